"""From a command's options to the subject that it judges, and back to a report's title."""

from __future__ import annotations

import os
import stat
from typing import Any

import click

from halton_cbc.api.rule import with_seed
from halton_cbc.api.subject import Described, FromFile, Subject
from halton_cbc.cli.invocation import Invocation, forbid
from halton_cbc.cli.options import FileOptions, SetOptions
from halton_cbc.cli.report import abridged
from halton_cbc.errors import InputError, counted, listing, quoted
from halton_cbc.limits import MAX_DIM, MAX_POINTS
from halton_cbc.options.box import parse_box
from halton_cbc.options.numbers import parse_count, split_list
from halton_cbc.options.problem import problem_of_points
from halton_cbc.parallel.ranks import launched
from halton_cbc.readers.grid import Reading
from halton_cbc.readers.reading import read_columns
from halton_cbc.readers.source import display_name


def with_stdin(file_options: FileOptions, set_options: SetOptions) -> FileOptions:
    """Take piped input for the file, if neither a file nor a set is given."""
    if file_options.file is not None or any(
        x is not None for x in (set_options.n, set_options.saved, set_options.method)
    ):
        return file_options
    if not (_stdin_is(stat.S_IFIFO) or _stdin_is(stat.S_IFREG)):
        name = click.get_current_context().command_path
        raise InputError(
            f"no points given; name a file ('{name} points.csv'), pipe them in "
            f"('... | {name} -'), or describe a set ('{name} -n 1024 -d 10')"
        )
    return file_options._replace(file="-")


def paths_of(file_options: FileOptions, set_options: SetOptions) -> list[str]:
    """Return every file that the options read."""
    return set_options.paths + ([] if file_options.file is None else [file_options.file])


def subject_of(run: Invocation, file_options: FileOptions, set_options: SetOptions) -> Subject:
    """Return the points of the file if there is one, and otherwise the set."""
    if file_options.file is not None:
        return read_points(run, file_options, set_options)
    flags = {
        "--header": file_options.has_header,
        "--columns": file_options.columns,
        "--bounds": file_options.bounds,
    }
    for flag, value in flags.items():
        if value is not None:
            raise InputError(f"{flag} applies only to a FILE of points; name one, or - for stdin")
    problem = run.problem(set_options)
    problem = problem if run.is_dry else with_seed(problem, run.settings)
    if _stdin_is(stat.S_IFIFO) and "-" not in set_options.paths and not launched()[0]:
        run.messages.note(
            "the options describe a set, so piped input is not read; add - to read it"
        )
    return Described(problem, run.job(problem), set_options.saved)


def read_points(run: Invocation, file_options: FileOptions, set_options: SetOptions) -> FromFile:
    """Read the file. Of a set's options, only the sizes, the primes and the weights apply."""
    assert file_options.file is not None
    forbid(set_options._replace(n=None, dim=None, primes=None, weights=None), "a FILE of points")
    n = None if set_options.n is None else parse_count(set_options.n, "-n", 1, MAX_POINTS)
    dim = None if set_options.dim is None else parse_count(set_options.dim, "--dim", 1, MAX_DIM)
    reading = Reading(
        display_name(file_options.file),
        "point",
        run.settings,
        dim,
        file_options.has_header,
        () if file_options.columns is None else split_list(file_options.columns, "--columns"),
        () if file_options.bounds is None else parse_box(file_options.bounds),
        None if n is None else n.__eq__,
    )
    columns = read_columns(file_options.file, reading)
    rows, width = columns.values.shape
    if n not in (None, rows) or dim not in (None, width):
        raise InputError(
            f"the file has {counted(rows, 'point')} of {counted(width, 'coordinate')}; "
            "make -n and --dim agree with it, or pick the coordinates with --columns"
        )
    problem = problem_of_points(rows, width, set_options.primes, set_options.weights, run.settings)
    return FromFile(problem, file_options.file, columns, tuple(reading.box))


def measured_fields(subject: Subject, weighted: bool = True) -> dict[str, Any]:
    """Return the source, the columns and the weights, for a report."""
    return subject.fields() | {"weights": subject.problem.weights if weighted else None}


def title_of(subject: Subject, weighted: bool = True, source: str | None = "source") -> str:
    """Return the same for people, with the size of the set. `source` labels the source's line."""
    problem, fields = subject.problem, subject.fields()
    lines = [f"{counted(problem.n, 'point')} in {counted(problem.dim, 'dimension')}"]
    if source:
        columns = f", columns {listing(fields['columns'])}" if fields["columns"] else ""
        lines.append(f"{source}: {quoted(fields['source'], 300)[1:-1]}{columns}")
    if weighted:
        lines.append(f"weights: {abridged(problem.weights, 4)}")
    return "\n".join(lines)


def _stdin_is(kind: int) -> bool:
    try:
        return stat.S_IFMT(os.fstat(0).st_mode) == kind
    except OSError:
        return False
