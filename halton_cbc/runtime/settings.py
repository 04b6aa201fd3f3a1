"""How to run, as opposed to what to compute. No setting changes a result."""

import os
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TypeAlias

from halton_cbc.runtime.errors import option
from halton_cbc.runtime.limits import MAX_THREADS
from halton_cbc.runtime.parsing import optional_count, parse_size
from halton_cbc.runtime.ranks import Ranks

Progress: TypeAlias = Callable[[str, float], None] | None
Notify: TypeAlias = Callable[[str], None] | None

INTERPRETER_BYTES = 80 * 2**20
"""The memory that Python, NumPy and the threads' stacks take before any work."""
_DEFAULT_SHARE = 1 / 4
"""The default budget is this share of the allocation, which leaves room for other programs."""
_MAX_SHARE = 3 / 4
"""A larger budget is cut to this share."""


def ignore(*_: object) -> None:
    """The callback that does nothing."""


@dataclass(frozen=True)
class Settings:
    """The resources that work may use, and the callbacks that it reports to.

    `threads` and `memory` are for each rank; None follows the allocation.
    """

    threads: int | None = None
    memory: int | None = None
    memory_name: str = "memory"
    """The option or the variable that gave `memory`, for messages."""
    allow_long: bool = False
    ranks: Ranks = field(default_factory=Ranks)
    progress: Callable[[str, float], None] = ignore
    """A function that is given the name of a stage, and the fraction of it that is done."""
    note: Callable[[str], None] = ignore
    warn: Callable[[str], None] = ignore

    def thread_count(self) -> int:
        """Return the threads on this rank."""
        return self.threads or self.ranks.allowed_threads()

    def spare_memory(self, needed: int) -> int:
        """Return the bytes that may be spent on speed, after `needed` and Python's share."""
        allowed = self.ranks.allowed_memory()
        budget = min(self.memory or allowed * _DEFAULT_SHARE, allowed * _MAX_SHARE)
        return max(0, int(budget) - needed - INTERPRETER_BYTES)


def make_settings(
    threads: object = None,
    memory: object = None,
    *,
    allow_long: bool = False,
    ranks: Ranks | None = None,
    progress: Progress = None,
    note: Notify = None,
    warn: Notify = None,
) -> Settings:
    """Check the options, taking those left out from the environment. `warn` defaults to `note`."""
    threads_name, threads = _or_variable(threads, "threads")
    memory_name, memory = _or_variable(memory, "memory")
    return Settings(
        threads=optional_count(threads, threads_name, 1, MAX_THREADS),
        memory=None if memory is None else parse_size(memory, memory_name),
        memory_name=memory_name,
        allow_long=allow_long,
        ranks=ranks or Ranks(),
        progress=progress or ignore,
        note=note or ignore,
        warn=warn or note or ignore,
    )


def _or_variable(value: object, name: str) -> tuple[str, object]:
    """Return the option's name and value, or those of its environment variable."""
    if value is not None:
        return option(name), value
    variable = f"HALTON_CBC_{name.upper()}"
    return variable, os.environ.get(variable) or None
