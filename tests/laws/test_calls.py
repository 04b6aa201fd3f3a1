"""Laws by their parameters' names, and by any two of their figures."""

import math
from itertools import combinations

import numpy as np
import pytest
from scipy import stats

from halton_cbc import InputError, LimitError, integrate, transform
from halton_cbc.laws import solving
from halton_cbc.laws.kinds import KINDS
from halton_cbc.laws.numerals import number_in, share_of
from halton_cbc.laws.variables import parse_dist
from halton_cbc.runtime.parsing import Formula
from halton_cbc.runtime.settings import Settings

SCIPYS = {
    "uniform": lambda lo, hi: stats.uniform(lo, hi - lo),
    "loguniform": stats.loguniform,
    "normal": stats.norm,
    "lognormal": lambda mu, sigma: stats.lognorm(sigma, scale=math.exp(mu)),
    "beta": stats.beta,
    "gamma": lambda shape, scale: stats.gamma(shape, scale=scale),
    "weibull": lambda shape, scale: stats.weibull_min(shape, scale=scale),
    "scipy.gumbel_r": stats.gumbel_r,
}
EXAMPLES = {
    "uniform": [(-1, 3), (1e9, 1e9 + 50), (1e-12, 4e-12)],
    "loguniform": [(2, 3), (1e-6, 10), (100, 101)],
    "normal": [(0, 1), (-3e7, 2), (1e-8, 2e-10)],
    "lognormal": [(1, 0.3), (-20, 1.1), (9, 0.001)],
    "beta": [(2, 5), (0.6, 0.8), (900, 30)],
    "gamma": [(3, 2), (0.7, 1e-9), (1e4, 1e5)],
    "weibull": [(1.7, 3), (0.8, 1e6), (150, 2)],
    "scipy.gumbel_r": [(100, 8)],
}
FIGURES = ["mean", "sd", "median", "p2.5", "p10", "p90"]


def figure(frozen, name):
    if name[0] == "p":
        return float(frozen.ppf(float(name[1:]) / 100))
    return float({"mean": frozen.mean, "sd": frozen.std, "median": frozen.median}[name]())


def parsed(*texts):
    warnings = []
    variables = parse_dist(texts, Settings(warn=warnings.append)).variables
    return [law for _, law in variables], warnings


def test_every_law_of_two_parameters_is_tried():
    assert {name for name, kind in KINDS.items() if kind.parametrisation} < set(EXAMPLES)


@pytest.mark.parametrize("kind", EXAMPLES)
@pytest.mark.parametrize("names", list(combinations(FIGURES, 2)), ids="-".join)
def test_the_stated_figures_come_back(kind, names):
    if names == ("mean", "median") and kind in ("uniform", "normal"):
        with pytest.raises(InputError, match="the same however wide it is"):
            parsed(f"{kind}(mean=5, median=5)")
        return
    rights = [SCIPYS[kind](*parameters) for parameters in EXAMPLES[kind]]
    calls = [",".join(f"{name}={figure(own, name)!r}" for name in names[::-1]) for own in rights]
    laws, warnings = parsed(*(f"{kind}({call})" for call in calls))
    for law, right in zip(laws, rights, strict=True):
        found = SCIPYS[kind](*law.parameters)
        for name in names:
            assert figure(found, name) == pytest.approx(
                figure(right, name), 1e-8, 1e-9 * right.std()
            )
        assert warnings or found.std() == pytest.approx(right.std(), rel=1e-4, abs=0)


@pytest.mark.parametrize(
    ("text", "same"),
    [
        ("normal(sd=5, mean=100)", "normal(100,5)"),
        ("Normal(100, STD = 5)", "normal(100,5)"),
        ("normal(sigma=5, mu=100)", "normal(100,5)"),
        ("normal(15800, 1%)", "normal(15800,158)"),
        ("normal(-10e-9, 2 %)", "normal(-10e-9,0.2e-9)"),
        ("normal(sd=1/4%, mean=2^3)", "normal(8,0.02)"),
        ("truncnormal(10, 20%, hi=inf, lo=0)", "truncnormal(10,2,0,inf)"),
        ("lognormal(sigma=2, mu=1)", "lognormal(1,2)"),
        ("lognormal(mean=50, sd=20%)", "lognormal(sd=10,mean=50)"),
        ("scipy.logistic(mean=50, sd=20%)", "scipy.logistic(sd=10,mean=50)"),
        ("uniform(max=9, min=2)", "uniform(2,9)"),
        ("pert(max=9, most likely=3, min=2)", "pert(2,3,9)"),
        ("beta(beta=5, alpha=2)", "beta(2,5)"),
        ("weibull(scale=3, shape=2)", "weibull(2,3)"),
        ("constant(value=7)", "constant(7)"),
        ("gamma(P50=3, P05=1)", "gamma(p5=1,median=3)"),
    ],
)
def test_spellings_of_one_law(text, same):
    (one, other), warnings = parsed(text, same)
    assert (one, warnings) == (other, [])


@pytest.mark.parametrize(
    ("text", "phrase"),
    [
        ("normal(p10=0.22, p90=0.12)", "p10 must be below p90, as p10 has 10%"),
        ("normal(p90=1, median=1)", "median must be below p90"),
        ("normal(median=1, p50=2)", "one statistic twice"),
        ("normal(p0=1, p90=2)", "above p0 and below p100"),
        ("uniform(p1=1, p100=2)", "above p0 and below p100"),
        ("normal(p-5=1, p90=2)", "has no 'p-5'"),
        ("normal(mean=5, p60=4)", "with mean=5, its p60 must be above 5"),
        ("normal(mean=5, p10=5)", "with mean=5, its p10 must be below 5"),
        ("normal(mean=5, median=6)", "the same however wide"),
        ("beta(mean=0.5, median=0.5)", "the same however wide"),
        ("gamma(mean=5, median=5)", "its median must be below 5"),
        ("lognormal(mean=50, p90=114)", f"must be below {50 * math.exp(1.2815516**2 / 2):.5g}"),
        ("beta(mean=0.5, sd=0.6)", "its sd must be below 0.4999"),
        ("beta(mean=2, sd=0.1)", "between 0 and 1, and so its mean must be"),
        ("gamma(p5=0, sd=2)", "above 0, and so its p5 must be"),
        ("gamma(mean=1, sd=0)", "sd > 0"),
        ("gamma(mean=inf, sd=1)", "must be finite"),
        ("uniform(mean=1e20, sd=1)", "cannot be met"),
        ("scipy.cauchy(mean=1, sd=2)", "no finite statistics"),
        ("scipy.gamma(mean=1, sd=2)", "only a continuous law of two parameters"),
        ("scipy.nothing(mean=1, sd=2)", "no continuous law 'nothing'"),
        ("integer(mean=1, sd=2)", "has no 'mean'; write integer"),
        ("lognormal(mean=1, sigma=2)", "mixes its parameter sigma"),
        ("lognormal(1, sd=2)", "mixes its parameter mu"),
        ("gamma(alpha=1, beta=2)", "has no 'alpha'"),
        ("normal(1, mean=2)", "gives mean twice"),
        ("normal(mean=1, 2)", "names last"),
        ("normal(mean=1, sd=2, p90=3)", "wrong number of values.* name two of"),
        ("normal(5%, 1)", "only sd may have %"),
        ("normal(5%, 1%)", "only sd may have %"),
        ("normal(median=5, sd=1%)", "only sd may have %"),
        ("lognormal(1, 5%)", "only sd may have %"),
        ("normal(0, 1%)", "give sd as a number"),
        ("normal(1, -1%)", "sd > 0"),
        ("pert(1, 5, 3)", "lo <= mode <= hi"),
        ("weibull(0, 1)", "shape > 0"),
        ("a=normal(mean=0,sd=1),b=uniform(0,1)", "more than one law"),
        ("normal(0," + "1" * 10_000 + ")", "longer than 10000"),
        ("a" * 1001 + "=normal(0,1)", r"is not \[NAME=\]LAW"),
    ],
    ids=lambda text: text[:40],
)
def test_what_no_law_meets(text, phrase):
    with pytest.raises(InputError, match=phrase):
        parsed(text)


@pytest.mark.parametrize("p90", [80, 113.65])
def test_two_laws_that_meet_the_figures_get_a_warning(p90):
    z, excess = stats.norm.ppf(0.9), math.log(p90 / 50)
    laws, warnings = parsed(f"lognormal(mean=50, p90={p90})", "lognormal(mean=5, p90=6)")
    assert laws[0].parameters[1] == pytest.approx(z - math.sqrt(z * z - 2 * excess), rel=1e-9)
    assert len(warnings) == 1
    assert f"read as the narrowest, {laws[0]}, and likewise for 1 other law" in warnings[0]


def test_many_laws_are_solved_as_each_is_alone(monkeypatch):
    monkeypatch.setattr(solving, "_AT_ONCE", 4)
    texts = [f"gamma(p10={1 + i}, p90={20 + i % 3})" for i in range(10)] + ["normal(0,1)"]
    assert parsed(*texts)[0] == [parsed(text)[0][0] for text in texts]


def test_too_many_to_solve_are_refused():
    with pytest.raises(LimitError, match="3000 laws"):
        parsed(*(f"beta(p10=0.1, p90={0.5 + i / 1e4})" for i in range(3000)))
    with pytest.raises(LimitError, match="too many to solve"):
        parsed(*(f"normal(p1.{i:03}=1, p90=2)" for i in range(300)))


def test_plain_numbers_are_what_a_formula_gives():
    rng = np.random.default_rng(0)
    numbers = rng.standard_normal(600) * 10.0 ** rng.integers(-30, 30, 600)
    texts = ["-0", "-0.0", *(f"{x:.{rng.integers(1, 19)}g}" for x in numbers)]
    for text in texts:
        assert repr(number_in(text)) == repr(float(Formula(text, "")()))
    for share, low, high in zip(texts, texts[1:], texts[2:], strict=False):
        formula = Formula(f"({low})+({share})*(({high})-({low}))", "")
        assert share_of(share, low, high) == float(formula())


def test_the_forms_serve_the_option_transform_and_integrate(cli):
    laws = ["a=lognormal(mean=50,sd=10)", "b=pert(1,2,9)", "c=weibull(mean=3,sd=25%)"]
    u = cli("points -n 8 -d 3 --format json").json
    options = " ".join(f"--dist {law}" for law in laws)
    assert cli(f"points -n 8 {options} --format json").json == transform(u, laws).tolist()
    found = integrate(
        lambda x: np.hstack([x, x**2]), 3, dist=laws, n=256, rtol=1e-3, fit=True, seed=1
    )
    means, squares = found.mean.reshape(2, 3)
    np.testing.assert_allclose(means, [50, (1 + 4 * 2 + 9) / 6, 3], rtol=3e-5)
    np.testing.assert_allclose(np.sqrt(squares - means**2)[::2], [10, 0.75], rtol=1e-3)


@pytest.mark.parametrize(
    ("text", "phrase"),
    [
        ("lognormal(mean=50,p90=30)", "p90 on the wrong side of the mean"),
        ("gamma(p10=70,mean=50)", "p10 on the wrong side of the mean"),
        ("scipy.gumbel_r(mean=50,p95=30)", "wrong side"),
        ("normal(p025=1,median=2)", "write p2.5"),
        ("scipy.logistic(p975=3,median=2)", "write p97.5"),
        ("choice(clay:0.2,sand:0.8)", "'clay:0.2'; .* in quotes"),
        ("choice([1,2,3])", r"'\[1'"),
        ("choice({a,b})", "in quotes"),
        ("choice(1 2 5)", "'1 2 5'"),
        ("choice(clay;sand)", "in quotes"),
        ("choice(a=20%,b=30%)", "add up to 50"),
    ],
)
def test_what_may_mean_another_law_is_refused(text, phrase):
    with pytest.raises(InputError, match=phrase):
        parse_dist(text, Settings())


@pytest.mark.parametrize(
    ("text", "labels"),
    [
        ('choice("clay:0.2","1 2")', ("clay:0.2", "1 2")),
        ("choice(a=33%,b=33%,c=33%)", ("a", "b", "c")),
        ("choice(soft clay, x[1])", ("soft clay", "x[1]")),
    ],
)
def test_labels_that_are_meant(text, labels):
    assert parse_dist(text, Settings()).variables[0].law.labels == labels


def test_two_roots_between_the_spreads_that_are_tried():
    warnings = []
    (variable,) = parse_dist(
        "beta(p99=0.1178,sd=0.02571)", Settings(warn=warnings.append)
    ).variables
    found = stats.beta(*variable.law.parameters)
    assert (found.ppf(0.99), found.std()) == pytest.approx((0.1178, 0.02571))
    assert variable.law.parameters == pytest.approx((1.36, 42.81), rel=0.01)
    assert "more than one law" in warnings[0]
