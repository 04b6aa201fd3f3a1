"""What lies beyond the runs: the tails of declared laws, and extremes that keep growing."""

import numpy as np
import pytest
from scipy import integrate, special, stats

from halton_cbc import construct, estimate, transform
from halton_cbc.runtime import limits
from halton_cbc.runtime.settings import Settings
from halton_cbc.study.figures import mean as means
from halton_cbc.study.figures.intervals import Tally, least_half_width, tail_half_width
from halton_cbc.study.fit import tails
from halton_cbc.study.fit.families import choices_for
from halton_cbc.study.fit.polynomial import Polynomial
from halton_cbc.study.inputs.options import SpaceOptions


def study(f, sigma, seed):
    laws = ["b=uniform(0,1)", f"a=lognormal(0,{sigma})"]
    u = construct(32, 2, method="random-leap", seed=seed).replicates(8)
    b, a = transform(u.reshape(-1, 2), laws).T
    return estimate(f(a) + b, np.column_stack([b, a]), replicates=8, dist=laws)


def test_a_skewed_input_is_covered_and_named(monkeypatch):
    right, results = np.exp(1.5**2 / 2) + 0.5, [study(np.positive, 1.5, seed) for seed in range(6)]
    assert all(result.low < right < result.high for result in results)
    note = "the interval is widened to allow for the tail of input 'a' beyond the runs"
    assert any(note in result.notes for result in results)
    monkeypatch.setattr(means, "_TAIL_MARGIN", 0)
    assert not all(study(np.positive, 1.5, seed).high > right for seed in range(6))


def test_the_plain_interval_gets_the_tail_too(monkeypatch):
    """It serves where the fit gains too little, and `integrate` may stop on it."""
    monkeypatch.setattr(means, "_VARIANCE_GAIN", 0)
    found = study(np.positive, 1.5, 0)
    monkeypatch.setattr(means, "_TAIL_MARGIN", 0)
    assert (found.used, found.high > study(np.positive, 1.5, 0).high) == (False, True)


def test_the_tail_begins_beyond_all_runs_and_not_only_those_learnt_from(monkeypatch):
    sizes = []

    def watched(polynomials, points, residuals, laws, runs):
        sizes.append((len(points), len(residuals), runs))
        return tails.tail_gaps(polynomials, points, residuals, laws, runs)

    monkeypatch.setattr(limits, "_MOST_LEARNING_ROWS", 128)
    monkeypatch.setattr(means, "tail_gaps", watched)
    study(np.positive, 1.5, 0)
    assert sizes == [(128, 128, 256)]


def test_the_fits_share_of_a_growing_tail_follows_the_level():
    x = construct(1024, 1, method="random-leap", seed=3).replicates(16)
    y = (x[..., 0] * (1 - x[..., 0])) ** -0.5
    fitted = means.FittedEstimator(y[..., None], x, SpaceOptions(None, None, Settings()).space(1))
    missed = fitted._residuals.farthest(0) / fitted._values.farthest(0)
    for level in (0.9, 0.99):
        needed = tail_half_width(fitted._values, 0, level)
        needed -= least_half_width(fitted._values, 0, level)
        found = fitted.results(level)[0].final.interval.half_width
        assert found == pytest.approx(min(1, 4 * missed) * needed)


@pytest.mark.parametrize(("f", "sigma"), [(np.positive, 0.1), (np.log, 1.5)])
def test_a_tail_that_the_polynomial_follows_is_spared(monkeypatch, f, sigma):
    def half_width():
        found = study(f, sigma, 0)
        return found.high - found.mean

    spared = half_width()
    monkeypatch.setattr(tails, "_CLEARLY_BETTER", 0)
    assert half_width() > 2 * spared


@pytest.mark.parametrize("runs", [200, 2000])
def test_the_gap_is_the_integral_of_a_line_less_the_polynomial(runs):
    """The main effect is z, and the input is exp(z). At the lower end the line is in 1/exp(z)."""
    laws = SpaceOptions(None, "lognormal(0,1)", Settings()).space(1).distributions
    effect = Polynomial([choices_for(laws)[0].normal], {((0, 1),): 0.5}, None, np.empty(0), scale=2)
    u = np.linspace(0.05, 0.995, 200)

    def gap(beyond, anchor):
        z0, z1 = stats.norm.isf([beyond, anchor])
        slope = (z0 - z1) / (np.exp(z0) - np.exp(z1))
        return integrate.quad(
            lambda z: (z0 + slope * (np.exp(z) - np.exp(z0)) - z) * stats.norm.pdf(z),
            stats.norm.isf(beyond * 200 / runs),
            12,
        )[0]

    right = abs(gap(1 - u[-1], 1 - u[-8]) - gap(u[0], u[7]))
    assert tails.tail_gaps([effect], u[:, None], np.ones(200), laws, runs) == pytest.approx(
        [right], 0.01
    )
    assert tails.tail_gaps([effect], u[:, None], np.zeros(200), laws, runs) == [0]


def tally_of(values):
    tally = Tally(1, 1)
    for block in np.array_split(np.random.default_rng(0).permutation(values), 3):
        tally.add(block[None, :, None])
    return tally


@pytest.mark.parametrize("count", [200, 300, 60_000])
def test_a_tally_keeps_the_extremes_of_all_its_blocks(count):
    values = np.random.default_rng(0).normal(size=(1, count, 2)).round(3)
    tally = Tally(1, 2)
    for block in np.array_split(values, 3, axis=1):
        tally.add(block)
    kept = [i for i in range(count) if min(i, count - 1 - i) < 128]
    assert (tally.extremes == np.sort(values[0], axis=0)[kept].T).all()


@pytest.mark.parametrize("count", [512, 4096])
@pytest.mark.parametrize(("power", "sign"), [(0.3, 1), (0.5, -1)])
def test_a_power_tail_gets_its_excess_beyond_the_largest_value(count, power, sign):
    """The k-th largest value is k^−α, and the other values bring the mean to 0."""
    tail = np.arange(1, 129) ** -power
    tally = tally_of(sign * np.append(tail, np.full(count - 128, -tail.sum() / (count - 128))))
    right = 4 * power / (1 - power) / count
    assert tail_half_width(tally, 0, 0.95) == pytest.approx(right)
    assert tail_half_width(tally, 0, 0.9975) == pytest.approx(right * np.sqrt(2))


def test_a_jump_and_a_light_tail_are_no_power():
    u = (np.arange(4096) + 0.5) / 4096
    assert tail_half_width(tally_of(100.0 * (u < 0.02) + u), 0, 0.95) < 1 / 4096
    assert tail_half_width(tally_of(special.ndtri(u)), 0, 0.95) < 4 / 4096
    assert tail_half_width(tally_of(u[::9] ** -0.5), 0, 0.95) == 0  # Too few to tell.
