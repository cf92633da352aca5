"""Problems with a temperature, through the solvers and the runner."""

import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import valleybench as vb
from valleybench.continuum.closed_forms import sheet_conductance
from valleybench.problems import MeshWarning, SolveError, UnsupportedError
from valleybench.runs import tasks
from valleybench.runs.runner import Runner, begin_stage, run_tasks
from valleybench.runs.tasks import Task
from valleybench.solving.checked import checked_solve
from valleybench.solving.thermal_quadrature import TOLERANCE

CLEAN = vb.Problem(length=2, width=3, energy=2, temperature=0.1)
# The other means are fitted on g's nodes, so they are held to a multiple of its tolerance.
OTHERS = 5 * TOLERANCE


def by_trapezoids(measure, problem, step=0.25):
    """Converges exponentially where g(E) is smooth on the scale of kT."""
    x = np.arange(-20, 20, step) + step / 3
    values = [measure(problem.at_energy(problem.energy + each * problem.thermal_energy)) for each in x]
    return step / (4 * np.cosh(x / 2) ** 2) @ np.array(values)


def table_of(tasks, out=None, workers=1):
    with Runner(out, workers=workers) as runner:
        return run_tasks(runner, tasks).drop(columns="seconds"), runner.solved


@pytest.mark.parametrize("energy", [0, 2])
def test_a_clean_sheet_has_the_mean_of_its_closed_form(energy):
    problem = CLEAN.replace(energy=energy)
    g, noise = by_trapezoids(lambda at_energy: np.cumprod(sheet_conductance(at_energy)), problem)
    result = vb.solve(problem, "continuum")
    assert abs(result.conductance - g) < result.precision < 1.1 * TOLERANCE * g
    assert result.fano == pytest.approx(noise / g, abs=OTHERS)
    assert result.transmission_eigenvalues is None and "eigenvalues" in result.notes[-1]


def test_the_stored_junction_and_the_cost_of_a_sweep():
    problem = vb.load_problem(Path(__file__).parents[1] / "devices/npn-200-warm.toml")
    one, solves = table_of([Task(problem, "continuum", 1.1)])
    assert abs(one.conductance[0] - 2.943351) < one.precision[0] < 1.1 * TOLERANCE * 2.943351
    assert solves <= 80
    energies = [problem.energy, *np.linspace(110, 124, 49)]
    many, all_solves = table_of([Task(problem.replace(energy=E), "continuum", 1.1) for E in energies])
    assert all_solves < 3 * solves
    assert many.conductance[0] == one.conductance[0]


def test_the_honeycomb_averages_its_valleys_and_holds_its_leads_still():
    problem = CLEAN.replace(temperature=0.02, potential=vb.problems.Gaussian(x=1, y=1, sigma=0.2, value=1))
    options = {"contacts": "graphene", "lead_doping": 2.6}

    def sums(at_energy):
        result = vb.solve(at_energy, "tightbinding", 0.25)
        near = result.valleys.near_reflection
        return result.conductance, result.conductance * result.intervalley_transmission, near.sum(), near.trace()

    g, mixed, reflected, kept = by_trapezoids(sums, problem.replace(**options), step=1)
    result = vb.solve(problem, "tightbinding", 0.25, **options)
    row = table_of([Task(problem, "tightbinding", 0.25, options=options)])[0].iloc[0]
    for found in result, row:
        # Trapezoids of one kT are off by 8π² exp(−2π²) = 2e-7.
        assert abs(found.conductance - g) < found.precision + 3e-7 * g
        assert found.intervalley_transmission == pytest.approx(mixed / g, rel=OTHERS)
        assert found.intervalley_reflection == pytest.approx(1 - kept / reflected, rel=OTHERS)


def test_valleys_and_exact_length_are_honoured():
    problem = CLEAN.replace(length=2.03, mass=0.5, magnetic_field=0.4, edges="infinite-mass", temperature=0.03)
    result = pickle.loads(pickle.dumps(vb.solve(problem, "network", 0.1)))
    flags = {}, {"valley_mean": True}, {"both_valleys": True}, {"exact_length": True}
    plain, beside, both, exact = table_of([Task(problem, "network", 0.1, **each) for each in flags])[0].itertuples()
    mean, error_bar = result.valley_mean.conductance, 2.2 * TOLERANCE * result.conductance
    assert abs(mean - result.conductance) > 10 * error_bar and np.isnan(plain.valley_mean)
    assert [plain.conductance, beside.conductance] == pytest.approx([result.conductance] * 2, abs=error_bar)
    assert [beside.valley_mean, both.valley_mean, both.conductance] == pytest.approx([mean] * 3, abs=error_bar)
    assert plain.fano == pytest.approx(result.fano, abs=OTHERS)
    assert (plain.realised_length, exact.realised_length) == pytest.approx((2, 2.03))


def test_a_coarse_mesh_takes_fewer_solves_and_the_user_can_ask_for_more(tmp_path):
    bump = vb.Gaussian(x=20, y=10, sigma=5, value=60)
    problem = vb.Problem(units="physical", length=40, width=60, energy=100, temperature=30, potential=bump)
    (usual, few), (tight, more) = (
        table_of([Task(problem.replace(thermal_tolerance=aim), "network", 2.5)], tmp_path) for aim in (None, 1e-6)
    )
    mesh_error = abs(vb.solve(problem, "network", 1.25).conductance - tight.conductance[0])
    assert abs(usual.conductance[0] - tight.conductance[0]) < usual.precision[0] < mesh_error
    assert tight.precision[0] < 1.1e-6 * tight.conductance[0] < usual.precision[0]
    # The tighter mean found the first one's solves in the folder.
    assert table_of([Task(problem.replace(thermal_tolerance=1e-6), "network", 2.5)])[1] == few + more > few
    assert vb.solve(problem, "network", 2.5).conductance == pytest.approx(usual.conductance[0], rel=1e-12)


def test_an_insulating_valley_is_not_resolved_where_the_other_carries_the_current():
    puddles = vb.Correlated(K0=0.5, xi=8, seed=1)
    keys = {"edges": "infinite-mass", "magnetic_field": 25, "temperature": 10, "potential": puddles}
    problem = vb.Problem(units="physical", length=70, width=50, energy=50, **keys)
    (both, solves), *apart = (
        table_of([Task(each, "network", 1, valley_mean=mean)])
        for each, mean in ((problem, True), (problem, False), (problem.other_valley(), False))
    )
    g = sorted(table.conductance[0] for table, _ in apart)
    assert g[0] < 1e-6 * g[1]
    assert abs(both.valley_mean[0] - np.mean(g)) < both.precision[0] < 0.01 * np.mean(g)
    assert solves < sum(count for _, count in apart)


def test_a_sweep_can_vary_the_aim_and_gives_the_precision():
    table = vb.sweep(CLEAN, {"thermal_tolerance": [0.01, 1e-5]}, mesh=0.1, runner=Runner(workers=1))
    assert (table.precision < 1.01 * table.thermal_tolerance * table.conductance).all()
    assert 0 < np.ptp(table.conductance) < table.precision[0]


@pytest.mark.parametrize("tolerance", [0, 1, "tight"])
def test_a_thermal_tolerance_must_be_a_small_share(tolerance):
    with pytest.raises(vb.ProblemError, match="thermal_tolerance"):
        CLEAN.replace(thermal_tolerance=tolerance)


def test_a_table_depends_on_neither_workers_nor_resuming(tmp_path):
    batch = [Task(CLEAN.replace(energy=E, temperature=kT), "continuum", 0.2) for E in (2, 2.3) for kT in (0.1, 0)]
    whole, solves = table_of(batch)
    some = table_of(batch[2:], tmp_path)[1]
    resumed, rest = table_of(batch, tmp_path, workers=2)
    pd.testing.assert_frame_equal(resumed, whole, check_exact=True)
    assert 0 < rest == solves - some
    assert table_of(batch, tmp_path)[1] == 0


def test_a_failed_node_fails_its_rows_alone(monkeypatch):
    def fragile(task, measure=tasks._measure):
        if task.problem.energy > 8:
            raise SolveError("a bound state")
        return measure(task)

    monkeypatch.setattr(tasks, "_measure", fragile)
    with Runner(workers=1) as runner:
        log = begin_stage(runner, "thermal")
        table = run_tasks(runner, [Task(CLEAN.replace(energy=E), "continuum", 0.2, {"E": E}) for E in (7.9, 2)])
    assert list(table.status) == ["failed", "ok"]
    assert "energy = 8." in table.error[0] and "a bound state" in table.error[0]
    assert [failure["labels"] for failure in log.failures] == [{"E": 7.9}]
    example = log.examples["continuum"].problem
    assert example.temperature == 0 and abs(example.energy - 2) < 0.3


def test_a_failed_node_is_named_by_a_single_solve():
    def calculate(problem):
        raise SolveError("a bound state")

    with pytest.raises(SolveError, match=r"thermal mean needs a solve at energy = .*a bound state"):
        checked_solve(calculate, CLEAN, one_valley=True)


def test_a_coarse_mesh_is_warned_of_once():
    with pytest.warns(MeshWarning) as caught:
        vb.solve(CLEAN, "continuum", 1.5)
    assert len(caught) == 1
    assert table_of([Task(CLEAN, "continuum", 1.5)])[0].warning[0] == str(caught[0].message)


def test_the_scattering_matrix_is_refused():
    with pytest.raises(UnsupportedError, match="temperature: the scattering matrix"):
        vb.solve(CLEAN, "continuum", scattering_matrix=True)
