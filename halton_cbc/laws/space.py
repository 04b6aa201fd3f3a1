"""The inputs' space: the unit cube, a box, or distributions. Points have the shape (rows, s)."""

import math
import warnings
from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import cache, cached_property, partial
from itertools import pairwise

import numpy as np

from halton_cbc.laws.copula import copula_of
from halton_cbc.laws.correlations import Pair
from halton_cbc.laws.distributions import distribution_of, joint_distribution
from halton_cbc.laws.kinds import (
    KINDS,
    LAST_BIT,
    LOWEST,
    QUANTILE_SECONDS,
    SOLVER_ERRORS,
    Distribution,
    Law,
)
from halton_cbc.paper.points import to_box
from halton_cbc.runtime.array_types import Floats
from halton_cbc.runtime.errors import InputError, RangeError, option, quoted
from halton_cbc.runtime.parsing import Box
from halton_cbc.runtime.settings import ignore
from halton_cbc.sets.construction import Construction, Problem
from halton_cbc.sets.methods import METHODS
from halton_cbc.sets.point_files import ROUNDED
from halton_cbc.tables.arrays import unrounded

_EXTREMES = np.array([LOWEST, 0.5, 1 - LAST_BIT])
"""The coordinates at which our laws are tried before any work."""
_TAILS = np.array([1e-6, 0.5, 1 - 1e-6])
"""The coordinates at which SciPy's laws are tried. Some find each quantile by a search, which fails
further out."""
_SCIPY_LOADING_SECONDS = 0.5


class Space:
    """A name and a law for each input, and the maps between those laws and the unit cube.

    If `box` is not None, the laws are uniform on it. `purpose` is the option that gave the laws,
    for messages. The cube's coordinates are independent, even if the inputs have `correlations`.
    """

    def __init__(
        self,
        names: list[str],
        laws: list[Law],
        box: Box | None,
        purpose: str,
        correlations: Sequence[Pair] = (),
        order: Sequence[int] = (),
    ) -> None:
        """Check the laws. `order` lists the inputs as they were stated, for the copula."""
        self.names, self.laws, self.box, self._purpose = names, laws, box, purpose
        self.correlations, self.order = correlations, order
        self.distribution = cache(partial(distribution_of, purpose=purpose))
        """A function that returns a law's `Distribution`. Each is made once, on first use."""
        if box is None:  # Try each law before any work is done.
            for columns, distribution in self._batches:
                if distribution.levels:  # Its values are all finite.
                    continue
                u = _EXTREMES if laws[columns[0]].kind in KINDS else _TAILS
                if not _takes_arrays(laws[columns[0]]):
                    columns = columns[:1]
                self._quantiles(distribution, columns, u[:, None].repeat(len(columns), axis=1))
        self.copula = copula_of(correlations, names, order, self._continuous_quantiles)

    def _continuous_quantiles(self, j: int, u: Floats) -> Floats:
        distribution = self.distribution(self.laws[j])
        if distribution.levels or not distribution.cdf:
            raise InputError(
                f"input {quoted(self.names[j])} is {self.laws[j]}, and only continuous inputs can "
                "have a correlation; leave it out"
            )
        return self._quantiles(distribution, [j], u[:, None])[:, 0]

    @cached_property
    def _columns(self) -> dict[Law, list[int]]:
        """The inputs that have each law."""
        columns: dict[Law, list[int]] = {}
        for j, law in enumerate(self.laws):
            columns.setdefault(law, []).append(j)
        return columns

    @cached_property
    def _batches(self) -> list[tuple[list[int], Distribution]]:
        """The inputs that are mapped together: those of one kind, or else those of one law."""
        columns: dict[str | Law, list[int]] = defaultdict(list)
        for j, law in enumerate(self.laws):
            columns[law.kind if _takes_arrays(law) else law].append(j)
        return [
            (inputs, self.distribution(key))
            if isinstance(key, Law)
            else (inputs, joint_distribution([self.laws[j] for j in inputs], self._purpose))
            for key, inputs in columns.items()
        ]

    @property
    def distributions(self) -> list[Distribution]:
        """Each input's `Distribution`."""
        return list(map(self.distribution, self.laws))

    @property
    def tails(self) -> list[Distribution]:
        """For each coordinate, the law whose tails it controls.

        That is the input's law, unless it is bounded and the copula passes it on to an unbounded
        input.
        """
        laws = self.distributions
        for members, _ in self.copula.groups:
            for later, earlier in pairwise(reversed(members)):
                if laws[later].is_unbounded and not laws[earlier].is_unbounded:
                    laws[earlier] = laws[later]
        return laws

    @property
    def volume(self) -> float:
        """What a mean is multiplied by to give an integral: the box's volume, or else 1."""
        if self.box is None:
            return 1.0
        return math.prod(high - low for low, high in (law.parameters for law in self.laws))

    def seconds(self, rows: int) -> float:
        """Estimate the time that `from_cube` takes for this many rows."""
        if self.box is not None:
            return 0.0
        kinds = (law.kind for law in self.laws)
        rate = sum(KINDS[kind].seconds if kind in KINDS else QUANTILE_SECONDS for kind in kinds)
        return _SCIPY_LOADING_SECONDS + rows * rate + self.copula.seconds(rows)

    def from_cube(self, points: Floats) -> Floats:
        """Return points of the unit cube in this space. Every value is finite."""
        if self.box is not None:
            return to_box(points, self.box)
        points, out = self.copula.mixed(points), np.empty_like(points)
        for columns, distribution in self._batches:
            out[:, columns] = self._quantiles(distribution, columns, points[:, columns])
        return out

    def _quantiles(self, distribution: Distribution, columns: list[int], u: Floats) -> Floats:
        """Return the quantiles at u, whose columns are these inputs. Raise if one is not finite."""
        law = self.laws[columns[0]]
        with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
            try:
                values = np.asarray(distribution.quantile(u), dtype=np.float64)
            except OverflowError:
                values = np.full_like(u, np.inf)
            except SOLVER_ERRORS:
                raise InputError(
                    f"SciPy cannot compute the quantiles of {law}; try other parameters"
                ) from None
        if not (is_finite := np.isfinite(values)).all():
            row, k = np.argwhere(~is_finite)[0].tolist()
            law = self.laws[columns[k]]
            if (end := u[row, k]) in (0, 1):
                raise InputError(
                    f"{law} would map a coordinate of exactly {end:g} to infinity; leave that "
                    "point out, or use a method other than plain"
                )
            raise RangeError(f"{law} reaches outside the range of a double; make it narrower")
        # A last bit's rounding may have passed an end of the range.
        return np.clip(values, distribution.low, distribution.high)

    def to_cube(
        self,
        points: Floats,
        note: Callable[[str], None] = ignore,
        refusal: Callable[[int, Floats, int], InputError] | None = None,
    ) -> Floats:
        """Map points back to the unit cube. Raise if the laws cannot give one of them.

        `refusal` makes that error from the input's number, its values and the row.
        """
        out = np.empty_like(points)
        for law, columns in self._columns.items():
            _, cdf, low, high, levels, shares = self.distribution(law)
            if cdf is None:
                raise InputError(
                    f"{law} is discrete, so its values do not say where the points were; "
                    f"give the points in the unit cube, without {option('dist')}"
                )
            is_integer = levels is not None and levels > 1 and not shares
            for j in columns:
                x = points[:, j] if is_integer or shares else unrounded(points[:, j], low, high)
                with np.errstate(all="ignore"):
                    out[:, j] = cdf(x)
                is_possible = ~np.isnan(out[:, j]) if shares else (low <= x) & (x <= high)
                if is_integer:
                    is_possible &= x == np.rint(x)
                if not is_possible.all():
                    raise (refusal or self._outside)(j, x, int(is_possible.argmin()))
                if (x != points[:, j]).any():
                    note(ROUNDED)
        return self.copula.unmixed(out)

    def _outside(self, j: int, values: Floats, row: int) -> InputError:
        """Return the error for a value of input j that its law cannot give."""
        found = f"input {quoted(self.names[j])} is {values[row]:.15g} in run {row + 1}"
        bounds, dist = option("bounds"), option("dist")
        if self._purpose:
            return InputError(
                f"{found}, which is outside {self.laws[j]}; give the {bounds} or {dist} that the "
                "points were made with"
            )
        return InputError(
            f"{found}, but without laws every input must be uniform from 0 to 1; give the law "
            f"that each was drawn from with {dist}, like 'normal(100,5)', or their ranges with "
            f"{bounds} if they are uniform. This one goes from {values.min():.6g} to "
            f"{values.max():.6g}"
        )

    def check_no_zero(self, problem: Problem, first: int, count: int) -> None:
        """Refuse a slice with a coordinate of exactly 0 where its law has no lower end."""
        if problem.traits.finds_starts or problem.traits.takes_seed or self.box is not None:
            return
        fixed = problem if isinstance(problem, Construction) else problem.solved()
        kind = fixed.shift_kind
        correlated = {j for members, _ in self.copula.groups for j in members}
        for j, distribution in enumerate(self.distributions):
            index = -fixed.starts[j] % fixed.primes[j] ** fixed.digits[j]  # Its digits are all 0.
            is_zero = kind == "simplified" or (kind == "full" and not fixed.shifts[j])
            is_open = distribution.low == -math.inf or j in correlated
            if is_open and is_zero and first <= index < first + count:
                fix = "use --shift-kind mid, or leave that point out with --first and --count"
                if problem.method in METHODS:
                    fix = "skip it with --first 1, or use another method"
                raise InputError(
                    f"coordinate {j + 1} of point {index} is 0, which {self._purpose} would map "
                    f"to -infinity; {fix}"
                )


def _takes_arrays(law: Law) -> bool:
    return law.kind in KINDS and KINDS[law.kind].takes_arrays and not law.ends
