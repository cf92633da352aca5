"""Compare the solvers on one problem: extrapolate each, and make the error budget of their difference."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import combinations
from pathlib import Path
from typing import Any

import pandas as pd

from .. import _upward
from ..outcomes.budget import Budget
from ..outcomes.checks import Check, overall_verdict
from ..outcomes.comparison import Measured, Variations
from ..outcomes.estimate import Convergence
from ..problems import Measure, Problem, SolveError, UnsupportedError
from ..problems.quantities import CONDUCTANCE, Quantity, quantities_of
from ..problems.transmissions import NoCurrentError, ReadsTerminals, Transmissions
from ..reports.answers import MODELS, cheapest_model
from ..reports.comparison import comparison_sections
from ..reports.sections import Answer, Section
from ..reports.wording import reason_in
from ..runs.runner import Runner, given_or_all_cores
from ..solvers import SOLVERS, USUAL_SOLVERS
from ..solving.thermal import with_thermal_tolerance
from .budget import Chain, chain_if_asked, most_accurate
from .convergence import refine_valleys
from .ensembles import SweepPlan, plan_sweep, summarise
from .publishing import jsonable, publish
from .settling import THERMAL_TOLERANCE, refine_until_settled
from .stages import recorded
from .variations import run_variations


@dataclass(frozen=True, eq=False)
class Comparison(ReadsTerminals):
    """What `compare` found.

    Its `transmission` and `resistance` are those that the report opens with, and are called as a `Result`'s are.

    Attributes
    ----------
    answers : list
        What the report opens with. Each has a `question`, a short `verdict`, and the `text` behind it.
    solvers : dict of Convergence
        Each solver's estimate for the problem as stated. For the network and the continuum solver, that is one valley.
    valley_means : dict of (g, uncertainty), in 4e²/h
        The mean over both valleys, which is the quantity to compare with the honeycomb.
    budget : Budget
        The error budget; None unless both the honeycomb and the network gave a result. It is that of the first
        measure, if the problem has any.
    budgets : dict of Budget
        The error budget of each measure, by its name.
    checks : list of Check
    findings : list of str
    table : pandas.DataFrame
        The sweep or the ensemble, if there is one.
    page : Path
        The report, if the runner has a folder.
    cheapest_model : "one valley", "two valleys" or "atoms"
        The first of these that is within 1 %, where there are point defects or a valley valve. Otherwise None. It
        holds for all measures.
    """

    solvers: Mapping[str, Convergence]
    valley_means: Mapping[str, tuple[float, float]]
    budget: Budget | None
    checks: Sequence[Check]
    findings: Sequence[str]
    table: pd.DataFrame | None = field(default=None, repr=False)
    page: Path | None = None
    _sections: Sequence[Section] = field(default=(), repr=False)
    cheapest_model: str | None = None
    budgets: Mapping[str, Budget] = field(default_factory=dict, repr=False)
    _problem: Problem | None = field(default=None, repr=False)
    _headline: Transmissions | None = field(default=None, repr=False)

    @property
    def measures(self) -> tuple[Measure, ...]:
        return self._problem.measure if self._problem else ()

    @property
    def transmissions(self) -> Transmissions:
        """Those that the report opens with: on real atoms, or else the most accurate extrapolated ones."""
        if self._headline is None:
            raise SolveError("no solver has an extrapolated value; the comparison's findings say why")
        return self._headline

    @property
    def answers(self) -> list[Answer]:
        return [answer for section in self._sections for answer in section.answers]

    @property
    def passed(self) -> bool:
        return self.verdict == "passed"

    @property
    def verdict(self) -> str:
        """One of "passed", "failed", and "inconclusive": some error bars are too wide for agreement to count."""
        return overall_verdict(self.checks)

    def plot(self, ax: Any = None, figure: str | None = None) -> Any:
        """Draw one of the report's figures. If `ax` is given, draw only its first panel.

        Parameters
        ----------
        ax : matplotlib.axes.Axes
            Where to draw. By default in a new figure.
        figure : str
            Its name, such as "budget", "refinement" or "sweep-0". By default the one that the report opens with.

        Returns
        -------
        matplotlib.axes.Axes
        """
        return _upward.plots().report(self, ax, figure)

    def _repr_html_(self) -> str:
        return str(_upward.cards().report(self))

    def as_dict(self) -> dict[str, Any]:
        """What `valleybench compare --json` prints."""
        solvers = {name: result.as_dict() for name, result in self.solvers.items()}
        for name, (value, uncertainty) in self.valley_means.items():
            solvers[name]["valley_mean"] = {"conductance": value, "uncertainty": uncertainty}
        summary, terminals = None, {}
        if self.table is not None:
            summary = (summarise(self.table) if self.measures else summarise(self.table, "conductance")).to_dict(
                "records"
            )
        if self._problem and (self._problem.terminal or self.measures):
            terminals = self._headline.as_json(self.measures) if self._headline else {}
            terminals["budgets"] = {name: budget.as_dict() for name, budget in self.budgets.items()}
        return jsonable(
            {
                "passed": self.passed,
                "verdict": self.verdict,
                "answers": self.answers,
                "cheapest_model": self.cheapest_model,
                **terminals,
                "solvers": solvers,
                "budget": self.budget and self.budget.as_dict(),
                "checks": [check.as_dict() for check in self.checks],
                "findings": self.findings,
                "summary": summary,
                "page": self.page and str(self.page),
            }
        )


def compare(
    problem: Problem,
    *,
    solvers: Sequence[str] = USUAL_SOLVERS,
    tolerance: float | None = None,
    sweep: Mapping[str, Any] | None = None,
    draws: int = 1,
    mesh: float | Mapping[str, float] | None = None,
    runner: Runner | None = None,
) -> Comparison:
    """Extrapolate every solver on a problem, check that they agree, and split their difference into its causes.

    Parameters
    ----------
    problem : Problem
    solvers : names
        Of "network", "tightbinding" and "continuum", which are the default, and "two-valley". The error budget runs
        that one by itself, wherever it has defects or a valley valve to predict.
    tolerance : float, in 4e²/h
        Refine until each uncertainty in g is below this; with terminals, that in every transmission. A solver that
        cannot reach it fails a check. By default each solver is refined only until the answers are settled.
    sweep : dict
        Also sweep these keys, given as the `parameters` of `sweep`.
    draws : int
        Also solve this many disorder realisations.
    mesh : float or dict, in the problem's unit of length
        The mesh for the error budget, the sweep and the ensemble: one for all solvers, or one by solver name. By
        default the sweep and the ensemble are extrapolated, and the error budget takes each solver's default mesh,
        except that in physical units the honeycomb has real atoms.
    runner : Runner
        With `Runner(folder)`, the run is stored there and a report is drawn. By default on all cores, storing nothing.

    Returns
    -------
    Comparison
        With the `answers`, each solver's estimate, the error `budget`, the `checks` and their `verdict`. If the
        problem has measures, all these speak of each of them in place of g.

    Examples
    --------
    >>> import valleybench as vb
    >>> barrier = vb.Rectangle(x=(1, 3), value=200)
    >>> device = vb.Problem(units="physical", length=4, width=12, energy=150, potential=barrier)
    >>> comparison = vb.compare(device, runner=vb.Runner(workers=1))
    >>> for solver, (g, error_bar) in comparison.valley_means.items():
    ...     print(f"{solver}: g = {g:.2f}")
    network: g = 1.12
    tightbinding: g = 1.12
    continuum: g = 1.12
    >>> comparison.verdict
    'passed'
    """
    planned = plan_sweep(problem, sweep or {}, draws, solvers, mesh, {}, zero_mesh=not mesh)
    with given_or_all_cores(runner) as active:
        with recorded(active, "compare") as stage:
            if tolerance is None:
                aimed = with_thermal_tolerance(problem, THERMAL_TOLERANCE)
                results, others = refine_until_settled(aimed, planned.names, active)
            else:
                aimed = with_thermal_tolerance(problem)
                results, others = refine_valleys(aimed, planned.names, active, tolerance)
            chain, why_no_chain = _chain(replace(planned, problem=aimed), active, tolerance, results)
        quantities = quantities_of(problem)
        variations: Sequence[Variations | None] = [None] * len(quantities)
        if planned.axes or draws > 1:
            usable = [name for name in planned.names if (results[name].ladder.status != "unavailable").any()]
            variations = run_variations(replace(planned, names=usable or planned.names), active)
        best = most_accurate(results)
        headline = results[best].transmissions if best else None
        on_atoms = bool(chain and chain.on_atoms)
        if chain and on_atoms:
            headline = chain.transmissions(chain.rows["honeycomb"])
        judged = []
        for quantity, varied in zip(quantities, variations, strict=True):
            means, undefined = _extrapolated(quantity, results), _why_undefined(quantity, headline)
            budget, why_no_budget = (None, undefined) if undefined else _budget(chain, quantity, headline)
            checks = _agreement(quantity, results, means)
            if quantity is quantities[0]:
                checks += _other_checks(results, tolerance)
            found = means, budget, why_no_chain or why_no_budget, checks, stage, varied
            judged.append(Measured(problem, results, others, *found, quantity, best, headline, on_atoms, undefined))

        sections = comparison_sections(judged)
        settings = {
            "command": "compare",
            "solvers": planned.names,
            "tolerance": tolerance,
            "sweep": planned.axes,
            "draws": draws,
            "mesh": planned.meshes,
        }
        page = publish(active, problem.title or "Comparison", sections, settings)
    checks = [check for section in sections for check in section.checks]
    findings = [finding for section in sections for finding in section.findings]
    table = variations[0].solves if variations[0] else None
    means = {name: result.valley_mean for name, result in results.items() if result.valley_mean}
    budgets = {each.quantity.symbol: each.budget for each in judged if each.budget}
    models = [cheapest_model(problem, each, each.two_valley)[0] for each in budgets.values() if each.two_valley]
    cheapest = max(models, key=list(MODELS).index, default=None)
    named = budgets if problem.measure else {}
    return Comparison(
        results, means, judged[0].budget, checks, findings, table, page, sections, cheapest, named, problem, headline
    )


def _extrapolated(quantity: Quantity, results: Mapping[str, Convergence]) -> dict[str, tuple[float, float]]:
    """The quantity and its error bar, for each solver that has them."""
    found = {name: result.transmissions for name, result in results.items() if result.valley_mean}
    return {name: quantity.of(each) for name, each in found.items() if not _why_undefined(quantity, each)}


def _why_undefined(quantity: Quantity, found: Transmissions | None) -> str | None:
    try:
        if found:
            quantity.of(found)
    except NoCurrentError as error:
        return reason_in(str(error))
    return None


def _agreement(
    quantity: Quantity, results: dict[str, Convergence], means: dict[str, tuple[float, float]]
) -> list[Check]:
    checks = []
    stated = {name: (r.conductance, r.uncertainty or 0.0) for name, r in results.items() if r.conductance is not None}
    for first, second in combinations(stated, 2):
        valley = results[first].valley and results[second].valley if quantity == CONDUCTANCE else None
        values = means if valley is None else stated
        # A solver that leaves out the defects or the valves has solved another device than one that takes them.
        alike = results[first].ladder.stated_device.all() == results[second].ladder.stated_device.all()
        if alike and first in values and second in values:
            (value, error_bar), (reference, other_error_bar) = values[first], values[second]
            # An error bar misses one time in twenty by design. Doubling it keeps good runs from failing that often.
            allowed, basis = 2 * (error_bar + other_error_bar), "twice the sum of the two uncertainties"
            subject = f"extrapolated {quantity.symbol}, {SOLVERS[first].label}"
            subject += f" (valley {valley:+d} alone)" if valley else ""
            check = Check.close(subject, value, reference, f"the {SOLVERS[second].label}", allowed, basis)
            why = _why_inconclusive(check, quantity, {first: error_bar, second: other_error_bar}, results)
            checks.append(replace(check, inconclusive=why))
    return checks


def _other_checks(results: dict[str, Convergence], tolerance: float | None) -> list[Check]:
    checks = []
    for name, result in results.items():
        if tolerance and result.conductance is not None:
            found = result.between_terminals
            uncertainty = found.largest_uncertainty if found else result.uncertainty or 0.0
            subject = f"uncertainty, {SOLVERS[name].label}"
            checks.append(Check.at_most(subject, uncertainty, tolerance, "the tolerance asked for"))
    if not any((result.ladder.status == "ok").any() for result in results.values()):
        checks.append(Check.at_least("solvers that gave a number", 0, 1, "a comparison needs one"))
    return checks


def _why_inconclusive(
    check: Check, quantity: Quantity, error_bars: dict[str, float], results: dict[str, Convergence]
) -> str:
    """Advice on how to decide a check whose tolerance is too wide to mean anything; "" for any other check.

    Too wide is more than 10 % of the quantity's scale, or more than 0.01 × 4e²/h where g is below 0.1.
    """
    widest = max(error_bars, key=lambda name: error_bars[name])
    best = check.reference if widest == next(iter(error_bars)) else check.value
    solver, result = SOLVERS[widest], results[widest]
    least = 0.0 if quantity == CONDUCTANCE else quantity.least_scale(result.transmissions)
    if check.tolerance <= (meaningful := 0.1 * max(abs(best), least, 0 if quantity.voltage else 0.1)):
        return ""
    needed = tolerance = float(f"{meaningful / 5:.1g}")
    if quantity != CONDUCTANCE:
        tolerance = float(f"{needed / error_bars[widest] * result.transmissions.largest_uncertainty:.1g}")
    mesh = result.ladder.mesh.min() * (needed / error_bars[widest]) ** (1 / (result.expected_order or 2))
    subject = "error bar" if quantity == CONDUCTANCE else f"error bar of {quantity.symbol}, in {quantity.unit},"
    return (
        f"the {solver.label}'s {subject} is {error_bars[widest]:.2g}, and would have to be under {needed:g}."
        f" `--tolerance {tolerance:g}` refines towards that, which may take {solver.mesh_symbol} = {mesh:.1g}; if that"
        " is out of reach, take a smaller sheet"
    )


def _chain(
    planned: SweepPlan, runner: Runner, tolerance: float | None, results: Mapping[str, Convergence]
) -> tuple[Chain | None, str | None]:
    """The solves of the error budget and None; or None and the reason, if they were asked for and failed."""
    try:
        return chain_if_asked(planned.problem, planned.names, planned.meshes, runner, tolerance, results), None
    except (UnsupportedError, SolveError) as error:
        return None, str(error)


def _budget(
    chain: Chain | None, quantity: Quantity, headline: Transmissions | None
) -> tuple[Budget | None, str | None]:
    """One quantity's error budget, whose percentages are of its value in the `headline`; or why it has none."""
    try:
        budget = chain.budget(quantity) if chain else None
    except NoCurrentError as error:
        return None, (
            "the error budget also solves the device with walls and infinite-mass edges, between which a narrow lead"
            f" can lose its modes. There, {reason_in(str(error))}"
        )
    return replace(budget, scale=quantity.scale(headline)) if budget and headline else budget, None
