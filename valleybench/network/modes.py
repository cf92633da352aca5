"""The contacts' transverse modes on the network's ports (the paper's Sec. IV), and solving them one by one."""

import numpy as np

from ..problems import ScatteringMatrix
from ..problems.model import Array
from ..scattering.grid import BLOCKS, LEFT, RIGHT, Region
from ..scattering.solution import Solution
from ..scattering.strips import phase_distance, solve_chains
from .lattice import Network


def momenta(network: Network) -> Array:
    """q = 2π(n + twist)/W on a cylinder, and (n + ½)π/W between walls, in ascending order."""
    problem = network.problem
    return _lattice_momenta(network) + 2 * np.pi * (problem.twist - round(problem.twist)) / problem.width


def _lattice_momenta(network: Network) -> Array:
    """The twist is a vector potential on the links, so the waves themselves are periodic."""
    n, width = np.arange(network.rows // 2), network.problem.width
    return 2 * np.pi * (n - len(n) // 2) / width if network.problem.edges == "periodic" else np.pi * (n + 0.5) / width


def _first_row(column: int, rightward: bool) -> int:
    return (column + (not rightward)) % 2


def port_modes(network: Network, column: int, rightward: bool, chosen: slice = slice(None)) -> Array:
    """The unitary matrix [port, mode] of the links that cross x = column · l in one direction."""
    problem, q = network.problem, _lattice_momenta(network)[chosen]
    y = np.arange(_first_row(column, rightward), network.rows, 2)[:, None] * network.mesh
    if problem.edges == "periodic":
        waves = np.exp(1j * y * q)
    else:
        even_at_zero = rightward == (problem.valley > 0)
        phases = q * np.where((y == 0) & (not even_at_zero), problem.width, y)
        # A link on the edge stands for half a cell.
        waves = np.where(y == 0, 1, np.sqrt(2)) * (np.cos(phases) if even_at_zero else 1j * np.sin(phases))
    return waves * (1 if rightward else -1j) / np.sqrt(network.rows // 2)


def in_mode_basis(network: Network, ports: Solution) -> ScatteringMatrix:
    """The scattering matrix between the doped contacts, from that between the ports."""
    left_out, right_out = port_modes(network, 0, False).conj().T, port_modes(network, network.columns, True).conj().T
    r, t = ports.respond(LEFT, port_modes(network, 0, True))
    r, t = left_out @ r, right_out @ t
    r_prime, t_prime = ports.respond(RIGHT, port_modes(network, network.columns, False))
    return ScatteringMatrix(r, t, right_out @ r_prime, left_out @ t_prime, momenta(network))


def stay_apart(network: Network) -> bool:
    """Whether the modes do not mix. Between walls, a mass and Ay mix even those of a sheet that is uniform in y."""
    problem = network.problem
    mixing = problem.mass or problem.vector_potential_y or problem.magnetic_field or network.alpha
    if network.rows < 4 or (problem.edges != "periodic" and (mixing or network.sampling != "links")):
        return False
    return problem.uniform_in_y(network.mesh)


def one_by_one(network: Network, complete: bool) -> tuple[Array, ScatteringMatrix | None, float]:
    """The block t of the modes that count, if `complete` the whole scattering matrix, and the gain."""
    strip, l, q = Region(0, network.columns, 2, 4), network.mesh, _lattice_momenta(network)
    links, decays = network.links(strip), None
    if not complete:
        # Over two rows, the links that go up and down add Ay·2l to a wave's phase, and E − V to neither.
        signs = np.where(np.arange(network.columns) % 2, -1, 1)
        shifts = signs * (links.vertical[:, 0] - links.vertical[:, 1])
        reach = (np.abs(links.horizontal).max() * 2 + np.abs(links.vertical.sum(axis=1)).max()) / l
        decays = (phase_distance(2 * l * q, shifts.min(), shifts.max()) / (2 * l) / 2 - reach) * network.problem.length
    chains = solve_chains(network.pattern, links.matrices(strip), 2 * l * q, decays)
    if not complete:
        return np.diag(chains.part(RIGHT, LEFT)[:, 0, 0]), None, chains.gain

    def block(to: int, source: int) -> Array:
        phases = [
            np.exp(1j * q * l * _first_row(side * network.columns, rightward)) * (1 if rightward else -1j)
            for side, rightward in ((to, to == RIGHT), (source, source == LEFT))
        ]
        return np.diag(phases[0].conj() * chains.part(to, source)[:, 0, 0] * phases[1])

    r, t, r_prime, t_prime = (block(*sides) for sides in BLOCKS)
    return t, ScatteringMatrix(r, t, r_prime, t_prime, momenta(network)), chains.gain
