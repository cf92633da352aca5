"""What a solver says of itself, so that nothing above it needs to know which one it is."""

import importlib
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from .._typing import Array
from ..problems.problem import Problem
from ..problems.result import Result
from .counterpart import substitutions


def has_corners(problem: Problem) -> bool:
    """The wave function is singular at the corners of walls, cuts and terminals, for every solver."""
    return bool(problem.wall or problem.cut or problem.multi_terminal)


@dataclass(frozen=True)
class Lattice:
    """What refinement must know of a solver whose mesh is a lattice.

    coarse_mesh: the mesh near a target that fits the sheet best and can be halved, and its columns' spacing.
    sequence_mesh: the finest mesh that a mesh sequence should reach, if cost were no limit.
    finest_mesh: the one at which a solve costs as much as so many sites.
    site_limits: the most sites on the finest mesh of a sequence: by default, and in the search for a tolerance.
    coarsenings: two factors on a mesh at which three solves cost less than half of one on it.
    order: the order of convergence that theory expects.
    sequence_options: the options for a mesh sequence, with or without a choice of `sampling`, and notes that say why.
    why_no_limit: why finer meshes do not lead to the Dirac equation, if they do not.
    level_shift: the share of its energy by which a mesh can move a level, or the threshold of a mode.
    is_real: whether a mesh is no approximation, but the device's own lattice.
    is_singular: whether something in the problem, such as the corner of a wall, lowers the order of convergence.
    atomic_error: for a solver that stands in for atoms, the error of g and of the Fano factor that no mesh removes. It
        is given a function that finds these two for any variant of the problem or its options, on a coarse mesh.
    """

    coarse_mesh: Callable[..., tuple[float, float]]
    sequence_mesh: Callable[[Problem], float]
    finest_mesh: Callable[[Problem, float], float]
    site_limits: tuple[float, float]
    coarsenings: Callable[[Problem], tuple[float, float]]
    order: Callable[[Problem], int]
    sequence_options: Callable[..., tuple[Mapping[str, Any], list[str]]]
    why_no_limit: Callable[[Problem], str | None]
    level_shift: Callable[[Problem, float], float]
    is_real: Callable[[Problem, float], bool]
    is_singular: Callable[[Problem], bool]
    atomic_error: Callable[[Problem, Callable[..., Array]], Array | float] = lambda problem, solved: 0.0


@dataclass(frozen=True)
class Spectral:
    """What refinement must know of a solver whose mesh is a basis.

    finest_mesh: its default, if a solve may take a share of the usual cost.
    affordable: whether the search for a tolerance may go on to a mesh.
    slowest_order: the least power of the mesh with which its error falls.
    is_singular: as for a `Lattice`.
    """

    finest_mesh: Callable[[Problem, float], float]
    affordable: Callable[[Problem, float], bool]
    coarsenings: Callable[[Problem], tuple[float, float]]
    slowest_order: Callable[[Problem], float]
    is_singular: Callable[[Problem], bool] = has_corners


@dataclass(frozen=True)
class OtherProgram:
    """Another program that solves the same lattice, for a cross-check.

    plan: from a problem, a mesh and options, a mesh that this program can afford, our options on it, and its own.
    """

    name: str
    plan: Callable[[Problem, float, Mapping[str, Any]], tuple[float, Mapping[str, Any], Mapping[str, Any]]]


@dataclass(frozen=True)
class Solver:
    """One way to solve a problem. What it cannot express, its `solve` refuses with `UnsupportedError`.

    label, mesh_symbol: what the report calls it and its mesh.
    samples: every value of the fields that a solve would use, which is what identifies a Python function.
    substitutions: how the device that it solves differs from the stated one, where a result says that it does.
    both_valleys: whether one solve holds both valleys.
    bending: the `thermal.bending` of a mesh, where that is an error. It sets the aim of a thermal mean.
    lengths_around: the nearest lengths that fit a mesh, with the weights that interpolate to the stated one.
    imposed_length: for a solver that cannot be interpolated, the length rounded to its lattice, for a mesh and options.
    defect_marks: on a mesh, each defect's kind, its count, and x and y of some; for a solver that has atoms.
    """

    name: str
    label: str
    mesh_symbol: str
    solve: Callable[..., Result]
    default_mesh: Callable[[Problem], float]
    options: tuple[str, ...]
    samples: Callable[..., Iterable[Array]]
    refinement: Lattice | Spectral
    both_valleys: bool = False
    bending: Callable[[Problem, float], float] = lambda problem, mesh: 0.0
    lengths_around: Callable[[Problem, float], list[tuple[float, float]]] | None = None
    imposed_length: Callable[[Problem, float, Mapping[str, Any]], float] | None = None
    defect_marks: Callable[[Problem, float], Iterable[tuple[str, int, Array, Array]]] | None = None
    other_program: OtherProgram | None = None
    substitutions: Callable[[Problem], tuple[str, ...]] = substitutions

    def __reduce__(self) -> tuple[Any, ...]:
        """A result keeps its solver, to solve the other valley. It is pickled by its home, as a function is."""
        return _solver_of, (self.solve.__module__.rpartition(".")[0],)


def _solver_of(package: str) -> Solver:
    return importlib.import_module(f"{package}.interface").SOLVER
