"""Signs that runs without ids were lost or doubled: in their index, values, or files' names."""

import hashlib
import re
from collections.abc import Sequence

import numpy as np

from halton_cbc.kernel.arrays import Ints
from halton_cbc.runtime.errors import InputError, counted
from halton_cbc.study.advice import RUN_AGAIN
from halton_cbc.study.runs.numbering import gaps_in, has_one_index
from halton_cbc.study.runs.shards import DIGITS, Labels, Shard
from halton_cbc.tables.log import Log

_LEAST_DATE = 10**9
"""pandas writes dates in JSON as milliseconds. Such an index counts no runs."""
_VALUES_OF_A_COPY = 8
"""Two files that have so many distinct values, and the same ones, do not agree by chance."""
_ROUND_STEP = re.compile(r"10+")
"""An index may go in such steps. Any other is that of a job array which has lost its other jobs."""


def check_for_copies(files: Sequence[Shard]) -> None:
    """Refuse files that hold the same runs, and doubt those that may. Ids say so for certain."""
    seen: dict[bytes, Shard] = {}
    for file in (f for f in files if len(files) > 1 and f.rows > 1 and f.labelled_by != Labels.IDS):
        values = file.columns.values
        content = np.sort(np.hstack([file.columns.order, values]), axis=0).tobytes()
        if (first := seen.setdefault(hashlib.sha256(content).digest(), file)) is file:
            continue
        problem = f"it holds the same values as {first.log.name}"
        distinct = len(np.unique(values))
        if file.path == first.path or distinct >= max(_VALUES_OF_A_COPY, file.rows / 2):
            raise file.log.error(
                f"{problem}; leave one out or, if they are of other runs, join the files"
            )
        if (
            distinct > 1
            and file.rows > _VALUES_OF_A_COPY
            and (values == first.columns.values).all()
        ):
            file.log.warn(f"{problem}; if the runs are the same, leave one file out")


def check_for_losses(outputs: Sequence[Shard], points: Sequence[Shard], log: Log) -> None:
    """Refuse gaps in the runs' numbers, and empty files, where no points show what is missing."""
    if has_one_index(points or outputs):
        index = np.concatenate([file.run_numbers() for file in (*outputs, *points)])
        _check_index(index, outputs[0].log if len(outputs) == 1 else log)
    else:
        for file in points or outputs:
            if file.labelled_by == Labels.INDEX:
                _check_index(file.run_numbers(), file.log)
        _check_names(outputs, points, log)
    with_own_points = {file.path for file in points}.difference(file.path for file in outputs)
    if not with_own_points and (empty := [file for file in outputs if not file.rows]):
        raise empty[0].log.error(
            "it has no runs; if its job was lost, run that again, and otherwise leave the file out"
        )


def _check_index(index: Ints, log: Log) -> None:
    """Refuse gaps in a count of the runs. Other numbers, such as a scheduler's, are far larger."""
    index = np.unique(index)
    steps = np.unique(np.diff(index))
    is_round = len(steps) == 1 and _ROUND_STEP.fullmatch(str(steps[0]))
    if is_round or np.abs(index).max() >= _LEAST_DATE:
        return
    missing, which = gaps_in(index)
    is_low = index[0] <= len(index) + 1
    if is_low and 0 < missing <= len(index):
        raise log.error(
            f"the index lacks {counted(missing, 'run')}: {which}; add their file, or {RUN_AGAIN}. "
            "If there never were such runs, remove the index"
        )
    if missing:
        log.warn(
            f"the index leaves out {counted(missing, 'number')}: {which}; if those are runs, add "
            "their file"
        )
    if is_low and index[0] > 1:
        log.warn(f"the index begins at {index[0]}; if there are earlier runs, add their file")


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
        log.warn(
            f"the numbers in the files' names leave out {which}; if a job was lost, run it again"
        )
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
