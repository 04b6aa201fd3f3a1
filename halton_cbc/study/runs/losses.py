"""Signs that runs without ids were lost or doubled: in their index, values, or files' names."""

import hashlib
import os
import re
from collections.abc import Sequence

import numpy as np

from halton_cbc.files.records import RUN_AGAIN, Doubtful, Log
from halton_cbc.kernel.arrays import Ints
from halton_cbc.runtime.errors import InputError, counted
from halton_cbc.study.runs.numbering import gaps_in, numbers_listed
from halton_cbc.study.runs.shards import DIGITS, Labels, Shard

_BITS_OF_CHANCE = 30
_VALUES_OF_A_COPY = 8
"""Two files that have so many distinct values, and the same ones, do not agree by chance."""
_ROUND_STEP = re.compile(r"10+")
"""An index may go in such steps. Any other is that of a job array which has lost its other jobs."""


def check_for_copies(files: Sequence[Shard]) -> None:
    """Refuse files that hold the same runs, and doubt those that may. Ids say so for certain."""
    if len(files) == 1:
        return
    seen: dict[bytes, Shard] = {}
    for file in files:
        if file.rows > 1 and file.labelled_by != Labels.IDS:
            first = seen.setdefault(hashlib.sha256(_fingerprint(file)).digest(), file)
            if first is file:
                continue
            distinct = len(np.unique(file.columns.values))
            if file.path == first.path or distinct >= max(_VALUES_OF_A_COPY, file.rows / 2):
                raise file.log.error(
                    f"it holds the same values as {first.log.name}; leave one out or, if they are "
                    "of other runs, join the files"
                )
            file.log.add(Doubtful.COPY, first=first.log.name)


def _fingerprint(file: Shard) -> bytes:
    """Return what a copy of the file would have too, and other runs would hardly have by chance."""
    values = file.columns.values
    table = np.hstack([file.columns.order, values])
    counts = np.unique(values, return_counts=True)[1]
    if 2 * len(counts) > values.size or (np.nan_to_num(values) % 1).any():
        return np.sort(table, axis=0).tobytes()
    bits = -counts @ np.log2(counts / values.size)  # A few levels tell only by their order.
    return table.tobytes() if bits > _BITS_OF_CHANCE else os.fsencode(file.path)


def one_index(files: Sequence[Shard]) -> Ints | None:
    """Return the index of all the rows in turn, if one index runs through all the files."""
    if not all(file.labelled_by == Labels.INDEX for file in files if file.rows):
        return None
    index = np.concatenate([file.run_numbers() for file in files])
    return index if np.diff(np.sort(index)).all() else None


def check_for_losses(outputs: Sequence[Shard], points: Sequence[Shard], log: Log) -> None:
    """Refuse cut lines, gaps in the runs' numbers, and empty files that no points account for."""
    if cut := next((record for record in log.records if record.kind == Doubtful.CUT_OFF), None):
        raise InputError(
            f"{cut.file}: line {cut.lines[0]} is cut off, so a run is lost; put its whole row there"
        )
    _check_numbers(outputs, points, log)
    with_own_points = {file.path for file in points}.difference(file.path for file in outputs)
    if not with_own_points and (empty := [file for file in outputs if not file.rows]):
        raise empty[0].log.error(
            "it has no runs; if its job was lost, run that again, and otherwise leave the file out"
        )


def _check_numbers(outputs: Sequence[Shard], points: Sequence[Shard], log: Log) -> None:
    """Go by an index through all the files; or else by each one's own, and by their names."""
    if (index := one_index(outputs)) is not None:
        _check_index(index, outputs[0].log if len(outputs) == 1 else log)
        return
    indexed = [file for file in outputs if file.labelled_by == Labels.INDEX]
    if all(file.run_numbers().min() <= 1 for file in indexed):
        for file in indexed:
            _check_index(file.run_numbers(), file.log)
    elif len(indexed) > 1:
        runs, uses = np.unique(
            np.concatenate([f.run_numbers() for f in indexed]), return_counts=True
        )
        if len(twice := runs[uses > 1]):
            raise InputError(
                f"the index has {counted(len(twice), 'run')} in more than one file: "
                f"{numbers_listed(twice)}; keep one row of each or, if they are other runs, "
                "remove the index"
            )
    _check_names(outputs, points, log)


def _check_index(index: Ints, log: Log) -> None:
    """Refuse gaps in a count of the runs. Other numbers, such as a scheduler's, are far larger."""
    index = np.sort(index)
    steps = np.unique(np.diff(index))
    if len(steps) == 1 and _ROUND_STEP.fullmatch(str(steps[0])):
        return
    missing, which = gaps_in(index)
    is_low = index[0] <= len(index) + 1
    if is_low and 0 < missing <= len(index):
        raise log.error(
            f"the index lacks {counted(missing, 'run')}: {which}; add their file, or {RUN_AGAIN}. "
            "If there never were such runs, remove the index"
        )
    if missing:
        log.add(Doubtful.INDEX_GAPS, count=counted(missing, "number"), runs=which)
    if is_low and index[0] > 1:
        log.add(Doubtful.LATE_INDEX, first=index[0])


def _check_names(outputs: Sequence[Shard], points: Sequence[Shard], log: Log) -> None:
    """Refuse files such as out-0 and out-2 that lack one between, or meet points out of order."""
    if (numbers := _numbers_in_names(outputs)) is None:
        return
    missing, which = gaps_in(np.sort(numbers))
    if 0 < missing <= len(numbers):
        if numbers.min() <= 1:
            raise InputError(
                f"the numbers in the files' names leave out {which}; if a job was lost, run it "
                "again, and otherwise join the files or number them in turn"
            )
        log.add(Doubtful.FILE_GAPS, numbers=which)
    theirs = _numbers_in_names(points)
    if theirs is not None and set(theirs) == set(numbers) and (theirs != numbers).any():
        i = int((theirs != numbers).argmax())
        raise outputs[i].log.error(
            f"it meets the points of {points[i].log.name}, against the numbers in their names; "
            "give both lists of files in the same order"
        )


def _numbers_in_names(files: Sequence[Shard]) -> Ints | None:
    """Return the one number in which the files' names differ, if that is all they differ in."""
    if len({DIGITS.sub("0", file.path) for file in files}) != 1:
        return None
    groups = zip(*(map(int, DIGITS.findall(file.path)) for file in files), strict=True)
    varying = [numbers for numbers in groups if len(set(numbers)) > 1]
    return (
        np.array(varying[0]) if len(varying) == 1 and len(set(varying[0])) == len(files) else None
    )
