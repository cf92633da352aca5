"""One solve as a unit of work: what identifies it, and the plain record that it leaves."""

import hashlib
import json
import time
import warnings
import weakref
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..errors import explained
from ..kwant_bridge.installation import KwantMissingError
from ..machine.provenance import loaded_code
from ..machine.threads import limited_threads
from ..problems import MeshWarning, Problem, Result, SlipWarning, SolveError, Term, UnsupportedError
from ..problems.keys import ALL_FIELDS, PARTS, TERMS
from ..problems.transmissions import Transmissions
from ..problems.valley_mean import OneValley, mean_of_valleys, polarisation
from ..solvers import solver_named
from .keeping import keeping_for

Record = dict[str, Any]

NUMBERS = (
    "conductance",
    "conductivity",
    "fano",
    "intervalley_transmission",
    "intervalley_reflection",
    "intervalley_current",
    "valley_polarisation",
    "realised_length",
    "realised_width",
    "mesh",
    "seconds",
    "valley_mean",
    "precision",
    "gain",
)
TEXTS = ("status", "error", "warning", "note")
# Facts that are true unless a record says otherwise.
FLAGS = ("dirac_counterpart", "stated_device")

# Quick tasks go to a worker in bundles of about this time. A run that is killed loses no more of finished work.
BUNDLE_SECONDS = 0.2

_term_digests: dict[int, str] = {}


@dataclass(frozen=True)
class Task:
    """One solve of a problem, by the named solver on one mesh.

    labels: extra columns for the result's row. They do not affect the solve.
    options: those of the solver's `solve`.
    both_valleys: give the mean over the two valleys, which is what graphene has.
    exact_length: interpolate between the two nearest lengths that fit the lattice, if the solver allows that.
    eigenvalues: also record the transmission eigenvalues above 1e-6.
    valley_mean: if the result is that of one valley, solve the other too, and record their mean g as well.
    neighbourhood: the runner's name for a group of tasks that may share much of their solves. It changes no result.
    """

    problem: Problem
    solver: str
    mesh: float
    labels: Mapping[str, Any] = field(default_factory=dict)
    options: Mapping[str, Any] = field(default_factory=dict)
    both_valleys: bool = False
    exact_length: bool = False
    eigenvalues: bool = False
    valley_mean: bool = False
    neighbourhood: str = ""

    @property
    def parts(self) -> list[tuple[float, Problem]]:
        """The problems to solve in one valley, with the weights that interpolate them to the stated length."""
        around = solver_named(self.solver).lengths_around
        if self.exact_length and around and (lengths := around(self.problem, self.mesh)):
            return [(weight, self.problem.with_length(length)) for weight, length in lengths]
        return [(1.0, self.problem)]

    @property
    def valleys_apart(self) -> bool:
        """Whether each valley takes a solve of its own."""
        return not solver_named(self.solver).both_valleys and self.problem.valleys_differ

    @property
    def has_user_code(self) -> bool:
        terms = (term for name in TERMS for term in getattr(self.problem, name))
        return any(
            term.kinds.get(term.kind) is not type(term) or "valleybench." not in type(term).__module__ for term in terms
        )

    def key(self, code: str = "") -> str:
        """A digest of everything that can change the result. `code` is the `solving_code`, if that is at hand.

        A user's code has no reliable fingerprint, since it can call or read anything. So a function is identified by
        its values at exactly the points that this solve uses.
        """
        stated = self.problem.model_copy(update=dict.fromkeys((*PARTS, "measure"), ())).describe() | {"title": ""}
        stated |= {name: list(map(_term_digest, getattr(self.problem, name))) for name in PARTS}
        settings = [
            code or solving_code(),
            self.solver,
            self.mesh,
            self.options,
            [weight for weight, _ in self.parts],
            self.eigenvalues,
            self.valley_mean and self.valleys_apart,
            self.both_valleys and self.valleys_apart,
        ]
        digest = hashlib.sha256(json.dumps([stated, *settings], sort_keys=True, default=plain).encode())
        if self.has_user_code:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", MeshWarning)
                samples = solver_named(self.solver).samples
                for values in (v for _, problem in self.parts for v in samples(problem, self.mesh, **self.options)):
                    # Rounded, so that processors which differ in the last bit nearly always agree.
                    digest.update((np.round(values, 12) + 0.0).tobytes())
        return digest.hexdigest()[:32]


def solving_code() -> str:
    """The digest of the code that solves a task in this process."""
    if (code := loaded_code()) is None:
        raise SolveError(
            "valleybench's files changed while this process was running, and it may have loaded parts of both "
            "versions. The finished solves are kept; restart Python"
        )
    return code


def _term_digest(term: Term) -> str:
    """Made once for each term, since writing out a large table of values takes longer than a solve."""
    if id(term) not in _term_digests:
        described = json.dumps(term.describe(), sort_keys=True, default=plain)
        _term_digests[id(term)] = hashlib.sha256(described.encode()).hexdigest()
        weakref.finalize(term, _term_digests.pop, id(term), None)
    return _term_digests[id(term)]


def failure(error: BaseException) -> Record:
    """The record of a solve that gave no number.

    Its status is "unavailable" if the solver does not support the problem or Kwant is missing, and otherwise "failed".
    """
    unavailable = isinstance(error, UnsupportedError | KwantMissingError)
    return {"status": "unavailable" if unavailable else "failed", "error": explained(error)}


def run_task(task: Task) -> Record:
    """Solve on one thread, so that the result does not depend on the machine's cores. Errors become records."""
    with keeping_for(task.neighbourhood), limited_threads(1), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", MeshWarning)
        warnings.simplefilter("ignore", SlipWarning)  # The record's note says the same.
        try:
            record = _measure(task)
        except Exception as error:
            return failure(error)
    coarse = [str(warning.message) for warning in caught if warning.category is MeshWarning]
    return record | {"warning": coarse[0]} if coarse else record


def run_elsewhere(task: Task, fingerprint: list[Any]) -> Record:
    """`run_task` in a worker, after checking that the user's functions give the caller's `fingerprint`.

    The worker may have imported an older version of them.
    """
    try:
        if fingerprint and not np.allclose(probe(task), fingerprint, rtol=1e-9, atol=1e-12):
            raise SolveError("a function gives other values in the worker than in the caller; restart the workers")
    except Exception as error:
        return failure(error)
    return run_task(task)


def probe(task: Task) -> list[Any]:
    """A fingerprint of any user code in the problem: the means of the fields over rows and columns of a fixed grid."""
    if not task.has_user_code:
        return []
    x, y = (np.linspace(0, side, 67)[1:-1] for side in (task.problem.length, task.problem.width))
    grids = [task.problem.field(name).on_grid(x, y) for name in ALL_FIELDS]
    return [[grid.mean(axis=0), np.abs(grid).mean(axis=1)] for grid in grids]


def _measure(task: Task) -> Record:
    solver = solver_named(task.solver, task.options)
    options = {**task.options, "threads": 1} if "threads" in solver.options else task.options
    weights, problems = zip(*task.parts, strict=True)
    results = [solver.solve(problem, task.mesh, **options) for problem in problems]
    first, counted, start = results[0], results, time.perf_counter()
    own = _interpolated(weights, results)
    g, fano, length = own.conductance, own.fano, float(np.dot(weights, [result.length for result in results]))
    mean, polarised = (None, None) if task.valleys_apart else (g, first.valley_polarisation)
    if task.valleys_apart and (task.both_valleys or task.valley_mean):
        others = [solver.solve(problem.other_valley(), task.mesh, **options) for problem in problems]
        other = _interpolated(weights, others)
        both = mean_of_valleys(own, other)
        mean, polarised = both.conductance, polarisation(own.conductance, other.conductance, task.problem.valley)
        if task.both_valleys:
            g, fano, counted = both.conductance, both.fano, results + others
    record: Record = {
        "status": "ok",
        "valley_mean": mean,
        "valley_polarisation": polarised,
        "precision": max(result.precision for result in counted),
        # JSON has no infinity, which is the gain on a level that carries no current.
        "gain": min(1e300, max(result.gain for result in counted)),
        "conductance": g,
        "conductivity": g * length / first.width,
        "fano": fano,
        "intervalley_transmission": first.intervalley_transmission,
        "intervalley_reflection": first.intervalley_reflection,
        "intervalley_current": None if first.valleys is None else first.valleys.intervalley_current,
        # A thermal mean weights `intervalley_reflection` by this.
        "near_reflection": None if first.valleys is None else float(first.valleys.near_reflection.sum()),
        "realised_length": length,
        "realised_width": first.width,
        "mesh": first.mesh,
        # The Fano factor is computed on demand, and so is not yet in the results' own times.
        "seconds": sum(result.seconds for result in results) + time.perf_counter() - start,
        "dirac_counterpart": None if first.dirac_counterpart else False,
        "stated_device": None if first.stated_device else False,
        "note": "; ".join(first.notes) or None,
    }
    if task.problem.multi_terminal:
        found = [result.transmissions for result in results]
        record["transmissions"] = np.tensordot(weights, [each.matrix for each in found], 1).tolist()
        record["precision"] = max(record["precision"], *(float(np.max(each.scatter)) for each in found))
    if task.eigenvalues and (eigenvalues := first.transmission_eigenvalues) is not None:
        record["eigenvalues"] = eigenvalues[eigenvalues > 1e-6].tolist()
    return {name: value for name, value in record.items() if value is not None}


def terminal_columns(problem: Problem, record: Record) -> dict[str, Any]:
    """The columns for a problem's terminals and measures.

    A record holds no resistance, so that a stored solve serves any measure, and a thermal mean is taken before it.
    """
    if "transmissions" in record:
        found = Transmissions(problem.terminal_names, np.array(record["transmissions"]), problem.units)
    elif (problem.terminal or problem.measure) and "valley_mean" in record:
        found = Transmissions.of_two(problem.terminal_names, problem.units, record["valley_mean"])
    else:
        return {}
    return found.columns(problem.measure)


def _interpolated(weights: Sequence[float], results: Sequence[Result]) -> OneValley:
    g, noise = np.dot(weights, [(r.conductance, r.conductance * (r.fano or 0)) for r in results]).tolist()
    return OneValley(g, noise / g if g else None)


def plain(value: Any) -> Any:
    """NumPy values as JSON can hold them."""
    return np.asarray(value).tolist()
