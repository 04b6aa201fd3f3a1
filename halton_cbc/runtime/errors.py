"""The exceptions that the library raises, and helpers for their messages."""

from __future__ import annotations

import importlib.util
import math
import os
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from importlib import import_module
from types import ModuleType
from typing import NamedTuple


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


def _keyword(name: str, value: object) -> str:
    return name if value is None else f"{name}={value!r}"


def _flag(name: str, value: object) -> str:
    if name == "n":
        return "-n" if value is None else f"-n {value}"
    flag = ("--no-" if value is False else "--") + name.replace("_", "-")
    return flag if value is None or isinstance(value, bool) else f"{flag} {value}"


def _field(name: str, value: object) -> str:
    return f'"{name}"' if value is None else f'"{name}": "{value}"'


class Caller(NamedTuple):
    """How a caller spells an option, and the options that it knows by other names."""

    spell: Callable[[str, object], str]
    renamed: dict[str, str]


PYTHON = Caller(_keyword, {})
COMMAND_LINE = Caller(_flag, {})
SAVED_FILE = Caller(_field, {"shift": "shifts"})

_caller = ContextVar("caller", default=PYTHON)


@contextmanager
def speaking_to(caller: Caller, **renamed: str) -> Iterator[None]:
    """Use this caller's names within the block."""
    token = _caller.set(Caller(caller.spell, caller.renamed | renamed))
    try:
        yield
    finally:
        _caller.reset(token)


def option(name: str, value: object = None) -> str:
    """Spell an option, perhaps with a value: "--method random", or "method='random'"."""
    caller = _caller.get()
    return caller.spell(caller.renamed.get(name, name), value)


def on_command_line() -> bool:
    """Say whether advice may name what only the command line has."""
    return _caller.get().spell is _flag


SIZE_SUFFIXES = "KMGTP"


def format_size(count: float) -> str:
    """Return a number of bytes the way --memory takes it, rounded up: "512M", "1.6G"."""
    for suffix in SIZE_SUFFIXES:
        count /= 1024
        if count < 1000 or suffix == SIZE_SUFFIXES[-1]:
            break
    return (
        f"{math.ceil(count * 10) / 10:g}{suffix}" if count < 10 else f"{math.ceil(count)}{suffix}"
    )


def format_duration(seconds: float) -> str:
    """Return a time to about two digits: "40 s", "2.5 h"."""
    for unit, length in (("years", 365 * 86400), ("days", 86400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * length:
            return f"{float(f'{seconds / length:.2g}'):g} {unit}"
    return f"{float(f'{max(seconds, 0.1):.2g}'):g} s"


def printable(text: str) -> str:
    """Return a user's text with its control characters spelled out, so no terminal acts on them."""
    return (
        text
        if text.isprintable()
        else "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)
    )
