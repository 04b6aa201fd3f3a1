"""Correlated inputs: the points have the stated correlations, and the fit undoes them."""

import math
import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import ndtr, ndtri

from halton_cbc import InputError, LimitError, construct, estimate, integrate, transform
from halton_cbc.laws import copula, correlations
from halton_cbc.laws.options import SpaceOptions
from halton_cbc.runtime.settings import Settings
from tests.study.fitting import tuned

LAWS = ["a=normal(0,1)", "c=uniform(0,1)", "b=normal(10,2)", "correlation(a,b)=0.6"]
DIST = " ".join(f"--dist {law}" for law in LAWS)


def space_of(laws, dim=2):
    return SpaceOptions(None, laws, Settings()).space(dim)


def of_the_normals(first, second, value):
    (group,) = space_of([first, second, f"correlation(x1,x2)={value}"]).copula.groups
    return group.factor[1, 0]


def polished(n=256, laws=LAWS):
    return transform(construct(n, 3, method="cbc-polish").points(), laws)


@pytest.mark.parametrize("value", [-0.3, 0.01, 0.6, 0.85])
def test_the_pairs_that_have_a_formula(value):
    location_dispersion = math.sqrt(math.expm1(0.25)), math.sqrt(math.expm1(1))
    for first, second, right in [
        ("normal(3,2)", "normal(-1e6,1e-3)", value),
        ("uniform(0,1)", "uniform(5,9)", 2 * math.sin(math.pi * value / 6)),
        ("normal(0,1)", "uniform(0,1)", value * math.sqrt(math.pi / 3)),
        ("lognormal(0,0.5)", "normal(0,1)", value * location_dispersion[0] / 0.5),
        (
            "lognormal(0,0.5)",
            "lognormal(3,1)",
            math.log1p(value * math.prod(location_dispersion)) / 0.5,
        ),
    ]:
        assert of_the_normals(first, second, value) == pytest.approx(right, abs=1e-7)


@pytest.mark.parametrize(
    ("first", "second", "value"),
    [
        (stats.triang(0.2), stats.gamma(0.5), 0.7),
        (stats.beta(0.2, 0.2), stats.beta(0.2, 0.3), -0.9),
        (stats.beta(0.2, 0.2), stats.beta(0.2, 0.2), 0.999),
        (stats.gumbel_r(), stats.weibull_min(3), -0.5),
        (stats.t(6), stats.loguniform(1, 100), 0.4),
    ],
)
def test_any_pair_against_plain_quadrature(first, second, value):
    r, z = of_the_normals(first, second, value), np.linspace(-7, 7, 281)
    weights = np.outer(*[np.exp(-z * z / 2)] * 2)
    grid = np.linspace(-8, 8, 8001)
    x = first.ppf(ndtr(z))[:, None]
    y = np.interp(r * z[:, None] + math.sqrt(1 - r * r) * z, grid, second.ppf(ndtr(grid)))
    covariance = np.average((x - first.mean()) * (y - second.mean()), weights=weights)
    assert covariance / first.std() / second.std() == pytest.approx(value, abs=2e-6)


def test_the_points_have_their_laws_and_correlations(monkeypatch):
    monkeypatch.setattr(copula, "_AT_ONCE", 2)
    laws = {"a": "pert(1,2,6)", "b": stats.gamma(2), "c": "uniform(0,1)", "d": "weibull(2,3)"}
    laws |= {"e": "normal(0,1)", "f": "lognormal(0,0.3)"}
    pairs = {"correlation(f, a)": -0.4, "correlation(a, b)": 0.5, "correlation(c, e)": 0.9}
    u = stats.qmc.Sobol(6, rng=0).random(2**16)
    x, right = transform(u, laws | pairs), np.eye(6)
    right[[0, 0, 2], [5, 1, 4]] = right[[5, 1, 4], [0, 0, 2]] = -0.4, 0.5, 0.9
    np.testing.assert_allclose(np.corrcoef(x.T), right, atol=1e-3)
    alone = transform(u, laws)
    assert np.array_equal(x[:, [0, 2, 3]], alone[:, [0, 2, 3]])
    assert max(stats.ks_2samp(*pair).statistic for pair in zip(x.T, alone.T, strict=True)) < 2e-3
    np.testing.assert_allclose(space_of(laws | pairs, 6).to_cube(x), u, atol=1e-9)


def test_shards_are_parts_of_the_whole(cli):
    line = f"points -n 50 {DIST} --method cbc-leap"
    assert b"".join(cli(f"{line} --shard {i}/7").out for i in range(7)) == cli(line).out
    u = construct(50, 3, method="cbc-leap").points()
    assert cli(f"{line} --format json").json == transform(u, LAWS).tolist()


def test_names_are_found_as_elsewhere():
    u = [[0.2, 0.7]]
    right = transform(u, ["normal(0,1)", "correlation(x1,x2)=0.5"]).tolist()
    assert right[0][1] == pytest.approx(0.5 * ndtri(0.2) + 0.75**0.5 * ndtri(0.7))
    for laws in (
        ["z=normal(0,1)", "correlation(z2, z1) = 1/2", "correlation(z1, z2) = 0.5"],
        ["load (kN)=normal(0,1)", "size, m=normal(0,1)", "correlation(Load (kN), size, m)=0.5"],
        ["a=normal(0,1)", "correlation=normal(0,1)", """correlation("a", 'correlation')=0.5"""],
    ):
        assert transform(u, laws).tolist() == right
    assert space_of(["uniform(0,1)", "correlation(x1,x2)=0"]).copula.groups == ()
    assert space_of(["correlation(a,b)=uniform(0,1)"], 1).names == ["correlation(a,b)"]


@pytest.mark.parametrize(
    ("lines", "phrase"),
    [
        ("correlation(a,z)=0.5", "does not name two inputs; they are a, b, c, d, k"),
        ("correlation(a,a)=0.5", "does not name two inputs"),
        ("correlation(a)=0.5", "write it like correlation(a, b) = 0.6"),
        ("correlation(a,b,0.5)", "write it like"),
        ("correlation(a,b)=50%", "write it like"),
        ("correlation(a,b)=1", "above -1 and below 1"),
        ("correlation(a,b)=-1", "above -1 and below 1"),
        ("correlation(a,b)=0.5 correlation(b,a)=0", "another correlation above"),
        ("correlation(a,k)=0.5", "'k' is integer(1,3), and only continuous"),
        ("correlation(a,c)=0.8", "between -0.7628 and 0.7628"),  # 1/√(e − 1)
        ("correlation(d,c)=-0.4", "between -0.3678 and 1"),  # −1/e
        (
            "correlation(a,b)=0.9 correlation(b,c)=0.5 correlation(c,d)=0.01",
            "correlations of a, b, c cannot all hold, as their matrix is not positive definite",
        ),
        (
            "correlation(a,c)=0.6 correlation(a,d)=0.6",
            "of a, c, d cannot all hold, as with these laws, the Gaussian copula's matrix",
        ),
        ("correlation(a,b)=0.999999999999", "of a, b cannot all hold"),
        ("e=scipy.t(2) correlation(a,e)=0.1", "'e' can have no correlation, as its variance"),
        ("e=lognormal(0,3) correlation(a,e)=0.01", "'e' can have no correlation"),
    ],
)
def test_correlations_that_cannot_be(cli, lines, phrase):
    laws = "a=normal(0,1) b=normal(0,1) c=lognormal(0,1) d=lognormal(0,1) k=integer(1,3)"
    options = " ".join(f"--dist {line}" for line in f"{laws} {lines}".split())
    assert cli(f"points -n 4 {options}").refused(phrase)


def test_other_refusals(cli, monkeypatch):
    laws = ["uniform(0,1)", "correlation(x1,x2)=0.5"]
    assert cli(f"points -n 4 -d 2 --dist {laws[1]}").refused("only correlations")
    assert cli(f"points -n 4 -d 2 --method plain --dist {' --dist '.join(laws)}").refused(
        "--first 1"
    )
    with pytest.raises(InputError, match="exactly 0 or 1"):
        transform([[0.5, 1]], laws)
    with pytest.raises(InputError, match="only continuous"):
        transform([[0.5, 0.5]], [stats.poisson(3), laws[1]])
    monkeypatch.setattr(correlations, "MAX_CORRELATED", 2)
    assert space_of(laws).copula.groups
    with pytest.raises(LimitError, match="limited to 2 inputs"):
        space_of([*laws, "correlation(x2,x3)=0.5"], 3)


def test_the_fit_gives_a_group_one_index():
    x = polished()
    a, c, b = x.T
    result = estimate(a * b + 30 * c + 12 * (c - 0.5) * (b - 10), x, dist=LAWS)
    group, alone, together = 100 + 4 * (1 + 0.6**2), 900 / 12, 12 * 4
    variance = group + alone + together
    assert (result.mean, result.warnings) == (pytest.approx(1.2 + 15, abs=1e-9), ())
    np.testing.assert_allclose(result.first_order * variance, [group, alone, group])
    np.testing.assert_allclose(result.total * variance - together, [group, alone, group])
    assert result.groups == ((0, 2),)
    assert "inputs a, b are correlated" in result.notes[0]
    # The weights are those of the cube's coordinates, and b's own one matters far less than a's.
    assert result.weights[2] < 0.3 < 0.9 < result.weights[0]


def test_a_groups_index_in_a_product_of_many_inputs():
    laws = ["lognormal(0,0.2)", "correlation(x2,x5)=0.5", "correlation(x5,x6)=-0.3"]
    x = transform(construct(256, 8, 0.1, method="cbc-polish").points(), laws)
    result, each = estimate(x.prod(axis=1), x, dist=laws), math.expm1(0.04)
    group = (1 + each) ** 3 * ((1 + 0.5 * each) * (1 - 0.3 * each)) ** 2 - 1
    variance = (1 + group) * (1 + each) ** 5 - 1
    assert result.first_order_low[4] < group / variance < result.first_order_high[4]
    assert result.total_low[1] < group * (1 + each) ** 5 / variance < result.total_high[1]
    assert result.total_low[1] > 2 * result.total_high[0]


def test_the_columns_may_come_in_another_order():
    u = pd.DataFrame(construct(128, 3, method="cbc-polish").points(), columns=["a", "c", "b"])
    x = pd.DataFrame(transform(u[["b", "a", "c"]], LAWS), columns=["b", "a", "c"])
    assert np.array_equal(x[["a", "c", "b"]], polished(128))
    y = np.sin(x["a"]) * x["b"]
    turned, plain = estimate(y, x, dist=LAWS), estimate(y, polished(128), dist=LAWS)
    # A process's integral is sampled, and the order changes the samples.
    assert turned.mean == pytest.approx(plain.mean, abs=plain.standard_error / 2)
    with tuned(MIN_PROCESS_LOSS=np.inf):
        turned, plain = estimate(y, x, dist=LAWS), estimate(y, polished(128), dist=LAWS)
    assert (turned.mean, turned.groups) == (pytest.approx(plain.mean, abs=1e-9), ((0, 1),))
    with pytest.raises(InputError, match="the same names, or the same order"):
        estimate(
            y,
            x.set_axis(["b", "a", "z"], axis=1),
            dist=[law.replace("10,2", "0,1") for law in LAWS],
        )


def test_the_report_names_the_group(cli):
    x = polished(64)
    np.save("x.npy", x)
    np.save("y.npy", x.sum(axis=1))
    line = f"estimate y.npy --points x.npy {DIST}"
    rows = [row.split()[:4] for row in cli(line).out.decode().splitlines()[-2:]]
    assert rows == [["correlated:", "a,", "b", "0.989"], ["c", "0.011", "0.011", "0.011"]]
    fit = cli(f"{line} --format json").json["rows"][0]["fit"]
    assert (fit["groups"], [item["input"] for item in fit["inputs"]]) == ([["a", "b"]], list("acb"))
    assert b"group" not in cli(f"{line} --format csv").out.splitlines()[0]


@pytest.mark.parametrize(
    ("made", "stated", "phrase"),
    [
        (0, 0.6, "'a' and 'b' correlate by -?0.00, where the laws say 0.6;"),
        (0.9, 0.6, "'a' and 'b' correlate by 0.90, where the laws say 0.6;"),
        (-0.6, 0, "'a' and 'b' correlate by -0.60; state"),
    ],
)
def test_the_check_expects_the_stated_correlation(made, stated, phrase):
    x = polished(laws=[*LAWS[:3], f"correlation(a,b)={made}"])
    with pytest.raises(InputError, match=phrase):
        estimate(x[:, 1] ** 2, x, dist=[*LAWS[:3], f"correlation(a,b)={stated}"])


def test_the_check_sees_each_law_and_the_copula():
    x = polished()
    with pytest.raises(InputError, match=r"'b', from .* does not follow normal\(10,2\)"):
        estimate(x[:, 1], x + np.array([0, 0, 1]), dist=LAWS)
    rounded = np.column_stack([x[:, :2], x[:, 2].round()])
    assert "input 'b' has only" in estimate(x[:, 1], rounded, dist=LAWS).warnings[0]
    rng = np.random.default_rng(0)
    a, other = rng.standard_normal((2, 1000))
    copies = np.column_stack(
        [a, rng.random(1000), 10 + 2 * np.where(rng.random(1000) < 0.6, a, other)]
    )
    lines = [x, polished(1000)]  # With the copula undone, only rounding keeps their values apart.
    for x in lines:
        x[:, 2] = 10 + 2 * (0.6 * x[:, 0] + 0.8 * rng.choice([-1, 1], len(x)))
    for points in (copies, *lines):
        with pytest.raises(InputError, match="'b' does not depend on the others as in a Gauss"):
            estimate(points[:, 1], points, dist=LAWS)


@pytest.mark.sweep
def test_a_latin_hypercube_that_others_have_reordered():
    laws = ["uniform(0,1)", "correlation(x1,x2)=0.7"]
    for seed in range(12):
        rng = np.random.default_rng(seed)
        ranks = stats.rankdata(transform(rng.random((200, 2)), laws), axis=0)
        x = (ranks - 0.5) / 200
        result = estimate(x[:, 0] + np.exp(x[:, 1]), x, dist=laws)
        assert all(text.startswith("one value gives") for text in result.warnings)
        assert result.low < math.e - 0.5 < result.high
        x = x.round(2)  # Some values are now at the ends.
        result = estimate(x[:, 0] + np.exp(x[:, 1]), x, dist=laws)
        assert (result.used, result.low < math.e - 0.5 < result.high) == (True, True)


def test_a_bounded_input_leads_to_the_tail_of_one_that_follows_it():
    laws = ["uniform(0,1)", "beta(2,2)", "gamma(2,1)", "pert(0,1,3)", "uniform(0,1)"]
    space = space_of(laws + [f"correlation(x{j},x{j + 1})=0.3" for j in (1, 2, 3)], 5)
    assert [law.is_unbounded for law in space.tails] == [True, True, True, False, False]


@pytest.mark.parametrize("fit", [False, True])
def test_an_integral_has_the_covariance(fit):
    laws = ["lognormal(mean=5,sd=1)", "gamma(mean=3,sd=2)", "correlation(x1,x2)=-0.4"]
    result = integrate(lambda x: x.prod(axis=1), 2, dist=laws, rtol=1e-4, fit=fit, seed=1)
    assert result.converged
    assert result.low < 5 * 3 - 0.4 * 1 * 2 < result.high


def test_the_interval_allows_for_that_tail():
    laws = ["a=uniform(0,1)", "b=lognormal(0,1.5)", "correlation(a,b)=0.36"]
    x = transform(construct(128, 2, method="cbc-polish").points(), laws)
    assert "the tail of input 'a'" in " ".join(estimate(x[:, 1] - 1, x, dist=laws).notes)


def test_a_reordered_hypercube_need_not_be_even_in_what_the_copula_leaves():
    laws = ["normal(0,1)", "correlation(x1,x2)=0.7"]
    for seed in range(12):
        rng = np.random.default_rng(seed)
        first = ndtri((rng.permutation(100) + 0.5) / 100)
        rest = rng.standard_normal(100)
        x = np.column_stack([first, 0.7 * first + 0.51**0.5 * rest])
        assert estimate(rest, x, dist=laws).warnings == ()


def test_the_forecast_counts_the_copula():
    laws = ["normal(0,1)", "correlation(x1,x2)=0.5"]
    assert space_of(laws).seconds(10**8) > space_of(laws[:1]).seconds(10**8)


def test_a_large_group_is_named_by_its_first_inputs(cli):
    laws = ["normal(0,1)", *(f"correlation(x{j},x{j + 1})=0.3" for j in range(1, 6))]
    x = transform(construct(64, 6, method="cbc-polish").points(), laws)
    np.save("x.npy", x)
    np.save("y.npy", x.sum(axis=1))
    report = cli("estimate y.npy --points x.npy " + " ".join(f"--dist {law}" for law in laws)).out
    assert report.splitlines()[-1].startswith(b"correlated: x1, x2, x3, x4, ... ")


@pytest.mark.parametrize("value", [-0.9, 0.3, 0.6])
def test_a_rank_correlation_holds_for_any_laws(value):
    laws = ["a=scipy.cauchy()", "b=lognormal(0,3)", "c=uniform(0,1)", "d=normal(0,1)"]
    laws += [f"rank_correlation(a, b) = {value}", "correlation(c, d) = 0.5"]
    x = transform(stats.qmc.Sobol(4, rng=0).random(2**14), laws)
    assert stats.spearmanr(x[:, 0], x[:, 1])[0] == pytest.approx(value, abs=2e-3)
    assert np.corrcoef(x[:, 2], x[:, 3])[0, 1] == pytest.approx(0.5, abs=2e-3)


def test_points_against_a_rank_correlation_are_refused_with_their_own():
    laws = ["a=lognormal(0,2)", "b=lognormal(0,2)"]
    x = transform(stats.qmc.Sobol(2, rng=0).random(1024), [*laws, "rank_correlation(a,b)=-0.6"])
    found = stats.spearmanr(*x.T)[0]
    with pytest.raises(InputError, match=f"correlate by {found:.2f}, where the laws say 0.6"):
        estimate(np.log(x).sum(axis=1), x, dist=[*laws, "rank_correlation(a,b)=0.6"])


def test_a_study_with_a_rank_correlation():
    laws = [*LAWS[:3], "rank_correlation(a,b)=0.6"]
    x = polished(laws=laws)
    result = pickle.loads(pickle.dumps(estimate(x[:, 0] * x[:, 2], x, dist=laws)))
    assert result.mean == pytest.approx(4 * math.sin(math.pi * 0.6 / 6), abs=1e-6)
    assert result.predict([[1, 0.5, 11]]) == pytest.approx(11)
    with pytest.raises(InputError, match="another correlation above"):
        transform([[0.5] * 3], [*LAWS, laws[-1]])
    with pytest.raises(InputError, match="only continuous inputs"):
        transform([[0.5] * 2], ["a=normal(0,1)", "b=integer(1,3)", laws[-1]])
