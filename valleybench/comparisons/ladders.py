"""The meshes on which a solver is refined, and the estimate that its values on them give (docs/error-bars.md)."""

import math
import re
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import pandas as pd

from ..problems import Problem
from ..problems.interface import Lattice, Spectral
from ..problems.problem import require_problem
from ..runs.tasks import Task
from ..solvers import solver_named
from .extrapolation import TRUSTED, WIDE_SAFETY, Extrapolation, envelope, extrapolate, settle


@dataclass(frozen=True, eq=False, kw_only=True)
class Convergence:
    """One solver's estimate of g at zero mesh, for the problem as it was stated, from its own solves alone.

    valley_mean: g and its uncertainty as graphene has them, with both valleys.
    status: that of `Extrapolation`; or "unavailable" or "failed", in which case the numbers are None.
    misfit_correction: what was added to go from the realised length to the stated one. Its error is in `uncertainty`.
    tolerance_met: None if no tolerance was asked for.
    valley: 1 or −1 if the estimate is for that valley alone, and the other may differ; None if it holds for both.
    ladder: one row a mesh, coarsest first.
    """

    valley_mean: tuple[float, float] | None = None
    solver: str
    status: str
    conductance: float | None = None
    uncertainty: float | None = None
    order: float | None = None
    expected_order: float | None = None
    gci: float | None = None
    misfit_correction: float = 0.0
    tolerance_met: bool | None = None
    valley: int | None = None
    notes: tuple[str, ...] = ()
    ladder: pd.DataFrame = field(repr=False)

    @property
    def flagged(self) -> bool:
        """Whether the ladder failed to show the expected convergence, so that the bar is a wide one."""
        return self.status not in TRUSTED

    def as_dict(self) -> dict[str, Any]:
        names = ("conductance", "uncertainty", "order", "expected_order", "gci", "status", "flagged")
        solved = self.ladder[self.ladder.status == "ok"]
        return {name: getattr(self, name) for name in (*names, "misfit_correction", "tolerance_met", "valley")} | {
            "notes": list(self.notes),
            "meshes": solved.mesh.tolist(),
            "values": solved.conductance.tolist(),
        }


class Ladder(ABC):
    """The meshes of one solver on one problem. A row with `stretch` ±1 is a solve on a longer or a shorter sheet."""

    first_rungs = 4

    def __init__(self, problem: Problem, solver: str) -> None:
        self.problem, self.solver = problem, solver
        self.texture, self.resolution = problem.texture(), problem.resolution()
        self.table: Any = None
        self.rungs = self.first_rungs
        self.expected_order: int | None = None
        self.notes: list[str] = []

    def first_tasks(self) -> list[Task]:
        return [task for rung in range(self.rungs) for task in self.tasks(rung)]

    def next_tasks(self) -> list[Task]:
        if not self.affordable(self.rungs):
            return []
        self.rungs += 1
        return self.tasks(self.rungs - 1)

    def estimate(self) -> Convergence:
        ladder = self.table[self.table.stretch == 0].sort_values("rung").drop(columns="stretch").reset_index(drop=True)
        solved = ladder[ladder.status == "ok"].drop_duplicates("mesh")
        # Errors that differ only in their numbers are one error.
        errors = tuple({re.sub(r"[-+.e]*\d", "", error): error for error in self.table.error if error}.values())
        misfit = self.misfit()
        if len(solved) < 3 or misfit is None:
            status = "unavailable" if (ladder.status == "unavailable").all() else "failed"
            return Convergence(solver=self.solver, status=status, notes=errors, ladder=ladder)
        finest = solved.iloc[-1]
        if not finest.dirac_counterpart:
            note = f"at a = {finest.mesh:.4g}, g = {finest.conductance:.6g}, but there is no limit to extrapolate to"
            return Convergence(solver=self.solver, status="unavailable", notes=(note, finest.note), ladder=ladder)
        limit = self._widened(self.limit(solved.mesh.tolist(), solved.conductance.tolist()), solved)
        notes = [*self.notes, *errors, *filter(None, (finest.note, finest.warning))]
        if finest.mesh > self.resolution:
            notes.append(f"the finest mesh, {finest.mesh:.3g}, does not resolve lengths of {self.resolution:.3g}")
        return Convergence(
            solver=self.solver,
            status=limit.status,
            conductance=max(0.0, limit.value + misfit[0]),
            uncertainty=float(limit.uncertainty + misfit[1] + WIDE_SAFETY * solved.precision.max()),
            order=limit.order,
            expected_order=self.expected_order,
            gci=limit.gci,
            misfit_correction=misfit[0],
            valley=self.problem.valley if self.tasks(0)[0].valleys_apart else None,
            notes=tuple(notes),
            ladder=ladder,
        )

    def _widened(self, limit: Extrapolation, solved: pd.DataFrame) -> Extrapolation:
        """Flag a ladder whose finest mesh is still too coarse, however well its values seem to converge."""
        finest, problem, bars = solved.iloc[-1], self.problem, []
        if finest.mesh > self.resolution and limit.status != "converged":
            # Meshes that all miss a feature can agree with each other, and still be wrong.
            bars.append(WIDE_SAFETY * (solved.conductance.max() - solved.conductance.min()))
        if finest.warning:
            # This is not the Dirac equation at all, so all that is known is how many channels there can be.
            bars += [
                abs(limit.value),
                1 + (problem.largest_wavenumber() + 1 / problem.length) * problem.width / math.pi,
            ]
        return replace(limit, uncertainty=max(limit.uncertainty, *bars), status="not asymptotic") if bars else limit

    @abstractmethod
    def tasks(self, rung: int) -> list[Task]:
        """The solves of one rung; rung 0 is the coarsest."""

    @abstractmethod
    def affordable(self, rung: int) -> bool:
        """Whether the search for a tolerance may go on to this rung."""

    @abstractmethod
    def limit(self, meshes: list[float], values: list[float]) -> Extrapolation:
        """The value at zero mesh, on the realised sheet."""

    def misfit(self) -> tuple[float, float] | None:
        """The correction from the realised length to the stated one, and its uncertainty."""
        return 0.0, 0.0


class _LatticeLadder(Ladder):
    """Halve the mesh, starting from one that nearly fits. Every rung then realises the same sheet."""

    def __init__(self, problem: Problem, solver: str, lattice: Lattice) -> None:
        super().__init__(problem, solver)
        self.lattice, self.expected_order = lattice, lattice.order(problem)
        self.sites = lattice.sites * problem.length * problem.width
        finest = max(math.sqrt(self.sites / lattice.site_limits[0]), problem.width / lattice.most_across)
        cheapest = finest * 2 ** (self.rungs - 1)
        target = min(max(self.resolution / 2, cheapest), problem.length / 2)
        self.base, self.column = lattice.realise(problem, lattice.fitted_mesh(problem, target, 0.2))
        self.length = problem.sheet.columns(self.column) * self.column
        self.fits = math.isclose(self.length, problem.length, rel_tol=1e-12)
        self.options: Mapping[str, Any] = {}
        if lattice.on_steps and self.texture.sharp:
            self.options, note = lattice.on_steps
            self.notes.append(note)

    def tasks(self, rung: int) -> list[Task]:
        # The slope dg/dL is measured on all but the first and the finest of the starting rungs, and on later ones.
        stretches = (0,) if self.fits or rung in (0, self.first_rungs - 1) else (0, -1, 1)
        lengths = {stretch: self.length + stretch * self._stride(rung) for stretch in stretches}
        return [
            Task(
                self.problem if self.fits else self.problem.with_length(length),
                self.solver,
                self.base / 2**rung,
                {"rung": rung, "stretch": stretch},
                self.options,
            )
            for stretch, length in lengths.items()
        ]

    def _stride(self, rung: int) -> float:
        """Two columns, so that a centred barrier moves by a whole one."""
        return 2 * self.column / 2**rung

    def affordable(self, rung: int) -> bool:
        mesh = self.base / 2**rung
        return (
            self.sites / mesh**2 <= self.lattice.site_limits[1]
            and self.problem.width / mesh <= 2.5 * self.lattice.most_across
        )

    def limit(self, meshes: list[float], values: list[float]) -> Extrapolation:
        smooth = not (self.texture.sharp or self.texture.breaks or self.problem.wall)
        limit = extrapolate(meshes, values, self.expected_order, smooth=smooth)
        if not self.problem.wall:
            return limit
        # A wall's corners are singular, and bring orders below 1 that four meshes cannot tell from it.
        return replace(limit, uncertainty=max(limit.uncertainty, WIDE_SAFETY * envelope(meshes, values, 1)))

    def misfit(self) -> tuple[float, float] | None:
        if self.fits:
            return 0.0, 0.0
        values = self.table.pivot(index="rung", columns="stretch", values="conductance").dropna()
        if len(values) < 2:
            return None
        corrections = []
        for rung, (shorter, middle, longer) in values.tail(2).iterrows():
            u = (self.problem.length - self.length) / self._stride(rung)
            corrections.append(u * (longer - shorter) / 2 + u**2 * (longer - 2 * middle + shorter) / 2)
        coarse, fine = corrections
        if self.texture.sharp or self.expected_order != 2:
            # A step between the two lengths puts a kink into g(L), and two slopes may also agree by chance.
            return float(fine), float(abs(fine - coarse) + 0.03 * abs(fine))
        # The parabola through three lengths misses the cubic term, which the two strides reveal unless
        # their mesh errors cancel it; so its natural size is a floor.
        remainder = (fine - coarse) / 3
        cubic = fine * ((self.problem.length - self.length) / self.resolution) ** 2 / 4
        return float(fine + remainder * (1 - u**2)), float(max(abs(remainder) * (1 / 6 + u**2 / 2), abs(cubic)))


class _SpectralLadder(Ladder):
    """Add modes by half as many again, up to the referee's default."""

    first_rungs = 3

    def __init__(self, problem: Problem, solver: str, basis: Spectral) -> None:
        super().__init__(problem, solver)
        self.basis = basis
        self.default = min(solver_named(solver).default_mesh(problem), problem.width / 15)

    def _mesh(self, rung: int) -> float:
        return self.default / 1.5 ** (rung + 1 - self.first_rungs)

    def tasks(self, rung: int) -> list[Task]:
        return [Task(self.problem, self.solver, self._mesh(rung), {"rung": rung, "stretch": 0})]

    def affordable(self, rung: int) -> bool:
        return self.basis.affordable(self.problem, self._mesh(rung))

    def limit(self, meshes: list[float], values: list[float]) -> Extrapolation:
        return settle(meshes, values, slowest_order=0.5 if self.problem.wall else 1.5 if self.texture.sharp else 3)


def make_ladder(problem: Problem, solver: str) -> Ladder:
    require_problem(problem)
    kind = solver_named(solver).refinement
    return (
        _LatticeLadder(problem, solver, kind) if isinstance(kind, Lattice) else _SpectralLadder(problem, solver, kind)
    )
