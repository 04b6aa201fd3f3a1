"""halton-cbc estimate."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import click

from halton_cbc.cli.estimates import estimate_rows, estimate_tables, flattened
from halton_cbc.cli.help import FILE, FIT, OUTPUT, Command, option
from halton_cbc.cli.invocation import Invocation
from halton_cbc.cli.options import (
    PATH,
    FileOptions,
    RunOptions,
    columns_option,
    files_in,
    header_option,
    output_options,
    quiet_option,
    record,
)
from halton_cbc.cli.output import Output
from halton_cbc.cli.plots import Plot
from halton_cbc.cli.report import REPORT_FORMATS, write_csv, write_json, write_table
from halton_cbc.errors import InputError
from halton_cbc.limits import MAX_DIM, MAX_LEVEL, MAX_REPLICATES, MIN_LEVEL
from halton_cbc.options.numbers import parse_count, parse_real, split_list


class FitOptions(NamedTuple):
    """The inputs of the runs and what to do with the fit, as they were typed."""

    points: tuple[str, ...]
    inputs: str | None
    bounds: str | None
    dist: tuple[str, ...]
    save_weights: str | None


@click.command(
    "estimate",
    cls=Command,
    short_help="Give a model's mean output, with an error bar.",
    epilog="""\b
Examples:
  halton-cbc points -n 512 -d 2 --method random-leap --replicates 16 |
    awk -F, '{ print $1 * $2 }' | halton-cbc estimate - --replicates 16
  halton-cbc points -n 256 -d 3 -o x.csv
  awk -F, '{ print exp($1 + 2 * $3) }' x.csv > y.txt
  halton-cbc estimate y.txt --points x.csv --save-weights weights.csv""",
)
@click.argument("files", metavar="FILE...", nargs=-1, required=True, type=PATH)
@option(FILE, "--replicates", metavar="R", help="As was given to 'points'. Not needed after --ids.")
@option(FILE, "-d", "--dim", metavar="K", help="The number of outputs, if the file is unclear.")
@record(
    "fit_options",
    FitOptions,
    option(
        FIT,
        "--points",
        type=PATH,
        metavar="FILE",
        multiple=True,
        help="The inputs of the runs, once for each FILE. Turns the fit on, which needs the scipy "
        "extra.",
    ),
    option(
        FIT,
        "--inputs",
        metavar="LIST",
        help="The columns that are inputs: of --points, or else of FILE.",
    ),
    option(FIT, "--bounds", metavar="LO:HI,...", help="The inputs' box, as was given to 'points'."),
    option(
        FIT,
        "--dist",
        metavar="[NAME=]LAW",
        multiple=True,
        help="Or their laws, as were given to 'points'.",
    ),
    option(
        FIT,
        "--save-weights",
        type=PATH,
        metavar="FILE",
        help="Write weights and primes that suit the model, for --weights @FILE --primes @FILE.",
    ),
)
@record("file_options", FileOptions, columns_option, header_option())
@option(OUTPUT, "--level", metavar="P", default="0.95", help="Confidence level. [default: 0.95]")
@record(
    "run_options",
    RunOptions,
    *output_options(REPORT_FORMATS, "each input's importance"),
    quiet_option,
)
def command(
    files: tuple[str, ...],
    replicates: str | None,
    dim: str | None,
    file_options: FileOptions,
    fit_options: FitOptions,
    level: str,
    run_options: RunOptions,
) -> None:
    """Estimate the mean of each of a model's outputs, with a confidence interval.

    FILE has a column for each output; - is stdin. With the columns replicate and point of
    'points --ids', its rows may come in any order and in any number of files. Otherwise they are in
    the order of 'points --replicates R', and further files hold points added later with --first.

    Given the inputs too, it fits a polynomial to the runs. That narrows the interval of a smooth
    model, serves a single set without replicates, and says which inputs matter.
    """
    # These load NumPy, which the list of commands in --help does without.
    from halton_cbc.api import estimation, space, study

    paths = [*files, *fit_options.points, *files_in(*fit_options.dist)]
    has_fit = _check_fit(fit_options, run_options, paths)
    run = Invocation(run_options, paths, weights_path=fit_options.save_weights)
    plot, weights = Plot.optional(run_options.plot), Output(fit_options.save_weights)
    weights.format(None, ("csv",))
    confidence = parse_real(level, "--level", MIN_LEVEL, MAX_LEVEL)
    laws = space.Space(fit_options.bounds, fit_options.dist or None, run.settings)
    sources = study.Sources(
        files,
        fit_options.points,
        _items(fit_options.inputs, "--inputs"),
        _items(file_options.columns, "--columns"),
        file_options.has_header,
        None if dim is None else parse_count(dim, "--dim", 1, MAX_DIM),
        None
        if replicates is None
        else parse_count(replicates, "--replicates", 2 - has_fit, MAX_REPLICATES),
        laws.names_given(),
    )
    values, labels, points, names = study.read_study(sources, run.settings)
    inputs = None if points is None else (points, laws.placing(points.shape[2], names))
    analysis = estimation.analyse(values, inputs, confidence, run.settings)

    names = inputs[1].names if inputs else []
    rows = estimate_rows(analysis, labels, names, len(values) == 1, run.messages)
    if fit_options.save_weights:
        columns = zip(names, analysis.weights or (), analysis.primes or (), strict=True)
        write_csv(weights, [{"input": name, "weight": w, "prime": p} for name, w, p in columns])
    if plot:
        plot.importance(rows)
    document: dict[str, Any] = {
        "replicates": len(values),
        "n": values.shape[1],
        "level": confidence,
        "rows": rows,
        "sources": ["stdin" if path == "-" else path for path in files],
    }
    if run.form == "json":
        write_json(run.output, document)
    elif run.form == "csv":
        write_csv(run.output, list(map(flattened, rows)))
    else:
        write_table(run.output, *estimate_tables(document))


def _items(text: str | None, flag: str) -> list[str]:
    return [] if text is None else split_list(text, flag)


def _check_fit(fit: FitOptions, run_options: RunOptions, paths: Sequence[str]) -> bool:
    """Say whether the inputs are given. Refuse what needs them if not, and streams used twice."""
    has_fit = bool(fit.points) or fit.inputs is not None
    uses = {
        "--bounds": fit.bounds,
        "--dist": fit.dist,
        "--save-weights": fit.save_weights,
        "--plot": run_options.plot,
    }
    for flag, value in uses.items():
        if value and not has_fit:
            raise InputError(f"{flag} needs the inputs of the runs; add --points or --inputs")
    if paths.count("-") > 1:
        raise InputError("stdin can be read only once; give the other input as a file")
    if fit.save_weights == "-" and run_options.output in (None, "-"):
        raise InputError("--save-weights and the report cannot share stdout; name a file")
    return has_fit
