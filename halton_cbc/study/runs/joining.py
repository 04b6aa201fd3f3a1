"""A study's runs, joined from its files of outputs and of points."""

import hashlib
from collections.abc import Callable, Sequence
from itertools import compress
from typing import TypeAlias

import numpy as np

from halton_cbc.files.excerpts import Parts
from halton_cbc.files.names import has_names, match_names
from halton_cbc.files.records import RUN_AGAIN, Doubtful, Log, telling
from halton_cbc.kernel.arrays import Floats, Ints
from halton_cbc.runtime.errors import InputError, counted, listing, option, plural, quoted
from halton_cbc.runtime.limits import MAX_POINTS
from halton_cbc.runtime.settings import Settings
from halton_cbc.study.runs.numbering import Numbering, gaps_in, numbers_listed
from halton_cbc.study.runs.record import Runs
from halton_cbc.study.runs.shards import Labels, Shard, Sources, read_shards

_FEWEST_FOR_COINCIDENCE = 5
"""From this many replicates on, as many files or columns are no coincidence."""
_COPY_TOLERANCE = 1e-3
"""A model may write an input again with only so many digits."""

Rerun: TypeAlias = Callable[[Parts], None]
"""Is told of each file of points, and of its rows whose runs failed or are missing."""


def read_runs(
    sources: Sources, law_names: Sequence[str], settings: Settings, rerun: Rerun | None = None
) -> Runs:
    """Read the files, and join their runs. Refuse runs that are missing, repeated or failed.

    `law_names` has a name, which may be empty, for each law or range that was given.
    """
    with telling(settings) as log:
        outputs, points = read_shards(sources, law_names, log)
        labels = {file.labelled_by for file in (*outputs, *points) if file.rows}
        are_matched = not sources.points or labels in ({Labels.IDS}, {Labels.INDEX})
        outputs, points = _complete(outputs, points, sources.header, rerun)
        if outputs[0].labelled_by == Labels.IDS:
            advice = "" if rerun else ". --rerun FILE writes their rows of --points"
            values, x = _joined_by_ids(outputs, points, sources.replicates, log, advice)
        else:
            values, x = _joined_in_turn(outputs, points, sources.replicates, log)
    held_points = {file.path for file in points} - {file.path for file in outputs}
    paths = [path for path in sources.outputs if path not in held_points]
    input_names = points[0].columns.names if points else ()
    runs = Runs(values, outputs[0].columns.labels, x, input_names, paths, are_matched)
    return runs if sources.columns or sources.width else _without_inputs(runs, settings)


def _complete(
    outputs: list[Shard], points: list[Shard], header: bool | None, rerun: Rerun | None
) -> tuple[list[Shard], list[Shard]]:
    """Return the files that have runs, labelled alike. Only ids may still show runs to be wrong."""
    _warn_of_copies(outputs)
    _check_every_column_serves(outputs)
    are_paired = bool(points) and not _have_ids(*outputs, *points)
    if are_paired:
        for i in range(len(outputs)):
            outputs[i], points[i] = _paired(outputs[i], points[i], header)
    if rerun:
        rerun(_left_to_run(outputs, points))
    if not any(file.rows for file in outputs):
        raise InputError("no outputs found; every file of them is empty, so run the model")
    if not _have_ids(*outputs, *points):
        for i, file in enumerate(outputs):
            _refuse_failures(file)
            if are_paired:
                _check_same_runs(file, points[i])
        _warn_of_lost_runs(outputs)
    kept = [file for file in outputs if file.rows], [file for file in points if file.rows]
    for first, *others in filter(None, kept):
        if odd := next((file for file in others if _have_ids(file) != _have_ids(first)), None):
            raise InputError(
                f"only one of {first.log.name} and {odd.log.name} has the columns "
                "replicate and point; keep them in every file"
            )
    return kept


def _have_ids(*files: Shard) -> bool:
    return all(file.labelled_by == Labels.IDS for file in files if file.rows)


def _check_every_column_serves(files: list[Shard]) -> None:
    """Refuse a column that would fail every run, as one of error codes does."""
    if not (files := [file for file in files if file.rows]):
        return
    is_lost = np.concatenate([np.isnan(file.columns.values) for file in files])
    j = int(is_lost.sum(axis=0).argmax())
    if is_lost.any(axis=1).all() and not is_lost.all() and is_lost[:, j].mean() > 1 / 2:
        runs = "any run" if is_lost[:, j].all() else "most runs"
        raise files[0].log.error(
            f"column {quoted(files[0].columns.labels[j])} has no number in {runs}; if it is no "
            f"output, name those that are with {option('columns')}"
        )


def _left_to_run(outputs: list[Shard], points: list[Shard]) -> Parts:
    """Return what `Rerun` is told. A run that several files of points have is listed once."""

    def runs_in(i: int, file: Shard) -> list[tuple[float, ...]]:
        """Ids name a run wherever it stands, and an index or a row only in its pair of files."""
        labels = file.columns.order if file.labelled_by else np.arange(file.rows)[:, None]
        scope = -1 if file.labelled_by == Labels.IDS else i
        return [(scope, *label) for label in labels.tolist()]

    settled: set[tuple[float, ...]] = set()
    for i, file in enumerate(outputs):
        has_worked = np.asarray(~np.isnan(file.columns.values).any(axis=1))
        settled.update(compress(runs_in(i, file), has_worked))
    left = []
    for i, file in enumerate(points):
        rows = []
        for row, run in enumerate(runs_in(i, file)):
            if run not in settled:
                settled.add(run)
                rows.append(row)
        if file.rows:
            left.append((file.grid, rows))
    return left


def _run_numbers(file: Shard, rows: Ints) -> Ints:
    """Return what messages call these rows of a file without ids: their index, or 1, 2, …."""
    has_index = file.labelled_by == Labels.INDEX
    return file.columns.order[rows, 0].astype(np.int64) if has_index else rows + 1


def _refuse_failures(file: Shard) -> None:
    """Name the runs without outputs, and where the first few stand."""
    if not len(rows := np.flatnonzero(np.isnan(file.columns.values).any(axis=1))):
        return
    runs = _run_numbers(file, rows)
    first_rows = rows[:3].tolist()
    places = list(map(file.grid.place, first_rows))
    if len(rows) > len(first_rows):
        places.append("...")
    raise file.log.error(
        f"{counted(len(rows), 'run')} failed: {plural(len(rows), 'run')} {numbers_listed(runs)} "
        f"({', '.join(places)}); {RUN_AGAIN}"
    )


def _warn_of_lost_runs(files: list[Shard]) -> None:
    """Name the runs that an empty file may have stood for, if the others have an index."""
    empty = [file for file in files if not file.rows]
    if empty and all(file.labelled_by == Labels.INDEX for file in files if file.rows):
        index = np.concatenate([file.columns.order.ravel() for file in files])
        missing, which = gaps_in(np.unique(index.clip(-MAX_POINTS, MAX_POINTS)).astype(np.int64))
        if missing:
            empty[0].log.add(Doubtful.LOST_RUNS, count=counted(missing, "run"), runs=which)


def _check_same_runs(outputs: Shard, points: Shard) -> None:
    """Refuse a pair of files without ids, of which one has runs that the other lacks."""
    if points.rows and not outputs.rows:
        runs = _run_numbers(points, np.arange(points.rows))
        raise outputs.log.error(
            f"it lacks {counted(points.rows, 'run')} of {points.log.name}: "
            f"{numbers_listed(runs)}; {RUN_AGAIN}"
        )
    if len(odd := np.setxor1d(outputs.columns.order, points.columns.order)):
        raise outputs.log.error(
            f"its index and that of {points.log.name} differ in runs "
            f"{numbers_listed(odd.astype(np.int64))}; give both files the same runs"
        )


def _paired(outputs: Shard, points: Shard, header: bool | None) -> tuple[Shard, Shard]:
    """Give a file of outputs and its file of points the same kind of labels for their rows."""
    are_alike = outputs.labelled_by == points.labelled_by
    if not outputs.rows or (are_alike and outputs.labelled_by):
        return outputs, points
    if outputs.rows != points.rows:
        could_be_header = abs(outputs.rows - points.rows) == 1 and header is None
        hint = f", or add {option('header')} if a first row is one" if could_be_header else ""
        raise outputs.log.error(
            f"{counted(outputs.rows, 'row')} of outputs, but {points.log.name} has "
            f"{counted(points.rows, 'point')}; give one row for each point{hint}"
        )
    if are_alike:
        return outputs, points
    # The rows of the other file come in the order of its index. Those of points that have none are
    # as 'points' wrote them, and those of outputs are as their points stand.
    better, other = outputs, points
    if points.labelled_by > outputs.labelled_by:
        better, other = points, outputs
    labels = better.columns.order
    rising = np.lexsort(labels.T[::-1])  # By replicate and then by point, or by index.
    if better is outputs and (np.diff(rising) < 0).any():
        labels = labels[rising]
        points.log.add(Doubtful.ORDER_OF_LABELS)
    if other.labelled_by:
        places = np.argsort(np.argsort(other.columns.order[:, 0]))  # Each row's place by its index.
        labels = labels[places]
    other = other._replace(columns=other.columns._replace(order=labels))
    return (better, other) if better is outputs else (other, better)


def _warn_of_copies(files: Sequence[Shard]) -> None:
    """Warn of files that may hold the same runs. Where there are ids, those say so for certain."""
    if len(files) == 1:
        return
    seen: dict[bytes, Shard] = {}
    for file in files:
        if file.rows > 1 and file.labelled_by != Labels.IDS:
            table = np.sort(np.hstack([file.columns.order, file.columns.values]), axis=0)
            first = seen.setdefault(hashlib.sha256(table.tobytes()).digest(), file)
            if first is not file:
                file.log.add(Doubtful.COPY, first=first.log.name)


def _without_inputs(runs: Runs, settings: Settings) -> Runs:
    """Drop the outputs that are inputs under another spelling: Load for load, but not P for p."""
    if runs.points is None:
        return runs
    copies = [
        j
        for k, j in enumerate(match_names(runs.input_names, runs.output_names))
        if j is not None
        and has_names([runs.input_names[k]])
        and _are_close(runs.values[..., j], runs.points[..., k])
    ]
    if len(copies) in (0, len(runs.output_names)):
        return runs
    skipped = [runs.output_names[j] for j in copies]
    settings.note(f"skipped {listing(skipped)}, as inputs; {option('columns')} picks the outputs")
    kept = [name for j, name in enumerate(runs.output_names) if j not in copies]
    return runs._replace(values=np.delete(runs.values, copies, axis=2), output_names=kept)


def _are_close(copy: Floats, original: Floats) -> bool:
    with np.errstate(over="ignore"):
        return bool(np.abs(copy - original).max() <= _COPY_TOLERANCE * np.abs(original).max())


def _joined_by_ids(
    outputs: list[Shard],
    points: list[Shard],
    replicates: int | None,
    log: Log,
    advice: str,
) -> tuple[Floats, Floats | None]:
    """Return the values, and the points if there are any, each as (replicates, n, columns).

    `advice` ends the refusal of outputs that failed or are missing.
    """
    numbering = Numbering.of(
        np.concatenate([file.columns.order for file in (*outputs, *points)]), replicates
    )

    def arranged(files: list[Shard], what: str, advice: str = "") -> Floats:
        ids = np.concatenate([file.columns.order for file in files])
        values = np.concatenate([file.columns.values for file in files])
        return numbering.arranged(ids, values, what, advice, may_repeat=files is points)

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
    sizes = {file.rows for file in outputs}
    if len(outputs) == count >= _FEWEST_FOR_COINCIDENCE and len(sizes) == 1:
        log.add(Doubtful.SLICES)

    def in_turn(files: list[Shard], are_outputs: bool) -> Floats:
        parts = [_by_replicate(file, count, are_outputs) for file in files]
        return parts[0] if len(parts) == 1 else np.concatenate(parts, axis=1)

    return in_turn(outputs, True), in_turn(points, False) if points else None


def _by_replicate(file: Shard, count: int, is_output: bool) -> Floats:
    """Return a file's rows in the order of its index, as (replicates, rows, columns).

    Its points have the same index as a file of outputs, so only the outputs warn of that.
    """
    log, values, shape = file.log, file.columns.values, file.grid.shape
    if file.labelled_by == Labels.INDEX:
        index = file.columns.order[:, 0]
        if (np.diff(index) < 0).any():
            values, index = values[np.argsort(index)], np.sort(index)
            if is_output:
                log.add(Doubtful.SORTED)
        steps = np.diff(index)
        if is_output and steps.size and steps.min() < steps.max() and np.abs(index).max() <= 2**53:
            missing, which = gaps_in(index.astype(np.int64))
            log.add(Doubtful.INDEX_GAPS, count=counted(missing, "run"), runs=which)
    if len(shape) == 3 and shape[0] != count:
        log.add(Doubtful.OTHER_REPLICATES, shape=shape, stated=shape[0], count=count)
    elif (
        len(shape) == 2
        and is_output
        and count > 1
        and (shape[1] > shape[0] > count or shape[1] == count >= _FEWEST_FOR_COINCIDENCE)
    ):
        log.add(Doubtful.SHAPE_OF_OUTPUTS, shape=shape, outputs=shape[1], count=count)
    if len(values) % count:
        could_be_header = len(values) % count == 1 and not (file.grid.header_line or shape)
        hint = f", or add {option('header')} if the first row is one" if could_be_header else ""
        raise log.error(
            f"{counted(len(values), 'row')} do not divide into {count} replicates; give one row "
            f"for each point, and the same {option('replicates')} as to 'points'{hint}"
        )
    return values.reshape(count, -1, values.shape[1])
