"""The potential that a local density of carriers stands for."""

import math

import numpy as np

from .basis import Boxes
from .field import Field
from .model import Array
from .terms import Sheet, Term, Texture


def fermi_wavenumber(density: Array | float) -> Array:
    """Graphene's, with both spins and both valleys; negative for holes."""
    return np.sign(density) * np.sqrt(math.pi * np.abs(density))


class DensityPotential(Term):
    """In inverse lengths: the Fermi wave number of the `base` density, less that of its sum with the `local` one."""

    base: float
    local: Field

    def at(self, x: Array, y: Array, sheet: Sheet) -> Array:
        return self._from(self.local(x, y))

    def on_grid(self, x: Array, y: Array, sheet: Sheet) -> Array:
        return self._from(self.local.on_grid(x, y))

    def cell_means(self, x_edges: Array, y_edges: Array, sheet: Sheet) -> Array:
        """The root of a mean is not the mean of the root, so cells are first split at the density's steps."""
        xs, ys = (self._split(edges, axis, sheet) for axis, edges in ((0, x_edges), (2, y_edges)))
        sums = super().cell_means(xs, ys, sheet) * np.outer(np.diff(xs), np.diff(ys))
        for axis, (fine, edges) in enumerate(((xs, x_edges), (ys, y_edges))):
            sums = np.add.reduceat(sums, np.searchsorted(fine, edges[:-1]), axis)
        return sums / np.outer(np.diff(x_edges), np.diff(y_edges))

    def texture(self, sheet: Sheet) -> Texture:
        x, y = (np.linspace(0, side, 130)[1:-1] for side in (sheet.length, sheet.width))
        total = self.base + self.local.on_grid(x, y)
        # Where the density changes sign, the potential has an infinite slope.
        return self.local.texture | Texture(sharp=bool(total.min() < 0 < total.max()), layered=True)

    def uniform_in_y(self, sheet: Sheet, mesh: float) -> bool:
        return self.local.uniform_in_y(mesh)

    def _from(self, local: Array) -> Array:
        return fermi_wavenumber(self.base) - fermi_wavenumber(self.base + local)

    def _split(self, edges: Array, factor: int, sheet: Sheet) -> Array:
        bases = [factors[factor] for _, term in self.local.terms if (factors := term.separated(sheet))]
        boxes = [basis for basis in bases if isinstance(basis, Boxes) and not basis.smoothing]
        steps = np.concatenate([[], *(box.edges % box.period if box.period else box.edges for box in boxes)])
        return np.union1d(edges, steps[(steps > edges[0]) & (steps < edges[-1])])
