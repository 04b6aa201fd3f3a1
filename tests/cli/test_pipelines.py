"""The program as a process: pipes, signals, full disks and terminals."""

import json
import os
import re
import signal
import stat
import sys
from pathlib import Path

import pytest

from halton_cbc.cli.main import COMMANDS
from tests.program import on_terminal, output, patched, run, started

ENDLESS = "points -n 2^50 -d 3 --method plain"
EAGER = patched("""
from halton_cbc.cli import messages
messages._FIRST_LINE_SECONDS = messages._BAR_AFTER_SECONDS = 0""")
"""The program, showing progress without its usual wait."""


@pytest.mark.parametrize("source", ["-", ""])
def test_points_into_error(source):
    piped = output(f"error {source} --format json", input=output("points -n 1024 -d 10"))
    searched = output("search -n 1024 -d 10 --format json")
    assert json.loads(piped)["error"] == json.loads(searched)["error"]
    assert json.loads(piped)["source"] == "stdin"


@pytest.mark.parametrize("method", ["cbc", "cbc-leap", "cbc-polish"])
def test_a_cached_search_imports_neither_numpy_nor_rich(method):
    Path("w").write_text("input,weight\na,1\nb,0.5\nc,0.25\n")
    line = f"search -n 64 --weights @w --method {method} --format json"
    without = patched("import sys; sys.modules.update(numpy=None, rich=None)")
    assert run(line, without).returncode != 0
    assert output(line) == output(line, without)


@pytest.mark.parametrize("command", ["", *COMMANDS])
def test_nor_does_help(command):
    without = patched("import sys; sys.modules.update(numpy=None, rich=None)")
    assert output(f"{command} --help", without).startswith(b"Usage: halton-cbc")


def test_a_reader_that_leaves():
    with started(ENDLESS) as process:
        assert process.stdout.readline() == b"0.0,0.0,0.0\n"
        process.stdout.close()
        assert (process.wait(), process.stderr.read()) == (141, b"")


@pytest.mark.posix
def test_a_pipe_that_does_not_block():
    line = "points -n 20000 -d 3 --method plain"
    with started(line, patched("import os; os.set_blocking(1, False)")) as process:
        assert process.stdout.read() == output(line)


@pytest.mark.parametrize(
    "line",
    [
        "search -n 8 -d 2",
        "verify-bound -n 8 -d 2",
        pytest.param("--help", marks=pytest.mark.posix),
        "cache path",
    ],
)
def test_a_pipe_that_is_already_closed(line):
    reader, writer = os.pipe()
    os.close(reader)
    done = run(line, stdout=writer)
    os.close(writer)
    assert (done.returncode, done.stderr) == (141, b"")


@pytest.mark.posix
@pytest.mark.parametrize("line", ["points -n 8 -d 2", "search -n 8 -d 2"])
def test_no_stdout_at_all(line):
    done = run(line, stdout=None, preexec_fn=lambda: os.close(1))
    assert (done.returncode, done.stderr) == (141, b"")


def test_ignored_input_is_pointed_out():
    done = run("error -n 8 -d 2", input=b"0.5,0.5\n")
    assert b"piped input is not read" in done.stderr
    assert b"source: --method cbc" in done.stdout


def test_input_that_an_option_reads_is_not_called_ignored():
    done = run("error -n 8 --weights @-", input=b"0.5\n0.25\n")
    assert b"weights: 0.5, 0.25\n" in done.stdout
    assert b"not read" not in done.stderr


@pytest.mark.posix
@pytest.mark.parametrize(
    ("line", "name"),
    [
        ("search -n 2^20 -d 9", "SIGINT"),
        ("search -n 2^20 -d 9", "SIGTERM"),
        ("error -n 2^20 -d 9 --method plain", "SIGINT"),
        ("error -n 2^20 -d 5 --method plain", "SIGINT"),
        ("error -n 2^20 -d 9 --method plain --measure CD", "SIGTERM"),
        (f"{ENDLESS} -o out.csv", "SIGTERM"),
        (f"{ENDLESS} -o out.csv", "SIGHUP"),
    ],
)
def test_a_signal_ends_long_work(line, name):
    number = signal.Signals[name]
    with started(line, EAGER) as process:
        assert re.search(rb"\d+% done, about .* left\n", process.stderr.readline())
        process.send_signal(number)
        out, err = process.communicate(timeout=30)
    assert (process.returncode, out) == (128 + number, b"")
    assert all(b"% done" in line and b"error" not in line for line in err.splitlines())
    assert not os.listdir()


@pytest.mark.skipif(sys.platform != "linux", reason="needs /dev/full")
@pytest.mark.parametrize(
    "line", ["points -n 8 -d 2", "search -n 8 -d 2", "error -n 8 -d 2 -o /dev/full"]
)
def test_a_full_disk(line):
    with open("/dev/full", "wb") as full:
        done = run(line, stdout=full)
    assert (done.returncode, done.stderr.count(b"\n")) == (3, 1)
    assert b"No space left" in done.stderr


def test_a_failed_write_leaves_the_old_file():
    resource = pytest.importorskip("resource")
    Path("out.csv").write_text("old")
    done = run(
        f"{ENDLESS} -o out.csv",
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (10**6, 10**6)),
    )
    assert done.returncode == 3
    assert os.listdir() == ["out.csv"]
    assert Path("out.csv").read_text() == "old"


@pytest.mark.posix
def test_output_to_a_pipe_a_device_and_a_link():
    line = "points -n 8 -d 2"
    right = output(line)
    assert output(f"{line} -o /dev/stdout") == right
    os.mkfifo("fifo")
    with started(f"{line} -o fifo"):
        assert Path("fifo").read_bytes() == right
    assert stat.S_ISFIFO(os.stat("fifo").st_mode)
    Path("real").touch(0o600)
    os.symlink("real", "link")
    output(f"{line} -o link")
    assert Path("link").is_symlink()
    assert (Path("real").read_bytes(), stat.S_IMODE(os.stat("real").st_mode)) == (right, 0o600)


@pytest.mark.posix
class TestTerminal:
    @pytest.mark.parametrize(
        "line",
        [
            "search -n 1000 -d 12 --method cbc-leap",
            "search -n 1000 -d 12 --method random --seed 1",
            "verify-bound -n 1000 -d 12",
            "error -n 1000 -d 12 --by-dim",
            "compare -n 100 -d 3",
        ],
    )
    def test_tables_fit_80_columns_and_lose_nothing(self, line):
        status, shown = on_terminal(f"{line} -q")
        text = re.sub(r"\x1b\[[\d;]*m", "", shown)
        assert status == 0
        assert text != shown
        assert max(map(len, text.splitlines())) <= 80
        assert re.findall(r"\w+", text) == re.findall(r"\w+", output(line).decode())

    def test_a_terminal_keeps_its_encoding(self):
        Path("a.csv").write_text("größe,γ\n0.5,0.5\n", encoding="utf-8")
        for colour in ({}, {"NO_COLOR": "1"}):
            shown = on_terminal("error a.csv", PYTHONIOENCODING="ascii", **colour)[1]
            assert "gr\\xf6\\xdfe, \\u03b3" in shown

    def test_messages_break_between_words(self):
        line = "points -n 8 --dist nothing(1)"
        shown = on_terminal(line)[1]
        assert 60 < max(map(len, shown.splitlines())) <= 80
        assert shown.split() == run(line).stderr.decode().split()

    def test_a_bar_and_no_color(self):
        line = "search -n 30000 -d 3 --no-cache --threads 1"
        assert re.search(r"\x1b.*search .*% *.*about .* left", on_terminal(line, EAGER)[1])
        assert "\x1b" not in on_terminal(line, EAGER, NO_COLOR="1")[1]
        done = run(line, EAGER, env=os.environ | {"FORCE_COLOR": "1"})
        assert b"\x1b" not in done.stdout + done.stderr

    @pytest.mark.parametrize(
        ("line", "phrase"),
        [("error", "no points given"), ("points -n 4 -d 2 --format npy", "-o FILE")],
    )
    def test_what_is_not_done_at_a_terminal(self, line, phrase):
        status, shown = on_terminal(line)
        assert status == 2
        assert phrase in " ".join(shown.split())


def test_shell_completion():
    words = {"COMP_WORDS": "halton-cbc search --method cbc-", "COMP_CWORD": "3"}
    env = os.environ | words | {"_HALTON_CBC_COMPLETE": "bash_complete"}
    assert output("", env=env) == b"plain,cbc-leap\nplain,cbc-polish\n"


@pytest.mark.parametrize("line", ["points -o", "search --from", "search --cache-dir"])
def test_a_path_is_completed_by_the_shell(line):
    words = {"COMP_WORDS": f"halton-cbc {line} x", "COMP_CWORD": "3"}
    env = os.environ | words | {"_HALTON_CBC_COMPLETE": "bash_complete"}
    assert output("", env=env) == b"file,x\n"
