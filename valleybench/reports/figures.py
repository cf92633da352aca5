"""Draw a stored figure description with Matplotlib."""

import io
from collections import Counter
from collections.abc import Iterator
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib import ticker
from matplotlib.category import StrCategoryFormatter
from matplotlib.figure import Figure
from matplotlib.patches import Polygon

from .stored import SectionFiles

# Okabe and Ito's colours, which stay distinct for colour-blind readers. Other curves never borrow a solver's.
SOLVER_COLOURS = {"network": "#0072B2", "tightbinding": "#D55E00", "continuum": "#009E73", "exact": "#000000"}
SOLVER_LABELS = {"network": "network", "tightbinding": "honeycomb", "continuum": "referee"}
_SOLVER_MARKERS = {"network": 0, "tightbinding": 1, "continuum": 2, "exact": 3}
_OTHER_COLOURS = ("#555555", "#CC79A7", "#E69F00", "#882255", "#999999")
_MARK_COLOURS = ("#000000", "#CC79A7", "#56B4E9", "#882255")
_MARKERS = "os^Dv<>"
_SUPERSCRIPT = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_DASHES = ("-", "--", ":", "-.")

_STYLE: Any = {
    "font.size": 9,
    "legend.fontsize": 8,
    "legend.frameon": False,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-3, 4),
    "text.parse_math": False,
    "lines.markersize": 4,
    "lines.linewidth": 1.1,
    "pdf.fonttype": 42,
    "svg.hashsalt": "valleybench",
}


def draw(spec: dict[str, Any], files: SectionFiles) -> tuple[bytes, bytes]:
    """The figure as SVG and as PDF."""
    with mpl.rc_context(_STYLE):
        figure = Figure(figsize=(4.6, 3.5), layout="constrained")
        (_draw_map if spec["kind"] == "map" else _draw_plot)(figure, spec, files)
        svg, pdf = io.BytesIO(), io.BytesIO()
        figure.savefig(svg, format="svg", metadata={"Date": None})
        figure.set_layout_engine("none")
        figure.savefig(pdf, format="pdf", metadata={"CreationDate": None})
    return svg.getvalue(), pdf.getvalue()


def _draw_plot(figure: Figure, spec: dict[str, Any], files: SectionFiles) -> None:
    panels = spec["panels"]
    ratios = [2.2] + [1.2] * (len(panels) - 1)
    column = figure.subplots(len(panels), sharex=True, squeeze=False, height_ratios=ratios)[:, 0]
    legend: dict[str, Any] = {}
    looks: dict[tuple[Any, str], dict[str, Any]] = {}
    for axes, panel in zip(column, panels, strict=True):
        for series in panel["series"]:
            for label, solver, rows in _curves(series, files):
                look = looks.get((solver, label)) or _next_look(solver, label, looks)
                handle = _draw_curve(axes, series, rows, look, panel["log"])
                if label:
                    legend.setdefault(label, handle)
        for n, (label, level) in enumerate(panel["levels"].items()):
            line = axes.axhline(
                level, color="#666666", linewidth=0.8, linestyle=_DASHES[2 + n % 2] if label else "-", zorder=0
            )
            if label:
                legend[label] = line
        axes.set_ylabel(panel["y_label"])
        if panel["log"]:
            axes.set_yscale("log")
            _label_log(axes.yaxis)
    if spec["log_x"]:
        column[-1].set_xscale("log")
        _label_log(column[-1].xaxis)
    elif isinstance(column[-1].xaxis.get_major_formatter(), StrCategoryFormatter) and len(column[-1].get_xticks()) > 5:
        column[-1].tick_params("x", labelrotation=90)
    column[-1].set_xlabel(spec["x_label"])
    rows_of_legend = 0
    if legend:
        per_row = min(len(legend), max(1, min(3, 72 // (max(map(len, legend)) + 7))))
        figure.legend(legend.values(), legend, loc="outside upper center", ncols=per_row, columnspacing=1.2)
        rows_of_legend = -(-len(legend) // per_row)
    figure.set_figheight(1.9 + 1.15 * len(panels) + 0.17 * rows_of_legend)
    figure.align_ylabels()


def _label_log(axis: Any) -> None:
    """Label a logarithmic axis in plain text: Matplotlib's math text would double the time to draw a report."""
    low, high = axis.get_view_interval()
    if high / low < 100:
        axis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5) if high / low > 5 else (1, 1.5, 2, 3, 5, 7)))

    def label(value: float, _: int) -> str:
        if low > 1e-4 and high < 1e5:
            return f"{value:g}"
        mantissa, exponent = f"{value:.1e}".split("e")
        return (
            ("" if mantissa == "1.0" else f"{float(mantissa):g}×") + "10" + str(int(exponent)).translate(_SUPERSCRIPT)
        )

    axis.set_major_formatter(label)
    axis.set_minor_formatter(ticker.NullFormatter())


def _curves(series: dict[str, Any], files: SectionFiles) -> Iterator[tuple[str, str | None, Any]]:
    """Each curve's label, solver and rows."""
    rows = files.table(series["table"])
    for name, wanted in series["where"].items():
        column = rows[name]
        rows = rows[np.isclose(column, wanted, rtol=1e-13, atol=0) if isinstance(wanted, float) else column == wanted]
    if series["by"] is None:
        yield series["label"], series["solver"], rows
        return
    for value, group in rows.groupby(series["by"], sort=False):
        if series["by"] == "solver":
            yield SOLVER_LABELS.get(value, value), value, group
        else:
            yield series["label"] + (f"{value:g}" if isinstance(value, float) else str(value)), series["solver"], group


def _next_look(solver: str | None, label: str, looks: dict[tuple[Any, str], dict[str, Any]]) -> dict[str, Any]:
    """A solver keeps its colour, so its curves differ in marker and dash. An unlabelled one repeats its first."""
    earlier = [look for (owner, _), look in looks.items() if owner == solver]
    if not label and earlier:
        return earlier[0]
    n = Counter(owner for owner, _ in looks)[solver]
    colour = SOLVER_COLOURS.get(solver or "", _OTHER_COLOURS[n % len(_OTHER_COLOURS)])
    looks[solver, label] = {
        "color": colour,
        "marker": _MARKERS[(n + _SOLVER_MARKERS.get(solver or "", 0)) % len(_MARKERS)],
        "markerfacecolor": "white" if n % 2 else colour,
        "linestyle": _DASHES[n % len(_DASHES)] if solver else "-",
    }
    return looks[solver, label]


def _draw_curve(axes: Any, series: dict[str, Any], rows: Any, look: dict[str, Any], log: bool) -> Any:
    style = series["style"]
    rows = rows.dropna(subset=[series["y"]])
    rows = rows[rows[series["y"]] > 0] if log else rows
    rows = rows if style == "bars" else rows.sort_values(series["x"])
    x, y, error = rows[series["x"]], rows[series["y"]], rows[series["error"]] if series["error"] else None
    if style == "bars":
        return axes.bar(x, y, yerr=error, color="#999999", width=0.6, capsize=3)
    changes: dict[str, dict[str, Any]] = {
        "points": {"linestyle": "none"},
        "line": {"marker": "none"},
        "dashed": {"marker": "none", "linestyle": "--"},
    }
    look = look | changes.get(style, {}) | {"markersize": 4 if len(rows) < 60 else 2.5, "rasterized": len(rows) > 2000}
    if error is None or error.isna().all():
        return axes.plot(x, y, **look)[0]
    return axes.errorbar(x, y, yerr=error, capsize=2, elinewidth=0.8, **look)


def _draw_map(figure: Figure, spec: dict[str, Any], files: SectionFiles) -> None:
    axes, values, (length, width) = figure.subplots(), files.grid(spec["name"]), spec["size"]
    reach = np.abs(values).max() or 1
    streams = spec.get("streams")
    image = axes.imshow(
        values.T,
        origin="lower",
        extent=(0, length, 0, width),
        interpolation="none",
        aspect="equal" if 1 / 6 < length / width < 6 else "auto",
        cmap="cividis" if spec.get("magnitude") else "PuOr_r",
        vmin=0 if spec.get("magnitude") else -reach,
        vmax=reach,
    )
    if streams:
        x, y = ((np.arange(n) + 0.5) * side / n for n, side in zip(values.shape, spec["size"], strict=True))
        along, across = (files.grid(f"{spec['name']}-{axis}").T for axis in "xy")
        axes.streamplot(x, y, along, across, color="white", linewidth=0.5, density=0.6, arrowsize=0.6)
    for vertices in spec.get("walls", ()):
        axes.add_patch(Polygon(vertices, facecolor="#444444", edgecolor="black", hatch="//"))
    for n, (kind, rows) in enumerate(
        files.table(spec["marks"]).groupby("kind", sort=False) if spec.get("marks") else ()
    ):
        look: dict[str, Any] = {
            "s": 12 if len(rows) < 300 else 1.5,
            "linewidths": 0,
            "rasterized": len(rows) > 300,
            "clip_on": False,
        }
        axes.scatter(rows.x, rows.y, label=kind, marker=_MARKERS[n], color=_MARK_COLOURS[n], **look)
    if axes.get_legend_handles_labels()[0]:
        figure.legend(loc="outside upper center", ncols=4, markerscale=2)
    axes.set(xlim=(0, length), ylim=(0, width), xlabel=f"x ({spec['unit']})", ylabel=f"y ({spec['unit']})")
    axes.spines[:].set_visible(True)
    slim = max(1, width / length) if axes.get_aspect() != "auto" else 1
    figure.colorbar(image, cax=axes.inset_axes((1 + 0.04 * slim, 0, 0.05 * slim, 1)), label=spec["label"])
