"""Refine only as far as a comparison's answers need.

The answers are judged at 1 %, and a mesh sequence of the usual cost is often a hundred times more accurate than that.
So a costly solver first runs a sequence on coarser meshes, and the usual one only if that leaves something open.
"""

from collections.abc import Sequence
from contextlib import suppress
from itertools import combinations

from ..outcomes.estimate import Convergence
from ..problems import Problem
from ..problems.quantities import Quantity, quantities_of
from ..problems.transmissions import NoCurrentError
from ..refinement.sequences import make_sequence
from ..reports.answers import ENOUGH
from ..runs.runner import Runner
from ..solvers import SOLVERS
from ..solving.interface import Spectral
from .convergence import CONCLUSIVE, refine_valleys

# With terminals, the Dirac limit gets more meshes until its error bar is below this share of the quantity.
AIM = ENOUGH / 4
# The error budget is measured from the Dirac limit, whose error bar settles it below this share. The other solvers are
# only checked for agreement, for which `CONCLUSIVE` will do.
_DIRAC_LIMIT = ENOUGH / 20
# A thermal mean must leave room for that.
THERMAL_TOLERANCE = _DIRAC_LIMIT / 4
# The first sequence may take this share of the usual cost. It is tried only if its meshes are so much coarser.
_FIRST_EFFORT, _WORTH_TRYING = 0.2, 1.3

Estimates = dict[str, Convergence]


def refine_until_settled(problem: Problem, names: Sequence[str], runner: Runner) -> tuple[Estimates, Estimates]:
    """`refine_valleys`, on coarser meshes than usual wherever those will do."""
    tried = [
        name for name in names if _finest(problem, name, _FIRST_EFFORT) > _WORTH_TRYING * _finest(problem, name, 1)
    ]
    results, others = refine_valleys(problem, names, runner, None, AIM, dict.fromkeys(tried, _FIRST_EFFORT))
    known = any(is_dirac_limit(each) for each in results.values())
    agreed = all(_agree(*pair) for pair in combinations(results.values(), 2))

    def settled(name: str) -> bool:
        # The network's convergence is itself an answer, so another solver's Dirac limit does not excuse it.
        only_checked = SOLVERS[name].both_valleys or (known and isinstance(SOLVERS[name].refinement, Spectral))
        # Two error bars that would each do by itself can be too wide together.
        alone = all(_within(each, ENOUGH) for other, each in results.items() if other != name and each.valley_mean)
        share = CONCLUSIVE if alone else ENOUGH
        enough = _within(results[name], share) if only_checked else is_dirac_limit(results[name])
        return results[name].status == "unavailable" or (agreed and enough)

    if again := [name for name in tried if not settled(name)]:
        finer, finer_others = refine_valleys(problem, again, runner, None, AIM)
        results, others = results | finer, others | finer_others
    return results, others


def is_dirac_limit(estimate: Convergence) -> bool:
    """Whether it is accurate enough for an error budget to start from."""
    return not (SOLVERS[estimate.solver].both_valleys or estimate.flagged) and _within(estimate, _DIRAC_LIMIT)


def _finest(problem: Problem, name: str, effort: float) -> float:
    return make_sequence(problem, name, effort).first_steps()[-1].mesh


def _quantities(estimate: Convergence) -> dict[Quantity, tuple[float, float]]:
    """The value and the error bar of each quantity that the estimate has."""
    found = {}
    for quantity in quantities_of(estimate.problem) if estimate.problem and estimate.valley_mean else ():
        with suppress(NoCurrentError):
            found[quantity] = quantity.of(estimate.transmissions)
    return found


def _within(estimate: Convergence, share: float) -> bool:
    found = _quantities(estimate)
    return bool(found) and all(bar <= share * each.scale(estimate.transmissions) for each, (_, bar) in found.items())


def _agree(first: Convergence, second: Convergence) -> bool:
    """Whether their error bars overlap. A solver that leaves out a part of the device is not expected to agree."""
    if first.ladder.stated_device.all() != second.ladder.stated_device.all():
        return True
    one, other = _quantities(first), _quantities(second)
    return all(abs(one[each][0] - other[each][0]) <= one[each][1] + other[each][1] for each in one.keys() & other)
