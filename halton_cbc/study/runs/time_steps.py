"""Files that have a row for each time step of a run, where a study needs one row for each run."""

import re
from collections.abc import Sequence

import numpy as np

from halton_cbc.runtime.array_types import Floats, Ints
from halton_cbc.runtime.errors import quoted
from halton_cbc.study.runs.files import RunFile, values_of
from halton_cbc.tables.names import plain_name

_RUN_NAME = re.compile(r"(?:run|sim|simulation)(?:number|num|no|nr|id|idx|index)?")
_TIME_NAME = re.compile(
    r"(?:time)?steps?|ticks?|(?:t|time)(?:[mnuμ]?s|sec|min|h|d)?|day|month|year"
)
_ADVICE = "keep one row of each run, such as its last, or give each time a column"


def check_one_row_each(
    outputs: Sequence[RunFile], points: Sequence[RunFile], replicates: int
) -> None:
    """Refuse rows that are time steps of one run. The files have no ids, and come in pairs.

    Runs that are merely repeated, as for their noise, have different run numbers or none, and no
    clock.
    """
    points = [file for file, partner in zip(points, outputs, strict=False) if partner.rows]
    outputs = [file for file in outputs if file.rows]
    first = outputs[0]
    pairs = zip(outputs, points, strict=False)
    are_in_step = bool(points) and all(a.path == b.path or not a.keyed_by for a, b in pairs)
    inputs = [values_of(points)] if are_in_step else []
    taken = {plain_name(name) for file in points[:1] for name in file.columns.names}
    later_outputs = set(first.columns.names).intersection(first.table.names[1:])
    run_name, runs = _column(outputs, _RUN_NAME, taken | set(map(plain_name, later_outputs)))
    time_name, times = _column(outputs, _TIME_NAME, taken)
    if not (run_name or (time_name and inputs)) or np.diff(np.sort(runs)).all():
        return
    files = np.repeat(np.arange(len(outputs)), [file.rows for file in outputs])
    keys = np.column_stack([files, runs, *inputs])
    order = np.lexsort(keys.T[::-1])
    goes_on = (keys[order[1:]] == keys[order[:-1]]).all(axis=1)
    if time_name and _is_clock(times[order], goes_on):
        raise first.log.error(
            f"column {quoted(time_name)} rises from one start within each run, so the rows are "
            f"time steps; {_ADVICE}"
        )
    if not inputs:  # The numbers may then begin again for other runs, or be those of replicates.
        goes_on &= (np.diff(order) == 1) & (len(np.unique(runs)) != replicates)
    values = values_of(outputs)[order]
    if run_name and len(again := _changed(values, goes_on)):
        raise first.log.error(
            f"{quoted(run_name)} {runs[order[again[0]]]:.15g} is there more than once, with other "
            f"outputs; {_ADVICE}. If each row is a run, remove that column"
        )


def _column(
    files: Sequence[RunFile], pattern: re.Pattern[str], taken: set[str]
) -> tuple[str, Floats]:
    """Return the name and the numbers of a column that all the files have; or "" and zeros."""
    for name in files[0].table.names:
        is_wanted = pattern.fullmatch(plain_name(name)) and plain_name(name) not in taken
        if is_wanted and all(name in file.table.names for file in files):
            parts = [f.table.column(f.table.names.index(name)) for f in files]
            if np.isfinite(values := np.concatenate(parts)).all():
                return name, values
    return "", np.zeros(sum(file.rows for file in files))


def _is_clock(times: Floats, goes_on: np.ndarray) -> bool:
    """Say whether the times rise within each run, always from the same start.

    `goes_on` says for each row but the first whether it is of the same run as the row before.
    """
    starts = times[np.append(True, ~goes_on)]
    rises = np.diff(times)[goes_on] > 0
    return len(starts) > 1 and len(rises) >= len(starts) and rises.all() and not np.ptp(starts)


def _changed(values: Floats, goes_on: np.ndarray) -> Ints:
    """Return the rows whose run goes on in the next, with other outputs."""
    with np.errstate(invalid="ignore", over="ignore"):
        return np.flatnonzero(goes_on & (np.abs(np.diff(values, axis=0)) > 0).any(axis=1))
