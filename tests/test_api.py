import dataclasses
import doctest
import inspect
import json
from fractions import Fraction
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import halton_cbc
from halton_cbc import Estimate, InputError, LimitError, Rule, construct, worst_case_error
from halton_cbc.scipy import ShiftedHalton
from tests import exact


def test_a_rule_is_an_immutable_value():
    rule = construct(8, 3, weights="j^-2", method="cbc")
    assert rule.shifts == (0, Fraction(2, 3), Fraction(22, 25))
    assert {rule, construct(np.int64(8), primes=np.array([2, 3, 5]), cache=False)} == {rule}
    with pytest.raises(dataclasses.FrozenInstanceError):
        rule.starts = ()
    rule.points()[:] = 0
    assert rule.points().min() > 0


def test_the_library_prints_nothing_and_calls_back(capfd):
    calls, notes = [], []
    construct(500, 6, progress=lambda *call: calls.append(call))
    construct(500, 6, notify=notes.append)
    assert construct(5, 2, method="random").error > 0
    assert capfd.readouterr() == ("", "")
    assert notes == ["from cache"]
    searching = [done for stage, done in calls if stage == "search"]
    assert searching == sorted(searching)
    assert (len(searching) >= 6, searching[-1], calls[-1]) == (True, 1, ("error", 1))


@pytest.mark.parametrize(
    "options",
    [
        {"n": 0},
        {"n": 2.5},
        {"n": None},
        {"dim": "x"},
        {"method": "sobol"},
        {"weights": [[1, 2], [3, 4]]},
        {"weights": lambda j: 1},
        {"primes": [2, 4]},
        {"shift": [0.5, None]},
        {"threads": -1},
        {"memory": "x"},
    ],
)
def test_bad_input_is_a_value_error(options):
    with pytest.raises(ValueError, match=r"\w") as raised:
        construct(**{"n": 8, "dim": 2} | options)
    assert isinstance(raised.value, InputError)


def test_an_error_that_is_out_of_reach_is_refused():
    with pytest.raises(LimitError, match="would take about"):
        _ = construct(2**24, 6, method="plain").error
    with pytest.raises(LimitError, match="allow_long=True"):
        halton_cbc.random_shift_mean(2**40, 3)


def test_every_public_name_exists():
    assert all(callable(getattr(halton_cbc, name)) for name in halton_cbc.__all__)
    assert halton_cbc.scipy.ShiftedHalton
    assert not hasattr(halton_cbc, "nothing")


PUBLIC = [*(getattr(halton_cbc, name) for name in halton_cbc.__all__), ShiftedHalton]
FUNCTIONS = [item for item in PUBLIC if not inspect.isclass(item)]
METHODS = [Rule.points, Rule.blocks, Rule.replicates, Rule.to_dict, ShiftedHalton.random]
METHODS += [Estimate.predict, Estimate.plot]


@pytest.mark.parametrize(
    "item",
    [*FUNCTIONS, Rule, ShiftedHalton, Estimate.predict, Estimate.to_dict],
    ids=lambda item: item.__name__,
)
def test_docstring_examples(item):
    names = {public.__name__: public for public in PUBLIC} | {"Fraction": Fraction}
    test = doctest.DocTestParser().get_doctest(item.__doc__, names, item.__name__, None, 0)
    result = doctest.DocTestRunner().run(test)
    assert result.attempted
    assert not result.failed


@pytest.mark.parametrize("item", [*FUNCTIONS, *METHODS, ShiftedHalton], ids=lambda f: f.__name__)
def test_docstrings_give_every_argument(item):
    section = inspect.getdoc(item).partition("Parameters\n----------\n")[2].partition("\n\n")[0]
    terms = [line.partition(" :")[0] for line in section.splitlines() if line[0] != " "]
    given = {name.strip(" *") for term in terms for name in term.split(",")}
    assert given == set(inspect.signature(item).parameters) - {"self"}


def test_a_copy_with_other_shifts_has_its_own_error():
    rule = construct(20, 2)
    other = dataclasses.replace(rule, shifts=(Fraction(0),) * 2)
    assert other.error == worst_case_error(other.points()) > rule.error
    assert other.to_dict()["error"] == other.error


@pytest.mark.parametrize("method", ["cbc", "cbc-leap", "cbc-polish"])
def test_an_error_just_within_the_doubles(method):
    rule = construct(1000, weights=[1e155] * 2, method=method)
    right = exact.squared_error_of(rule.points())(rule.weights)
    assert rule.squared_error == pytest.approx(float(right), rel=1e-9)
    assert rule.squared_error < construct(1000, weights=[1e155] * 2, method="plain").squared_error


def test_errors_past_the_limit_are_null_in_a_saved_rule():
    document = construct(2**40, 3, method="random", seed=1).to_dict()
    assert document["error"] is document["squared_errors"] is document["random_shift_mean"] is None


def test_notify_hears_of_the_slow_kernel(use_kernel):
    use_kernel("numpy")
    notes = []
    construct(8, 2, notify=notes.append)
    assert "numpy kernel" in notes[0]


ROW = [1, 0.5, 0.25]


@pytest.mark.parametrize(
    "weights",
    [
        pd.DataFrame([ROW]),
        pd.DataFrame({"w": ROW}),
        pd.Series(ROW, index=[7, 8, 9]),
        np.array([ROW]).T,
        np.ma.array(ROW),
        [ROW],
        Path("w.txt"),
    ],
    ids=lambda weights: type(weights).__name__,
)
def test_weights_in_one_row_or_column(weights):
    Path("w.txt").write_text("1 0.5 0.25")
    assert list(construct(16, weights=weights).weights) == ROW


@pytest.mark.parametrize(
    ("values", "phrase"),
    [
        (np.ma.array([2, 3, 5], mask=[0, 1, 0]), "masked"),
        ([2, np.ma.masked, 5], "masked"),
        (pd.DataFrame([[2, 3], [5, 7]]), "one row or one column"),
        (pd.Series([2, None, 5]), "2"),
        ({2: 3}, "coordinate order"),
    ],
)
@pytest.mark.parametrize("name", ["weights", "primes"])
def test_other_array_likes_are_refused(name, values, phrase):
    with pytest.raises(InputError, match=phrase):
        construct(16, **{name: values})


def test_each_caller_sees_its_own_names(cli):
    Path("rule.json").write_text(json.dumps(construct(8, 2).to_dict() | {"n": 0}))
    assert cli("search -n 0 -d 2").refused("-n is '0'")
    assert cli("search --from rule.json").refused('"n" is 0')
    for options, start in (({"n": 0}, "n is 0"), ({"n": 8, "seed": 1}, "seed applies")):
        with pytest.raises(InputError, match=f"^{start}") as raised:
            construct(dim=2, **options)
        assert "--" not in str(raised.value)


def test_a_list_is_taken_whole_up_to_the_limit_on_the_dimension(monkeypatch):
    monkeypatch.setattr("halton_cbc.runtime.parsing.MAX_DIM", 3)
    for weights in ([1, 0.5, 0.25], [[1, 0.5, 0.25]]):
        assert construct(2, weights=weights, method="plain").weights == (1, 0.5, 0.25)
    with pytest.raises(LimitError, match="more than 3"):
        construct(2, weights=[1] * 4)
