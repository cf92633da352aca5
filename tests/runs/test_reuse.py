"""A sweep uses leads and pieces again, and its rows are those of fresh solves."""

from collections import Counter

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import valleybench as vb
from valleybench.machine.reuse import Store
from valleybench.runs import keeping
from valleybench.scattering.tree import Tree
from valleybench.solving.leads import modes

pytestmark = pytest.mark.filterwarnings("ignore::valleybench.MeshWarning")

TIP = vb.Gaussian(x=10, y=8, sigma=0.4, value=150)
SHEET = vb.Problem(
    units="physical", length=24, width=18, energy=200, potential=[TIP, vb.Correlated(K0=1, xi=3, seed=1)]
)
SCAN = {"potential.0.x": [3, 6, 9, 12, 15, 18, 21]}
ZIGZAG = {"edges": "open", "direction": "zigzag", "contacts": "graphene"}
PROBES = [vb.Terminal(name="s", side="left"), vb.Terminal(name="d", side="right")]
DEVICES = [
    {},
    ZIGZAG,
    {"edges": "open", "contacts": "graphene", "lead_doping": 300},
    {"edges": "infinite-mass", "contacts": "graphene", "lead_mass": 20, "magnetic_field": 3},
    {"direction": "zigzag", "contacts": "graphene", "twist": 0.2},
    {"contacts": "graphene", "vector_potential_y": vb.Gaussian(x=1, y=9, sigma=2, value=30)},
    {"defect": vb.Vacancies(positions=[(5, 5), (17, 11)])},
    {"edges": "infinite-mass", "terminal": [*PROBES, vb.Terminal(name="p", circle={"x": 12, "y": 9, "radius": 3})]},
    {
        "edges": "infinite-mass",
        "contacts": "graphene",
        "terminal": [*PROBES, vb.Terminal(name="p", side="top", span=(8, 16))],
    },
]
# Keys within the sheet, with their ranges; and then those that act on the whole sheet, or on a lead.
LOCAL = {
    "potential.0.x": (0, 24),
    "potential.0.y": (0, 18),
    "potential.0.value": (-200, 200),
    "vector_potential_y.0.y": (0, 18),
    "defect.0.positions.0.0": (2, 12),
    "terminal.2.circle.x": (8, 16),
    "terminal.2.span.0": (4, 10),
}
GLOBAL = {"energy": (150, 250), "magnetic_field": (0, 5), "lead_doping": (250, 350), "lead_mass": (0, 40)}
MESHES = {"network": 0.5, "two-valley": 0.5, "tightbinding": 0.4}


@pytest.fixture(scope="module", autouse=True)
def small_leaves():
    """So that a small sheet has many leaves and several patches, and wide leads."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("valleybench.scattering.tree.PATCH_LEAVES", 2)
        patch.setattr("valleybench.network.lattice.Network.leaf", (16, 16))
        patch.setattr("valleybench.network.two_valley.cells.Cells.leaf", (8, 8))
        for module in ("atoms", "wide_leads"):
            patch.setattr(f"valleybench.tightbinding.{module}.leaf_of", lambda geometry: (32, 32))
        patch.setattr("valleybench.tightbinding.wide_leads.FEWEST_BONDS", (45, 500))
        yield


@pytest.fixture
def counts(monkeypatch):
    """How many leaves and eigenproblems of leads have been solved."""
    counts = Counter()

    def count(owner, name, label):
        original = getattr(owner, name)
        monkeypatch.setattr(owner, name, lambda *given, **named: counts.update([label]) or original(*given, **named))

    count(Tree, "undivided", "leaves")
    count(modes.linalg, "schur", "leads")
    return counts


def swept(problem, axes, solver="network", folder=None, cutoff=1e-6, **keys):
    with vb.Runner(folder, workers=1) as runner:
        options = {solver: {"cutoff": cutoff}}
        return vb.sweep(problem, axes, solvers=solver, mesh=MESHES, options=options, runner=runner, **keys)


def has(problem, key):
    try:
        return bool(vb.vary(problem, {key: np.mean((LOCAL | GLOBAL)[key])}))
    except vb.ProblemError:
        return False


@pytest.mark.filterwarnings("ignore::valleybench.SlipWarning")
@pytest.mark.parametrize("solver", MESHES)
@pytest.mark.parametrize("device", range(len(DEVICES)))
@settings(max_examples=2)
@given(data=st.data())
def test_the_rows_of_a_sweep_are_those_of_fresh_solves(solver, device, data):
    problem, axes = SHEET.replace(**DEVICES[device]), {}
    for ranges, count in ((LOCAL, 6), (GLOBAL, data.draw(st.integers(1, 2)))):
        # A device's own keys come first, since Hypothesis begins with those.
        key = data.draw(st.sampled_from([key for key in reversed(ranges) if has(problem, key)]))
        axes[key] = np.random.default_rng(data.draw(st.integers(0, 99))).uniform(*ranges[key], count).tolist()
    cutoff = data.draw(st.sampled_from([1e-6, 0]))
    table = swept(problem, axes, solver, cutoff=cutoff)
    for _, row in table.iloc[[2, -2, -1]].iterrows():
        point = {key: [row[key]] for key in axes}
        fresh = swept(problem, point, solver, cutoff=cutoff).iloc[0]
        pd.testing.assert_series_equal(row[fresh.index], fresh, check_exact=True, check_names=False)
    assert (table.status == "ok").all()


@pytest.mark.parametrize("solver", MESHES)
def test_a_moving_tip_solves_few_leaves_again_and_gives_what_solve_does(solver, counts):
    problem = SHEET.replace(**DEVICES[6]) if solver == "two-valley" else SHEET
    last = vb.solve(vb.vary(problem, {"potential.0.x": 21}), solver, MESHES[solver], cutoff=1e-6)
    each = counts.pop("leaves")
    table = swept(problem, SCAN, solver)
    assert table.conductance.iloc[-1] == pytest.approx(last.conductance, rel=1e-14)
    assert table.conductance.is_unique
    assert each < counts["leaves"] < each + 6 * each / 2


@pytest.mark.parametrize("solver", ["network", "tightbinding"])
def test_leads_are_solved_once_for_each_energy_whichever_key_varies_fastest(solver, counts):
    problem = SHEET.replace(**ZIGZAG)
    swept(problem, {"energy": [200, 210]}, solver)
    once = counts.pop("leads")
    table = swept(problem, SCAN | {"energy": [200, 210]}, solver)
    assert 0 < counts["leads"] <= once
    assert list(table.energy[:3]) == [200, 210, 200]


@pytest.mark.parametrize("solver", MESHES)
@pytest.mark.parametrize("width", [12, 18])
def test_a_field_on_the_sheet_changes_only_the_gauge_of_the_leads(solver, width, counts):
    problem = SHEET.replace(**ZIGZAG, width=width)
    swept(problem, {"magnetic_field": [1]}, solver)
    once = counts.pop("leads")
    swept(problem, {"magnetic_field": [1, 2, 3, 4, 5]}, solver)
    assert 0 < counts["leads"] <= 2 * once


def test_an_ensemble_keeps_its_leads_and_with_few_defects_its_pieces(counts):
    swept(SHEET.replace(**ZIGZAG), {}, "tightbinding", draws=8)
    assert counts["leads"] == 2 * 2  # Each lead is kept once it has been solved twice.
    counts.clear()
    sparse = SHEET.replace(potential=TIP, defect=vb.Vacancies(concentration=2e-4, seed=1))
    swept(sparse, {}, "tightbinding")
    each = counts.pop("leaves")
    swept(sparse, {}, "tightbinding", draws=8)
    assert counts["leaves"] < 3 * each


def test_a_resumed_sweep_ends_with_the_same_table(tmp_path):
    swept(SHEET, {"potential.0.x": [6, 18]}, folder=tmp_path)
    pd.testing.assert_frame_equal(swept(SHEET, SCAN, folder=tmp_path), swept(SHEET, SCAN), check_exact=True)
    assert len((tmp_path / "solves.jsonl").read_text().splitlines()) == 7


def test_little_memory_keeps_less_and_changes_no_row(monkeypatch, counts):
    whole, sizes, keep = swept(SHEET, SCAN), [], Store._keep
    with_room = counts.pop("leaves")
    assert keeping._store.size == 0
    monkeypatch.setattr(keeping, "_store", Store(lambda: 2e5))
    monkeypatch.setattr(Store, "_keep", lambda store, *entry: keep(store, *entry) or sizes.append(store.size))
    pd.testing.assert_frame_equal(swept(SHEET, SCAN), whole, check_exact=True)
    assert 1e5 < max(sizes) <= 2e5
    assert counts["leaves"] > with_room


def test_a_solve_that_needs_most_of_the_memory_keeps_nothing(monkeypatch, counts):
    monkeypatch.setattr("valleybench.network.solver.estimate_memory", lambda *_, **__: 0.6e9)
    monkeypatch.setenv("VALLEYBENCH_MEMORY_GB", "1")
    swept(SHEET, {})
    each = counts.pop("leaves")
    assert (swept(SHEET, SCAN).status == "ok").all()
    assert counts["leaves"] == 7 * each


def test_an_idle_worker_gives_its_memory_back(monkeypatch):
    monkeypatch.setattr(keeping, "IDLE_SECONDS", 0.01)
    with keeping.keeping_for("a scan"):
        vb.solve(SHEET, "network", 0.5)
        assert keeping._store.size > 0
    keeping._timer.join()
    assert keeping._store.size == 0
