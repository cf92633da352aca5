"""What a comparison says first: what g is, and whether one valley, the lattice and the mesh will do."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from ..problems import GRAPHENE_LATTICE_CONSTANT, Problem
from ..problems.solving import LEAST_BAR
from ..solvers import HONEYCOMB, NETWORK, SOLVERS
from .sections import Answer
from .wording import bracketed, length_in, percent, with_bar

if TYPE_CHECKING:
    from ..comparisons.budget import Budget
    from ..comparisons.comparison import Measured

# The share of g that counts as small.
ENOUGH = 0.01
VALLEY, LATTICE, MESH = (
    f"Is {subject} enough?" for subject in ("one valley", "the lattice fine", "the network's mesh fine")
)
_UNKNOWN = "Cannot tell"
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
    valley = _with_both_solved(one_valley(budget), measured)
    return [_conductance(measured), valley, _lattice(measured, budget), _mesh(measured, budget)]


def _sentence(text: str) -> str:
    return f"{text[0].upper()}{text[1:]}."


def _conductance(measured: Measured) -> Answer:
    question, problem, budget, means = "What is the conductance?", measured.problem, measured.budget, measured.means
    kind = (
        ", as the mean over both valleys" * problem.valleys_differ + ", for one draw of the disorder" * problem.random
    )
    if budget and (budget.real_atoms or problem.own_atoms or problem.defect):
        value = f"{budget.honeycomb:.5g}"
        text = f"That is on {_atoms(problem, budget)}{kind}. {_dirac(problem, budget)}"
    elif means:
        best = min(means, key=lambda name: means[name][1])
        value = bracketed(with_bar(*means[best]))
        text = f"That is the Dirac equation's, from the {SOLVERS[best].label} at zero mesh{kind}."
    else:
        return Answer(question, "Unknown", "No solver has a value at zero mesh; the findings below say why.", "against")
    checks = [*measured.checks, *measured.stage.checks]
    if failed := [check.quantity for check in checks if check.verdict == "failed"]:
        return Answer(question, f"g = {value} × 4e²/h, in doubt", f"{text} A check failed: {failed[0]}.", "against")
    return Answer(question, f"g = {value} × 4e²/h", text)


def _atoms(problem: Problem, budget: Budget) -> str:
    a = f"a = {length_in(budget.units, budget.a, 4)}"
    if problem.own_atoms:
        return f"your system's lattice, {a}"
    if not budget.real_atoms:
        return f"a lattice of {a}"
    return "real atoms" + f", with {a} to fit the width" * (abs(budget.a / GRAPHENE_LATTICE_CONSTANT - 1) > 1e-3)


def _dirac(problem: Problem, budget: Budget) -> str:
    changes = ["without the defects"] * bool(problem.defect) + ["with its own kind of edges"] * bool(budget.edge_part)
    subject = f"The Dirac equation, {' and '.join(changes)}," if changes else "The Dirac equation"
    rounded = not math.isclose(budget.length, problem.length, rel_tol=1e-6)
    where = f" on the length that whole atoms make, {length_in(budget.units, budget.length, 5)}" * rounded
    return f"{subject} gives {with_bar(budget.dirac, budget.dirac_uncertainty)}{where}."


def _with_both_solved(answer: Answer, measured: Measured) -> Answer:
    """Valleys that do not mix can still conduct differently, and a solver of one valley gives just one of them."""
    pairs = [(measured.results[name].conductance, other.conductance) for name, other in measured.others.items()]
    for own, other in pairs if answer.tone != "against" else ():
        if own is not None and other is not None and abs(own - other) > ENOUGH * abs(own + other):
            text = f"Alone they give {own:.3g} and {other:.3g}, so take the network's `valley_mean`. {answer.text}"
            proviso = ", if you solve each and average" * (answer.verdict != _UNKNOWN)
            return Answer(VALLEY, answer.verdict + proviso, text, "open")
    return answer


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
    joint, bar = shares["lattice and intervalley"], _bar(budget)
    text = f"The second valley and the lattice together change g by {_size(total + joint, bar)}{place}"
    if total + joint + bar <= ENOUGH:
        return Answer(VALLEY, "Yes", f"{text}.", "good")
    if flipped is None:
        text += f", and cannot be told apart here. Use the honeycomb if you need {percent(ENOUGH)}."
        return Answer(VALLEY, _UNKNOWN, text, "open")
    if flipped > ENOUGH:
        text += f", and {percent(flipped)} of the current changes valley. Use the honeycomb, which has both."
        return Answer(VALLEY, "No", text, "against")
    text += f". As {_at_most(flipped)} of the current changes valley, most of that should be the lattice's."
    return Answer(VALLEY, "Probably", text, "open")


def _bar(budget: Budget) -> float:
    return budget.dirac_uncertainty / scale_of(budget)


def _at_most(share: float) -> str:
    return percent(share) if share > 1e-5 else "under 0.001 %"


def _lattice(measured: Measured, budget: Budget) -> Answer:
    share, bar = abs(budget.lattice_part) / scale_of(budget), _bar(budget)
    both = ", with the valleys' mixing," * (budget.intervalley_part is None)
    distance = f"{_size(share, bar)} from the Dirac equation"
    if budget.real_atoms:
        real = "It is real graphene's"
        if share - bar <= ENOUGH < share + bar:
            return Answer(LATTICE, real, f"Its own effect is not known. {_narrower(budget)}", "open")
        text = f"Its own effect{both} puts g {distance}."
        if share > ENOUGH:
            return Answer(LATTICE, real, f"{text} No network has that, so use the honeycomb.", "open")
        return Answer(LATTICE, "Yes", f"{real}. {text} `scaling` finds how much coarser one will do.", "good")
    finer = _finer(measured, HONEYCOMB, budget.a, share)
    beyond_real = budget.units == "physical" and finer < GRAPHENE_LATTICE_CONSTANT
    advice = "Take real atoms, a = 0.246 nm" if beyond_real else f"Take a = {length_in(budget.units, finer, 2)}"
    text = f"At a = {length_in(budget.units, budget.a)} the lattice{both} puts g {distance}."
    return _judged(LATTICE, budget, share, text, advice)


def _mesh(measured: Measured, budget: Budget) -> Answer:
    share, bar = abs(budget.mesh_part) / scale_of(budget), _bar(budget)
    text = f"Links of l = {length_in(budget.units, budget.l)} put g {_size(share, bar)} from the Dirac equation."
    finer = _finer(measured, NETWORK, budget.l, share)
    return _judged(
        MESH, budget, share, text, f"Take l = {length_in(budget.units, finer, 2)}, or give `solve` a tolerance"
    )


def _size(share: float, bar: float) -> str:
    if bar > 1:
        return "an unknown amount"
    return f"{with_bar(100 * share, 100 * bar)} %" if bar > max(share / 20, 1e-5) else _at_most(share)


def _finer(measured: Measured, solver: str, mesh: float, share: float) -> float:
    """The mesh at which the error should be half of what is allowed."""
    order = measured.results[solver].expected_order or 1
    return mesh * (ENOUGH / 2 / max(share, ENOUGH)) ** (1 / order)


def _judged(question: str, budget: Budget, share: float, text: str, advice: str) -> Answer:
    if share + _bar(budget) <= ENOUGH:
        return Answer(question, "Yes", text, "good")
    if share - _bar(budget) > ENOUGH:
        return Answer(question, "No", f"{text} {advice}.", "against")
    return Answer(question, _UNKNOWN, f"{text} " * (_bar(budget) < 1) + _narrower(budget), "open")


def _narrower(budget: Budget) -> str:
    if (tolerance := min(budget.dirac_uncertainty / 3, ENOUGH / 5 * scale_of(budget))) < 2 * LEAST_BAR:
        return f"No bar is under {LEAST_BAR:g}, so g is too small for this to be judged."
    return f"`--tolerance {tolerance:.1g}` narrows the Dirac limit's bar."
