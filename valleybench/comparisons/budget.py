"""Split the difference between the honeycomb and the network into mesh, lattice and intervalley parts."""

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from .. import network, tightbinding
from ..problems import GRAPHENE_LATTICE_CONSTANT, Problem, SolveError, UnsupportedError
from ..problems.problem import require_problem
from ..runs.runner import Runner, run_tasks
from ..runs.tasks import Task
from ..tightbinding.geometry import fit_geometry
from .convergence import refine_valleys

HONEYCOMB, NETWORK = "tightbinding", "network"
_MOST_REAL_ATOMS = 250_000


@dataclass(frozen=True)
class Budget:
    """g(honeycomb) − g(network) = mesh_part + lattice_part + intervalley_part, on the honeycomb's own length.

    The parts are the steps of the chain network → Dirac limit → decoupled honeycomb → honeycomb, where the
    decoupled one has no matrix elements between the valleys. Dirac values are means over both valleys. The Dirac
    limit's uncertainty is that of the mesh part and of the lattice part, with opposite signs.
    """

    a: float
    l: float
    length: float
    network: float
    dirac: float
    dirac_uncertainty: float
    decoupled_honeycomb: float
    honeycomb: float
    intervalley_transmission: float | None
    notes: tuple[str, ...] = ()

    @property
    def difference(self) -> float:
        return self.honeycomb - self.network

    @property
    def mesh_part(self) -> float:
        return self.dirac - self.network

    @property
    def lattice_part(self) -> float:
        return self.decoupled_honeycomb - self.dirac

    @property
    def intervalley_part(self) -> float:
        return self.honeycomb - self.decoupled_honeycomb

    def as_dict(self) -> dict[str, Any]:
        parts = ("difference", "mesh_part", "lattice_part", "intervalley_part")
        return {name: getattr(self, name) for name in parts} | asdict(self) | {"notes": list(self.notes)}


def difference_budget(
    problem: Problem, a: float | None = None, l: float | None = None, *, runner: Runner | None = None
) -> Budget:
    """The budget for a honeycomb of lattice constant `a` against a network of link length `l`.

    In physical units `a` defaults to graphene's own, if that lattice is not too large.
    """
    require_problem(problem)
    if problem.edges == "open":
        raise UnsupportedError("open edges have no Dirac counterpart, so there is no budget")
    runner = runner or Runner(workers=1)
    a = _usual_lattice(problem) if a is None else a
    realised = problem.with_length(fit_geometry(problem, a).length)
    table = run_tasks(
        runner,
        [
            Task(problem, HONEYCOMB, a),
            Task(problem, HONEYCOMB, a, options={"decouple_valleys": True}),
            Task(
                realised,
                NETWORK,
                network.default_mesh(realised) if l is None else l,
                both_valleys=True,
                exact_length=True,
            ),
        ],
    )
    for row in table[table.status != "ok"].itertuples():
        raise (UnsupportedError if row.status == "unavailable" else SolveError)(row.error)
    limits, others = refine_valleys(realised, [NETWORK], runner)
    if (dirac := limits[NETWORK].valley_mean) is None:
        raise SolveError("; ".join(note for limit in (*limits.values(), *others.values()) for note in limit.notes))
    honeycomb, decoupled, meshed = table.itertuples()
    return Budget(
        a=honeycomb.mesh,
        l=meshed.mesh,
        length=realised.length,
        network=meshed.conductance,
        dirac=dirac[0],
        dirac_uncertainty=dirac[1],
        decoupled_honeycomb=decoupled.conductance,
        honeycomb=honeycomb.conductance,
        intervalley_transmission=None if np.isnan(share := honeycomb.intervalley_transmission) else share,
        notes=tuple(filter(None, (honeycomb.warning, meshed.warning))),
    )


def _usual_lattice(problem: Problem) -> float:
    if problem.units == "physical" and fit_geometry(problem, GRAPHENE_LATTICE_CONSTANT).atoms <= _MOST_REAL_ATOMS:
        return GRAPHENE_LATTICE_CONSTANT
    return tightbinding.default_mesh(problem)
