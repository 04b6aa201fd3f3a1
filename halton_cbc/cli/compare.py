"""halton-cbc compare."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import click

from halton_cbc.cli.invocation import Invocation
from halton_cbc.cli.options import (
    Command,
    file_options,
    flag,
    measure_option,
    options_after_n,
    run_options,
)
from halton_cbc.cli.plots import Plot
from halton_cbc.cli.report import REPORT_FORMATS
from halton_cbc.cli.subject import Subject, default_to_stdin
from halton_cbc.measures import measure_named
from halton_cbc.runtime.errors import InputError, counted, quoted
from halton_cbc.runtime.limits import MAX_POINTS, MAX_SEED
from halton_cbc.runtime.parsing import parse_count, split_list
from halton_cbc.sets.construction import Construction
from halton_cbc.sets.methods import DEFAULT_METHOD, GIVEN, METHODS

if TYPE_CHECKING:
    from halton_cbc.runtime.array_types import Floats


_MAX_SEEDS = 1000


@click.command(
    "compare",
    cls=Command,
    short_help="Rank our methods, their rivals and your own points.",
    epilog="""\b
Examples:
  halton-cbc compare -n 256 -d 20 --weights "0.9^j"
  halton-cbc compare -n 16,32,64,128 -d 5 --only cbc,plain,scrambled-sobol --plot rates.png
  halton-cbc points -n 100 -d 4 | halton-cbc compare - --measure CD""",
)
@flag(
    "The set",
    "-n --num-points LIST",
    "Numbers of points: 1024, or 64,128,1e3 for a table of convergence with its rates.",
    name="n",
)
@options_after_n
@file_options
@measure_option
@flag(
    "Output",
    "--only LIST",
    "Work out only these rows: any of --method, monte-carlo, scrambled-halton, scrambled-sobol "
    "and given. [default: all]",
)
@flag("Output", "--seeds INT", "Seeds to average over. [default: 8]", default="8")
@run_options(REPORT_FORMATS, "the error against N")
def command(measure: str, only: str | None, seeds: str, **options: Any) -> None:
    """Rank our methods and their rivals by worst-case error, or by a discrepancy.

    The rivals are Monte Carlo points and, with the scipy extra, scrambled Halton and Sobol' points,
    whose first seed is --seed. The points in FILE join them as "given", as does a set from --shift,
    --from or a random --method. With several sizes, each method gets a rate: the least-squares
    slope of log e against log N.
    """
    from halton_cbc.cli.compare_report import write_comparison
    from halton_cbc.sets.compare import Comparison, Setup, curves, forecast_of, rates

    first = 0 if options["seed"] is None else parse_count(options["seed"], "--seed", 0, MAX_SEED)
    seed_range = range(first, first + parse_count(seeds, "--seeds", 1, _MAX_SEEDS))
    asked = METHODS[options["method"] or DEFAULT_METHOD]
    if not asked.takes_seed:  # The seed then applies only to the rivals.
        options["seed"] = None
        if not options["shift"]:  # Every fixed set takes part anyway.
            options["method"] = None
    default_to_stdin(options)
    sizes = _sizes(options["n"])
    if sizes:  # A file may have any one of several sizes.
        options["n"] = None if options["file"] and len(sizes) > 1 else sizes[-1]
    chosen, run = measure_named(measure), Invocation(options)
    plot, subject = Plot.optional(options["plot"], run.messages.warn), Subject(run)
    problem, settings = subject.problem, run.settings
    sizes = sizes or [problem.n]
    is_given = subject.job is None or isinstance(problem, Construction) or asked.takes_seed
    given = _given_sets(run, subject, sizes) if is_given else {}
    setup = Setup(_rows(run, only, problem.dim, is_given), chosen, seed_range)

    comparisons = [
        Comparison(replace(problem, n=n), setup, settings, run.store, given.get(n)) for n in sizes
    ]
    if not run.proceeds(forecast_of(comparisons, setup)):
        return
    results = {n: each.results() for n, each in zip(sizes, comparisons, strict=True)}
    if plot:
        errors = curves(results)
        plot.comparison(errors, rates(errors), problem.dim, chosen.title)
        if len(sizes) == 1:
            run.messages.note("the plot has one size; for curves, give several, as in -n 16,32,64")
    write_comparison(run, subject, is_given, setup, results)


def _sizes(text: str | None) -> list[int]:
    """Return the sizes of -n in ascending order."""
    if text is None:
        return []
    if re.search(r"\d,0\d\d\b", text):
        raise InputError(f"-n is {quoted(text)}; commas separate sizes, so write 1024 for 1,024")
    return sorted({parse_count(item, "-n", 1, MAX_POINTS) for item in split_list(text, "-n")})


def _given_sets(
    run: Invocation, subject: Subject, sizes: Sequence[int]
) -> dict[int, Callable[[], Floats]]:
    """Return what makes the user's points, by size. Only a file cannot have every size."""
    problem = subject.problem
    if problem.n not in sizes:
        raise InputError(f"the file has {counted(problem.n, 'point')}; add that size to -n")

    def resized(n: int) -> Callable[[], Floats]:
        return lambda: run.job(replace(problem, n=n)).run().points()

    others = {n: resized(n) for n in sizes} if subject.job else {}
    return others | {problem.n: subject.points}


def _rows(run: Invocation, only: str | None, dim: int, is_given: bool) -> list[str]:
    """Return the names of the rows that are wanted."""
    from halton_cbc.sets.compare import available_rows, named_rows

    if only is None:
        return available_rows(dim, run.settings)
    rows = named_rows(split_list(only, "--only"), dim)
    if GIVEN.name in rows and not is_given:
        raise InputError("--only has given, but there are no such points; name a FILE of points")
    if is_given and GIVEN.name not in rows:
        run.messages.warn("your own points are left out; to rank them, add given to --only")
    return rows
