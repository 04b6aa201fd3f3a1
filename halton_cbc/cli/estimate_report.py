"""The result of `estimate`: a JSON row for each output, and those rows as CSV and as tables."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

from halton_cbc.cli.messages import Messages
from halton_cbc.cli.report import Table
from halton_cbc.runtime.errors import counted, listing, percent, plain_number, plural, printable

if TYPE_CHECKING:
    from halton_cbc.study.figures.findings import Findings
    from halton_cbc.study.figures.questions import Statistic

NO_RANKING = "the runs do not show which inputs matter"

_MEAN_DIGITS, _OTHER_DIGITS, _MOST_DIGITS = 10, 5, 17
_MOST_IN_DETAIL = 8
"""More outputs than this get one row each."""
_MOST_INPUTS_SHOWN, _MOST_OF_GROUP = 30, 4
_COLUMNS = {"quantiles": "quantile", "above": "above", "below": "below"}
"""How the CSV columns of each list begin."""
_NUMBER = re.compile(r"-?\d[\d.]*(e[-+]\d+)?")


def json_rows(findings: Findings, messages: Messages) -> list[dict[str, Any]]:
    """Return the JSON row of each output, and say each output's warnings.

    A row's warnings begin with those that were said before, which concern every output.
    """
    shared, rows = list(messages.warnings), []
    for i, (name, mean) in enumerate(zip(findings.output_names, findings.means, strict=True)):
        answers = findings.answers[i]
        deviation = answers.standard_deviation
        rows.append(
            {
                "column": name,
                **mean.final.interval._asdict(),
                "warnings": shared + findings.warnings[i],
                "fit": _fit(findings, i) if findings.explanations else None,
                "notes": findings.notes[i],
                "standard_deviation": _entry(deviation.value, deviation.low, deviation.high),
                **{kind: _entries(getattr(answers, kind)) for kind in _COLUMNS},
            }
        )
    for text in _by_text(findings.output_names, findings.warnings):
        messages.warn(text)
    return rows


def _entry(value: float, low: float, high: float) -> dict[str, float | None]:
    figures = {"value": value, "low": low, "high": high}
    return {end: float(x) if math.isfinite(x) else None for end, x in figures.items()}


def _entries(asked: Statistic) -> list[dict[str, float | None]]:
    columns = zip(asked.at.tolist(), asked.value, asked.low, asked.high, strict=True)
    return [{"at": at} | _entry(*ends) for at, *ends in columns]


def _by_text(names: Sequence[str], texts: Sequence[Sequence[str]]) -> list[str]:
    """Return each of the outputs' texts once, after the names of those that it concerns.

    Of many outputs, the first speaks for those whose texts differ only in their numbers.
    """
    concerned: dict[str, list[tuple[str, str]]] = {}
    for name, own in zip(names, texts, strict=True):
        for text in own:
            kind = _NUMBER.sub("", text) if len(names) > _MOST_IN_DETAIL else text
            concerned.setdefault(kind, []).append((name, text))
    lines = []
    for pairs in concerned.values():
        columns, alike = zip(*pairs, strict=True)
        whose = " (the figures are the first one's)" if len(set(alike)) > 1 else ""
        lines.append(f"{plural(len(columns), 'column')} {listing(columns)}: {alike[0]}{whose}")
    return lines


def _fit(findings: Findings, output: int) -> dict[str, Any]:
    mean, fit = findings.means[output], findings.explanations[output]
    indices = fit.indices._asdict()
    return {
        "used": mean.is_fitted,
        "plain_mean": mean.plain.interval.mean,
        "unexplained": fit.unexplained,
        "cautious": findings.is_one_set,
        "inputs": [
            {"input": name} | {kind: float(figures[j]) for kind, figures in indices.items()}
            for j, name in enumerate(findings.input_names)
        ],
        "groups": [[findings.input_names[j] for j in group] for group in findings.groups],
    }


def csv_record(row: dict[str, Any]) -> dict[str, Any]:
    """Return a JSON row for CSV, with a column for each figure. Newer ones come last."""
    record = {name: row[name] for name in ("column", "mean", "standard_error", "low", "high")}
    record["warnings"] = " | ".join(row["warnings"])
    if fit := dict(row["fit"] or {}):
        inputs = fit.pop("inputs")
        del fit["groups"]  # The notes name them.
        kinds = [kind for kind in inputs[0] if kind != "input"]
        record |= fit | {f"{kind}:{item['input']}": item[kind] for kind in kinds for item in inputs}
    record["notes"] = " | ".join(row["notes"])
    figures = [("standard_deviation", "", row["standard_deviation"])]
    for kind, name in _COLUMNS.items():
        figures += [(name, f":{plain_number(entry['at'])}", entry) for entry in row[kind]]
    for name, at, entry in figures:
        for suffix, end in (("", "value"), ("_low", "low"), ("_high", "high")):
            record[name + suffix + at] = entry[end]
    return record


def tables(document: dict[str, Any]) -> list[Table]:
    """Return the means, the distributions and each fit's inputs; or for many outputs, one table."""
    rows, count, n = document["rows"], document["replicates"], counted(document["n"], "point")
    size = f"{counted(count, 'replicate')} of {n}" if count > 1 else f"one set of {n}"
    title = f"{size}\nsource: {listing(document['sources'])}"
    level = f"{100 * document['level']:g}%"
    notes = [f"From low to high is a {level} confidence interval for the mean."]
    if (fit := rows[0]["fit"]) and fit["cautious"]:
        notes.append("It is cautious: a single set gets the error bar of independent points.")
    own = _by_text([row["column"] for row in rows], [row["notes"] for row in rows])
    notes += [f"For {text}." for text in own]
    if len(rows) > _MOST_IN_DETAIL:
        if any(is_doubtful for row in rows for *_, is_doubtful in _labelled(row)):
            notes.append("A figure with ~ reaches past all the runs, and has only a bound.")
        notes.append(
            "JSON and CSV have every interval and index. To see them here, pick up to "
            f"{_MOST_IN_DETAIL} outputs with --columns."
        )
        headers = [header for header, _ in _in_one_row(rows[0])]
        cells = [[cell for _, cell in _in_one_row(row)] for row in rows]
        return [Table(title, headers, cells, notes)]
    headers = ["column", "mean", "standard error", "low", "high"]
    means = Table(title, headers, [_of_mean(row, _MEAN_DIGITS) for row in rows], notes)
    spreads = Table(
        f"the distribution, with a {level} confidence interval for each figure",
        ["column", "figure", "value", "low", "high"],
        [
            [listing([row["column"]]), label, *_told_apart(entry, "value", _OTHER_DIGITS)]
            for row in rows
            for label, entry, _ in _labelled(row)
        ],
    )
    return [means, spreads, *(_importance(row) for row in rows if row["fit"])]


def _labelled(row: dict[str, Any]) -> Iterator[tuple[str, dict[str, Any], bool]]:
    """Yield the label, the entry and `is_at_edge` of each figure of a JSON row's distribution."""
    yield "standard deviation", row["standard_deviation"], False
    for kind in _COLUMNS:
        for entry in row[kind]:
            yield label_of(kind, entry["at"]), entry, is_at_edge(kind, entry)


def is_at_edge(kind: str, entry: dict[str, Any]) -> bool:
    """Say whether a figure reaches past all the runs, so that its value means little alone."""
    return None in entry.values() if kind == "quantiles" else entry["value"] in (0, 1)


def label_of(kind: str, at: float) -> str:
    """Return "95% quantile" or "P(above 7)"."""
    return f"{percent(at)} quantile" if kind == "quantiles" else f"P({kind} {plain_number(at)})"


def _in_one_row(row: dict[str, Any]) -> list[tuple[str, str]]:
    """Return (header, cell) for an output's chief figures."""
    name, mean, _, low, high = _of_mean(row, _OTHER_DIGITS)
    cells = [("column", name), ("mean", mean), ("low", low), ("high", high)]
    for label, entry, is_doubtful in _labelled(row):
        cells.append((label, "~" * is_doubtful + _told_apart(entry, "value", _OTHER_DIGITS)[0]))
    if fit := row["fit"]:
        cells.append(("unexplained", f"{fit['unexplained']:.2g}"))
        cells.append(("chief input", most_important(fit)[0]["input"] if ranks(fit) else "-"))
    return [*cells, ("warnings", str(len(row["warnings"])))]


def _of_mean(row: dict[str, Any], digits: int) -> list[str]:
    mean, low, high = _told_apart(row, "mean", digits)
    return [listing([row["column"]]), mean, f"{row['standard_error']:.3g}", low, high]


def _told_apart(entry: dict[str, Any], name: str, fewest: int) -> list[str]:
    """Return a figure and its ends, with enough digits that those which differ look different."""
    figures = [entry[name], entry["low"], entry["high"]]
    known = {x for x in figures if x is not None}
    for digits in range(fewest, _MOST_DIGITS + 1):
        if len({f"{x:.{digits}g}" for x in known}) == len(known):
            break
    return ["unknown" if x is None else f"{x:.{digits}g}" for x in figures]


def _by_group(fit: dict[str, Any]) -> list[dict[str, Any]]:
    """Return a fit's inputs under their names for display. Correlated ones are one entry."""
    groups = {name: group for group in fit["groups"] for name in group}
    entries = []
    for item in fit["inputs"]:
        group = groups.get(item["input"], [item["input"]])
        if item["input"] == group[0]:
            mark = "correlated: " if len(group) > 1 else ""
            entries.append(item | {"input": mark + listing(group, _MOST_OF_GROUP)})
    return entries


def most_important(fit: dict[str, Any]) -> list[dict[str, Any]]:
    """Return as many of those as a person can take in, the most important first."""
    return sorted(_by_group(fit), key=lambda item: -round(item["total"], 9))[:_MOST_INPUTS_SHOWN]


def ranks(fit: dict[str, Any]) -> bool:
    """Say whether the runs show that any one of a fit's inputs matters."""
    return any(item["total_low"] > 0 for item in fit["inputs"])


def _importance(row: dict[str, Any]) -> Table:
    fit, shown = row["fit"], most_important(row["fit"])
    name, unexplained = printable(row["column"]), f"unexplained share {fit['unexplained']:.2g}"
    if not ranks(fit):
        return Table(f"{name}: {NO_RANKING}; {unexplained}", [], [])
    use = "is used" if fit["used"] else "does not help, and is not used"
    title = f"{name}: the fit {use}; plain mean {fit['plain_mean']:.6g}, {unexplained}"
    cells = [
        [
            item["input"],
            f"{item['first_order']:.3f}",
            f"{item['total']:.3f}",
            f"{item['first_order_low']:.3f} to {item['first_order_high']:.3f}",
            f"{item['total_low']:.3f} to {item['total_high']:.3f}",
        ]
        for item in shown
    ]
    hidden = len(_by_group(fit)) - len(shown)
    notes = [f"JSON and CSV also have the {hidden} less important inputs."] if hidden else []
    headers = ["input", "first order", "total", "first order's range", "total's range"]
    return Table(title, headers, cells, notes)
