"""The carrier density of a Dirac cone at a given Fermi level, and the Fermi level for a given density.

Everything here has ħv = 1, both spins and both valleys. Levels are counted from the Dirac point, and densities are
electrons minus holes. With the mass μ, the density of states is 2|ε|/π for |ε| > |μ|, so at the level E

    n = (2/π) ∫ ε [f(ε − E) − f(ε + E)] dε,    from ε = |μ| to ∞.
"""

import math

import numpy as np
from scipy import special

from ..._typing import Array

# −Li₂(−y) = u + u²/4 + Σ B₂ₖ u²ᵏ⁺¹/(2k + 1)!, with u = ln(1 + y). For y ≤ 1, seven terms reach rounding.
_SERIES = (special.bernoulli(14) / special.factorial(np.arange(1, 16)))[::2]
# Points are taken in batches that fit the processor's cache.
_BATCH = 8192


def fermi_wavenumber(density: Array | float) -> Array:
    """The Fermi wave number of a massless cone at zero temperature; negative for holes."""
    return np.sign(density) * np.sqrt(math.pi * np.abs(density))


def density_at(level: Array | float, mass: Array | float, kT: float) -> Array:
    """The density of carriers at a Fermi level."""
    if not kT:
        return np.sign(level) * np.maximum(np.square(level) - np.square(mass), 0) / math.pi
    return 2 * kT**2 / math.pi * _net_density(np.asarray(level) / kT, np.abs(mass) / kT)[0]


def level_holding(density: Array | float, mass: Array | float, kT: float) -> Array:
    """The Fermi level for each density. That of a neutral sheet is at the Dirac point, in the middle of any gap."""
    if not kT:
        return np.sign(density) * np.sqrt(math.pi * np.abs(density) + np.square(mass))
    wanted, gap = np.broadcast_arrays(math.pi / 2 * np.abs(density) / kT**2, np.abs(mass) / kT)
    shape, wanted, gap = wanted.shape, wanted.ravel(), gap.ravel()
    levels, charged = np.zeros(wanted.size), np.flatnonzero(wanted)
    for start in range(0, len(charged), _BATCH):
        batch = charged[start : start + _BATCH]
        levels[batch] = _invert_density(wanted[batch], gap[batch])
    return np.sign(density) * kT * levels.reshape(shape)


def common_level(density: float, masses: Array, shares: Array, kT: float) -> float:
    """The Fermi level that gives a mean `density` on a sheet whose mass varies.

    `masses` are the values of |μ| in ascending order, and `shares` the fraction of the area that has each.
    """
    low, high = level_holding(abs(density), masses[[0, -1]], kT).tolist()

    def excess(level: float) -> float:
        return float(shares @ density_at(level, masses, kT)) - abs(density)

    # If the mass is nearly uniform, either end of the bracket may be the root to within rounding.
    if low == high or excess(low) >= 0:
        return math.copysign(low, density)
    if excess(high) <= 0:
        return math.copysign(high, density)
    from scipy import optimize  # Slow to import, and of use only at a temperature.

    return math.copysign(optimize.brentq(excess, low, high, xtol=1e-15 * low, maxiter=500), density)


def _invert_density(wanted: Array, gap: Array) -> Array:
    """Solve `_net_density` = `wanted` > 0. It is convex, so Newton's method started above the root cannot overshoot."""
    # Two upper bounds are known: the level at zero temperature, and inside the gap one from the Boltzmann tail.
    logarithm = np.log(2 * wanted / (gap + 1)) + gap
    dilute = np.where(logarithm > 20, logarithm + math.log(2), np.arcsinh(np.exp(np.minimum(logarithm, 20))))
    level = np.where(dilute < gap, dilute, np.sqrt(2 * wanted + gap**2))
    moving = np.arange(len(level))
    for _ in range(50):
        held, slope = _net_density(level[moving], gap[moving])
        step = np.divide(held - wanted[moving], slope, out=np.zeros(len(moving)), where=slope > 0)
        level[moving] -= step
        # The error after a step is about its square.
        moving = moving[np.abs(step) > 1e-7 + 1e-15 * level[moving]]
        if not moving.size:
            break
    return level


def _net_density(level: Array, gap: Array) -> tuple[Array, Array]:
    """πn/2 and its derivative by the level, with kT = 1."""
    (electrons, rising), (holes, falling) = _band_density(level - gap, gap), _band_density(-level - gap, gap)
    return electrons - holes, rising + falling


def _band_density(depth: Array, gap: Array) -> tuple[Array, Array]:
    """∫ ε f dε over a band that is filled to `depth` above its edge, and its derivative: Fermi-Dirac integrals."""
    tail = np.exp(-np.abs(depth))
    u, filled = np.log1p(tail), depth > 0
    dilogarithm = u * np.polynomial.polynomial.polyval(u * u, _SERIES) + u * u / 4
    zeroth = np.maximum(depth, 0) + u
    first = np.where(filled, depth**2 / 2 + math.pi**2 / 6 - dilogarithm, dilogarithm)
    return gap * zeroth + first, gap * np.where(filled, 1, tail) / (1 + tail) + zeroth
