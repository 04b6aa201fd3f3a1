"""Which rows `points` writes: a slice, a shard, replicates."""

from __future__ import annotations

import math
import re
from typing import NamedTuple

from halton_cbc.api.rule import check_random, slice_length
from halton_cbc.cli.help import OUTPUT, option
from halton_cbc.cli.options import record
from halton_cbc.errors import InputError, quoted
from halton_cbc.limits import MAX_POINTS, MAX_REPLICATES
from halton_cbc.model.construction import Problem
from halton_cbc.options.numbers import parse_count


class RowOptions(NamedTuple):
    """As they were typed."""

    replicates: str | None = None
    first: str | None = None
    size: str | None = None
    shard: str | None = None


with_row_options = record(
    "row_options",
    RowOptions,
    option(
        OUTPUT,
        "--replicates",
        metavar="R",
        help="Write R randomisations of a random method in turn, for 'estimate'.",
    ),
    option(OUTPUT, "--first", metavar="I", help="Index of the first point to write. [default: 0]"),
    option(
        OUTPUT,
        "--count",
        "size",
        metavar="C",
        help="How many to write; random-leap may go past N. [default: the rest]",
    ),
    option(OUTPUT, "--shard", metavar="I/K", help="Write part I of K, counted from 0."),
)


class Rows(NamedTuple):
    """The rows to write."""

    runs: list[tuple[int, int, int]]
    """(replicate, first index, count) of each run of consecutive points. There is at least one."""
    shape: tuple[int, ...]
    """Their shape in a .npy file, without the coordinates."""
    leads: bool = True
    """Whether a header belongs in front."""

    @property
    def total(self) -> int:
        """The number of rows."""
        return math.prod(self.shape)


def select_rows(problem: Problem, row_options: RowOptions) -> Rows:
    """Return the same slice of every replicate, or a shard of all their rows in turn."""
    replicates = 1
    if row_options.replicates is not None:
        check_random(problem, "--replicates")
        replicates = parse_count(row_options.replicates, "--replicates", 1, MAX_REPLICATES)
    if row_options.shard is not None:
        return _shard(problem, row_options, replicates)
    first = (
        0 if row_options.first is None else parse_count(row_options.first, "--first", 0, MAX_POINTS)
    )
    count = (
        None
        if row_options.size is None
        else parse_count(row_options.size, "--count", 0, MAX_POINTS)
    )
    count = slice_length(problem, first, count)
    shape = (count,) if row_options.replicates is None else (replicates, count)
    return Rows([(index, first, count) for index in range(replicates)], shape)


def _shard(problem: Problem, row_options: RowOptions, replicates: int) -> Rows:
    if row_options.first is not None or row_options.size is not None:
        raise InputError("--shard cannot go with --first or --count; leave one of them out")
    match = re.fullmatch(r"\s*(\d{1,18})\s*/\s*(\d{1,18})\s*", row_options.shard or "")
    if not match or not (shard := int(match[1])) < (shards := int(match[2])):
        raise InputError(
            f"--shard is {quoted(row_options.shard)}; write I/K with I from 0 to K-1, like 0/8"
        )
    if problem.traits.takes_seed and problem.seed is None:
        raise InputError("each shard would draw a seed of its own; give them all the same --seed")
    n = problem.n
    first, end = (replicates * n * i // shards for i in (shard, shard + 1))
    runs = []
    for index in range(first // n, max(first, end - 1) // n + 1):
        low, high = max(first - index * n, 0), min(end - index * n, n)
        runs.append((index, low, high - low))
    return Rows(runs, (end - first,), shard == 0)
