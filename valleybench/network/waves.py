"""Scattering states on the links, and the density and current that they carry."""

import math
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse import linalg

from ..problems import MeshWarning, Problem, ProblemError
from ..problems.mesh_limits import require_memory
from ..problems.model import Array, require_choice
from . import modes
from .kernels import node_matrices
from .lattice import Network, build_network, node_counts
from .solver import default_mesh, solve


@dataclass(frozen=True, eq=False)
class Flow:
    """The current on each link, positive to the right and upwards, for unit current in each incoming mode.

    horizontal[i, j] is at (il, jl), and vertical[i, j] at ((i + ½)l, (j + ½)l). The maps are [i, j] on the nodes, at
    `x` and `y`. Between infinite-mass edges, row 0 holds the links of both edges.
    """

    mesh: float
    horizontal: Array
    vertical: Array

    @property
    def x(self) -> Array:
        return (np.arange(self.vertical.shape[0]) + 0.5) * self.mesh

    @property
    def y(self) -> Array:
        return np.arange(self.vertical.shape[1]) * self.mesh

    @property
    def density(self) -> Array:
        """Ψ†Ψ, with v = 1."""
        return self._on_nodes(np.abs(self.horizontal))

    @property
    def current_x(self) -> Array:
        """Ψ†σxΨ."""
        return self._on_nodes(self.horizontal)

    @property
    def current_y(self) -> Array:
        """Ψ†σyΨ."""
        rows = (self.vertical + np.roll(self.vertical, 1, axis=1)) / 2
        padded = np.concatenate([rows[1:2], rows, rows[-2:-1]]) if len(rows) > 1 else np.repeat(rows, 3, axis=0)
        return (padded[:-2] + 2 * rows + padded[2:]) / (4 * self.mesh)

    @property
    def divergence(self) -> Array:
        """The net current out of each node, which vanishes."""
        return np.diff(self.horizontal, axis=0) + self.vertical - np.roll(self.vertical, 1, axis=1)

    @property
    def through_cross_sections(self) -> Array:
        """The total current through each line x = il."""
        return self.horizontal.sum(axis=1)

    def _on_nodes(self, links: Array) -> Array:
        # Neighbouring links run in opposite directions, so only a mean over both is smooth.
        columns = (links[:-1] + links[1:]) / 2
        return (np.roll(columns, 1, axis=1) + 2 * columns + np.roll(columns, -1, axis=1)) / (4 * self.mesh)


@dataclass(frozen=True, eq=False)
class WaveFunction:
    """One scattering state: the complex amplitude at the middle of each link, laid out as in `Flow`.

    Up to the factor 1/√(2l), right-going links hold the paper's Z⁽¹⁾ and left-going links its Z⁽³⁾.
    """

    mesh: float
    momentum: float
    horizontal: Array
    vertical: Array

    @property
    def flow(self) -> Flow:
        return _signed(self.mesh, np.abs(self.horizontal) ** 2, np.abs(self.vertical) ** 2)


def wave_function(
    problem: Problem, mesh: float | None = None, *, momentum: float = 0.0, source: str = "left", **options: Any
) -> WaveFunction:
    """The state that comes in from `source` in the mode whose q is nearest to `momentum`.

    `options` are `sampling` and `alpha`, as in `solve`.
    """
    equations = _LinkEquations(problem, mesh, source, options)
    network = equations.network
    momenta = modes.momenta(network)
    if not momenta[0] - 2 * np.pi / problem.width <= momentum <= momenta[-1] + 2 * np.pi / problem.width:
        raise ProblemError(f"momentum: this mesh has modes from q = {momenta[0]:.3g} to {momenta[-1]:.3g} only")
    mode = int(np.argmin(np.abs(momenta - momentum)))
    incoming = modes.port_modes(network, equations.column, source == "left")[:, [mode]]
    horizontal, vertical = (part[..., 0] for part in equations.solve(incoming))
    # The equations hold amplitudes at the ends of links. Ports are half links, already given at the contact.
    horizontal[1:-1] *= np.exp(-0.5j * network.horizontal[1:-1])
    return WaveFunction(network.mesh, float(momenta[mode]), horizontal, vertical * np.exp(-0.5j * network.vertical))


def flow(problem: Problem, mesh: float | None = None, *, source: str = "left", **options: Any) -> Flow:
    """The sum over all the states that come in from `source`. Through any cross-section it carries ±g."""
    equations = _LinkEquations(problem, mesh, source, options)
    columns, rows = equations.network.shape
    horizontal, vertical = np.zeros((columns + 1, rows)), np.zeros((columns, rows))
    for incoming in np.array_split(np.eye(rows // 2), math.ceil(rows / 32), axis=1):
        for total, waves in zip((horizontal, vertical), equations.solve(incoming), strict=True):
            total += (np.abs(waves) ** 2).sum(axis=-1)
    return _signed(equations.network.mesh, horizontal, vertical)


def _signed(mesh: float, horizontal: Array, vertical: Array) -> Flow:
    direction = 1 - 2 * (np.indices(horizontal.shape).sum(axis=0) % 2)
    return Flow(mesh, direction * horizontal, direction[:-1] * vertical)


class _LinkEquations:
    """(1 − U)ψ = the incoming wave, for the amplitudes ψ on all links, factorised once."""

    def __init__(self, problem: Problem, mesh: float | None, source: str, options: dict[str, Any]) -> None:
        require_choice("source", source, ("left", "right"))
        mesh = 2 * default_mesh(problem) if mesh is None else mesh

        def needs(l: float) -> float:
            columns, rows = node_counts(problem, l)
            return 700.0 * columns * rows * math.log2(4 + min(columns, rows))

        require_memory("a wave function", mesh, needs)
        self.network: Network = build_network(problem, mesh, **options)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", MeshWarning)
            solve(problem, mesh, **options)  # This fails where rounding would decide the waves.
        columns, rows = self.network.shape
        self.column = 0 if source == "left" else columns
        self.ports = self.column * rows + np.arange((self.column + (source == "right")) % 2, rows, 2)
        i, j = np.indices((columns, rows)).reshape(2, -1)
        first_vertical = (columns + 1) * rows
        sides = np.stack([i * rows + j, (i + 1) * rows + j], axis=1)
        ends = first_vertical + np.stack([i * rows + (j - 1) % rows, i * rows + j], axis=1)
        odd = ((i + j) % 2 == 1)[:, None]
        outputs, inputs = np.broadcast_arrays(
            np.where(odd, sides, ends)[:, :, None], np.where(odd, ends, sides)[:, None]
        )
        nodes = node_matrices(self.network.beta, self.network.horizontal, self.network.vertical, i, j)
        size = first_vertical + columns * rows
        scatter = sparse.csc_array((nodes.ravel(), (outputs.ravel(), inputs.ravel())), shape=(size, size))
        self.factors = linalg.splu(sparse.eye_array(size, format="csc") - scatter)

    def solve(self, incoming: Array) -> tuple[Array, Array]:
        """The horizontal and the vertical amplitudes [i, j, state] for `incoming[port, state]`."""
        columns, rows = self.network.shape
        sources = np.zeros((self.factors.shape[0], incoming.shape[1]), complex)
        sources[self.ports] = incoming
        waves = self.factors.solve(sources).reshape(2 * columns + 1, rows, -1)
        return waves[: columns + 1], waves[columns + 1 :]
