"""Whether a study's points follow the stated laws, which the fit trusts.

The points may be anyone's. They lie in the unit cube. Those that plainly contradict the laws are
refused. Weaker signs are a doubt, which the intervals allow for.
"""

import math
from functools import cached_property
from itertools import compress
from typing import NamedTuple

import numpy as np

from halton_cbc.kernel.arrays import Floats
from halton_cbc.paper.primes import first_primes
from halton_cbc.runtime.errors import InputError, counted, listing, option, quoted
from halton_cbc.sets.stripes import strongest_correlation
from halton_cbc.study.advice import how_to_add
from halton_cbc.study.chance import student_for
from halton_cbc.study.inputs.space import Space
from halton_cbc.study.runs.independence import IndependentRuns
from halton_cbc.study.runs.margins import (
    FALSE_ALARM,
    Frequencies,
    Margin,
    even_elsewhere,
    margins_of,
    too_narrow,
)
from halton_cbc.study.tuning import TUNING

_FALSE_DOUBT = 3e-3
"""The chance that random points, or replicates, are doubted for a correlation. It is far above
that of a refusal, since the fit's narrow interval misses at a faint correlation already."""
_STRONG_CORRELATION = 0.3
"""Quasi-random columns can correlate more than random ones do. Up to this, they may."""
_CHANCE_GAP = 2
"""Within so many standard errors of the stated one, a correlation is not what is wrong."""
_PLAINLY_OFF = 3
"""Values that are even over another law are refused from so many cells off."""
_FEWEST_RAMPS = 4
"""Halton's column for base p runs up ramps of p points, and needs so many of them to be even."""
_STEPS_SEEN, _RISING_SHARE, _STEP_TOLERANCE = 256, 0.6, 0.02
"""A column has ramps if, of its first steps, this share rises, by 1/p to within this share."""
_ALL_ROWS = "leave no rows out, not even those of failed runs"


class Flaw(NamedTuple):
    """A sign that the points do not follow the laws."""

    finding: str
    advice: str
    is_plain: bool
    """Neither chance nor a small quasi-random set explains it."""


class Evenness:
    """A study's points, beside their laws."""

    def __init__(self, design: IndependentRuns, space: Space, values: Floats) -> None:
        """`values` (rows, s) are the points as they were given, in their space."""
        self._design, self._space, self._values = design, space, values
        self._names, self._laws = space.names, space.distributions
        self._dim = dim = len(space.names)
        self._bases = first_primes(dim)
        u, runs = design.points.reshape(-1, dim), design.runs
        self._margins = margins_of(u, self._laws, runs, design.points.shape[1])
        self._coordinates = self._margins.copy()
        """Those of the cube, where the copula is undone. `_margins` has the inputs' own values."""
        self._unmixed = {j for own, _ in space.copula.groups for j in own[1:]}
        for j in self._unmixed:
            law, cell = self._laws[j], self._margins[j].cell
            assert law.cdf
            with np.errstate(all="ignore"):
                own = law.cdf(values[:, j].clip(law.low, law.high))
            self._margins[j] = Margin.of(own, law, runs, cell)
        are_even = [own.is_quasi_random for own in self._coordinates]
        is_even = any(even for j, even in enumerate(are_even) if j not in self._unmixed)
        self._are_discrete = not any(own.is_continuous for own in self._margins)
        self._may_be_even = is_even or self._are_discrete or len(design.points) > 1
        self._is_crowded = is_even and _are_too_few(len(u), dim)
        # Others correlate a Latin hypercube by reordering it, which leaves those uneven.
        is_even = is_even and all(are_even[j] for j in self._unmixed)
        self.is_even_set = is_even and not self._is_crowded and len(design.points) == 1
        """They are one quasi-random set, so each input should follow its law closely."""

    def check(self) -> Flaw | None:
        """Refuse points that plainly contradict the laws. Return the first weaker sign, if any."""
        found = [self._unequal(), self._uneven(), self._correlation(), self._other_dependence()]
        flaws = [flaw for flaw in found if flaw]
        for flaw in flaws:
            if flaw.is_plain:
                raise InputError(f"the points contradict the laws: {flaw.finding}; {flaw.advice}")
        return flaws[0] if flaws else None

    def blur(self, is_fitted: bool) -> float:
        """Return a share of the inputs' space that the runs cannot show, however many they are.

        It lies between the levels of a grid, unless a fit bridges them, or has labels without runs.
        """
        grids = [own for own in self._margins if (own.is_coarse if is_fitted else own.is_grid)]
        gap = max((own.longest_gap for own in grids), default=0)
        return min(1, gap + sum(self._unseen.values()))

    def warnings_of_blur(self) -> list[str]:
        """Say what causes that, and what would end it."""
        warnings = []
        if coarse := [j for j, own in enumerate(self._margins) if own.is_coarse]:
            values = counted(self._margins[coarse[0]].distinct, "distinct value")
            warnings.append(
                f"input {quoted(self._names[coarse[0]])} has only {values} in "
                f"{self._design.runs} runs, as on a grid, so the intervals are widened for what "
                "lies between them; use points that all differ, with all their digits, or declare "
                f"an integer or a choice with {option('dist')}"
            )
        if self._unseen:
            warnings.append(
                f"no run has {listing(list(self._unseen))}, so the intervals hold only if the "
                "outputs are no more extreme there; add runs, or give a rare label a study of its "
                f"own{how_to_add(len(self._design.points))}"
            )
        return warnings

    @cached_property
    def _unseen(self) -> dict[str, float]:
        """The share of each value of a choice that has no run."""
        unseen: dict[str, float] = {}
        for j, law in enumerate(self._laws):
            if law.shares:
                levels = law.level_at(self._design.points[..., j]).ravel()
                labels = (f"{self._names[j]}={own}" for own in self._space.laws[j].value_names)
                has_none = np.bincount(levels, minlength=len(law.shares)) == 0
                unseen.update(compress(zip(labels, law.shares, strict=True), has_none))
        return unseen

    @cached_property
    def _are_haltons(self) -> bool:
        """Whether some input runs up ramps in steps of 1/p, as Halton's does for base p."""
        steps = np.diff(self._design.points[:, :_STEPS_SEEN], axis=1).reshape(-1, self._dim)
        rises = np.count_nonzero(steps >= 0, axis=0)
        ramps = np.flatnonzero(rises > _RISING_SHARE * len(steps))
        sizes = steps[:, ramps].clip(min=0).sum(axis=0) / rises[ramps]
        return bool((np.abs(sizes[:, None] * self._bases - 1) < _STEP_TOLERANCE).any())

    def _flaw(self, finding: str, haltons_need: int, is_plain: bool) -> Flaw:
        """Halton's points are excused if they are fewer than they need to be even in that way."""
        advice = f"give the {option('bounds')} or {option('dist')} that they were made with"
        is_few = self._design.points.shape[1] < haltons_need
        if is_few and (self._are_haltons or self._are_discrete):
            return Flaw(finding, f"{self._more_points()}; or else {advice}", False)
        return Flaw(finding, f"{advice}, and {_ALL_ROWS}", is_plain)

    def _likewise(self, others: list[int]) -> str:
        return f", and {listing([self._names[j] for j in others])} likewise" if others else ""

    def _more_points(self) -> str:
        return f"a quasi-random set needs more points for {self._dim} inputs"

    def _unequal(self) -> Flaw | None:
        """An integer or a choice should take each of its values as often as its law says."""
        points, runs = self._design.points, self._design.runs
        every = (Frequencies.of(points[..., j], law, runs) for j, law in enumerate(self._laws))
        found = {j: own for j, own in enumerate(every) if own}
        plain = [j for j, own in found.items() if own.is_unequal(self._dim)]
        odd = plain or [j for j, own in found.items() if own.is_odd(self._dim, self.is_even_set)]
        if not odd:
            return None
        (j, *others), due = odd, "each equally often"
        counts, shares = found[j].counts.sum(axis=0), self._laws[j].shares
        if len(set(shares)) > 1:
            due = _in_words([f"{share * counts.sum():.1f}".removesuffix(".0") for share in shares])
        more = self._likewise(others)
        return self._flaw(
            f"{quoted(self._names[j])} takes its values {_in_words(list(map(str, counts)))} times, "
            f"where its law has {due}{more}",
            self._bases[j] ** 2,
            bool(plain),
        )

    def _uneven(self) -> Flaw | None:
        uneven = [j for j, own in enumerate(self._margins) if own.is_uneven(self._dim)]
        plain = uneven or too_narrow(self._margins)
        if not (uneven := plain or even_elsewhere(self._coordinates)):
            return None
        is_plain = bool(plain) or any(self._coordinates[j].cells_off > _PLAINLY_OFF for j in uneven)
        x, law = self._values[:, uneven[0]], self._space.laws[uneven[0]]
        more = self._likewise(uneven[1:])
        return self._flaw(
            f"{quoted(self._names[uneven[0]])}, from {x.min():.4g} to {x.max():.4g} with the "
            f"median {np.median(x):.4g}, does not follow {law}{more}",
            _FEWEST_RAMPS * self._bases[uneven[0]],
            is_plain,
        )

    def _correlation(self) -> Flaw | None:
        if not (found := self._correlated()):
            return None
        pair, is_plain = found
        found_pairs = (p for p in self._space.correlations if {p.first, p.second} == set(pair))
        stated, is_rank = next(((p.value, p.is_rank) for p in found_pairs), (0, False))
        x = self._values[:, pair]
        x = x.argsort(axis=0).argsort(axis=0).astype(float) if is_rank else x
        correlation = np.corrcoef((x / np.abs(x).max(axis=0)).T)[0, 1]
        both = " and ".join(quoted(self._names[j]) for j in pair)
        finding = f"inputs {both} correlate by {correlation:.2f}"
        is_crowded = self._could_be_stripes(*pair)
        is_plain &= not is_crowded
        if self._unmixed.intersection(pair):
            if abs(correlation - stated) * math.sqrt(len(x)) < _CHANCE_GAP * (1 - stated**2):
                return self._not_gaussian(max(pair, key=self._unmixed.__contains__), is_plain)
            finding += f", where the laws say {stated:g}"
        elif is_crowded:
            return Flaw(finding, self._more_points(), False)
        advice = f"state each correlation with {option('dist')}, and {_ALL_ROWS}"
        return Flaw(finding, advice, is_plain)

    def _could_be_stripes(self, first: int, second: int) -> bool:
        """Say whether two columns of a quasi-random set may correlate, for want of points.

        Halton's do a little until there are p² points, for base p. Those that fill their cells, as
        Sobol's and polished ones do, need fewer.
        """
        n = self._design.points.shape[1]
        if self._coordinates[first].fills_cells:
            return self._may_be_even and _are_too_few(n, second + 1)
        return self._may_be_even and n < self._bases[second] ** 2

    def _correlated(self) -> tuple[tuple[int, int], bool] | None:
        """Return the two coordinates that correlate most, if chance hardly explains it.

        Also say whether it plainly does not.
        """
        points, dim = self._design.points, self._dim
        u, runs = points.reshape(-1, dim), self._design.runs
        if len(u) > (most := TUNING.learning_rows(dim)):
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
        # Two rare labels may meet by chance, so a column counts with its spread beside a uniform's.
        correlation *= min(1, 12 * u[:, first].std() * u[:, second].std())
        runs = min(runs, self._coordinates[first].runs, self._coordinates[second].runs)
        is_plain = correlation > _by_chance(FALSE_ALARM / pairs, runs)
        if replicates > 1:  # They show how far chance goes, which in a good set is not far.
            means = ((points[..., first] - 0.5) * (points[..., second] - 0.5)).mean(axis=1)
            size, error = abs(means.mean()), means.std(ddof=1) / math.sqrt(replicates)
            is_found |= size > student_for(1 - _FALSE_DOUBT / pairs, replicates) * error
        return ((first, second), bool(is_plain)) if is_found else None

    def _other_dependence(self) -> Flaw | None:
        """Each input follows its law. With the copula undone, each should still be uniform."""
        uneven = [j for j in sorted(self._unmixed) if self._coordinates[j].is_uneven(self._dim)]
        return self._not_gaussian(uneven[0], True) if uneven else None

    def _not_gaussian(self, j: int, is_plain: bool) -> Flaw:
        finding = f"{quoted(self._names[j])} does not depend on the others as in a Gaussian copula"
        return self._flaw(finding, _FEWEST_RAMPS * self._bases[j], is_plain)


def _by_chance(risk: float, runs: int) -> float:
    """Return the correlation that random points exceed with this risk, by Pearson's test."""
    t = student_for(1 - risk, runs - 1)
    return t / math.sqrt(runs - 2 + t * t)


def _are_too_few(rows: int, dim: int) -> bool:
    """Halton's last two columns run in stripes until there are about p²/5 points, for base p."""
    return 5 * rows < first_primes(dim)[-1] ** 2


def _in_words(items: list[str]) -> str:
    return f"{listing(items[:-1])} and {items[-1]}"
