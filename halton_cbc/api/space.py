"""The space that a model's inputs lie in: the unit cube, a box, or distributions."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

from halton_cbc import engine
from halton_cbc.errors import InputError, listing
from halton_cbc.model.construction import Construction, Problem
from halton_cbc.model.labels import default_names
from halton_cbc.model.laws import Law
from halton_cbc.model.methods import METHODS
from halton_cbc.names import option
from halton_cbc.options.box import Box, parse_box
from halton_cbc.options.laws import Variable, for_each_coordinate, parse_variables
from halton_cbc.settings import Settings

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

BoundsSpec: TypeAlias = "str | ArrayLike | None"
DistSpec: TypeAlias = "str | Iterable[Any] | Mapping[str, Any] | Any"


class Placing(NamedTuple):
    """The map from the unit cube to a space of a known dimension."""

    names: list[str]
    quantiles: engine.Quantiles
    box: Box | None
    """The ranges, if it is a box; empty for the unit cube; None if there are distributions."""

    def __call__(self, points: engine.Floats) -> engine.Floats:
        """Return the points in the space."""
        if self.box is None:
            return self.quantiles(points)
        return engine.to_box(points, self.box) if self.box else points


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
        return Placing(list(columns or names), engine.Quantiles(laws, self.flag or ""), box)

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


def transform(points: ArrayLike, dist: DistSpec) -> engine.Floats:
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
    array = engine.as_reals(points, "points")
    rows = engine.as_points(
        array.reshape(-1, array.shape[2]) if array.ndim == 3 and array.size else array
    )
    return Space(None, dist, Settings()).placing(rows.shape[1])(rows).reshape(array.shape)
