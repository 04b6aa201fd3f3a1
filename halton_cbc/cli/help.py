"""Help whose options stand under headings, and whose lines break only between words."""

from __future__ import annotations

import textwrap
from collections.abc import Callable
from typing import Any

import click

HEADINGS = ("The set", "The file", "The fit", "Output", "Running")
SET, FILE, FIT, OUTPUT, RUNNING = HEADINGS

_FLAG_WIDTH = 24


class Option(click.Option):
    """An option that knows its heading."""

    def __init__(self, *declarations: Any, heading: str, **attributes: Any) -> None:
        super().__init__(*declarations, **attributes)
        self.heading = heading


def option(heading: str, *flags: str, **attributes: Any) -> Callable[[Any], Any]:
    """Return `click.option`, under a heading."""
    return click.option(*flags, cls=Option, heading=heading, **attributes)


def wrapped(text: str, width: int, indent: str = "") -> list[str]:
    """Return the lines of a text. No flag or path is cut, not even at a hyphen."""
    return textwrap.wrap(
        text, width, subsequent_indent=indent, break_long_words=False, break_on_hyphens=False
    )


def grouped_options(command: click.Command, ctx: click.Context) -> dict[str, dict[str, str]]:
    """Return {heading: {flags: help}}, without the headings that have nothing under them."""
    groups: dict[str, dict[str, str]] = {heading: {} for heading in HEADINGS}
    for parameter in command.get_params(ctx):
        if isinstance(parameter, click.Option) and (record := parameter.get_help_record(ctx)):
            groups[getattr(parameter, "heading", RUNNING)][record[0]] = record[1]
    return {heading: options for heading, options in groups.items() if options}


class Command(click.Command):
    """A command with such help."""

    def format_help_text(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        for paragraph in (self.help or "").split("\n\n"):
            lines = wrapped(" ".join(paragraph.split()), formatter.width - 2)
            formatter.write("".join(f"\n  {line}" for line in lines) + "\n")

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        for heading, options in grouped_options(self, ctx).items():
            formatter.write(f"\n{heading}:\n")
            for flags, text in options.items():
                width = max(20, formatter.width - _FLAG_WIDTH - 2)
                lines = [line for part in text.split("\n") for line in wrapped(part, width)]
                lines = lines if len(flags) < _FLAG_WIDTH - 1 else ["", *lines]
                for left, right in zip([flags] + [""] * len(lines), lines, strict=False):
                    formatter.write(f"  {left:{_FLAG_WIDTH}}{right}".rstrip() + "\n")
