"""The honeycomb with its valleys decoupled: H without its matrix elements between k_y > 0 and k_y < 0.

This removes the fields' Fourier components near K − K′, and also every route between the valleys that takes several
smaller kicks. What is left of H is dense along each ring, so it is solved ring by ring, in plane waves.
"""

from collections.abc import Callable
from functools import lru_cache

import numpy as np
from scipy import fft, linalg

from ..problems.model import Array
from .contacts import make_contact
from .device import Device
from .hamiltonian import Patch
from .lead_modes import Contact
from .valleys import in_valley_k

Selector = Callable[[Array], Array]


def transmission(device: Device) -> tuple[Array, float]:
    """The block t between the contacts, with one diagonal block for each valley; and the gain of noise."""
    energy, patch = device.problem.wavenumber, device.sheet
    leads = None if device.ideal else (make_contact(device, 0), make_contact(device, 1))
    valleys = (transmission_within(patch, energy, keep, leads) for keep in (in_valley_k, _in_other_valley))
    blocks, gains = zip(*valleys, strict=True)
    return linalg.block_diag(*blocks), max(gains)


def _in_other_valley(ka: Array) -> Array:
    return ~in_valley_k(ka)


def transmission_within(
    patch: Patch, energy: float, keep: Selector, leads: tuple[Contact, Contact] | None = None
) -> tuple[Array, float]:
    """t and the gain, with H projected on the plane waves whose kinetic momentum (k − Ay)·a `keep` accepts.

    On each bond between rings, ψ is split into a right-going wave b and a left-going wave a, as in an ideal contact:
    ψ = b + a on the A atom, and i(a − b) on the B atom before it. Then b = Ra + τx, where x is the incoming wave, and
    R and τ stay bounded as rings are added, even at the Dirac point. A last column of τ is fed noise at every ring.
    Where strain makes those bonds the matrix t·s, the waves are those of √s·ψ.
    """
    geometry = patch.geometry
    t, shifts = geometry.hopping, patch.momentum_shifts().mean(axis=1)

    def line_before(column: int) -> _Line:
        """The A atoms of a ring, which share their rows and their modes with the B atoms of the ring before."""
        count = len(range(column % 2, geometry.rows, 2))
        kept = keep(2 * np.pi * np.arange(count) / count - shifts[min(column, geometry.columns - 1)])
        return _line(geometry.rows, column % 2, tuple(np.flatnonzero(kept).tolist()))

    def inverse_root(column: int, line: _Line) -> Array:
        values, vectors = np.linalg.eigh(line.project(patch.hoppings[0][column, line.rows]))
        return (vectors / np.sqrt(values)) @ vectors.conj().T

    line_b, strained = line_before(0), bool(np.ptp(patch.hoppings[0]))
    root_b = np.eye(line_b.size)
    reflection, tau = np.zeros((line_b.size,) * 2), np.eye(line_b.size, line_b.size + 1, dtype=complex)
    if leads:
        left = leads[0].turned(line_b.waves.conj().T)
        reflection, tau = left.reflection, np.pad(_own_modes(left.injection, leads[0].injection), ((0, 0), (0, 1)))
    rng, gain = np.random.default_rng(0), 0.0
    for column in range(geometry.columns):
        tau[:, -1] += np.exp(2j * np.pi * rng.random(len(tau)))
        line_a, line_b = line_b, line_before(column + 1)
        kinetic_a, kinetic_b = (line.project(energy - patch.onsite[column, line.rows]) for line in (line_a, line_b))
        a_to_b = _hopping(patch, column, line_a, line_b)
        if strained:
            root_a, root_b = root_b, inverse_root(column + 1, line_b)
            kinetic_a, kinetic_b, a_to_b = (
                root_a @ kinetic_a @ root_a,
                root_b @ kinetic_b @ root_b,
                root_b @ a_to_b @ root_a,
            )
        b_to_a, one_a, one_b = a_to_b.conj().T, np.eye(line_a.size), np.eye(line_b.size)
        # The equations on A and on B, for this ring's a and the next bond's b; the sources are the next a, and x.
        system = np.block(
            [
                [kinetic_a @ (one_a + reflection) + 1j * t * (one_a - reflection), 1j * b_to_a],
                [-a_to_b @ (one_a + reflection), t * one_b - 1j * kinetic_b],
            ]
        )
        sources = np.block(
            [[1j * b_to_a, (1j * t * one_a - kinetic_a) @ tau], [-t * one_b - 1j * kinetic_b, a_to_b @ tau]]
        )
        reflection, tau = np.hsplit(np.linalg.solve(system, sources)[line_a.size :], [line_b.size])
        gain = max(gain, float(np.vdot(tau[:, -1], tau[:, -1]).real))
    if not leads:
        return tau[:, :-1], gain
    # The right lead sends back a = −ρb, in the gauge that `_hopping` gave the last atoms.
    right = leads[1].turned(line_b.waves.conj().T * np.exp(1j * patch.phases[0][-1, line_b.rows]))
    leaving = np.linalg.solve(np.eye(line_b.size) + reflection @ right.reflection, tau)
    gain = max(gain, float(np.vdot(leaving[:, -1], leaving[:, -1]).real))
    return _own_modes(right.detection.T, leads[1].detection.T).T @ leaving[:, :-1], gain


def _own_modes(projected: Array, whole: Array) -> Array:
    """The columns [wave, mode] of those of a lead's modes that lie mostly in the kept plane waves."""
    return projected[:, 2 * np.linalg.norm(projected, axis=0) ** 2 > np.linalg.norm(whole, axis=0) ** 2]


class _Line:
    """The atoms of a ring whose rows have one parity, and the plane waves that are kept on them."""

    def __init__(self, rows: int, parity: int, modes: tuple[int, ...]) -> None:
        self.rows = np.arange(parity, rows, 2)
        count = len(self.rows)
        self.modes = np.array(modes, dtype=int)
        self.size = len(self.modes)
        self.waves = np.exp(2j * np.pi * np.outer(np.arange(count), self.modes) / count) / np.sqrt(count)

    def project(self, diagonal: Array) -> Array:
        return fft.fft(diagonal, norm="forward")[self.modes[:, None] - self.modes]


_line = lru_cache(maxsize=2)(_Line)


def _hopping(patch: Patch, column: int, line_a: _Line, line_b: _Line) -> Array:
    """⟨B|H|A⟩ within a ring. A gauge change on the B atoms moves the phases of the bonds to the next ring in here."""
    geometry = patch.geometry
    upward = -geometry.hopping * patch.hoppings[1][column, 1:] * np.exp(1j * patch.phases[1][column])
    waves = np.zeros((geometry.rows, line_a.size), complex)
    waves[line_a.rows] = line_a.waves
    below, above = line_b.rows - 1, (line_b.rows + 1) % geometry.rows
    hopped = upward[below, None] * waves[below] + upward[line_b.rows, None].conj() * waves[above]
    return fft.fft(np.exp(1j * patch.phases[0][column, line_b.rows, None]) * hopped, axis=0, norm="ortho")[line_b.modes]
