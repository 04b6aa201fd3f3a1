"""A box, as LO:HI or as a pair of numbers, for every coordinate or for each."""

from __future__ import annotations

import math
import sys
from typing import Any

from halton_cbc.errors import InputError, counted, quoted
from halton_cbc.model.formula import Formula
from halton_cbc.names import option
from halton_cbc.options.numbers import is_list, parse_real, split_list

Box = tuple[tuple[float, float], ...]


def parse_box(spec: Any, dim: int | None = None) -> Box:
    """Return one range or, if `dim` is known, no other number of them than 1 or `dim`."""
    if is_list(spec):
        items = list(spec.__array__().tolist() if hasattr(spec, "__array__") else spec)
        is_one_pair = not any(is_list(item) or ":" in str(item) for item in items)
        items = [items] if is_one_pair else items
    else:
        items = split_list(spec, option("bounds"))
    box = tuple(map(_side, items))
    if dim and len(box) not in (1, dim):
        raise InputError(
            f"{option('bounds')} gives {len(box)} ranges for {counted(dim, 'coordinate')}; "
            "give one for all, or one for each"
        )
    return box


def _side(item: Any) -> tuple[float, float]:
    name, is_text = option("bounds"), isinstance(item, str)
    ends = item.split(":") if is_text else list(item) if is_list(item) else []
    if len(ends) != 2:
        form = "LO:HI, like -1:1" if is_text else "a pair (low, high)"
        raise InputError(f"{name} has {quoted(item)}; write each range as {form}")
    largest = sys.float_info.max
    low, high = (
        float(Formula(end, name)())
        if is_text
        else parse_real(end, f"an end of {name}", -largest, largest)
        for end in ends
    )
    if not (low < high and math.isfinite(high - low)):
        raise InputError(f"{name} has {quoted(item)}; LO must be below HI, and both finite")
    return low, high
