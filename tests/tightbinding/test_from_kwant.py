"""Users' own Kwant systems: exact imports, the fields in them, their slips, and refusals."""

import runpy
import warnings
from functools import cache
from pathlib import Path

import kwant
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import valleybench as vb
from valleybench import testing, tightbinding

SCRIPTS = Path(__file__).parents[2] / "examples/kwant"
PER_TESLA = 1.519267447e-3


@cache
def script(name):
    names = runpy.run_path(str(SCRIPTS / f"{name}.py"))
    system = names["system"].finalized() if isinstance(names["system"], kwant.Builder) else names["system"]
    problem = vb.from_kwant(system, names["energy"], names["params"], quiet=True, **names.get("units", {}))
    return system, names["energy"], names["params"], problem


def half_transmission(system, energy, params=None):
    system = system.finalized() if isinstance(system, kwant.Builder) else system
    return kwant.smatrix(system, energy, params=params).transmission(1, 0) / 2


def ribbon(
    scale=2, t=1.5, onsite=0, hopping=None, lead_hopping=None, size=(12, 8), along=(1, 0), leads=(-1, 1), norbs=1
):
    lattice = kwant.lattice.honeycomb(0.246 * scale, norbs=norbs)
    forward = np.array(lattice.vec(along)) / np.linalg.norm(lattice.vec(along))
    aside, one = np.array([-forward[1], forward[0]]), np.eye(norbs)
    system = kwant.Builder()
    system[lattice.shape(lambda r: abs(forward @ r) < size[0] / 2 and abs(aside @ r) < size[1] / 2, (0, 0))] = (
        onsite or 0 * one
    )
    system[lattice.neighbors()] = hopping or -t * one
    for sign in leads:
        lead = kwant.Builder(kwant.TranslationalSymmetry(sign * lattice.vec(along)))
        lead[lattice.shape(lambda r: abs(aside @ r) < size[1] / 2, (0, 0))] = 0 * one
        lead[lattice.neighbors()] = lead_hopping or -t * one
        system.attach_lead(lead)
    return system, lattice


@pytest.mark.filterwarnings("ignore:Arrays of 2-dimensional vectors")  # In Kwant's magnetic_gauge.
@pytest.mark.parametrize("name", sorted(path.stem for path in SCRIPTS.glob("*.py")))
def test_each_script_is_imported_exactly(name):
    system, energy, params, problem = script(name)
    result = vb.solve(problem, "tightbinding", cutoff=0)
    assert result.conductance == pytest.approx(half_transmission(system, energy, params), abs=1e-9)
    assert result.uncertainty < 1e-8


@settings(max_examples=10)
@given(seed=st.integers(0, 1000), along=st.sampled_from([(1, 0), (0, 1), (1, -1), (1, 1), (-1, 2), (2, -1)]))
def test_random_matrix_elements_in_any_direction_are_imported_exactly(seed, along):
    def noise(*sites):
        return kwant.digest.uniform(repr(sites), str(seed)) - 0.5

    system, _ = ribbon(
        onsite=lambda site: 0.3 * noise(site),
        hopping=lambda one, other: -1.5 * np.exp(0.1 * noise(one, other) + 3j * noise(other, one)),
        size=(5, 4),
        along=along,
    )
    for site in [site for site in system.sites() if np.hypot(*site.pos) < 1.5 and noise(site, site) > 0.4]:
        del system[site]
    with warnings.catch_warnings(action="ignore", category=vb.SlipWarning):
        problem = vb.from_kwant(system, 0.33, quiet=True)
    with warnings.catch_warnings(action="ignore", category=vb.MeshWarning):
        values = [vb.solve(problem, "tightbinding", method=method).conductance for method in ("auto", "lu", "builder")]
    assert values == pytest.approx([half_transmission(system, 0.33)] * 3, abs=1e-9)


@pytest.mark.parametrize("name", ["dot_without_units", "hall_bar_landau", "turned_and_gapped"])
def test_imported_leads_can_be_narrowed(name, monkeypatch):
    system, energy, params, problem = script(name)
    monkeypatch.setattr(tightbinding.wide_leads, "FEWEST_BONDS", (10, 10))
    assert vb.solve(problem, "tightbinding").conductance == pytest.approx(
        half_transmission(system, energy, params), rel=1e-6
    )


BELL = {"x": 7, "y": 6, "sigma": 2.5}
EVERY_FIELD = vb.Problem(
    units="physical",
    length=14.91,
    width=13.284,
    energy=150,
    magnetic_field=3,
    potential=vb.Gaussian(**BELL, value=60),
    mass=vb.Gaussian(**BELL | {"x": 8}, value=-40),
    vector_potential_x=vb.Gaussian(**BELL, value=30),
    strain=vb.Bump(x=7.5, y=7, sigma=2, height=0.3),
)


@pytest.mark.parametrize(
    "keys",
    [{"twist": 0.2}, {"edges": "open"}, {"direction": "zigzag", "contacts": "graphene", "lead_potential": (-50, -80)}],
    ids=str,
)
def test_the_recovered_fields_give_the_dirac_limit_of_the_original(keys):
    original = EVERY_FIELD.replace(**keys)
    per_mev = original.unit_system.energy_factor
    system = tightbinding.kwant_system(original, 0.246)
    problem = vb.from_kwant(system, original.wavenumber, energy_unit="t", quiet=True)
    own = vb.solve(original, "tightbinding", 0.246)
    assert problem.unit_system.energy_factor == pytest.approx(per_mev)
    assert vb.solve(problem, "tightbinding").conductance == pytest.approx(own.conductance, abs=1e-9)
    found, exact = (vb.solve(each, mesh=0.05).valley_mean.conductance for each in (problem, original))
    for name in ("mass", "vector_potential_x", "strain", "potential"):
        without = vb.solve(original.replace(**{name: []}), mesh=0.05).valley_mean.conductance
        assert abs(found - exact) < max(abs(without - exact) / 4, 2e-3), name


def test_it_says_what_it_found(capsys):
    system, energy, params, problem = script("hall_bar_landau")
    vb.from_kwant(system, energy, params)
    printed = capsys.readouterr().out
    assert (problem.magnetic_field, problem.field_in_leads) == (pytest.approx(3), True)
    assert problem.fermi_velocity == pytest.approx(0.906e6, rel=1e-3)
    for fact in ("scaled by 4", "0.906e6 m/s", "3 T, uniform", "zigzag, 52 chains", "k·a is 0.25"):
        assert fact in printed
    assert "57 dimer lines, of class 1" in " ".join(script("armchair_in_angstrom")[3].own_atoms.findings)
    assert len(script("turned_and_gapped")[3].defect[0].positions) == 4


@pytest.mark.parametrize(("name", "key"), [("hall_bar_landau", "tesla"), ("armchair_in_angstrom", None)])
def test_sweeps_follow_kwant(name, key):
    system, energy, params, problem = script(name)
    axes = {"energy": [0.8 * problem.energy]} | ({"magnetic_field": [-1.5]} if key else {})
    table = vb.sweep(problem, axes, solvers="tightbinding", runner=vb.Runner(workers=1))
    expected = half_transmission(system, 0.8 * energy, params | ({key: -1.5} if key else {}))
    assert table.conductance[0] == pytest.approx(expected, abs=1e-9)


def test_the_budget_scaling_and_the_report_work_on_it(tmp_path):
    system, _ = ribbon(onsite=lambda site: 0.05 * np.exp(-(site.pos[0] ** 2) / 4), along=(1, 1))
    problem, expected = vb.from_kwant(system, 0.2, quiet=True), half_transmission(system, 0.2)
    with vb.Runner(tmp_path, workers=1) as runner:
        comparison = vb.compare(problem, runner=runner)
        assert comparison.passed and comparison.budget.honeycomb == pytest.approx(expected)
        assert "graphene scaled by 2" in comparison.page.read_text()
        scaled = vb.scaling(problem, factors=[2], runner=runner)
    assert scaled.curves.conductance.iloc[-1] == pytest.approx(expected)
    with pytest.raises(vb.ProblemError, match="fixed by the imported atoms"):
        problem.replace(length=20)


def test_the_assertion_passes_near_the_dirac_limit_and_prints_the_budget_if_not():
    system, _ = ribbon(along=(1, 1), onsite=0.02)
    testing.assert_near_dirac_limit(system, 0.2, tolerance=0.02)
    del system[system.closest((0, 1))]
    with pytest.raises(AssertionError, match=r"(?s)FAILED.*Dirac limit.*defects +-0\.\d"):
        testing.assert_near_dirac_limit(system, 0.2, tolerance=0.02)


def landau(to, source):
    """A = (0, Bx), which a lead without phases does not continue."""
    return -1.5 * np.exp(2j * PER_TESLA * (to.pos[1] - source.pos[1]) * (to.pos[0] + source.pos[0]) / 2)


@pytest.mark.parametrize(
    ("keys", "energy", "slip"),
    [
        ({"scale": 4, "t": 2.8}, 0.1, "hopping was not scaled.*factor 4"),
        ({"scale": 1 / 0.246, "t": 1}, 0.1, 'length_unit="a"'),
        ({"hopping": landau}, 0.1, "flux jumps.*left lead.*right lead"),
        ({}, 0, "undoped"),
        ({"scale": 8, "t": 0.37, "size": (40, 30)}, 0.15, "too coarse.*at most"),
    ],
)
def test_each_usual_slip_is_warned_of_and_no_other(keys, energy, slip):
    with pytest.warns(vb.SlipWarning, match=slip) as caught:
        vb.from_kwant(ribbon(**keys)[0], energy, quiet=True)
    assert len(caught) == 1


def further_neighbours():
    system, lattice = ribbon()
    system[lattice.neighbors(2)] = 0.1
    return system


def bilayer():
    system, lattice = ribbon()
    upper = kwant.lattice.honeycomb(0.492, name="upper", norbs=1)
    system[upper.shape(lambda r: np.hypot(*r) < 3, (0, 0))] = 0
    system[upper.neighbors()], system[upper.a(0, 0), lattice.a(0, 0)] = -1.5, 0.2
    return system


def square():
    lattice, system = kwant.lattice.square(norbs=1), kwant.Builder()
    lead = kwant.Builder(kwant.TranslationalSymmetry((-1, 0)))
    for builder, length in ((system, 5), (lead, 1)):
        builder[(lattice(i, j) for i in range(length) for j in range(4))] = 0
        builder[lattice.neighbors()] = -1
    system.attach_lead(lead)
    system.attach_lead(lead.reversed())
    return system


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda: ribbon(leads=(-1, 1, 1))[0], "leads: the system has 3"),
        (lambda: ribbon(leads=(1, 1))[0], "opposite"),
        (lambda: ribbon(norbs=2)[0], "spin"),
        (bilayer, "bilayer"),
        (further_neighbours, "further neighbours"),
        (square, "honeycomb"),
        (lambda: ribbon(along=(2, 1))[0], "chiral"),
        (lambda: ribbon(onsite=lambda site, gate: gate)[0], "params.*gate"),
        (lambda: ribbon(onsite=0.01j)[0], "absorption"),
        (lambda: ribbon()[0].finalized().precalculate(0.1), "precalculated"),
        (lambda: ribbon()[0].leads[0].builder, "translational symmetry"),
        (lambda: "device.py", "no finite Kwant system"),
    ],
)
def test_what_cannot_be_taken_is_refused_by_name(build, cause):
    with pytest.raises(vb.ProblemError, match=cause):
        vb.from_kwant(build(), 0.1)


def test_the_outline_does_not_depend_on_the_units():
    system, energy, params, problem = script("ring")
    other = vb.from_kwant(system, energy, params, length_unit="a", energy_unit="t", quiet=True)
    first, second = (np.vstack([cut.vertices for cut in each.cut]) / each.own_atoms.a for each in (problem, other))
    assert first == pytest.approx(second, abs=1e-9)


def test_a_script_in_joules_is_the_same_problem():
    joule = 1.602176634e-19
    in_ev = vb.from_kwant(ribbon()[0], 0.2, quiet=True)
    in_joules = vb.from_kwant(ribbon(t=1.5 * joule)[0], 0.2 * joule, energy_unit="J", quiet=True)
    assert in_joules.energy == pytest.approx(200)
    assert tightbinding.solve(in_joules).conductance == pytest.approx(tightbinding.solve(in_ev).conductance, abs=1e-9)
