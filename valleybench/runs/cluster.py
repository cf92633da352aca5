"""Run tasks on a Dask cluster, whose scheduler needs no valleybench."""

import time
import uuid
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any

from ..problems import ProblemError, SolveError
from .tasks import Record
from .workers import DIED_TWICE, OtherProcesses, by_value


class DaskCluster(OtherProcesses):
    """Workers on a Dask cluster. `target` is a `distributed.Client`, or the address of a scheduler.

    The tasks' large parts, and how often each task has started, are kept on the scheduler, where they survive the death
    of any worker. They are stored as the metadata of an empty task, the anchor. The scheduler therefore drops them when
    this process ends, even if it is killed.
    """

    def __init__(self, target: Any) -> None:
        super().__init__()
        self._target, self._client = target, None if isinstance(target, str) else target
        self._executor: Any = None
        self._anchor: Any = None
        self._batch = 0
        self._size, self._sized_at = 0, -float("inf")

    @property
    def count(self) -> int:
        # Ask again every few seconds, since a batch system may add workers during the run.
        if time.monotonic() - self._sized_at > 5:
            self._size, self._sized_at = sum(self._connected().nthreads().values()), time.monotonic()
        return max(1, self._size)

    @property
    def window(self) -> int:
        return max(16, super().window)

    def begin(self) -> None:
        super().begin()
        self._batch += 1

    def refusal(self, worker: str, reason: str) -> str:
        return (
            f"the Dask worker {worker} is refused: it {reason}. Install the same valleybench on every worker, and "
            "restart whichever side is older. The finished solves are kept; then run the same command again"
        )

    def close(self) -> None:
        if self._executor is not None:
            self._executor.shutdown(wait=False)
            self._anchor.release()
            self._executor, self._anchor, self._stored_parts = None, None, {}
        if self._client is not None and self._client is not self._target:
            self._client.close()
            self._client = None

    def _store_part(self, digest: str, pickled: bytes) -> None:
        self._open()
        self._connected().set_metadata([self._anchor.key, digest], pickled)

    def _send(self, solve: Callable[..., list[Record] | None], number: int, count: int) -> Future[list[Record]]:
        self._open()
        return self._executor.submit(
            solve_on_worker, solve, f"{self._anchor.key}/{self._batch}-{number}-{count}", count
        )

    def _open(self) -> None:
        if self._executor is None:
            self._anchor = self._connected().submit(int, key=f"valleybench-{uuid.uuid4().hex}")
            self._executor = self._connected().get_executor(pure=False)

    def _connected(self) -> Any:
        if self._client is None:
            try:
                from distributed import Client
            except ImportError:
                raise ProblemError('scheduler: Dask is not installed; run `pip install "dask[distributed]"`') from None
            try:
                self._client = Client(self._target, timeout=10, set_as_default=False)
            except ValueError as error:
                raise ProblemError(f"scheduler: {error}; write it as tcp://host:port") from None
            except OSError as error:
                raise SolveError(f"scheduler: {self._target} does not answer ({error})") from None
        if self._client.status != "running":
            raise SolveError("the Dask scheduler is gone. The finished solves are kept; run the same command again")
        return self._client


def lost_with_worker(error: Exception) -> bool:
    """Whether Dask gave up on a task. It blames every task that waits on a worker for that worker's death."""
    return type(error).__name__ == "KilledWorker"


@by_value
def solve_on_worker(solve: Callable[..., list[Record] | None], ticket: str, count: int) -> list[Record]:
    """Run `solve` on a Dask worker, unless two earlier starts of it have died.

    A bundle of several tasks is started only once. If that dies, none is solved, and they are sent again one by one.
    `ticket` is "anchor's key/task's name". It is one string, because Dask would replace the bare key by its result.
    """
    from distributed import get_worker
    from distributed.utils import sync

    worker, (anchor, name) = get_worker(), ticket.split("/")

    def fetch(entry: str) -> Any:
        return sync(worker.loop, lambda: worker.scheduler.get_metadata(keys=[anchor, entry], default=0))

    def may_start() -> bool:
        # Count the starts here: Dask's own limit is one setting for the whole scheduler, and allows four deaths.
        starts = fetch(name)
        sync(worker.loop, lambda: worker.scheduler.set_metadata(keys=[anchor, name], value=starts + 1))
        return bool(starts < (2 if count == 1 else 1))

    given_up = [{"status": "failed", "error": DIED_TWICE}] if count == 1 else []
    return solve(worker.address, fetch, may_start) or given_up
