"""The helpers for other people's tests, and the proof that the checks have teeth."""

import numpy as np
import pytest

import valleybench as vb
from valleybench import network, testing
from valleybench.comparisons import Check
from valleybench.tightbinding import transport

CASES = ["all-fields", "all-fields-walls", "bumps-twist", "gap-walls", "tiles"]


def negated(terms):
    return [term.replace(value=-term.value) for term in terms]


def half_cell_shift(problem, l):
    field = problem.field("potential")
    return network.solve(problem.replace(potential=lambda x, y: field(x + l / 2, y)), l)


FAULTS = {
    "mass sign": lambda p, l: network.solve(p.replace(mass=negated(p.mass)), l),
    "Ax sign": lambda p, l: network.solve(p.replace(vector_potential_x=negated(p.vector_potential_x)), l),
    "Ay sign": lambda p, l: network.solve(p.replace(vector_potential_y=negated(p.vector_potential_y)), l),
    "B sign": lambda p, l: network.solve(p.replace(magnetic_field=-p.magnetic_field), l),
    "wall sign": lambda p, l: network.solve(p.replace(mass=negated(p.mass)).other_valley(), l),
    "factor of 2 for valleys": lambda p, l: 2 * network.solve(p, l).conductance,
    "half-cell shift": half_cell_shift,
    "noise": lambda p, l: network.solve(p, l).conductance + 0.1 * np.sin(1 / l),
    "nan": lambda p, l: np.nan,
}


def test_a_correct_solver_passes():
    testing.assert_solver_accurate(lambda problem, l: network.solve(problem, l).conductance, cases=CASES)


@pytest.mark.parametrize("fault", FAULTS)
def test_each_fault_fails_a_check_and_prints_the_table(fault):
    cases = CASES[:1] if fault == "half-cell shift" else CASES[:4]
    with pytest.raises(AssertionError, match=r"(?s)checks failed.*quantity.*reference.*tolerance.*FAILED"):
        testing.assert_solver_accurate(FAULTS[fault], cases=cases)


SMALL = vb.Problem(length=1.5, width=2, energy=1, potential=vb.Gaussian(x=0.7, y=1, sigma=0.5, value=1))


def test_solvers_agree():
    assert set(testing.assert_solvers_agree(SMALL).solvers) == {"network", "tightbinding", "continuum"}


def test_a_honeycomb_that_forgets_the_factor_of_two_disagrees(monkeypatch):
    right = transport.Transport
    monkeypatch.setattr(transport, "Transport", lambda t, *rest: right(np.sqrt(2) * t, *rest))
    with pytest.raises(AssertionError, match="FAILED"):
        testing.assert_solvers_agree(SMALL, ["network", "tightbinding"])


def test_solvers_that_cannot_answer_do_not_agree():
    with pytest.raises(AssertionError, match="solvers with an estimate"):
        testing.assert_solvers_agree(SMALL.replace(edges="open", direction="zigzag"), ["network", "tightbinding"])


def test_order_of_convergence(cases):
    meshes = [0.2, 0.1, 0.05]
    assert testing.assert_convergence_order("network", cases["bumps"], meshes, 2) == pytest.approx(2, abs=0.1)
    testing.assert_convergence_order("network", cases["bumps"], meshes, 2, reference=1.3752396)
    with pytest.raises(AssertionError, match="order of convergence"):
        testing.assert_convergence_order(half_cell_shift, cases["bumps"], meshes, 2)
    with pytest.raises(vb.ProblemError, match="fit the sheet"):
        testing.assert_convergence_order("tightbinding", cases["clean"], [0.3, 0.2, 0.1], 2)


@pytest.mark.parametrize("checks", [[], [Check.at_most("x", np.nan, 1, "")], [Check.close("x", 1, 1, "", None, "")]])
def test_nothing_and_nan_never_pass(checks):
    with pytest.raises(AssertionError):
        testing.assert_checks(checks)
