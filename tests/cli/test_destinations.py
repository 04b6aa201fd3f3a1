"""Nothing is lost, and no file gets a false name."""

import errno
import os
import sys
from pathlib import Path

import pytest

from halton_cbc.cli import output
from halton_cbc.runtime import allocation
from tests.faults import fail_with
from tests.program import run

READERS = {
    "error mine.csv": "0.5,0.25\n",
    "polish mine.csv": "0.5,0.25\n",
    "compare mine.csv": "0.5,0.25\n",
    "verify-bound mine.csv": "0.5,0.25\n",
    "estimate mine.csv --replicates 2": "0.5\n0.25\n",
    "search -n 4 --weights @mine.csv": "0.5,0.25\n",
    "search -n 4 --primes @mine.csv": "2,3\n",
    "points -n 4 --dist @mine.csv": "uniform(0,1)\n",
    "points --from mine.csv": "{}",
}


@pytest.mark.parametrize("line", READERS)
@pytest.mark.parametrize(
    ("name", "link"),
    [
        ("mine.csv", None),
        ("./mine.csv", None),
        ("hard.csv", os.link),
        pytest.param("soft.csv", os.symlink, marks=pytest.mark.posix),
    ],
)
def test_an_input_is_never_overwritten(cli, line, name, link):
    Path("mine.csv").write_text(READERS[line])
    if link:
        link("mine.csv", name)
    assert cli(f"{line} -o {name}").refused("same file as the input")
    assert Path("mine.csv").read_text() == READERS[line]


def test_nor_through_a_redirection():
    Path("mine.csv").write_text("0.5\n")
    with open("mine.csv") as stdin, open("mine.csv", "a") as stdout:
        refused = [run("error - -o mine.csv", stdin=stdin), run("polish mine.csv", stdout=stdout)]
    assert all(done.returncode == 2 and b"same file" in done.stderr for done in refused)
    assert Path("mine.csv").read_text() == "0.5\n"


@pytest.mark.posix
def test_a_picture_and_the_output_need_two_files(cli):
    os.symlink("a.png", "link.csv")
    assert cli("points -n 4 -d 2 --plot a.png -o link.csv").refused("same file")
    assert cli("points -n 4 -d 2 --plot a.png -o a.png").refused("cannot write .png")
    assert os.listdir() == ["link.csv"]


@pytest.mark.parametrize("ending", ["xlsx", "npz", "MAT", "parquet", "csv.bz2", "h5.gz"])
@pytest.mark.parametrize("command", ["points", "points --format csv", "search"])
def test_a_format_that_is_not_written(cli, command, ending):
    assert cli(f"{command} -n 4 -d 2 -o out.{ending}").refused("cannot write", ".csv")
    assert not os.listdir()


@pytest.mark.parametrize("name", ["out.txt", "out.design", "out"])
def test_other_names_get_csv(cli, name):
    cli(f"points -n 4 -d 2 -o {name}")
    assert Path(name).read_bytes() == cli("points -n 4 -d 2").out


def test_a_file_system_without_fsync(cli, monkeypatch):
    monkeypatch.setattr(os, "fsync", fail_with(errno.EINVAL))
    assert cli("points -n 4 -d 2 -o out.csv") == (0, b"", "")
    assert cli("points -n 4 -d 2") == (0, Path("out.csv").read_bytes(), "halton-cbc: from cache\n")
    monkeypatch.setattr(os, "fsync", fail_with(errno.EIO))
    assert cli("points -n 4 -d 2 -o other.csv").status == 3


class TestSimulatedWindows:
    def test_a_closed_pipe(self, monkeypatch):
        monkeypatch.setattr(output, "_write_all", fail_with(errno.EINVAL))
        with monkeypatch.context() as windows, pytest.raises(BrokenPipeError):
            windows.setattr(sys, "platform", "win32")
            output.write_stdout([b"0.5"])

    @pytest.fixture
    def pauses(self, monkeypatch):
        pauses = []
        monkeypatch.setattr("time.sleep", pauses.append)
        return pauses

    def hold_open(self, monkeypatch, winerror, is_open):
        def replace(*paths, real=os.replace):
            if is_open():
                error = PermissionError(errno.EACCES, "Access is denied")
                error.winerror = winerror
                raise error
            real(*paths)

        monkeypatch.setattr(os, "replace", replace)

    @pytest.mark.parametrize("winerror", [5, 32])
    def test_a_file_that_is_open_for_a_moment(self, cli, monkeypatch, pauses, winerror):
        self.hold_open(monkeypatch, winerror, lambda: sum(pauses) < 0.5)
        assert cli("search -n 4 -d 2").err == ""
        assert "from cache" in cli("search -n 4 -d 2").err

    def test_a_file_that_stays_open(self, cli, monkeypatch, pauses):
        Path("out.csv").write_text("old")
        self.hold_open(monkeypatch, 32, lambda: True)
        done = cli("points -n 4 -d 2 --no-cache -o out.csv")
        assert (done.status, "another program has the file open; close it" in done.err) == (3, True)
        assert (os.listdir(), Path("out.csv").read_text()) == (["out.csv"], "old")
        assert sum(pauses) < 3

    def test_other_failures_are_not_tried_again(self, cli, monkeypatch, pauses):
        self.hold_open(monkeypatch, 19, lambda: True)
        assert "write elsewhere" in cli("points -n 4 -d 2 --no-cache -o out.csv").err
        assert not pauses

    def test_memory(self, monkeypatch):
        import ctypes
        from types import SimpleNamespace

        def status(buffer):
            assert bytes(buffer)[:4] == ctypes.sizeof(buffer).to_bytes(4, sys.byteorder)
            buffer[1] = 3 * 2**30
            return 1

        kernel32 = SimpleNamespace(GlobalMemoryStatusEx=status)
        monkeypatch.setattr(ctypes, "windll", SimpleNamespace(kernel32=kernel32), raising=False)
        with monkeypatch.context() as windows:
            windows.setattr(sys, "platform", "win32")
            assert allocation.allowed_memory(root=Path()) == 3 * 2**30
