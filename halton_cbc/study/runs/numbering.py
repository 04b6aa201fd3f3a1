"""Runs that came back late, twice or never: put them in order, or say which are wrong."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from halton_cbc.files.records import Certain, Log
from halton_cbc.kernel.arrays import Floats, Ints
from halton_cbc.runtime.errors import InputError, counted, option
from halton_cbc.runtime.limits import MAX_POINTS, MAX_REPLICATES
from halton_cbc.study.advice import on_failures

_MOST_LISTED = 30
_MOST_RUNS = 2**60
"""Twice the number of a run must fit in 63 bits."""


def _listed(firsts: Ints, lasts: Ints, describe: Callable[[int, int], str]) -> str:
    """Describe the first few stretches firsts[i]..lasts[i], and count the numbers in the rest."""
    shown = zip(firsts[:_MOST_LISTED].tolist(), lasts[:_MOST_LISTED].tolist(), strict=True)
    text = ", ".join(describe(*pair) for pair in shown)
    rest = int((lasts - firsts + 1)[_MOST_LISTED:].sum())
    return f"{text} and {rest} more" if rest else text


def _stretch(first: int, last: int) -> str:
    if first == last:
        return str(first)
    return f"{first}, {last}" if last == first + 1 else f"{first}-{last}"


def numbers_listed(numbers: Ints, describe: Callable[[int, int], str] = _stretch) -> str:
    """Return whole numbers for a message, as stretches such as "2, 5-9". There is at least one."""
    numbers = np.unique(numbers)
    breaks = np.flatnonzero(np.diff(numbers) > 1)
    return _listed(numbers[np.append(0, breaks + 1)], numbers[np.append(breaks, -1)], describe)


def gaps_in(numbers: Ints, describe: Callable[[int, int], str] = _stretch) -> tuple[int, str]:
    """Return how many whole numbers are left out between these rising ones, and which."""
    before = np.flatnonzero(np.diff(numbers) > 1)
    firsts, lasts = numbers[before] + 1, numbers[before + 1] - 1
    return int((lasts - firsts + 1).sum()), _listed(firsts, lasts, describe)


class Numbering(NamedTuple):
    """All the runs that a study should have. They are numbered from 0, replicate by replicate."""

    first_replicate: int
    replicates: int
    first_point: int
    n: int

    @classmethod
    def of(cls, ids: Floats, replicates: int | None) -> Numbering:
        """Return the least study that has these ids (rows, 2), and that many replicates."""
        (low_replicate, low_point), (high_replicate, high_point) = ids.min(axis=0), ids.max(axis=0)
        if (
            ids.min() < 0
            or high_replicate > MAX_REPLICATES
            or high_replicate * high_point > _MOST_RUNS
            or high_point > MAX_POINTS
        ):
            raise InputError(
                "a replicate or a point is negative or far too large; keep the numbers that "
                "'points --ids' gave"
            )
        first_replicate = min(1, int(low_replicate))
        found = int(high_replicate) - first_replicate + 1
        if replicates and replicates < found:
            raise InputError(
                f"the runs have {found} replicates, not {replicates}; "
                f"leave {option('replicates')} out"
            )
        # Any slice of every replicate is a study of its own, but a single set is good only whole.
        first_point = int(low_point) if found > 1 else 0
        return cls(
            first_replicate, replicates or found, first_point, int(high_point) - first_point + 1
        )

    def numbers(self, ids: Floats) -> Ints:
        """Return the number of each (replicate, point)."""
        replicate, point = ids.astype(np.int64).T
        numbers: Ints = (replicate - self.first_replicate) * self.n + (point - self.first_point)
        return numbers

    def describe(self, first: int, last: int) -> str:
        """Return a stretch of runs in words."""
        (r, p), (s, q) = (
            (self.first_replicate + number // self.n, self.first_point + number % self.n)
            for number in (first, last)
        )
        if r != s:
            return f"replicate {r} point {p} to replicate {s} point {q}"
        return f"replicate {r} " + (f"point {p}" if p == q else f"points {p}-{q}")

    def arranged(
        self,
        ids: Floats,
        values: Floats,
        what: str,
        advice: str,
        log: Log,
        keeps_failed: bool = False,
    ) -> Floats:
        """Return the rows as (replicates, n, columns), or refuse gaps, repeats and failed runs.

        A run that is not finite gives way to another try, and one may be there twice with the same
        values. `what` names the values in messages, and `advice` ends one about failed or missing
        runs. With `keeps_failed`, a run that has no better try stays as it is.
        """
        numbers, has_failed = self.numbers(ids), np.asarray(~np.isfinite(values).all(axis=1))
        # By number, and among the tries of one run, those that failed last.
        order = np.argsort(np.where(has_failed, 2 * numbers + 1, 2 * numbers), kind="stable")
        numbers, has_failed = numbers[order], has_failed[order]
        is_first = np.diff(numbers, prepend=-1) > 0
        repeats = np.flatnonzero(~is_first & ~has_failed)
        differ = (values[order[repeats]] != values[order[repeats - 1]]).any(axis=1)
        problems = []
        if len(repeated := np.unique(numbers[repeats[differ]])):
            problems.append(
                f"the {what} repeat {counted(len(repeated), 'run')}: "
                f"{numbers_listed(repeated, self.describe)}; the values differ, so keep one row "
                "of each"
            )
        elif len(same := np.unique(numbers[repeats])):
            runs = numbers_listed(same, self.describe)
            log.add(Certain.SAME_RUN, count=counted(len(same), "run"), what=what, runs=runs)
        if len(failed := numbers[is_first & has_failed & (not keeps_failed)]):
            problems.append(
                f"{counted(len(failed), 'run')} failed: {numbers_listed(failed, self.describe)}; "
                + on_failures()
            )
        ends = np.concatenate([[-1], numbers, [self.replicates * self.n]])
        missing, which = gaps_in(ends, self.describe)
        if missing:
            problems.append(
                f"the {what} lack {counted(missing, 'run')}: {which}; "
                "add their file, or run them again"
            )
        if problems:
            raise InputError(". Also, ".join(problems) + (advice if len(failed) or missing else ""))
        return values[order[is_first]].reshape(self.replicates, self.n, -1)
