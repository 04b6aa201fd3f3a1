"""A study's runs, joined from its files of outputs and of points."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from halton_cbc.files.excerpts import Parts
from halton_cbc.files.records import Certain, Doubtful, Log, telling
from halton_cbc.kernel.arrays import Floats
from halton_cbc.runtime.errors import InputError, counted, option
from halton_cbc.runtime.settings import Settings
from halton_cbc.study.inputs.options import SpaceOptions
from halton_cbc.study.runs import failures, losses
from halton_cbc.study.runs.echoes import without_echoes
from halton_cbc.study.runs.numbering import Numbering
from halton_cbc.study.runs.pairing import check_same_runs, paired
from halton_cbc.study.runs.record import Runs
from halton_cbc.study.runs.shards import Labels, Shard, Sources, check_ids_alike, read_shards
from halton_cbc.study.runs.steps import check_one_row_each

_FEWEST_FOR_COINCIDENCE = 5
"""From this many replicates on, as many columns are no coincidence."""

Rerun: TypeAlias = Callable[[Parts], None]
"""Is told of each file of points, and of its rows whose runs failed or are missing."""


def read_runs(
    sources: Sources, laws: SpaceOptions, settings: Settings, rerun: Rerun | None = None
) -> Runs:
    """Read the files, and join their runs. Refuse runs that are missing, repeated or failed."""
    with telling(settings) as log:
        outputs, points = read_shards(sources, laws, log)
        labels = {file.labelled_by for file in (*outputs, *points) if file.rows}
        are_matched = not sources.points or labels in ({Labels.IDS}, {Labels.INDEX})
        outputs = failures.marked(outputs, sources.marks)
        losses.check_for_copies(outputs)
        failures.check_every_column_serves(outputs)
        if points and not _have_ids(*outputs, *points):
            for i in range(len(outputs)):
                outputs[i], points[i] = paired(outputs[i], points[i], sources.header)
        outputs = without_echoes(outputs, points, sources, laws)
        failures.check_finite(outputs)
        if rerun:
            rerun(failures.left_to_run(outputs, points))
        outputs, points = _complete(outputs, points, sources.keeps_failed, log)
        check_one_row_each(outputs, points, sources.replicates or 1)
        if outputs[0].labelled_by == Labels.IDS:
            advice = "" if rerun else ". --rerun FILE writes their rows of --points"
            values, x = _joined_by_ids(outputs, points, sources, log, advice)
        else:
            values, x = _joined_in_turn(outputs, points, sources.replicates, log)
    held_points = {file.path for file in points} - {file.path for file in outputs}
    paths = [path for path in sources.outputs if path not in held_points]
    input_names = points[0].columns.names if points else ()
    return Runs(
        values,
        outputs[0].columns.labels,
        x,
        input_names,
        paths,
        are_matched,
        sources.marks.are_all,
        sources.keeps_failed,
    )


def _have_ids(*files: Shard) -> bool:
    return all(file.labelled_by == Labels.IDS for file in files if file.rows)


def _complete(
    outputs: list[Shard], points: list[Shard], keeps_failed: bool, log: Log
) -> tuple[list[Shard], list[Shard]]:
    """Return the files that have runs, labelled alike. Only ids may still show runs to be wrong."""
    if not any(file.rows for file in outputs):
        raise InputError("no outputs found; every file of them is empty, so run the model")
    if not _have_ids(*outputs, *points):
        for i, file in enumerate(outputs):
            if not keeps_failed:
                failures.refuse_failures(file)
            if points:
                check_same_runs(file, points[i])
        losses.check_for_losses(outputs, points, log)
    kept = [file for file in outputs if file.rows], [file for file in points if file.rows]
    for files in filter(None, kept):
        check_ids_alike(files)
    return kept


def _joined_by_ids(
    outputs: list[Shard], points: list[Shard], sources: Sources, log: Log, advice: str
) -> tuple[Floats, Floats | None]:
    """Return the values, and the points if there are any, each as (replicates, n, columns).

    `advice` ends the refusal of outputs that failed or are missing.
    """
    numbering = Numbering.of(
        np.concatenate([file.columns.order for file in (*outputs, *points)]), sources.replicates
    )

    def arranged(files: list[Shard], what: str, advice: str = "") -> Floats:
        ids = np.concatenate([file.columns.order for file in files])
        values = np.concatenate([file.columns.values for file in files])
        return numbering.arranged(ids, values, what, advice, log, sources.keeps_failed)

    values = arranged(outputs, "outputs", advice)
    if numbering.first_point:
        log.add(Doubtful.LATE_START, first=numbering.first_point)
    return values, arranged(points, "points") if points else None


def _joined_in_turn(
    outputs: list[Shard], points: list[Shard], replicates: int | None, log: Log
) -> tuple[Floats, Floats | None]:
    """Do the same for files that each have a slice of every replicate, one after another."""
    stated = [f.grid.shape[0] for f in (*outputs, *points) if len(f.grid.shape) == 3]
    count = replicates or (stated[0] if stated else 1)
    if count > 1 and len(outputs) > 1 and len(stated) < len(outputs):
        kind = Doubtful.SLICES if _could_be_shards(outputs) else Certain.SLICES
        log.add(kind, files=len(outputs))
    for i, file in enumerate(outputs):
        _check_shape(file, count, could_be_outputs=True)
        if points:
            _check_shape(points[i], count, could_be_outputs=False)
        if not file.is_in_order():
            is_certain = count == 1 or (bool(points) and points[i].is_in_order())
            file.log.add(Certain.SORTED if is_certain else Doubtful.SORTED)
    # One set does not depend on how its runs were dealt out to the files.
    index = losses.one_index(outputs) if count == 1 else None

    def in_turn(files: list[Shard]) -> Floats:
        if index is not None:
            values = np.concatenate([file.columns.values for file in files])
            return values[None, np.argsort(np.concatenate([f.run_numbers() for f in files]))]
        parts = [_by_replicate(file, count) for file in files]
        return parts[0] if len(parts) == 1 else np.concatenate(parts, axis=1)

    return in_turn(outputs), in_turn(points) if points else None


def _could_be_shards(files: list[Shard]) -> bool:
    """Say whether the files are as even as `points --shard` or `split` would leave them."""
    sizes = sorted(file.rows for file in files)
    is_split = len(sizes) > 2 and sizes[1] == sizes[-1]
    return is_split or sizes[-1] - sizes[0] <= 1


def _check_shape(file: Shard, count: int, could_be_outputs: bool) -> None:
    """Doubt an array whose shape speaks of other replicates, or has them for columns."""
    shape = file.grid.shape
    if len(shape) == 3 and shape[0] != count:
        file.log.add(Doubtful.OTHER_REPLICATES, shape=shape, stated=shape[0], count=count)
    elif len(shape) == 2 and could_be_outputs and count > 1:
        rows, columns = shape
        if columns > rows > count or columns == count >= _FEWEST_FOR_COINCIDENCE:
            file.log.add(Doubtful.SHAPE_OF_OUTPUTS, shape=shape, outputs=columns, count=count)


def _by_replicate(file: Shard, count: int) -> Floats:
    """Return a file's rows in the order of its index, as (replicates, rows, columns)."""
    grid, values = file.grid, file.columns.values
    if not file.is_in_order():
        values = values[np.argsort(file.columns.order[:, 0])]
    if len(values) % count:
        could_be_header = len(values) % count == 1 and grid.delimited and not grid.header_line
        hint = f", or add {option('header')} if the first row is one" if could_be_header else ""
        raise file.log.error(
            f"{counted(len(values), 'row')} do not divide into {count} replicates; give one row "
            f"for each point, and the same {option('replicates')} as to 'points'{hint}"
        )
    return values.reshape(count, -1, values.shape[1])
