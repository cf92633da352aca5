"""Where tasks run: in this process, in local processes, or on a Dask cluster."""

import os
import signal
import threading
import time
from concurrent.futures import Future
from typing import Any, Protocol

import loky

from ..problems import ProblemError, SolveError
from .tasks import Record, Task, probe, run_elsewhere, run_task

__all__: list[str] = []

_ONE_THREAD = dict.fromkeys(
    ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)
# By default loky restarts a worker that has grown by 300 MB, which one large solve does.
_ENVIRONMENT = _ONE_THREAD | {"LOKY_MAX_MEMORY_LEAK_SIZE": "1e15"}


class Workers(Protocol):
    @property
    def window(self) -> int:
        """How many tasks to keep submitted."""

    def submit(self, task: Task) -> Future[Record]: ...

    def close(self) -> None:
        """Drop all work. A later `submit` starts afresh."""


class ThisProcess:
    window = 1

    def submit(self, task: Task) -> Future[Record]:
        future: Future[Record] = Future()
        future.set_result(run_task(task))
        return future

    def close(self) -> None:
        pass


class LocalProcesses:
    """Loky's processes need no `if __name__ == "__main__"` in a user's script, and report a worker's death."""

    def __init__(self, count: int) -> None:
        self.count, self.window = count, 4 * count
        self._pool: Any = None

    def submit(self, task: Task) -> Future[Record]:
        if self._pool is None:
            self._pool = loky.ProcessPoolExecutor(
                self.count, env=_ENVIRONMENT, initializer=_serve, initargs=(os.getpid(),)
            )
        return self._pool.submit(run_elsewhere, task, probe(task))

    def close(self) -> None:
        if self._pool is not None:
            self._pool.shutdown(wait=True, kill_workers=True)
            self._pool = None


def _serve(parent: int) -> None:
    """Leave Ctrl-C to the parent, and do not outlive it if it is killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


class DaskCluster:
    """`target` is a `distributed.Client`, or the address of a scheduler."""

    def __init__(self, target: Any) -> None:
        self._target, self._client = target, None if isinstance(target, str) else target
        self._executor: Any = None
        self._size, self._sized_at = 0, -float("inf")

    @property
    def window(self) -> int:
        # A batch system adds workers as it goes.
        if time.monotonic() - self._sized_at > 5:
            self._size, self._sized_at = sum(self._connected().nthreads().values()), time.monotonic()
        return max(16, 4 * self._size)

    def submit(self, task: Task) -> Future[Record]:
        if self._executor is None:
            self._executor = self._connected().get_executor(pure=False)
        return self._executor.submit(run_elsewhere, task, probe(task))

    def close(self) -> None:
        if self._executor is not None:
            self._executor.shutdown(wait=False)
            self._executor = None
        if self._client is not None and self._client is not self._target:
            self._client.close()
            self._client = None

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
