"""Intervalley scattering over smoothness and strength, and the rule that follows from it."""

import math

import numpy as np
import pandas as pd

from ...problems import Correlated, Problem
from ..checks import Check
from ..lab import Lab, at_zero_mesh, margin, means
from ..sections import Panel, Section, Series
from ..tasks import Task

__all__: list[str] = []

RANK = 90
TITLE = "From sharp to smooth disorder"
QUESTION = "How smooth must disorder be, in lattice constants, before one valley is enough?"

VALLEY_SEPARATION = 4 * math.pi / 3


def born_share(K0: float, xi: float) -> float:
    """The order of the intervalley share at the Dirac point, from the potential's weight at the three nearest K − K′.

    The rate is that weight times a momentum, and the only momentum in an undoped sheet is 1/L. So the sheet's
    length drops out, and a factor of order 1 is left open.
    """
    flips = 3 * K0 * math.exp(-((VALLEY_SEPARATION * xi) ** 2) / 2) / math.pi
    return -math.expm1(-2 * flips) / 2


def run(lab: Lab, section: Section) -> None:
    # 15 rings to 24 cells is within 0.1 % of 13 to 24, so that links of a/n fit the same sheet.
    scale, draws = lab.pick(1, 2, 3), lab.pick(12, 80, 300)
    sheet = Problem(length=scale * 15 * math.sqrt(3) / 2, width=scale * 24)
    lengths, strengths = lab.pick((0.3, 0.6, 1, 2), (0.3, 0.45, 0.6, 0.8, 1, 1.5, 2, 3, 4)), lab.pick((0.5, 2), (0.5, 1, 2, 4))
    tasks = []
    for K0 in strengths:
        for xi in lengths:
            problem, l = sheet.replace(potential=Correlated(K0=K0, xi=xi, seed=1)), 1 / math.ceil(2 / xi)
            variants = {"honeycomb": ("tightbinding", 1.0, {}), "filtered": ("tightbinding", 1.0, {"valley_filter": True}), "coarse": ("network", l, {}), "fine": ("network", l / 2, {})}
            tasks += [
                Task(problem.draw(draw), solver, mesh, {"K0": K0, "xi": xi, "draw": draw, "variant": variant}, options)
                for draw in range(draws)
                for variant, (solver, mesh, options) in variants.items()
            ]
            if K0 == 2 and xi in (lengths[0], 2):
                section.landscape(problem, f"Draw 0 at K0 = 2 and ξ = {xi:g} a.", "sharp" if xi < 2 else "smooth", unit="a")
    table = _summary(lab.run(tasks))
    section.tables["map"] = table
    _conclude(section, table, sheet, draws)
    _plot(section)


def _summary(solved: pd.DataFrame) -> pd.DataFrame:
    keys = ["K0", "xi", "draw"]
    sigma = solved.pivot(index=keys, columns="variant", values="conductivity")
    sigma["share"] = solved[solved.variant == "honeycomb"].set_index(keys).intervalley_transmission
    sigma["network"] = at_zero_mesh(sigma.coarse, sigma.fine)
    percent = 100 / sigma.network.groupby(keys[:2]).transform("mean")
    sigma["difference"] = percent * (sigma.honeycomb - sigma.network)
    sigma["intervalley"] = percent * (sigma.honeycomb - sigma.filtered)
    sigma["lattice"] = percent * (sigma.filtered - sigma.network)
    sigma["extrapolation"] = percent * (sigma.network - sigma.fine)
    table = means(sigma.reset_index(), keys[:2], ["network", "honeycomb", "share", "difference", "intervalley", "lattice", "extrapolation"])
    table["born"] = [born_share(K0, xi) for K0, xi in zip(table.K0, table.xi, strict=True)]
    # The network's own error is taken to be half of what was extrapolated, as on any ladder that is not smooth.
    return table.assign(margin=margin(table.difference_se, table.draws) + table.extrapolation.abs() / 2)


def smoothness_needed(rows: pd.DataFrame, percent: float) -> float | None:
    """The least ξ/a of the run from which on every point is surely within `percent`; None if the last one is not."""
    rows = rows.sort_values("xi", ascending=False)
    within = (rows.difference.abs() + rows.margin < percent).cummin()
    return float(rows.xi[within].min()) if within.any() else None


def _conclude(section: Section, table: pd.DataFrame, sheet: Problem, draws: int) -> None:
    rule = [(K0, percent, smoothness_needed(rows, percent)) for K0, rows in table.groupby("K0") for percent in (5, 1)]
    section.tables["rule"] = pd.DataFrame(rule, columns=["K0", "within_percent", "from_xi_over_a"])
    sentences = []
    for percent in (5, 1):
        parts = [
            f"from ξ/a = {xi:g} at K0 = {K0:g}" if xi else f"this run cannot tell at K0 = {K0:g}"
            for K0, level, xi in rule
            if level == percent
        ]
        sentences.append(f"Within {percent} %: {', '.join(parts)}.")
    sharpest, smoothest = (table[table.xi == xi].iloc[-1] for xi in (table.xi.min(), table.xi.max()))
    middle = table[table.xi == 1].iloc[-1]
    section.findings += [
        f"Where the two models' mean conductivities agree, on an undoped sheet of {sheet.length:.0f} × {sheet.width:.0f} a with "
        f"{draws} draws and ξ/a up to {smoothest.xi:g}. " + " ".join(sentences),
        f"At ξ = {sharpest.xi:g} a and K0 = {sharpest.K0:g} the honeycomb is {sharpest.difference:+.0f} ± {sharpest.difference_se:.0f} % from "
        f"the network: {sharpest.intervalley:+.0f} % by intervalley scattering and {sharpest.lattice:+.0f} % by the lattice.",
        f"At ξ = a and K0 = {middle.K0:g} the intervalley share is {middle.share:.1e}, and the Born estimate {middle.born:.1e}. "
        "The estimate counts single kicks of K − K′ only, and not several smaller ones in a row.",
    ]
    weak = table[table.xi == table.xi.min()].iloc[0]
    section.checks += [
        Check.at_least("intervalley part over lattice part, sharpest disorder", abs(sharpest.intervalley / sharpest.lattice), 1, "it must dominate"),
        Check.at_most("intervalley part in % of σ, smoothest disorder", abs(smoothest.intervalley), 1e-3, "it must vanish"),
        Check.close("log₁₀ of share over Born estimate, sharp and weak", np.log10(weak.share / weak.born), 0, "Born estimate", 0.5, "its open factor of order 1"),
    ]


def _plot(section: Section) -> None:
    def curves(column: str, error: str | None = None, style: str = "both") -> Series:
        return Series("map", "xi", column, error, by="K0", label="K0 = ", style=style)

    table = section.tables["map"]
    section.tables["born"] = table[table.born > table.share.min() / 100][["K0", "xi", "born"]]
    born = Series("born", "xi", "born", by="K0", label="K0 = ", style="dashed")
    section.plot(
        "share",
        "The share of the honeycomb's transmission that changes valley. Dashed: the Born estimate.",
        "ξ/a",
        Panel("intervalley share", [curves("share", "share_se"), born], log=True),
        log_x=True,
    )
    table["size"] = table.difference.abs()
    section.plot(
        "difference",
        "The honeycomb's mean conductivity minus the network's at zero mesh, on the same draws, with standard errors.",
        "ξ/a",
        Panel("difference in σ (%)", [curves("difference", "difference_se")], levels={"": 0}),
        Panel("its size (%)", [curves("size")], log=True, levels={"5 % and 1 %": 5, "": 1}),
        log_x=True,
    )
    section.plot(
        "parts",
        "The same difference, split by removing the potential's Fourier components near K − K′.",
        "ξ/a",
        Panel("intervalley part (%)", [curves("intervalley", "intervalley_se")], levels={"": 0}),
        Panel("lattice\npart (%)", [curves("lattice", "lattice_se")], levels={"": 0}),
        log_x=True,
    )
