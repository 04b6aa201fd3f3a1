"""The space that a model's inputs lie in: the unit cube, a box, or distributions."""

from __future__ import annotations

import warnings
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

import numpy as np

from halton_cbc.files.writing import default_names
from halton_cbc.kernel.arrays import Floats
from halton_cbc.paper.points import as_points, as_reals, to_box
from halton_cbc.runtime.errors import InputError, RangeError, listing, option, quoted
from halton_cbc.runtime.parsing import Box, parse_box
from halton_cbc.runtime.settings import Settings
from halton_cbc.sets.construction import Construction, Problem
from halton_cbc.sets.methods import METHODS
from halton_cbc.study.laws import FAMILIES, Functions, Law, functions_of
from halton_cbc.study.variables import Variable, for_each_coordinate, parse_variables

if TYPE_CHECKING:
    from numpy.typing import ArrayLike


# A quantile of one of the slow laws, one of any other, and loading SciPy.
SLOW_QUANTILE = {"beta": 1e-6, "gamma": 7e-7, "truncnormal": 5e-7}
QUANTILE, QUANTILE_LOADING = 3e-8, 0.5


_EXTREMES = np.array([2.0**-200, 0.5, 1 - 2.0**-53])
"""The highest coordinate that there is, and one lower than any that a random shift will give."""
_TAILS = np.array([1e-6, 0.5, 1 - 1e-6])
"""Where SciPy's other laws are tried. Some of them search for each quantile, and fail far out."""
_CONSTANT_TOLERANCE = 1e-6
"""A constant input may have been written with only so many digits."""


class Quantiles:
    """The map from the unit cube that gives each coordinate its law. Every value is finite."""

    def __init__(self, laws: Sequence[Law], purpose: str) -> None:
        """Check the laws. `purpose` is the option to name if SciPy is missing."""
        self.laws = laws
        self._columns: dict[Law, list[int]] = {}
        for j, law in enumerate(laws):
            self._columns.setdefault(law, []).append(j)
        self._functions = {law: functions_of(law, purpose) for law in self._columns}
        self.functions: list[Functions] = [self._functions[law] for law in laws]
        """Those of each coordinate."""
        for law in self._columns:
            self._values(law, _EXTREMES if law.family in FAMILIES else _TAILS)

    def seconds(self, rows: int) -> float:
        """Estimate the time for so many points, with that of loading SciPy."""
        return QUANTILE_LOADING + rows * sum(
            SLOW_QUANTILE.get(law.family, QUANTILE) * len(columns)
            for law, columns in self._columns.items()
        )

    def __call__(self, points: Floats) -> Floats:
        """Return the points under the laws."""
        out = np.empty_like(points)
        for law, columns in self._columns.items():
            out[:, columns] = self._values(law, points[:, columns])
        return out

    def _values(self, law: Law, u: Floats) -> Floats:
        functions = self._functions[law]
        with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
            try:
                values = np.asarray(functions.quantile(u), dtype=np.float64)
            except OverflowError:
                values = np.full_like(u, np.inf)
        if not (is_finite := np.isfinite(values)).all():
            if (end := u[~is_finite][0]) in (0, 1):
                raise InputError(
                    f"{law} would map a coordinate of exactly {end:g} to infinity; leave that "
                    "point out, or use a method other than plain"
                )
            raise RangeError(f"{law} reaches outside the range of a double; make it narrower")
        # A last bit's rounding may have passed an end of the range.
        return np.clip(values, functions.low, functions.high)

    def to_cube(self, points: Floats, names: Sequence[str]) -> Floats:
        """Return the points in the unit cube that these came from. Raise if one cannot have."""
        out = np.empty_like(points)
        for law, columns in self._columns.items():
            _, cdf, low, high, levels = self._functions[law]
            if cdf is None:
                raise InputError(
                    f"{law} is discrete, so its values do not say where the points were; "
                    f"give the points in the unit cube, without {option('dist')}"
                )
            for j in columns:
                x, slack = points[:, j], _CONSTANT_TOLERANCE * abs(low) if low == high else 0
                is_possible = (low - slack <= x) & (x <= high + slack)
                if levels and levels > 1:
                    is_possible &= x == np.rint(x)
                if not is_possible.all():
                    row = int(is_possible.argmin())
                    raise InputError(
                        f"input {quoted(names[j])} is {x[row]:.15g} in run {row + 1}, which is "
                        f"outside {law}; give the {option('bounds')} or {option('dist')} that the "
                        "points were made with"
                    )
                with np.errstate(all="ignore"):
                    out[:, j] = cdf(x)
        return out


BoundsSpec: TypeAlias = "str | ArrayLike | None"
DistSpec: TypeAlias = "str | Iterable[Any] | Mapping[str, Any] | Any"


class Placing(NamedTuple):
    """The map from the unit cube to a space of a known dimension."""

    names: list[str]
    quantiles: Quantiles
    box: Box | None
    """The ranges, if it is a box; empty for the unit cube; None if there are distributions."""

    def __call__(self, points: Floats) -> Floats:
        """Return the points in the space."""
        if self.box is None:
            return self.quantiles(points)
        return to_box(points, self.box) if self.box else points


class Space:
    """It is parsed before the dimension is known, since it may give that."""

    def __init__(
        self, bounds: BoundsSpec, dist: DistSpec, settings: Settings, normal: bool = False
    ) -> None:
        uses = {"normal": normal, "bounds": bounds is not None, "dist": dist is not None}
        if len(flags := [option(name) for name, is_used in uses.items() if is_used]) > 1:
            raise InputError(f"{flags[0]} and {flags[1]} both map the points; leave one out")
        self.flag = flags[0] if flags else None
        """The option that was given, if one was."""
        self._bounds = bounds
        self.variables = [] if dist is None else parse_variables(dist, settings)
        """The laws that were given."""
        self._laws = [Variable(None, Law("normal", (0.0, 1.0)))] if normal else self.variables

    def names_given(self) -> list[str | None]:
        """Return a name, or None, for each law or range that was given."""
        box = () if self._bounds is None else parse_box(self._bounds)
        return [variable.name for variable in self.variables] + [None] * len(box)

    def placing(self, dim: int, columns: Sequence[str] | None = None) -> Placing:
        """Return the map in `dim` dimensions. Laws go to the `columns` that have their names."""
        box: Box | None = None
        if self._laws:
            names, laws = for_each_coordinate(self._laws, dim)
            if columns and sorted(columns) == sorted(names):
                laws = list(map(dict(zip(names, laws, strict=True)).__getitem__, columns))
            elif (
                columns
                and len(set(laws)) > 1
                and any(
                    name in columns and name != column
                    for name, column in zip(names, columns, strict=True)
                )
            ):
                raise InputError(
                    f"the laws are for {listing(names)}, and the inputs are {listing(columns)}; "
                    "give them the same names, or the same order"
                )
        else:
            box = () if self._bounds is None else parse_box(self._bounds, dim)
            sides = box or ((0.0, 1.0),)
            names, laws = (
                default_names(dim),
                [Law("uniform", side) for side in sides * (dim // len(sides))],
            )
        return Placing(list(columns or names), Quantiles(laws, self.flag or ""), box)

    def check_no_zero(self, problem: Problem, placing: Placing, first: int, count: int) -> None:
        """Refuse a slice with a coordinate of exactly 0 where its law has no lower end."""
        if problem.traits.finds_starts or problem.traits.takes_seed or placing.box is not None:
            return
        points = problem if isinstance(problem, Construction) else problem.solved()
        kind, laws = points.shift_kind, placing.quantiles.functions
        for j, (p, m, start) in enumerate(
            zip(points.primes, points.digits, points.starts, strict=True)
        ):
            index = -start % p**m
            vanishes = kind == "simplified" or (kind == "full" and not points.shifts[j])
            if laws[j].low == float("-inf") and vanishes and first <= index < first + count:
                fix = "use --shift-kind mid, or leave that point out with --first and --count"
                if problem.method in METHODS:
                    fix = "skip it with --first 1, or use another method"
                raise InputError(
                    f"coordinate {j + 1} of point {index} is 0, which {self.flag} would map to "
                    f"-infinity; {fix}"
                )


def transform(points: ArrayLike, dist: DistSpec) -> Floats:
    """Map points in the unit cube to distributions, as ``points --dist`` does.

    Parameters
    ----------
    points : array_like
        Of shape (n, dim), or (replicates, n, dim), in [0, 1].
    dist : str, distribution, sequence or mapping
        One law for all coordinates, or one for each, perhaps in a mapping by name. A law is text
        such as "normal(0,1)", or one of SciPy's frozen or new-style distributions. "@FILE" or a
        `pathlib.Path` is a file of laws.

    Returns
    -------
    numpy.ndarray
        Of float64, with the shape of `points`. Every value is finite.

    Examples
    --------
    >>> transform([[0.5, 0.25]], ["normal(10,2)", "integer(1,8)"]).tolist()
    [[10.0, 3.0]]
    """
    if dist is None:
        raise InputError("dist is None; give a law such as 'normal(0,1)'")
    array = as_reals(points, "points")
    rows = as_points(array.reshape(-1, array.shape[2]) if array.ndim == 3 and array.size else array)
    return Space(None, dist, Settings()).placing(rows.shape[1])(rows).reshape(array.shape)
