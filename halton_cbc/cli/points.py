"""halton-cbc points."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import click

from halton_cbc.cli.invocation import Invocation, check_stdin_once, files_in
from halton_cbc.cli.options import Command, flag, run_options, set_options
from halton_cbc.cli.output import check_point_format
from halton_cbc.cli.plots import MAX_PLOTTED_POINTS, Plot, plot_coordinates
from halton_cbc.cli.shells import all_matches
from halton_cbc.laws.kinds import kind_names
from halton_cbc.runtime.costs import Cost
from halton_cbc.runtime.errors import InputError, plural, printable, quoted
from halton_cbc.runtime.limits import MAX_POINTS, MAX_REPLICATES
from halton_cbc.runtime.parsing import optional_count, parse_count
from halton_cbc.sets.construction import Problem
from halton_cbc.sets.rule import Rule, check_random, replicate, slice_length
from halton_cbc.sets.stripes import warn_of_stripes
from halton_cbc.tables.cells import READ_AS_MISSING
from halton_cbc.tables.writing import (
    BINARY_FORMATS,
    ID_NAMES,
    POINT_FORMATS,
    SEPARATORS,
    encode_points,
)

if TYPE_CHECKING:
    from halton_cbc.laws.space import Space
    from halton_cbc.runtime.array_types import Floats

_BINARY_SECONDS, _TEXT_SECONDS, _COORDINATE_SECONDS = 1e-8, 1.1e-7, 2e-5
"""The times to write a value in binary or as text, and to set up a coordinate of a replicate."""


class Slice(NamedTuple):
    """Consecutive points of one replicate, both counted from 0."""

    replicate: int
    first: int
    size: int


class Extent(NamedTuple):
    """The rows to write."""

    slices: list[Slice]
    """The slices in order. There is at least one."""
    shape: tuple[int, ...]
    """The rows' shape in a .npy file, without the axis of the coordinates."""
    come_first: bool = True
    """Whether a header belongs in front of the rows. Only the first shard has one."""
    is_across_replicates: bool = False
    """Whether the rows are a shard of several replicates."""

    @property
    def total(self) -> int:
        """The number of rows."""
        return math.prod(self.shape)


@click.command(
    "points",
    cls=Command,
    context_settings={"allow_extra_args": True},
    short_help="Write the points, in a cube, a box or any distributions.",
    epilog="""\b
Examples:
  halton-cbc points -n 1000 -d 8 --method cbc-polish -o points.npy
  halton-cbc points -n 256 -d 2 --bounds -1:1,0:10 --header
  halton-cbc points -n 64 --dist "k=loguniform(1,9)" --dist "m=integer(1,4)"
  halton-cbc points -n 64 -d 5 --seed 1 --replicates 8 --ids
  halton-cbc points -n 500 --extend points.npy -o more.npy
  halton-cbc points -n 1024 -d 10 --shard 3/16 --format dat""",
)
@set_options
@flag(
    "The set",
    "--extend FILE",
    "Write N more points for the study whose points are in FILE; once for each earlier file. Give "
    "the same laws. Ids and the header carry on.",
    multiple=True,
    callback=all_matches,
)
@flag("Output", "--bounds LO:HI,...", "Scale to a box: one range, or one each.")
@flag("Output", "--normal", "Map to standard normals. Needs the scipy extra.")
@flag(
    "Output",
    "--dist [NAME=]LAW",
    "A distribution: once for all, once for each coordinate, or @FILE with one a line. "
    f"LAW is {kind_names()}, as in normal(100,5) or lognormal(p10=2,p90=9,hi=12). A line may "
    "also be correlation(a,b)=0.6, or rank_correlation. Most need the scipy extra.",
    multiple=True,
)
@flag(
    "Output",
    "--replicates R",
    "Write R independent random sets in turn, of N points each: R times N runs. The default "
    "method is then random-leap.",
)
@flag("Output", "--first I", "Index of the first point to write. [default: 0]")
@flag("Output", "--count C", "How many to write; random-leap may go past N. [default: the rest]")
@flag("Output", "--shard I/K", "Write part I of K, counted from 0.")
@flag("Output", "--header", "Start csv, tsv or dat with names (in shard 0 only).")
@flag(
    "Output",
    "--ids",
    "Start csv, tsv or dat with names, and each row with its replicate and point, so that "
    "'estimate' takes the runs in any order.",
)
@flag(
    "Output",
    "--plot-dims LIST",
    "Coordinates for --plot, by name or from 1. [default: the first and last two]",
)
@run_options(POINT_FORMATS, "two-dimensional projections")
def command(
    extend: tuple[str, ...],
    bounds: str | None,
    normal: bool,
    dist: tuple[str, ...],
    replicates: str | None,
    first: str | None,
    count: str | None,
    shard: str | None,
    header: bool,
    ids: bool,
    plot_dims: str | None,
    **options: Any,
) -> None:
    """Write the points, one row each.

    They stream in blocks, so any number fits in memory, and a slice costs only its own points.
    The default method is the paper's cbc, or cbc-polish where the columns of cbc could correlate
    strongly. A searched set is good as a whole: it is not the beginning of the set for a
    larger N. To add runs, use --extend, which writes a polished random-leap set.
    """
    from halton_cbc.laws.options import SpaceOptions

    has_method = any(options[name] is not None for name in ("method", "shift", "saved"))
    if replicates is not None and not has_method:
        options["method"] = "random-leap"
    is_shard = any(value is not None for value in (first, count, shard))
    earlier = _earlier_files(extend, replicates, first is not None or count is not None)
    run = Invocation(options, POINT_FORMATS, reads=[*files_in(*dist), *earlier], is_shard=is_shard)
    inputs = SpaceOptions(bounds, dist or None, run.settings, normal)
    extension = None
    if earlier:
        from halton_cbc.cli.extension import Extension

        extension = Extension(run, earlier, inputs)
        header, ids = extension.carried_on(header, ids)
    laws = len(inputs.variables)
    if laws > 1 and all(options[name] is None for name in ("dim", "saved", "primes")):
        run.options["dim"] = str(laws)
    problem = run.problem(laws or None, [name for name, _ in inputs.variables])
    problem = run.made_sound(problem)
    rows = _select_rows(problem, replicates, first, count, shard)
    if ids:
        check_point_format(run.output, run.form, "--ids", options["dry_run"])
    else:
        check_point_format(run.output, run.form, "--header" if header else None, options["dry_run"])
    if plot_dims is not None and options["plot"] is None:
        raise InputError("--plot-dims applies only to a plot; add --plot FILE.png")
    space = extension.space if extension else inputs.space(problem.dim)
    space.check_no_zero(problem, rows.slices[0].first, rows.slices[0].size)
    if ids and (taken := {name.lower() for name in space.names} & set(ID_NAMES)):
        raise InputError(f"--ids has a column named {min(taken)}; give that input another name")
    if rows.is_across_replicates and not ids:
        run.messages.warn(
            "these shards do not say which replicate a row is of; add --ids, or join their "
            "outputs in order before 'estimate' reads them"
        )
    plot = Plot.optional(options["plot"], run.messages.warn)
    coordinates = plot_coordinates(plot_dims, space.names) if plot else []

    job, rate = run.job(problem), _BINARY_SECONDS if run.form in BINARY_FORMATS else _TEXT_SECONDS
    seconds = problem.dim * (rows.total * rate + len(rows.slices) * _COORDINATE_SECONDS)
    seconds += space.seconds(rows.total)
    forecast = extension.forecast(problem, job) if extension else job.forecast
    if not run.proceeds(forecast, Cost("writing the points", 0, seconds)):
        return
    rule = extension.added(job) if extension else job.run()
    warn_of_stripes(rule, run.settings.warn)
    if plot:
        sample = _sample(run, rule, rows, space, coordinates)
        plot.projections(sample, {j: space.names[j] for j in coordinates}, rule)

    labels = ID_NAMES if ids else ()
    names = [*labels, *space.names]
    integers = list(range(len(labels)))
    integers += [j for j, law in enumerate(space.laws, len(labels)) if law.is_whole]
    texts = {j: law.labels for j, law in enumerate(space.laws, len(labels)) if law.labels}
    lost = [
        label for of_column in texts.values() for label in of_column if label in READ_AS_MISSING
    ]
    if lost and run.form in SEPARATORS:
        raise InputError(
            f"pandas would read the label {quoted(lost[0])} as a missing value; give it another "
            "name, such as 'none', or use --format json"
        )
    # Each shard with ids goes to a run of the model and then to 'estimate', so each has a header.
    has_header = ids or (header and rows.come_first)
    first_ids = extension.first_ids if extension else (1, 0)
    blocks = _blocks(run, rule, rows, space, first_ids if ids else None)
    shape = (*rows.shape, len(names))
    header_names = names if has_header else ()
    run.output.write(encode_points(blocks, shape, run.form, header_names, integers, texts))


def _earlier_files(extend: Sequence[str], replicates: str | None, is_slice: bool) -> list[str]:
    """Return the files of --extend. A shell turns `--extend x-*.csv` into one, and arguments."""
    context = click.get_current_context()
    if context.args and not extend:
        extra = plural(len(context.args), "argument")
        context.fail(f"Got unexpected extra {extra} ({printable(' '.join(context.args))})")
    if extend and replicates is not None:
        raise InputError(
            "--extend adds to one set; for replicates, leave it out, keep -n and --seed, and take "
            "the next slice with --first"
        )
    if extend and is_slice:
        raise InputError("--extend cannot go with --first or --count; -n is the number to add")
    paths = [*extend, *context.args]
    check_stdin_once(paths)
    return paths


def _select_rows(
    problem: Problem,
    replicates: str | None,
    first: str | None,
    count: str | None,
    shard: str | None,
) -> Extent:
    """Return the same slice of every replicate, or a shard of all their rows in turn."""
    sets = 1
    if replicates is not None:
        check_random(problem, "--replicates")
        sets = parse_count(replicates, "--replicates", 1, MAX_REPLICATES)
    if shard is not None and (first is not None or count is not None):
        raise InputError("--shard cannot go with --first or --count; leave one of them out")
    if (shard, first) != (None, None) and problem.traits.takes_seed and problem.seed is None:
        part = "slice" if shard is None else "shard"
        raise InputError(f"each {part} would draw a different seed; give them all the same --seed")
    if shard is not None:
        return _shard(problem, shard, sets)
    begin = 0 if first is None else parse_count(first, "--first", 0, MAX_POINTS)
    wanted = optional_count(count, "--count", 0, MAX_POINTS)
    size = slice_length(problem, begin, wanted)
    shape = (size,) if replicates is None else (sets, size)
    return Extent([Slice(index, begin, size) for index in range(sets)], shape)


def _shard(problem: Problem, text: str, replicates: int) -> Extent:
    match = re.fullmatch(r"\s*(\d{1,18})\s*/\s*(\d{1,18})\s*", text)
    if not match or (shard := int(match[1])) >= (shards := int(match[2])):
        raise InputError(f"--shard is {quoted(text)}; write I/K with I from 0 to K-1, like 0/8")
    n = problem.n
    first, end = (replicates * n * i // shards for i in (shard, shard + 1))
    slices = []
    for index in range(first // n, max(first, end - 1) // n + 1):
        low, high = max(first - index * n, 0), min(end - index * n, n)
        slices.append(Slice(index, low, high - low))
    return Extent(
        slices,
        (end - first,),
        come_first=shard == 0,
        is_across_replicates=min(replicates, shards) > 1,
    )


def _sample(
    run: Invocation, rule: Rule, rows: Extent, space: Space, coordinates: list[int]
) -> Floats:
    """Return the chosen coordinates of the first rows, up to as many as a plot can show."""
    import numpy as np

    index, first, size = rows.slices[0]
    if (shown := min(size, MAX_PLOTTED_POINTS)) < rows.total:
        run.messages.note(f"the plot shows the first {shown} of {rows.total} points")
    blocks = replicate(rule, index).blocks(first, shown)
    parts = [space.from_cube(block)[:, coordinates] for block in blocks]
    return np.vstack(parts) if parts else np.empty((0, len(coordinates)))


def _blocks(
    run: Invocation, rule: Rule, rows: Extent, space: Space, first_ids: tuple[int, int] | None
) -> Iterator[Floats]:
    """Yield the rows in their space.

    With `first_ids`, each begins with its replicate and its point, counted on from those.
    """
    import numpy as np

    done = 0
    for index, first, size in rows.slices:
        for block in map(space.from_cube, replicate(rule, index).blocks(first, size)):
            end = first + len(block)
            if first_ids:
                ids = np.column_stack([np.full(len(block), index), np.arange(first, end)])
                yield np.hstack([ids + first_ids, block])
            else:
                yield block
            first, done = end, done + len(block)
            if not run.output.is_stdout:  # In a pipeline, the reader sets the pace.
                run.messages.progress("points", done / rows.total)
