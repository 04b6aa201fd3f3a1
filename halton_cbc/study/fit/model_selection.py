"""Model selection by cross-validation: which regressor fits an output, and on which scale.

A *candidate* is a regressor on the scale of y, or of log |y|. For each fold it is trained on the
rows of the other folds. Its *loss* is the variance of y − ŷ on the held-out rows, as a share of the
variance of y. The candidate of least loss is used for all the folds, but see
`tuning.PROCESS_HANDICAP`. To save time the candidates are ranked on the first few folds, and only
the winner is fitted to the rest.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property, partial
from typing import NamedTuple, TypeAlias

import numpy as np

from halton_cbc.runtime.array_types import Floats, Ints
from halton_cbc.runtime.settings import ignore
from halton_cbc.study import tuning
from halton_cbc.study.fit.bayesian_chaos import fit_bayesian_chaos
from halton_cbc.study.fit.families import Basis, FamilyOptions
from halton_cbc.study.fit.gaussian_process import Process, fit_process
from halton_cbc.study.fit.log_scale import Exponential
from halton_cbc.study.fit.polynomial import Polynomial
from halton_cbc.study.fit.posterior import Posterior, posterior_of
from halton_cbc.study.fit.regressor import Regression
from halton_cbc.study.fit.sampled_fit import SampledFit
from halton_cbc.study.fit.sparse_chaos import fit_sparse_chaos
from halton_cbc.study.fit.surrogate import Fit

_EXACT_LOSS = 1e-20
"""A candidate with a smaller loss is exact, so no other is tried."""

_Regression: TypeAlias = Regression[Polynomial | Process]
_Regressor: TypeAlias = Callable[[Sequence[FamilyOptions], Floats, Floats], _Regression]


class _Split(NamedTuple):
    """One fold's held-out rows, and the function that fits the values at all the other rows."""

    is_held_out: Ints
    fit: Callable[[Floats], _Regression]


class _Candidate:
    """One candidate, with its fits of the folds so far. The values y must not all be equal."""

    def __init__(self, points: Floats, y: Floats, is_log: bool, splits: Sequence[_Split]) -> None:
        self._points, self.is_log, self._splits = points, is_log, splits
        self._unit = float(np.abs(y).max()) * (np.sign(y[0]) if is_log else 1)
        self._y = y / self._unit
        self._centre = float(self._y.mean())
        self._target = np.log(self._y) if is_log else self._y - self._centre
        self._fits: list[_Regression] = []
        self._errors: list[Floats] = []
        self._target_errors = np.zeros_like(y)
        self.functions: list[Polynomial | Process | Exponential] = []
        """Each fold's fit, in the units of y."""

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
        self._fits.append(fit := split.fit(training))
        predicted = fit.model.predict(Basis(self._points[split.is_held_out]))
        self._target_errors[split.is_held_out] = self._target[split.is_held_out] - predicted
        if self.is_log:
            exponential = Exponential.capped(fit.model, training, self._unit)
            self.functions.append(exponential)
            predicted = exponential.of(predicted)
        else:
            self.functions.append(fit.model.rescaled(self._centre, self._unit))
        errors = self._y[split.is_held_out] - predicted
        self._errors.append(errors - errors.mean())

    def loss(self, count: int | None = None) -> float:
        """Return the loss on the first `count` folds, or on all that have been fitted."""
        return float(np.square(np.concatenate(self._errors[:count])).mean() / self._y.var())

    @cached_property
    def posterior(self) -> Posterior | None:
        """The posterior, if there is one to trust. It needs the fits of all the folds."""
        return posterior_of(self.fit_folds().functions[0], self._points, self._target_errors)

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
    """The best polynomial on the scale of y. It may be the winner."""

    def fits(self) -> list[Fit]:
        """Return the winner's fit for each fold."""
        wanted = max(tuning.MIN_SAMPLES, tuning.SAMPLES_PER_RUN * len(self.y))
        samples = min(wanted, tuning.MAX_SAMPLES)
        fits: list[Fit] = []
        pairs = zip(self.winner.functions, self.control.fit_folds().functions, strict=True)
        for fold, (function, control) in enumerate(pairs):
            assert isinstance(control, Polynomial)
            if isinstance(function, Polynomial):
                fits.append(function)
            else:
                fits.append(SampledFit(function, control, fold, samples))
        return fits


class ModelSelection:
    """Selects and fits a model for each output. All share the points (rows, s) and the folds."""

    def __init__(
        self,
        points: Floats,
        folds: Ints,
        options: Sequence[FamilyOptions],
        may_sample: bool,
        has_posteriors: bool,
    ) -> None:
        self._points, self._folds, self._options = points, folds, options
        self._may_sample, self._fold_count = may_sample, int(folds.max()) + 1
        self._has_posteriors = has_posteriors

    def fits(
        self, outputs: Floats, progress: Callable[[float], None]
    ) -> Iterator[tuple[list[Fit], Posterior | None]]:
        """Yield the folds' fits and their posterior, for each row of (outputs, rows).

        A constant output gets no fits.
        """

        def progress_of(i: int, done: float) -> None:
            progress((i + done) / len(outputs))

        may_reuse, latest = len(outputs) > tuning.MAX_SEPARATE_OUTPUTS, None
        for i, y in enumerate(outputs):
            if y.min() == y.max():
                yield [], None
                continue
            selection = _reuse(latest, y) if may_reuse and latest else None
            if selection is None:
                selection = latest = self._select(y, partial(progress_of, i))
            progress_of(i, 1)
            yield selection.fits(), self._posterior(selection.winner)

    def _select(self, y: Floats, progress: Callable[[float], None]) -> _Selection:
        """Cross-validate the candidates for one output, and fit the best to all the folds."""
        (polynomials, processes), ranking_folds = self._candidates(y), self._ranking_folds(y)
        expected_fits = self._fold_count + ranking_folds * (len(polynomials + processes) - 1)
        shares_done, tried = iter(np.arange(1, expected_fits + 1) / expected_fits), []

        def tick() -> None:
            progress(float(next(shares_done, 1)))

        for candidate in polynomials:
            tried.append(candidate.fit_folds(ranking_folds, tick))
            seems_exact = candidate.loss() < _EXACT_LOSS
            if seems_exact and candidate.fit_folds(None, tick).loss() < _EXACT_LOSS:
                break
        if min(candidate.loss() for candidate in tried) > tuning.MIN_PROCESS_LOSS:
            tried += [candidate.fit_folds(ranking_folds, tick) for candidate in processes]
        favoured = processes if self._has_posteriors else []
        ranked = sorted(tried, key=lambda one: one.loss(ranking_folds) / _handicap(one in favoured))
        winner = ranked[0].fit_folds(None, tick)
        for rival in ranked[1:]:
            was_favoured_in_vain = winner in favoured and not winner.posterior
            ratio = 1 if was_favoured_in_vain else tuning.SECOND_CHANCE_RATIO
            if winner.loss() > max(ratio * rival.loss(), _EXACT_LOSS):
                winner = min(winner, rival.fit_folds(None, tick), key=self._score)
        controls = (one for one in [winner, *ranked] if one in polynomials and not one.is_log)
        return _Selection(y, winner, next(controls))

    def _posterior(self, candidate: _Candidate) -> Posterior | None:
        return candidate.posterior if self._has_posteriors else None

    def _score(self, candidate: _Candidate) -> float:
        """Return the loss by which a candidate is ranked, once all its folds are fitted."""
        return candidate.loss() / _handicap(self._posterior(candidate) is not None)

    def _candidates(self, y: Floats) -> tuple[list[_Candidate], list[_Candidate]]:
        """Return the polynomials and the processes that are worth their time, those of y first."""
        rows, dim = self._points.shape
        is_wide = np.abs(y).max() / tuning.MIN_LOG_RATIO > np.abs(y).min()
        is_small = dim <= tuning.MAX_LOG_INPUTS and rows <= tuning.MAX_LOG_RUNS
        suits_log = self._may_sample and is_small and _has_one_sign(y) and is_wide

        def on_each_scale(*regressors: _Regressor) -> list[_Candidate]:
            return [
                _Candidate(self._points, y, is_log, self._splits(regressor))
                for is_log in ([False, True] if suits_log else [False])
                for regressor in regressors
            ]

        if dim > tuning.MAX_KERNEL_INPUTS or rows > tuning.MAX_KERNEL_RUNS:
            return on_each_scale(fit_sparse_chaos), []
        suits_process = self._may_sample and rows >= tuning.MIN_PROCESS_ROWS
        processes = on_each_scale(fit_process) if suits_process else []
        return on_each_scale(fit_sparse_chaos, fit_bayesian_chaos), processes

    def _splits(self, regressor: _Regressor) -> list[_Split]:
        def fit(fold: int, y: Floats) -> _Regression:
            return regressor(self._options, self._points[self._folds != fold], y)

        return [_Split(self._folds == fold, partial(fit, fold)) for fold in range(self._fold_count)]

    def _ranking_folds(self, y: Floats) -> int:
        """Return the number of folds that rank the candidates: enough rows, and not all equal."""
        for count in range(1, self._fold_count):
            held_out = y[self._folds < count]
            if len(held_out) >= tuning.VALIDATION_ROWS and held_out.min() < held_out.max():
                return count
        return self._fold_count


def _handicap(has_posterior: bool) -> float:
    return tuning.PROCESS_HANDICAP if has_posterior else 1


def _reuse(selected: _Selection, y: Floats) -> _Selection | None:
    """Fit y with the model selected for another output. Return None if that does not suit y."""
    correlation = np.corrcoef(y / np.abs(y).max(), selected.y / np.abs(selected.y).max())[0, 1]
    is_impossible = selected.winner.is_log and not _has_one_sign(y)
    if abs(correlation) < tuning.SIMILAR_CORRELATION or is_impossible:
        return None
    winner = selected.winner.reused_for(y).fit_folds()
    if winner.loss() > max(tuning.MAX_REFIT_LOSS_RATIO * selected.winner.loss(), _EXACT_LOSS):
        return None
    control = winner if selected.control is selected.winner else selected.control.reused_for(y)
    return _Selection(y, winner, control)


def _has_one_sign(y: Floats) -> bool:
    """Say whether all the values have one sign, and none underflows beside the largest."""
    return bool((y / y[np.abs(y).argmax()] > 0).all())
