"""A law between two ends, against the integral of its density."""

import pickle

import numpy as np
import pytest
from scipy import integrate, stats

from halton_cbc import InputError, construct, estimate, transform

U = np.array([[1e-6], [0.1], [0.5], [0.9], [1 - 1e-6]])
SIGMA = np.sqrt(np.log1p((12 / 70) ** 2))


@pytest.mark.parametrize(
    ("text", "whole", "low", "high"),
    [
        (
            "lognormal(mean=70,sd=12,lo=50,hi=100)",
            stats.lognorm(SIGMA, 0, 70 / np.exp(SIGMA**2 / 2)),
            50,
            100,
        ),
        ("lognormal(0,1,max=2)", stats.lognorm(1), 0, 2),
        ("normal(1,2,lo=0)", stats.norm(1, 2), 0, np.inf),
        ("gamma(3,2,lo=-5,hi=4)", stats.gamma(3, scale=2), 0, 4),
        ("gamma(3,2,lo=120,hi=125)", stats.gamma(3, scale=2), 120, 125),
        ("weibull(shape=2,lo=9,scale=3)", stats.weibull_min(2, scale=3), 9, np.inf),
        ("scipy.cauchy(lo=-3,hi=7)", stats.cauchy(), -3, 7),
        ("scipy.t(3,scale=2,hi=-40)", stats.t(3, scale=2), -np.inf, -40),
    ],
)
def test_each_value_has_its_share_below_it(text, whole, low, high):
    def mass(end):
        return integrate.quad(whole.pdf, low, end, epsabs=0, epsrel=1e-10)[0]

    values = transform(U, text)[:, 0]
    assert low <= values.min() <= values.max() <= high
    np.testing.assert_allclose([mass(x) / mass(high) for x in values], U[:, 0], rtol=1e-6)


def test_a_cut_normal_law_is_truncnormal():
    assert (transform(U, "normal(1,2,lo=0,hi=3)") == transform(U, "truncnormal(1,2,0,3)")).all()


def test_a_study_and_its_stored_fit():
    laws = ["a=gamma(mean=6,sd=3,lo=2,hi=9)", "b=scipy.cauchy(lo=0,hi=1)", "c=gamma(4,1.5,lo=30)"]
    x = transform(construct(64, 3, method="cbc-polish").points(), laws)
    result = estimate(x[:, 0] + x[:, 1], x, dist=laws)
    right = stats.gamma(4, scale=1.5).expect(lb=2, ub=9, conditional=True) + np.log(4) / np.pi
    assert result.low <= right <= result.high < result.low + 1e-3
    assert pickle.loads(pickle.dumps(result)).predict([[5, 0.5, 31]]) == pytest.approx(
        5.5, abs=1e-3
    )
    with pytest.raises(InputError, match=r"outside gamma\(4,1.5,lo=2,hi=9\)"):
        estimate(x[:, 0], x + np.array([3, 0, 0]), dist=laws)


@pytest.mark.parametrize(
    ("text", "phrase"),
    [
        ("lognormal(0,1,lo=2,hi=1)", "lo < hi"),
        ("lognormal(0,1,lo=1,min=2)", "each of its ends once"),
        ("lognormal(0,1,hi=-1)", "almost no values"),
        ("gamma(2,1,lo=5000)", "almost no values"),
        ("gamma(2,1,lo=1,hi=1.0000000001)", "almost no values"),
        ("beta(2,3,hi=0.5)", "has no 'hi'"),
        ("scipy.beta(2,3,hi=0.5)", "is already bounded"),
    ],
)
def test_ends_that_are_refused(text, phrase):
    with pytest.raises(InputError, match=phrase):
        transform(U, text)
