"""Sweeps and disorder ensembles, as tidy tables."""

import math
import warnings
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..problems import MeshWarning, Problem, ProblemError
from ..problems.model import require_choice, require_positive
from ..problems.problem import require_problem
from ..problems.variations import check_draws, sweep_axes, sweep_points
from ..runs.runner import Runner, given_or_all_cores, run_tasks
from ..runs.tasks import Task
from ..solvers import SOLVERS, solver_named

# Solvers whose realised lengths differ by more than this share are not solving the same sheet.
MAX_MISFIT = 0.005


class FailedSolveWarning(UserWarning):
    """Some solves failed. Their rows say why, and hold no numbers."""


def sweep(
    problem: Problem,
    parameters: Mapping[str, Any],
    *,
    draws: int = 1,
    solvers: Sequence[str] | str = ("network",),
    mesh: float | Mapping[str, float] | None = None,
    options: Mapping[str, Mapping[str, Any]] | None = None,
    runner: Runner | None = None,
) -> pd.DataFrame:
    """One row for each combination of `parameters`, each draw and each solver.

    parameters: for each numeric key (see `vary`), its values, or {"start", "stop", "count"}.
    mesh: one for all solvers, or one by solver name. Otherwise each point takes the default mesh of its draw 0.
    options: by solver name, the options of its `solve`.
    runner: where to run and to store; by default on all cores, storing nothing.

    The column `valley_mean` is g as graphene has it. The other results of the network and the referee are those of
    one valley, which can differ from it (`Problem.valleys_differ`).

    If the honeycomb is among the solvers, the others are made like it: they give the mean over both valleys (the
    column `valleys` says so), on the length that it realises. The network is interpolated to that length.
    """
    planned = plan_sweep(problem, parameters, draws, solvers, mesh, options or {})
    with given_or_all_cores(runner) as active:
        table = planned.run(active)
    for rows, category, text in (
        (table[table.status != "ok"].error, FailedSolveWarning, "failed"),
        (table[table.warning != ""].warning, MeshWarning, "are on too coarse a mesh"),
    ):
        if len(rows):
            warnings.warn(
                f"{len(rows)} of {len(table)} solves {text}; the first: {rows.iloc[0]}", category, stacklevel=2
            )
    return table


def ensemble(problem: Problem, draws: int, **settings: Any) -> pd.DataFrame:
    """`sweep` over nothing but the disorder draws. Every solver sees the same landscapes."""
    return sweep(problem, {}, draws=draws, **settings)


@dataclass(frozen=True)
class SweepPlan:
    """A sweep that has been checked, and so can be trusted to run to its end."""

    problem: Problem
    axes: dict[str, tuple[float, ...]]
    draws: int
    names: list[str]
    meshes: dict[str, float]
    options: Mapping[str, Mapping[str, Any]]

    def run(self, runner: Runner) -> pd.DataFrame:
        """`sweep` without its warnings, for callers that report failures themselves."""
        total = math.prod(map(len, self.axes.values())) * self.draws * len(self.names)
        # Times differ from run to run, and the table must not.
        table = run_tasks(runner, self._tasks(), total).drop(columns=["seconds", "precision"])
        if valleys_apart(table):
            table.insert(table.columns.get_loc("conductance"), "valley_mean", table.pop("valley_mean"))
        return table

    def _tasks(self) -> Iterator[Task]:
        both = any(SOLVERS[name].both_valleys for name in self.names)
        for point, varied in sweep_points(self.problem, self.axes):
            plans = _like_for_like(varied, self.names, self.meshes, self.options)
            for draw in range(self.draws):
                labels = {**point, "draw": draw, "valleys": "both" if both else "one"}
                for name, (realised, mesh) in plans.items():
                    options = self.options.get(name, {})
                    yield Task(realised.draw(draw), name, mesh, labels, options, both, both, valley_mean=True)


def plan_sweep(
    problem: Problem,
    parameters: Mapping[str, Any],
    draws: int,
    solvers: Sequence[str] | str,
    mesh: float | Mapping[str, float] | None,
    options: Mapping[str, Mapping[str, Any]],
) -> SweepPlan:
    """Check everything, so that an invalid point is found before any time has gone into solving."""
    require_problem(problem)
    names, meshes, axes = solver_names(solvers), checked_meshes(mesh), sweep_axes(problem, parameters)
    for name in options:
        solver_named(name, options[name])
    check_draws(problem, axes, draws)
    for _ in sweep_points(problem, axes):
        pass
    return SweepPlan(problem, axes, draws, names, meshes, options)


def valleys_apart(table: pd.DataFrame) -> bool:
    """Whether some row holds one valley's g, and the other's is not the same."""
    return "valley_mean" in table and bool((table.conductance - table.valley_mean).abs().max() > 0)


def with_valley_means(table: pd.DataFrame) -> pd.DataFrame:
    """The table with the means over both valleys as its conductance and its conductivity."""
    if not valleys_apart(table):
        return table
    conductivity = table.valley_mean * table.realised_length / table.realised_width
    return table.assign(conductance=table.valley_mean, conductivity=conductivity, valleys="both")


def _like_for_like(
    problem: Problem, names: list[str], meshes: Mapping[str, float], options: Mapping[str, Mapping[str, Any]]
) -> dict[str, tuple[Problem, float]]:
    """Each solver's problem and mesh. The honeycomb can fit the length least well, so the others follow it."""
    chosen = {name: meshes.get(name) or SOLVERS[name].default_mesh(problem) for name in names}
    for name in names:
        if imposed := SOLVERS[name].imposed_length:
            problem = problem.with_length(imposed(problem, chosen[name], options.get(name, {})))
    return {name: (problem, chosen[name]) for name in names}


def length_misfit(table: pd.DataFrame) -> float:
    """The largest relative difference between the lengths that the solvers realised for one sweep point."""
    lengths = table.groupby([*_point_columns(table), "draw"]).realised_length
    return float((lengths.max() / lengths.min() - 1).fillna(0).max())


def solver_names(solvers: Sequence[str] | str) -> list[str]:
    names = [solvers] if isinstance(solvers, str) else list(dict.fromkeys(solvers))
    for name in names or [""]:
        require_choice("solver", name, SOLVERS)
    return names


def checked_meshes(mesh: float | Mapping[str, float] | None) -> dict[str, float]:
    """By solver name, from one mesh for all, or some by name, or none."""
    meshes = mesh if isinstance(mesh, Mapping) else {} if mesh is None else dict.fromkeys(SOLVERS, mesh)
    for name in meshes:
        require_choice("mesh", name, SOLVERS)
    return {name: require_positive("mesh", mesh) for name, mesh in meshes.items()}


def summarise(table: pd.DataFrame, value: str = "conductivity") -> pd.DataFrame:
    """The mean over draws, for each sweep point and solver: `mean`, `standard_error`, `deviation`, `draws`, `failed`.

    `draws` counts those in the mean, and `failed` those that gave no number. If g or σ is that of one of two valleys
    that differ, `valley_mean` and `valley_mean_error` come first, and `valleys` labels the rest.
    """
    require_choice("value", value, table.select_dtypes("number").columns)
    keys = [*_point_columns(table), "solver"]
    summary = _statistics(table, keys, value)
    if value in ("conductance", "conductivity") and valleys_apart(table):
        both = _statistics(with_valley_means(table), keys, value)
        added = {"valley_mean": both["mean"], "valley_mean_error": both.standard_error, "valleys": "one"}
        for place, (name, column) in enumerate(added.items(), len(keys)):
            summary.insert(place, name, column)
    return summary


def paired_difference(table: pd.DataFrame, first: str, second: str, value: str = "conductivity") -> pd.DataFrame:
    """`summarise` for `first` − `second`, taken draw by draw, so that what the two share cancels."""
    require_choice("value", value, table.select_dtypes("number").columns)
    for name in (first, second):
        require_choice("solver", name, table.solver.unique())
    if (misfit := length_misfit(table[table.solver.isin((first, second))])) > MAX_MISFIT:
        message = (
            f"the two solvers realised lengths up to {100 * misfit:.2g} % apart; use finer meshes, or ones that fit"
        )
        warnings.warn(message, MeshWarning, stacklevel=2)
    return difference_table(table, first, second, value)


def difference_table(table: pd.DataFrame, first: str, second: str, value: str) -> pd.DataFrame:
    points = _point_columns(table)
    wide = table.pivot(index=[*points, "draw"], columns="solver", values=value)
    differences = (wide[first] - wide[second]).rename(value).reset_index().assign(pair=f"{first} - {second}")
    return _statistics(differences, [*points, "pair"], value)


def _point_columns(table: pd.DataFrame) -> list[str]:
    if "draw" not in table:
        raise ProblemError("table: has no column 'draw'; pass a table from sweep or ensemble")
    return list(table.columns[: table.columns.get_loc("draw")])


def _statistics(table: pd.DataFrame, keys: list[str], value: str) -> pd.DataFrame:
    groups = table.groupby(keys, sort=False)[value]
    result = groups.agg(mean="mean", standard_error="sem", deviation="std", draws="count")
    return result.assign(failed=np.asarray(groups.size()) - result.draws).reset_index()
