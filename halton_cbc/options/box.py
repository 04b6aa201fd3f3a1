"""A box, as LO:HI for every coordinate or for each."""

from __future__ import annotations

import math

from halton_cbc.errors import InputError, counted, quoted
from halton_cbc.model.formula import Formula
from halton_cbc.names import option
from halton_cbc.options.numbers import split_list

Box = tuple[tuple[float, float], ...]


def parse_box(text: str, dim: int | None = None) -> Box:
    """Return one range or, if `dim` is known, no other number of them than 1 or `dim`."""
    box = tuple(_side(item) for item in split_list(text, option("bounds")))
    if dim and len(box) not in (1, dim):
        raise InputError(
            f"{option('bounds')} gives {len(box)} ranges for {counted(dim, 'coordinate')}; "
            "give one for all, or one for each"
        )
    return box


def _side(text: str) -> tuple[float, float]:
    name = option("bounds")
    if text.count(":") != 1:
        raise InputError(f"{name} has {quoted(text)}; write each range as LO:HI, like -1:1")
    low, high = (float(Formula(part, name)()) for part in text.split(":"))
    if not (low < high and math.isfinite(high - low)):
        raise InputError(f"{name} has {quoted(text)}; LO must be below HI, and both finite")
    return low, high
