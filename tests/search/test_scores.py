"""The score of every candidate, against exact brute force."""

from contextlib import contextmanager
from fractions import Fraction
from functools import cache

import numpy as np
import pytest

from halton_cbc.runtime.settings import Settings, ignore
from halton_cbc.runtime.threads import Pool
from halton_cbc.search import leaps
from halton_cbc.search.plan import axis_of, plan_search
from halton_cbc.search.step import EMPTY, Choice, Prefix, Step
from halton_cbc.search.sweep import Sweep
from tests import exact, reference
from tests.search.steps import both_steps

FIXED = ((7, 3, 0.75), (11, 5, 0.5))
"""The base, start and weight of the coordinates before the one that is scored."""
ROUND_OFF = 2e-15

SMALL = [(n, p) for n in range(1, 31) for p in (2, 3, 5, 31)]
POWERS = [(p**m + i, p) for p, m in ((2, 5), (2, 6), (3, 4), (7, 2)) for i in (-1, 0, 1)]


@contextmanager
def step(n, p, scoring_bytes=2**30):
    settings, prefix = Settings(), Prefix(n, len(FIXED))
    for base, start, weight in FIXED:
        prefix.append(base, Choice(1, start), weight)
    with Pool(1) as pool:
        plan = plan_search(n, [p], 0, True, settings)._replace(scoring_bytes=scoring_bytes)
        sweep = Sweep(n, plan, settings.ranks, pool)
        yield Step(prefix, p, sweep, ignore)


@cache
def errors(n, p, leap=1):
    columns = [reference.column(n, base, start) for base, start, _ in FIXED]
    return exact.candidate_errors(columns, [*(w for *_, w in FIXED), 1], n, p, leap)


@pytest.mark.usefixtures("every_kernel")
@pytest.mark.parametrize(("n", "p"), SMALL + POWERS)
def test_every_start(n, p):
    with step(n, p) as current:
        (scores,) = current.scores()
    right = np.array([float(e - errors(n, p)[0]) for e in errors(n, p)])
    worst = np.abs(scores.values / EMPTY - right).max()
    assert worst <= min(ROUND_OFF, scores.tolerance / EMPTY)
    assert scores.tolerance / EMPTY < 8 * ROUND_OFF  # A wider one would make false ties.


@pytest.mark.usefixtures("every_kernel")
@pytest.mark.parametrize("scoring_bytes", [0, 2**30])
@pytest.mark.parametrize(
    ("n", "p"), [(n, p) for n in (1, 2, 4, 5, 9, 12, 13, 14, 24, 25, 27) for p in (2, 3, 5, 13)]
)
def test_every_start_of_the_leaps_with_the_lowest_means(n, p, scoring_bytes):
    with step(n, p, scoring_bytes) as current:
        found = {scores.leap: scores.values / EMPTY for scores in current.leap_scores()}
    means = {a: sum(errors(n, p, a)) / len(errors(n, p)) for a in range(1, p // 2 + 1)}
    best = sorted(means, key=means.get)[:2]
    assert set(found) == {*best, *(p - a for a in best)}
    for leap, values in found.items():
        right = [float(e - errors(n, p, best[0])[0]) for e in errors(n, p, leap)]
        np.testing.assert_allclose(values - found[best[0]][0], right, rtol=0, atol=ROUND_OFF)


@pytest.mark.usefixtures("every_kernel")
@pytest.mark.parametrize("room", [1, 2])
@pytest.mark.parametrize(("n", "p", "ties"), [(16, 2, 32), (21, 17, 2), (17, 17, 1)])
def test_the_finalists_are_the_tied_starts_whatever_their_room(n, p, ties, room, monkeypatch):
    monkeypatch.setattr("halton_cbc.search.step.FINALISTS_PER_POINT", room)
    right = exact.candidate_errors([], [1], n, p)
    with both_steps(n, (p,), ()) as (first, _):
        (scores,) = first.scores()
    assert sorted(scores.starts) == [k for k, error in enumerate(right) if error == min(right)]
    assert len(scores.starts) == ties


@pytest.mark.parametrize(("n", "p"), [(8, 5), (14, 13), (26, 5), (12, 17)])
def test_the_mean_over_starts_of_every_leap(n, p):
    y = [[1 + Fraction(w) * (1 - x) for x in reference.column(n, q, k)] for q, k, w in FIXED]
    totals = np.zeros((n, 2), dtype=np.int64)
    for t in range(1, n):
        pairs = (np.prod([min(row[i], row[i + t]) for row in y]) for i in range(n - t))
        totals[t] = divmod(round(sum(pairs) * 2**50), 2**30)
    means = leaps.LeapMeans(axis_of(n, p), totals)
    for a in range(1, p):
        right = (sum(errors(n, p, a)) - sum(errors(n, p))) / len(errors(n, p))
        assert means.gap(a, 1) * 2**-50 == pytest.approx(float(right), abs=ROUND_OFF)


@pytest.mark.parametrize(("n", "p"), [(300, 499), (1000, 521), (2, 1009), (50, 4099)])
def test_the_fft_keeps_the_best_leaps(n, p, monkeypatch):
    totals = np.random.default_rng(p).integers(2**30, size=(n, 2))
    means = leaps.LeapMeans(axis_of(n, p), totals)
    monkeypatch.setattr(leaps, "_DIRECT_TERMS", 100)
    screened = means.best()
    monkeypatch.setattr(leaps, "_DIRECT_TERMS", 10**9)
    assert screened == means.best()


@pytest.mark.parametrize("p", [499, 1009, 4099])
def test_the_ffts_rounding_breaks_no_tie(p):
    assert leaps.best_leaps(np.ones(p // 2 + 1), p, 2) == [1, 2]
