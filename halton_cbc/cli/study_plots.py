"""The picture of `estimate`: a column of panels for each output, or for each curve of outputs."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from halton_cbc.cli.curves import Curve, curves_in
from halton_cbc.cli.estimate_report import (
    LISTS,
    NO_RANKING,
    by_group,
    cells_of,
    is_at_edge,
    label_of,
    limits_of,
    most_important,
    ranks,
)
from halton_cbc.cli.plots import literal, new_figure
from halton_cbc.cli.rounding import rounded
from halton_cbc.runtime.errors import RangeError, listing, percent
from halton_cbc.study.figures.questions import Answers

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from halton_cbc.kernel.arrays import Floats
    from halton_cbc.study.figures.specs import Specs
    from halton_cbc.study.runs.record import Runs

Row = dict[str, Any]
"""An output's row of the JSON document."""

_MOST_COLUMNS, _MOST_INPUTS_ALONG = 4, 8
_LARGEST_DRAWN = 1e300
"""Past it, a picture's own arithmetic would overflow."""
_STEPS_PER_BAR = 16
"""A bar of a histogram spans so many steps of a distribution function."""
_MOST_LABELS = 8
"""With more marks than this, none gets a label."""
_REACH = 0.5
"""An axis grows to show a limit only by this share of the values' range."""
_BANDS = {(0.05, 0.95): "#c6dbef", (0.25, 0.75): "#85b7dd"}
_LINE, _LIMIT = "#08519c", "#cb181d"
_BELOW: dict[str, Any] = {"loc": "upper center", "bbox_to_anchor": (0.5, -0.18), "frameon": False}


class StudyPlot:
    """Chooses what to draw before the figures are worked out, since a distribution takes time."""

    def __init__(self, runs: Runs, specs: Specs) -> None:
        self._values = runs.results
        self._curves = curves_in(runs.output_names)[:_MOST_COLUMNS]
        limited_first = sorted(range(len(runs.output_names)), key=lambda i: i not in specs)
        self.distributions = [] if self._curves else sorted(limited_first[:_MOST_COLUMNS])
        """The outputs whose distribution functions are needed."""
        self._drawn = self.distributions or [i for own in self._curves for i in own.outputs]
        if np.abs(self._values[:, self._drawn]).max(initial=0) > _LARGEST_DRAWN:
            raise RangeError(f"values past {_LARGEST_DRAWN:g} cannot be drawn; scale them down")

    def figure(
        self,
        rows: Sequence[Row],
        within_all: dict[str, Any] | None,
        failed: dict[str, Any] | None,
        answers: Sequence[Answers],
        warn: Callable[[str], None],
    ) -> Figure:
        """Return the picture, and warn of the outputs that it leaves out."""
        subject = "Spread along each curve" if self._curves else "Distribution of each output"
        lines = [subject + (", and importance of each input" if rows[0]["fit"] else "")]
        if left_out := sorted(set(range(len(rows))).difference(self._drawn)):
            lines[0] += f", for {len(self._drawn)} of {len(rows)} outputs"
            names = listing([rows[i]["column"] for i in left_out])
            warn(f"the plot leaves out {names}; --columns picks others")
        if failed:
            chance = "{} ({} to {})".format(*rounded(**failed, is_share=True))
            lines.append(f"given success; the probability of failing is {chance}")
        if within_all:
            lines.append("yield {} ({} to {})".format(*rounded(**within_all, is_share=True)))
        if self._curves:
            return self._of_curves(rows, "\n".join(lines))
        functions = [own.function for own in answers if own.function is not None]
        return _of_distributions([rows[i] for i in self._drawn], functions, "\n".join(lines))

    def _of_curves(self, rows: Sequence[Row], title: str) -> Figure:
        panels, columns = 2 if rows[0]["fit"] else 1, len(self._curves)
        figure = new_figure(2 + 7 * columns, 1 + 3.4 * panels, title)
        grid = figure.subplots(panels, columns, squeeze=False, sharex="col")
        for column, curve in zip(grid.T, self._curves, strict=True):
            own = [rows[i] for i in curve.outputs]
            _spread_along(column[0], curve, own, self._values[:, curve.outputs])
            if panels == 2:
                _importance_along(column[1], curve, [row["fit"] for row in own])
            column[-1].set_xscale("log" if curve.is_logarithmic else "linear")
            column[-1].set_xlim(curve.places[0], curve.places[-1])
            column[-1].set_xlabel(curve.axis)
            for axes in column:
                axes.grid(alpha=0.3)
        return figure


def _of_distributions(rows: Sequence[Row], functions: Sequence[Floats], title: str) -> Figure:
    marks = sum(len(rows[0][kind]) for kind in LISTS)
    labels = (marks if marks <= _MOST_LABELS else 0) + any(row["spec"] for row in rows)
    heights = [3.2]
    if fit := rows[0]["fit"]:
        heights.append(1.2 + 0.3 * len(most_important(fit)))
    figure = new_figure(3 + 4 * len(rows), 1.4 + 0.25 * labels + sum(heights), title)
    grid = figure.subplots(len(heights), len(rows), squeeze=False, height_ratios=heights)
    for panels, row, function in zip(grid.T, rows, functions, strict=True):
        _distribution(panels[0], row, function)
        if fit:
            _importance(panels[1], row)
    handles = [own for axes in grid[:, 0] for own in axes.get_legend_handles_labels()[0]]
    figure.legend(handles=handles, loc="outside lower center", ncols=3, frameon=False)
    return figure


def _is_near(x: float, values: Floats) -> bool:
    """Say whether an axis that shows these values has room for x too."""
    least, greatest = float(values.min()), float(values.max())
    return least - _REACH * (greatest - least) <= x <= greatest + _REACH * (greatest - least)


def _distribution(axes: Axes, row: Row, function: Floats) -> None:
    """Draw an output's distribution function over its histogram, and mark what was asked."""
    thresholds, shares, low, high, runs = function
    edges, up_to = thresholds[::_STEPS_PER_BAR], runs[::_STEPS_PER_BAR]
    bars = up_to[1:] - up_to[:-1]
    axes.step(thresholds, shares, where="post", color=_LINE, label="distribution function")
    axes.fill_between(thresholds, low, high, step="post", color="#9ecae1", label="its interval")
    heights = bars / bars.max() / 2
    axes.stairs(heights, edges, fill=True, color="0.88", zorder=0, label="histogram of the runs")
    labelled = _marks(axes, row, thresholds)
    if len(labelled) > _MOST_LABELS:
        labelled = []
    if row["spec"]:
        labelled.append(_limits(axes, row, thresholds))
    if labelled:
        axes.legend(*zip(*labelled, strict=True), **_BELOW)
    axes.set(title=literal(row["column"]), xlabel="value", ylabel="probability up to that value")
    axes.grid(alpha=0.3)


def _marks(axes: Axes, row: Row, shown: Floats) -> list[tuple[Any, str]]:
    """Mark the quantiles and thresholds that are near what is shown. Return a legend for all."""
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


def _limits(axes: Axes, row: Row, shown: Floats) -> tuple[Any, str]:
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


def _importance(axes: Axes, row: Row) -> None:
    """Draw an output's Sobol' indices."""
    if not ranks(row["fit"]):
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
    """Matplotlib would leave out a name that begins with _, unless it is passed like this."""
    labels = [" " + own.get_label() for own in handles]
    axes.legend(handles, labels, loc="upper left", bbox_to_anchor=(1, 1), frameon=False)


def _spread_along(axes: Axes, curve: Curve, rows: Sequence[Row], values: Floats) -> None:
    """Draw the mean within bands of the runs (runs, outputs), and what else was asked."""
    x, handles = curve.places, list[Any]()
    for shares, colour in _BANDS.items():
        low, high = np.quantile(values, shares, axis=0, method="inverted_cdf")
        label = "{} to {} of the runs".format(*map(percent, shares))
        handles.append(axes.fill_between(x, low, high, color=colour, lw=0, label=label))
    handles += axes.plot(x, [row["mean"] for row in rows], color=_LINE, label="mean")
    for k, entry in enumerate(rows[0]["quantiles"][:_MOST_LABELS]):
        quantiles = [row["quantiles"][k]["value"] for row in rows]
        label = label_of("quantiles", entry["at"])
        handles += axes.plot(x, quantiles, color=f"C{k + 1}", ls="--", lw=1, label=label)
    handles += _limits_along(axes, curve, rows, values)
    title = " to ".join(literal(row["column"]) for row in (rows[0], rows[-1]))
    axes.set(title=title, ylabel="value")
    _legend_beside(axes, handles)


def _limits_along(axes: Axes, curve: Curve, rows: Sequence[Row], values: Floats) -> list[Any]:
    """Mark each output's limits. Those that are far away are hollow, and stand at the edge."""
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


def _importance_along(axes: Axes, curve: Curve, fits: Sequence[Row]) -> None:
    """Draw the chief inputs' total indices. They have a gap where the runs rank no input."""
    axes.set(ylabel="total index: share of the variance", ylim=(0, 1.02))
    if not (are_ranked := np.array(list(map(ranks, fits)))).any():
        _without_ranking(axes)
        return
    unexplained = [fit["unexplained"] for fit in fits]
    handles: list[Any] = []
    totals = np.array([[item["total"] for item in by_group(fit)] for fit in fits])
    chief = np.argsort(-totals[are_ranked].max(axis=0), kind="stable")[:_MOST_INPUTS_ALONG]
    totals[~are_ranked] = np.nan
    for j in chief.tolist():
        name = literal(by_group(fits[0])[j]["input"])
        handles += axes.plot(curve.places, totals[:, j], ".-", ms=2, label=name)
    handles.append(
        axes.fill_between(curve.places, unexplained, color="0.85", lw=0, label="(unexplained)")
    )
    if len(chief) < totals.shape[1]:
        axes.set_title(f"the chief inputs: {len(chief)} of {totals.shape[1]}")
    _legend_beside(axes, handles)
