"""What lies beyond the runs: the tails of declared laws, and extremes that keep growing."""

import numpy as np
import pytest
from scipy import special

from halton_cbc import construct, estimate, transform
from halton_cbc.study.running_moments import RunningMoments
from halton_cbc.study.statistics.intervals import tail_half_width
from tests.study.fitting import mean_of, means_of

SKEWED = ["b=uniform(0,1)", "a=lognormal(0,1.5)"]
SKEWED_MEAN = np.exp(1.5**2 / 2) - 5


def runs(seed, laws=SKEWED, f=np.positive):
    """Return values of both signs, which have no logarithm, and their points in the unit cube."""
    u = construct(16, 2, method="random-leap", seed=seed).replicates(8)
    b, a = transform(u.reshape(-1, 2), laws).T
    return f(a) - 10 * b, u


@pytest.mark.sweep
def test_a_skewed_input_is_covered_thanks_to_its_declared_tail():
    both = [means_of(*runs(seed), SKEWED, {}, {"TAIL_MARGIN": 0}) for seed in range(20)]
    covers = [[own.interval.low < SKEWED_MEAN < own.interval.high for own in two] for two in both]
    guarded, unguarded = np.sum(covers, axis=0)
    assert guarded >= 19 > unguarded


def test_a_note_names_that_input():
    note = "the interval is widened to allow for the tail of input 'a' beyond the runs"
    studies = ((y, transform(u.reshape(-1, 2), SKEWED)) for y, u in map(runs, range(20)))
    assert any(note in estimate(y, x, replicates=8, dist=SKEWED).notes for y, x in studies)


def test_the_plain_interval_gets_the_tail_too():
    """It serves where the fit gains too little, and `integrate` may stop on it."""
    found, without = (
        mean_of(*runs(0), SKEWED, MAX_VARIANCE_RATIO=0, TAIL_MARGIN=m) for m in (2, 0)
    )
    assert not found.is_fitted
    assert found.final.interval.high > without.final.interval.high


def test_the_tail_begins_beyond_all_runs_and_not_only_those_learnt_from():
    y, u = runs(0)
    twice = np.tile(y.reshape(8, 16), 2), np.tile(u, (1, 2, 1))
    gaps = [mean_of(*own, SKEWED, MAX_TRAINING_ROWS=128).tail_gap for own in ((y, u), twice)]
    assert gaps[1] < gaps[0]


@pytest.mark.parametrize(("f", "sigma"), [(np.positive, 0.1), (np.log, 1.5)])
def test_a_tail_that_the_fit_follows_is_spared(f, sigma):
    laws = ["uniform(0,1)", f"lognormal(0,{sigma})"]
    assert mean_of(*runs(0, laws, f), laws).tail_gap < 1e-9


def tally_of(values):
    tally = RunningMoments(1, 1)
    for block in np.array_split(np.random.default_rng(0).permutation(values), 3):
        tally.add(block[None, :, None])
    return tally


@pytest.mark.parametrize("count", [200, 300, 60_000])
def test_a_tally_keeps_the_extremes_of_all_its_blocks(count):
    values = np.random.default_rng(0).normal(size=(1, count, 2)).round(3)
    tally = RunningMoments(1, 2)
    for block in np.array_split(values, 3, axis=1):
        tally.add(block)
    kept = [i for i in range(count) if min(i, count - 1 - i) < 128]
    assert (tally.extremes == np.sort(values[0], axis=0)[kept].T).all()


@pytest.mark.parametrize("sign", [1, -1])
def test_a_tail_that_falls_like_a_power_is_covered(sign):
    """Student's interval alone misleads more often than its level allows."""

    def misleads(seed):
        u = construct(256, 1, method="random-leap", seed=seed).replicates(16).ravel()
        found = estimate(sign * np.abs(u - 0.3) ** -0.4, replicates=16)
        error, is_quiet = abs(found.mean - sign * (0.3**0.6 + 0.7**0.6) / 0.6), not found.warnings
        return is_quiet * (error > np.array([found.high - found.mean, 2.13 * found.standard_error]))

    ours, students = np.sum(list(map(misleads, range(200))), axis=0)
    assert ours <= 10 < students


@pytest.mark.sweep
@pytest.mark.parametrize(
    ("f", "right", "n", "without"),
    [
        (lambda u: (u * (1 - u)) ** -0.5, np.pi, 32, {"EXTRAPOLATION_FACTOR": 0}),
        (lambda u: u**-0.7, 1 / 0.3, 16, {"TAIL_UNEXPLAINED": 1}),
    ],
)
def test_a_fit_that_follows_a_pole_is_not_trusted_beyond_the_runs(f, right, n, without):
    misled = np.zeros(2)
    for seed in range(8):
        u = construct(n, 1, method="random-leap", seed=seed).replicates(16)
        for i, own in enumerate(means_of(f(u) - right, u, None, {}, without)):
            misled[i] += not (own.warning or own.interval.low < 0 < own.interval.high)
    assert misled[0] < misled[1]


def test_a_jump_and_a_light_tail_are_no_power():
    def half_width(values):
        return tail_half_width(tally_of(values), 0, 0.95)

    u = (np.arange(4096) + 0.5) / 4096
    assert half_width(100.0 * (u < 0.02) + u) < 1 / 4096
    assert half_width(special.ndtri(u)) < 4 / 4096
    assert half_width(u[::9] ** -0.5) == 0  # Too few to tell.


@pytest.mark.parametrize("laws", ["uniform(0,1)", "normal(0,0.5)"])
def test_a_skewed_output_without_a_pole_keeps_a_narrow_interval(laws):
    u = construct(32, 2, method="random-leap", seed=1).replicates(16)
    y = np.exp(2 * transform(u.reshape(-1, 2), laws).sum(axis=1)) - 5
    interval = mean_of(y, u, laws, TAIL_MARGIN=0).final.interval
    assert interval.half_width < 40 * interval.standard_error


@pytest.mark.sweep
@pytest.mark.parametrize("n", [4, 8])
def test_a_nearly_exact_fit_still_errs_beyond_the_runs(n):
    """The mean of 1/b is the series of the normal law's moments, 1 + 0.01 + 3e-4 + 15e-6 + …."""
    laws, misses, widths = ["normal(1,0.1)", "normal(1,0.1)", "uniform(0,1)"], 0, []
    for seed in range(100, 160):
        x = transform(construct(n, 3, method="random-leap", seed=seed).replicates(16), laws)
        found = estimate(x[..., 0] / x[..., 1], x, dist=laws)
        misses += not found.low < 1.0103161565 < found.high
        widths.append(found.high - found.low)
    assert misses <= 5 and np.median(widths) < 1e-4
