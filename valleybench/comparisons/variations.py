"""The sweep and the ensemble of a comparison, reduced to what its report shows."""

from dataclasses import dataclass

import pandas as pd

from ..runs.runner import Runner
from ..solvers import SOLVERS
from .ensembles import (
    MAX_MISFIT,
    SweepPlan,
    difference_table,
    length_misfit,
    summarise,
    valleys_apart,
    with_valley_means,
)
from .stages import Stage, recorded


@dataclass(frozen=True, eq=False)
class Variations:
    """`solves` is the sweep's table, and `means` the same with the mean over both valleys in every row.

    value: the column that `summary` and `paired` are of; the second holds the other solvers minus `base`.
    misfit: how far apart the solvers' lengths are, if that is enough to matter.
    """

    axes: list[str]
    solves: pd.DataFrame
    means: pd.DataFrame
    valleys_apart: bool
    value: str
    base: str
    summary: pd.DataFrame
    paired: pd.DataFrame | None
    misfit: float | None
    stage: Stage
    zero_mesh: bool


def _with_bar(summary: pd.DataFrame) -> pd.DataFrame:
    """The bar that is drawn: the standard error and the mesh error together."""
    return summary.assign(bar=summary.filter(["standard_error", "mesh_error"]).sum(axis=1, min_count=1))


def run_variations(planned: SweepPlan, runner: Runner) -> Variations:
    with recorded(runner, "series", witnessed=False) as stage:
        solves = planned.run(runner)
    means, value = with_valley_means(solves), "conductivity" if planned.draws > 1 else "conductance"
    base = next(name for name in SOLVERS if name in planned.names)
    pairs = [difference_table(means, name, base, value).assign(solver=name) for name in planned.names if name != base]
    misfit = length_misfit(solves)
    return Variations(
        list(planned.axes),
        solves,
        means,
        valleys_apart(solves),
        value,
        base,
        _with_bar(summarise(means, value).assign(valleys="both")),
        _with_bar(pd.concat(pairs, ignore_index=True)) if pairs else None,
        misfit if misfit > MAX_MISFIT else None,
        stage,
        planned.zero_mesh,
    )
