"""The fit, as users see it."""

import csv
import io
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import threadpoolctl
from scipy import special, stats

from halton_cbc import InputError, construct, estimate, integrate, transform
from halton_cbc.study.fit.families import Basis
from halton_cbc.study.fit.fitting import fit_runs
from halton_cbc.study.statistics.mean import fitted_means
from tests.benchmarks.models import TUNING
from tests.program import HANG_SECONDS, patched, run
from tests.study.fitting import fitted, mean_of, means_of, space_of, tuned
from tests.study.student import figures

ISHIGAMI = TUNING["ishigami"][0]


def replicated(n, dim, seed=1, count=16):
    return construct(n, dim, method="random-leap", seed=seed).replicates(count).reshape(-1, dim)


@pytest.mark.parametrize(
    ("name", "gain"),
    [
        ("exponential", 2000),
        ("reciprocal", 200),
        ("lognormal sum", 200),
        ("chained kinks", 15),
        ("neighbours", 1e9),
        ("level root", 500),
        ("lognormal ratio", 15),
        ("mixed laws", 8),
    ],
)
@pytest.mark.sweep
def test_the_standard_error_falls(name, gain):
    f, dim = TUNING[name]
    x = replicated(64, dim)
    plain, found = estimate(f(x), replicates=16), estimate(f(x), x, replicates=16)
    assert (found.used, found.cautious, found.plain_mean) == (True, False, plain.mean)
    assert found.standard_error < plain.standard_error / gain
    assert abs(found.mean - plain.mean) < 4 * plain.standard_error


def test_ishigamis_indices_from_one_set():
    x = construct(256, 3).points()
    found = estimate(ISHIGAMI(x), x)
    assert found.total == pytest.approx([0.557589, 0.442411, 0.243684], abs=1e-6)
    assert found.first_order == pytest.approx([0.313905, 0.442411, 0], abs=1e-6)
    assert found.low < 3.5 < found.high < 3.5 + 1e-6
    assert (found.cautious, found.warnings) == (True, ())
    assert (found.weights, found.primes) == ((1, 0.793, 0.437), (2, 3, 5))


def test_the_indices_of_a_product():
    x, a = construct(512, 10, method="cbc-leap").points(), np.linspace(1.5, 0.2, 10)
    found, parts = estimate(np.prod(1 + a * (x - 0.5), axis=1), x), a * a / 12
    variance = np.prod(1 + parts) - 1
    assert found.first_order == pytest.approx(parts / variance, abs=1e-3)
    assert found.total == pytest.approx(parts / (1 + parts) * (1 + variance) / variance, abs=1e-3)


def test_a_range_holds_an_index_that_the_fit_cannot_follow():
    x = construct(256, 3, method="cbc-leap").points()
    found = estimate(x[:, 0] + 0.18 * np.sin(200 * np.pi * x[:, 1]), x)
    share = 0.18**2 / 2 / (1 / 12 + 0.18**2 / 2)
    assert found.total[1] < 0.02 < share
    for kind in ("first_order", "total"):
        low, index, high = (getattr(found, kind + end) for end in ("_low", "", "_high"))
        assert (low <= [1 - share, share, 0]).all() and (high >= [1 - share, share, 0]).all()
        assert (low <= index).all() and (index <= high).all()
        assert low[0] > 0.75 and high[1] < 0.25


def test_the_ranges_of_an_exact_fit_are_narrow():
    x = construct(64, 2).points()
    found = estimate(x[:, 0] * x[:, 1], x)
    assert (found.first_order_low < 3 / 7).all() and (found.first_order_high > 3 / 7).all()
    assert (found.total_low < 4 / 7).all() and (found.total_high > 4 / 7).all()
    assert (found.total_high - found.total_low).max() < 1e-12
    assert (found.first_order_high - found.first_order_low).max() < 1e-12


@pytest.mark.parametrize("seed", range(3))
def test_three_inputs_that_act_only_together(seed):
    x = 2 * np.random.default_rng(seed).random((256, 8)) - 1
    found = estimate(5 * x[:, 1] * x[:, 2] * x[:, 7] + 4 * x[:, 4], x, bounds=(-1, 1))
    share = 25 / 27 / (25 / 27 + 16 / 3)
    assert found.total == pytest.approx([0, share, share, 0, 1 - share, 0, 0, share], abs=1e-12)


def test_no_replicate_meets_a_polynomial_that_has_seen_it():
    """So a polynomial of integral 0 is independent of its replicate, and the mean has no bias."""
    x = replicated(16, 2, count=8).reshape(8, 16, 2)
    values = np.abs(x[..., :1] - x[..., 1:])

    def taken_off(y):
        return (
            y.mean(axis=(1, 2)) - fitted(y, x, MIN_PROCESS_LOSS=np.inf).moments.residuals.means[0]
        )

    changed = values.copy()
    changed[1] *= 0.5
    is_same = np.isclose(taken_off(values), taken_off(changed), rtol=1e-9, atol=0)
    assert np.flatnonzero(is_same).tolist() == [1, 5]


def test_no_replicate_meets_a_process_that_has_seen_it():
    x = replicated(16, 2, count=8).reshape(8, 16, 2)
    values, basis = np.abs(x[..., :1] - x[..., 1:]), Basis(x[0])
    changed = values.copy()
    changed[1] *= 0.5
    before, after = (
        [
            fit.function.predict(basis)
            for fit in fitted(y, x, MAX_LOG_RUNS=0).moments.cross_fit.fits[0]
        ]
        for y in (values, changed)
    )
    assert np.isclose(before, after, atol=1e-8).all(axis=1).tolist() == [False, True, False, False]


@pytest.mark.sweep
def test_the_mean_has_no_bias_and_the_intervals_cover():
    """On the log scale, all studies share the small error of the surrogate samples."""
    sets = [replicated(12, 2, seed, 8) for seed in range(80)]
    studies = [(np.exp(2 * x[:, 0] * x[:, 1]), x.reshape(8, 12, 2)) for x in sets]
    right = (special.expi(2) - np.euler_gamma - np.log(2)) / 2
    errors = [mean_of(*own, MAX_LOG_INPUTS=0).final.interval.mean - right for own in studies]
    assert abs(np.mean(errors)) < 3 * stats.sem(errors)
    results = [estimate(*own) for own in studies[:20]]
    assert all(result.used for result in results)
    assert np.mean([result.low < right < result.high for result in results]) > 0.9


def test_one_set_gains_on_a_smooth_model_and_keeps_its_mean_on_a_rough_one():
    x = construct(256, 5, method="cbc-polish").points()
    smooth = estimate(np.exp(x.sum(axis=1) / 2), x)
    right = (2 * np.expm1(0.5)) ** 5
    assert abs(smooth.mean - right) < min(
        abs(smooth.plain_mean - right) / 30, smooth.high - smooth.mean
    )
    rough = estimate(x[:, 0] < 0.5, x)
    assert (rough.used, rough.mean) == (True, rough.plain_mean)


@pytest.mark.parametrize("replicates", [None, 8])
@pytest.mark.parametrize("case", ["noise", "a constant", "few rows", "few runs", "fixed inputs"])
def test_it_falls_back_cleanly(case, replicates):
    x = replicated(*{"few rows": (4, 40), "few runs": (1, 2)}.get(case, (32, 4)), count=8)
    noise = np.random.default_rng(0).normal(size=len(x))
    y = {"noise": noise, "a constant": np.full(len(x), 0.1)}.get(case, x[:, 0])
    space = {"dist": "constant(1)", "points": np.ones_like(x)} if "fixed" in case else {"points": x}
    found = estimate(y, replicates=replicates, **space)
    assert (found.used, found.mean) == (False, found.plain_mean)
    if replicates:
        assert figures(found) == figures(estimate(y, replicates=replicates))
    else:
        assert found.standard_error == pytest.approx(stats.sem(y), abs=1e-16)
    assert ("rare events" if case == "a constant" else "unexplained") in found.warnings[-1]
    assert found.total.max() < 0.05
    assert min(found.weights) > 0.8


def test_a_fit_that_does_not_halve_the_variance_is_not_used():
    x = replicated(64, 3)
    with tuned(MIN_PROCESS_LOSS=np.inf):  # A process does halve it.
        found = estimate(x[:, 0] < 0.49, x, replicates=16)
    assert (found.used, found.mean, found.warnings) == (False, found.plain_mean, ())
    assert found.total[0] == pytest.approx(1 - found.unexplained, abs=0.005)
    assert 0.01 < found.unexplained < 0.05


def test_the_guards_apply_to_the_residuals():
    x = replicated(64, 2)
    y = 1000 * x[:, 1] + (x[:, 0] < 1 / 64 + 1e-4) * 5
    found = estimate(y, x, replicates=16)
    assert found.used
    assert found.high - found.mean > 1.5 * 2 / 1024


@pytest.mark.sweep
def test_a_heavy_tail_that_only_the_residuals_show():
    warned = 0
    for seed in range(6):
        x = replicated(64, 2, seed)
        y = 1e5 * x[:, 1] + x[:, 0] ** -0.9
        assert not estimate(y, replicates=16).warnings
        found = estimate(y, x, replicates=16)
        assert found.warnings or found.low < 50_010 < found.high
        warned += bool(found.warnings)
    assert warned >= 4


@pytest.mark.parametrize(("size", "is_warned"), [(0.4, False), (9, True)])
def test_an_outlier_that_no_polynomial_has_seen(size, is_warned):
    """The values' standard deviation is 0.29, so the larger one dominates them too."""
    x = replicated(64, 1)
    noise = 1e-4 * np.random.default_rng(0).normal(size=1024)
    y = x[:, 0] + noise + size * (np.arange(1024) == 63)
    found = mean_of(y, x.reshape(16, 64, 1), MAX_TRAINING_ROWS=512).final
    assert bool(found.warning) == is_warned
    if not is_warned:
        assert found.interval.half_width == pytest.approx(4 * 1.5 * size / 1024, 0.01)
        assert found.notes()[0].endswith("the fit's large error at a few runs")


@pytest.mark.sweep
def test_hermites_own_tails_widen_the_interval_and_give_no_warning():
    covered = np.zeros(2)
    for seed in range(20):
        u = replicated(16, 2, seed).reshape(16, 16, 2)
        y = np.exp(special.ndtri(u).sum(axis=2) / 2) - np.exp(0.25)
        both = means_of(y, u, "normal(0,1)", {}, {"LARGE_ERROR_FACTOR": 0})
        covered += [own.interval.low < 0 < own.interval.high and not own.warning for own in both]
    assert covered[0] > covered[1]


@pytest.mark.parametrize("scale", [1e-200, 1e200])
def test_any_scale(scale):
    x = replicated(16, 2)
    found = estimate(scale * x[:, 0] * x[:, 1], x, replicates=16)
    assert found.low / scale < 0.25 < found.high / scale < 0.25 + 1e-12


@pytest.mark.parametrize("replicates", [1, 16])
def test_more_rows_than_it_is_trained_on(replicates):
    x, calls = replicated(100, 2).reshape(replicates, -1, 2), []
    with tuned(MAX_TRAINING_ROWS=200):
        study = fit_runs(x[..., :1] * x[..., 1:] ** 2, x, space_of(2), progress=calls.append)
    assert fitted_means(study, 0.95)[0].final.interval.mean == pytest.approx(1 / 6, 1e-12)
    assert (len(study.moments.cross_fit.points), calls[-1], calls) == (200, 1, sorted(calls))
    assert len(set(calls)) > 8


def test_a_pure_interaction_among_many_inputs():
    x = np.random.default_rng(0).random((1024, 100))
    found = estimate((x[:, 70] - 0.5) * (x[:, 91] - 0.5), x)
    assert np.flatnonzero(found.total > 0.99).tolist() == [70, 91]


def test_blas_keeps_to_one_thread():
    x, seen = replicated(4, 1, count=4), set()

    def watch(*_):
        pools = threadpoolctl.threadpool_info()
        seen.update(pool["num_threads"] for pool in pools if pool["user_api"] == "blas")

    with threadpoolctl.threadpool_limits(2):
        estimate(x[:, 0], x, replicates=2, progress=watch, quantiles=0.5, spec=(0, 0.5))
    assert seen == {1}


def test_another_thread_may_limit_blas_afterwards():
    """It needs a new process, since the tests run inside a limit of their own."""
    code = """if True:
        import concurrent.futures, numpy, threadpoolctl, halton_cbc
        def limited():
            with threadpoolctl.threadpool_limits(1, "blas"):
                return {pool["num_threads"] for pool in threadpoolctl.threadpool_info()}
        x = numpy.random.default_rng(0).random((16, 1))
        halton_cbc.estimate(x[:, 0], x)
        print(concurrent.futures.ThreadPoolExecutor().submit(limited).result())
    """
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "{1}\n"


def test_overlapping_calls_leave_blas_as_it_was():
    """The first call to begin is the first to end, which nested limits get wrong."""
    x, inside = replicated(4, 1, count=4), [threading.Event(), threading.Event()]

    def fit_until(i, is_released):
        def progress(*_):
            inside[i].set()
            assert is_released()

        return estimate(x[:, 0], x, replicates=2, progress=progress)

    with threadpoolctl.threadpool_limits(2, "blas"), ThreadPoolExecutor(1) as other:
        before = threadpoolctl.threadpool_info()
        first_is_over = threading.Event()

        def second_call():
            assert inside[0].wait(HANG_SECONDS)
            return fit_until(1, lambda: first_is_over.wait(HANG_SECONDS))

        second = other.submit(second_call)
        first = fit_until(0, lambda: inside[1].wait(HANG_SECONDS))
        first_is_over.set()
        assert second.result().mean == pytest.approx(first.mean)
        assert threadpoolctl.threadpool_info() == before


LAWS = ["a=normal(1,2)", "b=integer(1,4)", "c=constant(3)", "d=triangular(0,1,3)", "e=uniform(1,2)"]
DIST = " ".join(f"--dist {law}" for law in LAWS)


def model(x):
    a, b, c, d, _ = x.T
    return np.column_stack([a * a + c * (b == 2), d])


def test_laws_integers_constants_and_several_outputs():
    x = transform(replicated(32, 5), LAWS)
    found = estimate(model(x), x, replicates=16, dist=LAWS)
    assert found.mean == pytest.approx([5.75, 4 / 3], 1e-8)
    assert (found.low < [5.75, 4 / 3]).all() and (found.high > [5.75, 4 / 3]).all()
    share = 48 / (48 + 9 * 3 / 16)
    np.testing.assert_allclose(
        found.total, [[share, 1 - share, 0, 0, 0], [0, 0, 0, 1, 0]], atol=1e-8
    )
    assert (found.weights, found.primes) == ((0.966, 0.034, 1e-4, 1, 1e-4), (3, 5, 7, 2, 11))
    assert not found.warnings
    frame = pd.DataFrame(x, columns=list("abcde"))[list("edcba")]
    assert estimate(model(x), frame, replicates=16, dist=LAWS).primes == (7, 2, 11, 5, 3)


def test_the_laws_suggest_the_families():
    laws = ["lognormal(3,0.3)", "uniform(1,2)", "triangular(1,2,4)", "normal(5,1)"]
    for seed in range(3):
        x = transform(replicated(32, 4, seed), laws)
        found = estimate(x[:, 0] / x[:, 1] * x[:, 2] * x[:, 3], x, replicates=16, dist=laws)
        assert found.unexplained < 1e-6


def test_a_box_gives_the_mean_and_not_the_integral():
    x = 1 + 2 * construct(64, 2).points()
    assert estimate(x[:, 0] ** 2, x, bounds=(1, 3)).mean == pytest.approx(13 / 3, 1e-12)


X = replicated(64, 2)


@pytest.mark.parametrize(
    ("points", "options", "phrase"),
    [
        (X * 2, {}, "'x1' is 1.56594026338847 in run 2, but without laws.*dist.*bounds.* to 1.9"),
        (X * 2, {"bounds": (0, 1)}, "in run 2, which is outside uniform.0,1.*bounds"),
        (X - 1, {"dist": "lognormal(0,1)"}, "outside lognormal"),
        (X, {"dist": "integer(0,1)"}, "outside integer"),
        (X, {"dist": "constant(0.5)"}, "outside constant"),
        (X * np.nan, {}, "is nan"),
        (X, {"dist": stats.poisson(3)}, "discrete"),
        (X[1:], {}, "points has shape"),
        (X[:, 0], {}, "points has shape"),
        (X, {"dist": ["normal(0,1)"] * 3}, "3 laws for 2"),
        (X.reshape(16, 64, 2), {"replicates": 4}, "16 replicates, not 4"),
        (np.zeros((1024, 2001)), {}, "limited to 2000 inputs"),
    ],
)
def test_points_that_do_not_match(points, options, phrase):
    with pytest.raises(InputError, match=phrase):
        estimate(X[:, 0], points, **options)


@pytest.mark.parametrize(
    ("points", "options", "phrase"),
    [
        (X ** [1, 1.5], {}, "'x2', from"),
        (X * [0.96, 1], {}, "'x1', from"),
        (X, {"dist": "normal(0,1)"}, "the same goes for x2"),
        (X < 0.3, {"dist": "integer(0,1)"}, "'x1' takes its values 717 and 307 times"),
        (
            np.column_stack([X[:, 0], np.where(X[:, 1] < 0.5, X[:, 0], X[::-1, 0])]),
            {},
            "correlate by 0.5",
        ),
    ],
)
def test_points_that_are_not_uniform(points, options, phrase):
    with pytest.raises(InputError, match=phrase):
        estimate(np.zeros(1024), points, **options)


@pytest.mark.parametrize("n", [20, 300, 20_000])
def test_uniform_points_get_no_such_warning(n):
    laws = ["normal(0,1)", "integer(0,2)"] * 5
    for seed in range(10):
        x = transform(np.random.default_rng(seed).random((n, 10)), laws)
        assert len(estimate(np.zeros(n), x, dist=laws).warnings) == 1


class TestCommand:
    @pytest.fixture(autouse=True)
    def study(self, cli):
        cli(f"points -n 128 {DIST} --method cbc-leap --header -o x.csv")
        x = np.loadtxt("x.csv", delimiter=",", skiprows=1)
        np.savetxt("y.csv", model(x), delimiter=",", header="y,z", comments="")
        self.right, self.line = (
            estimate(model(x), x, dist=LAWS),
            f"estimate y.csv --points x.csv {DIST}",
        )

    def test_json(self, cli):
        found = cli(f"{self.line} --format json").json
        assert (found["replicates"], found["n"]) == (1, 128)
        for i, row in enumerate(found["rows"]):
            assert figures(row) == {name: value[i] for name, value in figures(self.right).items()}
            kinds = [
                kind + end for kind in ("first_order", "total") for end in ("", "_low", "_high")
            ]
            assert row["fit"] == {
                "used": True,
                "plain_mean": self.right.plain_mean[i],
                "unexplained": self.right.unexplained[i],
                "cautious": True,
                "groups": [],
                "inputs": [
                    {"input": name} | {kind: getattr(self.right, kind)[i, j] for kind in kinds}
                    for j, name in enumerate("abcde")
                ],
            }

    def test_csv_and_the_table(self, cli):
        row, _ = csv.DictReader(io.StringIO(cli(f"{self.line} --format csv").out.decode()))
        assert (row["used"], float(row["total:b"])) == ("true", self.right.total[0, 1])
        text = cli(self.line).out.decode()
        assert all(
            phrase in text for phrase in ("one set of 128", "a single set", "z: the fit is used")
        )
        assert "\nd            1.000  1.000  1.000 to 1.000       1.000 to 1.000\na  " in text
        assert len(set(text.splitlines()[5].split())) == 5

    def test_one_replicate_is_the_single_set(self, cli):
        assert cli(f"{self.line} --replicates 1").out == cli(self.line).out != b""

    def test_the_table_names_the_level(self, cli):
        assert b"a 99.5% confidence" in cli(f"{self.line} --level 0.995").out

    def test_the_table_parts_ends_that_differ_in_the_last_digits(self, cli):
        np.savetxt("close.csv", 1 + np.arange(16) * 2.0**-52)
        row = cli("estimate close.csv --replicates 16").out.splitlines()[5]
        _, mean, _, low, high = map(float, row.split())
        assert low < mean < high

    def test_the_table_shows_thirty_inputs(self, cli):
        x = np.random.default_rng(0).random((256, 35))
        names = " ".join(f"in{j}" for j in range(35))
        np.savetxt("runs", np.column_stack([x, x.sum(axis=1)]), header=f"{names} y")
        assert cli("estimate runs --inputs 1-35").out.count(b"\nin") == 30 + 1  # And "input".

    def test_laws_find_their_columns(self, cli):
        frame = pd.read_csv("x.csv")
        frame.assign(extra=0.5)[["extra", *"edcba"]].to_csv("x.csv", index=False)
        row = cli(f"{self.line} --format json").json["rows"][1]
        assert [i["input"] for i in row["fit"]["inputs"] if i["total"] > 0.99] == ["d"]
        assert row["mean"] == pytest.approx(4 / 3, 1e-8)

    def test_bounds(self, cli):
        line = "estimate x.csv --inputs e --columns e --format json"
        assert cli(f"{line} --bounds 1:2").json["rows"][0]["mean"] == pytest.approx(1.5, 1e-12)
        assert cli(line).refused("'e'", "--bounds")

    def test_saved_weights_tune_a_set(self, cli):
        cli(f"{self.line} --save-weights w.csv")
        assert Path("w.csv").read_text().startswith("input,weight,prime\na,0.966,3\n")
        done = cli("search -n 16 --weights @w.csv --primes @w.csv -q --format json")
        found = tuple(done.json["weights"]), tuple(done.json["primes"])
        assert (found, done.err) == ((self.right.weights, self.right.primes), "")

    @pytest.mark.parametrize(
        ("options", "phrase"),
        [
            *(
                (f"--replicates 2 {flag}", "needs the inputs")
                for flag in (
                    "--bounds 0:1",
                    "--dist normal(0,1)",
                    "--save-weights w.csv",
                )
            ),
            ("--points x.csv --save-weights x.csv", "would be lost"),
            ("--points x.csv --save-weights w.json", "cannot write .json"),
            ("--points x.csv --save-weights -", "share stdout"),
            ("- --points -", "only once"),
            ("--points x.csv --bounds 0:1 --dist normal(0,1)", "leave one out"),
        ],
    )
    def test_bad_options(self, cli, options, phrase):
        assert cli(f"estimate y.csv {options}").refused(phrase)

    def test_without_scipy(self):
        without = patched("import sys; sys.modules['scipy'] = None")
        assert (
            run("estimate y.csv --replicates 2 --quantiles 50% --above 1", without).returncode == 0
        )
        done = run("estimate x.csv --inputs e --bounds 1:2 -q", without)
        assert (done.returncode, b"the fit needs the 'scipy' extra" in done.stderr) == (2, True)


def test_integrate_refuses_too_many_inputs_before_it_evaluates():
    with pytest.raises(InputError, match="limited to 2000"):
        integrate(pytest.fail, 2001, fit=True, seed=1)


def test_two_replicates_are_not_saltellis_matrices_but_two_halves_are():
    def first_index(a, b):
        mixed = np.column_stack([b[:, 0], a[:, 1:]])
        return np.mean(ISHIGAMI(b) * (ISHIGAMI(mixed) - ISHIGAMI(a))) / ISHIGAMI(a).var()

    wrong = [first_index(*replicated(4096, 3, seed, 2).reshape(2, -1, 3)) for seed in range(8)]
    assert (min(wrong), max(wrong)) == pytest.approx((0, 0.8), abs=0.01)
    assert first_index(*np.hsplit(replicated(4096, 6, count=1), 2)) == pytest.approx(
        0.314, abs=0.01
    )


def test_progress_rises_in_small_steps_to_the_end():
    calls, y = [], np.abs(X[:64] - 0.3)
    estimate(y, X[:64], replicates=4, progress=lambda _, done: calls.append(done))
    steps = np.diff([0, *calls])
    assert (steps.min() >= 0, steps.max() < 0.05, calls[-1]) == (True, True, 1)


def test_where_the_refusal_of_uneven_points_begins():
    """For 1000 rows, √(ln(2 / 1e-4) / 2000) is 0.0704."""
    u = (np.arange(1000) + np.random.default_rng(0).random(1000))[:, None] / 1000
    assert estimate(np.ones(1000), u + 0.069 * np.sin(np.pi * u)).mean == 1
    with pytest.raises(InputError, match="contradict"):
        estimate(np.ones(1000), u + 0.075 * np.sin(np.pi * u))
