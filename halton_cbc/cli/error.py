"""halton-cbc error."""

import math
from typing import Any

import click

from halton_cbc.cli.invocation import Invocation
from halton_cbc.cli.options import (
    Command,
    file_options,
    flag,
    measure_option,
    run_options,
    set_options,
)
from halton_cbc.cli.report import REPORT_FORMATS, scientific, write_csv, write_json, write_table
from halton_cbc.cli.subject import Subject, default_to_stdin
from halton_cbc.measures import SOBOLEV, Measure, measure_named
from halton_cbc.runtime.text_table import TextTable
from halton_cbc.sets.request import check_unweighted
from halton_cbc.sets.rule import report_costs


@click.command(
    "error",
    cls=Command,
    short_help="Score a set, or the points in a file.",
    epilog="""\b
Examples:
  halton-cbc error -n 1024 -d 10 --by-dim
  halton-cbc points -n 1024 -d 10 | halton-cbc error - --weights "j^-2"
  halton-cbc points -n 256 -d 3 | halton-cbc error - --measure centered""",
)
@set_options
@file_options
@measure_option
@flag("Output", "--by-dim", "Also give the error of the first d coordinates.")
@run_options(REPORT_FORMATS)
def command(measure: str, by_dim: bool, **options: Any) -> None:
    """Compute the worst-case error, or a discrepancy, of a set or of any points.

    FILE holds one point on each row, as delimited text, JSON, JSON Lines or .npy, perhaps gzipped;
    - is stdin. A file does not carry its weights, so give --weights if they are not j^-2.
    """
    from halton_cbc.measures.discrepancies import initial_error

    default_to_stdin(options)
    chosen = measure_named(measure)
    run, is_weighted = Invocation(options), chosen == SOBOLEV
    if options["file"] is not None or options["n"] is None:  # Otherwise they shape the set.
        check_unweighted(chosen, options["weights"])
    subject = Subject(run, has_sound_default=True)
    if not (errors := _squared_errors(run, subject, chosen, by_dim)):
        return
    record = {
        "n": subject.problem.n,
        "dim": subject.problem.dim,
        "measure": chosen.name,
        "squared_error": errors[-1],
        "error": math.sqrt(errors[-1]),
        "initial_error": initial_error(chosen, subject.problem.weights),
    } | subject.fields(is_weighted)
    listed = enumerate(errors if by_dim else (), 1)
    rows = [{"dim": d, "squared_error": e, "error": math.sqrt(e)} for d, e in listed]
    if run.form == "json":
        write_json(run.output, record | ({"squared_errors": errors} if by_dim else {}))
    elif run.form == "csv":
        write_csv(run.output, rows or [record])
    else:
        cells = [
            [str(r["dim"]), scientific(r["squared_error"]), scientific(r["error"])] for r in rows
        ]
        notes = [
            f"squared {chosen.title}: {record['squared_error']!r}",
            f"{chosen.title}: {record['error']!r}",
            f"initial error, with no points: {record['initial_error'] or 'beyond a double'}",
        ]
        title = subject.title(is_weighted)
        write_table(run.output, TextTable(title, ["d", "squared error", "error"], cells, notes))


def _squared_errors(
    run: Invocation, subject: Subject, measure: Measure, by_dim: bool
) -> tuple[float, ...] | None:
    """Return the squared errors, of which the last is the whole set's; or None on a dry run."""
    from halton_cbc.measures.discrepancies import measure_cost, measure_squared
    from halton_cbc.paper.precision import to_doubles

    problem, forecast, job = subject.problem, subject.forecast, subject.job
    if job and job.keeps_errors and measure == SOBOLEV:
        # Another method would not avoid a limit, since its error would have to be computed too.
        costs = [cost._replace(instead=None) for cost in forecast.costs]
        if not job.finds_errors:
            costs += report_costs(problem, run.settings)
        if not run.proceeds(forecast._replace(costs=tuple(costs))):
            return None
        return job.squared_errors(subject.rule())
    cost = measure_cost(problem.n, measure, problem.weights, run.settings, by_dim)
    if not run.proceeds(forecast, cost):
        return None
    return to_doubles(
        measure_squared(subject.points(), measure, problem.weights, run.settings, by_dim)
    )
