"""The one estimator: from values, and perhaps the points that gave them, to means and intervals.

Given the points, it fits a polynomial whose integral is known, and uses that as a control variate:
what it averages is the residual, the value less the polynomial. The rows are split into folds, and
each row meets only the polynomial that was fitted without its fold. That is called cross-fitting.
For the idea, see Y. Nakatsukasa, "Approximate and integrate" (2018), and R. Leluc, F. Portier and
J. Segers, arXiv 1906.10920.

The figures beside the constants are from `python -m tests.benchmarks constants guards`.
"""

import math
from collections.abc import Callable
from functools import partial
from statistics import NormalDist
from typing import NamedTuple, Self

import numpy as np

from halton_cbc.kernel.arrays import Floats, Ints
from halton_cbc.runtime.errors import RangeError, quoted
from halton_cbc.runtime.limits import learning_rows
from halton_cbc.runtime.settings import ignore
from halton_cbc.runtime.threads import one_blas_thread
from halton_cbc.study.figures.intervals import (
    GROWING_TAIL,
    CheckedInterval,
    Interval,
    Tally,
    by_group,
    checked_interval,
    least_half_width,
    tail_half_width,
)
from halton_cbc.study.fit import cross_fit
from halton_cbc.study.fit.families import Basis, choices_for
from halton_cbc.study.fit.polynomial import Polynomial
from halton_cbc.study.fit.surrogate import Surrogate
from halton_cbc.study.fit.tails import tail_gaps
from halton_cbc.study.inputs.space import Space

_FOLDS_OF_REPLICATES, _FOLDS_OF_ONE_SET = 4, 5
"""With 2 folds of replicates the error is 1.2 times as large. More take longer in proportion."""
_FEWEST_RUNS = 16
"""With fewer runs nothing is fitted, since a fold could hardly take one term."""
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
10 of 576 intervals miss unwarned; without the second, 15; and with both, 9."""
_TAIL_UNEXPLAINED = 0.01
"""Where a few values dominate, a fit that leaves more than this has not followed their tail."""
_MISSED_BEYOND = 4
"""Beyond the runs, the fit may miss this many times the share of the extremes that it misses
among them."""
_TAIL_MARGIN = 2
"""A declared tail adds this many times its `tail_gaps` to the half-width."""
_CHANCE_LEVEL = 0.997
"""Chance may put the plain mean anywhere in its interval of this level: about 3 standard errors."""
_FIT_ROUND_OFF = 2.0**-46
"""The share of the values' size within which the fit's arithmetic is exact."""
_NEAR_ROUNDING = 1000
"""A residual within this many times that is no outlier, however it compares with the others."""


class Indices(NamedTuple):
    """Sobol' indices as shares of the whole variance, and their ranges. Each has the shape (s,)."""

    first_order: Floats
    total: Floats
    first_order_low: Floats
    first_order_high: Floats
    total_low: Floats
    total_high: Floats

    @classmethod
    def of(cls, shares: Floats, unexplained: float) -> Self:
        """Take the first-order and total shares of the polynomial's own variance, of shape (2, s).

        The root of an index is the length of a projection of the model. By the triangle inequality,
        the polynomial's differs from it by at most the length of the residual.
        """
        indices = shares * (1 - unexplained)
        roots, residual = np.sqrt(indices), math.sqrt(unexplained) + _FIT_ROUND_OFF
        low, high = np.maximum(roots - residual, 0) ** 2, np.minimum(roots + residual, 1) ** 2
        return cls(indices[0], indices[1], low[0], high[0], low[1], high[1])


class Fit(NamedTuple):
    """What the polynomials say of one output."""

    is_used: bool
    """Whether the mean and its interval come from the residuals."""
    unexplained: float
    """The variance of the held-out residuals over that of the values, at most 1."""
    indices: Indices
    """Inputs that are joined by correlations each have those of their group."""
    totals: Floats
    """The total index of each of the cube's own coordinates, which are independent."""
    moves_mean: bool = False
    """It is used, and is further from the plain mean than chance would put it."""
    tail_gap: float = 0.0
    """What the laws' tails may add to the mean, beyond the runs."""
    lopsidedness: float = 0.0
    """If it is used on one set: the mean of its main effects over the runs, which should be near 0,
    in standard errors of the plain mean of random runs."""


class OutputResult(NamedTuple):
    """The result for one output."""

    final: CheckedInterval
    plain: CheckedInterval
    """What the values alone give. It is `final` unless the fit is used."""
    fit: Fit | None = None


class _Guard(NamedTuple):
    """The least half-width that an interval needs, and what that allows for."""

    half_width: float
    reason: str


def fit_seconds(replicates: int, rows: int, dim: int) -> float:
    """Return a rough time for the fit of one output, on the machine of man/measurements.md."""
    learning = 0.04 + min(rows, learning_rows(dim)) * (2e-4 + 1e-6 * dim)
    return learning + rows * (8e-6 if replicates == 1 else 4e-6)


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

    def results(self, level: float) -> list[OutputResult]:
        """Return the result for each output."""
        outputs = range(len(self._values.centre))
        return [self._result(i, level, checked_interval(self._values, i, level)) for i in outputs]

    def _result(self, i: int, level: float, plain: CheckedInterval) -> OutputResult:
        return OutputResult(plain, plain)


class FittedEstimator(Estimator):
    """An estimator that learns polynomials from its first runs, and tallies what they leave.

    `groups` numbers the rows of a single set, if they are not all independent. A group then stays
    in one fold, and counts as one run in the error bar.
    """

    def __init__(
        self,
        values: Floats,
        points: Floats,
        space: Space,
        progress: Callable[[float], None] = ignore,
        groups: Ints | None = None,
    ) -> None:
        replicates, rows, outputs = values.shape
        super().__init__(replicates, outputs)
        self._replicates, self._dim = replicates, points.shape[2]
        self._space, self._groups = space, groups
        self._residuals = Tally(replicates, outputs)
        self._row_values, self._row_residuals = self._values, self._residuals
        """Shares of the variance are those of rows, even where the intervals count groups."""
        if groups is not None:
            self._row_values, self._row_residuals = Tally(1, outputs), Tally(1, outputs)
        self._powers = np.zeros((outputs, _FOLDS_OF_ONE_SET, 3))
        """The sums of the powers 0, 1 and 2 of each fold's polynomial, in its own unit. They are
        over the fold's rows, or for a single set over all the rows."""
        self._polynomials: list[list[Polynomial]] = [[] for _ in range(outputs)]
        """For each output, that of each fold; or none, where there is nothing to fit."""

        choices, (sample, folds) = choices_for(space.distributions), self._sample(rows)
        x, y = points.reshape(-1, self._dim)[sample], values.reshape(-1, outputs)[sample]
        runs = len(x) if groups is None else len(np.unique(groups[sample]))
        has_runs = runs >= _FEWEST_RUNS and replicates * rows > self._dim
        can_fit = has_runs and any(choice.flat.degree for choice in choices)
        # Learning from a row takes some fifty times as long as evaluating the polynomials there.
        share = 1 / (1 + replicates * rows / len(x) / 50)

        def tick(output: int, done: float) -> None:
            progress(share * (output + done) / outputs)

        with one_blas_thread():
            for i, own in enumerate(y.T):
                if can_fit and own.min() < own.max():
                    self._polynomials[i] = cross_fit(x, own, folds, choices, partial(tick, i))
        residuals = self._take(values, points, 0, lambda done: progress(share + (1 - share) * done))
        self._learnt_from = x, residuals[sample]
        """Those points, and their held-out residuals."""
        self._first_runs = values, residuals

    def surrogate(self, i: int) -> Surrogate:
        """Return what stands in for output i, which has a fit. No runs may have been added."""
        values, residuals = self._first_runs
        folds = self._folds(0, *values.shape[:2])
        constants = np.array([polynomial.constant for polynomial in self._polynomials[i]])
        held_out = values[..., i].ravel() - (residuals[:, i] - constants[folds])
        shares = np.bincount(folds) / len(folds)
        return Surrogate(
            self._polynomials[i], shares, held_out, *self._moments(i), self._rounding(i)
        )

    def _rounding(self, i: int) -> float:
        """Return how far the fit's arithmetic may move one of output i's values."""
        values = self._row_values
        return _FIT_ROUND_OFF * (abs(float(values.centre[i])) + values.farthest(i))

    def _folds(self, first: int, replicates: int, rows: int) -> Ints:
        """Return the fold of each row. Rows in a pattern would follow the digits of some base."""
        if self._replicates > 1:
            return np.repeat(np.arange(first, first + replicates) % _FOLDS_OF_REPLICATES, rows)
        groups = np.arange(rows) if self._groups is None else self._groups
        order = np.random.default_rng(0).permutation(int(groups.max()) + 1)
        return order[groups] % _FOLDS_OF_ONE_SET

    def _sample(self, rows: int) -> tuple[Ints, Ints]:
        """Return the rows to learn from, and their folds. Any beginning of them is well spread."""
        most, replicates = learning_rows(self._dim), self._replicates
        if replicates > 1:  # The first point of each replicate, then the second, and so on.
            point, replicate = np.divmod(np.arange(min(most, replicates * rows)), replicates)
            sample = replicate * rows + point
        else:
            sample = np.random.default_rng(1).permutation(rows)[:most]
        return sample, self._folds(0, replicates, rows)[sample]

    def add(self, values: Floats, points: Floats | None = None, first: int = 0) -> None:
        assert points is not None
        self._take(values, points, first, ignore)

    def _take(
        self, values: Floats, points: Floats, first: int, progress: Callable[[float], None]
    ) -> Floats:
        """Tally these runs and their residuals. Return the residuals, of shape (runs, outputs)."""
        folds, points = self._folds(first, *values.shape[:2]), points.reshape(-1, self._dim)
        residuals = values.reshape(len(folds), -1).copy()
        size = learning_rows(self._dim)  # Blocks of this many rows bound the memory.
        with np.errstate(over="ignore", invalid="ignore"):
            for begin in range(0, len(folds), size):
                block = slice(begin, begin + size)
                self._subtract(residuals[block], points[block], folds[block])
                progress(min(1, (begin + size) / len(folds)))
        if not np.isfinite(residuals).all():
            raise RangeError("the fit is outside the range of a double; scale the values down")
        self._row_values.add(values, first)
        self._row_residuals.add(residuals.reshape(values.shape), first)
        if self._groups is not None:
            self._values.add(by_group(values[0], self._groups)[None])
            self._residuals.add(by_group(residuals, self._groups)[None])
        return residuals

    def _subtract(self, residuals: Floats, points: Floats, folds: Ints) -> None:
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
                    fitted /= polynomials[fold].scale
                    self._powers[i, fold] += len(fitted), fitted.sum(), np.square(fitted).sum()

    def _moments(self, i: int) -> tuple[Floats, Floats]:
        """Return the mean and the root mean square of each polynomial, over those rows."""
        polynomials = self._polynomials[i]
        counts, sums, squares = self._powers[i, : len(polynomials)].T
        scale = polynomials[0].scale
        return scale * (sums / counts), scale * np.sqrt(squares / counts)

    def _result(self, i: int, level: float, plain: CheckedInterval) -> OutputResult:
        """Return output i's result: by the residuals, if the fit helps enough."""
        spread = float(self._row_values.spread[i])
        if not (polynomials := self._polynomials[i]):
            unexplained = 1.0 if spread else 0.0
            indices = Indices.of(np.zeros((2, self._dim)), unexplained)
            return OutputResult(plain, plain, Fit(False, unexplained, indices, indices.total))
        unexplained = min(1.0, float(self._row_residuals.spread[i]) / spread) ** 2
        indices = of_coordinates = _indices(polynomials, None, unexplained)
        if self._space.copula.groups:
            indices = _indices(
                polynomials, self._space.copula.group_numbers(self._dim), unexplained
            )
        unused = Fit(False, unexplained, indices, of_coordinates.total)
        if unexplained >= _USELESS_UNEXPLAINED:
            return OutputResult(plain, plain, unused)

        fitted = self._of_residuals(i, level, plain.interval.mean)
        if plain.is_dominated and unexplained > _TAIL_UNEXPLAINED:
            fitted = fitted._replace(warning=plain.warning, is_dominated=True)
        gap, reason = self._tail_gap(i)
        plain, fitted = (
            own.widened(own.interval.half_width + _TAIL_MARGIN * gap, reason)
            for own in (plain, fitted)
        )
        error, plain_error = fitted.interval.standard_error, plain.interval.standard_error
        if self._replicates > 1 and error >= _VARIANCE_GAIN**0.5 * plain_error:
            return OutputResult(plain, plain, unused._replace(tail_gap=gap))
        by_chance = checked_interval(self._values, i, _CHANCE_LEVEL).interval.half_width
        move = abs(fitted.interval.mean - plain.interval.mean)
        moves_mean = move > by_chance + fitted.interval.standard_error
        fit = Fit(True, unexplained, indices, unused.totals, moves_mean, gap, self._lopsidedness(i))
        return OutputResult(fitted, plain, fit)

    def _lopsidedness(self, i: int) -> float:
        """Return that of `Fit`. It is 0 unless the fit has learnt from all the runs of one set."""
        x, polynomials = self._learnt_from[0], self._polynomials[i]
        if self._replicates > 1 or len(x) < self._row_values.count:
            return 0.0
        move = sum(
            float(polynomial.main_effect(j, x[:, j]).mean()) / len(polynomials)
            for polynomial in polynomials
            for j in {j for j, _ in polynomial.main_effects()}
        )
        return abs(move) / float(self._row_values.spread[i]) * math.sqrt(self._values.count)

    def _of_residuals(self, i: int, level: float, plain_mean: float) -> CheckedInterval:
        """Return the residuals' interval: that of any values, but for the fit's own errors."""
        checked = checked_interval(self._residuals, i, level)
        mean, error, half_width = self._corrected(i, level, plain_mean, checked.interval)
        interval = Interval.around(mean, max(error, self._rounding(i) / 4), half_width)
        found = CheckedInterval(interval, widening=checked.widening)

        guards = [self._for_rounding(i, half_width), self._for_growing_tail(i, level)]
        if checked.is_dominated and self._has_own_outlier(i):
            found = found._replace(warning=checked.warning, is_dominated=True)
        elif checked.is_dominated:
            guards.append(self._for_large_error(i, level))
        for guard in guards:
            found = found.widened(*guard)
        return found

    def _corrected(
        self, i: int, level: float, plain_mean: float, residuals: Interval
    ) -> tuple[float, float, float]:
        """Return the mean, its standard error and its half-width, before any guard of the fit's."""
        if self._replicates > 1:
            return residuals.mean, residuals.standard_error, residuals.half_width
        spread = float(self._row_values.spread[i])
        correction, doubt = _shrunk(-self._moments(i)[0] / spread)
        z = NormalDist().inv_cdf((1 + level) / 2)
        return (
            plain_mean + spread * correction,
            math.hypot(residuals.standard_error, spread * doubt),
            math.hypot(residuals.half_width, z * spread * doubt),
        )

    def _bounded(self, i: int) -> list[Polynomial]:
        """Return output i's bounded polynomials, or none if they are fewer than half."""
        bounded = [p for p in self._polynomials[i] if all(f.is_bounded for f in p.families)]
        return bounded if 2 * len(bounded) >= len(self._polynomials[i]) else []

    def _has_own_outlier(self, i: int) -> bool:
        """Say whether the residual that dominates is the model's, rather than the fit's error."""
        dominances = [polynomial.dominance for polynomial in self._bounded(i)]
        if dominances and np.median(dominances) > _SEEN_DOMINANCE:
            harmless = _NEAR_ROUNDING * self._rounding(i)
        else:
            harmless = _VISIBLE * float(self._row_values.spread[i])
        return self._residuals.farthest(i) > harmless

    def _for_rounding(self, i: int, half_width: float) -> _Guard:
        defect = max(polynomial.defect() for polynomial in self._polynomials[i])
        return _Guard(half_width + defect + self._rounding(i), "the fit's rounding")

    def _for_large_error(self, i: int, level: float) -> _Guard:
        widening = _BOUNDED_WIDENING if self._bounded(i) else _UNBOUNDED_WIDENING
        least = widening * least_half_width(self._residuals, i, level)
        return _Guard(least, "the fit's large error at a few runs")

    def _for_growing_tail(self, i: int, level: float) -> _Guard:
        """Allow for the fit's share of what the values' growing extremes need, beyond a jump's.

        The residuals do not show that growth, since the fit follows it as far as the runs go.
        """
        needed = tail_half_width(self._values, i, level) - least_half_width(self._values, i, level)
        missed = self._row_residuals.farthest(i) / self._row_values.farthest(i)
        return _Guard(min(1, _MISSED_BEYOND * missed) * needed, GROWING_TAIL)

    def _tail_gap(self, i: int) -> tuple[float, str]:
        """Return what the laws' tails may add to output i's mean, and name the chief of them."""
        laws, polynomials = self._space.tails, self._polynomials[i]
        x, residuals = self._learnt_from
        centred = residuals[:, i] - self._row_residuals.centre[i]
        gaps = tail_gaps(polynomials, x, centred, laws, self._row_values.count)
        name = quoted(self._space.names[int(gaps.argmax())])
        return float(gaps.sum()), f"the tail of input {name} beyond the runs"


def _indices(polynomials: list[Polynomial], groups: Ints | None, unexplained: float) -> Indices:
    return Indices.of(np.mean([p.sobol_indices(groups) for p in polynomials], axis=0), unexplained)


def _shrunk(corrections: Floats) -> tuple[float, float]:
    """Return a single set's correction, shrunk where its folds disagree, and its standard error.

    Each fold's correction leaves out a part of the runs, so the error is the jackknife's.
    """
    whole, variance = float(corrections.mean()), float(corrections.var(ddof=1))
    noise, folds = _NOISE_WEIGHT * variance, len(corrections)
    kept = whole - noise / whole if whole**2 > noise else 0.0
    return kept, (folds - 1) * math.sqrt(variance / folds)
