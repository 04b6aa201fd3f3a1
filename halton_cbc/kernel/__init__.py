"""The hot loops: a C extension, and a NumPy twin with the same functions."""

from __future__ import annotations

import os
from functools import cache
from importlib import import_module
from typing import TYPE_CHECKING, cast

from halton_cbc.runtime.errors import InputError

if TYPE_CHECKING:
    from halton_cbc.kernel.arrays import Kernel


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
        native = import_module("halton_cbc.kernel._native")
    except ImportError:
        return None
    return str(native.select(choice == "portable"))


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


def slowness() -> str | None:
    """Return the warning that the twin is in use, if it is."""
    if instruction_set():
        return None
    was_chosen = os.environ.get(VARIABLE) == "numpy"
    fix = f"unset {VARIABLE}" if was_chosen else "reinstall with a C compiler and Python's headers"
    return f"using the numpy kernel, which is far slower than the native one; {fix}"


def load() -> Kernel:
    """Return the module that does the work."""
    return _module("_native" if instruction_set() else "twin")


@cache
def _module(name: str) -> Kernel:
    return cast("Kernel", import_module(f"{__name__}.{name}"))
