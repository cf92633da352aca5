"""Solve a problem on the honeycomb lattice."""

import math
import time
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ..problems import Problem, Result, UnsupportedError
from ..problems.mesh_limits import checked_default, require_memory
from ..problems.model import require_choice
from ..problems.solving import checked_solve
from . import builder, decoupled, direct
from .device import Device
from .geometry import fit_geometry
from .installation import has_mumps_binding, import_kwant
from .valleys import resolve_valleys

METHODS = ("auto", "lu", "builder")

# A default mesh is coarsened until the sheet has at most this many atoms.
DEFAULT_ATOMS = 200_000
ATOMS_PER_SQUARE_A = 4 / math.sqrt(3)


def default_mesh(problem: Problem) -> float:
    """About an eighth of the shortest length in the problem, chosen so that the lattice nearly fits the sheet."""
    area = problem.length * problem.width
    return fitted_mesh(problem, max(problem.resolution() / 8, math.sqrt(ATOMS_PER_SQUARE_A * area / DEFAULT_ATOMS)))


def fitted_mesh(problem: Problem, target: float, slack: float = 0.15) -> float:
    """The lattice constant within the share `slack` of `target` that fits the length best."""
    candidates = [fit_geometry(problem, a) for a in np.linspace(1 - slack, 1 + slack, 61) * target]
    return min(candidates, key=lambda geometry: (round(abs(geometry.length / problem.length - 1), 9), -geometry.a)).a


def estimate_memory(problem: Problem, mesh: float, *, method: str = "auto", direction: str = "armchair") -> float:
    """The bytes that `solve` needs at its peak, from fits to measured solves."""
    geometry = fit_geometry(problem, mesh, direction)
    fill = math.log2(4 + min(geometry.columns, geometry.rows))
    per_atom = (170 if method != "lu" and has_mumps_binding() else 450) * fill + (3000 if method == "builder" else 0)
    return per_atom * float(geometry.atoms) + 200.0 * geometry.rows**2


def make_device(
    problem: Problem,
    mesh: float | None = None,
    *,
    direction: str = "armchair",
    contacts: str = "ideal",
    lead_doping: float | tuple[float, float] | None = None,
    sampling: str = "atoms",
    keep_mesh: bool = False,
    method: str = "auto",
) -> Device:
    """Check the options, and that the lattice fits in memory."""
    require_choice("method", method, METHODS)
    import_kwant()
    mesh = checked_default(problem, default_mesh(problem)) if mesh is None else mesh
    # Finding a lead's modes takes dense matrices of twice its cell's size.
    dense = 0 if contacts == "ideal" or (direction, problem.edges, method) == ("armchair", "periodic", "auto") else 2500

    def needs(a: float) -> float:
        modes = dense * float(fit_geometry(problem, a, direction).rows) ** 2
        return modes + estimate_memory(problem, a, method=method, direction=direction)

    require_memory("the honeycomb", mesh, needs)
    return Device(problem, fit_geometry(problem, mesh, direction, keep_mesh), contacts, lead_doping, sampling)


def solve(
    problem: Problem,
    mesh: float | None = None,
    *,
    scattering_matrix: bool = False,
    method: str = "auto",
    decouple_valleys: bool = False,
    **options: Any,
) -> Result:
    """The conductance per valley, ½ Tr t†t, of a honeycomb with lattice constant `mesh`.

    scattering_matrix: also give r, t, r′ and t′, in the modes of both valleys.
    method: "auto", a Schur complement with MUMPS or else "lu", SciPy's solver; "builder" is plain Kwant.
    decouple_valleys: remove every matrix element between the valleys, to show what their mixing does.
    direction: transport along "armchair" (default) or "zigzag".
    contacts: "ideal" (default), the lattice's counterpart of infinite doping; or "graphene" leads.
    lead_doping: the graphene leads' Fermi energy above their Dirac point, or (left, right); E by default.
    sampling: fields at the "atoms" (default), or their "cell-means".
    keep_mesh: keep a exactly and round the width, where by default a is adjusted to fit the width.
    """
    import_kwant()
    mesh = checked_default(problem, default_mesh(problem)) if mesh is None else mesh
    calculate = partial(_calculate, mesh, scattering_matrix, method, decouple_valleys, options)
    return checked_solve(calculate, problem, one_valley=False)


def _calculate(
    mesh: float,
    scattering_matrix: bool,
    method: str,
    decouple_valleys: bool,
    options: dict[str, Any],
    problem: Problem,
) -> Result:
    start = time.perf_counter()
    device = make_device(problem, mesh, method=method, **options)
    valleys = smatrix = None
    if decouple_valleys:
        if reason := device.why_no_counterpart or device.why_no_valleys:
            raise UnsupportedError(f"the valleys cannot be decoupled: {reason}")
        if scattering_matrix or method != "auto":
            raise UnsupportedError("decouple_valleys: has a method of its own, and gives no scattering matrix")
        t, gain = decoupled.transmission(device)
    else:
        if method == "builder":
            amplitudes = builder.scatter(device, scattering_matrix)
            amplitudes = replace(amplitudes, gain=direct.gain(device, has_mumps_binding()))
        else:
            amplitudes = direct.scatter(device, scattering_matrix, mumps=method == "auto" and has_mumps_binding())
        t, smatrix, gain = amplitudes.t, amplitudes.complete, amplitudes.gain
        valleys = None if device.why_no_valleys else resolve_valleys(amplitudes, device.ideal, device.contact_shifts)
    labels = (("no Dirac counterpart", device.why_no_counterpart), ("no valley index", device.why_no_valleys))
    return Result(
        solver="tightbinding",
        conductance=float(np.vdot(t, t).real / 2),
        length=device.geometry.length,
        width=device.geometry.width,
        mesh=device.geometry.a,
        dirac_counterpart=device.why_no_counterpart is None,
        notes=tuple(f"{label}: {reason}" for label, reason in labels if reason),
        valleys=valleys,
        scattering_matrix=smatrix,
        both_valleys=True,
        edges=problem.edges,
        contacts=device.contacts,
        amplitudes=t,
        gain=gain,
        seconds=time.perf_counter() - start,
    )


def kwant_system(problem: Problem, mesh: float | None = None, **options: Any) -> Any:
    """The `kwant.Builder` that `solve` is equivalent to, with lead 0 on the left and lead 1 on the right.

    Energies are in inverse lengths, so solve it at `problem.wavenumber`. Its transmission is 2g.
    """
    return builder.build(make_device(problem, mesh, method="builder", **options))
