"""`compare`: its rows at one size, its table of convergence, and --only."""

import sys
from pathlib import Path

import numpy as np
import pytest
from scipy.stats import qmc

from halton_cbc import construct, random_shift_mean, worst_case_error
from tests.cli.parsing import records

ROWS = (
    "cbc cbc-leap cbc-polish random-leap random plain monte-carlo scrambled-halton scrambled-sobol"
)


def test_every_row(cli):
    found = cli("compare -n 64 -d 3 --weights 1 --seeds 2 --seed 5 --format json").json
    fixed = ("cbc", "cbc-leap", "cbc-polish", "plain")
    right = {method: construct(64, 3, 1, method).squared_error for method in fixed}
    right["random-leap"] = construct(64, 3, 1, "random-leap").to_dict()["random_shift_mean"]
    right["random"] = random_shift_mean(64, 3, 1)
    right["monte-carlo"] = (1.5**3 - (4 / 3) ** 3) / 64
    for name, engine in (("scrambled-halton", qmc.Halton), ("scrambled-sobol", qmc.Sobol)):
        sets = [engine(3, rng=np.random.default_rng(seed)).random(64) for seed in (5, 6)]
        right[name] = np.mean([worst_case_error(x, 1) ** 2 for x in sets])
    assert {r["method"]: r["squared_error"] for r in found["rows"]} == pytest.approx(right, 1e-12)
    assert [r["method"] for r in found["rows"]] == sorted(right, key=right.get)


@pytest.mark.parametrize(
    ("options", "best"),
    [("16384 -d 4 --weights 1 --seeds 1", "scrambled-sobol"), ("1000 -d 10", "cbc-polish")],
)
def test_it_names_whichever_wins(cli, options, best):
    assert f"Lowest error: {best}." in cli(f"compare -n {options}").out.decode()


def test_a_given_set_joins_in(cli):
    rows = records(cli("compare -n 16 --shift 1/2,1/3 --format csv").out)
    given = next(row for row in rows if row["method"] == "given")
    assert float(given["error"]) == construct(16, shift="1/2,1/3").error


@pytest.mark.parametrize("measure", ["CD", "wrap-around", "md"])
def test_a_file_is_ranked_by_any_measure(cli, measure):
    x = np.random.default_rng(0).random((32, 3))
    np.savetxt("mine.txt", 10 * x)
    found = cli(f"compare mine.txt --bounds 0:10 --measure {measure} --format json").json
    errors = {row["method"]: row["squared_error"] for row in found["rows"]}
    name = "WD" if measure == "wrap-around" else measure.upper()
    for method, points in (("given", x), ("cbc", construct(32, 3).points())):
        assert errors[method] == pytest.approx(qmc.discrepancy(points, method=name), rel=1e-9)
    assert found["source"] == "mine.txt"


def test_a_large_polished_set_takes_part(cli):
    rows = cli("compare -n 4100 -d 4 --seeds 1 --format json").json["rows"]
    (found,) = (row["error"] for row in rows if row["method"] == "cbc-polish")
    assert found == worst_case_error(construct(4100, 4, method="cbc-polish").points())


def test_the_title_names_only_a_given_set(cli):
    Path("x.csv").write_text("0.25\n0.75\n")
    assert cli("compare x.csv").out.splitlines()[1] == b"given: x.csv, columns 1"
    assert cli("compare -n 2 -d 1").out.splitlines()[1] == b"weights: 1"


def test_without_scipy(cli, monkeypatch):
    monkeypatch.setitem(sys.modules, "scipy.stats.qmc", None)
    done = cli("compare -n 16 -d 2 --format json")
    assert len(done.json["rows"]) == 7
    assert "halton-cbc[scipy]" in done.err


class TestSeveralSizes:
    LINE = "compare -d 3 --seeds 2 -n"

    def test_each_size_has_the_rows_that_it_would_have_alone(self, cli):
        found = cli(f"{self.LINE} 50,2^3,16,16 --format json").json
        alone = [cli(f"{self.LINE} {n} --format json").json for n in (8, 16, 50)]
        assert found["rows"] == [row for each in alone for row in each["rows"]]
        assert [row["n"] for row in found["rows"]] == [8] * 9 + [16] * 9 + [50] * 9
        assert (found["n"], found["best"]) == (50, alone[-1]["best"])
        assert alone[0]["rates"] == dict.fromkeys(ROWS.split())

    def test_the_rates_are_least_squares_slopes(self, cli):
        found = cli(f"{self.LINE} 8,16,50 --format json").json
        assert set(found["rates"]) == set(ROWS.split())
        assert found["rates"]["monte-carlo"] == pytest.approx(-0.5, abs=1e-12)
        for method, rate in found["rates"].items():
            errors = [row["error"] for row in found["rows"] if row["method"] == method]
            assert rate == pytest.approx(np.polyfit(np.log([8, 16, 50]), np.log(errors), 1)[0])

    @pytest.mark.parametrize("sizes", ["8", "8,16"])
    def test_n_is_the_last_column(self, cli, sizes):
        rows = records(cli(f"{self.LINE} {sizes} --only cbc --format csv").out)
        assert list(rows[0]) == ["method", "squared_error", "error", "ratio", "basis", "n"]
        assert [row["n"] for row in rows] == sizes.split(",")

    def test_the_table_has_every_error_and_rate_and_fits_a_screen(self, cli):
        found = cli(f"{self.LINE} 8,16 --format json").json
        lines, cells = cli(f"{self.LINE} 8,16").out.decode().splitlines(), {}
        for i in (i for i, line in enumerate(lines) if line.startswith("N ")):
            for label, *values in map(str.split, lines[i + 2 : i + 5]):
                cells |= {(label, m): v for m, v in zip(lines[i].split()[1:], values, strict=True)}
        right = {(str(row["n"]), row["method"]): f"{row['error']:.3e}" for row in found["rows"]}
        assert cells == right | {("rate", m): f"{r:.2f}" for m, r in found["rates"].items()}
        assert (lines[0], max(map(len, lines)) <= 80) == ("worst-case error in 3 dimensions", True)
        assert "Mean of 2 seeds: scrambled-" in "\n".join(lines)

    @pytest.mark.parametrize(
        "options", [{"shift": "1/2,1/3,0.2"}, {"method": "random-leap", "seed": 7}]
    )
    def test_a_described_set_is_given_at_every_size(self, cli, options):
        flags = " ".join(f"--{name} {value}" for name, value in options.items())
        rows = cli(f"{self.LINE} 8,50 --only given --format json {flags}").json["rows"]
        assert [row["error"] for row in rows] == [construct(n, 3, **options).error for n in (8, 50)]

    def test_a_file_is_given_at_its_own_size(self, cli):
        np.savetxt("mine", x := np.random.default_rng(0).random((16, 3)))
        line = "compare mine --only plain,given -n"
        found = cli(f"{line} 8,16,32 --format json").json
        given = [(row["n"], row["error"]) for row in found["rows"] if row["method"] == "given"]
        assert (given, found["rates"]["given"]) == ([(16, worst_case_error(x))], None)
        assert cli(f"{line} 8,16,32").out.splitlines()[6].endswith(b" -")
        assert cli(f"{line} 8,32").refused("16 points", "-n")

    @pytest.mark.parametrize(
        ("sizes", "phrase"),
        [("1,024", "1024"), ("8,,16", "empty"), ("8,0", "at least 1"), ("8,x", "-n")],
    )
    def test_bad_sizes(self, cli, sizes, phrase):
        assert cli(f"{self.LINE} {sizes}").refused(phrase)

    def test_the_forecast_has_every_size(self, cli):
        def forecast(sizes):
            return cli(f"{self.LINE} {sizes} --only cbc --dry-run --format json").json

        assert forecast("4000,4001")["seconds"] > forecast("4001")["seconds"]
        cli(f"{self.LINE} 16 --only cbc")
        assert (forecast("16")["cached"], forecast("8,16")["cached"]) == (True, False)


class TestOnly:
    @pytest.mark.parametrize("name", ROWS.split())
    def test_a_row_is_as_among_all(self, cli, name):
        line = "compare -n 16 -d 3 --format json"
        (found,) = cli(f"{line} --only {name}").json["rows"]
        assert [found] == [r | {"ratio": 1} for r in cli(line).json["rows"] if r["method"] == name]

    def test_no_work_is_done_for_the_others(self, cli, monkeypatch):
        monkeypatch.setitem(sys.modules, "scipy.stats.qmc", None)
        done = cli("compare -n 16 -d 3 --only plain,cbc,cbc --format json")
        assert ([row["method"] for row in done.json["rows"]], done.err) == (["cbc", "plain"], "")
        assert [entry["method"] for entry in cli("cache list --format json").json] == ["cbc"]
        assert cli("compare -n 16 -d 3 --only scrambled-sobol").refused("halton-cbc[scipy]")

    def test_the_limits_are_those_of_the_rows(self, cli):
        line = "compare -n 2^40 -d 8 --only"
        assert cli(f"{line} monte-carlo --format json").json["best"] == "monte-carlo"
        assert cli(f"{line} monte-carlo,plain").refused("fewer points")

    def test_the_forecast_counts_a_measure_for_each_seed(self, cli):
        line = "compare -n 2^16 -d 20 --only scrambled-sobol --dry-run --format json --seeds"
        one, many = (cli(line, seeds).json["seconds"] for seeds in (1, 10))
        assert many > 5 * one

    def test_means_are_explained_only_if_there_are_any(self, cli):
        assert b"A mean" in cli("compare -n 8 -d 2 --only cbc,random").out
        assert b"A mean" not in cli("compare -n 8 -d 2 --only cbc").out

    def test_a_polish_counts_the_set_that_it_starts_from_once(self, cli):
        def seconds(names):
            line = f"compare -n 1000 -d 20 --only {names} --dry-run --format json"
            return cli(line).json["seconds"]

        assert seconds("cbc-polish") == pytest.approx(seconds("cbc-polish,cbc-leap"))

    def test_a_file_that_is_left_out_gets_a_warning(self, cli):
        Path("x.csv").write_text("0.25\n0.75\n")
        done = cli("compare x.csv --only cbc --format json -q")
        assert [row["method"] for row in done.json["rows"]] == ["cbc"]
        assert "add given to --only" in done.err
        assert not cli("compare x.csv --only cbc,given -q").err

    @pytest.mark.parametrize(
        ("options", "phrase"),
        [
            ("-d 2 --only sobol", "scrambled-sobol"),
            ("-d 2 --only given", "FILE"),
            ("-d 2001 --only scrambled-halton", "2000"),
        ],
    )
    def test_a_row_that_cannot_be_had(self, cli, options, phrase):
        assert cli(f"compare -n 8 {options}").refused(phrase)
