"""The values that the atoms and the bonds of a patch take from a field."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import special

from .._typing import Array
from ..problems import Field, Problem
from ..scattering.grid import Region
from .geometry import Geometry

# The mass of rims and walls, times a. It rises over about a lattice constant, since a sudden one would mix valleys.
WALL_MASS = 0.75
# In lattice constants: further from its outline, a wall's mass is as good as constant.
WALL_REACH = 10 / WALL_MASS

OnGrid = Callable[[Array, Array], Array]


class Sampler:
    """Fields on the atoms of a region. The rim continues the fields of the edge.

    If the width was rounded to the lattice, the fields are stretched to fit it. Ay then takes the factor `stretch`,
    which keeps every flux, and so keeps a pure gauge pure.
    """

    def __init__(self, problem: Problem, geometry: Geometry, region: Region, length: float | None = None) -> None:
        """`length` is the sheet's, if the lattice goes on beyond it."""
        self.problem, self.geometry = problem.with_length(length or geometry.length), geometry
        self.stretch = problem.width / geometry.width
        columns, rows = np.arange(region.left, region.right), np.arange(region.bottom, region.top)
        self.x, self.y, self.on_b = geometry.x(columns), geometry.y(rows), geometry.on_b(columns, rows)

    def on_atoms(self, on_grid: OnGrid) -> Array:
        dx, dy = self.geometry.b_offset
        return np.where(self.on_b, on_grid(self.x + dx, self.y + dy), on_grid(self.x - dx, self.y - dy))

    def at_atoms(self, field: Field) -> Array:
        """`on_atoms` for values at points, at half the cost: the atoms of every second line form a grid."""
        (dx, dy), values = self.geometry.b_offset, np.empty(self.on_b.shape)
        for first in range(min(2, values.shape[1 if dx else 0])):
            own = (slice(None), slice(first, None, 2)) if dx else (slice(first, None, 2), slice(None))
            signs = np.where(self.on_b[own][:, 0], 1, -1), np.where(self.on_b[own][0], 1, -1)
            values[own] = self.points(field, self.x[own[0]] + dx * signs[0], self.y[own[1]] + dy * signs[1])
        return values

    def peierls(self, potential: Callable[[Array, Array], Any]) -> tuple[Array, Array]:
        """A·Δr at the middle of each bond, to the next column and to the next row."""
        (dx, dy), (bx, by) = self.geometry.spacing, self.geometry.b_offset
        to_other_sublattice = np.where(self.on_b, -2, 2)

        def phases(step_x: float, step_y: float) -> Array:
            ax, ay = potential(self.x + step_x / 2, self.y + step_y / 2)
            return ax * (step_x + to_other_sublattice * bx) + ay * (step_y + to_other_sublattice * by)

        return phases(dx, 0), phases(0, dy)

    def points(self, field: Field, x: Array, y: Array) -> Array:
        # Just inside the sheet, so that a shape which ends on its outline counts in full.
        inset = 1e-6 * self.geometry.a
        y = y * self.stretch if self.geometry.periodic else np.clip(y * self.stretch, inset, self.problem.width - inset)
        return field.on_grid(np.clip(x, inset, self.problem.length - inset), y)

    def means(self, field: Field, x: Array, y: Array) -> Array:
        (dx, dy), width = self.geometry.spacing, self.problem.width
        x_bounds, ix = _cells(x, dx, self.problem.length)
        y_bounds, iy = _cells(
            y * self.stretch % width if self.geometry.periodic else y * self.stretch, dy * self.stretch, width
        )
        means = field.cell_means(x_bounds, y_bounds)
        if self.geometry.periodic and (ends := np.diff(y_bounds)[[0, -1]]).max() < (1 - 1e-6) * dy * self.stretch:
            # One cell straddles the seam.
            means[:, [0, -1]] = np.average(means[:, [0, -1]], axis=1, weights=ends, keepdims=True)
        return means[ix][:, iy]

    def into_rim(self, sample: Callable[[Field, Array, Array], Array], ax: Field, x: Array, y: Array) -> Array:
        """Ax keeps its slope in the rim. So the rim continues the edge's magnetic field, whatever the gauge."""
        values, width, a = sample(ax, x, y), self.geometry.width, self.geometry.a
        if self.geometry.rim and ax:
            bottom, above, below, top = self.points(ax, x, np.array([0, a / 2, width - a / 2, width])).T[:, :, None]
            values = values + 2 / a * ((above - bottom) * np.minimum(y, 0) + (top - below) * np.maximum(y - width, 0))
        return values

    def uniform_ay(self, x: Array) -> Array:
        twist = self.problem.uniform_ay(np.array([self.problem.length / 2]))
        return self.problem.uniform_ay(x) + twist * (self.stretch - 1)

    def wall_mass(self) -> Array:
        reach, (dx, dy) = WALL_REACH * self.geometry.a, self.geometry.b_offset
        of_a, of_b = (
            self.problem.wall_depths(self.x + s * dx, (self.y + s * dy) * self.stretch, reach) for s in (-1, 1)
        )
        return np.sum([sign * self.rise(a, b) for (sign, a), (_, b) in zip(of_a, of_b, strict=True)], axis=0)

    def rim_mass(self) -> Array | float:
        if not self.geometry.rim or self.problem.multi_terminal:  # With terminals, the frame has the edges.
            return 0.0
        width, of_a, of_b = self.geometry.width, self.y - self.geometry.b_offset[1], self.y + self.geometry.b_offset[1]
        if np.minimum(self.y, width - self.y).min(initial=np.inf) > 3 * WALL_REACH * self.geometry.a:
            return 0.0  # It is below 1e-26 of the hopping here.
        return self.problem.valley * (self.rise(-of_a, -of_b) + self.rise(of_a - width, of_b - width))

    def rise(self, depth_of_a: Array, depth_of_b: Array) -> Array:
        """A wall's mass, from the depths at which an A and a B atom would lie.

        Across a zigzag wall the sublattices are not evenly spaced. So steep a mass would then act as a potential too,
        and turn the boundary condition at any a. A shift of the depths, by the wall's cos 3θ, evens that out.
        """
        a, offset = self.geometry.a, max(self.geometry.b_offset)
        with np.errstate(invalid="ignore"):
            cosine = np.clip(np.nan_to_num((depth_of_b - depth_of_a) / (2 * offset)), -1, 1)
        shift = offset / 2 * (4 * cosine**3 - 3 * cosine)
        return np.where(self.on_b, _wall_profile(depth_of_b + shift, a), _wall_profile(depth_of_a - shift, a))


def _cells(centres: Array, spacing: float, size: float) -> tuple[Array, Array]:
    """The bounds in [0, size] of the cells around `centres` and of the two outermost; and each centre's cell."""
    first = (centres[0] + spacing / 2) % spacing
    every = first + spacing * np.arange(int(size / spacing) + 1)
    every = np.r_[0, every[(every > 1e-6 * spacing) & (every < size - 1e-6 * spacing)], size]
    cells = np.searchsorted(every[1:-1], centres)
    kept = np.unique(np.r_[cells, cells + 1, 0, 1, len(every) - 2, len(every) - 1])
    return every[kept], np.searchsorted(kept, cells)


def _wall_profile(depth: Array, a: float) -> Array:
    """A logistic rise. The density behind it is a Fermi function, so the wall acts from depth 0 to second order."""
    return WALL_MASS / a * special.expit(2 * WALL_MASS / a * depth)
