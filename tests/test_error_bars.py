"""`estimate` and `integrate`."""

import math
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from halton_cbc import InputError, RangeError, construct, integrate
from halton_cbc.engine.estimation.intervals import student_quantile


def scipys(means, level=0.95):
    mean, error = np.mean(means), stats.sem(means)
    low, high = stats.t.interval(level, len(means) - 1, mean, error)
    return pytest.approx({"mean": mean, "standard_error": error, "low": low, "high": high}, 1e-10)


@pytest.mark.parametrize("freedom", [1, 2, 3, 4, 15, 100, 9999])
@pytest.mark.parametrize("level", [0.01, 0.5, 0.95, 0.9999])
def test_students_quantile(level, freedom):
    right = stats.t.ppf((1 + level) / 2, freedom)
    assert student_quantile(level, freedom) == pytest.approx(right, rel=1e-8)


class TestEstimate:
    VALUES = np.random.default_rng(0).normal([-5e6, 0.25], [1e5, 1], (4, 6, 2))

    @pytest.mark.parametrize("name", ["out.csv", "out.npy"])
    def test_each_column(self, cli, name):
        np.savetxt("out.csv", self.VALUES.reshape(24, 2), delimiter=",", header="cost,load")
        np.save("out.npy", self.VALUES)
        found = cli(f"estimate {name} --replicates 4 --level 0.9 --format json").json
        assert (found["replicates"], found["n"], found["level"]) == (4, 6, 0.9)
        names = [row.pop("column") for row in found["rows"]]
        assert names == (["cost", "load"] if "csv" in name else ["1", "2"])
        assert found["rows"] == [scipys(means, 0.9) for means in self.VALUES.mean(axis=1).T]

    def test_added_points(self, cli):
        for name, part in (("a", self.VALUES[:, :4]), ("b", self.VALUES[:, 4:])):
            np.savetxt(name, part[:, :, 1].ravel())
        (row,) = cli("estimate a b --replicates 4 --format json").json["rows"]
        del row["column"]
        assert row == scipys(self.VALUES[:, :, 1].mean(axis=1))

    @pytest.mark.parametrize(
        ("text", "mean"),
        [
            ("0\n1\n1\n1\n", 0.75),
            ("3\n1\n4\n8\n", 4),
            ("run,y\n1,2.5\n2,3\n3,1\n4,1.5\n", 2),
            ("1e308\n1.1e308\n1.1e308\n1.001e308\n", 1.05025e308),
        ],
    )
    def test_outputs_of_any_kind(self, cli, text, mean):
        Path("out").write_text(text)
        (row,) = cli("estimate out --replicates 2 --format json").json["rows"]
        assert row["mean"] == pytest.approx(mean)

    def test_an_error_bar_of_0_is_not_silent(self, cli):
        Path("out").write_text("0.1\n" * 6)
        done = cli("estimate out --replicates 3 -q --format json")
        assert done.json["rows"][0]["standard_error"] == 0
        assert "rare events" in done.err

    @pytest.mark.parametrize(
        ("text", "options", "phrase"),
        [
            ("0.5\n" * 7, "--replicates 2", "7 rows do not divide into 2"),
            ("0.5\nnan\n", "--replicates 2", "line 2"),
            ("0.5\n\n0.25\n0.5\n0.25\n", "--replicates 2", "line 2"),
            ("0.5\n" * 4, "--replicates 1", "at least 2"),
            ("0.5\n" * 4, "--replicates 2 --level 95", "--level"),
            ("1e308\n-1e308\n", "--replicates 2", "range of a double"),
        ],
    )
    def test_bad_input(self, cli, text, options, phrase):
        Path("out").write_text(text)
        assert cli(f"estimate out {options}").refused(phrase)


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
        assert {k: getattr(found, k) for k in ("mean", "standard_error", "low", "high")} == scipys(
            means
        )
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
            (lambda x: x, InputError, "one real number for each row"),
            (lambda x: 1.0, InputError, "one real number for each row"),
            (lambda x: x[:, 0] * 1j, InputError, "complex"),
            (lambda x: x[:, 0] * 1e308, RangeError, "scale f down"),
            (None, InputError, "function"),
        ],
    )
    def test_bad_integrands(self, f, error, phrase):
        with pytest.raises(error, match=phrase):
            integrate(f, 2, seed=1)

    @pytest.mark.parametrize(
        "options",
        [{"replicates": 1}, {"atol": -1}, {"rtol": math.nan}, {"n": 100, "max_points": 1000}],
    )
    def test_bad_arguments(self, options):
        with pytest.raises(InputError, match=next(iter(options))):
            integrate(lambda x: x[:, 0], 2, **options)
