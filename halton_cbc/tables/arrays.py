"""Users' NumPy arrays, in .npy files or from a caller. Nothing in a file is ever unpickled."""

from __future__ import annotations

import io
import math
import warnings
from collections.abc import Sequence
from decimal import Decimal
from typing import TYPE_CHECKING, cast

import numpy as np
from numpy.lib import format as npy

from halton_cbc.runtime.errors import InputError, LimitError, quoted
from halton_cbc.runtime.limits import MAX_DIM
from halton_cbc.tables.log import Log
from halton_cbc.tables.table import NO_ROWS, Readings, ReadOptions, Table

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

    from halton_cbc.runtime.array_types import Floats

_SINGLE_PRECISION = 1e-6
"""The relative error of a few operations in single precision."""
_SHARE_OF_RANGE, _SHARE_OF_END = 0.01, 0.05
"""A rounded value may pass the end of a range by at most these shares of the range and of the
end."""


def as_reals(values: ArrayLike, name: str) -> Floats:
    """Return a caller's array as doubles, or say that it holds something else."""
    try:
        if np.iscomplexobj(values) or np.ma.is_masked(values):
            raise TypeError
        return np.asarray(values, dtype=np.float64)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{name} must be rows of real numbers, not {quoted(values)}") from None


def as_points(points: ArrayLike) -> Floats:
    """Return a caller's points as an (N, s) array of doubles in [0, 1], or say what is wrong."""
    values = as_reals(points, "points")
    if values.ndim != 2 or not values.size:
        raise InputError(f"points must have shape (n, dim) with n, dim ≥ 1, not {values.shape}")
    if values.shape[1] > MAX_DIM:
        raise LimitError(f"the points have {values.shape[1]} coordinates; the limit is {MAX_DIM}")
    if not (values.min() >= 0 and values.max() <= 1):
        row, column = np.argwhere(~((values >= 0) & (values <= 1)))[0]
        raise InputError(
            f"points[{row}, {column}] is {values[row, column]}, outside [0, 1]; "
            "scale the points to the unit cube"
        )
    return values


def unrounded(values: Floats, low: float, high: float) -> Floats:
    """Move any value that only rounding took outside the range back to the range's end.

    >>> unrounded(np.array([3.142, 3.143, -3.1415927410125732]), -math.pi, math.pi).tolist()
    [3.141592653589793, 3.143, -3.141592653589793]
    """
    size = max((abs(end) for end in (low, high) if math.isfinite(end)), default=0)
    span = high - low if 0 < high - low < math.inf else size
    values = values.copy()
    # low + (high − low)·u is exact at the low end, and at the high end errs as the larger end does.
    for end, is_past, scale in ((low, values < low, abs(low)), (high, values > high, size)):
        for row in np.flatnonzero(is_past):
            value = float(values[row])
            excess = abs(value - end)
            if not excess <= min(_SHARE_OF_RANGE * span, _SHARE_OF_END * abs(end)):
                break
            last_place = 10.0 ** int(Decimal(repr(value)).normalize().as_tuple().exponent)
            if excess <= last_place / 2 + _SINGLE_PRECISION * scale:
                values[row] = end
    return values


def read_npy(data: bytes, options: ReadOptions, log: Log) -> Readings:
    """Return the rows of one array, or of several that were joined end to end.

    An array of shape (R, N, s) has R·N rows. A one-dimensional array is a column, or else a row.
    """
    stream = io.BytesIO(data)
    arrays = []
    while stream.tell() < len(data):
        arrays.append(_next_array(stream, data, options, log))
    shape = arrays[0].shape if len(arrays) == 1 else ()
    if any(array.ndim > 1 and array.shape[-1] > 1 for array in arrays):
        return Readings([_table(arrays, shape, log)])
    tables = [_table([array.reshape(-1, 1) for array in arrays], shape, log)]
    if all(array.shape == (arrays[0].size,) for array in arrays) and arrays[0].size > 1:
        tables.append(_table(arrays, shape, log))
    return Readings(tables)


def _table(arrays: list[Floats], shape: tuple[int, ...], log: Log) -> Table:
    """Return arrays one under another. The last axis of each gives the columns."""
    parts = [part.reshape(math.prod(part.shape[:-1]), part.shape[-1]) for part in arrays]
    if len({part.shape[1] for part in parts}) > 1:
        raise log.error("the joined arrays have different numbers of columns")
    values = parts[0] if len(parts) == 1 else np.concatenate(parts)
    if not values.size:
        return NO_ROWS
    return Table(
        names=(),
        values=cast("Sequence[float]", values.ravel().data.cast("B").cast("d")),
        width=values.shape[1],
        keys=range(len(values)),
        cells_of=lambda row: values[row].tolist(),
        place_of=lambda row: f"row {row + 1}",
        shape=shape,
    )


def _next_array(stream: io.BytesIO, data: bytes, options: ReadOptions, log: Log) -> Floats:
    """Return the array at the stream's place, after checking its header against the data."""
    damaged = log.error("a damaged or cut-off .npy file; save it again")
    try:
        with warnings.catch_warnings(action="ignore"):
            old = npy.read_magic(stream) == (1, 0)
            read_header = npy.read_array_header_1_0 if old else npy.read_array_header_2_0
            shape, fortran_order, dtype = read_header(stream)
    except Exception:  # NumPy parses it as Python, and each version of that fails in its own ways.
        raise damaged from None
    if dtype.kind not in ("fiub" if options.number(True) == 1 else "fiu"):
        kind = "pickled objects, which are never loaded" if dtype.hasobject else f"{dtype} values"
        raise log.error(f"the array holds {kind}; save it as float64")
    if not 1 <= len(shape) <= 3:
        raise log.error(f"the array has {len(shape)} axes; save a row for each {options.noun}")
    count, start = math.prod(shape), stream.tell()
    if min(shape) < 0 or max(shape) >= 2**53 or start + count * dtype.itemsize > len(data):
        raise damaged
    stream.seek(start + count * dtype.itemsize)
    flat = np.frombuffer(data, dtype, count, start)
    with np.errstate(all="ignore"):
        return flat.reshape(shape, order="F" if fortran_order else "C").astype(float, copy=False)
