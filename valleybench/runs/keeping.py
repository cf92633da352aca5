"""What a process keeps in memory from one task to the next, and for how long."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager

from ..machine.memory import spare_memory
from ..machine.reuse import Store, using

# A worker is not told when a run has ended. So it gives the memory back after so many seconds without a task.
IDLE_SECONDS = 20.0

_store = Store(spare_memory)
_neighbourhood = ""
# One solve at a time: neither the store, nor Kwant's MUMPS, nor the capture of warnings is thread-safe.
_lock = threading.Lock()
_timer: threading.Timer | None = None


@contextmanager
def keeping_for(neighbourhood: str) -> Iterator[None]:
    """Solve a task within this block. Any task may use the leads of earlier ones, and neighbours share their pieces."""
    global _neighbourhood, _timer
    with _lock:
        if _timer:
            _timer.cancel()
        first = bool(neighbourhood) and neighbourhood != _neighbourhood
        if first:
            _store.clear()
            _neighbourhood = neighbourhood
        _store.eager, _store.pieces = first, bool(neighbourhood)
        try:
            with using(_store):
                yield
        finally:
            _timer = threading.Timer(IDLE_SECONDS, release) if _store.size else None
            if _timer:
                _timer.daemon = True
                _timer.start()


def release() -> None:
    """Drop all that is kept, unless a solve is using it."""
    global _neighbourhood
    if _lock.acquire(blocking=False):
        _store.clear()
        _neighbourhood = ""
        _lock.release()
