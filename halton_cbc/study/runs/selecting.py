"""The inputs and the outputs in a study's files, with the same columns from each."""

from collections.abc import Sequence

import numpy as np

from halton_cbc.laws.options import SpaceOptions
from halton_cbc.runtime.errors import InputError, counted, listing, option, quoted
from halton_cbc.study.runs.files import RunFile, Sources, check_ids_alike
from halton_cbc.study.runs.opening import are_one_header, open_files
from halton_cbc.study.runs.tables import (
    doubt_first_output,
    select_inputs,
    take_inputs,
    take_outputs,
)
from halton_cbc.tables.columns import named_columns, select
from halton_cbc.tables.log import Log
from halton_cbc.tables.names import has_names, match_names, plain_name
from halton_cbc.tables.table import Table


def read_run_files(
    sources: Sources, laws: SpaceOptions, log: Log
) -> tuple[list[RunFile], list[RunFile]]:
    """Return the files of outputs and the files of points, each with their columns in one order.

    If the inputs stand beside the outputs, each file is in both lists.
    """
    dim = _number_of(laws)
    outputs, points = open_files(sources, laws, dim, log)
    if sources.inputs and not sources.points:
        points = outputs
    law_names = () if sources.inputs else laws.names
    points = _with_same_columns(
        [_with_inputs(file, sources.inputs, law_names, laws, dim, outputs) for file in points]
    )
    input_names = next((file.columns.names for file in points if file.rows), [])
    # A column of outputs is one even in a file where every run has failed.
    filled = [{plain_name(f.table.label(j)) for j in _with_numbers(f.table)} for f in outputs]
    anywhere = set[str]().union(*filled)
    pairs = zip(outputs, filled, strict=True)
    outputs = [_with_outputs(file, sources, input_names, anywhere - here) for file, here in pairs]
    return _with_same_columns(outputs), points


def read_points(
    paths: Sequence[str], laws: SpaceOptions, dim: int | None, log: Log
) -> list[RunFile]:
    """Return the files of points that have rows, with their columns in one order."""
    dim = dim or _number_of(laws)
    _, points = open_files(Sources((), paths), laws, dim, log)
    points = _with_same_columns(
        [_with_inputs(file, (), (), laws, dim, []) for file in points if file.rows]
    )
    check_ids_alike(points)
    return points


def _number_of(laws: SpaceOptions) -> int | None:
    """Return the number of inputs that the laws imply. A single law may stand for any number."""
    return len(laws.names) if len(laws.names) > 1 else None


def _with_numbers(table: Table) -> list[int]:
    """Return the columns that have a number in at least half of the rows."""
    counts = np.isfinite(table.as_array()).sum(axis=0)
    return list(map(int, np.flatnonzero(2 * counts >= max(1, table.rows))))


def _with_inputs(
    file: RunFile,
    items: Sequence[str],
    law_names: Sequence[str],
    laws: SpaceOptions,
    dim: int | None,
    outputs: Sequence[RunFile],
) -> RunFile:
    """Select the inputs that `items` lists, or else `law_names` if each has a column.

    Other columns then get a warning, unless the file has the same header as the first of `outputs`.
    """
    table, log = file.table, file.log
    if not file.rows:
        return file
    if table.text.title and any(law_names):
        log.warn(
            f"{quoted(table.text.title)} does not name its {counted(table.width, 'column')}, so "
            "the laws go by position; correct the header"
        )
    selection = select_inputs(table, named_columns(items, table, "inputs", log), laws, dim)
    places = [j for j in match_names(law_names, table.names) if j is not None]
    if has_names(law_names) and len(places) == len(law_names):
        left = sorted(set(selection.taken).difference(places))
        if left and not are_one_header(table.names, outputs[0].table.names if outputs else ()):
            log.warn(
                f"left out {listing(list(map(table.label, left)))}, which has no law; give a law "
                f"for each input, or name the inputs with {option('inputs')}"
            )
        selection = select(table, sorted(places))
    return RunFile(file.path, log, *take_inputs(table, selection, laws, log))


def _with_outputs(
    file: RunFile, sources: Sources, input_names: list[str], expected: set[str]
) -> RunFile:
    """Select a file's outputs, leaving out any inputs beside them.

    The `expected` columns, given by `plain_name`, have numbers in other files, so they are outputs
    here too.
    """
    table, log = file.table, file.log
    if not file.rows:
        return file
    if sources.points:
        shared = set(input_names).intersection(table.names)
        besides = {j for j, name in enumerate(table.names) if name in shared and has_names([name])}
    else:
        besides = set(named_columns(sources.inputs, table, "inputs", log))
    known = {j for j in match_names(sources.known_outputs, table.names) if j is not None}
    if expected:
        known |= {j for j in range(table.width) if plain_name(table.label(j)) in expected}
    named = named_columns(sources.columns, table, "columns", log)
    selection = select(table, named, besides, known, sources.width)
    if not (named or sources.width or 0 in known):
        doubt_first_output(table, selection, log)
    columns = take_outputs(table, selection, bool(besides), log)
    if sources.width not in (None, found := len(columns.labels)):
        raise log.error(
            f"{counted(found, 'column')}, not {sources.width}; pick them with {option('columns')}"
        )
    return file._replace(columns=columns)


def _with_same_columns(files: list[RunFile]) -> list[RunFile]:
    """Return the files with their columns in the order of the first. Refuse any with others."""
    if not (filled := [file for file in files if file.rows]):
        return files
    first = filled[0].columns

    def like_first(file: RunFile) -> RunFile:
        columns = file.columns
        if not file.rows or columns.labels == first.labels:
            return file
        places = [j for j in match_names(first.labels, columns.labels) if j is not None]
        are_named = any(first.names) and any(columns.names)
        if not (are_named and len(first.labels) == len(columns.labels) == len(places)):
            raise InputError(
                f"{file.log.name} has the columns {listing(columns.labels)}, and the first file "
                f"{listing(first.labels)}; give every file the same columns"
            )
        values = columns.values[:, places]
        return file._replace(
            columns=columns._replace(values=values, labels=first.labels, names=first.names)
        )

    return list(map(like_first, files))
