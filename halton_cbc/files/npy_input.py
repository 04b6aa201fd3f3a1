"""NumPy's .npy files. The header is checked against the data, and nothing is unpickled."""

from __future__ import annotations

import io
import math
import warnings
from collections.abc import Iterator, Sequence
from typing import cast

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from halton_cbc.files.grid import Grid, Reading


def read_npy(data: bytes, reading: Reading) -> Grid:
    """Return the rows of one array, or of several that were joined end to end.

    An array of shape (R, N, s) has R·N rows.
    """
    stream = io.BytesIO(data)
    parts = []
    while stream.tell() < len(data):
        parts.append(_next_array(stream, data, reading))
    shape = parts[0].shape if len(parts) == 1 else ()
    parts = [part.reshape(math.prod(part.shape[:-1]), part.shape[-1]) for part in parts]
    if len({part.shape[1] for part in parts}) > 1:
        raise reading.error("the joined arrays have different numbers of columns")
    values = parts[0] if len(parts) == 1 else np.concatenate(parts)
    if not values.size:
        raise reading.error(f"no {reading.noun}s found; the array is empty")

    def cells() -> Iterator[tuple[str, Sequence[object]]]:
        return ((f"row {number}", row.tolist()) for number, row in enumerate(values, 1))

    return Grid(cast("Sequence[float]", values.ravel()), values.shape[1], None, cells, shape=shape)


def _next_array(stream: io.BytesIO, data: bytes, reading: Reading) -> NDArray[np.float64]:
    damaged = reading.error("a damaged or cut-off .npy file; save it again")
    try:
        with warnings.catch_warnings(action="ignore"):
            old = npy.read_magic(stream) == (1, 0)
            read_header = npy.read_array_header_1_0 if old else npy.read_array_header_2_0
            shape, fortran_order, dtype = read_header(stream)
    except Exception:  # NumPy parses it as Python, and each version of that fails in its own ways.
        raise damaged from None
    if dtype.kind not in ("fiu" if reading.noun == "point" or reading.is_list else "fiub"):
        kind = "pickled objects, which are never loaded" if dtype.hasobject else f"{dtype} values"
        raise reading.error(f"the array holds {kind}; save it as float64")
    if len(shape) not in ((1, 2, 3) if reading.noun in ("input", "output") else (1, 2)):
        raise reading.error(f"the array has {len(shape)} axes; save a row for each {reading.noun}")
    count, start = math.prod(shape), stream.tell()
    if min(shape) < 0 or max(shape) >= 2**53 or start + count * dtype.itemsize > len(data):
        raise damaged
    stream.seek(start + count * dtype.itemsize)
    flat = np.frombuffer(data, dtype, count, start)
    if len(shape) == 1:
        shape = (1, count) if reading.dim == count else (count, 1)
        if reading.noun == "point":
            reading.say(f"the array has one axis; read as {shape[0]} by {shape[1]}")
    with np.errstate(all="ignore"):
        return flat.reshape(shape, order="F" if fortran_order else "C").astype(float, copy=False)
