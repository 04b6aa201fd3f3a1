"""The wording that the text and the picture of a study share."""

import re
from collections.abc import Sequence
from typing import Any

from halton_cbc.runtime.errors import counted, listing, percent, plain_number, plural
from halton_cbc.study.report.rounding import rounded

NO_RANKING = "the runs do not show which inputs matter"

MAX_IN_DETAIL = 8
"""With more outputs than this, the table has one row for each."""
_MAX_INPUTS_SHOWN, _MAX_OF_GROUP = 30, 4
LISTS = {"quantiles": "quantile", "above": "above", "below": "below"}
"""The keys of a row's lists of statistics, each with the start of its CSV columns' names."""
_NUMBER = re.compile(r"-?\d[\d.]*(e[-+]\d+)?")


def merged_messages(names: Sequence[str], texts: Sequence[Sequence[str]]) -> list[str]:
    """Return each distinct message once, after the names of the outputs that it concerns.

    With many outputs, messages that differ only in their numbers are merged too.
    """
    concerned: dict[str, list[tuple[str, str]]] = {}
    for name, messages in zip(names, texts, strict=True):
        for text in messages:
            kind = _NUMBER.sub("", text) if len(names) > MAX_IN_DETAIL else text
            concerned.setdefault(kind, []).append((name, text))
    lines = []
    for pairs in concerned.values():
        columns, alike = zip(*pairs, strict=True)
        whose = " (the numbers are for the first column)" if len(set(alike)) > 1 else ""
        lines.append(f"{plural(len(columns), 'column')} {listing(columns)}: {alike[0]}{whose}")
    return lines


def is_at_edge(kind: str, entry: dict[str, Any]) -> bool:
    """Say whether a statistic lies beyond all the runs, so that it has only a bound."""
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


def grouped_inputs(fit: dict[str, Any]) -> list[dict[str, Any]]:
    """Return a fit's inputs, with names for display. Correlated inputs become one entry."""
    groups = {name: group for group in fit["groups"] for name in group}
    entries = []
    for item in fit["inputs"]:
        group = groups.get(item["input"], [item["input"]])
        if item["input"] == group[0]:
            mark = "correlated: " if len(group) > 1 else ""
            entries.append(item | {"input": mark + listing(group, _MAX_OF_GROUP)})
    return entries


def most_important(fit: dict[str, Any]) -> list[dict[str, Any]]:
    """Return as many of a fit's inputs as a reader can take in, the most important first."""
    ranked = sorted(grouped_inputs(fit), key=lambda item: -round(item["total"], 9))
    return ranked[:_MAX_INPUTS_SHOWN]


def ranks_inputs(fit: dict[str, Any]) -> bool:
    """Say whether the runs show that any one of a fit's inputs matters."""
    return any(item.get("total_low") for item in fit["inputs"])


def study_size(report: dict[str, Any]) -> str:
    """Return "one set of 256 points" or "16 replicates of 64 points"."""
    count, points = report["replicates"], counted(report["n"], "point")
    return f"{count} replicates of {points}" if count > 1 else f"one set of {points}"


def with_interval(entry: dict[str, Any], is_share: bool = False, is_size: bool = False) -> str:
    """Return "0.062 (0.058 to 0.066)" for an entry of the report. See `rounded` for the flags."""
    ends = rounded(entry["value"], entry["low"], entry["high"], is_share, is_size)
    return "{} ({} to {})".format(*ends)
