"""Forecasts of work, and the limits on time and memory that are checked before it starts.

A search, a polish and a measure each state a `Cost`, from rates that stand beside their code. The
rates are seconds on one thread, measured on the machine of man/measurements.md.
"""

from collections.abc import Iterable
from typing import Any, NamedTuple

from halton_cbc.runtime.errors import (
    LimitError,
    format_duration,
    format_size,
    on_command_line,
    option,
)
from halton_cbc.runtime.limits import MAX_PAIR_POINTS, MAX_WORK
from halton_cbc.runtime.settings import INTERPRETER_BYTES, Settings

_START_SECONDS = 0.3
"""The time to start Python and load NumPy."""


class Cost(NamedTuple):
    """The forecast for one piece of work. Both the limits and a dry run use it."""

    task: str
    """What the work is called in a message: "the search"."""
    work: float
    """The size of the work as s·N² or its equivalent, in which the limit on long runs is stated."""
    seconds: float
    needed: int = 0
    """The bytes that the work cannot do without."""
    extra: int = 0
    """The further bytes that it will use to be faster."""
    barrier: str | None = None
    """Why the work is impossible, whatever time and memory it is given."""
    instead: str | None = None
    """A method that would serve the caller without this work, if there is one."""


def pair_barrier(n: int) -> str | None:
    """Return why the pairs of n points cannot be visited, or None if they can."""
    return "is limited to N ≤ 2^28" if n > MAX_PAIR_POINTS else None


class Forecast(NamedTuple):
    """All that a command would have to do, and how much of its set is in the cache."""

    costs: tuple[Cost, ...] = ()
    cached: bool = False
    cached_dim: int = 0


def dry_run(forecast: Forecast, settings: Settings) -> dict[str, Any]:
    """Return the fields of --dry-run. Work that no option could allow is refused instead."""
    costs = forecast.costs
    if any(cost.barrier for cost in costs):
        admit(costs, settings)
    used = max((cost.needed + cost.extra for cost in costs), default=0)
    return {
        "cached": forecast.cached,
        "cached_dim": forecast.cached_dim,
        "seconds": _START_SECONDS + sum(cost.seconds for cost in costs),
        "memory_bytes": used + INTERPRETER_BYTES,
        "needed_bytes": max((cost.needed for cost in costs), default=0),
        "threads": settings.thread_count(),
        "ranks": settings.ranks.size,
        "too_long": any(_is_too_long(cost, settings) for cost in costs),
        "refusal": refusal(costs, settings),
    }


def _is_too_long(cost: Cost, settings: Settings) -> bool:
    """Say whether the work is past the limit on long runs, and that limit applies."""
    return cost.work > MAX_WORK and not settings.allow_long


def refusal(costs: Iterable[Cost], settings: Settings) -> str | None:
    """Return why the work may not start, with a fix that would let it; or None if it may."""
    refused = sorted(
        (cost for cost in costs if cost.barrier or _obstacles([cost], settings)),
        key=lambda cost: (not cost.barrier, -cost.seconds),
    )
    if not refused:
        return None
    worst = refused[0]
    # A way round one task is no use if another task, which has none, is refused too.
    instead = worst.instead if all(cost.instead for cost in refused) else None
    alternative = f", or use {option('method', instead)}" if instead else ""
    if worst.barrier:
        return f"{worst.task} {worst.barrier}; take fewer points{alternative}"
    causes, fixes = zip(*_obstacles(refused, settings), strict=True)
    return f"{worst.task} {', and '.join(causes)}; {' and '.join(fixes)}{alternative}"


def _obstacles(costs: list[Cost], settings: Settings) -> list[tuple[str, str]]:
    """Return (cause, fix) for each limit that the work is past and that the user can lift."""
    found = []
    if any(_is_too_long(cost, settings) for cost in costs):
        time = format_duration(sum(cost.seconds for cost in costs))
        spread = " (or, under mpiexec, --mpi)" if on_command_line() else ""
        cause = f"would take about {time}, past the limit on long runs"
        found.append((cause, f"add {option('allow_long', True)}{spread}"))
    needed = max(cost.needed for cost in costs)
    needs = f"needs {format_size(needed)} of memory"
    if needed > (allowed := settings.ranks.allowed_memory()):
        cause = f"{needs}, and this process may use {format_size(allowed)}"
        found.append((cause, "ask for more memory"))
    if settings.memory and needed > settings.memory:
        cause = f"{needs}, and the budget is {format_size(settings.memory)}"
        found.append((cause, f"raise {settings.memory_name} to {format_size(needed)} or more"))
    return found


def admit(costs: Iterable[Cost], settings: Settings) -> None:
    """Raise if the work is past a limit."""
    if reason := refusal(costs, settings):
        raise LimitError(reason)
