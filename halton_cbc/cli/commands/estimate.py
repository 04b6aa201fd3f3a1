"""halton-cbc estimate."""

from __future__ import annotations

import click

from halton_cbc import engine
from halton_cbc.cli.help import FILE, OUTPUT, Command, option
from halton_cbc.cli.invocation import Invocation
from halton_cbc.cli.options import (
    FileOptions,
    RunOptions,
    columns_option,
    header_option,
    output_options,
    quiet_option,
    record,
)
from halton_cbc.cli.report import REPORT_FORMATS, Table, write_csv, write_json, write_table
from halton_cbc.errors import InputError, counted, listing, quoted
from halton_cbc.limits import MAX_DIM, MAX_LEVEL, MAX_REPLICATES, MIN_LEVEL
from halton_cbc.options.numbers import parse_count, parse_real, split_list
from halton_cbc.readers.grid import Reading
from halton_cbc.readers.reading import Columns, read_columns
from halton_cbc.readers.source import display_name


@click.command(
    "estimate",
    cls=Command,
    short_help="Give a model's mean output, with an error bar.",
    epilog="""\b
Examples:
  halton-cbc points -n 512 -d 2 --method random-leap --replicates 16 |
    awk -F, '{ print $1 * $2 }' | halton-cbc estimate - --replicates 16""",
)
@click.argument(
    "files", metavar="FILE...", nargs=-1, required=True, type=click.Path(readable=False)
)
@option(FILE, "--replicates", metavar="R", required=True, help="As was given to 'points'.")
@option(FILE, "-d", "--dim", metavar="K", help="The number of outputs, if the file is unclear.")
@record("file_options", FileOptions, columns_option, header_option())
@option(OUTPUT, "--level", metavar="P", default="0.95", help="Confidence level. [default: 0.95]")
@record("run_options", RunOptions, *output_options(REPORT_FORMATS), quiet_option)
def command(
    files: tuple[str, ...],
    replicates: str,
    dim: str | None,
    file_options: FileOptions,
    level: str,
    run_options: RunOptions,
) -> None:
    """Estimate the mean of each of a model's outputs, with Student's confidence interval.

    FILE has a row for each row of 'points --replicates R', in the same order, and a column for each
    output; - is stdin. Further files hold the outputs for points added later with --first.
    """
    run = Invocation(run_options, files)
    count = parse_count(replicates, "--replicates", 2, MAX_REPLICATES)
    confidence = parse_real(level, "--level", MIN_LEVEL, MAX_LEVEL)
    width = None if dim is None else parse_count(dim, "--dim", 1, MAX_DIM)
    tables = [_read(run, path, file_options, count, width) for path in files]
    labels = tables[0].labels
    for path, table in zip(files, tables, strict=True):
        if table.labels != labels:
            raise InputError(
                f"{display_name(path)} has the columns {listing(table.labels)}, and the first file "
                f"{listing(labels)}; give every file the same columns"
            )
    n = sum(len(table.values) for table in tables) // count
    if n == 1 < len(labels):
        run.messages.warn("each replicate has one row, so each column is taken for another output")
    means = engine.replicate_means([table.values for table in tables], count)
    intervals = [engine.interval(column, confidence) for column in means]
    rows = [{"column": label} | i._asdict() for label, i in zip(labels, intervals, strict=True)]
    if exact := [label for label, i in zip(labels, intervals, strict=True) if not i.standard_error]:
        run.messages.warn(
            f"every replicate has the same mean in column {listing(exact)}, so the error bar is 0; "
            "it may hide rare events"
        )
    sources = ["stdin" if path == "-" else path for path in files]
    if run.form == "json":
        document = {"replicates": count, "n": n, "level": confidence, "rows": rows}
        write_json(run.output, document | {"sources": sources})
    elif run.form == "csv":
        write_csv(run.output, rows)
    else:
        cells = [
            [
                quoted(label)[1:-1],
                f"{i.mean:.10g}",
                f"{i.standard_error:.3g}",
                f"{i.low:.10g}",
                f"{i.high:.10g}",
            ]
            for label, i in zip(labels, intervals, strict=True)
        ]
        title = (
            f"{counted(count, 'replicate')} of {counted(n, 'point')}\nsource: {listing(sources)}"
        )
        headers = ["column", "mean", "standard error", "low", "high"]
        notes = [f"From low to high is a {100 * confidence:g}% confidence interval."]
        write_table(run.output, Table(title, headers, cells, notes))


def _read(
    run: Invocation, path: str, file_options: FileOptions, count: int, width: int | None
) -> Columns:
    columns = () if file_options.columns is None else split_list(file_options.columns, "--columns")
    reading = Reading(
        display_name(path),
        "output",
        run.settings,
        width,
        file_options.has_header,
        columns,
        expects_rows=lambda rows: rows % count == 0,
    )
    table = read_columns(path, reading)
    rows, found = table.values.shape
    if rows % count:
        raise reading.error(
            f"{counted(rows, 'row')} do not divide into {count} replicates; give one row for each "
            "point, and the same --replicates as to 'points'"
        )
    if width not in (None, found):
        raise reading.error(f"{counted(found, 'column')}, not {width}; pick them with --columns")
    return table
