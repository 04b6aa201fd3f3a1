"""One JSON object that holds a table."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from halton_cbc import InputError, construct, estimate
from tests.study.student import figures
from tests.tables.readers import INPUTS, OUTPUTS, POINTS, read

ROWS = [[0.5, 0.25], [0.125, 0.75], [0.375, 0.0625]]
FRAME = pd.DataFrame(ROWS, columns=["b", "a"])


@pytest.mark.parametrize("content", [POINTS, INPUTS, OUTPUTS])
@pytest.mark.parametrize("orient", ["split", "index", "columns", "table", "records"])
@pytest.mark.parametrize("index", [[0, 1, 2], [2, 0, 1]])
def test_every_orient_keeps_its_names(orient, content, index):
    found, warnings = read(FRAME.set_axis(index).to_json(orient=orient), content)
    assert (found.values.tolist(), found.labels, warnings) == (ROWS, ["b", "a"], "")
    assert found.order.ravel().tolist() == ([] if orient == "records" else index)


def test_laws_find_the_columns_of_a_split_frame(cli):
    x = construct(32, 2).points() * [1, 2]
    pd.DataFrame({"b": x[:, 1], "a": x[:, 0]}).to_json("x.json", orient="split")
    np.savetxt("y", x[:, 0] - x[:, 1])
    done = cli(
        "estimate y --points x.json --dist a=uniform(0,1) --dist b=uniform(0,2) --format json"
    )
    assert done.json["rows"][0]["mean"] == pytest.approx(-0.5)


@pytest.mark.parametrize("orient", ["index", "columns"])
def test_keys_that_leave_the_rows_open(cli, orient):
    x = construct(20, 2).points().round(8)
    y = np.column_stack([x.sum(axis=1), x[:, 0]])
    for name, values in (("x", x), ("y", y), ("square", x[:2])):
        pd.DataFrame(values).to_json(name, orient=orient)
    done = cli("estimate y --points x -q --format json")
    assert (figures(done.json["rows"][1]), done.err) == (
        pytest.approx(figures(estimate(x[:, 0], x))),
        "",
    )
    assert not cli("estimate y --replicates 4 -q").err
    assert cli("estimate y --replicates 2").refused("cannot tell rows from columns")
    assert cli("estimate y --replicates 2 -d 2 --format json").json["n"] == 10
    for line in ("estimate square --replicates 2", "error x"):
        assert cli(line).refused("cannot tell rows from columns")
    for option in ("-n 20", "-d 2"):
        assert cli(f"error x {option} --format json").json["n"] == 20


@pytest.mark.parametrize(
    ("value", "labels", "rows"),
    [
        ({"b": [0.5, 0.125, 0.375], "a": [0.25, 0.75, 0.0625]}, "ba", ROWS),
        ({"names": ["b", "a"], "outputs": ROWS, "inputs": [[1]]}, "ba", ROWS),
        ({"meta": {"names": "ba"}, "data": ROWS}, "12", ROWS),
        ({"seed": 1, "rows": ROWS}, "12", ROWS),
        ({"seed": 1, "data": [{"y": 0.5}], "meta": {}}, "y", [[0.5]]),
        ({"name": "y", "index": ["r", "s"], "data": [0.5, 0.25]}, "y", [[0.5], [0.25]]),
        ({"0": 0.5, "1": 0.25}, "1", [[0.5], [0.25]]),
        ({"y": 0.5, "z": 0.25}, "yz", [[0.5, 0.25]]),
        ({"7": {"y": 0.5}, "8": {"y": 0.25}}, "y", [[0.5], [0.25]]),
        ({"2030": {"0": 0.5}, "2040": {"0": 0.25}}, ["2030", "2040"], [[0.5, 0.25]]),
        (
            {
                "r": [0.5, 0.25],
                "s": [0.125, 0.75],
            },
            "rs",
            [[0.5, 0.125], [0.25, 0.75]],
        ),
    ],
)
def test_other_objects(value, labels, rows):
    found, warnings = read(json.dumps(value))
    assert (found.labels, found.values.tolist()) == (list(labels), rows)
    assert not warnings


@pytest.mark.parametrize(
    ("value", "phrase"),
    [
        ({"columns": ["a"], "data": ROWS}, "1 name for 2 columns"),
        ({"index": [0, 1], "data": ROWS}, "2 labels for 3 rows"),
        ({"point": 7, "y": [0.5, 0.25]}, "cannot tell"),
        ({"a": [1, 2], "b": [1]}, "cannot tell"),
        ({"a": {"0": 1}, "b": {"1": 1}}, "cannot tell"),
        ({"a": [[1]], "b": [[1]]}, "cannot tell"),
        ({"columns": ["a"], "index": [], "data": []}, "no outputs found"),
    ],
)
def test_objects_that_are_refused(value, phrase):
    with pytest.raises(InputError, match=phrase):
        read(json.dumps(value))


def test_a_series_of_weights_and_a_flat_array_of_one_run(cli):
    pd.Series([1, 0.5, 0.25]).to_json("w")
    assert construct(4, weights="@w").weights == (1, 0.5, 0.25)
    Path("y").write_text("[0.5, 1.5, 2.5]")
    Path("x").write_text("0.25\n")
    assert cli("estimate y y --points x --points x --format json").json["rows"][2]["mean"] == 2.5


def test_blanks_and_records_in_a_table_of_laws(cli):
    rows = [{"name": "a", "dist": "constant", "p1": 2, "p2": None}]
    rows.append({"name": "b", "dist": "uniform", "p1": 1, "p2": 3})
    Path("laws.json").write_text(json.dumps(rows))
    stated = cli("points -n 4 --dist a=constant(2) --dist b=uniform(1,3)").out
    assert cli("points -n 4 --dist @laws.json").out == stated != b""
