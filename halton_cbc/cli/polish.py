"""halton-cbc polish."""

from typing import Any

import click

from halton_cbc.cli.invocation import Invocation
from halton_cbc.cli.options import (
    PATH,
    Command,
    bounds_option,
    flag,
    header_option,
    run_options,
    table_options,
    weights_option,
)
from halton_cbc.cli.output import check_point_format
from halton_cbc.cli.shells import one_match
from halton_cbc.cli.subject import Subject
from halton_cbc.runtime.errors import COMMAND_LINE, speaking_to
from halton_cbc.tables.names import has_names
from halton_cbc.tables.writing import POINT_FORMATS, default_names, encode_points


@click.command(
    "polish",
    cls=Command,
    short_help="Improve your own points for smooth integrands.",
    epilog="""\b
Examples:
  halton-cbc points -n 200 -d 4 --method plain | halton-cbc polish - --weights 1""",
)
@weights_option("The file")
@flag("The file", "-d --dim S", "The dimension, if the file is unclear.")
@click.argument("file", type=PATH, callback=one_match)
@table_options
@bounds_option
@header_option("--input-header/--no-input-header")
@flag("Output", "--header", "Start csv, tsv or dat with the columns' names.")
@flag(
    "Output",
    "--keep-values",
    "Only reorder each column's own values. Switches, counts and constants always keep theirs.",
)
@run_options(POINT_FORMATS)
def command(header: bool, keep_values: bool, **options: Any) -> None:
    """Move the points in FILE to a nearby Latin hypercube that suits smooth integrands.

    The rows keep their order, and with --bounds their box. Only the coordinates are written. A
    column that correlates with another is shuffled. Up to s N^2 = 2^26, the worst-case error before
    and after goes to stderr; if it would rise, points that do not correlate stay as they are.
    """
    from halton_cbc.sets.polish import GivenPoints, polished_design, whole_columns
    from halton_cbc.sets.polished import polish_costs

    run = Invocation(options, POINT_FORMATS)
    check_point_format(run.output, run.form, "--header" if header else None, options["dry_run"])
    with speaking_to(COMMAND_LINE, header="input_header"):
        subject = Subject(run)
    problem, columns = subject.problem, subject.columns
    assert columns
    if not run.proceeds(subject.forecast, *polish_costs(problem.n, problem.weights, run.settings)):
        return
    design = GivenPoints(columns.values, columns.labels, subject.box)
    points = polished_design(design, problem, run.settings, run.store, keep_values)
    names = columns.names
    if not (all(names) and has_names(names)):  # pandas' numbers would read back as a point.
        names = default_names(problem.dim)
    integers = whole_columns(columns.values)
    run.output.write(
        encode_points([points], points.shape, run.form, names if header else (), integers)
    )
