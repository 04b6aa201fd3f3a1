"""The ledger that threads fold a step's class sums into. c/ledger.c defines its entries."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from queue import Empty, SimpleQueue

import numpy as np

from halton_cbc import kernel
from halton_cbc.kernel.arrays import Axis, Diagonals, add_wide
from halton_cbc.runtime.array_types import Ints


class Ledger:
    """All that the scores of one leap need to know of the class sums, as 128-bit integers.

    Several threads fold into it. One that finds every copy in use makes another, up to a limit.
    """

    def __init__(self, axis: Axis, most_copies: int) -> None:
        self._axis = axis
        self._free: SimpleQueue[Ints] = SimpleQueue()
        self._free.put(self._zeros())
        self._further = threading.Semaphore(most_copies - 1)

    def _zeros(self) -> Ints:
        return np.zeros((self._axis.ledger_length, 2), dtype=np.int64)

    @property
    def is_busy(self) -> bool:
        """Whether no copy is free just now."""
        return self._free.empty()

    @contextmanager
    def _borrowed(self) -> Iterator[Ints]:
        try:
            copy = self._free.get_nowait()
        except Empty:
            copy = self._zeros() if self._further.acquire(blocking=False) else self._free.get()
        try:
            yield copy
        finally:
            self._free.put(copy)

    def fold(self, level: int, classes: Ints, sums: Ints, is_high: bool = False) -> None:
        """Add rows of class sums, as the kernel's `fold` takes them."""
        with self._borrowed() as copy:
            kernel.loops.fold(self._axis, copy, level, classes, sums, is_high)

    def fold_bands(self, diagonals: Diagonals, stop: bytearray) -> None:
        """Add the diagonals of consecutive lags, as `class_sums` and then `fold` would.

        It needs the C kernel, the leap 1, and a coordinate that is not in the kept diagonals yet.
        """
        with self._borrowed() as copy:
            kernel.native().fold_bands(self._axis, copy, diagonals, stop)

    def total(self) -> Ints:
        """Return the sum of the copies, once all folding is over."""
        total = self._free.get()
        while not self._free.empty():
            add_wide(total, self._free.get())
        return total
