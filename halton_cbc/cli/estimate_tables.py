"""The JSON document of `estimate` as tables for people, none wider than 80 columns."""

from collections.abc import Iterator, Sequence
from decimal import Decimal
from typing import Any, NamedTuple

from halton_cbc.cli.estimate_report import (
    LISTS,
    MOST_IN_DETAIL,
    NO_RANKING,
    by_group,
    by_text,
    cells_of,
    is_at_edge,
    label_of,
    limits_of,
    most_important,
    ranks,
)
from halton_cbc.cli.report import Table
from halton_cbc.cli.rounding import rounded
from halton_cbc.runtime.errors import counted, listing, quoted

_WIDTH = 80
_LONGEST_INPUT = 38
"""With an output's name, which `listing` cuts at 40, that fills the width."""


def tables(document: dict[str, Any]) -> list[Table]:
    """Return the means, the distributions and each fit's inputs, or for many outputs one row each.

    The yield comes last, where a terminal leaves it in sight.
    """
    rows, count, n = document["rows"], document["replicates"], counted(document["n"], "point")
    size = f"{counted(count, 'replicate')} of {n}" if count > 1 else f"one set of {n}"
    title = f"{size}\nsource: {listing(document['sources'])}"
    interval = f"{100 * document['level']:g}% confidence interval"
    are_many = len(rows) > MOST_IN_DETAIL
    notes = [f"From low to high is a {interval} for the mean."]
    if are_many:
        notes = [f"+/- is half the width of a {interval} for the mean."]
    if (fit := rows[0]["fit"]) and fit["cautious"]:
        notes.append("It treats the points as random ones; evenly spread points usually do better.")
    own = by_text([row["column"] for row in rows], [row["notes"] for row in rows])
    notes += [f"For {text}." for text in own]
    if are_many:
        found = [_one_row_each(rows, title, notes)]
    else:
        headers = ["column", "mean", "standard error", "low", "high"]
        found = [Table(title, headers, list(map(_of_mean, rows)), notes)]
        found += _distributions(rows, interval)
        found += [_importance(row) for row in rows if row["fit"]]
    if failed := document["failed"]:
        cells = [["a run fails", *rounded(**failed, is_share=True)]]
        note = "Means, deviations, quantiles and probabilities above are those given success."
        headers = ["event", "probability", "low", "high"]
        found.append(Table(f"failed runs, with a {interval}", headers, cells, [note]))
    if document["within_all"]:
        found.append(_yields(rows, document["within_all"], interval, bool(failed)))
    return [part for table in found for part in table.narrowed(_WIDTH)]


def _name(row: dict[str, Any]) -> str:
    return listing([row["column"]])


def _of_mean(row: dict[str, Any]) -> list[str]:
    mean, low, high = rounded(row["mean"], row["low"], row["high"])
    error = "unknown" if row["low"] is None else f"{row['standard_error']:.2g}"
    return [_name(row), mean, error, low, high]


class _Figure(NamedTuple):
    """One of an output's distribution."""

    label: str
    cells: list[str]
    """Its value, low and high."""
    is_at_edge: bool = False


def _figures(row: dict[str, Any]) -> Iterator[_Figure]:
    yield _Figure("standard deviation", rounded(**row["standard_deviation"], is_size=True))
    for kind in LISTS:
        for entry in row[kind]:
            yield _Figure(
                label_of(kind, entry["at"]), cells_of(kind, entry), is_at_edge(kind, entry)
            )


def _distributions(rows: Sequence[dict[str, Any]], interval: str) -> list[Table]:
    """Return one table for all the outputs; or one each, if their names leave too little room."""
    title = f"distribution, with a {interval} for each figure"
    headers = ["figure", "value", "low", "high"]
    apart = [(_name(row), [[own.label, *own.cells] for own in _figures(row)]) for row in rows]
    together = [[name, *line] for name, lines in apart for line in lines]
    if (table := Table(f"the {title}", ["column", *headers], together)).width <= _WIDTH:
        return [table]
    return [Table(f"{name}: its {title}", headers, lines) for name, lines in apart]


def _one_row_each(rows: Sequence[dict[str, Any]], title: str, notes: Sequence[str]) -> Table:
    notes = list(notes)
    if any(figure.is_at_edge for row in rows for figure in _figures(row)):
        notes.append("A figure with ~ reaches past all the runs, and has only a bound.")
    notes.append(
        "JSON and CSV have every interval and index. To see them here, pick up to "
        f"{MOST_IN_DETAIL} outputs with --columns."
    )
    headers = [header for header, _ in _in_one_row(rows[0])]
    return Table(title, headers, [[cell for _, cell in _in_one_row(row)] for row in rows], notes)


def _in_one_row(row: dict[str, Any]) -> list[tuple[str, str]]:
    """Return (header, cell) for an output's chief figures."""
    name, mean, margin, low, high = _of_mean(row)
    if row["low"] is not None:
        margin = f"{float(max(Decimal(high) - Decimal(mean), Decimal(mean) - Decimal(low))):.3g}"
    deviation, *others = _figures(row)
    cells = [("column", name), ("mean", mean), ("+/-", margin)]
    cells.append(("std dev", deviation.cells[0]))
    cells += [(own.label, "~" * own.is_at_edge + own.cells[0]) for own in others]
    if fit := row["fit"]:
        cells.append(("unexplained", f"{fit['unexplained']:.2g}"))
        cells.append(("chief input", _input(most_important(fit)[0]) if ranks(fit) else "-"))
    return [*cells, ("warnings", str(len(row["warnings"])))]


def _input(item: dict[str, Any]) -> str:
    return quoted(item["input"], _LONGEST_INPUT)[1:-1]


def _importance(row: dict[str, Any]) -> Table:
    fit, shown = row["fit"], most_important(row["fit"])
    unexplained = f"unexplained share {fit['unexplained']:.2g}"
    if not ranks(fit):
        return Table(f"{_name(row)}: {NO_RANKING}; {unexplained}", [], [])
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
    hidden = len(by_group(fit)) - len(shown)
    notes = [f"JSON and CSV also have the {hidden} less important inputs."] if hidden else []
    headers = ["input", "first order", "total", "first order's range", "total's range"]
    return Table(title, headers, cells, notes)


def _yields(
    rows: Sequence[dict[str, Any]], within_all: dict[str, Any], interval: str, keeps_failed: bool
) -> Table:
    limited = [row for row in rows if row["spec"]]
    cells = [
        [_name(row), limits_of(row["spec"]), *rounded(**row["within"], is_share=True)]
        for row in limited
    ]
    cells.append(["yield", "all at once", *rounded(**within_all, is_share=True)])
    title = f"the share within each specification, with a {interval}"
    headers = ["column", "specification", "within", "low", "high"]
    of_failures = ["A failed run is outside every specification."] * keeps_failed
    return Table(title, headers, cells, of_failures + _of_losses(limited))


def _of_losses(rows: Sequence[dict[str, Any]]) -> list[str]:
    """Say which specification loses the most, and which others the intervals cannot rule out."""
    worst, *others = sorted(rows, key=lambda row: row["within"]["value"])
    if not others or worst["within"]["value"] == 1:
        return []
    close = [row["column"] for row in others if row["within"]["low"] <= worst["within"]["high"]]
    doubt = f", though {listing(close)} may lose as much" if close else ""
    return [f"The specification of {_name(worst)} loses the most{doubt}."]
