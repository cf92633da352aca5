"""Compare the solvers on one problem: each refined to zero mesh, with the budget of their difference."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import combinations
from pathlib import Path
from typing import Any

import pandas as pd

from ..problems import Problem, SolveError, UnsupportedError
from ..problems.problem import require_problem
from ..problems.variations import check_draws, sweep_axes, sweep_points
from . import comparison_page
from .budget import Budget, difference_budget
from .checks import Check
from .convergence import refine_valleys
from .ensembles import checked_meshes, solver_names, summarise, sweep_table
from .ladders import Convergence
from .publishing import jsonable, publish, recording
from .runner import Runner, given_or_all_cores
from .sections import Section
from .solvers import SOLVERS

__all__ = ["Comparison", "compare"]


@dataclass(frozen=True, eq=False)
class Comparison:
    """What `compare` found.

    solvers: each solver's estimate for the problem as stated; for the network and the referee, that is one valley.
    valley_means: (g, uncertainty) as the mean over both valleys, which is what can be set beside the honeycomb.
    budget: None if the honeycomb or the network has no part in the comparison.
    table: the sweep or the ensemble, if there is one.
    page: the report, if the runner has a folder.
    """

    solvers: Mapping[str, Convergence]
    valley_means: Mapping[str, tuple[float, float]]
    budget: Budget | None
    checks: Sequence[Check]
    findings: Sequence[str]
    table: pd.DataFrame | None = field(default=None, repr=False)
    page: Path | None = None

    @property
    def passed(self) -> bool:
        return all(check.passed for check in self.checks)

    def as_dict(self) -> dict[str, Any]:
        """What `valleybench compare --json` prints."""
        solvers = {name: result.as_dict() for name, result in self.solvers.items()}
        for name, (value, uncertainty) in self.valley_means.items():
            solvers[name]["valley_mean"] = {"conductance": value, "uncertainty": uncertainty}
        summary = None if self.table is None else summarise(self.table, "conductance").to_dict("records")
        return jsonable(
            {
                "passed": self.passed,
                "solvers": solvers,
                "budget": self.budget and self.budget.as_dict(),
                "checks": [jsonable(check) | {"passed": check.passed} for check in self.checks],
                "findings": self.findings,
                "summary": summary,
                "page": self.page and str(self.page),
            }
        )


def compare(
    problem: Problem,
    *,
    solvers: Sequence[str] = tuple(SOLVERS),
    tolerance: float | None = None,
    sweep: Mapping[str, Any] | None = None,
    draws: int = 1,
    mesh: float | Mapping[str, float] | None = None,
    runner: Runner | None = None,
) -> Comparison:
    """Refine every solver on `problem`, check that they agree, and split their difference at finite mesh.

    tolerance: refine until each uncertainty in g is below this; a solver that cannot fails a check.
    sweep, draws: also run these variations (see `sweep`), at one mesh for each solver.
    mesh: for all solvers or by name, the mesh for the budget and the variations.
    runner: with `Runner(out=folder)`, the run is stored there and a report is drawn.
    """
    require_problem(problem)
    names, meshes, axes = solver_names(solvers), checked_meshes(mesh), sweep_axes(problem, sweep or {})
    check_draws(problem, axes, draws)
    for _ in sweep_points(problem, axes):
        pass
    section = Section(
        "compare", "The solvers on one problem", "Do they agree at zero mesh, and why do they differ before?"
    )
    sections = [section]
    with given_or_all_cores(runner) as active:
        section.landscape(problem, "The landscape that every solver sees.")
        with recording(section, active):
            results, others = refine_valleys(problem, names, active, tolerance)
            means = {name: result.valley_mean for name, result in results.items() if result.valley_mean}
            section.checks += _agreement(results, means, tolerance)
            comparison_page.add_estimates(section, problem, results, others, means)
            budget = _budget(section, problem, names, meshes, active)
        section.findings += [f"The map was read as follows. {reading}" for reading in problem.map_readings()]
        table = None
        if axes or draws > 1:
            sections.append(
                series := Section("series", "Sweep and ensemble", "How do the solvers compare across the variations?")
            )
            with recording(series, active):
                usable = [name for name in names if (results[name].ladder.status != "unavailable").any()] or names
                table = sweep_table(problem, axes, draws, usable, meshes, {}, active)
                comparison_page.add_series(series, problem, table, list(axes))
        checks = [check for part in sections for check in part.checks]
        findings = [finding for part in sections for finding in part.findings]
        settings = {
            "command": "compare",
            "solvers": names,
            "tolerance": tolerance,
            "sweep": axes,
            "draws": draws,
            "mesh": meshes,
        }
        page = publish(active, problem.title or "Comparison", sections, settings)
    return Comparison(results, means, budget, checks, findings, table, page)


def _agreement(
    results: dict[str, Convergence], means: dict[str, tuple[float, float]], tolerance: float | None
) -> list[Check]:
    checks = []
    stated = {name: (r.conductance, r.uncertainty or 0.0) for name, r in results.items() if r.conductance is not None}
    for first, second in combinations(stated, 2):
        valley = None if "tightbinding" in (first, second) else results[first].valley
        values = means if valley is None else stated
        if first in values and second in values:
            (value, bar), (reference, other_bar) = values[first], values[second]
            # A bar misses one time in twenty by design, which must not fail one good run in twenty.
            allowed, basis = 2 * (bar + other_bar), "twice the sum of the two uncertainties"
            quantity, source = f"g at zero mesh, {SOLVERS[first].label}", f"the {SOLVERS[second].label}"
            quantity += f" (valley {valley:+d} alone)" if valley else ""
            checks.append(Check.close(quantity, value, reference, source, allowed, basis))
    for name in stated if tolerance else ():
        assert tolerance is not None
        checks.append(
            Check.at_most(f"uncertainty, {SOLVERS[name].label}", stated[name][1], tolerance, "the tolerance asked for")
        )
    if not any((result.ladder.status == "ok").any() for result in results.values()):
        checks.append(Check.at_least("solvers that gave a number", 0, 1, "a comparison needs one"))
    return checks


def _budget(
    section: Section, problem: Problem, names: list[str], meshes: dict[str, float], runner: Runner
) -> Budget | None:
    if not {"network", "tightbinding"} <= set(names):
        return None
    try:
        budget = difference_budget(problem, meshes.get("tightbinding"), meshes.get("network"), runner=runner)
    except (UnsupportedError, SolveError) as error:
        section.findings.append(f"There is no difference budget: {error}.")
        return None
    comparison_page.add_budget(section, problem, budget)
    return budget
