"""The inputs' space: the unit cube, a box, or distributions. Points have the shape (rows, s)."""

import math
import warnings
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cached_property
from itertools import pairwise
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from halton_cbc.files.arrays import as_points, as_reals, unrounded
from halton_cbc.files.names import column_names, match_names, places_by_name
from halton_cbc.files.records import Certain
from halton_cbc.kernel.arrays import Floats
from halton_cbc.paper.points import to_box
from halton_cbc.runtime.errors import InputError, RangeError, counted, option, quoted
from halton_cbc.runtime.parsing import Box, parse_box
from halton_cbc.runtime.settings import Settings, ignore
from halton_cbc.sets.construction import Construction, Problem
from halton_cbc.sets.methods import METHODS
from halton_cbc.study.inputs.categories import Categories
from halton_cbc.study.inputs.copula import copula_of
from halton_cbc.study.inputs.correlations import Pair, pairs_of
from halton_cbc.study.inputs.laws import (
    KINDS,
    LAST_BIT,
    QUANTILE_SECONDS,
    SOLVER_ERRORS,
    Distribution,
    Law,
    distribution_of,
    joint_distribution,
)
from halton_cbc.study.inputs.variables import (
    Stated,
    Variable,
    coordinate_names,
    for_each_coordinate,
    parse_dist,
)

BoundsSpec: TypeAlias = str | ArrayLike | None
DistSpec: TypeAlias = str | Iterable[Any] | Mapping[str, Any] | Any

_EXTREMES = np.array([2.0**-200, 0.5, 1 - LAST_BIT])
"""The highest coordinate that there is, and one lower than any that a random shift will give."""
_TAILS = np.array([1e-6, 0.5, 1 - 1e-6])
"""Where SciPy's other laws are tried. Some of them search for each quantile, and fail far out."""
_SCIPY_LOADING_SECONDS = 0.5


class Space:
    """A name and a law for each input, and the maps between those laws and the unit cube.

    `box` is None if the laws were given. Otherwise they are uniform on it. `purpose` is the option
    that gave them, for messages. The cube's coordinates are independent, also where the inputs have
    `correlations`.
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
        """`order` has the input of each law, as those were listed. The copula follows it."""
        self.names, self.laws, self.box, self._purpose = names, laws, box, purpose
        self.correlations = correlations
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
        distribution = distribution_of(self.laws[j], self._purpose)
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
        """Inputs that are mapped together: those of one kind, or else those of one law."""
        columns: dict[str | Law, list[int]] = defaultdict(list)
        for j, law in enumerate(self.laws):
            columns[law.kind if _takes_arrays(law) else law].append(j)
        return [
            (own, distribution_of(key, self._purpose))
            if isinstance(key, Law)
            else (own, joint_distribution([self.laws[j] for j in own], self._purpose))
            for key, own in columns.items()
        ]

    @cached_property
    def _distributions(self) -> dict[Law, Distribution]:
        return {law: distribution_of(law, self._purpose) for law in self._columns}

    @property
    def distributions(self) -> list[Distribution]:
        """That of each input."""
        return [self._distributions[law] for law in self.laws]

    @property
    def tails(self) -> list[Distribution]:
        """For each coordinate, the law whose tails it leads to.

        That is its own, unless it is bounded and the copula passes it on to one that is not.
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
        """Estimate `from_cube` for so many points."""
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
        """Return the quantiles at u, which has these inputs. Raise if one is not finite."""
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

    def to_cube(self, points: Floats, note: Callable[[str], None] = ignore) -> Floats:
        """Return the points in the unit cube that these came from. Raise if one cannot have."""
        out = np.empty_like(points)
        for law, columns in self._columns.items():
            _, cdf, low, high, levels, shares = self._distributions[law]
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
                    raise self._outside(j, x, int(is_possible.argmin()))
                if (x != points[:, j]).any():
                    note(Certain.ROUNDED.value)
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
        kind, correlated = fixed.shift_kind, {j for own, _ in self.copula.groups for j in own}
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
    return law.kind in KINDS and KINDS[law.kind].takes_arrays


class SpaceOptions:
    """A space as the options give it, before its dimension is known."""

    def __init__(
        self, bounds: BoundsSpec, dist: DistSpec, settings: Settings, normal: bool = False
    ) -> None:
        uses = {"normal": normal, "bounds": bounds is not None, "dist": dist is not None}
        if len(given := [option(name) for name, is_used in uses.items() if is_used]) > 1:
            raise InputError(f"{given[0]} and {given[1]} both map the points; leave one out")
        self.option = given[0] if given else ""
        """The option that was given, if one was."""
        stated = Stated([], []) if dist is None else parse_dist(dist, settings)
        self._correlations = stated.correlations
        self.variables = stated.variables
        """The laws of `dist`."""
        self._bounds, self._is_normal, self._warn = bounds, normal, settings.warn

    @cached_property
    def _box(self) -> Box:
        return () if self._bounds is None else parse_box(self._bounds)

    @cached_property
    def names(self) -> list[str]:
        """Return a name, which may be empty, for each law or range that was given."""
        return [variable.name for variable in self.variables] + [""] * len(self._box)

    @cached_property
    def labels(self) -> dict[Law, Categories]:
        """Those of each choice that has text."""
        return {law: Categories(law.labels) for _, law in self.variables if law.labels}

    @cached_property
    def spellings(self) -> frozenset[str]:
        """Return all those labels as files have them, but for any that is an input's name too."""
        found = frozenset(text for own in self.labels.values() for text in own.spellings())
        return found.difference(coordinate_names(self.variables)) if found else found

    def labels_of(self, dim: int, columns: Sequence[str]) -> dict[int, Categories]:
        """Return those of each column to which `space` gives such a choice."""
        if not self.labels:
            return {}
        variables = for_each_coordinate(self.variables, dim, columns)
        pairs = zip(self._order(columns, variables, ignore), variables, strict=True)
        return {j: self.labels[law] for j, (_, law) in pairs if law.labels}

    def space(self, dim: int, columns: Sequence[str] = ()) -> Space:
        """Return the space in `dim` dimensions. Laws go to the `columns` that have their names."""
        if self.variables or self._is_normal:
            given = self.variables or [Variable("", Law("normal", (0.0, 1.0)))]
            variables = for_each_coordinate(given, dim, columns)
            order = self._order(columns, variables, self._warn)
            pairs = pairs_of(self._correlations, coordinate_names(variables), order)
            by_column = [variables[k] for k in np.argsort(order).tolist()]
            if columns:
                named = zip(columns, by_column, strict=True)
                by_column = [Variable(column or name, law) for column, (name, law) in named]
            laws = [law for _, law in by_column]
            return Space(coordinate_names(by_column), laws, None, self.option, pairs, order)
        if len(self._box) not in (0, 1, dim):
            raise InputError(
                f"{self.option} gives {len(self._box)} ranges for {counted(dim, 'coordinate')}; "
                "give one for all, or one for each"
            )
        laws = [Law("uniform", side) for side in self._box or [(0.0, 1.0)]]
        if len(laws) == 1:
            laws *= dim
        variables = list(map(Variable, columns or [""] * dim, laws))
        return Space(coordinate_names(variables), laws, self._box, self.option)

    def _order(
        self, columns: Sequence[str], variables: list[Variable], warn: Callable[[str], None]
    ) -> Sequence[int]:
        """Return the column of each variable."""
        if not columns:
            return range(len(variables))
        names, headers = [name for name, _ in variables], coordinate_names(variables)
        if None not in match_names(headers, columns):  # Unnamed laws find x1, x2, … too.
            names = headers
        are_alike = len({law for _, law in variables}) == 1 and not self._correlations
        subjects = "the laws are for", "the inputs are"
        return places_by_name(names, columns, subjects, warn, not are_alike) or range(len(names))


def transform(points: ArrayLike, dist: DistSpec) -> Floats:
    """Map points in the unit cube to distributions, as ``points --dist`` does.

    Parameters
    ----------
    points : array_like
        Of shape (n, dim), or (replicates, n, dim), in [0, 1]. The columns of a data frame get the
        laws that have their names.
    dist : str, distribution, sequence or mapping
        One law for all coordinates, or one for each, perhaps in a mapping by name. A law is text
        such as "normal(0,1)", or one of SciPy's frozen or new-style distributions. "@FILE" or a
        `pathlib.Path` is a file of laws. A sequence may also have lines such as
        "correlation(a, b) = 0.6".

    Returns
    -------
    numpy.ndarray
        Of float64, with the shape of `points`. Every value is finite. A label that is text is its
        place in its choice, from 0.

    Warns
    -----
    UserWarning
        If a choice was not certain, as when the laws' names are not those of the columns.

    Examples
    --------
    >>> transform([[0.5, 0.25]], ["normal(10,2)", "integer(1,8)"]).tolist()
    [[10.0, 3.0]]
    """
    if dist is None:
        raise InputError("dist is None; give a law such as 'normal(0,1)'")
    array = as_reals(points, "points")
    is_replicated = array.ndim == 3 and array.size > 0
    rows = as_points(array.reshape(-1, array.shape[2]) if is_replicated else array)
    inputs = SpaceOptions(None, dist, Settings(warn=warnings.warn))
    space = inputs.space(rows.shape[1], column_names(points) if any(inputs.names) else ())
    return space.from_cube(rows).reshape(array.shape)
