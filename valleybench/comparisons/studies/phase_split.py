"""The paper's App. C: which links should carry the phase of the potential?"""

import numpy as np
import pandas as pd

from ...problems import Correlated, Problem, Tiles
from ...refinement.extrapolation import fitted_slope
from ...reports.sections import Panel, Section, Series
from ...runs.tasks import Task
from ..checks import Check, Claim
from ..lab import Lab, margin, rms

RANK = 50
TITLE = "The choice of α"
QUESTION = (
    "The share α of the phase (E − V)l can go on the vertical links. Is α = 0 the best choice, as the paper says?"
)

MESHES = (0.1, 0.05, 0.025)
ALPHAS = (0.0, 0.25, 0.5, 0.75, 1.0)
SAMPLINGS = ("loop-centres", "links")
LANDSCAPES = {"tile": Tiles(size=1, K0=2, seed=1), "smooth": Correlated(K0=2, xi=0.6, seed=1)}


def run(lab: Lab, section: Section) -> None:
    draws = lab.pick(8, 200, 600)
    for name, disorder in LANDSCAPES.items():
        problem = Problem(length=3, width=6, potential=disorder)
        section.landscape(problem, f"Draw 0 of the {name} disorder.", name)
        table = _errors(lab, problem, draws, 6 / (35 if name == "smooth" else 91))
        coarse = table[np.isclose(table.mesh, MESHES[0])]
        _best_alpha(section, name, coarse, draws)
        if name == "smooth":
            _orders(section, table)


def _errors(lab: Lab, problem: Problem, draws: int, referee_mesh: float) -> pd.DataFrame:
    exact = lab.run(Task(problem.draw(draw), "continuum", referee_mesh) for draw in range(draws)).conductance
    choices = [{"sampling": sampling, "alpha": alpha} for sampling in SAMPLINGS for alpha in ALPHAS]
    table = lab.run(
        Task(problem.draw(draw), "network", l, {"draw": draw, **choice}, choice)
        for draw in range(draws)
        for choice in choices
        for l in (MESHES if choice["alpha"] in (0, 0.5) and draw < 8 else MESHES[:1])
    )
    return table.assign(error=table.conductance - table.draw.map(exact))


def _best_alpha(section: Section, name: str, table: pd.DataFrame, draws: int) -> None:
    squares = table.assign(square=table.error**2).pivot(index="draw", columns=["sampling", "alpha"], values="square")
    errors = squares.mean() ** 0.5
    section.tables[name] = pd.DataFrame({"error": errors, "error_se": squares.sem() / (2 * errors)}).reset_index()
    sentences = [
        f"With sampling on {sampling.replace('-', ' ')}, the error on the {name} disorder is least at α ="
        f" {errors[sampling].idxmin():g}: it is {errors[sampling][0.0]:.1e} at α = 0, {errors[sampling][0.5]:.1e} at α"
        f" = 0.5 and {errors[sampling][1.0]:.1e} at α = 1 (rms over {draws} draws at l = {MESHES[0]})."
        for sampling in SAMPLINGS
    ]
    section.findings += sentences
    papers = squares["loop-centres"]
    excess = papers.drop(columns=0.0).sub(papers[0.0], axis=0)
    measured = zip(excess.mean(), margin(excess.sem(), draws), strict=True)
    statement = f"α = 0 gives the least rms error with the paper's sampling, on the {name} disorder."
    section.claims.append(Claim.judged(statement, sentences[0], measured, low=0))
    series = Series(name, "alpha", "error", "error_se", by="sampling", solver="network")
    caption = f"The error against the referee on the {name} disorder, at l = {MESHES[0]}."
    section.plot(name, caption, "α", Panel("rms error in g (4e²/h)", [series], log=True))


def _orders(section: Section, table: pd.DataFrame) -> None:
    errors = table[table.draw < 8].groupby(["sampling", "alpha", "mesh"]).error.apply(rms).reset_index()
    curves = {
        f"{sampling}, α = {alpha:g}": rows[::-1]
        for (sampling, alpha), rows in errors.groupby(["sampling", "alpha"])
        if len(rows) > 1
    }
    slopes = {label: fitted_slope(rows.mesh, rows.error) for label, rows in curves.items()}
    section.checks += [Check.order(f"order, {s}, α = 0", slopes[f"{s}, α = 0"], 2) for s in SAMPLINGS]
    orders = "; ".join(f"{slope:.2f} for {label}" for label, slope in slopes.items())
    section.findings.append(f"On the smooth disorder the order in l is {orders}.")
    section.convergence_plot(
        "convergence",
        "The error in g on the smooth disorder. App. C finds a term of first order in l in the equations at loop "
        "centres, unless α = 0.",
        "l (natural units)",
        curves,
        slopes,
        2,
        "network",
    )
