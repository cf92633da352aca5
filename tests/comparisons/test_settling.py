"""A comparison refines only until its answers are settled."""

from dataclasses import replace

import pytest

import valleybench as vb
from valleybench.comparisons import settling
from valleybench.comparisons.convergence import refine_valleys

BUMP = vb.Problem(length=3, width=4, energy=1.5, potential=vb.Gaussian(x=1.5, y=2, sigma=0.5, value=1))
NAMES = ["network", "continuum"]


@pytest.fixture(scope="module")
def usual():
    return refine_valleys(BUMP, NAMES, vb.Runner(workers=1))[0]


def settled(monkeypatch, effort):
    """So small a sheet has coarser meshes only at a small share of the usual cost."""
    monkeypatch.setattr(settling, "_FIRST_EFFORT", effort)
    return settling.refine_until_settled(BUMP, NAMES, vb.Runner(workers=1))[0]


def test_coarser_meshes_do_if_they_settle_the_answers(monkeypatch, usual):
    network = settled(monkeypatch, 3e-4)["network"]
    assert network.ladder.mesh.min() > 1.3 * usual["network"].ladder.mesh.min()
    assert abs(network.conductance - usual["continuum"].conductance) < network.uncertainty < 5e-4 * network.conductance


def test_the_usual_meshes_follow_if_an_error_bar_is_too_wide(monkeypatch, usual):
    found = settled(monkeypatch, 1e-6)
    assert found["network"].valley_mean == usual["network"].valley_mean


def test_the_usual_meshes_follow_if_the_solvers_disagree(monkeypatch, usual):
    def biased(problem, names, runner, tolerance, aim, efforts=None):
        return (
            refine_valleys(problem, names, runner, tolerance, aim, efforts)
            if not efforts
            else (
                refine_valleys(problem, ["network"], runner, None, aim, efforts)[0]
                | refine_valleys(problem.replace(energy=1.6), ["continuum"], runner)[0],
                {},
            )
        )

    monkeypatch.setattr(settling, "refine_valleys", biased)
    assert settled(monkeypatch, 3e-4)["network"].valley_mean == usual["network"].valley_mean


def test_two_wide_error_bars_do_not_settle_each_other(monkeypatch):
    """Either would leave its check against an exact value conclusive, but not the check between the two."""
    again = []

    def wide(problem, names, runner, tolerance, aim, efforts=None):
        if not efforts:
            again.extend(names)
            return {}, {}
        network = refine_valleys(problem, ["network"], runner)[0]["network"]
        rough = {"valley_mean": (network.conductance, 0.03 * network.conductance)}
        return {name: network if name == "network" else replace(network, solver=name, **rough) for name in names}, {}

    monkeypatch.setattr(settling, "refine_valleys", wide)
    monkeypatch.setattr(settling, "_WORTH_TRYING", 0)
    settling.refine_until_settled(BUMP, NAMES, vb.Runner(workers=1))
    assert again == []
    settling.refine_until_settled(BUMP, [*NAMES, "tightbinding"], vb.Runner(workers=1))
    assert again == ["continuum", "tightbinding"]


def test_real_atoms_are_solved_once_where_they_have_no_limit(tmp_path):
    sheet = vb.Problem(units="physical", length=6, width=6, energy=200, defect=vb.Vacancies(positions=[(3, 3)]))
    with vb.Runner(tmp_path, workers=1) as runner:
        comparison = vb.compare(sheet, solvers=["network", "tightbinding"], runner=runner)
    atoms = vb.solve(sheet, "tightbinding", 0.246).conductance
    assert comparison.budget.honeycomb == pytest.approx(atoms, rel=1e-12)
    solves = [line for line in (tmp_path / "solves.jsonl").read_text().splitlines() if "cross_check" not in line]
    assert sum(f'"conductance": {comparison.budget.honeycomb!r}' in line for line in solves) == 1
