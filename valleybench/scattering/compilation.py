"""Compile with Numba, with a cache on disk that is never stale and never needed."""

import hashlib
import re
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar, cast

from numba import njit
from numba.core.caching import FunctionCache

_Kernel = TypeVar("_Kernel", bound=Callable[..., Any])

# NaN and infinity must survive, so that a singular join is noticed; only reordering and fusing are allowed.
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "fastmath": {"contract", "reassoc", "nsz"}}


def compiled(function: _Kernel) -> _Kernel:
    """Where no cache can be written, as in a read-only container, each process compiles for itself."""
    kernel = njit(**_OPTIONS)(function)
    with suppress(RuntimeError, OSError):
        kernel._cache = _Cache(function)
    return cast(_Kernel, kernel)


def inlined(function: _Kernel) -> _Kernel:
    """A part of a compiled function."""
    return cast(_Kernel, njit(forceinline=True, no_cpython_wrapper=True, no_cfunc_wrapper=True, **_OPTIONS)(function))


class _Cache(FunctionCache):
    """Numba's own watches only the kernel's file, and so misses the options above and what the kernel imports."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        sources = _with_imported_siblings(Path(function.__code__.co_filename))
        self._sources = hashlib.sha256(b"".join([Path(__file__).read_bytes(), *sources])).hexdigest()

    def _index_key(self, signature: Any, codegen: Any) -> tuple[Any, ...]:
        return *super()._index_key(signature, codegen), self._sources

    def load_overload(self, signature: Any, context: Any) -> Any:
        with suppress(OSError):  # Another user's cache.
            return super().load_overload(signature, context)

    def save_overload(self, signature: Any, result: Any) -> None:
        with suppress(OSError):  # A full disk, or a home folder over its quota.
            super().save_overload(signature, result)


def _with_imported_siblings(file: Path) -> list[bytes]:
    files = [file]
    for importer in files:
        lines = re.findall(r"from \.(?!\.)(\w* import (?:\([^)]*\)|.*))", importer.read_text("utf-8"))
        siblings = {file.with_name(f"{word}.py") for word in re.findall(r"\w+", " ".join(lines))}
        files += sorted(sibling for sibling in siblings if sibling.is_file() and sibling not in files)
    return [source.read_bytes() for source in files]
