"""The hot loops: a C extension in c/, and a NumPy twin with the same functions.

`kernel.loops` is whichever of the two is in use. twin.py has the contract of each function. Two
more functions are only in the C kernel: `divided_sums`, which divide.py wraps, and `fold_bands`.
"""

from __future__ import annotations

import os
import sys
from collections.abc import Callable
from functools import cache
from importlib import import_module
from types import ModuleType
from typing import TYPE_CHECKING

from halton_cbc.runtime.errors import InputError

VARIABLE = "HALTON_CBC_KERNEL"


@cache
def instruction_set() -> str | None:
    """Return "avx2" or "portable" for the native kernel, or None if the twin is in use."""
    choice = os.environ.get(VARIABLE) or "native"
    if choice not in ("native", "portable", "numpy"):
        raise InputError(f"{VARIABLE} is {choice!r}; set it to native, portable or numpy")
    if choice == "numpy":
        return None
    try:
        return str(native().select(choice == "portable"))
    except ImportError:
        return None


def native() -> ModuleType:
    """Return the C kernel, for a function that has no twin."""
    return _module("_native")


def kernel_name() -> str:
    """Say which kernel does the work.

    Returns
    -------
    str
        "native", or "numpy" for the much slower twin that needs no compiler.

    Examples
    --------
    >>> kernel_name() in ("native", "numpy")
    True
    """
    return "native" if instruction_set() else "numpy"


def warn_if_slow(warn: Callable[[str], None]) -> None:
    """Warn if the twin is in use."""
    if instruction_set():
        return
    if os.environ.get(VARIABLE) == "numpy":
        fix = f"unset {VARIABLE}"
    elif sys.platform == "win32":
        fix = "install the win_amd64 wheel, on a Python for x86-64 that is not free-threaded"
    else:
        fix = "install this system's wheel, or reinstall with GCC or Clang and Python's headers"
    warn(f"using the numpy kernel, which is far slower than the native one; {fix}")


@cache
def _module(name: str) -> ModuleType:
    return import_module(f"{__name__}.{name}")


if TYPE_CHECKING:
    from halton_cbc.kernel import twin

    loops = twin
else:

    def __getattr__(name):
        if name != "loops":
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return native() if instruction_set() else _module("twin")
