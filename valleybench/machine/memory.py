"""How much memory a solve may take, under every limit that a machine, a container or a batch system sets."""

import math
import os
import re
import sys
from collections.abc import Iterator
from contextlib import suppress
from functools import lru_cache
from pathlib import Path, PurePosixPath

import loky
import psutil

from ..errors import ProblemError

OVERRIDE = "VALLEYBENCH_MEMORY_GB"

# For each kind of cgroup: the files of its limit and its use, and the entries of memory.stat that it can reclaim.
_CGROUP_FILES = {
    "cgroup2": ("memory.max", "memory.current", ("active_file", "inactive_file", "slab_reclaimable")),
    "cgroup": ("memory.limit_in_bytes", "memory.usage_in_bytes", ("total_active_file", "total_inactive_file")),
}

# `ulimit` counts what is mapped and never touched. BLAS's own threads have mapped their buffers by now, but Numba,
# BLAS and MUMPS map more on first use; each thread of ours maps a stack, a heap and a buffer; and the sparse solvers
# map more than they fill.
_MAPPED_BY_LIBRARIES, _MAPPED_BY_THREAD, _MAPPED_OVER_USED = 220e6, 110e6, 1.5


def free_memory(threads: int = 1) -> tuple[float, str]:
    """The bytes that a solve on `threads` may take, and the name of the limit that decides it, if any does."""
    if stated := os.environ.get(OVERRIDE, "").strip():
        return _stated_bytes(stated), OVERRIDE
    machine = float(psutil.virtual_memory().available), ""
    free, limit = min([machine, *_under_cgroups(), *_under_ulimit(threads), *_under_dask()])
    return max(free, 0.0), limit


def spare_memory() -> float:
    """The bytes that a process may keep between solves.

    That is half of its core's share of the free memory, and at most a quarter of what one solve may take.
    """
    shared = min([float(psutil.virtual_memory().available), *(free for free, _ in _under_cgroups())])
    return max(0.0, min(shared / loky.cpu_count() / 2, free_memory()[0] / 4))


def _stated_bytes(text: str) -> float:
    try:
        gigabytes = float(text)
    except ValueError:
        gigabytes = math.nan
    if not gigabytes > 0:
        raise ProblemError(f"{OVERRIDE}: expected a positive number of GB, such as 16, but got {text!r}")
    return gigabytes * 1e9


def _under_cgroups() -> Iterator[tuple[float, str]]:
    for kind, folder in _cgroups():
        limit_file, use_file, reclaimable = _CGROUP_FILES[kind]
        with suppress(OSError, ValueError):  # No such controller at this level, or the limit is "max".
            limit, used = float((folder / limit_file).read_text()), 0.0
            with suppress(OSError):
                used = float((folder / use_file).read_text())
                stat = dict(line.split() for line in (folder / "memory.stat").read_text().splitlines())
                used -= sum(float(stat.get(name, 0)) for name in reclaimable)
                # Version 1 also tells of limits above the part of the tree that a container sees.
                limit = min(limit, float(stat.get("hierarchical_memory_limit", limit)))
            yield limit - max(used, 0), "the limit of this job or container"


def _cgroups() -> list[tuple[str, Path]]:
    """This process's memory cgroups and all their parents: SLURM limits the job, and runs us in a step of it."""
    try:
        groups, mounts = (Path("/proc/self", name).read_text(errors="replace") for name in ("cgroup", "mountinfo"))
    except OSError:
        return []
    return _cgroups_in(groups, mounts)


@lru_cache(maxsize=1)
def _cgroups_in(groups: str, mounts: str) -> list[tuple[str, Path]]:
    found: list[tuple[str, Path]] = []
    paths = {
        "cgroup" if controllers else "cgroup2": PurePosixPath(path)
        for controllers, path in re.findall(r"^\d+:(.*?):(.*)", groups, re.M)
        if not controllers or "memory" in controllers.split(",")
    }
    for root, point, kind, options in re.findall(r"^(?:\S+ ){3}(\S+) (\S+) .* - (cgroup2?) \S+ (\S+)", mounts, re.M):
        if kind in paths and (kind == "cgroup2" or "memory" in options.split(",")):
            # A container may have only its own part of the tree mounted.
            inner = paths[kind].relative_to(root) if paths[kind].is_relative_to(root) else PurePosixPath()
            found += [(kind, Path(point, level)) for level in (inner, *inner.parents)]
    return found


def _under_ulimit(threads: int) -> Iterator[tuple[float, str]]:
    if not hasattr(psutil, "RLIMIT_AS"):
        return
    process = psutil.Process()
    for resource, measure, flag in ((psutil.RLIMIT_AS, "vms", "-v"), (psutil.RLIMIT_DATA, "data", "-d")):
        if (limit := process.rlimit(resource)[0]) != psutil.RLIM_INFINITY:
            reserve = _MAPPED_BY_LIBRARIES + _MAPPED_BY_THREAD * (threads - 1)
            yield (limit - getattr(process.memory_info(), measure) - reserve) / _MAPPED_OVER_USED, f"`ulimit {flag}`"


def _under_dask() -> Iterator[tuple[float, str]]:
    if (distributed := sys.modules.get("distributed")) is None:
        return
    with suppress(ValueError, AttributeError):  # This is not a worker's task, or Dask keeps the limit elsewhere.
        if limit := distributed.get_worker().memory_manager.memory_limit:
            fatal_share = sys.modules["dask"].config.get("distributed.worker.memory.terminate") or 1
            yield limit * fatal_share - psutil.Process().memory_info().rss, "the Dask worker's memory limit"
