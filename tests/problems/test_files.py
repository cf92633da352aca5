import codecs

import pytest

import valleybench as vb
from valleybench.problems import files, read_problem_file

SHEET = "length = 4\nwidth = 8\n"
CLEAN = (
    SHEET + 'title = "5 µm"\nedges = "infinite-mass"\n\n[[potential]]\nkind = "tiles"\nsize = 1\nK0 = 2.5\nseed = 1\n'
)
BUMP = '[[potential]]\nkind = "gaussian"\nx = 1\ny = 1\nsigma = 1\nvalue = 1\n'


@pytest.mark.parametrize(
    "contents",
    [
        codecs.BOM_UTF8 + CLEAN.encode(),
        CLEAN.encode("utf-16"),
        CLEAN.encode("utf-16-le"),
        CLEAN.encode("utf-16-be"),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace(" = ", "\u00a0=  ").replace("\n", " \t\n\n"),
        CLEAN.replace("length", "Length")
        .replace("potential", "POTENTIAL")
        .replace("K0", "k0")
        .replace('"tiles"', '" Tiles "'),
        CLEAN.replace("infinite-mass", "Infinite Mass"),
    ],
)
def test_files_as_people_save_them_read_like_clean_ones(write, contents):
    assert vb.load_problem(write(contents)) == vb.load_problem(write(CLEAN, "clean.toml"))


@pytest.mark.parametrize(
    ("contents", "message"),
    [
        ("lenght = 4\nwidth = 8", "lenght: unknown key; did you mean 'length'?"),
        ("length = -4\nwidth = 8", "length: -4 is not allowed; write a positive number"),
        ("length = nan\nwidth = 8", "length: nan is out of range; write a finite number"),
        ("length = true\nwidth = 8", "length: True is not a number"),
        ("width = 8", "length: missing; add it"),
        ("length = 4,5\nwidth = 8", "write decimals with a point"),
        ("length = 4 nm\nwidth = 8", "without a unit"),
        (SHEET + "Length = 5", "length: given twice"),
        (SHEET + 'edges = "closed"', "edges: closed is not allowed; it should be 'periodic'"),
        (SHEET + 'edges = "open"\ntwist = 0.1', "twist: only a cylinder"),
        (SHEET + "fermi_velocity = 1e6", "fermi_velocity: natural units"),
        (SHEET + BUMP + BUMP.replace("sigma", "sigm"), "potential[1].sigm: unknown key; did you mean 'sigma'?"),
        (
            SHEET + BUMP.replace("gaussian", "gausian"),
            "potential[0].kind: 'gausian' is unknown; did you mean 'gaussian'?",
        ),
        (SHEET + BUMP + "energy = 1", "potential[0].energy: unknown key"),
        (SHEET + '[[mass]]\nkind = "rectangle"\nx = [2, 1]\nvalue = 1', "mass[0].x: [2.0, 1.0] is empty or reversed"),
        (SHEET + '[[mass]]\nkind = "tiles"\nsize = 4\nvalues = [[1], [2]]', "needs 1 lists (along x) of 2 values"),
        (SHEET + '[[mass]]\nkind = "tiles"\nsize = 1\nK0 = 1', "mass[0].seed: missing"),
        (SHEET + '[[mass]]\nkind = "correlated"\nxi = 1e-6\nK0 = 1\nseed = 1', "the limit is 5e+07"),
        (SHEET + '[[mass]]\nkind = "constriction"\nopening = 9\nlength = 1\nvalue = 1', "opening: 9 does not fit"),
        (SHEET + "[[wall]]\nvertices = [[0, 0], [1, 1], [1, 0], [0, 1]]", "wall[0].vertices: Self-intersection"),
        (SHEET + "[[wall]]\nvertices = [[9, 0], [10, 1], [10, 0]]", "lies off the sheet"),
        (SHEET + "[sweep]\nenrgy = [1, 2]", "sweep.enrgy: not a numeric key of this problem; did you mean 'energy'?"),
        (SHEET + BUMP + BUMP + "[sweep]\nsigma = [1, 2]", "write one of potential.0.sigma, potential.1.sigma"),
        (SHEET + "[sweep]\nenergy = {start = 0, stop = 1, count = 1000000000}", "less than or equal to 100000"),
        (
            SHEET
            + "[sweep]\nenergy = {start = 0, stop = 1, count = 1000}\ntwist = {start = 0, stop = 1, count = 1000}",
            "the limit is 100,000",
        ),
        (SHEET + "[ensemble]\ndraws = 10", "ensemble.draws: no term or defect has a seed"),
        (CLEAN + "[ensemble]\ndraws = 1000000000", "less than or equal to 1000000"),
        (SHEET + "format_version = 2", "upgrade it"),
        (SHEET + "potential = \"__import__('os').getcwd()\"", "is not a number"),
        (SHEET + '[[potential]]\nkind = "function"\nfunction = "print"', "'function' is unknown"),
        (SHEET + "energy = " + "[" * 5000, "not valid TOML"),
        (b"PK\3\4\xff\xfe", "not a text file"),
    ],
    ids=lambda value: str(value)[-30:],
)
def test_bad_input_names_the_file_the_key_and_the_remedy(write, contents, message):
    path = write(contents)
    with pytest.raises(vb.ProblemError) as error:
        vb.load_problem(path)
    assert str(error.value).startswith(f"{path}: ")
    assert message in str(error.value)


def test_a_code_page_is_guessed_aloud_only_where_it_shows(write):
    assert vb.load_problem(write(f"# Затвор\n{SHEET}".encode("cp1251"))).length == 4
    with pytest.warns(UnicodeWarning, match="read as Windows-1252: '5 µm'"):
        assert vb.load_problem(write(CLEAN.encode("cp1252"))) == vb.load_problem(write(CLEAN, "clean.toml"))


def test_an_oversized_file_is_refused_unread(write):
    with pytest.raises(vb.ProblemError, match="the limit is 10 MB"):
        vb.load_problem(write(b"#" * (files.MAX_PROBLEM_BYTES + 1)))


@pytest.mark.parametrize("key", ["K0", "k0", "potential.K0", "potential.0.K0", '"potential.0.K0"', '"potential[0].K0"'])
def test_a_swept_key_has_several_spellings(write, key):
    stated = read_problem_file(
        write(f"{CLEAN}[sweep]\n{key} = [1, 3]\nenergy = {{start = 0, stop = 1, count = 3}}\n[ensemble]\ndraws = 4")
    )
    (name, values), energies = next(iter(stated.sweep.items())), stated.sweep["energy"]
    assert (values, energies, stated.draws) == ((1, 3), (0, 0.5, 1), 4)
    assert vb.vary(stated.problem, {name: 3}).potential[0].K0 == 3


def test_keys_change_together_and_are_validated():
    problem = vb.Problem(
        length=4, width=4, potential=[vb.Constriction(opening=1, length=1, value=1), vb.Rectangle(x=(0, 1), value=1)]
    )
    varied = vb.vary(problem, {"opening": 6, "width": 8, "potential.1.x.1": 2})
    assert (varied.potential[0].opening, varied.width, varied.potential[1].x) == (6, 8, (0, 2))
    with pytest.raises(vb.ProblemError, match="does not fit"):
        vb.vary(problem, {"opening": 6})


def test_a_key_of_the_sheet_below_a_table_is_told_to_move_up(write):
    with pytest.raises(vb.ProblemError, match=r"temperature: .* move it above"):
        vb.load_problem(write('length = 1\nwidth = 1\n[[potential]]\nkind = "constant"\nvalue = 1\ntemperature = 4'))
