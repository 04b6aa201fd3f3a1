"""The exceptions that the library raises, and helpers for their messages."""

from __future__ import annotations

import importlib.util
import os
import sys
from collections.abc import Sequence
from importlib import import_module
from types import ModuleType


class InputError(ValueError):
    """The input is not valid. The message names the cause and the fix."""

    __module__ = "halton_cbc"  # So that a pickle names no internal module.


class LimitError(InputError):
    """The input is valid, but past a limit on size, time or memory."""

    __module__ = "halton_cbc"


class RangeError(LimitError):
    """The result is too large or too small for a double."""

    __module__ = "halton_cbc"


class MissingExtraError(ImportError):
    """An optional dependency is not installed."""


def import_extra(module: str, extra: str, purpose: str) -> ModuleType:
    """Import an optional dependency, or say how to install it."""
    try:
        return import_module(module)
    except ImportError as error:
        package = module.partition(".")[0]
        raise MissingExtraError(
            f"{purpose} needs the '{extra}' extra, halton-cbc[{extra}]: "
            f"run '{install_command(package)}'"
        ) from error


def install_command(package: str) -> str:
    """Return the command that adds a package to the environment that this program runs in."""
    if os.path.exists(os.path.join(sys.prefix, "pipx_metadata.json")):
        return f"pipx inject {os.path.basename(sys.prefix)} {package}"
    python = f'"{sys.executable}"' if " " in sys.executable else sys.executable
    if importlib.util.find_spec("pip"):
        return f"{python} -m pip install {package}"
    return f"uv pip install --python {python} {package}"  # uv's environments have no pip.


def quoted(value: object, limit: int = 40) -> str:
    """Show a piece of the user's input in a message: short, and with control codes escaped."""
    if isinstance(value, int) and value.bit_length() > 256:
        return f"a number of {value.bit_length()} bits"
    text = value if isinstance(value, str) else repr(value)
    text = text if len(text) <= limit else text[: limit - 3] + "..."
    return repr(text) if isinstance(value, str) else text


def counted(count: int, noun: str) -> str:
    """Return "1 point" or "2 points"."""
    return f"{count} {noun}" + ("" if count == 1 else "s")


def listing(labels: Sequence[str], most: int = 12) -> str:
    """Return labels for a message, cut short if there are many."""
    shown = [quoted(label)[1:-1] for label in labels[:most]]
    return ", ".join(shown + ["..."] * (len(labels) > len(shown)))
