"""Leads, ribbons and gated junctions, against stored values from an independent calculation."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import constants, special

import valleybench as vb
from valleybench.continuum.closed_forms import sheet_conductance

FOLDER = Path(__file__).parent / "devices"
CASES = Path(vb.__file__).parent / "comparisons/cases"
STORED = pd.concat(pd.read_csv(path, index_col="case") for path in (FOLDER / "expected.csv", CASES / "devices.csv"))
SMALL = ["leads-cylinder", "leads-walls", "armchair-metallic", "armchair-insulating", "npn-200"]
DIRAC = ["network", "continuum"]
BUMP = vb.Gaussian(x=1, y=1.2, sigma=0.5, value=1)


def device(name):
    return vb.load_problem((FOLDER if name.startswith("npn") else CASES) / f"{name}.toml")


@pytest.mark.parametrize("solver", [*DIRAC, "tightbinding"])
@pytest.mark.parametrize("name", SMALL)
def test_every_estimate_holds_the_stored_value(name, solver):
    result, (exact, known_to) = vb.refine(device(name), solver), STORED.loc[name]
    assert abs(result.conductance - exact) <= result.uncertainty + known_to
    assert result.uncertainty < (0.05 if solver == "tightbinding" else 1e-3) * exact


@pytest.mark.parametrize("solver", DIRAC)
def test_the_micron_junction_is_known_to_a_percent(solver):
    result, (exact, known_to) = vb.refine(device("npn-1000"), solver), STORED.loc["npn-1000"]
    assert abs(result.conductance - exact) - known_to <= result.uncertainty < 1e-2 * exact


@pytest.mark.parametrize("solver", [*DIRAC, "tightbinding"])
def test_the_default_solve_keeps_the_junctions_phase_and_says_how_well(solver):
    result, (exact, known_to) = vb.solve(device("npn-200"), solver), STORED.loc["npn-200"]
    assert abs(result.conductance - exact) - known_to <= result.uncertainty < 0.1 * exact
    assert result.conductance == pytest.approx(exact, rel=0.025)


@pytest.mark.parametrize("solver", DIRAC)
@pytest.mark.parametrize("edges", ["periodic", "infinite-mass"])
def test_a_sheet_like_its_leads_transmits_every_mode(solver, edges):
    problem = vb.Problem(length=2, width=7, energy=2, edges=edges, contacts="graphene")
    spacing, first = (2 * np.pi / 7, 0) if edges == "periodic" else (np.pi / 7, 0.5)
    q = (np.arange(-9 * (edges == "periodic"), 10) + first) * spacing
    assert vb.solve(problem, solver, tolerance=1e-5).conductance == pytest.approx(np.sum(abs(q) < 2), abs=1e-5)


@pytest.mark.parametrize("solver", DIRAC)
def test_heavily_doped_leads_tend_to_ideal_contacts(solver):
    problem = vb.Problem(length=2, width=3, energy=1, potential=BUMP)
    ideal = vb.solve(problem, solver, 0.1).conductance
    errors = [
        abs(vb.solve(problem.replace(contacts="graphene", lead_doping=k), solver, 0.1).conductance - ideal)
        for k in (1e3, 1e4)
    ]
    assert errors[0] / errors[1] == pytest.approx(10, rel=0.05)


@settings(max_examples=8)
@given(left=st.floats(1.2, 4), right=st.floats(-4, -1.2), solver=st.sampled_from(DIRAC), field=st.floats(-0.3, 0.3))
def test_unequal_leads_conserve_current(left, right, solver, field):
    keys = {"contacts": "graphene", "lead_doping": (left, right), "magnetic_field": field}
    problem = vb.Problem(length=2, width=3, energy=1, potential=BUMP, edges="infinite-mass", **keys)
    assert vb.solve(problem, solver, 0.1, scattering_matrix=True).scattering_matrix.unitarity_error < 1e-9


@pytest.mark.parametrize("solver", [*DIRAC, "tightbinding"])
@pytest.mark.parametrize("ribbon_class", [0, 1, 2])
def test_an_armchair_ribbon_has_the_modes_of_its_class(solver, ribbon_class):
    problem = vb.Problem(length=3, width=2, edges="open", ribbon_class=ribbon_class)
    q = (np.arange(-20, 21) + (ribbon_class > 0) / 3) * np.pi / 2
    result = vb.solve(problem, solver, tolerance=1e-4)
    assert abs(result.conductance - np.sum(np.cosh(3 * q) ** -2) / 2) <= result.uncertainty + 1e-9
    assert result.ribbon_class == ribbon_class


def test_a_real_ribbon_takes_the_class_of_its_width():
    widths = [0.123 * halves for halves in (81, 82, 83)]
    ribbons = [vb.Problem(units="physical", length=20, width=width, edges="open") for width in widths]
    assert [vb.solve(ribbon).ribbon_class for ribbon in ribbons] == [0, 1, 2]


def test_a_density_stands_for_its_fermi_energy():
    energy = constants.hbar * 1e6 * np.sqrt(np.pi * 1e16) / constants.e * 1e3
    holes = vb.Problem(units="physical", length=30, width=40, density=-1e12)
    assert holes.fermi_energy == pytest.approx(-energy)
    exact = sheet_conductance(vb.Problem(units="physical", length=30, width=40, energy=-energy))[0]
    assert vb.solve(holes, tolerance=1e-5).conductance == pytest.approx(exact, abs=1e-5)


def test_a_gate_voltage_is_a_sweep_of_a_maps_scale(tmp_path):
    np.save(tmp_path / "gate.npy", np.ones((3, 3)))
    gate = vb.Map(file=tmp_path / "gate.npy", layout="matrix", scale=1)
    problem = vb.Problem(units="physical", length=30, width=40, density=2e11, carrier_density=gate)
    table = vb.sweep(problem, {"scale": [-7e11, 4e11]}, zero_mesh=True, runner=vb.Runner(workers=1))
    exact = [sheet_conductance(vb.Problem(units="physical", length=30, width=40, density=n))[0] for n in (-5e11, 6e11)]
    assert (abs(table.conductance - exact) <= table.uncertainty).all()
    assert table.uncertainty.max() < 1e-4


def test_a_step_in_the_density_is_a_step_in_the_potential():
    sheet = {"length": 3, "width": 4}
    gated = vb.Problem(**sheet, density=1 / np.pi, carrier_density=vb.Rectangle(x=(1.03, 2.11), value=-5 / np.pi))
    stepped = vb.Problem(**sheet, energy=1, potential=vb.Rectangle(x=(1.03, 2.11), value=3))
    assert vb.solve(gated, mesh=0.1).conductance == pytest.approx(vb.solve(stepped, mesh=0.1).conductance, abs=1e-10)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"density": 1, "energy": 1}, "density: it stands in place of energy"),
        ({"lead_doping": 1}, "ideal contacts have no doping"),
        ({"contacts": "graphene", "lead_doping": [1, 2, 3]}, r"\[left, right\]"),
        ({"field_in_leads": True, "edges": "open"}, "ideal contacts feel no field"),
        ({"field_in_leads": True, "contacts": "graphene"}, "cylinder"),
        ({"ribbon_class": 1}, "along armchair"),
        ({"edges": "zigzag"}, 'direction = "zigzag"'),
        ({"temperature": -1}, "temperature"),
        ({"cut": {"vertices": [[5, 5], [6, 5], [6, 6]]}, "edges": "open"}, "off the sheet"),
        ({"carrier_density": vb.Tiles(size=1, K0=1, seed=1)}, "under potential"),
    ],
)
def test_keys_that_contradict_each_other_are_refused(keys, cause):
    with pytest.raises(vb.ProblemError, match=cause):
        vb.Problem(length=2, width=2, **keys)


@pytest.mark.parametrize("solver", [*DIRAC, "tightbinding"])
def test_undoped_leads_at_the_dirac_point_are_refused(solver):
    with pytest.raises(vb.ProblemError, match="lead_doping"):
        vb.solve(vb.Problem(length=2, width=2, contacts="graphene"), solver)


@pytest.mark.parametrize("solver", [*DIRAC, "tightbinding"])
def test_a_ribbon_is_closed_in_its_leads_gap_until_it_is_warm(solver):
    ribbon = vb.Problem(length=1, width=2, energy=0.3, edges="open", ribbon_class=1, contacts="graphene")
    cold = vb.solve(ribbon, solver, 0.05)
    assert (cold.conductance, cold.fano) == (0, None)
    assert "gap" in cold.notes[0]
    edges = np.abs(np.arange(-5, 6) + 1 / 3) * np.pi / 2
    activated = np.sum(special.expit((0.3 - edges) / 0.05) + special.expit((-0.3 - edges) / 0.05)) / 2
    # The honeycomb's band edge is off by a share of about ka, which the exponential magnifies tenfold.
    warm = vb.solve(ribbon.replace(temperature=0.05), solver, 0.02).conductance
    assert warm == pytest.approx(activated, rel=0.1 if solver == "tightbinding" else 1e-3)


@pytest.mark.parametrize("solver", [*DIRAC, "tightbinding"])
def test_undoped_leads_at_the_dirac_point_conduct_when_warm(solver):
    problem = vb.Problem(length=1, width=1, contacts="graphene", temperature=0.2)
    assert vb.solve(problem, solver, 0.05).conductance == pytest.approx(1, abs=1e-4)


@pytest.mark.parametrize(("keys", "cause"), [({"density": 1e16}, "m⁻²"), ({"lead_doping": 1e12}, "meV")])
def test_a_number_in_the_wrong_unit_is_refused(keys, cause):
    with pytest.raises(vb.ProblemError, match=cause):
        vb.Problem(units="physical", length=20, width=20, contacts="graphene", **keys)


def test_the_honeycombs_default_mesh_resolves_its_leads():
    keys = {"contacts": "graphene", "lead_doping": 200, "direction": "zigzag"}
    problem = vb.Problem(units="physical", length=40, width=40, energy=-60, **keys)
    result = vb.solve(problem, "tightbinding")
    assert abs(result.conductance - vb.solve(problem, "continuum").conductance) <= result.uncertainty < 0.1
