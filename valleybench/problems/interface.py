"""What a solver says of itself, so that nothing above it needs to know which one it is."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from .model import Array
from .problem import Problem
from .result import Result


@dataclass(frozen=True)
class Lattice:
    """What refinement must know of a solver whose mesh is a lattice.

    realise: the mesh and the column spacing that a requested mesh becomes.
    fitted_mesh: the mesh near a target that fits the sheet best.
    sites: the nodes or atoms in a square of side `mesh`.
    site_limits: the most sites on the finest rung by default, and on the way to a tolerance.
    most_across: the most meshes across the width by default.
    order: the order of convergence that theory expects.
    on_steps: the options for a ladder on fields with steps, and a note that says why.
    """

    realise: Callable[[Problem, float], tuple[float, float]]
    fitted_mesh: Callable[[Problem, float, float], float]
    sites: float
    site_limits: tuple[float, float]
    most_across: int
    order: Callable[[Problem], int]
    on_steps: tuple[Mapping[str, Any], str] | None = None


@dataclass(frozen=True)
class Spectral:
    """What refinement must know of a solver whose mesh is a basis: whether it may go on to a mesh."""

    affordable: Callable[[Problem, float], bool]


@dataclass(frozen=True)
class Witness:
    """Another program that solves the same lattice.

    plan: from a problem, a mesh and options, a mesh that the witness can afford, our options on it, and its own.
    """

    name: str
    plan: Callable[[Problem, float, Mapping[str, Any]], tuple[float, Mapping[str, Any], Mapping[str, Any]]]


@dataclass(frozen=True)
class Solver:
    """One way to solve a problem. What it cannot express, its `solve` refuses with `UnsupportedError`.

    label, mesh_symbol: what the report calls it and its mesh.
    samples: every value of the fields that a solve would use, which is what identifies a Python function.
    both_valleys: whether one solve holds both valleys.
    lengths_around: the lengths that it can realise on a mesh, with the weights that interpolate to the stated one.
    imposed_length: for a solver that cannot be interpolated, the length that it realises with a mesh and options.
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
    lengths_around: Callable[[Problem, float], list[tuple[float, float]]] | None = None
    imposed_length: Callable[[Problem, float, Mapping[str, Any]], float] | None = None
    witness: Witness | None = None
