"""Run studies, and report them on one page."""

from __future__ import annotations

import importlib
import pkgutil
import traceback
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from types import ModuleType

import pandas as pd

from ..comparisons.cross_checks import cross_check_all
from ..comparisons.publishing import publish
from ..comparisons.stages import recorded
from ..outcomes.checks import Check
from ..outcomes.stage import Stage
from ..problems import SolveError
from ..problems.model import require_choice
from ..reports.sections import Section
from ..runs.runner import Runner, begin_stage, examples_of_stage, given_or_all_cores
from ..runs.tasks import Task
from . import catalogue
from .lab import PRESETS, Lab, StudyError


@dataclass(frozen=True, eq=False)
class SuiteResult:
    """What `run_suite` found.

    Attributes
    ----------
    checks, findings, tables : dict
        By study name: its list of `Check`, its sentences, and its pandas tables by name.
    page : Path
        The report, if the runner has a folder.
    """

    checks: dict[str, list[Check]]
    findings: dict[str, list[str]]
    tables: dict[str, dict[str, pd.DataFrame]]
    page: Path | None

    @property
    def passed(self) -> bool:
        return all(check.passed for checks in self.checks.values() for check in checks)


def _studies() -> dict[str, ModuleType]:
    """Every module in `catalogue` is one: it has GROUP, RANK, TITLE, QUESTION and `run(lab, section)`."""
    names = [module.name for module in pkgutil.iter_modules(catalogue.__path__)]
    modules = {name.replace("_", "-"): importlib.import_module(f"{catalogue.__name__}.{name}") for name in names}
    return dict(sorted(modules.items(), key=lambda item: item[1].RANK))


def study_names() -> list[str]:
    """The names that `run_suite` takes.

    Returns
    -------
    list of str
        In the order of the report.

    Examples
    --------
    >>> from valleybench.studies import study_names
    >>> study_names()[:3]
    ['point-contact', 'steps', 'tile-disorder']
    """
    return list(_studies())


def run_suite(studies: Sequence[str] | str = (), *, preset: str = "quick", runner: Runner | None = None) -> SuiteResult:
    """Run studies, and report them on one page.

    Parameters
    ----------
    studies : names from `study_names()`
        All by default.
    preset : "quick", "paper" or "full"
        For all studies on two cores: minutes, half an hour, or many hours.
    runner : Runner
        Where to solve and to store. With `Runner(folder)`, a report is drawn there. By default on all cores, storing
        nothing.

    Returns
    -------
    SuiteResult

    Examples
    --------
    >>> import valleybench as vb
    >>> result = vb.run_suite("clean-sheet", runner=vb.Runner(workers=1))
    >>> result.passed
    True
    >>> print(result.findings["clean-sheet"][0])
    At E·L = 7.85 and ε = 0.28, T(q) is off by ... rms, and by at most ...
    """
    known = _studies()
    names = [studies] if isinstance(studies, str) else list(dict.fromkeys(studies)) or list(known)
    require_choice("preset", preset, PRESETS)
    for name in names:
        require_choice("study", name, known)
    with given_or_all_cores(runner) as active:
        ran = [
            _run_study(name, known[name], Lab(active, preset), f"{n}/{len(names)}") for n, name in enumerate(names, 1)
        ]
        begin_stage(active, "cross-checks")
        found = iter(cross_check_all([task for _, _, examples in ran for task in examples], active))
        for section, stage, examples in ran:
            stage.cross_checks = [each for each in islice(found, len(examples)) if each]
            section.close(stage)
        sections = [section for section, _, _ in ran]
        settings = {"command": "suite", "preset": preset, "studies": names}
        page = publish(active, f"Network model against honeycomb: the {preset} suite", sections, settings)
    return SuiteResult(
        {section.name: section.checks for section in sections},
        {section.name: section.findings for section in sections},
        {section.name: section.tables for section in sections},
        page,
    )


def _run_study(name: str, study: ModuleType, lab: Lab, place: str) -> tuple[Section, Stage, list[Task]]:
    """Its section, which is still open; its stage; and the solves to cross-check."""
    section = Section(name, study.TITLE, study.QUESTION, study.GROUP.value)
    with recorded(lab.runner, name, f"{place} {name}", cross_checked=False) as stage:
        try:
            study.run(lab, section)
        except SolveError:
            raise  # The disk or the cluster is gone, which no later study would survive.
        except Exception as error:
            cause = (
                str(error) if isinstance(error, StudyError) else "".join(traceback.format_exception(error, limit=-2))
            )
            section.findings.insert(0, f"This study could not be finished: {cause}")
            section.checks.append(Check.at_least("the study ran to its end", 0, 1, "required"))
    return section, stage, examples_of_stage(lab.runner)
