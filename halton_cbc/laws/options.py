"""The space that a user's options describe, with its laws matched to the columns of the points."""

import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from halton_cbc.laws.categories import Categories
from halton_cbc.laws.correlations import pairs_of
from halton_cbc.laws.kinds import Law
from halton_cbc.laws.space import Space
from halton_cbc.laws.variables import (
    ParsedLaws,
    Variable,
    coordinate_names,
    for_each_coordinate,
    parse_dist,
)
from halton_cbc.runtime.array_types import Floats
from halton_cbc.runtime.errors import InputError, counted, option
from halton_cbc.runtime.parsing import Box, parse_box
from halton_cbc.runtime.settings import Settings, ignore
from halton_cbc.tables.arrays import as_points, as_reals
from halton_cbc.tables.names import (
    column_names,
    has_names,
    match_names,
    named_limits,
    places_by_name,
)

BoundsSpec: TypeAlias = str | ArrayLike | Mapping[str, Any] | None
DistSpec: TypeAlias = str | Iterable[Any] | Mapping[str, Any] | Any


class SpaceOptions:
    """A space as the options give it, before its dimension is known."""

    def __init__(
        self, bounds: BoundsSpec, dist: DistSpec, settings: Settings, normal: bool = False
    ) -> None:
        uses = {"normal": normal, "bounds": bounds is not None, "dist": dist is not None}
        if len(given := [option(name) for name, is_used in uses.items() if is_used]) > 1:
            raise InputError(f"{given[0]} and {given[1]} both map the points; leave one out")
        self.option = given[0] if given else ""
        """The option that was given, or else an empty string."""
        parsed = ParsedLaws([], []) if dist is None else parse_dist(dist, settings)
        self._correlations = parsed.correlations
        self.variables = parsed.variables
        """The laws of `dist`."""
        self._bounds, self._is_normal, self._warn = bounds, normal, settings.warn
        self._range_names: list[str] = []
        if named := named_limits(bounds):
            self._range_names, self._bounds = map(list, zip(*named, strict=True))

    @cached_property
    def _box(self) -> Box:
        return () if self._bounds is None else parse_box(self._bounds)

    @cached_property
    def names(self) -> list[str]:
        """A name, which may be empty, for each law or range that was given."""
        of_ranges = self._range_names if has_names(self._range_names) else [""] * len(self._box)
        return [variable.name for variable in self.variables] + of_ranges

    @cached_property
    def labels(self) -> dict[Law, Categories]:
        """The labels of each choice whose labels are text."""
        return {law: Categories(law.labels) for _, law in self.variables if law.labels}

    @cached_property
    def spellings(self) -> frozenset[str]:
        """All those choices' labels, in every spelling that a file may have."""
        return frozenset(
            text for categories in self.labels.values() for text in categories.spellings()
        )

    def labels_of(self, dim: int, columns: Sequence[str]) -> dict[int, Categories]:
        """Return the labels of each column that `space` gives a choice of text labels."""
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
        box = self._box
        if len(box) == dim:
            subjects = "the ranges are for", "the inputs are"
            order = places_by_name(self.names, columns, subjects, self._warn, True) or range(dim)
            box = tuple(box[k] for k in np.argsort(order).tolist())
        laws = [Law("uniform", side) for side in box or [(0.0, 1.0)]]
        if len(laws) == 1:
            laws *= dim
        variables = list(map(Variable, columns or [""] * dim, laws))
        return Space(coordinate_names(variables), laws, box, self.option)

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
        Of float64, with the shape of `points`. Every value is finite. A text label is given as its
        index in its choice, from 0.

    Warns
    -----
    UserWarning
        If the laws had to be matched by position, since their names are not the columns'.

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
