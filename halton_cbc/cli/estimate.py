"""halton-cbc estimate."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import click

from halton_cbc.cli.invocation import Invocation, check_stdin_once, files_in
from halton_cbc.cli.options import (
    PATH,
    Command,
    flag,
    header_option,
    output_options,
    quiet_option,
    table_options,
)
from halton_cbc.cli.output import Output
from halton_cbc.cli.plots import Plot
from halton_cbc.cli.report import REPORT_FORMATS, write_csv, write_json, write_table
from halton_cbc.cli.rerun import RerunFile
from halton_cbc.cli.shells import all_matches
from halton_cbc.runtime.errors import InputError, option, quoted
from halton_cbc.runtime.limits import MAX_DIM, MAX_REPLICATES
from halton_cbc.runtime.parsing import optional_count, split_list
from halton_cbc.study.report.csv_records import csv_records
from halton_cbc.study.report.labels import merged_messages
from halton_cbc.study.report.text import tables
from halton_cbc.tables.reading import parse_delimiter, parse_skip_rows

if TYPE_CHECKING:
    from halton_cbc.study.runs.files import Sources


@click.command(
    "estimate",
    cls=Command,
    short_help="Give a model's mean output and its spread, with error bars.",
    epilog="""\b
Examples:
  halton-cbc points -n 256 -d 3 --method cbc-polish -o x.npy
  python -c "import numpy as np; a, b, c = np.load('x.npy').T; np.save('y.npy', np.exp(a + 2 * c))"
  halton-cbc estimate y.npy --points x.npy --quantiles 0.05,0.95 --above 10
  halton-cbc estimate y.npy --points x.npy --spec 2:12
  halton-cbc estimate y.npy --points x.npy --save-weights weights.csv
  halton-cbc points -n 512 -d 2 --replicates 16 --seed 1 | halton-cbc estimate - --replicates 16""",
)
@click.argument(
    "files", metavar="FILE...", nargs=-1, required=True, type=PATH, callback=all_matches
)
@flag(
    "The file", "--replicates R", "The number that was given to 'points'. Not needed after --ids."
)
@flag("The file", "-d --dim K", "The number of outputs, if the file is unclear.")
@flag(
    "The file",
    "--failed V,...",
    "Numbers that mark a failed run, such as -9999; or none, if such a number is a result.",
    multiple=True,
)
@flag(
    "The file",
    "--keep-failed",
    "Count a failed run as an outcome. Gives the probability of failing, counts it against the "
    "yield, and gives the other statistics for the runs that succeed.",
)
@flag(
    "The fit",
    "--points FILE",
    "The inputs of the runs; without ids, once for each FILE. Turns the fit on, which needs the "
    "scipy extra.",
    multiple=True,
    callback=all_matches,
)
@flag("The fit", "--inputs LIST", "The columns that are inputs: of --points, or else of FILE.")
@flag("The fit", "--bounds LO:HI,...", "The inputs' box, as given to 'points'.")
@flag("The fit", "--dist [NAME=]LAW", "The inputs' laws, as given to 'points'.", multiple=True)
@flag("The fit", "--normal", "The inputs are standard normals, from 'points --normal'.")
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
@table_options
@header_option()
@flag(
    "Output",
    "--quantiles Q,...",
    "Also give these quantiles of each output: 0.05,0.5,0.95.",
    multiple=True,
)
@flag(
    "Output",
    "--above T,...",
    "Also give the probability that an output is above each T.",
    multiple=True,
)
@flag(
    "Output",
    "--below T,...",
    "Also give the probability that an output is below each T.",
    multiple=True,
)
@flag(
    "Output",
    "--spec NAME=LO:HI",
    "An output's limits, once for each that has any; an end may be empty. Gives the share within "
    "each, and within all: the yield.",
    multiple=True,
)
@flag("Output", "--level P", "Confidence level. [default: 0.95]", default="0.95")
@output_options(REPORT_FORMATS, "the distributions, or a curve, and each input's importance")
@quiet_option
def command(files: tuple[str, ...], **options: Any) -> None:
    """Estimate each output's mean and standard deviation, with confidence intervals.

    FILE has a column for each output; - is stdin. Give the inputs too, and a surrogate is fitted
    to the runs. This fit narrows the intervals of a smooth model, and says which inputs matter.
    Without the inputs, the runs must be replicates, from 'points --replicates R'.

    With the columns replicate and point of 'points --ids', the rows may come in any order and in
    any number of files. Otherwise they are in the order of the points, and further files hold
    points added later with --extend or --first.
    """
    paths = [*files, *options["points"], *files_in(*options["dist"])]
    _check_together(options, paths)
    run = Invocation(options, reads=paths)
    _check_not_results(files, options)
    _estimate(files, options, run)


def _estimate(files: Sequence[str], options: dict[str, Any], run: Invocation) -> None:
    """Compute everything before any file is written, so that a refusal changes no file."""
    from halton_cbc.laws.options import SpaceOptions
    from halton_cbc.study.estimate import estimate_runs
    from halton_cbc.study.result import figure_of
    from halton_cbc.study.runs.joining import read_runs
    from halton_cbc.study.statistics.request import Request
    from halton_cbc.study.statistics.specs import parse_named, specs_by_name

    plot = Plot.optional(options["plot"], run.messages.warn)
    weights = Output(options["save_weights"])
    weights.format(None, ("csv",))
    quantiles, above, below = (
        [item for text in options[name] for item in split_list(text, option(name))]
        for name in ("quantiles", "above", "below")
    )
    request = Request.parse(options["level"], quantiles, above, below)
    named_specs = list(map(parse_named, options["spec"]))
    laws = SpaceOptions(options["bounds"], options["dist"] or None, run.settings, options["normal"])
    sources, rerun = _sources(files, options, [name for name, _ in named_specs]), None
    if options["rerun"] is not None:
        rerun = RerunFile(options["rerun"], options["points"], laws)

    try:
        runs = read_runs(sources, laws, run.settings, rerun.prepare if rerun else None)
    except InputError:
        if rerun and rerun.count:  # The user needs that list to act on the error.
            rerun.write(run.messages)
        raise
    request = request._replace(specs=specs_by_name(named_specs, runs.output_names))
    result = estimate_runs(runs, laws, request, run.settings, run.messages.warnings)
    report, said = result.to_dict(), set(run.messages.warnings)
    unsaid = [[text for text in row["warnings"] if text not in said] for row in report["rows"]]
    for text in merged_messages(runs.output_names, unsaid):
        run.messages.warn(text)

    if plot:
        plot.save(figure_of(result, run.messages.warn))
    if rerun:
        rerun.write(run.messages)
    if options["save_weights"]:
        names = [item["input"] for item in report["rows"][0]["fit"]["inputs"]]
        tuned = zip(names, result.weights or (), result.primes or (), strict=True)
        write_csv(weights, [{"input": name, "weight": w, "prime": p} for name, w, p in tuned])
    if run.form == "json":
        write_json(run.output, report)
    elif run.form == "csv":
        write_csv(run.output, csv_records(report))
    else:
        write_table(run.output, *tables(report))


def _has_inputs(options: dict[str, Any]) -> bool:
    return bool(options["points"]) or options["inputs"] is not None


def _check_together(options: dict[str, Any], paths: Sequence[str]) -> None:
    """Refuse options that need the inputs if there are none, and a stream that is used twice."""
    for name in ("bounds", "dist", "normal", "save_weights"):
        if options[name] and not _has_inputs(options):
            raise InputError(
                f"{option(name)} needs the inputs of the runs; add --points or --inputs"
            )
    check_stdin_once(paths)
    writers = [option(name) for name in ("save_weights", "rerun") if options[name] == "-"]
    if options["output"] in (None, "-"):
        writers.append("the report")
    if len(writers) > 1:
        raise InputError(f"{writers[0]} and {writers[1]} cannot share stdout; name a file")


def _check_not_results(files: Sequence[str], options: dict[str, Any]) -> None:
    """Refuse to write over one of a numbered series of files, as `-o out-*.csv` would."""
    series = {re.sub(r"\d+", "0", path) for path in (*files, *options["points"])}
    for name in ("output", "save_weights"):
        path = options[name]
        if path and re.sub(r"\d+", "0", path) in series and Output(path).replaces_content:
            raise InputError(
                f"{option(name)} would replace {quoted(path, 300)}, which is named like the "
                "study's files; give it a new name, or remove that file"
            )


def _sources(files: Sequence[str], options: dict[str, Any], known_outputs: list[str]) -> Sources:
    from halton_cbc.study.runs.files import Sources
    from halton_cbc.study.runs.sentinels import FailureMarks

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
        marks=FailureMarks.parse(",".join(options["failed"]) or None),
        keeps_failed=options["keep_failed"],
        delimiter=parse_delimiter(options["delimiter"]),
        skip_rows=parse_skip_rows(options["skip_rows"]),
        known_outputs=known_outputs,
    )
