import io
import math
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from halton_cbc import InputError, construct, transform
from halton_cbc.laws import table_rows
from halton_cbc.laws.kinds import KINDS
from halton_cbc.laws.options import SpaceOptions
from halton_cbc.paper.points import to_box
from halton_cbc.runtime.settings import Settings
from halton_cbc.sets import lists

LAWS = {
    "uniform(-1,3)": stats.uniform(-1, 4),
    "loguniform(1e-3,10)": stats.loguniform(1e-3, 10),
    "normal(1,1/2)": stats.norm(1, 0.5),
    "lognormal(1,0.25)": stats.lognorm(0.25, scale=math.e),
    "truncnormal(1,2,0,5)": stats.truncnorm(-0.5, 2, 1, 2),
    "triangular(1,2,5)": stats.triang(0.25, 1, 4),
    "beta(2,0.5)": stats.beta(2, 0.5),
    "gamma(3,2)": stats.gamma(3, scale=2),
    "pert(1,2,6)": stats.beta(1.8, 4.2, 1, 5),
    "weibull(1.7,3)": stats.weibull_min(1.7, scale=3),
    "choice(-1.5=3,2=5,7=3)": stats.rv_discrete(values=([-1.5, 2, 7], [3 / 11, 5 / 11, 3 / 11])),
    "integer(-2,3)": stats.randint(-2, 4),
    "constant(7)": stats.randint(7, 8),
    "constant(0)": stats.randint(0, 1),
    "beta(1.05,0.6)": stats.beta(1.05, 0.6),
    "truncnormal(1,2,0,inf)": stats.truncnorm(-0.5, np.inf, 1, 2),
    "uniform(-pi,pi/2)": stats.uniform(-np.pi, 1.5 * np.pi),
    "scipy.weibull_min(1.5,scale=sqrt(4))": stats.weibull_min(1.5, scale=2),
}


def test_every_law_is_scipys(cli):
    assert {law.partition("(")[0] for law in LAWS} >= set(KINDS)
    options = " ".join(f"--dist {law}" for law in LAWS)
    found = np.array(cli(f"points -n 100 {options} --method cbc-leap --format json").json)
    x = construct(100, len(LAWS), method="cbc-leap").points()
    right = [law.ppf(u) for law, u in zip(LAWS.values(), x.T, strict=True)]
    np.testing.assert_allclose(found.T, right, rtol=1e-12, atol=1e-15)


@pytest.mark.parametrize("law", LAWS)
@pytest.mark.parametrize("shift", ["0", f"{2**60 - 1}/{2**60}"])
def test_the_ends_of_the_cube_stay_finite_and_in_range(cli, law, shift):
    done = cli(f"points -n 1 --shift {shift} --shift-kind full --dist {law} --format json")
    if law.startswith("normal") and shift == "0":
        assert done.refused("infinity")
    else:
        low, high = LAWS[law].support()
        assert low <= done.json[0][0] <= high


def test_names_and_integers_as_pandas_sees_them(cli):
    Path("laws.txt").write_text("# inputs\r\nk = uniform(0, 2)\r\n\r\nsize, m=integer(1, 3)\r\n")
    frame = pd.read_csv(io.BytesIO(cli("points -n 30 --dist @laws.txt --header").out))
    assert frame.dtypes.to_dict() == {"k": "float64", "size, m": "int64"}
    assert frame["size, m"].value_counts().to_dict() == {1: 10, 2: 10, 3: 10}
    assert cli("points -n 1 -d 2 --dist z=integer(5,5) --header").out == b"z1,z2\n5,5\n"
    assert cli("points -n 1 --dist integer(5,5) --format json").out == b"[[5]]\n"


@pytest.mark.parametrize(
    ("options", "phrase"),
    [
        ("--dist cauchy(0,1)", "LAW is one of"),
        ("--dist normal(0)", "normal(mean,sd)"),
        ("--dist normal(0,0)", "sd > 0"),
        ("--dist normal(0,open('f','w'))", "normal(mean,sd)"),
        ("--dist normal(0,exit(1))", "unknown 'exit'"),
        ("--dist uniform(0,1e999)", "finite"),
        ("--dist integer(0,1.5)", "whole numbers"),
        ("--dist lognormal(700,9)", "range of a double"),
        ("--dist uniform(-1e308,1e308)", "range of a double"),
        ("--dist =1+1=normal(0,1)", "begin it with a letter"),
        ("--dist 1e3=normal(0,1)", "begin it with a letter"),
        ("--dist NA=normal(0,1)", "avoid words like NA"),
        ("--dist a=normal(0,1) --dist a=normal(0,1)", "different names"),
        ("--dist normal(0,1) --dist normal(0,1) -d 3", "2 laws for 3"),
        ("--dist truncnormal(inf,1,0,1)", "the first two finite"),
        ("--dist normal(0,1),uniform(0,1)", "more than one law"),
        ("--dist a=normal(0,1),b=uniform(0,1)", "more than one law"),
        ("--dist uniform(0,inf)", "all finite"),
        ("--dist scipy.poisson(3)", "no continuous law 'poisson'"),
        ("--dist scipy.describe(3)", "no continuous law"),
        ("--dist scipy.gamma()", "write scipy.gamma(a, loc=0, scale=1)"),
        ("--dist scipy.norm(width=3)", "write scipy.norm(loc=0, scale=1)"),
        ("--dist scipy.gamma(-1)", "not valid"),
        ("--dist scipy.norm(loc=1,2)", "names last"),
        ("--dist scipy.norm(loc=1,loc=2)", "each once"),
        ("--dist scipy.cauchy() --method plain", "--first 1"),
        ("--dist truncnormal(0,1,-inf,0) --method plain", "--first 1"),
        ("--dist point=normal(0,1) --ids", "another name"),
        ("-d 1 --ids --format npy", "leave --ids out"),
        ("--dist normal(0,1) --bounds 0:1", "leave one out"),
    ],
)
def test_bad_laws(cli, options, phrase):
    assert cli(f"points -n 4 {options}").refused(phrase)


U = (np.arange(50)[:, None] + 0.5) / 50


@pytest.mark.parametrize("law", [*LAWS, "truncnormal(0,1,1e5,inf)", "truncnormal(0,1,-2e5,-1e5)"])
def test_transform_is_the_option_and_the_fit_undoes_it(cli, law):
    x = transform(construct(50, 1).points(), law)
    assert x.tolist() == cli(f"points -n 50 --dist {law} --format json").json
    space = SpaceOptions(None, law, Settings()).space(1)
    levels = space.distributions[0].levels
    right = (np.floor(U * levels) + 0.5) / levels if levels else U
    if law.startswith("choice"):
        right = np.select([U < 3 / 11, U < 8 / 11], [1.5 / 11, 0.5], 9.5 / 11)
    np.testing.assert_allclose(space.to_cube(transform(U, law)), right, atol=2e-6)


@pytest.mark.parametrize(
    ("law", "right"),
    [
        ("truncnormal(0,1e17,0,1)", U),
        ("truncnormal(0.5,1e9,0,1)", U),
        ("truncnormal(3,1e300,-2,-1)", U - 2),
        ("truncnormal(-1e12,1e6,0,1)", -np.log1p(U * np.expm1(-1))),
        ("truncnormal(1e12,1e6,0,1)", np.log1p(U * np.expm1(1))),
        ("truncnormal(-1e17,1,0,inf)", -np.log1p(-U) / 1e17),
        ("truncnormal(1e17,1,-inf,0)", np.log(U) / 1e17),
        ("truncnormal(0,1,2,2.000009)", stats.truncnorm.ppf(U, 2, 2.000009)),
    ],
)
def test_a_normal_law_that_is_cut_narrowly_or_far_out(law, right):
    np.testing.assert_allclose(transform(U, law), right, rtol=1e-10)


def test_laws_of_one_kind_give_together_what_they_give_alone():
    laws = [*LAWS, "normal(7,3)", "pert(0,0,1)", "weibull(2,1)", "triangular(0,1,1)", "gamma(1,9)"]
    u = construct(50, len(laws), method="cbc-leap").points()
    alone = np.hstack([transform(u[:, [j]], law) for j, law in enumerate(laws)])
    np.testing.assert_allclose(transform(u, laws), alone, rtol=1e-15)
    with pytest.raises(InputError, match=r"lognormal\(700,9\) reaches outside"):
        transform(u[:, :2], ["lognormal(0,1)", "lognormal(700,9)"])


def test_a_beta_quantile_where_scipy_has_none():
    u = np.array([[2.0**-54], [2.0**-120]])
    np.testing.assert_allclose(stats.beta.cdf(transform(u, "beta(1.05,0.6)"), 1.05, 0.6), u, 1e-9)


def test_a_quantile_where_scipys_search_fails(cli):
    law, u = stats.norminvgauss(1.25, 0.5), np.array([[0.25], [1 - 1e-7]])
    found = transform(u, "scipy.norminvgauss(1.25,0.5)")
    assert (found[0, 0], law.sf(found[1, 0])) == (law.ppf(0.25), pytest.approx(1e-7, rel=1e-3))
    assert len(cli("points -n 4 --dist scipy.norminvgauss(1.25,0.5) --format json").json) == 4


def test_a_law_without_quantiles():
    class Broken(stats.rv_continuous):
        def _ppf(self, q):
            raise RuntimeError("failed to converge")

    with pytest.raises(InputError, match="SciPy cannot compute the quantiles"):
        transform([[0.5]], Broken()())


def test_rounding_never_leaves_the_range():
    low, high = -0.3, 0.1
    assert low + (high - low) > high
    assert (
        to_box(np.ones((1, 1)), [(low, high)]) == transform([[1]], f"uniform({low},{high})") == high
    )
    assert transform([[0], [1]], "integer(1,3)").tolist() == [[1], [3]]
    assert transform([[0]], stats.poisson(3)) == 0


def test_scipys_own_objects():
    laws = [stats.norm(1, 2), stats.Normal(mu=1, sigma=2), stats.poisson(3), stats.randint(1, 4)]
    x = construct(30, 4).points()
    right = np.array(
        [
            getattr(d, "ppf", None)(u) if hasattr(d, "ppf") else d.icdf(u)
            for d, u in zip(laws, x.T, strict=True)
        ]
    ).T
    assert np.array_equal(transform(x, laws), right)
    assert np.array_equal(transform(x, dict(zip("abcd", laws, strict=True))), right)
    assert np.array_equal(transform([x, x], laws[0]), laws[0].ppf([x, x]))


@pytest.mark.parametrize(
    ("points", "dist", "phrase"),
    [
        ([[0.0]], "normal(0,1)", "exactly 0 to infinity"),
        ([[1.0]], "gamma(1,1)", "exactly 1 to infinity"),
        ([[1.5]], "normal(0,1)", "outside"),
        ([[0.5]], None, "give a law"),
        ([[0.5]], 3, "give text"),
        ([[0.5]], stats.Normal, "give text"),
        ([[0.5]], stats.gamma, "lacks its parameters"),
        ([[0.5]], stats.norm([0, 1]), "arrays"),
        ([[0.5]], stats.norm(0, -1), "not valid"),
        ([[0.5]], ["normal(0,1)"] * 2, "2 laws for 1"),
    ],
)
def test_bad_transforms(points, dist, phrase):
    with pytest.raises(InputError, match=phrase):
        transform(points, dist)


@pytest.mark.parametrize(
    "text",
    [
        'name,law\nwidth,"uniform(1,3)"\nload (kN),"normal(9,2)"\n',
        '"name";"distribution"\r\n"width";"uniform(1,3)"\r\n"load (kN)";"normal(9,2)"\r\n',
        "width\tuniform(1, 3)\nload (kN)\tscipy.norm(9, scale=2)\n",
        "width 1 3\nload (kN) = normal(9,2)\n",
        "width,1,3\nload (kN),9,2,NA,norm\n",
        "width;1,0;3;sizes\nload (kN);normal(9,2)\n",
    ],
)
def test_tables_of_laws(cli, text):
    Path("laws").write_text(text)
    right = cli("points -n 4 --header --dist width=uniform(1,3) --dist", "load (kN)=normal(9,2)")
    assert cli("points -n 4 --header --dist @laws")[:2] == (0, right.out)


@pytest.mark.parametrize("text", ["a 1 2 2.5\n", "a 1 2 g triang\n", "a 2 1\n"])
def test_a_table_that_may_mean_another_law(cli, text):
    Path("laws").write_text(text)
    assert cli("points -n 4 --dist @laws").refused("line 1")


@pytest.mark.parametrize(
    ("flag", "item"),
    [("dist", "normal(0,1)\n"), ("weights", "0.5\n"), ("weights", "0.5,"), ("primes", "2\n")],
)
def test_reading_stops_at_the_limit_on_the_dimension(cli, monkeypatch, flag, item):
    monkeypatch.setattr(lists, "_MAX_LINES", 5)
    monkeypatch.setattr(table_rows, "_MAX_ROWS", 5)
    monkeypatch.setattr(lists, "_MAX_NUMBERS", 8)
    Path("list").write_text(item * 9 + "never read")
    assert cli(f"points -n 4 --{flag} @list").refused("the limit on the dimension")


def test_the_first_primes_of_a_list_past_that_limit(cli, monkeypatch):
    monkeypatch.setattr(lists, "_MAX_LINES", 3)
    Path("list").write_text("7\n2\n13\n5\n3\n0.5x\n")
    assert cli("search -n 4 -d 2 --primes @list --format json").json["primes"] == [7, 2]


@pytest.mark.parametrize("options", ["--normal", "--dist gamma(2,1)"])
def test_a_missing_scipy_is_blamed_on_the_option(cli, monkeypatch, options):
    monkeypatch.setitem(sys.modules, "scipy.special", None)
    assert cli(f"points -n 4 -d 1 {options}").refused(f"{options.split()[0]} needs the 'scipy'")
