"""Many ranks. Rank 0 runs the program as usual; the others wait for the jobs that it sends."""

import math
import os
import signal
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from halton_cbc.runtime import allocation
from halton_cbc.runtime.errors import InputError, MissingExtraError
from halton_cbc.runtime.extras import import_extra, install_command
from halton_cbc.runtime.ranks import Ranks, has_siblings, lacks_pmix

T = TypeVar("T")

_ROWS_AT_ONCE = 2**20
_SPIN_SECONDS = 0.002
_USUAL_WAIT = 2
"""Ranks have equal shares of a job. So none should wait for more than this multiple of its own
longest stretch of work."""
_WARN_AFTER_SECONDS = 60.0
"""How much longer than that rank 0 waits before it says so."""
_LAUNCH_ADVICE = (
    "give srun --mpi=pmix for Open MPI or --mpi=pmi2 for MPICH, or use the mpiexec of mpi4py's "
    "library"
)


class MpiRanks(Ranks):
    """The ranks of MPI's world.

    Only exact sums are taken across them, so the order does not matter.
    """

    def __init__(self, warn: Callable[[str], None]) -> None:
        options = import_extra("mpi4py", "--mpi").rc
        options.initialize, options.finalize = False, True
        try:
            from mpi4py import MPI
            from mpi4py.util import pkl5
        except (ImportError, RuntimeError) as error:
            raise MissingExtraError(
                "--mpi found no MPI library: load your cluster's MPI module, "
                f"or run '{install_command('mpich')}'"
            ) from error
        may_abort = lacks_pmix() and MPI.get_vendor()[0] == "Open MPI"
        with _watched() if may_abort else nullcontext():
            MPI.Init_thread(MPI.THREAD_FUNNELED)
        self._sum, self._world = MPI.SUM, pkl5.Intracomm(MPI.COMM_WORLD)
        self.rank, self.size = self._world.rank, self._world.size
        if self.size == 1 and has_siblings():
            raise InputError(
                f"several ranks were started, but they cannot see each other; {_LAUNCH_ADVICE}"
            )
        self.in_job = False
        """Whether a job is under way. A rank that fails during one must call `abort`."""
        self._warn = warn
        """It must say each text only once."""
        self._work_began, self._longest_work = time.monotonic(), 0.0
        self._due = math.inf
        """When the current exchange with the other ranks should be over."""
        node = MPI.COMM_WORLD.Split_type(MPI.COMM_TYPE_SHARED)
        assert isinstance(node, MPI.Intracomm)
        processors = allocation.affinity()
        sharing = sum(1 for cpus in node.allgather(processors) if cpus & processors)
        self._threads = allocation.allowed_threads(node.size, sharing)
        self._memory: int = min(self._world.allgather(allocation.allowed_memory(node.size)))
        self.unbound_threads = allocation.unbound_threads(node.size)
        """The threads that this rank could use if the launcher had not bound it."""
        node.Free()

    def allowed_threads(self) -> int:
        return self._threads

    def allowed_memory(self) -> int:
        return self._memory

    def is_stalled(self) -> bool:
        return time.monotonic() > self._due

    def run(self, job: Callable[..., T], *shared: Any, **local: Any) -> T:
        self.in_job, self._work_began = True, time.monotonic()
        self.broadcast((job, shared))
        result = job(self, *shared, **local)
        self.in_job = False
        return result

    def serve(self) -> None:
        """On the other ranks: do jobs until rank 0 calls `dismiss`."""
        self.in_job = True
        order: tuple[Callable[..., object], tuple[Any, ...]] | None
        while (order := self.broadcast(None)) is not None:
            order[0](self, *order[1])
        self.in_job = False

    def dismiss(self) -> None:
        """On rank 0: let the others finish."""
        self.broadcast(None)

    def abort(self, status: int) -> None:
        """End every rank now."""
        time.sleep(0.2)  # The launcher may drop what it has not yet forwarded of our stderr.
        self._world.Abort(status)

    def broadcast(self, value: T) -> T:
        with self._exchange():
            result: T = self._world.bcast(value)
        return result

    def gather(self, value: T) -> list[T]:
        with self._exchange():
            return self._world.gather(value) or []

    def add(self, values: NDArray[np.int64]) -> None:
        with self._exchange():
            for first in range(0, len(values), _ROWS_AT_ONCE):
                part = values[first : first + _ROWS_AT_ONCE]
                if (total := self._reduced(to_limbs(part))) is not None:
                    part[:] = from_limbs(total)

    def _reduced(self, values: NDArray[Any]) -> NDArray[Any] | None:
        """Return the sum over the ranks on rank 0, and None elsewhere."""
        total = np.empty_like(values) if self.rank == 0 else None
        request = self._world.Ireduce(values, total, self._sum)
        while not request.Test():
            self._warn_if_lost()
            _give_way()
        return total

    @contextmanager
    def _exchange(self) -> Iterator[None]:
        """Enter once all ranks are here. Until the block ends, this rank counts as waiting."""
        now = time.monotonic()
        self._longest_work = max(self._longest_work, now - self._work_began)
        self._due = now + _USUAL_WAIT * self._longest_work
        self._meet()
        yield
        self._due, self._work_began = math.inf, time.monotonic()

    def _warn_if_lost(self) -> None:
        """MPI reports no lost link. The job goes on waiting, as a rank may only be slow."""
        if self.rank == 0 and time.monotonic() > self._due + _WARN_AFTER_SECONDS:
            self._warn(
                "the other ranks have been silent for long; if a node or its link is lost, end "
                "this job and start it again"
            )

    def _meet(self) -> None:
        """Wait for all ranks. A blocking call would spin a core, and be deaf to signals."""
        request, began = self._world.Ibarrier(), time.monotonic()
        while not request.Test():
            self._warn_if_lost()
            if (waited := time.monotonic() - began) > _SPIN_SECONDS:
                time.sleep(min(0.01, waited / 20))
            else:
                _give_way()


@contextmanager
def _watched() -> Iterator[None]:
    """Continue in a child process, and raise in the parent if the child dies within the block.

    A failed MPI_Init ends the process with status 1, which would mean that a bound does not hold.
    If the block succeeds, the parent only waits, and exits with the child's status.
    """
    reader, writer = os.pipe()
    if not (child := os.fork()):
        yield
        os.write(writer, b"started")
        return
    os.close(writer)
    for number in (signal.SIGINT, signal.SIGTERM):  # Slurm sends them to the child too.
        signal.signal(number, signal.SIG_IGN)
    has_started = os.read(reader, 1)
    status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
    if not has_started:
        raise InputError(f"MPI could not start; {_LAUNCH_ADVICE}")
    os._exit(status if status >= 0 else 128 - status)


def _give_way() -> None:
    """Let another rank have this processor, in case there are more ranks than processors."""
    if hasattr(os, "sched_yield"):
        os.sched_yield()


def to_limbs(values: NDArray[np.int64]) -> NDArray[np.int64]:
    """Split 128-bit integers (rows, 2) into limbs (3, rows), which sum without carries."""
    low = values[:, 0]
    return np.stack([low & (2**32 - 1), (low >> 32) & (2**32 - 1), values[:, 1]])


def from_limbs(limbs: NDArray[np.int64]) -> NDArray[np.int64]:
    """Carry between limbs that were summed over up to 2^31 ranks, and join them again."""
    middle = limbs[1] + (limbs[0] >> 32)
    low = (limbs[0] & (2**32 - 1)) | (middle << 32)
    return np.stack([low, limbs[2] + (middle >> 32)], axis=1)
