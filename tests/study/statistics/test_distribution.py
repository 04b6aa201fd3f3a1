"""Probabilities and quantiles: against plain sums, known laws, and how often they are covered."""

import pickle
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import special, stats

from halton_cbc import InputError, Statistic, construct, estimate, transform
from halton_cbc.laws.options import SpaceOptions
from halton_cbc.runtime.settings import Settings
from halton_cbc.study.fit import surrogate
from halton_cbc.study.fit.families import family_options
from halton_cbc.study.fit.polynomial import Bundles, Polynomial
from halton_cbc.study.statistics import distribution_function
from halton_cbc.study.statistics.distribution_function import DistributionFunction
from halton_cbc.study.statistics.sample import Sample
from tests.benchmarks.models import TUNING
from tests.study.statistics.bands import band, covers

UNSEEN = -np.log(0.05)


def replicated(n, dim, seed=1, count=16):
    return construct(n, dim, method="random-leap", seed=seed, cache=False).replicates(count)


@pytest.mark.parametrize(
    ("f", "dim", "threshold", "rights", "half_widths"),
    [
        (lambda x: x.sum(axis=1), 3, 2.5, (1 / 48, 3 - 0.3 ** (1 / 3), 0.5), (2e-4, 2e-3, 1e-12)),
        (
            lambda x: np.exp(special.ndtri(x) @ [0.3, 0.4]),
            2,
            2,
            (stats.lognorm.sf(2, 0.5), stats.lognorm.ppf(0.95, 0.5), stats.lognorm.std(0.5)),
            (4e-4, 2e-3, 2e-3),
        ),
        (TUNING["exponential"][0], 8, 7, (0.0484, 6.968, 1.4958), (4e-4, 8e-3, 2e-4)),
        (TUNING["chained kinks"][0], 5, 1.1, (0.0886, 1.254, 0.3486), (8e-3, 0.04, 4e-3)),
        (TUNING["normal hinge"][0], 8, 1.5, (0.0746, 1.711, 0.6072), (0.015, 0.13, 0.05)),
    ],
)
def test_known_figures_from_one_polished_set(f, dim, threshold, rights, half_widths):
    x = construct(256, dim, method="cbc-polish").points()
    found = estimate(f(x), x, quantiles=0.95, above=threshold)
    figures = found.above, found.quantiles, found.standard_deviation
    for figure, right, half_width in zip(figures, rights, half_widths, strict=True):
        assert covers(figure, right)
        assert (figure.high - figure.low) / 2 < 2 * half_width
    assert found.warnings == ()


class TestPlain:
    y = np.random.default_rng(0).normal(size=200).round(1)

    def test_the_figures_are_those_of_the_values(self, monkeypatch):
        monkeypatch.setattr(distribution_function, "_THRESHOLDS_AT_ONCE", 7)
        shares, at = np.arange(199, 0, -1) / 200, np.array([0.3, -1, 0.05, 0])
        found = estimate(self.y, replicates=8, quantiles=shares, above=at, below=at)
        assert found.quantiles.value.tolist() == np.sort(self.y)[198::-1].tolist()
        assert found.above.value.tolist() == (self.y[:, None] > at).mean(axis=0).tolist()
        assert found.below.value.tolist() == (self.y[:, None] < at).mean(axis=0).tolist()
        assert (found.quantiles.at.tolist(), found.below.at.tolist()) == (list(shares), list(at))

    @pytest.mark.parametrize(("threshold", "level"), [(0, 0.95), (1.5, 0.95), (-1, 0.8)])
    def test_independent_runs_get_wilsons_interval(self, threshold, level):
        found = estimate(self.y, replicates=200, above=threshold, level=level).above
        z = stats.t.ppf((1 + level) / 2, 199) * np.sqrt(200 / 199)
        test = stats.binomtest(int((self.y > threshold).sum()), 200)
        right = test.proportion_ci(2 * special.ndtr(z) - 1, "wilsoncc")
        assert (*found.low, *found.high) == pytest.approx(tuple(right), rel=1e-9)

    def test_inputs_that_explain_nothing_change_nothing(self):
        asked = {"replicates": 8, "quantiles": [0.1, 0.5], "below": 0}
        x = replicated(25, 2, count=8)
        found, right = estimate(self.y, x, **asked), estimate(self.y, **asked)
        assert not found.used
        for name in ("quantiles", "below", "standard_deviation"):
            assert (band(getattr(found, name)) == band(getattr(right, name))).all()

    def test_replicates_that_all_count_alike_still_get_an_interval(self):
        y = np.arange(50) + np.arange(8)[:, None] / 8
        found = estimate(y.ravel(), replicates=8, below=25).below
        assert band(found)[:, 0] * 400 == pytest.approx([200, 199.5 - UNSEEN, 200.5 + UNSEEN], 1e-4)

    def test_a_quantiles_ends_are_where_the_probabilitys_ends_pass_it(self):
        ends = estimate(self.y, replicates=200, quantiles=0.8).quantiles
        steps = np.unique(self.y)
        up_to = 1 - band(estimate(self.y, replicates=200, above=steps).above)
        assert band(ends)[:, 0].tolist() == [steps[curve >= 0.8][0] for curve in up_to]

    @pytest.mark.parametrize(("n", "count"), [(16, 16), (1, 100)])
    @pytest.mark.sweep
    def test_how_often_they_cover(self, n, count):
        shares, hits = np.array([0.05, 0.5, 0.9]), []
        for seed in range(150):
            u = (
                replicated(n, 1, seed, count)
                if n > 1
                else np.random.default_rng(seed).random(count)
            )
            found = estimate(u.ravel(), replicates=count, quantiles=shares, below=shares)
            hits.append([covers(found.quantiles, shares), covers(found.below, shares)])
        assert np.mean(hits, axis=0).min() >= 0.92


@pytest.mark.parametrize("seed", range(3))
def test_running_counts_are_the_plain_sums(seed):
    rng = np.random.default_rng(seed)
    values, weights = rng.integers(12, size=60) * 1.0, rng.normal(size=60)
    clusters, sizes = rng.permutation(60) % 7, rng.uniform(1, 3, 7)
    count = distribution_function._Count(values, weights, clusters, sizes, 0.9)
    for threshold in range(-1, 13):
        sums = np.array([weights[(clusters == c) & (values <= threshold)].sum() for c in range(7)])
        variance = np.square(sums - sizes * sums.sum() / sizes.sum()).sum() * 7 / 6
        right = sums.sum(), stats.t.ppf(0.95, 6) * np.sqrt(variance)
        assert count.at(threshold) == pytest.approx(right, abs=1e-9)


class TestAGivenSurrogate:
    """400 evenly spread runs of a uniform output, and fits that err in known ways.

    These read the band before it is rearranged.
    """

    y = (np.arange(400) + 0.5) / 400
    sampled = np.tile((np.arange(10000) + 0.5) / 10000, (4, 1))

    def below(self, held_out, threshold, level=0.95, groups=None, replicates=1):
        fit = SimpleNamespace(held_out=held_out, sample=lambda: self.sampled, rounding=0)
        sample = Sample(self.y, replicates, groups=groups, surrogate=fit)
        counts = (
            distribution_function._Plain(sample, level),
            distribution_function._Controlled(sample, fit, level),
        )
        return distribution_function._band(*counts, np.array([threshold]))[:, 0] / 400

    def test_an_exact_one_leaves_the_doubt_of_the_surrogate_samples(self):
        doubt = UNSEEN / 40000
        assert self.below(self.y, 0.301) == pytest.approx([0.301, 0.301 - doubt, 0.301 + doubt])

    @pytest.mark.parametrize(
        ("run", "error", "doubt"),
        [
            (112, 1e-3, 2e-3),
            (127, -1e-3, 2e-3),
            (112, 0.011, 1.5 / 400),
            (111, 0.011, 0),
            (128, 0.011, 0),
        ],
    )
    def test_errors_near_the_threshold_count_though_no_run_crosses_it(self, run, error, doubt):
        held_out, self.y = self.y, self.y + error * (np.arange(400) == run)
        value, _, high = self.below(held_out, 0.3)
        assert high - value == pytest.approx(np.hypot(doubt, UNSEEN / 40000), rel=1e-6)

    @pytest.mark.parametrize(("run", "threshold"), [(12, 0.005), (387, 0.995)])
    def test_the_outermost_runs_have_as_many_neighbours(self, run, threshold):
        held_out, self.y = self.y, self.y + 1e-3 * (np.arange(400) == run)
        value, _, high = self.below(held_out, threshold)
        assert high - value == pytest.approx(np.hypot(2e-3, UNSEEN / 40000))

    def test_the_surrogate_samples_get_half_the_risk(self):
        shifts = np.array([0.002, -0.002, 0.001, -0.001])
        self.sampled = self.sampled + shifts[:, None]
        value, _, high = self.below(self.y, 0.301)
        assert high - value == pytest.approx(stats.t.ppf(0.9875, 3) * stats.sem(shifts))

    def test_the_level_applies_to_both_floors(self):
        held_out, self.y = self.y, self.y + 0.011 * (np.arange(400) == 112)
        value, _, high = self.below(held_out, 0.3, level=0.99)
        floors = -np.log(0.01) * np.array([1.5 / UNSEEN / 400, 1 / 40000])
        assert high - value == pytest.approx(np.hypot(*floors))

    def test_the_level_applies_to_both_parts(self):
        shifts = 0.02 + np.array([0.002, -0.002, 0.001, -0.001])
        self.sampled = self.sampled + shifts[:, None]
        _, low, high = self.below(self.y + 0.02, 0.3, level=0.8)
        of_runs = stats.t.ppf(0.9, 399) * stats.sem(np.arange(400) < 8)
        assert (high - low) / 2 == pytest.approx(
            np.hypot(of_runs, stats.t.ppf(0.95, 3) * stats.sem(shifts))
        )

    def test_the_floor_counts_a_group_as_one_run(self):
        held_out, self.y = self.y, self.y + 0.011 * (np.arange(400) == 112)
        value, _, high = self.below(held_out, 0.3, groups=np.arange(400) // 2)
        assert high - value == pytest.approx(np.hypot(1.5 / 200, UNSEEN / 40000))

    def test_the_runs_remove_its_bias_from_the_interval(self):
        self.sampled = self.sampled + 0.02
        _, low, high = self.below(self.y + 0.02, 0.3)
        half_width = stats.t.ppf(0.975, 399) * stats.sem(np.arange(400) < 8)
        assert (low + high) / 2 == pytest.approx(0.3)
        assert (high - low) / 2 == pytest.approx(half_width, rel=1e-4)

    @pytest.mark.parametrize("wrong", [-8, 3, 20])
    @pytest.mark.parametrize("level", [0.9, 0.99])
    def test_the_value_shrinks_that_correction(self, wrong, level):
        bias, variance = wrong / 400, stats.sem(np.arange(400) < abs(wrong)) ** 2
        self.sampled = self.sampled + bias
        value = self.below(self.y + bias, 0.3, level)[0]
        assert value == pytest.approx(0.3 - 2 * variance / bias)

    def test_one_wrong_run_does_not_move_the_value(self):
        value, low, high = self.below(self.y + 0.1 * (np.arange(400) == 112), 0.3)
        assert (value, (low + high) / 2) == pytest.approx((0.3, 0.3 + 1 / 400))

    def test_the_value_stays_in_a_narrow_interval(self):
        value, low, _ = self.below(self.y + 0.1 * (np.arange(400) == 112), 0.3, level=0.5)
        assert value == low > 0.3

    def test_replicates_keep_the_whole_correction(self):
        self.sampled = self.sampled + 0.02
        assert self.below(self.y + 0.02, 0.301, replicates=400)[0] == pytest.approx(0.301)

    def test_an_output_with_levels_keeps_the_whole_correction(self):
        held_out, self.y, self.sampled = self.y + 0.02, self.y.round(), self.sampled + 0.02
        assert self.below(held_out, 0.5)[0] == pytest.approx(0.5)

    @pytest.mark.parametrize(("bias", "is_used"), [(0.11, True), (0.14, False)])
    def test_it_is_used_only_if_it_gains_enough(self, bias, is_used):
        self.sampled = self.sampled + bias
        plain = DistributionFunction(Sample(self.y, 1), 0.95).below(np.array([0.301]))[:, 0]
        value, low, high = found = self.below(self.y + bias, 0.301)
        assert (found != plain).tolist() == [is_used] * 3
        assert ((low + high) / 2 if is_used else value) == pytest.approx(0.301 if is_used else 0.3)

    def test_beyond_the_runs_it_only_loosens_the_bound(self):
        assert self.below(self.y, 0.001) == pytest.approx([0, 0, UNSEEN / 400])
        self.sampled = self.sampled - 0.02
        assert self.below(self.y, 0.001) == pytest.approx([0, 0, 0.021 + UNSEEN / 40000])


@pytest.mark.sweep
def test_the_probability_from_replicates_has_no_bias(small_surrogate_sample, monkeypatch):
    """The polynomials alone have one, since they cannot follow the saw's teeth."""

    def f(x):
        return x[..., 0] + 1000 * x[..., 1] % 1 / 2

    sample, alone, found = surrogate.Surrogate.sample, [], []

    def spy(self):
        alone.append(((sampled := sample(self)) < 0.33).mean())
        return sampled

    monkeypatch.setattr(surrogate.Surrogate, "sample", spy)
    monkeypatch.setattr(distribution_function, "NARROWER", np.inf)
    for seed in range(50):
        x = np.random.default_rng(seed).random((16, 6, 2))
        found.append(estimate(f(x), x, below=0.33).below.value[0])
    right = 0.33**2
    assert abs(stats.ttest_1samp(found, right).statistic) < 2.5
    assert abs(stats.ttest_1samp(alone, right).statistic) > 5


@pytest.mark.usefixtures("small_surrogate_sample")
class TestWithTheFit:
    x = construct(128, 3).points()

    def test_figures_are_in_order_and_in_range(self):
        y, shares = TUNING["chained kinks"][0](self.x), np.arange(1, 200) / 200
        at = np.linspace(-0.1, 1.5, 300)
        found = estimate(y, self.x, quantiles=shares, below=at, above=at)
        for rising in (band(found.quantiles), band(found.below), -band(found.above)):
            assert (rising[:, 1:] >= rising[:, :-1]).all()
        for figure in (found.quantiles, found.below, found.above):
            assert covers(figure, figure.value).all()
        assert (band(found.below).min(), band(found.below).max()) == (0, 1)
        assert found.below.value + found.above.value == pytest.approx(1)
        alone = estimate(y, self.x, quantiles=0.5).quantiles
        assert (band(alone)[:, 0] == band(found.quantiles)[:, 99]).all()

    def test_a_quantile_in_an_atom_is_exact(self):
        y = np.maximum(self.x.sum(axis=1) - 1.5, 0)
        found = estimate(y, self.x, quantiles=[0.05, 0.3], above=0)
        assert (found.used, band(found.quantiles).any(), found.warnings) == (True, False, ())
        assert covers(found.above, 0.5)

    @pytest.mark.parametrize(("unit", "sides"), [(1, 40), (0.1, 3)])
    def test_a_sum_of_dice_keeps_to_its_levels(self, unit, sides):
        laws = [f"integer(1,{sides})"] * 2
        dice, faces = transform(self.x[:, :2], laws), np.arange(1, sides + 1)
        sums, middle = unit * np.add.outer(faces, faces), unit * (sides + 1)
        found = estimate(
            unit * dice.sum(axis=1),
            dice,
            dist=laws,
            quantiles=[0.2, 0.8],
            above=middle,
            below=middle,
        )
        assert np.isin(band(found.quantiles), sums).all()
        for figure in (found.above, found.below):
            assert covers(figure, (sums > middle).mean())
            assert figure.high - figure.low < 0.01

    @pytest.mark.parametrize("count", [2, 6])
    def test_the_polynomials_share_the_surrogate_samples_as_they_do_the_runs(
        self, count, monkeypatch
    ):
        seen = []
        monkeypatch.setattr(
            distribution_function, "_Controlled", lambda _, fit, level: seen.append(fit)
        )
        x = replicated(32, 5, count=count)
        estimate(x[..., 3] + 9, x, above=9.5)
        marked = [replace(own, constant=10 * k) for k, own in enumerate(seen[0].fits)]
        sampled = seen[0]._replace(fits=marked).sample()
        folds = np.bincount(np.rint(sampled / 10).astype(int).ravel()) / sampled.size
        assert folds == pytest.approx(np.bincount(np.arange(count) % 4) / count, abs=0.003)
        assert seen[0].held_out == pytest.approx(x[..., 3].ravel() + 9)

    def test_an_input_that_only_a_bundle_reads_gets_surrogate_samples(self):
        flat = family_options(SpaceOptions(None, None, Settings()).space(1).distributions)[0].flat
        product = Polynomial([flat] * 3, {}, Bundles({(0, 1): 1, (2, 1): 1}), np.ones(1))
        fit = surrogate.Surrogate([product], np.ones(1), None, None, None, 0, np.ones(3))
        assert fit.sample().std() == pytest.approx(1, rel=0.01)

    def test_the_surrogate_samples_are_not_cached(self, cache):
        estimate(self.x[:, 0], self.x, above=0.5)
        assert not cache.exists()

    def test_several_outputs_get_a_first_axis(self):
        y, asked = self.x[:, :2] * [1, 10], {"quantiles": [0.2, 0.5, 0.7], "above": 0.5}
        found, second = estimate(y, self.x, **asked), estimate(y[:, 1], self.x, **asked)
        assert (found.quantiles.value.shape, found.below.low.shape) == ((2, 3), (2, 0))
        assert found.above.value[:, 0] == pytest.approx([0.5, 0.95], abs=1e-3)
        for name in ("quantiles", "above", "standard_deviation"):
            assert (band(getattr(found, name))[:, 1] == band(getattr(second, name))).all()
        assert isinstance(second.standard_deviation.high, float)
        assert b"halton_cbc.study" not in pickle.dumps(found)
        assert isinstance(pickle.loads(pickle.dumps(found)).above, Statistic)

    def test_progress_is_reported(self):
        stages = []
        estimate(self.x[:, :2], self.x, below=0.5, progress=lambda *stage: stages.append(stage))
        assert stages[-2:] == [("distribution", 0.5), ("distribution", 1)]


class TestBeyondTheRuns:
    x = construct(100, 2).points()
    y = x.sum(axis=1)

    def test_a_threshold_gets_a_bound_even_from_an_exact_fit(self, small_surrogate_sample):
        least, greatest, bound = self.y.min(), self.y.max(), UNSEEN / 100
        found = estimate(self.y, self.x, above=[greatest, -1], below=[least, 7])
        for figure in (found.above, found.below):
            assert pytest.approx(np.array([[0, 0, bound], [1, 1 - bound, 1]])) == band(figure).T
        (warning,) = found.warnings
        for event in (f"above {greatest}", "at or below -1", f"below {least}", "at or above 7"):
            assert event in warning

    def test_the_largest_thresholds(self, small_surrogate_sample):
        most = np.finfo(float).max
        found = estimate(1e307 * self.y**0.1, self.x, above=most, below=-most)
        assert (found.used, *found.above.value, *found.below.value) == (True, 0, 0)

    def test_one_run_beyond_it_is_enough(self):
        assert not estimate(self.y, replicates=4, above=self.y.min(), below=self.y.max()).warnings

    def test_a_quantile_lacks_an_end(self, small_surrogate_sample):
        found = estimate(self.y, self.x, quantiles=[0.001, 0.5, 0.9995, 0.9999])
        assert found.quantiles.value[[0, 3]].tolist() == [self.y.min(), self.y.max()]
        assert (found.quantiles.low == -np.inf).tolist() == [True, False, False, False]
        assert (found.quantiles.high == np.inf).tolist() == [False, False, True, True]
        low, high = found.warnings
        assert all(part in low for part in ("0.1%", "below all 100 runs", "2996"))
        assert all(part in high for part in ("99.95%, 99.99%", "above all 100 runs", "29958"))

    @pytest.mark.parametrize(("level", "needed"), [(0.95, 300), (0.99, 461)])
    def test_the_runs_that_it_names_do_give_that_end(self, level, needed):
        def warnings(runs):
            return estimate(np.arange(runs), replicates=runs, quantiles=0.99, level=level).warnings

        assert f"at least {needed} in all" in warnings(needed - 1)[0]
        assert not warnings(needed)


@pytest.mark.usefixtures("small_surrogate_sample")
class TestRunsThatAreNotIndependent:
    x = np.random.default_rng(0).random((100, 2))
    y = np.random.default_rng(1).normal(size=100)

    @pytest.mark.parametrize("is_mirrored", [False, True])
    def test_copies_count_once(self, is_mirrored):
        asked = {"quantiles": [0.3, 0.6], "above": [0, 9]}
        rows = np.tile(np.arange(100), 2) if is_mirrored else np.r_[:100, [3] * 50, 10:40]
        x = np.vstack([self.x, 1 - self.x]) if is_mirrored else self.x[rows]
        found, right = estimate(self.y[rows], x, **asked), estimate(self.y, self.x, **asked)
        for name in ("quantiles", "above", "standard_deviation"):
            assert band(getattr(found, name)) == pytest.approx(band(getattr(right, name)))

    def test_a_simulators_noise_stays_in_the_spread(self):
        x = np.repeat(self.x, 8, axis=0)
        y = 3 * special.ndtri(x[:, 0]) + 4 * np.random.default_rng(2).normal(size=800)
        found = estimate(y, x, quantiles=special.ndtr(1), above=5)
        assert found.used
        assert covers(found.standard_deviation, 5)
        assert covers(found.quantiles, 5)
        assert covers(found.above, special.ndtr(-1))
        assert found.standard_deviation.low > 4.2  # The means at the points spread by 3.3.


class TestArguments:
    y = np.arange(400.0)

    @pytest.mark.parametrize(
        "spec", ["5%,0.999", ["5 %", "99.9%"], (0.05, "999/1000"), np.array([[0.05], [0.999]])]
    )
    def test_spellings(self, spec):
        assert estimate(self.y, replicates=4, quantiles=spec).quantiles.at.tolist() == [0.05, 0.999]

    @pytest.mark.parametrize("nothing", [None, [], np.empty(0)])
    def test_nothing_asked(self, nothing):
        assert band(estimate(self.y, replicates=4, above=nothing).above).shape == (3, 0)

    @pytest.mark.parametrize(
        ("options", "phrase"),
        [
            *(({"quantiles": q}, "above 0 and below 1") for q in (0, 1, 95, "100%", [0.5, -0.1])),
            ({"quantiles": "x%"}, "of quantiles 'x'"),
            ({"quantiles": np.nan}, "finite"),
            ({"above": np.inf}, "of above is inf"),
            ({"below": "5%"}, "of below '5%'"),
            ({"below": "1,,2"}, "empty item"),
        ],
    )
    def test_bad_ones(self, options, phrase):
        with pytest.raises(InputError, match=phrase):
            estimate(self.y, replicates=4, **options)


class TestFarInATail:
    x = np.random.default_rng(4).random((256, 3))
    y = np.abs(x[:, 0] - 0.4) + x[:, 1] * x[:, 2] ** 0.5
    thresholds = np.linspace(-0.05, 0.15, 41)

    @pytest.mark.parametrize("options", [{"points": x}, {"replicates": 8}], ids=["fit", "plain"])
    def test_a_figure_does_not_depend_on_what_else_is_asked(self, small_surrogate_sample, options):
        together = band(estimate(self.y, below=self.thresholds[::-1], **options).below)[:, ::-1]
        assert (np.diff(together) >= 0).all() and (np.diff(together[[1, 0, 2]], axis=0) >= 0).all()
        for i in (0, 14, 15, 30):
            alone = estimate(self.y, below=self.thresholds[i], **options).below
            assert band(alone)[:, 0].tolist() == together[:, i].tolist()

    def test_an_event_that_runs_have_hit_is_possible(self, small_surrogate_sample):
        y, hit = self.y + 0.05 * np.sin(300 * self.x[:, 0]), np.arange(1, 12)
        rising = np.sort(y)
        found = estimate(y, self.x, below=rising[hit], above=rising[-1 - hit], spec=rising[[0, 5]])
        assert min(*found.below.low, *found.above.low, found.within.low) > 0

    @pytest.mark.parametrize("options", [{"points": x}, {"replicates": 8}], ids=["fit", "plain"])
    def test_one_event_has_one_interval(self, small_surrogate_sample, options):
        y = np.column_stack([self.y, self.y])
        found = estimate(y, above=1, below=0.2, spec=[(None, 1), (0.2, None)], **options)
        others = [band(found.above)[:, 0, 0], band(found.below)[:, 1, 0]]
        assert pytest.approx(1 - np.array(others)[:, [0, 2, 1]], 1e-14) == band(found.within).T
        alone = estimate(self.y, spec=(None, 1), **options)
        assert band(alone.within_all).tolist() == band(found.within)[:, 0].tolist()


@pytest.mark.parametrize("sign", [1, -1])
def test_putting_them_in_order_does_not_move_a_jump(sign):
    """The output is 0 with the probability 0.3, and a fit ripples around that."""
    x = construct(256, 4, method="cbc-polish").points()
    y = sign * np.where(x[:, 0] > 0.3, np.exp(x.sum(axis=1) / 2), 0)
    found = estimate(y, x, above=0, below=0)
    assert found.above.value + found.below.value == pytest.approx(0.7, abs=0.004)
