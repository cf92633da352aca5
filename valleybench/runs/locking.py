"""One run at a time in a folder, even on a file system without locks."""

import json
import os
import socket
import sys
import tempfile
import threading
import time
import uuid
from contextlib import suppress
from pathlib import Path

import psutil
from filelock import FileLock, Timeout

from ..problems import ProblemError, SolveError

# Without locks, a run touches the file every so many seconds, and one on another machine is dead after a silence.
_HEARTBEAT, _SILENCE = 10, 120


class FolderLock:
    """The operating system's lock on `file` if there is one. Otherwise the file names its owner while that lives."""

    def __init__(self, file: Path) -> None:
        self._file, self._native = file.absolute(), FileLock(file, thread_local=False)
        self._claim: bytes | None = None
        self._released = threading.Event()

    def acquire(self) -> None:
        if _has_locks(self._file.parent):
            try:
                self._native.acquire(timeout=0)
            except Timeout:
                raise self._busy(f"It holds the lock on {self._file}") from None
            return
        with suppress(FileNotFoundError):
            if owner := self._living_owner():
                raise self._busy(f"If {owner} is dead, delete {self._file}, or try again in {_SILENCE} seconds")
            self._file.unlink()
        me = {"host": socket.gethostname(), "pid": os.getpid(), "started": psutil.Process().create_time()}
        claim = json.dumps(me | {"run": uuid.uuid4().hex}).encode()
        try:
            with self._file.open("xb") as file:
                file.write(claim)
        except FileExistsError:
            raise self._busy(f"It has just made {self._file}") from None
        self._claim = claim
        threading.Thread(target=self._beat, daemon=True).start()

    def require_held(self) -> None:
        """A run that was suspended may have been taken for dead, and must then write no more."""
        if self._claim and not self._is_ours():
            raise SolveError(
                f"{self._file}: was deleted, or taken over by another run. The finished solves are kept; "
                "run the same command again when the folder is free"
            )

    def release(self) -> None:
        self._released.set()
        if self._is_ours():
            self._file.unlink(missing_ok=True)
        self._claim = None
        self._native.release()

    def _is_ours(self) -> bool:
        with suppress(FileNotFoundError):
            return self._claim is not None and self._file.read_bytes() == self._claim
        return False

    def _beat(self) -> None:
        while not self._released.wait(_HEARTBEAT):
            with suppress(OSError):
                if self._is_ours():
                    os.utime(self._file)

    def _living_owner(self) -> str | None:
        recent = time.time() - self._file.stat().st_mtime < _SILENCE
        try:
            owner = json.loads(self._file.read_bytes())
            host, pid, started = owner["host"], owner["pid"], owner["started"]
        except (ValueError, KeyError, TypeError):
            return "that run" if recent else None
        alive = _is_running(pid, started) if host == socket.gethostname() else recent
        return f"process {pid} on {host}" if alive else None

    def _busy(self, detail: str) -> ProblemError:
        return ProblemError(
            f"{self._file.parent}: another run is using this folder; wait for it, or choose another. {detail}"
        )


def _is_running(pid: int, started: float) -> bool:
    try:
        process = psutil.Process(pid)
        return bool(abs(process.create_time() - started) < 2 and process.status() != psutil.STATUS_ZOMBIE)
    except psutil.Error:
        return False


def _has_locks(folder: Path) -> bool:
    """Tried on a file of our own, since filelock takes some of the ways of refusing for a lock that is held."""
    if sys.platform != "win32":
        import fcntl

        with tempfile.TemporaryFile(dir=folder) as trial:
            try:
                fcntl.flock(trial.fileno(), fcntl.LOCK_EX | fcntl.LOCK_NB)
            except OSError:
                return False
    return True
