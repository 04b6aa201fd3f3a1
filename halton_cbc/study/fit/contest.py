"""The choice among the learners and the scales, by the runs that each has not seen.

A *candidate* is a learner on the scale of y, or of log |y|. Each is fitted once for every fold, to
the rows of the other folds. Its *loss* is the sum of the squares of y − ŷ about their mean, over
the fold's own rows. The least loss wins, for all folds at once. A candidate that falls far behind
is not fitted to the remaining folds.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from halton_cbc.kernel.arrays import Floats, Ints
from halton_cbc.study.fit.dense import dense
from halton_cbc.study.fit.families import Basis, Choices
from halton_cbc.study.fit.learner import Learner, Lesson
from halton_cbc.study.fit.logarithm import Exponential, Sampled
from halton_cbc.study.fit.polynomial import Polynomial
from halton_cbc.study.fit.sparse import bounded, sparse
from halton_cbc.study.fit.surrogate import Fit
from halton_cbc.study.tuning import Tuning

_EXACT = 1e-20
"""A candidate that leaves less of the variance needs no rival."""


class _Candidate:
    """One candidate for values y that are not all equal, with its fits of the folds so far."""

    def __init__(self, y: Floats, is_log: bool) -> None:
        self.is_log = is_log
        self._unit = float(np.abs(y).max()) * (np.sign(y[0]) if is_log else 1)
        self._y = y / self._unit
        self._centre = float(self._y.mean())
        self._target = np.log(self._y) if is_log else self._y - self._centre
        self.lessons: list[Lesson] = []
        self.polynomials: list[Polynomial] = []
        self.exponentials: list[Exponential] = []
        """One of these two has each fold's fit, in the unit of y."""
        self.loss = 0.0
        """As a share of the sum of the squares of all the values about their mean."""

    def fit(self, learn: Callable[[Floats], Lesson], is_held_out: Ints, held_out: Basis) -> None:
        """Fit the next fold, and add its loss."""
        seen = self._target[~is_held_out]
        self.lessons.append(lesson := learn(seen))
        if self.is_log:
            self.exponentials.append(Exponential.capped(lesson.polynomial, seen, self._unit))
            fitted = self.exponentials[-1].in_units(held_out)
        else:
            constant = self._unit * (self._centre + lesson.polynomial.constant)
            self.polynomials.append(replace(lesson.polynomial, scale=self._unit, constant=constant))
            fitted = self.polynomials[-1](held_out) / self._unit
        errors = self._y[is_held_out] - fitted
        self.loss += float(errors.var() * len(errors) / (self._y.var() * len(self._y)))


class Contest:
    """The fits of one output after another, at the same points (rows, s) and in the same folds."""

    def __init__(
        self, points: Floats, folds: Ints, choices: Sequence[Choices], tuning: Tuning
    ) -> None:
        self._points, self._choices, self._tuning = points, choices, tuning
        self._folds = [folds == fold for fold in range(int(folds.max()) + 1)]

    def fits(self, outputs: Floats, tick: Callable[[float], None]) -> Iterator[list[Fit]]:
        """Yield each fold's fit, for each row of (outputs, rows); or none if that is constant.

        `tick` hears what share of the work is done.
        """

        def tick_within(i: int, done: float) -> None:
            tick((i + done) / len(outputs))

        may_share, leader = len(outputs) > self._tuning.most_outputs_apart, None
        for i, y in enumerate(outputs):
            if y.min() == y.max():
                yield []
                continue
            if not (may_share and leader and (chosen := self._like(y, *leader))):
                chosen = self._winners(y, partial(tick_within, i))
                leader = y, *chosen
            tick_within(i, 1)
            winner, control = chosen
            yield winner.polynomials + [
                Sampled(own, control.polynomials[0], fold, self._tuning)
                for fold, own in enumerate(winner.exponentials)
            ]

    def _entrants(self, y: Floats) -> dict[_Candidate, Learner]:
        """Return the candidates that may pay for their time. The sparse one of y comes first."""
        (rows, dim), tuning = self._points.shape, self._tuning
        learners: list[Learner] = [sparse]
        if tuning.hermite == "both":
            learners.append(bounded)
        if dim <= tuning.most_dense_inputs and rows <= tuning.most_dense_rows:
            learners.append(dense)
        scales = [False]
        is_wide = np.abs(y).max() / tuning.least_log_ratio > np.abs(y).min()
        if dim <= tuning.most_log_inputs and _has_one_sign(y) and is_wide:
            scales.append(True)
        return {_Candidate(y, is_log): learner for is_log in scales for learner in learners}

    def _winners(self, y: Floats, tick: Callable[[float], None]) -> tuple[_Candidate, _Candidate]:
        """Return the best candidate, and the best on the scale of y in the first fold."""
        entrants, is_judged = self._entrants(y), np.zeros(len(y), dtype=bool)
        running, control = list(entrants), None
        for fold, is_held_out in enumerate(self._folds):
            points, held_out = self._points[~is_held_out], Basis(self._points[is_held_out])
            is_judged |= is_held_out
            can_judge = np.ptp(np.sign(y[is_judged] / 2 - y[is_judged][0] / 2)) > 0
            for candidate in running:
                learn = partial(entrants[candidate], self._choices, self._tuning, points)
                candidate.fit(learn, is_held_out, held_out)
                if can_judge and candidate.loss < _EXACT:
                    running = [candidate]
                    break
            fitted = [own for own in entrants if own.polynomials]
            control = control or min(fitted, key=lambda own: own.loss)
            if can_judge:
                behind = 1 + self._tuning.lead / math.sqrt(is_judged.sum())
                least = min(candidate.loss for candidate in running)
                running = [own for own in running if own.loss <= behind * least]
            tick((fold + 1) / len(self._folds))
        assert control
        return min(running, key=lambda candidate: candidate.loss), control

    def _like(
        self, y: Floats, other: Floats, winner: _Candidate, control: _Candidate
    ) -> tuple[_Candidate, _Candidate] | None:
        """Return the two by the recipe that won for other values, if it serves these too."""
        correlation = np.corrcoef(y / np.abs(y).max(), other / np.abs(other).max())[0, 1]
        if abs(correlation) < self._tuning.alike or (winner.is_log and not _has_one_sign(y)):
            return None
        own = self._following(y, winner, len(self._folds))
        if own.loss > max(self._tuning.worse_than_neighbour * winner.loss, _EXACT):
            return None
        return own, self._following(y, control, 1) if winner.is_log else own

    def _following(self, y: Floats, leader: _Candidate, folds: int) -> _Candidate:
        own = _Candidate(y, leader.is_log)
        for lesson, is_held_out in zip(leader.lessons[:folds], self._folds, strict=False):
            own.fit(lesson.repeated, is_held_out, Basis(self._points[is_held_out]))
        return own


def _has_one_sign(y: Floats) -> bool:
    """Say whether all the values have one sign, and logarithms that a double can tell apart."""
    return bool((y / y[np.abs(y).argmax()] > 0).all())
