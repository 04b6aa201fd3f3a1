"""Model selection by cross-validation: which regressor fits an output, and on which scale.

A *candidate* is a regressor on the scale of y, or of log |y|. For each fold it is trained on the
rows of the other folds. Its *loss* is the variance of y − ŷ on the held-out rows, as a share of the
variance of y. The candidate of least loss is used for all the folds. To save time the candidates
are ranked on the first few folds, and only the winner is fitted to the rest.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from halton_cbc.runtime.array_types import Floats, Ints
from halton_cbc.runtime.settings import ignore
from halton_cbc.study import tuning
from halton_cbc.study.fit.bayesian_chaos import fit_bayesian_chaos
from halton_cbc.study.fit.families import Basis, FamilyOptions
from halton_cbc.study.fit.log_scale import Exponential, LogScaleFit
from halton_cbc.study.fit.polynomial import Polynomial
from halton_cbc.study.fit.regressor import PolynomialFit, Regressor
from halton_cbc.study.fit.sparse_chaos import fit_sparse_chaos
from halton_cbc.study.fit.surrogate import Fit

_EXACT_LOSS = 1e-20
"""A candidate with a smaller loss is exact, so no other is tried."""


class _Split(NamedTuple):
    """One fold's held-out rows, and the function that fits the values at all the other rows."""

    is_held_out: Ints
    fit: Callable[[Floats], PolynomialFit]


class _Candidate:
    """One candidate, with its fits of the folds so far. The values y must not all be equal."""

    def __init__(self, points: Floats, y: Floats, is_log: bool, splits: Sequence[_Split]) -> None:
        self._points, self.is_log, self._splits = points, is_log, splits
        self._unit = float(np.abs(y).max()) * (np.sign(y[0]) if is_log else 1)
        self._y = y / self._unit
        self._centre = float(self._y.mean())
        self._target = np.log(self._y) if is_log else self._y - self._centre
        self._fits: list[PolynomialFit] = []
        self._errors: list[Floats] = []
        self.polynomials: list[Polynomial] = []
        """Each fold's fit in the units of y, unless the candidate is on the log scale."""
        self.exponentials: list[Exponential] = []
        """Each fold's fit in the units of y, if the candidate is on the log scale."""

    def fit_folds(
        self, count: int | None = None, after_each: Callable[[], None] = ignore
    ) -> "_Candidate":
        """Fit the first `count` cross-validation folds, or all of them. Return the candidate."""
        for split in self._splits[len(self._fits) : count]:
            self._fit_fold(split)
            after_each()
        return self

    def _fit_fold(self, split: _Split) -> None:
        training = self._target[~split.is_held_out]
        held_out = Basis(self._points[split.is_held_out])
        self._fits.append(fit := split.fit(training))
        if self.is_log:
            self.exponentials.append(Exponential.capped(fit.polynomial, training, self._unit))
            predicted = self.exponentials[-1].in_units(held_out)
        else:
            constant = self._unit * (self._centre + fit.polynomial.constant)
            self.polynomials.append(replace(fit.polynomial, scale=self._unit, constant=constant))
            predicted = self.polynomials[-1](held_out) / self._unit
        errors = self._y[split.is_held_out] - predicted
        self._errors.append(errors - errors.mean())

    def loss(self, count: int | None = None) -> float:
        """Return the loss on the first `count` folds, or on all that have been fitted."""
        return float(np.square(np.concatenate(self._errors[:count])).mean() / self._y.var())

    def reused_for(self, y: Floats) -> "_Candidate":
        """Return a candidate for a similar output, with this one's families and hyperparameters."""
        pairs = zip(self._splits, self._fits, strict=False)
        splits = [split._replace(fit=fit.refit) for split, fit in pairs]
        return _Candidate(self._points, y, self.is_log, splits)


class _Selection(NamedTuple):
    """The model that was selected for one output y."""

    y: Floats
    winner: _Candidate
    control: _Candidate
    """The best candidate on the scale of y. At least its first fold has been fitted."""

    def fits(self) -> list[Fit]:
        """Return the winner's fit for each fold."""
        if not self.winner.is_log:
            return list(self.winner.polynomials)
        samples = max(tuning.MIN_LOG_SAMPLES, tuning.LOG_SAMPLES_PER_RUN * len(self.y))
        return [
            LogScaleFit(exponential, self.control.polynomials[0], fold, samples)
            for fold, exponential in enumerate(self.winner.exponentials)
        ]


class ModelSelection:
    """Selects and fits a model for each output. All share the points (rows, s) and the folds."""

    def __init__(
        self, points: Floats, folds: Ints, options: Sequence[FamilyOptions], try_log_scale: bool
    ) -> None:
        self._points, self._folds, self._options = points, folds, options
        self._try_log_scale, self._fold_count = try_log_scale, int(folds.max()) + 1

    def fits(self, outputs: Floats, progress: Callable[[float], None]) -> Iterator[list[Fit]]:
        """Yield the folds' fits for each row of (outputs, rows). A constant output gets none."""

        def progress_of(i: int, done: float) -> None:
            progress((i + done) / len(outputs))

        may_reuse, latest = len(outputs) > tuning.MAX_SEPARATE_OUTPUTS, None
        for i, y in enumerate(outputs):
            if y.min() == y.max():
                yield []
                continue
            selection = _reuse(latest, y) if may_reuse and latest else None
            if selection is None:
                selection = latest = self._select(y, partial(progress_of, i))
            progress_of(i, 1)
            yield selection.fits()

    def _select(self, y: Floats, progress: Callable[[float], None]) -> _Selection:
        """Cross-validate the candidates for one output, and fit the best to all the folds."""
        candidates, ranking_folds, tried = self._candidates(y), self._ranking_folds(y), []
        expected_fits = self._fold_count + ranking_folds * (len(candidates) - 1)
        shares_done = iter(np.arange(1, expected_fits + 1) / expected_fits)

        def tick() -> None:
            progress(float(next(shares_done, 1)))

        for candidate in candidates:
            tried.append(candidate.fit_folds(ranking_folds, tick))
            seems_exact = candidate.loss() < _EXACT_LOSS
            if seems_exact and candidate.fit_folds(None, tick).loss() < _EXACT_LOSS:
                break
        ranked = sorted(tried, key=lambda candidate: candidate.loss(ranking_folds))
        winner = ranked[0].fit_folds(None, tick)
        for rival in ranked[1:]:
            if winner.loss() > max(tuning.SECOND_CHANCE_RATIO * rival.loss(), _EXACT_LOSS):
                winner = min(winner, rival.fit_folds(None, tick), key=_Candidate.loss)
        control = next(candidate for candidate in ranked if not candidate.is_log)
        return _Selection(y, winner, control)

    def _candidates(self, y: Floats) -> list[_Candidate]:
        """Return the candidates that are worth their time. Those on the scale of y come first."""
        rows, dim = self._points.shape
        regressors: list[Regressor] = [fit_sparse_chaos]
        if dim <= tuning.MAX_BAYESIAN_INPUTS and rows <= tuning.MAX_BAYESIAN_ROWS:
            regressors.append(fit_bayesian_chaos)
        is_wide = np.abs(y).max() / tuning.MIN_LOG_RATIO > np.abs(y).min()
        is_small = dim <= tuning.MAX_LOG_INPUTS and rows <= tuning.MAX_LOG_RUNS
        suits_log = self._try_log_scale and is_small and _has_one_sign(y) and is_wide
        return [
            _Candidate(self._points, y, is_log, self._splits(regressor))
            for is_log in ([False, True] if suits_log else [False])
            for regressor in regressors
        ]

    def _splits(self, regressor: Regressor) -> list[_Split]:
        def fit(fold: int, y: Floats) -> PolynomialFit:
            return regressor(self._options, self._points[self._folds != fold], y)

        return [_Split(self._folds == fold, partial(fit, fold)) for fold in range(self._fold_count)]

    def _ranking_folds(self, y: Floats) -> int:
        """Return the number of folds that rank the candidates: enough rows, and not all equal."""
        for count in range(1, self._fold_count):
            held_out = y[self._folds < count]
            if len(held_out) >= tuning.VALIDATION_ROWS and held_out.min() < held_out.max():
                return count
        return self._fold_count


def _reuse(selected: _Selection, y: Floats) -> _Selection | None:
    """Fit y with the model selected for another output. Return None if that does not suit y."""
    correlation = np.corrcoef(y / np.abs(y).max(), selected.y / np.abs(selected.y).max())[0, 1]
    is_impossible = selected.winner.is_log and not _has_one_sign(y)
    if abs(correlation) < tuning.SIMILAR_CORRELATION or is_impossible:
        return None
    winner = selected.winner.reused_for(y).fit_folds()
    if winner.loss() > max(tuning.MAX_REFIT_LOSS_RATIO * selected.winner.loss(), _EXACT_LOSS):
        return None
    control = selected.control.reused_for(y).fit_folds(1) if winner.is_log else winner
    return _Selection(y, winner, control)


def _has_one_sign(y: Floats) -> bool:
    """Say whether all the values have one sign, and none underflows beside the largest."""
    return bool((y / y[np.abs(y).argmax()] > 0).all())
