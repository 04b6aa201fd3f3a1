import math

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

from halton_cbc import InputError, RangeError, construct, estimate, integrate
from halton_cbc.study.fit.fitting import fit_runs
from tests.study.student import figures, scipys


class TestIntegrate:
    def test_it_doubles_and_reuses_every_evaluation(self):
        blocks = []

        def f(x):
            blocks.append(x.copy())
            return np.exp(x.sum(axis=1))

        found = integrate(f, 3, n=32, replicates=8, atol=5e-3, seed=4)
        assert found.converged
        assert abs(found.mean - (math.e - 1) ** 3) < 2 * (found.high - found.mean) <= 1e-2
        size, rule = found.evaluations // 8, construct(32, 3, method="random-leap", seed=4)
        assert size in (256, 512, 1024, 2048, 4096)
        assert len(np.unique(np.vstack(blocks), axis=0)) == sum(map(len, blocks)) == 8 * size
        assert np.array_equal(np.vstack(blocks[::8]), rule.points(0, size))
        means = [np.exp(np.vstack(blocks[i::8]).sum(axis=1)).mean() for i in range(8)]
        assert figures(found) == scipys(means)
        earlier = integrate(f, 3, n=32, replicates=8, atol=5e-3, seed=4, max_points=8 * size - 1)
        assert (earlier.converged, earlier.evaluations) == (False, 4 * size)

    def test_it_works_in_blocks_and_says_when_it_gives_up(self):
        sizes, notes = [], []

        def f(x):
            sizes.append(x.nbytes)
            return np.abs(x[:, 0] - x[:, 1])

        found = integrate(
            f, 50, replicates=2, atol=0, max_points=70_000, seed=1, notify=notes.append
        )
        assert (found.converged, found.evaluations) == (False, 65536)
        assert max(sizes) <= 2**20
        assert "raise max_points" in found.message == notes[-1]

    def test_the_relative_tolerance_ignores_scale_and_sign(self):
        results = [integrate(lambda x, c=c: c * x[:, 0], 1, n=8, seed=1) for c in (1, -1e-30)]
        assert results[0].evaluations == results[1].evaluations > 128

    def test_a_drawn_seed_gives_the_result_again(self):
        found = integrate(lambda x: x[:, 0], 2)
        assert integrate(lambda x: x[:, 0], 2, seed=found.seed) == found

    def test_the_intervals_cover(self):
        results = [
            integrate(lambda x: x[:, 0] * x[:, 1], 2, n=20, max_points=160, replicates=8, seed=seed)
            for seed in range(300)
        ]
        assert 0.9 < np.mean([r.low < 0.25 < r.high for r in results]) < 0.99

    @pytest.mark.parametrize(
        ("f", "error", "phrase"),
        [
            (lambda x: np.where(x[:, 0] < 0.01, np.nan, 1), InputError, r"NaN.* at \[0\.00"),
            (lambda x: x.T, InputError, "np.stack"),
            (lambda x: x[0] * x[1], InputError, r"coordinate j is x\[:, j\]"),
            (lambda x: math.exp(x[0] + x[1]), InputError, "not vectorised"),
            (lambda x: 1 if x[0] < 0.5 else 0, InputError, "not vectorised"),
            (lambda a, b: a * b, InputError, "not vectorised"),
            (lambda x: x[:, 5], IndexError, "out of bounds"),
            (lambda x: np.ma.masked_less(x[:, 0], 0.5), InputError, "masked"),
            (lambda x: x[:, : 1 + (x[0, 0] < 0.5)], InputError, "unlike before"),
            (lambda x: x[:, 0] * (1j if x[0, 0] > 0.5 else 1), InputError, "unlike before"),
            (lambda x: 1.0, InputError, "one real number for each row"),
            (lambda x: x[:, 0] * 1e308, RangeError, "scale f down"),
            (None, InputError, "function"),
        ],
    )
    def test_bad_integrands(self, f, error, phrase):
        with pytest.raises(error, match=phrase):
            integrate(f, 2, seed=1)

    @pytest.mark.parametrize(
        "options",
        [
            {"replicates": 1},
            {"atol": -1},
            {"rtol": math.nan},
            {"n": 100, "max_points": 1000},
            {"bounds": [(0, 1)] * 3},
            {"bounds": (1, 0)},
            {"bounds": [(0, 1, 2)]},
            {"bounds": (0, math.inf)},
            {"bounds": (0, 1e200)},
            {"bounds": (0, 1), "dist": "normal(0,1)"},
        ],
    )
    def test_bad_arguments(self, options):
        with pytest.raises(InputError, match=next(iter(options))):
            integrate(lambda x: x[:, 0], 2, **options)


def points_of(dim, **options):
    blocks = []
    integrate(lambda x: blocks.append(x) or x[:, 0], dim, **{"atol": 1e9, "seed": 1} | options)
    return blocks


def test_the_weights_choose_the_leaps():
    level, falling = (construct(64, 12, w, "random-leap", seed=1).points() for w in (1, "j^-2"))
    assert np.array_equal(points_of(12, weights=1, n=64)[0], level)
    assert not np.array_equal(level, falling)


def test_the_level_sets_the_width():
    found = integrate(lambda x: np.exp(x.sum(axis=1)), 4, level=0.5, atol=1, seed=1)
    assert found.high - found.mean == pytest.approx(stats.t.ppf(0.75, 15) * found.standard_error)


def test_the_cache_options(cache, tmp_path):
    points_of(2, cache=False)
    points_of(2, cache_dir="here")
    assert (cache.exists(), len(list(tmp_path.glob("here/*.json")))) == (False, 1)


@pytest.mark.parametrize("fit", [False, True])
def test_the_integrand_may_write_to_its_argument(fit):
    def spoiling(x):
        values = np.exp(x[:, 0] * x[:, 1])
        x[:] = np.nan
        return values

    options = {"n": 1024, "atol": 0, "max_points": 2**15, "seed": 1, "fit": fit}
    assert integrate(spoiling, 2, **options) == integrate(
        lambda x: np.exp(x[:, 0] * x[:, 1]), 2, **options
    )
    with pytest.raises(InputError, match=r"at \[0\.\d+ *, 0\.\d+ *\]"):
        integrate(lambda x: spoiling(x) * np.nan, 2)


def test_a_function_of_one_point_is_caught_when_the_rows_equal_the_dimension():
    with pytest.raises(InputError, match="one on each row"):
        integrate(lambda x: x[0] * x[-1], 4, n=4)
    assert integrate(lambda x: x[:, 0], 4, n=4, atol=1, seed=1).evaluations == 64


def test_a_function_of_one_number_gets_advice():
    with pytest.raises(InputError, match="not vectorised"):
        integrate(math.sin, 1)


def test_a_jump():
    found = integrate(lambda x: 1000 * (x[:, 0] < 0.001) + x[:, 1], 2, seed=2)
    assert found.converged
    assert found.low < 1.5 < found.high


def test_a_rare_event_is_waited_for():
    results = [integrate(lambda x: x[:, 0] < 1e-3, 1, n=4, rtol=0.05, seed=k) for k in range(20)]
    assert all(r.converged and 0 < r.high - r.mean <= 0.05 * r.mean for r in results)
    assert sum(r.low < 1e-3 < r.high for r in results) >= 17


@pytest.mark.parametrize("fit", [False, True])
def test_a_constant_ends_converged(fit):
    found = integrate(lambda x: np.full(len(x), 0.1), 2, max_points=2**16, fit=fit, seed=1)
    assert (found.converged, found.mean, found.high, found.evaluations) == (True, 0.1, 0.1, 2**16)
    assert "rare events" in found.message


@pytest.mark.parametrize("fit", [False, True])
def test_a_heavy_tail_does_not_converge(fit):
    results = [
        integrate(lambda x: x[:, 0] ** -0.9, 1, n=256, atol=1e4, max_points=2**14, seed=k, fit=fit)
        for k in range(6)
    ]
    assert not any(result.converged for result in results)
    assert all("of the variance" in result.warnings[0] for result in results)
    assert all("still dominate" in result.message for result in results)


def test_it_goes_on_while_a_few_values_dominate():
    """There are 8 hits in 2^13 points, and 16 in 2^14."""
    found = integrate(lambda x: x[:, 0] < 2**-10, 1, n=512, atol=1, seed=1)
    assert (found.converged, found.evaluations) == (True, 2**14)


@pytest.mark.parametrize(("fit", "seeds"), [(False, 30), (True, 5)])
@pytest.mark.sweep
def test_a_pole_whose_largest_values_happen_to_be_small(fit, seeds):
    """Those runs show a narrow spread, and fall short of π."""
    options = {"bounds": (-1, 1), "rtol": 0.02, "max_points": 2**16, "fit": fit}
    results = [
        integrate(lambda x: (1 - x[:, 0] ** 2) ** -0.5, 1, seed=k, **options) for k in range(seeds)
    ]
    converged = [result for result in results if result.converged]
    assert len(converged) >= seeds // 3
    assert all(result.low < np.pi < result.high for result in converged)
    assert converged[0].notes == (
        "the interval is widened to allow for values more extreme than any run",
    )


def test_a_lognormal_converges():
    found = integrate(lambda x: np.exp(special.ndtri(x[:, 0])), 1, seed=1)
    assert (found.converged, found.warnings) == (True, ())
    assert found.mean == pytest.approx(math.exp(0.5), 2e-3)


@pytest.mark.parametrize(
    ("dim", "space", "right"),
    [
        (1, {"bounds": [[1, 3]]}, 26 / 3),
        (2, {"bounds": (1, 3)}, 52 / 3),
        (2, {"bounds": np.array([[1, 3], [0, 5]])}, 130 / 3),
        (2, {"bounds": "1:3,0:pi"}, 26 / 3 * math.pi),
        (2, {"dist": "normal(1,2)"}, 5),
        (2, {"dist": [stats.uniform(1, 2), "constant(3)"]}, 13 / 3),
    ],
)
@pytest.mark.parametrize("fit", [False, True])
def test_a_box_has_its_volume_and_a_law_does_not(dim, space, right, fit):
    found = integrate(lambda x: x[:, 0] ** 2, dim, seed=1, fit=fit, **space)
    assert found.mean == pytest.approx(right, 1e-12 if fit else 2e-3)


@pytest.mark.parametrize(("dim", "ranges"), [(1, [[1, 3]]), (1, (1, 3)), (2, [(0, 1), (1, 3)])])
def test_ranges_in_the_place_of_weights(dim, ranges):
    with pytest.raises(InputError, match="bounds="):
        integrate(lambda x: x[:, 0] ** 2, dim, ranges)


def test_two_weights_that_may_be_a_range():
    with pytest.raises(InputError, match=r"add bounds=\(0, 1\)"):
        integrate(lambda x: x[:, 0], 2, [1, 3])
    assert not integrate(lambda x: x[:, 0], 2, [1, 3], bounds=(0, 1)).warnings
    assert "bounds=" in integrate(lambda x: x[:, 0], 2, [0.5, 1]).warnings[0]
    assert not integrate(lambda x: x[:, 0], 2, [3, 1]).warnings


def test_the_tolerance_is_met_in_each_component():
    def f(x):
        return np.stack([1000 + x[:, 0], x.prod(axis=1)], axis=1)

    found, alone = (integrate(g, 3, seed=1) for g in (f, lambda x: f(x)[:, 1]))
    assert found.evaluations == alone.evaluations > 16 * 1024
    assert {name: value[1] for name, value in figures(found).items()} == pytest.approx(
        figures(alone)
    )
    matrix = integrate(lambda x: x[:, :, None] * x[:, None, :], 2, seed=1)
    np.testing.assert_allclose(matrix.mean, [[1 / 3, 1 / 4], [1 / 4, 1 / 3]], 2e-3)
    assert isinstance(integrate(lambda x: x[:, :1], 2, seed=1).mean, float)


def test_a_constant_component_is_named():
    found = integrate(lambda x: x * [1, 0], 2, max_points=2**15, seed=1)
    assert (found.converged, found.evaluations) == (True, 2**15)
    assert [text[:12] for text in found.warnings] == ["component 1:"]


def test_complex_values():
    found = integrate(lambda x: np.exp(1j * np.pi * x[:, 0]), 1, seed=1)
    assert found.converged
    assert found.low.real < 0 < found.high.real
    assert found.low.imag < 2 / np.pi < found.high.imag
    turned = integrate(lambda x: np.array([x[:, 0], 1j * x[:, 1]]).T, 2, seed=1)
    np.testing.assert_allclose(turned.mean, [0.5, 0.5j], atol=1e-3)
    real = integrate(lambda x: x[:, 0] + 0j, 1, seed=1)
    assert (real.evaluations, real.warnings, real.mean.imag) == (16 * 1024, (), 0)


def test_the_fit_starts_small_and_is_that_of_estimate():
    def f(x):
        return np.exp(x @ [1, 0.5, 0.3])

    found = integrate(f, 3, rtol=1e-5, fit=True, seed=1)
    assert (found.converged, found.evaluations) == (True, 512)
    x = construct(32, 3, method="random-leap", seed=1).replicates(16)
    assert figures(found) == figures(estimate(f(x), x))
    assert len(points_of(3, fit=True, replicates=5)[0]) == 103


def test_the_fit_is_made_afresh_until_it_has_all_the_runs_that_it_learns_from(monkeypatch):
    sizes, real = [], fit_runs
    monkeypatch.setattr(
        "halton_cbc.study.integrate.fit_runs",
        lambda y, *more, **named: sizes.append(y.size) or real(y, *more, **named),
    )
    integrate(lambda x: x[:, 0], 1, n=128, atol=0, max_points=2**15, fit=True, seed=1)
    assert sizes == [2048, 4096, 8192]


def test_the_fit_goes_on_past_the_runs_that_it_learns_from():
    sizes = []

    def f(x):
        sizes.append(len(x))
        return np.exp(x[:, 0]) + 1e-3 * np.abs(x[:, 1] - 0.5)

    found = integrate(f, 2, n=256, atol=0, max_points=2**15, fit=True, seed=1)
    assert sum(sizes) == found.evaluations == 2**15
    assert abs(found.mean - (math.e - 1 + 2.5e-4)) < 2 * (found.high - found.mean) < 1e-8


@pytest.mark.parametrize(
    ("options", "phrase"),
    [
        ({"atol": -1}, "give a number of 0 or more"),
        ({"level": 2}, "give a number from 0.01 to 0.999999"),
        ({"bounds": (0, math.inf)}, "give a number that is finite"),
        ({"bounds": (0, 1, 2)}, "write each range as a pair"),
        ({"bounds": [(0, 1), 2]}, "write each range as a pair"),
    ],
)
def test_a_refusal_says_what_is_allowed(options, phrase):
    with pytest.raises(InputError, match=phrase):
        integrate(lambda x: x[:, 0], 2, **options)


def test_bounds_in_a_data_frame_are_its_rows():
    box = pd.DataFrame({"low": [0, 1], "high": [2, 4]})
    found = integrate(lambda x: x[:, 0], 2, bounds=box, seed=1)
    assert found.low < 6 < found.high
