"""The lags of one step, cut into batches: the pieces of work that threads take in turn.

A lag t of class c adds to row c of the class sums at point n, and to row p − c at point n + t. So
classes c and p − c go together, as a "couple" with two rows. Folding a row takes as long as summing
a lag, so a batch has as few rows, and as many lags for each, as it can.
"""

from __future__ import annotations

from bisect import bisect_left, bisect_right
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from halton_cbc.engine.arrays import Ints
from halton_cbc.engine.cbc.leaps import classify
from halton_cbc.engine.kernel.interface import Blocks
from halton_cbc.engine.kernel.layout import PIECE_TILES


@dataclass
class Batch:
    """Lags of one level. Lag i adds to row rows[i], of class classes[rows[i]], and its mirror."""

    level: int
    lags: Ints
    rows: Ints
    classes: Ints
    kept_dim: int | None
    """Coordinates in the kept diagonals of these lags; None if they are not kept."""
    retained: Ints | None = None
    """Room to hold the class sums, if there is any."""
    summed: bool = False


class BlockBatch(NamedTuple):
    """A share of all pairs of some couples of level 0, as `Kernel.block_sums` takes it."""

    blocks: Blocks
    classes: Ints
    pieces: int
    shift: int
    level: int = 0


def cut_blocks(blocks: Blocks, most_rows: int, fewest_batches: int) -> list[BlockBatch]:
    """Return batches that hold each pair of level 0 once, and if possible so many of them."""
    base, tiles = blocks.values.shape[:2]
    lower = np.arange(1, base // 2 + 1)
    pieces = max(-(-tiles // PIECE_TILES), min(-(-fewest_batches // len(lower)), tiles // 8))
    # A point's sums over all the rows of a batch must fit in 63 bits.
    fitting = PIECE_TILES // -(-tiles // pieces)
    size = 2 * max(1, min(most_rows // 2, fitting, len(lower) * pieces // fewest_batches))
    classes = np.stack([lower, base - lower], axis=1).ravel()
    return [
        BlockBatch(blocks, classes[first : first + size], pieces, shift)
        for first in range(0, len(classes), size)
        for shift in range(pieces)
    ]


def cut(lags: Ints, base: int, most_lags: int, most_rows: int, kept_dim: int | None) -> list[Batch]:
    """Return batches that hold each of these lags once. The lags are in ascending order."""
    if not len(lags):
        return []
    if 2 * lags[-1] < base:  # Each lag is a couple of its own, so there is nothing to sort.
        size, rows = min(most_lags, most_rows // 2), 2 * np.arange(len(lags))
        parts = (lags[first : first + size] for first in range(0, len(lags), size))
        return [
            Batch(
                0, part, rows[: len(part)], np.stack([part, base - part], axis=1).ravel(), kept_dim
            )
            for part in parts
        ]
    levels, classes = classify(lags, base)
    lower = np.minimum(classes, base - classes)

    # Number the couples, by level and then by their lower class, and put the lags in that order.
    keys, couples, sizes = np.unique(levels * base + lower, return_inverse=True, return_counts=True)
    couple_levels, couple_classes = np.divmod(keys, base)
    row_classes = np.stack([couple_classes, base - couple_classes], axis=1).ravel()
    rows = 2 * couples + (classes != lower)
    order = np.argsort(rows, kind="stable")

    # Cut that order into batches.
    level_list, begins = couple_levels.tolist(), [0, *np.cumsum(sizes).tolist()]
    cuts = _cuts(level_list, begins, most_lags, most_rows // 2)

    batches = []
    for begin, end, first, last in cuts:
        members = np.sort(order[begin:end])  # Close lags read the same cache lines.
        own_classes = row_classes[2 * first : 2 * last + 2]
        own_rows = rows[members] - 2 * first
        batches.append(Batch(level_list[first], lags[members], own_rows, own_classes, kept_dim))
    return batches


def _cuts(
    levels: list[int], begins: list[int], most_lags: int, most_couples: int
) -> list[tuple[int, int, int, int]]:
    """Return (begin, end, first couple, last couple) of each batch, as places in the sorted lags.

    Couple i has level levels[i], and the places from begins[i] up to begins[i + 1].
    """
    cuts, begin = [], 0
    while begin < begins[-1]:
        first = bisect_right(begins, begin) - 1
        # As many whole couples of this level as there is room for...
        after = min(
            first + most_couples,
            bisect_right(levels, levels[first]),
            bisect_right(begins, begin + most_lags) - 1,
        )
        # ...or else a part of one that is too large.
        end = begins[after] if after > first else begin + most_lags
        cuts.append((begin, end, first, bisect_left(begins, end) - 1))
        begin = end
    return cuts
