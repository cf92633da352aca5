"""What the two-valley network says of itself."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from ..._typing import Array
from ...problems import Problem
from ...problems.edges import edges_of
from ...solving.counterpart import without_defects
from ...solving.interface import Solver, has_corners
from ...solving.thermal import bending
from ...solving.zigzag import edge_band_crossing
from .. import interface as one_valley
from .device import Device, default_lattice_constant
from .meshes import coarsenings, default_mesh, finest_mesh, mixes_valleys, wanted_mesh
from .solver import NAME, solve


def _samples(problem: Problem, mesh: float, **_: Any) -> Iterator[Array]:
    yield from one_valley.SOLVER.samples(problem, mesh)


def _is_irregular(problem: Problem) -> bool:
    """The error from a defect or a valve changes by chance from one mesh to the next, and falls about as l."""
    return has_corners(problem) or mixes_valleys(problem)


def _why_no_limit(problem: Problem) -> str | None:
    if not mixes_valleys(problem):
        return None
    return "the error from each defect or valve changes by chance with the mesh, and so does not extrapolate"


def _atomic_error(problem: Problem, solved: Callable[..., Array]) -> Array | float:
    """How far the honeycomb's bent cones and true width can move the effect of the defects and the valves.

    They shift each wave number by a share of about ka/10, or a/2W. So the energy is shifted by that share, and the
    change of the effect is measured. A second term guards against a change that is small by chance.

    The honeycomb also places an edge or a wall only to about a, which can tune a defect beside it into resonance. So
    the defects are detuned by that much, either way.
    """
    if not mixes_valleys(problem):
        return 0.0
    a, k = default_lattice_constant(problem), max(problem.mean_wavenumber(), 1 / problem.length)
    share = 0.1 * k * a + (0 if edges_of(problem).periodic else 0.5 * a / problem.width)
    shift = share * k / problem.unit_system.energy_factor
    cold = problem.at_energy(problem.fermi_energy) if problem.temperature else problem
    shifted = cold.at_energy(cold.fermi_energy + math.copysign(shift, cold.fermi_energy))
    # A valve is part of the clean device, so there all of g counts as its effect.
    effect, moved = (
        solved(each) - (0 if edge_band_crossing(problem) else solved(without_defects(each))) for each in (cold, shifted)
    )
    error = np.abs(moved - effect) + 2 * share * np.sqrt(np.abs(effect))
    if problem.defect and (has_corners(problem) or not edges_of(problem).periodic):
        error += np.max([np.abs(solved(cold, _edge_shift=way * a) - solved(cold)) for way in (-1, 1)], axis=0)
    return error


SOLVER = Solver(
    NAME,
    "two-valley network",
    "l",
    solve,
    default_mesh,
    ("lattice_constant", "threads", "cutoff"),
    _samples,
    replace(
        one_valley.LATTICE,
        sequence_mesh=lambda problem: wanted_mesh(problem) / 1.6,
        finest_mesh=finest_mesh,
        coarsenings=coarsenings,
        order=lambda problem: 1 if _is_irregular(problem) else 2,
        is_singular=_is_irregular,
        why_no_limit=_why_no_limit,
        atomic_error=_atomic_error,
    ),
    both_valleys=True,
    bending=bending,
    substitutions=lambda problem: Device(problem, default_mesh(problem)).substitutions,
    lengths_around=one_valley.SOLVER.lengths_around,
)
