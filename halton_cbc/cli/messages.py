"""Everything on stderr: notes, warnings and progress."""

from __future__ import annotations

import io
import os
import sys
import time
from contextlib import suppress
from typing import TYPE_CHECKING, TextIO

from halton_cbc.runtime.errors import format_duration, printable
from halton_cbc.runtime.ranks import is_open_mpi_rank
from halton_cbc.runtime.text_table import wrapped

if TYPE_CHECKING:
    from rich.progress import Progress

_BAR_AFTER_SECONDS = 0.5
_FIRST_LINE_SECONDS = 5.0
_LONGEST_SILENCE_SECONDS = 300.0
_ACTIVITIES = {"error": "measuring", "tie": "settling a near tie"}
"""Better names for the stages whose internal names would mislead in a log."""


def is_terminal(stream: TextIO | None) -> bool:
    """Say whether a person reads this stream.

    Open MPI gives its ranks a pseudo-terminal even when their output goes to a file.
    """
    return stream is not None and stream.isatty() and not is_open_mpi_rank()


def is_lively(stream: TextIO | None) -> bool:
    """Say whether colour and animation may be used on this stream."""
    wanted = not os.environ.get("NO_COLOR") and os.environ.get("TERM") != "dumb"
    return wanted and is_terminal(stream)


def fitted(text: str, stream: TextIO | None) -> str:
    """Wrap text to a terminal's width, between words. A log or a pipe gets its lines whole."""
    if stream is None or not is_terminal(stream):
        return text
    try:
        width = os.get_terminal_size(stream.fileno()).columns or 80
    except (OSError, ValueError):
        return text
    return "\n".join(part for line in text.split("\n") for part in wrapped(line, width, "  "))


def set_up_streams() -> None:
    """Give a file or a pipe the same bytes on every system. A terminal keeps its own encoding."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            encoding = stream.encoding if is_terminal(stream) else "utf-8"
            stream.reconfigure(encoding=encoding, errors="backslashreplace", newline="\n")


def say(text: str) -> None:
    """Write one line. A log that cannot be written does not stop the work."""
    if sys.stderr is not None:
        with suppress(OSError):
            sys.stderr.write(fitted(f"halton-cbc: {printable(text)}", sys.stderr) + "\n")
            sys.stderr.flush()


class Messages:
    """A command's notes, warnings and progress. `quiet` silences all but the warnings."""

    def __init__(self, quiet: bool) -> None:
        self._quiet = quiet
        self._said: set[str] = set()
        self.warnings: list[str] = []
        """The warnings that have been shown, for a report."""
        self._bar: Progress | None = None
        self._stage: str | None = None
        self._began = self._due = self._base = 0.0

    def note(self, text: str) -> None:
        """Say something that a user may want to know, once."""
        if not self._quiet:
            self._once(text)

    def warn(self, text: str) -> None:
        """Say something that a user needs to know, once."""
        if f"warning: {text}" not in self._said:
            self.warnings.append(text)
        self._once(f"warning: {text}")

    def _once(self, text: str) -> None:
        if text not in self._said:
            self._said.add(text)
            self._hide_bar()
            say(text)

    def progress(self, stage: str, done: float) -> None:
        """Show a bar on a terminal, and elsewhere a line now and then."""
        now, lively = time.monotonic(), is_lively(sys.stderr)
        if self._quiet or done >= 1:
            self.close()
            return
        stage = _ACTIVITIES.get(stage, stage)
        if stage != self._stage:
            self.close()
            self._stage, self._began, self._base = stage, now, done
            self._due = now + (_BAR_AFTER_SECONDS if lively else _FIRST_LINE_SECONDS)
        if now < self._due or done <= self._base:
            return
        elapsed = now - self._began
        left = f"about {format_duration(elapsed * (1 - done) / (done - self._base))} left"
        if lively:
            self._show_bar(stage, done, left)
            self._due = now + 0.1
        else:
            say(f"{stage}: {int(done * 100)}% done, {left}")
            self._due = now + min(elapsed, _LONGEST_SILENCE_SECONDS)

    def _show_bar(self, stage: str, done: float, left: str) -> None:
        if self._bar is None:
            from rich.console import Console
            from rich.progress import BarColumn, Progress, TaskProgressColumn

            self._bar = Progress(
                stage,
                BarColumn(),
                TaskProgressColumn(),
                "{task.description}",
                console=Console(stderr=True),
                auto_refresh=False,
                transient=True,
                redirect_stdout=False,
                redirect_stderr=False,
            )
            self._bar.add_task(left, total=1)
            self._bar.start()
        self._bar.update(self._bar.task_ids[0], completed=done, description=left, refresh=True)

    def _hide_bar(self) -> None:
        if self._bar is not None:
            self._bar.stop()
            self._bar = None

    def close(self) -> None:
        """End the current stage."""
        self._hide_bar()
        self._stage = None
