"""The choice among the learners and the scales, by the runs that each has not seen.

A *candidate* is a learner on the scale of y, or of log |y|. For each fold it is fitted to the rows
of the other folds. Its *loss* is the variance of y − ŷ over the fold's own rows. The least loss
wins, for all folds at once. To save time the first folds decide, and only the winner does the rest.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from halton_cbc.kernel.arrays import Floats, Ints
from halton_cbc.runtime.settings import ignore
from halton_cbc.study.fit.dense import dense
from halton_cbc.study.fit.families import Basis, Choices
from halton_cbc.study.fit.learner import Learner, Lesson
from halton_cbc.study.fit.logarithm import Exponential, Sampled
from halton_cbc.study.fit.polynomial import Polynomial
from halton_cbc.study.fit.sparse import sparse
from halton_cbc.study.fit.surrogate import Fit
from halton_cbc.study.tuning import Tuning

_EXACT = 1e-20
"""A candidate that leaves less of the variance needs no rival."""


class _Step(NamedTuple):
    """How a candidate does one fold."""

    is_held_out: Ints
    learn: Callable[[Floats], Lesson]
    """Takes the values at the other rows."""


class _Candidate:
    """One candidate for values y that are not all equal, with its fits of the folds so far."""

    def __init__(self, points: Floats, y: Floats, is_log: bool, steps: Sequence[_Step]) -> None:
        self._points, self.is_log, self._steps = points, is_log, steps
        self._unit = float(np.abs(y).max()) * (np.sign(y[0]) if is_log else 1)
        self._y = y / self._unit
        self._centre = float(self._y.mean())
        self._target = np.log(self._y) if is_log else self._y - self._centre
        self._lessons: list[Lesson] = []
        self._errors: list[Floats] = []
        self.polynomials: list[Polynomial] = []
        self.exponentials: list[Exponential] = []
        """One of these two has each fold's fit, in the unit of y."""

    def fitted(self, folds: int | None = None, tick: Callable[[], None] = ignore) -> "_Candidate":
        """Return it once it has done so many folds, or all. `tick` is called after each."""
        for step in self._steps[len(self._lessons) : folds]:
            self._fit(step)
            tick()
        return self

    def _fit(self, step: _Step) -> None:
        seen, held_out = self._target[~step.is_held_out], Basis(self._points[step.is_held_out])
        self._lessons.append(lesson := step.learn(seen))
        if self.is_log:
            self.exponentials.append(Exponential.capped(lesson.polynomial, seen, self._unit))
            fitted = self.exponentials[-1].in_units(held_out)
        else:
            constant = self._unit * (self._centre + lesson.polynomial.constant)
            self.polynomials.append(replace(lesson.polynomial, scale=self._unit, constant=constant))
            fitted = self.polynomials[-1](held_out) / self._unit
        errors = self._y[step.is_held_out] - fitted
        self._errors.append(errors - errors.mean())

    def loss(self, folds: int | None = None) -> float:
        """Return that of so many folds, or of all so far, as a share of the variance of y."""
        return float(np.square(np.concatenate(self._errors[:folds])).mean() / self._y.var())

    def follower(self, y: Floats) -> "_Candidate":
        """Return a candidate for like values, which keeps the choices that this one has made."""
        pairs = zip(self._steps, self._lessons, strict=False)
        steps = [step._replace(learn=lesson.repeated) for step, lesson in pairs]
        return _Candidate(self._points, y, self.is_log, steps)


class _Outcome(NamedTuple):
    """That of one output's contest."""

    y: Floats
    winner: _Candidate
    control: _Candidate
    """The best on the scale of y. It has done the first fold, at least."""


class Contest:
    """The fits of one output after another, at the same points (rows, s) and in the same folds."""

    def __init__(
        self, points: Floats, folds: Ints, choices: Sequence[Choices], tuning: Tuning
    ) -> None:
        self._points, self._folds, self._choices, self._tuning = points, folds, choices, tuning
        self._count = int(folds.max()) + 1

    def fits(self, outputs: Floats, progress: Callable[[float], None]) -> Iterator[list[Fit]]:
        """Yield each fold's fit, for each row of (outputs, rows); or none if that is constant."""

        def progress_of(i: int, done: float) -> None:
            progress((i + done) / len(outputs))

        may_share, leader = len(outputs) > self._tuning.most_outputs_apart, None
        for i, y in enumerate(outputs):
            if y.min() == y.max():
                yield []
                continue
            outcome = self._following(leader, y) if may_share and leader else None
            if outcome is None:
                outcome = leader = self._held(y, partial(progress_of, i))
            progress_of(i, 1)
            yield self._as_fits(outcome)

    def _as_fits(self, outcome: _Outcome) -> list[Fit]:
        if not outcome.winner.is_log:
            return list(outcome.winner.polynomials)
        tuning, control = self._tuning, outcome.control.polynomials[0]
        cheap = max(tuning.fewest_cheap_points, tuning.cheap_points_per_run * len(outcome.y))
        return [
            Sampled(own, control, fold, cheap, tuning.cheap_pairs)
            for fold, own in enumerate(outcome.winner.exponentials)
        ]

    def _entrants(self, y: Floats) -> list[_Candidate]:
        """Return the candidates that may pay for their time, those on the scale of y first."""
        (rows, dim), tuning = self._points.shape, self._tuning
        learners: list[Learner] = [sparse]
        if dim <= tuning.most_dense_inputs and rows <= tuning.most_dense_rows:
            learners.append(dense)
        scales = [False]
        is_wide = np.abs(y).max() / tuning.least_log_ratio > np.abs(y).min()
        is_small = dim <= tuning.most_log_inputs and rows <= tuning.most_log_runs
        if is_small and _has_one_sign(y) and is_wide:
            scales.append(True)
        return [
            _Candidate(self._points, y, is_log, self._steps(learner))
            for is_log in scales
            for learner in learners
        ]

    def _steps(self, learner: Learner) -> list[_Step]:
        def learn(fold: int, y: Floats) -> Lesson:
            return learner(self._choices, self._tuning, self._points[self._folds != fold], y)

        return [_Step(self._folds == fold, partial(learn, fold)) for fold in range(self._count)]

    def _deciding_folds(self, y: Floats) -> int:
        """Return how many folds it takes to hold enough rows, whose values are not all equal."""
        for folds in range(1, self._count):
            judges = y[self._folds < folds]
            if len(judges) >= self._tuning.deciding_rows and judges.min() < judges.max():
                return folds
        return self._count

    def _held(self, y: Floats, progress: Callable[[float], None]) -> _Outcome:
        """Hold the contest."""
        entrants, deciding, tried = self._entrants(y), self._deciding_folds(y), []
        usual_fits = self._count + deciding * (len(entrants) - 1)
        shares = iter(np.arange(1, usual_fits + 1) / usual_fits)

        def tick() -> None:
            progress(float(next(shares, 1)))

        for entrant in entrants:
            tried.append(entrant.fitted(deciding, tick))
            if entrant.loss() < _EXACT and entrant.fitted(tick=tick).loss() < _EXACT:
                break
        ranked = sorted(tried, key=lambda own: own.loss(deciding))
        winner = ranked[0].fitted(tick=tick)
        for rival in ranked[1:]:
            if winner.loss() > max(self._tuning.relapse * rival.loss(), _EXACT):
                winner = min(winner, rival.fitted(tick=tick), key=_Candidate.loss)
        return _Outcome(y, winner, next(own for own in ranked if not own.is_log))

    def _following(self, leader: _Outcome, y: Floats) -> _Outcome | None:
        """Return the outcome of the recipe that won for other values, if it serves these too."""
        correlation = np.corrcoef(y / np.abs(y).max(), leader.y / np.abs(leader.y).max())[0, 1]
        if abs(correlation) < self._tuning.alike or (leader.winner.is_log and not _has_one_sign(y)):
            return None
        own = leader.winner.follower(y).fitted()
        if own.loss() > max(self._tuning.worse_than_neighbour * leader.winner.loss(), _EXACT):
            return None
        return _Outcome(y, own, leader.control.follower(y).fitted(1) if own.is_log else own)


def _has_one_sign(y: Floats) -> bool:
    """Say whether all the values have one sign, and logarithms that a double can tell apart."""
    return bool((y / y[np.abs(y).argmax()] > 0).all())
