"""Graphene leads that are solved in the open channels of a long stretch, with no matrix between all their bonds.

A sheet one micron wide has thousands of bonds into each lead, but only some hundred modes. `solving.leads.stretches`
finds those in the open channels of a compressed stretch of the lead, and the `Contact` stays in these channels. It
meets the sheet as any neighbour in the dissection does, through the connector of the two faces:

    sheet's block ⇄ its face ⇄ bonds ⇄ stretch's face ⇄ Contact ⇄ lead's modes
                    └────────── connector ──────────┘

The two faces must be halved in the same way, so the sheet must be compressed too, and have the same rows and leaves.

This module adds the two things that are special to the honeycomb: the matrices of the lead's atoms, and each mode's k,
which tells its valley.
"""

from dataclasses import replace

import numpy as np
from scipy import fft

from .._typing import Array
from ..machine.reuse import reused
from ..scattering.adapters import across, waves_between
from ..scattering.blocks import Block
from ..scattering.grid import LEFT, RIGHT, Pattern, Region
from ..scattering.solution import Solution
from ..solving.leads.modes import Contact, Modes, kinetic_ka
from ..solving.leads.stretches import long_stretch
from .atoms import Atoms, leaf_of
from .contacts import Lead, lead_sectors, outward, require_modes
from .device import Device
from .geometry import Geometry, line_momenta

# From so many bonds `contacts.make_contact` is slower: if it has an eigenproblem, and if the lead has sectors.
FEWEST_BONDS = 150, 500


def is_wide(device: Device) -> bool:
    """Whether the device has leads that are best solved here."""
    if device.ideal:
        return False
    return len(device.geometry.outer_rows(LEFT)) >= FEWEST_BONDS[1 if lead_sectors(device) else 0]


def wide_contact(device: Device, side: int, threads: int) -> Contact:
    """The left (`side` 0) or the right (1) lead, behind a face that fits that of the compressed sheet."""
    lead = Lead.of(device, side)
    contact = _wide_contact(device.geometry, side, *_cell(device, lead), not device.why_no_valleys, threads)
    assert contact.face
    # The row of missing atoms that makes their number even may have a bond too.
    factors = np.pad(lead.gauge_factors, (0, contact.face.outputs - len(lead.gauge_factors)), constant_values=1)
    return replace(contact, face=contact.face.turned(factors))


@reused
def _wide_contact(
    geometry: Geometry, side: int, pattern: Pattern, cell: Array, has_valleys: bool, threads: int
) -> Contact:
    """The lead in its own gauge, which a sweep of the sheet's magnetic field leaves alone."""
    part, joint, modes = long_stretch(pattern, leaf_of(geometry), cell, side, threads)
    require_modes(len(modes.incoming_ka))
    if has_valleys:
        modes = _with_momenta(geometry, part, joint, side, modes)
    contact = replace(modes.contact(), face=part.faces[side ^ 1])
    return contact if geometry.armchair else outward(contact, side)


def _cell(device: Device, lead: Lead) -> tuple[Pattern, Array]:
    """The matrices of the two columns next to the sheet. Each includes the crossing of its bonds towards the sheet."""
    atoms, patch, side, rows = Atoms(device), lead.patch, lead.side, device.geometry.rows
    if not lead.own:
        # The flux through a cylinder is shared out as in `Patch.gauge`: among the rows, or among pairs of them.
        shares = np.ones(rows) if device.geometry.armchair else 2.0 * (np.arange(rows) % 2)
        patch = replace(patch, phases=(patch.phases[0], patch.phases[1] + lead.flux / rows * shares))
    first = atoms.columns if side else -2
    cell = atoms.matrices(patch, Region(first, first + 2, 0, atoms.rows))
    bonds = atoms.pattern.inputs[first % 2], atoms.pattern.inputs[1 - first % 2]
    if side == RIGHT:
        # An atom's matrix includes the crossing of the bond on its right. Here that moves to the bond on its left.
        sides = np.array(bonds)[np.add.outer(np.arange(2), np.arange(atoms.rows)) % 2]
        phases = np.pad(patch.phases[0][:2], ((0, 0), (0, atoms.rows - rows)))[..., None]
        moved = np.where(sides == LEFT, 1j * np.exp(-1j * phases[::-1]), -1j * np.exp(-1j * phases))
        leaving, arriving = (np.where(sides <= RIGHT, factor, 1) for factor in (moved, -moved.conj()))
        cell = leaving[..., None] * cell * arriving[..., None, :]
    return Pattern(bonds, bonds), cell


def _with_momenta(geometry: Geometry, part: Solution, joint: Block | None, side: int, modes: Modes) -> Modes:
    """The modes with the k·a that tells their valleys, which only their waves on the real bonds show."""
    # What enters one period is `out` at its near end, and λ·`back` at its far end. From these follow the waves on the
    # real bonds between the stretch and the next one.
    out, back = np.vsplit(np.hstack([modes.incoming, modes.outgoing]), 2)
    back = back * np.exp(1j * np.r_[modes.incoming_ka, modes.outgoing_ka])
    forth = waves_between(part.block, joint, side, out, back)[0]
    rows = geometry.outer_rows(side)
    out, back = (waves[: len(rows)] for waves in across(part.faces[side], part.faces[side ^ 1], forth, back))
    if not geometry.armchair:
        incoming, outgoing = np.split(kinetic_ka(out, back, periodic=geometry.periodic), 2)
        return modes._replace(incoming_ka=incoming, outgoing_ka=outgoing)
    # Around a cylinder, modes of opposite k_y are degenerate, and come out mixed.
    spectra, found = fft.fftshift(fft.fft(out + back, axis=0), 0), []
    for waves, spectrum in zip(modes[:2], np.hsplit(spectra, 2), strict=True):
        # There are as many plane waves present as modes. Combine the modes so that each is one of them.
        weights = np.linalg.norm(spectrum, axis=1)
        present = np.argsort(weights)[-waves.shape[1] :]
        found.append((waves @ (spectrum[present].conj().T / weights[present]), line_momenta(len(rows))[present]))
    return Modes(found[0][0], found[1][0], modes.decaying, found[0][1], found[1][1])
