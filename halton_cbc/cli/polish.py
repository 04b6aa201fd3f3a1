"""halton-cbc polish."""

from __future__ import annotations

import click

from halton_cbc.cli.invocation import Invocation
from halton_cbc.cli.options import (
    FILE,
    OUTPUT,
    Command,
    FileOptions,
    RunOptions,
    SetOptions,
    bounds_option,
    columns_option,
    flag,
    header_option,
    record,
    weights_option,
    with_run_options,
)
from halton_cbc.cli.output import check_point_format
from halton_cbc.cli.subject import paths_of, read_points
from halton_cbc.files.writing import POINT_FORMATS, default_names, encode_points
from halton_cbc.runtime.errors import COMMAND_LINE, speaking_to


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
    flag(FILE, "-d", "--dim", metavar="S", help="The dimension, if the file is unclear."),
)
@record(
    "file_options",
    FileOptions,
    click.argument("file", type=click.Path(readable=False)),
    columns_option,
    bounds_option,
    header_option("--input-header/--no-input-header"),
)
@flag(OUTPUT, "--header", is_flag=True, help="Start CSV or TSV with the columns' names.")
@flag(
    OUTPUT,
    "--keep-values",
    is_flag=True,
    help="Only reorder each column's own values, as switches, counts and constants need.",
)
@with_run_options(POINT_FORMATS)
def command(
    set_options: SetOptions,
    file_options: FileOptions,
    run_options: RunOptions,
    header: bool,
    keep_values: bool,
) -> None:
    """Move the points in FILE to a nearby Latin hypercube that suits smooth integrands.

    The rows keep their order, and with --bounds their box. Only the coordinates are written. The
    worst-case error before and after goes to stderr; if it would rise, the points stay as they are.
    """
    from halton_cbc.sets.polish import Design, polish_costs, polished_design, whole_columns

    run = Invocation(run_options, paths_of(file_options, set_options), POINT_FORMATS)
    check_point_format(run.output, run.form, "--header" if header else None, run.is_dry)
    with speaking_to(COMMAND_LINE, header="input_header"):
        design = read_points(run, file_options, set_options)
    problem = design.problem
    costs = polish_costs(problem.n, problem.dim, run.settings)
    if not run.proceeds(design.forecast, *costs):
        return
    columns = design.columns
    given = Design(columns.values, columns.labels, design.box)
    points = polished_design(given, problem.weights, run.settings, run.store, keep_values)
    names = columns.names
    if not names or all(map(str.isdecimal, names)):  # pandas' numbers would read back as a point.
        names = default_names(problem.dim)
    integers = whole_columns(points) if keep_values else []
    run.output.write(
        encode_points([points], points.shape, run.form, names if header else (), integers)
    )
