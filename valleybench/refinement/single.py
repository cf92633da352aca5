"""One solve, with an error bar from a few coarser ones, or refined to a tolerance."""

from __future__ import annotations

import time
import warnings
from functools import partial
from typing import Any

from ..problems import MeshWarning, Problem, ProblemError, Result, SolveError, UnsupportedError
from ..problems.model import require_positive
from ..problems.problem import require_problem
from ..solvers import PROBLEM_OPTIONS, solver_named
from ..solving.checked import quietly
from ..solving.counterpart import warn_of_substitutions
from ..solving.interface import Solver
from ..solving.thermal import with_thermal_tolerance
from .default_mesh import ErrorBars, coarser_solves, error_bars
from .levels import NEAR_THRESHOLD
from .readings import read, reading_of
from .resonances import NEAR_RESONANCE
from .sequences import Step, make_sequence, unmet
from .terminals import with_error_bars


def solve(
    problem: Problem,
    solver: str = "network",
    mesh: float | None = None,
    *,
    scattering_matrix: bool = False,
    tolerance: float | None = None,
    **options: Any,
) -> Result:
    """The conductance of a problem, by one solver.

    Parameters
    ----------
    problem : Problem
    solver : "network", "two-valley", "tightbinding" or "continuum"
    mesh : float, in the problem's unit of length (nm in physical units)
        The link length, the lattice constant, or the width for each mode. Without it the solver chooses one, and the
        result has an `uncertainty` that reaches the extrapolated value.
    scattering_matrix : bool
        Also give r, t, r′ and t′.
    tolerance : float, in 4e²/h
        Refine, and extrapolate, until the uncertainty in g is below this; with terminals, that in every transmission.
        A `MeshWarning` says if it cannot be met.
    **options
        Those of the solver's own `solve`. `contacts`, `lead_doping` and `direction` override the problem's keys.

    Returns
    -------
    Result
        With g as `conductance`, in 4e²/h. Where the valleys differ, graphene has its `valley_mean`.

    Examples
    --------
    A clean sheet of 20 × 30 nm, with the Fermi level at 50 meV:

    >>> import valleybench as vb
    >>> sheet = vb.Problem(units="physical", length=20, width=30, energy=50)
    >>> result = vb.solve(sheet)
    >>> print(f"g = {result.conductance:.4f} ± {result.uncertainty:.4f}")
    g = 1.0028 ± 0.0002
    >>> print(f"g = {vb.solve(sheet, tolerance=1e-6).conductance:.5f}")
    g = 1.00283
    """
    require_problem(problem)
    problem = problem.with_options(*(options.pop(key, None) for key in PROBLEM_OPTIONS))
    chosen = solver_named(solver, options)
    if tolerance is not None:
        if mesh is not None:
            raise ProblemError("tolerance: chooses its own meshes; leave out the mesh, or the tolerance")
        return _refined(chosen, require_positive("tolerance", tolerance), scattering_matrix, options, problem)
    if mesh is None:
        return _with_uncertainty(chosen, scattering_matrix, options, problem)
    return chosen.solve(problem, mesh, scattering_matrix=scattering_matrix, **options)


def _with_uncertainty(solver: Solver, with_matrix: bool, options: dict[str, Any], problem: Problem) -> Result:
    """The solve on the default mesh. Two coarser ones, and two on other lengths, add about half to its time."""
    problem, start = problem.with_ribbon_class(), time.perf_counter()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = solver.solve(problem, None, scattering_matrix=with_matrix, **options)
    for each in caught:
        warnings.warn(each.message, stacklevel=3)
    default = reading_of(result, caught)
    changes: dict[str, Any] = {}
    if problem.multi_terminal:
        (found, near_resonance), fano_bar = with_error_bars(solver, problem, default, options)
        bars = ErrorBars(found.transmission(1, 0)[1] or 0.0, fano_bar, near_resonance)
        changes["between_terminals"] = found
    else:
        bars = error_bars(problem, default, coarser_solves(solver, problem, default, options))
    notes = list(result.notes)
    if bars.near_resonance:
        warnings.warn(NEAR_RESONANCE, MeshWarning, stacklevel=3)
        notes.append(NEAR_RESONANCE)
    if bars.near_threshold:
        notes.append(NEAR_THRESHOLD)
    if result.solve_other_valley:
        changes["solve_other_valley"] = partial(
            quietly, partial(_with_uncertainty, solver, with_matrix, options), problem.other_valley()
        )
    return result.changed(
        uncertainty=bars.conductance,
        fano_uncertainty=None if result.fano is None else bars.fano,
        notes=tuple(notes),
        seconds=time.perf_counter() - start,
        **changes,
    )


def _refined(solver: Solver, tolerance: float, with_matrix: bool, options: dict[str, Any], problem: Problem) -> Result:
    """Add finer meshes until the error bar of the extrapolated g is within the tolerance."""
    sequence, start = make_sequence(with_thermal_tolerance(problem), solver.name, options=options), time.perf_counter()
    if sequence.why_no_limit:
        raise UnsupportedError(
            f"tolerance: there is no limit to extrapolate to, as {sequence.why_no_limit}; give a mesh"
        )
    steps: list[Step] = sequence.first_steps()
    while steps:
        for step in steps:
            whole = {
                "scattering_matrix": with_matrix and step.mesh_index == sequence.mesh_count - 1 and not step.stretch
            }
            sequence.readings[step[:2]] = read(solver, step.problem, step.mesh, {**step.options, **whole})
        if (estimate := sequence.estimate()) is None:
            # Solve once more, so that the error is raised as what it is.
            solver.solve(steps[-1].problem, steps[-1].mesh, **steps[-1].options)
            raise SolveError("; ".join(sequence.errors))
        met = (sequence.uncertainty() or 0.0) <= tolerance
        done = met or estimate.limit.status == "converged" or sequence.main[-1].error
        steps = [] if done else sequence.next_steps()
    assert estimate is not None
    limit, fano, finest = estimate.limit, sequence.estimate("fano"), sequence.solved[-1].result
    if not finest.stated_device:
        warn_of_substitutions(f"the {solver.name} solver", solver.substitutions(problem), stacklevel=3)
    subject = "the transmissions are" if problem.multi_terminal else "g is"
    notes = [
        *finest.notes,
        *sequence.notes,
        f"{subject} extrapolated from {len(sequence.solved)} meshes, of which this is the finest",
    ]
    if sequence.resonant:
        warnings.warn(NEAR_RESONANCE, MeshWarning, stacklevel=3)
    if not met:
        notes.append(unmet(tolerance))
        warnings.warn(notes[-1], MeshWarning, stacklevel=3)
    other = partial(quietly, partial(_refined, solver, tolerance, with_matrix, options), problem.other_valley())
    return finest.changed(
        conductance=limit.value,
        uncertainty=limit.uncertainty,
        between_terminals=sequence.transmissions(),
        fano=fano and fano.limit.value,
        fano_uncertainty=fano and fano.limit.uncertainty,
        length=problem.length,
        width=problem.width,
        notes=tuple(notes),
        seconds=time.perf_counter() - start,
        solve_other_valley=finest.solve_other_valley and other,
    )
