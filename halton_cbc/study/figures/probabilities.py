"""An output's distribution function, with a confidence band. Probabilities and quantiles read it.

The fit g serves as a control variate: the share of the values y up to t is that of g at many cheap
points, plus the runs' share of y less their share of g. The second part removes the fit's bias. See
C. Cannamela, J. Garnier and B. Iooss, "Controlled stratification for quantile estimation" (2008).

A good fit has less bias than that part has noise. So a single set's value shrinks it, as its mean
does. The band keeps the whole of it.
"""

from typing import Literal

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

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
_TIES = 8
"""A value that more runs than this share is a jump. Fewer may tie by the points' design."""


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
        """The runs that might be expected where there are none."""
        self._half_run = self.size / runs / 2
        """The correction for continuity."""
        self._student = student_for(level, runs)

    def at(self, thresholds: Floats) -> Floats:
        """Return rows: the count at each threshold, and the ends of its interval."""
        size, (count, half_width) = self.size, self._count.at(thresholds)
        # Replicates of good points may all have the same count, and so err alike.
        binomial = np.sqrt(np.maximum(count * (size - count) / size, _LEAST_VARIANCE))
        half_width = np.maximum(half_width, np.minimum(self._unseen, self._student * binomial))
        z2 = (half_width / binomial) ** 2
        fewer = count - np.minimum(self._half_run, count / 2)
        more = count + np.minimum(self._half_run, (size - count) / 2)
        band = np.array([count, _wilson(fewer, z2, size, -1), _wilson(more, z2, size, 1)])
        band[:, thresholds < self.least] = [[0], [0], [self._unseen]]
        band[:, thresholds >= self.greatest] = [[size], [size - self._unseen], [size]]
        return band


def levels_of(sample: Sample, fitted: Floats, cheap: Floats, rounding: float) -> Levels | None:
    """Return an output's levels, if its fit stands for any. `fitted` is that fit at the runs."""
    levels = Levels.of(
        sample.results, _REACH * float(np.abs(sample.values - fitted).max()) + rounding
    )
    return levels if levels and levels.are_reached(cheap[0]) else None


class _Failures:
    """The failed runs, whose stand-in values the fit counts with the others."""

    def __init__(self, sample: Sample, level: float) -> None:
        weights = sample.whole.weights() - sample.weights()
        self._count = _Count(sample.values, weights, sample.clusters(), sample.whole.sizes(), level)
        self._total, self._results = float(weights.sum()), sample.points * sample.success
        self._variance = student_for(level, sample.runs) ** 2 * sample.points / sample.runs
        self._unseen = unseen_share(level, sample.runs) * sample.points

    def at(self, thresholds: Floats, count: Floats) -> tuple[Floats, Floats]:
        """Return how many of the `count` up to each threshold are theirs, and a half-width.

        It takes them for random points, and allows for failures on either side that no run has hit.
        """
        failed = self._count.at(thresholds)[0]
        share = ((count - failed) / self._results).clip(0, 1)
        squares = failed * (1 - share) ** 2 + (self._total - failed).clip(0) * share**2
        unseen = self._unseen * np.maximum(share, 1 - share)
        return failed, np.sqrt(self._variance * squares + unseen**2)


class _Controlled:
    """The count of the runs up to a threshold, as the fit corrects it."""

    def __init__(self, sample: Sample, surrogate: Surrogate, level: float) -> None:
        whole = sample.whole
        y, weights = sample.values, whole.weights()
        fitted, cheap = sample.by_row(surrogate.held_out), surrogate.at_cheap_points()
        errors = np.abs(y - fitted)
        self._levels = levels_of(sample, fitted, cheap, surrogate.rounding)
        self._differences = _Count(
            np.concatenate([y, fitted]),
            np.concatenate([weights, -weights]),
            np.tile(sample.clusters(), 2),
            whole.sizes(),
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
        self.is_doubted = sample.is_doubted
        self._failures = None if sample.worked is None else _Failures(sample, level)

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
        count = cheap * self._runs_per_cheap
        if self._failures:
            failed, of_failed = self._failures.at(thresholds, count + difference)
            count, half_width = count - failed, np.hypot(half_width, of_failed)
        low, high = difference - half_width, difference + half_width
        band: Floats = count + np.array([kept.clip(low, high), low, high])
        return band


class DistributionFunction:
    """The estimate of P(Y ≤ t) for one output Y. Its methods return rows: value, low and high.

    Its three curves are worked out at every value where they may step. They need not rise, so each
    is then sorted: see V. Chernozhukov, I. Fernández-Val and A. Galichon, "Improving point and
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
        counts = (counts + sample.blur * plain.size * np.array([[0], [-1], [1]])).clip(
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
        """How many of the runs should be at or below each step."""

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


def _rearranged(curves: Floats, is_edge: NDArray[np.bool_]) -> Floats:
    """Return each row sorted, but held at the edges of its jumps.

    A fit ripples around a value that many runs share, and sorting that alone would move the jump.
    """
    edges, rising = np.sort(curves[:, is_edge]), np.sort(curves)
    rising[:, is_edge] = edges
    limits = np.pad(edges, ((0, 0), (1, 1)), constant_values=(-np.inf, np.inf))
    passed = np.cumsum(is_edge)
    return rising.clip(limits[:, passed], limits[:, passed + 1])


def _band(plain: _Plain, controlled: _Controlled | None, thresholds: Floats) -> Floats:
    """Return the count at each threshold and its interval: by the fit, where that is narrower."""
    band, size = plain.at(thresholds), plain.size
    if not controlled:
        return band
    count, low, high = controlled.at(thresholds)
    is_used = (high - low < NARROWER * (band[2] - band[1])) & (count > 0) & (count < size)
    # What some run has shown is possible.
    low = np.maximum(low, np.minimum(band[1], count) / 2)
    high = np.minimum(high, size - (size - np.maximum(band[2], count)) / 2)
    fitted = np.where(is_used, [count, low, high], band)
    both = np.minimum(band[1], fitted[1]), np.maximum(band[2], fitted[2])
    if controlled.is_doubted:
        fitted[1:] = both
    # No run judges the fit beyond them all, so there it may only loosen the bound.
    is_outer = (thresholds < plain.least) | (thresholds >= plain.greatest)
    return np.where(is_outer, [band[0], *both], fitted)


def _wilson(count: Floats, z2: Floats, size: float, side: int) -> Floats:
    """Return the end on `side` −1 or 1 of Wilson's interval. `z2` is its z, squared."""
    count = count.clip(0, size)
    reach = np.sqrt(z2 * count * (size - count) / size + z2**2 / 4)
    end: Floats = (count + z2 / 2 + side * reach) / (1 + z2 / size)
    return end
