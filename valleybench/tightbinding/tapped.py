"""The own atoms of an imported system with any leads. These are attached through taps, as `outside` describes."""

from collections import defaultdict
from dataclasses import replace

import numpy as np

from .._typing import Array
from ..scattering.blocks import Block
from ..scattering.grid import RIGHT, TOP, Region
from ..scattering.terminals import LOSSLESS, TAPPED, Marked, Tap, TerminalGrid, TerminalTree
from .atoms import Atoms
from .device import Device
from .hamiltonian import Patch
from .outside import Outside


class TappedAtoms(Atoms, TerminalGrid):
    """`geometry` is the device's lattice with an even number of rows, and `inner` is the device's part of it.

    `tapped` has the outsides that each tapped atom is bonded to, by its column and row.
    """

    openings, shift = (), (0, 0)

    def __init__(self, device: Device) -> None:
        own, self.problem = device.geometry, device.problem
        assert self.problem.own_atoms
        super().__init__(device, replace(own, rows=own.rows + own.rows % 2))
        self.ring, self.inner, self.last_column = own.periodic, own.whole, self.columns
        self.outsides = Outside.all_of(self.problem.own_atoms.arrays)
        self.tapped: dict[tuple[int, int], list[int]] = defaultdict(list)
        for number, outside in enumerate(self.outsides):
            for column, row in outside.atoms.tolist():
                self.tapped[column, row].append(number)
        self._places = np.array(list(self.tapped))

    def on_taps(self) -> dict[int, Block]:
        tree, blocks = TerminalTree(self, 0), {}
        for number, outside in enumerate(self.outsides):
            copies = {(column, row): copy for copy, (column, row) in enumerate(outside.atoms.tolist())}
            order = np.array([copies[place] for place in tree.in_order_of_ports(outside.atoms)])
            blocks[number] = outside.scatterer(self.problem, self.geometry.hopping, order)
        return blocks

    @property
    def tap_ports(self) -> list[int]:
        return [outside.ports for outside in self.outsides]

    def sample(self, patch: Region) -> Marked:
        atoms, absorbers = self.patch_and_absorbers(patch)
        places = (np.argwhere(absorbers == TAPPED) + np.array([patch.left, patch.bottom])).tolist()
        taps = {(column, row): self._tap(atoms, column, row) for column, row in places}
        return Marked(patch, self.sites(atoms), absorbers, taps)

    def patch(self, region: Region) -> Patch:
        return self.patch_and_absorbers(region)[0]

    def patch_and_absorbers(self, region: Region, device: Device | None = None) -> tuple[Patch, Array]:
        """The atoms of a region, and which of them are tapped. `device` may give another sheet."""
        # The region may be no more than the row that was added.
        top = min(region.top, self.inner.top)
        below = int(region.bottom == top)
        own = (device or self.device).bare_patch(region._replace(bottom=region.bottom - below, top=top))

        def padded(values: Array, value: float = 0.0) -> Array:
            return np.pad(values, ((0, 0), (0, region.top - top)), constant_values=value)[:, below:]

        along, across = map(padded, own.hoppings)
        columns = np.arange(region.left, region.right + 1)
        along[(columns == 0) | (columns == self.columns)] = 0
        onsite, phases = padded(own.onsite, np.inf), (padded(own.phases[0]), padded(own.phases[1]))
        absorbers, places = np.full(region.shape, LOSSLESS), self._places - (region.left, region.bottom)
        absorbers[*places[((places >= 0) & (places < region.shape)).all(axis=1)].T] = TAPPED
        return Patch(self.geometry, region.left, region.bottom, onsite, phases, (along, across)), absorbers

    def _tap(self, patch: Patch, column: int, row: int) -> Tap:
        """The matrix that `Atoms.matrices` gives an atom, with one more bond of the usual strength for each outside."""
        i, j, outsides = column - patch.first, row - patch.first_row, self.tapped[column, row]
        (along, across), sides = patch.hoppings, self.pattern.inputs[(column + row) % 2]
        by_side = along[i, j], along[i + 1, j], across[i, j], across[i, j + 1]
        roots = np.sqrt([*(by_side[side] for side in sides), *np.ones(len(outsides))])
        matrix = -np.eye(len(roots), dtype=complex)
        if np.isfinite(patch.onsite[i, j]):
            detuning = (self.problem.wavenumber - patch.onsite[i, j]) / self.geometry.hopping
            matrix += 2j * np.outer(roots, roots) / (detuning + 1j * roots @ roots)
        for port, side in enumerate(sides):
            if side in (RIGHT, TOP):
                turn = np.exp(1j * patch.phases[side // 2][i, j])
                matrix[port] *= 1j * turn
                matrix[:, port] *= 1j / turn
        return Tap(matrix, tuple(outsides))
