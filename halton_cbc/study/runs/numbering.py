"""The join of rows to runs: each row gets the number of its run, and each run gets one row.

The join shows which runs came back late, twice or never. A run is identified by its ids, or else by
an index, or else by its row.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from halton_cbc.runtime.array_types import Floats, Ints
from halton_cbc.runtime.errors import InputError, counted, option, quoted
from halton_cbc.runtime.limits import MAX_POINTS, MAX_REPLICATES
from halton_cbc.study.advice import on_failures
from halton_cbc.study.runs.files import RunFile, RunKeys, file_at, values_of
from halton_cbc.tables.log import Log

_MAX_LISTED = 30
_MAX_RUNS = 2**60
"""The limit on run numbers, so that twice a number still fits in 63 bits."""


def _listed(firsts: Ints, lasts: Ints, describe: Callable[[int, int], str]) -> str:
    """Describe the first few stretches firsts[i]..lasts[i], and count the numbers in the rest."""
    shown = zip(firsts[:_MAX_LISTED].tolist(), lasts[:_MAX_LISTED].tolist(), strict=True)
    text = ", ".join(describe(*pair) for pair in shown)
    rest = int((lasts - firsts + 1)[_MAX_LISTED:].sum())
    return f"{text} and {rest} more" if rest else text


def _stretch(first: int, last: int) -> str:
    if first == last:
        return str(first)
    return f"{first}, {last}" if last == first + 1 else f"{first}-{last}"


def numbers_listed(numbers: Ints, describe: Callable[[int, int], str] = _stretch) -> str:
    """Return one or more whole numbers for a message, as ranges such as "2, 5-9"."""
    numbers = np.unique(numbers)
    breaks = np.flatnonzero(np.diff(numbers) > 1)
    return _listed(numbers[np.append(0, breaks + 1)], numbers[np.append(breaks, -1)], describe)


def gaps_in(numbers: Ints, describe: Callable[[int, int], str] = _stretch) -> tuple[int, str]:
    """Return how many whole numbers are missing between sorted `numbers`, and a list of them."""
    before = np.flatnonzero(np.diff(numbers) > 1)
    firsts, lasts = numbers[before] + 1, numbers[before + 1] - 1
    return int((lasts - firsts + 1).sum()), _listed(firsts, lasts, describe)


class Numbering(NamedTuple):
    """All the runs that a study should have. They are numbered from 0, part after part."""

    outputs: Ints
    """The run in each row, through all the files of outputs."""
    points: Ints
    """The run in each row, through all the files of points."""
    sizes: list[int]
    """The number of runs in each part. A part has a slice of each replicate, one after another."""
    replicates: int
    name_of: Callable[[int], tuple[str, int]]
    """A function that gives a run's name for messages, such as ("replicate 2 point", 7)."""

    def describe(self, first: int, last: int) -> str:
        """Return a stretch of runs in words."""
        (kind, p), (other_kind, q) = self.name_of(first), self.name_of(last)
        if kind != other_kind:
            return f"{kind} {p} to {other_kind} {q}"
        return f"{kind} {p}" if p == q else f"{kind}s {p}-{q}"

    def listed(self, numbers: Ints) -> str:
        """Return one or more runs in words, for a message."""
        return numbers_listed(numbers, self.describe)

    def joined(
        self,
        files: Sequence[RunFile],
        what: str,
        log: Log,
        advice: str = "",
        keeps_failed: bool = False,
    ) -> Floats:
        """Return the "outputs" or the "points", in the shape (replicates, n, columns).

        Refuse runs that are missing, have failed, or are repeated with other values. If a failed
        run was repeated with success, the success counts. With `keeps_failed`, other failed runs
        are kept. `advice` ends a refusal of failed or missing runs.
        """
        numbers, values = self.outputs if what == "outputs" else self.points, values_of(files)
        has_failed = np.asarray(~np.isfinite(values).all(axis=1))
        is_in_order = len(numbers) == sum(self.sizes) and (numbers[1:] > numbers[:-1]).all()
        if not is_in_order or has_failed.any():
            # By run, and among the tries of one run, those that failed last.
            order = np.argsort(2 * numbers + has_failed, kind="stable")
            is_first = np.diff(numbers[order], prepend=-1) > 0
            again = np.flatnonzero(~is_first & ~has_failed[order])
            problems = self._repeats(numbers, values, order[again], order[again - 1], what, log)
            order = order[is_first]
            failed = order[has_failed[order] & (not keeps_failed)]
            lacking = self._failures(files, numbers, failed) + self._missing(numbers[order], what)
            if problems or lacking:
                raise InputError(". Also, ".join(problems + lacking) + advice * bool(lacking))
            values = values[order]
        for file, size in zip(files, self.sizes, strict=False):
            if size % self.replicates:
                raise self._uneven(file, size)
        parts = np.split(values, np.cumsum(self.sizes)[:-1])
        parts = [part.reshape(self.replicates, -1, values.shape[1]) for part in parts if len(part)]
        return parts[0] if len(parts) == 1 else np.concatenate(parts, axis=1)

    def _uneven(self, file: RunFile, size: int) -> InputError:
        table = file.table
        hint = ""
        if table.text.content and not table.names and size % self.replicates == 1:
            hint = f", or add {option('header')} if the first row is one"
        elif table.text.header_line and (size + 1) % self.replicates == 0:
            hint = (
                f", or add {option('header', False)} if {quoted(table.text.header_line)} is a run"
            )
        return file.log.error(
            f"{counted(size, 'row')} cannot be split into {self.replicates} equal replicates; give "
            f"one row for each point, and the same {option('replicates')} as to 'points'{hint}"
        )

    def _repeats(
        self, numbers: Ints, values: Floats, rows: Ints, earlier: Ints, what: str, log: Log
    ) -> list[str]:
        """Note the `rows` that repeat `earlier` ones. Return the problem if any differs."""
        if len(runs := np.unique(numbers[rows[(values[rows] != values[earlier]).any(axis=1)]])):
            return [
                f"the {what} repeat {counted(len(runs), 'run')}: {self.listed(runs)}; the values "
                "differ, so keep one row of each or, if they are different runs, number them "
                "differently"
            ]
        if len(runs := np.unique(numbers[rows])):
            log.note(
                f"{counted(len(runs), 'run')} came more than once with the same {what}, and each "
                f"counts once: {self.listed(runs)}"
            )
        return []

    def _failures(self, files: Sequence[RunFile], numbers: Ints, rows: Ints) -> list[str]:
        if not len(rows):
            return []
        file, row = file_at(files, int(rows[0]))
        is_lost = ~np.isfinite(file.columns.values[row])
        column = quoted(file.columns.labels[int(is_lost.argmax())])
        problem = (
            f"{counted(len(rows), 'run')} failed: {self.listed(numbers[rows])}; {on_failures()}. "
            f"{file.log.name}, {file.table.place(row)} has no result in column {column}"
        )
        if not is_lost.all():
            problem += (
                f"; if that column is not an output, name the outputs with {option('columns')}"
            )
        return [problem]

    def _missing(self, numbers: Ints, what: str) -> list[str]:
        missing, which = gaps_in(np.concatenate([[-1], numbers, [sum(self.sizes)]]), self.describe)
        fix = "add their file, or run them again" if what == "outputs" else "add their file"
        return [f"the {what} lack {counted(missing, 'run')}: {which}; {fix}"] if missing else []


def by_ids(
    outputs: Sequence[RunFile], points: Sequence[RunFile], replicates: int | None, log: Log
) -> Numbering:
    """Return the numbering of the smallest study that contains all these ids and replicates."""
    ids = np.concatenate([file.columns.order for file in (*outputs, *points) if file.rows])
    (low_replicate, low_point), (high_replicate, high_point) = ids.min(axis=0), ids.max(axis=0)
    if (
        ids.min() < 0
        or high_replicate > MAX_REPLICATES
        or high_point > MAX_POINTS
        or high_replicate * high_point > _MAX_RUNS
    ):
        raise InputError(
            "a replicate or a point is negative or far too large; keep the numbers that "
            "'points --ids' gave"
        )
    first_replicate = min(1, int(low_replicate))
    found = int(high_replicate) - first_replicate + 1
    if replicates and replicates < found:
        raise InputError(
            f"the runs have {found} replicates, not {replicates}; leave {option('replicates')} out"
        )
    # The same slice of every replicate is a valid study, but a single set is good only as a whole.
    if first_point := int(low_point) if found > 1 else 0:
        log.warn(
            f"every replicate begins at point {first_point}, not 0; if there are earlier runs, add "
            "their file"
        )
    n, count = int(high_point) - first_point + 1, replicates or found
    replicate, point = ids.astype(np.int64).T
    numbers = (replicate - first_replicate) * n + (point - first_point)

    def name_of(number: int) -> tuple[str, int]:
        return f"replicate {first_replicate + number // n} point", first_point + number % n

    of_outputs, of_points = np.split(numbers, [sum(file.rows for file in outputs)])
    return Numbering(of_outputs, of_points, [count * n], count, name_of)


def has_one_index(files: Sequence[RunFile]) -> bool:
    """Say whether one index runs through all the files, and does not begin again in each."""
    files = [file for file in files if file.rows]
    if not files or any(file.keyed_by != RunKeys.INDEX for file in files):
        return False
    firsts = [file.run_numbers().min() for file in files]
    return max(firsts) > 1 or len(set(firsts)) == len(files)


def _ranked(keys: Ints) -> tuple[Ints, Ints]:
    """Return the first row that has each distinct key, in their order, and each row's rank."""
    if (keys[1:] > keys[:-1]).all():
        return (rows := np.arange(len(keys))), rows
    return np.unique(keys, return_index=True, return_inverse=True)[1:]


def in_turn(outputs: Sequence[RunFile], points: Sequence[RunFile], replicates: int) -> Numbering:
    """Return the numbering of files without ids. Files of outputs and of points come in pairs.

    Each pair is a part. But if one index runs through a single set, the split into files does not
    matter.
    """
    files, is_one = [*outputs, *points], has_one_index(points or outputs)
    places = np.arange(len(files)) % len(outputs)
    if any(file.keyed_by for file in files):
        index = np.concatenate([file.run_numbers() for file in files])
        first_rows, ranks = _ranked(index)
        parts = np.repeat(places, [file.rows for file in files])
        if is_one:
            parts = parts[first_rows][ranks] * (replicates > 1)
        first_rows, numbers = _ranked(parts * len(index) + ranks)
        sizes = np.bincount(parts[first_rows], minlength=len(outputs))
    else:
        sizes = np.reshape([file.rows for file in files], (-1, len(outputs))).max(axis=0)
        starts = (np.cumsum(sizes) - sizes)[places].tolist()
        numbers = np.concatenate(
            [np.arange(a, a + f.rows) for a, f in zip(starts, files, strict=True)]
        )

    def name_of(number: int) -> tuple[str, int]:
        file, row = file_at(files, int((numbers == number).argmax()))
        return "run" if is_one or len(outputs) == 1 else f"{file.log.name} run", file.run_numbers()[
            row
        ]

    of_outputs, of_points = np.split(numbers, [sum(file.rows for file in outputs)])
    return Numbering(of_outputs, of_points, sizes.tolist(), replicates, name_of)
