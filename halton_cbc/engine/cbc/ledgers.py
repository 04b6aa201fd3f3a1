"""The ledger of one leap, which several threads fold into."""

from __future__ import annotations

from queue import Empty, SimpleQueue

import numpy as np

from halton_cbc.engine import kernel
from halton_cbc.engine.arrays import Ints
from halton_cbc.engine.cbc.batches import Batch, BlockBatch
from halton_cbc.engine.kernel import wide
from halton_cbc.engine.kernel.layout import Axis


class Ledger:
    """A thread that finds every copy in use makes another, up to a limit. Copies add exactly."""

    def __init__(self, axis: Axis, most_copies: int) -> None:
        self._axis = axis
        self._free: SimpleQueue[Ints] = SimpleQueue()
        self._free.put(self._zeros())
        self._unmade = iter(range(most_copies - 1))

    def _zeros(self) -> Ints:
        return np.zeros((self._axis.ledger_length, 2), dtype=np.int64)

    @property
    def is_busy(self) -> bool:
        """Whether no copy is free just now."""
        return self._free.empty()

    def fold(self, batch: Batch | BlockBatch, sums: Ints) -> None:
        """Add a batch's class sums."""
        try:
            copy = self._free.get_nowait()
        except Empty:
            copy = self._zeros() if next(self._unmade, None) is not None else self._free.get()
        try:
            kernel.load().fold(self._axis, copy, batch.level, batch.classes, sums)
        finally:
            self._free.put(copy)

    def total(self) -> Ints:
        """Return the sum of the copies, once all folding is over."""
        total = self._free.get()
        while not self._free.empty():
            wide.add(total, self._free.get())
        return total
