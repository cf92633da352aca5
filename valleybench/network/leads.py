"""Graphene leads: each of the doped contact's modes meets a scatterer of its own (docs/method.md)."""

import numpy as np

from ..problems.errors import ClosedLeadError
from ..problems.model import Array
from ..scattering.blocks import Block
from ..scattering.grid import RIGHT
from . import modes
from .lattice import Network


class Lead:
    """The lead on one side, for the `chosen` modes. It has no field, and continues the Ay(y) of its contact."""

    def __init__(self, network: Network, side: int, chosen: Array | slice = slice(None)) -> None:
        problem, l = network.problem, network.mesh
        self.network, self.side = network, side
        x = np.array([abs(side * problem.length - 1e-9 * l)])
        ay = (
            problem.uniform_ay(x)
            + problem.field("vector_potential_y").on_grid(x, (np.arange(network.rows) + 0.5) * l)[0]
        )
        # All of Ay is a gauge, but for the flux through a cylinder.
        flux = ay.mean() if problem.edges == "periodic" else 0.0
        self._gauge = np.r_[0, np.cumsum(ay - flux)] * l
        zone, k = np.pi / l, problem.lead_wavenumbers[side]
        q = modes.lattice_momenta(network)[chosen] - flux
        q = (q + zone / 2) % zone - zone / 2 if problem.edges == "periodic" else q
        self.moving = np.abs(q) < abs(k)
        if not self.moving.any():
            raise ClosedLeadError
        kappa = np.where(self.moving, np.sign(k), 1j) * np.sqrt(np.abs(k**2 - q**2))
        self._rho, self.momenta = (-1j if side == RIGHT else 1j) * q / (k + kappa), q[self.moving]

    def on_modes(self) -> Block:
        one = np.eye(len(self._rho))
        return self._block(one, one)

    def on_ports(self) -> Block:
        network, bases = self.network, []
        for rightward in (self.side != RIGHT, self.side == RIGHT):
            rows = modes.port_rows(network, self.side * network.columns, rightward)
            bases.append(
                np.exp(1j * self._gauge[rows, None]) * modes.port_modes(network, self.side * network.columns, rightward)
            )
        return self._block(*bases)

    def _block(self, into_sheet: Array, out_of_sheet: Array) -> Block:
        rho, moving, detect = self._rho, self.moving, out_of_sheet.conj().T
        tau = np.sqrt(1 - np.abs(rho[moving]) ** 2)
        reflection, injection = (into_sheet * rho) @ detect, into_sheet[:, moving] * tau
        return Block.two_sided(
            self.side ^ 1, reflection, tau[:, None] * detect[moving], np.diag(rho[moving]), injection
        )
