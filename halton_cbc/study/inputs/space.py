"""The inputs' space: the unit cube, a box, or distributions. Points have the shape (rows, s)."""

import math
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cached_property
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
from halton_cbc.study.inputs.laws import (
    KINDS,
    QUANTILE_SECONDS,
    SOLVER_ERRORS,
    Distribution,
    Law,
    distribution_of,
)
from halton_cbc.study.inputs.variables import (
    Variable,
    coordinate_names,
    for_each_coordinate,
    parse_variables,
)

BoundsSpec: TypeAlias = str | ArrayLike | None
DistSpec: TypeAlias = str | Iterable[Any] | Mapping[str, Any] | Any

_EXTREMES = np.array([2.0**-200, 0.5, 1 - 2.0**-53])
"""The highest coordinate that there is, and one lower than any that a random shift will give."""
_TAILS = np.array([1e-6, 0.5, 1 - 1e-6])
"""Where SciPy's other laws are tried. Some of them search for each quantile, and fail far out."""
_SCIPY_LOADING_SECONDS = 0.5


class Space:
    """A name and a law for each input, and the maps between those laws and the unit cube.

    `box` is None if the laws were given. Otherwise they are uniform on it. `purpose` is the option
    that gave them, for messages.
    """

    def __init__(self, names: list[str], laws: list[Law], box: Box | None, purpose: str) -> None:
        self.names, self.laws, self.box, self._purpose = names, laws, box, purpose
        if box is None:  # Try each law before any work is done.
            for law in self._distributions:
                self._quantiles(law, _EXTREMES if law.kind in KINDS else _TAILS)

    @cached_property
    def _columns(self) -> dict[Law, list[int]]:
        """The inputs that have each law."""
        columns: dict[Law, list[int]] = {}
        for j, law in enumerate(self.laws):
            columns.setdefault(law, []).append(j)
        return columns

    @cached_property
    def _distributions(self) -> dict[Law, Distribution]:
        return {law: distribution_of(law, self._purpose) for law in self._columns}

    @property
    def distributions(self) -> list[Distribution]:
        """That of each input."""
        return [self._distributions[law] for law in self.laws]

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
        return _SCIPY_LOADING_SECONDS + rows * sum(
            (KINDS[law.kind].seconds if law.kind in KINDS else QUANTILE_SECONDS) * len(columns)
            for law, columns in self._columns.items()
        )

    def from_cube(self, points: Floats) -> Floats:
        """Return points of the unit cube in this space. Every value is finite."""
        if self.box is not None:
            return to_box(points, self.box)
        out = np.empty_like(points)
        for law, columns in self._columns.items():
            out[:, columns] = self._quantiles(law, points[:, columns])
        return out

    def _quantiles(self, law: Law, u: Floats) -> Floats:
        """Return a law's quantiles at u, or raise if one is not finite."""
        distribution = self._distributions[law]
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
            if (end := u[~is_finite][0]) in (0, 1):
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
            _, cdf, low, high, levels = self._distributions[law]
            if cdf is None:
                raise InputError(
                    f"{law} is discrete, so its values do not say where the points were; "
                    f"give the points in the unit cube, without {option('dist')}"
                )
            is_integer = levels is not None and levels > 1
            for j in columns:
                x = points[:, j] if is_integer else unrounded(points[:, j], low, high)
                is_possible = (low <= x) & (x <= high)
                if is_integer:
                    is_possible &= x == np.rint(x)
                if not is_possible.all():
                    raise self._outside(j, x, int(is_possible.argmin()))
                if (x != points[:, j]).any():
                    note(Certain.ROUNDED.value)
                with np.errstate(all="ignore"):
                    out[:, j] = cdf(x)
        return out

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
        for j, distribution in enumerate(self.distributions):
            index = -fixed.starts[j] % fixed.primes[j] ** fixed.digits[j]  # Its digits are all 0.
            is_zero = kind == "simplified" or (kind == "full" and not fixed.shifts[j])
            if distribution.low == -math.inf and is_zero and first <= index < first + count:
                fix = "use --shift-kind mid, or leave that point out with --first and --count"
                if problem.method in METHODS:
                    fix = "skip it with --first 1, or use another method"
                raise InputError(
                    f"coordinate {j + 1} of point {index} is 0, which {self._purpose} would map "
                    f"to -infinity; {fix}"
                )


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
        self.variables = [] if dist is None else parse_variables(dist, settings)
        """The laws of `dist`."""
        self._bounds, self._is_normal, self._warn = bounds, normal, settings.warn

    @cached_property
    def _box(self) -> Box:
        return () if self._bounds is None else parse_box(self._bounds)

    def names(self) -> list[str]:
        """Return a name, which may be empty, for each law or range that was given."""
        return [variable.name for variable in self.variables] + [""] * len(self._box)

    def space(self, dim: int, columns: Sequence[str] = ()) -> Space:
        """Return the space in `dim` dimensions. Laws go to the `columns` that have their names."""
        if self.variables or self._is_normal:
            given = self.variables or [Variable("", Law("normal", (0.0, 1.0)))]
            variables = for_each_coordinate(given, dim, columns)
            if columns:
                variables = self._in_order_of(columns, variables)
            laws = [law for _, law in variables]
            return Space(coordinate_names(variables), laws, None, self.option)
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

    def _in_order_of(self, columns: Sequence[str], variables: list[Variable]) -> list[Variable]:
        """Return the variable of each column, under that column's name."""
        names, headers = [name for name, _ in variables], coordinate_names(variables)
        if None not in match_names(headers, columns):  # Unnamed laws find x1, x2, … too.
            names = headers
        are_alike = len({law for _, law in variables}) == 1
        subjects = "the laws are for", "the inputs are"
        if places := places_by_name(names, columns, subjects, self._warn, not are_alike):
            by_place = dict(zip(places, variables, strict=True))
            variables = [by_place[j] for j in range(len(columns))]
        pairs = zip(columns, variables, strict=True)
        return [Variable(column or name, law) for column, (name, law) in pairs]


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
        `pathlib.Path` is a file of laws.

    Returns
    -------
    numpy.ndarray
        Of float64, with the shape of `points`. Every value is finite.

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
    space = inputs.space(rows.shape[1], column_names(points) if any(inputs.names()) else ())
    return space.from_cube(rows).reshape(array.shape)
