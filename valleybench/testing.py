"""Assertions for other people's tests. A failure prints the table of checks."""

import warnings
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from .comparisons.checks import Check, check_table
from .comparisons.comparison import Comparison, compare
from .comparisons.reference import case_checks, reference_cases
from .problems import MeshWarning, Problem, ProblemError
from .problems.model import require_choice
from .refinement.extrapolation import extrapolate, fitted_slope
from .runs.runner import Runner
from .solvers import SOLVERS, solver_named

__all__ = [
    "assert_checks",
    "assert_convergence_order",
    "assert_solver_accurate",
    "assert_solvers_agree",
    "judge_solver",
]

UserSolver = Callable[[Problem, float], Any]


def assert_checks(checks: Iterable[Check], details: str = "") -> None:
    """Fail, with the whole table, if any check fails or there are none."""
    __tracebackhide__ = True
    checks = list(checks)
    if not checks:
        raise AssertionError(f"there was nothing to check\n{details}")
    if failed := sum(not check.passed for check in checks):
        raise AssertionError(
            f"{failed} of {len(checks)} checks failed\n{check_table(checks).to_string(index=False)}\n{details}"
        )


def assert_solvers_agree(
    problem: Problem,
    solvers: Sequence[str] = tuple(SOLVERS),
    *,
    tolerance: float | None = None,
    runner: Runner | None = None,
) -> Comparison:
    """Every solver named gives an estimate at zero mesh, and they agree within their uncertainties.

    A ladder that does not converge has a wide bar, and agrees easily: set `tolerance` to demand narrow ones.
    """
    __tracebackhide__ = True
    comparison = compare(problem, solvers=solvers, tolerance=tolerance, runner=runner or Runner(workers=1))
    answered = sum(result.conductance is not None for result in comparison.solvers.values())
    complete = Check.at_least("solvers with an estimate", answered, max(2, len(comparison.solvers)), "those asked for")
    assert_checks([*comparison.checks, complete], "\n".join(comparison.findings))
    return comparison


def assert_convergence_order(
    solver: str | UserSolver, problem: Problem, meshes: Sequence[float], order: float, *, reference: float | None = None
) -> float:
    """The error falls as mesh**order: against `reference`, or else by the changes on the three finest meshes.

    Returns the observed order. The meshes must all realise the same sheet, or the misfit would hide the order.
    """
    __tracebackhide__ = True
    ladder = _ladder(solver, problem, meshes)
    if np.ptp(ladder.length) > 1e-9 * problem.length or (reference is not None and _misfits(ladder, problem)):
        raise ProblemError(
            f"meshes: they realise the lengths {ladder.length.tolist()}; choose meshes that fit the sheet"
        )
    if reference is None:
        observed = extrapolate(ladder.mesh, ladder.conductance).order
    else:
        observed = fitted_slope(ladder.mesh, ladder.conductance - reference)
    assert_checks([Check.order("order of convergence", observed, order)], ladder.to_string(index=False))
    assert observed is not None
    return observed


def judge_solver(
    solver: str | UserSolver, *, order: float | None = 2, cases: Sequence[str] | None = None, coarsen: float = 1.0
) -> list[Check]:
    """The checks of a one-valley solver on the reference cases, as the suite applies them to the network.

    solver: a function of (problem, mesh) that returns g, or anything with a `conductance`.
    order: the order of convergence that it should have on smooth cases; None not to check one.
    cases: names from `reference_cases()`; all by default.
    coarsen: a factor on the cases' meshes.
    """
    known, checks = reference_cases(), []
    for name in known if cases is None else cases:
        require_choice("cases", name, known)
        ladder = _ladder(solver, known[name].problem, [coarsen * mesh for mesh in known[name].meshes])
        checks += case_checks("solver", known[name], ladder.mesh.tolist(), ladder.conductance.tolist(), order)
    return checks


def assert_solver_accurate(solver: str | UserSolver, **settings: Any) -> None:
    """Every check of `judge_solver` passes."""
    __tracebackhide__ = True
    assert_checks(judge_solver(solver, **settings))


def _ladder(solver: str | UserSolver, problem: Problem, meshes: Sequence[float]) -> pd.DataFrame:
    solve = solver_named(solver).solve if isinstance(solver, str) else solver
    rows = []
    for mesh in meshes:
        with warnings.catch_warnings():
            # A ladder starts coarse on purpose.
            warnings.simplefilter("ignore", MeshWarning)
            result: Any = solve(problem, mesh)
        conductance = float(getattr(result, "conductance", result))
        rows.append((getattr(result, "mesh", mesh), getattr(result, "length", problem.length), conductance))
    return pd.DataFrame(rows, columns=["mesh", "length", "conductance"])


def _misfits(ladder: pd.DataFrame, problem: Problem) -> bool:
    return not np.allclose(ladder.length, problem.length, rtol=1e-9)
