"""The names of columns: those that we give, and which ones other programs keep as text."""

from __future__ import annotations

import re

ID_NAMES = ("replicate", "point")
"""The columns of `points --ids`. Replicates count from 1, and points from 0."""

_CONVERTED = re.compile(r"nan|inf|infinity|n/?a|null|none|missing|true|false", re.IGNORECASE)
_FORMULA_START = re.compile(r"\s*[-=+@＝＋－＠]")


class OwnText(str):
    """Text of ours that begins with a dash, such as "--method cbc", and is written as it is."""


def default_names(dim: int) -> list[str]:
    """Return the header of points whose coordinates have no names."""
    return [f"x{j}" for j in range(1, dim + 1)]


def is_text_anywhere(name: str) -> bool:
    """Say whether spreadsheets, pandas and our readers all take this name for text as it is."""
    begins_well = name[:1].isalpha() or name.startswith("_")
    return begins_well and name.isprintable() and "#" not in name and not _CONVERTED.fullmatch(name)


def printable(text: str) -> str:
    """Return a user's text with its control characters spelled out, so no terminal acts on them."""
    return (
        text
        if text.isprintable()
        else "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)
    )


def as_cell(text: str) -> str:
    """Return a user's text for a CSV cell. An apostrophe in front keeps a formula from running."""
    could_run = not isinstance(text, OwnText) and bool(_FORMULA_START.match(text))
    return "'" * could_run + printable(text)
