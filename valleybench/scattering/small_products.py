"""Products of complex matrices with some tens of rows and columns, which take most of the time of a dissection.

BLAS is made for large matrices: on these it spends much of its time in copying both factors, and at their ends. Here
only the right factor is copied, a narrow *panel* of its columns at a time. Each *tile* of the result is a few rows of
that panel, and stays in the vector registers while the inner index runs:

        c                a               b
    ┌─┲━┱─────┐     ┏━━━━━━━┓      ┌─┲━┱─────┐
    │ ┗━┛     │  =  ┡━━━━━━━┩  ·   │ ┃ ┃     │
    └─────────┘     └───────┘      └─┺━┹─────┘

A vector holds neighbouring entries of one row, each as its real and its imaginary part. A tile keeps two sums,
Σ Re(a)·b and Σ Im(a)·b, and only at the end adds i times the second to the first. Where the matrix ends, a tile's last
vector or row overlaps the one before it, and the same entries are computed twice.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from .._typing import Array
from ..machine.compilation import compiled, inlined
from ..machine.lanes import LANES, VECTOR, fused

# The complex numbers in a vector, and the rows of a tile. With three vectors in each row, the sums take three quarters
# of the processor's registers.
PER_VECTOR = _ROWS = LANES // 2
# So many rows of a panel fit into the fastest cache.
_DEPTH = 128
_INDEX = ir.IntType(64)


def _tile(vectors: int) -> Any:
    """The code for one tile, c = keep·c + factor·a·panel, with so many vectors in each row.

    Its one argument is a tuple. Addresses and steps are in bytes, and `sign` is −1 to conjugate a.
    """

    def generate(_: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        c, c_step, last_vector, a, a_step, a_inner_step, last_row, panel, depth, keep, factor, sign = (
            cgutils.unpack_tuple(builder, arguments[0])
        )

        def pointer(address: Any, offset: Any, kind: Any) -> Any:
            return builder.inttoptr(builder.add(address, offset), kind.as_pointer())

        def shuffled(vector: Any, order: list[int]) -> Any:
            return builder.shuffle_vector(vector, vector, ir.VectorType(ir.IntType(32), LANES)(order))

        def spread(number: Any) -> Any:
            return shuffled(builder.insert_element(VECTOR(ir.Undefined), number, _INDEX(0)), [0] * LANES)

        rows = [
            builder.select(builder.icmp_signed("<", _INDEX(row), last_row), _INDEX(row), last_row)
            for row in range(_ROWS)
        ]
        a_rows = [builder.add(a, builder.mul(row, a_step)) for row in rows]
        # [row][the part of a][vector]
        sums = [
            [[cgutils.alloca_once_value(builder, VECTOR([0.0] * LANES)) for _ in range(vectors)] for _ in range(2)]
            for _ in rows
        ]
        with cgutils.for_range(builder, depth) as loop:
            line = builder.add(panel, builder.mul(loop.index, _INDEX(8 * LANES * vectors)))
            of_b = [builder.load(pointer(line, _INDEX(8 * LANES * n), VECTOR), align=8) for n in range(vectors)]
            along = builder.mul(loop.index, a_inner_step)
            for a_row, of_row in zip(a_rows, sums, strict=True):
                for part, of_part in enumerate(of_row):
                    of_a = spread(builder.load(pointer(builder.add(a_row, along), _INDEX(8 * part), ir.DoubleType())))
                    for total, vector in zip(of_part, of_b, strict=True):
                        builder.store(fused(builder, of_a, vector, builder.load(total)), total)

        times_i = builder.fmul(VECTOR([-1.0, 1.0] * PER_VECTOR), spread(builder.fmul(factor, sign)))
        offsets, results = [*(_INDEX(8 * LANES * n) for n in range(vectors - 1)), last_vector], []
        for row, (real, imaginary) in zip(rows, sums, strict=True):
            for offset, first, second in zip(offsets, real, imaginary, strict=True):
                swapped = shuffled(builder.load(second), [lane ^ 1 for lane in range(LANES)])
                product = fused(builder, swapped, times_i, builder.fmul(builder.load(first), spread(factor)))
                results.append((pointer(builder.add(c, builder.mul(row, c_step)), offset, VECTOR), product))
        with builder.if_else(keep) as (adding, replacing):
            with adding:
                # Entries that overlap must all be read before any is written.
                added = [builder.fadd(builder.load(place, align=8), product) for place, product in results]
                for (place, _), total in zip(results, added, strict=True):
                    builder.store(total, place, align=8)
            with replacing:
                for place, product in results:
                    builder.store(product, place, align=8)
        return _INDEX(0)

    return intrinsic(lambda _, arguments: (types.int64(arguments), generate))


_narrow_tile, _wide_tile = _tile(2), _tile(3)


def _copier(signs: list[float]) -> Any:
    """The code that copies so many floats from one address to another, each times its sign."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind = ir.VectorType(ir.DoubleType(), len(signs))
        target, source = (builder.inttoptr(address, kind.as_pointer()) for address in arguments)
        builder.store(builder.fmul(builder.load(source, align=8), kind(signs)), target, align=8)
        return context.get_dummy_value()

    return intrinsic(lambda _, target, source: (types.void(types.int64, types.int64), generate))


copy_vector, copy_entry, _copy_conjugate = _copier([1.0] * LANES), _copier([1.0, 1.0]), _copier([1.0, -1.0])


@intrinsic
def _space_for_a_panel(_: Any) -> Any:
    """The address of some memory on the stack."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        # Copying the function that takes this memory into each of its callers would only slow the compiler down.
        builder.function.attributes.add("noinline")
        return builder.ptrtoint(cgutils.alloca_once(builder, VECTOR, 3 * _DEPTH), _INDEX)

    return types.int64(), generate


# The address of a matrix's first entry, and the bytes from one row to the next.
Place = tuple[int, int]


@inlined
def place_of(matrix: Array) -> Place:
    return np.int64(matrix.ctypes.data), matrix.strides[0]  # type: ignore[return-value]


@compiled
def small_product(
    shape: tuple[int, int, int],
    c: Place,
    keep: bool,
    a: Place,
    a_adjoint: bool,
    b: Place,
    b_adjoint: bool,
    factor: float,
    upper: bool,
) -> None:
    """c = keep·c + factor·a·b, where c has more than `PER_VECTOR` columns.

    shape: the rows and the columns of c, and the inner size, which is not 0.
    upper: only the upper triangle of c is needed.
    """
    (rows, columns, inner), panel = shape, _space_for_a_panel()
    a_step, a_inner_step, sign = (16, a[1], -1.0) if a_adjoint else (a[1], 16, 1.0)
    for start in range(0, inner, _DEPTH):
        depth, first = min(_DEPTH, inner - start), 0
        while first < columns:
            # The last two vectors may overlap, so they must be in one panel.
            remaining = (columns - first + PER_VECTOR - 1) // PER_VECTOR
            vectors = 2 if remaining == 2 or remaining == 4 else 3
            last = min(first + (vectors - 1) * PER_VECTOR, columns - PER_VECTOR)
            for n in range(vectors):
                column, target = min(first + n * PER_VECTOR, last), panel + 8 * LANES * n
                for k in range(start, start + depth):
                    if b_adjoint:
                        for j in range(PER_VECTOR):
                            _copy_conjugate(target + 16 * j, b[0] + (column + j) * b[1] + 16 * k)
                    else:
                        copy_vector(target, b[0] + k * b[1] + 16 * column)
                    target += 8 * LANES * vectors
            for row in range(0, min(rows, last + PER_VECTOR) if upper else rows, _ROWS):
                of_c = c[0] + row * c[1] + 16 * first, c[1], 16 * (last - first)
                of_a = a[0] + row * a_step + start * a_inner_step, a_step, a_inner_step, rows - 1 - row
                tile = of_c + of_a + (panel, depth, keep or start > 0, factor, sign)
                _ = _wide_tile(tile) if vectors == 3 else _narrow_tile(tile)
            first += vectors * PER_VECTOR
