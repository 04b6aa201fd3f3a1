"""Other people's designs: which rows are independent runs, and which points are refused."""

import csv
import io

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

from halton_cbc import InputError, construct, estimate, transform
from halton_cbc.study.checks import independence
from halton_cbc.study.fit import fitting
from halton_cbc.study.statistics import mean
from tests.study.student import figures


def random(*shape, seed=0):
    return np.random.default_rng(seed).random(shape)


def replicated(n, dim, count=16, seed=1):
    return construct(n, dim, method="random-leap", seed=seed).replicates(count)


def kinked(x):
    return np.abs(x[..., 0] - x[..., 1]) + x[..., 2]


def flaws(x, **options):
    """Return the warnings about the points, or their refusal. Constants take no time to fit."""
    try:
        return estimate(np.zeros(x.shape[:-1]), x, **options).warnings[:-1]
    except InputError as error:
        return (str(error),)


class TestRepeats:
    def test_equal_rows_are_one_run_with_the_mean_value(self):
        x, copies = random(60, 3), np.random.default_rng(1).integers(1, 6, 60)
        owner = np.random.default_rng(2).permutation(np.repeat(np.arange(60), copies))
        y = kinked(x)[owner] + 0.01 * random(len(owner), seed=3)
        found = estimate(y, x[owner])
        means = [y[owner == i].mean() for i in range(60)]
        assert found.plain_mean == pytest.approx(np.mean(means), 1e-14)
        assert found.low < 5 / 6 + 0.005 < found.high
        assert found.notes[0] == f"the {len(y)} runs are at 60 points, and each point counts once"
        assert not found.warnings

    @pytest.mark.parametrize(
        ("x", "law"),
        [
            (random(40, 1), "uniform(0,1)"),
            (random(40, 3), "uniform(0,1)"),
            (np.ceil(99 * random(40, 4)), "integer(1,99)"),
        ],
    )
    def test_copies_do_not_narrow_the_interval(self, x, law):
        noise = random(40, seed=1)
        found = estimate(noise.repeat(5), x.repeat(5, axis=0), dist=law)
        assert found.standard_error == pytest.approx(stats.sem(noise))

    @pytest.mark.parametrize(("repeated", "is_seen"), [(4, False), (5, True)])
    def test_a_few_repeats_among_many_runs(self, repeated, is_seen):
        x = np.vstack([random(200, 2), random(repeated, 2)])
        assert ("at 200 points" in estimate(np.zeros(len(x)), x).notes[0]) == is_seen

    @pytest.mark.parametrize("levels", [[4], [2, 5, 9]])
    def test_integers_that_agree_by_chance_are_separate_runs(self, levels):
        noise = random(300, seed=1)
        x = np.ceil(levels * random(300, len(levels)))
        found = estimate(noise, x, dist=[f"integer(1,{most})" for most in levels])
        assert found.standard_error == pytest.approx(stats.sem(noise))
        assert len(found.notes) == 1

    @pytest.mark.parametrize("copies", [2, 6])
    def test_the_noise_between_repeats_is_unexplained(self, copies):
        """The variance of √12·a is 1, and that of the noise is 4."""
        x = construct(32, 2, method="cbc-polish").points().repeat(copies, axis=0)
        found = estimate(12**0.5 * x[:, 0] + np.resize([-2, 2], len(x)), x)
        assert (found.first_order[0], found.total[0]) == pytest.approx((0.2, 0.2), abs=1e-3)
        assert found.unexplained == pytest.approx(0.8, abs=1e-3)
        assert 0.1 < found.first_order_low[0] < 0.2 < found.first_order_high[0] < 0.3
        assert found.standard_deviation.value == pytest.approx(5**0.5, 1e-3)
        assert found.weights == pytest.approx((1, 0.4 / 0.6), abs=2e-3)

    def test_the_ranges_hold_the_shares_under_random_noise(self):
        x = random(100, 2).repeat(3, axis=0)
        found = estimate(12**0.5 * x[:, 0] + 2 * special.ndtri(random(300, seed=1)), x)
        assert found.first_order_low[0] < 0.2 < found.first_order_high[0]
        assert found.unexplained == pytest.approx(0.8, abs=0.1)

    def test_repeats_inside_replicates_leave_them_independent(self):
        x = replicated(16, 3, 8).repeat(4, axis=1)
        found = estimate(kinked(x), x)
        assert (found.cautious, found.warnings) == (False, ())

    @pytest.mark.parametrize("is_mirrored", [False, True])
    def test_replicates_that_share_points_are_one_set(self, is_mirrored):
        half = replicated(16, 3, 4)
        x = np.concatenate([half, 1 - half if is_mirrored else half])
        found = estimate(kinked(x), x)
        assert (found.cautious, found.low < 5 / 6 < found.high) == (True, True)
        assert ["as one set" in text for text in found.warnings] == [True]

    def test_equal_replicates_without_their_inputs(self):
        y = random(6, 3)
        assert not estimate(y.ravel(), replicates=6).warnings
        y[4] = y[1]
        with pytest.raises(InputError, match="replicates 1 and 4,"):
            estimate(y.ravel(), replicates=6)

    def test_discrete_outputs_may_be_equal_by_chance(self):
        y = np.ceil(3 * random(64, 3))
        assert len(np.unique(y, axis=0)) < 64
        assert not estimate(y.ravel(), replicates=64).warnings


class TestGroups:
    @pytest.mark.parametrize("digits", [6, 17])
    def test_a_mirrored_pair_counts_once(self, digits):
        half, noise = random(100, 3), random(200, seed=1)
        x = np.vstack([half.round(digits), (1 - half).round(digits + 1)])
        found = estimate(noise, x)
        assert found.standard_error == pytest.approx(stats.sem((noise[:100] + noise[100:]) / 2))
        assert found.notes[0].endswith("count as one: 100 in all")

    def test_a_pair_stays_in_one_fold(self, monkeypatch):
        seen, real = [], fitting.fit_folds
        monkeypatch.setattr(
            fitting, "fit_folds", lambda *given: seen.append(real(*given)) or seen[0]
        )
        x = np.vstack([random(50, 3), 1 - random(50, 3)])
        estimate(kinked(x), x)
        points, folds = seen[0].points, seen[0].folds
        by_first_input = folds[np.argsort(points[:, 0])]
        assert by_first_input.tolist() == by_first_input[::-1].tolist()
        assert np.bincount(folds).tolist() == [20] * 5

    def test_rows_that_differ_only_in_an_integer_are_a_group(self):
        """The last group has one row. Every row keeps its weight, as a lattice rule needs."""
        x = np.column_stack([random(40, 2).repeat(4, axis=0), np.tile(np.arange(4), 40)])[:-3]
        y = np.column_stack([x[:, 0] * x[:, 1] + x[:, 2], random(157, seed=1)])
        found = estimate(y, x, dist=["uniform(0,1)", "uniform(0,1)", "integer(0,3)"])
        assert found.plain_mean == pytest.approx(y.mean(axis=0), 1e-14)
        assert found.mean[0] == pytest.approx(1.75, 1e-12)
        assert found.total[0, 2] == pytest.approx(1.25 / (1.25 + 7 / 144), 1e-9)
        totals = np.add.reduceat(y[:, 1] - y[:, 1].mean(), range(0, 157, 4))
        assert found.standard_error[1] == pytest.approx(np.sqrt(totals @ totals * 40 / 39) / 157)
        assert [text[:8] for text in found.warnings] == ["output 1"]

    @pytest.mark.parametrize(("pairs", "is_fitted"), [(15, False), (16, True)])
    def test_the_fit_needs_sixteen_groups(self, pairs, is_fitted):
        x = np.vstack([random(pairs, 2), 1 - random(pairs, 2)])
        assert estimate(x[:, 0], x).used == is_fitted

    @pytest.mark.parametrize(("n", "method"), [(30, "cbc-polish"), (32, "cbc")])
    @pytest.mark.parametrize("others", [[], ["integer(1,2)"], ["constant(1)"]])
    def test_one_even_input_is_no_set_of_pairs(self, n, method, others):
        laws = ["uniform(0,1)", *others]
        x = transform(construct(n, len(laws), method=method).points(), laws)
        found = estimate(np.exp(x[:, 0]), x, dist=laws)
        assert found.mean == pytest.approx(np.e - 1, abs=1e-7)
        assert not any("mirror" in note for note in found.notes)

    @pytest.mark.parametrize("dim", [2, 3])
    def test_sixteen_polished_points_get_a_fit(self, dim):
        x = construct(16, dim, method="cbc-polish").points()
        found = estimate(np.square(x[:, 0]), x)
        assert (found.used, found.mean, found.warnings) == (True, pytest.approx(1 / 3, 1e-4), ())
        assert estimate(x[1:, 0], x[1:]).warnings[0].startswith("a fit needs 16 independent runs")

    def test_one_random_input_may_be(self):
        x = np.vstack([random(50, 1), 1 - random(50, 1)])
        assert estimate(random(100), x).notes[0].endswith("count as one: 50 in all")
        even = np.column_stack([np.repeat(np.arange(0.5, 20) / 20, 3), np.tile([0, 1, 2], 20)])
        laws = ["uniform(0,1)", "integer(0,2)"]
        assert estimate(random(60), even, dist=laws).notes[0].endswith("count as one: 20 in all")

    def test_a_constant_stays_one(self):
        x = np.vstack([random(50, 3), 1 - random(49, 3)])
        found = estimate(np.full(99, 0.1), x)
        assert (found.low, found.high) == (0.1, 0.1)
        assert "rare events" in found.warnings[0]

    def test_one_sort_finds_what_comparing_all_pairs_does(self):
        rows = np.ceil(4 * random(200, 3)) + 1e-9 * random(200, 3, seed=1)
        groups = independence._matching(rows, 1e-8)
        are_alike = np.abs(rows[:, None] - rows).max(axis=2) <= 1e-8
        assert ((groups[:, None] == groups) == are_alike).all()
        assert set(groups) == set(range(groups.max() + 1))


@pytest.mark.sweep
def test_few_random_runs_allow_for_the_corrections_own_error():
    results = []
    for seed in range(40):
        x = random(50, 5, seed=seed)
        results.append(estimate(np.exp(x @ [1, 0.8, 0.6, 0.4, 0.2]) - 5, x))
    right = np.prod([np.expm1(a) / a for a in (1, 0.8, 0.6, 0.4, 0.2)]) - 5
    assert sum(result.low < right < result.high for result in results) >= 37
    assert sum(abs(r.mean - right) < 2 * r.standard_error for r in results) >= 37


def test_the_level_applies_to_the_corrections_error_too():
    x = random(50, 5)
    for level in (0.8, 0.999):
        found = estimate(np.exp(x @ [1, 0.8, 0.6, 0.4, 0.2]), x, level=level)
        normal, student = stats.norm.isf((1 - level) / 2), stats.t.isf((1 - level) / 2, 49)
        assert normal < (found.high - found.mean) / found.standard_error < student


def test_the_corrections_error_is_the_jackknifes():
    """The jackknife gives the usual standard error, if each figure is the mean of the others."""
    parts = random(5)
    _, error = mean.correction_of((parts.sum() - parts) / 4, 0, 256)
    assert error == pytest.approx(stats.sem(parts))


@pytest.mark.parametrize(
    ("spread", "of_residuals", "kept"), [(0, 0, 2), (1, 0, 1.75), (0, 4, 1.2), (0, 7, 0), (3, 0, 0)]
)
def test_a_correction_shrinks_with_the_doubt_of_the_folds_and_of_the_residuals(
    spread, of_residuals, kept
):
    corrections = 2 + spread * np.array([-1, 0, 1])
    assert mean.correction_of(corrections, of_residuals, 256)[0] == pytest.approx(kept)


@pytest.mark.parametrize(("runs", "kept"), [(64, 1.9375), (512, 1.5), (1024, 1), (10**6, 1)])
def test_it_shrinks_more_with_more_runs_up_to_a_limit(runs, kept):
    assert mean.correction_of(np.array([1, 2, 3]), 0, runs)[0] == pytest.approx(kept)


class TestFlaws:
    def test_a_grid(self):
        levels = (np.arange(8) + 0.5) / 8
        x = np.stack(np.meshgrid(levels, levels), axis=-1).reshape(-1, 2)
        assert flaws(x)[0].startswith("input 'x1' has only 8 distinct values in 64 runs")
        assert not flaws(np.floor(8 * x), dist="integer(0,7)")

    @pytest.mark.parametrize(("levels", "is_warned"), [(48, True), (49, False)])
    def test_where_a_grid_begins(self, levels, is_warned):
        x = random(100, 2)
        x[:, 1] = (np.arange(100) % levels + 0.5) / levels
        assert bool(flaws(x)) == is_warned

    @pytest.mark.parametrize(("replicates", "correlation"), [(1, 0.18), (16, 0.1)])
    def test_a_weak_correlation(self, replicates, correlation):
        x = replicated(64, 4) if replicates > 1 else random(1024, 4)
        assert not flaws(x)
        mixed = special.ndtri(x[..., 1:3]) @ [correlation, np.sqrt(1 - correlation**2)]
        x[..., 2] = special.ndtr(mixed)
        (warning,) = flaws(x)
        assert "'x2' and 'x3' correlate" in warning
        assert "; state each correlation" in warning

    @pytest.mark.sweep
    def test_one_sets_correlation_is_judged_by_pearsons_test(self):
        z, masks = special.ndtri(random(24, 2)), set()
        for weight in np.linspace(0, 2, 200):
            x = special.ndtr(z @ [[1, weight], [0, 1]] / [1, np.hypot(1, weight)])
            masks.add((stats.pearsonr(*x.T).pvalue < 3e-3, bool(flaws(x))))
        assert masks == {(False, False), (True, True)}

    @pytest.mark.sweep
    def test_that_of_replicates_is_judged_by_students(self):
        z, masks = special.ndtri(replicated(64, 2, 8)), set()
        for weight in np.linspace(0, 0.25, 200):
            x = special.ndtr(z @ [[1, weight], [0, 1]] / [1, np.hypot(1, weight)])
            means = (x - 0.5).prod(axis=2).mean(axis=1)
            masks.add((stats.ttest_1samp(means, 0).pvalue < 3e-3, bool(flaws(x))))
        assert masks == {(False, False), (True, True)}

    @pytest.mark.parametrize("method", ["cbc", "cbc-leap", "random"])
    def test_sound_points_have_none(self, method):
        for n, dim in [(16, 2), (64, 4), (256, 8), (1000, 6)]:
            seed = 1 if method == "random" else None
            assert not flaws(construct(n, dim, method=method, seed=seed).points())

    def test_small_replicates_whose_stripes_all_lean_one_way(self):
        (warning,) = flaws(replicated(16, 4, seed=15))
        assert warning.startswith("the points may not follow the laws: inputs 'x3' and 'x4'")

    def test_a_few_random_replicates_may_correlate_by_chance(self):
        x = random(4, 8, 10)
        assert np.abs(np.corrcoef(x.reshape(-1, 10).T) - np.eye(10)).max() > 0.4
        assert not flaws(x)

    @pytest.mark.parametrize("method", ["cbc", "cbc-leap"])
    def test_too_few_of_our_own_points_for_their_inputs(self, method):
        (warning,) = flaws(construct(256, 100, method=method).points())
        assert "needs more points for 100 inputs" in warning
        assert "independent" not in warning

    @pytest.mark.parametrize("method", ["cbc", "cbc-polish", "random-leap"])
    @pytest.mark.parametrize(
        ("n", "bounds"), [(16, "0:0.5"), (16, "0.3:1"), (64, "0:1,0:1,0.25:0.75"), (1000, "0:0.95")]
    )
    def test_a_forgotten_box(self, cli, n, method, bounds):
        seed = "--seed 1" * (method == "random-leap")
        cli(f"points -n {n} -d 3 --method {method} {seed} --bounds {bounds} -o x.csv")
        np.savetxt("y", np.exp(np.loadtxt("x.csv", delimiter=",") @ [1, 1 / 2, 1 / 3]))
        assert cli("estimate y --points x.csv").refused("contradict", "--bounds or --dist")
        assert cli(f"estimate y --points x.csv --bounds {bounds}").status == 0

    def test_a_few_random_points_show_it_together(self):
        assert not flaws(random(16, 1) * 0.6)
        assert "contradict" in flaws(random(16, 4) * 0.6)[0]

    @pytest.mark.parametrize("change", [lambda u: 0.98 * u, lambda u: u**1.05])
    def test_a_polished_set_shows_a_small_misfit(self, change):
        x = construct(256, 3, method="cbc-polish").points()
        x[:, 1] = change(x[:, 1])
        assert flaws(x)[0].startswith("the points contradict the laws: 'x2'")

    def test_a_lopsided_grid(self):
        wall = np.repeat(np.arange(1, 11), [20, 8, 2, 1, 1, 1, 2, 1, 2, 2])
        x = np.column_stack([wall, random(40)])
        assert "contradict the laws: 'x1'" in flaws(x, bounds="1:10,0:1")[0]

    @pytest.mark.parametrize("count", [4, 5, 12, 30])
    def test_the_intervals_allow_for_what_lies_between_a_grids_levels(self, count):
        """At the levels, the model is x2 alone. Between them it is more."""
        x = np.indices((count, count)).reshape(2, -1).T / (count - 1)
        found = estimate(x[:, 1], x, below=0.5, spec=(0, 0.5))
        bumps = 1 / (count - 1)
        assert found.high - found.mean == pytest.approx(bumps, 1e-6)
        assert found.below.high[0] - found.below.value[0] >= bumps
        assert found.within_all.high - found.within_all.value >= bumps
        assert found.standard_deviation.high - found.standard_deviation.value >= 0.99 * bumps
        assert found.total_high[0] > bumps**2 and found.total_low[1] < 1 - bumps

    def test_a_label_without_a_run_widens_the_interval_by_its_share(self):
        x = np.column_stack([random(64), np.zeros(64)])
        found = estimate(x[:, 0], x, dist=["uniform(0,1)", "choice(usual=99,rare=1)"])
        assert found.high - found.mean == pytest.approx(0.01 * np.ptp(x[:, 0]))

    def test_inputs_that_were_rounded_finely_are_no_grid(self):
        x = random(1000, 2).round(2)
        found = estimate(x[:, 0] * x[:, 1], x)
        assert (found.low, found.high, found.warnings) == (
            pytest.approx(0.25),
            pytest.approx(0.25),
            (),
        )

    def test_a_doubt_widens_the_interval_to_hold_both_means(self):
        x = replicated(64, 4)
        x[..., 2] = special.ndtr(special.ndtri(x[..., 1:3]) @ [0.1, np.sqrt(0.99)])
        y = x[..., 1] * x[..., 2]
        asked = {"above": 0.5, "spec": (0.1, 0.5), "replicates": 16}
        found, plain = estimate(y, x, **asked), estimate(y.ravel(), **asked)
        assert found.warnings[0].startswith("the points may not follow the laws")
        assert found.low < 0.25 < plain.low < 0.25 + np.arcsin(0.05) / 2 / np.pi < found.high
        assert found.above.value == pytest.approx(0.5 + np.log(0.5) / 2, abs=1e-3)
        for name in ("above", "within", "standard_deviation"):
            ours, theirs = getattr(found, name), getattr(plain, name)
            assert ours.low <= theirs.value <= ours.high
            assert ours.high - ours.low > 0.9 * (theirs.high - theirs.low)

    def scenarios(self, counts, others):
        k = np.random.default_rng(0).permutation(np.repeat([1, 2, 3], counts))
        return np.stack([k.reshape(others.shape), others], axis=-1)

    @pytest.mark.parametrize(
        ("counts", "is_even", "is_warned"),
        [
            ((77, 102, 77), True, True),
            ((79, 99, 78), True, False),
            ((77, 102, 77), False, False),
            ((70, 116, 70), False, False),
            ((65, 126, 65), False, True),
        ],
    )
    def test_an_integers_frequencies(self, counts, is_even, is_warned):
        x = self.scenarios(counts, construct(256, 1).points()[:, 0] if is_even else random(256))
        found = flaws(x, dist=["k=integer(1,3)", "uniform(0,1)"])
        phrase = "'k' takes its values {}, {} and {} times".format(*counts)
        assert [phrase in text for text in found] == [True] * is_warned

    def test_those_of_replicates(self):
        u, laws = replicated(64, 2, 8), ["integer(1,3)", "uniform(0,1)"]
        for cuts, is_warned in (([1 / 3, 2 / 3], False), ([0.3, 0.7], True)):
            x = np.stack([1 + np.searchsorted(cuts, u[..., 0]), u[..., 1]], axis=-1)
            assert bool(flaws(x, dist=laws)) == is_warned

    @pytest.mark.parametrize("method", ["cbc", "cbc-leap", "plain"])
    def test_our_own_integers_have_none(self, method):
        for n, dim, most in [(50, 5, 7), (100, 8, 20), (500, 12, 20), (64, 3, 2)]:
            laws = ["uniform(0,1)"] + [f"integer(1,{most})"] * (dim - 1)
            assert not flaws(transform(construct(n, dim, method=method).points(), laws), dist=laws)

    def test_an_even_set_whose_mean_the_fit_moves(self):
        """Random points would be off by as much, and so would get no warning."""
        x = construct(256, 2, method="cbc").points()
        assert not estimate(x[:, 1], x).warnings
        x[:, 1] **= 1.15
        assert "the fit moves the mean" in estimate(x[:, 1], x).warnings[0]
        x[:, 0] = random(256)
        assert not estimate(x[:, 1], x).warnings

    def test_a_constraint_that_only_the_fit_shows(self):
        """It leaves each input uniform, and each pair independent."""
        x = random(512, 3)
        allowed = x[np.prod(x - 0.5, axis=1) > 0]
        assert not flaws(allowed)
        assert not estimate(np.prod(x - 0.5, axis=1), x).warnings
        found = estimate(np.prod(allowed - 0.5, axis=1), allowed)
        assert "the fit moves the mean further than chance would" in found.warnings[0]
        assert found.low < 0 < 1 / 64 < found.high


class TestCommand:
    @pytest.fixture(autouse=True)
    def study(self, cli):
        self.x, self.y = random(40, 2).repeat(3, axis=0), random(120, 2, seed=1)
        np.savetxt("runs", np.hstack([self.x, self.y]), header="a b y z")

    def test_every_format_has_the_notes(self, cli):
        right = estimate(self.y[:, 0], self.x)
        row = cli("estimate runs --inputs a,b --format json").json["rows"][0]
        assert (row["notes"], figures(row)) == (list(right.notes), figures(right))
        assert "the fit is not used" in right.notes[1]
        text = cli("estimate runs --inputs a,b --format csv").out.decode()
        record = next(csv.DictReader(io.StringIO(text)))
        assert list(record.items())[-5:-3] == [
            ("total_high:b", str(right.total_high[1])),
            ("notes", " | ".join(right.notes)),
        ]
        table = " ".join(cli("estimate runs --inputs a,b").out.decode().split())
        assert all(table.count(f"For columns y, z: {note}.") == 1 for note in right.notes)
        assert estimate(self.y, self.x).notes[2] == f"output 1: {right.notes[0]}"

    def test_equal_replicates_are_one_set(self, cli):
        np.savetxt("twice", np.tile(random(40, 3), (2, 1)))
        line = "estimate twice --inputs 1-2 --replicates 2"
        assert b"a single set" in cli(line).out
        assert cli(f"{line} --format json").json["rows"][0]["fit"]["cautious"]
        np.savetxt("once", random(80, 3))
        assert b"a single set" not in cli(line.replace("twice", "once")).out

    @pytest.mark.parametrize(("of_points", "laws_in_doubt"), [(True, False), (False, True)])
    def test_an_index_matches_rows_only_if_both_files_have_it(self, cli, of_points, laws_in_doubt):
        pd.DataFrame(random(64, 2), columns=["a", "b"]).to_csv("x.csv", index=of_points)
        pd.DataFrame({"y": random(64, seed=1)}).to_csv("y.csv")
        said = cli("estimate y.csv --points x.csv").err
        assert ("add runs" in said, "order of the outputs" in said) == (True, laws_in_doubt)

    def test_the_table_has_both_ranges(self, cli):
        x = random(128, 2)
        y = x[:, 0] * x[:, 1] + 0.1 * random(128, seed=1)
        np.savetxt("noisy", np.column_stack([x, y]), header="a b y")
        right, lines = estimate(y, x), cli("estimate noisy --inputs a,b").out.decode().splitlines()
        ends = right.first_order_low, right.first_order_high, right.total_low, right.total_high
        shown = next(line for line in lines if line.startswith("a ")).replace("to", "").split()
        assert shown[3:] == [f"{end[0]:.3f}" for end in ends]

    @pytest.mark.parametrize("is_ids", [False, True])
    def test_the_order_of_rows_laws_in_doubt_only_if_nothing_matched_them(self, cli, is_ids):
        cli(f"points -n 16 -d 2 --seed 1 --replicates 4 {'--ids' * is_ids} -o x.csv")
        rows = [f"{f'{1 + i // 16},{i % 16},' * is_ids}{y}" for i, y in enumerate(random(64))]
        np.savetxt("y.csv", ["replicate,point," * is_ids + "y", *rows], "%s")
        said = cli("estimate y.csv --points x.csv --replicates 4").err
        assert ("add runs" in said, "order of the outputs" in said) == (True, not is_ids)
        said = cli("estimate runs --inputs a,b").err
        assert ("add runs" in said, "order of the outputs" in said) == (True, False)
