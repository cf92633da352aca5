"""Pickle tasks for a worker. Their large parts are sent separately, so that a worker receives each only once."""

import copyreg
import hashlib
import io
import pickle
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import cloudpickle
import numpy as np

from ..machine.provenance import loaded_code
from ..problems import Function
from ..problems.fields.map import MapData
from .tasks import BUNDLE_SECONDS, Record, Task, failure, probe, run_elsewhere

_LARGE_BYTES = 32_000
# Large parts that no task is using are dropped, oldest first, beyond this many bytes.
SPARE_BYTES = 250_000_000

# The large parts that this worker has received, with their sizes, in order of last use.
_received: dict[str, tuple[Any, int]] = {}
_ONE_AT_A_TIME = threading.Lock()


@dataclass(frozen=True)
class PackedTasks:
    """The pickled tasks, and the large objects that they name by their digests."""

    body: bytes
    parts: dict[str, Any]


class Packer:
    """Packs the tasks of one batch. It caches the arrays' digests, since the caller cannot change them meanwhile."""

    def __init__(self) -> None:
        self._digests: dict[int, tuple[Any, str]] = {}

    def pack(self, tasks: list[Task], whole: bool = False) -> PackedTasks:
        body = io.BytesIO()
        pickler = _Pickler(body, None if whole else self._digest)
        pickler.dump([(task, probe(task)) for task in tasks])
        if len(self._digests) > 16:
            self._digests = {key: known for key, known in self._digests.items() if key in pickler.seen}
        return PackedTasks(body.getvalue(), pickler.parts)

    def _digest(self, part: Any) -> str:
        if isinstance(part, MapData):
            return part.digest
        if id(part) not in self._digests:
            # Holding the part keeps its id from being used again.
            self._digests[id(part)] = part, hashlib.sha256(cloudpickle.dumps(part)).hexdigest()
        return self._digests[id(part)][1]


def open_and_run(body: bytes, fetch: Callable[[str], bytes], may_start: Callable[[], bool]) -> list[Record] | None:
    """Unpickle tasks in a worker and solve them; or return None if `may_start` says no.

    If they take much longer than a bundle should, only the first ones are solved, so that no record is held up.
    `fetch` returns a large part that this worker does not have yet. If the tasks cannot be unpickled, the one
    record has the key `unread`.
    """
    with _ONE_AT_A_TIME:
        if not may_start():
            return None
        unpickler = _Unpickler(body, fetch)
        try:
            tasks = unpickler.load()
        except Exception as error:
            return [failure(error) | {"unread": True}]
        spare = [digest for digest in _received if digest not in {used for used, _ in unpickler.parts}]
        while sum(_received[digest][1] for digest in spare) > SPARE_BYTES:
            del _received[spare.pop(0)]
        records, deadline = [], time.monotonic() + 3 * BUNDLE_SECONDS
        for task, fingerprint in tasks:
            records.append(run_elsewhere(task, fingerprint))
            if time.monotonic() > deadline:
                break
        return records


def _is_large(value: Any) -> bool:
    """Whether it is a large array, or a long row or table of plain numbers."""
    if type(value) is np.ndarray:
        return value.nbytes >= _LARGE_BYTES
    size = 8
    for _ in range(3):
        if type(value) in (tuple, list) and value:
            size, value = size * len(value), value[0]
    return size >= _LARGE_BYTES and isinstance(value, float | int)


class _Pickler(cloudpickle.Pickler):
    def __init__(self, file: io.BytesIO, digest: Callable[[Any], str] | None) -> None:
        super().__init__(file)
        self.digest = digest
        self.parts: dict[str, Any] = {}
        self.seen: dict[int, Any] = {}

    def persistent_id(self, value: Any) -> tuple[str, int] | None:
        if self.digest is None or not (isinstance(value, MapData) or _is_large(value)):
            return None
        digest = self.digest(value)
        self.parts[digest] = self.seen[id(value)] = value
        # The id keeps two equal arrays from being unpickled as one object.
        return digest, id(value)

    def reducer_override(self, value: Any) -> Any:
        if type(value) is Function:  # Its own way of pickling would hide what it closes over.
            return copyreg.__newobj__, (Function,), value.__getstate__()  # type: ignore[attr-defined]
        return super().reducer_override(value)


class _Unpickler(pickle.Unpickler):
    def __init__(self, body: bytes, fetch: Callable[[str], bytes]) -> None:
        super().__init__(io.BytesIO(body))
        self.fetch = fetch
        self.parts: dict[tuple[str, int], Any] = {}

    def persistent_load(self, name: tuple[str, int]) -> Any:
        if name not in self.parts:
            digest = name[0]
            kept, size = _received.pop(digest, None) or (pickled := self.fetch(digest), len(pickled))
            part = self.parts[name] = pickle.loads(kept) if isinstance(kept, bytes) else kept
            # A part that a user's function could modify is kept pickled, so that each task gets its own copy.
            _received[digest] = part if isinstance(part, MapData | tuple) else kept, size
        return self.parts[name]


# All the solving code is loaded by now. Take its digest before the files on disk can change.
loaded_code()
