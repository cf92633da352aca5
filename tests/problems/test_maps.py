import io

import numpy as np
import pytest

import valleybench as vb

X, Y = np.linspace(0, 3, 4), np.linspace(0, 2, 5)
ROWS = [(x, y, 0.25 + x - 2.5 * y + x * y) for x in X for y in Y]
MATRIX = np.array(ROWS)[:, 2].reshape(4, 5)


def text(rows, separator=" "):
    return "".join(separator.join(f"{value:g}" for value in row) + "\n" for row in rows)


def npy(array):
    stream = io.BytesIO()
    np.save(stream, array)
    return stream.getvalue()


@pytest.fixture
def load(write):
    def load(contents, keys=""):
        write(contents, "data/map.txt")
        sheet = 'units = "physical"\nlength = 3\nwidth = 2\nedges = "infinite-mass"\n'
        return vb.load_problem(write(f'{sheet}[[potential]]\nkind = "map"\nfile = "data/map.txt"\n{keys}'))

    return load


COMSOL = "% Model: gate.mph\n% Dimension: 2\n% Nodes: 20\n% Length unit: µm\n% x     y     V (V)\n"
FORMS = {
    "npy": (npy(MATRIX), ""),
    "npy, rows are y": (npy(MATRIX.T), 'orientation = "yx"'),
    "npy columns": (npy(np.array(ROWS)), ""),
    "matrix": (text(MATRIX), ""),
    "image": (text(MATRIX.T[::-1], "\t"), 'orientation = "image"'),
    "csv with titles": ("Gate map, run 3\n\nx,y,V\n" + text(ROWS, ",") + ",,\n\n", ""),
    "any row order": (text(np.random.default_rng(0).permutation(ROWS), ", "), ""),
    "named columns in another order": ("Value;Y;X\n" + text([row[::-1] for row in ROWS], ";"), ""),
    "semicolons and decimal commas": (text(MATRIX, ";").replace(".", ","), ""),
    "tabs and decimal commas": (text(ROWS, "\t").replace(".", ","), ""),
    "spaces and decimal commas": (text(ROWS).replace(".", ","), ""),
    "quoted decimal commas": ("".join(",".join(f'"{v:g}"'.replace(".", ",") for v in row) + "\n" for row in ROWS), ""),
    "empty columns": ("".join(f";{line};;\n" for line in text(MATRIX, ";").splitlines()), ""),
    "UTF-16 from a spreadsheet": (text(ROWS, "\t").replace("\n", "\r\n").encode("utf-16"), ""),
    "COMSOL": ((COMSOL + text(np.array(ROWS) * [1e-3, 1e-3, -1e-3], "    ")).encode("cp1252"), "scale = -1000"),
    "a plane of a 3D model": ("% x y z V\n" + text([(x, y, 0.3, v) for x, y, v in ROWS]), ""),
    "other length unit": (text(np.array(ROWS) * [1e-9, 1e-9, 1]), "length_scale = 1e9"),
    "placed by hand": (text(np.add(ROWS, [7, -1, 0])), "x = [0, 3]\ny = [0, 2]"),
}


@pytest.mark.parametrize(("contents", "keys"), FORMS.values(), ids=FORMS)
def test_every_form_gives_the_same_bilinear_field(load, contents, keys):
    problem = load(contents, keys)
    f, mev = problem.field("potential"), problem.unit_system.energy_factor
    x, y = np.array([0, 0.3, 1.7, 3]), np.array([2, 0.1, 1.3, 0])
    assert f(x, y) / mev == pytest.approx(0.25 + x - 2.5 * y + x * y)
    assert f.cell_means([0.2, 2.6], [0.1, 1.9])[0, 0] / mev == pytest.approx(0.25 + 1.4 - 2.5 + 1.4)


def test_a_gwyddion_image_has_its_top_row_first_and_values_at_pixel_centres(load):
    header = "# Channel: Surface potential\n# Width: 0.003 µm\n# Height: 2.00 nm\n# Value units: V\n"
    problem = load(header + "1\t2\t3\n4\t5\t6\n", "scale = 10")
    assert problem.field("potential")(
        [0.5, 2.5, 1], [1.5, 0.5, 0.5]
    ) / problem.unit_system.energy_factor == pytest.approx([10, 60, 45])
    with pytest.raises(vb.ProblemError, match="has physical lengths"):
        problem.replace(units="natural")


@pytest.mark.parametrize(
    ("contents", "message"),
    [
        (text(ROWS[:7] + ROWS[8:]), "no value at x = 1, y = 1"),
        (text([*ROWS, (1, 1, 9)]), "line 8: x = 1, y = 1 has another value"),
        ("1 2 3 4\n1 2 3\n1 2 3 4\n", "line 2 has 3 values, and most lines have 4"),
        ("1,2,3,4\n1,,3,4\n", "line 2, column 2: the cell is empty"),
        ("1 2 3 4\n1 NaN 3 4\n", "line 2, column 2: 'NaN' is not a finite number"),
        ("#N/A,2,3,4\n1,2,3,4\n5,6,7,8\n", "line 1, column 1"),
        ("1,2,3,4\n#DIV/0!,2,3,4\n5,6,7,8\n", "line 2, column 1"),
        ("n/a 2 3 4\n1 2 3 4\n5 6 7 8\n", "line 1, column 1"),
        (npy(np.where(MATRIX[2, 1] == MATRIX, np.nan, MATRIX)), "entry [2, 1] is nan"),
        (npy(np.array([{}], dtype=object)), "not a plain .npy"),
        (npy(np.zeros((2, 2, 2))), "two axes"),
        (text(np.array(ROWS) * [0.5, 1, 1]), "covers x from 0 to 1.5, but the sheet needs 0 to 3"),
        ("1,234\t2,500\n3,100\t4,000\n", "may mark decimals or thousands"),
        ("1.5;2,5\n3;4\n", "use one mark only"),
        (text(np.random.default_rng(0).random((9, 3))), "do not form a grid"),
        ("x,y,z,V\n" + text([(x, y, x, v) for x, y, v in ROWS], ","), 'set column = "V" or column = "z"'),
        (text([range(5), *MATRIX**2], ","), "the first row looks like coordinates"),
        (COMSOL + text(ROWS), "scale: missing"),
        ("% x y V (V) @ Vg=1\n" + text(ROWS), "scale: missing"),
        ("x,y,Potential (Volt)\n" + text(ROWS, ","), "scale: missing"),
        ("only words\n", "no rows of numbers"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_a_bad_map_gets_a_message_that_names_the_place(load, contents, message):
    with pytest.raises(vb.ProblemError) as error:
        load(contents)
    assert "map.txt" in str(error.value)
    assert message in str(error.value)
