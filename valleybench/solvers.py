"""The three solvers behind one name each."""

from collections.abc import Iterable
from typing import Any

from .continuum import interface as continuum
from .network import interface as network
from .problems import Problem, ProblemError, Result
from .problems.interface import Solver
from .problems.model import require_choice
from .problems.problem import require_problem
from .tightbinding import interface as tightbinding

SOLVERS = {module.SOLVER.name: module.SOLVER for module in (network, tightbinding, continuum)}


def solver_named(name: str, options: Iterable[str] = ()) -> Solver:
    """The solver, after a check that it has these options."""
    require_choice("solver", name, SOLVERS)
    for option in options:
        if option not in SOLVERS[name].options:
            has = ", ".join(SOLVERS[name].options) or "none"
            raise ProblemError(f"{option}: not an option of the {name} solver; it has {has}")
    return SOLVERS[name]


def solve(
    problem: Problem,
    solver: str = "network",
    mesh: float | None = None,
    *,
    scattering_matrix: bool = False,
    **options: Any,
) -> Result:
    """One solve by "network", "tightbinding" or "continuum". `options` are those of that solver's own `solve`."""
    require_problem(problem)
    return solver_named(solver, options).solve(problem, mesh, scattering_matrix=scattering_matrix, **options)
