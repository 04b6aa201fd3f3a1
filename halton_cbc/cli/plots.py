"""The pictures of `points`, `verify-bound` and `compare`, and the file of --plot."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING

from halton_cbc.cli.output import Output
from halton_cbc.runtime.errors import InputError, counted, listing, quoted
from halton_cbc.runtime.parsing import parse_count, split_list
from halton_cbc.runtime.plotting import literal, new_figure, plot_format, render
from halton_cbc.sets.construction import Construction
from halton_cbc.sets.methods import GIVEN, METHODS
from halton_cbc.tables.cells import is_text_anywhere

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from halton_cbc.measures.verify import BoundReport
    from halton_cbc.runtime.array_types import Floats


MAX_PLOTTED_POINTS = 2**14

_MAX_COORDINATES = 8
_MARKERS = "osPv<xph"
_STYLES = {
    "monte-carlo": ("0.55", ":", "X"),
    "scrambled-halton": ("0.35", "--", "^"),
    "scrambled-sobol": ("black", "--", "D"),
    **{name: (f"C{i}", "-", _MARKERS[i % len(_MARKERS)]) for i, name in enumerate(METHODS)},
    GIVEN.name: ("crimson", "", "*"),
}
"""Each method's colour, line and marker. Rivals are grey and dashed, and ours are coloured."""


def plot_coordinates(text: str | None, names: list[str]) -> list[int]:
    """Return the columns to draw, from 0. The last ones have the largest bases, and look worst."""
    dim = len(names)
    if text is None:
        return sorted({j for j in (0, 1, dim - 2, dim - 1) if 0 <= j < dim})
    chosen = []
    for item in split_list(text, "--plot-dims"):
        if item not in names and is_text_anywhere(item):
            raise InputError(
                f"--plot-dims has {quoted(item)}; the coordinates are {listing(names)}"
            )
        if item in names:
            chosen.append(names.index(item))
        else:
            chosen.append(parse_count(item, "--plot-dims", 1, dim) - 1)
    if len(set(chosen)) < len(chosen) or len(chosen) > _MAX_COORDINATES:
        raise InputError(
            f"--plot-dims takes up to {_MAX_COORDINATES} distinct coordinates, like 1,2"
        )
    return chosen


class Plot:
    """A picture to be drawn. Making one checks the path and the extra before any long work."""

    def __init__(self, path: str, warn: Callable[[str], None]) -> None:
        self._warn, self._format, self._output = warn, plot_format(path, "--plot"), Output(path)

    @classmethod
    def optional(cls, path: str | None, warn: Callable[[str], None]) -> Plot | None:
        """Return the picture, if one was asked for."""
        return None if path is None else cls(path, warn)

    def projections(self, points: Floats, columns: Mapping[int, str], rule: Construction) -> None:
        """Draw each of the coordinates against each other one. `columns` has their names."""
        import numpy as np

        names = [f"{literal(name)} (base {rule.primes[j]})" for j, name in columns.items()]
        if len(columns) == 1:
            points, names = np.column_stack([np.arange(len(points)), points]), ["row", *names]
        side = len(names) - 1
        inches = max(5.5, 2.6 * side)
        figure = new_figure(inches, inches, f"{rule.method}, {counted(rule.n, 'point')}")
        grid = figure.subplots(side, side, squeeze=False, sharex="col", sharey="row")
        area = min(25.0, max(0.3, 160 * (inches / side) ** 2 / max(1, len(points))))
        for (row, column), axes in np.ndenumerate(grid):
            if column > row:
                axes.remove()
                continue
            axes.scatter(points[:, column], points[:, row + 1], s=area, linewidths=0)
            axes.set(xlabel=names[column], ylabel=names[row + 1])
            axes.margins(0.02)
            axes.label_outer()
        self.save(figure)

    def bounds(self, report: BoundReport, n: int) -> None:
        """Draw the errors and the bounds against d.

        The bounds dwarf the errors, so draw those alone too.
        """
        from matplotlib.ticker import MaxNLocator

        figure = new_figure(10, 4.5, f"Squared error and its bounds, N = {n}")
        whole, close = figure.subplots(1, 2)
        dims, marker = [row.dim for row in report.rows], "." if len(report.rows) <= 50 else ""
        for label, field, style in (
            ("Theorem 2", "log10_theorem2_bound", "C3-"),
            ("Theorem 1", "log10_theorem1_bound", "C1--"),
            ("mean over random shifts", "random_shift_mean", "C4--"),
            ("step mean", "step_mean", "C2:"),
            ("squared error", "squared_error", "C0-"),
        ):
            values = [getattr(row, field) for row in report.rows]
            if all(value is None for value in values):
                continue
            if not field.startswith("log10"):
                values = [math.log10(value) if value else math.nan for value in values]
                close.plot(dims, values, style, marker=marker, label=label)
            whole.plot(dims, values, style, marker=marker, label=label)
        if vacuous := [row.dim for row in report.rows if row.vacuous]:
            whole.axvspan(
                vacuous[0] - 0.5, dims[-1] + 0.5, color="0.92", label="Theorem 2 is vacuous"
            )
        for axes, title in ((whole, "with the bounds"), (close, "without them")):
            axes.set(xlabel="dimension d", ylabel="log10 of the squared error", title=title)
            axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
            axes.grid(alpha=0.3)
        whole.legend()
        self.save(figure)

    def comparison(
        self,
        curves: Mapping[str, Mapping[int, float]],
        rates: Mapping[str, float | None],
        dim: int,
        measure: str,
    ) -> None:
        """Draw each method's error against N. The legend has the rates."""
        figure = new_figure(
            8.5, 4.8, f"{measure[0].upper()}{measure[1:]} in {counted(dim, 'dimension')}"
        )
        axes = figure.subplots()
        for method, (colour, line, marker) in _STYLES.items():
            if curve := curves.get(method):
                x, y, rate = list(curve), list(curve.values()), rates[method]
                size, edge = (18, "black") if method == GIVEN.name else (4, colour)
                label = method if rate is None else f"{method}, rate {rate:.2f}"
                axes.loglog(
                    x, y, color=colour, ls=line, marker=marker, ms=size, mec=edge, label=label
                )
        axes.set_xscale("log", base=2)
        axes.set(xlabel="number of points N", ylabel=f"{measure} (lower is better)")
        axes.grid(alpha=0.3)
        figure.legend(loc="outside right center", frameon=False)
        self.save(figure)

    def save(self, figure: Figure) -> None:
        """Write a figure to the file."""
        self._output.write([render(figure, self._format, self._warn)])
