"""The processes, or ranks, that a launcher has started, and how jobs run on a single one."""

from __future__ import annotations

import os
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, TypeVar

from halton_cbc.runtime import allocation

if TYPE_CHECKING:
    from numpy import int64
    from numpy.typing import NDArray


T = TypeVar("T")

_VARIABLES = (
    ("PMI_SIZE", "PMI_RANK"),  # MPICH, Intel MPI, and srun --mpi=pmi2
    ("OMPI_COMM_WORLD_SIZE", "OMPI_COMM_WORLD_RANK"),
    ("SLURM_STEP_NUM_TASKS", "SLURM_PROCID"),  # any srun; last, as mpiexec may itself run under one
)


def launched() -> tuple[int, int]:
    """Return how many copies were started and which one this is, or (0, 0) with no launcher."""
    # Under `srun --pty bash`, only the first task reads the commands that are typed.
    variables = _VARIABLES[:-1] if "SLURM_PTY_PORT" in os.environ else _VARIABLES
    found = ((allocation.count_in(size), allocation.count_in(rank)) for size, rank in variables)
    return next(((size, rank) for size, rank in found if size), (0, 0))


def has_siblings() -> bool:
    """Say whether any launcher has started more copies than one."""
    return any(allocation.count_in(size) > 1 for size, _ in _VARIABLES)


def is_open_mpi_rank() -> bool:
    """Say whether Open MPI's mpirun has started this process."""
    return bool(allocation.count_in("OMPI_COMM_WORLD_SIZE"))


def lacks_pmix() -> bool:
    """Say whether srun has started this process itself, without the PMIx that Open MPI expects."""
    is_task = bool(allocation.count_in("SLURM_STEP_NUM_TASKS"))
    return is_task and "PMIX_RANK" not in os.environ and not is_open_mpi_rank()


class Ranks:
    """The processes that share a job: here just this one, and in `MpiRanks` many.

    Rank 0 calls `run`. Inside a job, every rank makes the same calls in the same order.
    """

    rank = 0
    size = 1

    def allowed_threads(self) -> int:
        """Return the threads that this rank may use."""
        return allocation.allowed_threads()

    def allowed_memory(self) -> int:
        """Return the bytes that any rank may use."""
        return allocation.allowed_memory()

    def is_stalled(self) -> bool:
        """Say whether this rank has waited so long for the others that they may be lost."""
        return False

    def run(self, job: Callable[..., T], *shared: Any, **local: Any) -> T:
        """Call job(ranks, *shared) on every rank, here with `local` too, and return our result."""
        return job(self, *shared, **local)

    def broadcast(self, value: T) -> T:
        """Return rank 0's value."""
        return value

    def gather(self, value: T) -> list[T]:
        """Return every rank's value on rank 0, and an empty list elsewhere."""
        return [value]

    def add(self, values: NDArray[int64]) -> None:
        """Replace rank 0's array of 128-bit integers by the sum over the ranks."""
