"""A study's runs, read from files of outputs and of points."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from itertools import islice
from typing import NamedTuple

import numpy as np

from halton_cbc import engine
from halton_cbc.api.joining import IDS, RunFile, joined
from halton_cbc.errors import counted, listing, quoted
from halton_cbc.names import option
from halton_cbc.readers.grid import Grid, Reading
from halton_cbc.readers.reading import read_grid, take_columns
from halton_cbc.readers.source import display_name
from halton_cbc.settings import Settings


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
    law_names: Sequence[str | None] = ()
    """One for each law or range that was given."""


class Study(NamedTuple):
    """The runs in order. A single set is one replicate."""

    values: engine.Floats
    """Of shape (replicates, n, outputs)."""
    labels: list[str]
    points: engine.Floats | None
    """Of shape (replicates, n, inputs)."""
    input_names: list[str] | None


def read_study(sources: Sources, settings: Settings) -> Study:
    """Read the files, and join their runs. Refuse runs that are missing, repeated or failed."""
    points = [_read_points(path, sources, settings) for path in sources.points]
    is_paired = len(points) == len(sources.outputs)
    outputs = []
    for i, path in enumerate(sources.outputs):
        own, inputs = _read_outputs(path, points[i] if is_paired else None, sources, settings)
        outputs.append(own)
        points += [inputs] if inputs else []
    values, places = joined(outputs, points, sources.replicates, settings)
    return Study(
        values, outputs[0].columns.labels, places, points[0].columns.names if points else None
    )


def _read_points(path: str, sources: Sources, settings: Settings) -> RunFile:
    count, names = sources.replicates, sources.law_names
    reading = Reading(
        display_name(path),
        "input",
        settings,
        len(names) if len(names) > 1 else None,
        columns=sources.inputs,
        expects_rows=(lambda rows: rows % count == 0) if count else None,
    )
    grid = read_grid(path, reading)
    if not sources.inputs and names and set(names) <= set(grid.names or ()):
        reading = replace(reading, columns=[name for name in grid.names or () if name in names])
    return RunFile(reading, take_columns(grid, reading), grid.shape)


def _read_outputs(
    path: str, points: RunFile | None, sources: Sources, settings: Settings
) -> tuple[RunFile, RunFile | None]:
    """Return a file's outputs, and its inputs if it has those too."""
    count, inline = sources.replicates, () if sources.points else sources.inputs

    def expects_rows(rows: int) -> bool:
        return rows == len(points.columns.values) if points else rows % (count or 1) == 0

    reading = Reading(
        display_name(path),
        "output",
        settings,
        sources.width,
        sources.header,
        sources.columns,
        expects_rows=expects_rows,
    )
    grid = read_grid(path, reading)
    inputs = None
    if inline:
        as_inputs = replace(reading, noun="input", columns=inline, dim=None)
        inputs = RunFile(as_inputs, take_columns(grid, as_inputs), grid.shape)
    elif points:  # A model may write its inputs again beside its outputs.
        inline = [
            name
            for name in points.columns.names or ()
            if name in (grid.names or ()) and not name.isdecimal()
        ]
        if inline and not sources.columns:
            tell = reading.say if inline == points.columns.names else reading.guess
            tell(f"skipped {listing(inline)}, as inputs; {option('columns')} picks the outputs")
    columns = take_columns(grid, replace(reading, besides=inline))
    if sources.width not in (None, found := len(columns.labels)):
        raise reading.error(
            f"{counted(found, 'column')}, not {sources.width}; pick them with {option('columns')}"
        )
    own = RunFile(reading, columns, grid.shape)
    if IDS not in (own.kind, points and points.kind):
        _refuse_failures(own, grid)
    return own, inputs


def _refuse_failures(file: RunFile, grid: Grid) -> None:
    """Name the runs without outputs by their index, or else by their row from 1."""
    is_lost = np.isnan(file.columns.values)
    if not len(rows := np.flatnonzero(is_lost.any(axis=1))):
        return
    if is_lost.all(axis=0).any() and not is_lost.all():
        label = quoted(file.columns.labels[int(is_lost.all(axis=0).argmax())])
        raise file.reading.error(
            f"column {label} has no number in any run; if it is no output, name those that are "
            f"with {option('columns')}"
        )
    runs = file.columns.order[rows, 0].astype(np.int64) if file.kind else rows + 1
    shown = set(rows[:3].tolist())
    places = [
        place for i, (place, _) in enumerate(islice(grid.cells(), max(shown) + 1)) if i in shown
    ]
    raise file.reading.error(
        f"{counted(len(rows), 'run')} failed: run{'s' * (len(rows) > 1)} "
        f"{engine.numbers_listed(runs)} ({', '.join(places + ['...'] * (len(rows) > 3))}); "
        + engine.RUN_AGAIN
    )
