"""Inputs that a model repeats beside its outputs. They show whether it ran the given points."""

from collections.abc import Mapping, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from halton_cbc.laws.categories import Categories
from halton_cbc.laws.options import SpaceOptions
from halton_cbc.runtime.array_types import Floats, Ints
from halton_cbc.runtime.errors import listing, option, quoted
from halton_cbc.study.runs.files import RunFile, Sources, file_at, values_of
from halton_cbc.study.runs.numbering import Numbering
from halton_cbc.study.runs.tables import converted
from halton_cbc.tables.names import has_names, match_names

_SINGLE_PRECISION, _SHARE_OF_RANGE = 1e-6, 1e-3
"""A repeated input may differ by `_SINGLE_PRECISION` of its size, or `_SHARE_OF_RANGE` of its
range."""
_MIN_FOR_SPREAD = 8


class _RepeatedInput(NamedTuple):
    """A column among the outputs that has an input's name, and how it compares with that input."""

    name: str
    is_exact: bool
    """Whether the names match exactly. "Load" may well be "load", but "P" need not be "p"."""
    differs_at: Ints
    """The rows, counted through all the files, in which the two differ by more than rounding."""
    is_scaled: bool = False
    """Whether the column is the input times a constant, as in other units."""
    is_like: bool = False
    """Whether the column differs from the input, but has a similar size and spread."""


def drop_repeated_inputs(
    outputs: list[RunFile],
    points: list[RunFile],
    numbering: Numbering,
    sources: Sources,
    laws: SpaceOptions,
) -> list[RunFile]:
    """Check the repeated inputs against the points. Return the files without those columns."""
    first = next((file for file in outputs if file.rows), None)
    if not (first and sources.points):
        return outputs
    point_names = next(file.columns.names for file in points if file.rows)
    names = (
        point_names if has_names(point_names) or len(laws.names) != len(point_names) else laws.names
    )
    asked_for = first.columns.labels if sources.columns or sources.width else []
    repeats = _repeated_inputs(
        outputs, points, numbering, names, point_names, laws.labels_of(len(names), point_names)
    )
    repeats = [repeat for repeat in repeats if repeat.name not in asked_for]
    _check_repeats(repeats, len(names), outputs, points)

    copies = [repeat.name for repeat in repeats if not len(repeat.differs_at)]
    kept = [j for j, label in enumerate(first.columns.labels) if label not in copies]
    if asked_for or not (copies and kept and has_names(point_names)):
        return outputs
    first.log.about(None).note(
        f"skipped {listing(copies)}, as inputs; {option('columns')} picks the outputs"
    )
    return [file.with_only(kept) if file.rows else file for file in outputs]


def _repeated_inputs(
    outputs: list[RunFile],
    points: list[RunFile],
    numbering: Numbering,
    names: Sequence[str],
    point_names: Sequence[str],
    labels: Mapping[int, Categories],
) -> list[_RepeatedInput]:
    """Return each input that some file of outputs repeats."""

    @cache
    def columns_in(header: tuple[str, ...]) -> dict[int, int]:
        places = enumerate(match_names(names, header))
        return {k: j for k, j in places if j is not None and has_names([names[k]])}

    files = []
    for table in (file.table for file in outputs if file.rows):
        column_of = columns_in(tuple(table.names))
        files.append(
            (
                converted(
                    table, {column_of[k]: labels[k].place_of for k in labels if k in column_of}
                ),
                column_of,
            )
        )
    headings = {k: table.name(j) for table, found in reversed(files) for k, j in found.items()}
    if not headings:
        return []
    keys, wanted = numbering.points, numbering.outputs
    order = np.argsort(keys, kind="stable")
    partners = order[np.searchsorted(keys, wanted, sorter=order).clip(0, len(keys) - 1)]
    has_partner = keys[partners] == wanted
    x = values_of(points)
    repeats = []
    for k, heading in sorted(headings.items()):
        parts = [
            g.column(column_of[k]) if k in column_of else np.full(g.rows, np.nan)
            for g, column_of in files
        ]
        copy = np.concatenate(parts)
        rows = np.flatnonzero(has_partner & np.isfinite(copy))
        copy, original = copy[rows], x[partners[rows], k]
        with np.errstate(all="ignore"):
            differs = ~_are_roundings(copy, original, _SHARE_OF_RANGE * np.ptp(x[:, k]))
            repeat = _RepeatedInput(heading, heading == point_names[k], rows[differs])
            if differs.any():
                is_scaled, is_like = _is_scaled(copy, original), _is_like(copy, x[:, k])
                repeat = repeat._replace(is_scaled=is_scaled, is_like=is_like)
        repeats.append(repeat)
    return repeats


def _is_scaled(copy: Floats, original: Floats) -> bool:
    factor = (copy @ original) / (original @ original)
    return bool(np.abs(copy - factor * original).max() < _SHARE_OF_RANGE * np.ptp(copy))


def _is_like(copy: Floats, every: Floats) -> bool:
    """Say whether a column has the size and spread of an input, whose values are `every`."""
    has_spread = len(copy) < _MIN_FOR_SPREAD or 1 / 2 < copy.std() / every.std() < 2
    return bool(has_spread and every.min() <= np.median(copy) <= every.max())


def _are_roundings(one: Floats, other: Floats, slack: float) -> np.ndarray:
    """Say for each pair whether one is the other with fewer digits."""
    gap = np.abs(one - other)
    place = 10.0 ** np.ceil(np.log10(gap * (1 + _SHARE_OF_RANGE)))  # The last digit that agrees.
    are_near = gap <= slack + _SINGLE_PRECISION * np.abs(other)
    for values in (one, other):
        ends_there = np.abs(values / place - np.rint(values / place)) < _SINGLE_PRECISION
        # Any number ends at a place far above its size. Only a small one is written as 0.
        has_digit = (np.abs(values) >= place / 2) | ((values == 0) & (place < 1))
        are_near |= ends_there & has_digit
    return np.asarray(are_near)


def _check_repeats(
    repeats: list[_RepeatedInput], inputs: int, outputs: list[RunFile], points: list[RunFile]
) -> None:
    """Refuse columns that are clearly the inputs of other runs. Warn of those that might be."""
    differing = [repeat for repeat in repeats if len(repeat.differs_at)]
    has_all = len(repeats) == inputs
    all_differ = len(differing) == inputs > 1

    def is_of_other_runs(repeat: _RepeatedInput) -> bool:
        is_input = (
            (has_all or repeat.is_like) if repeat.is_exact else (all_differ and repeat.is_like)
        )
        return is_input and not repeat.is_scaled

    source = points[0].log.name if len(points) == 1 else "--points"
    if wrong := list(filter(is_of_other_runs, differing)):
        rows = np.unique(np.concatenate([repeat.differs_at for repeat in wrong]))
        file, row = file_at(outputs, int(rows[0]))
        names = listing([repeat.name for repeat in wrong])
        raise file.log.error(
            f"its values of {names} differ from those of {source} in {len(rows)} of the study's "
            "rows, so the outputs are of other points; give the points that the model ran, or "
            f"name such a column in {option('columns')} if it is an output",
            file.table.place(row),
        )
    for repeat in differing:
        log = file_at(outputs, int(repeat.differs_at[0]))[0].log
        if repeat.is_exact:
            log.warn(
                f"skipped {listing([repeat.name])}, as inputs, though {source} has other values; "
                "check that these are the points that the model ran, or pick the outputs with "
                + option("columns")
            )
        elif repeat.is_like:
            log.warn(
                f"column {quoted(repeat.name)} is read as an output, since {source} has other "
                "values under that name; if it is the input, these are not the points that the "
                "model ran"
            )
