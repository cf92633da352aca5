"""Graphene leads, as scatterers between their modes and the waves on the bonds that leave the sheet.

An *outer atom* is an atom of the sheet with a bond into a lead. The wave function on that bond is written as a wave
`out`, which leaves the sheet, and a wave `in`, with the current |out|² − |in|²:

     outer atom      out ─→      lead's first atom
         ●━━━━━━━━━━━━━━━━━━━━━━━━━━━○━━ …
                     ←─ in
    ψ = (out + in)/√(2t)         ψ′ = i·(out − in)/√(2t)

A lead with the self-energy σ on that atom has −tψ′ = σψ, so it reflects

    in = (it + σ)/(it − σ) · out.

A chain at the centre of its band has σ = −it and reflects nothing, so that is what an open bond of the sheet stands
for. A graphene lead is a `Contact` (see `solving.leads.modes`), which is found in one of three ways:

- Along armchair, on a cylinder or between open edges, each transverse wave (a *sector*) sees a chain of its own, whose
  σ has a closed form.
- Along zigzag on a cylinder, each sector has two channels and an eigenproblem of its own.
- Any other lead, and any that has a magnetic field or was imported with its own matrix elements, takes one eigenproblem
  for a whole period. `wide_leads` does this more cheaply on a wide sheet.

A mode's phase is that of its ψ, continued to the outer atoms.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg, sparse
from scipy.sparse import linalg as sparse_linalg

from .._typing import Array
from ..errors import ClosedLeadError
from ..machine.reuse import reused
from ..problems import ScatteringMatrix
from ..solving.leads.modes import Contact, Modes, bloch_modes, kinetic_ka, real_at_first
from .device import Device
from .hamiltonian import Patch, lead_patch
from .sectors import Sectors


def require_modes(count: int) -> None:
    """Raise `ClosedLeadError` if a lead has no propagating mode."""
    if count == 0:
        raise ClosedLeadError


@dataclass(frozen=True, eq=False)
class Lead:
    """All that decides the modes of the left (`side` 0) or the right (1) lead. Little of the sheet is in it.

    patch: its atoms. A uniform lead is solved without its Ay, which is a pure gauge but for a cylinder's flux.
    gauge, flux: that Ay, as `Patch.gauge` gives it.
    junction: the further phases on its bonds to the sheet.
    doping, mass: its Fermi wave number and its μ.
    own, magnetic: whether it was imported with its own matrix elements, and whether it has a magnetic field.
    """

    side: int
    energy: float
    patch: Patch
    gauge: Array
    flux: float
    junction: Array
    doping: float
    mass: float
    own: bool
    magnetic: bool

    @classmethod
    def of(cls, device: Device, side: int) -> "Lead":
        problem, own, (gauge, flux) = device.problem, device.own_leads, device.lead_gauge(side)
        patch, junction = lead_patch(problem, device.geometry, side, ay=own), device.contact_bonds(side)
        doping, mass = device.dopings[side], problem.lead_masses[side]
        return cls(side, problem.wavenumber, patch, gauge, flux, junction, doping, mass, own, bool(device.lead_field))

    @property
    def gauge_factors(self) -> Array:
        """For each bond to the sheet, the factor from a wave in the lead's own gauge to that in the sheet's."""
        # An imported lead is solved with its Ay, so there is none to restore.
        phases = (0 if self.own else self.gauge) - self.junction
        return np.exp(1j * phases)[self.patch.geometry.outer_rows(self.side)]


def lead_sectors(device: Device) -> Sectors | None:
    """The transverse waves that the leads keep apart, if there are such."""
    return None if device.lead_field or device.own_leads else Sectors.of(device.geometry)


def make_contact(device: Device, side: int) -> Contact:
    """The left (`side` 0) or the right (1) lead, on the bonds of the outer atoms."""
    return _contact(Lead.of(device, side), lead_sectors(device))


@reused
def _contact(lead: Lead, sectors: Sectors | None) -> Contact:
    geometry, side = lead.patch.geometry, lead.side
    rows, uniform = geometry.outer_rows(side), not (lead.magnetic or lead.own)
    if sectors:
        contact = _in_sectors(lead, sectors.phases).turned(sectors.basis(side))
    else:
        modes = bloch_modes(_one_period(lead.energy, lead.patch, side))
        modes = _positive_on(modes, int(np.isfinite(lead.patch.onsite[2 - side, rows]).argmax()))
        # With an Ax in the lead, the Bloch phase depends on the gauge. The kinetic momentum tells the valley.
        if not (uniform or geometry.armchair):
            incoming, outgoing = (
                kinetic_ka(*np.vsplit(waves, 2), periodic=geometry.periodic)
                for waves in (modes.incoming, modes.outgoing)
            )
            modes = modes._replace(incoming_ka=incoming, outgoing_ka=outgoing)
        contact = outward(modes.contact(), side)
        if uniform and geometry.armchair:
            contact = _even_modes_first(contact, rows - (geometry.rows - 1) / 2)
    require_modes(len(contact.incoming_ka))
    return contact.turned(lead.gauge_factors)


def _positive_on(modes: Modes, bond: int) -> Modes:
    """With each mode positive on the outer atom of that bond, since the atoms of lower ones may be missing."""
    incoming, outgoing = (waves * real_at_first(np.add(*np.vsplit(waves, 2))[bond:]) for waves in modes[:2])
    return modes._replace(incoming=incoming, outgoing=outgoing)


def contact_in_sectors(device: Device, side: int, chosen: Array) -> Contact:
    """As `make_contact`, but on the channels of the `chosen` sectors, for a sheet that does not mix them."""
    rows, lead = device.geometry.outer_rows(side), Lead.of(device, side)
    contact = _in_sectors(lead, Sectors(device.geometry).phases[chosen])
    require_modes(len(contact.incoming_ka))
    return contact.turned(np.tile(lead.gauge_factors[rows < 2], len(chosen)))


def _in_sectors(lead: Lead, phases: Array) -> Contact:
    """The lead on the channels of the sectors that gain these `phases` over two rows."""
    patch, side = lead.patch, lead.side
    kinetic = phases - lead.flux / (patch.geometry.rows // 2)
    if patch.geometry.armchair:
        return _independent_chains(lead, kinetic / 2, phases)
    # Each sector is a cylinder of two rows, with the sector's phase on its seam.
    pair, seam = replace(patch.geometry, rows=2), np.tile([0.0, -1.0], (4, 1))
    rings = (Patch.uniform(pair, patch.first, 0, patch.onsite[:, :2], (0 * seam, phase * seam)) for phase in kinetic)
    parts = [_ring_contact(lead.energy, ring, side) for ring in rings]
    blocks = (
        linalg.block_diag(*(getattr(part, name) for part in parts))
        for name in ("reflection", "injection", "detection", "rebound")
    )
    ka = (np.concatenate([getattr(part, name) for part in parts]) for name in ("incoming_ka", "outgoing_ka"))
    return outward(Contact(*blocks, *ka), side)


@reused
def _ring_contact(energy: float, ring: Patch, side: int) -> Contact:
    return bloch_modes(_one_period(energy, ring, side)).contact()


def outward(contact: Contact, side: int) -> Contact:
    """Measure k along x, where a lead's own points away from the sheet."""
    sign = 1 if side else -1
    return replace(contact, incoming_ka=sign * contact.incoming_ka, outgoing_ka=sign * contact.outgoing_ka)


def _independent_chains(lead: Lead, angles: Array, ka: Array) -> Contact:
    """Along armchair, each transverse wave sees a chain whose hoppings alternate between t and t₁ = 2t·cos(angle).

    With ε₁ and ε₂ the Fermi energy above its first and its second atom, its self-energy σ solves
    ε₁σ² − (ε₁ε₂ + t² − t₁²)σ + ε₂t² = 0.
    """
    t, doping, mass = lead.patch.geometry.hopping, lead.doping, lead.mass
    if abs(doping) <= abs(mass):
        raise ClosedLeadError
    # The left lead begins on sublattice B, and the right one on A.
    first, second = (doping - mass, doping + mass) if lead.side else (doping + mass, doping - mass)
    middle, product = (first * second + t**2 - (2 * t * np.cos(angles)) ** 2) / (2 * first), t**2 * second / first
    gap = middle**2 - product
    # The roots are middle ± √gap. The smaller one is taken from their product, which avoids a cancellation.
    large = middle + np.copysign(np.sqrt(np.abs(gap)), middle)
    small = product / large
    # From ring to ring the wave changes by t₁σ / t(ε₂ − σ); the retarded solution decays.
    decaying = np.where(np.abs(small * (second - large)) <= np.abs(large * (second - small)), small, large)
    sigma, moving = np.where(gap < 0, middle - 1j * np.sqrt(np.abs(gap)), decaying), gap < 0
    # A mode that propagates has Im σ < 0, and carries the current −2·Im σ·|ψ|².
    speed = np.sqrt(-sigma.imag[moving] / t)
    through = 2j * t * speed / (1j * t - sigma[moving])
    injection = (np.arange(len(angles))[:, None] == np.flatnonzero(moving)) * through
    reflection = np.diag((sigma + 1j * t) / (1j * t - sigma))
    return Contact(reflection, injection, injection.T, np.diag(speed * through - 1), ka[moving], ka[moving])


def _even_modes_first(contact: Contact, offsets: Array) -> Contact:
    """Between rims the modes come in close pairs, whose order in k would change with the energy; their parity stays.

    `offsets` are the rows of the atoms, from the ribbon's middle.
    """
    # The mirror in the ribbon's middle, which interpolates if it takes the outer atoms to the rows between them.
    mirror = np.sinc((offsets[:, None] + offsets) / 2)
    incoming, outgoing = (
        np.argsort((waves.conj() * (mirror @ waves)).sum(axis=0).real < 0, kind="stable")
        for waves in (contact.injection, contact.detection.T)
    )
    return Contact(
        contact.reflection,
        contact.injection[:, incoming],
        contact.detection[outgoing],
        contact.rebound[outgoing][:, incoming],
        contact.incoming_ka[incoming],
        contact.outgoing_ka[outgoing],
    )


def _one_period(energy: float, lead: Patch, side: int) -> ScatteringMatrix:
    """The scattering matrix of the outer two columns of a lead's patch, with the bonds that lead into them.

    It is S = −1 + 2i·w·G·w between the open bonds, where w² is their hopping and G = 1/(E − H + i·w²).
    """
    rows, size, t = lead.geometry.outer_rows(side), lead.geometry.rows, lead.geometry.hopping
    outer, (along, across) = slice(2, 4) if side else slice(0, 2), lead.phases
    hoppings = lead.hoppings[0][outer.start : outer.stop + 1], lead.hoppings[1][outer]
    phases = along[outer], across[outer]
    cell = Patch(lead.geometry, lead.first + outer.start, 0, lead.onsite[outer], phases, hoppings)
    atoms, present = np.r_[rows, rows + size] if side else np.r_[rows + size, rows], np.isfinite(cell.onsite).ravel()
    roots = np.sqrt(t * np.tile(hoppings[0][0, rows], 2)) * present[atoms]
    # A missing atom has no bonds, and is kept far from the energy.
    diagonal = np.where(present, energy, t).astype(complex)
    diagonal[atoms] += 1j * roots**2
    sources = np.zeros((2 * size, len(atoms)), complex)
    sources[atoms, np.arange(len(atoms))] = 2j * roots
    whole = (
        roots[:, None]
        * sparse_linalg.splu((sparse.diags_array(diagonal) - cell.matrix()).tocsc()).solve(sources)[atoms]
    )
    (r, t_prime), (through, r_prime) = (np.hsplit(half, 2) for half in np.vsplit(whole - np.eye(len(atoms)), 2))
    # A wave gains the factor i as it crosses a bond, and its Peierls phase.
    outwards = 1j * np.exp((1j if side else -1j) * along[1, rows])
    inwards = -outwards.conj()[:, None]
    return ScatteringMatrix(inwards * r * outwards, through * outwards, r_prime, inwards * t_prime)
