"""What the referee says of itself."""

from ..problems import Problem
from ..problems.counterpart import counterpart
from ..problems.interface import Solver, Spectral
from .modes import stay_apart
from .solver import DEFAULT_WORK, default_mesh, samples, solve, work


def _affordable(problem: Problem, mesh: float) -> bool:
    problem = counterpart(problem).problem
    return work(problem, mesh, problem.texture(), stay_apart(problem, mesh)) <= 8 * DEFAULT_WORK


SOLVER = Solver("continuum", "referee", "W per mode", solve, default_mesh, (), samples, Spectral(_affordable))
