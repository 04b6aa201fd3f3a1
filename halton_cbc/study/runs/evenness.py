"""Whether a study's points follow the stated laws, which the fit trusts.

The points may be anyone's. They lie in the unit cube.
"""

import math
from functools import cached_property
from itertools import compress
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from halton_cbc.kernel.arrays import Floats, Ints
from halton_cbc.paper.primes import first_primes
from halton_cbc.runtime.errors import counted, listing, option, quoted
from halton_cbc.sets.stripes import strongest_correlation
from halton_cbc.study.advice import how_to_add
from halton_cbc.study.chance import distance_from_uniform, is_quasi_random, student_quantile
from halton_cbc.study.inputs.laws import Distribution
from halton_cbc.study.inputs.space import Space
from halton_cbc.study.runs.independence import IndependentRuns
from halton_cbc.study.tuning import TUNING

_FALSE_ALARM = 1e-4
"""The chance that sound points are called uneven, by each of the tests."""
_FALSE_CORRELATION = 3e-3
"""The chance that random points, or replicates, are said to correlate. It is the larger, since the
fit's narrow interval misses the mean of such points at a faint correlation already."""
_STRONG_CORRELATION = 0.3
"""Quasi-random columns can correlate more than random ones do. Up to this, they may."""
_CHANCE_GAP = 2
"""Within so many standard errors of the stated one, a correlation is not what is wrong."""
_LEAST_EXPECTED = 5
"""A discrete input's values are counted if each is expected so many times."""
_EVEN_EXCESS = 2
"""In one quasi-random set, a value's count may be off by so many standard deviations of a random
one. Our sets, Sobol's and SciPy's Halton points stay within 1.9."""


class Evenness:
    """A study's points, beside their laws."""

    def __init__(self, design: IndependentRuns, space: Space, values: Floats) -> None:
        """`values` (rows, s) are the points as they were given, in their space."""
        self._design, self._space, self._values = design, space, values
        self._names, self._laws = space.names, space.distributions
        self._dim = dim = len(space.names)
        u = design.points.reshape(-1, dim)
        self._columns = [_Column.of(u[:, j], law) for j, law in enumerate(self._laws)]
        self._unmixed = {j: self._columns[j] for own, _ in space.copula.groups for j in own[1:]}
        """The coordinates that the copula has changed. `_columns` has their inputs' own values."""
        for j in self._unmixed:
            cdf = self._laws[j].cdf
            assert cdf
            with np.errstate(all="ignore"):
                own = cdf(np.clip(values[:, j], self._laws[j].low, self._laws[j].high))
            self._columns[j] = _Column.of(own, self._laws[j])._replace(is_quasi_random=False)
        is_even = any(column.is_quasi_random for column in self._columns)
        self._is_crowded = is_even and _are_too_few(len(u), dim)
        # Others correlate a Latin hypercube by reordering it, which leaves those uneven.
        is_even = is_even and all(column.is_quasi_random for column in self._unmixed.values())
        self.is_even_set = is_even and not self._is_crowded and len(design.points) == 1
        """They are one quasi-random set, so each input should follow its law closely."""
        self._more_points = f"a quasi-random set needs more points for {dim} inputs"

    def flaw(self, harm: str) -> str | None:
        """Return a warning of the first flaw that is found, if any is.

        `harm` says what it means for the result if the points do not follow the laws.
        """
        return self._grid() or self.flaw_of_one_input(harm) or self.flaw_between_inputs(harm)

    def flaw_of_one_input(self, harm: str) -> str | None:
        """Do the same, but only for inputs that do not follow their own laws."""
        return self._unequal(harm) or self._uneven(harm)

    def flaw_between_inputs(self, harm: str) -> str | None:
        """Do the same, but only for inputs that depend on each other otherwise than stated."""
        return self._correlation(harm) or self._other_dependence(harm)

    @property
    def has_stripes(self) -> bool:
        """Whether two inputs correlate as Halton's late columns do in a small set."""
        if not (self._is_crowded and self._pair) or self._unmixed.keys() & self._pair:
            return False
        return _are_too_few(self._design.points[..., 0].size, max(self._pair) + 1)

    @cached_property
    def _pair(self) -> tuple[int, int] | None:
        return _correlated(self._design, self._is_crowded)

    def unseen_labels(self) -> str | None:
        """Return a warning if some value of a choice has no run, since the bar cannot know it."""
        unseen = []
        for j, law in enumerate(self._laws):
            if law.shares:
                runs, labels = self._counts(j).sum(axis=0), self._space.laws[j].value_names
                unseen += [f"{self._names[j]}={own}" for own in compress(labels, runs == 0)]
        if not unseen:
            return None
        return (
            f"no run has {listing(unseen)}, so no figure allows for what happens there; add runs, "
            f"or give a rare label a study of its own{how_to_add(len(self._design.points))}"
        )

    def _grid(self) -> str | None:
        """Held-out runs then share their levels with the others, and see nothing in between."""
        runs = self._design.runs
        for name, law, column in zip(self._names, self._laws, self._columns, strict=True):
            if not law.levels and column.distinct <= runs / 2:
                return (
                    f"input {quoted(name)} has only {counted(column.distinct, 'distinct value')} "
                    f"in {runs} runs, as on a grid, so the runs cannot show their error; use "
                    "points that all differ, with all their digits, or declare an integer or a "
                    f"constant with {option('dist')}"
                )
        return None

    def _unequal(self, harm: str) -> str | None:
        """An integer or a choice should take each of its values as often as its law says."""
        unequal = [j for j, law in enumerate(self._laws) if law.levels and self._is_unequal(j)]
        if not unequal:
            return None
        (j, *others), due = unequal, "each equally often"
        counts, shares = self._counts(j).sum(axis=0), self._laws[j].shares
        if len(set(shares)) > 1:
            due = _in_words([f"{share * counts.sum():.1f}".removesuffix(".0") for share in shares])
        more = f", and {listing([self._names[k] for k in others])} likewise" if others else ""
        return (
            f"the points are not uniform in the stated space: {quoted(self._names[j])} takes its "
            f"values {_in_words(list(map(str, counts.tolist())))} times, where its law has "
            f"{due}{more}, {harm}; {self._advice()}"
        )

    def _counts(self, j: int) -> Ints:
        """Return how often each replicate has each of an input's levels."""
        law = self._laws[j]
        cells = law.level_at(self._design.points[..., j])
        return np.array([np.bincount(own, minlength=law.levels or 0) for own in cells])

    def _is_unequal(self, j: int) -> bool:
        law, runs = self._laws[j], self._design.runs
        if not law.levels or not 1 < law.levels <= runs / _LEAST_EXPECTED:
            return False
        counts, due = self._counts(j), np.array(law.shares or [1 / law.levels] * law.levels)
        if law.shares:
            counts, due = _with_rare_ones_joined(counts, due, runs)
        if (levels := len(due)) < 2:
            return False
        replicates, false_alarm = len(counts), _FALSE_ALARM / self._dim
        # In standard deviations of random runs.
        excess = (counts.sum(axis=0) / counts.sum() - due) * np.sqrt(runs / (due * (1 - due)))
        if np.square(excess) @ (1 - due) > _chi_square(false_alarm, levels - 1):
            return True
        if replicates == 1:
            return self.is_even_set and bool(np.abs(excess).max() > _EVEN_EXCESS)
        # Replicates show how far chance goes. They may all round alike, by up to one run.
        t = student_quantile(1 - false_alarm / levels, replicates - 1)
        errors = counts.std(axis=0, ddof=1) / math.sqrt(replicates)
        return bool((np.abs(counts.mean(axis=0) - due * counts[0].sum()) > t * errors + 1).any())

    def _uneven(self, harm: str) -> str | None:
        pairs = zip(self._names, self._columns, strict=True)
        if names := [name for name, own in pairs if own.is_uneven(self._design.runs, self._dim)]:
            where = f"the stated space, in {listing(names)}"
            return f"the points are not uniform in {where}, {harm}; {self._advice()}"
        return None

    def _advice(self) -> str:
        advice = f"give the {option('bounds')} or {option('dist')} that they were made with"
        advice += ", and leave no rows out"
        return f"{self._more_points}; or else {advice}" if self._is_crowded else advice

    def _correlation(self, harm: str) -> str | None:
        if not (pair := self._pair):
            return None
        x = self._values[:, pair]
        correlation = np.corrcoef((x / np.abs(x).max(axis=0)).T)[0, 1]
        both = " and ".join(quoted(self._names[j]) for j in pair)
        found = f"inputs {both} correlate by {correlation:.2f}"
        if self._unmixed.keys() & pair:
            pairs = self._space.correlations
            stated = next((p.value for p in pairs if {p.first, p.second} == set(pair)), 0)
            if abs(correlation - stated) * math.sqrt(len(x)) < _CHANCE_GAP * (1 - stated**2):
                return self._not_gaussian(max(pair, key=self._unmixed.__contains__), harm)
            found += f", where the laws say {stated:g}"
        advice = f"state each correlation with {option('dist')}, and leave no rows out"
        advice = self._more_points if self.has_stripes else advice
        return f"the points are not uniform in the stated space: {found}, {harm}; {advice}"

    def _other_dependence(self, harm: str) -> str | None:
        """Each input follows its law. With the copula undone, each should still be uniform."""
        runs = self._design.runs
        uneven = [j for j, own in self._unmixed.items() if own.is_uneven(runs, self._dim)]
        return self._not_gaussian(uneven[0], harm) if uneven else None

    def _not_gaussian(self, j: int, harm: str) -> str:
        return (
            f"the points are not uniform in the stated space: {quoted(self._names[j])} does not "
            f"depend on the others as in a Gaussian copula, {harm}; {self._advice()}"
        )


def _are_too_few(rows: int, dim: int) -> bool:
    """Halton's last two columns run in stripes until there are about p²/5 points, for base p."""
    return 5 * rows < first_primes(dim)[-1] ** 2


def _in_words(items: list[str]) -> str:
    return f"{listing(items[:-1])} and {items[-1]}"


def _with_rare_ones_joined(counts: Ints, shares: Floats, runs: int) -> tuple[Ints, Floats]:
    """Count the rarest values as one, until that is expected often enough to be judged."""
    order = np.argsort(shares, kind="stable")
    rare = np.searchsorted(shares[order] * runs, _LEAST_EXPECTED)
    enough = 1 + np.searchsorted(np.cumsum(shares[order]) * runs, _LEAST_EXPECTED)
    starts = [0, *range(max(rare, enough), len(shares))]
    return np.add.reduceat(counts[:, order], starts, axis=1), np.add.reduceat(shares[order], starts)


def _chi_square(share: float, freedom: int) -> float:
    """Return about the value that χ² exceeds with this probability, by Wilson and Hilferty."""
    variance = 2 / (9 * freedom)
    return freedom * (1 - variance - NormalDist().inv_cdf(share) * math.sqrt(variance)) ** 3


class _Column(NamedTuple):
    """How evenly one input's values lie. A discrete one may be off by its largest step."""

    distinct: int
    distance: float
    """The largest between their distribution function and the diagonal."""
    gap: float
    """The longest empty stretch."""
    is_quasi_random: bool

    @classmethod
    def of(cls, values: Floats, law: Distribution) -> "_Column":
        u, step = np.sort(values), max(law.shares, default=1 / law.levels if law.levels else 0)
        gaps = np.diff(u, prepend=0, append=1)
        return cls(
            distinct=1 + int(np.count_nonzero(gaps[1:-1])),
            distance=distance_from_uniform(u) - step / 2,
            gap=gaps.max() - step,
            is_quasi_random=not law.levels and is_quasi_random(u),
        )

    def is_uneven(self, runs: int, dim: int) -> bool:
        """The distance is judged by the inequality of Dvoretzky, Kiefer and Wolfowitz."""
        surprise = math.log(2 * dim / _FALSE_ALARM)
        is_far = self.distance > math.sqrt(surprise / (2 * runs))
        return is_far or self.gap > (surprise + math.log(runs)) / runs


def _correlated(design: IndependentRuns, is_crowded: bool) -> tuple[int, int] | None:
    """Return the two coordinates that correlate most, if chance does not explain it."""
    replicates, _, dim = design.points.shape
    u, runs = design.points.reshape(-1, dim), design.runs
    if len(u) > (most := TUNING.learning_rows(dim)):
        u, runs = u[np.random.default_rng(0).choice(len(u), most, replace=False)], min(runs, most)
    if dim < 2 or runs < 3:
        return None
    first, second, correlation = strongest_correlation(u)
    pairs = math.comb(dim, 2)
    if replicates == 1 and not is_crowded:  # Pearson's test.
        t = student_quantile(1 - _FALSE_CORRELATION / pairs, runs - 2)
        is_found = correlation > t / math.sqrt(runs - 2 + t * t)
    else:
        by_chance = math.sqrt(2 * math.log(dim * dim / _FALSE_ALARM) / runs)
        is_found = correlation > max(_STRONG_CORRELATION, by_chance)
    if replicates > 1:  # They show how far chance goes, which in a good set is not far.
        products = (design.points[..., first] - 0.5) * (design.points[..., second] - 0.5)
        means = products.mean(axis=1)
        error = means.std(ddof=1) / math.sqrt(replicates)
        t = student_quantile(1 - _FALSE_CORRELATION / pairs, replicates - 1)
        is_found |= abs(means.mean()) > t * error
    return (first, second) if is_found else None
