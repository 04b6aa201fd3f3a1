"""Notes and warnings about files. They are gathered, so that what many files share is said once."""

from collections.abc import Iterator
from contextlib import contextmanager

from halton_cbc.runtime.errors import InputError, counted, quoted
from halton_cbc.runtime.settings import Settings
from halton_cbc.tables.writing import source_name

_MAX_FILES_NAMED = 3


class Log:
    """The messages about one file, or about none if `name` is empty."""

    def __init__(self, name: str = "") -> None:
        self.name = name
        self.messages: list[tuple[bool, str, str]] = []
        """For each message: whether it is a warning, its text, and the name of its file."""

    def about(self, path: str | None) -> "Log":
        """Return the log of a file, or of no file. Its messages go to the same list."""
        log = Log("" if path is None else display_name(path))
        log.messages = self.messages
        return log

    def note(self, text: str) -> None:
        """Add a message that --quiet hides."""
        self.messages.append((False, text, self.name))

    def warn(self, text: str) -> None:
        """Add a message that --quiet does not hide."""
        self.messages.append((True, text, self.name))

    def error(self, text: str, place: str = "") -> InputError:
        """Return the error to raise. `place` is a line, or a line and a column."""
        where = ", ".join(filter(None, [self.name, place]))
        return InputError(f"{where}: {text}" if where else text)


def display_name(path: str) -> str:
    """Return how messages refer to a path."""
    return source_name(path) if path == "-" else quoted(path, 300)


@contextmanager
def telling(settings: Settings) -> Iterator[Log]:
    """Yield a log, and pass its messages to the settings at the end, even after an error."""
    log = Log()
    try:
        yield log
    finally:
        files: dict[tuple[bool, str], list[str]] = {}
        for is_warning, text, name in dict.fromkeys(log.messages):
            files.setdefault((is_warning, text), []).append(name)
        for (is_warning, text), names in files.items():
            shown = ", ".join(names[:_MAX_FILES_NAMED])
            if (more := len(names) - _MAX_FILES_NAMED) > 0:
                shown += f" and {counted(more, 'other file')}"
            tell = settings.warn if is_warning else settings.note
            tell(f"{shown}: {text}" if shown else text)
