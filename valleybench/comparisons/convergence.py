"""Refine one solver on meshes that fit the sample, and estimate its value at zero mesh."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from ..problems import Problem, SolveError, UnsupportedError
from ..problems.model import require_positive
from ..problems.problem import require_problem
from ..runs.runner import Runner, run_tasks
from ..runs.tasks import Task
from .ladders import Convergence, make_ladder


def refine(
    problem: Problem, solver: str = "network", *, tolerance: float | None = None, runner: Runner | None = None
) -> Convergence:
    """The value at zero mesh with its uncertainty. With `tolerance`, refine until the uncertainty in g is below it."""
    result = refine_valleys(problem, [solver], runner or Runner(workers=1), tolerance)[0][solver]
    if result.conductance is None:
        raise (UnsupportedError if result.status == "unavailable" else SolveError)("; ".join(result.notes))
    return result


def refine_valleys(
    problem: Problem, names: Sequence[str], runner: Runner, tolerance: float | None = None
) -> tuple[dict[str, Convergence], dict[str, Convergence]]:
    """Each solver's estimate with its `valley_mean`; and those for the other valley, where it is solved apart."""
    require_problem(problem)
    twice = [name for name in names if Task(problem, name, 1).valleys_apart]
    jobs = [(problem, name) for name in names] + [(problem.other_valley(), name) for name in twice]
    refined = refine_all(jobs, runner, tolerance)
    results, others = dict(zip(names, refined, strict=False)), dict(zip(twice, refined[len(names) :], strict=True))
    for name, result in results.items():
        both = np.array([(r.conductance, r.uncertainty) for r in (result, others.get(name, result))], dtype=float)
        if not np.isnan(both).any():
            results[name] = replace(result, valley_mean=(float(both[:, 0].mean()), float(both[:, 1].mean())))
    return results, others


def refine_all(
    jobs: Sequence[tuple[Problem, str]], runner: Runner, tolerance: float | None = None
) -> list[Convergence]:
    """`refine` for many problems and solvers at once, so that all the workers are busy. Failures are returned."""
    if tolerance is not None:
        require_positive("tolerance", tolerance)
    ladders = [make_ladder(problem, solver) for problem, solver in jobs]
    results: dict[int, Convergence] = {}
    pending = {index: ladder.first_tasks() for index, ladder in enumerate(ladders)}
    while pending:
        # Finest first, so that no worker is left alone with a long solve at the end.
        tasks = [replace(task, labels={"job": index, **task.labels}) for index in pending for task in pending[index]]
        table = run_tasks(runner, sorted(tasks, key=lambda task: -task.labels["rung"]))
        pending = {}
        for index, rows in table.groupby("job"):
            ladder = ladders[index]
            ladder.table = pd.concat([ladder.table, rows.drop(columns="job")], ignore_index=True)
            result = results[index] = ladder.estimate()
            if tolerance is None or result.uncertainty is None:
                continue
            results[index] = replace(result, tolerance_met=result.uncertainty <= tolerance)
            if result.uncertainty > tolerance:
                if result.status != "converged" and (rows.status == "ok").all() and (further := ladder.next_tasks()):
                    pending[index] = further
                else:
                    note = (
                        f"the tolerance {tolerance:g} could not be met: a finer mesh is beyond the limits of size or"
                        " rounding"
                    )
                    results[index] = replace(results[index], notes=(*result.notes, note))
    return [results[index] for index in range(len(ladders))]
