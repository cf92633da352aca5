"""The sentences, tables and figures of a comparison's sweep and ensemble."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

from ..problems import Problem
from ..solvers import SOLVERS
from .sections import SIGMA, G, Panel, Section, Series
from .wording import label_of, of_both, with_bar

if TYPE_CHECKING:
    from ..comparisons.variations import Variations

_MOST_CURVES = 4


def add_series(section: Section, problem: Problem, variations: Variations) -> None:
    solves, table, axes = variations.solves, variations.means, variations.axes
    value, base = variations.value, variations.base
    draws, names = table.draw.nunique(), list(table.solver.unique())
    label = of_both(SIGMA if draws > 1 else G, problem.valleys_differ or variations.valleys_apart)
    summary = section.tables["summary"] = variations.summary
    others = [name for name in names if name != base]
    if variations.paired is not None:
        section.tables["paired"] = variations.paired
    section.tables["solves"] = solves
    used = table.groupby("solver", sort=False).mesh.agg(["min", "max"]).dropna()
    meshes = ", ".join(
        f"{SOLVERS[name].label} {low:.3g}" + (f" to {high:.3g}" if high > low else "")
        for name, low, high in used.itertuples()
    )
    if variations.zero_mesh:
        how = "Each is extrapolated to zero mesh" + (", by multilevel Monte Carlo" if draws > 1 else "")
        how += "".join(
            f", but for the {SOLVERS[name].label}, which has no limit" for name in used.index[used["max"] > 0]
        )
    else:
        how = f"Each is at one mesh ({meshes or 'none was solved'}), so the bars leave the mesh error out"
    section.findings.append(f"The variations have {len(summary) // len(names)} sweep points and {draws} draws. {how}.")
    if others and not variations.zero_mesh and any(SOLVERS[name].imposed_length for name in names):
        section.findings.append(
            "In the sweep and the ensemble, every solver gives the mean over both valleys, on the honeycomb's realised"
            " length."
        )
    elif variations.valleys_apart:
        section.findings.append(
            "The valleys differ, and the summary and the figures give their mean. In the table of solves that is"
            f" `valley_mean`, and `conductance` is valley {problem.valley:+d} alone."
        )
    if misfit := variations.misfit:
        section.findings.append(
            f"The realised lengths are up to {100 * misfit:.2g} % apart, which is part of the differences."
        )
    section.findings += [f"In some solves: {note}." for note in sorted(set(table.note[~table.dirac_counterpart]))]
    if not axes:
        means = "; ".join(
            f"{SOLVERS[r.solver].label} {with_bar(r.mean, r.standard_error)} ({r.draws} draws{_mesh_error(r)})"
            for r in summary.itertuples()
        )
        section.findings.append(f"The mean conductivity in 4e²/h is: {means}.")
    for name, rows in section.tables["paired"].dropna(subset="mean").groupby("solver") if others else ():
        worst = rows.loc[rows["mean"].abs().idxmax()]
        place = ", ".join(f"{key} = {worst[key]:g}" for key in axes)
        section.findings.append(
            f"In {value}, the {SOLVERS[name].label} minus the {SOLVERS[base].label} is "
            + (f"largest at {place}: " if axes else "")
            + f"{with_bar(worst['mean'], worst.bar)}."
        )
    if coarse := [text for text in table.warning if text]:
        section.findings.append(f"{len(coarse)} solves are on too coarse a mesh; in the first, {coarse[0]}.")

    _plot(section, problem, variations, label, others)


def _plot(section: Section, problem: Problem, variations: Variations, label: str, others: list[str]) -> None:
    table, summary, axes = variations.means, variations.summary, variations.axes
    value, base = variations.value, variations.base
    lower = f"minus the\n{SOLVERS[base].label}"
    if not axes:
        wide = table.pivot(index="draw", columns="solver", values=value)
        long = wide.melt(ignore_index=False, value_name=value).assign(
            difference=wide.sub(wide[base], axis=0).melt().value.to_numpy()
        )
        section.tables["draws"] = long.reset_index()
        panels = [Panel(label, [Series("draws", "draw", value, by="solver", style="points")])]
        differences = [
            Series("draws", "draw", "difference", where={"solver": name}, solver=name, style="points")
            for name in others
        ]
        panels += [Panel(lower, differences, levels={"": 0})] if others else []
        section.plot("draws", "Each draw is one landscape, which every solver sees.", "draw", *panels)
        return
    x = max(axes, key=lambda key: table[key].nunique())
    fixed = [key for key in axes if key != x]
    settings = summary[fixed].drop_duplicates().to_dict("records") if fixed else [{}]
    for number, where in enumerate(settings[:_MOST_CURVES]):
        panels = [Panel(label, [Series("summary", x, "mean", "bar", where, by="solver")])]
        panels += (
            [Panel(lower, [Series("paired", x, "mean", "bar", where, by="solver")], levels={"": 0})] if others else []
        )
        at = "".join(f", at {key} = {setting:g}" for key, setting in where.items())
        more = f" The tables hold all {len(settings)} such curves." if len(settings) > _MOST_CURVES else ""
        section.plot(f"sweep-{number}", f"The {value} against {x}{at}.{more}", label_of(problem, x), *panels)


def _mesh_error(row: Any) -> str:
    return f"; mesh error {row.mesh_error:.1e}" if math.isfinite(getattr(row, "mesh_error", math.nan)) else ""
