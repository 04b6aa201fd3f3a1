"""The few lines that `print(result)` shows."""

from collections.abc import Iterator, Sequence
from typing import Any

from halton_cbc.runtime.errors import counted, listing
from halton_cbc.study.report.labels import (
    LISTS,
    label_of,
    most_important,
    ranks_inputs,
    study_size,
    with_interval,
)
from halton_cbc.tables.names import has_names

SUMMARISED_OUTPUTS = 4
_MAX_STATISTICS, _MAX_INPUTS, _MAX_WARNINGS = 6, 3, 3


def summary(report: dict[str, Any], outputs: int, warnings: Sequence[str]) -> str:
    """Summarise a result with this many outputs. `report` needs rows for the first few only."""
    rows, lines = report["rows"], ["Estimate"]
    if report["level"]:
        lines[0] += f" from {study_size(report)}, with {100 * report['level']:g}% intervals"
    if outputs == 1:
        lines += _details(rows[0])
    else:
        are_named = has_names(row["column"] for row in rows)
        for i, row in enumerate(rows):
            name = f" ({listing([row['column']])})" if are_named else ""
            lines.append(f"mean of output {i}{name}: {with_interval(_mean(row))}")
    if outputs > len(rows):
        lines.append(f"and {counted(outputs - len(rows), 'more output')}")
    for label, name in (("yield", "within_all"), ("probability of failing", "failed")):
        if report[name]:
            lines.append(f"{label}: {with_interval(report[name], is_share=True)}")
    lines += _abridged([f"warning: {text}" for text in warnings], _MAX_WARNINGS, "warning")
    return "\n  ".join(lines)


def _details(row: dict[str, Any]) -> Iterator[str]:
    """Yield the lines for a result's only output."""
    yield f"mean: {with_interval(_mean(row))}"
    if row["standard_deviation"]:
        yield f"standard deviation: {with_interval(row['standard_deviation'], is_size=True)}"
    requested = [
        f"{label_of(kind, entry['at'])}: {with_interval(entry, is_share=kind != 'quantiles')}"
        for kind in LISTS
        for entry in row[kind]
    ]
    yield from _abridged(requested, _MAX_STATISTICS, "statistic")
    if row["fit"] and ranks_inputs(row["fit"]):
        inputs = most_important(row["fit"])[:_MAX_INPUTS]
        totals = ", ".join(f"{item['input']} {item['total']:.3f}" for item in inputs)
        yield f"largest total Sobol' indices: {totals}"


def _mean(row: dict[str, Any]) -> dict[str, Any]:
    return row | {"value": row["mean"]}


def _abridged(lines: list[str], most: int, noun: str) -> list[str]:
    if len(lines) <= most:
        return lines
    return [*lines[:most], f"and {counted(len(lines) - most, f'more {noun}')}"]
