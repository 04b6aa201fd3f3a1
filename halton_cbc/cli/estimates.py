"""The report of `estimate`: its JSON rows, and the same as CSV records and as tables."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from halton_cbc.cli.messages import Messages
from halton_cbc.cli.report import Table
from halton_cbc.errors import counted, listing
from halton_cbc.model.labels import printable

if TYPE_CHECKING:
    from halton_cbc.api.estimation import Analysis

_MOST_INPUTS_SHOWN = 30
_LEAST_DIGITS, _MOST_DIGITS = 10, 17


def estimate_rows(
    analysis: Analysis,
    labels: Sequence[str],
    inputs: Sequence[str],
    is_single: bool,
    messages: Messages,
) -> list[dict[str, Any]]:
    """Return the JSON row of each output, and say each output's warnings.

    A row's warnings begin with those that were said before, which concern every output.
    """
    shared, rows = list(messages.warnings), []
    concerned: dict[str, list[str]] = {}
    for label, finding, own in zip(labels, analysis.findings, analysis.warnings, strict=True):
        fit = finding.fit and {
            "used": finding.fit.is_used,
            "plain_mean": finding.plain.interval.mean,
            "unexplained": finding.fit.unexplained,
            "cautious": is_single,
            "inputs": [
                {"input": name, "first_order": float(first), "total": float(total)}
                for name, first, total in zip(
                    inputs, finding.fit.first_order, finding.fit.total, strict=True
                )
            ],
        }
        interval = finding.verdict.interval._asdict()
        rows.append({"column": label, **interval, "warnings": shared + own, "fit": fit})
        for text in own:
            concerned.setdefault(text, []).append(label)
    for text, columns in concerned.items():
        messages.warn(f"column{'s' * (len(columns) > 1)} {listing(columns)}: {text}")
    return rows


def flattened(row: dict[str, Any]) -> dict[str, Any]:
    """Return a JSON row for CSV, with a column for each figure of its fit."""
    record: dict[str, Any] = row | {"warnings": " | ".join(row["warnings"])}
    fit = dict(record.pop("fit") or {"inputs": []})
    inputs = fit.pop("inputs")
    indices = {
        f"{kind}:{item['input']}": item[kind]
        for kind in ("first_order", "total")
        for item in inputs
    }
    return record | fit | indices


def most_important(fit: dict[str, Any]) -> list[dict[str, Any]]:
    """Return as many of a fit's inputs as a person can take in, the most important first."""
    return sorted(fit["inputs"], key=lambda item: -round(item["total"], 9))[:_MOST_INPUTS_SHOWN]


def estimate_tables(document: dict[str, Any]) -> list[Table]:
    """Return the table of means, and one of importance for each output that has a fit."""
    rows, count, n = document["rows"], document["replicates"], counted(document["n"], "point")
    size = f"{counted(count, 'replicate')} of {n}" if count > 1 else f"one set of {n}"
    notes = [f"From low to high is a {100 * document['level']:g}% confidence interval."]
    if count == 1:
        notes.append("It is cautious: a single set gets the error bar of independent points.")
    headers = ["column", "mean", "standard error", "low", "high"]
    means = Table(
        f"{size}\nsource: {listing(document['sources'])}", headers, list(map(_cells, rows)), notes
    )
    return [means, *(_importance(row) for row in rows if row["fit"])]


def _cells(row: dict[str, Any]) -> list[str]:
    """Show enough digits that the ends of the interval differ from the mean."""
    for digits in range(_LEAST_DIGITS, _MOST_DIGITS + 1):
        mean, low, high = (f"{row[name]:.{digits}g}" for name in ("mean", "low", "high"))
        if low != mean != high or row["low"] == row["high"]:
            break
    return [listing([row["column"]]), mean, f"{row['standard_error']:.3g}", low, high]


def _importance(row: dict[str, Any]) -> Table:
    fit, shown = row["fit"], most_important(row["fit"])
    use = "is used" if fit["used"] else "does not help, and is not used"
    title = (
        f"{printable(row['column'])}: the fit {use}; plain mean {fit['plain_mean']:.6g}, "
        f"unexplained share {fit['unexplained']:.2g}"
    )
    cells = [[listing([i["input"]]), f"{i['first_order']:.3f}", f"{i['total']:.3f}"] for i in shown]
    hidden = len(fit["inputs"]) - len(shown)
    notes = [f"JSON and CSV also have the {hidden} less important inputs."] if hidden else []
    return Table(title, ["input", "first order", "total"], cells, notes)
