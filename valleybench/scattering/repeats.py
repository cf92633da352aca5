"""A long stretch of a grid that repeats along x, as a lead does, at the cost of one column of leaves.

Both halves of such a stretch are the same block, so each join doubles the length:

    [A] → [A A] → [A A A A] → …

The result is compressed on its left and on its right. `solving.leads.stretches` finds a wide lead's modes in it.
"""

from typing import NamedTuple

import numpy as np

from .._typing import Array
from ..machine.threads import limited_threads
from .grid import BOTTOM, LEFT, RIGHT, TOP, Grid, Pattern, Region, Sides, Sites, Split, split
from .solution import Solution
from .tree import Piece, Tree


class Rows(NamedTuple):
    """A grid's rows from `first` on. That grid has `total` rows, and its leaves have `step` each."""

    first: int
    total: int
    step: int

    def middle(self, bottom: int, top: int) -> int | None:
        """Where that grid's tree parts these rows, all counted from `first`; None if they lie in one leaf."""
        low, high = self.first + bottom, self.first + top
        region = Region(0, 1, 0, self.total)
        while halves := split(region, (1, self.step), False):
            if low < halves.first.top < high:
                return halves.first.top - self.first
            region = halves.first if high <= halves.first.top else halves.second
        return None


class Repeating(Grid):
    """The sites `cell` [i, j, output, input] of two columns, repeated to fill `columns`, which is at most a leaf's.

    like: the larger grid's rows that it is joined to, if it is narrower than that.
    """

    def __init__(
        self, pattern: Pattern, leaf: tuple[int, int], cell: Array, columns: int, like: "Rows | None" = None
    ) -> None:
        self.like = like
        self.pattern, self.leaf, self.cell, self.columns, self.rows = pattern, leaf, cell, columns, cell.shape[1]

    def sample(self, patch: Region) -> Sites:
        return lambda region: np.tile(self.cell[:, region.bottom : region.top], (region.shape[0] // 2, 1, 1, 1))


def stretch(grid: Repeating, doublings: int, cutoff: float, threads: int) -> Solution:
    """The grid doubled so many times, and compressed on both sides.

    Its faces are halved like those of any compressed grid with the same rows and leaves, so `connector` can join them.
    """
    with limited_threads(threads):
        root = _Doubling(grid, cutoff).piece(grid.whole._replace(right=grid.columns << doublings), ())
    return Solution(root.block, (root.faces[LEFT], root.faces[RIGHT]))


class _Doubling(Tree):
    """A tree in which the left and the right half of a region are one piece, which is made once."""

    grid: Repeating
    _last: tuple[Region, Piece] | None = None

    def split(self, region: Region, sites: Sites | None = None) -> Split | None:
        halves, like = super().split(region), self.grid.like
        if like is None or (halves and halves.shared == (RIGHT,)):
            return halves
        if (middle := like.middle(region.bottom, region.top)) is None:
            return split(region, (self.leaf_shape[0], self.grid.rows), False)
        shared = (TOP, BOTTOM) if self._is_ring(region) else (TOP,)
        return Split(region._replace(top=middle), region._replace(bottom=middle), shared)

    def piece(self, region: Region, spared: Sides, sites: Sites | None = None, keep: bool = False) -> Piece:
        if self._last is None or self._last[0] != region:
            self._last = region, super().piece(region, spared, sites, keep)
        return self._last[1]

    def halves(self, region: Region, sites: Sites | None = None) -> list[tuple[Region, Sides]]:
        halves = super().halves(region)
        # The one piece is joined on both its sides, so neither of them is compressed again before that.
        return [(halves[0][0], (LEFT, RIGHT))] * 2 if halves and halves[0][1] == (RIGHT,) else halves
