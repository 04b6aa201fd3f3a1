"""What cmd.exe and PowerShell leave to the program, or spoil."""

import json
import os
import sys
from pathlib import Path

import numpy as np
import pytest

from halton_cbc import estimate
from halton_cbc.cli import shells
from tests.program import output, run

SET = "-n 8 -d 2"


@pytest.fixture
def shards(cli):
    """Write a study without ids in three files of points, and three of outputs."""
    for part in (2, 0, 1):
        cli(f"points -n 48 -d 2 --method cbc-polish --shard {part}/3 -o in-{part}.csv")
        np.savetxt(f"out-{part}.csv", np.loadtxt(f"in-{part}.csv", delimiter=",") @ [1, 2])


@pytest.mark.usefixtures("shards")
class TestWildcards:
    def test_files_of_outputs_and_of_points(self, cli):
        spelled = " ".join(f"out-{part}.csv --points in-{part}.csv" for part in range(3))
        right = cli(f"estimate {spelled} --format json").json
        assert cli("estimate out-*.csv --points in-?.csv --format json").json == right
        assert right["rows"][0]["mean"] == pytest.approx(1.5, abs=1e-6)

    def test_files_to_extend(self, cli):
        spelled = " ".join(f"--extend in-{part}.csv" for part in range(3))
        assert cli("points -n 8 --extend in-*.csv").out == cli(f"points -n 8 {spelled}").out

    @pytest.mark.parametrize("command", ["error", "polish", "points --from"])
    def test_where_one_file_is_read(self, cli, command):
        cli(f"search {SET} -o only.json" if "from" in command else f"points {SET} -o only.json")
        assert cli(f"{command} on*").out == cli(f"{command} only.json").out
        assert cli(f"{command} in-*").refused("in-0.csv, in-1.csv", "name one")
        assert cli(f"{command} none-*").refused("no file matches 'none-*'")

    def test_a_match_is_not_overwritten(self, cli):
        before = Path("in-1.csv").read_bytes()
        assert cli("points -n 8 --extend in-*.csv -o in-1.csv").refused("same file")
        assert Path("in-1.csv").read_bytes() == before

    def test_a_formula_is_no_pattern(self, cli):
        for name in ("2-4", "j-2"):
            Path(name).touch()
        found = cli("search -n 2*4 -d 2 --weights j*2 --format json").json
        assert (found["n"], found["weights"]) == (8, [2, 4])

    def test_brackets_are_plain_text(self, cli):
        Path("runs[1]").mkdir()
        os.rename("in-0.csv", "runs[1]/in-0.csv")
        assert cli("polish runs[1]/in-*").out == cli("polish runs[1]/in-0.csv").out

    @pytest.mark.posix
    def test_a_file_with_that_very_name_comes_first(self, cli):
        os.rename("in-0.csv", "in-*")
        assert cli("error in-* --format json").json["source"] == "in-*"


class TestHome:
    @pytest.fixture(autouse=True)
    def home(self, monkeypatch):
        Path("home").mkdir()
        for name in ("HOME", "USERPROFILE"):
            monkeypatch.setenv(name, os.path.abspath("home"))

    @pytest.mark.usefixtures("shards")
    def test_every_output(self, cli):
        outputs = "-o ~/a.json --plot ~/b.png --save-weights ~/c.csv --rerun ~/d.csv"
        assert cli(f"estimate out-*.csv --points in-*.csv {outputs}").status == 0
        estimate(np.arange(32.0), replicates=4).plot("~/e.svg")
        assert set(os.listdir("home")) >= {"a.json", "b.png", "c.csv", "d.csv", "e.svg"}

    def test_an_input_there_is_not_overwritten(self, cli):
        cli(f"points {SET} -o ~/x.csv")
        assert cli("polish home/x.csv -o ~/x.csv").refused("same file")


@pytest.mark.parametrize("path", ["results/", f"results{os.sep}", "results/.", "results/a/.."])
def test_a_folder_that_does_not_exist_becomes_no_file(cli, path):
    assert cli(f"points {SET} -o {path}").refused("is a folder")
    assert not os.listdir()


@pytest.mark.parametrize(
    ("platform", "prompt", "is_cmd"),
    [("win32", "$P$G", True), ("win32", None, False), ("linux", "$ ", False)],
)
def test_cmd_exe_is_known_by_its_prompt(monkeypatch, platform, prompt, is_cmd):
    with monkeypatch.context() as system:
        system.setattr(sys, "platform", platform)
        system.setattr(os, "environ", {"PROMPT": prompt} if prompt else {})
        found = shells._is_cmd_exe()
    assert found == is_cmd


class TestCmdExe:
    @pytest.fixture(autouse=True)
    def cmd_exe(self, monkeypatch):
        monkeypatch.setattr(shells, "_is_cmd_exe", lambda: True)

    @pytest.mark.parametrize(
        "options", ["--weights 'j-2'", "--weights='1'", "-o 'x.csv'", "--dist 'uniform(0, 1)' -q"]
    )
    def test_single_quotes_are_refused(self, cli, options):
        assert cli(f"points {SET} {options}").refused("cmd.exe", '"double" quotes')
        assert not os.listdir()

    def test_quotes_within_an_argument_are_kept(self, cli):
        done = cli("points -n 2 -o it's.csv --plot Ann's.png --dist", "choice( 'a' , 'b' )")
        assert (done.status, sorted(os.listdir())) == (0, ["Ann's.png", "it's.csv"])

    @pytest.mark.parametrize(("size", "power"), [("210", "2^10"), ("28", "2^8"), ("104", "10^4")])
    def test_a_size_that_may_have_lost_its_caret(self, cli, size, power):
        line = "-d 1 --method plain -q -n"
        assert f'write "{power}"' in cli(f"points {line} {size}").err
        assert f'write "{power}"' in cli(f"compare -d 1 --only plain -q -n 4,{size}").err
        meant = cli(f"points {line} {size}.0")
        assert (meant.err, meant.out.count(b"\n")) == ("", int(size))

    @pytest.mark.parametrize("size", ["20", "100", "200", "256", "1024", "2^10", "2100"])
    def test_other_sizes(self, cli, size):
        assert not cli(f"points -d 1 --method plain -q -n {size}").err


def test_other_shells_get_neither_check(cli):
    assert cli("points -n 210 -d 1 -o 'x'") == (0, b"", "")


def test_a_file_or_a_pipe_gets_utf_8_whatever_the_code_page():
    Path("a.csv").write_text("größe,γ\n0.5,0.5\n", encoding="utf-8")
    env = os.environ | {"PYTHONIOENCODING": "cp1252"}
    assert "columns größe, γ\n".encode() in output("error a.csv", env=env)
    assert json.loads(output("error a.csv --format json", env=env))["columns"] == ["größe", "γ"]
    assert "are größe, γ\n".encode() in run("error a.csv --columns x", env=env).stderr
