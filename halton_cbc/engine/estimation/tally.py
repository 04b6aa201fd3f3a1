"""All that an interval needs to know of some values, gathered a block at a time."""

from __future__ import annotations

import math

import numpy as np

from halton_cbc.engine.arrays import Floats


class Tally:
    """Its memory does not grow with the rows. Each attribute has an entry for each output."""

    def __init__(self, replicates: int, outputs: int) -> None:
        self.means = np.zeros((outputs, replicates))
        """The mean in each replicate."""
        self.lowest, self.highest = np.full(outputs, np.inf), np.full(outputs, -np.inf)
        self.centre = np.zeros(outputs)
        """The mean of all values."""
        self.spread = np.zeros(outputs)
        """The root mean square of their distances from it."""
        self.count = 0
        """The number of values of each output, over all replicates."""
        self._sizes = np.zeros(replicates, dtype=np.int64)

    def add(self, values: Floats, first: int = 0) -> None:
        """Take finite values of shape (replicates, rows, outputs), from replicate `first` on."""
        replicates, rows, _ = values.shape
        own, added = slice(first, first + replicates), replicates * rows
        self._sizes[own] += rows
        self.count += added
        # NumPy sums a contiguous axis in pairs, and dividing first cannot overflow.
        by_output = np.divide(values.transpose(2, 0, 1), rows, order="C")
        means = by_output.sum(axis=2)
        np.copyto(by_output, values.transpose(2, 0, 1))
        flat = by_output.reshape(len(means), added)
        lowest, highest, centre = (
            flat.min(axis=1),
            flat.max(axis=1),
            (means / replicates).sum(axis=1),
        )
        self.lowest, self.highest = (
            np.minimum(self.lowest, lowest),
            np.maximum(self.highest, highest),
        )
        with np.errstate(over="ignore", invalid="ignore"):  # The interval is checked in the end.
            self.means[:, own] += (means - self.means[:, own]) * (rows / self._sizes[own])
            scale = np.where(highest > lowest, highest - lowest, 1)
            flat -= centre[:, None]
            flat /= scale[:, None]
            spread = scale * np.sqrt(np.square(flat, out=flat).mean(axis=1)) * (highest > lowest)
            # The union's variance is the mean of the two variances, plus that of their centres.
            new, old, gap = added / self.count, 1 - added / self.count, centre - self.centre
            within = np.hypot(self.spread * math.sqrt(old), spread * math.sqrt(new))
            self.spread = np.hypot(within, gap * math.sqrt(old * new))
            self.centre += gap * new

    def farthest(self, output: int) -> float:
        """Return the largest distance of one value from the mean of all."""
        centre = float(self.centre[output])
        return max(float(self.highest[output]) - centre, centre - float(self.lowest[output]))
