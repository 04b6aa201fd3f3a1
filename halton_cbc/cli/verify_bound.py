"""halton-cbc verify-bound."""

from __future__ import annotations

import math
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

import click

from halton_cbc.cli.invocation import Invocation
from halton_cbc.cli.options import Command, file_options, run_options, set_options
from halton_cbc.cli.plots import Plot
from halton_cbc.cli.report import REPORT_FORMATS, scientific, write_csv, write_json, write_table
from halton_cbc.cli.subject import Subject, default_to_stdin
from halton_cbc.runtime.text_table import TextTable

if TYPE_CHECKING:
    from halton_cbc.measures.verify import BoundReport, BoundRow


BOUND_FAILS = 1

_UNCOVERED = "the theorems do not cover these weights: they need 1 >= w1 >= w2 >= ... > 0"
_LEGEND = (
    "All numbers are squared errors of the first d coordinates.",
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
@set_options
@file_options
@run_options(REPORT_FORMATS, "the error and the bounds against d")
def command(**options: Any) -> None:
    """Check the paper's bounds, dimension by dimension, for a set or for the points in FILE.

    Errors are recomputed from the points. Each is held against Theorem 2 and, for a searched set,
    against the mean over that step's candidates, which is far sharper. The mean over random shifts
    is held against Theorem 1. The exit status is 1 if a check fails.
    """
    from halton_cbc.sets.scoring import bounds_cost, check_bounds

    default_to_stdin(options)
    run = Invocation(options)
    plot, subject = Plot.optional(options["plot"], run.messages.warn), Subject(run)
    if not run.proceeds(subject.forecast, bounds_cost(subject.problem, run.settings)):
        return
    report = check_bounds(*subject.built(), run.settings)
    if plot:
        plot.bounds(report, subject.problem.n)
    if run.form == "table":
        write_table(run.output, _table(report, subject))
    else:
        if not report.hypotheses_met:
            run.messages.warn(_UNCOVERED)
        document = asdict(report)
        if run.form == "json":
            write_json(run.output, document | subject.fields())
        else:
            write_csv(run.output, document["rows"])
    if not report.holds:
        click.get_current_context().exit(BOUND_FAILS)


def _outcome(row: BoundRow) -> str:
    if row.failed:
        return "FAILS"
    return "vacuous" if row.vacuous else "holds"


def _bound(log10: float | None) -> str:
    """Write a bound from its logarithm, since it may be beyond a double."""
    if log10 is None:
        return "-"
    mantissa, _, carry = f"{10 ** (log10 % 1):.2e}".partition("e")
    return f"{mantissa}e{math.floor(log10) + int(carry):+03d}"


def _table(report: BoundReport, subject: Subject) -> TextTable:
    rows = [
        [
            str(row.dim),
            scientific(row.squared_error, 3),
            scientific(row.step_mean, 3),
            _bound(row.log10_theorem2_bound),
            scientific(row.random_shift_mean, 3),
            _bound(row.log10_theorem1_bound),
            _outcome(row),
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
    return TextTable(subject.title(), headers, rows, notes)
