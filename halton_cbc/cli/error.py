"""halton-cbc error."""

from __future__ import annotations

import math

import click

from halton_cbc.cli.invocation import Invocation
from halton_cbc.cli.options import (
    OUTPUT,
    Command,
    FileOptions,
    RunOptions,
    SetOptions,
    flag,
    measure_option,
    with_file_options,
    with_run_options,
    with_set_options,
)
from halton_cbc.cli.report import REPORT_FORMATS, Table, figure, write_csv, write_json, write_table
from halton_cbc.cli.subject import (
    Scoring,
    measured_fields,
    paths_of,
    subject_of,
    title_of,
    with_stdin,
)
from halton_cbc.measures import SOBOLEV, measure_named
from halton_cbc.sets.request import check_unweighted


@click.command(
    "error",
    cls=Command,
    short_help="Score a set, or the points in a file.",
    epilog="""\b
Examples:
  halton-cbc error -n 1024 -d 10 --by-dim
  halton-cbc points -n 1024 -d 10 | halton-cbc error - --weights 'j^-2'
  halton-cbc points -n 256 -d 3 | halton-cbc error - --measure centered""",
)
@with_set_options
@with_file_options
@measure_option
@flag(OUTPUT, "--by-dim", is_flag=True, help="Also give the error of the first d coordinates.")
@with_run_options(REPORT_FORMATS)
def command(
    set_options: SetOptions,
    file_options: FileOptions,
    run_options: RunOptions,
    measure: str,
    by_dim: bool,
) -> None:
    """Compute the worst-case error, or a discrepancy, of a set or of any points.

    FILE holds one point on each row, as delimited text, JSON, JSON Lines or .npy, perhaps gzipped;
    - is stdin. A file does not carry its weights, so give --weights if they are not j^-2.
    """
    file_options, chosen = with_stdin(file_options, set_options), measure_named(measure)
    run, is_weighted = (
        Invocation(run_options, paths_of(file_options, set_options)),
        chosen == SOBOLEV,
    )
    check_unweighted(chosen, set_options.weights if set_options.n is None else None)
    subject = subject_of(run, file_options, set_options)
    problem, scoring = subject.problem, Scoring(subject, chosen, by_dim, run.settings)
    if not run.proceeds(scoring.forecast()):
        return
    errors = scoring.squared_errors()
    record = {
        "n": problem.n,
        "dim": problem.dim,
        "measure": chosen.name,
        "squared_error": errors[-1],
        "error": math.sqrt(errors[-1]),
        "initial_error": scoring.initial_error(),
    } | measured_fields(subject, is_weighted)
    listed = enumerate(errors if by_dim else (), 1)
    rows = [{"dim": d, "squared_error": e, "error": math.sqrt(e)} for d, e in listed]
    if run.form == "json":
        write_json(run.output, record | ({"squared_errors": errors} if by_dim else {}))
    elif run.form == "csv":
        write_csv(run.output, rows or [record])
    else:
        cells = [[str(r["dim"]), figure(r["squared_error"]), figure(r["error"])] for r in rows]
        notes = [
            f"squared {chosen.title}: {record['squared_error']!r}",
            f"{chosen.title}: {record['error']!r}",
            f"initial error, with no points: {record['initial_error'] or 'beyond a double'}",
        ]
        title = title_of(subject, is_weighted)
        write_table(run.output, Table(title, ["d", "squared error", "error"], cells, notes))
