"""Files of outputs and of points, joined into the runs of one study."""

from __future__ import annotations

import hashlib
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from halton_cbc import engine
from halton_cbc.errors import InputError, counted, listing
from halton_cbc.names import option
from halton_cbc.readers.grid import Reading
from halton_cbc.readers.reading import Columns
from halton_cbc.settings import Settings

IDS, INDEX = 2, 1
"""How many columns say which run a row is."""
_FEWEST_FOR_COINCIDENCE = 5
"""From this many replicates on, as many files or columns are no coincidence."""


class RunFile(NamedTuple):
    """The outputs, or the inputs, in one file."""

    reading: Reading
    columns: Columns
    shape: tuple[int, ...]
    """That of its array, if it is a .npy file."""

    @property
    def kind(self) -> int:
        """IDS, INDEX, or 0 if nothing says which run a row is."""
        return int(self.columns.order.shape[1])


def joined(
    outputs: list[RunFile], points: list[RunFile], replicates: int | None, settings: Settings
) -> tuple[engine.Floats, engine.Floats | None]:
    """Return the values, and the points if there are any, each as (replicates, n, columns)."""
    if points and not all(file.kind == IDS for file in (*outputs, *points)):
        if len(points) != len(outputs):
            raise InputError(
                f"there are {counted(len(outputs), 'file')} of outputs and {len(points)} of "
                f"points; give {option('points')} once for each, or label the runs with "
                "'points --ids'"
            )
        outputs, points = map(list, zip(*map(_paired, outputs, points), strict=True))
    _check_alike(outputs)
    _check_alike(points)
    _warn_of_copies(outputs)
    join = _joined_by_ids if outputs[0].kind == IDS else _joined_in_turn
    return join(outputs, points, replicates, settings)


def _paired(outputs: RunFile, points: RunFile) -> tuple[RunFile, RunFile]:
    """Give a file of outputs and its file of points the same labels for their rows."""
    ours, theirs = outputs.columns.order, points.columns.order
    if outputs.kind == points.kind == INDEX and len(odd := np.setxor1d(ours, theirs)):
        raise outputs.reading.error(
            f"its index and that of {points.reading.name} differ in runs "
            f"{engine.numbers_listed(odd.astype(np.int64))}; give both files the same runs"
        )
    if len(ours) != len(theirs):
        raise outputs.reading.error(
            f"{counted(len(ours), 'row')} of outputs, but {points.reading.name} has "
            f"{counted(len(theirs), 'point')}; give one row for each point"
        )
    if outputs.kind == points.kind:
        return outputs, points
    # The rows of the other file come in the order of its index. Those of points that have none are
    # as 'points' wrote them, and those of outputs are as their points stand.
    better, other = (outputs, points) if outputs.kind > points.kind else (points, outputs)
    labels = better.columns.order
    if better is outputs and not (np.diff(rising := np.lexsort(labels.T[::-1])) > 0).all():
        labels = labels[rising]
        points.reading.guess("the rows are taken to be in the order of the outputs' labels")
    if other.kind:
        labels = labels[np.argsort(np.argsort(other.columns.order[:, 0]))]
    other = other._replace(columns=other.columns._replace(order=labels))
    return (better, other) if better is outputs else (other, better)


def _check_alike(files: Sequence[RunFile]) -> None:
    for file in files[1:]:
        if file.columns.labels != files[0].columns.labels:
            raise InputError(
                f"{file.reading.name} has the columns {listing(file.columns.labels)}, and the "
                f"first file {listing(files[0].columns.labels)}; give every file the same columns"
            )
        if (file.kind == IDS) != (files[0].kind == IDS):
            raise InputError(
                f"only one of {files[0].reading.name} and {file.reading.name} has the columns "
                "replicate and point; keep them in every file"
            )


def _warn_of_copies(files: Sequence[RunFile]) -> None:
    seen: dict[bytes, RunFile] = {}
    for file in files if len(files) > 1 else ():
        digest = hashlib.sha256(np.sort(file.columns.values, axis=0).tobytes()).digest()
        if (first := seen.setdefault(digest, file)) is not file and len(file.columns.values) > 1:
            file.reading.guess(
                f"it holds the same values as {first.reading.name}; if the runs are the same, "
                "leave one file out"
            )


def _joined_by_ids(
    outputs: list[RunFile], points: list[RunFile], replicates: int | None, settings: Settings
) -> tuple[engine.Floats, engine.Floats | None]:
    numbering = engine.Numbering.of(
        np.concatenate([file.columns.order for file in (*outputs, *points)]), replicates
    )

    def arranged(files: list[RunFile], what: str) -> engine.Floats:
        ids = np.concatenate([file.columns.order for file in files])
        values = np.concatenate([file.columns.values for file in files])
        return numbering.arranged(ids, values, what, may_repeat=files is points)

    values = arranged(outputs, "outputs")
    if numbering.first_point:
        settings.warn(
            f"every replicate begins at point {numbering.first_point}, not 0; if there are "
            "earlier runs, add their file"
        )
    return values, arranged(points, "points") if points else None


def _joined_in_turn(
    outputs: list[RunFile], points: list[RunFile], replicates: int | None, settings: Settings
) -> tuple[engine.Floats, engine.Floats | None]:
    """Join files that each have a slice of every replicate, one replicate after another."""
    stated = [file.shape[0] for file in (*outputs, *points) if len(file.shape) == 3]
    count = replicates or (stated[0] if stated else 1)
    sizes = {len(file.columns.values) for file in outputs}
    if len(outputs) == count >= _FEWEST_FOR_COINCIDENCE and len(sizes) == 1:
        settings.warn(
            "each file is taken to hold a part of every replicate; if each is one replicate, "
            "join them in one file, or label the runs with 'points --ids'"
        )

    def in_turn(files: list[RunFile]) -> engine.Floats:
        parts = [_by_replicate(file, count, is_told=files is outputs) for file in files]
        return parts[0] if len(parts) == 1 else np.concatenate(parts, axis=1)

    return in_turn(outputs), in_turn(points) if points else None


def _by_replicate(file: RunFile, count: int, is_told: bool) -> engine.Floats:
    """Return a file's rows in the order of its index, as (replicates, rows, columns)."""
    reading, values, shape = file.reading, file.columns.values, file.shape
    if file.kind == INDEX:
        index = file.columns.order[:, 0]
        if (np.diff(index) < 0).any():
            values, index = values[np.argsort(index)], np.sort(index)
            if is_told:
                reading.guess("the rows are out of order; they are sorted by their index")
        steps = np.diff(index)
        if is_told and steps.size and steps.min() < steps.max() and np.abs(index).max() <= 2**53:
            missing, which = engine.gaps_in(index.astype(np.int64))
            reading.guess(
                f"the index lacks {counted(missing, 'run')}: {which}; later runs then count "
                f"for the wrong replicate, so {engine.RUN_AGAIN}"
            )
    if len(shape) == 3 and shape[0] != count:
        reading.guess(f"its shape {shape} has {shape[0]} replicates, not {count}; read as {count}")
    elif (
        len(shape) == 2
        and reading.noun == "output"
        and count > 1
        and (shape[1] > shape[0] > count or shape[1] == count >= _FEWEST_FOR_COINCIDENCE)
    ):
        reading.guess(
            f"its shape {shape} is read as {shape[1]} outputs of {count} replicates; for one "
            "output, save the replicates one after another in one column"
        )
    if len(values) % count:
        raise reading.error(
            f"{counted(len(values), 'row')} do not divide into {count} replicates; give one row "
            f"for each point, and the same {option('replicates')} as to 'points'"
        )
    return values.reshape(count, -1, values.shape[1])
