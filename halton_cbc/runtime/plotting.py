"""What all pictures share. They use Matplotlib's figures directly, so they need no display."""

from __future__ import annotations

import io
import os
import re
import warnings
from collections.abc import Callable
from typing import TYPE_CHECKING

from halton_cbc.runtime.errors import InputError, listing, quoted
from halton_cbc.runtime.extras import import_extra

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_METADATA = {"png": {}, "svg": {"Date": None}, "pdf": {"CreationDate": None}}
"""The formats. Without dates, the same command draws the same bytes."""
_MISSING_GLYPH = re.compile(r"Glyph (\d+)")
"""The start of Matplotlib's warning of a letter that its font lacks, with that letter's code."""


def plot_format(path: str, name: str) -> str:
    """Return the format that a path ends in, and load Matplotlib. `name` is the path's option."""
    form = os.path.splitext(path)[1][1:].lower()
    if form not in _METADATA:
        raise InputError(f"{name} is {quoted(path, 300)}; end it in .png, .svg or .pdf")
    import_extra("matplotlib.figure", "a plot")
    return form


def literal(name: str) -> str:
    """Return a user's name for a label. Matplotlib would take what is between $ signs for TeX."""
    return listing([name]).replace("$", r"\$")


def new_figure(width: float, height: float, title: str) -> Figure:
    """Return an empty figure of this size in inches."""
    from matplotlib.figure import Figure

    figure = Figure((width, height), layout="constrained")
    figure.suptitle(title)
    return figure


def render(figure: Figure, form: str, warn: Callable[[str], None]) -> bytes:
    """Return a figure as the content of a file, and warn of letters that its font lacks."""
    from matplotlib import rc_context
    from matplotlib.text import Text

    picture = io.BytesIO()
    with (
        rc_context({"svg.hashsalt": "halton-cbc"}),
        warnings.catch_warnings(record=True, action="always") as caught,
    ):
        figure.savefig(picture, format=form, dpi=110, metadata=_METADATA[form])
    glyphs = (_MISSING_GLYPH.match(str(warning.message)) for warning in caught)
    if lacking := {chr(int(glyph[1])) for glyph in glyphs if glyph}:
        labels = {text.get_text() for text in figure.findobj(Text)}
        spoiled = sorted(label for label in labels if lacking.intersection(label))
        warn(
            f"the plot's font cannot draw {listing(spoiled)}; use other names, or set "
            "font.family in your matplotlibrc"
        )
    return picture.getvalue()
