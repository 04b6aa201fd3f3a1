"""The labels of a choice: as its law lists them, and as files and data frames return them."""

import math
import re
from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike

from halton_cbc.laws.kinds import CHOICE, Invalid, Law
from halton_cbc.laws.numerals import number_in
from halton_cbc.runtime.errors import InputError, listing, quoted
from halton_cbc.tables.cells import FORTRAN_TRUTHS, TRUTHS, number_of, number_or_formula
from halton_cbc.tables.writing import as_cell

_ITEM = re.compile(
    r"""\s*(?:"+(?P<double>[^"]*)"+|'(?P<single>[^']*)'|(?P<bare>[^,="]*+))\s*"""
    r"(?:=(?P<weight>[^,=]*))?(?:,|\Z)"
)
"""A label and its weight. In a cell of CSV, the quotes around a label are doubled."""
_OTHER_SYNTAX = re.compile(
    r"^[\[{][^\]}]*$|^[^\[{]*[\]}]$|:\s*[\d.]+%?$|^[-+.\d]+(?:[\s;]+[-+.\d]+)+$"
)
"""An unquoted label that is more likely part of a list, a label with a weight, or several
numbers."""
_SEVERAL_LABELS = re.compile(rf"[\s;|]|^[\[{{]|{_OTHER_SYNTAX.pattern}")
_LEADING_ZERO = re.compile(r"0\d+")
_MIN_SHARE = 1e-12
"""A smaller share of the unit interval would be lost to rounding."""


def choice_of(inside: str) -> Law:
    """Return a choice, given the text between its brackets.

    If any label is text, all are. Quotes make a label text, and so does a 0 in front, as in 007.
    """
    items = _items(inside)
    labels = [(item["double"] or item["single"] or item["bare"] or "").strip() for item in items]
    if not all(label and label.isprintable() for label in labels):
        raise Invalid("has a label that is empty or cannot be printed; write choice(clay, sand)")
    bare = [(item["bare"] or "").strip() for item in items]
    unclear = _SEVERAL_LABELS if len(items) == 1 else _OTHER_SYNTAX
    if label := next(filter(unclear.search, bare), None):
        raise Invalid(
            f"has {quoted(label)}; write choice(a, b) or choice(a=0.2, b=0.8), or put the label in "
            "quotes if it is one"
        )
    numbers = list(map(_number_of, bare))
    is_text = not all(map(math.isfinite, numbers))
    values = list(map(float, range(len(labels)))) if is_text else numbers
    keys: Sequence[Hashable] = labels if is_text else numbers
    key, uses = Counter(keys).most_common(1)[0]
    if uses > 1:
        raise Invalid(f"has {quoted(labels[keys.index(key)])} twice; give each label once")
    pairs = zip(values, _weights([item["weight"] for item in items]), strict=True)
    parameters = tuple(number for pair in pairs for number in pair)
    return Law(CHOICE, parameters, labels=tuple(labels) if is_text else ())


def _items(inside: str) -> list[re.Match[str]]:
    items: list[re.Match[str]] = []
    while not items or items[-1].end() < len(inside):
        if not (item := _ITEM.match(inside, items[-1].end() if items else 0)):
            raise Invalid("is not valid; write LABEL=WEIGHT, and quote a label that has , or =")
        items.append(item)
    return items


def _number_of(label: str) -> float:
    """Return a label's number, or NaN. A difference such as 10-20 is text, as in a table."""
    if _LEADING_ZERO.fullmatch(label):
        return math.nan
    return number_or_formula(label) + 0.0


def _weights(texts: Sequence[str | None]) -> list[float]:
    given = [text.strip() for text in texts if text is not None]
    if not given:
        return [1.0] * len(texts)
    if len(given) < len(texts) or len({text.endswith("%") for text in given}) > 1:
        raise Invalid("is not valid; give every label a weight or none, and all in % or none")
    weights = [number_in(text.removesuffix("%")) for text in given]
    rounding = len(weights) / 2
    if given[0].endswith("%") and abs(sum(weights) - 100) > rounding:
        raise Invalid(f"is not valid; its per cents add up to {sum(weights):g}, and must to 100")
    if 0 < min(weights) < _MIN_SHARE * sum(weights):
        raise Invalid(f"is not valid; each weight must be at least {_MIN_SHARE:g} of a finite sum")
    return weights


class Categories:
    """The text labels of one choice. A label's *place* is its index in the choice, from 0."""

    def __init__(self, labels: Sequence[str]) -> None:
        self._labels = labels
        self._by_text = {as_cell(label): i for i, label in enumerate(labels)}
        self._by_text |= {label: i for i, label in enumerate(labels)}
        keys = list(map(_as_rewritten, labels))
        self._by_key = {key: i for i, key in enumerate(keys) if keys.count(key) == 1}
        self._takes_places = not any(isinstance(key, float) for key in keys)
        """Whether a number in a text file is a place. It is, unless some label looks like a
        number."""

    def spellings(self) -> Iterable[str]:
        """Return the labels, both as they are and as they are written to CSV."""
        return self._by_text.keys()

    def place_of(self, cell: object) -> float:
        """Return the place of a cell's label, or NaN. A float, as in an array, is a place."""
        if isinstance(cell, float):
            return cell if cell.is_integer() and 0 <= cell < len(self._labels) else math.nan
        text = str(cell).strip()
        if (place := self._by_text.get(text)) is not None:
            return place
        key = _as_rewritten(text)
        if isinstance(key, float) and self._takes_places:
            return self.place_of(key)
        return self._by_key.get(key, math.nan)

    def readings(self, cells: Sequence[object]) -> list[list[float]]:
        """Return the possible places of a caller's column: two lists if floats may be labels."""
        as_places = list(map(self.place_of, cells))
        if self._takes_places or not all(isinstance(cell, float) for cell in cells):
            return [as_places]
        return [as_places, [self._by_key.get(cell, math.nan) for cell in cells]]

    def complaint(self, cell: object) -> str:
        """Return the message for a cell that is none of the labels."""
        found = "an empty cell" if cell in ("", None) else quoted(cell)
        return (
            f"{found} is none of the labels {listing(self._labels)}; correct it, or give the laws "
            "that the points were made with"
        )


def _as_rewritten(text: str) -> Hashable:
    """Return what is left of a label once pandas, R or a spreadsheet has read it and written it."""
    if (truth := TRUTHS.get(text, FORTRAN_TRUTHS.get(text))) is not None:
        return str(bool(truth))
    number = number_of(text)
    return text if math.isnan(number) else number


def places_of(
    points: ArrayLike, labels_of: Callable[[int], Mapping[int, Categories]], name: str
) -> ArrayLike:
    """Return a caller's points with each label replaced by its place in its choice.

    `labels_of` takes the number of columns, and returns the labels of each column that has any.
    """
    if isinstance(points, np.ndarray) and points.dtype.kind in "fiu":  # They are places already.
        return points
    # NumPy alone would turn a data frame's integers into floats, which are read as places.
    cells = np.array(points.astype(object) if hasattr(points, "astype") else points, dtype=object)
    if cells.ndim not in (2, 3) or not cells.size:
        return points
    rows = cells.reshape(-1, cells.shape[-1])
    for j, labels in labels_of(rows.shape[1]).items():
        readings = np.array(labels.readings(rows[:, j].tolist()), dtype=float)
        valid = readings[~np.isnan(readings).any(axis=1)]
        if not len(valid):
            row = int(np.isnan(readings[-1]).argmax())
            raise InputError(f"{name}[{row}, {j}]: {labels.complaint(rows[row, j])}")
        if (valid != valid[0]).any():
            raise InputError(
                f"column {j} of {name} has floats, which could be labels or their places from 0; "
                "give the labels as text or as integers, or the places in an array of numbers"
            )
        rows[:, j] = valid[0]
    return rows.reshape(cells.shape)
