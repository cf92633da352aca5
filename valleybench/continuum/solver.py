"""The referee: the Dirac equation in plane waves across the sheet, integrated along it.

It shares no numerical code with the network or the honeycomb, so that one mistake cannot agree with itself.
"""

import math
import time
import warnings
from collections.abc import Iterator
from functools import partial

import numpy as np

from ..problems import MeshWarning, Problem, Result, ScatteringMatrix, Texture
from ..problems.mesh_limits import checked_default, require_memory, warn_if_walls_leak
from ..problems.model import Array, require_positive
from ..problems.solving import checked_solve
from . import modes
from .basis import Basis, gauss_points, mode_count
from .integration import integrate

# The default mesh keeps (matrix exponentials) × modes³ below this: some seconds of work.
DEFAULT_WORK = 4e8


def solve(problem: Problem, mesh: float | None = None, *, scattering_matrix: bool = False) -> Result:
    """The conductance of one valley, with about W/`mesh` transverse modes, so that |q| < π/`mesh`."""
    mesh = checked_default(problem, default_mesh(problem)) if mesh is None else require_positive("mesh", mesh)
    return checked_solve(partial(_calculate, mesh, scattering_matrix), problem, one_valley=True)


def _calculate(mesh: float, scattering_matrix: bool, problem: Problem) -> Result:
    start = time.perf_counter()
    require_memory("the continuum referee", mesh, lambda h: estimate_memory(problem, h, scattering_matrix))
    basis = Basis(problem, mesh)
    _warn_if_coarse(basis)
    warn_if_walls_leak(problem, basis.mesh, 4)
    whole = None
    if modes.stay_apart(problem, basis.mesh):
        diagonals, gain = modes.one_by_one(basis, scattering_matrix)
        t = np.diag(diagonals.t)
        if scattering_matrix:
            whole = ScatteringMatrix(
                np.diag(diagonals.r), t, np.diag(diagonals.r_prime), np.diag(diagonals.t_prime), basis.q
            )
    else:
        r, t, gain = integrate(basis)
        if scattering_matrix:
            whole = ScatteringMatrix(r, t, *integrate(basis, from_right=True)[:2], basis.q)
    return Result(
        solver="continuum",
        conductance=float(np.sum(np.abs(t) ** 2)),
        length=problem.length,
        width=problem.width,
        mesh=basis.mesh,
        edges=problem.edges,
        amplitudes=t,
        channels=basis.count,
        gain=gain,
        scattering_matrix=whole,
        notes=("walls are a finite mass here, which grows as the mesh shrinks",) if problem.wall else (),
        seconds=time.perf_counter() - start,
    )


def default_mesh(problem: Problem) -> float:
    """A mesh for about 1e-6 on smooth fields and 1e-4 on steps, unless the sheet is too large for that."""
    texture = problem.texture()
    # Steps, and fields at an infinite-mass edge, converge algebraically.
    per_length = 14 if texture.sharp else 5 if problem.edges != "periodic" or problem.wall else 4
    shift = abs(problem.flux_density) * problem.length / 2
    count = problem.width * (per_length / problem.resolution() + shift / math.pi)
    apart = modes.stay_apart(problem, problem.resolution() / 4)
    while count > 9 and work(problem, problem.width / count, texture, apart) > DEFAULT_WORK:
        count *= 0.95
    return problem.width / mode_count(problem, problem.width / count)


def work(problem: Problem, mesh: float, texture: Texture, apart: bool) -> float:
    """The cost of a solve, as steps times modes³; or if the modes stay `apart`, times their number."""
    steps = 2 * (len(texture.breaks) + 1) if texture.layered and not problem.flux_density else 2 * problem.length / mesh
    count = problem.width / mesh
    return steps * (max(count, 100) if apart else count**3)


def estimate_memory(problem: Problem, mesh: float, scattering_matrix: bool = False) -> float:
    """The bytes that `solve` needs at its peak."""
    if modes.stay_apart(problem, max(mesh, problem.resolution() / 4)):
        reach = 2 * problem.largest_wavenumber() + abs(problem.flux_density) * problem.length + 100 / problem.length
        solved = problem.width * (1 / mesh if scattering_matrix else min(1 / mesh, reach / math.pi))
        return 16 * 5 * solved**2 + 100 * problem.width / mesh + 600 * problem.length / mesh
    return 16 * 16 * (2 * problem.width / mesh) ** 2 + 100 * problem.length / mesh


def samples(problem: Problem, mesh: float) -> Iterator[Array]:
    """Every value of the fields that `solve` uses."""
    basis = Basis(problem, mesh)
    for start, end, steps in basis.strips():
        yield from basis.harmonics(np.array([(start + end) / 2]) if steps == 0 else gauss_points(start, end, steps))


def _warn_if_coarse(basis: Basis) -> None:
    """The basis must reach beyond every wave that propagates, wherever the magnetic field has shifted it."""
    problem, mesh = basis.problem, basis.mesh
    needed = 1.25 * basis.largest_wavenumber + abs(problem.flux_density) * problem.length / 2
    if math.pi / mesh < needed:
        message = (
            f"the referee's modes end at |q| = {math.pi / mesh:.3g}, and the waves reach {needed:.3g}; "
            f"a mesh of {1 / needed:.2g} would do"
        )
        warnings.warn(message, MeshWarning, stacklevel=3)
