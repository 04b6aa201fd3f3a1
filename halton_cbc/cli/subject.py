"""What a command judges: the points in a user's file, or a set that the options describe."""

from __future__ import annotations

import os
import stat
from typing import TYPE_CHECKING, Any

import click

from halton_cbc.cli.invocation import Invocation
from halton_cbc.cli.report import abridged
from halton_cbc.runtime.costs import Forecast
from halton_cbc.runtime.errors import InputError, counted, listing, quoted
from halton_cbc.runtime.limits import MAX_DIM, MAX_POINTS
from halton_cbc.runtime.parsing import Box, optional_count, parse_box, split_list
from halton_cbc.runtime.ranks import launched
from halton_cbc.sets.build import Job
from halton_cbc.sets.construction import Problem
from halton_cbc.sets.methods import OWN_SHIFT
from halton_cbc.sets.point_files import PointFile, read_points
from halton_cbc.sets.request import problem_of_points
from halton_cbc.sets.rule import Rule, with_seed
from halton_cbc.sets.stripes import warn_of_stripes
from halton_cbc.tables.columns import Columns
from halton_cbc.tables.reading import parse_delimiter, parse_skip_rows
from halton_cbc.tables.writing import OwnText, source_name

if TYPE_CHECKING:
    from halton_cbc.runtime.array_types import Floats


class Subject:
    """The points in FILE if there is one, and otherwise the set, planned but not yet built."""

    def __init__(self, run: Invocation, has_sound_default: bool = False) -> None:
        """Read FILE or plan the set. `has_sound_default` lets the default method suit the size."""
        self._settings, options = run.settings, run.options
        self.job: Job | None = None
        """The job that builds a described set."""
        self.columns: Columns | None = None
        """The columns that were read from a file."""
        self.box: Box = ()
        if options["file"] is None:
            self.problem = _described(run)
            if has_sound_default:
                self.problem = run.made_sound(self.problem)
            self.job = run.job(self.problem)
            self.source = _as_options(self.problem, options["saved"])
        else:
            self.columns, self.box = _read_points(run)
            shape, names = self.columns.values.shape, self.columns.names
            self.problem = problem_of_points(
                shape, names, options["primes"], options["weights"], run.settings
            )
            self.source = source_name(options["file"])

    @property
    def forecast(self) -> Forecast:
        """The forecast for getting the points."""
        return self.job.forecast if self.job else Forecast()

    def rule(self) -> Rule:
        """Build the described set, and warn if its columns correlate."""
        assert self.job
        rule = self.job.run()
        warn_of_stripes(rule, self._settings.warn)
        return rule

    def built(self) -> tuple[Floats, Problem]:
        """Return the points, in the unit cube, and all that is known of how they were made."""
        from halton_cbc.paper.points import from_box

        if self.job:
            rule = self.rule()
            return rule.points(), rule
        assert self.columns
        return from_box(self.columns.values, self.box), self.problem

    def points(self) -> Floats:
        """Return the points alone."""
        return self.built()[0]

    def fields(self, is_weighted: bool = True) -> dict[str, Any]:
        """Return the fields by which a report says what it has measured."""
        return {
            "source": self.source,
            "columns": self.columns.labels if self.columns else None,
            "weights": self.problem.weights if is_weighted else None,
        }

    def title(
        self, is_weighted: bool = True, label: str | None = "source", topic: str | None = None
    ) -> str:
        """Return a report's title: size, source and weights.

        `label` heads the source's line, and `topic` takes the place of the number of points.
        """
        problem = self.problem
        lines = [f"{topic or counted(problem.n, 'point')} in {counted(problem.dim, 'dimension')}"]
        if label:
            columns = f", columns {listing(self.columns.labels)}" if self.columns else ""
            lines.append(f"{label}: {quoted(self.source, 300)[1:-1]}{columns}")
        if is_weighted:
            lines.append(f"weights: {abridged(problem.weights, 4)}")
        return "\n".join(lines)


def default_to_stdin(options: dict[str, Any]) -> None:
    """Take piped input for FILE, if neither a file nor a set is given."""
    if any(options[name] is not None for name in ("file", "n", "saved", "method")):
        return
    if not (_stdin_is(stat.S_IFIFO) or _stdin_is(stat.S_IFREG)):
        name = click.get_current_context().command_path
        raise InputError(
            f"no points given; name a file ('{name} points.csv'), pipe them in "
            f"('... | {name} -'), or describe a set ('{name} -n 1024 -d 10')"
        )
    options["file"] = "-"


def _described(run: Invocation) -> Problem:
    """Return the set that the options describe, with a seed if it needs one."""
    for name, flag in (
        ("has_header", "--header"),
        ("columns", "--columns"),
        ("delimiter", "--delimiter"),
        ("skip_rows", "--skip-rows"),
        ("bounds", "--bounds"),
    ):
        if run.options[name] is not None:
            raise InputError(f"{flag} applies only to a FILE of points; name one, or - for stdin")
    problem = run.problem()
    if not run.options["dry_run"]:
        problem = with_seed(problem, run.settings)
    if _stdin_is(stat.S_IFIFO) and not run.reads_stdin and not launched()[0]:
        run.messages.note(
            "the options describe a set, so piped input is not read; add - to read it"
        )
    return problem


def _as_options(problem: Problem, saved: str | None) -> str:
    """Return what a report calls a described set."""
    if saved:
        return OwnText(f"--from {saved}")
    if problem.method == OWN_SHIFT.name:
        return OwnText("--shift")
    seed = "" if problem.seed is None else f" --seed {problem.seed}"
    return OwnText(f"--method {problem.method}{seed}")


def _read_points(run: Invocation) -> tuple[Columns, Box]:
    """Read FILE. Of the options for a set, only the sizes, the primes and the weights apply."""
    run.forbid(("method", "seed", "shift", "shift_kind", "saved"), "a FILE of points")
    options = run.options
    n = optional_count(options["n"], "-n", 1, MAX_POINTS)
    dim = optional_count(options["dim"], "--dim", 1, MAX_DIM)
    stated = PointFile(
        n=n,
        dim=dim,
        header=options["has_header"],
        columns=() if options["columns"] is None else split_list(options["columns"], "--columns"),
        box=() if options["bounds"] is None else parse_box(options["bounds"]),
        delimiter=parse_delimiter(options["delimiter"]),
        skip_rows=parse_skip_rows(options["skip_rows"]),
    )
    columns = read_points(options["file"], stated, run.settings)
    rows, width = columns.values.shape
    if n not in (None, rows) or dim not in (None, width):
        raise InputError(
            f"the file has {counted(rows, 'point')} of {counted(width, 'coordinate')}; "
            "make -n and --dim agree with it, or pick the coordinates with --columns"
        )
    return columns, stated.box


def _stdin_is(kind: int) -> bool:
    try:
        return stat.S_IFMT(os.fstat(0).st_mode) == kind
    except OSError:
        return False
