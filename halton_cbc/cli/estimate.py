"""halton-cbc estimate."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import click

from halton_cbc.cli.invocation import Invocation, files_in
from halton_cbc.cli.messages import Messages
from halton_cbc.cli.options import (
    PATH,
    Command,
    columns_option,
    flag,
    header_option,
    output_options,
    quiet_option,
)
from halton_cbc.cli.output import Output
from halton_cbc.cli.plots import Plot, most_important
from halton_cbc.cli.report import REPORT_FORMATS, Table, write_csv, write_json, write_table
from halton_cbc.files.writing import POINT_FORMATS, source_name
from halton_cbc.runtime.errors import (
    InputError,
    counted,
    listing,
    option,
    plural,
    printable,
    quoted,
)
from halton_cbc.runtime.limits import MAX_DIM, MAX_LEVEL, MAX_REPLICATES, MIN_LEVEL
from halton_cbc.runtime.parsing import optional_count, parse_real, split_list

if TYPE_CHECKING:
    from halton_cbc.files.excerpts import Parts
    from halton_cbc.study.estimation import Analysis
    from halton_cbc.study.estimator import OutputResult
    from halton_cbc.study.runs import Rerun
    from halton_cbc.study.shards import Sources


_LEAST_DIGITS, _MOST_DIGITS = 10, 17


@click.command(
    "estimate",
    cls=Command,
    short_help="Give a model's mean output, with an error bar.",
    epilog="""\b
Examples:
  halton-cbc points -n 512 -d 2 --replicates 16 |
    awk -F, '{ print $1 * $2 }' | halton-cbc estimate - --replicates 16
  halton-cbc points -n 256 -d 3 -o x.csv
  awk -F, '{ print exp($1 + 2 * $3) }' x.csv > y.txt
  halton-cbc estimate y.txt --points x.csv --save-weights weights.csv""",
)
@click.argument("files", metavar="FILE...", nargs=-1, required=True, type=PATH)
@flag("The file", "--replicates R", "As was given to 'points'. Not needed after --ids.")
@flag("The file", "-d --dim K", "The number of outputs, if the file is unclear.")
@flag(
    "The fit",
    "--points FILE",
    "The inputs of the runs; without ids, once for each FILE. Turns the fit on, which needs the "
    "scipy extra.",
    multiple=True,
)
@flag("The fit", "--inputs LIST", "The columns that are inputs: of --points, or else of FILE.")
@flag("The fit", "--bounds LO:HI,...", "The inputs' box, as was given to 'points'.")
@flag("The fit", "--dist [NAME=]LAW", "Or their laws, as were given to 'points'.", multiple=True)
@flag(
    "The fit",
    "--save-weights FILE",
    "Write weights and primes that suit the model, for --weights @FILE --primes @FILE.",
)
@flag(
    "Output",
    "--rerun FILE",
    "Write the rows of --points whose runs failed or are missing, under their header.",
)
@columns_option
@header_option()
@flag("Output", "--level P", "Confidence level. [default: 0.95]", default="0.95")
@output_options(REPORT_FORMATS, "each input's importance")
@quiet_option
def command(files: tuple[str, ...], level: str, **options: Any) -> None:
    """Estimate the mean of each of a model's outputs, with a confidence interval.

    FILE has a column for each output; - is stdin. With the columns replicate and point of
    'points --ids', its rows may come in any order and in any number of files. Otherwise they are in
    the order of 'points --replicates R', and further files hold points added later with --first.

    Given the inputs too, it fits a polynomial to the runs. That narrows the interval of a smooth
    model, serves a single set without replicates, and says which inputs matter.
    """
    from halton_cbc.study.estimation import estimate_files
    from halton_cbc.study.space import SpaceOptions

    paths = [*files, *options["points"], *files_in(*options["dist"])]
    _check_together(options, paths)
    run = Invocation(options, reads=paths)
    plot = Plot.optional(options["plot"], run.messages.warn)
    weights = Output(options["save_weights"])
    weights.format(None, ("csv",))
    confidence = parse_real(level, "--level", MIN_LEVEL, MAX_LEVEL)
    inputs = SpaceOptions(options["bounds"], options["dist"] or None, run.settings)
    rerun = None if options["rerun"] is None else _rerun_writer(options["rerun"], run.messages)

    analysis = estimate_files(_sources(files, options), inputs, confidence, run.settings, rerun)

    rows = _rows(analysis, run.messages)
    if options["save_weights"]:
        tuned = zip(
            analysis.input_names, analysis.weights or (), analysis.primes or (), strict=True
        )
        write_csv(weights, [{"input": name, "weight": w, "prime": p} for name, w, p in tuned])
    if plot:
        plot.importance(rows)
    document = {
        "replicates": analysis.replicates,
        "n": analysis.n,
        "level": confidence,
        "rows": rows,
        "sources": list(map(source_name, analysis.paths)),
    }
    if run.form == "json":
        write_json(run.output, document)
    elif run.form == "csv":
        write_csv(run.output, list(map(_flattened, rows)))
    else:
        write_table(run.output, *_tables(document))


def _has_inputs(options: dict[str, Any]) -> bool:
    return bool(options["points"]) or options["inputs"] is not None


def _check_together(options: dict[str, Any], paths: Sequence[str]) -> None:
    """Refuse options that need the inputs if there are none, and a stream that is used twice."""
    for name in ("bounds", "dist", "save_weights", "plot"):
        if options[name] and not _has_inputs(options):
            raise InputError(
                f"{option(name)} needs the inputs of the runs; add --points or --inputs"
            )
    if paths.count("-") > 1:
        raise InputError("stdin can be read only once; give the other input as a file")
    if options["rerun"] is not None and not options["points"]:
        raise InputError("--rerun copies rows of the file of points; add --points")
    writers = [option(name) for name in ("save_weights", "rerun") if options[name] == "-"]
    if options["output"] in (None, "-"):
        writers.append("the report")
    if len(writers) > 1:
        raise InputError(f"{writers[0]} and {writers[1]} cannot share stdout; name a file")


def _rerun_writer(path: str, messages: Messages) -> Rerun:
    """Check the destination of --rerun now, and return what writes it."""
    from halton_cbc.files.excerpts import excerpt

    output = Output(path)
    form = output.format(None, POINT_FORMATS)

    def write(parts: Parts) -> None:
        output.write(excerpt(parts, form))
        count = sum(len(rows) for _, rows in parts)
        messages.note(f"wrote {counted(count, 'point')} to run again to {quoted(path, 300)}")

    return write


def _sources(files: Sequence[str], options: dict[str, Any]) -> Sources:
    from halton_cbc.study.shards import Sources

    def listed(name: str) -> list[str]:
        return [] if options[name] is None else split_list(options[name], option(name))

    fewest = 1 if _has_inputs(options) else 2
    return Sources(
        outputs=files,
        points=options["points"],
        inputs=listed("inputs"),
        columns=listed("columns"),
        header=options["has_header"],
        width=optional_count(options["dim"], "--dim", 1, MAX_DIM),
        replicates=optional_count(options["replicates"], "--replicates", fewest, MAX_REPLICATES),
    )


def _rows(analysis: Analysis, messages: Messages) -> list[dict[str, Any]]:
    """Return the JSON row of each output, and say each output's warnings.

    A row's warnings begin with those that were said before, which concern every output.
    """
    shared, rows = list(messages.warnings), []
    for i, (name, result) in enumerate(zip(analysis.output_names, analysis.results, strict=True)):
        rows.append(
            {
                "column": name,
                **result.final.interval._asdict(),
                "warnings": shared + analysis.warnings[i],
                "fit": _fit(analysis, result),
                "notes": analysis.notes[i],
            }
        )
    for text in _by_text(analysis.output_names, analysis.warnings):
        messages.warn(text)
    return rows


def _by_text(names: Sequence[str], texts: Sequence[Sequence[str]]) -> list[str]:
    """Return each of the outputs' texts once, after the names of those that it concerns."""
    concerned: dict[str, list[str]] = {}
    for name, own in zip(names, texts, strict=True):
        for text in own:
            concerned.setdefault(text, []).append(name)
    return [f"{plural(len(own), 'column')} {listing(own)}: {t}" for t, own in concerned.items()]


def _fit(analysis: Analysis, result: OutputResult) -> dict[str, Any] | None:
    if not (fit := result.fit):
        return None
    indices = fit.indices._asdict()
    return {
        "used": fit.is_used,
        "plain_mean": result.plain.interval.mean,
        "unexplained": fit.unexplained,
        "cautious": analysis.is_one_set,
        "inputs": [
            {"input": name} | {kind: float(figures[j]) for kind, figures in indices.items()}
            for j, name in enumerate(analysis.input_names)
        ],
    }


def _flattened(row: dict[str, Any]) -> dict[str, Any]:
    """Return a JSON row for CSV, with a column for each figure of its fit. Newer ones come last."""
    record: dict[str, Any] = row | {"warnings": " | ".join(row["warnings"])}
    notes = {"notes": " | ".join(record.pop("notes"))}
    if not (fit := dict(record.pop("fit") or {})):
        return record | notes
    inputs = fit.pop("inputs")
    kinds = [kind for kind in inputs[0] if kind != "input"]
    indices = {f"{kind}:{item['input']}": item[kind] for kind in kinds for item in inputs}
    return record | fit | indices | notes


def _tables(document: dict[str, Any]) -> list[Table]:
    """Return the table of means, and one of importance for each output that has a fit."""
    rows, count, n = document["rows"], document["replicates"], counted(document["n"], "point")
    size = f"{counted(count, 'replicate')} of {n}" if count > 1 else f"one set of {n}"
    notes = [f"From low to high is a {100 * document['level']:g}% confidence interval."]
    if (fit := rows[0]["fit"]) and fit["cautious"]:
        notes.append("It is cautious: a single set gets the error bar of independent points.")
    own = _by_text([row["column"] for row in rows], [row["notes"] for row in rows])
    notes += [f"For {text}." for text in own]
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
    cells = [
        [
            listing([item["input"]]),
            f"{item['first_order']:.3f}",
            f"{item['total']:.3f}",
            f"{item['first_order_low']:.3f} to {item['first_order_high']:.3f}",
            f"{item['total_low']:.3f} to {item['total_high']:.3f}",
        ]
        for item in shown
    ]
    hidden = len(fit["inputs"]) - len(shown)
    notes = [f"JSON and CSV also have the {hidden} less important inputs."] if hidden else []
    headers = ["input", "first order", "total", "first order's range", "total's range"]
    return Table(title, headers, cells, notes)
