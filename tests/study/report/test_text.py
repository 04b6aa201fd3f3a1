"""The distribution in what `estimate` prints, and a report of many outputs."""

import csv
import io
import re

import numpy as np
import pytest

from halton_cbc import construct, estimate
from halton_cbc.runtime.text_table import TextTable
from halton_cbc.study import estimate as fitting
from halton_cbc.study.report.labels import cells_of
from halton_cbc.study.report.rounding import rounded

Y = np.random.default_rng(0).normal(size=(64, 2)) * [1, 10]
ASKED = "estimate y --replicates 32 --quantiles 50%,0.999 --above 1 --above 99 --below -0.5"


@pytest.fixture(autouse=True)
def outputs():
    np.savetxt("y", Y, header="a b")


def cells(text):
    return [re.split(r"  +", line.strip()) for line in text.decode().splitlines()]


def test_json_has_the_librarys_statistics(cli):
    done = cli(ASKED, "--format", "json", "--level", 0.9)
    asked = {"quantiles": [0.5, 0.999], "above": [1, 99], "below": [-0.5]}
    row, right = done.json["rows"][1], estimate(Y[:, 1], replicates=32, level=0.9, **asked)
    assert row["standard_deviation"] | {"at": None} == vars(right.standard_deviation)
    for kind in asked:
        for name, figures in vars(getattr(right, kind)).items():
            assert [entry[name] for entry in row[kind]] == [
                x if np.isfinite(x) else None for x in figures
            ]
    assert row["quantiles"][1]["high"] is None
    assert len(row["warnings"]) == len(right.warnings) == 2
    assert "warning: columns a, b: no run is above 99," in done.err


@pytest.mark.parametrize("kind", ["quantiles", "above", "below"])
def test_a_flag_may_be_repeated(cli, kind):
    line = f"estimate y --replicates 8 --{kind} 0.5,0.2 --{kind} 0.7 --format json"
    assert [entry["at"] for entry in cli(line).json["rows"][0][kind]] == [0.5, 0.2, 0.7]


def test_unasked_lists_are_empty(cli):
    row = cli("estimate y --replicates 8 --format json").json["rows"][0]
    assert (row["quantiles"], row["above"], row["below"]) == ([], [], [])


def test_csv_has_them_last(cli):
    row = cli(ASKED, "--format", "json").json["rows"][0]
    record = next(csv.DictReader(io.StringIO(cli(ASKED, "--format", "csv").out.decode())))
    names = ["standard_deviation{}", "quantile{}:0.5", "quantile{}:0.999", "above{}:1"]
    names += ["above{}:99", "below{}:-0.5"]
    entries = [row["standard_deviation"], *row["quantiles"], *row["above"], *row["below"]]
    assert list(record.items())[7:] == [
        (name.format(suffix), "" if entry[end] is None else str(entry[end]))
        for name, entry in zip(names, entries, strict=True)
        for suffix, end in (("", "value"), ("_low", "low"), ("_high", "high"))
    ]


def test_the_table_has_a_line_for_each(cli):
    row, lines = cli(ASKED, "--format", "json").json["rows"][1], cells(cli(ASKED).out)
    assert lines[0] == ["32 replicates of 2 points"]
    assert lines[-6:] == [
        ["b", "standard deviation", "9.7", "7.9", "13.1"],
        ["b", "50% quantile", *rounded(*list(row["quantiles"][0].values())[1:])],
        ["b", "99.9% quantile", *rounded(*list(row["quantiles"][1].values())[1:])[:2], "unknown"],
        ["b", "P(above 1)", *rounded(*list(row["above"][0].values())[1:])],
        ["b", "P(above 99)", "0", "0.000", "0.047"],
        ["b", "P(below -0.5)", "0.42", "0.30", "0.56"],
    ]


@pytest.mark.parametrize(
    ("figures", "shown"),
    [
        ((7.29984983, 7.299125413, 7.300574248), "7.29985 7.29912 7.30058"),
        ((-7.29984983, -7.300574248, -7.299125413), "-7.29985 -7.30058 -7.29912"),
        ((123456.7, 121000.2, 125913), "123500 121000 126000"),
        ((2.5e7, 2.1e7, 2.9345e7), "2.50e+07 2.10e+07 2.94e+07"),
        ((1.234e-9, 1.1e-9, 1.361e-9), "1.23e-09 1.10e-09 1.37e-09"),
        ((1e9 + 0.123, 1e9 - 0.101, 1e9 + 0.351), "1000000000.12 999999999.89 1000000000.36"),
        ((1.5, 1.5 - 2e-14, 1.5 + 2e-14), "1.50000000000 1.49999999999 1.50000000001"),
        ((-3e-5, -0.201, 0.201), "0.00 -0.21 0.21"),
        ((1.2, 0.5, 300), "1 0 300"),
        ((40.0, 30.0, 50.0), "40 30 50"),
        ((4.0, 4.0, 5.0), "4 4 5"),
        ((2 / 3, 2 / 3, 2 / 3), "0.666666666667 0.666666666667 0.666666666667"),
        ((5e20, 5e20, 5e20), "5e+20 5e+20 5e+20"),
        ((0.0, 0.0, 1.1e-5), "0 0 1.1e-05"),
        ((12.3456789, 10.95, None), "12.3 10.9 unknown"),
        ((12.3456789, None, None), "12.3457 unknown unknown"),
        ((0.99998, 0.9761, 1.0, True), ">0.999 0.976 1.000"),
        ((2e-5, 0.0, 0.0234, True), "<0.001 0.000 0.024"),
        ((1.0, 0.9761, 1.0, True), "1 0.976 1.000"),
    ],
)
def test_only_the_digits_that_the_interval_supports(figures, shown):
    assert rounded(*figures) == shown.split()


def test_only_a_probability_is_kept_from_looking_certain():
    entry = {"at": 0.5, "value": 0.99998, "low": 0.9761, "high": 1.0}
    assert [cells_of(kind, entry)[0] for kind in ("above", "quantiles")] == [">0.999", "1.000"]


def test_rounding_never_narrows_an_interval_nor_widens_it_much():
    rng = np.random.default_rng(0)
    for _ in range(500):
        value = rng.normal() * 10.0 ** rng.integers(-20, 20)
        below, above = abs(value) * 10.0 ** rng.uniform(-15, 3) * rng.random(2)
        middle, low, high = map(float, rounded(value, value - below, value + above))
        assert low <= value - below and low <= middle <= high and value + above <= high
        assert high - low <= 1.2 * (below + above) + 3e-11 * abs(value)


def test_a_wide_table_is_cut_into_parts_that_lose_nothing():
    table = TextTable(
        "aaa bbb ccc\nd", ["n", "abcd", "b", "ccccccc"], [["1", "2", "3", "4"]], ["e" * 6 + " ffff"]
    )
    assert table.width == 19 and table.narrowed(19) == [table]
    assert table.narrowed(10) == [
        TextTable("aaa bbb\nccc\nd", ["n", "abcd", "b"], [["1", "2", "3"]]),
        TextTable("continued", ["n", "ccccccc"], [["1", "4"]], ["eeeeee\nffff"]),
    ]
    assert [part.headers for part in table.narrowed(9)] == [["n", h] for h in table.headers[1:]]


@pytest.mark.parametrize("outputs", [2, 9])
@pytest.mark.parametrize("name", ["y", "a_long_name_as_simulators_like_to_write_them_"])
def test_every_line_fits_80_columns(cli, name, outputs):
    x = construct(20, 2).points()
    y = -1e-30 * (x[:, :1] + 2 * x[:, 1:]) * np.arange(1, outputs + 1)
    names = [f"{i}{name}" for i in range(outputs)]
    np.savetxt("runs", np.hstack([x, y]), header=" ".join([f"{name}a", f"{name}b", *names]))
    line = f"estimate runs --inputs 1,2 --spec {names[0]}=-2.123456789e-30:-1.123456789e-30"
    text = cli(line, "--quantiles", "1%,5%,25%,50%,75%,95%", "--below", -1e-30 / 3).out.decode()
    assert max(map(len, text.splitlines())) <= 80
    for label in ("1% quantile", "95% quantile", "P(below -3.3333333333333338e-31)"):
        assert label in text


def test_the_table_tells_close_ends_apart(cli):
    np.savetxt("y", 1e9 + Y[:, 0])
    assert len(set(cells(cli("estimate y --replicates 8 --quantiles 0.5").out)[-1][2:])) == 3


@pytest.mark.parametrize("option", ["--quantiles 95", "--above x", "--below 1,,2"])
def test_a_bad_request_is_refused_before_any_file_is_read(cli, option):
    assert cli(f"estimate absent --replicates 2 {option}").refused(option.split()[0])


class TestManyOutputs:
    x = construct(20, 2).points()
    line = "estimate y --points x"

    @pytest.fixture(autouse=True)
    def files(self, outputs):
        noise = np.random.default_rng(0).random((20, 7))
        np.savetxt("x", self.x)
        np.savetxt("y", np.column_stack([self.x[:, 1] + 1e-6 * noise[:, 0], np.ones(20), noise]))

    def test_each_gets_one_row(self, cli):
        lines = cells(cli(self.line).out)
        header, _, first, second, *others = lines[3:14]
        assert header == [
            *("column", "mean", "+/-", "std dev", "unexplained", "main input", "warnings")
        ]
        assert [float(first[i]) for i in (1, 3, 4)] == pytest.approx([0.5, 12**-0.5, 0], abs=1e-3)
        assert (first[5:], second[1:]) == (["x2", "0"], ["1", "0", "0", "0", "-", "1"])
        assert (others[-1][0], lines[14]) == ("9", [""])
        assert lines[15] == ["+/- is half the width of a 95% confidence interval for the mean."]
        row, (mean, margin) = cli(self.line, "--format", "json").json["rows"][8], others[-1][1:3]
        assert (
            float(mean) - float(margin) <= row["low"] < row["high"] <= float(mean) + float(margin)
        )
        assert float(margin) < 1.2 * (row["high"] - row["mean"])

    def test_a_bound_is_marked(self, cli):
        text = cli("estimate y --replicates 5 --above 0.25").out
        assert [line[4] for line in cells(text)[3:7:3]] == ["P(above 0.25)", "~1"]
        assert b"\nA value with ~" in text

    def test_eight_are_in_detail(self, cli):
        assert cli(self.line, "--columns", "1-8").out.count(b"unexplained share") == 8

    def test_a_fit_that_says_nothing_takes_one_line(self, cli):
        *_, before, last = cli(self.line, "--columns", 2).out.decode().splitlines()
        assert (before, last) == (
            "",
            "2: the runs do not show which inputs matter; unexplained share 0",
        )

    def test_warnings_of_one_kind_are_said_once(self, cli):
        np.savetxt("y", np.eye(64, 9) * np.arange(10, 55, 5) + Y[:, :1])
        done = cli("estimate y --replicates 8")
        (line,) = [line for line in done.err.splitlines() if "warning" in line]
        assert re.search(r"columns 1, 2, .*, 9: one value .*\(the numbers are for the first", line)
        assert b"~" not in done.out
        assert cli("estimate y --replicates 8 --columns 1-3").err.count("one value gives") == 3

    def test_a_long_fit_is_announced_before_it_starts(self, cli, monkeypatch):
        assert "will take" not in cli(self.line, "--columns", 1).err
        monkeypatch.setattr(fitting, "fit_seconds", lambda replicates, rows, dim: rows * dim / 2)
        monkeypatch.setattr(fitting, "SAMPLING_SECONDS", 20)
        monkeypatch.setattr(fitting, "fit_runs", None)
        assert "fitting 9 outputs will take about 3 min; --columns" in cli(self.line).err
        assert "fitting 9 outputs will take about 6 min" in cli(self.line, "--below", 1).err
        assert "fitting 1 output will take about 20 s\n" in cli(self.line, "--columns", 1).err
        assert "will take about 40 s\n" in cli(self.line, "--columns", 1, "--spec", "0:1").err
        monkeypatch.setattr("halton_cbc.study.tuning.MAX_SEPARATE_OUTPUTS", 8)
        assert "3 min, or far less if they are alike; --columns" in cli(self.line).err


def test_wide_characters_take_two_columns(cli):
    np.savetxt("y", np.arange(16).reshape(8, 2) ** 2, header="応力 load", encoding="utf-8")
    lines = cli("estimate y --replicates 4").out.decode().splitlines()
    wide, narrow = (
        next(line for line in lines if line.startswith(name)) for name in ("応力", "load")
    )
    assert len(wide) + 2 == len(narrow)
    assert TextTable("", ["name"], [["応力応力"]]).width == 8


def test_the_table_says_whether_the_fit_moved_the_mean(cli):
    x = construct(256, 5, method="cbc-polish").points()
    for y, phrase in ((np.exp(x[:, 0]), "is used"), (x[:, 0] < 0.5, "gives only the interval")):
        np.savetxt("runs", np.column_stack([x, y]))
        assert f"the fit {phrase};" in cli("estimate runs --inputs 1-5").out.decode()


def test_a_lower_end_above_0_is_not_rounded_to_it():
    assert rounded(0.00083, 0.0000272, 0.00605, is_share=True) == ["0.0008", "0.00002", "0.0061"]
    assert rounded(1, 0.5, 300, is_size=True)[1] == "0.5"


def test_the_table_shows_that_a_deviation_is_above_0(cli):
    np.savetxt("y", [1, 2])
    lines = cli("estimate y --replicates 2").out.decode().splitlines()
    *_, low, _ = next(line for line in lines if "standard deviation" in line).split()
    assert float(low) > 0
