"""Signs that runs without ids were lost or doubled: in their index, values, or files' names."""

import hashlib
import os
import re
from collections.abc import Sequence

import numpy as np

from halton_cbc.files.records import Doubtful, Log
from halton_cbc.kernel.arrays import Ints
from halton_cbc.runtime.errors import counted
from halton_cbc.study.runs.numbering import gaps_in, numbers_listed
from halton_cbc.study.runs.shards import DIGITS, Labels, Shard

_BITS_OF_CHANCE = 30
_ROUND_STEP = re.compile(r"10+")
"""An index may go in such steps. Any other is that of a job array which has lost its other jobs."""


def warn_of_copies(files: Sequence[Shard]) -> None:
    """Warn of files that may hold the same runs. Where there are ids, those say so for certain."""
    if len(files) == 1:
        return
    seen: dict[bytes, Shard] = {}
    for file in files:
        if file.rows > 1 and file.labelled_by != Labels.IDS:
            first = seen.setdefault(hashlib.sha256(_fingerprint(file)).digest(), file)
            if first is not file:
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


def warn_of_losses(outputs: Sequence[Shard], points: Sequence[Shard], log: Log) -> None:
    """Go by an index through all the files; or else by each one's own, and by their names."""
    if (index := one_index(outputs)) is not None:
        _warn_of_gaps(index, outputs[0].log if len(outputs) == 1 else log)
        return
    indexed = [file for file in outputs if file.labelled_by == Labels.INDEX]
    if all(file.run_numbers().min() <= 1 for file in indexed):
        for file in indexed:
            _warn_of_gaps(file.run_numbers(), file.log)
    elif len(indexed) > 1:
        runs, uses = np.unique(
            np.concatenate([f.run_numbers() for f in indexed]), return_counts=True
        )
        if len(twice := runs[uses > 1]):
            log.add(Doubtful.OVERLAP, count=counted(len(twice), "run"), runs=numbers_listed(twice))
    _warn_of_names(outputs, points, log)


def _warn_of_gaps(index: Ints, log: Log) -> None:
    index = np.sort(index)
    steps = np.unique(np.diff(index))
    if len(steps) == 1 and _ROUND_STEP.fullmatch(str(steps[0])):
        return
    missing, which = gaps_in(index)
    if missing:
        log.add(Doubtful.INDEX_GAPS, count=counted(missing, "run"), runs=which)
    # An index that begins far above the number of runs is of another kind, such as a job's number.
    if 1 < index[0] <= len(index) + 1:
        log.add(Doubtful.LATE_INDEX, first=index[0])


def _warn_of_names(outputs: Sequence[Shard], points: Sequence[Shard], log: Log) -> None:
    """Warn if files such as out-0 and out-2 lack one between, or meet points in another order."""
    if (numbers := _numbers_in_names(outputs)) is None:
        return
    missing, which = gaps_in(np.sort(numbers))
    if 0 < missing <= len(numbers):
        log.add(Doubtful.FILE_GAPS, numbers=which)
    theirs = _numbers_in_names(points)
    if theirs is not None and set(theirs) == set(numbers) and (theirs != numbers).any():
        i = int((theirs != numbers).argmax())
        outputs[i].log.add(Doubtful.FILES_OUT_OF_STEP, points=points[i].log.name)


def _numbers_in_names(files: Sequence[Shard]) -> Ints | None:
    """Return the one number in which the files' names differ, if that is all they differ in."""
    if len({DIGITS.sub("0", file.path) for file in files}) != 1:
        return None
    groups = zip(*(map(int, DIGITS.findall(file.path)) for file in files), strict=True)
    varying = [numbers for numbers in groups if len(set(numbers)) > 1]
    return (
        np.array(varying[0]) if len(varying) == 1 and len(set(varying[0])) == len(files) else None
    )
