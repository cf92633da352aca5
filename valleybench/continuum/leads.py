"""Graphene leads, from the eigenvectors of the Dirac equation in them."""

import numpy as np
from scipy import linalg

from ..problems import ScatteringMatrix
from ..problems.errors import ClosedLeadError
from ..problems.model import Array
from .basis import Basis


def lead(basis: Basis, side: int, chosen: Array | slice = slice(None)) -> tuple[ScatteringMatrix, Array]:
    """The lead as the sheet sees it, with r and t for waves that leave the sheet; and its modes' q.

    `chosen` picks some modes, where they do not mix.
    """
    problem, (flux, gauge) = basis.problem, basis.contact_gauge(side)
    q, k = basis.q[chosen] - flux, problem.lead_wavenumbers[side]
    # With x pointing into the lead, the wave (onward, back) has these equations, and leaves or decays.
    coupling = q if side else -q
    rates, waves = np.linalg.eig(np.moveaxis(np.array([[1j * k + 0 * q, coupling], [coupling, -1j * k + 0 * q]]), 2, 0))
    moving = np.abs(q) < abs(k)
    if not moving.any():
        raise ClosedLeadError
    retarded = np.where(moving, np.abs(waves[:, 0]).argmax(axis=1), rates.real.argmin(axis=1))
    onward, back = waves[np.arange(len(q)), :, retarded].T
    reflection, through = back / onward, np.sqrt(1 - np.abs(back / onward)[moving] ** 2)
    leaving, returning = (
        (np.eye(len(q)),) * 2 if gauge is None else (linalg.expm(1j * gauge[u]) for u in (1 - side, side))
    )
    whole = ScatteringMatrix(
        r=(returning * reflection) @ leaving.conj().T,
        t=through[:, None] * leaving.conj().T[moving],
        r_prime=np.diag(-reflection[moving].conj()),
        t_prime=returning[:, moving] * through,
    )
    return whole, q[moving]


def behind(near: ScatteringMatrix, r: Array, t: Array) -> tuple[Array, Array, float]:
    """r and t for the modes of the lead `near`, from those of all that lies behind it; and the gain between the two."""
    echoes = np.linalg.inv(np.eye(len(r)) - near.r @ r)
    entering = echoes @ near.t_prime
    return near.r_prime + near.t @ r @ entering, t @ entering, float(np.abs(echoes).max())
