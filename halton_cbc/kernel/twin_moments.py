"""c/moments.h in NumPy, operation for operation, since one different bit would change a polish."""

import math
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from halton_cbc.kernel.arrays import CHUNK_POINTS, SUM_BITS, SUM_LANES, TILE, Products, ceil_div
from halton_cbc.kernel.twin_energy import Singles, in_turn, lane_totals
from halton_cbc.runtime.array_types import Floats, Ints


def term_sums(x: Floats, products: Products, out: Ints, stop: bytearray) -> None:
    """Add each term's sum over the points x (s, n) to `out`, in units of 2^−SUM_BITS.

    Each CHUNK_POINTS points are summed in floats, and from there on in integers. So a set may be
    cut into calls at any multiples of CHUNK_POINTS.
    """
    values, _ = _tables(x, products)
    for stem, run in _runs(products, stop):
        terms = values[stem] * values[products.factors[run]]
        terms = terms.reshape(len(terms), -1, CHUNK_POINTS // TILE, TILE)
        while (half := terms.shape[-1] // 2) >= SUM_LANES:
            terms = terms[..., :half] + terms[..., half:]
        chunks = lane_totals(terms.reshape(*terms.shape[:2], -1))
        out[run] += (chunks * np.float32(2**SUM_BITS)).astype(np.int64).sum(axis=1)


def term_gradient(
    x: Floats, products: Products, mix: Singles, out: Singles, stop: bytearray
) -> None:
    """Put in `out` (s, n) the gradient of Σ mix·term at each point, times x(1 − x)."""
    values, slopes = _tables(x, products)
    partials = np.zeros_like(values)
    for stem, run in _runs(products, stop):
        rows, shares = products.factors[run], mix[run, None]
        for term in shares * values[rows]:
            partials[stem] += term
        partials[rows] += shares * values[stem]
    for row, (left, right) in reversed(list(enumerate(products.stems, len(slopes)))):
        partials[left] += partials[row] * values[right]
        partials[right] += partials[row] * values[left]
    for j, (first, end) in enumerate(pairwise(products.first_rows)):
        parts = (partials[first:end] * slopes[first:end])[:, : x.shape[1]]
        out[j] = in_turn(parts) if end > first else 0


def _runs(products: Products, stop: bytearray) -> Iterator[tuple[int, slice]]:
    """Yield the row of each run's stem, and the run's terms."""
    first = 0
    for stem, end in products.runs.tolist():
        if stop[0]:
            return
        yield stem, slice(first, end)
        first = end


def _tables(x: Floats, products: Products) -> tuple[Singles, Singles]:
    """Return the table of rows, and x(1 − x) times each factor's derivative, in whole chunks."""
    n, first_stem = x.shape[1], products.first_rows[-1]
    width = ceil_div(n, CHUNK_POINTS) * CHUNK_POINTS
    values = np.zeros((first_stem + len(products.stems), width), np.float32)
    slopes = np.zeros((first_stem, width), np.float32)
    values[0] = 1
    for z, (first, end) in zip(2 * x - 1, pairwise(products.first_rows), strict=True):
        before, now = np.ones(n), z
        for k, row in enumerate(range(first, end), 1):
            norm = math.sqrt(2 * k + 1)
            values[row, :n] = norm * now
            slopes[row, :n] = norm * k / 2 * (before - z * now)
            before, now = now, (2 * k + 1) / (k + 1) * z * now - k / (k + 1) * before
    for row, (left, right) in enumerate(products.stems, first_stem):
        values[row] = values[left] * values[right]
    return values, slopes
