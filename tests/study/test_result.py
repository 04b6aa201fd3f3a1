"""`Estimate` as JSON, as a picture and as text, fresh and pickled."""

import dataclasses
import json
import pickle
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from halton_cbc import InputError, RangeError, construct, estimate, transform

LAWS = ["load=lognormal(0,0.2)", "span=uniform(1,2)", "wind=normal(0,1)"]
LAWS += ["correlation(load,wind)=0.5"]
U = construct(16, 3, method="random-leap", seed=1).replicates(4).reshape(-1, 3)
X = pd.DataFrame(transform(U, LAWS), columns=["load", "span", "wind"])
Y = pd.DataFrame({"stress": X.load / X.span, "sway": X.wind + X.span})
FAILING = Y.where(X.span < 1.9)
CURVE = pd.DataFrame({f"v_{t}ms": X.load * t - X.wind for t in range(1, 6)})
ASKED = "--quantiles 0.5,0.9 --above 1 --below 0.5,0.7 --level 0.9"
STUDIES = {
    # The outputs, whether the points are given, the command's options, and the same as keywords.
    "replicates": (Y, False, "--replicates 4", {"replicates": 4}),
    "one output": (Y.stress, True, "--spec 0.5:", {"spec": (0.5, None)}),
    "distribution": (
        Y,
        True,
        f"{ASKED} --spec sway=1:2",
        {"quantiles": [0.5, 0.9], "above": 1, "below": [0.5, 0.7], "level": 0.9}
        | {"spec": {"sway": (1, 2)}},
    ),
    "failed runs": (
        FAILING,
        False,
        "--replicates 4 --keep-failed",
        {"replicates": 4, "keep_failed": True},
    ),
    "curve": (CURVE, True, "", {}),
}

pytestmark = pytest.mark.usefixtures("small_surrogate_sample")


def command_and_result(study):
    outputs, has_points, options, keywords = STUDIES[study]
    outputs.to_csv("y.csv", index=False, na_rep="NaN")
    if not has_points:
        return f"estimate y.csv {options}", estimate(outputs, **keywords)
    X.to_csv("x.csv", index=False)
    Path("laws").write_text("\n".join(LAWS))
    line = f"estimate y.csv --points x.csv --dist @laws {options}"
    return line, estimate(outputs, X, dist=LAWS, **keywords)


def without_warnings(report):
    """The command's advice names its options, so only the number of warnings is the same."""
    return report | {"rows": [row | {"warnings": len(row["warnings"])} for row in report["rows"]]}


def numbers_in(line):
    return [float(text) for text in re.findall(r"-?\d[\d.]*(?:e[-+]\d+)?", line.split(": ")[1])]


@pytest.mark.parametrize("study", STUDIES)
def test_the_report_and_the_picture_are_the_commands_also_after_pickling(cli, study):
    line, result = command_and_result(study)
    printed = cli(f"{line} --format json --plot command.svg").json
    stored = pickle.dumps(result)
    assert b"halton_cbc." not in stored
    copy = pickle.loads(stored)
    report = json.loads(json.dumps(result.to_dict(), allow_nan=False))
    assert report == result.to_dict() == copy.to_dict()
    assert without_warnings(report) == without_warnings(printed) | {"sources": []}
    copy.plot(Path("copy.svg"))
    assert Path("copy.svg").read_text() == Path("command.svg").read_text()


def test_the_columns_of_an_array_are_numbered_as_in_a_file_without_a_header(cli):
    np.savetxt("y", Y)
    printed = cli("estimate y --replicates 4 --format json").json
    assert estimate(Y.to_numpy(), replicates=4).to_dict() == printed | {"sources": []}


def test_several_outputs_may_keep_the_axis_of_the_replicates():
    y = np.column_stack([U.sum(axis=1), U.prod(axis=1)])
    stacked = estimate(y.reshape(4, 16, 2), U.reshape(4, 16, 3))
    assert stacked.mean == pytest.approx([1.5, 0.125], abs=0.01)
    assert stacked.to_dict() == estimate(y, U, replicates=4).to_dict()


def test_changing_the_values_or_a_report_changes_no_result():
    y = Y.stress.to_numpy().copy()
    first, second = (estimate(y, replicates=4) for _ in range(2))
    first.plot("first.svg")
    y[:] = 0
    second.to_dict()["rows"][0]["notes"].append("mine")
    second.plot("second.svg")
    assert Path("first.svg").read_text() == Path("second.svg").read_text()
    assert first.to_dict() == second.to_dict()


@pytest.mark.parametrize(
    ("path", "phrase"), [("a.jpg", ".png, .svg or .pdf"), ("nowhere/a.png", "does not exist")]
)
def test_a_bad_path_is_refused(path, phrase):
    with pytest.raises(InputError, match=phrase):
        estimate(Y, replicates=4).plot(path)
    assert not list(Path().iterdir())


@pytest.mark.posix
def test_a_picture_that_is_replaced_stays_private():
    Path("a.svg").touch(mode=0o600)
    estimate(Y, replicates=4).plot("a.svg")
    assert "<svg" in Path("a.svg").read_text() and Path("a.svg").stat().st_mode & 0o777 == 0o600


def test_values_too_large_to_draw_can_still_be_pickled():
    copy = pickle.loads(pickle.dumps(estimate(1e301 * Y.stress, replicates=4)))
    assert copy.mean == pytest.approx(1e301 * Y.stress.mean())
    with pytest.raises(RangeError, match="scale them down"):
        copy.plot("a.png")


def test_outputs_that_the_picture_leaves_out_get_a_warning_at_the_call():
    with pytest.warns(UserWarning, match="leaves out 5") as caught:
        estimate(CURVE.to_numpy(), replicates=4).plot("a.svg")
    assert caught[0].filename == __file__


def test_the_fields_are_the_documented_attributes():
    assert not [name for name in dataclasses.asdict(estimate(Y, replicates=4)) if name[0] == "_"]


def test_the_summary_has_each_statistic_within_its_rounding():
    keywords = {"quantiles": 0.9, "above": 1, "spec": (0.5, 1), "keep_failed": True, "level": 0.9}
    result = estimate(FAILING.stress, X, dist=LAWS, **keywords)
    title, *lines = str(result).splitlines()
    assert "one set of 64 points" in title and "90%" in title
    shown = {line.split(": ")[0].strip(): line for line in lines}
    for label, value in {
        "mean": result.mean,
        "standard deviation": result.standard_deviation.value,
        "90% quantile": result.quantiles.value[0],
        "P(above 1)": result.above.value[0],
        "yield": result.within_all.value,
        "probability of failing": result.failed.value,
    }.items():
        middle, low, high = numbers_in(shown[label])
        assert low < value < high and abs(middle - value) < (high - low) / 20
    assert f"span {result.total[1]:.3f}" in str(result)


def test_the_summary_does_not_round_a_rare_event_to_impossible():
    result = estimate(np.arange(4096.0) % 4001, replicates=4, above=3999.5, spec=(3999.5, None))
    lines = str(result).splitlines()
    for label, rare in (("P(above", result.above.low[0]), ("yield", result.within_all.low)):
        (line,) = (line for line in lines if line.strip().startswith(label))
        assert 0 < numbers_in(line)[1] <= rare
    assert not [line for line in lines if line.strip().startswith("and ")]


def test_the_summary_of_a_large_study_is_short_and_says_what_it_omits():
    y = np.random.default_rng(0).random((64, 200))
    result = estimate(y, replicates=4, above=2)
    lines = repr(result).splitlines()
    assert len(lines) <= 10
    assert numbers_in(lines[2])[0] == pytest.approx(result.mean[1], abs=0.01)
    assert "196 more outputs" in repr(result) and result.warnings[0] in repr(result)
    assert f"{len(result.warnings) - 3} more warnings" in repr(result)
    assert "44 more statistics" in repr(estimate(y[:, 0], replicates=4, above=y[:50, 0]))


def test_the_summary_names_a_data_frames_outputs():
    assert "(sway)" in str(estimate(Y, replicates=4))
