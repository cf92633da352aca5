"""The modes of a wide lead, found in the open channels of a long stretch of it.

The eigenproblem of one period costs the cube of the lead's width. But any number of periods is a period too, and most
channels are evanescent, so they do not get through a stretch that is a good part as long as it is wide. That stretch is
made by doubling (`scattering.repeats`), and its closed channels are compressed away. Only the number of open channels
is then cubed.

    sheet ⇄ face ⇄ │ stretch ⇄ joint │ stretch ⇄ joint │ …
                   └─── a period ────┘

The `joint` is the connector between the far face of one stretch and the near face of the next. So a period begins and
ends in the open channels of the near face, and the modes are given in those.

The price is that a mode's phase is known only over the whole stretch, up to 2π. That does not tell its k or its valley,
and two modes can gain the same phase by chance.
"""

import math
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from ..._typing import Array
from ...machine.reuse import reused
from ...problems import ScatteringMatrix, SolveError
from ...scattering.adapters import connector, in_series
from ...scattering.blocks import Block
from ...scattering.grid import Pattern
from ...scattering.repeats import Repeating, Rows, stretch
from ...scattering.solution import Solution
from .modes import Modes, bloch_modes

# What a stretch's compression drops mixes two modes by this, over the gap between the phases that they gain in it.
_CUTOFF = 1e-12
# An incoming and an outgoing mode can gain the same phase by chance. Then the next of these shares of a leaf is tried.
_LEAST_GAP, _LENGTHS = 1e-5, (1, 7 / 8, 5 / 8)


class Stretch(NamedTuple):
    """A `part` of a lead, the `joint` between its open channels and those of the next, and the lead's `modes`."""

    part: Solution
    joint: Block | None
    modes: Modes


def doublings(rows: int, leaf: tuple[int, int]) -> int:
    """How often to double a column of leaves.

    A stretch a quarter to a half as long as it is wide leaves about a hundred evanescent channels open.
    """
    return max(0, math.floor(math.log2(rows / leaf[1])) - 1)


@reused
def long_stretch(
    pattern: Pattern, leaf: tuple[int, int], cell: Array, side: int, threads: int, like: Rows | None = None
) -> Stretch:
    """A stretch with its modes, for the lead on that `side` of the sheet which repeats the two columns `cell`.

    A lead that is narrower than the sheet needs its place `like` in the sheet's rows, so that their faces fit.
    """

    def of_length(share: float) -> Stretch:
        grid = Repeating(pattern, leaf, cell, round(share * leaf[0]), like)
        return _with_modes(stretch(grid, doublings(grid.rows, leaf), _CUTOFF, threads), side)

    for share in _LENGTHS[:-1]:
        with suppress(SolveError):
            found = of_length(share)
            gaps = np.exp(1j * found.modes.incoming_ka[:, None]) - np.exp(1j * found.modes.outgoing_ka)
            if np.abs(gaps).min(initial=np.inf) > _LEAST_GAP:
                return found
    # A gap that is small at every length lies at a band edge, and is no accident.
    return of_length(_LENGTHS[-1])


@reused
def one_period(pattern: Pattern, leaf: tuple[int, int], cell: Array, side: int) -> Stretch:
    """The same from a single period with all its links, which also gives each mode's true k, at a cost of W³."""
    return _with_modes(stretch(Repeating(pattern, leaf, cell, 2), 0, 0, 1), side)


def _with_modes(part: Solution, side: int) -> Stretch:
    """The stretch `part` with its joint and its modes. It may be that none of them propagates."""
    near = side ^ 1
    joint = connector(part.faces[side], part.faces[near])
    period = in_series(part.block, joint, side) or part.block
    # r, t, r′ and t′, with the side that faces the sheet in the place of the left one.
    blocks = [period.part(to, source) for to, source in ((near, near), (side, near), (side, side), (near, side))]
    if not len(blocks[0]):
        return Stretch(part, joint, Modes(blocks[0], blocks[0], blocks[0], np.zeros(0), np.zeros(0)))
    return Stretch(part, joint, bloch_modes(ScatteringMatrix(*blocks)))
