import pytest

import valleybench as vb

SHEET = "length = 2\nwidth = 2\n"
BUMP = '[[potential]]\nkind = "gaussian"\nx = 1\ny = 1\nsigma = 1\nvalue = 1\n'


@pytest.mark.parametrize(
    "text",
    [
        "electric_field = 1",
        "fermi_energy = 1",
        "fermi_level = 1",
        "valley_zeeman = 2",
        "[[vector_potential_z]]",
        "[[vector_potential]]",
        "[[pseudo_vector_potential_z]]",
        "[[chemical_potential]]",
        "[[well]]",
        "lead_width = 1",
        '[[potential]]\nkind = "uncorrelated"',
        '[[potential]]\nkind = "function"',
        '[[potential]]\nkind = "triangle"',
        '[[potential]]\nkind = "correlated"\nK0 = 1\nxi = 1\nseed = 1\nspeed = 1',
        BUMP + "[sweep]\n'potential.1.value' = [1, 2]",
        BUMP + "[sweep]\n'mass.0.value' = [1, 2]",
    ],
)
def test_a_word_for_other_physics_gets_the_list_and_no_guess(write, text):
    with pytest.raises(vb.ProblemError, match="choose from") as error:
        vb.load_problem(write(SHEET + text))
    assert "did you mean" not in str(error.value)


@pytest.mark.parametrize(
    "slip", ["magnetic_feild", "magnetc_field", "magneticfield", "magnetic_fields", "magnatic_field"]
)
def test_a_slip_of_the_finger_still_gets_its_word(write, slip):
    with pytest.raises(vb.ProblemError, match="did you mean 'magnetic_field'"):
        vb.load_problem(write(f"{SHEET}{slip} = 1"))
