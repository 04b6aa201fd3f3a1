"""`Estimate.predict`: the fit in place of the model."""

import copy
import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from halton_cbc import InputError, RangeError, construct, estimate, transform
from halton_cbc.study import predictor

LAWS = [
    "load=lognormal(0,0.3)",
    "width=triangular(1,2,4)",
    "bolts=integer(2,5)",
    "steel=choice(mild,hard,cast)",
    "g=constant(9.8)",
    "wind=normal(0,1)",
    "correlation(load,wind)=0.4",
]
NAMES = ["load", "width", "bolts", "steel", "g", "wind"]


def model(x):
    """Return a product, a sum, and a constant."""
    load, width, bolts, steel, g, wind = x.T
    strength = np.array([1, 1.5, 0.8])[steel.astype(int)]
    return np.column_stack([load * g / width / strength, wind + bolts * (width - 2), 0 * g + 7])


X = transform(construct(128, 6, method="cbc-leap").points(), LAWS)
UNSEEN = transform(np.random.default_rng(0).random((50, 6)), LAWS)


@pytest.fixture(scope="module")
def result():
    return estimate(model(X), X, dist=LAWS)


def frame(x):
    table = pd.DataFrame(x, columns=NAMES)
    return table.assign(steel=np.array(["mild", "hard", "cast"])[x[:, 3].astype(int)])


def test_it_follows_the_model_at_other_points(result, monkeypatch):
    found = result.predict(UNSEEN)
    assert found == pytest.approx(model(UNSEEN), rel=1e-3, abs=1e-9)
    assert result.predict(UNSEEN.reshape(5, 10, 6)) == pytest.approx(found)
    assert result.predict(UNSEEN[:0]).shape == (0, 3)
    monkeypatch.setattr(predictor, "_COORDINATES_AT_ONCE", 42)
    assert result.predict(UNSEEN) == pytest.approx(found)


def test_one_output_in_a_box():
    x = 1 + 2 * construct(8, 2, method="random-leap", seed=1).replicates(4)
    found = estimate(x[..., 0] * x[..., 1], x, bounds=(1, 3))
    assert found.predict([[1, 3], [3, 3], [1.5, 2]]) == pytest.approx([3, 9, 3])
    with pytest.raises(InputError, match=r"'x2' is 3.5 in row 0 of x"):
        found.predict([[2, 3.5]])


def test_its_error_is_near_the_unexplained_share():
    """A few runs beside the kink give most of the error, so a single study is far from steady."""
    ratios = []
    for seed in range(5):
        x, unseen = np.random.default_rng(seed).random((2, 200, 3))
        found = estimate(np.abs(x[:, 0] - x[:, 1]), x)
        error = np.std(found.predict(unseen) - np.abs(unseen[:, 0] - unseen[:, 1]))
        ratios.append(error / np.sqrt(found.unexplained) / found.standard_deviation.value)
    assert 0.5 < np.median(ratios) < 1.2


def test_a_data_frames_columns_are_found_by_name(result):
    turned = frame(UNSEEN).assign(remark="text")[["remark", *NAMES[::-1]]]
    assert result.predict(turned) == pytest.approx(result.predict(UNSEEN))
    with pytest.raises(InputError, match="no match for width"):
        result.predict(turned.drop(columns="width"))


def test_the_names_may_come_from_the_studys_own_frame():
    x = pd.DataFrame(construct(32, 2).points(), columns=["a", "b"])
    asked = pd.DataFrame({"b": [0.25], "a": [0.5]})
    assert estimate(x.a + 2 * x.b, x).predict(asked) == pytest.approx([1])
    assert estimate(x.a + 2 * x.b, x.to_numpy()).predict(asked) == pytest.approx([1.25])


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("load", -1),
        ("width", 4.1),
        ("bolts", 2.5),
        ("bolts", 6),
        ("g", 9),
        ("wind", np.nan),
    ],
)
def test_a_point_outside_the_laws_is_refused(result, name, value):
    x = UNSEEN.copy()
    x[7, NAMES.index(name)] = value
    with pytest.raises(InputError, match=f"'{name}' is {value} in row 7 of x.*outside"):
        result.predict(x)


@pytest.mark.parametrize(
    ("laws", "f", "end"),
    [
        ("lognormal(0,1)", np.tanh, 0),
        ("normal(0,1)", stats.norm.cdf, 50),
        ("normal(0,1)", np.positive, -np.inf),
        ("uniform(0,1)", stats.norm.ppf, 1),
        (["uniform(0,1)", "correlation(x1,x2)=0.5"], np.positive, 0),
    ],
)
def test_so_is_one_at_the_very_end_of_a_tail(laws, f, end):
    x = transform(construct(32, 2).points(), laws)
    with pytest.raises(InputError, match=f"'x1' is {end} in row 1 of x.*very end"):
        estimate(f(x[:, 0]), x, dist=laws).predict([[0.5, 0.5], [end, 0.5]])


@pytest.mark.parametrize(
    ("x", "phrase"),
    [
        (UNSEEN[0], r"give x of shape \(rows, 6\)"),
        (UNSEEN[:, :5], r"give x of shape \(rows, 6\)"),
        (frame(UNSEEN).assign(steel="soft"), "soft"),
    ],
)
def test_other_refusals(result, x, phrase):
    with pytest.raises(InputError, match=phrase):
        result.predict(x)


def test_a_value_beyond_a_double_is_refused():
    x = transform(construct(32, 1).points(), "normal(0,1)")
    found = estimate(3e307 * x[:, 0], x, dist="normal(0,1)")
    assert found.predict([[5]]) == pytest.approx([1.5e308])
    with pytest.raises(RangeError, match="scale the values down"):
        found.predict([[7]])


def test_a_result_without_a_fit_says_how_to_get_one():
    with pytest.raises(InputError, match="no fit; call estimate again"):
        estimate([1, 2, 3, 4], replicates=2).predict([[0.5, 0.5]])


def test_a_fit_that_explains_nothing_warns():
    x, noise = np.random.default_rng(0).random((2, 32, 2))
    with pytest.warns(UserWarning, match="the fit of output 1 explains next to nothing"):
        estimate(np.column_stack([x[:, 0], noise[:, 0]]), x).predict(x)


def test_it_survives_pickling_and_copying(result):
    right = result.predict(UNSEEN)
    twice = pickle.loads(pickle.dumps(pickle.loads(pickle.dumps(result))))
    for other in (twice, copy.deepcopy(result)):
        assert (other.predict(frame(UNSEEN)) == right).all()


def test_a_scipy_law_survives_too_and_one_that_cannot_loses_only_the_fit():
    class Local(type(stats.norm)):
        pass

    x = transform(construct(32, 1).points(), stats.norm(1, 2))
    kept, lost = (
        pickle.loads(pickle.dumps(estimate(3 * x[:, 0], x, dist=law(1, 2))))
        for law in (stats.norm, Local())
    )
    assert (kept.predict([[2]]), lost.mean) == pytest.approx((6, 3))
    with pytest.raises(InputError, match="one of the laws cannot be pickled"):
        lost.predict([[2]])


def test_a_later_format_is_refused():
    with pytest.raises(InputError, match="upgrade"):
        predictor.Predictor({"format": 3})


def test_a_point_that_the_correlation_rules_out():
    laws = ["a=normal(0,1)", "b=normal(0,1)", "correlation(a,b)=0.95"]
    x = transform(construct(64, 2).points(), laws)
    found = estimate(x.sum(axis=1), x, dist=laws)
    assert found.predict([[2, 1], [-1, 1]]) == pytest.approx([3, 0], abs=1e-6)
    for far in ([2, -2], [-2, 2]):
        with pytest.raises(InputError, match="given the inputs that it correlates with"):
            found.predict([far])


def test_floats_for_labels_that_look_like_numbers():
    laws = ["a=uniform(0,1)", 'k=choice("1","2","3")']
    x = transform(construct(64, 2).points(), laws)
    found = estimate(10 * (x[:, 1] + 1), x, dist=laws)

    def at(*k):
        return found.predict(pd.DataFrame({"a": 0.5, "k": k})).round(9).tolist()

    assert (
        at(1.0, 2.0, 3.0) == at(1, 2, 3) == at("1", "2", "3") == at(0.0, 1.0, 2.0) == [10, 20, 30]
    )
    with pytest.raises(InputError, match="could be labels or their places"):
        at(1.0, 2.0)
    with pytest.raises(InputError, match=r"x\[1, 1\]: 4.0 is none of the labels"):
        at(3.0, 4.0)


@pytest.mark.parametrize(
    "copied", [copy.copy, copy.deepcopy, lambda r: pickle.loads(pickle.dumps(r))]
)
@pytest.mark.parametrize("factor", [1, 2])
def test_scipys_normal_keeps_its_parameters(copied, factor):
    law = stats.Normal(mu=1, sigma=2)
    laws = [law if factor == 1 else factor * law]
    x = transform(construct(64, 1).points(), laws)
    found = copied(estimate(x[:, 0] ** 2, x, dist=laws))
    assert found.predict([[1], [2]]) == pytest.approx([1, 4])


def test_a_law_that_has_changed_since_the_fit():
    law = stats.norm(loc=1)
    x = transform(construct(64, 1).points(), [law])
    found = estimate(x[:, 0], x, dist=[law])
    law.kwds["loc"] = 2
    with pytest.raises(InputError, match="a law has changed"):
        found.predict([[1]])
