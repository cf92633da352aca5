"""From the waves on the bonds that leave the sheet to the contacts' modes and their valleys."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache

import numpy as np

from .._typing import Array
from ..problems import ScatteringMatrix, SolveError, ValleyResolved
from ..scattering.blocks import Block
from ..scattering.grid import BLOCKS, LEFT, RIGHT
from ..scattering.solution import Solution
from ..scattering.strips import Chains
from ..solving.checked import SUSPECT_GAIN
from ..solving.leads.modes import Contact
from .contacts import contact_in_sectors
from .device import Device
from .sectors import Sectors
from .valleys import Amplitudes, resolve_valleys

# A solve whose current is not conserved to this, beyond what compression drops, is not trusted.
_MAX_LEAK = 1e-6
# So many modes of an ideal contact are sorted by valley at a time, since all at once would take the sheet's area.
_BATCH = 96


@dataclass(frozen=True, eq=False)
class Transport:
    """The block t in some basis of at most `channels` modes, the gain, and the rest if it was asked for."""

    t: Array
    channels: int
    gain: float
    valleys: ValleyResolved | None = None
    complete: ScatteringMatrix | None = None
    on_zero_modes: bool = False


def between_ideal_contacts(device: Device, solution: Solution, complete: bool) -> Transport:
    left, right = modes = device.ideal_modes(LEFT), device.ideal_modes(RIGHT)

    @cache
    def open_channels(side: int) -> Array:
        """The amplitudes [mode, channel] of the open channels that leave on one side. They are far fewer than modes."""
        face = solution.faces[side]
        return modes[side].outgoing(face.outward(np.eye(face.open_channels[0])))

    def scattered(side: int, chosen: slice) -> tuple[Array, Array]:
        waves = modes[side].incoming(chosen)
        # The row of missing atoms that makes their number even may have a bond too.
        waves = np.pad(waves, ((0, solution.faces[side].inputs - len(waves)), (0, 0)))
        r, t = solution.respond_in_open_channels(side, waves)
        t = open_channels(side ^ 1) @ t if solution.compressed else modes[side ^ 1].outgoing(t)
        return modes[side].outgoing(r), t

    def batches() -> Iterator[Amplitudes]:
        for start in range(0, len(left.ka), _BATCH):
            r, t = scattered(LEFT, slice(start, start + _BATCH))
            yield Amplitudes(t, r, (left.ka[start : start + _BATCH], right.ka, left.ka))

    whole = ScatteringMatrix(*scattered(LEFT, slice(None)), *scattered(RIGHT, slice(None))) if complete else None
    channels = min(len(left.ka), len(right.ka))
    return Transport(solution.transmission, channels, solution.block.gain, resolve_valleys(device, batches()), whole)


def between_leads(device: Device, solution: Solution, leads: tuple[Contact, Contact], complete: bool) -> Transport:
    left, right = leads
    ends = left.block(LEFT, solution.faces[LEFT].inputs), right.block(RIGHT, solution.faces[RIGHT].inputs)
    block = solution.between(*ends, facing=(left.face, right.face))
    r, t = block.part(LEFT, LEFT), block.part(RIGHT, LEFT)
    leak = np.abs(np.linalg.norm(np.vstack([r, t]), axis=0) ** 2 - 1).max()
    if not leak < _MAX_LEAK and block.gain < SUSPECT_GAIN and not solution.compressed:
        raise SolveError(f"the honeycomb conserves current only to {leak:.1e}, as on a band edge; shift the energy")
    valleys = resolve_valleys(device, [Amplitudes(t, r, (left.incoming_ka, right.outgoing_ka, left.outgoing_ka))])
    whole = ScatteringMatrix(r, t, block.part(RIGHT, RIGHT), block.part(LEFT, RIGHT)) if complete else None
    return Transport(t, min(t.shape), block.gain, valleys, whole)


def from_chains(device: Device, chains: Chains) -> Transport:
    """From the sectors that count. The others reflect each mode into itself."""
    solution = Solution.plain(chains.block())
    if not device.ideal:
        leads = contact_in_sectors(device, LEFT, chains.solved), contact_in_sectors(device, RIGHT, chains.solved)
        return between_leads(device, solution, leads, False)

    def batches() -> Iterator[Amplitudes]:
        left, right = device.ideal_modes(LEFT), device.ideal_modes(RIGHT)
        solved, (incoming, reflected) = left.of_sectors(chains.solved), left.in_sectors(chains.solved)
        t = right.in_sectors(chains.solved)[1].conj().T @ solution.transmission @ incoming
        r = reflected.conj().T @ solution.block.part(LEFT, LEFT) @ incoming
        yield Amplitudes(t, r, (left.ka[solved], right.ka[solved], left.ka[solved]))
        rest = np.delete(left.ka, solved)
        for start in range(0, len(rest), _BATCH):
            ka = rest[start : start + _BATCH]
            yield Amplitudes(np.zeros((0, len(ka))), np.eye(len(ka)), (ka, ka[:0], ka))

    channels = min(len(device.geometry.outer_rows(side)) for side in (LEFT, RIGHT))
    return Transport(solution.transmission, channels, chains.gain, resolve_valleys(device, batches()))


def on_bonds(device: Device, chains: Chains) -> Solution:
    """All the sectors, turned into the waves on the bonds."""
    sectors, block = Sectors(device.geometry), chains.block()
    bases = sectors.basis(LEFT), sectors.basis(RIGHT)
    r, t, r_prime, t_prime = (bases[to] @ block.part(to, source) @ bases[source].conj().T for to, source in BLOCKS)
    return Solution.plain(Block.two_sided(LEFT, r, t, r_prime, t_prime, chains.gain))
