"""Leads that are solved in their open channels, against those solved on all their bonds."""

import math

import numpy as np
import pytest

import valleybench as vb
from valleybench import tightbinding
from valleybench.tightbinding import wide_leads

pytestmark = pytest.mark.filterwarnings("ignore::valleybench.MeshWarning")


@pytest.fixture
def all_wide(monkeypatch):
    monkeypatch.setattr(wide_leads, "FEWEST_BONDS", (0, 0))


def device(direction, edges, field_in_leads=False, length=1.25, width=12.1):
    def bump(y, value):
        return vb.Gaussian(x=0.4, y=y, sigma=0.8, value=value)

    fields = {"potential": bump(3, 2), "vector_potential_x": bump(5, 1), "vector_potential_y": bump(8, 0.5)}
    keys = {"direction": direction, "edges": edges, "field_in_leads": field_in_leads, "lead_doping": (1.3, -0.9)}
    cut = {"vertices": [(0.2, 6), (2, 6.5), (0.6, 8)]}
    return vb.Problem(
        length=length, width=width, energy=0.7, magnetic_field=0.15, contacts="graphene", cut=cut, **fields, **keys
    )


@pytest.mark.parametrize("direction", ["armchair", "zigzag"])
@pytest.mark.parametrize(
    ("edges", "field", "length"), [("periodic", False, 1.3), ("open", True, 1.25), ("infinite-mass", True, 1.2)]
)
def test_wide_leads_equal_dense_ones(all_wide, direction, edges, field, length):
    problem = device(direction, edges, field, length)
    wide, dense = (tightbinding.solve(problem, 0.1, cutoff=cutoff, threads=1) for cutoff in (None, 0))
    assert wide.conductance == pytest.approx(dense.conductance, rel=1e-6)
    assert wide.channels == dense.channels
    if dense.valleys:
        assert (wide.valleys.channels == dense.valleys.channels).all()
        # Single entries of S are right to a few times the cutoff.
        assert wide.valleys.transmission == pytest.approx(dense.valleys.transmission, abs=1e-5)
        assert wide.valleys.reflection == pytest.approx(dense.valleys.reflection, abs=1e-5)


@pytest.mark.parametrize("source", ["left", "right"])
def test_the_flow_from_a_wide_lead(all_wide, source):
    problem = device("zigzag", "open", True)
    wide, dense = (tightbinding.flow(problem, 0.15, source=source, cutoff=cutoff, threads=1) for cutoff in (None, 0))
    assert wide.density == pytest.approx(dense.density, abs=1e-7)
    assert wide.through_cross_sections == pytest.approx(dense.through_cross_sections, abs=1e-7)


def test_modes_that_gain_the_same_phase_in_a_stretch_are_told_apart(all_wide):
    # The metallic mode is a uniform chain with E = 2t·sin(κ) and the phase 2κ a column. Here it gains π in a leaf.
    a = 0.1
    energy = 4 / (math.sqrt(3) * a) * math.sin(math.pi / 128)
    problem = vb.Problem(length=1, width=6, edges="open", energy=energy, contacts="graphene")
    wide, exact = (tightbinding.solve(problem, a, method=method, threads=1) for method in ("dissection", "auto"))
    assert wide.conductance == pytest.approx(exact.conductance, rel=1e-6)


def test_a_really_wide_ribbon_is_on_its_hall_plateau():
    keys = {"direction": "zigzag", "edges": "open", "contacts": "graphene", "field_in_leads": True}
    problem = vb.Problem(length=2, width=120, energy=0.55, magnetic_field=0.1, **keys)
    result = tightbinding.solve(problem, 0.25, threads=1)
    assert result.conductance == pytest.approx(1.5, rel=1e-6)
    assert sorted(result.valleys.channels) == [1, 2]


def test_the_memory_for_wide_leads_follows_their_width():
    keys = {"direction": "zigzag", "edges": "open", "contacts": "graphene", "units": "physical"}
    problem = vb.Problem(length=20, width=1000, energy=50, **keys)
    one_dense_matrix = 16 * (1000 / (0.246 * np.sqrt(3) / 2)) ** 2
    assert tightbinding.estimate_memory(problem, 0.246) < 2 * one_dense_matrix
    assert tightbinding.estimate_memory(problem, 0.246, scattering_matrix=True) > 20 * one_dense_matrix
