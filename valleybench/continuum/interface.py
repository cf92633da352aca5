"""What the referee says of itself."""

from ..problems import Problem
from ..problems.counterpart import counterpart
from ..problems.interface import Solver, Spectral
from .modes import stay_apart
from .solver import DEFAULT_WORK, default_mesh, mesh_at_effort, samples, solve, work


def _dirac(problem: Problem) -> Problem:
    return counterpart(problem.with_options(contacts="ideal")).problem


def _affordable(problem: Problem, mesh: float) -> bool:
    dirac = _dirac(problem)
    return work(dirac, mesh, dirac.texture(), stay_apart(dirac, mesh)) <= 8 * DEFAULT_WORK


def _coarsenings(problem: Problem) -> tuple[float, float]:
    return (3, 6) if stay_apart(_dirac(problem), problem.resolution() / 4) else (1.5, 2.25)


def _slowest_order(problem: Problem) -> float:
    return 0.5 if problem.wall or problem.cut else 1.5 if problem.texture().sharp else 3


_BASIS = Spectral(mesh_at_effort, _affordable, _coarsenings, _slowest_order)
SOLVER = Solver("continuum", "referee", "W per mode", solve, default_mesh, (), samples, _BASIS)
