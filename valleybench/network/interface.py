"""What the network says of itself."""

from collections.abc import Iterator
from typing import Any

from ..problems import Problem
from ..problems.interface import Lattice, Solver
from ..problems.model import Array
from .lattice import Network, node_counts
from .solver import default_mesh, fitted_mesh, require_fit, solve


def _samples(problem: Problem, mesh: float, sampling: str = "links", alpha: float = 0, **_: Any) -> Iterator[Array]:
    require_fit(problem, mesh)
    for links in Network(problem, mesh, sampling, alpha).patches():
        yield from (links.beta, links.horizontal, links.vertical)


def _realise(problem: Problem, mesh: float) -> tuple[float, float]:
    l = problem.width / node_counts(problem, mesh)[1]
    return l, l


def _lengths_around(problem: Problem, mesh: float) -> list[tuple[float, float]]:
    l = _realise(problem, mesh)[0]
    columns, rest = divmod(round(problem.length / l, 6), 1)
    return [(1 - rest, columns * l), (rest, (columns + 1) * l)] if columns and rest else []


SOLVER = Solver(
    "network",
    "network",
    "l",
    solve,
    default_mesh,
    ("method", "sampling", "alpha", "threads", "cutoff"),
    _samples,
    Lattice(_realise, fitted_mesh, 1, (5e6, 8e7), 10_000, lambda problem: 1 if problem.wall else 2),
    lengths_around=_lengths_around,
)
