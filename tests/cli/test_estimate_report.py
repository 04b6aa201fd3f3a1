"""The distribution in what `estimate` prints, and a report of many outputs."""

import csv
import io
import re

import numpy as np
import pytest

from halton_cbc import construct, estimate
from halton_cbc.study.figures import findings
from halton_cbc.study.tuning import Tuning

Y = np.random.default_rng(0).normal(size=(64, 2)) * [1, 10]
ASKED = "estimate y --replicates 32 --quantiles 50%,0.999 --above 1 --above 99 --below -0.5"


@pytest.fixture(autouse=True)
def outputs():
    np.savetxt("y", Y, header="a b")


def cells(text):
    return [re.split(r"  +", line.strip()) for line in text.decode().splitlines()]


def test_json_has_the_librarys_figures(cli):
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
    assert row["warnings"] == list(right.warnings)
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

    def shown(entry):
        return [f"{entry[end]:.5g}" for end in ("value", "low", "high") if entry[end] is not None]

    assert lines[0] == ["32 replicates of 2 points"]
    assert lines[-6:] == [
        ["b", "standard deviation", *shown(row["standard_deviation"])],
        ["b", "50% quantile", *shown(row["quantiles"][0])],
        ["b", "99.9% quantile", *shown(row["quantiles"][1]), "unknown"],
        ["b", "P(above 1)", *shown(row["above"][0])],
        ["b", "P(above 99)", *shown(row["above"][1])],
        ["b", "P(below -0.5)", *shown(row["below"][0])],
    ]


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
        np.savetxt("y", np.column_stack([self.x[:, 1], np.ones(20), noise]))

    def test_each_gets_one_row(self, cli):
        lines = cells(cli(self.line, "--above", 0.25).out)
        header, _, first, second, *others = lines[3:14]
        assert header[4:] == [
            *("standard deviation", "P(above 0.25)", "unexplained", "chief input", "warnings")
        ]
        assert [float(first[i]) for i in (1, 4, 5, 6)] == pytest.approx(
            [0.5, 12**-0.5, 0.75, 0], abs=1e-3
        )
        assert (first[7:], second[4:]) == (["x2", "0"], ["0", "~1", "0", "-", "2"])
        assert (others[-1][0], lines[14]) == ("9", [""])
        assert lines[-2][0].startswith("A figure with ~")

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
        assert re.search(
            r"columns 1, 2, .*, 9: one value .*\(the figures are the first one's", line
        )
        assert b"~" not in done.out
        assert cli("estimate y --replicates 8 --columns 1-3").err.count("one value gives") == 3

    def test_a_long_fit_is_announced_before_it_starts(self, cli, monkeypatch):
        assert "will take" not in cli(self.line, "--columns", 1).err
        monkeypatch.setattr(findings, "fit_seconds", lambda replicates, rows, dim: rows * dim / 2)
        monkeypatch.setattr(findings, "CHEAP_SECONDS", 20)
        monkeypatch.setattr(findings, "fit_runs", None)
        assert "fitting 9 outputs will take about 3 min; --columns" in cli(self.line).err
        assert "fitting 9 outputs will take about 6 min" in cli(self.line, "--below", 1).err
        assert "fitting 1 output will take about 20 s\n" in cli(self.line, "--columns", 1).err
        monkeypatch.setattr(findings, "TUNING", Tuning(most_outputs_apart=8))
        assert "3 min, or far less if they are alike; --columns" in cli(self.line).err
