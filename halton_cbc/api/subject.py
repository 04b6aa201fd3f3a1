"""What is judged: a set that options describe, or the points in a user's file; and its score."""

from __future__ import annotations

from typing import Any, NamedTuple

from halton_cbc import engine
from halton_cbc.api.admission import Forecast
from halton_cbc.api.build import Job
from halton_cbc.model.bound_report import BoundReport
from halton_cbc.model.construction import Problem
from halton_cbc.model.labels import OwnText
from halton_cbc.model.measures import SOBOLEV, Measure
from halton_cbc.model.methods import OWN_SHIFT
from halton_cbc.model.scalars import PRECISE, fits, to_doubles
from halton_cbc.options.box import Box
from halton_cbc.readers.reading import Columns
from halton_cbc.settings import Settings


class Described(NamedTuple):
    """A set that the options describe."""

    problem: Problem
    job: Job
    saved: str | None

    @property
    def forecast(self) -> Forecast:
        """What getting the points will take."""
        return self.job.forecast

    def points(self) -> engine.Floats:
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

    def points(self) -> engine.Floats:
        """Return the points, in the unit cube."""
        values = self.columns.values
        return engine.from_box(values, self.box) if self.box else values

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
        problem, forecast = self.subject.problem, self.subject.forecast
        if self._search():  # Another method is no way out: its pairs would be visited too.
            return forecast._replace(costs=tuple(c._replace(instead=None) for c in forecast.costs))
        cost = engine.error_cost(problem.n, problem.dim, self.settings, self.by_dim)
        return forecast._replace(costs=(*forecast.costs, cost))

    def squared_errors(self) -> tuple[float, ...]:
        """Return squared figures. The last is that of the whole set."""
        if job := self._search():
            return job.run().squared_errors
        points, weights = self.subject.points(), self.subject.problem.weights
        return to_doubles(
            engine.measure_squared(points, self.measure, weights, self.settings, self.by_dim)
        )

    def initial_error(self) -> float | None:
        """Return the figure for no points at all, or None if a double cannot hold it."""
        initial = PRECISE.sqrt(engine.initial_squared(self.measure, self.subject.problem.weights))
        return float(initial) if fits(initial) else None


def verify(subject: Subject, settings: Settings) -> BoundReport:
    """Check the subject against the paper's bounds."""
    if isinstance(subject, FromFile):
        return engine.verify(subject.points(), subject.problem, settings)
    rule = subject.job.run()
    return engine.verify(rule.points(), rule, settings)
