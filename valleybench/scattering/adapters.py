"""The way from the open channels on one side of a block back to the links that really cross that side.

Compression (see `blocks`) leaves a block with its open channels, and an adapter for each compressed side. When two
blocks are joined, their parallel sides become one longer side, which is compressed again. So the adapters of one side
form a binary tree, which is a `Face`:

                                      ┌ adapter ⇄ real links of the upper half
    block ⇄ open channels ⇄ adapter ⇄ ┤
                                      └ adapter ⇄ real links of the lower half

Multiplying this tree out gives a matrix between all the links. That is done only to attach a lead that is itself given
on all the links.

Two neighbours have different open channels, and a channel that is open in one may be closed in the other. So they
cannot be joined directly. Their two trees have the same shape, however, and `connector` joins them level by level,
starting at the real links. That gives a small block which stands between the open channels of the two.

An adapter has the real links, or the next adapters, on the face's own `side`, and the block on `side ^ 1`. Throughout
this module, None in place of a block stands for plain links.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from .._typing import Array
from ..machine.reuse import Rank, current_store, fingerprint
from .blocks import Block, join, unjoin


class Face(NamedTuple):
    """One `side` of a block, as a node of the tree of adapters.

    outputs, inputs: how many real links lead out of and into the block.
    halves: the faces of the two parts of this side. There are none if neither was compressed.
    adapter: what leads from the block's open channels to those of the halves, if this side was compressed.
    key: that of the piece which made the adapter, if the pieces have keys (see `reusing`).
    """

    side: int
    outputs: int
    inputs: int
    halves: tuple["Face", ...] = ()
    adapter: Block | None = None
    key: bytes = b""

    @classmethod
    def of(cls, first: "Face", second: "Face") -> "Face":
        """The face that two adjacent ones make together, before it is compressed."""
        halves = (first, second) if first.adapter or second.adapter else ()
        return cls(first.side, first.outputs + second.outputs, first.inputs + second.inputs, halves)

    def relabelled(self, label: int) -> "Face":
        """The same face with `label` as its side."""
        halves = tuple(half.relabelled(label) for half in self.halves)
        return Face(
            label, self.outputs, self.inputs, halves, self.adapter and self.adapter.relabelled(self.side, label)
        )

    def turned(self, factors: Array) -> "Face":
        """In another gauge, in which the waves each way on the real links are multiplied by these phase `factors`."""
        if self.halves:
            parts = np.split(factors, [self.halves[0].outputs])
            return self._replace(halves=tuple(map(Face.turned, self.halves, parts)), key=b"")
        assert self.adapter, "plain links have nothing to hold a phase"
        matrix, out_sides, in_sides = self.adapter.matrix.copy(), *self.adapter[1:]
        matrix[out_sides == self.side] *= factors[:, None]
        matrix[:, in_sides == self.side] *= factors.conj()
        return self._replace(adapter=Block(matrix, out_sides, in_sides), key=b"")

    @property
    def beyond_adapter(self) -> "Face":
        """The same face one level nearer to the real links."""
        return self._replace(adapter=None, key=b"")

    @property
    def open_channels(self) -> tuple[int, int]:
        """How many outputs and inputs the block has on this side."""
        if self.adapter:
            inputs, outputs = (int(np.count_nonzero(sides == self.side ^ 1)) for sides in self.adapter[1:])
            return outputs, inputs
        counts = [half.open_channels for half in self.halves] or [(self.outputs, self.inputs)]
        return sum(count[0] for count in counts), sum(count[1] for count in counts)

    def inward(self, incoming: Array, reflected: dict[int, Array] | None = None) -> Array:
        """The block's inputs [channel, state], from the waves that come in on the real links.

        What each adapter's closed channels send back is noted in `reflected`, for `outward`.
        """
        if self.adapter:
            arriving = self.beyond_adapter.inward(incoming, reflected)
            if reflected is not None:
                reflected[id(self.adapter)] = self.adapter.passed(self.side, self.side, arriving)
            return self.adapter.passed(self.side ^ 1, self.side, arriving)
        if not self.halves:
            return incoming
        parts = np.split(incoming, [self.halves[0].inputs])
        return np.concatenate([half.inward(part, reflected) for half, part in zip(self.halves, parts, strict=True)])

    def outward(self, outputs: Array, reflected: dict[int, Array] | None = None) -> Array:
        """The waves that leave on the real links: the block's `outputs`, and what was `reflected` on the way in."""
        if self.adapter:
            leaving = self.adapter.passed(self.side, self.side ^ 1, outputs)
            if reflected is not None:
                leaving += reflected.pop(id(self.adapter))
            return self.beyond_adapter.outward(leaving, reflected)
        if not self.halves:
            return outputs
        parts = np.split(outputs, [self.halves[0].open_channels[0]])
        return np.concatenate([half.outward(part, reflected) for half, part in zip(self.halves, parts, strict=True)])

    def feeding(self, inputs: Array) -> Array:
        """The waves on the real links that give the block these `inputs`, and nothing to the closed channels."""
        if self.adapter:
            return self.beyond_adapter.feeding(self.adapter.part(self.side ^ 1, self.side).conj().T @ inputs)
        if not self.halves:
            return inputs
        parts = np.split(inputs, [self.halves[0].open_channels[1]])
        return np.concatenate([half.feeding(part) for half, part in zip(self.halves, parts, strict=True)])

    def flattened(self) -> Block | None:
        """All the adapters as one block, from the open channels to the real links; None if there are none."""
        if self.adapter:
            return in_series(self.adapter, self.beyond_adapter.flattened(), self.side)
        return _side_by_side(*(half.flattened() for half in self.halves)) if self.halves else None


def connector(first: Face, second: Face, seed: int = 0) -> Block | None:
    """What stands between the open channels of a block and those of its neighbour; None for plain links.

    `first` and `second` are the two faces that touch. `seed` picks the probe's noise, which differs at each join.
    """
    if first.key and second.key and (store := current_store()):
        key = fingerprint(first.key, second.key, first.side, seed)
        return store.result(key, partial(_through_adapters, first, second, seed), Rank.SMALL_PIECES)
    if first.adapter or second.adapter:
        return _through_adapters(first, second, seed)
    if not _halved_alike(first, second):
        return in_series(first.flattened(), second.flattened(), first.side, seed)
    return _side_by_side(*map(connector, first.halves, second.halves, (2 * seed + 3, 2 * seed + 6)))


def _through_adapters(first: Face, second: Face, seed: int) -> Block | None:
    middle = connector(first.beyond_adapter, second.beyond_adapter, seed)
    return in_series(in_series(first.adapter, middle, first.side, seed + 1), second.adapter, first.side, seed + 2)


def _halved_alike(first: Face, second: Face) -> bool:
    """Whether two faces that touch are split at the same link. Those of two halves of one grid are, if at all."""
    return bool(first.halves and second.halves) and first.halves[0][1:3] == second.halves[0][2:0:-1]


def in_series(first: Block | None, second: Block | None, side: int, seed: int = 0) -> Block | None:
    """`second` on the `side` of `first`, where None stands for plain links."""
    return join(first, second, (side,), seed) if first and second else first or second


def across(first: Face, second: Face, forth: Array, back: Array) -> tuple[Array, Array]:
    """The waves each way on the real links between two faces, from those that the two blocks send towards each other.

    `forth` leaves the first block and `back` the second, each in its own open channels.
    """
    side = first.side
    if first.adapter or second.adapter:
        # Find the waves just inside the two outermost adapters, and go on one level down.
        near, far = first.beyond_adapter, second.beyond_adapter
        middle = connector(near, far)
        back = waves_between(in_series(first.adapter, middle, side), second.adapter, side, forth, back)[1]
        return across(near, far, waves_between(first.adapter, middle, side, forth, back)[0], back)
    if not _halved_alike(first, second):
        return waves_between(first.flattened(), second.flattened(), side, forth, back)
    forths, backs = (
        np.split(forth, [first.halves[0].open_channels[0]]),
        np.split(back, [second.halves[0].open_channels[0]]),
    )
    lower, upper = map(across, first.halves, second.halves, forths, backs)
    return np.concatenate([lower[0], upper[0]]), np.concatenate([lower[1], upper[1]])


def waves_between(
    first: Block | None, second: Block | None, side: int, forth: Array, back: Array
) -> tuple[Array, Array]:
    """The waves each way between two blocks in series, from those that enter their far ends. None is plain links."""
    ends = {side ^ 1: forth, side: back}
    if first and second:
        of_first, of_second = unjoin(first, second, (side,), ends)
        return of_second[side ^ 1], of_first[side]
    if first:
        forth = first.matrix[first.out_sides == side] @ first.stacked(ends)
    if second:
        back = second.matrix[second.out_sides == side ^ 1] @ second.stacked(ends)
    return forth, back


def _side_by_side(lower: Block | None, upper: Block | None) -> Block:
    """The direct sum of two blocks, which is a join with no shared links."""
    assert lower and upper, "both halves of a side are compressed, or neither"
    return join(lower, upper)
