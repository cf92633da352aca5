"""Put a problem's fields on the honeycomb: on-site energies, Peierls phases and hoppings."""

import warnings
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from .._typing import Array
from ..problems import MeshWarning, Problem
from ..problems.arrays import Arrays
from ..problems.outline import Outline
from ..scattering.grid import Region
from ..solving.mesh_limits import warn_if_walls_leak
from .defects import with_energies
from .geometry import Geometry, bonds
from .hoppings import strained_hoppings
from .sampling import Sampler
from .vacant import removed

# Beyond |E − V|·a of this size the cones are no longer straight: it is about half the hopping.
MAX_ENERGY = 0.6
# A peak of height 1/cosh² of this is 4 % low.
MAX_IMBALANCE = 0.2

# The names under which an imported system keeps the arrays of a patch, and those of its leads.
PATCH_ARRAYS = ("onsite", "phases_along", "phases_across", "hoppings_along", "hoppings_across")
LEADS = ("left", "right")


@dataclass(frozen=True, eq=False)
class Patch:
    """A rectangle of atoms, with c counted from the column `first`, and r from `first_row`.

    onsite[c, r]: the energy, which is infinite for a missing atom.
    phases[axis][c, r]: ∫A·dl to the next column or row.
    hoppings[axis][c, r]: over the usual t, that of the bond from the column or row before; and one more of these.
    losses[c, r]: the Γ of the atom's self-energy −iΓ, if any atom has one.
    """

    geometry: Geometry
    first: int
    first_row: int
    onsite: Array
    phases: tuple[Array, Array]
    hoppings: tuple[Array, Array]
    losses: Array | None = None

    @classmethod
    def uniform(
        cls, geometry: Geometry, first: int, first_row: int, onsite: Array, phases: tuple[Array, Array]
    ) -> "Patch":
        """With the usual hopping on every bond, and none beyond a ribbon's edges."""
        columns, rows = onsite.shape
        across = np.ones((columns, rows + 1))
        if not geometry.periodic:
            across[:, np.arange(first_row, first_row + rows + 1) % geometry.rows == 0] = 0
        return cls(geometry, first, first_row, onsite, phases, (np.ones((columns + 1, rows)), across))

    @property
    def region(self) -> Region:
        columns, rows = self.onsite.shape
        return Region(self.first, self.first + columns, self.first_row, self.first_row + rows)

    def momentum_shifts(self) -> Array:
        """Ay·a over each pair of bonds along the rings, for transport along armchair."""
        phases = self.phases[1][:, : self.geometry.rows // 2 * 2]
        return phases[:, ::2] + phases[:, 1::2]

    def gauge(self, side: int) -> tuple[Array, float]:
        """A lead's A as phases on the atoms of the sheet's outer column, and the flux through it if it is a cylinder.

        The phases are ∫A·dl from the first atom, less the even share of that flux: for each row along armchair, and
        for each pair of rows along zigzag.
        """
        outer, (along, across) = 1 if side else 2, self.phases
        by_next_column = along[outer] + across[outer + 1] - np.roll(along[outer], -1)
        within = self.geometry.armchair or self.geometry.on_b(np.array([self.first + outer]))[0]
        steps = np.where(within, across[outer], by_next_column)
        flux = float(steps.sum()) if self.geometry.periodic else 0.0
        rows = np.arange(len(steps))
        return np.cumsum(steps) - steps - flux / len(rows) * (rows if self.geometry.armchair else rows - rows % 2), flux

    def matrix(self) -> Any:
        """The sparse Hamiltonian of whole columns. A missing atom has no bonds in it, and the energy 0."""
        links = bonds(self.geometry, self.first, len(self.onsite))
        phases = np.concatenate([phase[mask] for phase, mask in zip(self.phases, links.masks, strict=True)])
        strengths = np.r_[self.hoppings[0][1:][links.masks[0]], self.hoppings[1][:, 1:][links.masks[1]]]
        present = np.isfinite(self.onsite).ravel()
        forward = -self.geometry.hopping * strengths * present[links.start] * present[links.end] * np.exp(1j * phases)
        atoms = np.arange(self.onsite.size, dtype=np.int32)
        places = np.concatenate([atoms, links.end, links.start]), np.concatenate([atoms, links.start, links.end])
        return sparse.coo_array(
            (np.concatenate([np.where(present, self.onsite.ravel(), 0), forward, forward.conj()]), places)
        )


def sheet_patch(problem: Problem, geometry: Geometry, region: Region, sampling: str) -> tuple[Patch, float]:
    """A part of the sheet, and the largest |E − V|, |μ| or pseudo |A| on it."""
    sampling = "atoms" if geometry.own else sampling
    sampler = Sampler(problem, geometry, region)
    problem, sample = sampler.problem, sampler.points if sampling == "atoms" else sampler.means
    on_atoms = sampler.at_atoms if sampling == "atoms" else lambda field: sampler.on_atoms(partial(sample, field))
    potential, mass = (
        on_atoms(field) if (field := problem.field(name)) else np.zeros((1, 1)) for name in ("potential", "mass")
    )
    largest = max(potential.max() - problem.wavenumber, problem.wavenumber - potential.min(), np.abs(mass).max())
    mass = mass + sampler.rim_mass()
    if problem.wall:
        mass = mass + sampler.wall_mass()
    phases = np.zeros(region.shape), np.zeros(region.shape)
    ax, ay = problem.field("vector_potential_x"), problem.field("vector_potential_y")
    if ax or ay:
        phases = sampler.peierls(
            lambda x, y: (
                sampler.into_rim(sample, ax, x, y),
                sampler.stretch * sample(ay, x, y) + sampler.uniform_ay(x)[:, None],
            )
        )
    elif problem.magnetic_field or problem.twist:
        phases = sampler.peierls(lambda x, y: (0, sampler.uniform_ay(x)[:, None]))
    onsite = potential + (np.where(sampler.on_b, -mass, mass) if mass.any() else np.zeros(region.shape))
    patch = Patch.uniform(geometry, region.left, region.bottom, onsite, phases)
    if problem.strained:
        (along, across), pseudo = strained_hoppings(problem, geometry, region, sampling)
        patch, largest = replace(patch, hoppings=(along, across * patch.hoppings[1])), max(largest, pseudo)
    if geometry.own:
        patch = _as_imported(patch, problem, "sheet", np.arange(region.left, region.right + 1))
    if problem.defect:
        patch = replace(patch, onsite=with_energies(problem, geometry, region, patch.onsite))
    if problem.cut or problem.defect or geometry.own or geometry.bearded_edges:
        patch.onsite[removed(problem, geometry, region)] = np.inf
    return patch, float(largest)


def _as_imported(patch: Patch, problem: Problem, place: str, columns: Array) -> Patch:
    """With what the imported system has beyond its fields. `columns` index that, and are one more than the patch's."""
    own, parts = problem.own_atoms.arrays if problem.own_atoms else Arrays({}), []
    for name, values in zip(PATCH_ARRAYS, (patch.onsite, *patch.phases, *patch.hoppings), strict=True):
        if (key := f"{place}_{name}") in own:
            extra = own[key][columns[: len(values)], patch.first_row : patch.first_row + values.shape[1]]
            values = values + extra * (_field_ratio(problem) if name.startswith("phases") else 1)
        parts.append(values)
    return replace(patch, onsite=parts[0], phases=(parts[1], parts[2]), hoppings=(parts[3], parts[4]))


def _field_ratio(problem: Problem) -> float:
    imported = problem.own_atoms and problem.own_atoms.magnetic_field
    return problem.magnetic_field / imported if imported else 1


def sheet_ay(problem: Problem, geometry: Geometry, x: Array, y: Array) -> Array:
    """Ay[ix, iy], with the uniform field and the twist."""
    sampler = Sampler(problem, geometry, Region(0, 0, 0, 0))
    local = sampler.points(sampler.problem.field("vector_potential_y"), x, y)
    return sampler.uniform_ay(x)[:, None] + sampler.stretch * local


def lead_ax(problem: Problem, geometry: Geometry, y: Array) -> Array:
    """The Ax that continues the uniform field into the leads, if it is. Unlike the sheet's Ay, it repeats along x."""
    field = problem.flux_density if problem.field_in_leads else 0.0
    return -field * (y - geometry.width / 2)


def contact_bond_phases(problem: Problem, geometry: Geometry, side: int) -> Array:
    """∫Ax·dx from each atom of the outer column to the contact's line, in the sheet's gauge less in the lead's.

    The bond into the lead carries it on top of the lead's own phase, since the two gauges agree on that line.
    """
    column, line = side * (geometry.columns - 1), side * geometry.length
    sampler = Sampler(problem, geometry, Region(column, column + 1, 0, geometry.rows))
    ax = sampler.problem.field("vector_potential_x")

    def phases(x: Array, y: Array) -> Array:
        return (line - x) * (sampler.into_rim(sampler.points, ax, (line + x) / 2, y) - lead_ax(problem, geometry, y))

    own, key = problem.own_atoms, f"{LEADS[side]}_junction"
    extra = own.arrays[key] * _field_ratio(problem) if own and geometry.own and key in own.arrays else 0
    return sampler.on_atoms(phases)[0] + extra


def lead_patch(problem: Problem, geometry: Geometry, side: int, *, ax: bool = True, ay: bool = True) -> Patch:
    """Two periods of a graphene lead, four columns in all, placed so that the inner two overlap the sheet.

    Its `ay` is the Ay(y) of its contact, so that no gauge puts flux between the two. Its `ax` is that of its field.
    """
    first, line = geometry.columns - 2 if side else -2, np.array([side * geometry.length])
    sampler = Sampler(problem, geometry, Region(first, first + 4, 0, geometry.rows))
    mass = problem.lead_masses[side] + sampler.rim_mass()
    onsite = problem.wavenumber - problem.lead_wavenumbers[side] + np.where(sampler.on_b, -mass, mass)
    onsite[geometry.beard(np.arange(first, first + 4)[:, None], np.arange(geometry.rows))[0]] = np.inf
    phases = sampler.peierls(
        lambda x, y: (lead_ax(problem, geometry, y) if ax else 0, sheet_ay(problem, geometry, line, y) if ay else 0)
    )
    patch = Patch.uniform(geometry, first, 0, onsite, phases)
    return _as_imported(patch, problem, LEADS[side], np.arange(first, first + 5) % 2) if geometry.own and ax else patch


def warn_if_coarse(problem: Problem, a: float, energy: float) -> None:
    """`energy` is the largest |E − V|, |μ| or pseudo |A|."""
    warn_if_walls_leak(problem, a, 4)
    # On the peak of the zeroth Landau level, waves grow and decay by exp(BL²/8). The bent cones spoil that balance.
    flux = abs(problem.flux_density)
    length = Outline(problem).longest_crossing if problem.multi_terminal else problem.length
    imbalance = a * flux**2 * length**3 / (12 * np.sqrt(3))
    if imbalance > MAX_IMBALANCE and energy < 10 * np.sqrt(flux) * np.exp(-flux * length**2 / 4):
        message = (
            f"at a = {a:.3g} the honeycomb lowers the peak at the Dirac point in a magnetic field: aB²L³/12√3 is"
            f" {imbalance:.2g} (limit {MAX_IMBALANCE}); a mesh of {a * MAX_IMBALANCE / imbalance / 2:.2g} would do"
        )
        warnings.warn(message, MeshWarning, stacklevel=4)
    if energy * a > MAX_ENERGY:
        message = (
            f"at a = {a:.3g} the honeycomb leaves its Dirac cones: |E − V|·a, |μ|·a or the strain's |A|·a reaches "
            f"{energy * a:.2g} "
            f"(limit {MAX_ENERGY}); a mesh of {MAX_ENERGY / energy / 2:.2g} would do"
        )
        warnings.warn(message, MeshWarning, stacklevel=4)
