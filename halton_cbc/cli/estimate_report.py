"""The result of `estimate`: a JSON row for each output, those rows as CSV, and their wording."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from halton_cbc.cli.messages import Messages
from halton_cbc.cli.rounding import rounded
from halton_cbc.runtime.errors import listing, percent, plain_number, plural

if TYPE_CHECKING:
    from halton_cbc.study.figures.findings import Findings
    from halton_cbc.study.figures.questions import Statistic
    from halton_cbc.study.figures.specs import Specs

NO_RANKING = "the runs do not show which inputs matter"

MOST_IN_DETAIL = 8
"""More outputs than this get one row each."""
_MOST_INPUTS_SHOWN, _MOST_OF_GROUP = 30, 4
LISTS = {"quantiles": "quantile", "above": "above", "below": "below"}
"""A row's lists of figures, and how the CSV columns of each begin."""
_NUMBER = re.compile(r"-?\d[\d.]*(e[-+]\d+)?")


def json_rows(findings: Findings, specs: Specs, messages: Messages) -> list[dict[str, Any]]:
    """Return the JSON row of each output, and say each output's warnings.

    A row's warnings begin with those that were said before, which concern every output.
    """
    shared, rows = list(messages.warnings), []
    within = findings.yields.each if findings.yields else {}
    for i, (name, mean) in enumerate(zip(findings.output_names, findings.means, strict=True)):
        answers = findings.answers[i]
        deviation = answers.standard_deviation
        rows.append(
            {
                "column": name,
                **_finite(mean.final.interval._asdict()),
                "warnings": shared + findings.warnings[i],
                "fit": _fit(findings, i) if findings.explanations else None,
                "notes": findings.notes[i],
                "standard_deviation": _entry(deviation.value, deviation.low, deviation.high),
                **{kind: _entries(getattr(answers, kind)) for kind in LISTS},
                "spec": _finite(specs[i]._asdict()) if i in specs else None,
                "within": within[i]._asdict() if i in specs else None,
            }
        )
    for text in by_text(findings.output_names, findings.warnings):
        messages.warn(text)
    return rows


def _entry(value: float, low: float, high: float) -> dict[str, float | None]:
    return _finite({"value": value, "low": low, "high": high})


def _finite(figures: dict[str, float]) -> dict[str, float | None]:
    return {end: float(x) if math.isfinite(x) else None for end, x in figures.items()}


def _entries(asked: Statistic) -> list[dict[str, float | None]]:
    columns = zip(asked.at.tolist(), asked.value, asked.low, asked.high, strict=True)
    return [{"at": at} | _entry(*ends) for at, *ends in columns]


def by_text(names: Sequence[str], texts: Sequence[Sequence[str]]) -> list[str]:
    """Return each of the outputs' texts once, after the names of those that it concerns.

    Of many outputs, the first speaks for those whose texts differ only in their numbers.
    """
    concerned: dict[str, list[tuple[str, str]]] = {}
    for name, own in zip(names, texts, strict=True):
        for text in own:
            kind = _NUMBER.sub("", text) if len(names) > MOST_IN_DETAIL else text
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


def csv_record(
    row: dict[str, Any], within_all: dict[str, float] | None, failed: dict[str, float] | None
) -> dict[str, Any]:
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
    for kind, name in LISTS.items():
        figures += [(name, f":{plain_number(entry['at'])}", entry) for entry in row[kind]]
    if within_all:
        figures += [("within", "", row["within"]), ("within_all", "", within_all)]
    if failed:
        figures.append(("failed", "", failed))
    for name, at, entry in figures:
        for suffix, end in (("", "value"), ("_low", "low"), ("_high", "high")):
            record[name + suffix + at] = entry[end] if entry else None
    return record


def is_at_edge(kind: str, entry: dict[str, Any]) -> bool:
    """Say whether a figure reaches past all the runs, so that its value means little alone."""
    return None in entry.values() if kind == "quantiles" else entry["value"] in (0, 1)


def cells_of(kind: str, entry: dict[str, Any]) -> list[str]:
    """Return a quantile's or a probability's value, low and high, as `rounded` shows them."""
    return rounded(entry["value"], entry["low"], entry["high"], is_share=kind != "quantiles")


def label_of(kind: str, at: float) -> str:
    """Return "95% quantile" or "P(above 7)"."""
    return f"{percent(at)} quantile" if kind == "quantiles" else f"P({kind} {plain_number(at)})"


def limits_of(spec: dict[str, Any]) -> str:
    """Return "8.19 to 8.28" or "at most 0.4"."""
    if spec["low"] is None:
        return f"at most {plain_number(spec['high'])}"
    if spec["high"] is None:
        return f"at least {plain_number(spec['low'])}"
    return f"{plain_number(spec['low'])} to {plain_number(spec['high'])}"


def by_group(fit: dict[str, Any]) -> list[dict[str, Any]]:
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
    return sorted(by_group(fit), key=lambda item: -round(item["total"], 9))[:_MOST_INPUTS_SHOWN]


def ranks(fit: dict[str, Any]) -> bool:
    """Say whether the runs show that any one of a fit's inputs matters."""
    return any(item["total_low"] > 0 for item in fit["inputs"])
