"""A study's files of outputs and of points: where they are, and each one as it was read."""

import re
from collections.abc import Sequence
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np

from halton_cbc.runtime.array_types import Floats, Ints
from halton_cbc.runtime.errors import InputError
from halton_cbc.study.runs.sentinels import FailureMarks
from halton_cbc.tables.columns import Columns
from halton_cbc.tables.log import Log
from halton_cbc.tables.table import Table

DIGITS = re.compile(r"\d{1,15}", re.ASCII)


class Sources(NamedTuple):
    """Where the runs are, and all that the user has said about them."""

    outputs: Sequence[str]
    points: Sequence[str] = ()
    inputs: Sequence[str] = ()
    """The columns that are inputs: of the files of points, or else of the files of outputs."""
    columns: Sequence[str] = ()
    """The columns that are outputs."""
    header: bool | None = None
    width: int | None = None
    """The number of outputs."""
    replicates: int | None = None
    marks: FailureMarks = FailureMarks()
    keeps_failed: bool = False
    delimiter: str | None = None
    skip_rows: int = 0
    """The lines to skip. Like `delimiter`, it applies only to the files of outputs."""
    known_outputs: Sequence[str] = ()
    """Names that other options give to outputs. Such a column is never taken for an index."""


class RunKeys(IntEnum):
    """What identifies the run in a row. The value is the number of columns that it takes."""

    NONE = 0
    INDEX = 1
    IDS = 2


_NO_COLUMNS = Columns(np.empty((0, 0)), [], np.empty((0, 0)), [])


class RunFile(NamedTuple):
    """The outputs, or the inputs, in one file. It may have no rows."""

    path: str
    log: Log
    table: Table
    columns: Columns = _NO_COLUMNS

    @property
    def rows(self) -> int:
        """The number of runs."""
        return self.table.rows

    @property
    def keyed_by(self) -> RunKeys:
        """What identifies this file's runs, and so what `columns.order` holds."""
        return RunKeys(self.columns.order.shape[1])

    def run_numbers(self) -> Ints:
        """Return what messages call the rows of a file without ids: their index, or 1, 2, …."""
        if self.keyed_by == RunKeys.INDEX:
            return self.columns.order[:, 0].astype(np.int64)
        return np.arange(1, self.rows + 1)

    def is_in_order(self) -> bool:
        """Say whether a file without ids has its rows in the order of its index, if it has one."""
        return not self.keyed_by or bool((np.diff(self.columns.order[:, 0]) >= 0).all())

    def with_columns(self, **changes: Any) -> "RunFile":
        """Return the file with these changes to its `columns`."""
        return self._replace(columns=self.columns._replace(**changes))

    def with_only(self, kept: list[int]) -> "RunFile":
        """Return the file with only the `kept` columns."""
        values, labels, names = self.columns.values, self.columns.labels, self.columns.names
        return self.with_columns(
            values=values[:, kept], labels=[labels[j] for j in kept], names=[names[j] for j in kept]
        )


def values_of(files: Sequence[RunFile]) -> Floats:
    """Return the values of all the files' rows, in turn."""
    parts = [file.columns.values for file in files if file.rows] or [_NO_COLUMNS.values]
    return parts[0] if len(parts) == 1 else np.concatenate(parts)


def split_by_file(rows: np.ndarray, files: Sequence[RunFile]) -> list[np.ndarray]:
    """Return each file's part of an array that has the rows of all."""
    return np.split(rows, np.cumsum([file.rows for file in files])[:-1])


def file_at(files: Sequence[RunFile], row: int) -> tuple[RunFile, int]:
    """Return the file of a row that is counted through all the files, and its row there."""
    ends = np.cumsum([file.rows for file in files])
    i = int(np.searchsorted(ends, row, side="right"))
    return files[i], row - int(ends[i]) + files[i].rows


def check_ids_alike(files: Sequence[RunFile]) -> None:
    """Refuse files of which only some have ids."""
    kinds = {file.keyed_by == RunKeys.IDS: file.log.name for file in files[::-1] if file.rows}
    if len(kinds) > 1:
        raise InputError(
            f"only one of {kinds[True]} and {kinds[False]} has the columns replicate and point; "
            "keep them in every file"
        )
