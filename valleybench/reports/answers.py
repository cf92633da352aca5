"""What a comparison says first: what g is, and whether one valley, the lattice and the mesh will do."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from ..problems import GRAPHENE_LATTICE_CONSTANT
from ..solvers import HONEYCOMB, NETWORK, SOLVERS
from .sections import Answer
from .wording import length_in, percent, with_bar

if TYPE_CHECKING:
    from ..comparisons.budget import Budget
    from ..comparisons.comparison import Measured

# The share of g that counts as small.
ENOUGH = 0.01
VALLEY, LATTICE, MESH = (
    f"Is {subject} enough?" for subject in ("one valley", "the lattice fine", "the network's mesh fine")
)
_CAUSES = {
    "intervalley": "scattering between the valleys",
    "edges": "the atoms of the edges and leads",
    "defects": "the defects",
}


def scale_of(budget: Budget) -> float:
    """The g of which the parts are shares."""
    return max(abs(budget.dirac), budget.honeycomb, 1e-300)


def comparison_answers(measured: Measured) -> list[Answer]:
    if (budget := measured.budget) is None:
        reason = measured.why_no_budget or "that takes both the network and the honeycomb, and one was left out"
        untested = Answer("Are one valley, the lattice and the mesh enough?", "Not tested", _sentence(reason), "open")
        return [_conductance(measured), untested]
    return [_conductance(measured), one_valley(budget), _lattice(measured, budget), _mesh(measured, budget)]


def _sentence(text: str) -> str:
    return f"{text[0].upper()}{text[1:]}."


def _conductance(measured: Measured) -> Answer:
    question, problem, budget = "What is the conductance?", measured.problem, measured.budget
    means = {name: result.valley_mean for name, result in measured.results.items() if result.valley_mean}
    if budget and (budget.real_atoms or problem.own_atoms or problem.defect):
        atoms = "real atoms" if budget.real_atoms else f"a lattice of a = {length_in(budget.units, budget.a)}"
        value = f"{budget.honeycomb:.5g}"
        text = f"That is on {'your own atoms' if problem.own_atoms else atoms}. The Dirac equation"
        text += ", without the defects," * bool(problem.defect)
        text += f" gives {with_bar(budget.dirac, budget.dirac_uncertainty)}"
        rounded = not math.isclose(budget.length, problem.length, rel_tol=1e-6)
        text += (
            f" on the length that whole atoms make, {length_in(budget.units, budget.length, 5)}." if rounded else "."
        )
    elif means:
        best = min(means, key=lambda name: means[name][1])
        value = f"({with_bar(*means[best])})" if "(" not in with_bar(*means[best]) else with_bar(*means[best])
        text = f"That is the Dirac equation's, from the {SOLVERS[best].label} at zero mesh."
    else:
        return Answer(question, "Unknown", "No solver has a value at zero mesh; the findings below say why.", "against")
    text += " It is the mean over both valleys." * problem.valleys_differ
    text += " It is for one draw of the disorder." * problem.random
    checks = [*measured.checks, *measured.stage.checks]
    if failed := [check.quantity for check in checks if check.verdict == "failed"]:
        return Answer(question, f"g = {value} × 4e²/h, in doubt", f"{text} A check failed: {failed[0]}.", "against")
    return Answer(question, f"g = {value} × 4e²/h", text)


def one_valley(budget: Budget) -> Answer:
    """Parts that happen to cancel would not do so on the next device, so their sizes are added."""
    shares = {name: abs(part) / scale_of(budget) for name, part in budget.parts.items()}
    atomic = {name: share for name, share in shares.items() if name in _CAUSES}
    total, flipped = sum(atomic.values()), budget.intervalley_transmission
    place = "" if budget.real_atoms else f" at a = {length_in(budget.units, budget.a)}"
    if total > ENOUGH:
        causes = [f"{_CAUSES[name]} ({percent(share)})" for name, share in atomic.items() if share > total / 10]
        text = f"g is changed{place} by {' and by '.join(causes)}. Use the honeycomb, which has both valleys."
        return Answer(VALLEY, "No", text, "against")
    if budget.intervalley_part is not None:
        return Answer(VALLEY, "Yes", f"All that one valley lacks changes g by {_at_most(total)}{place}.", "good")
    joint = shares["lattice and intervalley"] + budget.dirac_uncertainty / scale_of(budget)
    if total + joint <= ENOUGH:
        text = f"The second valley and the lattice together change g by {_at_most(total + joint)}{place}."
        return Answer(VALLEY, "Yes", text, "good")
    text = f"The second valley and the lattice together change g by {percent(shares['lattice and intervalley'])}{place}"
    if flipped is None:
        text += f", and cannot be told apart here. Use the honeycomb if you need {percent(ENOUGH)}."
        return Answer(VALLEY, "Cannot tell", text, "open")
    if flipped > ENOUGH:
        text += f", and {percent(flipped)} of the current changes valley. Use the honeycomb, which has both."
        return Answer(VALLEY, "No", text, "against")
    text += f". As {_at_most(flipped)} of the current changes valley, most of that should be the lattice's."
    return Answer(VALLEY, "Probably", text, "open")


def _at_most(share: float) -> str:
    return percent(share) if share > 1e-5 else "under 0.001 %"


def _lattice(measured: Measured, budget: Budget) -> Answer:
    share, bar = abs(budget.lattice_part) / scale_of(budget), budget.dirac_uncertainty / scale_of(budget)
    both = ", with the valleys' mixing," * (budget.intervalley_part is None)
    distance = f"{_size(share, bar)} from the Dirac equation"
    if budget.real_atoms:
        text = f"Its own effect{both} puts g {distance}"
        if share > ENOUGH:
            return Answer(
                LATTICE, "It is real graphene's", f"{text}. No network has that, so use the honeycomb.", "open"
            )
        return Answer(
            LATTICE, "Yes, it is real graphene's", f"{text}. `scaling` finds how much coarser one will do.", "good"
        )
    finer = _finer(measured, HONEYCOMB, budget.a, share)
    real = budget.units == "physical" and finer < GRAPHENE_LATTICE_CONSTANT
    advice = "Take real atoms, a = 0.246 nm" if real else f"Take a = {length_in(budget.units, finer, 2)}"
    return _judged(
        LATTICE, share, bar, f"At a = {length_in(budget.units, budget.a)} the lattice{both} puts g {distance}.", advice
    )


def _mesh(measured: Measured, budget: Budget) -> Answer:
    share, bar = abs(budget.mesh_part) / scale_of(budget), budget.dirac_uncertainty / scale_of(budget)
    text = f"Links of l = {length_in(budget.units, budget.l)} put g {_size(share, bar)} from the Dirac equation."
    finer = _finer(measured, NETWORK, budget.l, share)
    return _judged(MESH, share, bar, text, f"Take l = {length_in(budget.units, finer, 2)}, or give `solve` a tolerance")


def _size(share: float, bar: float) -> str:
    return f"{with_bar(100 * share, 100 * bar)} %" if bar > max(share / 20, 1e-5) else _at_most(share)


def _finer(measured: Measured, solver: str, mesh: float, share: float) -> float:
    """The mesh at which the error should be half of what is allowed."""
    order = measured.results[solver].expected_order or 1
    return mesh * (ENOUGH / 2 / max(share, ENOUGH)) ** (1 / order)


def _judged(question: str, share: float, bar: float, text: str, advice: str) -> Answer:
    if share + bar <= ENOUGH:
        return Answer(question, "Yes", text, "good")
    if share - bar > ENOUGH:
        return Answer(question, "No", f"{text} {advice}.", "against")
    return Answer(question, "Cannot tell", f"{text} A `--tolerance` narrows that bar.", "open")
