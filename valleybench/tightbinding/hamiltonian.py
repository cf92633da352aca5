"""Put a problem's fields on the honeycomb: on-site energies and Peierls phases."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse, special

from ..problems import Field, MeshWarning, Problem
from ..problems.mesh_limits import warn_if_walls_leak
from ..problems.model import Array, require_choice
from .geometry import Geometry, bonds

# The mass of rims and walls, times a. It rises over about a lattice constant, since a sudden one would mix valleys.
WALL_MASS = 0.75
# Beyond |E − V|·a of this size the cones are no longer straight: it is about half the hopping.
MAX_ENERGY = 0.6
# A peak of height 1/cosh² of this is 4 % low.
MAX_IMBALANCE = 0.2


@dataclass(frozen=True, eq=False)
class Patch:
    """A run of columns from `first`: `onsite[c, r]`, and `phases[axis][c, r]` = ∫A·dl to the next column or row."""

    geometry: Geometry
    first: int
    onsite: Array
    phases: tuple[Array, Array]

    def momentum_shifts(self) -> Array:
        """Ay·a over each pair of bonds along the rings, for transport along armchair."""
        phases = self.phases[1][:, : self.geometry.rows // 2 * 2]
        return phases[:, ::2] + phases[:, 1::2]

    def gauge(self, side: int) -> tuple[Array, float]:
        """A lead's A as phases on the atoms of the sheet's outer column, and the flux through it if it is a cylinder.

        The phases are ∫A·dl from the first atom. Along armchair they leave out a cylinder's mean Ay.
        """
        outer, (along, across) = 1 if side else 2, self.phases
        by_next_column = along[outer] + across[outer + 1] - np.roll(along[outer], -1)
        within = self.geometry.armchair or self.geometry.on_b(np.array([self.first + outer]))[0]
        steps = np.where(within, across[outer], by_next_column)
        flux = float(steps.sum()) if self.geometry.periodic else 0.0
        steps = steps - flux / len(steps) * self.geometry.armchair
        return np.cumsum(steps) - steps, flux

    def matrix(self) -> Any:
        """The sparse Hamiltonian."""
        links = bonds(self.geometry, self.first, len(self.onsite))
        phases = np.concatenate([phase[mask] for phase, mask in zip(self.phases, links.masks, strict=True)])
        forward = -self.geometry.hopping * np.exp(1j * phases)
        atoms = np.arange(self.onsite.size, dtype=np.int32)
        places = np.concatenate([atoms, links.end, links.start]), np.concatenate([atoms, links.start, links.end])
        return sparse.coo_array((np.concatenate([self.onsite.ravel(), forward, forward.conj()]), places))


def sheet_patch(problem: Problem, geometry: Geometry, sampling: str = "atoms") -> Patch:
    """The whole sheet."""
    require_choice("sampling", sampling, ("atoms", "cell-means"))
    sampler = _Sampler(problem.with_length(geometry.length), geometry)
    problem, columns = sampler.problem, np.arange(geometry.columns)
    sample = sampler.points if sampling == "atoms" else sampler.means
    potential, mass = (
        _on_atoms(geometry, columns, partial(sample, problem.field(name))) for name in ("potential", "mass")
    )
    _warn_if_coarse(problem, geometry.a, max(np.abs(problem.wavenumber - potential).max(), np.abs(mass).max()))
    warn_if_walls_leak(problem, geometry.a, 4)
    mass = mass + _rim_mass(problem, geometry, columns)
    if problem.wall:
        mass += _on_atoms(geometry, columns, sampler.wall_mass)
    ax, ay = problem.field("vector_potential_x"), problem.field("vector_potential_y")
    phases = _peierls(geometry, columns, lambda x, y: (0, sampler.uniform_ay(x)[:, None]))
    if ax or ay:
        local = _peierls(
            geometry, columns, lambda x, y: (sampler.into_rim(sample, ax, x, y), sampler.stretch * sample(ay, x, y))
        )
        phases = phases[0] + local[0], phases[1] + local[1]
    return Patch(geometry, 0, potential + np.where(geometry.on_b(columns), -mass, mass), phases)


def contact_ay(problem: Problem, geometry: Geometry, side: int, y: Array) -> Array:
    """Ay along the left (`side` 0) or the right (1) contact."""
    sampler, x = _Sampler(problem.with_length(geometry.length), geometry), np.array([side * geometry.length])
    return (
        sampler.uniform_ay(x) + sampler.stretch * sampler.points(sampler.problem.field("vector_potential_y"), x, y)[0]
    )


def contact_bond_phases(problem: Problem, geometry: Geometry, side: int) -> Array:
    """∫Ax·dx from each atom of the outer column to the contact's line. The bond into the lead carries it."""
    sampler, column = (
        _Sampler(problem.with_length(geometry.length), geometry),
        np.array([side * (geometry.columns - 1)]),
    )
    ax, line = sampler.problem.field("vector_potential_x"), side * geometry.length
    return _on_atoms(
        geometry, column, lambda x, y: (line - x) * sampler.into_rim(sampler.points, ax, (line + x) / 2, y)
    )[0]


def lead_patch(problem: Problem, geometry: Geometry, side: int, doping: float) -> Patch:
    """Two periods of a graphene lead, four columns in all, placed so that the inner two overlap the sheet.

    A lead has no magnetic field: it continues the Ay(y) of its contact, so that no gauge puts flux between the two.
    """
    first = geometry.columns - 2 if side else -2
    columns = np.arange(first, first + 4)
    mass = _rim_mass(problem, geometry, columns)
    onsite = problem.wavenumber - doping + np.where(geometry.on_b(columns), -mass, mass)
    phases = _peierls(geometry, columns, lambda x, y: (0, contact_ay(problem, geometry, side, y)))
    return Patch(geometry, first, onsite, phases)


class _Sampler:
    """Fields at lattice coordinates. The rim continues the edge, and a width that misfits is stretched to fit.

    Ay then takes the factor `stretch`, which keeps every flux, and so keeps a pure gauge pure.
    """

    def __init__(self, problem: Problem, geometry: Geometry) -> None:
        self.problem, self.geometry = problem, geometry
        self.stretch = problem.width / geometry.width

    def points(self, field: Field, x: Array, y: Array) -> Array:
        # Just inside the sheet, so that a shape which ends on its outline counts in full.
        inset = 1e-6 * self.geometry.a
        y = y * self.stretch if self.geometry.periodic else np.clip(y * self.stretch, inset, self.problem.width - inset)
        return field.on_grid(np.clip(x, inset, self.problem.length - inset), y)

    def means(self, field: Field, x: Array, y: Array) -> Array:
        dx, dy = self.geometry.spacing
        x_edges, ix = _cells(x, dx, self.problem.length)
        y_edges, iy = _cells(y * self.stretch, dy * self.stretch, self.problem.width, self.geometry.periodic)
        means = field.cell_means(x_edges, y_edges)
        if self.geometry.periodic and len(y_edges) > len(y) + 1:
            # One cell straddles the seam.
            means[:, [0, -1]] = np.average(means[:, [0, -1]], axis=1, weights=np.diff(y_edges)[[0, -1]], keepdims=True)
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

    def wall_mass(self, x: Array, y: Array) -> Array:
        a = self.geometry.a
        depths = self.problem.wall_depths(x, y * self.stretch, 10 * a / WALL_MASS)
        return np.sum([sign * _wall_profile(depth, a) for sign, depth in depths], axis=0)


def _cells(centres: Array, spacing: float, size: float, periodic: bool = False) -> tuple[Array, Array]:
    """The edges of the cells around `centres`, cut to [0, size], and the cell that each centre is in or nearest to."""
    edges = np.r_[centres - spacing / 2, centres[-1] + spacing / 2]
    if periodic:
        edges, centres = np.sort(edges[1:] % size), centres % size
    inner = edges[(edges > 1e-6 * spacing) & (edges < size - 1e-6 * spacing)]
    return np.r_[0, inner, size], np.searchsorted(inner, centres)


def _on_atoms(geometry: Geometry, columns: Array, on_grid: Callable[[Array, Array], Array]) -> Array:
    x, y, (dx, dy) = geometry.x(columns), geometry.y, geometry.b_offset
    return np.where(geometry.on_b(columns), on_grid(x + dx, y + dy), on_grid(x - dx, y - dy))


def _peierls(geometry: Geometry, columns: Array, potential: Callable[[Array, Array], Any]) -> tuple[Array, Array]:
    """A·Δr at the middle of each bond."""
    (dx, dy), (bx, by) = geometry.spacing, geometry.b_offset
    to_other_sublattice = np.where(geometry.on_b(columns), -2, 2)

    def phases(step_x: float, step_y: float) -> Array:
        ax, ay = potential(geometry.x(columns) + step_x / 2, geometry.y + step_y / 2)
        return ax * (step_x + to_other_sublattice * bx) + ay * (step_y + to_other_sublattice * by)

    return phases(dx, 0), phases(0, dy)


def _wall_profile(depth: Array, a: float) -> Array:
    """A logistic rise. The density behind it is a Fermi function, so the wall acts from depth 0 to second order."""
    return WALL_MASS / a * special.expit(2 * WALL_MASS / a * depth)


def _rim_mass(problem: Problem, geometry: Geometry, columns: Array) -> Array:
    if not geometry.rim:
        return np.zeros((len(columns), geometry.rows))

    def profile(x: Array, y: Array) -> Array:
        return _wall_profile(-y, geometry.a) + _wall_profile(y - geometry.width, geometry.a)

    return problem.valley * _on_atoms(geometry, columns, profile)


def _warn_if_coarse(problem: Problem, a: float, energy: float) -> None:
    # On the peak of the zeroth Landau level, waves grow and decay by exp(BL²/8). The bent cones spoil that balance.
    flux, length = abs(problem.flux_density), problem.length
    imbalance = a * flux**2 * length**3 / (12 * np.sqrt(3))
    if imbalance > MAX_IMBALANCE and energy < 10 * np.sqrt(flux) * np.exp(-flux * length**2 / 4):
        message = (
            f"at a = {a:.3g} the honeycomb lowers the peak at the Dirac point in a magnetic field: aB²L³/12√3 is"
            f" {imbalance:.2g} (limit {MAX_IMBALANCE}); a mesh of {a * MAX_IMBALANCE / imbalance / 2:.2g} would do"
        )
        warnings.warn(message, MeshWarning, stacklevel=4)
    if energy * a > MAX_ENERGY:
        message = (
            f"at a = {a:.3g} the honeycomb leaves its Dirac cones: |E − V|·a or |μ|·a reaches {energy * a:.2g} "
            f"(limit {MAX_ENERGY}); a mesh of {MAX_ENERGY / energy / 2:.2g} would do"
        )
        warnings.warn(message, MeshWarning, stacklevel=4)
