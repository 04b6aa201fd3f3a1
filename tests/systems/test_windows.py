"""Windows' shells, console and rules for open files, under wine. PowerShell is that for Linux."""

import os
import re
import subprocess
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from tests import man_pages
from tests.manual import blocks, differences, shell, steps
from tests.program import ROOT, on_terminal
from tests.systems.running import folder, in_cmd_exe, output_on, program, run_on

pytestmark = pytest.mark.systems


def printed_by_cmd_exe(lines):
    done = in_cmd_exe(*(part for line in lines for part in (line, "if errorlevel 1 exit 1")))
    assert done.returncode == 0, done.stderr
    return done.stdout.decode()


def printed_by_powershell(lines):
    checked = (f"{line}\nif (-not $?) {{ exit 1 }}\n" for line in lines)
    Path("job.ps1").write_text("".join(checked))
    script = "-NoProfile -File job.ps1"
    pwsh = str(folder() / "powershell/bin/pwsh")
    return output_on("linux", script, pwsh, POWERSHELL_TELEMETRY_OPTOUT="1").decode()


def rounded(text):
    """The last digits of a law such as loguniform come from the system's library."""
    return re.sub(r"\d+\.\d{13,}", lambda number: f"{float(number[0]):.12g}", text)


each_shell = pytest.mark.parametrize("printed", [printed_by_cmd_exe, printed_by_powershell])


@each_shell
@pytest.mark.parametrize("command", [c for c, _ in man_pages.commands()], ids=lambda c: c.name)
def test_the_examples_in_help(command, printed):
    lines = [line for line in man_pages.examples(command) if not line.startswith("#")]
    there = printed(lines).replace("Z:", "").replace("\\", "/")  # As `cache path` has them.
    assert differences(rounded(shell("\n".join(lines))), rounded(there)) == []


@each_shell
def test_the_readme(printed):
    page = ROOT / "README.md"
    laws, study = blocks(page, "sh")
    Path("laws.txt").write_text("\n".join(laws.splitlines()[1:-1]), newline="\r\n")
    (search,), (estimate,) = (steps(blocks(page, name)[0]) for name in ("console", "text"))
    assert printed([search[0]]) == search[1]
    assert differences(estimate[1], printed([*study.splitlines(), estimate[0]])) == []


def test_what_cmd_exe_makes_of_carets_and_quotes():
    line = "halton-cbc points -d 1 --method plain -n"
    quoted, bare, single = (in_cmd_exe(f"{line} {n}") for n in ('"2^10"', "2^10", "'2^10'"))
    assert (quoted.stdout.count(b"\n"), quoted.stderr) == (1024, b"")
    assert (bare.stdout.count(b"\n"), b'write "2^10"' in bare.stderr) == (210, True)
    assert (single.returncode, b'"double" quotes' in single.stderr) == (2, True)


@pytest.mark.parametrize(
    "line", ["error a.csv", "polish a.csv --header", "error a.csv --columns x"]
)
def test_the_console_shows_letters_and_no_codes(line):
    Path("a.csv").write_text("größe,γ\n0.5,0.25\n0.25,0.75\n", "utf-8")
    shown = on_terminal(line, program("windows"))[1]
    # Wine draws its console with codes too. But it ends a colour with [m, and Rich with [0m.
    assert re.search("größe, ?γ", re.sub(r"\x1b\[[\d;?]*[A-Za-z]", "", shown))
    assert "[0m" not in shown


@pytest.mark.parametrize("line", ["--help", "points -n 0"])
def test_help_and_messages_end_their_lines_as_on_linux(line):
    there, here = (run_on(system, line) for system in ("windows", "linux"))
    assert (there.stdout, there.stderr) == (here.stdout, here.stderr)


def test_two_new_outputs_that_differ_only_in_case_are_one_file():
    line = "estimate y.csv --points x.csv -o A.csv --save-weights a.csv"
    assert b"is the same file as -o" in run_on("windows", line).stderr


def test_a_file_that_another_program_has_open():
    Path("x.csv").write_text("old")
    code = "import sys; file = open('x.csv'); print('open', flush=True); sys.stdin.read()"
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen([*program("windows", "python"), "-c", code], **pipes) as holder:
        assert holder.stdout.readline().strip() == b"open"
        done = run_on("windows", "points -n 4 -d 2 -o x.csv")
    assert (done.returncode, b"has the file open; close it" in done.stderr) == (3, True)
    assert (os.listdir(), Path("x.csv").read_text()) == (["x.csv"], "old")


def test_searches_at_the_same_time_all_store_their_entry(cli):
    line = "search -n 3000 -d 25 --format json --cache-dir shared -q"
    with ThreadPoolExecutor(6) as threads:
        runs = list(threads.map(run_on, ["windows"] * 6, [line] * 6))
    assert {(done.stdout, done.stderr) for done in runs} == {(cli(f"{line} --no-cache").out, b"")}
    assert "from cache" in cli(line.removesuffix(" -q")).err


@pytest.mark.parametrize("path", ["results/", "results\\"])
def test_a_folder_becomes_no_file(path):
    assert b"is a folder" in run_on("windows", f"points -n 4 -d 2 -o {path}").stderr
    assert not os.listdir()
