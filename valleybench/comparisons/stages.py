"""A stretch of a run: how long it took, which of its solves failed, and its checks against a witness."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from ..runs.runner import Runner, begin_stage
from ..runs.tasks import Record
from .checks import Check
from .witness import CrossCheck, cross_check


@dataclass
class Stage:
    name: str
    seconds: float = 0.0
    failures: list[Record] = field(default_factory=list)
    cross_checks: list[CrossCheck] = field(default_factory=list)

    @property
    def checks(self) -> list[Check]:
        failed = Check.at_most(f"solves that failed ({self.name})", len(self.failures), 0, "every solve gives a number")
        return [each.check for each in self.cross_checks if each.check] + [failed] * bool(self.failures)


@contextmanager
def recorded(runner: Runner, name: str, shown: str = "", *, witnessed: bool = True) -> Iterator[Stage]:
    """The stage is complete when the block ends. `shown` names its progress bar."""
    stage, log, start = Stage(name), begin_stage(runner, shown or name), time.perf_counter()
    yield stage
    stage.failures = sorted((record for record in log.failures if record["status"] == "failed"), key=str)
    found = [cross_check(task, runner) for task in list(log.examples.values()) if witnessed]
    stage.cross_checks, stage.seconds = [each for each in found if each], time.perf_counter() - start
