"""Solve on a sequence of meshes that fit the sheet, and extrapolate to an infinitely fine one."""

from __future__ import annotations

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from ..outcomes.estimate import Convergence
from ..problems import MeshWarning, Problem, SolveError, UnsupportedError
from ..problems.model import require_positive
from ..problems.problem import require_problem
from ..problems.valley_mean import mean_of_valleys
from ..refinement.resonances import NEAR_RESONANCE
from ..refinement.sequences import MeshSequence, Step, make_sequence, unmet
from ..runs.runner import Runner, solved_rows
from ..runs.tasks import Task
from ..solvers import SOLVERS
from ..solving.counterpart import warn_of_substitutions
from ..solving.thermal import with_thermal_tolerance

# An error bar of this share of a quantity leaves its check of agreement within the tenth at which it is inconclusive.
CONCLUSIVE = 0.04


def refine(
    problem: Problem, solver: str = "network", *, tolerance: float | None = None, runner: Runner | None = None
) -> Convergence:
    """One solver's extrapolated g, with its error bar.

    Parameters
    ----------
    problem : Problem
    solver : "network", "tightbinding" or "continuum"
    tolerance : float, in 4e²/h
        Add finer meshes until the uncertainty in g is below this; with terminals, that in every transmission.
    runner : Runner
        Where to solve and to store. By default in this process, storing nothing.

    Returns
    -------
    Convergence
        With `conductance` and `uncertainty` in 4e²/h. Its `ladder` is the table of the solves on each mesh.
        It has `transmission` and `resistance` with their error bars, as a `Result` does.

    Examples
    --------
    >>> import valleybench as vb
    >>> barrier = vb.Rectangle(x=(10, 20), value=150)
    >>> device = vb.Problem(units="physical", length=30, width=90, energy=100, potential=barrier)
    >>> refined = vb.refine(device, tolerance=1e-3)
    >>> refined.ladder[["mesh", "conductance"]].round(3)
        mesh  conductance
    0  2.500        1.364
    1  1.250        1.379
    2  0.625        1.383
    3  0.312        1.384
    >>> print(f"g = {refined.conductance:.3f}, converging at order {refined.order:.0f}")
    g = 1.384, converging at order 2
    """
    result = refine_valleys(problem, [solver], runner or Runner(workers=1), tolerance)[0][solver]
    if result.conductance is None:
        raise (UnsupportedError if result.status == "unavailable" else SolveError)("; ".join(result.notes))
    if result.near_resonance:
        warnings.warn(NEAR_RESONANCE, MeshWarning, stacklevel=2)
    if not result.ladder.stated_device.all():
        warn_of_substitutions(f"the {solver} solver", SOLVERS[solver].substitutions(problem), stacklevel=2)
    return result


def refine_valleys(
    problem: Problem,
    names: Sequence[str],
    runner: Runner,
    tolerance: float | None = None,
    aim: float | None = None,
    efforts: Mapping[str, float] | None = None,
) -> tuple[dict[str, Convergence], dict[str, Convergence]]:
    """Two dicts by solver name: the estimates for the stated valley, and those for the other valley.

    The first have their `valley_mean` set. The second has only the solvers that must solve the other valley separately.
    `efforts` are the shares of the usual cost for some of the solvers.
    """
    require_problem(problem)
    twice = [name for name in names if Task(problem, name, 1).valleys_apart]
    jobs = [(problem, name) for name in names] + [(problem.other_valley(), name) for name in twice]
    refined = refine_all(jobs, runner, tolerance, efforts or {}, aim)
    results, others = dict(zip(names, refined, strict=False)), dict(zip(twice, refined[len(names) :], strict=True))
    for name, result in results.items():
        other = others.get(name, result)
        if result.conductance is not None and other.conductance is not None:
            mean = mean_of_valleys(result, other)
            results[name] = replace(result, valley_mean=(mean.conductance, mean.uncertainty or 0.0))
    return results, others


def refine_all(
    jobs: Sequence[tuple[Problem, str]],
    runner: Runner,
    tolerance: float | None = None,
    effort: float | Mapping[str, float] = 1.0,
    aim: float | None = None,
) -> list[Convergence]:
    """`refine` for many problems and solvers at once, to keep all workers busy. It returns failures, not raises.

    With terminals the error falls only as the mesh, and four meshes are often too few for a Dirac limit. So without a
    tolerance, a solver of one valley goes on until its error bars are below the share `aim`, if its usual cost allows.
    The others only have to make the check of agreement conclusive.
    """
    if tolerance is not None:
        require_positive("tolerance", tolerance)
        jobs = [(with_thermal_tolerance(problem), solver) for problem, solver in jobs]
    efforts = effort if isinstance(effort, Mapping) else dict.fromkeys(SOLVERS, effort)
    sequences = [make_sequence(problem, solver, efforts.get(solver, 1.0)) for problem, solver in jobs]
    results: dict[int, Convergence] = {}
    pending = {index: sequence.first_steps() for index, sequence in enumerate(sequences)}
    while pending:
        solve_steps(sequences, pending, runner)
        advanced, pending = list(pending), {}
        for index in advanced:
            sequence = sequences[index]
            result = results[index] = convergence_of(sequence)
            share = aim and (CONCLUSIVE if SOLVERS[sequence.solver].both_valleys else aim)
            if tolerance is None and share and (further := sequence.steps_towards(share)):
                pending[index] = further
            if tolerance is None or (uncertainty := sequence.uncertainty()) is None:
                continue
            results[index] = replace(result, tolerance_met=uncertainty <= tolerance)
            if uncertainty <= tolerance:
                continue
            if result.status != "converged" and not sequence.stopped and (further := sequence.next_steps()):
                pending[index] = further
            else:
                note = unmet(tolerance)
                results[index] = replace(results[index], notes=(*result.notes, note))
    return [results[index] for index in range(len(sequences))]


def solve_steps(
    sequences: Sequence[MeshSequence], steps: Mapping[int, Sequence[Step]], runner: Runner, **settings: Any
) -> None:
    """Solve the `steps` of each mesh sequence, and store the rows in its `readings`.

    The keys of `steps` are indices into `sequences`. The `settings` are passed to `Task`.
    """
    tasks = [
        Task(
            step.problem,
            sequences[job].solver,
            step.mesh,
            {"job": job, "rung": step.mesh_index, "stretch": step.stretch},
            step.options,
            **settings,
        )
        for job, own in steps.items()
        for step in own
    ]
    # Finest first, so that no worker is left alone with a long solve at the end.
    for row in solved_rows(runner, sorted(tasks, key=lambda task: -task.labels["rung"])):
        sequences[row.job].readings[row.rung, row.stretch] = row


def convergence_of(sequence: MeshSequence) -> Convergence:
    """The estimate from a mesh sequence whose `readings` are rows of `run_tasks`."""
    problem, table = sequence.problem, pd.DataFrame(sequence.main).drop(columns=["job", "stretch"])
    estimate = sequence.estimate()
    known: dict[str, Any] = {"solver": sequence.solver, "notes": sequence.notes, "ladder": table, "problem": problem}
    if estimate is None:
        unavailable = (table.status == "unavailable").all() or (sequence.why_no_limit and sequence.solved)
        return Convergence(status="unavailable" if unavailable else "failed", **known)
    limit, fano = estimate.limit, sequence.estimate("fano")
    return Convergence(
        status=limit.status,
        conductance=limit.value,
        uncertainty=limit.uncertainty,
        fano=None if fano is None else fano.limit.value,
        fano_uncertainty=None if fano is None else fano.limit.uncertainty,
        order=limit.order,
        expected_order=sequence.expected_order,
        gci=limit.gci,
        misfit_correction=estimate.misfit_correction,
        valley=problem.valley if problem.valleys_differ and not SOLVERS[sequence.solver].both_valleys else None,
        ribbon_class=problem.ribbon_class,
        near_resonance=sequence.resonant,
        between_terminals=sequence.transmissions(),
        **known,
    )
