"""Laws whose tails fall like a power, and so may leave an output no mean or no variance."""

import csv
import io
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from halton_cbc import InputError, construct, estimate, integrate, transform

LINEAR, BOUNDED = (lambda x, u: x + u), (lambda x, u: np.arctan(x) + u)
CASES = {  # The law, the model, and how many of its mean and its variance exist.
    "t(2)": ("scipy.t(2)", LINEAR, 1),
    "Cauchy": ("scipy.cauchy()", LINEAR, 0),
    "an object": (stats.cauchy(5, 2), LINEAR, 0),
    "one end": ("scipy.pareto(1.5)", LINEAR, 1),
    "one side": ("scipy.cauchy()", lambda x, u: np.minimum(x, 0) + u, 0),
    "a small part": ("scipy.t(2)", lambda x, u: x / 100 + u, 1),
    "a product": ("scipy.t(2)", lambda x, u: x * (1 + u), 1),
    "a square": ("scipy.t(3)", lambda x, u: x * x + u, 1),
    "t(3)": ("scipy.t(3)", LINEAR, 2),
    "bounded": ("scipy.cauchy()", BOUNDED, 2),
    "idle": ("scipy.cauchy()", lambda x, u: u * u, 2),
    "lognormal": ("lognormal(0,2)", LINEAR, 2),
}


def points(kind, law):
    u = {
        "polished": lambda: construct(128, 2, method="cbc-polish").points(),
        "random": lambda: np.random.default_rng(0).random((256, 2)),
        "replicates": lambda: construct(16, 2, method="random-leap", seed=1).replicates(16),
    }[kind]()
    return transform(u, [law, "uniform(0,1)"])


@pytest.mark.parametrize("kind", ["polished", "random", "replicates"])
@pytest.mark.parametrize("name", CASES)
def test_only_a_figure_that_exists_has_a_finite_interval(name, kind):
    law, model, moments = CASES[name]
    x = points(kind, law)
    found = estimate(model(x[..., 0], x[..., 1]), x, dist=[law, "uniform(0,1)"])
    ends = found.low, found.high, found.standard_deviation.high
    assert np.isfinite(ends).tolist() == [moments > 0, moments > 0, moments > 1]
    assert (found.total_low.any(), found.total_high.min() < 1) == (moments > 1, moments > 1)
    assert any("whose tail is so heavy" in text for text in found.warnings) == (moments < 2)


@pytest.mark.parametrize("outputs", [1, 9])
def test_the_commands_report(cli, outputs):
    x = points("polished", "scipy.cauchy()")
    np.savetxt("runs", np.column_stack([x, np.outer(x.sum(axis=1), 1 + np.arange(outputs))]))
    line = "estimate runs --inputs 1,2 --dist scipy.cauchy() --dist uniform(0,1) --quantiles 0.5"
    row = cli(f"{line} --format json").json["rows"][0]
    assert {row["low"], row["high"], row["standard_error"], row["standard_deviation"]["high"]} == {
        None
    }
    assert row["quantiles"][0]["low"] < 0.5 < row["quantiles"][0]["high"]
    assert next(csv.DictReader(io.StringIO(cli(f"{line} --format csv").out.decode())))["low"] == ""
    assert b"unknown" in cli(f"{line} --plot p.png").out and Path("p.png").exists()


@pytest.mark.parametrize("fit", [False, True])
def test_integrate_refuses_a_mean_that_does_not_exist(fit):
    options = {"dist": ["scipy.cauchy()", "uniform(0,1)"], "seed": 1, "fit": fit, "atol": 0.01}
    with pytest.raises(InputError, match="'x1', whose tail is so heavy that there may be no mean"):
        integrate(lambda x: LINEAR(*x.T), 2, **options)
    assert integrate(lambda x: BOUNDED(*x.T), 2, **options).mean == pytest.approx(0.5, abs=0.01)
