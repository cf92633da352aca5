"""Do the error bars hold?"""

import numpy as np
import pandas as pd

from ...problems import Problem
from ...problems.model import Array
from ...reports.sections import Panel, Section, Series
from ...solvers import SOLVERS
from ..checks import Check
from ..lab import Lab
from ..random_problems import random_problem

RANK = 75
TITLE = "Calibration of the error bars"
QUESTION = "On random problems, how often does a solver's bar hold the referee's value, and how much too wide is it?"

# The rules for the bars were set on lower seeds, so these problems are fresh.
FIRST_SEED = 2000


def run(lab: Lab, section: Section) -> None:
    count = lab.pick(100, 200, 1000)
    problems = [random_problem(FIRST_SEED + seed) for seed in range(count)]
    section.landscape(problems[1], "One of the random problems.")
    referees = lab.refine([(problem, "continuum") for problem in problems])
    exact = np.array([(result.conductance, result.uncertainty) for result in referees], dtype=float)
    tables = [_judged(lab, "network", problems, exact)]

    few = problems[: lab.pick(16, count)]
    both = exact[: len(few)].copy()
    differing = [seed for seed, problem in enumerate(few) if problem.valleys_differ]
    others = lab.refine([(few[seed].other_valley(), "continuum") for seed in differing])
    both[differing] = (
        both[differing] + np.array([(result.conductance, result.uncertainty) for result in others], dtype=float)
    ) / 2
    tables.append(_judged(lab, "tightbinding", few, both))

    section.tables["problems"] = table = pd.concat(tables, ignore_index=True)
    for solver, rows in table.groupby("solver"):
        coverage, width = 100 * (rows.error <= rows.bar).mean(), (rows.bar / rows.error).median()
        section.findings.append(
            f"On {len(rows)} random problems the {SOLVERS[solver].label}'s bar holds the referee's value {coverage:.1f}"
            f" % of the time, and is {width:.1f} times the true error in the median (median bar"
            f" {rows.bar.median():.1e}, median error {rows.error.median():.1e}; {rows.flagged.sum()} ladders are"
            " flagged)."
        )
        if solver == "network":
            section.checks += [
                Check.at_least("coverage of the network's bar (%)", coverage, 95, "the design target"),
                Check.at_most("median of bar over true error, network", width, 10, "the design target"),
            ]
    missed = table[table.error > table.bar]
    section.findings.append(
        f"Of the {len(missed)} misses, {(missed.error <= missed.bar + missed.referee_bar).sum()} are within the"
        " referee's own uncertainty."
    )
    ends = [table.error[table.error > 0].min(), table.error.max()]
    section.tables["diagonal"] = pd.DataFrame({"error": ends, "bar": ends})
    series = [
        Series("problems", "error", "bar", by="solver", style="points"),
        Series("diagonal", "error", "bar", label="bar = error", solver="exact", style="line"),
    ]
    section.plot(
        "bars",
        "Each point is one problem. Above the line, the bar holds.",
        "true error (4e²/h)",
        Panel("uncertainty (4e²/h)", series, log=True),
        log_x=True,
    )


def _judged(lab: Lab, solver: str, problems: list[Problem], exact: Array) -> pd.DataFrame:
    results = lab.refine([(problem, solver) for problem in problems])
    values = np.array([(result.conductance, result.uncertainty) for result in results], dtype=float)
    return pd.DataFrame(
        {
            "solver": solver,
            "seed": FIRST_SEED + np.arange(len(problems)),
            "edges": [problem.edges for problem in problems],
            "stepped": [problem.texture().sharp for problem in problems],
            "flagged": [result.flagged for result in results],
            "error": np.abs(values[:, 0] - exact[:, 0]),
            "bar": values[:, 1],
            "referee_bar": exact[:, 1],
        }
    )
