"""Plan the dissection of one subblock, down to its sites, as a program of small matrix operations.

Near the sites, a join multiplies matrices of a few rows, and finding the ports would cost far more than the arithmetic.
But all subblocks of one shape have the same ports. So the joins are worked out once, here, in Python, and written into
arrays of integers. `subblocks` then runs that program on many subblocks.

A `Plan` is the join of two halves, by the formula in `blocks`, as a list of products and one inversion. A `Program`
strings the plans of all levels together, and gives each matrix its place in one flat memory:

    step        [first operation, end of its operations, FIRST, SECOND, RESULT, LINKS, SCRATCH]
    operation   [kind, m, n, k, C, A, B, D]       C is m × n, and k is the inner size of A·B
    matrix      (base, rows, columns)             three numbers for each of C, A, B and D

One step is one join. Its five addresses are those of the two halves, the joined matrix, the waves on the shared links,
and work space. A matrix names one of them as its base, and its entry (i, j) lies at

    address[base] + table[rows + i] + table[columns + j].

So any selection of rows and columns can be used without a copy, and all joins of one shape share their operations.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np

from .._typing import Array
from .grid import BOTTOM, RIGHT, TOP, Pattern

# C = A·B; C = A·B + D; and C = 1/(1 − C).
PRODUCT, PRODUCT_PLUS, RESOLVE = range(3)
# The addresses of a step. A step with no operations loads the site in column FIRST and row SECOND.
FIRST, SECOND, RESULT, LINKS, SCRATCH = range(5)
# Waves are traced back for so many states at once.
STATES = 8
# What the assembler notes of each step: the end of the memory that it uses, the size of its matrix [link, input], and
# the place of its subblock's corner among the waves.
_MEMORY, _LINKS_SIZE, _CORNER = range(3)


class Subblock(NamedTuple):
    """A rectangle of sites. `parity` is i + j of its first one, mod 2. A `ring` has its top joined to its bottom."""

    columns: int
    rows: int
    parity: int = 0
    ring: bool = False


class _Matrix(NamedTuple):
    """A matrix whose entry (i, j) lies at the offset rows[i] + columns[j] from the step's address `base`."""

    base: int
    rows: Array
    columns: Array

    def part(self, rows: Array | slice = slice(None), columns: Array | slice = slice(None)) -> "_Matrix":
        return _Matrix(self.base, self.rows[rows], self.columns[columns])


def _dense(base: int, rows: int, columns: int, start: int = 0) -> _Matrix:
    return _Matrix(base, start + np.arange(rows) * _stride(columns), np.arange(columns))


def _stride(columns: int) -> int:
    """Odd, so that the entries of a column do not compete for the same lines of the cache."""
    return columns | 1


Operation = tuple[int, _Matrix, _Matrix, _Matrix, _Matrix]


def _encoded(operations: Sequence[Operation]) -> tuple[Array, Array]:
    """The operations as rows of integers, and their table of offsets."""
    rows, table, size = [], [np.zeros(0, int)], 0
    for kind, *matrices in operations:
        c, a = matrices[:2]
        rows.append([kind, len(c.rows), len(c.columns), len(a.columns)])
        for matrix in matrices:
            rows[-1] += [matrix.base, size, size + len(matrix.rows)]
            table += [matrix.rows, matrix.columns]
            size += len(matrix.rows) + len(matrix.columns)
    return np.array(rows, int).reshape(-1, 16), np.concatenate(table)


@dataclass(frozen=True, eq=False)
class Plan:
    """A subblock's ports, and how to make its matrix from those of its `halves`.

    entrances[input]: the column, the row and the port of the site at which an input enters.
    offset: the column and the row at which the second half begins.
    links: as `entrances`, for the links between the halves. Their waves are left in a matrix [link, input] at LINKS.
    """

    out_sides: Array
    in_sides: Array
    entrances: Array
    halves: tuple[Subblock, ...] = ()
    offset: tuple[int, int] = (0, 0)
    operations: tuple[Operation, ...] = ()
    links: Array = field(default_factory=lambda: np.zeros((0, 3), int))

    @property
    def size(self) -> int:
        return len(self.out_sides) * _stride(len(self.in_sides))

    @cached_property
    def encoded(self) -> tuple[Array, Array]:
        return _encoded(self.operations)

    @property
    def links_size(self) -> int:
        return len(self.links) * _stride(len(self.in_sides))


@lru_cache(maxsize=1024)
def plan(pattern: Pattern, subblock: Subblock) -> Plan:
    """The plan of the last join in a subblock; or for a single site, only its ports."""
    if subblock.columns * subblock.rows == 1:
        inputs = pattern.inputs[subblock.parity]
        return Plan(
            np.array(pattern.outputs[subblock.parity]), np.array(inputs), np.outer(range(len(inputs)), (0, 0, 1))
        )
    # The split that cuts fewer links. Around a ring, one into a lower and an upper half cuts two lines of them.
    per_row, per_column = (sum(sides.count(side) for sides in pattern.outputs) for side in (RIGHT, TOP))
    vertical, horizontal = per_row * subblock.rows, per_column * subblock.columns
    along = vertical < 2 * horizontal if subblock.ring else vertical <= horizontal
    along = subblock.rows == 1 or (along and subblock.columns > 1)
    size = subblock.columns if along else subblock.rows
    # A first half of even size gives both halves the same parity, which keeps the distinct plans few.
    first = 2 * ((size + 2) // 4) if size > 2 else 1
    parity = (subblock.parity + first) % 2
    if along:
        halves = subblock._replace(columns=first), subblock._replace(columns=size - first, parity=parity)
    else:
        halves = Subblock(subblock.columns, first, subblock.parity), Subblock(subblock.columns, size - first, parity)
    a, b = (plan(pattern, half) for half in halves)
    shared = (RIGHT,) if along else (TOP, BOTTOM) if subblock.ring else (TOP,)
    return _joined(a, b, shared, halves, (first, 0) if along else (0, first))


def _joined(
    a: Plan, b: Plan, shared: tuple[int, ...], halves: tuple[Subblock, Subblock], offset: tuple[int, int]
) -> Plan:
    """The operations of `blocks.join`, without the probe, for two halves that share some sides of the first."""

    def outer_and_shared(sides: Array, flip: int) -> tuple[Array, Array]:
        inner = np.concatenate([np.flatnonzero(sides == side ^ flip) for side in shared])
        return np.delete(np.arange(len(sides)), inner), inner

    (a_out, a_to_b), (a_in, a_from_b) = outer_and_shared(a.out_sides, 0), outer_and_shared(a.in_sides, 0)
    (b_out, b_to_a), (b_in, b_from_a) = outer_and_shared(b.out_sides, 1), outer_and_shared(b.in_sides, 1)
    back, forth, inputs = len(b_to_a), len(a_to_b), len(a_in) + len(b_in)
    first, second = (_dense(base, len(half.out_sides), len(half.in_sides)) for base, half in ((FIRST, a), (SECOND, b)))
    a_reflection, b_reflection = first.part(a_to_b, a_from_b), second.part(b_to_a, b_from_a)
    result, links = _dense(RESULT, len(a_out) + len(b_out), inputs), _dense(LINKS, back + forth, inputs)
    into_a, into_b = links.part(slice(back)), links.part(slice(back, None))
    resolvent, returns = _dense(SCRATCH, back, back), _dense(SCRATCH, back, forth, back * _stride(back))
    from_a, from_b, upper, lower = slice(len(a_in)), slice(len(a_in), None), slice(len(a_out)), slice(len(a_out), None)
    a_exits, b_exits, a_source = first.part(a_out, a_from_b), second.part(b_out, b_from_a), first.part(a_to_b, a_in)

    def product(c: _Matrix, left: _Matrix, right: _Matrix, plus: _Matrix | None = None) -> Operation:
        return (PRODUCT, c, left, right, c) if plus is None else (PRODUCT_PLUS, c, left, right, plus)

    operations = [
        # (1 − r_b·r_a)⁻¹.
        product(resolvent, b_reflection, a_reflection),
        (RESOLVE, resolvent, resolvent, resolvent, resolvent),
        # The waves on the shared links, for the inputs of a and for those of b.
        product(returns, resolvent, b_reflection),
        product(into_a.part(columns=from_a), returns, a_source),
        product(into_a.part(columns=from_b), resolvent, second.part(b_to_a, b_in)),
        product(into_b.part(columns=from_a), a_reflection, into_a.part(columns=from_a), a_source),
        product(into_b.part(columns=from_b), a_reflection, into_a.part(columns=from_b)),
        # The four quarters of the joined matrix.
        product(result.part(upper, from_a), a_exits, into_a.part(columns=from_a), first.part(a_out, a_in)),
        product(result.part(upper, from_b), a_exits, into_a.part(columns=from_b)),
        product(result.part(lower, from_a), b_exits, into_b.part(columns=from_a)),
        product(result.part(lower, from_b), b_exits, into_b.part(columns=from_b), second.part(b_out, b_in)),
    ]
    shifted = b.entrances + (*offset, 0)  # noqa: RUF005
    return Plan(
        np.r_[a.out_sides[a_out], b.out_sides[b_out]],
        np.r_[a.in_sides[a_in], b.in_sides[b_in]],
        np.r_[a.entrances[a_in], shifted[b_in]],
        halves,
        offset,
        tuple(step for step in operations if len(step[1].rows) and len(step[1].columns)),
        np.r_[a.entrances[a_from_b], shifted[b_from_a]],
    )


@dataclass(frozen=True, eq=False)
class Program:
    """The `steps` leave the subblock's matrix at address 0, and need `memory` entries.

    The steps `back` then spread `STATES` waves from the subblock's inputs to all its sites' inputs. These are the array
    [i, j, port, state] at the address `waves`.
    """

    plan: Plan
    steps: Array
    back: Array
    operations: Array
    table: Array
    memory: int
    waves: int

    @property
    def stride(self) -> int:
        return _stride(len(self.plan.in_sides))


@lru_cache(maxsize=256)
def program(pattern: Pattern, subblock: Subblock, traced: bool = False) -> Program:
    """The program of a subblock. With `traced`, it keeps the waves on all shared links, and has steps back."""
    return _Assembler(pattern, subblock, traced).finish()


class _Assembler:
    """Lays the plans out in memory. It has a stack of matrices; and if `traced`, then the kept links and the waves."""

    def __init__(self, pattern: Pattern, subblock: Subblock, traced: bool) -> None:
        self.pattern, self.subblock, self.traced = pattern, subblock, traced
        self.table: list[Array] = [np.zeros(1, int)]
        self.operations: list[Array] = [np.zeros((0, 16), int)]
        self.table_size, self.operation_count = 1, 0
        self.made: dict[Subblock, tuple[Array, Array]] = {}
        ports = len(pattern.inputs[0])
        self.wave_strides = STATES * np.array([subblock.rows * ports, ports, 1])

    def finish(self) -> Program:
        steps, facts = self._steps(self.subblock)
        joins, back, waves = steps[:, 1] > 0, np.zeros((0, 7), int), int(facts[:, _MEMORY].max())
        memory = waves
        if self.traced:
            # The kept links lie behind the stack, and the waves behind them.
            ends = waves + np.cumsum(facts[joins, _LINKS_SIZE])
            steps[joins, 2 + LINKS], waves = ends - facts[joins, _LINKS_SIZE], int(ends.max(initial=waves))
            memory, back = waves + self.subblock.columns * self.wave_strides[0], np.zeros((joins.sum(), 7), int)
            # The operation that traces back follows those of its join.
            back[:, 0], back[:, 1] = steps[joins, 1], steps[joins, 1] + 1
            back[:, 2 + RESULT], back[:, 2 + LINKS] = waves + facts[joins, _CORNER], steps[joins, 2 + LINKS]
        operations, table = np.concatenate(self.operations), np.concatenate(self.table)
        return Program(
            plan(self.pattern, self.subblock), steps, back[::-1].copy(), operations, table, int(memory), waves
        )

    def _steps(self, subblock: Subblock) -> tuple[Array, Array]:
        """The steps that leave the matrix of a subblock in the corner at address 0, and the three facts of each."""
        if subblock in self.made:
            return self.made[subblock]
        made = plan(self.pattern, subblock)
        if not made.halves:
            return np.zeros((1, 7), int), np.array([[made.size, 0, 0]])
        first = made.size
        second = first + plan(self.pattern, made.halves[0]).size
        scratch = second + plan(self.pattern, made.halves[1]).size
        links = scratch + len(made.links) * (len(made.links) + 2)
        parts = [
            self._moved(made.halves[0], first, (0, 0)),
            self._moved(made.halves[1], second, made.offset),
            (
                [[*self._encode(made), first, second, 0, links, scratch]],
                [[links + made.links_size, made.links_size, 0]],
            ),
        ]
        self.made[subblock] = np.vstack([part[0] for part in parts]), np.vstack([part[1] for part in parts])
        return self.made[subblock]

    def _moved(self, subblock: Subblock, at: int, corner: tuple[int, int]) -> tuple[Any, Any]:
        """`_steps` for a subblock at another corner, which leave its matrix at `at` and use only the memory above."""
        steps, facts = self._steps(subblock)
        moves = np.where(steps[:, 1:2] > 0, (0, 0, at, at, at, at, at), (0, 0, *corner, at, 0, 0))
        return steps + moves, facts + np.array([at, 0, self.wave_strides[:2] @ corner])

    def _encode(self, made: Plan) -> tuple[int, int]:
        """Store a plan's operations, and give their start and their end. One that traces waves back may follow."""
        start = self.operation_count
        self._store(*made.encoded)
        if self.traced:
            ends = made.links, made.entrances
            inner, outer = (_Matrix(RESULT, places @ self.wave_strides, np.arange(STATES)) for places in ends)
            # Going back, the waves on the shared links are the kept matrix [link, input] times the subblock's inputs.
            kept = _dense(LINKS, len(made.links), len(made.entrances))
            self._store(*_encoded([(PRODUCT, inner, kept, outer, inner)]))
        return start, start + len(made.operations)

    def _store(self, operations: Array, table: Array) -> None:
        # Each of the four matrices has a base, and two places in the table.
        self.operations.append(operations + self.table_size * np.array([0, 0, 0, 0, *[0, 1, 1] * 4]))
        self.table.append(table)
        self.operation_count, self.table_size = self.operation_count + len(operations), self.table_size + len(table)
