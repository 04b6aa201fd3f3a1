"""c/energy.h in NumPy, operation for operation, since one different bit would change a polish."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from halton_cbc.kernel.arrays import SUM_LANES, TILE, Shape
from halton_cbc.runtime.array_types import Floats

Singles: TypeAlias = NDArray[Any]
"""An array of float32."""

_TILES_AT_ONCE = 8
_HALF, _THREE_HALVES = np.float32(0.5), np.float32(1.5)


def energy(
    points: Singles,
    weights: Singles,
    n: int,
    shape: Shape,
    first_row: int,
    row_step: int,
    ceiling: float,
    out: Floats,
    stop: bytearray,
) -> None:
    """Add the pairs of some rows of tiles to the polish's sums, in multiples of ulp(ceiling).

    `points` has x − ½ and B2(x), `tiled`, and a row of `weights` is (base, scale). Over all
    rows of tiles, out[j, n] gets Σ_h ½·∂κ(x_nj, x_hj)/∂x_nj times the pair's other factors,
    and the last row of `out` adds up to half the sum over all pairs of their product less 1.

    Here arrays of pairs have the axes [own point][tile][partner].
    """
    sums = out.reshape(len(out), -1, TILE)
    b2_b2 = np.float32(shape.b2_b2)

    def on_grid(values: Singles) -> Floats:
        return (values.astype(np.float64) + ceiling) - ceiling

    for row in range(first_row, len(points), row_step):
        count = min(TILE, n - row * TILE)
        point = points[row, :, :, :count, None, None]
        for first in range(row, len(points), _TILES_AT_ONCE):
            if stop[0]:
                return
            tiles = slice(first, first + _TILES_AT_ONCE)
            partners = points[tiles].transpose(1, 2, 0, 3)
            index = first * TILE + np.arange(partners[0, 0].size, dtype=np.int64).reshape(-1, TILE)
            shares = np.where(index // TILE == row, 0.5, 1).astype(np.float32)
            shares[index >= n] = 0
            terms = [_terms(*job, shape) for job in zip(point, partners, weights, strict=True)]
            products = shares
            for factors, _ in terms:
                products = products * factors
            sums[-1, row, :count] += on_grid(lane_totals(products - shares)).sum(axis=1)
            for j, (factors, slopes) in enumerate(terms):
                (x, v), (y, w), others = point[j], partners[j], products / factors
                ours = others * ((y + b2_b2 * x * w) + slopes)
                sums[j, row, :count] += on_grid(lane_totals(ours)).sum(axis=1)
                sums[j, tiles] += on_grid(in_turn(others * ((x + b2_b2 * v * y) - slopes)))


def _terms(
    point: Singles, partners: Singles, weight: Singles, shape: Shape
) -> tuple[Singles, Singles]:
    """Return one coordinate's factors, and the slopes of their terms in |x − y|."""
    (x, v), (y, w), (base, scale) = point, partners, weight
    b2_b2, quartic, quadratic, cusp, reach = np.array(shape, dtype=np.float32)
    difference = x - y
    q = difference - np.copysign(_HALF, difference)
    q2 = q * q
    lead = quartic * q2
    inner = lead + quadratic
    depth = np.maximum(reach - np.abs(difference), 0)
    square = cusp * depth * depth
    kappa = (((x + x) * y + b2_b2 * v * w) + q2 * inner) - square * depth
    slopes = q * (lead + inner) + np.copysign(_THREE_HALVES * square, difference)
    return base + scale * kappa, slopes


def in_turn(values: Singles) -> Singles:
    """Add up the first axis, one entry after another."""
    total: Singles = values[0].copy()
    for entry in values[1:]:
        total += entry
    return total


def lane_totals(values: Singles) -> Singles:
    """Add up the last axis as the C code does: in SUM_LANES running sums, then those by halves."""
    lanes = in_turn(np.moveaxis(values.reshape(*values.shape[:-1], -1, SUM_LANES), -2, 0))
    while (half := lanes.shape[-1] // 2) > 0:
        lanes = lanes[..., :half] + lanes[..., half:]
    return lanes[..., 0]
