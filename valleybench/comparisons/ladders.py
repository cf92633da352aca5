"""A solver's estimate at zero mesh, as `refine` and `compare` give it (docs/error-bars.md)."""

from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from ..problems import Problem
from ..refinement.extrapolation import TRUSTED
from ..refinement.ladders import Ladder
from ..solvers import SOLVERS


@dataclass(frozen=True, eq=False, kw_only=True)
class Convergence:
    """One solver's estimate of g at zero mesh, for the problem as it was stated, from its own solves alone.

    valley_mean: g and its uncertainty as graphene has them, with both valleys, in 4e²/h.
    status: that of `Extrapolation`; or "unavailable" or "failed", in which case the numbers are None.
    conductance, conductivity, fano: at zero mesh. `uncertainty` is the bar of the first, and each other has its own.
    order, expected_order, gci: how the ladder converged, and how it should.
    misfit_correction: what was added to go from the realised length to the stated one. Its error is in `uncertainty`.
    tolerance_met: None if no tolerance was asked for.
    valley: 1 or −1 if the estimate is for that valley alone, and the other may differ; None if it holds for both.
    ribbon_class: 2W/a mod 3, which every mesh keeps, for open armchair edges.
    ladder: one row a mesh, coarsest first.
    """

    valley_mean: tuple[float, float] | None = None
    solver: str
    status: str
    conductance: float | None = None
    uncertainty: float | None = None
    fano: float | None = None
    fano_uncertainty: float | None = None
    order: float | None = None
    expected_order: float | None = None
    gci: float | None = None
    misfit_correction: float = 0.0
    tolerance_met: bool | None = None
    valley: int | None = None
    ribbon_class: int | None = field(default=None, repr=False)
    notes: tuple[str, ...] = ()
    ladder: pd.DataFrame = field(repr=False)
    problem: Problem | None = field(default=None, repr=False)

    @property
    def flagged(self) -> bool:
        """Whether the ladder failed to show the expected convergence, so that the bar is a wide one."""
        return self.status not in TRUSTED

    @property
    def conductivity(self) -> float | None:
        return self._per_square(self.conductance)

    @property
    def conductivity_uncertainty(self) -> float | None:
        return self._per_square(self.uncertainty)

    def _per_square(self, value: float | None) -> float | None:
        return None if value is None or self.problem is None else value * self.problem.length / self.problem.width

    def as_dict(self) -> dict[str, Any]:
        """What `valleybench compare --json` prints for this solver."""
        names = ["conductance", "uncertainty", "conductivity", "conductivity_uncertainty", "fano", "fano_uncertainty"]
        names += ["order", "expected_order", "gci", "status", "flagged", "misfit_correction", "tolerance_met", "valley"]
        solved = self.ladder[self.ladder.status == "ok"]
        return {name: getattr(self, name) for name in (*names, "ribbon_class")} | {
            "notes": list(self.notes),
            "meshes": solved.mesh.tolist(),
            "values": solved.conductance.tolist(),
        }


def convergence_of(ladder: Ladder) -> Convergence:
    """From a ladder whose readings are rows of `run_tasks`."""
    problem, table = ladder.problem, pd.DataFrame(ladder.main).drop(columns=["job", "stretch"])
    known: dict[str, Any] = {"solver": ladder.solver, "notes": ladder.notes, "ladder": table, "problem": problem}
    if (estimate := ladder.estimate()) is None:
        unavailable = (table.status == "unavailable").all() or (ladder.why_no_limit and ladder.solved)
        return Convergence(status="unavailable" if unavailable else "failed", **known)
    limit, fano = estimate.limit, ladder.estimate("fano")
    return Convergence(
        status=limit.status,
        conductance=limit.value,
        uncertainty=limit.uncertainty,
        fano=None if fano is None else fano.limit.value,
        fano_uncertainty=None if fano is None else fano.limit.uncertainty,
        order=limit.order,
        expected_order=ladder.expected_order,
        gci=limit.gci,
        misfit_correction=estimate.misfit_correction,
        valley=problem.valley if problem.valleys_differ and not SOLVERS[ladder.solver].both_valleys else None,
        ribbon_class=problem.ribbon_class,
        **known,
    )
