"""What the network says of itself."""

from collections.abc import Iterator
from typing import Any

from .._typing import Array
from ..problems import Problem
from ..solving.interface import Lattice, Solver, has_corners
from ..solving.thermal import bending
from .frame import FramedNetwork
from .lattice import Network, largest_in_leads, node_counts
from .meshes import coarsenings, default_mesh, finest_mesh, fitted_mesh, wanted_mesh
from .solver import require_fit, solve


def _samples(problem: Problem, mesh: float, sampling: str = "links", alpha: float = 0, **_: Any) -> Iterator[Array]:
    require_fit(problem, mesh)
    for links in (FramedNetwork if problem.multi_terminal else Network)(problem, mesh, sampling, alpha).patches():
        yield from (links.beta, links.horizontal, links.vertical)


def _coarse_mesh(problem: Problem, target: float, slack: float = 0.2) -> tuple[float, float]:
    l = fitted_mesh(problem, target, slack)
    return l, l


def _lengths_around(problem: Problem, mesh: float) -> list[tuple[float, float]]:
    l = problem.width / node_counts(problem, mesh)[1]
    columns, rest = divmod(round(problem.length / l, 6), 1)
    return [(1 - rest, columns * l), (rest, (columns + 1) * l)] if columns and rest else []


def _level_shift(problem: Problem, l: float) -> float:
    return (max(problem.largest_wavenumber(), *largest_in_leads(problem)) * l) ** 2 / 12


LATTICE = Lattice(
    coarse_mesh=_coarse_mesh,
    sequence_mesh=lambda problem: wanted_mesh(problem) / 1.6,
    finest_mesh=finest_mesh,
    site_limits=(1e7, 8e7),
    coarsenings=coarsenings,
    order=lambda problem: 1 if has_corners(problem) else 2,
    sequence_options=lambda problem, sampling=True: ({}, []),
    why_no_limit=lambda problem: None,
    level_shift=_level_shift,
    is_real=lambda problem, mesh: False,
    is_singular=has_corners,
)
SOLVER = Solver(
    "network",
    "network",
    "l",
    solve,
    default_mesh,
    ("method", "sampling", "alpha", "threads", "cutoff"),
    _samples,
    LATTICE,
    bending=bending,
    lengths_around=_lengths_around,
)
