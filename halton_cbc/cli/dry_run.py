"""The answer to --dry-run."""

from __future__ import annotations

from halton_cbc.api.admission import Forecast, admit, is_too_long, refusal
from halton_cbc.cli.output import Output
from halton_cbc.cli.report import Table, write_csv, write_json, write_table
from halton_cbc.errors import counted
from halton_cbc.model import rates
from halton_cbc.model.units import format_duration, format_size
from halton_cbc.settings import INTERPRETER_BYTES, Settings


def write_forecast(forecast: Forecast, settings: Settings, form: str | None) -> None:
    """Write on stdout, so that -o's file is left alone. Work that nothing allows is refused."""
    costs = forecast.costs
    if any(cost.barrier for cost in costs):
        admit(costs, settings)
    seconds = rates.START + sum(cost.seconds for cost in costs)
    needed = max((cost.needed for cost in costs), default=0)
    used = max((cost.needed + cost.extra for cost in costs), default=0)
    threads, reason = settings.thread_count(), refusal(costs, settings)
    record = {
        "cached": forecast.cached,
        "cached_dim": forecast.cached_dim,
        "seconds": seconds,
        "memory_bytes": used + INTERPRETER_BYTES,
        "needed_bytes": needed,
        "threads": threads,
        "ranks": settings.ranks.size,
        "too_long": any(is_too_long(cost, settings) for cost in costs),
        "refusal": reason,
    }
    if form == "json":
        write_json(Output(None), record)
    elif form == "csv":
        write_csv(Output(None), [record])
    else:
        found = forecast.cached_dim
        partly = f", but its first {found} coordinates are" if found else ""
        least = f" (--memory {format_size(needed)} is the least that works)" * (needed < used)
        lines = [
            f"cached: {'yes' if forecast.cached else 'no' + partly}",
            f"estimated time: {format_duration(seconds)} on {counted(threads, 'thread')}",
            f"estimated memory: {format_size(used + INTERPRETER_BYTES)}{least}",
            *([f"the run would be refused: {reason}"] if reason else []),
        ]
        write_table(Output(None), Table("dry run", (), (), lines))
