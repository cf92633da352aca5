"""How many threads BLAS may use."""

from contextlib import AbstractContextManager
from functools import cache
from typing import Any

import scipy.linalg  # noqa: F401  (Its BLAS must be loaded before the controller looks for it.)
from threadpoolctl import ThreadpoolController


def limited_threads(count: int) -> AbstractContextManager[Any]:
    """Within this block, BLAS uses `count` threads, unless an outer block or the environment allows fewer."""
    allowed = max((library.num_threads for library in _controller().lib_controllers), default=count)
    return _controller().limit(limits=min(count, allowed))


def threads_for(sites: int, threads: int) -> int:
    """On a small grid BLAS's threads gain little, and on a busy machine they spend many times that in waiting."""
    return threads if sites > 500_000 else 1


@cache
def _controller() -> ThreadpoolController:
    """Finding the libraries takes longer than a small solve."""
    return ThreadpoolController()
