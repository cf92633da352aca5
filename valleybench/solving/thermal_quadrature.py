"""The mean of g(E) over the Fermi window, by an adaptive quadrature.

The energy axis is divided into *panels* of 10 kT, on a grid that does not depend on the Fermi energy. So a sweep of the
Fermi energy uses the same solves again and again.

                           −∂f/∂E
                        ╱‾‾‾‾‾‾‾‾╲
    tail  │   panel  ╱  │  panel   ╲ │   panel    │  tail
    ──────┼──•──•──•────┼─•••─•──•───┼──•──•──•───┼──────→ E

A mean starts with the panel that holds the Fermi energy and its two neighbours, with five nodes each. On each panel
g(E) is a rational fit with an error (see `thermal_panels`). The panels whose errors weigh most in the window get more
nodes, or are split. More panels are added while the tails beyond the last ones could matter, as they do for activated
transport across a gap.

The quadrature calls no solver itself. It is a generator that asks for batches of energies, so that the caller can solve
them in parallel, or look them up in a run folder:

    for energies in spectrum.mean(fermi_energy):      # its return value is the ThermalMean
        for energy in energies:
            spectrum.tell(energy, conductance_at(energy))

Within a panel, energies are in units of kT and count from the panel's lower end on the grid.
"""

import math
from collections.abc import Generator, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from .._typing import Array
from .thermal_panels import CONDUCTANCE, MOST, PRECISION, SAFETY, Panel

# Unless it is told otherwise, a mean aims at this share of the error that the mesh can make. As a share of g, that aim
# stays between `TOLERANCE` and `LOOSEST`.
SHARE_OF_MESH_ERROR, TOLERANCE, LOOSEST = 0.1, 2e-5, 1e-2
# After so many solves, a mean makes do with a larger error.
MOST_SOLVES = 3000
# In kT: the width of a panel; how far the window may reach; and how near a node may come to E = 0, where the zeroth
# Landau level lies and undoped leads have no modes.
WIDTH, REACH, CLEARANCE = 10.0, 240.0, 1e-5
# Panels start this far above whole multiples of their width, so that no halving ends on E = 0.
OFFSET = WIDTH / 3
# Beyond the last panel, g is taken to be at most twice its largest value there, plus so many channels.
UNSEEN_CHANNELS = 10

# A panel, with the index of the interval of the grid that it lies in.
_IndexedPanel = tuple[int, Panel]


class Aim(NamedTuple):
    """The error that a mean may have: a share `tolerance` of g, and more where it is lost in the mesh's error.

    level_shift: how far the mesh can move a feature of g(E), in kT.
    least_scale: a smaller g is treated as if it were this large, as when the other valley carries the current.
    """

    tolerance: float = TOLERANCE
    level_shift: float = 0.0
    least_scale: float = 0.0

    def allowed(self, g: float, deviation: float) -> float:
        """`deviation` is the mean of |g(E) − g| over the window.

        The window's slope is nowhere larger than the window itself. So shifting g(E) by δ changes the mean by at most
        δ times the deviation.
        """
        g = max(g, self.least_scale)
        return max(self.tolerance * g, min(SHARE_OF_MESH_ERROR * self.level_shift * deviation, LOOSEST * g))


_USUAL_AIM = Aim()


@dataclass(frozen=True, eq=False)
class ThermalMean:
    """`precision` holds the quadrature's error, the omitted tails and the solves' own. `others` are the further means.

    energies: all the nodes. `carrying` has those that carry a fair part of the current, the most first.
    """

    conductance: float
    precision: float
    others: Array
    energies: list[float]
    carrying: list[float]
    converged: bool

    @property
    def notes(self) -> tuple[str, ...]:
        count = len(self.energies)
        short = f"the thermal mean stopped after {count} solves, short of its aim, with g known to {self.precision:.1e}"
        return ("a thermal mean has no transmission eigenvalues", *(() if self.converged else (short,)))


def window(centre: float, x: Array) -> Array:
    """−f′, with energies in kT."""
    decay = np.exp(-np.abs(x - centre))
    return decay / (1 + decay) ** 2


class Spectrum:
    """What is known of one device's g(E), on panels of a fixed grid that all Fermi energies share.

    A mean is the same whichever others were taken before it.
    """

    def __init__(self, thermal_energy: float) -> None:
        self.thermal_energy = thermal_energy
        self._values: dict[float, Sequence[float]] = {}
        self._roots: dict[int, Panel] = {}

    def tell(self, energy: float, conductance: float, precision: float = 0.0, others: Sequence[float] = ()) -> None:
        """Give a solve. `others` are averaged on the same nodes, and must not be negative."""
        self._values[energy] = (conductance, precision, *others)

    def mean(self, fermi_energy: float, aim: Aim = _USUAL_AIM) -> Generator[list[float], None, ThermalMean]:
        """Yield batches of energies, and return the mean. The caller must `tell` each solve before going on."""
        found = yield from self._mean(fermi_energy, aim)
        if found.converged or aim.tolerance >= TOLERANCE:
            return found
        # So tight an aim can be lost in rounding errors, which then look like peaks that are out of reach.
        usual = yield from self._mean(fermi_energy, aim._replace(tolerance=TOLERANCE))
        energies = list(dict.fromkeys(found.energies + usual.energies))
        return replace(min(found, usual, key=lambda mean: mean.precision), energies=energies, converged=False)

    def rough_mean(self, fermi_energy: float) -> Generator[list[float], None, float]:
        """As `mean`, but only the value, and from the solves with which every mean starts."""
        home, rest = divmod(fermi_energy / self.thermal_energy - OFFSET, WIDTH)
        panels = yield from self._refine([], [int(home) + step for step in (-1, 0, 1)])
        weights = np.concatenate([window(rest + (home - index) * WIDTH, panel.nodes) for index, panel in panels])
        return float(np.average(np.concatenate([panel.curve.values for _, panel in panels]), weights=weights))

    def _mean(self, fermi_energy: float, aim: Aim) -> Generator[list[float], None, ThermalMean]:
        home, rest = divmod(fermi_energy / self.thermal_energy - OFFSET, WIDTH)

        def centre(index: int) -> float:
            """The Fermi energy, counted from the start of that interval of the grid."""
            return rest + (int(home) - index) * WIDTH

        pieces: list[_IndexedPanel] = []
        coarse: list[_IndexedPanel] = []
        new = [int(home) + step for step in (-1, 0, 1)]
        while True:
            pieces = [piece for piece in pieces if piece not in coarse] + (yield from self._refine(coarse, new))
            pieces.sort(key=lambda piece: (piece[0], piece[1].nodes[0]))
            g, errors, reducible = np.transpose([_contribution(panel, centre(index)) for index, panel in pieces])
            deviation = sum(_deviation(panel, centre(index), g.sum()) for index, panel in pieces)
            allowed = aim.allowed(g.sum(), deviation)
            (low, first), (high, last) = pieces[0], pieces[-1]
            sides = (low - 1, first, centre(low)), (high + 1, last, WIDTH - centre(high))
            # Beyond a distance `reach` from the Fermi energy, the window has a weight of less than exp(−reach).
            tails = [(2 * panel.curve.top + UNSEEN_CHANNELS) * math.exp(-reach) for _, panel, reach in sides]
            converged = reducible.sum() + sum(tails) <= allowed
            new = [i for (i, _, reach), tail in zip(sides, tails, strict=True) if tail > allowed / 4 and reach < REACH]
            # The worst panels, until the rest would do. While the tails hold more, g is too uncertain to say which.
            order = np.argsort(reducible, kind="stable")
            worst = order[np.cumsum(reducible[order]) > (max(allowed / 2, *tails) if new else allowed - sum(tails))]
            coarse = [pieces[i] for i in worst if len(self._next_nodes(*pieces[i]))]
            if converged or not (new or coarse) or sum(len(panel.gaps) for _, panel in pieces) >= MOST_SOLVES:
                break
        means = sum(panel.integrals(partial(window, centre(index))) for index, panel in pieces)
        currents = {
            energy: current
            for index, panel in pieces
            for energy, current in zip(
                self._energies(index, panel.nodes), panel.curve.values * window(centre(index), panel.nodes), strict=True
            )
        }
        least = max(currents.values()) / 100
        carrying = sorted((energy for energy in currents if currents[energy] >= least), key=lambda e: -currents[e])
        means = np.asarray(means)
        precision = float(errors.sum() + sum(tails) + means[PRECISION])
        if not converged:
            precision += sum(_unresolved(panel, centre(index)) for index, panel in pieces)
        return ThermalMean(
            float(means[CONDUCTANCE]), precision, means[PRECISION + 1 :], list(currents), carrying, bool(converged)
        )

    def _refine(self, coarse: list[_IndexedPanel], new: list[int]) -> Generator[list[float], None, list[_IndexedPanel]]:
        """The pieces that replace the `coarse` ones, and the `new` panels of the grid."""
        start = np.linspace(0, WIDTH, 5)
        wanted = [(index, start) for index in new]
        wanted += [(index, self._next_nodes(index, panel)) for index, panel in coarse if len(panel.nodes) < MOST]
        # Earlier means may have asked for some of these, and have refined some of the panels already.
        if missing := {energy for nodes in wanted for energy in self._energies(*nodes)} - self._values.keys():
            yield sorted(missing)
        for index in set(new) - self._roots.keys():
            self._roots[index] = Panel(start, self._values_at(index, start))
        for index, panel in coarse:
            if panel.parts is None and len(panel.nodes) >= MOST:
                panel.parts = panel.split()
            elif panel.parts is None:
                nodes = self._next_nodes(index, panel)
                panel.parts = [panel.with_nodes(nodes, self._values_at(index, nodes))]
        parts = [(index, part) for index, panel in coarse for part in panel.parts or ()]
        return parts + [(index, self._roots[index]) for index in new]

    def _next_nodes(self, index: int, panel: Panel) -> Array:
        return panel.next_nodes[np.abs(index * WIDTH + panel.next_nodes + OFFSET) > CLEARANCE]

    def _energies(self, index: int, nodes: Iterable[float]) -> list[float]:
        return [float((index * WIDTH + node + OFFSET) * self.thermal_energy) for node in nodes]

    def _values_at(self, index: int, nodes: Array) -> Array:
        return np.array([self._values[energy] for energy in self._energies(index, nodes)], dtype=float)


def _unresolved(panel: Panel, centre: float) -> float:
    """The area of a peak that the nodes closed in on and could not reach, if it were a whole channel high."""
    g, narrow = panel.curve.values, panel.gaps < 100 * CLEARANCE
    areas = SAFETY * np.pi / 2 * panel.gaps * np.sqrt(np.maximum(g[:-1], g[1:]))
    return float((areas * window(centre, panel.nodes[1:]))[narrow].max(initial=0))


def _deviation(panel: Panel, centre: float, mean: float) -> float:
    return float(panel.weights * window(centre, panel.points) @ np.abs(panel.fitted - mean))


def _contribution(panel: Panel, centre: float) -> tuple[float, float, float]:
    """A panel's part of g, its error, and the part of that which is not due to the solves' noise."""
    weights = panel.weights * window(centre, panel.points)
    heaviest = window(centre, np.clip(centre, panel.nodes[:-1], panel.nodes[1:]))
    return (
        weights @ panel.fitted,
        weights @ panel.local_error + (heaviest * panel.hidden()).max(),
        weights @ np.maximum(panel.local_error - panel.noise, 0) + (heaviest * panel.hidden(panel.noise)).max(),
    )
