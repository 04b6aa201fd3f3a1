"""What each command prints."""

import gzip
import math
import re
from pathlib import Path

import numpy as np
import pytest
from scipy import special
from scipy.stats import qmc

from halton_cbc import construct, kernel, random_shift_mean, worst_case_error
from tests.cli.parsing import records, table


class TestSearch:
    def test_json(self, cli):
        found = cli("search -n 8 -d 3 --format json").json
        errors = found.pop("squared_errors")
        assert found == {
            "format": "halton-cbc",
            "version": 1,
            "method": "cbc",
            "n": 8,
            "dim": 3,
            "primes": [2, 3, 5],
            "weights": [1.0, 0.25, 1 / 9],
            "digits": [4, 2, 2],
            "starts": [0, 2, 14],
            "leaps": [1, 1, 1],
            "shifts": ["0/16", "6/9", "22/25"],
            "squared_error": errors[2],
            "error": math.sqrt(errors[2]),
        }

    def test_csv_and_table_hold_the_same_figures(self, cli):
        line = "search -n 50 -d 4 --method cbc-leap"
        found, rows = cli(line, "--format", "json").json, records(cli(line, "--format", "csv").out)
        assert [float(row["squared_error"]) for row in rows] == found["squared_errors"]
        assert [int(row["leap"]) for row in rows] == found["leaps"]
        assert all(
            word in cli(line).out.decode() for word in [*found["shifts"], repr(found["error"])]
        )

    def test_a_drawn_seed_is_named(self, cli):
        line = "search -n 20 -d 3 --method random --format json"
        drawn = cli(line, "--quiet")
        assert cli(line, "--seed", re.search(r"--seed (\d+)", drawn.err)[1]).out == drawn.out
        assert drawn.json["random_shift_mean"] == random_shift_mean(20, 3)
        assert cli(line).out != drawn.out

    def test_a_huge_random_set_is_saved_without_its_error(self, cli):
        done = cli("search -n 2^53 -d 2 --method random --seed 1 --format json")
        assert done.json["error"] is None
        assert "left out" in done.err

    def test_no_errors_skips_the_pass_and_is_suggested(self, cli, monkeypatch):
        monkeypatch.setattr("halton_cbc.cli.search._LONG_WAIT_SECONDS", 0)
        line = "search -n 50 -d 3 --method random --seed 1 --format json"
        whole = cli(line)
        monkeypatch.setattr("halton_cbc.measures.discrepancies.sobolev_terms", None)
        brief = cli(line, "--no-errors")
        left_out = ("squared_errors", "squared_error", "error", "random_shift_mean")
        assert brief.json == whole.json | dict.fromkeys(left_out)
        assert ("--no-errors" in whole.err, brief.err) == (True, "")


class TestPoints:
    SET = "points -n 37 -d 3"

    @pytest.mark.parametrize("name", ["a.csv", "a.tsv", "a.json", "a.jsonl", "a.npy", "a.CSV.gz"])
    def test_the_extension_picks_the_format(self, cli, name):
        assert cli(self.SET, "-o", name).out == b""
        data = Path(name).read_bytes()
        data = gzip.decompress(data) if name.endswith("gz") else data
        assert data == cli(self.SET, "--format", name.split(".")[1].lower()).out

    def test_a_slice(self, cli):
        found = table(cli(f"{self.SET} --first 30 --count 2^2").out)
        assert np.array_equal(found, construct(37, 3).points()[30:34])

    @pytest.mark.parametrize("parts", [1, 5, 40])
    @pytest.mark.parametrize("form", ["csv --header", "tsv", "jsonl", "dat --header", "f64"])
    def test_joined_shards_are_the_whole(self, cli, parts, form):
        line = f"{self.SET} --format {form}"
        assert (
            b"".join(cli(f"{line} --shard {i}/{parts}").out for i in range(parts)) == cli(line).out
        )

    def test_a_shard_costs_only_its_share(self, cli):
        found = table(cli(f"points -n 2^53 -d 1 --method plain --shard {2**51}/{2**52}").out)
        assert found.tolist() == [[2**-53], [0.5 + 2**-53]]

    def test_bounds(self, cli):
        x = construct(37, 3).points()
        assert np.array_equal(table(cli(f"{self.SET} --bounds -1:1").out), 2 * x - 1)
        found = table(cli(f"{self.SET} --bounds 0:1,-3:-1,1/2:1e3").out)
        assert np.array_equal(found, qmc.scale(x, [0, -3, 0.5], [1, -1, 1000]))

    def test_normal(self, cli):
        right = special.ndtri(construct(37, 3).points())
        assert np.array_equal(table(cli(f"{self.SET} --normal").out), right)

    @pytest.mark.parametrize(
        ("how", "fix"),
        [
            ("--method plain", "--first 1"),
            ("--shift 0,1/2 --shift-kind full", "--shift-kind mid"),
            ("--shift 15/16,1/3 --shift-kind simplified", "--shift-kind mid"),
        ],
    )
    def test_normal_never_gives_an_infinity(self, cli, how, fix):
        assert cli(f"points -n 8 -d 2 --normal {how}").refused("infinity", fix)
        assert np.isfinite(table(cli(f"points -n 8 -d 2 --normal {how} --first 2").out)).all()


class TestError:
    @pytest.mark.parametrize("method", ["cbc", "cbc-leap", "plain", "random --seed 3"])
    def test_a_set_its_points_and_its_search_agree(self, cli, method):
        options = f"-n 300 -d 6 --method {method}"
        cli(f"points {options} -o points.csv")
        found = cli("error points.csv --by-dim --format json").json
        described = cli(f"error {options} --by-dim --format json").json
        assert (found["source"], found["columns"]) == ("points.csv", list("123456"))
        assert described == found | {"source": f"--method {method}", "columns": None}
        searched = cli(f"search {options} --format json").json
        assert all(found[k] == searched[k] for k in ("squared_errors", "squared_error", "error"))

    def test_fields(self, cli):
        Path("one.csv").write_text("0.5\n")
        right = {"n": 1, "dim": 1, "measure": "sobolev", "squared_error": 0.25, "error": 0.5}
        right["initial_error"] = math.sqrt(2)
        about = {"source": "one.csv", "columns": ["1"], "weights": [3]}
        assert cli("error one.csv --weights 3 --format json").json == right | about
        row = {name: str(value) for name, value in right.items()}
        row |= {"source": "one.csv", "columns": "1", "weights": "3.0"}
        assert records(cli("error one.csv --weights 3 --format csv").out) == [row]
        assert b"squared worst-case error: 0.25\n" in cli("error one.csv --weights 3").out

    def test_the_title_abridges_the_weights(self, cli):
        shown = cli("error -n 8 -d 9 --weights j").out
        assert b"\nweights: 1, 2, 3, 4, ..., 9\n" in shown

    def test_the_title_of_a_discrepancy_has_no_weights(self, cli):
        shown = cli("error -n 8 -d 2 --measure CD").out
        assert shown.startswith(b"8 points in 2 dimensions\nsource: --method cbc\n\n")

    def test_l2_star(self, cli):
        found = cli("error -n 64 -d 3 --measure l2-star --format json").json
        right = qmc.discrepancy(construct(64, 3).points(), method="L2-star")
        assert found["error"] == pytest.approx(right, rel=1e-11)
        assert found["initial_error"] == pytest.approx(27**-0.5, rel=1e-15)

    @pytest.mark.parametrize("sizes", ["", "-n 2", "-n 2 -d 1"])
    def test_a_discrepancy_of_a_file_takes_no_weights(self, cli, sizes):
        Path("x.csv").write_text("0.25\n0.75\n")
        line = f"error x.csv --measure CD {sizes} --format json"
        assert cli(line).json["squared_error"] == pytest.approx(1 / 48)
        assert cli(line, "--weights", 1).refused("has no weights")

    def test_weights_shape_a_set_whatever_measures_it(self, cli):
        found = cli("error -n 30 -d 4 --weights 1 --measure CD --format json").json
        assert found["error"] == worst_case_error(construct(30, 4, 1).points(), measure="CD")

    def test_a_value_beyond_a_double_is_said(self, cli):
        line = "error -n 4 -d 1100 --shift-kind full --measure l2-star --shift"
        assert cli(line, ",".join(["1/2"] * 1100)).refused("outside the range of a double")


class TestVerifyBound:
    def test_fields(self, cli):
        done = cli("verify-bound -n 1024 -d 10 --format json")
        rows = done.json["rows"]
        assert (done.status, done.json["holds"], done.json["hypotheses_met"]) == (0, True, True)
        assert [row["squared_error"] for row in rows] == list(construct(1024, 10).squared_errors)
        assert rows[4]["theorem2_bound"] ** 0.5 == pytest.approx(6.1, abs=0.05)
        assert [row["vacuous"] for row in rows] == [False] * 4 + [True] * 6
        assert rows[9]["squared_error"] < rows[9]["step_mean"]
        assert rows[9]["random_shift_mean"] < rows[9]["theorem1_bound"]
        assert b"vacuous from d = 5" in cli("verify-bound -n 1024 -d 10").out
        assert len(records(cli("verify-bound -n 1024 -d 10 --format csv").out)) == 10

    def test_500_copies_of_one_point(self, cli):
        Path("same.csv").write_text("0.5,0.5\n" * 500)
        done = cli("verify-bound same.csv")
        assert done.status == 1
        assert b"above Theorem 2's bound at d = 1" in done.out

    def test_weights_outside_the_theorems(self, cli):
        done = cli("verify-bound -n 64 --weights 0.5,2")
        assert done.status == 0
        assert b"do not cover" in done.out

    def test_a_wrong_cache_entry_is_caught(self, cli, cache):
        from halton_cbc.sets.entry import Entry

        cli("search -n 100 -d 3")
        (path,) = cache.iterdir()
        path.write_bytes(Entry.decode(path.read_bytes())._replace(starts=(0, 0, 0)).encode())
        done = cli("verify-bound -n 100 -d 3 --format json")
        assert done.status == 1
        assert done.json["rows"][2]["failed"] == ["step_mean"]


@pytest.mark.parametrize(("platform", "fix"), [("win32", "win_amd64"), ("darwin", "GCC or Clang")])
def test_the_advice_on_a_missing_kernel_suits_the_system(monkeypatch, platform, fix):
    said = []
    with monkeypatch.context() as system:
        system.setattr(kernel, "instruction_set", lambda: None)
        system.setattr("sys.platform", platform)
        kernel.warn_if_slow(said.append)
    assert fix in said[0]


def test_the_twin_says_so_once(cli, use_kernel):
    assert b"native" in cli("--version").out
    use_kernel("numpy")
    assert b"kernel: numpy" in cli("--version").out
    assert cli("verify-bound -n 8 -d 2").err.count("numpy kernel") == 1
