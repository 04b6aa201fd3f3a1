"""The share within each specification, and within all of them."""

import csv
import io
import pickle
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats

from halton_cbc import InputError, construct, estimate
from halton_cbc.study.fit.surrogate import sampled_inputs
from halton_cbc.study.statistics.sample import Sample
from halton_cbc.study.statistics.specs import Spec
from halton_cbc.study.statistics.yields import (
    PassMasks,
    Probability,
    _consistent,
    pass_masks,
    share_of,
)

pytestmark = pytest.mark.usefixtures("small_surrogate_sample")

X = construct(64, 3, method="random-leap", seed=1).points()
Y = np.column_stack([X[:, 0] + X[:, 1], X[:, 2], X[:, 1]])
SPEC = [(None, 1), None, (0.5, None)]
"""The shares are 1/2, 1 and 1/2. The yield is 1/8, since the outputs share an input."""


def ends(statistic):
    return [statistic.value, statistic.low, statistic.high]


def test_the_fits_meet_the_same_surrogate_samples():
    found = estimate(Y, X, spec=SPEC)
    assert found.within.value == pytest.approx([0.5, 1, 0.5], abs=2e-3)
    assert found.within_all.value == pytest.approx(1 / 8, abs=2e-3)
    assert (found.within.low[1], found.within.high[1], found.warnings) == (1, 1, ())
    assert ends(pickle.loads(pickle.dumps(found)).within_all) == ends(found.within_all)


@pytest.mark.parametrize("level", [0.95, 0.8])
def test_no_misjudged_run_is_no_certainty(level):
    value, low, high = ends(estimate(Y[:, 0], X, spec=(0.5, 1.5), level=level).within_all)
    assert [value - low, high - value] == pytest.approx([-np.log(1 - level) / 64] * 2, rel=0.02)


def test_without_a_fit_it_is_the_probability_of_the_yes_or_no():
    y = np.random.default_rng(0).integers(0, 6, (64, 2))
    found = estimate(y, replicates=8, spec=[(1, 4), (2, 2)])
    passes = np.column_stack([np.isin(y[:, 0], [1, 2, 3, 4]), y[:, 1] == 2])
    right = estimate(np.column_stack([passes, passes.all(axis=1)]), replicates=8, above=0.5).above
    assert found.within.value.tolist() == passes.mean(axis=0).tolist()
    for ours, together, theirs in zip(
        ends(found.within), ends(found.within_all), ends(right), strict=True
    ):
        assert [*ours, together] == pytest.approx(theirs.ravel())


def test_progress_counts_the_specifications():
    seen = []
    estimate(Y, replicates=4, spec=SPEC, progress=lambda *step: seen.append(step))
    assert seen == [("yield", 0.5), ("yield", 1)]


def test_without_a_specification_there_is_no_share():
    found = estimate(Y, replicates=4)
    assert (found.within, found.within_all) == (None, None)


@pytest.mark.parametrize("spec", [(None, 1), [(None, 1)], [-np.inf, 1], np.array([[-np.inf, 1]])])
def test_one_output_has_one_share(spec):
    found = estimate(Y[:, 0], replicates=4, spec=spec)
    assert ends(found.within) == ends(found.within_all)
    assert found.within.value == (Y[:, 0] <= 1).mean() and isinstance(found.within.value, float)


@pytest.mark.parametrize(
    ("spec", "phrase"),
    [
        ((0, 1), "3 outputs; give a list with a pair"),
        ([(0, 1), None], "3 outputs; give a list with a pair"),
        ([(0, 1, 2), None, None], "3 outputs; give a list with a pair"),
        ({"c": (0, 1), "a": None, "b": None}, "3 outputs; give a list with a pair"),
        ([None, (None, None), None], "has no limit"),
        ([(1, 0), None, None], "lower limit first"),
        ([(np.inf, None), None, None], "no value can meet"),
        ([(None, -np.inf), None, None], "no value can meet"),
        ([(np.nan, 1), None, None], "an end of spec is nan"),
    ],
)
def test_a_bad_specification(spec, phrase):
    with pytest.raises(InputError, match=phrase):
        estimate(Y, replicates=4, spec=spec)


def masks(passes, wrongly_passed=0, wrongly_failed=0, share=0.5, runs=400):
    """The model passes so many runs, and the fits that share of the surrogate samples."""
    model = np.arange(runs) < passes
    fits = model.copy()
    fits[:wrongly_failed], fits[runs - wrongly_passed :] = False, True
    return PassMasks(model, fits, np.tile(np.arange(1000) < 1000 * share, (16, 1)))


class TestTheCorrection:
    one_set = Sample(np.zeros(400), 1)

    def plain(self, passes):
        return share_of(masks(passes, share=1), self.one_set, 0.95)

    def test_the_misjudged_runs_give_the_correction_and_the_interval(self):
        differences = [-1] * 12 + [1] * 2 + [0] * 386
        error = stats.sem(differences)
        half_width = np.hypot(stats.t.ppf(0.975, 399) * error, np.log(20) / 400)
        shrunk = 0.475 + 2 * error**2 / 0.025
        right = (shrunk, 0.475 - half_width, 0.475 + half_width)
        assert share_of(masks(190, 12, 2), self.one_set, 0.95) == pytest.approx(right)

    def test_replicates_and_biased_fits_keep_all_of_it(self):
        own = masks(190, 3, 1)
        assert share_of(own, self.one_set, 0.95).value == 0.5
        assert share_of(own._replace(is_biased=True), self.one_set, 0.95).value == 0.495
        assert share_of(own, Sample(np.zeros(400), 20), 0.95).value == 0.495

    def test_repeated_runs_count_once(self):
        own = masks(190, 12, 2)
        rows = np.append(np.arange(400), [399] * 50)
        repeated = own._replace(runs=own.runs[rows], held_out=own.held_out[rows])
        found = share_of(repeated, Sample(np.zeros(450), 1, rows), 0.95)
        assert found == pytest.approx(share_of(own, self.one_set, 0.95))

    def test_the_surrogate_samples_have_an_error_too(self):
        shares = np.tile([0.48, 0.52], 8)
        own = masks(190)._replace(sampled=np.arange(100) + 0.5 < 100 * shares[:, None])
        right = np.hypot(stats.t.ppf(0.9875, 15) * stats.sem(shares), np.log(20) / 400)
        assert share_of(own, self.one_set, 0.95).high == pytest.approx(0.5 + right)

    def test_fits_that_misjudge_many_runs_are_not_used(self):
        assert share_of(masks(190, 30, 30), self.one_set, 0.95) == self.plain(190)
        assert share_of(masks(190, 20, 20), self.one_set, 0.95).value == 0.5

    def test_a_share_that_the_runs_refute_is_not_used(self):
        own = masks(390, wrongly_failed=2, share=0.999)._replace(is_biased=True)
        assert share_of(own, self.one_set, 0.95) == self.plain(390)

    def test_an_interval_stays_between_0_and_1(self):
        least = self.plain(1).low / 2
        assert share_of(masks(1, share=0.002), self.one_set, 0.95)[:2] == (0.002, least)
        most = share_of(masks(399, share=0.998), self.one_set, 0.95)[::2]
        assert least > 0 and most == pytest.approx((0.998, 1 - least), 1e-12)

    def test_fits_cannot_rule_out_what_every_run_shows(self):
        found = share_of(masks(400, share=0.98), self.one_set, 0.95)
        assert found == pytest.approx((0.98, 0.98 - np.log(20) / 400, 1))
        assert share_of(masks(0, share=0.02), self.one_set, 0.95)[:2] == pytest.approx((0.02, 0))


@pytest.mark.parametrize(
    ("together", "right"),
    [
        ((0.82, 0.81, 0.9), (0.8, 0.8, 0.85)),
        ((0.6, 0.5, 0.65), (0.7, 0.6, 0.7)),
        ((0.75, 0.7, 0.8), (0.75, 0.7, 0.8)),
    ],
)
def test_the_yield_agrees_with_its_parts(together, right):
    each = [Probability(0.8, 0.75, 0.85), Probability(0.9, 0.85, 0.95)]
    assert _consistent(Probability(*together), each) == pytest.approx(right)


def test_the_inputs_that_matter_most_to_all_get_the_smallest_bases():
    def reading(inputs, totals):
        return SimpleNamespace(fits=[SimpleNamespace(inputs=lambda: inputs)], totals=totals)

    both = [reading({0, 2}, [0.6, 0, 0.4, 0]), reading({2, 3}, [0, 0, 0.7, 0.3])]
    assert sampled_inputs(both) == [2, 0, 3]


def judged(y, fitted, sampled, spec):
    fit = SimpleNamespace(
        held_out=np.array(fitted), rounding=0, sample=lambda _: np.array([sampled])
    )
    return pass_masks(Sample(np.array(y), 1, surrogate=fit), Spec(*spec), [])


@pytest.mark.parametrize("sign", [1, -1])
def test_a_fit_is_not_judged_by_the_end_of_the_models_range(sign):
    def sampled(y, fitted):
        mirrored = (sign * np.array(values) for values in (y, fitted, [-0.1, 0.5, 2]))
        return judged(*mirrored, sorted([0, sign])).sampled[0].tolist()

    assert sampled([0, 0.37, 0.71], [-0.01, 0.4, 0.7]) == [True, True, False]
    assert sampled([0, 0.37, 0.71], [0.01, 0.4, 0.7]) == [False, True, False]
    assert sampled([-0.02, 0.37, 0.71], [-0.01, 0.4, 0.7]) == [False, True, False]


def test_a_fitted_value_stands_for_the_nearest_level():
    y = np.tile([1.0, 2, 3, 4], 4)
    found = judged(y, y + np.tile([0.2, -0.2, 0.2, -0.2], 4), [1.4, 1.6, 3.4, 3.6], (2, 3))
    assert found.held_out.tolist() == found.runs.tolist() and found.is_biased
    assert found.sampled.tolist() == [[False, True, True, False]]


def test_an_output_without_a_fit_loses_its_own_runs():
    noise = np.random.default_rng(0).random(64)
    y, limit = np.column_stack([X[:, 0], noise]), noise[X[:, 0] < 0.5].max() - 1e-9
    found = estimate(y, X, spec=[(None, 0.5), (None, limit)])
    assert found.used.tolist() == [True, False]
    assert found.within.value[1] == (noise <= limit).mean()
    assert found.within_all.value == pytest.approx(found.within.value[0] - 1 / 64)


def test_a_rough_model_is_covered():
    """The second output drops out of its limits in a corner that has a fiftieth of the cube."""
    for seed in range(4):
        x = construct(96, 2, method="random-leap", seed=seed).points()
        y = np.column_stack([x[:, 0], np.where((x[:, 0] < 0.1) & (x[:, 1] < 0.2), -5, x[:, 1])])
        found = estimate(y, x, spec=[(None, 0.6), (0, None)]).within_all
        assert found.low < 0.58 < found.high < found.low + 0.15


@pytest.mark.parametrize(
    ("spec", "phrase"),
    [
        ([(5, 6), None, (0, 1)], "specification of output 0, so the yield has only an upper bound"),
        ([(None, 0.5), None, (0.5, None)], "no run meets all the specifications"),
        (
            [(0, 2), None, (0, 1)],
            "no run fails a specification, so the failure rate has only an upper",
        ),
    ],
)
def test_a_yield_of_0_or_1_is_warned_of(spec, phrase):
    found = estimate(Y, replicates=4, spec=spec)
    (warning,) = found.warnings
    assert phrase in warning
    assert found.within_all.high - found.within_all.low == pytest.approx(np.log(20) / 64)


class TestCommand:
    line = "estimate y --replicates 8 --spec Total=:1 --spec t=1=0.5:inf"

    @pytest.fixture(autouse=True)
    def files(self):
        np.savetxt("x", X)
        np.savetxt("y", Y, header="total,other,t=1", delimiter=",", comments="")

    def test_json_has_the_librarys_statistics(self, cli):
        document = cli(self.line, "--points", "x", "--format", "json").json
        right = estimate(Y, X, replicates=8, spec=SPEC)
        assert document["within_all"] | {"at": None} == vars(right.within_all)
        first, second, third = document["rows"]
        assert (first["spec"], third["spec"]) == (
            {"low": None, "high": 1},
            {"low": 0.5, "high": None},
        )
        assert (second["within"], second["spec"]) == (None, None)
        assert list(third["within"].values()) == [own[2] for own in ends(right.within)]

    def test_unasked_fields_are_null(self, cli):
        document = cli("estimate y --replicates 8 --format json").json
        assert (document["within_all"], document["rows"][0]["within"]) == (None, None)

    def test_csv_has_them_last(self, cli):
        document = cli(self.line, "--format", "json").json
        text = cli(self.line, "--above", 1, "--format", "csv").out.decode()
        header, first, second, _ = (row[-6:] for row in csv.reader(io.StringIO(text)))
        assert header == [
            n + end for n in ("within", "within_all") for end in ("", "_low", "_high")
        ]
        figures = [*document["rows"][0]["within"].values(), *document["within_all"].values()]
        assert (list(map(float, first)), second) == (figures, ["", "", "", *first[3:]])

    @pytest.mark.parametrize(
        ("specs", "last"),
        [
            ("total=0.1:1.9 other=:0.3", "The specification of other fails most often."),
            ("total=:1 other=0.4:", "of total fails most often, though other may fail as often."),
            ("total=:2 other=0:", "1.000"),
        ],
    )
    def test_the_table_says_which_loses_the_most(self, cli, specs, last):
        flags = [word for spec in specs.split() for word in ("--spec", spec)]
        assert cli("estimate y --replicates 8", *flags).out.decode().endswith(last + "\n")

    def test_the_table_has_each_share_and_the_yield(self, cli):
        lines = cli(self.line, "--spec", "other=0.25:0.75").out.decode().split("\n\n")[-2]
        lines = lines.splitlines()[2:]
        assert [" ".join(line.split()[:-3]) for line in lines] == [
            *("total at most 1", "other 0.25 to 0.75", "t=1 at least 0.5", "yield all at once")
        ]
        passes = np.column_stack([Y[:, 0] <= 1, abs(Y[:, 1] - 0.5) <= 0.25, Y[:, 2] >= 0.5])
        right = [*passes.mean(axis=0), passes.all(axis=1).mean()]
        assert [float(line.split()[-3]) for line in lines] == pytest.approx(right, abs=0.005)

    def test_one_output_needs_no_name(self, cli):
        document = cli("estimate y --replicates 8 --columns 2 --spec -1:1/4 --format json").json
        assert document["within_all"]["value"] == (Y[:, 1] <= 0.25).mean()

    @pytest.mark.parametrize(
        ("specs", "phrase"),
        [
            ("0:1", "needs a name"),
            ("gain=0:1", "'gain' in --spec names no output; there are total, other, t=1"),
            ("total=0: total=:1", "given twice for 'total'"),
            ("total<1", "write NAME=LO:HI"),
            ("total=0:1,other=0:1", "once for each output"),
            ("total=0,5:1", "write NAME=LO:HI"),
            ("total=:", "with no limit"),
            ("total=2:1", "lower limit first"),
            ("total=1k:", "an end of --spec '1k'"),
        ],
    )
    def test_a_bad_specification(self, cli, specs, phrase):
        flags = [word for spec in specs.split() for word in ("--spec", spec)]
        assert cli("estimate y --replicates 8", *flags).refused(phrase)

    def test_a_name_that_two_outputs_have(self, cli):
        np.savetxt("y", Y, header="a a b")
        assert cli("estimate y --replicates 8 --spec a=0:1").refused("more than one output")
