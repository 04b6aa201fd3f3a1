"""Intervals and their guards, through the command, `estimate` and `integrate` alike."""

import math
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

from halton_cbc import InputError, construct, estimate, integrate
from halton_cbc.study.critical_values import student_quantile
from halton_cbc.study.running_moments import RunningMoments
from tests.study.student import figures, scipys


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
        assert list(map(figures, found["rows"])) == [
            scipys(means, 0.9) for means in self.VALUES.mean(axis=1).T
        ]

    def test_added_points(self, cli):
        for name, part in (("a", self.VALUES[:, :4]), ("b", self.VALUES[:, 4:])):
            np.savetxt(name, part[:, :, 1].ravel())
        (row,) = cli("estimate a b --replicates 4 --format json").json["rows"]
        assert (row["warnings"], row["fit"]) == ([], None)
        assert figures(row) == scipys(self.VALUES[:, :, 1].mean(axis=1))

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
            ("0.5\n" * 7, "--replicates 2", "2 equal replicates"),
            ("0.5\nnan\n", "--replicates 2", "line 2"),
            ("0.5\n\n0.25\n0.5\n0.25\n", "--replicates 2", "line 2"),
            ("0.5\n" * 4, "--replicates 1", "at least 2"),
            ("0.5\n" * 4, "--replicates 2 --level 95", "--level"),
            ("1e308\n-1e308\n", "--replicates 2 --failed none", "range of a double"),
        ],
    )
    def test_bad_input(self, cli, text, options, phrase):
        Path("out").write_text(text)
        assert cli(f"estimate out {options}").refused(phrase)


@pytest.mark.parametrize("scale", [1e-200, 1, 1e200])
def test_a_tally_in_blocks_is_that_of_the_whole(scale):
    values = np.random.default_rng(1).normal([5, -1], 2, (3, 40, 2))
    tally = RunningMoments(3, 2)
    tally.add(values[:, :7] * scale)
    for i in range(3):
        for block in (slice(7, 8), slice(8, 40)):
            tally.add(values[i : i + 1, block] * scale, i)
    rows = values.reshape(-1, 2)
    found = (tally.means.T, tally.centre, tally.spread, tally.lowest, tally.highest)
    right = (values.mean(axis=1), rows.mean(axis=0), rows.std(axis=0), rows.min(0), rows.max(0))
    for ours, theirs in zip(found, right, strict=True):
        np.testing.assert_allclose(ours / scale, theirs, rtol=1e-13)


def runs(f, seed, n=1024, dim=2):
    return f(construct(n, dim, method="random-leap", seed=seed).replicates(16).reshape(-1, dim))


def jump(x):
    return 1000 * (x[:, 0] < 0.001) + x[:, 1]


def heavy(x):
    return x[:, 0] ** -0.9


@pytest.mark.parametrize(
    "f", [jump, heavy, lambda x: x[:, 0] < 1e-4, lambda x: x[:, 0] < 0.5, np.exp]
)
def test_all_three_agree(cli, f):
    values = runs(f, 2)
    np.save("y.npy", values)
    rows = cli("estimate y.npy --replicates 16 --format json").json["rows"]
    function = estimate(values, replicates=16)
    integral = integrate(f, 2, seed=2, max_points=len(values), atol=1e9)
    for name, right in figures(function).items():
        assert [row[name] for row in rows] == np.ravel(right).tolist()
        assert getattr(integral, name) == pytest.approx(right, rel=1e-9)
    said = [text.replace(" with 'points --first'", "") for row in rows for text in row["warnings"]]
    assert said == list(function.warnings)
    assert function.warnings == integral.warnings[:1]
    notes = [text for row in rows for text in row["notes"]]
    for result in (function, integral):
        assert [text.rpartition(": ")[2] for text in result.notes] == notes


@pytest.mark.parametrize(("level", "factor"), [(0.95, 1.5), (0.9975, 3)])
def test_a_jump_widens_the_interval_alone(level, factor):
    values = runs(jump, 2)
    found, right = (
        estimate(values, replicates=16, level=level),
        scipys(values.reshape(16, -1).mean(1)),
    )
    assert figures(found) | {name: right.expected[name] for name in ("low", "high")} == right
    assert found.high - found.mean == pytest.approx(factor * np.ptp(values) / len(values))
    assert found.low < 1.5 < found.high
    assert not found.warnings
    assert found.notes == ("the interval is widened to allow for a possible jump between the runs",)


def test_intervals_cover_at_random_thresholds():
    thresholds = np.random.default_rng(0).random(200)
    results = [
        estimate(runs(lambda x, t=t: (x[:, 0] < t) + x[:, 1] / 99, i, 64), replicates=16)
        for i, t in enumerate(thresholds)
    ]
    assert (
        np.mean([r.low < t + 0.5 / 99 < r.high for r, t in zip(results, thresholds, strict=True)])
        > 0.92
    )


def test_a_heavy_tail_is_warned_of_and_a_light_one_is_not():
    def warned(f, n):
        return np.mean([bool(estimate(runs(f, k, n), replicates=16).warnings) for k in range(30)])

    assert min(warned(heavy, 32), warned(heavy, 1024), warned(lambda x: -heavy(x), 64)) > 0.8
    assert max(warned(lambda x: np.log(x[:, 0]), n) for n in (2, 16, 256)) < 0.15
    assert warned(lambda x: np.exp(special.ndtri(x[:, 0])), 1024) < 0.2


@pytest.mark.parametrize(
    ("n", "hits", "is_warned"),
    [(4000, 9, True), (4000, 11, False), (100, 2, True), (100, 3, False)],
)
def test_how_many_hits_a_rare_event_needs(n, hits, is_warned):
    warnings = estimate(np.arange(n) < hits, replicates=2).warnings
    assert ["of the variance" in text for text in warnings] == [True] * is_warned


def test_rounding_is_no_heavy_tail():
    values = np.ones(4000)
    values[0] += 2**-52
    assert not estimate(values, replicates=2).warnings


def test_no_spread_says_what_it_may_hide():
    found = estimate(np.full(3000, 0.1), replicates=3)
    assert figures(found) == {"mean": 0.1, "standard_error": 0, "low": 0.1, "high": 0.1}
    assert "up to 0.001" in found.warnings[0]
    found = estimate([0, 1, 0, 1], replicates=2)
    assert (found.standard_error, found.high) == (0, 0.5 + 1.5 / 4)
    assert "standard error is 0" in found.warnings[0]


def test_several_outputs_and_data_frames():
    frame = pd.DataFrame({"y": [1.5, 2, 4, 3], "failed": [True] * 4})
    found = pickle.loads(pickle.dumps(estimate(frame, replicates=2)))
    assert found.mean.tolist() == [2.625, 1]
    assert [text[:9] for text in found.warnings] == ["output 1:"]
    assert (found.total, found.weights, found.cautious) == (None, None, False)


@pytest.mark.parametrize(
    ("values", "options", "phrase"),
    [
        ([1, 2, 3, 4], {}, "needs replicates"),
        ([1, 2, 3], {"replicates": 2}, "3 rows cannot be split"),
        (
            [1, math.nan, None, 4, 5, math.nan],
            {"replicates": 2},
            "3 runs failed.*rows 1, 2, 5,.*again",
        ),
        ([1, 2, -math.inf, 4], {"replicates": 2}, "infinite in row 2,.*fix the model"),
        (np.ma.array([1, 2], mask=[0, 1]), {"replicates": 2}, "1 run failed"),
        ([1j, 2], {"replicates": 2}, "real numbers"),
        ([], {"replicates": 2}, "shape"),
        ([1, 2], {"replicates": 2, "level": 95}, "level"),
        ([1, 2], {"replicates": 2, "bounds": (0, 1)}, "give points too"),
        ([1], {"points": [[0.5]]}, "only one run"),
    ],
)
def test_bad_arguments(values, options, phrase):
    with pytest.raises(InputError, match=phrase):
        estimate(values, **options)
