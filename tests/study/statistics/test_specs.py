"""Limits and ranges go to the columns that have their names."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from halton_cbc import InputError, construct, estimate
from halton_cbc.tables.names import match_names

Y = pd.DataFrame({"a": np.arange(40.0), "b": np.arange(40.0) + 100})
LIMITS = {"b": (100, 129.5), "a": (None, 9.5)}
BY_ROW = pd.DataFrame(list(LIMITS.values()), index=list(LIMITS), columns=["min", "max"])


@pytest.mark.parametrize(
    "spec",
    [
        LIMITS,
        pd.Series(LIMITS),
        pd.DataFrame(LIMITS),
        BY_ROW,
        BY_ROW.T,
        BY_ROW[["max", "min"]],
        BY_ROW.set_axis([0, 1], axis=1),
        BY_ROW.loc[["a", "b"]].reset_index(drop=True),
        {"B": LIMITS["b"], "A": LIMITS["a"]},
    ],
)
def test_each_form_of_specifications(spec):
    assert estimate(Y, replicates=4, spec=spec).within.value.tolist() == [0.25, 0.75]


def test_only_some_outputs_need_limits():
    for spec in ({"b": LIMITS["b"]}, BY_ROW.loc[["b"]], {"a": None, "b": LIMITS["b"]}):
        assert estimate(Y, replicates=4, spec=spec).within.value.tolist() == [1, 0.75]
    assert estimate(Y["b"], replicates=4, spec=BY_ROW.loc["b"]).within.value == 0.75


def test_names_that_are_numbers():
    years = {"a": 2030, "b": 2040}
    spec = BY_ROW.rename(index=years)
    found = estimate(Y.rename(columns=years), replicates=4, spec=spec)
    assert found.within.value.tolist() == [0.25, 0.75]
    found = estimate(Y.to_numpy(), replicates=4, spec={1: LIMITS["b"]})
    assert found.within.value.tolist() == [1, 0.75]


def test_a_name_that_no_output_has():
    with pytest.raises(InputError, match="'c' in spec names no output; there are a, b"):
        estimate(Y, replicates=4, spec={"a": (0, 1), "c": (0, 1)})
    with pytest.raises(InputError, match="name the outputs in a data frame"):
        estimate(Y.to_numpy(), replicates=4, spec={"b": (0, 1)})


@pytest.mark.parametrize("form", [dict, pd.Series, pd.DataFrame, lambda d: pd.DataFrame(d).T])
def test_ranges(form):
    x = pd.DataFrame(construct(64, 2).points() * [1, 10], columns=["p", "q"])
    found = estimate(x["p"] + x["q"], x, bounds=form({"q": (0, 10), "p": (0, 1)}))
    assert found.mean == pytest.approx(5.5, 1e-12)


@pytest.mark.parametrize(
    ("one", "other", "is_same"),
    [
        ("V-", "V+", False),
        ("V-", "V", False),
        ("V\N{MINUS SIGN}", "V+", False),
        ("V+_out", "V-_out", False),
        ("Fe2+", "Fe2", False),
        ("T_-0.5", "T_0.5", False),
        ("-5C", "5C", False),
        ("V-", "v-", True),
        ("V+ (mV)", "v+_mV", True),
        ("V-", "V.", True),
        ("-5C", "X.5C", True),
        ("load-max", "load.max", True),
        ("x-1", "x_1", True),
        ("ratio (-)", "ratio", True),
    ],
)
def test_a_sign_is_part_of_a_name(one, other, is_same):
    assert match_names([one], [other]) == match_names([other], [one]) == [0 if is_same else None]


def test_a_specification_for_the_other_sign(cli):
    Path("y").write_text("V+,I\n1,1\n2,5\n4,2\n5,3\n")
    assert cli("estimate y --replicates 2 --spec V-=0:3").refused("'V-' in --spec names no output")
    assert match_names(["v-", "v+"], ["V+", "V-"]) == [1, 0]
