"""How many threads BLAS may use."""

from contextlib import AbstractContextManager
from functools import cache
from typing import Any

import scipy.linalg  # noqa: F401  (Its BLAS must be loaded before the controller looks for it.)
from threadpoolctl import ThreadpoolController


def limited_threads(count: int) -> AbstractContextManager[Any]:
    """Within this block, BLAS uses `count` threads."""
    return _controller().limit(limits=count)


@cache
def _controller() -> ThreadpoolController:
    """Finding the libraries takes longer than a small solve."""
    return ThreadpoolController()
