"""halton-cbc estimate."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import click

from halton_cbc.cli.invocation import Invocation
from halton_cbc.cli.messages import Messages
from halton_cbc.cli.options import (
    FILE,
    FIT,
    OUTPUT,
    PATH,
    Command,
    FileOptions,
    RunOptions,
    columns_option,
    files_in,
    flag,
    header_option,
    output_options,
    quiet_option,
    record,
)
from halton_cbc.cli.output import Output
from halton_cbc.cli.plots import Plot, most_important
from halton_cbc.cli.report import REPORT_FORMATS, Table, write_csv, write_json, write_table
from halton_cbc.runtime.errors import InputError, counted, listing, printable
from halton_cbc.runtime.limits import MAX_DIM, MAX_LEVEL, MAX_REPLICATES, MIN_LEVEL
from halton_cbc.runtime.parsing import parse_count, parse_real, split_list

if TYPE_CHECKING:
    from halton_cbc.study.estimation import Analysis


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
@flag(FILE, "--replicates", metavar="R", help="As was given to 'points'. Not needed after --ids.")
@flag(FILE, "-d", "--dim", metavar="K", help="The number of outputs, if the file is unclear.")
@record(
    "fit_options",
    FitOptions,
    flag(
        FIT,
        "--points",
        type=PATH,
        metavar="FILE",
        multiple=True,
        help="The inputs of the runs, once for each FILE. Turns the fit on, which needs the scipy "
        "extra.",
    ),
    flag(
        FIT,
        "--inputs",
        metavar="LIST",
        help="The columns that are inputs: of --points, or else of FILE.",
    ),
    flag(FIT, "--bounds", metavar="LO:HI,...", help="The inputs' box, as was given to 'points'."),
    flag(
        FIT,
        "--dist",
        metavar="[NAME=]LAW",
        multiple=True,
        help="Or their laws, as were given to 'points'.",
    ),
    flag(
        FIT,
        "--save-weights",
        type=PATH,
        metavar="FILE",
        help="Write weights and primes that suit the model, for --weights @FILE --primes @FILE.",
    ),
)
@record("file_options", FileOptions, columns_option, header_option())
@flag(OUTPUT, "--level", metavar="P", default="0.95", help="Confidence level. [default: 0.95]")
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
    from halton_cbc.study import estimation, runs, space

    paths = [*files, *fit_options.points, *files_in(*fit_options.dist)]
    has_fit = _check_fit(fit_options, run_options, paths)
    run = Invocation(run_options, paths, weights_path=fit_options.save_weights)
    plot, weights = Plot.optional(run_options.plot), Output(fit_options.save_weights)
    weights.format(None, ("csv",))
    confidence = parse_real(level, "--level", MIN_LEVEL, MAX_LEVEL)
    laws = space.Space(fit_options.bounds, fit_options.dist or None, run.settings)
    sources = runs.Sources(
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
    values, labels, points, names = runs.read_study(sources, run.settings)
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


def _items(text: str | None, name: str) -> list[str]:
    return [] if text is None else split_list(text, name)


def _check_fit(fit: FitOptions, run_options: RunOptions, paths: Sequence[str]) -> bool:
    """Say whether the inputs are given. Refuse what needs them if not, and streams used twice."""
    has_fit = bool(fit.points) or fit.inputs is not None
    uses = {
        "--bounds": fit.bounds,
        "--dist": fit.dist,
        "--save-weights": fit.save_weights,
        "--plot": run_options.plot,
    }
    for name, value in uses.items():
        if value and not has_fit:
            raise InputError(f"{name} needs the inputs of the runs; add --points or --inputs")
    if paths.count("-") > 1:
        raise InputError("stdin can be read only once; give the other input as a file")
    if fit.save_weights == "-" and run_options.output in (None, "-"):
        raise InputError("--save-weights and the report cannot share stdout; name a file")
    return has_fit


_LEAST_DIGITS, _MOST_DIGITS = 10, 17


def estimate_rows(
    analysis: Analysis,
    labels: Sequence[str],
    inputs: Sequence[str],
    is_single: bool,
    messages: Messages,
) -> list[dict[str, Any]]:
    """Return the JSON row of each output, and say each output's warnings.

    A row's warnings begin with those that were said before, which concern every output.
    """
    shared, rows = list(messages.warnings), []
    concerned: dict[str, list[str]] = {}
    for label, finding, own in zip(labels, analysis.findings, analysis.warnings, strict=True):
        fit = finding.fit and {
            "used": finding.fit.is_used,
            "plain_mean": finding.plain.interval.mean,
            "unexplained": finding.fit.unexplained,
            "cautious": is_single,
            "inputs": [
                {"input": name, "first_order": float(first), "total": float(total)}
                for name, first, total in zip(
                    inputs, finding.fit.first_order, finding.fit.total, strict=True
                )
            ],
        }
        interval = finding.verdict.interval._asdict()
        rows.append({"column": label, **interval, "warnings": shared + own, "fit": fit})
        for text in own:
            concerned.setdefault(text, []).append(label)
    for text, columns in concerned.items():
        messages.warn(f"column{'s' * (len(columns) > 1)} {listing(columns)}: {text}")
    return rows


def flattened(row: dict[str, Any]) -> dict[str, Any]:
    """Return a JSON row for CSV, with a column for each figure of its fit."""
    record: dict[str, Any] = row | {"warnings": " | ".join(row["warnings"])}
    fit = dict(record.pop("fit") or {"inputs": []})
    inputs = fit.pop("inputs")
    indices = {
        f"{kind}:{item['input']}": item[kind]
        for kind in ("first_order", "total")
        for item in inputs
    }
    return record | fit | indices


def estimate_tables(document: dict[str, Any]) -> list[Table]:
    """Return the table of means, and one of importance for each output that has a fit."""
    rows, count, n = document["rows"], document["replicates"], counted(document["n"], "point")
    size = f"{counted(count, 'replicate')} of {n}" if count > 1 else f"one set of {n}"
    notes = [f"From low to high is a {100 * document['level']:g}% confidence interval."]
    if count == 1:
        notes.append("It is cautious: a single set gets the error bar of independent points.")
    headers = ["column", "mean", "standard error", "low", "high"]
    means = Table(
        f"{size}\nsource: {listing(document['sources'])}", headers, list(map(_cells, rows)), notes
    )
    return [means, *(_importance(row) for row in rows if row["fit"])]


def _cells(row: dict[str, Any]) -> list[str]:
    """Show enough digits that the ends of the interval differ from the mean."""
    for digits in range(_LEAST_DIGITS, _MOST_DIGITS + 1):
        mean, low, high = (f"{row[name]:.{digits}g}" for name in ("mean", "low", "high"))
        if low != mean != high or row["low"] == row["high"]:
            break
    return [listing([row["column"]]), mean, f"{row['standard_error']:.3g}", low, high]


def _importance(row: dict[str, Any]) -> Table:
    fit, shown = row["fit"], most_important(row["fit"])
    use = "is used" if fit["used"] else "does not help, and is not used"
    title = (
        f"{printable(row['column'])}: the fit {use}; plain mean {fit['plain_mean']:.6g}, "
        f"unexplained share {fit['unexplained']:.2g}"
    )
    cells = [[listing([i["input"]]), f"{i['first_order']:.3f}", f"{i['total']:.3f}"] for i in shown]
    hidden = len(fit["inputs"]) - len(shown)
    notes = [f"JSON and CSV also have the {hidden} less important inputs."] if hidden else []
    return Table(title, ["input", "first order", "total"], cells, notes)
