"""halton-cbc polish."""

from __future__ import annotations

import click

from halton_cbc import engine
from halton_cbc.api.polishing import polish_costs, polished_design
from halton_cbc.cli.help import FILE, OUTPUT, Command, option
from halton_cbc.cli.invocation import Invocation
from halton_cbc.cli.options import (
    FileOptions,
    RunOptions,
    SetOptions,
    bounds_option,
    columns_option,
    header_option,
    record,
    weights_option,
    with_run_options,
)
from halton_cbc.cli.output import check_point_format
from halton_cbc.cli.subject import paths_of, read_points
from halton_cbc.formats.writing import POINT_FORMATS, encode_points
from halton_cbc.model.labels import default_names, is_text_anywhere
from halton_cbc.names import COMMAND_LINE, speaking_to


@click.command(
    "polish",
    cls=Command,
    short_help="Improve your own points for smooth integrands.",
    epilog="""\b
Examples:
  halton-cbc points -n 200 -d 4 --method plain | halton-cbc polish - --weights 1""",
)
@record(
    "set_options",
    SetOptions,
    weights_option(FILE),
    option(FILE, "-d", "--dim", metavar="S", help="The dimension, if the file is unclear."),
)
@record(
    "file_options",
    FileOptions,
    click.argument("file", type=click.Path(readable=False)),
    columns_option,
    bounds_option,
    header_option("--input-header/--no-input-header"),
)
@option(OUTPUT, "--header", is_flag=True, help="Start CSV or TSV with the columns' names.")
@with_run_options(POINT_FORMATS)
def command(
    set_options: SetOptions, file_options: FileOptions, run_options: RunOptions, header: bool
) -> None:
    """Move the points in FILE to a nearby Latin hypercube that suits smooth integrands.

    The rows keep their order, and with --bounds their box. Only the coordinates are written. The
    worst-case error before and after goes to stderr; if it would rise, the points stay as they are.
    """
    run = Invocation(run_options, paths_of(file_options, set_options), POINT_FORMATS)
    check_point_format(run.output, run.form, header, run_options.dry_run)
    with speaking_to(COMMAND_LINE, header="input_header"):
        design = read_points(run, file_options, set_options)
    problem = design.problem
    costs = polish_costs(problem.n, problem.dim, run.settings)
    if not run.proceeds(design.forecast, *costs):
        return
    result = polished_design(design.points(), problem.weights, run.settings, run.store)
    points = result.points if result.cells else design.columns.values
    if design.box and result.cells:
        points = engine.to_box(points, design.box)
    labels = design.columns.labels
    names = labels if all(map(is_text_anywhere, labels)) else default_names(problem.dim)
    run.output.write(encode_points([points], points.shape, run.form, names if header else ()))
