"""The file of `estimate --rerun`: the points whose runs failed or are missing."""

from __future__ import annotations

import os
from collections.abc import Sequence
from typing import TYPE_CHECKING

from halton_cbc.cli.messages import Messages
from halton_cbc.cli.output import Output, extension_of
from halton_cbc.runtime.errors import InputError, counted, quoted
from halton_cbc.tables.writing import POINT_FORMATS

if TYPE_CHECKING:
    from halton_cbc.laws.options import SpaceOptions
    from halton_cbc.tables.excerpts import Parts


class RerunFile:
    """The destination of --rerun. `points` are the files that its rows come from."""

    def __init__(self, path: str, points: Sequence[str], laws: SpaceOptions) -> None:
        if not points:
            raise InputError("--rerun copies rows of the file of points; add --points")
        self._path, self._output, self._laws = path, Output(path), laws
        self._form = self._output.format(None, POINT_FORMATS)
        extension = extension_of(path)
        self._keeps_separator = extension != self._form or extension == extension_of(points[0])
        self._parts: Parts = []

    @property
    def count(self) -> int:
        """The number of points to run again."""
        return sum(len(rows) for _, rows in self._parts)

    def prepare(self, parts: Parts) -> None:
        """Set the rows to write. Refuse to replace anything but a list of this study's points."""
        if self._output.replaces_content and not self._lists_points_of(parts):
            raise InputError(
                f"--rerun would replace {quoted(self._path, 300)}, which is not a list of this "
                "study's points; give --rerun a new name, or remove that file"
            )
        self._parts = parts

    def write(self, messages: Messages) -> None:
        """Write the prepared rows, and say how many."""
        self._output.write([self._encoded(self._parts)])
        name = quoted(self._path, 300)
        messages.note(f"wrote {counted(self.count, 'point')} to run again to {name}")

    def _encoded(self, parts: Parts) -> bytes:
        from halton_cbc.tables.excerpts import excerpt

        return b"".join(excerpt(parts, self._form, self._keeps_separator))

    def _lists_points_of(self, parts: Parts) -> bool:
        from halton_cbc.runtime.limits import MAX_FILE_BYTES
        from halton_cbc.study.runs.files import Sources
        from halton_cbc.study.runs.opening import readings_in
        from halton_cbc.tables.excerpts import is_excerpt, is_raw_excerpt
        from halton_cbc.tables.log import Log
        from halton_cbc.tables.reading import load
        from halton_cbc.tables.source import read_bytes

        path, log = os.path.realpath(self._path), Log()
        try:
            if self._form == "f64":
                return is_raw_excerpt(read_bytes(path, MAX_FILE_BYTES), parts)
            content = load(path, MAX_FILE_BYTES, log)
            content = content.encode() if isinstance(content, str) else content
            if content.strip() in (b"", self._encoded([(parts[0][0], [])]).strip()):
                return True
            readings = readings_in(path, False, Sources(()), self._laws, log)
            return any(is_excerpt(table, parts) for table in readings.tables)
        except InputError:
            return False
