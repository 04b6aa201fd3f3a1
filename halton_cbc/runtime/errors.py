"""The exceptions that the library raises, and helpers for the wording of its messages."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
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
    """An optional dependency is missing, or too old."""


def quoted(value: object, limit: int = 40) -> str:
    """Show a piece of the user's input in a message: short, and with control codes escaped."""
    if isinstance(value, int) and value.bit_length() > 256:
        return f"a number of {value.bit_length()} bits"
    text = value if isinstance(value, str) else repr(value)
    text = text if len(text) <= limit else text[: limit - 3] + "..."
    if not isinstance(value, str):
        return text
    mark = '"' if "'" in text and '"' not in text else "'"
    return mark + printable(text) + mark


def printable(text: str) -> str:
    """Return a user's text with its control characters spelled out, so no terminal acts on them."""
    if text.isprintable():
        return text
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)


def plural(count: int, noun: str) -> str:
    """Return "point" or "points", as suits the count."""
    return noun if count == 1 else f"{noun}s"


def counted(count: int, noun: str) -> str:
    """Return "1 point" or "2 points"."""
    return f"{count} {plural(count, noun)}"


def listing(labels: Sequence[str], most: int = 12) -> str:
    """Return labels for a message, cut short if there are many."""
    shown = ", ".join(quoted(label)[1:-1] for label in labels[:most])
    return f"{shown}, ..." if len(labels) > most else shown


def plain_number(value: float) -> str:
    """Return a user's number with all its digits and no more: "7", "0.05"."""
    return repr(float(value)).removesuffix(".0")


def percent(share: float) -> str:
    """Return "99.9%" for 0.999."""
    return f"{100 * share:.14g}%"


SIZE_SUFFIXES = "KMGTP"


def format_size(count: float) -> str:
    """Return a number of bytes the way --memory takes it, rounded up: "512M", "1.6G"."""
    for suffix in SIZE_SUFFIXES:
        count /= 1024
        if count < 1000 or suffix == SIZE_SUFFIXES[-1]:
            break
    if count < 10:
        return f"{math.ceil(count * 10) / 10:g}{suffix}"
    return f"{math.ceil(count)}{suffix}"


def format_duration(seconds: float) -> str:
    """Return a time to about two digits: "40 s", "2.5 h"."""
    units = {"years": 365 * 86400, "days": 86400, "h": 3600, "min": 60}
    unit = next((name for name, length in units.items() if seconds >= 2 * length), "s")
    rounded = float(f"{max(seconds, 0.1) / units.get(unit, 1):.2g}")
    return f"{rounded:g} {unit}"


def _as_keyword(name: str, value: object) -> str:
    return name if value is None else f"{name}={value!r}"


def _as_flag(name: str, value: object) -> str:
    if value is False:
        name = f"no-{name}"
    flag = "-n" if name == "n" else "--" + name.replace("_", "-")
    return flag if value is None or isinstance(value, bool) else f"{flag} {value}"


def _as_field(name: str, value: object) -> str:
    return f'"{name}"' if value is None else f'"{name}": "{value}"'


class Caller(NamedTuple):
    """Whom a message is for: how they spell an option, and which options they name differently.

    By default the library names Python keywords. The command line and the reader of saved
    constructions switch to their own spelling while they work.
    """

    spell: Callable[[str, object], str]
    renamed: dict[str, str]


PYTHON = Caller(_as_keyword, {})
COMMAND_LINE = Caller(_as_flag, {"saved": "from"})
SAVED_FILE = Caller(_as_field, {"shift": "shifts"})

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
    return _caller.get().spell is _as_flag
