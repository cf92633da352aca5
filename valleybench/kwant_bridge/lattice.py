"""Our columns and rows of atoms as the sites of a `kwant.Builder`."""

import cmath
import math
from typing import Any

import numpy as np

from ..problems import Adatoms
from ..scattering.grid import Region
from ..tightbinding.defects import adatoms
from ..tightbinding.device import Device
from ..tightbinding.geometry import Geometry
from ..tightbinding.hamiltonian import Patch
from .installation import import_kwant


class KwantLattice:
    """Kwant's honeycomb, with the translation between its sites and (column, row)."""

    def __init__(self, geometry: Geometry) -> None:
        self.kwant, self.geometry = import_kwant(), geometry
        a, order = geometry.a, slice(None, None, 1 if geometry.armchair else -1)
        # Vectors are first written as (across the chains, along them).
        vectors = np.array([[math.sqrt(3) * a / 2, a / 2], [0, a]])[:, order]
        origin = np.array([geometry.x(np.array(0)), geometry.first_y])
        offset = np.array(geometry.b_offset)
        basis = [origin - offset, origin + offset + vectors[1] / 2]
        self.lattice = self.kwant.lattice.general(vectors, basis, name=["A", "B"], norbs=1)

    def site(self, column: int, row: int) -> Any:
        chain, place = (column, row) if self.geometry.armchair else (row, column)
        return self.lattice.sublattices[(column + row) % 2](chain, (place - chain) // 2)

    def place(self, site: Any) -> tuple[int, int]:
        chain, cell = site.tag
        place = 2 * cell + chain + (site.family.name == "B")
        return (chain, place) if self.geometry.armchair else (place, chain)

    def symmetry(self, axis: int, outward: int) -> Any:
        """That of a lead along x (axis 0) or y (1), which goes on towards the sign `outward`."""
        symmetry = self.kwant.TranslationalSymmetry(2 * outward * np.eye(2)[axis] * self.geometry.spacing)
        for sublattice in self.lattice.sublattices:
            # Cells that end on a straight line across the lead, so that attaching it adds at most a line of atoms.
            symmetry.add_site_family(sublattice, other_vectors=[(2, -1) if axis == self.geometry.armchair else (0, 1)])
        return symmetry

    def fill(self, builder: Any, patch: Patch, region: Region | None = None) -> None:
        """Add the atoms of a patch, or of a `region` in it, and their bonds. For a lead, these are one period."""
        region, t = region or patch.region, self.geometry.hopping
        energies = patch.onsite[region.within(patch.region)]
        for (i, j), energy in zip(
            np.argwhere(np.isfinite(energies)).tolist(), energies[np.isfinite(energies)].tolist(), strict=True
        ):
            builder[self.site(region.left + i, region.bottom + j)] = energy
        # A lead repeats every two lines, and Kwant may name any image of a bond.
        repeats = np.any(builder.symmetry.periods, axis=0) if builder.symmetry.num_directions else (False, False)
        for kind in self.lattice.neighbors():
            for pair in list(kind(builder)):
                (start, end), first, second = pair, self.place(pair[0]), self.place(pair[1])
                if second < first:
                    start, end, first, second = end, start, second, first
                (column, row), next_column = first, second[0]
                i, j, axis = column - patch.first, row - patch.first_row, int(column == next_column)
                i, j = i % 2 if repeats[0] else i, j % 2 if repeats[1] else j
                if strength := patch.hoppings[axis][i + 1 - axis, j + axis]:
                    builder[end, start] = -t * strength * cmath.exp(1j * patch.phases[axis][i, j])
        if self.geometry.periodic and region.shape[1] == self.geometry.rows:
            for column in range(region.left, region.right):
                ends, i = (self.site(column, 0), self.site(column, self.geometry.rows - 1)), column - patch.first
                if self.geometry.bonded(np.array([column]), 1)[0, -1] and ends[0] in builder and ends[1] in builder:
                    seam = -t * patch.hoppings[1][i, -1] * cmath.exp(1j * patch.phases[1][i, -1])
                    # Around a cylinder of one cell, another bond joins the same two atoms.
                    builder[ends] = seam + builder[ends] if ends in builder else seam


def without_adatoms(device: Device) -> Device:
    """The device whose atoms lack the adatoms' self-energy, since `add_adatoms` gives those sites of their own."""
    others = tuple(defect for defect in device.problem.defect if not isinstance(defect, Adatoms))
    if others == device.problem.defect:
        return device
    return Device(device.problem.model_copy(update={"defect": others}), device.geometry, device.sampling)


def add_adatoms(system: Any, lattice: KwantLattice, device: Device, shift: tuple[int, int] = (0, 0)) -> None:
    """As sites of their own, in the families "adatom 0 on A" and so on, so that the system holds at every energy.

    `shift` leads from the device's columns and rows to the lattice's.
    """
    for number, (hosts, level, coupling) in enumerate(adatoms(device.problem, device.geometry, device.geometry.whole)):
        if device.problem.multi_terminal:
            # The frame takes the place of the rim.
            hosts[:, : device.geometry.rim] = hosts[:, device.geometry.rows - device.geometry.rim :] = False
        above = {
            family: lattice.kwant.lattice.Monatomic(
                family.prim_vecs, family.offset, f"adatom {number} on {family.name}", 1
            )
            for family in lattice.lattice.sublattices
        }
        energies = without_adatoms(device).bare_patch(device.geometry.whole).onsite[hosts]
        for place, energy in zip((np.argwhere(hosts) + shift).tolist(), energies.tolist(), strict=True):
            if (host := lattice.site(*place)) in system:
                adatom = above[host.family](*host.tag)
                system[adatom], system[adatom, host] = energy + level, -coupling
