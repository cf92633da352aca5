"""The fast path: one sparse matrix, and its Green's function on the contact atoms alone."""

import math
from typing import Any

import numpy as np
from scipy import linalg, sparse
from scipy.sparse import linalg as sparse_linalg

from ..problems import ScatteringMatrix, SolveError
from ..problems.model import Array
from ..problems.solving import SUSPECT_GAIN
from .contacts import make_contact, outer_rows
from .device import Device
from .installation import import_kwant
from .valleys import Amplitudes

# A solve whose current is not conserved to this is not trusted.
_MAX_LEAK = 1e-6


def scatter(device: Device, complete: bool, mumps: bool) -> Amplitudes:
    """Scatter the modes from the left, or with `complete` from both sides."""
    left, right = make_contact(device, 0), make_contact(device, 1)
    bonds, gain = _between_open_bonds(device, complete or not device.ideal, mumps)
    split, sources = len(left.injection), bonds.shape[1]
    waves = linalg.block_diag(left.injection, right.injection) if sources > split else left.injection
    if not device.ideal:
        echoes = np.linalg.inv(np.eye(sources) - linalg.block_diag(left.reflection, right.reflection) @ bonds)
        waves, gain = echoes @ waves, max(gain, float(np.linalg.norm(echoes)))
    leaving, modes = bonds @ waves, len(left.incoming_ka)
    r, t_prime = np.hsplit(left.detection @ leaving[:split], [modes])
    t, r_prime = np.hsplit(right.detection @ leaving[split:], [modes])
    if not device.ideal:
        r, r_prime = r + left.rebound, r_prime + right.rebound
    leak = np.abs(np.linalg.norm(np.vstack([r, t]), axis=0) ** 2 - 1).max()
    if not leak < _MAX_LEAK and gain < SUSPECT_GAIN:
        raise SolveError(f"the honeycomb conserves current only to {leak:.1e}, as on a band edge; shift the energy")
    whole = ScatteringMatrix(r, t, r_prime, t_prime) if complete else None
    return Amplitudes(t, r, (left.incoming_ka, right.outgoing_ka, left.outgoing_ka), whole, gain)


def gain(device: Device, mumps: bool) -> float:
    """The response of the sheet to noise, between ideal contacts."""
    return _between_open_bonds(device, False, mumps)[1]


def _between_open_bonds(device: Device, complete: bool, mumps: bool) -> tuple[Array, float]:
    """S = −1 + 2it·G between the outer atoms, and the gain. Unless `complete`, only waves from the left come in."""
    geometry, left = device.geometry, outer_rows(device, 0)
    atoms, t = np.r_[left, outer_rows(device, 1) + geometry.atoms - geometry.rows], geometry.hopping
    matrix = -device.sheet.matrix()
    matrix.data[: geometry.atoms] += device.problem.wavenumber
    matrix.data[atoms] += 1j * t
    # One probe for each outer atom, and a last one that is noise on some of the others.
    rng, count = np.random.default_rng(0), len(atoms)
    noisy = np.flatnonzero(rng.random(geometry.atoms) < max(1 / 16, 200 / geometry.atoms))
    places = np.r_[atoms, noisy], np.r_[np.arange(count), np.full(len(noisy), count)]
    probes = sparse.coo_matrix(
        (np.r_[np.ones(count), rng.normal(size=len(noisy))], places), (geometry.atoms, count + 1)
    )
    sources = np.r_[: count if complete else len(left), count]
    green = _by_schur(matrix, probes) if mumps else None
    green = _by_lu(matrix, probes, sources) if green is None else green[:, sources]
    return 2j * t * green[:-1, :-1] - np.eye(count, len(sources) - 1), t * abs(green[-1, -1])


def _by_schur(matrix: Any, probes: Any) -> Array | None:
    """The Schur complement of the matrix M in [[M, P], [Pᵀ, 0]] is −PᵀM⁻¹P. It is None if MUMPS gives up.

    Eliminating only the inner atoms would be a little cheaper, but the sheet without its contacts has edge states,
    which make it singular at the Dirac point.
    """
    # A faint P never outweighs a pivot, so it does not disturb their choice.
    scale = 1e-8 * np.abs(matrix.data).max()
    bordered = sparse.bmat([[matrix, scale * probes], [scale * probes.T, None]], format="coo")
    schur = _schur_complement(bordered, probes.shape[1])
    return None if schur is None else -schur / scale**2


def _schur_complement(matrix: Any, count: int) -> Array | None:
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
        if status in (-5, -7, -13):
            raise MemoryError("in MUMPS")
        if status not in (-8, -9):
            break
    return None


def _by_lu(matrix: Any, probes: Any, sources: Array) -> Array:
    try:
        factors, probes = sparse_linalg.splu(matrix.tocsc()), probes.tocsc()
        batches = np.array_split(sources, math.ceil(len(sources) / 16))
        return np.hstack([probes.T @ factors.solve(probes[:, batch].toarray().astype(complex)) for batch in batches])
    except (RuntimeError, SystemError, MemoryError) as error:
        if "singular" in str(error):
            raise SolveError("the energy lies exactly on a bound state of the honeycomb; shift it slightly") from None
        # SuperLU has several ways to say so.
        raise MemoryError("in SciPy's LU") from error
