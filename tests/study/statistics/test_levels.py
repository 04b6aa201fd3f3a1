"""Outputs with few values: their probabilities at and between the levels, and their quantiles."""

import numpy as np
import pytest

from halton_cbc import construct, estimate, transform
from halton_cbc.study.statistics.levels import Levels
from tests.study.statistics.bands import band, covers

X = construct(256, 3, method="cbc-polish").points()


def floor(u):
    return np.floor(4 * u[:, 0] + 2 * u[:, 1] * u[:, 2])


@pytest.mark.usefixtures("small_surrogate_sample")
@pytest.mark.parametrize("levels", [np.arange(6), 10 * np.arange(6), [0.5, 1, 2.5, 3, 7, 7.25]])
@pytest.mark.sweep
def test_how_often_they_cover(levels):
    """The true shares above each level come from the law of a product of two uniform numbers."""
    z = (np.arange(10**5) + 0.5) / 10**5
    right = np.array([-np.log(z) @ np.clip((4 + 2 * z - k) / 4, 0, 1) / 10**5 for k in range(1, 6)])
    levels, hits = np.array(levels), []
    at = np.concatenate([levels[:-1], levels[:-1] / 2 + levels[1:] / 2])
    for seed in range(10):
        x = construct(128, 3, method="random-leap", seed=seed, cache=False).points()
        found = estimate(levels[floor(x).astype(int)], x, above=at, quantiles=[0.1, 0.5, 0.7, 0.9])
        hits.append(covers(found.above, np.tile(right, 2)))
        assert np.isin(band(found.quantiles), levels).all()
        assert (band(found.above)[:, :5] == band(found.above)[:, 5:]).all()
    assert np.mean(hits) >= 0.93


def test_a_threshold_at_a_level():
    found = estimate(floor(X), X, above=4, below=5)
    assert covers(found.above, 0.0120717) and covers(found.below, 1 - 0.0120717)


@pytest.mark.parametrize("step", [1, 10, 0.25])
def test_many_levels_that_are_multiples(step):
    y = step * (7 + np.rint(300 * X[:, 0] + 100 * X[:, 1] ** 2))
    assert not (band(estimate(y, X, quantiles=[0.1, 0.37, 0.8]).quantiles) % step).any()


def test_an_exact_fit_is_not_held_to_the_levels_that_the_runs_happen_to_have():
    """A sum of two polished inputs takes only multiples of 1/256 at the runs."""
    t = 0.5 + 0.4 / 256
    found = estimate(X[:, 0] + X[:, 1], X, below=t).below
    assert covers(found, t**2 / 2) and found.high - found.low < 1e-3
    dice = transform(X[:40, :2], "integer(1,6)")
    product = estimate(dice.prod(axis=1), dice, dist="integer(1,6)", above=np.arange(2, 30)).above
    every = np.multiply.outer(*[np.arange(1, 7)] * 2).ravel()
    assert product.value == pytest.approx(
        (every[:, None] > np.arange(2, 30)).mean(axis=0), abs=5e-4
    )


@pytest.mark.parametrize(
    ("values", "step"),
    [
        ([0, 0, 10, 10, 30, 30], 0),
        ([0, 0, 0, 0, 10, 10, 10, 30], 10),
        ([0, 0, 0, 0, 10, 10, 10, 300], 0),
        ([0, 0, 0, 0, 10, 10, 10, 60], 10),
        ([0, 0, 0, 0, 10, 10, 10, 70], 0),
        ([0, 30, 50, 90], 10),
        ([0.1, 0.1, 0.3, 0.4, 0.8], 0.1),
        ([0.1, 0.3, 0.4, 0.8], None),
        ([0, 0, 0, 0, 0, 0, 0.13, 0.471, 0.9], None),
        ([1e300, 3e300, 7.1e300], None),
    ],
)
def test_which_outputs_have_levels(values, step):
    found = Levels.of(np.array(values, float), 1)
    assert (found and found.step) == pytest.approx(step)


@pytest.mark.parametrize("reach", [0.01, 9])
@pytest.mark.parametrize(("seen", "step"), [([0.1, 0.1 + 0.2, 0.7], 0.1), ([0.5, 1, 2.5], 0)])
def test_a_border_divides_fitted_values_as_their_levels_do(seen, step, reach):
    levels, fitted = (
        Levels(np.array(seen), step, reach),
        np.random.default_rng(0).uniform(-1, 3, 999),
    )
    nearest = levels.nearest(fitted)
    every = np.arange(-20, 40) * step if step else np.array(seen)
    distance = np.abs(fitted[:, None] - every).min(axis=1)
    assert np.abs(nearest - fitted) == pytest.approx(np.where(distance <= reach, distance, 0))
    for t in [*seen, *np.nextafter(seen, -9), -0.77, 0.215, 0.444, 1.7, 2.93]:
        assert ((fitted <= levels.borders(np.array([t]))) == (nearest <= t)).all()


@pytest.mark.parametrize("seen", [[0.1, 0.1, 0.2, 0.5, 0.9], [0.05, 0.05, 0.1, 0.2, 0.85]])
def test_a_level_that_no_run_has_is_written_as_the_model_would(seen):
    levels = Levels.of(np.array(seen), 1)
    assert levels.nearest(np.array([0.31, 0.59, 0.71])).tolist() == [0.3, 0.6, 0.7]


def test_levels_that_no_fitted_value_reaches():
    levels = Levels(np.array([0.0, 1.0]), 1, 0.01)
    assert levels.are_reached(np.array([0.4, 2.005]))
    assert not levels.are_reached(np.array([0.4, 2.02]))
