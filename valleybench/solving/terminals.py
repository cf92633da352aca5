"""What all lattices do alike for a device with terminals: find its leads' modes, solve, and make the result.

A lattice puts a *frame* around the sheet: a margin of a few sites on each side, which holds the edges and the first
piece of each lead. A graphene lead then repeats the frame's two outermost lines of sites, whichever side it is on.

    ┌────────┬──────┬────────┐
    │ frame  │ lead │        │
    │   ┌────┘      └────┐   │
    │   │     sheet      │   │
"""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg

from .._typing import Array
from ..problems import Problem, ProblemError, Result, SolveError, UnsupportedError
from ..problems.contacts import contacts_of
from ..problems.outline import Outline
from ..problems.transmissions import LEAST_TRANSMISSION, Transmissions
from ..scattering.attached import Attached, Lead
from ..scattering.grid import BOTTOM, LEFT, RIGHT, Grid, Pattern, pattern_from
from ..scattering.memory import peak_bytes
from ..scattering.repeats import Rows
from ..scattering.solution import CUTOFF, TIGHTEST, WAVE_CUTOFF_SHARE, Attempt, tightened
from ..scattering.terminals import Opening, TerminalGrid
from ..scattering.tree import Tree
from ..scattering.waves import Leaves
from .checked import SUSPECT_GAIN
from .compression import checked_cutoff
from .leads.stretches import long_stretch, one_period

# From so many links, a long stretch of a lead is quicker to solve than one period.
_WIDE_LINKS = 100
# A solve that loses or gains more current than this, beyond what compression drops, is not trusted.
_MAX_LEAK = 1e-6


def leads_of(grid: TerminalGrid, threads: int, cutoff: float) -> dict[int, Lead]:
    """The leads of all the openings that are not ideal, and the scatterers on the taps, by terminal."""
    leads = {each.terminal: _repeated_lead(grid, each, threads, cutoff) for each in grid.openings if not each.ideal}
    return leads | {terminal: Lead(block) for terminal, block in grid.on_taps().items()}


def _repeated_lead(grid: TerminalGrid, opening: Opening, threads: int, cutoff: float) -> Lead:
    corner, cell = grid.outermost(opening), grid.lead_cell(opening)
    pattern, leaf, step = pattern_from(grid.pattern, corner.left + corner.bottom), grid.leaf, Tree(grid, 0).leaf_shape
    like, side = Rows(opening.start, grid.rows, step[1]), opening.side % 2
    if opening.side >= BOTTOM:
        # The modes are found along x, so a lead along y is mirrored in the diagonal.
        outputs, inputs = (tuple(tuple(side ^ 2 for side in sides) for sides in ports) for ports in pattern)
        pattern, cell = Pattern((outputs[0], outputs[1]), (inputs[0], inputs[1])), cell.swapaxes(0, 1)
        leaf, like = (leaf[1], leaf[0]), Rows(opening.start, grid.columns, step[0])
    cell = np.ascontiguousarray(cell)
    if cutoff and _links(grid, opening) >= _WIDE_LINKS:
        part, _, modes = long_stretch(pattern, leaf, cell, side, threads, like)
    else:
        part, _, modes = one_period(pattern, leaf, cell, side)
    contact = modes.contact()
    return Lead(contact.block(RIGHT, len(contact.reflection)), part.faces[side ^ 1].relabelled(LEFT))


def _links(grid: Grid, opening: Opening) -> int:
    return (opening.stop - opening.start) * sum(sides.count(opening.side) for sides in grid.pattern.inputs) // 2


def require_apart(problem: Problem, openings: Sequence[Opening], least: int, mesh: float) -> None:
    """Refuse a mesh on which two openings of one side have fewer than `least` lines of sites between them."""
    ordered = sorted(openings, key=lambda opening: opening[1:])
    for first, second in pairwise(ordered):
        if first.side == second.side and second.start - first.stop < least:
            raise Outline(problem).too_close(first.terminal, second.terminal, mesh)


def require_options(method: str, scattering_matrix: bool, methods: Sequence[str]) -> None:
    """Refuse what only a sheet between a left and a right contact has."""
    if scattering_matrix:
        raise UnsupportedError(
            "scattering_matrix: a device with terminals gives only its transmissions; for the amplitudes, solve"
            " `kwant_system(problem)` with Kwant"
        )
    if method not in methods:
        raise UnsupportedError(f"method: {method!r} needs a left and a right contact; choose from {', '.join(methods)}")


def untouched(problem: Problem, terminal: int, mesh: float) -> ProblemError:
    """The error for a terminal that a lattice does not reach."""
    return ProblemError(
        f"terminal[{terminal}]: {problem.terminal_names[terminal]!r} touches no atom or link at the mesh {mesh:.3g};"
        " make it larger, or take a finer mesh"
    )


def memory(grid: TerminalGrid, problem: Problem, threads: int, open_share: float | None, keep: bool = False) -> float:
    """The bytes at the peak of a solve. `open_share` is that of the channels which propagate; None if exact."""
    # The terminals' channels can double those of a block, and an exact solve keeps all their links.
    sheet = peak_bytes(grid.pattern, grid.whole, grid.leaf, threads, open_share, keep)
    if ports := grid.tap_ports:
        return 1.5 * sheet + 16 * (3 * sum(ports) ** 2 + 12 * max(ports) ** 2)
    links = [_links(grid, opening) for opening in grid.openings]
    shapes = sum(each.polygon.length for each in problem.terminal if each.has_shape) * grid.columns / problem.length
    channels = (sum(links) + 2 * shapes) * (1 if open_share is None else min(1, open_share + 0.05))
    leads = (
        0.0 if contacts_of(problem).ideal else 30_000.0 * sum(links) + 16 * 60 * (max(links) * (open_share or 1)) ** 2
    )
    return 1.5 * sheet + 16 * 6 * channels**2 + leads


class Scattered(NamedTuple):
    """The transmissions Tr t†t [to, source], and the gain.

    t, t_back: the amplitudes from the first terminal to the second, and the other way.
    error: the relative error from compression.
    """

    transmissions: Array
    t: Array
    t_back: Array
    gain: float
    error: float = 0.0

    def with_other_valley(self, other: "Scattered") -> "Scattered":
        """The two in parallel."""
        t, t_back = linalg.block_diag(self.t, other.t), linalg.block_diag(self.t_back, other.t_back)
        gain, error = max(self.gain, other.gain), max(self.error, other.error)
        return Scattered(self.transmissions + other.transmissions, t, t_back, gain, error)

    def reversed(self) -> "Scattered":
        """With time reversed."""
        return self._replace(transmissions=self.transmissions.T, t=self.t_back.T, t_back=self.t.T)


def scatter(grid: TerminalGrid, count: int, cutoff: float, threads: int) -> Scattered:
    """Solve a grid with `count` terminals, and tighten the cutoff until the worst connected one is accurate too."""
    attached = leads_of(grid, threads, cutoff)

    def attempt(cutoff: float) -> tuple[Scattered, Attempt]:
        solved = Attached(grid, attached, cutoff, threads)
        found = Scattered(
            solved.transmissions(count), solved.amplitudes(1, 0), solved.amplitudes(0, 1), solved.block.gain
        )
        # A lead in which no mode propagates transmits nothing at any cutoff.
        totals = [
            total
            for n, total in enumerate(found.transmissions.sum(axis=0))
            if solved.amplitudes(n, n).size or n not in attached
        ]
        # Nor does one behind a wall. Its transmissions count as none, once the cutoff is tight enough to show that.
        if cutoff**2 < LEAST_TRANSMISSION <= max(totals, default=0):
            totals = [total for total in totals if total >= LEAST_TRANSMISSION]
        return found, Attempt(np.sqrt([min(totals) if len(totals) > 1 else 1]), found.gain)

    found, error = tightened(attempt, cutoff, lambda: False)
    into, out_of = found.transmissions.sum(axis=1), found.transmissions.sum(axis=0)
    leak = np.abs(into - out_of).max()
    if not leak < _MAX_LEAK + 10 * max(cutoff, min(error, 1)) * out_of.max() and found.gain < SUSPECT_GAIN:
        raise SolveError(f"the current is conserved only to {leak:.1e}, as on a band edge of a lead; shift the energy")
    return found._replace(error=error)


def follow(grid: TerminalGrid, sources: Sequence[int], cutoff: float | None, threads: int) -> Iterator[Leaves]:
    """For each of the `sources`, the leaves with the waves of all its modes. `cutoff` is None for the usual one."""
    # Even a small sheet is compressed, since each site of an absorber brings ports of its own.
    cutoff = max(TIGHTEST, checked_cutoff(cutoff, CUTOFF * WAVE_CUTOFF_SHARE))
    return map(Attached(grid, leads_of(grid, threads, cutoff), cutoff, threads, sources).follow, sources)


def terminal_result(
    problem: Problem, found: Scattered, cutoff: float, notes: tuple[str, ...] = (), **facts: Any
) -> Result:
    """The result of a solve of both valleys. `facts` are its other fields."""
    matrix = found.transmissions / 2
    # A dropped amplitude changes each transmission in proportion to its own amplitudes, however small the others are.
    scatter = min(found.error, cutoff) * (matrix + np.sqrt(matrix))
    if found.error > cutoff:
        known = f"only to {found.error:.0e} of themselves" if found.error < 1 else "only as a bound"
        notes += (f"the transmissions of a terminal are too small for compression, so they are known {known}",)
    return Result(
        conductance=float(matrix[1, 0]),
        between_terminals=Transmissions(problem.terminal_names, matrix, scatter=scatter),
        amplitudes=found.t,
        channels=min(found.t.shape),
        gain=found.gain,
        precision=float(scatter[1, 0]),
        both_valleys=True,
        contacts=problem.contacts,
        notes=notes,
        **facts,
    )
