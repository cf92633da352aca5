"""The fast path: one sparse matrix, and its Green's function on the contact atoms alone."""

import math
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse import linalg

from ..problems import ScatteringMatrix, SolveError
from ..problems.model import Array
from .contacts import Contact, make_contact
from .device import Device
from .installation import import_kwant
from .valleys import Amplitudes

__all__: list[str] = []

# A solve whose current is not conserved to this is not trusted.
_MAX_LEAK = 1e-6


def scatter(device: Device, complete: bool, mumps: bool) -> Amplitudes:
    """Scatter the modes from the left, or with `complete` from both sides."""
    left, right = contacts = make_contact(device, 0), make_contact(device, 1)
    atoms, split = np.concatenate([left.atoms, right.atoms]), len(left.atoms)
    matrix = _open_matrix(device, contacts)
    for green_function in (_by_schur, _by_lu) if mumps else (_by_lu,):
        try:
            green = green_function(matrix, atoms, len(atoms) if complete else split)
        except RuntimeError as error:
            cause = str(error)
            continue
        amplitudes = _amplitudes(green, left, right, complete)
        leak = np.abs(np.linalg.norm(np.vstack([amplitudes.r, amplitudes.t]), axis=0) ** 2 - 1).max()
        if leak < _MAX_LEAK:
            return amplitudes
        cause = f"current is conserved only to {leak:.1e}"
    raise SolveError(f"the honeycomb failed ({cause}), as on a bound state or a band edge; shift the energy slightly")


def _amplitudes(green: Array, left: Contact, right: Contact, complete: bool) -> Amplitudes:
    split = len(left.atoms)
    waves = green[:, :split] @ left.source
    r, t = left.detector @ (waves[:split] - left.incident), right.detector @ waves[split:]
    smatrix = None
    if complete:
        waves = green[:, split:] @ right.source
        smatrix = ScatteringMatrix(
            r, t, right.detector @ (waves[split:] - right.incident), left.detector @ waves[:split]
        )
    return Amplitudes(t, r, (left.incoming_ka, right.outgoing_ka, left.outgoing_ka), smatrix)


def _open_matrix(device: Device, contacts: tuple[Contact, Contact]) -> Any:
    """E − H − Σ."""
    hamiltonian = device.sheet.matrix()
    size = device.geometry.atoms
    values = -hamiltonian.data
    values[:size] += device.problem.wavenumber
    parts = [(values, hamiltonian.row, hamiltonian.col)]
    for contact in contacts:
        if isinstance(contact.self_energy, complex):
            values[contact.atoms] -= contact.self_energy
        else:
            rows, columns = np.meshgrid(contact.atoms, contact.atoms, indexing="ij")
            parts.append((-contact.self_energy.ravel(), rows.ravel(), columns.ravel()))
    data, row, column = map(np.concatenate, zip(*parts, strict=True))
    return sparse.coo_matrix((data, (row, column)), shape=(size, size))


def _by_schur(matrix: Any, atoms: Array, sources: int) -> Array:
    """The Schur complement of the matrix M in [[M, P], [Pᵀ, 0]] is −PᵀM⁻¹P.

    Eliminating only the inner atoms would be a little cheaper, but the sheet without its contacts has edge states,
    which make it singular at the Dirac point.
    """
    size, count = matrix.shape[0], len(atoms)
    # A faint P never outweighs a pivot, so it does not disturb their choice.
    scale = 1e-8 * np.abs(matrix.data).max()
    probes = sparse.coo_matrix((np.full(count, scale), (atoms, np.arange(count))), shape=(size, count))
    bordered = sparse.bmat([[matrix, probes], [probes.T, None]], format="coo")
    return -_schur_complement(bordered, count)[:, :sources] / scale**2


def _schur_complement(matrix: Any, count: int) -> Array:
    """The Schur complement on the last `count` indices, through Kwant's binding to MUMPS.

    Kwant 1.5's own `schur_complement` ignores both the pivot threshold and MUMPS's error code. At the Dirac point,
    where many pivots are delayed and the workspace runs out, it returns uninitialised memory.
    """
    binding = import_kwant().linalg._mumps
    size = matrix.shape[0]
    rows, columns, kept = (
        (indices + 1).astype(binding.int_dtype) for indices in (matrix.row, matrix.col, np.arange(size - count, size))
    )
    schur = np.zeros((count, count), complex)
    for spare_percent in (150, 600, 2400):
        solver = binding.zmumps()
        solver.set_assembled_matrix(size, rows, columns, matrix.data)
        solver.set_schur(schur, kept)
        solver.icntl[14], solver.cntl[1] = spare_percent, 0.1  # Workspace, and the pivot threshold.
        solver.icntl[19] = solver.icntl[31] = 1  # Return the complement, and discard the factors.
        solver.job = 4
        solver.call()
        if (status := solver.infog[1]) >= 0:
            return schur
        if status not in (-8, -9):
            break
    raise RuntimeError(f"MUMPS error {status}")


def _by_lu(matrix: Any, atoms: Array, sources: int) -> Array:
    factors = linalg.splu(matrix.tocsc())
    green = np.empty((len(atoms), sources), complex)
    for batch in np.array_split(np.arange(sources), math.ceil(sources / 16)):
        units = np.zeros((matrix.shape[0], len(batch)), complex, order="F")
        units[atoms[batch], np.arange(len(batch))] = 1
        green[:, batch] = factors.solve(units)[atoms]
    return green
