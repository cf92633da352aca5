"""Contacts as self-energies on the outermost atoms, with the maps between those atoms and the modes."""

from dataclasses import dataclass

import numpy as np

from ..problems import ProblemError
from ..problems.model import Array
from .device import Device
from .hamiltonian import lead_ay
from .installation import import_kwant

__all__: list[str] = []


@dataclass(frozen=True, eq=False)
class Contact:
    """With G the open sheet's Green's function on `atoms`, the outgoing amplitudes are detector·(G·source − incident).

    `self_energy` is a matrix, or a number for every atom alike. `incoming_ka` and `outgoing_ka` hold each mode's k·a
    in the direction that tells the valleys apart.
    """

    atoms: Array
    self_energy: Array | complex
    source: Array
    incident: Array
    detector: Array
    incoming_ka: Array
    outgoing_ka: Array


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
    geometry = device.geometry
    first_atom = side * (geometry.atoms - geometry.rows)
    if not device.ideal and not (geometry.armchair and geometry.periodic):
        return _from_lead_modes(device, side, first_atom)
    rows = outer_rows(device, side)
    ka, waves = plane_waves(len(rows))
    sigma = np.full(len(ka), -1j * geometry.hopping) if device.ideal else _ring_self_energy(device, side, ka)
    self_energy = complex(sigma[0]) if device.ideal else (waves * sigma) @ waves.conj().T
    propagating = sigma.imag < 0
    require_modes(propagating.sum())
    ka, waves, root = ka[propagating], waves[:, propagating], np.sqrt(-2 * sigma.imag[propagating])
    return Contact(first_atom + rows, self_energy, 1j * waves * root, waves / root, (waves * root).conj().T, ka, ka)


def _ring_self_energy(device: Device, side: int, ka: Array) -> Array:
    """At each k_y, a graphene cylinder is a chain whose hoppings alternate between t and t₁ = 2t·cos(k_y·a/2).

    Its self-energy σ solves εσ² − (ε² + t² − t₁²)σ + εt² = 0.
    """
    geometry, energy = device.geometry, device.dopings[side]
    t = geometry.hopping
    t1 = 2 * t * np.cos((ka - geometry.a * lead_ay(device.problem, geometry, side)) / 2)
    middle = (energy**2 + t**2 - t1**2) / (2 * energy)
    gap = middle**2 - t**2
    large = middle + np.copysign(np.sqrt(np.abs(gap)), middle)
    small = t**2 / large
    # From ring to ring the wave changes by t₁σ / t(ε − σ); the retarded solution decays.
    decaying = np.where(np.abs(small * (energy - large)) <= np.abs(large * (energy - small)), small, large)
    return np.where(gap < 0, middle - 1j * np.sqrt(np.abs(gap)), decaying)


def _from_lead_modes(device: Device, side: int, first_atom: int) -> Contact:
    rows = device.geometry.rows
    matrix = device.lead(side).matrix().toarray() - device.problem.wavenumber * np.eye(4 * rows)
    index = np.arange(4 * rows).reshape(4, rows)
    # Kwant wants a cell to begin with the images of the atoms that it is attached to.
    cell, attached = (index[[3, 2]].ravel(), index[1]) if side else (index[[0, 1]].ravel(), index[2])
    coupling = matrix[np.ix_(cell, attached)]
    modes, stabilised = import_kwant().physics.modes(matrix[np.ix_(cell, cell)], coupling)
    count = len(modes.momenta) // 2
    require_modes(count)
    sigma = stabilised.selfenergy()
    incoming, outgoing = np.hsplit(modes.wave_functions, 2)
    source = coupling.conj().T @ incoming * np.exp(1j * modes.momenta[:count]) - sigma @ incoming[:rows]
    detector = outgoing[:rows].conj().T @ (1j * (sigma - sigma.conj().T))
    # Momenta follow each lead's own direction.
    ka = modes.momenta * (1 if side else -1)
    return Contact(first_atom + np.arange(rows), sigma, source, incoming[:rows], detector, ka[:count], ka[count:])
