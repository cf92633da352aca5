"""The compiled products and copies against NumPy, at every size of their last tile."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from valleybench.scattering.algebra import gather
from valleybench.scattering.small_products import PER_VECTOR, small_product

SIZES = st.integers(1, 40) | st.sampled_from([127, 128, 129, 300])


def random_matrix(random, rows, columns):
    """A part of a larger matrix, as in a join."""
    return random.normal(size=(rows + 2, 2 * columns + 6)).view(complex)[1:-1, 2:-1]


def place(matrix):
    return matrix.ctypes.data, matrix.strides[0]


@settings(max_examples=200)
@given(SIZES, SIZES, SIZES, st.lists(st.booleans(), min_size=4, max_size=4))
def test_a_product_is_numpys_and_writes_nothing_else(rows, columns, inner, flags):
    random, (keep, a_adjoint, b_adjoint, upper) = np.random.default_rng(rows), flags
    columns += PER_VECTOR
    a = random_matrix(random, *((inner, rows) if a_adjoint else (rows, inner)))
    b = random_matrix(random, *((columns, inner) if b_adjoint else (inner, columns)))
    around = random_matrix(random, rows + 2, columns + 2)
    expected, c = around.copy(), around[1:-1, 1:-1]
    expected[1:-1, 1:-1] = keep * c - 0.5 * (a.conj().T if a_adjoint else a) @ (b.conj().T if b_adjoint else b)
    if not keep:
        c[:] = np.nan
    small_product((rows, columns, inner), place(c), keep, place(a), a_adjoint, place(b), b_adjoint, -0.5, upper)
    if upper:
        below = np.tril_indices(rows, -1, columns)
        c[below] = expected[1:-1, 1:-1][below]
    np.testing.assert_allclose(around, expected, rtol=0, atol=1e-14 * inner)


@given(st.lists(st.tuples(st.integers(0, 20), st.integers(1, 9)), max_size=6), st.lists(st.integers(0, 4)))
def test_gathering_takes_any_runs_of_columns(runs, rows):
    matrix = random_matrix(np.random.default_rng(0), 5, 30).copy()
    rows, columns = np.array(rows, int), np.array([start + n for start, count in runs for n in range(count)], int)
    assert np.array_equal(gather(matrix, rows, columns), matrix[rows][:, columns])


def test_a_matrix_whose_rows_are_not_contiguous_is_refused():
    with pytest.raises(ValueError, match="contiguous"):
        gather(np.eye(3, dtype=complex).T, np.arange(3), np.arange(3))
