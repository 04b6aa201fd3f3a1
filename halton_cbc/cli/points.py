"""halton-cbc points."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple

import click

from halton_cbc.cli.invocation import Invocation
from halton_cbc.cli.options import (
    OUTPUT,
    Command,
    RunOptions,
    SetOptions,
    files_in,
    flag,
    record,
    with_run_options,
    with_set_options,
)
from halton_cbc.cli.output import check_point_format
from halton_cbc.cli.plots import MAX_PLOTTED_POINTS, Plot, plot_coordinates
from halton_cbc.files.writing import ID_NAMES, POINT_FORMATS, encode_points
from halton_cbc.runtime.costs import Cost
from halton_cbc.runtime.errors import InputError, quoted
from halton_cbc.runtime.limits import MAX_POINTS, MAX_REPLICATES
from halton_cbc.runtime.parsing import parse_count
from halton_cbc.sets.construction import Problem
from halton_cbc.sets.rule import check_random, replicate, slice_length
from halton_cbc.sets.stripes import warn_of_stripes
from halton_cbc.study.laws import signatures

if TYPE_CHECKING:
    from halton_cbc.kernel.arrays import Floats


# Writing points: a value as .npy or as text, and setting up a coordinate of a replicate.
WRITE_NPY, WRITE_TEXT, WRITE_COORDINATE = 1e-8, 1.1e-7, 2e-5


class RowOptions(NamedTuple):
    """As they were typed."""

    replicates: str | None = None
    first: str | None = None
    size: str | None = None
    shard: str | None = None


with_row_options = record(
    "row_options",
    RowOptions,
    flag(
        OUTPUT,
        "--replicates",
        metavar="R",
        help="Write R randomisations of a random method in turn, for 'estimate'.",
    ),
    flag(OUTPUT, "--first", metavar="I", help="Index of the first point to write. [default: 0]"),
    flag(
        OUTPUT,
        "--count",
        "size",
        metavar="C",
        help="How many to write; random-leap may go past N. [default: the rest]",
    ),
    flag(OUTPUT, "--shard", metavar="I/K", help="Write part I of K, counted from 0."),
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


@click.command(
    "points",
    cls=Command,
    short_help="Write the points, in a cube, a box or any distributions.",
    epilog="""\b
Examples:
  halton-cbc points -n 1000 -d 8 --method cbc-polish -o points.npy
  halton-cbc points -n 256 -d 2 --bounds -1:1,0:10 --header
  halton-cbc points -n 64 --dist 'k=loguniform(1,9)' --dist 'm=integer(1,4)'
  halton-cbc points -n 64 -d 5 --method random-leap --seed 1 --replicates 8 --ids
  halton-cbc points -n 1024 -d 10 --shard 3/16""",
)
@with_set_options
@flag(OUTPUT, "--bounds", metavar="LO:HI,...", help="Scale to a box: one range, or one each.")
@flag(OUTPUT, "--normal", is_flag=True, help="Map to standard normals. Needs the scipy extra.")
@flag(
    OUTPUT,
    "--dist",
    metavar="[NAME=]LAW",
    multiple=True,
    help="A distribution: once for all, once for each coordinate, or @FILE with one a line. "
    f"LAW is {signatures()}. Most need the scipy extra.",
)
@with_row_options
@flag(OUTPUT, "--header", is_flag=True, help="Start CSV or TSV with names (in shard 0 only).")
@flag(
    OUTPUT,
    "--ids",
    is_flag=True,
    help="Start CSV or TSV with names, and each row with its replicate and point, so that "
    "'estimate' takes the runs in any order.",
)
@flag(
    OUTPUT,
    "--plot-dims",
    metavar="LIST",
    help="Coordinates for --plot, by name or from 1. [default: the first and last two]",
)
@with_run_options(POINT_FORMATS, "two-dimensional projections")
def command(
    set_options: SetOptions,
    bounds: str | None,
    normal: bool,
    dist: tuple[str, ...],
    row_options: RowOptions,
    header: bool,
    ids: bool,
    plot_dims: str | None,
    run_options: RunOptions,
) -> None:
    """Write the points, one row each.

    They stream in blocks, so any number fits in memory, and a slice costs only its own points.
    A searched set is good as a whole: it is not the beginning of the set for a larger N.
    """
    from halton_cbc.paper.points import stacked, with_ids
    from halton_cbc.study.space import Space

    is_shard = row_options != RowOptions(row_options.replicates)
    inputs = [*set_options.paths, *files_in(*dist)]
    run = Invocation(run_options, inputs, POINT_FORMATS, is_shard)
    space = Space(bounds, dist or None, run.settings, normal)
    laws = len(space.variables)
    if laws > 1 and (set_options.dim, set_options.saved, set_options.primes) == (None,) * 3:
        set_options = set_options._replace(dim=str(laws))
    problem = run.problem(set_options, laws or None)
    rows = select_rows(problem, row_options)
    check_point_format(
        run.output, run.form, "--ids" if ids else "--header" if header else None, run.is_dry
    )
    if plot_dims is not None and run_options.plot is None:
        raise InputError("--plot-dims applies only to a plot; add --plot FILE.png")
    placing = space.placing(problem.dim)
    space.check_no_zero(problem, placing, *rows.runs[0][1:])
    if ids and (taken := {name.lower() for name in placing.names} & set(ID_NAMES)):
        raise InputError(f"--ids has a column named {min(taken)}; give that input another name")
    plot = Plot.optional(run_options.plot)
    coordinates = plot_coordinates(plot_dims, placing.names) if plot else []

    job, rate = run.job(problem), WRITE_NPY if run.form == "npy" else WRITE_TEXT
    seconds = problem.dim * (rows.total * rate + len(rows.runs) * WRITE_COORDINATE)
    seconds += placing.quantiles.seconds(rows.total) if placing.box is None else 0
    if not run.proceeds(job.forecast, Cost("writing the points", 0, seconds)):
        return
    rule = job.run()
    warn_of_stripes(rule, run.settings)
    if plot:
        index, first, count = rows.runs[0]
        if (shown := min(count, MAX_PLOTTED_POINTS)) < rows.total:
            run.messages.note(f"the plot shows the first {shown} of {rows.total} points")
        parts = (
            placing(block)[:, coordinates] for block in replicate(rule, index).blocks(first, shown)
        )
        sample = stacked(parts, (shown, len(coordinates)))
        plot.projections(sample, {j: placing.names[j] for j in coordinates}, rule)

    def blocks() -> Iterator[Floats]:
        done = 0
        for index, first, count in rows.runs:
            for block in replicate(rule, index).blocks(first, count):
                yield with_ids(placing(block), index + 1, first) if ids else placing(block)
                first, done = first + len(block), done + len(block)
                if not run.output.is_stdout:  # In a pipeline, the reader sets the pace.
                    run.messages.progress("points", done / rows.total)

    # Each shard with ids goes to a run of the model and then to 'estimate', so each has a header.
    labels = ID_NAMES if ids else ()
    names = [*labels, *placing.names] if ids or (header and rows.leads) else []
    is_whole = [True] * len(labels) + [law.family == "integer" for law in placing.quantiles.laws]
    integers = [j for j, whole in enumerate(is_whole) if whole]
    run.output.write(
        encode_points(blocks(), (*rows.shape, len(is_whole)), run.form, names, integers)
    )
