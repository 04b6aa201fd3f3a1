"""The JSON report of `estimate` as tables for people, none wider than 80 columns."""

from collections.abc import Iterator, Sequence
from decimal import Decimal
from typing import Any, NamedTuple

from halton_cbc.runtime.errors import listing, quoted
from halton_cbc.runtime.text_table import TextTable
from halton_cbc.study.report.labels import (
    LISTS,
    MAX_IN_DETAIL,
    NO_RANKING,
    cells_of,
    grouped_inputs,
    is_at_edge,
    label_of,
    limits_of,
    merged_messages,
    most_important,
    ranks_inputs,
    study_size,
)
from halton_cbc.study.report.rounding import rounded

_WIDTH = 80
_LONGEST_INPUT = 38
"""The longest input's name that fits beside an output's, which `listing` cuts at 40."""


def tables(report: dict[str, Any]) -> list[TextTable]:
    """Return tables of the means, the distributions and the inputs; or one row for each output.

    The yield comes last, so that it stays in sight on a terminal.
    """
    rows = report["rows"]
    title = f"{study_size(report)}\nsource: {listing(report['sources'])}"
    interval = f"{100 * report['level']:g}% confidence interval"
    are_many = len(rows) > MAX_IN_DETAIL
    notes = [f"From low to high is a {interval} for the mean."]
    if are_many:
        notes = [f"+/- is half the width of a {interval} for the mean."]
    if (fit := rows[0]["fit"]) and fit["cautious"]:
        notes.append("With a single set, it comes from the scatter of the runs about the fit.")
    of_outputs = merged_messages([row["column"] for row in rows], [row["notes"] for row in rows])
    notes += [f"For {text}." for text in of_outputs]
    if are_many:
        found = [_one_row_each(rows, title, notes)]
    else:
        headers = ["column", "mean", "standard error", "low", "high"]
        found = [TextTable(title, headers, list(map(_of_mean, rows)), notes)]
        found += _distributions(rows, interval)
        found += [_importance(row) for row in rows if row["fit"]]
    if failed := report["failed"]:
        cells = [["a run fails", *rounded(**failed, is_share=True)]]
        note = "The statistics above are conditional on success: failed runs are left out."
        headers = ["event", "probability", "low", "high"]
        found.append(TextTable(f"failed runs, with a {interval}", headers, cells, [note]))
    if report["within_all"]:
        found.append(_yields(rows, report["within_all"], interval, bool(failed)))
    return [part for table in found for part in table.narrowed(_WIDTH)]


def _name(row: dict[str, Any]) -> str:
    return listing([row["column"]])


def _of_mean(row: dict[str, Any]) -> list[str]:
    mean, low, high = rounded(row["mean"], row["low"], row["high"])
    error = "unknown" if row["low"] is None else f"{row['standard_error']:.2g}"
    return [_name(row), mean, error, low, high]


class _StatisticRow(NamedTuple):
    """One statistic of an output's distribution, as text."""

    label: str
    cells: list[str]
    """The value, the low end and the high end."""
    is_at_edge: bool = False


def _statistics(row: dict[str, Any]) -> Iterator[_StatisticRow]:
    yield _StatisticRow("standard deviation", rounded(**row["standard_deviation"], is_size=True))
    for kind in LISTS:
        for entry in row[kind]:
            yield _StatisticRow(
                label_of(kind, entry["at"]), cells_of(kind, entry), is_at_edge(kind, entry)
            )


def _distributions(rows: Sequence[dict[str, Any]], interval: str) -> list[TextTable]:
    """Return one table for all the outputs; or one each, if their names leave too little room."""
    title = f"distribution, with a {interval} for each statistic"
    headers = ["statistic", "value", "low", "high"]
    apart = [
        (_name(row), [[statistic.label, *statistic.cells] for statistic in _statistics(row)])
        for row in rows
    ]
    together = [[name, *line] for name, lines in apart for line in lines]
    if (table := TextTable(f"the {title}", ["column", *headers], together)).width <= _WIDTH:
        return [table]
    return [TextTable(f"{name}: its {title}", headers, lines) for name, lines in apart]


def _one_row_each(rows: Sequence[dict[str, Any]], title: str, notes: Sequence[str]) -> TextTable:
    notes = list(notes)
    if any(statistic.is_at_edge for row in rows for statistic in _statistics(row)):
        notes.append("A value with ~ lies beyond all the runs, and has only a bound.")
    notes.append(
        "JSON and CSV have every interval and index. To see them here, pick up to "
        f"{MAX_IN_DETAIL} outputs with --columns."
    )
    headers = [header for header, _ in _in_one_row(rows[0])]
    return TextTable(
        title, headers, [[cell for _, cell in _in_one_row(row)] for row in rows], notes
    )


def _in_one_row(row: dict[str, Any]) -> list[tuple[str, str]]:
    """Return (header, cell) for each of an output's main statistics."""
    name, mean, margin, low, high = _of_mean(row)
    if row["low"] is not None:
        margin = f"{float(max(Decimal(high) - Decimal(mean), Decimal(mean) - Decimal(low))):.3g}"
    deviation, *others = _statistics(row)
    cells = [("column", name), ("mean", mean), ("+/-", margin)]
    cells.append(("std dev", deviation.cells[0]))
    cells += [
        (statistic.label, "~" * statistic.is_at_edge + statistic.cells[0]) for statistic in others
    ]
    if fit := row["fit"]:
        cells.append(("unexplained", f"{fit['unexplained']:.2g}"))
        cells.append(("main input", _input(most_important(fit)[0]) if ranks_inputs(fit) else "-"))
    return [*cells, ("warnings", str(len(row["warnings"])))]


def _input(item: dict[str, Any]) -> str:
    return quoted(item["input"], _LONGEST_INPUT)[1:-1]


def _importance(row: dict[str, Any]) -> TextTable:
    fit, shown = row["fit"], most_important(row["fit"])
    unexplained = f"unexplained share {fit['unexplained']:.2g}"
    if not ranks_inputs(fit):
        return TextTable(f"{_name(row)}: {NO_RANKING}; {unexplained}", [], [])
    use = "is used" if fit["used"] else "does not help, and is not used"
    if fit["used"] and row["mean"] == fit["plain_mean"]:
        use = "gives only the interval"
    # The plain mean is known no better than it agrees with the mean.
    farther = row["low"] if fit["plain_mean"] > row["mean"] else row["high"]
    plain_mean = rounded(fit["plain_mean"], farther, None)[0]
    title = f"{_name(row)}: the fit {use}; plain mean {plain_mean}, {unexplained}"
    cells = [
        [
            _input(item),
            f"{item['first_order']:.3f}",
            f"{item['total']:.3f}",
            f"{item['first_order_low']:.3f} to {item['first_order_high']:.3f}",
            f"{item['total_low']:.3f} to {item['total_high']:.3f}",
        ]
        for item in shown
    ]
    hidden = len(grouped_inputs(fit)) - len(shown)
    notes = [f"JSON and CSV also have the {hidden} less important inputs."] if hidden else []
    headers = ["input", "first order", "total", "first order's range", "total's range"]
    return TextTable(title, headers, cells, notes)


def _yields(
    rows: Sequence[dict[str, Any]], within_all: dict[str, Any], interval: str, keeps_failed: bool
) -> TextTable:
    limited = [row for row in rows if row["spec"]]
    cells = [
        [_name(row), limits_of(row["spec"]), *rounded(**row["within"], is_share=True)]
        for row in limited
    ]
    cells.append(["yield", "all at once", *rounded(**within_all, is_share=True)])
    title = f"the share within each specification, with a {interval}"
    headers = ["column", "specification", "within", "low", "high"]
    of_failures = ["A failed run is outside every specification."] * keeps_failed
    return TextTable(title, headers, cells, of_failures + _worst_specification(limited))


def _worst_specification(rows: Sequence[dict[str, Any]]) -> list[str]:
    """Say which specification fails most often, and which others may fail as often."""
    worst, *others = sorted(rows, key=lambda row: row["within"]["value"])
    if not others or worst["within"]["value"] == 1:
        return []
    close = [row["column"] for row in others if row["within"]["low"] <= worst["within"]["high"]]
    doubt = f", though {listing(close)} may fail as often" if close else ""
    return [f"The specification of {_name(worst)} fails most often{doubt}."]
