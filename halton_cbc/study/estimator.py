"""The one estimator: from values, and perhaps the points that gave them, to means and intervals.

Given the points, it fits a polynomial whose integral is known, and uses that as a control variate:
what it averages is the residual, the value less the polynomial. The rows are split into folds, and
each row meets only the polynomial that was fitted without its fold. That is called cross-fitting.
For the idea, see Y. Nakatsukasa, "Approximate and integrate" (2018), and R. Leluc, F. Portier and
J. Segers, arXiv 1906.10920.

The figures beside the constants are from `python -m tests.benchmarks constants guards`.
"""

from collections.abc import Callable, Container, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from halton_cbc.kernel.arrays import Floats, Ints
from halton_cbc.runtime.errors import RangeError
from halton_cbc.runtime.settings import ignore
from halton_cbc.runtime.threads import one_blas_thread
from halton_cbc.study.fit import cross_fit
from halton_cbc.study.fit.families import Basis, choices_for
from halton_cbc.study.fit.polynomial import Polynomial
from halton_cbc.study.intervals import (
    CheckedInterval,
    Interval,
    Tally,
    checked_interval,
    least_half_width,
)
from halton_cbc.study.laws import Distribution

_FOLDS_OF_REPLICATES, _FOLDS_OF_ONE_SET = 4, 5
"""With 2 folds of replicates the error is 1.2 times as large. More take longer in proportion."""
_FEWEST_ROWS = 16
"""With fewer rows nothing is fitted, since a fold could hardly take one term."""
_MOST_ROWS, _MOST_COORDINATES = 8192, 2**23
"""The polynomials are chosen from at most so many rows, and so many coordinates in all. That
bounds time and memory. With a quarter of the rows, the error of 4096 runs is 1.3 times as large."""
_VARIANCE_GAIN = 0.5
"""Replicates use the fit if it takes the variance of their means below this share."""
_USELESS_UNEXPLAINED = 0.9
"""A fit that leaves this share of the variance, or more, is not used."""
_NOISE_WEIGHT = 4
"""A single set's correction is shrunk as if its variance were this many times the folds'. On a
rough model, the whole correction would harm a polished set's plain mean."""
_VISIBLE, _SEEN_DOMINANCE = 1.0, 0.6
"""A dominant residual is the model's own outlier if it is this many standard deviations of the
values, or if bounded polynomials have this `dominance` even on the rows that they saw. Otherwise it
is the polynomials' own error at the edge of those rows. Warning of those too would warn of 41% of
the tuning studies, in place of 4%."""
_BOUNDED_WIDENING, _UNBOUNDED_WIDENING = 3, 6
"""Such an error multiplies the least half-width by this, in place of a warning. Without the first,
13 of 576 intervals miss unwarned; without the second, 17; and with both, 9."""
_TAIL_UNEXPLAINED = 0.01
"""Where a few values dominate, a fit that leaves more than this has not followed their tail."""
_FIT_ROUND_OFF = 2.0**-46
"""The share of the values' size within which the fit's arithmetic is exact."""
_NEAR_ROUNDING = 1000
"""A residual within this many times that is no outlier, however it compares with the others."""


class Fit(NamedTuple):
    """What the polynomials say of one output."""

    is_used: bool
    """Whether the mean and its interval come from the residuals."""
    unexplained: float
    """The variance of the held-out residuals over that of the values, at most 1."""
    first_order: Floats
    total: Floats
    """Each input's Sobol' indices, of shape (s,), as shares of the whole variance."""


class OutputResult(NamedTuple):
    """The result for one output."""

    final: CheckedInterval
    plain: CheckedInterval
    """What the values alone give. It is `final` unless the fit is used."""
    fit: Fit | None = None


def learning_rows(dim: int) -> int:
    """Return how many rows the fit can learn from. Further rows only meet the polynomials."""
    return min(_MOST_ROWS, _MOST_COORDINATES // dim)


class Estimator:
    """The runs of a study so far, reduced to what their means and intervals need.

    Values have the shape (replicates, rows, outputs). Points have the shape (replicates, rows, s),
    and are in the unit cube. One replicate stands for a single set.
    """

    def __init__(self, replicates: int, outputs: int) -> None:
        self._values = Tally(replicates, outputs)

    def add(self, values: Floats, points: Floats | None = None, first: int = 0) -> None:
        """Take more runs of the replicates from `first` on. Only the fit needs their points."""
        self._values.add(values, first)

    def results(self, level: float, suspects: Container[int] = ()) -> list[OutputResult]:
        """Return the result for each output. A few values dominated the `suspects` earlier."""
        outputs = range(len(self._values.centre))
        plain = (checked_interval(self._values, i, level, i in suspects) for i in outputs)
        return [self._result(i, level, own) for i, own in enumerate(plain)]

    def _result(self, i: int, level: float, plain: CheckedInterval) -> OutputResult:
        return OutputResult(plain, plain)


class FittedEstimator(Estimator):
    """An estimator that learns polynomials from its first runs, and tallies what they leave."""

    def __init__(
        self,
        values: Floats,
        points: Floats,
        laws: Sequence[Distribution],
        progress: Callable[[float], None] = ignore,
    ) -> None:
        replicates, rows, outputs = values.shape
        super().__init__(replicates, outputs)
        self._replicates, self._dim = replicates, len(laws)
        self._residuals = Tally(replicates, outputs)
        self._corrections = np.zeros((outputs, _FOLDS_OF_ONE_SET))
        """For a single set: minus the mean of each fold's polynomial over all the rows."""
        self._polynomials: list[list[Polynomial]] = [[] for _ in range(outputs)]
        """For each output, that of each fold; or none, where there is nothing to fit."""

        choices, (sample, folds) = choices_for(laws), self._sample(rows)
        x = points.reshape(-1, self._dim)[sample]
        has_rows = len(x) >= _FEWEST_ROWS and replicates * rows > self._dim
        can_fit = has_rows and any(choice.flat.degree for choice in choices)
        # Learning from a row takes some fifty times as long as evaluating the polynomials there.
        share = 1 / (1 + replicates * rows / len(x) / 50)

        def tick(output: int, done: float) -> None:
            progress(share * (output + done) / outputs)

        with one_blas_thread():
            for i, y in enumerate(values.reshape(-1, outputs)[sample].T):
                if can_fit and y.min() < y.max():
                    self._polynomials[i] = cross_fit(x, y, folds, choices, partial(tick, i))
        self.add(values, points, progress=lambda done: progress(share + (1 - share) * done))

    def _folds(self, first: int, replicates: int, rows: int) -> Ints:
        """Return the fold of each row. Rows in a pattern would follow the digits of some base."""
        if self._replicates > 1:
            return np.repeat(np.arange(first, first + replicates) % _FOLDS_OF_REPLICATES, rows)
        return np.random.default_rng(0).permutation(rows) % _FOLDS_OF_ONE_SET

    def _sample(self, rows: int) -> tuple[Ints, Ints]:
        """Return the rows to learn from, and their folds. Any beginning of them is well spread."""
        most, replicates = learning_rows(self._dim), self._replicates
        if replicates > 1:  # The first point of each replicate, then the second, and so on.
            point, replicate = np.divmod(np.arange(min(most, replicates * rows)), replicates)
            sample = replicate * rows + point
        else:
            sample = np.random.default_rng(1).permutation(rows)[:most]
        return sample, self._folds(0, replicates, rows)[sample]

    def add(
        self,
        values: Floats,
        points: Floats | None = None,
        first: int = 0,
        progress: Callable[[float], None] = ignore,
    ) -> None:
        super().add(values, points, first)
        assert points is not None
        folds, points = self._folds(first, *values.shape[:2]), points.reshape(-1, self._dim)
        residuals = values.reshape(len(folds), -1).copy()
        size = learning_rows(self._dim)  # Blocks of this many rows bound the memory.
        with np.errstate(over="ignore", invalid="ignore"):
            for begin in range(0, len(folds), size):
                block = slice(begin, begin + size)
                self._subtract(residuals[block], points[block], folds[block], len(folds))
                progress(min(1, (begin + size) / len(folds)))
        if not np.isfinite(residuals).all():
            raise RangeError("the fit is outside the range of a double; scale the values down")
        self._residuals.add(residuals.reshape(values.shape), first)

    def _subtract(self, residuals: Floats, points: Floats, folds: Ints, total_rows: int) -> None:
        """Take from each row the polynomial of its own fold, which has not seen it."""
        is_single = self._replicates == 1
        whole = Basis(points)  # A single set's corrections need every polynomial at every row.
        needed = range(_FOLDS_OF_ONE_SET) if is_single else np.unique(folds).tolist()
        for fold in needed:
            own = folds == fold
            basis = whole if is_single else Basis(points[own])
            for i, polynomials in enumerate(self._polynomials):
                if polynomials:
                    fitted = polynomials[fold](basis)
                    residuals[own, i] -= fitted[own] if is_single else fitted
                    self._corrections[i, fold] -= (fitted / total_rows).sum()

    def _result(self, i: int, level: float, plain: CheckedInterval) -> OutputResult:
        """Return output i's result: by the residuals, if the fit helps enough."""
        if not (polynomials := self._polynomials[i]):
            nothing, unexplained = np.zeros(self._dim), 0.0 if plain.is_flat else 1.0
            return OutputResult(plain, plain, Fit(False, unexplained, nothing, nothing))
        unexplained = min(1.0, float(self._residuals.spread[i] / self._values.spread[i])) ** 2
        indices = np.mean([p.sobol_indices() for p in polynomials], axis=0)
        first_order, total = indices * (1 - unexplained)
        checked = self._of_residuals(i, level, plain.interval.mean)
        error, plain_error = checked.interval.standard_error, plain.interval.standard_error
        is_used = unexplained < _USELESS_UNEXPLAINED and (
            self._replicates == 1 or error < _VARIANCE_GAIN**0.5 * plain_error
        )
        if plain.is_dominated and unexplained > _TAIL_UNEXPLAINED:
            checked = plain._replace(interval=checked.interval)
        fit = Fit(is_used, unexplained, first_order, total)
        return OutputResult(checked if is_used else plain, plain, fit)

    def _of_residuals(self, i: int, level: float, plain_mean: float) -> CheckedInterval:
        """Return the residuals' interval: that of any values, but for the fit's own errors."""
        residuals, spread = self._residuals, float(self._values.spread[i])
        checked = checked_interval(residuals, i, level)
        mean, error, *_ = checked.interval
        if self._replicates == 1:  # The correction is shrunk where the folds disagree on it.
            corrections = self._corrections[i] / spread
            square, noise = corrections.mean() ** 2, _NOISE_WEIGHT * corrections.var(ddof=1)
            kept = 1 - noise / square if square > noise else 0
            mean = plain_mean + float(kept * self._corrections[i].mean())
        defect = max(polynomial.defect() for polynomial in self._polynomials[i])
        rounding = _FIT_ROUND_OFF * (abs(plain_mean) + self._values.farthest(i))
        half_width = checked.interval.half_width + defect + rounding
        if checked.is_dominated:
            bounded = [p for p in self._polynomials[i] if all(f.is_bounded for f in p.families)]
            is_bounded = 2 * len(bounded) >= len(self._polynomials[i])
            is_seen = is_bounded and np.median([p.dominance for p in bounded]) > _SEEN_DOMINANCE
            harmless = _NEAR_ROUNDING * rounding if is_seen else _VISIBLE * spread
            if residuals.farthest(i) > harmless:  # The model's own outlier keeps its warning.
                return checked._replace(interval=Interval.around(mean, error, half_width))
            widening = _BOUNDED_WIDENING if is_bounded else _UNBOUNDED_WIDENING
            half_width = max(half_width, widening * least_half_width(residuals, i, level))
        return CheckedInterval(Interval.around(mean, max(error, rounding / 4), half_width))
