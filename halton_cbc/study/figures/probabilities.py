"""An output's distribution function, with a confidence band. Probabilities and quantiles read it.

The fit g serves as a control variate: the share of the values y up to t is that of g at many cheap
points, plus the runs' share of y less their share of g. The second part removes the fit's bias. See
C. Cannamela, J. Garnier and B. Iooss, "Controlled stratification for quantile estimation" (2008).

A good fit has less bias than that part has noise. So a single set's value shrinks it, as its mean
does. The band keeps the whole of it.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from halton_cbc.kernel.arrays import Floats, Ints
from halton_cbc.study.chance import student_for
from halton_cbc.study.figures.intervals import least_jumps, shrunk, unseen_share
from halton_cbc.study.figures.levels import Levels
from halton_cbc.study.figures.sample import Sample
from halton_cbc.study.fit.surrogate import Surrogate

_NEIGHBOURS = 16
"""The fit's error near a threshold is taken to be the largest at so many runs."""
NARROWER = 0.7
"""The fit is used at a threshold if it takes the half-width below this share of the plain one."""
_REACH = 10
"""A fitted value stands for a level within this many times the fit's largest error at the runs."""
NOISE = 2
"""The runs' correction is shrunk as if it had this many times its variance."""
_LEAST_VARIANCE = 1e-6
"""It keeps a count of 0 from being divided by."""
_THRESHOLDS_AT_ONCE = 2**16


class _Count:
    """The sum of the weights of the values up to a threshold, and the half-width of its interval.

    `clusters` numbers the independent parts of the values. `sizes` has the runs in each of those.
    """

    def __init__(
        self, values: Floats, weights: Floats, clusters: Ints, sizes: Floats, level: float
    ) -> None:
        order = np.argsort(values)
        self.values, weights, clusters = values[order], weights[order], clusters[order]
        self._totals = _running(weights)
        # The variance needs Σ (c − share·total)² over the clusters' sums c, after every value.
        # A value of weight w adds w·(2c + w) to Σ c², where c is its own cluster's sum before it.
        together = np.argsort(clusters, kind="stable")
        sums, firsts = _running(weights[together]), _running(np.bincount(clusters)).astype(int)
        own = np.empty_like(weights)
        own[together] = sums[:-1] - sums[firsts[clusters[together]]]
        shares = sizes / sizes.sum()
        squares = _running(weights * (2 * own + weights))
        squares += self._totals * (
            self._totals * (shares @ shares) - 2 * _running(weights * shares[clusters])
        )
        self.student = student_for(level, len(sizes))
        """A half-width is so many standard errors."""
        factor = self.student**2 * len(sizes) / (len(sizes) - 1)
        self._half_widths = np.sqrt(factor * np.maximum(squares, 0))

    def at(self, thresholds: Floats) -> tuple[Floats, Floats]:
        """Return the sum and the half-width at each threshold."""
        places = np.searchsorted(self.values, thresholds, side="right")
        return self._totals[places], self._half_widths[places]


def _running(values: Floats | Ints) -> Floats:
    """Return the sums of the first 0, 1, 2, … values."""
    return np.concatenate([[0.0], np.cumsum(values)])


def levels_of(y: Floats, fitted: Floats, cheap: Floats, rounding: float) -> Levels | None:
    """Return an output's levels, if its fit stands for any. `fitted` is that fit at the runs."""
    levels = Levels.of(y, _REACH * float(np.abs(y - fitted).max()) + rounding)
    return levels if levels and levels.are_reached(cheap[0]) else None


class _Controlled:
    """The count of the runs up to a threshold, as the fit corrects it."""

    def __init__(self, sample: Sample, surrogate: Surrogate, level: float) -> None:
        y, weights = sample.values, sample.weights()
        fitted, cheap = sample.by_row(surrogate.held_out), surrogate.at_cheap_points()
        errors = np.abs(y - fitted)
        self._levels = levels_of(y, fitted, cheap, surrogate.rounding)
        self._differences = _Count(
            np.concatenate([y, fitted]),
            np.concatenate([weights, -weights]),
            np.tile(sample.clusters(), 2),
            sample.sizes(),
            level,
        )
        # A polynomial rounds off every step alike, so with levels the correction is no noise.
        self._is_shrunk = sample.replicates == 1 and not self._levels
        replicates, size = cheap.shape
        owners = np.repeat(np.arange(replicates), size)
        # Every study meets the same cheap points, so they are given only half the risk.
        self._cheap = _Count(
            cheap.ravel(), np.ones(cheap.size), owners, np.ones(replicates), (1 + level) / 2
        )
        self._runs_per_cheap = sample.points / cheap.size
        least = (
            unseen_share(level, sample.runs) * sample.runs if self._levels else least_jumps(level)
        )
        self._least = least * sample.points / sample.runs
        self._least_cheap = unseen_share(level, cheap.size) * cheap.size

        order, near = np.argsort(fitted), min(_NEIGHBOURS, len(y))
        self._fitted = fitted[order]
        windows = sliding_window_view(errors[order], near)
        self._errors = np.pad(windows.max(axis=1), (near // 2, near - near // 2), mode="edge")
        """The fit's largest error at the runs around each gap of `_fitted`."""

    def steps(self) -> Floats:
        """Return the values that the cheap points stand for."""
        return self._levels.nearest(self._cheap.values) if self._levels else self._cheap.values

    def at(self, thresholds: Floats) -> Floats:
        """Return rows: the count at each threshold, and the ends of its interval.

        A good fit may put no run on the wrong side. That says only that the wrong points are few,
        and no more than those within the fit's error of the threshold.
        """
        if self._levels:  # The runs lie on the levels, so their own count stays the same.
            thresholds = self._levels.borders(thresholds)
        difference, of_runs = self._differences.at(thresholds)
        noise = NOISE * (of_runs / self._differences.student) ** 2
        kept = shrunk(difference, noise) if self._is_shrunk else difference
        cheap, of_cheap = self._cheap.at(thresholds)
        error = self._errors[np.searchsorted(self._fitted, thresholds)]
        with np.errstate(over="ignore"):
            in_doubt = self._cheap.at(thresholds + error)[0] - self._cheap.at(thresholds - error)[0]
        unseen = np.minimum(self._least, in_doubt * self._runs_per_cheap)
        # A polynomial errs all along a step, so a few wrong runs seen do not rule out others.
        of_runs = np.hypot(of_runs, unseen) if self._levels else np.maximum(of_runs, unseen)
        of_cheap = np.maximum(of_cheap, self._least_cheap) * self._runs_per_cheap
        half_width = np.hypot(of_runs, of_cheap)
        low, high = difference - half_width, difference + half_width
        band: Floats = cheap * self._runs_per_cheap + np.array([kept.clip(low, high), low, high])
        return band


class DistributionFunction:
    """The estimate of P(Y ≤ t) for one output Y. Its methods return rows: value, low and high."""

    def __init__(self, sample: Sample, level: float) -> None:
        self._plain = _Count(
            sample.values, sample.weights(), sample.clusters(), sample.sizes(), level
        )
        self.least, self.greatest = map(float, self._plain.values[[0, -1]])
        self._controlled = sample.surrogate and _Controlled(sample, sample.surrogate, level)
        self._size = sample.points
        self._unseen = unseen_share(level, sample.runs) * sample.points
        """The runs that might be expected where there are none."""
        self._half_run = sample.points / sample.runs / 2
        """The correction for continuity."""
        self._student = student_for(level, sample.runs)
        self._blur = sample.blur * sample.points * np.array([[0], [-1], [1]])

    def below(self, thresholds: Floats) -> Floats:
        """Return P(Y < T) for each T."""
        with np.errstate(over="ignore"):
            just_below = np.nextafter(thresholds, -np.inf)
        return _rising(self._counts(just_below), thresholds) / self._size

    def above(self, thresholds: Floats) -> Floats:
        """Return P(Y > T) for each T."""
        return (self._size - _rising(self._counts(thresholds), thresholds)[[0, 2, 1]]) / self._size

    def quantiles(self, probabilities: Floats) -> Floats:
        """Return the least t with P(Y ≤ t) ≥ q, for each q. An unknown end is infinite.

        The band's three curves are read at every value where they may step. They need not rise, so
        each is rearranged: its quantile comes after as many of those steps as are below q.
        """
        if not len(probabilities):
            return np.empty((3, 0))
        steps = self._plain.values
        if self._controlled:
            cheap = self._controlled.steps()
            steps = np.concatenate([steps, cheap[(self.least < cheap) & (cheap < self.greatest)]])
        steps = np.concatenate([[-np.inf], np.unique(steps)])
        places = np.zeros((3, len(probabilities)), dtype=np.int64)
        for start in range(0, len(steps), _THRESHOLDS_AT_ONCE):
            curves = self._counts(steps[start : start + _THRESHOLDS_AT_ONCE]) / self._size
            places += [np.searchsorted(np.sort(curve), probabilities) for curve in curves]
        return np.append(steps, np.inf)[places[[0, 2, 1]]]

    def _counts(self, thresholds: Floats) -> Floats:
        """Return how many of the runs should be at or below each threshold."""
        size = self._size
        count, half_width = self._plain.at(thresholds)
        # Replicates of good points may all have the same count, and so err alike.
        binomial = np.sqrt(np.maximum(count * (size - count) / size, _LEAST_VARIANCE))
        half_width = np.maximum(half_width, np.minimum(self._unseen, self._student * binomial))
        z2 = (half_width / binomial) ** 2
        ends = (_wilson(count + side * self._half_run, z2, size, side) for side in (-1, 1))
        band = np.array([count, *ends])
        is_under, is_over = thresholds < self.least, thresholds >= self.greatest
        band[:, is_under] = [[0], [0], [self._unseen]]
        band[:, is_over] = [[size], [size - self._unseen], [size]]
        if self._controlled:
            count, low, high = controlled = self._controlled.at(thresholds)
            is_narrower = high - low < NARROWER * (band[2] - band[1])
            is_used = is_narrower & (count > 0) & (count < size)
            fitted = np.where(is_used, controlled, band)
            # No run judges the fit beyond them all, so there it may only loosen the bound.
            loosened = [band[0], np.minimum(band[1], fitted[1]), np.maximum(band[2], fitted[2])]
            band = np.where(is_under | is_over, loosened, fitted)
        band += self._blur
        return band.clip(0, size)


def _wilson(count: Floats, z2: Floats, size: int, side: int) -> Floats:
    """Return the end on `side` −1 or 1 of Wilson's interval. `z2` is its z, squared."""
    count = count.clip(0, size)
    reach = np.sqrt(z2 * count * (size - count) / size + z2**2 / 4)
    end: Floats = (count + z2 / 2 + side * reach) / (1 + z2 / size)
    return end


def _rising(band: Floats, thresholds: Floats) -> Floats:
    """Return the band with each row rearranged to rise with the thresholds."""
    return np.sort(band, axis=1)[:, np.argsort(np.argsort(thresholds))]
