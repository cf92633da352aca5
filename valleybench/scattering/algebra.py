"""Dense linear algebra for the compiled joins and compressions of `blocks`.

At the sizes that take most of the time, LAPACK and NumPy spend more on copies and calls than on arithmetic. So these
kernels work in place on parts of larger matrices, and multiply with `small_products` or with SciPy's BLAS directly. All
matrices are complex, and each of their rows is contiguous. BLAS expects contiguous columns, so it sees every matrix
transposed.

Two algorithms are built on that:

    resolve      X → (1 − X)⁻¹, the sum of all multiple reflections in a join
    row_space    M → P with orthonormal rows and M ≈ M·P†P, the open channels of a compression
"""

from typing import Any

import numpy as np
from llvmlite import binding, ir
from numba import types
from numba.core import cgutils
from numba.extending import get_cython_function_address, intrinsic

from .._typing import Array
from ..machine.compilation import compiled, inlined
from .small_products import PER_VECTOR, copy_entry, copy_vector, place_of, small_product

PLAIN, ADJOINT, _LOWER = (np.uint8(ord(letter)) for letter in "NCL")
# A product with more multiplications than this goes to BLAS, which can share it among threads.
_LARGE = 2e8


def _blas(routine: str) -> Any:
    """A routine for compiled code, with its arguments as one tuple. Fortran takes them all by reference."""
    # A name, unlike an address, can be kept in Numba's cache.
    symbol = f"valleybench_{routine}"
    binding.add_symbol(symbol, get_cython_function_address("scipy.linalg.cython_blas", routine))

    def call(_: Any, arguments: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            pointers = []
            for kind, value in zip(arguments, cgutils.unpack_tuple(builder, values[0]), strict=True):
                if isinstance(kind, types.Array):
                    address = context.make_array(kind)(context, builder, value).data
                else:
                    address = cgutils.alloca_once_value(builder, value)
                pointers.append(builder.bitcast(address, cgutils.voidptr_t))
            kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t] * len(pointers))
            builder.call(cgutils.get_or_insert_function(builder.module, kind, symbol), pointers)
            return context.get_dummy_value()

        return types.void(arguments), generate

    return intrinsic(call)


_zgemm, _zgemv, _zherk = _blas("zgemm"), _blas("zgemv"), _blas("zherk")


@inlined
def multiply(c: Array, keep: float, a: Array, a_form: Any, b: Array, b_form: Any, factor: float) -> None:
    """c = keep·c + factor·a·b, where `keep` is 0 or 1, and a and b are each PLAIN or ADJOINT."""
    shape = c.shape[0], c.shape[1], a.shape[1 if a_form == PLAIN else 0]
    if _is_small(shape):
        small_product(
            shape, place_of(c), keep != 0, place_of(a), a_form != PLAIN, place_of(b), b_form != PLAIN, factor, False
        )
        return
    # In Fortran's order this is the transposed product.
    sizes = np.int32(shape[1]), np.int32(shape[0]), np.int32(shape[2])
    a_step, b_step, c_step = _step(a), _step(b), _step(c)
    _zgemm((b_form, a_form, *sizes, complex(factor), b, b_step, a, a_step, complex(keep), c, c_step))


@inlined
def add_square(c: Array, a: Array, form: Any, factor: float) -> None:
    """Add factor·a·a† to the upper triangle of c, or with ADJOINT factor·a†·a."""
    shape = len(c), len(c), a.shape[1 if form == PLAIN else 0]
    if _is_small(shape):
        small_product(shape, place_of(c), True, place_of(a), form != PLAIN, place_of(a), form == PLAIN, factor, True)
        return
    size, inner = np.int32(shape[0]), np.int32(shape[2])
    _zherk((_LOWER, ADJOINT if form == PLAIN else PLAIN, size, inner, factor, a, _step(a), 1.0, c, _step(c)))


@inlined
def _is_small(shape: tuple[int, int, int]) -> bool:
    """Whether a product with these rows, columns and inner size is one for `small_product`."""
    return shape[1] > PER_VECTOR and 0 < shape[0] * shape[1] * shape[2] < _LARGE


@inlined
def _subtract_combination(row: Array, weights: Array, rows: Array) -> None:
    """row −= weights·rows."""
    one, (count, size) = np.int32(1), rows.shape
    _zgemv((PLAIN, np.int32(size), np.int32(count), -1 + 0j, rows, _step(rows), weights, one, 1 + 0j, row, one))


@inlined
def _step(matrix: Array) -> Any:
    """BLAS's leading dimension: the number of entries from one row to the next."""
    return np.int32(max(matrix.strides[0] // 16, matrix.shape[1], 1))


@inlined
def product(a: Array, a_form: Any, b: Array, b_form: Any) -> Array:
    c = np.empty((a.shape[0 if a_form == PLAIN else 1], b.shape[1 if b_form == PLAIN else 0]), np.complex128)
    multiply(c, 0.0, a, a_form, b, b_form, 1.0)
    return c


@compiled
def place(target: Array, top: int, left: int, matrix: Array, rows: Array, columns: Array) -> None:
    """Copy matrix[rows][:, columns] into the part of `target` whose corner is at [top, left]."""
    if matrix.itemsize != 16 or (matrix.strides[1] != 16 and matrix.shape[1] > 1 and matrix.size):
        raise ValueError("the matrix must be complex, and each of its rows contiguous")
    (to, to_step), (origin, origin_step) = place_of(target), place_of(matrix)
    # copies[(to, from), n] are offsets in bytes. Columns that lie side by side and fill a vector are listed from the
    # start, and the single ones from the end.
    copies, vectors, singles, j = np.empty((2, len(columns)), np.int64), 0, len(columns), 0
    while j < len(columns):
        count = 1
        while count < PER_VECTOR and j + count < len(columns) and columns[j + count] == columns[j] + count:
            count += 1
        if count == PER_VECTOR:
            copies[0, vectors], copies[1, vectors] = 16 * j, 16 * columns[j]
            vectors, j = vectors + 1, j + count
        else:
            singles -= 1
            copies[0, singles], copies[1, singles] = 16 * j, 16 * columns[j]
            j += 1
    for i in range(len(rows)):
        line, source = to + (top + i) * to_step + 16 * left, origin + rows[i] * origin_step
        for n in range(np.uint64(0), np.uint64(vectors)):
            copy_vector(line + copies[0, n], source + copies[1, n])
        for n in range(np.uint64(singles), np.uint64(len(columns))):
            copy_entry(line + copies[0, n], source + copies[1, n])


@compiled
def gather(matrix: Array, rows: Array, columns: Array) -> Array:
    part = np.empty((len(rows), len(columns)), np.complex128)
    place(part, 0, 0, matrix, rows, columns)
    return part


@compiled
def resolve(loop: Array) -> None:
    """Replace X by 1/(1 − X), where X is a part of a unitary matrix.

    This is Gauss-Jordan elimination by blocks. Each step closes a few links, by summing all the paths that return to
    them. No pivoting is needed: a pivot 1 − x is small only if |x| is nearly 1, and unitarity then makes the rest of
    its row and column small too.
    """
    size = len(loop)
    step = 8 if size <= 96 else 32
    everything = np.arange(size)
    for start in range(0, size, step):
        these = everything[start : start + step]
        returns = gather(loop, these, these)
        _resolve_small(returns)
        # With K for these links and R for the rest, the update below does X_RR += X_RK·G·X_KR, X_RK = X_RK·G, X_KR =
        # G·X_KR and X_KK = G in one product. G = (1 − X_KK)⁻¹ is `returns`.
        onward, rows = gather(loop, everything, these), gather(loop, these, everything)
        for k in range(len(these)):
            for n in range(len(these)):
                rows[k, start + n] = onward[start + k, n] = 1 if n == k else 0
            for j in range(size):
                loop[start + k, j] = loop[j, start + k] = 0
        multiply(loop, 1.0, onward, PLAIN, product(returns, PLAIN, rows, PLAIN), PLAIN, 1.0)


@inlined
def _resolve_small(loop: Array) -> None:
    """The same elimination, one link at a time."""
    for k in range(len(loop)):
        gap, row = 1 - loop[k, k], loop[k]
        # An exactly bound state, which nothing feeds, gives 0 in place of 0/0.
        returns = gap.conjugate() * (1 / (gap.real**2 + gap.imag**2 + 1e-34))
        row[k] = 1
        for j in range(len(row)):
            row[j] *= returns
        for i in range(len(loop)):
            if i != k:
                factor, loop[i, k] = loop[i, k], 0
                _add_multiple(loop[i], factor, row)


@compiled
def row_space(matrix: Array, cutoff: float, fewest: int) -> Array:
    """At least `fewest` orthonormal rows, of which the matrix's own are combinations to within `cutoff`.

    They come from a pivoted Cholesky factorisation of M†M, which is far quicker than a singular value decomposition.
    """
    size = matrix.shape[1]
    basis, count, rest = np.empty((size, size), np.complex128), 0, matrix
    while True:
        gram = np.zeros((size, size), np.complex128)
        add_square(gram, rest, ADJOINT, 1.0)
        # M†M holds only half the digits of M. What lies below its rounding errors takes another round, on the part of M
        # that the basis does not yet span.
        noise_floor = 0.0
        for i in range(size):
            noise_floor = max(noise_floor, 5e-15 * gram[i, i].real)
        found = pivoted_cholesky(gram, max(cutoff**2, noise_floor), fewest - count, basis[count:])
        _orthonormalise(basis[: count + found], count)
        count += found
        if cutoff**2 >= noise_floor or count == size:
            return basis[:count]
        rest = matrix.copy()
        multiply(rest, 1.0, product(matrix, PLAIN, basis[:count], ADJOINT), PLAIN, basis[:count], PLAIN, -1.0)


@compiled
def pivoted_cholesky(gram: Array, tolerance: float, fewest: int, factor: Array) -> int:
    """Fill rows of `factor` R until R†R = gram, but for a diagonal below `tolerance`; and say how many that took.

    Only the upper triangle of `gram` is read.
    """
    # `left` is the diagonal of gram − R†R so far, and its largest entry is the next pivot.
    left, weights = np.empty(len(gram)), np.empty(len(gram), np.complex128)
    for i in range(len(gram)):
        left[i] = gram[i, i].real
    for rank in range(len(factor)):
        pivot, row = 0, factor[rank]
        for j in range(len(left)):
            pivot = j if left[j] > left[pivot] else pivot
        if not left[pivot] > tolerance and rank >= fewest:
            return rank
        for j in range(len(row)):
            row[j] = gram[pivot, j] if j >= pivot else gram[j, pivot].conjugate()
        for earlier in range(rank):
            weights[earlier] = factor[earlier, pivot].conjugate()
        _subtract_combination(row, weights, factor[:rank])
        scale = 1 / np.sqrt(left[pivot])
        for j in range(len(row)):
            row[j] *= scale
            left[j] -= row[j].real ** 2 + row[j].imag ** 2
        left[pivot] = -np.inf
    return len(factor)


@inlined
def _orthonormalise(rows: Array, first: int) -> None:
    """Gram-Schmidt, from the row `first` on. A row that loses much of its length goes through it again."""
    one, size, overlaps = np.int32(1), np.int32(rows.shape[1]), np.empty(len(rows), np.complex128)
    for n in range(first, len(rows)):
        row = rows[n]
        for _ in range(3):
            before = _square(row)
            _zgemv((ADJOINT, size, np.int32(n), 1 + 0j, rows, _step(rows), row, one, 0j, overlaps, one))
            _subtract_combination(row, overlaps, rows[:n])
            after = _square(row)
            if after > 0.1 * before:
                break
        scale = 1 / np.sqrt(after)
        for j in range(len(row)):
            row[j] *= scale


@inlined
def _add_multiple(row: Array, factor: complex, other: Array) -> None:
    for j in range(len(row)):
        row[j] += factor * other[j]


@inlined
def _square(row: Array) -> float:
    total = 0.0
    for j in range(len(row)):
        total += row[j].real ** 2 + row[j].imag ** 2
    return total
