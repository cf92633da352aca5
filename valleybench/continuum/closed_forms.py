"""Exact results for uniform sheets between infinitely doped contacts, with ħv = 1."""

import math

import numpy as np
from numpy.typing import ArrayLike

from ..problems import Problem, UnsupportedError
from ..problems.model import Array


def sheet_transmission(q: ArrayLike, length: float, energy: float = 0.0, mass: float = 0.0) -> Array:
    """T = |cos kL + i(E/k) sin kL|⁻² with k² = E² − q² − μ². At E = 0 this is 1/cosh²(L√(q² + μ²))."""
    gap = np.asarray(q, dtype=float) ** 2 + mass**2
    kl = np.sqrt((energy**2 - gap).astype(complex)) * length
    # Past an exponent of 150, T is below 1e-130 and the square of sinh would soon overflow.
    kl = kl.real + 1j * np.minimum(kl.imag, 150)
    return 1 / (1 + gap * length**2 * np.abs(np.sinc(kl / np.pi)) ** 2)


def sheet_conductance(problem: Problem, mass: float = 0.0) -> tuple[float, float]:
    """g and the Fano factor of a problem without fields, or with the uniform `mass` (in 1/length) on a cylinder."""
    fields = (
        problem.carrier_density
        + problem.potential
        + problem.mass
        + problem.vector_potential_x
        + problem.vector_potential_y
    )
    if (
        fields
        or problem.strained
        or problem.defect
        or problem.wall
        or problem.cut
        or problem.temperature
        or problem.contacts != "ideal"
        or problem.magnetic_field
        or problem.edges == "open"
        or (mass and problem.edges != "periodic")
    ):
        raise UnsupportedError(
            "the closed form is for a clean cylinder or infinite-mass strip, and a mass only on the first"
        )
    n = _indices(problem.length, problem.width, math.hypot(problem.wavenumber, mass))
    q = 2 * (n + problem.twist % 1) if problem.edges == "periodic" else n[n >= 0] + 0.5
    T = sheet_transmission(q * np.pi / problem.width, problem.length, problem.wavenumber, mass)
    return float(T.sum()), float((T * (1 - T)).sum() / T.sum())


def armchair_ribbon_conductance(length: float, width: float, energy: float, metallic: bool) -> float:
    """g per valley of an open armchair ribbon: q = nπ/W if it is metallic, and (n + ⅓)π/W if not."""
    q = (_indices(length, width, energy) + (0 if metallic else 1 / 3)) * np.pi / width
    return float(sheet_transmission(q, length, energy).sum() / 2)


def junction_transmission(q: ArrayLike, slope: float) -> Array:
    """exp(−πq²/f), for an endless linear p-n junction of slope f."""
    return np.exp(-np.pi * np.asarray(q, dtype=float) ** 2 / slope)


def _indices(length: float, width: float, wavenumber: float) -> Array:
    last = math.ceil((abs(wavenumber) + 25 / length) * width / math.pi) + 1
    return np.arange(-last, last + 1)
