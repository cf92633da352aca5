"""The three solvers behind one name each."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

from .. import network, tightbinding
from ..network import solver as network_solver
from ..network.lattice import build_network, node_counts
from ..problems import Problem, ProblemError, Result
from ..problems.model import Array, require_choice
from ..problems.problem import require_problem
from ..tightbinding import solver as honeycomb_solver
from ..tightbinding.geometry import fit_geometry
from . import continuum

__all__ = ["solve"]


@dataclass(frozen=True)
class Lattice:
    """What refinement must know of a solver whose mesh is a lattice.

    realise: the mesh and the column spacing that a requested mesh becomes.
    fitted_mesh: the mesh near a target that fits the sheet best.
    sites: the nodes or atoms in a square of side `mesh`.
    site_limits: the most sites on the finest rung by default, and on the way to a tolerance.
    most_across: the most meshes across the width by default, since the contacts' matrices are dense.
    order: the order of convergence that theory expects.
    """

    realise: Callable[[Problem, float], tuple[float, float]]
    fitted_mesh: Callable[[Problem, float, float], float]
    sites: float
    site_limits: tuple[float, float]
    most_across: int
    order: Callable[[Problem], int]


@dataclass(frozen=True)
class Solver:
    """`samples` gives every value of the fields that a solve would use, which is what identifies a Python function."""

    label: str
    solve: Callable[..., Result]
    default_mesh: Callable[[Problem], float]
    options: tuple[str, ...]
    samples: Callable[..., Iterable[Array]]
    lattice: Lattice | None


def _network_samples(problem: Problem, mesh: float, sampling: str = "links", alpha: float = 0, **_: Any) -> list[Array]:
    network_solver.require_fit(problem, mesh)
    built = build_network(problem, mesh, sampling, alpha)
    return [built.beta, built.horizontal, built.vertical]


def _honeycomb_samples(problem: Problem, mesh: float, decouple_valleys: bool = False, **options: Any) -> list[Array]:
    device = honeycomb_solver.make_device(problem, mesh, **options)
    patches = [device.sheet] + ([] if device.ideal else [device.lead(0), device.lead(1)])
    return [values for patch in patches for values in (patch.onsite, *patch.phases)]


def _network_mesh(problem: Problem, mesh: float) -> tuple[float, float]:
    l = problem.width / node_counts(problem, mesh)[1]
    return l, l


def _honeycomb_mesh(problem: Problem, mesh: float) -> tuple[float, float]:
    geometry = fit_geometry(problem, mesh)
    return geometry.a, geometry.spacing[0]


def _honeycomb_order(problem: Problem) -> int:
    """A mass, a local vector potential or an edge brings in terms that are odd in a."""
    odd = problem.mass or problem.wall or problem.vector_potential_x or problem.vector_potential_y
    return 1 if odd or problem.edges != "periodic" else 2


SOLVERS = {
    "network": Solver(
        "network",
        network.solve,
        network.default_mesh,
        ("method", "sampling", "alpha", "threads"),
        _network_samples,
        Lattice(
            _network_mesh, network_solver.fitted_mesh, 1, (1.2e6, 8e6), 5000, lambda problem: 1 if problem.wall else 2
        ),
    ),
    "tightbinding": Solver(
        "honeycomb",
        tightbinding.solve,
        tightbinding.default_mesh,
        ("method", "sampling", "direction", "contacts", "lead_doping", "decouple_valleys", "keep_mesh"),
        _honeycomb_samples,
        Lattice(
            _honeycomb_mesh, honeycomb_solver.fitted_mesh, 4 / math.sqrt(3), (2.5e5, 1.1e6), 1000, _honeycomb_order
        ),
    ),
    "continuum": Solver("referee", continuum.solve, continuum.default_mesh, (), continuum.samples, None),
}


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
