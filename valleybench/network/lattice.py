"""Lay a problem onto the square lattice of nodes (docs/method.md has the node matrices)."""

import math
import warnings
from dataclasses import dataclass

import numpy as np

from ..problems import Field, MeshWarning, Problem, ProblemError, UnsupportedError
from ..problems.mesh_limits import warn_if_walls_leak
from ..problems.model import Array, require_choice, require_positive

SAMPLINGS = ("links", "loop-centres")

# The phase per link, and the flux per plaquette, up to which the network stands for the Dirac equation. The paper's
# strongest disorder reaches 0.55.
MAX_PHASE = 0.6
MAX_FLUX = MAX_PHASE**2 / 2


@dataclass(frozen=True, eq=False)
class Network:
    """Node (i, j) is at ((i + ½)l, jl). If i + j is even it takes its input from the sides, else from above and below.

    beta[i, j]: the node's deviation from equal splitting.
    horizontal[i, j]: the phase of the link at (il, jl), which goes right if i + j is even. Ports are half links.
    vertical[i, j]: the phase of the link at ((i + ½)l, (j + ½)l), which goes up if i + j is even.
    """

    problem: Problem
    mesh: float
    beta: Array
    horizontal: Array
    vertical: Array

    @property
    def shape(self) -> tuple[int, int]:
        return self.beta.shape[0], self.beta.shape[1]


def node_counts(problem: Problem, mesh: float) -> tuple[int, int]:
    """Columns and rows. The link length is adjusted so that an even number of rows fills the width exactly."""
    rows = 2 * max(1, round(problem.width / (2 * require_positive("mesh", mesh))))
    return max(1, round(problem.length * rows / problem.width)), rows


def build_network(problem: Problem, mesh: float, sampling: str = "links", alpha: float = 0.0) -> Network:
    """Sample the fields. The share `alpha` of the phase (E − V)l goes onto the vertical links."""
    require_choice("sampling", sampling, SAMPLINGS)
    if not 0 <= alpha <= 1:
        raise ProblemError(f"alpha: {alpha!r} is not allowed; give a number from 0 to 1")
    if problem.edges == "open":
        raise UnsupportedError('edges: "open" edges exist only on the honeycomb; use "infinite-mass" or "periodic"')
    columns, rows = node_counts(problem, mesh)
    l = problem.width / rows
    problem = problem.with_length(columns * l)
    sample = (_LinkMeans if sampling == "links" else _LoopCentres)(problem, l, columns, rows)
    potential, forward = problem.field("potential"), sample.forward

    kinetic = problem.wavenumber - sample.horizontal(potential)
    horizontal = (1 - alpha) * l * kinetic
    if ax := problem.field("vector_potential_x"):
        ax_links = sample.horizontal(ax)
        horizontal += l * np.where(forward, ax_links, -ax_links)
    horizontal[[0, -1]] /= 2

    ay = sample.vertical(problem.field("vector_potential_y")) + problem.uniform_ay(sample.vertical_x())
    vertical = l * np.where(forward[:-1], ay, -ay)
    if alpha:
        vertical += alpha * l * (problem.wavenumber - sample.vertical(potential))

    mass = sample.nodes(problem.field("mass"))
    flux = abs(problem.flux_density)
    if ax or problem.vector_potential_y:
        curl = np.diff(ay, axis=0)[:, :-1] - (np.diff(ax_links[1:-1], axis=1) if ax else 0)
        flux = float(np.abs(curl[:, 1:]).max(initial=0)) / l
    _warn_if_coarse(l, float(np.abs(kinetic).max()), float(np.abs(mass).max()), flux)

    beta = mass * (l / 2)
    warn_if_walls_leak(problem, l, 1)
    for sign, depth in problem.wall_depths((np.arange(columns) + 0.5) * l, np.arange(rows) * l, l):
        # A row of nodes lets the share tan²(π/4 − β) of the density into the cell behind it. So the last row before
        # a wall can stand for the part of that cell which is still free, and the wall need not lie on the mesh.
        free = np.clip(-depth / l, 0, 1)
        beta = np.where(
            free < 1 - 1e-9, free * beta + sign * (math.pi / 4 - np.arctan(np.sqrt(np.round(free, 12)))), beta
        )
    if problem.edges == "infinite-mass":
        beta[:, 0] = problem.valley * math.pi / 4
    return Network(problem, l, *map(np.ascontiguousarray, (beta, horizontal, vertical)))


class _LinkMeans:
    """Each link or node takes the mean over the l × l square around it, clipped to the sheet."""

    def __init__(self, problem: Problem, l: float, columns: int, rows: int) -> None:
        self.problem, self.l = problem, l
        self.forward = (np.arange(columns + 1)[:, None] % 2) == (np.arange(rows) % 2)
        self.x, self.y = l * np.arange(columns + 1), l * np.arange(rows + 1)

    def horizontal(self, field: Field) -> Array:
        return self._on_rows(field, np.r_[0, self.x[:-1] + self.l / 2, self.x[-1]], links=True)

    def nodes(self, field: Field) -> Array:
        return self._on_rows(field, self.x, links=False)

    def vertical(self, field: Field) -> Array:
        return field.cell_means(self.x, self.y)

    def vertical_x(self) -> Array:
        return self.x[:-1, None] + self.l / 2

    def _on_rows(self, field: Field, x_edges: Array, links: bool) -> Array:
        means = field.cell_means(x_edges, np.r_[0, self.y[:-1] + self.l / 2, self.y[-1]])
        bottom, top = means[:, 0], means[:, -1]
        if links and self.problem.edges == "infinite-mass":
            # Row 0 is both edges: for a positive wall its right-going links run along y = 0, the others along y = W.
            means[:, 0] = np.where(self.forward[:, 0] == (self.problem.valley > 0), bottom, top)
        else:
            means[:, 0] = (bottom + top) / 2
        return means[:, :-1]


class _LoopCentres(_LinkMeans):
    """As in the paper: a clockwise loop's links, and its two right-hand nodes, take the value at its centre."""

    def horizontal(self, field: Field) -> Array:
        centres = self._centres(field)
        return np.where(self.forward, np.roll(centres, 1, axis=1), centres)

    def nodes(self, field: Field) -> Array:
        return self.horizontal(field)[:-1]

    def vertical(self, field: Field) -> Array:
        centres = self._centres(field)
        return np.where(self.forward[:-1], centres[1:], centres[:-1])

    def vertical_x(self) -> Array:
        return self.x[:-1, None] + self.l * self.forward[:-1]

    def _centres(self, field: Field) -> Array:
        # The shift gives a centre that lies on a step the value on its right, as indexing a table of tiles does.
        return field.on_grid(np.minimum(self.x + 1e-6 * self.l, self.x[-1]), self.y[:-1] + self.l / 2)


def _warn_if_coarse(l: float, kinetic: float, mass: float, flux: float) -> None:
    sizes = (
        ("|E − V|·l", kinetic, 1, MAX_PHASE),
        ("|μ|·l", mass, 1, MAX_PHASE),
        ("the flux per plaquette", flux, 2, MAX_FLUX),
    )
    exceeded = [(name, size * l**power, power, limit) for name, size, power, limit in sizes if size * l**power > limit]
    if exceeded:
        finer = 0.5 * l * min((limit / value) ** (1 / power) for _, value, power, limit in exceeded)
        reasons = " and ".join(f"{name} reaches {value:.2g} (limit {limit:.2g})" for name, value, _, limit in exceeded)
        message = f"at l = {l:.3g} the network is not the Dirac equation: {reasons}; a mesh of {finer:.2g} would do"
        warnings.warn(message, MeshWarning, stacklevel=4)
