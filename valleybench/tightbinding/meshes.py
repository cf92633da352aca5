"""The honeycomb's lattice constant: the default one, and the finest at a given cost."""

from __future__ import annotations

import math

import numpy as np

from ..problems import GRAPHENE_LATTICE_CONSTANT, Problem
from ..problems.contacts import contacts_of
from ..solving.counterpart import without_own_atoms
from ..solving.thermal import bending, solves_needed
from . import sectors
from .device import Device
from .geometry import fit_geometry

# A default mesh is coarsened until a solve costs no more than so many atoms do.
DEFAULT_ATOMS = 2_500_000
# Up to so many, a zigzag ribbon or a device with no Dirac limit takes real atoms by default.
REAL_ATOMS = 10_000_000
# An error budget takes them up to a square micron.
BUDGET_ATOMS = 42_000_000
ATOMS_PER_SQUARE_A = 4 / math.sqrt(3)


def default_mesh(problem: Problem) -> float:
    """A lattice constant, in the problem's unit, that resolves the fields and keeps the phase across the sheet.

    In physical units a zigzag ribbon, or a device with no Dirac limit, takes graphene's own; with defects it
    does at any size. An imported system keeps its own.

    Parameters
    ----------
    problem : Problem

    Returns
    -------
    float, in the problem's unit of length

    Examples
    --------
    A smooth device at a low energy takes a scaled lattice. With vacancies it takes real atoms.

    >>> import valleybench as vb
    >>> sheet = vb.Problem(units="physical", length=200, width=200, energy=20)
    >>> print(f"a = {vb.tightbinding.default_mesh(sheet):.1f} nm")
    a = 2.1 nm
    >>> damaged = sheet.replace(defect=vb.Vacancies(concentration=1e-4, seed=1))
    >>> print(f"a = {vb.tightbinding.default_mesh(damaged):.3f} nm")
    a = 0.246 nm
    """
    if problem.own_atoms:
        return problem.own_atoms.a
    real = GRAPHENE_LATTICE_CONSTANT if problem.units == "physical" else 0
    atomic = real and (problem.zigzag_ribbon or why_no_limit(problem))
    if atomic and (problem.defect or finest_mesh(problem, REAL_ATOMS) <= real):
        return fit_geometry(problem, real).a
    wanted = min(problem.resolution() / 8, max(mesh_for_phase(problem), real))
    factor = coarsenings(problem)[1]
    coarse = min(factor * max(wanted, finest_mesh(problem, DEFAULT_ATOMS)), problem.length)
    return coarse_mesh(problem, coarse)[0] / factor


def real_or_default_mesh(problem: Problem, asked: float | None) -> tuple[float, bool]:
    """The lattice constant for an error budget, and whether it is graphene's own.

    At a temperature, all the solves of the thermal mean together may cost three times `BUDGET_ATOMS`.
    """
    real = GRAPHENE_LATTICE_CONSTANT
    affordable = finest_mesh(problem, min(BUDGET_ATOMS, 3 * BUDGET_ATOMS / solves_needed(problem))) <= real
    physical = problem.units == "physical"
    a = asked
    if a is None:
        a = real if physical and (affordable or problem.defect) and not problem.own_atoms else default_mesh(problem)
    return a, _is_graphenes(problem, a)


def scaled_bending(problem: Problem, a: float) -> float:
    """The `bending` of a scaled lattice. That of real atoms, or of an imported lattice, is no error."""
    return 0.0 if _is_graphenes(problem, a) or problem.own_atoms else bending(problem, a)


def _is_graphenes(problem: Problem, a: float) -> bool:
    return problem.units == "physical" and math.isclose(a, GRAPHENE_LATTICE_CONSTANT, rel_tol=0.01)


def mesh_for_phase(problem: Problem) -> float:
    """The bent cones shift a wave's phase by about k²aL, oppositely in the two valleys. Leads have waves too."""
    k = problem.mean_wavenumber()
    in_leads = 8 * contacts_of(problem).largest_wavenumber
    inverse = max(k**2 * problem.length / (0.5 if _modes_stay_apart(problem) else 1.5), in_leads)
    return 1 / inverse if inverse > 1e-60 else math.inf


def finest_mesh(problem: Problem, atoms: float) -> float:
    """The lattice constant at which a solve costs as much as so many atoms."""
    if _modes_stay_apart(problem):
        # A column of one mode costs a twentieth of an atom.
        modes = 40 + 2 * problem.width * (problem.largest_wavenumber() + abs(problem.flux_density) * problem.length / 4)
        return max(problem.length * modes / (20 * atoms), problem.width / 1e5)
    return max(
        math.sqrt(ATOMS_PER_SQUARE_A * problem.length * problem.width / atoms), problem.width / math.sqrt(2 * atoms)
    )


def coarsenings(problem: Problem) -> tuple[int, int]:
    """Two factors on a mesh at which three solves cost less than half of one on it."""
    return (4, 8) if _modes_stay_apart(problem) else (2, 4)


def coarse_mesh(problem: Problem, target: float, slack: float = 0.2) -> tuple[float, float]:
    """A lattice constant to be halved, and its columns' spacing. A ribbon's is of class 0, which halving keeps."""
    halvable = problem if problem.ribbon_class is None else problem.model_copy(update={"ribbon_class": 0})
    geometry = fit_geometry(halvable, fitted_mesh(halvable, target, slack))
    return geometry.a, geometry.spacing[0]


def fitted_mesh(problem: Problem, target: float, slack: float = 0.15) -> float:
    """The lattice constant within the share `slack` of `target` that fits the length best."""
    candidates = [fit_geometry(problem, a) for a in np.linspace(1 - slack, 1 + slack, 61) * target]
    return min(candidates, key=lambda geometry: (round(abs(geometry.length / problem.length - 1), 9), -geometry.a)).a


def why_no_limit(problem: Problem) -> str | None:
    """Why finer lattices do not lead to the Dirac solvers' result, if they do not."""
    return _device(problem, 16).why_no_counterpart


def _modes_stay_apart(problem: Problem) -> bool:
    return not problem.multi_terminal and sectors.stay_apart(_device(problem, 4))


def _device(problem: Problem, refinement: float) -> Device:
    return Device(_doped(problem), fit_geometry(without_own_atoms(problem), problem.resolution() / refinement), "atoms")


def _doped(problem: Problem) -> Problem:
    """Undoped leads at E = 0 are for the solve to refuse, and not for the choice of its mesh."""
    if not contacts_of(problem).are_undoped(1e-2 / problem.length):
        return problem
    return problem.with_options(lead_doping=1 / problem.length / problem.unit_system.energy_factor)
