"""A digest of the code that computes a result, as this process has loaded it.

The files are read once, on import, since a `git pull` changes them and not what is loaded.
"""

import hashlib
import re
import sys
from collections.abc import Iterator
from importlib import resources
from importlib.resources.abc import Traversable

_ROOT = __name__.partition(".")[0]
# The module in which a worker starts on a task. What it imports, directly or not, can change a result.
_ENTRY = "parcels"
_RELATIVE_IMPORT = re.compile(r"from (\.+)([\w.]*) import (\([^)]*\)|.*)")


def loaded_code() -> str | None:
    """The digest, or None if modules were loaded or reloaded from files that had changed since the start."""
    # IPython's autoreload can patch a module without a trace.
    patched = "IPython.extensions.autoreload" in sys.modules
    for name, source in _SOURCES.items():
        spec = getattr(sys.modules.get(name), "__spec__", None)
        if spec is not None and (patched or spec is not _checked.get(name)):
            _checked[name] = spec
            if _read(_FILES[name]) != source:
                _changed.add(name)
    return None if _changed else _DIGEST


def _modules(folder: Traversable, package: str) -> Iterator[tuple[str, Traversable]]:
    for entry in folder.iterdir():
        stem = entry.name.removesuffix(".py")
        if not stem.isidentifier() or stem == "__pycache__":
            continue
        if stem != entry.name:
            yield package if stem == "__init__" else f"{package}.{stem}", entry
        elif entry.is_dir():
            yield from _modules(entry, f"{package}.{stem}")


def _read(file: Traversable) -> str:
    try:
        return file.read_text("utf-8")  # In text mode, so that line endings do not count.
    except OSError:
        return ""


def _imports(name: str, source: str) -> Iterator[str]:
    package = name.split(".") if _FILES[name].name == "__init__.py" else name.split(".")[:-1]
    for dots, module, names in _RELATIVE_IMPORT.findall(source):
        base = ".".join([*package[: len(package) + 1 - len(dots)], *filter(None, [module])])
        yield from [base] if module else []
        yield from (f"{base}.{member}" for member in re.findall(r"\w+", names))


def _solving_sources() -> dict[str, str]:
    """Follow the imports from the entry. Any other package counts whole, since it may load its modules by name."""
    waiting = [name for name in _FILES if name.endswith(f".{_ENTRY}")]
    home, sources = waiting[0].split(".")[1], {}
    while waiting:
        if (name := waiting.pop()) in _FILES and name not in sources:
            sources[name] = _read(_FILES[name])
            waiting += _imports(name, sources[name])
            if (package := name.split(".")[1]) != home:
                waiting += [other for other in _FILES if f"{other}.".startswith(f"{_ROOT}.{package}.")]
    return dict(sorted(sources.items()))


_FILES = dict(_modules(resources.files(_ROOT), _ROOT))
_SOURCES = _solving_sources()
_DIGEST = hashlib.sha256("\0".join(f"{name}\0{source}" for name, source in _SOURCES.items()).encode()).hexdigest()[:16]
_checked: dict[str, object] = {}
_changed: set[str] = set()
