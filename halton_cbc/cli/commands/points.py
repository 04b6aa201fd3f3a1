"""halton-cbc points."""

from __future__ import annotations

from collections.abc import Iterator

import click

from halton_cbc import engine
from halton_cbc.api.build import warn_of_stripes
from halton_cbc.api.rule import replicate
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
from halton_cbc.cli.space import Space, SpaceOptions, with_space_options
from halton_cbc.errors import InputError
from halton_cbc.formats.writing import POINT_FORMATS, encode_points
from halton_cbc.model import rates
from halton_cbc.model.cost import Cost


@click.command(
    "points",
    cls=Command,
    short_help="Write the points, in a cube, a box or any distributions.",
    epilog="""\b
Examples:
  halton-cbc points -n 1000 -d 8 --method cbc-polish -o points.npy
  halton-cbc points -n 256 -d 2 --bounds -1:1,0:10 --header
  halton-cbc points -n 64 --dist 'k=loguniform(1,9)' --dist 'm=integer(1,4)'
  halton-cbc points -n 64 -d 5 --method random-leap --seed 1 --replicates 8
  halton-cbc points -n 1024 -d 10 --shard 3/16""",
)
@with_set_options
@with_space_options
@with_row_options
@option(OUTPUT, "--header", is_flag=True, help="Start CSV or TSV with names (in shard 0 only).")
@option(
    OUTPUT,
    "--plot-dims",
    metavar="LIST",
    help="Coordinates for --plot, from 1. [default: the first and last two]",
)
@with_run_options(POINT_FORMATS, "two-dimensional projections")
def command(
    set_options: SetOptions,
    space_options: SpaceOptions,
    row_options: RowOptions,
    header: bool,
    plot_dims: str | None,
    run_options: RunOptions,
) -> None:
    """Write the points, one row each.

    They stream in blocks, so any number fits in memory, and a slice costs only its own points.
    A searched set is good as a whole: it is not the beginning of the set for a larger N.
    """
    inputs = [*set_options.paths, *files_in(*space_options.dist)]
    run = Invocation(
        run_options,
        inputs,
        POINT_FORMATS,
        is_shard=row_options != RowOptions(row_options.replicates),
    )
    space = Space(space_options, run.settings)
    if space.dim > 1 and all(
        x is None for x in (set_options.dim, set_options.saved, set_options.primes)
    ):
        set_options = set_options._replace(dim=str(space.dim))
    problem = run.problem(set_options, space.dim or None)
    rows = select_rows(problem, row_options)
    check_point_format(run.output, run.form, header, run_options.dry_run)
    if plot_dims is not None and run_options.plot is None:
        raise InputError("--plot-dims applies only to a plot; add --plot FILE.png")
    placing = space.fitted(problem, rows)
    plot = Plot.optional(run_options.plot)
    coordinates = plot_coordinates(plot_dims, problem.dim) if plot else []

    job, rate = run.job(problem), rates.WRITE_NPY if run.form == "npy" else rates.WRITE_TEXT
    seconds = problem.dim * (rows.total * rate + len(rows.runs) * rates.WRITE_COORDINATE)
    if not run.proceeds(job.forecast, Cost("writing the points", 0, seconds + placing.seconds)):
        return
    rule = job.run()
    warn_of_stripes(rule, run.settings)
    if plot:
        index, first, count = rows.runs[0]
        if (shown := min(count, MAX_PLOTTED_POINTS)) < rows.total:
            run.messages.note(f"the plot shows the first {shown} of {rows.total} points")
        sample = replicate(rule, index).blocks(first, shown)
        parts = (placing.move(block)[:, coordinates] for block in sample)
        plot.projections(engine.stacked(parts, (shown, len(coordinates))), coordinates, rule)

    def blocks() -> Iterator[engine.Floats]:
        done = 0
        for index, first, count in rows.runs:
            for block in replicate(rule, index).blocks(first, count):
                yield placing.move(block)
                done += len(block)
                if not run.output.is_stdout:  # In a pipeline, the reader sets the pace.
                    run.messages.progress("points", done / rows.total)

    names = placing.names if header and rows.leads else ()
    shape = (*rows.shape, rule.dim)
    run.output.write(encode_points(blocks(), shape, run.form, names, placing.integers))
