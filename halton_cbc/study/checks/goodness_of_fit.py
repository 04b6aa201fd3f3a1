"""Goodness of fit: whether a study's points follow the stated laws, which the fit relies on.

The points may come from any tool. If they clearly contradict the laws, they are refused. A weaker
sign gets a warning, and wider intervals.
"""

import math
from functools import cached_property
from itertools import compress
from typing import NamedTuple

import numpy as np

from halton_cbc.laws.space import Space
from halton_cbc.paper.primes import first_primes
from halton_cbc.runtime.array_types import Floats
from halton_cbc.runtime.errors import InputError, counted, listing, option, quoted
from halton_cbc.sets.stripes import strongest_correlation
from halton_cbc.study import tuning
from halton_cbc.study.advice import add_runs
from halton_cbc.study.checks.independence import IndependentPoints
from halton_cbc.study.checks.marginals import (
    FALSE_ALARM,
    Frequencies,
    Marginal,
    even_elsewhere,
    marginals_of,
    too_narrow,
)
from halton_cbc.study.critical_values import t_critical

_FALSE_DOUBT = 3e-3
"""The chance that random points, or replicates, get a warning of a correlation. It is far above the
chance of a refusal, since even a faint correlation makes the fit's narrow interval miss."""
_STRONG_CORRELATION = 0.3
"""The correlation that quasi-random columns may have, even if random ones would have less."""
_CHANCE_GAP = 2
"""A sample correlation within this many standard errors of the stated one agrees with it."""
_CERTAIN_CELLS_OFF = 3
"""Values that are evenly spread over another law are refused if they are this many cells off."""
_MIN_RAMPS = 4
"""Halton's column for base p rises in ramps of p points. It needs this many ramps to be even."""
_STEPS_SEEN, _RISING_SHARE, _STEP_TOLERANCE = 256, 0.6, 0.02
"""A column has ramps if `_RISING_SHARE` of its first `_STEPS_SEEN` steps rise, by 1/p to within
`_STEP_TOLERANCE`."""
_ALL_ROWS = "keep all the rows, including the failed runs"


class Misfit(NamedTuple):
    """A sign that the points do not follow the laws."""

    finding: str
    advice: str
    is_certain: bool
    """Whether neither chance nor the small size of a quasi-random set can explain it."""

    @property
    def warning(self) -> str:
        """The warning for a misfit that is not certain."""
        return (
            f"the points may not follow the laws: {self.finding}, so the intervals are widened to "
            f"hold in either case; {self.advice}"
        )


class GoodnessOfFit:
    """The tests of a study's points against their laws."""

    def __init__(self, design: IndependentPoints, space: Space, values: Floats) -> None:
        """Prepare the tests. `values` (rows, s) are the points as they were given."""
        self._design, self._space, self._values = design, space, values
        self._names, self._laws = space.names, space.distributions
        self._dim = dim = len(space.names)
        self._bases = first_primes(dim)
        u, runs = design.points.reshape(-1, dim), design.runs
        self._marginals = marginals_of(u, self._laws, runs, design.points.shape[1])
        self._coordinates = self._marginals.copy()
        """The marginals of the cube's independent coordinates, with the copula undone. `_marginals`
        has the inputs' marginals, with the copula in place."""
        self._dependent = {j for members, _ in space.copula.groups for j in members[1:]}
        for j in self._dependent:
            law, cell = self._laws[j], self._marginals[j].cell
            assert law.cdf
            with np.errstate(all="ignore"):
                uniform = law.cdf(values[:, j].clip(law.low, law.high))
            self._marginals[j] = Marginal.of(uniform, law, runs, cell)
            if not self._marginals[j].step:  # Repeats in its coordinate are then not from a grid.
                self._coordinates[j] = self._coordinates[j]._replace(step=0, runs=runs)
        are_even = [marginal.is_quasi_random for marginal in self._coordinates]
        is_even = any(even for j, even in enumerate(are_even) if j not in self._dependent)
        self._are_discrete = not any(marginal.is_continuous for marginal in self._marginals)
        self._may_be_even = is_even or self._are_discrete or len(design.points) > 1
        self._is_crowded = is_even and _are_too_few(len(u), dim)
        # Other tools correlate a Latin hypercube by reordering its columns. With the copula undone,
        # such columns are not even.
        is_even = is_even and all(are_even[j] for j in self._dependent)
        self.is_even_set = is_even and not self._is_crowded and len(design.points) == 1
        """Whether the points are one quasi-random set, whose inputs should follow their laws
        closely."""

    def check(self) -> Misfit | None:
        """Refuse points that clearly contradict the laws. Return the first weaker sign, if any."""
        found = [self._unequal(), self._uneven(), self._correlation(), self._other_dependence()]
        misfits = [misfit for misfit in found if misfit]
        for misfit in misfits:
            if misfit.is_certain:
                raise InputError(
                    f"the points contradict the laws: {misfit.finding}; {misfit.advice}"
                )
        return misfits[0] if misfits else None

    def unsampled_share(self, is_fitted: bool) -> float:
        """Return the probability of the inputs' values that these runs cannot show.

        Such values lie between the levels of a grid, unless a fit bridges the gaps, or are labels
        that no run has.
        """
        grids = [
            marginal
            for marginal in self._marginals
            if (marginal.is_coarse if is_fitted else marginal.is_grid)
        ]
        gap = max((marginal.longest_gap for marginal in grids), default=0)
        return min(1, gap + sum(self._unseen.values()))

    def unsampled_warnings(self) -> list[str]:
        """Return a warning for each cause of an `unsampled_share`."""
        warnings = []
        if coarse := [j for j, marginal in enumerate(self._marginals) if marginal.is_coarse]:
            values = counted(self._marginals[coarse[0]].distinct, "distinct value")
            warnings.append(
                f"input {quoted(self._names[coarse[0]])} has only {values} in "
                f"{self._design.runs} runs, as on a grid, so the intervals are widened for what "
                "lies between them; use points that all differ, with all their digits, or declare "
                f"an integer or a choice with {option('dist')}"
            )
        if self._unseen:
            warnings.append(
                f"no run has {listing(list(self._unseen))}, so the intervals hold only if the "
                f"outputs are no more extreme there; {add_runs(len(self._design.points))}, or "
                "study a rare label separately"
            )
        return warnings

    @cached_property
    def _unseen(self) -> dict[str, float]:
        """The probability of each value of a choice that no run has."""
        unseen: dict[str, float] = {}
        for j, law in enumerate(self._laws):
            if law.shares:
                levels = law.level_at(self._design.points[..., j]).ravel()
                labels = (f"{self._names[j]}={label}" for label in self._space.laws[j].value_names)
                has_none = np.bincount(levels, minlength=len(law.shares)) == 0
                unseen.update(compress(zip(labels, law.shares, strict=True), has_none))
        return unseen

    @cached_property
    def _are_haltons(self) -> bool:
        """Whether some input rises in steps of 1/p, as Halton's column for base p does."""
        steps = np.diff(self._design.points[:, :_STEPS_SEEN], axis=1).reshape(-1, self._dim)
        rises = np.count_nonzero(steps >= 0, axis=0)
        ramps = np.flatnonzero(rises > _RISING_SHARE * len(steps))
        sizes = steps[:, ramps].clip(min=0).sum(axis=0) / rises[ramps]
        return bool((np.abs(sizes[:, None] * self._bases - 1) < _STEP_TOLERANCE).any())

    def _misfit(self, finding: str, points_needed: int, is_certain: bool) -> Misfit:
        """Return a misfit. It is not certain for Halton points fewer than `points_needed`."""
        advice = f"give the {option('bounds')} or {option('dist')} that they were made with"
        is_few = self._design.points.shape[1] < points_needed
        if is_few and (self._are_haltons or self._are_discrete):
            return Misfit(finding, f"{self._more_points()}; or else {advice}", False)
        return Misfit(finding, f"{advice}, and {_ALL_ROWS}", is_certain)

    def _likewise(self, others: list[int]) -> str:
        return (
            f", and the same goes for {listing([self._names[j] for j in others])}" if others else ""
        )

    def _more_points(self) -> str:
        return f"a quasi-random set needs more points for {self._dim} inputs"

    def _unequal(self) -> Misfit | None:
        """Test whether each integer or choice takes its values as often as its law says."""
        points, runs = self._design.points, self._design.runs
        every = (Frequencies.of(points[..., j], law, runs) for j, law in enumerate(self._laws))
        found = {j: observed for j, observed in enumerate(every) if observed}
        certain = [j for j, observed in found.items() if observed.is_unequal(self._dim)]
        odd = certain or [
            j for j, observed in found.items() if observed.is_odd(self._dim, self.is_even_set)
        ]
        if not odd:
            return None
        (j, *others), expected = odd, "each equally often"
        counts, shares = found[j].counts.sum(axis=0), self._laws[j].shares
        if len(set(shares)) > 1:
            expected = _in_words(
                [f"{share * counts.sum():.1f}".removesuffix(".0") for share in shares]
            )
        more = self._likewise(others)
        return self._misfit(
            f"{quoted(self._names[j])} takes its values {_in_words(list(map(str, counts)))} "
            f"times, but its law expects {expected}{more}",
            self._bases[j] ** 2,
            bool(certain),
        )

    def _uneven(self) -> Misfit | None:
        """Test whether each input's values follow its law."""
        uneven = [j for j, marginal in enumerate(self._marginals) if marginal.is_uneven(self._dim)]
        certain = uneven or too_narrow(self._marginals)
        if not (uneven := certain or even_elsewhere(self._coordinates)):
            return None
        is_certain = bool(certain) or any(
            self._coordinates[j].cells_off > _CERTAIN_CELLS_OFF for j in uneven
        )
        x, law = self._values[:, uneven[0]], self._space.laws[uneven[0]]
        more = self._likewise(uneven[1:])
        return self._misfit(
            f"{quoted(self._names[uneven[0]])}, from {x.min():.4g} to {x.max():.4g} with the "
            f"median {np.median(x):.4g}, does not follow {law}{more}",
            _MIN_RAMPS * self._bases[uneven[0]],
            is_certain,
        )

    def _correlation(self) -> Misfit | None:
        """Test whether any two inputs correlate otherwise than the laws say."""
        if not (found := self._correlated()):
            return None
        pair, is_certain = found
        found_pairs = (p for p in self._space.correlations if {p.first, p.second} == set(pair))
        stated, is_rank = next(((p.value, p.is_rank) for p in found_pairs), (0, False))
        x = self._values[:, pair]
        x = x.argsort(axis=0).argsort(axis=0).astype(float) if is_rank else x
        correlation = np.corrcoef((x / np.abs(x).max(axis=0)).T)[0, 1]
        both = " and ".join(quoted(self._names[j]) for j in pair)
        finding = f"inputs {both} correlate by {correlation:.2f}"
        is_crowded = self._could_be_stripes(*pair)
        is_certain &= not is_crowded
        if self._dependent.intersection(pair):
            if abs(correlation - stated) * math.sqrt(len(x)) < _CHANCE_GAP * (1 - stated**2):
                return self._not_gaussian(max(pair, key=self._dependent.__contains__), is_certain)
            finding += f", where the laws say {stated:g}"
        elif is_crowded:
            return Misfit(finding, self._more_points(), False)
        advice = f"state each correlation with {option('dist')}, and {_ALL_ROWS}"
        return Misfit(finding, advice, is_certain)

    def _could_be_stripes(self, first: int, second: int) -> bool:
        """Say whether two columns of a quasi-random set may correlate just for lack of points.

        Halton's columns correlate a little until there are p² points, for base p. Columns that fill
        their cells, as in Sobol' and polished sets, need fewer points.
        """
        n = self._design.points.shape[1]
        if self._coordinates[first].fills_cells:
            return self._may_be_even and _are_too_few(n, second + 1)
        return self._may_be_even and n < self._bases[second] ** 2

    def _correlated(self) -> tuple[tuple[int, int], bool] | None:
        """Return the two coordinates that correlate most, unless chance may well explain it.

        Also return whether the correlation is certain.
        """
        points, dim = self._design.points, self._dim
        u, runs = points.reshape(-1, dim), self._design.runs
        if len(u) > (most := tuning.training_rows(dim)):
            rows = np.random.default_rng(0).choice(len(u), most, replace=False)
            u, runs = u[rows], min(runs, most)
        if dim < 2 or runs < 3:
            return None
        first, second, correlation = strongest_correlation(u)
        if not correlation:
            return None
        pairs, replicates = math.comb(dim, 2), len(points)
        if replicates == 1 and not self._is_crowded:
            is_found = correlation > _by_chance(_FALSE_DOUBT / pairs, runs)
        else:
            by_chance = math.sqrt(2 * math.log(dim * dim / FALSE_ALARM) / runs)
            is_found = correlation > max(_STRONG_CORRELATION, by_chance)
        # Two rare labels may coincide by chance, so scale by the columns' spreads relative to a
        # uniform's.
        correlation *= min(1, 12 * u[:, first].std() * u[:, second].std())
        runs = min(runs, self._coordinates[first].runs, self._coordinates[second].runs)
        is_certain = correlation > _by_chance(FALSE_ALARM / pairs, runs)
        if replicates > 1:  # The replicates show the real noise, which is small for a good set.
            means = ((points[..., first] - 0.5) * (points[..., second] - 0.5)).mean(axis=1)
            size, error = abs(means.mean()), means.std(ddof=1) / math.sqrt(replicates)
            is_found |= size > t_critical(1 - _FALSE_DOUBT / pairs, replicates) * error
        return ((first, second), bool(is_certain)) if is_found else None

    def _other_dependence(self) -> Misfit | None:
        """Test the copula: once it is undone, each coordinate should be uniform."""
        uneven = [j for j in sorted(self._dependent) if self._coordinates[j].is_uneven(self._dim)]
        return self._not_gaussian(uneven[0], True) if uneven else None

    def _not_gaussian(self, j: int, is_certain: bool) -> Misfit:
        finding = f"{quoted(self._names[j])} does not depend on the others as in a Gaussian copula"
        return self._misfit(finding, _MIN_RAMPS * self._bases[j], is_certain)


def _by_chance(alpha: float, runs: int) -> float:
    """Return the correlation that random points exceed with probability `alpha`: Pearson's test."""
    t = t_critical(1 - alpha, runs - 1)
    return t / math.sqrt(runs - 2 + t * t)


def _are_too_few(rows: int, dim: int) -> bool:
    """Say whether Halton's last two columns run in stripes, as they do below about p²/5 points."""
    return 5 * rows < first_primes(dim)[-1] ** 2


def _in_words(items: list[str]) -> str:
    return f"{listing(items[:-1])} and {items[-1]}"
