"""halton-cbc points."""

from __future__ import annotations

from collections.abc import Iterator

import click

from halton_cbc import engine
from halton_cbc.api.rule import replicate
from halton_cbc.api.space import Space
from halton_cbc.api.stripes import warn_of_stripes
from halton_cbc.cli.help import OUTPUT, Command, option
from halton_cbc.cli.invocation import Invocation
from halton_cbc.cli.options import (
    RunOptions,
    SetOptions,
    files_in,
    with_run_options,
    with_set_options,
)
from halton_cbc.cli.output import check_point_format
from halton_cbc.cli.plots import MAX_PLOTTED_POINTS, Plot, plot_coordinates
from halton_cbc.cli.rows import RowOptions, select_rows, with_row_options
from halton_cbc.errors import InputError
from halton_cbc.formats.writing import POINT_FORMATS, encode_points
from halton_cbc.model import rates
from halton_cbc.model.cost import Cost
from halton_cbc.model.labels import ID_NAMES
from halton_cbc.model.laws import signatures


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
@option(OUTPUT, "--bounds", metavar="LO:HI,...", help="Scale to a box: one range, or one each.")
@option(OUTPUT, "--normal", is_flag=True, help="Map to standard normals. Needs the scipy extra.")
@option(
    OUTPUT,
    "--dist",
    metavar="[NAME=]LAW",
    multiple=True,
    help="A distribution: once for all, once for each coordinate, or @FILE with one a line. "
    f"LAW is {signatures()}. Most need the scipy extra.",
)
@with_row_options
@option(OUTPUT, "--header", is_flag=True, help="Start CSV or TSV with names (in shard 0 only).")
@option(
    OUTPUT,
    "--ids",
    is_flag=True,
    help="Start CSV or TSV with names, and each row with its replicate and point, so that "
    "'estimate' takes the runs in any order.",
)
@option(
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

    job, rate = run.job(problem), rates.WRITE_NPY if run.form == "npy" else rates.WRITE_TEXT
    seconds = problem.dim * (rows.total * rate + len(rows.runs) * rates.WRITE_COORDINATE)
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
        sample = engine.stacked(parts, (shown, len(coordinates)))
        plot.projections(sample, {j: placing.names[j] for j in coordinates}, rule)

    def blocks() -> Iterator[engine.Floats]:
        done = 0
        for index, first, count in rows.runs:
            for block in replicate(rule, index).blocks(first, count):
                yield engine.with_ids(placing(block), index + 1, first) if ids else placing(block)
                first, done = first + len(block), done + len(block)
                if not run.output.is_stdout:  # In a pipeline, the reader sets the pace.
                    run.messages.progress("points", done / rows.total)

    # Each shard with ids goes to a run of the model and then to 'estimate', so each has a header.
    labels = ID_NAMES if ids else ()
    names = [*labels, *placing.names] if ids or (header and rows.leads) else []
    is_whole = [True] * len(labels) + [law.family == "integer" for law in placing.quantiles.laws]
    integers = [j for j, flag in enumerate(is_whole) if flag]
    run.output.write(
        encode_points(blocks(), (*rows.shape, len(is_whole)), run.form, names, integers)
    )
