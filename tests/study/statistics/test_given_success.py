"""Runs that always fail. The model is a + b, and fails where a + b > 1.6."""

import csv
import io
import pickle
import re
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from halton_cbc import InputError, construct, estimate
from halton_cbc.study.fit.imputation import impute_failed
from halton_cbc.study.statistics.distribution_function import DistributionFunction
from halton_cbc.study.statistics.given_success import (
    given_success,
    mean_given_success,
)
from halton_cbc.study.statistics.mean import Mean
from halton_cbc.study.statistics.sample import Sample
from tests.benchmarks import failing
from tests.study.fitting import space_of

FAILED = 0.08
MEAN = (1 - FAILED * (2 - 0.8 / 3)) / (1 - FAILED)
VARIANCE = (7 / 6 - FAILED * (4 - 3.2 / 3 + 0.08)) / (1 - FAILED) - MEAN**2
X = construct(16, 2, method="random-leap", seed=1).replicates(16).reshape(-1, 2)
Y = np.where(X.sum(axis=1) > 1.6, np.nan, X.sum(axis=1))
WAYS = {
    "plain": {"replicates": 16},
    "replicates": {"replicates": 16, "points": X},
    "one set": {"points": X},
}


def ends(figure):
    return np.hstack([figure.low, figure.high])


@pytest.mark.parametrize("way", WAYS)
def test_each_statistic(way):
    asked = {"quantiles": 0.5, "above": 1, "below": 0.5, "spec": (1, None)}
    found = estimate(Y, keep_failed=True, **asked, **WAYS[way])
    rights = [
        (found.failed, FAILED),
        (found, MEAN),
        (found.standard_deviation, VARIANCE**0.5),
        (found.quantiles, (1 - FAILED) ** 0.5),
        (found.above, (0.5 - FAILED) / (1 - FAILED)),
        (found.below, 0.125 / (1 - FAILED)),
        (found.within, 0.5 - FAILED),
        (found.within_all, 0.5 - FAILED),
    ]
    for figure, right in rights:
        low, high = ends(figure)
        assert right - 0.1 < low < right < high < right + 0.1
    assert f"{np.isnan(Y).sum()} runs failed" in found.notes[0] and "on success" in found.notes[0]


def test_without_the_fit_the_figures_are_those_of_the_results():
    found, results = estimate(Y, replicates=16, keep_failed=True, above=1, quantiles=0.3), Y[Y == Y]
    assert (found.mean, found.failed.value) == pytest.approx((results.mean(), np.isnan(Y).mean()))
    assert found.above.value == pytest.approx((results > 1).mean())
    assert found.quantiles.value == np.quantile(results, 0.3, method="inverted_cdf")
    assert found.standard_deviation.value == pytest.approx(results.std(), 1e-3)
    totals = np.nansum((Y - found.mean).reshape(16, -1), axis=1)
    assert found.standard_error == pytest.approx(stats.sem(totals) / (len(results) / 16))


def test_the_fit_follows_the_results_and_narrows_the_intervals():
    x = np.random.default_rng(0).random((512, 2))
    y = np.where(x.min(axis=1) > 0.9, np.nan, x @ [1, -2])
    fitted = estimate(y, x, keep_failed=True, above=-0.5)
    plain = estimate(y, replicates=512, keep_failed=True, above=-0.5)
    assert fitted.used and fitted.total == pytest.approx([0.2, 0.8])
    assert fitted.predict([[0.5, 0.5]]) == pytest.approx(-0.5)
    assert np.ptp(ends(fitted)) < np.ptp(ends(plain)) / 4
    assert np.ptp(ends(fitted.above)) < np.ptp(ends(plain.above)) / 4
    assert np.ptp(ends(fitted.standard_deviation)) < np.ptp(ends(plain.standard_deviation)) / 2


def test_a_run_fails_as_a_whole_and_is_outside_every_specification():
    found = estimate(np.column_stack([Y, X[:, 0]]), X, keep_failed=True, spec=[(-9, 9), (None, 9)])
    assert found.mean[1] == pytest.approx(MEAN / 2, abs=0.01)
    assert [*found.within.value, found.within_all.value] == pytest.approx(
        [1 - found.failed.value] * 3
    )


def test_without_a_fit_it_changes_nothing_if_no_run_fails():
    usual, kept = (estimate(X[:, 0], replicates=16, keep_failed=flag) for flag in (False, True))
    assert (usual.failed, usual.notes) == (None, kept.notes)
    assert ends(kept) == pytest.approx(ends(usual), 1e-14)
    assert (kept.failed.value, *ends(kept.failed)) == pytest.approx((0, 0, np.log(20) / 256))


def test_an_exact_fit_allows_for_a_corner_that_no_run_has_hit():
    x = np.random.default_rng(0).random((64, 2))
    y, side = x.sum(axis=1), 2 - x.sum(axis=1).max()
    corner = side**2 / 2
    found = estimate(y, x, keep_failed=True)
    assert (found.used, found.mean) == (True, pytest.approx(1))
    assert 0.9 < found.low < (1 - corner * (2 - 2 * side / 3)) / (1 - corner)


def test_the_correction_for_failed_runs_by_its_formula():
    rng = np.random.default_rng(1)
    y, succeeded = 10 * rng.random(200), rng.random(200) < 0.8
    mean, half_width = given_success(Sample(y, 1, succeeded=succeeded), y, y.mean(), 0.3, 0.95)
    of_failed = stats.t.ppf(0.975, 199) * stats.sem(~succeeded * (y - mean))
    unseen = np.log(20) / 200 * np.abs(y - mean).max()
    assert mean == pytest.approx(y[succeeded].mean())
    assert half_width == pytest.approx(np.linalg.norm([0.3, of_failed, unseen]) / succeeded.mean())


def test_a_probability_by_an_exact_fit_leaves_the_failed_runs_out():
    """Of 400 even runs, 8 fail below the threshold 0.3, and 4 above it."""
    y, sampled = (np.arange(400) + 0.5) / 400, np.tile((np.arange(10**5) + 0.5) / 10**5, (4, 1))
    fit = SimpleNamespace(held_out=y, sample=lambda: sampled, rounding=0)
    sample = Sample(
        y,
        1,
        surrogate=fit,
        succeeded=~np.isin(np.arange(400), [*range(50, 58), 300, 301, 302, 303]),
    )
    value, low, high = DistributionFunction(sample, 0.95).below(np.array([0.3]))[:, 0]
    share = 112 / 388
    of_failed = stats.t.ppf(0.975, 399) * np.sqrt(8 * (1 - share) ** 2 + 4 * share**2)
    half_width = np.hypot(of_failed, np.log(20) * (1 - share)) / 388
    assert (value, (high - low) / 2) == pytest.approx((share, half_width), 1e-3)


def test_imputed_values_follow_the_results_for_half_their_range_beyond_it():
    u = np.random.default_rng(0).random((200, 2))
    y, succeeded = 5 + u[:, :1], np.abs(u[:, 0] - 0.5) < 0.2
    found = impute_failed(np.where(succeeded[:, None], y, np.nan), succeeded, u, space_of(2))
    reach = np.ptp(y[succeeded]) / 2
    assert found == pytest.approx(y.clip(y[succeeded].min() - reach, y[succeeded].max() + reach))


def test_the_plain_interval_allows_for_the_inputs_tails():
    sample = Sample(np.nan_to_num(Y), 16, succeeded=~np.isnan(Y))
    widths = [
        mean_given_success(sample, Mean(None, None, tail_gap=gap), 0.95).final.interval.half_width
        for gap in (0, 1)
    ]
    assert widths[1] - widths[0] == pytest.approx(2)


def test_one_sets_yield_keeps_the_whole_correction_for_one_failure():
    x = np.random.default_rng(0).random((256, 2))
    y = np.where(x[:, 1] == x[x[:, 0] < 0.5, 1].max(), np.nan, x[:, 0])
    found = estimate(y, x, keep_failed=True, spec=(None, 0.5))
    assert found.within.value == pytest.approx(0.5 - 1 / 256, abs=1e-3)


def test_the_forecast_counts_the_fit_for_the_imputed_values(cli, monkeypatch):
    monkeypatch.setattr("halton_cbc.study.estimate.fit_seconds", lambda *_: 15)
    for y, is_announced in ((X[:, 0], False), (Y, True)):
        np.savetxt("runs", np.column_stack([X, y]), header="a b y")
        assert ("about 30 s" in cli("estimate runs --inputs a,b --keep-failed").err) == is_announced


def test_noisy_repeats_of_which_some_fail():
    x = X[:64].repeat(4, axis=0)
    y = np.where((np.arange(256) % 4 == 0) & (x[:, 0] > 0.5), np.nan, x[:, 1] + np.arange(256) % 2)
    found = estimate(y, x, keep_failed=True)
    assert found.plain_mean == pytest.approx(np.nanmean(y))
    assert found.low < (0.5 * 4 + 0.5 * 3.5) / 3.5 < found.high


@pytest.mark.parametrize("way", WAYS)
def test_few_results(way):
    y = np.full(256, np.nan)
    y[3] = 1
    with pytest.raises(InputError, match="255 of 256 runs failed"):
        estimate(y, keep_failed=True, **WAYS[way])
    y[[50, 99]] = 2, 4
    found = estimate(y, keep_failed=True, above=3, **WAYS[way])
    assert found.mean == pytest.approx(7 / 3)
    assert found.high - found.mean > 0.9 * stats.t.ppf(0.975, 2) * stats.sem([1, 2, 4])
    y[[3, 50]] = 4
    assert ends(estimate(y, keep_failed=True, **WAYS[way])).tolist() == [4, 4]


def test_python_names_the_option_and_pickles_the_result():
    with pytest.raises(InputError, match="add keep_failed=True"):
        estimate(Y, replicates=16)
    found = estimate(np.nan_to_num(Y, nan=-9999), replicates=16, keep_failed=True, failed=-9999)
    assert pickle.loads(pickle.dumps(found)).failed.value == np.isnan(Y).mean()
    for odd, phrase in ((-9999, "far from all the others"), (np.inf, "infinite")):
        with pytest.raises(InputError, match=phrase):
            estimate(np.append(odd, Y[1:]), replicates=16, keep_failed=True)


class TestCommand:
    @pytest.fixture(params=["ids", "rows"])
    def line(self, request):
        replicate, point = np.divmod(np.arange(256), 16)
        ids = {"replicate": replicate + 1, "point": point} if request.param == "ids" else {}
        pd.DataFrame(ids | {"a": X[:, 0], "b": X[:, 1]}).to_csv("x.csv", index=False)
        pd.DataFrame(ids | {"y": Y}).to_csv("y.csv", index=False, na_rep="diverged")
        return "estimate y.csv --points x.csv --replicates 16"

    def test_json(self, cli, line):
        assert cli(line).refused("runs failed", "--keep-failed")
        found = cli(f"{line} --keep-failed --spec 1: --format json").json
        right = estimate(Y, X, replicates=16, keep_failed=True, spec=(1, None))
        assert list(found["failed"].values()) == [right.failed.value, *ends(right.failed)]
        assert found["rows"][0]["mean"] == pytest.approx(right.mean)
        assert found["within_all"]["value"] == pytest.approx(right.within_all.value)
        assert cli("estimate x.csv --replicates 16 --format json").json["failed"] is None

    def test_csv_table_and_plot(self, cli, line):
        record = next(
            csv.DictReader(io.StringIO(cli(f"{line} --keep-failed --format csv").out.decode()))
        )
        assert list(record)[-3:] == ["failed", "failed_low", "failed_high"]
        table = " ".join(cli(f"{line} --keep-failed --spec 1: --plot p.svg").out.decode().split())
        assert "conditional on success" in table and "outside every specification" in table
        assert f"a run fails {np.isnan(Y).mean():.3f}" in table
        assert "successful runs only" in Path("p.svg").read_text()

    def test_a_missing_run_is_still_refused(self, cli, line):
        Path("y.csv").write_text("".join(Path("y.csv").read_text().splitlines(True)[:-2]))
        assert re.search("lack 2 runs|254 rows of outputs", cli(f"{line} --keep-failed").err)

    def test_the_failed_runs_are_still_listed(self, cli, line):
        assert cli(f"{line} --keep-failed --rerun again.csv").status == 0
        assert len(pd.read_csv("again.csv")) == np.isnan(Y).sum()

    def test_a_second_try_replaces_a_failure(self, cli):
        Path("y").write_text("replicate,point,y\n1,0,1\n1,1,\n2,0,\n2,1,2\n1,1,6\n2,0,NaN\n")
        found = cli("estimate y --keep-failed --format json").json
        assert (found["failed"]["value"], found["rows"][0]["mean"]) == (0.25, pytest.approx(3))


@pytest.mark.sweep
@pytest.mark.parametrize(("way", "studies"), [("replicates, no fit", 100), ("random", 16)])
def test_coverage_on_a_strut_that_collapses(way, studies):
    covers = [failing.outcome(failing.strut, way, 128, seed)[0] for seed in range(studies)]
    assert np.mean(covers) >= 0.93
