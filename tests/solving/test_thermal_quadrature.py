"""The quadrature against integrals that are known in closed form. kT is 1."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import expit, gamma, zeta

from valleybench.solving import thermal_quadrature
from valleybench.solving.thermal_quadrature import CLEARANCE, LOOSEST, TOLERANCE, Aim, Spectrum


def mean_of(g, energy=0.0, noise=0.0, spectrum=None, aim=None):
    spectrum, random = spectrum or Spectrum(1.0), np.random.default_rng(0)
    asking = spectrum.mean(energy, aim or Aim())
    try:
        while True:
            for node in next(asking):
                spectrum.tell(node, g(node) * (1 + noise * random.normal()), 10 * noise * g(node))
    except StopIteration as done:
        return done.value


def resonances(seed):
    """Lorentzians on a background, and their thermal mean at E = 0, which is a trigamma function."""
    random = np.random.default_rng(seed)
    centre, power, height = random.uniform((-8, -4, 0.1), (8, 0, 1), (random.integers(1, 7), 3)).T
    width, background = 10**power, random.uniform(0, 3)
    z = 0.5 + (width + 1j * centre) / (2 * np.pi)
    far = z + 100
    trigamma = sum((z + k) ** -2 for k in range(100)) + 1 / far + far**-2 / 2 + far**-3 / 6
    exact = background + (height * width) @ trigamma.real / (2 * np.pi)
    return lambda E: background + height @ (1 / (1 + ((E - centre) / width) ** 2)), exact


@settings(max_examples=40, derandomize=True, deadline=None)
@given(st.integers(0, 10**6), st.sampled_from([0, 1e-7]))
def test_the_estimate_covers_the_error_on_narrow_resonances(seed, noise):
    g, exact = resonances(seed)
    mean = mean_of(g, noise=noise)
    assert abs(mean.conductance - exact) < mean.precision
    assert mean.converged and len(mean.energies) < 200
    assert noise or mean.precision <= TOLERANCE * mean.conductance


@given(st.integers(0, 10**6), st.sampled_from([1e-3, LOOSEST]))
def test_a_looser_aim_is_met_and_its_estimate_covers_the_error(seed, tolerance):
    g, exact = resonances(seed)
    mean = mean_of(g, aim=Aim(tolerance))
    assert abs(mean.conductance - exact) < mean.precision <= 1.01 * tolerance * mean.conductance


@pytest.mark.parametrize("shift", [0.003, 0.1])
@pytest.mark.parametrize("step", [0.7, -12])
def test_the_aim_stays_below_what_a_shift_of_the_spectrum_does(shift, step):
    """A step in the middle of the window makes the mean sensitive to the mesh. On the plateau beside it, it is not."""
    mean = mean_of(lambda E: 1 + (step < E), aim=Aim(level_shift=shift))
    exact, shifted = 1 + expit(-step), 1 + expit(-step - shift)
    assert abs(mean.conductance - exact) < mean.precision <= max(abs(shifted - exact) / 4, 1.01 * TOLERANCE * exact)
    assert (mean.precision > 1.01 * TOLERANCE * exact) == (step > 0)


@pytest.mark.parametrize(
    ("g", "exact"),
    [
        (lambda E: 1 + (E > 0.7), 1 + expit(-0.7)),
        (lambda E: abs(E) // 2, 2 * expit(-2 * np.arange(1, 40)).sum()),
        (lambda E: 3 * (abs(E) > 40), 6 * expit(-40)),
        (abs, 2 * np.log(2)),
        (lambda E: max(E, 0) ** 0.5, gamma(1.5) * (1 - 2**0.5) * zeta(0.5)),
    ],
    ids=["step", "stairs", "gap", "cusp", "threshold"],
)
def test_steps_cusps_and_a_gap(g, exact):
    mean = mean_of(g)
    assert abs(mean.conductance - exact) < mean.precision < 1.01 * TOLERANCE * exact


def test_nodes_keep_clear_of_zero_though_a_step_draws_them_there():
    mean = mean_of(lambda E: E > 0)
    assert abs(mean.conductance - 0.5) < mean.precision
    assert CLEARANCE < np.abs(mean.energies).min() < 10 * CLEARANCE


@pytest.mark.parametrize(("centre", "width"), [(0, 1e-9), (0, 1e-14), (0.9, 1e-6), (0.9, 1e-9), (0.9, 1e-14)])
def test_a_lone_level_in_a_gap_is_in_the_error_bar_even_if_out_of_reach(centre, width):
    mean = mean_of(lambda E: 1 / (1 + ((E - centre) / width) ** 2))
    exact = np.pi * width * expit(centre) * expit(-centre)
    assert abs(mean.conductance - exact) < mean.precision + width * exact
    assert mean.precision < TOLERANCE * exact * 1.01 or "stopped after" in mean.notes[-1]


def test_a_mean_does_not_depend_on_those_before_it():
    g, shared = resonances(1)[0], Spectrum(1.0)
    for energy in (5.0, -3.0, 0.0):
        after, alone = mean_of(g, energy, spectrum=shared), mean_of(g, energy)
        assert (after.conductance, after.precision) == (alone.conductance, alone.precision)


def test_an_aim_that_is_lost_in_rounding_does_no_worse_than_the_usual_one(monkeypatch):
    monkeypatch.setattr(thermal_quadrature, "MOST_SOLVES", 200)

    def insulator(E):
        return 1e-18 * (2 + np.tanh(E / 5)) * (1 + 1e-12 * np.sin(1e9 * E))

    usual, tight = mean_of(insulator), mean_of(insulator, aim=Aim(1e-9))
    assert abs(tight.conductance - 2e-18) < tight.precision <= usual.precision
    assert usual.converged and "short of its aim" in tight.notes[-1]


def test_running_out_of_solves_widens_the_error_bar_and_is_noted(monkeypatch):
    monkeypatch.setattr(thermal_quadrature, "MOST_SOLVES", 60)
    mean = mean_of(lambda E: abs(E) // 2)
    assert abs(mean.conductance - 2 * expit(-2 * np.arange(1, 40)).sum()) < mean.precision
    assert "stopped after" in mean.notes[-1]
