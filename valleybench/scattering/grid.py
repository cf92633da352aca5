"""What the engine is given: unitary scatterers on a square grid, closed into a cylinder.

Site (i, j) is in column i, which counts along x, and in row j. It has a few *ports*, each an input or an output on one
of its four sides. A *link* leads from an output to the input of the neighbour on that side:

                  TOP
                  ↑ ↓
        LEFT  ⇄  (i, j)  ⇄  RIGHT          outputs = matrix[i, j] · inputs
                  ↑ ↓
                 BOTTOM

A site need not have ports on every side. A `Pattern` says which it has, and may differ between the two colours of a
chequerboard. Links add no phase of their own, so a lattice puts their phases into the matrices of the sites.

The top row is always joined to the bottom row, and a lattice makes a ribbon by reflecting all waves at that seam. A
region that has all the rows is called a *ring*. The links on the left and on the right of the grid stay open, for the
contacts. A grid with more than those two is described in `terminals`.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .._typing import Array

# The side of a site or a block on which a port lies. The opposite of side s is s ^ 1.
LEFT, RIGHT, BOTTOM, TOP = range(4)
# Two more labels for a block's ports: the probe's, and that of one which is no longer wanted.
PROBE, UNWANTED = 4, 5
# The type of all labels. `terminals` adds one for each terminal.
LABEL = np.int16
# The sides that r, t, r′ and t′ lead to and from.
BLOCKS = (LEFT, LEFT), (RIGHT, LEFT), (RIGHT, RIGHT), (LEFT, RIGHT)

Sides = tuple[int, ...]


class Pattern(NamedTuple):
    """The side of each output and of each input of a site (i, j), for even and for odd i + j.

    All sites have as many ports. Each output is the input of the neighbour on that side.
    """

    outputs: tuple[Sides, Sides]
    inputs: tuple[Sides, Sides]


def pattern_from(pattern: Pattern, parity: int) -> Pattern:
    """The pattern of a region whose first site has this i + j."""
    return Pattern(pattern.outputs[::-1], pattern.inputs[::-1]) if parity % 2 else pattern


class Region(NamedTuple):
    """The sites with left ≤ i < right and bottom ≤ j < top."""

    left: int
    right: int
    bottom: int
    top: int

    @property
    def shape(self) -> tuple[int, int]:
        return self.right - self.left, self.top - self.bottom

    @property
    def size(self) -> int:
        return (self.right - self.left) * (self.top - self.bottom)

    def in_parts(self, size: int) -> Iterator["Region"]:
        """Runs of whole columns, each of about `size` sites."""
        step = max(1, size // (self.top - self.bottom))
        return (self._replace(left=i, right=min(i + step, self.right)) for i in range(self.left, self.right, step))

    def overlap(self, other: "Region") -> "Region | None":
        """The sites that both have, if any."""
        left, right = max(self.left, other.left), min(self.right, other.right)
        bottom, top = max(self.bottom, other.bottom), min(self.top, other.top)
        return Region(left, right, bottom, top) if left < right and bottom < top else None

    def within(self, outer: "Region") -> tuple[slice, slice]:
        """Its place in an array [i, j] that covers `outer`."""
        return slice(self.left - outer.left, self.right - outer.left), slice(
            self.bottom - outer.bottom, self.top - outer.bottom
        )


class Split(NamedTuple):
    """The two halves of a region, and the sides of the first that it shares with the second."""

    first: Region
    second: Region
    shared: Sides


def split(region: Region, unit: tuple[int, int], ring: bool) -> Split | None:
    """Halve a region into whole units, unless it is a single one.

    The longer side is halved, so that few links are shared. A `ring` that is split into a lower and an upper half
    shares two lines of links between them, so it is first split along x until it is half as long as it is around.
    """
    columns, rows = -((region.left - region.right) // unit[0]), -((region.bottom - region.top) // unit[1])
    left, right, bottom, top = region
    if columns > 1 and (2 * columns > rows if ring else columns >= rows):
        middle = left + unit[0] * ((columns + 1) // 2)
        return Split(Region(left, middle, bottom, top), Region(middle, right, bottom, top), (RIGHT,))
    if rows > 1:
        middle = bottom + unit[1] * ((rows + 1) // 2)
        halves = Region(left, right, bottom, middle), Region(left, right, middle, top)
        return Split(*halves, (TOP, BOTTOM) if ring else (TOP,))
    return None


Sites = Callable[[Region], Array]


@dataclass(frozen=True, eq=False)
class Computed:
    """`Sites` whose matrices are a `function` of some `arguments` alone, which are quicker to compare than they are."""

    function: Callable[..., Array]
    arguments: Callable[[Region], tuple[Any, ...]]

    def __call__(self, region: Region) -> Array:
        return self.function(*self.arguments(region))


def contents(sites: Sites, region: Region) -> Any:
    """Plain data that decide the matrices of a region."""
    return sites.arguments(region) if isinstance(sites, Computed) else sites(region)


class Grid(ABC):
    """`columns` × `rows` sites, the top row joined to the bottom one. The left and the right side are open.

    rows: an even number.
    leaf: the columns and rows of the smallest block worth compressing, each a multiple of 8.
    """

    pattern: Pattern
    leaf: tuple[int, int]
    columns: int
    rows: int
    # Only a grid with terminals can have its top and its bottom open.
    ring: bool = True

    @abstractmethod
    def sample(self, patch: Region) -> Sites:
        """A function that gives the unitary matrices [i, j, output, input] of the sites in any part of `patch`.

        Only one thread calls this at a time, but several may call what it returns.
        """

    @property
    def whole(self) -> Region:
        return Region(0, self.columns, 0, self.rows)
