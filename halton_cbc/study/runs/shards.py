"""A study's files of outputs and of points, read with the same columns in each."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
from enum import IntEnum
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from halton_cbc.files.columns import id_columns, is_index_name, label_of
from halton_cbc.files.grid import INPUTS, NO_ROWS, OUTPUTS, Content, Grid, Reading, is_number
from halton_cbc.files.names import has_names, match_names, plain_name, unmatched
from halton_cbc.files.reading import Columns, read_grid, take_columns
from halton_cbc.files.source import display_name
from halton_cbc.runtime.errors import InputError, counted, listing, option, quoted
from halton_cbc.runtime.settings import Settings

_MOST_FILES_NAMED = 3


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


class Labels(IntEnum):
    """What says which run a row is. The value is the number of columns that do."""

    NONE = 0
    INDEX = 1
    IDS = 2


_NO_COLUMNS = Columns(np.empty((0, 0)), [], np.empty((0, 0)), [])


class Shard(NamedTuple):
    """The outputs, or the inputs, in one file. It may have no rows."""

    reading: Reading
    grid: Grid
    columns: Columns = _NO_COLUMNS

    @property
    def rows(self) -> int:
        """The number of runs."""
        return self.grid.rows

    @property
    def labelled_by(self) -> Labels:
        """What `columns.order` holds."""
        return Labels(self.columns.order.shape[1])

    def taking(self, **changes: Any) -> "Shard":
        """Return the file with its columns, as these changes of its `Reading` choose them."""
        if not self.rows:
            return self
        reading = replace(self.reading, **changes)
        return Shard(reading, self.grid, take_columns(self.grid, reading))


class Remarks:
    """Notes and warnings about files. They are held back, so that each is said once for all."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._files: dict[tuple[Callable[[str], None], str], dict[str, None]] = defaultdict(dict)
        """For each way of telling and each text, the files that it concerns."""

    def about(self, path: str) -> Settings:
        """Return the settings with which to read a file."""
        name = display_name(path)

        def hold(tell: Callable[[str], None], text: str) -> None:
            self._files[tell, text.removeprefix(name)][name] = None

        note, warn = self._settings.note, self._settings.warn
        return replace(self._settings, note=partial(hold, note), warn=partial(hold, warn))

    def say(self) -> None:
        """Say all that was held back."""
        for (tell, text), names in self._files.items():
            shown = ", ".join(list(names)[:_MOST_FILES_NAMED])
            if (more := len(names) - _MOST_FILES_NAMED) > 0:
                shown += f" and {counted(more, 'other file')}"
            tell(shown + text)


def read_shards(
    sources: Sources, law_names: Sequence[str], remarks: Remarks
) -> tuple[list[Shard], list[Shard]]:
    """Return the files of outputs, and those of points. Each kind has its columns in one order.

    Unless ids label all their runs, the two lists pair off, or there are no points.
    `law_names` has a name, which may be empty, for each law or range that was given.
    """
    outputs, points = _sorted_by_header(*_opened(sources, len(law_names), remarks))
    if any(id_columns(file.grid) for file in outputs):
        outputs = [Shard(f.reading, NO_ROWS) if _is_message(f.grid) else f for f in outputs]
    if points and not any(file.rows for file in points):
        raise points[0].reading.no_rows()
    for file in (*outputs, *points):
        if not file.rows:
            file.reading.warn("skipped, as there are no runs in it")
    _warn_of_open_ends(outputs)
    if sources.points:
        outputs, points = _paired_off(outputs, points)
        headers = {tuple(file.grid.names or ()) for file in outputs}
        points = [_inputs_of(file, law_names, headers) for file in points]
    elif sources.inputs:
        points = [file.taking(content=INPUTS, columns=sources.inputs, dim=None) for file in outputs]
    points = _alike(points)
    input_names = next((file.columns.names for file in points if file.rows), [])
    # A column of outputs is one even in a file where every run has failed.
    filled = [set(map(plain_name, _with_numbers(file.grid))) for file in outputs]
    anywhere = set[str]().union(*filled)
    pairs = zip(outputs, filled, strict=True)
    outputs = [_outputs_of(file, sources, input_names, anywhere - own) for file, own in pairs]
    return _alike(outputs), points


def _opened(sources: Sources, laws: int, remarks: Remarks) -> tuple[list[Shard], list[Shard]]:
    """Read every file. Where a first row may be a header, the number of rows can settle it."""

    def read(content: Content, partners: list[Shard]) -> list[Shard]:
        paths, dim, columns = sources.outputs, sources.width, sources.columns
        if content is INPUTS:
            paths, dim, columns = sources.points, laws if laws > 1 else None, sources.inputs
        files = []
        for i, path in enumerate(paths):
            rows = partners[i].rows if len(partners) == len(paths) else None
            expects = partial(_is_expected, rows, sources.replicates or 1)
            reading = Reading(
                path,
                content,
                remarks.about(path),
                dim,
                sources.header,
                columns,
                expects_rows=expects,
            )
            files.append(Shard(reading, read_grid(reading)))
        return files

    if sources.header is None:
        points = read(INPUTS, [])
        return read(OUTPUTS, points), points
    outputs = read(OUTPUTS, [])  # The option makes their rows certain.
    return outputs, read(INPUTS, outputs)


def _is_expected(partners_rows: int | None, replicates: int, rows: int) -> bool:
    return rows == partners_rows if partners_rows else rows % replicates == 0


def _sorted_by_header(outputs: list[Shard], points: list[Shard]) -> tuple[list[Shard], list[Shard]]:
    """Move the files that have the header of the points to those.

    A shell turns `--points in-*.csv` into one file of points, and further files of outputs.
    """
    if not points or len(points) == len(outputs):
        return outputs, points
    model, header = points[0].reading, points[0].grid.names or ()
    kept, moved = [], []
    for file in outputs:
        if _are_one_header(file.grid.names or (), header) and file.reading.path != model.path:
            reading = replace(model, path=file.reading.path, settings=file.reading.settings)
            moved.append(Shard(reading, file.grid))
        else:
            kept.append(file)
    if not kept:  # Then the outputs stand beside the inputs.
        return outputs, points
    for file in moved:
        file.reading.note(f"read as points, since the header is that of {model.name}")
    return kept, points + moved


def _is_message(grid: Grid) -> bool:
    """Say whether a file has no header and mostly words, as a scheduler leaves for a killed job."""
    return not grid.names and 2 * int(np.isfinite(grid.values).sum()) < len(grid.values)


def _warn_of_open_ends(files: list[Shard]) -> None:
    """Warn of a file whose job may have been killed in the middle of a number."""
    texts = [file for file in files if file.grid.text]
    if any(file.grid.text.endswith("\n") for file in texts):
        for file in texts:
            if is_number(file.grid.text[-1]):
                file.reading.warn(
                    "its last line has no end, unlike in other files; if its job was killed, "
                    "remove that line, as the last number may be cut short"
                )


def _are_one_header(ours: Sequence[str], theirs: Sequence[str]) -> bool:
    return has_names(ours) and not unmatched(ours, theirs)


def _paired_off(outputs: list[Shard], points: list[Shard]) -> tuple[list[Shard], list[Shard]]:
    """Return a file of points for each file of outputs, unless ids make that needless."""
    if len(outputs) == len(points):
        return outputs, points
    outputs, points = ([file for file in files if file.rows] for files in (outputs, points))
    if len(outputs) != len(points) and not all(id_columns(f.grid) for f in (*outputs, *points)):
        raise InputError(
            f"there are {counted(len(outputs), 'file')} of outputs and {len(points)} of points; "
            "give --points once for each, as $(printf ' --points %s' in-*.csv) does in a shell, "
            "or label the runs with 'points --ids'"
        )
    return outputs, points


def _with_numbers(grid: Grid) -> list[str]:
    """Return the labels of the columns that hold any number."""
    has_numbers = np.isfinite(grid.values).reshape(grid.rows, grid.width).any(axis=0)
    return [label_of(grid, j) for j in np.flatnonzero(has_numbers).tolist()]


def _inputs_of(file: Shard, law_names: Sequence[str], headers: set[tuple[str, ...]]) -> Shard:
    """Take a file's inputs. If it has a column for each named law, those are they.

    Its other columns get a warning, unless its header is among those of the files of outputs.
    """
    grid, reading = file.grid, file.reading
    if grid.header and not grid.names and any(law_names):
        reading.warn(
            f"{quoted(grid.header)} does not name its {counted(grid.width, 'column')}, so the "
            "laws go by position; correct the header"
        )
    names = grid.names or ()
    places = [j for j in match_names(law_names, names) if j is not None]
    if reading.columns or not has_names(law_names) or len(places) < len(law_names):
        return file.taking()
    taken = [names[j] for j in sorted(places)]
    labels = {label_of(grid, j) for j, name in enumerate(names) if is_index_name(name, j == 0)}
    labels.update(taken, (names[j] for j in id_columns(grid)))
    left = [name for name in _with_numbers(grid) if name not in labels]
    if left and not any(_are_one_header(names, header) for header in headers):
        reading.warn(
            f"left out {listing(left)}, for want of a law; give one for each input, or name the "
            f"inputs with {option('inputs')}"
        )
    return file.taking(columns=taken)


def _outputs_of(file: Shard, sources: Sources, input_names: list[str], expected: set[str]) -> Shard:
    """Take a file's outputs, and not the inputs that may stand beside them.

    `expected` is as in `Reading`.
    """
    inputs = sources.inputs
    if sources.points:
        names = set(file.grid.names or ())
        inputs = [name for name in input_names if name in names and has_names([name])]
        if inputs and not sources.columns:
            tell = file.reading.note if inputs == input_names else file.reading.warn
            tell(f"skipped {listing(inputs)}, as inputs; {option('columns')} picks the outputs")
    file = file.taking(besides=inputs, expected=expected)
    if file.rows and sources.width not in (None, found := len(file.columns.labels)):
        raise file.reading.error(
            f"{counted(found, 'column')}, not {sources.width}; pick them with {option('columns')}"
        )
    return file


def _alike(files: list[Shard]) -> list[Shard]:
    """Return the files with their columns in the order of the first. Refuse any with others."""
    first = next((file.columns for file in files if file.rows), _NO_COLUMNS)

    def like_first(file: Shard) -> Shard:
        own = file.columns
        if not file.rows or own.labels == first.labels:
            return file
        places = [j for j in match_names(first.labels, own.labels) if j is not None]
        are_named = any(first.names) and any(own.names)
        if not (are_named and len(first.labels) == len(own.labels) == len(places)):
            raise InputError(
                f"{file.reading.name} has the columns {listing(own.labels)}, and the first file "
                f"{listing(first.labels)}; give every file the same columns"
            )
        values = own.values[:, places]
        return file._replace(columns=first._replace(values=values, order=own.order))

    return list(map(like_first, files))
