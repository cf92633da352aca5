"""Results that one solve keeps in memory for the next, such as a lead's modes or the pieces of a dissection.

A result is filed under the `fingerprint` of everything that it was computed from. So it is used again only where a new
calculation would give the same bits, and nothing needs to know which parameter a sweep is varying.

Most results are never needed again, as those under a moving tip are not. So a `Store` keeps a result only when it has
been computed for the second time, unless it is told that the next solves will resemble this one.
"""

import dataclasses
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from enum import IntEnum
from functools import partial, wraps
from typing import Any, TypeVar, cast

import numpy as np
import xxhash

T = TypeVar("T")
_Function = TypeVar("_Function", bound=Callable[..., Any])

# A store forgets which results it has seen once there are so many, since that list takes memory too.
_MOST_SEEN = 100_000


class Rank(IntEnum):
    """The kinds of result, from that which saves the most time for its memory to that which saves the least."""

    LEADS, PATCHES, LARGE_PIECES, SMALL_PIECES = range(4)


class Store:
    """Keeps results up to a number of bytes, which `limit` gives when the first is kept.

    eager: keep every result, and not only those computed twice.
    pieces: whether it is worth looking for the unchanged pieces of a grid.
    size: the bytes of all the arrays that are kept. Those that several results share count once.
    """

    def __init__(self, limit: Callable[[], float]) -> None:
        self._limit, self.eager, self.pieces = limit, False, False
        self.clear()

    def clear(self) -> None:
        self.size, self._room = 0, -1.0
        self._kept: dict[Rank, dict[bytes, Any]] = {rank: {} for rank in Rank}
        self._seen: set[bytes] = set()
        # For the id of each array: how often the kept results hold it.
        self._holders: Counter[int] = Counter()

    def result(self, key: bytes, compute: Callable[[], T], rank: Rank = Rank.LEADS) -> T:
        """The result that is kept under this key, or else a new one. If memory is short, the later ranks give way."""
        if key in self._kept[rank]:
            return cast(T, self._kept[rank][key])
        value = compute()
        if self.eager or key in self._seen:
            self._keep(key, value, rank)
        if len(self._seen) >= _MOST_SEEN:
            self._seen.clear()
        self._seen.add(key)
        return value

    def _keep(self, key: bytes, value: Any, rank: Rank) -> None:
        self._room = self._limit() if self._room < 0 else self._room
        self._kept[rank][key] = value
        self._count(value, 1)
        while self.size > self._room:
            # The newest goes first. Otherwise each solve would push out what the next is about to need.
            last = next(kept for kept in reversed(self._kept.values()) if kept)
            self._count(last.popitem()[1], -1)

    def _count(self, value: Any, change: int) -> None:
        for part in _parts_of(value):
            if isinstance(part, np.ndarray):
                before = self._holders.pop(id(part), 0)
                if before + change:
                    self._holders[id(part)] = before + change
                if not (before and before + change):
                    self.size += change * part.nbytes


_current: ContextVar[Store | None] = ContextVar("store", default=None)


def current_store() -> Store | None:
    return _current.get()


@contextmanager
def using(store: Store | None) -> Iterator[None]:
    """Within this block, the solves of this thread keep their results in `store`."""
    token = _current.set(store)
    try:
        yield
    finally:
        _current.reset(token)


def reused(function: _Function) -> _Function:
    """Keep the results of a function that depends on its arguments alone. Its callers must not change them."""

    @wraps(function)
    def reusing(*arguments: Any, **named: Any) -> Any:
        compute = partial(function, *arguments, **named)
        if (store := current_store()) is None:
            return compute()
        return store.result(fingerprint(function.__module__, function.__name__, arguments, named), compute)

    return cast(_Function, reusing)


def fingerprint(*values: Any) -> bytes:
    """128 bits that identify arrays, numbers and texts, and any tuples, lists and dataclasses of them."""
    digest = xxhash.xxh3_128()
    for part in _parts_of(values):
        if isinstance(part, np.ndarray):
            digest.update(f"{part.dtype.char}{part.shape}".encode())
            digest.update(np.ascontiguousarray(part).data)
        else:
            digest.update(f"{part!r},".encode())
    return digest.digest()


def _parts_of(value: Any) -> Iterator[Any]:
    """The arrays and the plain values in a structure, with the length of each container before its contents."""
    waiting = [value]
    while waiting:
        value = waiting.pop()
        if isinstance(value, tuple | list):
            waiting += value
            yield f"({len(value)}"
        elif value is None or isinstance(value, np.ndarray | int | float | complex | str | bytes | np.generic):
            yield value
        elif isinstance(value, dict):
            waiting.append(list(value.items()))
        elif dataclasses.is_dataclass(value):
            waiting.append([getattr(value, field.name) for field in dataclasses.fields(value)])
        else:
            raise TypeError(f"a {type(value).__name__} has no fingerprint")
