"""The contacts' transverse modes on the network's ports (the paper's Sec. IV)."""

import numpy as np

from ..problems import ScatteringMatrix
from ..problems.model import Array
from .lattice import Network


def momenta(network: Network) -> Array:
    """q = 2π(n + twist)/W on a cylinder, and (n + ½)π/W between walls, in ascending order."""
    problem, ports = network.problem, network.shape[1] // 2
    if problem.edges == "periodic":
        return 2 * np.pi * (np.arange(ports) - ports // 2 + problem.twist - round(problem.twist)) / problem.width
    return np.pi * (np.arange(ports) + 0.5) / problem.width


def port_modes(network: Network, column: int, rightward: bool) -> Array:
    """The unitary matrix [port, mode] of the links that cross x = column · l in one direction."""
    problem, rows = network.problem, network.shape[1]
    row = np.arange((column + (not rightward)) % 2, rows, 2)
    y = row[:, None] * network.mesh
    if problem.edges == "periodic":
        # The twist is a vector potential on the links, so the waves themselves are periodic.
        n = np.arange(rows // 2) - rows // 4
        waves = np.exp(2j * np.pi * y * n / problem.width)
    else:
        even_at_zero = rightward == (problem.valley > 0)
        phases = momenta(network) * np.where((y == 0) & (not even_at_zero), problem.width, y)
        # A link on the edge stands for half a cell.
        waves = np.where(y == 0, 1, np.sqrt(2)) * (np.cos(phases) if even_at_zero else 1j * np.sin(phases))
    return waves * (1 if rightward else -1j) / np.sqrt(rows // 2)


def in_mode_basis(network: Network, ports: ScatteringMatrix) -> ScatteringMatrix:
    """The scattering matrix between the doped contacts, from that between the ports."""
    columns = network.shape[0]
    left_in, right_in = port_modes(network, 0, True), port_modes(network, columns, False)
    left_out, right_out = port_modes(network, 0, False).conj().T, port_modes(network, columns, True).conj().T
    return ScatteringMatrix(
        r=left_out @ ports.r @ left_in,
        t=right_out @ ports.t @ left_in,
        r_prime=right_out @ ports.r_prime @ right_in,
        t_prime=left_out @ ports.t_prime @ right_in,
        momenta=momenta(network),
    )
