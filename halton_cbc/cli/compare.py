"""halton-cbc compare."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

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
from halton_cbc.cli.plots import Plot
from halton_cbc.cli.report import REPORT_FORMATS, scientific, write_csv, write_json, write_table
from halton_cbc.cli.subject import Subject, default_to_stdin
from halton_cbc.measures import measure_named
from halton_cbc.runtime.limits import MAX_SEED
from halton_cbc.runtime.parsing import parse_count
from halton_cbc.runtime.text_table import TextTable
from halton_cbc.sets.construction import Construction
from halton_cbc.sets.methods import DEFAULT_METHOD, METHODS

if TYPE_CHECKING:
    from halton_cbc.sets.compare import Result, Setup


_MAX_SEEDS = 1000


@click.command(
    "compare",
    cls=Command,
    short_help="Rank our methods, their rivals and your own points.",
    epilog="""\b
Examples:
  halton-cbc compare -n 256 -d 20 --weights '0.9^j'
  halton-cbc compare -n 128 -d 5 --plot compare.png
  halton-cbc points -n 100 -d 4 | halton-cbc compare - --measure CD""",
)
@set_options
@file_options
@measure_option
@flag("Output", "--seeds INT", "Seeds to average over. [default: 8]", default="8")
@run_options(REPORT_FORMATS, "the error against N")
def command(measure: str, seeds: str, **options: Any) -> None:
    """Rank our methods and their rivals by worst-case error, or by a discrepancy.

    The rivals are Monte Carlo points and, with the scipy extra, scrambled Halton and Sobol' points,
    whose first seed is --seed. The points in FILE join them as "given", as does a set from --shift,
    --from or a random --method.
    """
    from halton_cbc.sets.compare import Comparison, Setup, rivals

    first = 0 if options["seed"] is None else parse_count(options["seed"], "--seed", 0, MAX_SEED)
    seed_range = range(first, first + parse_count(seeds, "--seeds", 1, _MAX_SEEDS))
    asked = METHODS[options["method"] or DEFAULT_METHOD]
    if not asked.takes_seed:  # The seed then applies only to the rivals.
        options["seed"] = None
        if not options["shift"]:  # Every fixed set takes part anyway.
            options["method"] = None
    default_to_stdin(options)
    chosen, run = measure_named(measure), Invocation(options)
    plot, subject = Plot.optional(options["plot"], run.messages.warn), Subject(run)
    problem, settings = subject.problem, run.settings
    setup = Setup(rivals(problem.dim, settings), chosen, seed_range)

    is_given = subject.job is None or isinstance(problem, Construction) or asked.takes_seed
    main = Comparison(problem, setup, settings, run.store, subject.points if is_given else None)
    smaller = main.smaller() if plot else {}
    further = [cost for other in smaller.values() for cost in other.forecast().costs]
    if not run.proceeds(main.forecast(), *further):
        return
    results = main.results()
    if plot:
        curves = {n: other.results() for n, other in smaller.items()}
        plot.comparison(curves | {problem.n: results}, problem.dim, chosen.title)
    _write(run, subject, is_given, setup, results)


def _write(
    run: Invocation, subject: Subject, is_given: bool, setup: Setup, results: list[Result]
) -> None:
    problem, best = subject.problem, results[0]
    records = [
        {
            "method": result.method,
            "squared_error": result.squared_error,
            "error": result.error,
            "ratio": result.error / best.error,
            "basis": result.basis,
        }
        for result in results
    ]
    if run.form == "json":
        document = {"n": problem.n, "dim": problem.dim, "best": best.method, "rows": records}
        about = subject.fields() | ({} if is_given else {"source": None})
        write_json(run.output, document | {"measure": setup.measure.name} | about)
    elif run.form == "csv":
        write_csv(run.output, records)
    else:
        rows = [
            [r.method, scientific(r.error, 3), f"{r.error / best.error:.3g}", r.basis]
            for r in results
        ]
        notes = [f"Lowest error: {best.method}.", "A mean is the root of the mean squared error."]
        if "scrambled-sobol" in setup.rivals and problem.n.bit_count() > 1:
            notes.append("Sobol' points do better when N is a power of 2.")
        title = subject.title(label="given" if is_given else None)
        headers = ["method", setup.measure.title, "times the best", "basis"]
        write_table(run.output, TextTable(title, headers, rows, notes))
