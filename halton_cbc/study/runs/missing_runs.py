"""Signs that runs without ids are missing or doubled: in the index, values or file names."""

import hashlib
import re
from collections.abc import Sequence

import numpy as np

from halton_cbc.runtime.array_types import Ints
from halton_cbc.runtime.errors import InputError, counted
from halton_cbc.study.advice import RUN_AGAIN
from halton_cbc.study.runs.files import DIGITS, RunFile, RunKeys
from halton_cbc.study.runs.numbering import gaps_in, has_one_index
from halton_cbc.tables.log import Log

_MIN_DATE = 10**9
"""An index this large holds dates, which pandas writes to JSON as milliseconds."""
_VALUES_OF_A_COPY = 8
"""Two files that share all of this many distinct values are copies, and no coincidence."""
_ROUND_STEP = re.compile(r"10+")
"""An index may rise in steps of 10, 100 and so on. Any other step suggests lost array jobs."""


def check_for_copies(files: Sequence[RunFile]) -> None:
    """Refuse files without ids that hold the same runs. Warn of files that might."""
    seen: dict[bytes, RunFile] = {}
    for file in (f for f in files if len(files) > 1 and f.rows > 1 and f.keyed_by != RunKeys.IDS):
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


def check_for_missing_runs(outputs: Sequence[RunFile], points: Sequence[RunFile], log: Log) -> None:
    """Refuse gaps in the runs' numbers, and empty files, where no points show what is missing."""
    if has_one_index(points or outputs):
        index = np.concatenate([file.run_numbers() for file in (*outputs, *points)])
        _check_index(index, outputs[0].log if len(outputs) == 1 else log)
    else:
        for file in points or outputs:
            if file.keyed_by == RunKeys.INDEX:
                _check_index(file.run_numbers(), file.log)
        _check_names(outputs, points, log)
    with_own_points = {file.path for file in points}.difference(file.path for file in outputs)
    if not with_own_points and (empty := [file for file in outputs if not file.rows]):
        raise empty[0].log.error(
            "it has no runs; if its job was lost, run that again, and otherwise leave the file out"
        )


def _check_index(index: Ints, log: Log) -> None:
    """Refuse gaps in an index that counts the runs. Only warn if it has large numbers."""
    index = np.unique(index)
    steps = np.unique(np.diff(index))
    is_round = len(steps) == 1 and _ROUND_STEP.fullmatch(str(steps[0]))
    if is_round or np.abs(index).max() >= _MIN_DATE:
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


def _check_names(outputs: Sequence[RunFile], points: Sequence[RunFile], log: Log) -> None:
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
            f"it is paired with {points[i].log.name}, whose name has another number; "
            "give both lists of files in the same order"
        )


def _numbers_in_names(files: Sequence[RunFile]) -> Ints | None:
    """Return the one number in which the files' names differ, if that is all they differ in."""
    if len({DIGITS.sub("0", file.path) for file in files}) != 1:
        return None
    groups = zip(*(map(int, DIGITS.findall(file.path)) for file in files), strict=True)
    varying = [numbers for numbers in groups if len(set(numbers)) > 1]
    return (
        np.array(varying[0]) if len(varying) == 1 and len(set(varying[0])) == len(files) else None
    )
