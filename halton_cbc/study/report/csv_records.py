"""The JSON report of `estimate` as CSV records, with a column for each number."""

from typing import Any

from halton_cbc.runtime.errors import plain_number
from halton_cbc.study.report.labels import LISTS


def csv_records(report: dict[str, Any]) -> list[dict[str, Any]]:
    """Return a record for each output. Scripts rely on the columns' order: add new ones last."""
    return [_record(row, report["within_all"], report["failed"]) for row in report["rows"]]


def _record(
    row: dict[str, Any], within_all: dict[str, float] | None, failed: dict[str, float] | None
) -> dict[str, Any]:
    record = {name: row[name] for name in ("column", "mean", "standard_error", "low", "high")}
    record["warnings"] = " | ".join(row["warnings"])
    if fit := dict(row["fit"] or {}):
        inputs = fit.pop("inputs")
        del fit["groups"]  # The notes name them.
        kinds = [kind for kind in inputs[0] if kind != "input"]
        record |= fit | {f"{kind}:{item['input']}": item[kind] for kind in kinds for item in inputs}
    record["notes"] = " | ".join(row["notes"])
    statistics = [("standard_deviation", "", row["standard_deviation"])]
    for kind, name in LISTS.items():
        statistics += [(name, f":{plain_number(entry['at'])}", entry) for entry in row[kind]]
    if within_all:
        statistics += [("within", "", row["within"]), ("within_all", "", within_all)]
    if failed:
        statistics.append(("failed", "", failed))
    for name, at, entry in statistics:
        for suffix, end in (("", "value"), ("_low", "low"), ("_high", "high")):
            record[name + suffix + at] = entry[end] if entry else None
    return record
