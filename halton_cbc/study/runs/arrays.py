"""A study's runs, from the arrays or data frames of a Python caller."""

from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from halton_cbc.laws.categories import places_of
from halton_cbc.laws.options import SpaceOptions
from halton_cbc.runtime.array_types import Floats
from halton_cbc.runtime.errors import InputError, counted, plural
from halton_cbc.runtime.limits import MAX_REPLICATES
from halton_cbc.runtime.parsing import optional_count
from halton_cbc.study.advice import on_failures
from halton_cbc.study.runs.failures import INFINITE
from halton_cbc.study.runs.numbering import numbers_listed
from halton_cbc.study.runs.record import Runs
from halton_cbc.study.runs.sentinels import FailureMarks
from halton_cbc.tables.arrays import as_reals
from halton_cbc.tables.names import column_names, has_names


def runs_of_arrays(
    values: ArrayLike,
    points: ArrayLike | None,
    replicates: object,
    laws: SpaceOptions,
    marks: FailureMarks,
    keep_failed: bool,
) -> Runs:
    """Check the arguments of `estimate` that describe the runs, and return a copy of the runs."""
    count = optional_count(replicates, "replicates", 1, MAX_REPLICATES)
    output_names = column_names(values) or [str(getattr(values, "name", None) or "")]
    input_names = column_names(points)
    if isinstance(values, np.ma.MaskedArray):  # A masked value is a run that failed.
        values = np.ma.filled(values.astype(float), np.nan)
    y = as_reals(values, "values").copy(order="K")  # The result keeps them for its plot.
    if points is not None and laws.labels:
        points = places_of(points, partial(laws.labels_of, columns=input_names), "points")
    x = None if points is None else as_reals(points, "points")
    if x is not None and x.ndim == 3 and x.size:
        if count not in (None, len(x)):
            raise InputError(f"points has {len(x)} replicates, not {count}; leave replicates out")
        if y.shape[:2] == x.shape[:2]:
            y = y.reshape(-1, *y.shape[2:])
        count, x = len(x), x.reshape(-1, x.shape[2])
    table = _by_replicate(y, count or 1, marks)
    if x is not None:
        if x.ndim != 2 or len(x) != len(y) or not x.size:
            raise InputError(
                f"points has shape {x.shape}, and values has {counted(len(y), 'row')}; "
                f"give points of shape ({len(y)}, inputs)"
            )
        x = x.reshape(len(table), -1, x.shape[1])
    _check_finite(table.reshape(len(y), -1), keep_failed)
    are_named = has_names(output_names) and len(output_names) == table.shape[2]
    return Runs(
        table,
        output_names if are_named else [f"output {i}" for i in range(table.shape[2])],
        x,
        input_names,
        has_no_sentinels=marks.are_all,
        keeps_failed=keep_failed,
        has_output_axis=y.ndim == 2,
        are_named=are_named,
    )


def _by_replicate(values: Floats, count: int, marks: FailureMarks) -> Floats:
    """Return the values as (replicates, n, outputs), with NaN for each mark of a failure."""
    if values.ndim not in (1, 2) or not values.size:
        raise InputError(f"values must have shape (rows,) or (rows, outputs), not {values.shape}")
    table = marks.blanked(values.reshape(len(values), -1))
    if len(table) % count:
        raise InputError(
            f"{counted(len(table), 'row')} cannot be split into {count} equal replicates; give "
            "one row for each point"
        )
    return table.reshape(count, -1, table.shape[1])


def _check_finite(rows: Floats, keep_failed: bool) -> None:
    """Refuse infinite values, and refuse failed runs unless they are to be kept."""
    has_failed = np.isnan(rows).any(axis=1)
    if len(failed := np.flatnonzero(has_failed)) and not keep_failed:
        raise InputError(
            f"{counted(len(failed), 'run')} failed: rows {numbers_listed(failed)}, counted from 0; "
            + on_failures()
        )
    if len(infinite := np.flatnonzero(np.isinf(rows).any(axis=1) & ~has_failed)):
        where = f"{plural(len(infinite), 'row')} {numbers_listed(infinite)}"
        raise InputError(f"the values are infinite in {where}, counted from 0, {INFINITE}")
