"""Random numbers that a seed fixes for good."""

from functools import lru_cache

import numpy as np

from .model import Array


def uniform(seed: int, column: int, count: int) -> Array:
    """The first `count` numbers, in (0, 1), of one column of the landscape.

    Each column has its own stream, so a longer sheet extends the landscape and does not redraw it. Raw bits are
    used because NumPy keeps those the same from version to version, which it does not promise for distributions.
    """
    stream = 2 * column if column >= 0 else -2 * column - 1
    bits = np.random.PCG64(np.random.SeedSequence(seed, spawn_key=(stream,))).random_raw(count)
    return ((bits >> np.uint64(12)) + 0.5) / 2.0**52


@lru_cache(maxsize=4)
def uniform_table(seed: int, columns: range, count: int) -> Array:
    """The array [column, count] of `uniform`. It is kept, since a large sheet asks for it patch by patch."""
    table = np.array([uniform(seed, column, count) for column in columns])
    table.flags.writeable = False
    return table
