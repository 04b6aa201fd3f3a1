"""Which columns of a grid hold the values that are wanted, and which label its rows."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Container, Sequence
from typing import TYPE_CHECKING, NamedTuple

from halton_cbc.files.cells import is_label, is_plain_text
from halton_cbc.files.grid import Grid
from halton_cbc.files.indices import (
    Rules,
    Sign,
    Verdict,
    comes_first,
    id_columns,
    signs_of,
    verdict_of,
)
from halton_cbc.files.layout import Syntax
from halton_cbc.files.names import is_pandas_name, match_names, plain_name
from halton_cbc.files.records import Certain, Doubtful, Log, Refused
from halton_cbc.runtime.errors import InputError, LimitError, listing, option, plural, quoted
from halton_cbc.runtime.limits import MAX_DIM

if TYPE_CHECKING:
    from halton_cbc.kernel.arrays import Floats

_OFTEN_EMPTY = re.compile(
    r"^$|unnamed|err|fail|warn|exception|message|msg|note|comment|remark|reason|status",
    re.IGNORECASE,
)
"""Under any other heading, an empty column may be an output that every run has failed to give."""
_SAMPLE_ROWS, _SAMPLE_CELLS = 200, 20_000


class Wanted(NamedTuple):
    """What is known of the columns that hold values."""

    columns: Sequence[str] = ()
    """Those that the user has named, by name or from 1."""
    width: int | None = None
    """Their number."""
    allows: Callable[[float, int], bool] | None = None
    """Says whether a value is in range in the one at this position, if they have ranges."""
    besides: Sequence[str] = ()
    """Those that serve another purpose, and are taken only if `columns` names them."""
    expected: Container[str] = ()
    """Those that are taken even without a number, as other files have some: by `plain_name`."""


class Skipped(NamedTuple):
    """Why a column is not taken: it is "text", "empty", an "index" or "unused"."""

    role: str
    is_certain: bool = True


class Selection(NamedTuple):
    """Columns of a grid, by their numbers from 0."""

    taken: list[int]
    order: list[int]
    """Those that say which run a row is: replicate and point, or one index, or none."""
    skipped: dict[int, Skipped]
    """Those that we left out, rather than the user."""


class Columns(NamedTuple):
    """The columns that were taken from a file."""

    values: Floats
    """Of shape (rows, columns)."""
    labels: list[str]
    """For each, its name or else its number from 1."""
    order: Floats
    """For each row, its replicate and point, or its index, or nothing: 2, 1 or 0 columns."""
    names: list[str]
    """For each column, its name in the header, or "" if it has none."""
    has_pandas_order: bool = False
    """`order` is an index under a heading that pandas or R gave it."""


def select(grid: Grid, syntax: Syntax, wanted: Wanted, rules: Rules, log: Log) -> Selection:
    """Choose the columns that the user named, or else all but those of text and of labels.

    The grid has rows. `rules` say which columns are an index.
    """
    named = _named(wanted.columns, grid, log)
    rows = min(grid.rows, _SAMPLE_ROWS, 1 + _SAMPLE_CELLS // grid.width)
    sample = list(zip(*map(grid.cells, range(rows)), strict=True))
    ids, indices = id_columns(grid), []
    aside = {*ids, *_named(wanted.besides, grid, log)}
    skipped = {
        j: reason
        for j in range(grid.width)
        if j not in aside and (reason := _without_numbers(grid, j, sample, syntax, wanted))
    }
    numeric = [j for j in range(grid.width) if j not in skipped]
    taken = [j for j in numeric if j not in aside]

    for j in sorted(set(taken).difference(named)):
        signs = signs_of(
            grid,
            j,
            sample[j],
            is_first=comes_first(grid, j, numeric),
            is_needed=len(taken) == wanted.width,
            allows=_range_at(wanted, j, taken),
        )
        if not signs or grid.width == 1:
            continue
        if ids:
            signs |= Sign.BESIDE_IDS
        if len(taken) == 1:
            signs |= Sign.ALONE
        if reason := _as_index(verdict_of(signs, rules), grid.label(j), log):
            skipped[j] = reason
            taken.remove(j)
            if signs & (Sign.PLAIN | Sign.DENSE) and Sign.REPEATS not in signs:
                indices.append(j)
    # A user's own index says more than the one that pandas adds.
    order = ids or sorted(indices, key=lambda j: is_pandas_name(grid.name(j)))[:1]
    return Selection(named, order, {}) if named else Selection(taken, order, skipped)


def _range_at(wanted: Wanted, j: int, taken: list[int]) -> Callable[[float], bool] | None:
    allows = wanted.allows
    return None if allows is None else lambda value: allows(value, taken.index(j))


def _as_index(verdict: Verdict, label: str, log: Log) -> Skipped | None:
    """Return why a column is skipped, if it is."""
    if verdict == Verdict.EITHER:
        raise log.refusal(Refused.INDEX_OR_COORDINATE, name=quoted(label))
    if verdict == Verdict.REPEATED_INDEX:
        log.add(Doubtful.REPEATED_INDEX, name=quoted(label))
    if verdict == Verdict.REPEATED_LABELS:
        log.add(Doubtful.REPEATED_LABELS)
    if verdict in (Verdict.INDEX, Verdict.LIKELY_INDEX, Verdict.REPEATED_LABELS):
        return Skipped("index", verdict != Verdict.LIKELY_INDEX)
    return None


def _without_numbers(
    grid: Grid, j: int, sample: Sequence[Sequence[object]], syntax: Syntax, wanted: Wanted
) -> Skipped | None:
    """Judge whether a column is plainly not meant to hold numbers. `sample` is by columns."""
    if math.isfinite(grid.values[j]) or any(map(math.isfinite, grid.column(j))):
        return None
    if grid.rows == 1 and not grid.names:  # Nothing shows that the one cell is not just wrong.
        return None
    if plain_name(grid.label(j)) in wanted.expected:
        return None
    if syntax.labels and any(isinstance(c, str) and syntax.has_value(c) for c in sample[j]):
        return None
    if any(map(is_label, sample[j])):
        return Skipped("text", all(map(is_plain_text, sample[j])))
    if syntax.has_gaps and all(cell in ("", None) for cell in sample[j]):
        return Skipped("empty", bool(_OFTEN_EMPTY.search(grid.name(j))))
    is_margin = all(cell == "" for cells in sample[: j + 1] for cell in cells)
    return Skipped("empty") if is_margin and not grid.name(j) else None


def record_skipped(grid: Grid, selection: Selection, syntax: Syntax, log: Log) -> None:
    """Record every column that is not taken, or refuse a selection without any."""
    taken, skipped = selection.taken, selection.skipped
    if not taken:
        raise log.error(f"no {syntax.noun}s found; give rows of numbers")
    ids = set(selection.order).difference(taken, skipped) if len(selection.order) > 1 else set()
    if ids:
        log.add(Certain.IDS, (), ids)
    if others := set(range(grid.width)).difference(taken, skipped, ids):
        log.add(Certain.NOT_ASKED_FOR, (), others)
    if not skipped:
        return
    # Beside named columns, the number of an unnamed one would read as a name.
    labels = grid.names or [grid.label(j) for j in range(grid.width)]
    roles = [f"{role} column {labels[j]}".strip() for j, (role, _) in sorted(skipped.items())]
    used = f"{plural(len(taken), 'column')} {listing([grid.label(j) for j in taken])}"
    if not syntax.is_list:
        used += f"; {option('columns')} picks others"
    is_certain = all(reason.is_certain for reason in skipped.values())
    kind = Certain.LABELS if is_certain else Doubtful.LABELS
    log.add(kind, (), skipped, skipped=listing(roles), used=used)


def take(grid: Grid, selection: Selection, log: Log) -> Columns:
    """Return the selected columns as arrays. No value has been checked."""
    import numpy as np

    taken = selection.taken
    if len(taken) > MAX_DIM:
        raise LimitError(f"{log.name} has {len(taken)} columns; the limit is {MAX_DIM}")
    whole = np.asarray(grid.values).reshape(grid.rows, grid.width)
    values = whole if taken == list(range(grid.width)) else whole[:, taken]
    labels, names = list(map(grid.label, taken)), list(map(grid.name, taken))
    is_pandas = bool(grid.names) and any(is_pandas_name(grid.name(j)) for j in selection.order)
    return Columns(values, labels, whole[:, selection.order], names, is_pandas)


def _named(items: Sequence[str], grid: Grid, log: Log) -> list[int]:
    chosen = [j for item in items for j in _meant_by(item, grid, log)]
    if len(set(chosen)) < len(chosen):
        raise log.error(f"{option('columns')} takes a column twice; name each once")
    return chosen


def _meant_by(item: str, grid: Grid, log: Log) -> range:
    """Return the columns of a number from 1, a range of them, or a name."""
    names = list(grid.names or ())
    if match := re.fullmatch(r"(\d{1,9})(?:-(\d{1,9})?)?", item, re.ASCII):
        first = int(match[1])
        last = grid.width if item.endswith("-") else int(match[2] or first)
        if 1 <= first <= last <= grid.width:
            if item in names and names.index(item) != first - 1:
                log.add(Doubtful.NUMBER_NOT_NAME, item=item)
            return range(first - 1, last)
        if item not in names or first == 0:
            raise log.error(
                f"{option('columns')} has {item}, but the columns are numbered 1 to {grid.width}"
            )
    if (place := match_names([item], names)[0]) is not None:
        return range(place, place + 1)
    if item in names:
        problem = "names more than one column; give its number from 1"
    elif names:
        problem = f"names no column; there are {listing(names)}"
    else:
        problem = "names no column, as there is no header; give numbers from 1"
    raise log.error(f"{quoted(item)} in {option('columns')} {problem}")


class BadCell(NamedTuple):
    """A cell that holds no number in range."""

    place: str
    written: object
    value: float

    @classmethod
    def at(cls, grid: Grid, row: int, j: int, syntax: Syntax) -> BadCell:
        """Look it up."""
        name = f" ({quoted(grid.name(j))})" if grid.name(j) else ""
        written = grid.cells(row)[j]
        return cls(f"{grid.place(row)}, column {j + 1}{name}", written, syntax.value_of(written))

    @property
    def shown(self) -> str:
        """Its number, for a message."""
        text = self.written.strip() if isinstance(self.written, str) else quoted(float(self.value))
        return text[:60]

    def error(self, out_of_range: str, log: Log, other_fix: str = "") -> InputError:
        """Return the error to raise. `out_of_range` is its message if there is a number."""
        if self.written is None or not str(self.written).strip():
            return log.error(f"the cell is empty; fill it in{other_fix}", self.place)
        if math.isnan(self.value):
            problem = f"{quoted(self.written)} is not a number"
            return log.error(f"{problem}; correct it{other_fix}", self.place)
        return log.error(out_of_range, self.place)
