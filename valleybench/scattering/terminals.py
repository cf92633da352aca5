"""Grids with any number of terminals, whose ports are carried up the tree under labels of their own.

A terminal's ports come from one of three places:

    ┌───┨ opening ┠───────┐      opening    links that cross the grid's outline
    │   ░░░░░░░           │      absorber   sites that lose a part of each wave, which goes to the terminal
    │  ░absorber░    •tap │      tap        a site with more ports than its pattern has
    └─────────────────────┘

From the leaves upwards such a label is a face like the other four. It is never shared in a join, and it is compressed
after each one, so a terminal keeps only the channels that reach something else. The links on the rest of the outline
get labels too, although the lattice should let no wave reach them.

**Absorbers.** A leaf with lossy sites is solved like any other, and its matrix M is then not unitary. If all the losses
go to one terminal, the rows C with C†C = 1 − M†M are that terminal's outputs, and any columns that complete [M; C] to a
unitary matrix are its inputs. They differ from the ports of the single sites only by a change of basis, which no
transmission depends on. A leaf that loses waves to two terminals, or that has a tap, is split until its parts do not,
or are small enough for `small_regions`.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from .._typing import Array
from ..machine.compilation import compiled
from .adapters import Face
from .algebra import ADJOINT, PLAIN, add_square, gather, pivoted_cholesky
from .blocks import Block
from .grid import (
    BOTTOM,
    LABEL,
    LEFT,
    PROBE,
    UNWANTED,
    Grid,
    Pattern,
    Region,
    Sides,
    Sites,
    Split,
    contents,
    pattern_from,
    split,
)
from .leaves import Leaf
from .small_regions import MOST_PORTS, SmallRegion
from .solution import TIGHTEST
from .tree import SUBBLOCKS, Tree

# In `Marked.absorbers`: a site that loses nothing, and one that has a tap.
LOSSLESS, TAPPED = -1, -2
# The labels of the rest of the outline, on each side, and that of the first terminal. The odd ones between them are for
# the far sides of their adapters.
OUTLINE, _FIRST_TERMINAL = (6, 8, 10, 12), 14
# A smaller loss is a rounding error.
_LEAST_LOSS = 1e-13


def label_of(terminal: int) -> int:
    return _FIRST_TERMINAL + 2 * terminal


class Opening(NamedTuple):
    """The links of a `terminal` that cross one `side` of the grid, in the rows or the columns from `start` to `stop`.

    An `ideal` one takes those links as its modes. Any other has a lead, which repeats the grid's `lead_cell`.
    """

    terminal: int
    side: int
    start: int
    stop: int
    ideal: bool = True


class Tap(NamedTuple):
    """The unitary `matrix` of a site whose usual ports are followed by one more for each of the `terminals`."""

    matrix: Array
    terminals: tuple[int, ...]


@dataclass(frozen=True, eq=False)
class Marked:
    """The `matrices` of the sites of a sampled `patch`, and which of those sites lead to a terminal.

    absorbers[i, j]: the terminal that takes what the site loses, or `LOSSLESS`, or `TAPPED`.
    taps: those of the tapped sites, by their column and row in the whole grid.
    """

    patch: Region
    matrices: Sites
    absorbers: Array
    taps: Mapping[tuple[int, int], Tap] = field(default_factory=dict)

    def __call__(self, region: Region) -> Array:
        return self.matrices(region)

    def marks(self, region: Region) -> list[int]:
        """The different values of `absorbers` in a region, other than `LOSSLESS`."""
        own = self.absorbers[region.within(self.patch)]
        return np.unique(own[own != LOSSLESS]).tolist()


class TerminalGrid(Grid):
    """A grid whose `sample` may give a `Marked` patch. Its top is joined to its bottom only if it is a `ring`."""

    openings: Sequence[Opening]

    def on_taps(self) -> dict[int, Block]:
        """What is attached to the taps, by terminal: blocks with the taps on the left, and any modes on the right."""
        return {}

    @property
    def tap_ports(self) -> list[int]:
        """The size of the dense matrices from which each of the blocks `on_taps` is made."""
        return []

    def outermost(self, opening: Opening) -> Region:
        """The last two lines of sites at an opening."""
        first = self.whole[opening.side] - 2 * (opening.side % 2)
        if opening.side < BOTTOM:
            return Region(first, first + 2, opening.start, opening.stop)
        return Region(opening.start, opening.stop, first, first + 2)

    def lead_cell(self, opening: Opening) -> Array:
        """The matrices that a lead repeats, which are those of the `outermost` sites. Its two ends must be closed."""
        return self.sample(cell := self.outermost(opening))(cell)


class TerminalTree(Tree):
    """The dissection of such a grid. The faces of its root are all terminals, or the rest of the outline.

    sources: the terminals whose waves are to be followed. Their absorbers are then taken site by site.
    """

    grid: TerminalGrid

    def __init__(self, grid: TerminalGrid, cutoff: float, sources: Sequence[int] = ()) -> None:
        super().__init__(grid, cutoff, keep=bool(sources))
        self._site_by_site = {TAPPED, *sources}

    def split(self, region: Region, sites: Sites | None = None) -> Split | None:
        halves, marks = super().split(region), _marks(region, sites)
        in_one_piece = len(marks) == 1 and marks[0] not in self._site_by_site
        if halves or not marks or in_one_piece or self._is_small(region, marks):
            return halves
        # Powers of two give few different shapes, each of which needs a program of its own.
        unit = 1 << max(0, (max(region.shape) - 1).bit_length() - 1)
        ring = self._is_ring(region)
        return split(region, self.subblock, ring) or split(region, (unit, unit), ring)

    def leaf(self, region: Region, sites: Sites) -> Leaf:
        # A part of a leaf takes smaller subblocks, so that they still fill the vector registers.
        parts = zip(region.shape, self.subblock, SUBBLOCKS, strict=True)
        columns, rows = (min(most, max(8, 2 * -(-size // (2 * count)))) for size, most, count in parts)
        return Leaf(self._pattern(region), sites(region), (columns, rows), self._is_ring(region))

    def undivided(self, region: Region, sites: Sites) -> tuple[Block, dict[int, Face]]:
        if self._is_small(region, marks := _marks(region, sites)):
            block = self._small(region, sites).block()
        else:
            block = self._leaf_block(region, sites)
            block = dilated(block, label_of(marks[0])) if marks else block
        out_sides, in_sides = (
            self._relabelled(region, *each) for each in zip(block[1:], self.grid.pattern, strict=True)
        )
        inner = set(self._open_sides(region)) - set(self._outline_sides(region))
        labels = sorted(inner | set(np.union1d(out_sides, in_sides).tolist()) - {PROBE, UNWANTED})
        faces = {each: Face(each, int((out_sides == each).sum()), int((in_sides == each).sum())) for each in labels}
        return Block(block.matrix, out_sides, in_sides), faces

    def waves(self, region: Region, sites: Sites, incoming: dict[int, Array]) -> tuple[Array, Array]:
        if self._is_small(region, _marks(region, sites)):
            small = self._small(region, sites)
            sides = self._relabelled(region, small.sides[1], self.grid.pattern.inputs)
            return small.waves(Block(small.matrix, sides, sides).stacked(incoming)[:-1])
        by_side = {side: waves for side, waves in incoming.items() if side < PROBE}
        for side in self._outline_sides(region):
            labels = self._outline_labels(region, side, self.grid.pattern.inputs)
            by_side[side] = np.zeros((len(labels), next(iter(incoming.values())).shape[1]), complex)
            for label in np.unique(labels).tolist():
                by_side[side][labels == label] = incoming[label]
        return super().waves(region, sites, by_side)

    def contents(self, region: Region, sites: Sites) -> Any:
        if not isinstance(sites, Marked):
            return contents(sites, region), self.grid.openings
        left, right, bottom, top = region
        taps = {(i, j): tap for (i, j), tap in sites.taps.items() if left <= i < right and bottom <= j < top}
        return contents(sites.matrices, region), self.grid.openings, sites.absorbers[region.within(sites.patch)], taps

    def cutoff_of(self, region: Region, side: int) -> float:
        if side in OUTLINE:
            return max(self.cutoff, TIGHTEST)
        bounds = zip(region, np.repeat(self.leaf_shape, 2), self.grid.whole, strict=True)
        within_a_leaf = any(bound % step and bound != end for bound, step, end in bounds)
        return 0.0 if side < PROBE and within_a_leaf else self.cutoff

    def in_order_of_ports(self, tapped_sites: Array) -> list[tuple[int, int]]:
        """A terminal's `tapped_sites[site, (column, row)]`, in the order of its face's ports."""

        def within(region: Region, places: Array) -> list[tuple[int, int]]:
            i, j = places.T
            places = places[(region.left <= i) & (i < region.right) & (region.bottom <= j) & (j < region.top)]
            tapped = Marked(region, np.zeros, np.broadcast_to(TAPPED, region.shape))
            if not (len(places) and (halves := Tree.split(self, region) or self.split(region, tapped))):
                return sorted((column, row) for column, row in places.tolist())
            return within(halves.first, places) + within(halves.second, places)

        return within(self.grid.whole, tapped_sites)

    def _pattern(self, region: Region) -> Pattern:
        return pattern_from(self.grid.pattern, region.left + region.bottom)

    def _is_small(self, region: Region, marks: list[int]) -> bool:
        """Whether the region is solved as one dense matrix. Only a single site is, if it leads to no terminal."""
        return region.size == 1 or (bool(marks) and region.size * len(self.grid.pattern.inputs[0]) <= MOST_PORTS)

    def _small(self, region: Region, sites: Sites) -> SmallRegion:
        matrices, special = sites(region), {}
        if isinstance(sites, Marked):
            absorbers = sites.absorbers[region.within(sites.patch)]
            for i, j in np.argwhere(absorbers != LOSSLESS).tolist():
                if absorbers[i, j] == TAPPED:
                    matrix, terminals = sites.taps[region.left + i, region.bottom + j]
                else:
                    matrix = _dilated(_with_probe(matrices[i, j]))[:-1, :-1]
                    terminals = (absorbers[i, j],) * (len(matrix) - matrices.shape[2])
                special[i, j] = matrix, [*map(label_of, terminals)]
        return SmallRegion(self._pattern(region), matrices, special, self._is_ring(region))

    def _outline_sides(self, region: Region) -> Sides:
        sides = range(LEFT, BOTTOM if self.grid.ring else PROBE)
        return tuple(side for side in sides if region[side] == self.grid.whole[side])

    def _relabelled(self, region: Region, sides: Array, ports: tuple[Sides, Sides]) -> Array:
        """The labels of a block's outputs or inputs, once those on the grid's outline have their own."""
        labels = sides.copy()
        for side in self._outline_sides(region):
            labels[sides == side] = self._outline_labels(region, side, ports)
        return labels

    def _outline_labels(self, region: Region, side: int, ports: tuple[Sides, Sides]) -> Array:
        """The label of each of the `ports`, which are a pattern's outputs or its inputs, on a side of the outline."""
        lines = np.arange(region.bottom, region.top) if side < BOTTOM else np.arange(region.left, region.right)
        labels = np.full(len(lines), OUTLINE[side])
        for opening in self.grid.openings:
            if opening.side == side:
                labels[(lines >= opening.start) & (lines < opening.stop)] = label_of(opening.terminal)
        counts = np.array([sides.count(side) for sides in ports])
        return labels.repeat(counts[(lines + region[side] - side % 2) % 2])


def _marks(region: Region, sites: Sites | None) -> list[int]:
    return sites.marks(region) if isinstance(sites, Marked) else []


def _with_probe(matrix: Array) -> Array:
    padded = np.zeros((len(matrix) + 1, matrix.shape[1] + 1), complex)
    padded[:-1, :-1] = matrix
    return padded


def dilated(block: Block, label: int) -> Block:
    """A lossy block, made unitary by more ports with that label. They stand before the probe."""
    rows, columns = (np.flatnonzero(sides != UNWANTED) for sides in block[1:])
    matrix = _dilated(gather(block.matrix, rows, columns))
    more = np.full(len(matrix) - len(rows), label, LABEL)
    outputs, inputs = (np.insert(sides[sides != UNWANTED], -1, more) for sides in block[1:])
    return Block(matrix, outputs, inputs)


@compiled
def _dilated(matrix: Array) -> Array:
    """[[M, B], [C, D]] from the square matrix M, with the probe still last."""
    size = len(matrix) - 1
    lost, rows = np.eye(size, dtype=np.complex128), np.empty((size, size), np.complex128)
    add_square(lost, matrix[:size, :size], ADJOINT, -1.0)
    count = pivoted_cholesky(lost, _LEAST_LOSS, 0, rows)
    total = size + count
    whole = np.zeros((total + 1, total + 1), np.complex128)
    for i in range(size):
        for j in range(size):
            whole[i, j] = matrix[i, j]
        whole[i, total], whole[total, i] = matrix[i, size], matrix[size, i]
        for j in range(count):
            whole[size + j, i] = rows[j, i]
    whole[total, total] = matrix[size, size]
    # The Cholesky factor of the projector onto what [M; C] does not reach has orthonormal rows.
    rest, columns = np.eye(total, dtype=np.complex128), np.empty((count, total), np.complex128)
    add_square(rest, whole[:total, :size], PLAIN, -1.0)
    pivoted_cholesky(rest, 0.0, count, columns)
    for i in range(total):
        for j in range(count):
            whole[i, size + j] = columns[j, i].conjugate()
    return whole
