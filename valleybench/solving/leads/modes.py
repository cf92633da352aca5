"""A semi-infinite lead as a unitary scatterer, from the scattering matrix of one of its periods.

For the left and the right lead alike, `out` is the wave that moves away from the sheet, and `in` (`back` in the code)
the one that moves towards it. A Bloch mode is λ times as large behind each period as before it:

              out ─→ ┌────────┐ ─→ λ·out
    sheet            │ period │             …          λ·out = t·out + r′·λ·in
               in ←─ └────────┘ ←─ λ·in                   in = r·out + t′·λ·in

This is the generalised eigenproblem

    [[t, 0], [−r, 1]]·(out, in) = λ·[[1, −r′], [0, t′]]·(out, in).

It inverts neither t nor t′, which are singular wherever a period reflects a channel totally. A mode with |λ| < 1 decays
into the lead. One with λ = exp(ika) propagates, and carries the current |out|² − |in|² away from the sheet. Here a is
the period, whatever its length.

What leaves the sheet must go on as outgoing and decaying modes, which together are the *retarded* ones. There are as
many of these as links. If their `out` parts are the columns of U and their `in` parts those of V, then U⁻¹·out are
their amplitudes, and the lead reflects with V·U⁻¹.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import linalg

from ..._typing import Array
from ...machine.reuse import reused
from ...problems import ScatteringMatrix, SolveError
from ...scattering.adapters import Face
from ...scattering.blocks import Block

# Bloch factors λ are found as the eigenvalues 1/(λ − shift), which stay finite. This shift is on no usual band.
_SHIFT = 0.55 * np.exp(2.2j)
# A mode with |λ| this near 1 propagates: to be mistaken, the energy must lie within 1e-14 of a band edge.
_ON_CIRCLE = 1e-7
# Two modes whose λ are nearer than this have the same k.
_SAME_FACTOR = 1e-9


@dataclass(frozen=True, eq=False)
class Contact:
    """What a contact does to the waves on the bonds that leave the sheet, and to its own modes c:

        in = reflection·out + injection·c_in,        c_out = detection·out + rebound·c_in.

    `incoming_ka` and `outgoing_ka` hold each mode's k·a in the direction that tells the valleys apart. With a
    `face`, in and out are the waves in its open channels.
    """

    reflection: Array
    injection: Array
    detection: Array
    rebound: Array
    incoming_ka: Array
    outgoing_ka: Array
    face: Face | None = None

    def turned(self, basis: Array) -> "Contact":
        """With the waves on the bonds in a new basis: a matrix [new, old], or a phase factor for each."""

        def turn(matrix: Array) -> Array:
            return basis @ matrix if basis.ndim == 2 else basis[:, None] * matrix

        reflection, detection = turn(turn(self.reflection).conj().T).conj().T, turn(self.detection.conj().T).conj().T
        return replace(self, reflection=reflection, injection=turn(self.injection), detection=detection)

    def block(self, side: int, bonds: int) -> Block:
        """As a block on that side of a sheet with so many `bonds`, of which a last one may lead to a missing atom."""
        spare = (0, 0 if self.face else bonds - len(self.reflection))
        padded = np.pad(self.reflection, spare), np.pad(self.detection, ((0, 0), spare))
        return Block.two_sided(side ^ 1, *padded, self.rebound, np.pad(self.injection, (spare, (0, 0))))


class Modes(NamedTuple):
    """A lead's Bloch waves [(out, in), mode] before a period, and the phases that those which propagate gain in it."""

    incoming: Array
    outgoing: Array
    decaying: Array
    incoming_ka: Array
    outgoing_ka: Array

    def contact(self) -> Contact:
        """The lead that goes on without end."""
        count, retarded = len(self.incoming) // 2, np.hstack([self.outgoing, self.decaying])
        weights, (out, back) = np.linalg.inv(retarded[:count]), np.vsplit(self.incoming, 2)
        reflection, detection = retarded[count:] @ weights, weights[: len(self.outgoing_ka)]
        # An incoming mode has an `out` part too. Retarded modes are added to cancel it, which gives the `rebound`.
        injection = back - reflection @ out
        return Contact(reflection, injection, detection, -detection @ out, self.incoming_ka, self.outgoing_ka)


@reused
def bloch_modes(period: ScatteringMatrix, inside: Array | None = None, *, slanted: bool = False) -> Modes:
    """The modes of the lead that repeats `period`. Its left side faces the sheet, and its k·a point outwards.

    The unknowns are (out, in) on the bonds before a period; behind it they are λ times as large. `inside[site, input]`
    is the wave function in a period for each of its inputs. With it, bands may cross exactly at the energy. A period is
    `slanted` if its ends need not be at right angles to the lead.

    Raises `SolveError` if the energy lies so exactly on a band edge or a crossing that the modes cannot be told apart.
    """
    count = len(period.r)
    # Along a slanted end a wave changes by up to λ for each link, so a shift far from |λ| = 1 would be ill-conditioned.
    shift = _SHIFT / abs(_SHIFT) * (1 - 1 / (count + 2)) if slanted else _SHIFT
    one, zero = np.eye(count), np.zeros((count, count))
    before = np.block([[period.t, zero], [-period.r, one]])
    behind = np.block([[one, -period.r_prime], [zero, period.t_prime]])
    # λ can be 0 or infinite. This matrix has the same eigenvectors, with the eigenvalues 1/(λ − shift).
    triangle, basis = linalg.schur(linalg.solve(before - shift * behind, behind), output="complex")
    inverses = np.diag(triangle)
    # |λ| − 1, times |1/(λ − shift)|.
    excess, margin = np.abs(1 + shift * inverses) - np.abs(inverses), _ON_CIRCLE * np.abs(inverses)
    # Decaying modes can be nearly parallel, so only the space that they span is computed.
    _, decaying = _invariant_space(triangle, basis, excess < -margin)
    small, space = _invariant_space(triangle, basis, np.abs(excess) <= margin)
    values, vectors = np.linalg.eig(small)
    waves, ka = space @ vectors, np.angle(shift + 1 / values)
    if inside is not None:
        _separate_crossings(waves, ka, small, space, inside)
    leaving = np.linalg.norm(waves[:count], axis=0) > np.linalg.norm(waves[count:], axis=0)
    if not leaving.sum() == (~leaving).sum() == count - decaying.shape[1]:
        raise SolveError("a band of the leads begins exactly at this energy; shift the energy or lead_doping slightly")
    (outgoing, outgoing_ka), (incoming, incoming_ka) = (
        _unit_currents(waves[:, chosen], ka[chosen], sign) for chosen, sign in ((leaving, 1), (~leaving, -1))
    )
    return Modes(incoming, outgoing, decaying, incoming_ka, outgoing_ka)


def kinetic_ka(out: Array, back: Array, *, periodic: bool = False) -> Array:
    """The outward (k − Ax)·a of modes along zigzag, from their waves [bond, mode] on a cross-section.

    Across a ribbon's bond, ψ*ψ′ is a real number times exp(i(k − Ax)a/2), so its squares give a mean with positive
    weights. Around a cylinder that holds only for its sum, but there Ax is the same on all bonds.
    """
    products = 1j * (out + back).conj() * (out - back)
    return np.angle(products.sum(axis=0) ** 2 if periodic else (products**2).sum(axis=0))


def real_at_first(waves: Array) -> Array:
    """For each mode of `waves[atom, mode]`, the phase factor that makes it positive on the first atom.

    Across a ribbon the outermost amplitude has no node, so this choice changes smoothly with the energy.
    """
    return np.exp(-1j * np.angle(waves[0]))


def _invariant_space(triangle: Array, basis: Array, chosen: Array) -> tuple[Array, Array]:
    """Reorder a Schur form, to give the triangle and the orthonormal basis of the `chosen` eigenvalues alone."""
    triangle, basis, *_ = linalg.lapack.ztrsen(chosen, triangle, basis, job="N")
    size = chosen.sum()
    return triangle[:size, :size], basis[:, :size]


def _separate_crossings(waves: Array, ka: Array, triangle: Array, space: Array, inside: Array) -> None:
    """Replace the `waves` that share a k by those of definite velocity, which a change of energy would pull apart."""
    factors, left = np.exp(1j * ka), np.ones(len(ka), bool)
    for mode, factor in enumerate(factors):
        same = left & (np.abs(factors - factor) < _SAME_FACTOR)
        if left[mode] and same.sum() > 1:
            basis = space @ _invariant_space(triangle, np.eye(len(ka), dtype=complex), same)[1]
            out, back = np.vsplit(basis, 2)
            states = inside @ np.vstack([out, factor * back])
            currents = out.conj().T @ out - back.conj().T @ back
            waves[:, same] = basis @ linalg.eigh(currents, states.conj().T @ states)[1]
        left &= ~same


def _unit_currents(waves: Array, ka: Array, direction: int) -> tuple[Array, Array]:
    """The modes in order of k, each with unit current and none between them, even where two are nearly degenerate."""
    order = np.argsort(direction * ka)
    out, back = np.vsplit(waves[:, order], 2)
    currents, axes = np.linalg.eigh(direction * (out.conj().T @ out - back.conj().T @ back))
    if (currents <= 0).any():
        raise SolveError("two bands of the leads cross exactly at this energy; shift it or lead_doping slightly")
    # The inverse square root of the matrix of currents makes them orthonormal, and changes each mode least.
    waves = waves[:, order] @ (axes / np.sqrt(currents)) @ axes.conj().T
    return waves * real_at_first(waves[: len(out)] + waves[len(out) :]), ka[order]
