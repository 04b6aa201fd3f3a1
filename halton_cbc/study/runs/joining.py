"""A study's runs, joined from its files of outputs and of points."""

from collections.abc import Callable
from typing import TypeAlias

from halton_cbc.laws.options import SpaceOptions
from halton_cbc.runtime.errors import InputError, counted, option
from halton_cbc.runtime.settings import Settings
from halton_cbc.study.runs import failures, missing_runs
from halton_cbc.study.runs.files import RunFile, RunKeys, Sources, check_ids_alike
from halton_cbc.study.runs.numbering import Numbering, by_ids, in_turn
from halton_cbc.study.runs.pairing import paired
from halton_cbc.study.runs.record import Runs
from halton_cbc.study.runs.repeated_inputs import drop_repeated_inputs
from halton_cbc.study.runs.selecting import read_run_files
from halton_cbc.study.runs.time_steps import check_one_row_each
from halton_cbc.tables.excerpts import Parts
from halton_cbc.tables.log import Log, telling

Rerun: TypeAlias = Callable[[Parts], None]
"""A function that is given each file of points, with its rows whose runs failed or are missing."""

_NO_OUTPUTS = "no outputs found: all the files of outputs are empty; run the model first"


def read_runs(
    sources: Sources, laws: SpaceOptions, settings: Settings, rerun: Rerun | None = None
) -> Runs:
    """Read the files, and join their runs. Refuse runs that are missing, repeated or failed."""
    with telling(settings) as log:
        outputs, points = read_run_files(sources, laws, log)
        if not (labels := _keys_in(*outputs, *points)) or not outputs:
            raise InputError(_NO_OUTPUTS)
        are_matched = not sources.points or labels in ({RunKeys.IDS}, {RunKeys.INDEX})
        outputs = failures.marked(outputs, sources.marks)
        missing_runs.check_for_copies(outputs)
        failures.check_every_column_serves(outputs, are_named=bool(sources.columns))
        if points and labels != {RunKeys.IDS}:
            for i in range(len(outputs)):
                outputs[i], points[i] = paired(outputs[i], points[i], sources.header)
        check_ids_alike([*outputs, *points])
        if has_ids := _keys_in(*outputs, *points) == {RunKeys.IDS}:
            numbering = by_ids(outputs, points, sources.replicates, log)
        else:
            numbering = in_turn(outputs, points, _replicates_of(outputs + points, sources, log))
        outputs = drop_repeated_inputs(outputs, points, numbering, sources, laws)
        failures.check_finite(outputs, numbering)
        if rerun:
            rerun(failures.left_to_run(outputs, points, numbering))
        if not (filled := [file for file in outputs if file.rows]):
            raise InputError(_NO_OUTPUTS)
        if not has_ids:
            check_one_row_each(outputs, points, numbering.replicates)
            missing_runs.check_for_missing_runs(outputs, points, log)
            _tell_of_order(outputs, points, numbering, log)
        advice = ". --rerun FILE writes their rows of --points" if has_ids and not rerun else ""
        values = numbering.joined(outputs, "outputs", log, advice, sources.keeps_failed)
        x = numbering.joined(points, "points", log) if points else None
    held_points = {file.path for file in points} - {file.path for file in outputs}
    return Runs(
        values,
        filled[0].columns.labels,
        x,
        next((file.columns.names for file in points if file.rows), ()),
        [path for path in sources.outputs if path not in held_points],
        are_matched,
        sources.marks.are_all,
        sources.keeps_failed,
    )


def _keys_in(*files: RunFile) -> set[RunKeys]:
    return {file.keyed_by for file in files if file.rows}


def _replicates_of(files: list[RunFile], sources: Sources, log: Log) -> int:
    """Return the number of replicates: as the user or an array of three axes says, or else 1."""
    shapes = {file.table.shape[0]: file for file in files if len(file.table.shape) == 3}
    count = sources.replicates or next(iter(shapes), 1)
    if other := next((file for replicates, file in shapes.items() if replicates != count), None):
        raise other.log.error(
            f"its shape {other.table.shape} has {counted(other.table.shape[0], 'replicate')}, not "
            f"{count}; save it as (replicates, n, columns), or leave {option('replicates')} out"
        )
    return count


def _tell_of_order(
    outputs: list[RunFile], points: list[RunFile], numbering: Numbering, log: Log
) -> None:
    """Tell the user how the rows of files without ids were ordered."""
    count = numbering.replicates
    for i, file in enumerate(outputs):
        if not file.is_in_order():
            is_certain = count == 1 or (bool(points) and points[i].is_in_order())
            tell = file.log.note if is_certain else file.log.warn
            tell("the rows are out of order; they are sorted by their index")
    sizes = sorted(filter(None, numbering.sizes))
    if count > 1 and len(sizes) > 1 and not all(len(file.table.shape) == 3 for file in outputs):
        text = f"each of the {len(sizes)} files is taken to hold a later slice of every replicate"
        # `points --shard` and `split` leave files of even sizes.
        if sizes[-1] - sizes[0] <= 1 or (len(sizes) > 2 and sizes[1] == sizes[-1]):
            log.warn(
                f"{text}, as from --first. If they are shards, or if each is one replicate, the "
                "error bar is too wide; then join them in their order, or label the runs with "
                "'points --ids'"
            )
        else:
            log.note(text)
