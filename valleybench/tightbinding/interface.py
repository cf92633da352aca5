"""What the honeycomb says of itself."""

import math
from collections.abc import Iterator, Mapping
from itertools import chain
from typing import Any

from ..problems import Problem
from ..problems.interface import Lattice, Solver, Witness
from ..problems.model import Array
from ..scattering.solution import CUTOFF
from .geometry import fit_geometry
from .hamiltonian import MAX_ENERGY
from .meshes import ATOMS_PER_SQUARE_A, default_mesh, fitted_mesh
from .solver import make_device, require_fit, solve

_DEVICE_OPTIONS = ("sampling", "direction", "contacts", "lead_doping", "keep_mesh")


def _samples(problem: Problem, mesh: float, **options: Any) -> Iterator[Array]:
    require_fit(problem, mesh, **options)
    device = make_device(problem, mesh, **{key: value for key, value in options.items() if key in _DEVICE_OPTIONS})
    leads = [] if device.ideal else [device.lead(0), device.lead(1)]
    for patch in chain(map(device.patch, device.whole.in_parts(2**18)), leads):
        yield from (patch.onsite, *patch.phases)


def _realise(problem: Problem, mesh: float) -> tuple[float, float]:
    geometry = fit_geometry(problem, mesh)
    return geometry.a, geometry.spacing[0]


def _order(problem: Problem) -> int:
    """A mass, a local vector potential or an edge brings in terms that are odd in a."""
    odd = problem.mass or problem.wall or problem.vector_potential_x or problem.vector_potential_y
    return 1 if odd or problem.edges != "periodic" else 2


def _length(problem: Problem, mesh: float, options: Mapping[str, Any]) -> float:
    return fit_geometry(
        problem, mesh, **{key: options[key] for key in ("direction", "keep_mesh") if key in options}
    ).length


def _against_kwant(
    problem: Problem, mesh: float, options: Mapping[str, Any]
) -> tuple[float, Mapping[str, Any], Mapping[str, Any]]:
    """Kwant gets 15,000 atoms, or up to ten times as many to keep them on the cones. Ours narrows even so few."""
    few = math.sqrt(ATOMS_PER_SQUARE_A * problem.length * problem.width / 15_000)
    on_cones = MAX_ENERGY / max(problem.largest_wavenumber(), 1 / problem.length)
    device = {key: value for key, value in options.items() if key in _DEVICE_OPTIONS}
    chosen = max(mesh, min(few, on_cones), few / math.sqrt(10), problem.width / 500)
    return chosen, device | {"cutoff": CUTOFF}, device | {"method": "builder"}


_ON_STEPS = (
    {"sampling": "cell-means"},
    "the atoms take cell means on this ladder, which has the same limit and less scatter",
)

SOLVER = Solver(
    "tightbinding",
    "honeycomb",
    "a",
    solve,
    default_mesh,
    ("method", *_DEVICE_OPTIONS, "decouple_valleys", "threads", "cutoff"),
    _samples,
    Lattice(_realise, fitted_mesh, ATOMS_PER_SQUARE_A, (2.5e6, 4e7), 4100, _order, _ON_STEPS),
    both_valleys=True,
    imposed_length=_length,
    witness=Witness("plain Kwant", _against_kwant),
)
