"""What is judged: a set that options describe, or the points in a user's file; and its score."""

from __future__ import annotations

import os
import stat
from typing import TYPE_CHECKING, Any, NamedTuple

import click

from halton_cbc.cli.invocation import Invocation, forbid
from halton_cbc.cli.options import FileOptions, SetOptions
from halton_cbc.cli.report import abridged
from halton_cbc.files.grid import Reading
from halton_cbc.files.reading import Columns, read_columns
from halton_cbc.files.source import display_name
from halton_cbc.files.writing import OwnText
from halton_cbc.measures import SOBOLEV, Measure
from halton_cbc.runtime.costs import Forecast
from halton_cbc.runtime.errors import InputError, counted, listing, quoted
from halton_cbc.runtime.limits import MAX_DIM, MAX_POINTS
from halton_cbc.runtime.parsing import Box, parse_box, parse_count, split_list
from halton_cbc.runtime.ranks import launched
from halton_cbc.runtime.settings import Settings
from halton_cbc.sets.build import Job
from halton_cbc.sets.construction import Problem
from halton_cbc.sets.methods import OWN_SHIFT
from halton_cbc.sets.request import problem_of_points
from halton_cbc.sets.rule import with_seed

if TYPE_CHECKING:
    from halton_cbc.kernel.arrays import Floats
    from halton_cbc.measures.verify import BoundReport


class Described(NamedTuple):
    """A set that the options describe."""

    problem: Problem
    job: Job
    saved: str | None

    @property
    def forecast(self) -> Forecast:
        """What getting the points will take."""
        return self.job.forecast

    def points(self) -> Floats:
        """Return the points."""
        return self.job.run().points()

    def fields(self) -> dict[str, Any]:
        """Return the fields by which a report says what it has measured."""
        seed = "" if self.problem.seed is None else f" --seed {self.problem.seed}"
        is_own = self.problem.method == OWN_SHIFT.name
        source = "--shift" if is_own else f"--method {self.problem.method}{seed}"
        return {
            "source": OwnText(f"--from {self.saved}" if self.saved else source),
            "columns": None,
        }


class FromFile(NamedTuple):
    """The points in a file."""

    problem: Problem
    path: str
    columns: Columns
    box: Box
    forecast: Forecast = Forecast()

    def points(self) -> Floats:
        """Return the points, in the unit cube."""
        from halton_cbc.paper.points import from_box

        values = self.columns.values
        return from_box(values, self.box) if self.box else values

    def fields(self) -> dict[str, Any]:
        """Return the fields by which a report says what it has measured."""
        source = "stdin" if self.path == "-" else self.path
        return {"source": source, "columns": self.columns.labels}


Subject = Described | FromFile


class Scoring(NamedTuple):
    """The measuring of a subject, as a whole or with `by_dim` for each prefix of coordinates."""

    subject: Subject
    measure: Measure
    by_dim: bool
    settings: Settings

    def _search(self) -> Job | None:
        """Return the subject's job if that finds these errors anyway."""
        job = self.subject.job if isinstance(self.subject, Described) else None
        return job if job and job.finds_errors and self.measure == SOBOLEV else None

    def forecast(self) -> Forecast:
        """Say what `squared_errors` will take."""
        from halton_cbc.paper.pair_sums import error_cost

        problem, forecast = self.subject.problem, self.subject.forecast
        if self._search():  # Another method is no way out: its pairs would be visited too.
            return forecast._replace(costs=tuple(c._replace(instead=None) for c in forecast.costs))
        cost = error_cost(problem.n, problem.dim, self.settings, self.by_dim)
        return forecast._replace(costs=(*forecast.costs, cost))

    def squared_errors(self) -> tuple[float, ...]:
        """Return squared figures. The last is that of the whole set."""
        from halton_cbc.measures.discrepancies import measure_squared
        from halton_cbc.paper.precision import to_doubles

        if job := self._search():
            return job.run().squared_errors
        points, weights = self.subject.points(), self.subject.problem.weights
        return to_doubles(
            measure_squared(points, self.measure, weights, self.settings, self.by_dim)
        )

    def initial_error(self) -> float | None:
        """Return the figure for no points at all, or None if a double cannot hold it."""
        from halton_cbc.measures.discrepancies import initial_squared
        from halton_cbc.paper.precision import PRECISE, fits

        initial = PRECISE.sqrt(initial_squared(self.measure, self.subject.problem.weights))
        return float(initial) if fits(initial) else None


def verify_subject(subject: Subject, settings: Settings) -> BoundReport:
    """Check the subject against the paper's bounds."""
    from halton_cbc.measures.verify import verify

    if isinstance(subject, FromFile):
        return verify(subject.points(), subject.problem, settings)
    rule = subject.job.run()
    return verify(rule.points(), rule, settings)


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
