"""halton-cbc search."""

from typing import Any

import click

from halton_cbc.cli.invocation import Invocation
from halton_cbc.cli.options import Command, flag, run_options, set_options
from halton_cbc.cli.report import REPORT_FORMATS, scientific, write_csv, write_json, write_table
from halton_cbc.runtime.costs import refusal
from halton_cbc.runtime.errors import counted, format_duration
from halton_cbc.runtime.text_table import TextTable
from halton_cbc.sets.rule import Rule, report_costs
from halton_cbc.sets.saved import check_readable
from halton_cbc.sets.stripes import warn_of_stripes

_COLUMNS = {
    "prime": "primes",
    "weight": "weights",
    "digits": "digits",
    "start": "starts",
    "leap": "leaps",
    "shift": "shifts",
    "squared_error": "squared_errors",
}
_LONGEST_SHIFT = 21
_LONG_WAIT_SECONDS = 10


@click.command(
    "search",
    cls=Command,
    short_help="Find the shifts, and report them with their error.",
    epilog="""\b
Examples:
  halton-cbc search -n 1024 -d 10 --weights "j^-2"
  halton-cbc search -n "2^10" -d 40 --weights 1/s --method cbc-leap
  halton-cbc search -n 1000 --primes 7,2,13 -o rule.json""",
)
@set_options
@flag(
    "Output",
    "--no-errors",
    "Leave the errors out. For a random set or a large polished one, that saves up to O(s N^2) "
    "time.",
)
@run_options(REPORT_FORMATS)
def command(no_errors: bool, **options: Any) -> None:
    """Find the shifts, and report them with their worst-case error.

    The search tries every candidate shift of each coordinate in turn, in O(s N^2) time, or far
    less in up to four dimensions. Its result is cached. The JSON output is a saved construction,
    which --from reads.
    """
    run = Invocation(options)
    problem = run.problem()
    job = run.job(problem)
    # A set that is not searched can still be saved when its errors are out of reach.
    costs = [] if no_errors or job.finds_errors else report_costs(problem, run.settings)
    reason = refusal(costs, run.settings)
    if reason:
        costs = []
    if not run.proceeds(job.forecast, *costs):
        return
    if run.form == "json":
        check_readable(problem)
    rule = job.run()
    warn_of_stripes(rule, run.settings.warn)
    if reason:
        run.messages.warn(f"the errors are left out: {reason}")
    elif (seconds := sum(cost.seconds for cost in costs)) > _LONG_WAIT_SECONDS:
        run.messages.note(
            f"the errors take about {format_duration(seconds)}; --no-errors skips them"
        )
    if costs:
        job.squared_errors(rule)
    document = rule.to_dict(errors=not no_errors)
    if run.form == "json":
        write_json(run.output, document)
        return
    records = [
        {"dim": j + 1}
        | {name: document[key][j] if document[key] else None for name, key in _COLUMNS.items()}
        for j in range(rule.dim)
    ]
    if run.form == "csv":
        write_csv(run.output, records)
    else:
        write_table(run.output, _table(rule, document, records))


def _table(rule: Rule, document: dict[str, Any], records: list[dict[str, Any]]) -> TextTable:
    headers = ["d", "prime", "weight", "start", "leap", "shift", "squared error"]
    rows = [
        [
            str(r["dim"]),
            str(r["prime"]),
            f"{r['weight']:.6g}",
            str(r["start"]),
            str(r["leap"]),
            r["shift"] if len(r["shift"]) <= _LONGEST_SHIFT else f"~{float(shift):.9f}",
            scientific(r["squared_error"]),
        ]
        for r, shift in zip(records, rule.shifts, strict=True)
    ]
    if not rule.traits.finds_leaps:
        for row in (headers, *rows):
            del row[4]
    labels = {
        "squared_error": "squared worst-case error",
        "error": "worst-case error",
        "random_shift_mean": "mean squared error over all random shifts",
    }
    notes = [f"{label}: {document[k]!r}" for k, label in labels.items() if document.get(k)]
    if rule.cells:
        notes.append("The starts, leaps and shifts are those that the polish began with.")
    seed = "" if rule.seed is None else f", seed {rule.seed}"
    title = f"{rule.method}: {counted(rule.n, 'point')} in {counted(rule.dim, 'dimension')}{seed}"
    return TextTable(title, headers, rows, notes)
