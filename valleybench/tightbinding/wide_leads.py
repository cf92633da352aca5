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
from .geometry import line_momenta

# From so many bonds `contacts.make_contact` is slower: if it has an eigenproblem, and if the lead has sectors.
FEWEST_BONDS = 150, 500


def is_wide(device: Device) -> bool:
    """Whether the device has leads that are best solved here."""
    if device.ideal:
        return False
    return len(device.geometry.outer_rows(LEFT)) >= FEWEST_BONDS[1 if lead_sectors(device) else 0]


def wide_contact(device: Device, side: int, threads: int) -> Contact:
    """The left (`side` 0) or the right (1) lead, behind a face that fits that of the compressed sheet."""
    return _wide_contact(Lead.of(device, side), *_cell(device, side), not device.why_no_valleys, threads)


@reused
def _wide_contact(lead: Lead, pattern: Pattern, cell: Array, has_valleys: bool, threads: int) -> Contact:
    geometry, side = lead.patch.geometry, lead.side
    part, joint, modes = long_stretch(pattern, leaf_of(geometry), cell, side, threads)
    require_modes(len(modes.incoming_ka))
    if has_valleys:
        modes = _with_momenta(lead, part, joint, modes)
    contact = replace(modes.contact(), face=part.faces[side ^ 1])
    return contact if geometry.armchair else outward(contact, side)


def _cell(device: Device, side: int) -> tuple[Pattern, Array]:
    """The matrices of the two columns next to the sheet. Each includes the crossing of its bonds towards the sheet."""
    atoms, lead, turns = Atoms(device), device.lead(side), device.contact_bonds(side)
    # A gauge change in the whole lead makes the bonds to the sheet like all the others.
    lead = replace(lead, phases=(lead.phases[0], lead.phases[1] + turns - np.roll(turns, -1)))
    first = atoms.columns if side else -2
    cell = atoms.matrices(lead, Region(first, first + 2, 0, atoms.rows))
    bonds = atoms.pattern.inputs[first % 2], atoms.pattern.inputs[1 - first % 2]
    if side == RIGHT:
        # An atom's matrix includes the crossing of the bond on its right. Here that moves to the bond on its left.
        sides = np.array(bonds)[np.add.outer(np.arange(2), np.arange(atoms.rows)) % 2]
        phases = np.pad(lead.phases[0][:2], ((0, 0), (0, atoms.rows - device.geometry.rows)))[..., None]
        moved = np.where(sides == LEFT, 1j * np.exp(-1j * phases[::-1]), -1j * np.exp(-1j * phases))
        leaving, arriving = (np.where(sides <= RIGHT, factor, 1) for factor in (moved, -moved.conj()))
        cell = leaving[..., None] * cell * arriving[..., None, :]
    return Pattern(bonds, bonds), cell


def _with_momenta(lead: Lead, part: Solution, joint: Block | None, modes: Modes) -> Modes:
    """The modes with the k·a that tells their valleys, which only their waves on the real bonds show."""
    geometry, side = lead.patch.geometry, lead.side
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
    gauge = np.exp(1j * (lead.junction - lead.gauge))[rows, None]
    spectra, found = fft.fftshift(fft.fft(gauge * (out + back), axis=0), 0), []
    for waves, spectrum in zip(modes[:2], np.hsplit(spectra, 2), strict=True):
        # There are as many plane waves present as modes. Combine the modes so that each is one of them.
        weights = np.linalg.norm(spectrum, axis=1)
        present = np.argsort(weights)[-waves.shape[1] :]
        found.append((waves @ (spectrum[present].conj().T / weights[present]), line_momenta(len(rows))[present]))
    return Modes(found[0][0], found[1][0], modes.decaying, found[0][1], found[1][1])
