"""The order in which tasks are solved, and which of them go to a worker together.

Two things make that matter. Sending a task to another process takes about as long as a small solve, so quick tasks
travel in *bundles*. And tasks that differ only within the sheet, such as the points of a tip's scan, are *neighbours*:
a worker that has solved one can use most of that solve again (see `keeping`), so it should get the others too.

No pool lets us choose the worker. But if no more bundles are out than there are workers, the only free worker is the
one that has just finished, and so it gets the next bundle.
"""

import math
import time
import uuid
from collections import deque
from collections.abc import Collection, Hashable, Iterator
from dataclasses import dataclass, field, replace
from itertools import chain
from typing import NamedTuple

from ..problems.keys import LISTS, TERMS
from .tasks import BUNDLE_SECONDS, Task

# Neighbours are looked for among so many tasks, or among those that take this long to make.
_LOOK_AHEAD, _LOOKING_SECONDS = 2000, 0.5
# Keeping a solve's pieces makes it slower, which pays only if so many tasks may use them.
_FEWEST_NEIGHBOURS = 6
_LARGEST_BUNDLE = 64


class Job(NamedTuple):
    """A task, its number in the batch, and once it is started, its key in the run folder."""

    number: int
    task: Task
    key: str = ""


@dataclass(eq=False)
class _Group:
    """The waiting jobs that have one `setting`. `name` is given once they are enough to count as neighbours."""

    setting: Hashable
    jobs: deque[Job] = field(default_factory=deque)
    name: str = ""


class Queue:
    """The jobs that have not been started. They are made only a little ahead of their turn."""

    def __init__(self) -> None:
        self._coming: Iterator[Job] = iter(())
        self._all_known, self._waiting = True, 0
        self._groups: dict[Hashable, _Group] = {}
        self._neighbourhoods: dict[str, _Group] = {}
        # The neighbourhoods whose workers have just become free; and how long a task of each size has taken.
        self._freed: deque[str] = deque()
        self._seconds: dict[Hashable, float] = {}

    def extend(self, jobs: Iterator[Job]) -> None:
        self._coming, self._all_known = chain(self._coming, jobs), False

    @property
    def empty(self) -> bool:
        return self._all_known and not self._waiting

    def next_bundle(self, running: Collection[list[Job]], workers: int, bundled: bool) -> list[Job]:
        """The jobs to start next, of which there is one unless they may be `bundled`; or none, for the time being."""
        self._look_ahead()
        group = self._next_group({bundle[0].task.neighbourhood for bundle in running})
        if group is None or (group.name and len(running) >= workers):
            return []
        # Towards the end the bundles shrink, so that the workers finish together.
        most = min(_LARGEST_BUNDLE if bundled else 1, math.ceil(self._waiting / (2 * workers)))
        bundle, seconds = [self._take(group)], 0.0
        while len(bundle) < most:
            following = group if group.name else next(iter(self._groups.values()))
            if following.name != group.name or not following.jobs:
                break
            seconds += self._expected_seconds(bundle[-1].task)
            if seconds + self._expected_seconds(following.jobs[0].task) > BUNDLE_SECONDS:
                break
            bundle.append(self._take(following))
        return bundle

    def note_time(self, task: Task, seconds: float) -> None:
        self._seconds[_size(task)] = seconds

    def note_finished(self, bundle: list[Job]) -> None:
        if name := bundle[0].task.neighbourhood:
            self._freed.append(name)

    def _look_ahead(self) -> None:
        # In large steps, so that a neighbourhood is seen whole.
        if self._all_known or self._waiting > _LOOK_AHEAD / 2:
            return
        deadline = time.monotonic() + _LOOKING_SECONDS
        for job in self._coming:
            setting = _setting(job.task)
            group = self._groups.get(setting) or self._groups.setdefault(setting, _Group(setting))
            group.jobs.append(job)
            if not group.name and len(group.jobs) >= _FEWEST_NEIGHBOURS:
                group.name = uuid.uuid4().hex
                self._neighbourhoods[group.name] = group
            self._waiting += 1
            if self._waiting >= _LOOK_AHEAD or time.monotonic() > deadline:
                return
        self._all_known = True

    def _next_group(self, busy: set[str]) -> _Group | None:
        """The one that a free worker has been on; or else the first that no worker is on; or else the largest."""
        while self._freed:
            if group := self._neighbourhoods.get(self._freed.popleft()):
                return group
        untouched = (group for group in self._groups.values() if not (group.name and group.name in busy))
        return next(untouched, None) or max(self._groups.values(), key=lambda group: len(group.jobs), default=None)

    def _take(self, group: _Group) -> Job:
        job = group.jobs.popleft()
        self._waiting -= 1
        if not group.jobs:
            del self._groups[group.setting]
            self._neighbourhoods.pop(group.name, None)
        return job._replace(task=replace(job.task, neighbourhood=group.name)) if group.name else job

    def _expected_seconds(self, task: Task) -> float:
        # A user's code could change what it shares with the next task, or kill the worker. So it travels alone.
        return math.inf if task.has_user_code else self._seconds.get(_size(task), math.inf)


def _size(task: Task) -> Hashable:
    """What mostly decides how long a task takes."""
    return task.solver, task.mesh, task.problem.length, task.problem.width, repr(task.options)


def _setting(task: Task) -> Hashable:
    """All that acts on the whole sheet, such as the energy, the field, the mesh and the seeds of random fields."""
    problem = task.problem
    numbers = [value for key, value in vars(problem).items() if key not in (*LISTS, "own_atoms")]
    seeds = [getattr(term, "seed", None) for key in TERMS for term in getattr(problem, key)]
    return _size(task), problem.fermi_energy, id(problem.own_atoms), *numbers, *seeds
