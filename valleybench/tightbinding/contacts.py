"""The contacts, as scatterers between their modes and the waves on the bonds that leave the sheet.

On such a bond the outer atom has ψ = (in + out)/√(2t). A mode's phase is that of its ψ, continued to the outer atoms.
"""

from dataclasses import replace

import numpy as np
from scipy import linalg, sparse
from scipy.sparse import linalg as sparse_linalg

from ..problems import ProblemError, ScatteringMatrix
from ..problems.model import Array
from .device import Device
from .lead_modes import Contact, semi_infinite


def outer_rows(device: Device, side: int) -> Array:
    """The rows of the atoms in the first (`side` 0) or the last (1) column that have a bond to the outside."""
    geometry = device.geometry
    return np.flatnonzero(geometry.bonded(np.array([geometry.columns - 1 if side else -1]), 0)[0])


def plane_waves(count: int) -> tuple[Array, Array]:
    """k·a, and the unitary matrix [atom, mode], of the waves along a line of like atoms."""
    ka = 2 * np.pi * (np.arange(count) - count // 2) / count
    return ka, np.exp(1j * np.outer(np.arange(count), ka)) / np.sqrt(count)


def require_modes(count: int) -> None:
    if count == 0:
        raise ProblemError("lead_doping: no mode propagates in the leads at this doping; change it, or widen the sheet")


def make_contact(device: Device, side: int) -> Contact:
    """The left (`side` 0) or the right (1) contact."""
    geometry, rows = device.geometry, outer_rows(device, side)
    if device.ideal:
        ka, waves = plane_waves(len(rows))
        return Contact(None, waves, waves.conj().T, None, ka, ka)
    # A lead has no magnetic field. So it is solved without A, but for the flux through a cylinder.
    phases, flux = device.lead(side).gauge(side)
    if geometry.armchair and geometry.periodic:
        ka, waves = plane_waves(len(rows))
        contact = _independent_chains(device, side, waves, (ka - flux / len(rows)) / 2, ka)
    elif geometry.armchair and not geometry.rim:
        angles = np.pi * np.arange(1, len(rows) + 1) / (geometry.rows + 1)
        waves = np.sin(np.outer(rows + 1, angles))
        contact = _independent_chains(device, side, waves / np.linalg.norm(waves, axis=0), angles, 2 * angles)
    else:
        contact = _by_bloch_waves(device, side, flux)
    require_modes(len(contact.incoming_ka))
    turn = np.exp(1j * (phases - device.contact_bonds(side)))[rows]
    return replace(
        contact,
        reflection=turn[:, None] * contact.reflection * turn.conj(),
        injection=turn[:, None] * contact.injection,
        detection=contact.detection * turn.conj(),
    )


def _independent_chains(device: Device, side: int, waves: Array, angles: Array, ka: Array) -> Contact:
    """Along armchair, each transverse wave sees a chain whose hoppings alternate between t and t₁ = 2t·cos(angle).

    Its self-energy σ solves εσ² − (ε² + t² − t₁²)σ + εt² = 0.
    """
    t, energy = device.geometry.hopping, device.dopings[side]
    middle = (energy**2 + t**2 - (2 * t * np.cos(angles)) ** 2) / (2 * energy)
    gap = middle**2 - t**2
    large = middle + np.copysign(np.sqrt(np.abs(gap)), middle)
    small = t**2 / large
    # From ring to ring the wave changes by t₁σ / t(ε − σ); the retarded solution decays.
    decaying = np.where(np.abs(small * (energy - large)) <= np.abs(large * (energy - small)), small, large)
    sigma, moving = np.where(gap < 0, middle - 1j * np.sqrt(np.abs(gap)), decaying), gap < 0
    speed = np.sqrt(-sigma.imag[moving] / t)
    through = 2j * t * speed / (1j * t - sigma[moving])
    return Contact(
        (waves * (sigma + 1j * t) / (1j * t - sigma)) @ waves.conj().T,
        waves[:, moving] * through,
        through[:, None] * waves[:, moving].conj().T,
        np.diag(speed * through - 1),
        ka[moving],
        ka[moving],
    )


def _by_bloch_waves(device: Device, side: int, flux: float) -> Contact:
    period = _one_period(device, side, flux)
    if device.geometry.periodic:
        # Along zigzag, each k_y has two channels of its own. Solving them apart keeps degenerate modes apart.
        cells = device.geometry.rows // 2
        waves = plane_waves(cells)[1] * np.exp(-1j * flux * np.arange(cells) / cells)[:, None]
        basis = np.kron(waves, np.eye(2))
        blocks = [basis.conj().T @ block @ basis for block in (period.r, period.t, period.r_prime, period.t_prime)]
        pairs = [slice(2 * n, 2 * n + 2) for n in range(cells)]
        parts = [semi_infinite(ScatteringMatrix(*(block[pair, pair] for block in blocks))) for pair in pairs]
        reflection, injection, detection, rebound = (
            linalg.block_diag(*(getattr(part, name) for part in parts))
            for name in ("reflection", "injection", "detection", "rebound")
        )
        ka = (np.concatenate([getattr(part, name) for part in parts]) for name in ("incoming_ka", "outgoing_ka"))
        contact = Contact(
            basis @ reflection @ basis.conj().T, basis @ injection, detection @ basis.conj().T, rebound, *ka
        )
    else:
        contact = semi_infinite(period)
        if device.geometry.armchair:
            contact = _even_modes_first(contact, outer_rows(device, side) - (device.geometry.rows - 1) / 2)
    outward = 1 if side else -1
    return replace(contact, incoming_ka=outward * contact.incoming_ka, outgoing_ka=outward * contact.outgoing_ka)


def _even_modes_first(contact: Contact, offsets: Array) -> Contact:
    """Between rims the modes come in close pairs, whose order in k would change with the energy; their parity stays.

    `offsets` are the rows of the atoms, from the ribbon's middle.
    """
    mirror = np.sinc((offsets[:, None] + offsets) / 2)
    incoming, outgoing = (
        np.argsort((waves.conj() * (mirror @ waves)).sum(axis=0).real < 0, kind="stable")
        for waves in (contact.injection, contact.detection.T)
    )
    assert contact.rebound is not None
    return Contact(
        contact.reflection,
        contact.injection[:, incoming],
        contact.detection[outgoing],
        contact.rebound[outgoing][:, incoming],
        contact.incoming_ka[incoming],
        contact.outgoing_ka[outgoing],
    )


def _one_period(device: Device, side: int, flux: float) -> ScatteringMatrix:
    """Two columns of the lead and the bonds that lead into them, with all the flux on the seam of a cylinder."""
    lead, rows, t = device.lead(side), outer_rows(device, side), device.geometry.hopping
    size = device.geometry.rows
    seam = np.zeros((2, size))
    seam[:, -1] = flux
    columns = slice(2, 4) if side else slice(0, 2)
    cell = replace(lead, first=lead.first + columns.start, onsite=lead.onsite[columns], phases=(0 * seam, seam))
    atoms = np.r_[rows, rows + size] if side else np.r_[rows + size, rows]
    diagonal = np.full(2 * size, device.problem.wavenumber, complex)
    diagonal[atoms] += 1j * t
    sources = np.zeros((2 * size, len(atoms)), complex)
    sources[atoms, np.arange(len(atoms))] = 2j * t
    whole = sparse_linalg.splu((sparse.diags_array(diagonal) - cell.matrix()).tocsc()).solve(sources)[atoms]
    (r, t_prime), (through, r_prime) = (np.hsplit(half, 2) for half in np.vsplit(whole - np.eye(len(atoms)), 2))
    # A wave gains the factor i as it crosses a bond.
    return ScatteringMatrix(-r, 1j * through, r_prime, 1j * t_prime)
