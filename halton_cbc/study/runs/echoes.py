"""Inputs that a model repeats beside its outputs. They show whether it ran these very points."""

from collections.abc import Mapping, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from halton_cbc.kernel.arrays import Floats, Ints
from halton_cbc.runtime.errors import listing, option, quoted
from halton_cbc.study.inputs.categories import Categories
from halton_cbc.study.inputs.options import SpaceOptions
from halton_cbc.study.runs.numbering import Numbering
from halton_cbc.study.runs.shards import Shard, Sources, file_at, values_of
from halton_cbc.study.runs.tables import converted
from halton_cbc.tables.names import has_names, match_names

_SINGLE_PRECISION, _SHARE_OF_RANGE = 1e-6, 1e-3
"""A model may move an input by so much of its size, or of its range, before it writes it again."""
_FEWEST_FOR_SPREAD = 8


class _Echo(NamedTuple):
    """A column of the outputs' files that has an input's name, and how it compares with that."""

    name: str
    is_exact: bool
    """The names are the same to the letter. Load may be load, but P need not be p."""
    differs_at: Ints
    """The rows, counted through all the files, where more than rounding tells the two apart."""
    is_scaled: bool = False
    """It differs by one factor, as in other units."""
    is_like: bool = False
    """It differs, but has the size and the spread of the input."""


def without_echoes(
    outputs: list[Shard],
    points: list[Shard],
    numbering: Numbering,
    sources: Sources,
    laws: SpaceOptions,
) -> list[Shard]:
    """Compare the repeated inputs with the points. Return the files without them as outputs."""
    first = next((file for file in outputs if file.rows), None)
    if not (first and sources.points):
        return outputs
    own_names = next(file.columns.names for file in points if file.rows)
    names = own_names if has_names(own_names) or len(laws.names) != len(own_names) else laws.names
    asked_for = first.columns.labels if sources.columns or sources.width else []
    echoes = _echoes(
        outputs, points, numbering, names, own_names, laws.labels_of(len(names), own_names)
    )
    echoes = [echo for echo in echoes if echo.name not in asked_for]
    _judge(echoes, len(names), outputs, points)

    copies = [echo.name for echo in echoes if not len(echo.differs_at)]
    kept = [j for j, label in enumerate(first.columns.labels) if label not in copies]
    if asked_for or not (copies and kept and has_names(own_names)):
        return outputs
    first.log.about(None).note(
        f"skipped {listing(copies)}, as inputs; {option('columns')} picks the outputs"
    )
    return [file.with_only(kept) if file.rows else file for file in outputs]


def _echoes(
    outputs: list[Shard],
    points: list[Shard],
    numbering: Numbering,
    names: Sequence[str],
    own_names: Sequence[str],
    labels: Mapping[int, Categories],
) -> list[_Echo]:
    """Return each input that some file of outputs has too."""

    @cache
    def columns_in(header: tuple[str, ...]) -> dict[int, int]:
        places = enumerate(match_names(names, header))
        return {k: j for k, j in places if j is not None and has_names([names[k]])}

    files = []
    for table in (file.table for file in outputs if file.rows):
        own = columns_in(tuple(table.names))
        files.append(
            (converted(table, {own[k]: labels[k].place_of for k in labels if k in own}), own)
        )
    headings = {k: table.name(j) for table, found in reversed(files) for k, j in found.items()}
    if not headings:
        return []
    keys, wanted = numbering.points, numbering.outputs
    order = np.argsort(keys, kind="stable")
    partners = order[np.searchsorted(keys, wanted, sorter=order).clip(0, len(keys) - 1)]
    has_partner = keys[partners] == wanted
    x = values_of(points)
    echoes = []
    for k, heading in sorted(headings.items()):
        parts = [g.column(own[k]) if k in own else np.full(g.rows, np.nan) for g, own in files]
        copy = np.concatenate(parts)
        rows = np.flatnonzero(has_partner & np.isfinite(copy))
        copy, original = copy[rows], x[partners[rows], k]
        with np.errstate(all="ignore"):
            differs = ~_are_roundings(copy, original, _SHARE_OF_RANGE * np.ptp(x[:, k]))
            echo = _Echo(heading, heading == own_names[k], rows[differs])
            if differs.any():
                is_scaled, is_like = _is_scaled(copy, original), _is_like(copy, x[:, k])
                echo = echo._replace(is_scaled=is_scaled, is_like=is_like)
        echoes.append(echo)
    return echoes


def _is_scaled(copy: Floats, original: Floats) -> bool:
    factor = (copy @ original) / (original @ original)
    return bool(np.abs(copy - factor * original).max() < _SHARE_OF_RANGE * np.ptp(copy))


def _is_like(copy: Floats, every: Floats) -> bool:
    """Say whether a column has the size and the spread of an input. `every` has all its runs."""
    has_spread = len(copy) < _FEWEST_FOR_SPREAD or 1 / 2 < copy.std() / every.std() < 2
    return bool(has_spread and every.min() <= np.median(copy) <= every.max())


def _are_roundings(one: Floats, other: Floats, slack: float) -> np.ndarray:
    """Say for each pair whether one is the other with fewer digits."""
    gap = np.abs(one - other)
    place = 10.0 ** np.ceil(np.log10(gap * (1 + _SHARE_OF_RANGE)))  # The first that the gap spares.
    are_near = gap <= slack + _SINGLE_PRECISION * np.abs(other)
    for values in (one, other):
        ends_there = np.abs(values / place - np.rint(values / place)) < _SINGLE_PRECISION
        # Any number ends at a place far above its size. Only a small one is written as 0.
        has_digit = (np.abs(values) >= place / 2) | ((values == 0) & (place < 1))
        are_near |= ends_there & has_digit
    return np.asarray(are_near)


def _judge(echoes: list[_Echo], inputs: int, outputs: list[Shard], points: list[Shard]) -> None:
    """Refuse the columns that are surely other runs' inputs, and doubt those that could be."""
    differing = [echo for echo in echoes if len(echo.differs_at)]
    has_all = len(echoes) == inputs
    all_differ = len(differing) == inputs > 1

    def is_of_other_runs(echo: _Echo) -> bool:
        is_input = (has_all or echo.is_like) if echo.is_exact else (all_differ and echo.is_like)
        return is_input and not echo.is_scaled

    source = points[0].log.name if len(points) == 1 else "--points"
    if wrong := list(filter(is_of_other_runs, differing)):
        rows = np.unique(np.concatenate([echo.differs_at for echo in wrong]))
        file, row = file_at(outputs, int(rows[0]))
        names = listing([echo.name for echo in wrong])
        raise file.log.error(
            f"its own {names} differ from those of {source} in {len(rows)} of the study's rows, so "
            "the outputs are of other points; give the points that the model ran, or name such a "
            f"column in {option('columns')} if it is an output",
            file.table.place(row),
        )
    for echo in differing:
        log = file_at(outputs, int(echo.differs_at[0]))[0].log
        if echo.is_exact:
            log.warn(
                f"skipped {listing([echo.name])}, as inputs, though {source} has other values; "
                "check that these are the points that the model ran, or pick the outputs with "
                + option("columns")
            )
        elif echo.is_like:
            log.warn(
                f"column {quoted(echo.name)} is read as an output, since {source} has other values "
                "under that name; if it is the input, these are not the points that the model ran"
            )
