"""A solved grid, seen from its two open sides; and the choice of a cutoff that keeps its transmission right.

`dissect` is the engine's entry point. It gives a `Solution`, to which the lattices attach their contacts:

    left lead ⇄ links ⇄ faces[LEFT] ⇄ block ⇄ faces[RIGHT] ⇄ links ⇄ right lead

An ideal contact reflects nothing, and the adapters are unitary. So between ideal contacts Tr t†t is that of the small
block alone. Any other lead is a `Block` too, which `Solution.between` joins to the grid.

Compression drops amplitudes below the cutoff, which matters if t itself is small or if a resonance magnifies them.
`tightened` estimates the relative error of Tr t†t as

    0.3 · cutoff · (1 + 1/√Tr t†t) · max(1, gain/1e4)^1.4,

and repeats the solve with a smaller cutoff until that is small enough.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, TypeVar

import numpy as np

from .._typing import Array
from .adapters import Face, across, connector, in_series, waves_between
from .blocks import Block, compress, join, unjoin
from .grid import LEFT, RIGHT, Grid
from .tree import Tree

CUTOFF = 1e-6
# A wave function is only as accurate as the cutoff, whereas g is far better. So waves take this share of the cutoff.
WAVE_CUTOFF_SHARE = 1e-3
# Below this, compression would keep rounding errors.
TIGHTEST = 1e-13
# Compression pays from about so many leaves, unless the grid is only one leaf around.
_FEWEST_LEAVES = 4
# Through a shorter grid most channels tunnel, so that few can be dropped.
_FEWEST_COLUMNS = 32

T = TypeVar("T")
# For a scatterer on each side: None if it has the links themselves, or else its face, which must fit the grid's.
Facing = tuple[Face | None, Face | None]


@dataclass(frozen=True, eq=False)
class Solution:
    """The `block` between the open channels of the left and the right side, and the `faces` that lead to the links."""

    block: Block
    faces: tuple[Face, Face]

    @classmethod
    def plain(cls, block: Block) -> "Solution":
        """From a block whose ports are the links themselves."""
        outputs, inputs = (np.bincount(sides, minlength=2).tolist() for sides in block[1:])
        return cls(block, (Face(LEFT, outputs[LEFT], inputs[LEFT]), Face(RIGHT, outputs[RIGHT], inputs[RIGHT])))

    @property
    def transmission(self) -> Array:
        """The block t, in a basis of the open channels."""
        return self.block.part(RIGHT, LEFT)

    def respond(self, side: int, incoming: Array) -> tuple[Array, Array]:
        """The reflected and the transmitted waves [link, state], for those that come in on one side."""
        reflected, transmitted = self.respond_in_open_channels(side, incoming)
        return reflected, self.faces[side ^ 1].outward(transmitted)

    def respond_in_open_channels(self, side: int, incoming: Array) -> tuple[Array, Array]:
        """`respond`, with the transmitted waves left in the open channels of the far face."""
        closed: dict[int, Array] = {}
        inputs = self.faces[side].inward(incoming, closed)
        reflected = self.faces[side].outward(self.block.passed(side, side, inputs), closed)
        return reflected, self.block.passed(side ^ 1, side, inputs)

    @property
    def compressed(self) -> bool:
        return any(face.adapter or face.halves for face in self.faces)

    def between(self, left: Block, right: Block, *, facing: Facing = (None, None)) -> Block:
        """The grid with a scatterer, such as a lead, on each side. The result has the scatterers' far ports."""
        block = self.block
        for side, scatterer in enumerate((left, right)):
            outside = in_series(self._joint(side, facing[side]), scatterer, side, 1 + side) or scatterer
            block = join(block, outside, (side,), 3 + side)
        return block

    def incoming_between(
        self, left: Block, right: Block, sent: dict[int, Array], *, facing: Facing = (None, None)
    ) -> dict[int, Array]:
        """The waves that come in on the links, when those `sent` come into the far sides of the two scatterers."""
        scatterers, joints = (left, right), [self._joint(side, face) for side, face in enumerate(facing)]
        outside = [in_series(joints[side], scatterers[side], side) or scatterers[side] for side in (LEFT, RIGHT)]
        of_rest, of_right = unjoin(join(self.block, outside[LEFT], (LEFT,)), outside[RIGHT], (RIGHT,), sent)
        of_left, incoming = unjoin(self.block, outside[LEFT], (LEFT,), of_rest)[1], {}
        for side, (face, inputs) in enumerate(zip(facing, (of_left, of_right), strict=True)):
            back = waves_between(joints[side], scatterers[side], side, inputs[side ^ 1], sent[side])[1]
            incoming[side] = across(self.faces[side], face, inputs[side ^ 1], back)[1] if face else back
        return incoming

    def _joint(self, side: int, facing: Face | None) -> Block | None:
        """What stands between the block's open channels on one side and the scatterer there."""
        return connector(self.faces[side], facing, 5 + side) if facing else self.faces[side].flattened()


def dissect(grid: Grid, cutoff: float, threads: int, *, only_transmission: bool = False) -> Solution:
    """Solve a grid. A `cutoff` of 0 is exact, and `only_transmission` then drops the ports that t does not need."""
    root = Tree(grid, cutoff, only_transmission=only_transmission).root(threads)
    return Solution(root.block, (root.faces[LEFT], root.faces[RIGHT]))


def usual_cutoff(columns: int, rows: int, leaf: tuple[int, int]) -> float:
    """`CUTOFF` where compression saves time, and else 0."""
    large = rows > leaf[1] and columns * rows > _FEWEST_LEAVES * math.prod(leaf)
    return CUTOFF if large and columns >= _FEWEST_COLUMNS else 0.0


class Attempt(NamedTuple):
    """What decides whether a cutoff was tight enough: the block t between the final modes, and the probe's gain."""

    transmission: Array
    gain: float


def tightened(
    solve: Callable[[float], tuple[T, Attempt]], cutoff: float, exact_fits: Callable[[], bool]
) -> tuple[T, float]:
    """Solve with `cutoff`, and again with tighter ones until Tr t†t is right to `cutoff` of itself.

    This gives the last solution, and the estimate of that relative error. It is larger than was asked for only if
    nothing but an exact solve would do, and that does not fit in memory.
    """
    wanted, earlier = cutoff, math.nan
    while True:
        solution, attempt = solve(cutoff)
        total = float(np.vdot(attempt.transmission, attempt.transmission).real)
        error = cutoff * _amplification(total, attempt.gain) if cutoff else 0.0
        if error <= wanted:
            return solution, error
        if cutoff <= TIGHTEST and not exact_fits():
            # All that is left to go by is the change from a far looser cutoff.
            return solution, min(error, abs(earlier / total - 1)) if total else error
        del solution, attempt
        # Aim at a third of the wanted error, and tighten at least tenfold. After the tightest cutoff comes an exact
        # solve.
        earlier, cutoff = total, 0.0 if cutoff <= TIGHTEST else max(TIGHTEST, cutoff * min(wanted / error / 3, 0.1))


def _amplification(total: float, gain: float) -> float:
    """The relative error of Tr t†t, which is `total`, for each unit of the cutoff.

    A dropped amplitude counts against that of t, and a level nearby builds up the waves that it meets. On random
    problems the error stays below a third of this. The power of the gain was fitted to quantum dots on resonance, whose
    narrow levels leak by amplitudes that are not much larger than the cutoff.
    """
    if not (total > 0 and gain < math.inf):
        return math.inf
    return max(1, min(gain / 1e4, 1e20) ** 1.4) * 0.3 * (1 + 1 / math.sqrt(total))


def load_kernels(grid: Grid) -> None:
    """Compile the kernels or read them from Numba's cache, so that this is not timed as part of a solve."""
    block = dissect(grid, 0, 1).block
    compress(join(block, block, (RIGHT,)), LEFT, CUTOFF)[0].part(RIGHT, LEFT)
    # Once glibc has seen a block this large freed, it keeps smaller ones for reuse. Otherwise it hands them back to the
    # system after every solve, and page faults take a third of the time of a small one.
    np.empty(30_000_000, np.uint8)
