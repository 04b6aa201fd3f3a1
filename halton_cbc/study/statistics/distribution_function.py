"""An output's distribution function with a confidence band, for probabilities and quantiles.

The fit g is a control variate. The share of the values y up to t is estimated as the share of the
surrogate samples up to t, plus a correction from the runs: their share of y minus their share of g.
The correction removes the fit's bias. See C. Cannamela, J. Garnier and B. Iooss, "Controlled
stratification for quantile estimation" (2008).

A good fit has less bias than the correction has noise. So the estimate from a single set shrinks
the correction, as its mean does. The band uses the whole correction, unless that shrinks to 0
and the fit has a `Posterior`. The runs then agree with the fit, and the posterior gives the band.
"""

from typing import Literal

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from halton_cbc.runtime.array_types import Bools, Floats, Ints
from halton_cbc.study.critical_values import t_critical
from halton_cbc.study.fit.surrogate import Surrogate
from halton_cbc.study.statistics.intervals import least_jumps, shrunk, unseen_share
from halton_cbc.study.statistics.levels import Levels
from halton_cbc.study.statistics.sample import Sample

_NEIGHBOURS = 16
"""The fit's error near a threshold is taken to be its largest error at this many nearby runs."""
NARROWER = 0.7
"""The fit is used at a threshold if its half-width is below this share of the plain one."""
_LEVEL_REACH = 10
"""A fitted value stands for a level within this many times the fit's largest error at the runs."""
NOISE = 2
"""The runs' correction is shrunk as if its variance were this many times larger."""
_MIN_VARIANCE = 1e-6
"""A floor that prevents a division by 0."""
_THRESHOLDS_AT_ONCE = 2**16
_TIES = 8
"""A value shared by more runs than this is a jump. Fewer runs may tie through the design alone."""


class _Count:
    """A weighted count of the values up to any threshold, with the half-width of its interval.

    `clusters` gives each value's independent cluster. `sizes` has the number of runs in each
    cluster.
    """

    def __init__(
        self, values: Floats, weights: Floats, clusters: Ints, sizes: Floats, level: float
    ) -> None:
        order = np.argsort(values)
        self.values, weights, clusters = values[order], weights[order], clusters[order]
        self._totals = _running(weights)
        # The variance needs Σ (c − share·total)² over the clusters' sums c, after every value.
        # A value of weight w adds w·(2c + w) to Σ c², where c is its cluster's sum before it.
        together = np.argsort(clusters, kind="stable")
        sums, firsts = _running(weights[together]), _running(np.bincount(clusters)).astype(int)
        before = np.empty_like(weights)
        before[together] = sums[:-1] - sums[firsts[clusters[together]]]
        shares = sizes / sizes.sum()
        squares = _running(weights * (2 * before + weights))
        squares += self._totals * (
            self._totals * np.square(shares).sum() - 2 * _running(weights * shares[clusters])
        )
        self.student = t_critical(level, len(sizes))
        """The half-width in standard errors."""
        factor = self.student**2 * len(sizes) / (len(sizes) - 1)
        self._half_widths = np.sqrt(factor * np.maximum(squares, 0))

    def at(self, thresholds: Floats) -> tuple[Floats, Floats]:
        """Return the sum and the half-width at each threshold."""
        places = np.searchsorted(self.values, thresholds, side="right")
        return self._totals[places], self._half_widths[places]


def _running(values: Floats | Ints) -> Floats:
    """Return the sums of the first 0, 1, 2, … values."""
    return np.concatenate([[0.0], np.cumsum(values)])


class _Plain:
    """The count of the runs up to a threshold, from the runs alone."""

    def __init__(self, sample: Sample, level: float) -> None:
        weights, runs = sample.weights(), sample.runs_with_results
        self._count = _Count(sample.values, weights, sample.clusters(), sample.sizes(), level)
        rising = np.sort(sample.results)
        self.least, self.greatest = float(rising[0]), float(rising[-1])
        self.jumps = rising[_TIES:][rising[_TIES:] == rising[:-_TIES]]
        self.size = sample.points * sample.success
        self._unseen = unseen_share(level, runs) * self.size
        """The most runs that could be expected in a range where none was seen."""
        self._half_run = self.size / runs / 2
        """The continuity correction."""
        self._student = t_critical(level, runs)

    def at(self, thresholds: Floats) -> Floats:
        """Return rows: the count at each threshold, and the ends of its interval."""
        size, (count, half_width) = self.size, self._count.at(thresholds)
        # Replicates of good points may all have the same count, and so err alike.
        binomial = np.sqrt(np.maximum(count * (size - count) / size, _MIN_VARIANCE))
        half_width = np.maximum(half_width, np.minimum(self._unseen, self._student * binomial))
        z2 = (half_width / binomial) ** 2
        fewer = count - np.minimum(self._half_run, count / 2)
        more = count + np.minimum(self._half_run, (size - count) / 2)
        band = np.array([count, _wilson(fewer, z2, size, -1), _wilson(more, z2, size, 1)])
        band[:, thresholds < self.least] = [[0], [0], [self._unseen]]
        band[:, thresholds >= self.greatest] = [[size], [size - self._unseen], [size]]
        return band


def levels_of(sample: Sample, fitted: Floats, sampled: Floats, rounding: float) -> Levels | None:
    """Return an output's levels, if its surrogate samples reach any. `fitted` is at the runs."""
    levels = Levels.of(
        sample.results, _LEVEL_REACH * float(np.abs(sample.values - fitted).max()) + rounding
    )
    return levels if levels and levels.are_reached(sampled[0]) else None


class _Failures:
    """The failed runs, whose imputed values the fit counts along with the results."""

    def __init__(self, sample: Sample, level: float) -> None:
        weights = sample.with_imputed.weights() - sample.weights()
        self._count = _Count(
            sample.values, weights, sample.clusters(), sample.with_imputed.sizes(), level
        )
        self._total, self._results = float(weights.sum()), sample.points * sample.success
        self._variance = t_critical(level, sample.runs) ** 2 * sample.points / sample.runs
        self._unseen = unseen_share(level, sample.runs) * sample.points

    def at(self, thresholds: Floats, count: Floats) -> tuple[Floats, Floats]:
        """Return how many of the `count` up to each threshold are failed runs, and a half-width.

        The half-width treats them as random points, and allows for unseen failures on either side.
        """
        failed = self._count.at(thresholds)[0]
        share = ((count - failed) / self._results).clip(0, 1)
        squares = failed * (1 - share) ** 2 + (self._total - failed).clip(0) * share**2
        unseen = self._unseen * np.maximum(share, 1 - share)
        return failed, np.sqrt(self._variance * squares + unseen**2)


class _Controlled:
    """The count of the runs up to a threshold, with the fit as a control variate."""

    def __init__(self, sample: Sample, surrogate: Surrogate, level: float) -> None:
        with_imputed = sample.with_imputed
        y, weights = sample.values, with_imputed.weights()
        fitted, sampled = sample.by_row(surrogate.held_out), surrogate.sample()
        errors = np.abs(y - fitted)
        self._levels = levels_of(sample, fitted, sampled, surrogate.rounding)
        self._differences = _Count(
            np.concatenate([y, fitted]),
            np.concatenate([weights, -weights]),
            np.tile(sample.clusters(), 2),
            with_imputed.sizes(),
            level,
        )
        # A fit smooths every step the same way, so with levels the correction is a real bias.
        self._is_shrunk = sample.replicates == 1 and not self._levels
        self._posterior = sample.posterior if self._is_shrunk else None
        replicates, size = sampled.shape
        owners = np.repeat(np.arange(replicates), size)
        # Every study uses the same surrogate samples, so they are allowed only half the risk.
        self._sampled = _Count(
            sampled.ravel(), np.ones(sampled.size), owners, np.ones(replicates), (1 + level) / 2
        )
        self._runs_per_sample = sample.points / sampled.size
        least = (
            unseen_share(level, sample.runs) * sample.runs if self._levels else least_jumps(level)
        )
        self._least = least * sample.points / sample.runs
        self._least_sampled = unseen_share(level, sampled.size) * sampled.size

        order, near = np.argsort(fitted), min(_NEIGHBOURS, len(y))
        self._fitted = fitted[order]
        windows = sliding_window_view(errors[order], near)
        self._errors = np.pad(windows.max(axis=1), (near // 2, near - near // 2), mode="edge")
        """The fit's largest error at the runs around each gap of `_fitted`."""
        self.laws_in_doubt = sample.laws_in_doubt
        self._failures = None if sample.succeeded is None else _Failures(sample, level)

    def steps(self) -> Floats:
        """Return the values that the surrogate samples stand for."""
        return self._levels.nearest(self._sampled.values) if self._levels else self._sampled.values

    def at(self, thresholds: Floats) -> Floats:
        """Return rows: the count at each threshold, and the ends of its interval.

        A good fit may put no run on the wrong side of a threshold. That shows only that misplaced
        points are rare. They are also no more than the points within the fit's error of the
        threshold.
        """
        if self._levels:  # This does not change the runs' count, as they lie on the levels.
            thresholds = self._levels.borders(thresholds)
        difference, of_runs = self._differences.at(thresholds)
        noise = NOISE * (of_runs / self._differences.student) ** 2
        kept = shrunk(difference, noise) if self._is_shrunk else difference
        sampled, of_sampled = self._sampled.at(thresholds)
        error = self._errors[np.searchsorted(self._fitted, thresholds)]
        with np.errstate(over="ignore"):
            in_doubt = (
                self._sampled.at(thresholds + error)[0] - self._sampled.at(thresholds - error)[0]
            )
        unseen = np.minimum(self._least, in_doubt * self._runs_per_sample)
        # A fit errs all along a step, so a few wrong runs seen do not rule out others.
        of_runs = np.hypot(of_runs, unseen) if self._levels else np.maximum(of_runs, unseen)
        if posterior := self._posterior:
            size = len(self._sampled.values)
            of_share = np.interp(sampled / size, posterior.shares, posterior.of_shares)
            of_fit = self._differences.student * of_share * size * self._runs_per_sample
            is_used = (kept == 0) & (of_fit < of_runs)
            difference, of_runs = np.where(is_used, [kept, of_fit], [difference, of_runs])
        of_sampled = np.maximum(of_sampled, self._least_sampled) * self._runs_per_sample
        half_width = np.hypot(of_runs, of_sampled)
        count = sampled * self._runs_per_sample
        if self._failures:
            failed, of_failed = self._failures.at(thresholds, count + difference)
            count, half_width = count - failed, np.hypot(half_width, of_failed)
        low, high = difference - half_width, difference + half_width
        band: Floats = count + np.array([kept.clip(low, high), low, high])
        return band


class DistributionFunction:
    """The estimate of P(Y ≤ t) for one output Y. Its methods return rows: value, low and high.

    The three curves are computed at every value where they may step. They need not be monotone, so
    each is then sorted: see V. Chernozhukov, I. Fernández-Val and A. Galichon, "Improving point and
    interval estimators of monotone functions by rearrangement" (2009).
    """

    def __init__(self, sample: Sample, level: float) -> None:
        plain = _Plain(sample, level)
        self.least, self.greatest, self._size = plain.least, plain.greatest, plain.size
        controlled = sample.surrogate and _Controlled(sample, sample.surrogate, level)
        steps = np.concatenate(
            [[-np.inf], sample.results, controlled.steps() if controlled else []]
        )
        self._steps = steps = np.unique(steps)
        blocks = np.array_split(steps, 1 + len(steps) // _THRESHOLDS_AT_ONCE)
        counts = np.hstack([_band(plain, controlled, block) for block in blocks])
        counts = (counts + sample.unsampled_share * plain.size * np.array([[0], [-1], [1]])).clip(
            0, plain.size
        )
        is_inner = (plain.least <= steps) & (steps < plain.greatest)
        is_edge = np.zeros(len(steps), dtype=bool)
        is_edge[np.searchsorted(steps, plain.jumps)] = True
        is_edge[:-1] |= is_edge[1:]
        counts[:, is_inner] = _rearranged(counts[:, is_inner], is_edge[is_inner])
        is_kept = is_inner | (steps == plain.greatest) | (steps == -np.inf)
        self._for_quantiles = np.append(steps[is_kept], np.inf), np.sort(counts[:, is_kept])
        # What may lie beyond all the runs lies beyond any threshold among them too.
        counts[1] = np.minimum.accumulate(counts[1, ::-1])[::-1]
        counts[2] = np.maximum.accumulate(counts[2])
        self._counts = counts
        """The expected number of runs at or below each step, with its low and high."""

    def up_to(self, thresholds: Floats) -> Floats:
        """Return P(Y ≤ T) for each T."""
        return self._at(thresholds, "right") / self._size

    def below(self, thresholds: Floats) -> Floats:
        """Return P(Y < T) for each T."""
        return self._at(thresholds, "left") / self._size

    def above(self, thresholds: Floats) -> Floats:
        """Return P(Y > T) for each T."""
        return (self._size - self._at(thresholds, "right")[[0, 2, 1]]) / self._size

    def at_least(self, thresholds: Floats) -> Floats:
        """Return P(Y ≥ T) for each T."""
        return (self._size - self._at(thresholds, "left")[[0, 2, 1]]) / self._size

    def quantiles(self, probabilities: Floats) -> Floats:
        """Return the least t with P(Y ≤ t) ≥ q, for each q. An end beyond the runs is infinite."""
        steps, counts = self._for_quantiles
        places = np.array([np.searchsorted(curve / self._size, probabilities) for curve in counts])
        found: Floats = steps[places[[0, 2, 1]]]
        return found

    def _at(self, thresholds: Floats, side: Literal["left", "right"]) -> Floats:
        counts: Floats = self._counts[:, np.searchsorted(self._steps, thresholds, side) - 1]
        return counts


def _rearranged(curves: Floats, is_edge: Bools) -> Floats:
    """Sort each row, but keep its values at the edges of its jumps.

    A fit ripples around a value that many runs share, so a plain sort would move the jump.
    """
    edges, rising = np.sort(curves[:, is_edge]), np.sort(curves)
    rising[:, is_edge] = edges
    limits = np.pad(edges, ((0, 0), (1, 1)), constant_values=(-np.inf, np.inf))
    passed = np.cumsum(is_edge)
    return rising.clip(limits[:, passed], limits[:, passed + 1])


def _band(plain: _Plain, controlled: _Controlled | None, thresholds: Floats) -> Floats:
    """Return the count at each threshold and its interval, from the fit where it is narrower."""
    band, size = plain.at(thresholds), plain.size
    if not controlled:
        return band
    count, low, high = controlled.at(thresholds)
    is_used = (high - low < NARROWER * (band[2] - band[1])) & (count > 0) & (count < size)
    # An event that some run has shown cannot have the probability 0.
    low = np.maximum(low, np.minimum(band[1], count) / 2)
    high = np.minimum(high, size - (size - np.maximum(band[2], count)) / 2)
    fitted = np.where(is_used, [count, low, high], band)
    both = np.minimum(band[1], fitted[1]), np.maximum(band[2], fitted[2])
    if controlled.laws_in_doubt:
        fitted[1:] = both
    # No run tests the fit beyond all the runs, so there it may only loosen the bound.
    is_outer = (thresholds < plain.least) | (thresholds >= plain.greatest)
    return np.where(is_outer, [band[0], *both], fitted)


def _wilson(count: Floats, z2: Floats, size: float, side: int) -> Floats:
    """Return the end on `side` −1 or 1 of Wilson's interval. `z2` is its z, squared."""
    count = count.clip(0, size)
    reach = np.sqrt(z2 * count * (size - count) / size + z2**2 / 4)
    end: Floats = (count + z2 / 2 + side * reach) / (1 + z2 / size)
    return end
