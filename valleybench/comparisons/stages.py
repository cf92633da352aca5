"""A stretch of a run: how long it took, and which of its solves failed."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from ..runs.runner import Runner, begin_stage
from ..runs.tasks import Record
from .checks import Check


@dataclass
class Stage:
    name: str
    seconds: float = 0.0
    failures: list[Record] = field(default_factory=list)

    @property
    def checks(self) -> list[Check]:
        failed = Check.at_most(f"solves that failed ({self.name})", len(self.failures), 0, "every solve gives a number")
        return [failed] if self.failures else []


@contextmanager
def recorded(runner: Runner, name: str, shown: str = "") -> Iterator[Stage]:
    """The stage is complete when the block ends. `shown` names its progress bar."""
    stage, records, start = Stage(name), begin_stage(runner, shown or name), time.perf_counter()
    try:
        yield stage
    finally:
        stage.seconds = time.perf_counter() - start
        stage.failures = sorted((record for record in records if record["status"] == "failed"), key=str)
