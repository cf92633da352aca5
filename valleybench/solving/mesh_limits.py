"""Refuse a mesh that cannot fit in memory, and warn of a default mesh that cost has made too coarse."""

import math
import os
import time
import warnings
from collections.abc import Callable, Mapping
from functools import lru_cache
from typing import Any

from ..errors import MeshWarning, TooLargeError
from ..machine.memory import OVERRIDE, free_memory
from ..machine.reuse import current_store
from ..problems.problem import Problem

# Asking what is free takes a millisecond, which is too long for solves smaller than this many bytes.
_ALWAYS_FITS = 1e7


def fits(needed: float) -> bool:
    """Whether so many bytes are free."""
    return needed < _ALWAYS_FITS or needed <= _free_for(needed)[0]


@lru_cache(maxsize=1)
def _recently_free(second: int, override: str | None, threads: int) -> tuple[float, str]:
    return free_memory(threads)


def _free_for(needed: float, threads: int = 1) -> tuple[float, str]:
    """`free_memory`. What earlier solves have kept gives way to one that needs more than half of it."""
    if (store := current_store()) is None:
        return free_memory(threads)
    # Among many small solves, the answer of this second will do.
    free, limit = _recently_free(int(time.monotonic()), os.environ.get(OVERRIDE), threads)
    if needed > free / 100:
        free, limit = free_memory(threads)
    if needed > free / 2:
        # The process can use that memory again, even if the system does not count it as free.
        free += 0 if limit == OVERRIDE else store.size
        store.clear()
        store.pieces = False
    return free, limit


def require_memory(what: str, mesh: float, needs: Callable[[float], float], threads: int = 1) -> None:
    """Raise `TooLargeError`, naming a mesh that fits, if `needs(mesh)` bytes are not free for a solve on `threads`."""
    if (needed := needs(mesh)) < _ALWAYS_FITS:
        return
    free, limit = _free_for(needed, threads)
    if needed <= free:
        return
    coarser = mesh
    while needs(coarser) > 0.9 * free and coarser < 1e60:
        coarser = float(f"{coarser * 1.1:.2g}")
    remedy = f"a mesh of {coarser:g} fits" if coarser < 1e60 else "no mesh fits a sheet of this shape"
    override = f" (to override that, set the environment variable {OVERRIDE} to the GB that a solve may take)"
    raise TooLargeError(
        f"mesh: {what} at mesh {mesh:g} needs about {needed / 1e9:.3g} GB of memory, and {free / 1e9:.3g} GB is free"
        f"{limit and ' under ' + limit}{'' if limit == OVERRIDE else override};"
        f" {remedy if free > _ALWAYS_FITS else 'allow more memory'}"
    )


def require_lattice_memory(
    what: str, problem: Problem, mesh: float, estimate: Callable[..., float], options: Mapping[str, Any]
) -> None:
    """`require_memory` for a solve, which also says if its method is at fault, or if no mesh that fits would do."""
    threads = options.get("threads", 1)
    try:
        require_memory(what, mesh, lambda h: estimate(problem, h, **options), threads)
    except TooLargeError as error:
        usual = {key: value for key, value in options.items() if key not in ("method", "cutoff")}
        free = free_memory(threads)[0]
        if estimate(problem, mesh, **usual) <= free:
            raise TooLargeError(f"{error}. With the default method and cutoff, this mesh fits") from None
        if estimate(problem, resolution := problem.resolution(), **options) > free:
            raise TooLargeError(f"{error}, but one above {resolution:.2g} misses the waves and the fields") from None
        raise


def checked_default(problem: Problem, mesh: float) -> float:
    """A solver's default mesh, with a warning if the sheet is so large that the mesh misses its features."""
    if mesh > (resolution := problem.resolution()) / 2:
        message = (
            f"the default mesh, {mesh:.3g}, is limited by cost and is coarse for lengths of {resolution:.3g};"
            " choose one"
        )
        warnings.warn(message, MeshWarning, stacklevel=3)
    return mesh


def warn_if_walls_leak(problem: Problem, mesh: float, cells: float) -> None:
    """Warn if a wall or a terminal is thinner than the `cells` meshes that this solver needs to make it opaque."""
    for terminal in problem.terminal:
        if terminal.has_shape and not terminal.outside and terminal.thickness < cells * mesh:
            message = (
                f"at mesh {mesh:.3g} the terminal {terminal.name!r} is too thin to absorb the waves that reach it; a"
                f" mesh of {terminal.thickness / cells / 2:.2g} would do"
            )
            warnings.warn(message, MeshWarning, stacklevel=4)
    thinnest = min((wall.thickness for wall in problem.wall if not wall.outside), default=math.inf)
    if thinnest < cells * mesh:
        message = (
            f"at mesh {mesh:.3g} a wall {thinnest:.3g} thick lets waves through; a mesh of {thinnest / cells / 2:.2g}"
            " would do"
        )
        warnings.warn(message, MeshWarning, stacklevel=4)
