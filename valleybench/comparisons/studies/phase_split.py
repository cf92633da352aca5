"""The paper's App. C: which links should carry the phase of the potential?"""

import numpy as np
import pandas as pd

from ...problems import Correlated, Problem
from ..checks import Check, Claim
from ..extrapolation import fitted_slope
from ..lab import Lab, margin, rms
from ..sections import Panel, Section, Series
from ..tasks import Task

__all__: list[str] = []

RANK = 50
TITLE = "The choice of α"
QUESTION = (
    "The share α of the phase (E − V)l can go on the vertical links. Is α = 0 the best choice, as the paper says?"
)

MESHES = (0.1, 0.05, 0.025)


def run(lab: Lab, section: Section) -> None:
    problem, draws = (
        Problem(length=3, width=6, energy=0.5, potential=Correlated(K0=2, xi=0.6, seed=1)),
        lab.pick(8, 60, 200),
    )
    alphas = (0.0, 0.25, 0.5, 0.75, 1.0)
    section.landscape(problem, "Draw 0 of the smooth disorder.")
    tasks = []
    for draw in range(draws):
        tasks.append(Task(problem.draw(draw), "continuum", 6 / 35, {"draw": draw}))
        tasks += [
            Task(
                problem.draw(draw),
                "network",
                l,
                {"draw": draw, "sampling": sampling, "alpha": alpha},
                {"sampling": sampling, "alpha": alpha},
            )
            for sampling in ("links", "loop-centres")
            for alpha in alphas
            for l in (MESHES if alpha in (0, 0.5) else MESHES[:1])
        ]
    solved = lab.run(tasks)
    exact = solved[solved.solver == "continuum"].set_index("draw").conductance
    table = solved[solved.solver == "network"].assign(error=lambda rows: rows.conductance - rows.draw.map(exact))
    errors = table.groupby(["sampling", "alpha", "mesh"]).error.apply(rms).reset_index()
    coarse = errors[np.isclose(errors.mesh, MESHES[0])]
    section.tables["alpha"] = coarse.assign(error_se=coarse.error / np.sqrt(2 * draws))

    for sampling, rows in coarse.groupby("sampling"):
        best, by_alpha = rows.loc[rows.error.idxmin()], rows.set_index("alpha").error
        section.findings.insert(
            0,
            f"With sampling on {sampling.replace('-', ' ')}, the error at l = {MESHES[0]} is least at α ="
            f" {best.alpha:g}: it is {by_alpha[0]:.1e} at α = 0, {by_alpha[0.5]:.1e} at α = 0.5 and {by_alpha[1]:.1e}"
            f" at α = 1 (rms over {draws} draws).",
        )
    _judge(section, table[(table.sampling == "loop-centres") & np.isclose(table.mesh, MESHES[0])], section.findings[0])
    section.plot(
        "alpha",
        f"The error against the referee at l = {MESHES[0]}.",
        "α",
        Panel(
            "rms error in g (4e²/h)",
            [Series("alpha", "alpha", "error", "error_se", by="sampling", solver="network")],
            log=True,
        ),
    )
    curves = {
        f"{sampling}, α = {alpha:g}": rows[::-1]
        for (sampling, alpha), rows in errors.groupby(["sampling", "alpha"])
        if len(rows) > 1
    }
    slopes = {label: fitted_slope(rows.mesh, rows.error) for label, rows in curves.items()}
    section.checks += [
        Check.order(f"order, {label}", slopes[label], order)
        for label, order in (("links, α = 0", 2), ("loop-centres, α = 0", 2))
    ]
    section.findings.append(
        "The order in l is " + "; ".join(f"{slope:.2f} for {label}" for label, slope in slopes.items()) + "."
    )
    section.convergence_plot(
        "convergence",
        "App. C finds a term of first order in l in the equations at loop centres, unless α = 0. This is the error"
        " in g.",
        "l (natural units)",
        curves,
        slopes,
        2,
        "network",
    )


def _judge(section: Section, table: pd.DataFrame, evidence: str) -> None:
    sizes = table.pivot(index="draw", columns="alpha", values="error").abs()
    excess = np.log(sizes.drop(columns=0.0).div(sizes[0.0], axis=0))
    measured = zip(excess.mean(), margin(excess.sem(), len(excess)), strict=True)
    section.claims.append(
        Claim.judged("α = 0 is the best split of the phases, with the paper's sampling.", evidence, measured, low=0)
    )
