"""Families of functions of one coordinate, with exact means over cells."""

import math
from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse, special

from ..._typing import Array

# A Gaussian is below 1e-12 beyond this many standard deviations.
REACH = 7.5


def step(u: Array, smoothing: float, integrals: int = 0) -> Array:
    """The unit step at u = 0, convolved with a Gaussian, and integrated 0, 1 or 2 times."""
    if smoothing == 0:
        return np.heaviside(u, 0.5) if integrals == 0 else np.maximum(u, 0) ** integrals / integrals
    rise = special.ndtr(u / smoothing)
    if integrals == 0:
        return rise
    bell = smoothing * np.exp(-0.5 * (u / smoothing) ** 2) / math.sqrt(2 * math.pi)
    return u * rise + bell if integrals == 1 else ((u**2 + smoothing**2) * rise + u * bell) / 2


class Entries(NamedTuple):
    """A matrix of some `shape`, as its `values` with their `rows` and `columns`. Those in one place add up."""

    values: Array
    rows: Array
    columns: Array
    shape: tuple[int, int]

    def sparse(self) -> Any:
        return sparse.csr_array((self.values, (self.rows, self.columns)), shape=self.shape)

    def used_columns(self) -> Array:
        return np.flatnonzero(np.bincount(self.columns))

    def dense(self, used_columns: Array) -> Array:
        """The matrix without its empty columns."""
        count, width = self.shape[0], len(used_columns)
        places = self.rows * width + np.searchsorted(used_columns, self.columns)
        return np.bincount(places, self.values, count * width).reshape(count, width)


class Basis(ABC):
    """Function i vanishes outside [low[i], high[i]]. With a `period`, its images are added to it."""

    low: Array
    high: Array
    period: float | None = None

    @abstractmethod
    def value(self, index: Array, u: Array) -> Array:
        """Function index[k] at u[k]."""

    @abstractmethod
    def integral(self, index: Array, u: Array) -> Array:
        """An antiderivative of function index[k] at u[k]."""

    def at(self, points: Array) -> "Entries":
        """The matrix [point, function] of values."""
        if self.period is not None:
            points = points % self.period
        order = np.argsort(points)
        points = points[order]
        row, index, shift = self._overlaps(points, points)
        return Entries(self.value(index, points[row] - shift), order[row], index, (len(points), len(self.low)))

    def over(self, bounds: Array) -> "Entries":
        """The matrix [cell, function] of means between ascending `bounds`."""
        row, index, shift = self._overlaps(bounds[:-1], bounds[1:])
        start, end = bounds[row], bounds[row + 1]
        means = (self.integral(index, end - shift) - self.integral(index, start - shift)) / (end - start)
        return Entries(means, row, index, (len(bounds) - 1, len(self.low)))

    def _overlaps(self, starts: Array, ends: Array) -> tuple[Array, Array, Array]:
        """Every (interval, function, image shift) that can contribute."""
        shifts = np.zeros(1)
        if self.period is not None and len(self.low):
            first = math.ceil((starts[0] - self.high.max()) / self.period)
            last = math.floor((ends[-1] - self.low.min()) / self.period)
            shifts = self.period * np.arange(first, last + 1)
        begin = np.searchsorted(ends, (self.low + shifts[:, None]).ravel())
        counts = np.searchsorted(starts, (self.high + shifts[:, None]).ravel(), side="right") - begin
        owner = np.repeat(np.arange(len(counts)), counts)
        row = np.arange(len(owner)) - (np.cumsum(counts) - counts - begin)[owner]
        image, index = np.divmod(owner, max(len(self.low), 1))
        return row, index, shifts[image]


class Boxes(Basis):
    """Function i is 1 between bounds i and i + 1, and ½ exactly on a bound."""

    def __init__(self, bounds: Any, smoothing: float = 0.0, period: float | None = None) -> None:
        self.bounds = np.asarray(bounds, dtype=float)
        self.smoothing, self.period = smoothing, period
        # Rounding must not decide on which side of a step a lattice site falls.
        self.snap = 1e-12 * np.abs(self.bounds).max()
        margin = REACH * smoothing + self.snap
        self.low, self.high = self.bounds[:-1] - margin, self.bounds[1:] + margin

    def value(self, index: Array, u: Array) -> Array:
        offsets = u - self.bounds[[index, index + 1]]
        rise, fall = step(np.where(np.abs(offsets) <= self.snap, 0, offsets), self.smoothing)
        return rise - fall

    def integral(self, index: Array, u: Array) -> Array:
        start, end = self.bounds[index], self.bounds[index + 1]
        if self.smoothing == 0:
            return np.clip(u, start, end)
        return step(u - start, self.smoothing, 1) - step(u - end, self.smoothing, 1)


class Bells(Basis):
    """exp(−(u − centre)² / 2σ²)."""

    def __init__(self, centres: Any, sigma: float, period: float | None = None) -> None:
        self.centres = np.asarray(centres, dtype=float)
        self.sigma, self.period = sigma, period
        self.low, self.high = self.centres - REACH * sigma, self.centres + REACH * sigma

    def value(self, index: Array, u: Array) -> Array:
        return np.exp(-0.5 * ((u - self.centres[index]) / self.sigma) ** 2)

    def integral(self, index: Array, u: Array) -> Array:
        scale = self.sigma * math.sqrt(2)
        return scale * math.sqrt(math.pi) / 2 * special.erf((u - self.centres[index]) / scale)


class Hats(Basis):
    """Linear interpolation between knots, held constant beyond the first and the last. Each is `height` at its knot."""

    def __init__(self, knots: Any, smoothing: float = 0.0, height: float = 1.0) -> None:
        self.knots = np.asarray(knots, dtype=float)
        self.smoothing, self.height = smoothing, height
        self.low = np.r_[-np.inf, self.knots[:-1] - REACH * smoothing]
        self.high = np.r_[self.knots[1:] + REACH * smoothing, np.inf]

    def value(self, index: Array, u: Array) -> Array:
        return self.height * (self._ramp(index - 1, u, 0) - self._ramp(index, u, 0))

    def integral(self, index: Array, u: Array) -> Array:
        return self.height * (self._ramp(index - 1, u, 1) - self._ramp(index, u, 1))

    def _ramp(self, span: Array, u: Array, integrals: int) -> Array:
        """The rise from 0 to 1 across a span between knots. It is always 1 for span −1, and 0 past the last span."""
        inner = np.clip(span, 0, len(self.knots) - 2)
        start, end = self.knots[inner], self.knots[inner + 1]
        ramp = step(u - start, self.smoothing, integrals + 1) - step(u - end, self.smoothing, integrals + 1)
        return np.where(span < 0, u**integrals, np.where(span > inner, 0, ramp / (end - start)))


class Flat(Basis):
    """A single function, which is 1 everywhere."""

    low, high = np.array([-np.inf]), np.array([np.inf])

    def value(self, index: Array, u: Array) -> Array:
        return np.ones_like(u)

    def integral(self, index: Array, u: Array) -> Array:
        return u
