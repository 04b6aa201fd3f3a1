"""The cells of a Latin hypercube, their stored form, and the weights that a polish goes by.

A value's *cell* is its place in the order of its coordinate. To *centre* is to replace each value
by (its cell + ½)/N, so none is 0 or 1.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from halton_cbc.runtime.array_types import Floats, Ints

_LIGHTEST = 1e-4


def relative_weights(weights: Sequence[float]) -> Floats:
    """Return each weight over the largest, with a floor so that no coordinate is ignored."""
    relative: Floats = np.maximum(np.array(weights) / max(weights), _LIGHTEST)
    return relative


def heaviest_first(weights: Sequence[float]) -> Ints:
    """Return the coordinates by falling weight. Ties keep their order."""
    return np.argsort(-np.array(weights), kind="stable")


def cells_of(x: Floats) -> Ints:
    """Return each value's place in the order of its row, with ties in the order of the points."""
    cells = np.empty(x.shape, dtype=np.int64)
    np.put_along_axis(
        cells, np.argsort(x, axis=1, kind="stable"), np.arange(x.shape[1], dtype=np.int64), axis=1
    )
    return cells


def centred(x: Floats) -> Floats:
    """Return the points x (s, N), centred."""
    values: Floats = (cells_of(x) + 0.5) / x.shape[1]
    return values


def packed(cells: NDArray[np.integer]) -> bytes:
    """Return cells (s, N) as `Construction.cells`."""
    return cells.astype("<u4", copy=False).tobytes()


def unpacked(cells: bytes, n: int) -> NDArray[np.uint32]:
    """Return `Construction.cells` as an (N, s) array."""
    return np.frombuffer(cells, dtype="<u4").reshape(-1, n).T


def centres(cells: NDArray[np.uint32], divisions: int) -> Floats:
    """Return the centres of cells, of which each coordinate has `divisions`."""
    return (np.ascontiguousarray(cells) + 0.5) / divisions


def is_latin_hypercube(cells: bytes, n: int, divisions: int) -> bool:
    """Say whether each coordinate of `Construction.cells` has a centre in every N-th of [0, 1]."""
    strata = ((centres(column, divisions) * n).astype(np.int64) for column in unpacked(cells, n).T)
    return all(np.bincount(column, minlength=n).all() for column in strata)
