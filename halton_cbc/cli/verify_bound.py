"""halton-cbc verify-bound."""

from __future__ import annotations

import math
from dataclasses import asdict
from typing import TYPE_CHECKING

import click

from halton_cbc.cli.invocation import Invocation
from halton_cbc.cli.options import (
    Command,
    FileOptions,
    RunOptions,
    SetOptions,
    with_file_options,
    with_run_options,
    with_set_options,
)
from halton_cbc.cli.plots import Plot
from halton_cbc.cli.report import REPORT_FORMATS, Table, figure, write_csv, write_json, write_table
from halton_cbc.cli.subject import (
    Subject,
    measured_fields,
    paths_of,
    subject_of,
    title_of,
    verify_subject,
    with_stdin,
)

if TYPE_CHECKING:
    from halton_cbc.measures.verify import BoundReport


BOUND_FAILS = 1

_UNCOVERED = "the theorems do not cover these weights: they need 1 >= w1 >= w2 >= ... > 0"
_LEGEND = (
    "All figures are squared errors of the first d coordinates.",
    "step mean: the mean over all starts of coordinate d; a search must beat it.",
    "Theorem 2: the paper's bound on the squared error. See man/method.md on its proof.",
    "random mean: the mean over random shifts. Theorem 1: the paper's bound on it.",
)
_CHECKS = {
    "theorem2": "The squared error is above Theorem 2's bound",
    "theorem1": "The mean over random shifts is above Theorem 1's bound",
    "step_mean": "The squared error is above the step mean, so the start is not the best one,",
}


@click.command(
    "verify-bound",
    cls=Command,
    short_help="Check the paper's bounds, dimension by dimension.",
    epilog="""\b
Examples:
  halton-cbc verify-bound -n 1024 -d 10
  halton-cbc verify-bound -n 1024 -d 10 --plot bounds.png
  halton-cbc points -n 256 -d 3 | halton-cbc verify-bound - --format json""",
)
@with_set_options
@with_file_options
@with_run_options(REPORT_FORMATS, "the error and the bounds against d")
def command(set_options: SetOptions, file_options: FileOptions, run_options: RunOptions) -> None:
    """Check the paper's bounds, dimension by dimension, for a set or for the points in FILE.

    Errors are recomputed from the points. Each is held against Theorem 2 and, for a searched set,
    against the mean over that step's candidates, which is far sharper. The mean over random shifts
    is held against Theorem 1. The exit status is 1 if a check fails.
    """
    from halton_cbc.measures.verify import verify_cost

    file_options = with_stdin(file_options, set_options)
    run = Invocation(run_options, paths_of(file_options, set_options))
    plot, subject = Plot.optional(run_options.plot), subject_of(run, file_options, set_options)
    if not run.proceeds(subject.forecast, verify_cost(subject.problem, run.settings)):
        return
    report = verify_subject(subject, run.settings)
    if plot:
        plot.bounds(report, subject.problem.n)
    if run.form == "table":
        write_table(run.output, _table(report, subject))
    else:
        if not report.hypotheses_met:
            run.messages.warn(_UNCOVERED)
        document = asdict(report)
        if run.form == "json":
            write_json(run.output, document | measured_fields(subject))
        else:
            write_csv(run.output, document["rows"])
    if not report.holds:
        click.get_current_context().exit(BOUND_FAILS)


def _bound(log10: float | None) -> str:
    if log10 is None:
        return "-"
    mantissa, _, carry = f"{10 ** (log10 % 1):.2e}".partition("e")
    return f"{mantissa}e{math.floor(log10) + int(carry):+03d}"


def _table(report: BoundReport, subject: Subject) -> Table:
    rows = [
        [
            str(row.dim),
            figure(row.squared_error, 3),
            figure(row.step_mean, 3),
            _bound(row.log10_theorem2_bound),
            figure(row.random_shift_mean, 3),
            _bound(row.log10_theorem1_bound),
            "FAILS" if row.failed else "vacuous" if row.vacuous else "holds",
        ]
        for row in report.rows
    ]
    notes = list(_LEGEND)
    for check, text in _CHECKS.items():
        if failing := [row.dim for row in report.rows if check in row.failed]:
            more = f" and {len(failing) - 1} more" if len(failing) > 1 else ""
            notes.append(f"{text} at d = {failing[0]}{more}.")
    if vacuous := [row.dim for row in report.rows if row.vacuous]:
        notes.append(
            f"Theorem 2 is vacuous from d = {vacuous[0]}: using no points at all meets it."
        )
    if not report.hypotheses_met:
        notes.append(_UNCOVERED.capitalize() + ".")
    if not subject.problem.traits.has_best_starts:
        notes.append("Theorem 2 is stated for the search's own sets; here it is a yardstick.")
    notes.append("Every check holds." if report.holds else "A check fails.")
    headers = ["d", "squared error", "step mean", "Theorem 2", "random mean", "Theorem 1", "check"]
    return Table(title_of(subject), headers, rows, notes)
