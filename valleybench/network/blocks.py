"""The bookkeeping of nested dissection: how a block of nodes is cut, and which ports its halves share."""

from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..problems.model import Array
from .kernels import Ports

# A port is named X·STRIDE + Y, in half links from the block's corner; node (i, j) is at X = 2i + 1, Y = 2j + 1.
STRIDE = 2**32

# Smaller blocks keep all their ports, so that those at the contacts can share a batch with the rest.
_PRUNE_ABOVE = 32 * 32


class Block(NamedTuple):
    """A rectangle of nodes, wherever it lies.

    parity: (i + j) mod 2 of its first node.
    ring: whether its top is joined to its bottom.
    no_left_output, no_right_input: whether those ports are left out, as they are when only t is wanted.
    """

    columns: int
    rows: int
    parity: int = 0
    ring: bool = False
    no_left_output: bool = False
    no_right_input: bool = False

    @property
    def nodes(self) -> int:
        return self.columns * self.rows

    @property
    def probed(self) -> bool:
        """Whether its matrix has a last row and column for the probe. A small block cannot hide a narrow level."""
        return self.ring or self.nodes > 512


@dataclass(frozen=True, eq=False)
class Plan:
    """How to make a block from two halves, the second of which is displaced by `offset`.

    Each half's ports are four arrays of indices into its matrix: outer outputs, outer inputs, outputs into the other
    half, and inputs from it. `outputs` and `inputs` name the rows and the columns of the result.
    """

    block: Block
    halves: tuple[Block, Block]
    offset: tuple[int, int]
    ports: tuple[Ports, Ports]
    outputs: Array
    inputs: Array


def port_names(block: Block) -> tuple[Array, Array]:
    """The names of the rows and of the columns of a block's matrix."""
    if block.nodes > 1:
        made = plan(block)
        return made.outputs, made.inputs
    sides, ends = np.array([1, 2 * STRIDE + 1]), np.array([STRIDE, STRIDE + 2])
    return (sides, ends) if block.parity else (ends, sides)


def cut(block: Block) -> tuple[Block, Block, tuple[int, int]]:
    """The two halves, and the offset of the second. A long cylinder is cut into rings before any is cut open."""
    across_x = block.columns > block.rows if block.ring else block.columns >= block.rows
    size = block.columns if across_x else block.rows
    # Even cuts keep the parity, and so the number of distinct blocks, small.
    first = 2 * ((size + 2) // 4) if size > 2 else 1
    parity = (block.parity + first) % 2
    if across_x:
        a = block._replace(columns=first, no_right_input=False)
        b = block._replace(columns=size - first, parity=parity, no_left_output=False)
    else:
        a, b = block._replace(rows=first, ring=False), block._replace(rows=size - first, parity=parity, ring=False)
    a, b = (half if half.nodes > _PRUNE_ABOVE else Block(*half[:4]) for half in (a, b))
    return a, b, ((first, 0) if across_x else (0, first))


@lru_cache(maxsize=2048)
def plan(block: Block) -> Plan:
    a, b, offset = cut(block)
    shift = 2 * offset[0] * STRIDE + 2 * offset[1]
    names = [*port_names(a), *(half + shift for half in port_names(b))]
    if block.ring:
        names = [np.where(half % STRIDE == 2 * block.rows, half - 2 * block.rows, half) for half in names]
    a_out, a_in, b_out, b_in = names
    _, a_to_b, b_from_a = np.intersect1d(a_out, b_in, assume_unique=True, return_indices=True)
    _, b_to_a, a_from_b = np.intersect1d(b_out, a_in, assume_unique=True, return_indices=True)

    def outer(ports: Array, shared: Array, unwanted_x: int) -> Array:
        keep = ports // STRIDE != unwanted_x
        keep[shared] = False
        return np.flatnonzero(keep)

    left, right = (0 if block.no_left_output else -1), (2 * block.columns if block.no_right_input else -1)
    first = outer(a_out, a_to_b, left), outer(a_in, a_from_b, right), a_to_b, a_from_b
    second = outer(b_out, b_to_a, left), outer(b_in, b_from_a, right), b_to_a, b_from_a
    outputs = np.concatenate([a_out[first[0]], b_out[second[0]]])
    inputs = np.concatenate([a_in[first[1]], b_in[second[1]]])
    # Unsigned indices spare the compiled loops their test for negative ones.
    ports = tuple(tuple(indices.astype(np.uint32) for indices in half) for half in (first, second))
    return Plan(block, (a, b), offset, ports, outputs, inputs)  # type: ignore[arg-type]


def peak_entries(block: Block, threads: int = 1) -> float:
    """The most matrix entries alive at once while the block is made. It counts ports, and allocates nothing."""
    if block.nodes <= _PRUNE_ABOVE:
        return 3.0 * _entries(block)
    a, b, offset = cut(block)
    larger = peak_entries(max(a, b, key=lambda half: half.nodes), threads // 2)
    shared = block.rows / 2 if offset[0] else block.columns * (1 if block.ring else 0.5)
    joining = _entries(a) + _entries(b) + _entries(block) + shared * (3 * sum(_port_counts(block)) / 2 + 4 * shared)
    return max(joining, 2 * larger if threads > 1 else larger + _entries(a))


def _port_counts(block: Block) -> tuple[float, float]:
    sides = 0 if block.ring else block.columns
    return sides + block.rows / (1 + block.no_left_output), sides + block.rows / (1 + block.no_right_input)


def _entries(block: Block) -> float:
    outputs, inputs = _port_counts(block)
    return outputs * inputs
