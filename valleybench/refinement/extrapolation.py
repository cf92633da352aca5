"""From values on a ladder of meshes to the value at zero mesh, with an uncertainty (docs/error-bars.md)."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import optimize

from ..problems import ProblemError
from ..problems.model import Array

# The grid convergence index's usual factors of safety: for a ladder that shows its order, and for one that does not.
SAFETY, WIDE_SAFETY = 1.25, 3.0
# The observed order may be this far from the expected one in the asymptotic range.
ORDER_SLACK = 0.35
LOWEST_ORDER = 0.5
ROUNDING = 1e-11
# A ladder with any other status is flagged.
TRUSTED = ("asymptotic", "converged")


@dataclass(frozen=True)
class Extrapolation:
    """`value` at zero mesh, and a bar around it that should hold the truth 95 times in 100.

    order: as observed on the three finest meshes; None if they do not converge monotonically.
    gci: the grid convergence index of the finest value, relative to that value.
    status: "asymptotic", "converged" (no change left to extrapolate), or the flags "oscillating", "not asymptotic".
    """

    value: float
    uncertainty: float
    order: float | None
    gci: float | None
    status: str

    @property
    def flagged(self) -> bool:
        return self.status not in TRUSTED


def extrapolate(
    meshes: Sequence[float],
    values: Sequence[float],
    expected_order: float | None = None,
    *,
    smooth: bool = True,
    singular: bool = False,
    precision: float = 0.0,
) -> Extrapolation:
    """Richardson extrapolation of three or more values. Without `expected_order`, the observed one is trusted.

    Set `smooth=False` if the error's coefficient jumps from mesh to mesh, as it does for steps that lie off the mesh.
    """
    h, g = _sorted(meshes, values)
    changes, floor = np.diff(g), ROUNDING * max(1.0, abs(g[-1]))
    if np.abs(changes[-2:]).max() <= floor:
        return Extrapolation(float(g[-1]), floor, None, None, "converged")
    order = observed_order(h, g)
    if order is None and changes[-1] * changes[-2] < 0:
        # Without a trend there is nothing to extrapolate, so the bar spans beyond all that the values lately did.
        bar = max(WIDE_SAFETY * abs(changes[-1]), SAFETY * abs(changes[-2]))
        if not smooth and expected_order:
            bar = 1.5 * envelope(meshes, values, expected_order)
        return Extrapolation(float(g[-1]), float(bar) + floor, None, None, "oscillating")
    if order is None or order < LOWEST_ORDER:
        bar = WIDE_SAFETY * np.abs(changes[-2:]).max()
        return Extrapolation(float(g[-1]), float(bar) + floor, order, None, "not asymptotic")

    assumed = expected_order or order
    limits = _limits(h, g, assumed)
    correction, observed_correction = abs(limits[-1] - g[-1]), abs(_limits(h, g, order)[-1] - g[-1])
    gci = float(SAFETY * observed_correction / abs(g[-1])) if g[-1] else None
    asymptotic = abs(order - assumed) <= ORDER_SLACK
    drift = np.abs(np.diff(limits))
    if not asymptotic:
        bar = max(WIDE_SAFETY * max(correction, observed_correction), drift[-1])
        if not smooth:
            # Here a stray order is the rule, and says little.
            bar = max(0.75 * envelope(meshes, values, assumed), observed_correction)
    elif not expected_order or len(g) == 3:
        bar = SAFETY * max(correction, observed_correction)
    elif smooth:
        # The same index one level up: the extrapolated values are a ladder too, and converge no slower. Their
        # earlier change guards against a last one that is small by chance.
        ratio = h[-2] / h[-1]
        bar = SAFETY * max(drift[-1], drift[-2] / ratio ** (assumed + 2)) / (ratio**assumed - 1)
    else:
        bar = max(SAFETY * drift[-1], 0.75 * correction)
    status = "asymptotic" if asymptotic else "not asymptotic"
    return Extrapolation(float(limits[-1]), float(bar) + floor, order, gci, status)


def envelope(meshes: Sequence[float], values: Sequence[float], order: float) -> float:
    """The largest of the last three changes, each scaled down to the finest mesh."""
    h, g = _sorted(meshes, values)
    return float(np.max((np.abs(np.diff(g)) * (h[-1] / h[1:]) ** order)[-3:]))


def settle(meshes: Sequence[float], values: Sequence[float], slowest_order: float) -> Extrapolation:
    """For a spectral method, whose error follows no fixed power: a bar from the last changes, and no order assumed."""
    h, g = _sorted(meshes, values)
    result = extrapolate(meshes, values)
    if result.status == "converged":
        return result
    before, last = np.abs(np.diff(g)[-2:])
    shrink = (h[-2] / h[-1]) ** slowest_order
    # The earlier change guards against a last one that is small by chance.
    remaining = max(last, before / shrink**2) / (shrink - 1)
    falling = last < before
    bar = (SAFETY if falling else WIDE_SAFETY) * max(remaining, last) + ROUNDING
    status = "asymptotic" if falling else "oscillating" if result.status == "oscillating" else "not asymptotic"
    steady = falling and result.order is not None and result.order >= max(1, slowest_order)
    return replace(result, value=result.value if steady else float(g[-1]), uncertainty=float(bar), status=status)


def observed_order(h: Array, g: Array) -> float | None:
    """The p for which the three finest values lie on g₀ + c·hᵖ, if there is a positive one."""
    (coarse, middle, fine), (before, last) = np.log(h[-3:] / h[-1]), np.diff(g[-3:])
    if before * last <= 0:
        return None

    def mismatch(p: float) -> float:
        return math.log(math.expm1(p * (coarse - middle)) / -math.expm1(p * (fine - middle)) * last / before)

    low, high = 1e-3, min(60.0, 600 / coarse)
    return None if mismatch(low) > 0 else high if mismatch(high) < 0 else float(optimize.brentq(mismatch, low, high))


def fitted_slope(meshes: Sequence[float], errors: Sequence[float]) -> float:
    """The slope of ln |error| against ln mesh; NaN if an error is zero or missing."""
    sizes = np.abs(np.asarray(errors, dtype=float))
    if len(sizes) < 2 or not (sizes > 0).all():
        return math.nan
    return float(np.polyfit(np.log(np.asarray(meshes, dtype=float)), np.log(sizes), 1)[0])


def _limits(h: Array, g: Array, order: float) -> Array:
    return g[1:] + np.diff(g) / ((h[:-1] / h[1:]) ** order - 1)


def _sorted(meshes: Sequence[float], values: Sequence[float]) -> tuple[Array, Array]:
    h, g = np.asarray(meshes, dtype=float), np.asarray(values, dtype=float)
    if h.shape != g.shape or len(np.unique(h)) < max(3, len(h)) or not (np.isfinite([h, g]).all() and (h > 0).all()):
        raise ProblemError("meshes: give three or more different positive meshes, and a finite value for each")
    coarse_first = np.argsort(-h)
    return h[coarse_first], g[coarse_first]


def bar_of_finest(meshes: Sequence[float], values: Sequence[float], order: float, roughness: str) -> float:
    return 0.0
