"""The picture of `estimate`: a column of panels for each output, or for each curve of outputs."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from halton_cbc.runtime.errors import RangeError, listing, on_command_line, percent
from halton_cbc.runtime.plotting import literal, new_figure
from halton_cbc.study.report.curves import Curve
from halton_cbc.study.report.labels import (
    LISTS,
    NO_RANKING,
    cells_of,
    grouped_inputs,
    is_at_edge,
    label_of,
    limits_of,
    most_important,
    ranks_inputs,
    with_interval,
)
from halton_cbc.study.report.plot_data import CURVE_QUANTILES, MAX_DRAWN_VALUE, PlotData
from halton_cbc.study.report.rounding import rounded

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from halton_cbc.runtime.array_types import Floats

ReportRow = dict[str, Any]
"""An output's row of the JSON report."""

_MAX_INPUTS_ALONG = 8
_STEPS_PER_BAR = 16
"""The number of steps of the distribution function that one bar of the histogram spans."""
_MAX_LABELS = 8
"""With more marks than this, none gets a label."""
_REACH = 0.5
"""To show a limit, an axis grows by at most this share of the values' range."""
_BANDS = {(0.05, 0.95): "#c6dbef", (0.25, 0.75): "#85b7dd"}
_LINE, _LIMIT = "#08519c", "#cb181d"
_BELOW: dict[str, Any] = {"loc": "upper center", "bbox_to_anchor": (0.5, -0.18), "frameon": False}


def study_figure(report: dict[str, Any], data: PlotData, warn: Callable[[str], None]) -> Figure:
    """Return the picture of a JSON report, and warn of the outputs that it leaves out."""
    rows, functions = report["rows"], data["functions"]
    drawn = list(functions) or [i for outputs, *_ in data["curves"] for i in outputs]
    if not drawn:
        raise RangeError(f"values past {MAX_DRAWN_VALUE:g} cannot be drawn; scale them down")
    subject = "Distribution of each output" if functions else "Spread along each curve"
    lines = [subject + (", and importance of each input" if rows[0]["fit"] else "")]
    if left_out := sorted(set(range(len(rows))).difference(drawn)):
        lines[0] += f", for {len(drawn)} of {len(rows)} outputs"
        names = listing([rows[i]["column"] for i in left_out])
        fix = "--columns picks others" if on_command_line() else "estimate them apart to draw them"
        warn(f"the plot leaves out {names}; {fix}")
    if report["failed"]:
        chance = with_interval(report["failed"], is_share=True)
        lines.append(f"successful runs only; the probability of failing is {chance}")
    if report["within_all"]:
        lines.append(f"yield {with_interval(report['within_all'], is_share=True)}")
    title = "\n".join(lines)
    if functions:
        return _distributions_figure([rows[i] for i in drawn], list(functions.values()), title)
    return _curves_figure(rows, data, title)


def _curves_figure(rows: Sequence[ReportRow], data: PlotData, title: str) -> Figure:
    panels, columns = 2 if rows[0]["fit"] else 1, len(data["curves"])
    figure = new_figure(2 + 7 * columns, 1 + 3.4 * panels, title)
    grid = figure.subplots(panels, columns, squeeze=False, sharex="col")
    for column, (outputs, places, axis, quantiles) in zip(grid.T, data["curves"], strict=True):
        curve, along = Curve(outputs, places, axis), [rows[i] for i in outputs]
        _spread_along(column[0], curve, along, quantiles)
        if panels == 2:
            _importance_along(column[1], curve, [row["fit"] for row in along])
        column[-1].set_xscale("log" if curve.is_logarithmic else "linear")
        column[-1].set_xlim(places[0], places[-1])
        column[-1].set_xlabel(axis)
        for axes in column:
            axes.grid(alpha=0.3)
    return figure


def _distributions_figure(
    rows: Sequence[ReportRow], functions: Sequence[Floats], title: str
) -> Figure:
    marks = sum(len(rows[0][kind]) for kind in LISTS)
    labels = (marks if marks <= _MAX_LABELS else 0) + any(row["spec"] for row in rows)
    heights = [3.2]
    if fit := rows[0]["fit"]:
        heights.append(1.2 + 0.3 * len(most_important(fit)))
    figure = new_figure(3 + 4 * len(rows), 1.4 + 0.25 * labels + sum(heights), title)
    grid = figure.subplots(len(heights), len(rows), squeeze=False, height_ratios=heights)
    for panels, row, function in zip(grid.T, rows, functions, strict=True):
        _distribution(panels[0], row, function)
        if fit:
            _importance(panels[1], row)
    handles = [handle for axes in grid[:, 0] for handle in axes.get_legend_handles_labels()[0]]
    figure.legend(handles=handles, loc="outside lower center", ncols=3, frameon=False)
    return figure


def _is_near(x: float, values: Floats) -> bool:
    """Say whether an axis that shows these values has room for x too."""
    least, greatest = float(values.min()), float(values.max())
    return least - _REACH * (greatest - least) <= x <= greatest + _REACH * (greatest - least)


def _distribution(axes: Axes, row: ReportRow, function: Floats) -> None:
    """Draw an output's distribution function over its histogram, and mark what was asked."""
    thresholds, shares, low, high, runs = function
    edges, up_to = thresholds[::_STEPS_PER_BAR], runs[::_STEPS_PER_BAR]
    bars = up_to[1:] - up_to[:-1]
    axes.step(thresholds, shares, where="post", color=_LINE, label="distribution function")
    axes.fill_between(thresholds, low, high, step="post", color="#9ecae1", label="its interval")
    heights = bars / bars.max() / 2
    axes.stairs(heights, edges, fill=True, color="0.88", zorder=0, label="histogram of the runs")
    labelled = _marks(axes, row, thresholds)
    if len(labelled) > _MAX_LABELS:
        labelled = []
    if row["spec"]:
        labelled.append(_limits(axes, row, thresholds))
    if labelled:
        axes.legend(*zip(*labelled, strict=True), **_BELOW)
    axes.set(title=literal(row["column"]), xlabel="value", ylabel="probability up to that value")
    axes.grid(alpha=0.3)


def _marks(axes: Axes, row: ReportRow, shown: Floats) -> list[tuple[Any, str]]:
    """Mark the quantiles and thresholds that lie near the axis's range. Return all their labels."""
    marks = [(e["value"], e["at"], "quantiles", e) for e in row["quantiles"]]
    marks += [(e["at"], 1 - e["value"], "above", e) for e in row["above"]]
    marks += [(e["at"], e["value"], "below", e) for e in row["below"]]
    labelled = []
    for i, (x, share, kind, entry) in enumerate(marks):
        if is_near := _is_near(x, shown):
            axes.axvline(x, color=f"C{i + 1}", ls="--" if kind == "quantiles" else "-", lw=1)
        (dot,) = axes.plot(x if is_near else math.nan, share, "o", color=f"C{i + 1}", ms=5)
        text = cells_of(kind, entry)[0] + " (past the runs)" * is_at_edge(kind, entry)
        labelled.append((dot, f"{label_of(kind, entry['at'])}: {text}"))
    return labelled


def _limits(axes: Axes, row: ReportRow, shown: Floats) -> tuple[Any, str]:
    """Mark an output's limits. One that is far away gets an arrow at the edge, and no line."""
    from matplotlib.lines import Line2D

    for limit in (x for x in row["spec"].values() if x is not None):
        if _is_near(limit, shown):
            axes.axvline(limit, color=_LIMIT, lw=2)
        elif limit < shown[0]:
            axes.text(0.01, 0.6, f"← {limit:g}", color=_LIMIT, transform=axes.transAxes)
        else:
            axes.text(0.99, 0.6, f"{limit:g} →", color=_LIMIT, transform=axes.transAxes, ha="right")
    within = rounded(**row["within"], is_share=True)[0]
    return Line2D([], [], color=_LIMIT, lw=2), f"{limits_of(row['spec'])}: {within} within"


def _without_ranking(axes: Axes) -> None:
    axes.text(0.5, 0.5, NO_RANKING, ha="center", transform=axes.transAxes)


def _importance(axes: Axes, row: ReportRow) -> None:
    """Draw an output's Sobol' indices."""
    if not ranks_inputs(row["fit"]):
        _without_ranking(axes)
        axes.set_axis_off()
        return
    items = most_important(row["fit"])
    places = range(len(items))
    for kind, colour, height in (("total", "#a1d99b", 0.8), ("first_order", "#006d2c", 0.45)):
        shares = [item[kind] for item in items]
        axes.barh(places, shares, height, color=colour, label=kind.replace("_", " "))
    lows, highs = ([item[end] for item in items] for end in ("total_low", "total_high"))
    axes.hlines(places, lows, highs, color="#d94801", label="range of the total")
    axes.barh(len(items), row["fit"]["unexplained"], 0.8, color="0.6")
    names = [literal(item["input"]) for item in items]
    axes.set_yticks(range(len(items) + 1), [*names, "(unexplained)"])
    axes.set(xlabel="share of the variance", xlim=(0, 1))
    axes.invert_yaxis()
    axes.grid(axis="x", alpha=0.3)


def _legend_beside(axes: Axes, handles: Sequence[Any]) -> None:
    """Put a legend beside the axes. A leading space keeps Matplotlib from hiding a name like _a."""
    labels = [" " + handle.get_label() for handle in handles]
    axes.legend(handles, labels, loc="upper left", bbox_to_anchor=(1, 1), frameon=False)


def _spread_along(axes: Axes, curve: Curve, rows: Sequence[ReportRow], of_runs: Floats) -> None:
    """Draw the mean, the requested quantiles and the limits. `of_runs` has the bands' edges."""
    x, handles = curve.places, list[Any]()
    for shares, colour in _BANDS.items():
        low, high = (of_runs[CURVE_QUANTILES.index(share)] for share in shares)
        label = "{} to {} of the runs".format(*map(percent, shares))
        handles.append(axes.fill_between(x, low, high, color=colour, lw=0, label=label))
    handles += axes.plot(x, [row["mean"] for row in rows], color=_LINE, label="mean")
    for k, entry in enumerate(rows[0]["quantiles"][:_MAX_LABELS]):
        quantiles = [row["quantiles"][k]["value"] for row in rows]
        label = label_of("quantiles", entry["at"])
        handles += axes.plot(x, quantiles, color=f"C{k + 1}", ls="--", lw=1, label=label)
    handles += _limits_along(axes, curve, rows, of_runs)
    title = " to ".join(literal(row["column"]) for row in (rows[0], rows[-1]))
    axes.set(title=title, ylabel="value")
    _legend_beside(axes, handles)


def _limits_along(axes: Axes, curve: Curve, rows: Sequence[ReportRow], values: Floats) -> list[Any]:
    """Mark each output's limits. A limit far outside the plot is a hollow mark at the edge."""
    x, handles, ends = np.array(curve.places), [], np.array([values.min(), values.max()])
    for end, marker in (("low", "^"), ("high", "v")):
        limits = np.array([(row["spec"] or {}).get(end) for row in rows], dtype=float)
        is_near = np.array([_is_near(limit, ends) for limit in limits])
        style: dict[str, Any] = {"marker": marker, "ls": "", "color": _LIMIT, "clip_on": False}
        if is_near.any():
            handles += axes.plot(x[is_near], limits[is_near], label=f"{end} limit", **style)
        if (is_far := ~is_near & ~np.isnan(limits)).any():
            style |= {"mfc": "none", "transform": axes.get_xaxis_transform(), "scaley": False}
            edges = np.where(limits[is_far] < ends[0], 0, 1)
            handles += axes.plot(x[is_far], edges, label=f"{end} limit, off the plot", **style)
    return handles


def _importance_along(axes: Axes, curve: Curve, fits: Sequence[ReportRow]) -> None:
    """Draw the main inputs' total indices, with gaps where the runs rank no input."""
    axes.set(ylabel="total index: share of the variance", ylim=(0, 1.02))
    if not (are_ranked := np.array(list(map(ranks_inputs, fits)))).any():
        _without_ranking(axes)
        return
    unexplained = [fit["unexplained"] for fit in fits]
    handles: list[Any] = []
    totals = np.array([[item["total"] for item in grouped_inputs(fit)] for fit in fits])
    main = np.argsort(-totals[are_ranked].max(axis=0), kind="stable")[:_MAX_INPUTS_ALONG]
    totals[~are_ranked] = np.nan
    for j in main.tolist():
        name = literal(grouped_inputs(fits[0])[j]["input"])
        handles += axes.plot(curve.places, totals[:, j], ".-", ms=2, label=name)
    handles.append(
        axes.fill_between(curve.places, unexplained, color="0.85", lw=0, label="(unexplained)")
    )
    if len(main) < totals.shape[1]:
        axes.set_title(f"the main inputs: {len(main)} of {totals.shape[1]}")
    _legend_beside(axes, handles)
