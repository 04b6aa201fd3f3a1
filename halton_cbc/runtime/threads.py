"""The threads for the kernel's calls, and a limit on the threads of BLAS."""

import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from contextlib import ExitStack, contextmanager
from typing import Self, TypeVar

T = TypeVar("T")
R = TypeVar("R")

_BLAS_LOCK = threading.Lock()
_TICK_SECONDS = 0.1
_BRIEF_WORK = 300_000
"""Below this many operations, handing work to a thread costs more than it gains."""
_SHORT_ITEM = 2 * 10**7
"""An item of fewer operations is over within a tick, so the main thread may work on it too. That
saves waking a thread for each pass, which counts in a search of many coordinates."""


class Pool:
    """Threads for the kernel's calls. No long call runs on the main thread, which takes signals.

    Leaving the `with` block sets `stop`, which ends any call that is under way.
    """

    def __init__(self, threads: int) -> None:
        self.threads = threads
        self.stop = bytearray(1)
        self._executor = ThreadPoolExecutor(threads, "halton-cbc")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.stop[0] = 1
        self._executor.shutdown()

    def map(
        self,
        work: Callable[[T], R],
        items: Sequence[T],
        operations: float,
        tick: Callable[[int], None] | None = None,
    ) -> list[R]:
        """Return work(item) for each item. While it lasts, tell `tick` how many are done.

        `operations` is a rough count for all the items, which decides where they are run.
        """
        if operations < _BRIEF_WORK:
            return [work(item) for item in items]
        results: dict[int, R] = {}
        waiting, lock = iter(enumerate(items)), threading.Lock()

        def do_next() -> bool:
            """Do one item, and say whether there was one left."""
            with lock:
                task = next(waiting, None)
            if task is not None:
                results[task[0]] = work(task[1])
            return task is not None

        def drain() -> None:
            while not self.stop[0] and do_next():
                pass

        joins_in = operations < _SHORT_ITEM * len(items)
        helpers = min(self.threads, len(items))
        if joins_in:
            helpers -= 1
        try:
            running = {self._executor.submit(drain) for _ in range(helpers)}
        except RuntimeError as error:
            raise OSError(f"{error}; use fewer threads") from error
        due = time.monotonic() + _TICK_SECONDS
        while joins_in and do_next():
            if tick and time.monotonic() > due:
                tick(len(results))
                due = time.monotonic() + _TICK_SECONDS
        while running:
            finished, running = wait(running, _TICK_SECONDS, FIRST_EXCEPTION)
            for future in finished:
                future.result()
            if running and tick:
                tick(len(results))
        return [results[i] for i in range(len(items))]


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Keep BLAS to one thread within the block, as our matrices are too small to gain from more.

    The limit may apply to the whole process. So a block that finds it already at 1, perhaps set by
    another thread, leaves it alone. Restoring that 1 later would leave the caller with one thread.
    """
    from threadpoolctl import ThreadpoolController  # A search does without it.

    with _BLAS_LOCK:
        blas = ThreadpoolController().select(user_api="blas")
        threaded = [library["filepath"] for library in blas.info() if library["num_threads"] != 1]
        limit = ExitStack()
        limit.enter_context(blas.select(filepath=threaded).limit(limits=1))
    try:
        yield
    finally:
        with _BLAS_LOCK:
            limit.close()
