"""The honeycomb's default lattice constant."""

import math

import numpy as np

from ..problems import Problem
from .geometry import fit_geometry

# A default mesh is coarsened until the sheet has at most this many atoms.
DEFAULT_ATOMS = 200_000
ATOMS_PER_SQUARE_A = 4 / math.sqrt(3)


def default_mesh(problem: Problem) -> float:
    """About an eighth of the shortest length in the problem, chosen so that the lattice nearly fits the sheet."""
    area = problem.length * problem.width
    return fitted_mesh(problem, max(problem.resolution() / 8, math.sqrt(ATOMS_PER_SQUARE_A * area / DEFAULT_ATOMS)))


def fitted_mesh(problem: Problem, target: float, slack: float = 0.15) -> float:
    """The lattice constant within the share `slack` of `target` that fits the length best."""
    candidates = [fit_geometry(problem, a, problem.direction) for a in np.linspace(1 - slack, 1 + slack, 61) * target]
    return min(candidates, key=lambda geometry: (round(abs(geometry.length / problem.length - 1), 9), -geometry.a)).a
