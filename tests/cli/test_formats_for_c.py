"""The formats `dat` and `f64`, which a C program reads with `scanf` and `fread`."""

import csv
import gzip
import io
import struct
from pathlib import Path

import numpy as np
import pytest

from halton_cbc import construct
from tests.cli.parsing import table
from tests.program import on_terminal

SET = "points -n 37 -d 3"


def words(data):
    return list(csv.reader(io.StringIO(data.decode()), delimiter=" "))


def test_dat_has_one_space_between_numbers(cli):
    cli(f"{SET} -o p.dat")
    rows = [list(map(float, line.split(" "))) for line in Path("p.dat").read_text().splitlines()]
    assert rows == construct(37, 3).points().tolist()
    assert cli(f"{SET} --format dat").out == Path("p.dat").read_bytes()


@pytest.mark.parametrize("name", ["p.f64", "p.bin", "p.RAW", "p.bin.gz"])
def test_f64_has_the_doubles_and_nothing_else(cli, name):
    cli(f"{SET} -o {name}")
    data = gzip.decompress(Path(name).read_bytes()) if "gz" in name else Path(name).read_bytes()
    assert data == struct.pack("<111d", *construct(37, 3).points().ravel())
    assert data == cli(f"{SET} --format f64").out


def test_whole_numbers_and_labels_are_doubles_in_f64(cli):
    line = "points -n 8 --dist integer(1,9) --dist choice(a,b,c) --format"
    whole = np.load(io.BytesIO(cli(f"{line} npy").out))
    assert whole.dtype == np.int64
    assert cli(f"{line} f64").out == whole.astype("<f8").tobytes()


@pytest.mark.parametrize("name", ["p.dat", "p.bin"])
def test_csv_can_still_be_had_and_read_under_these_names(cli, name):
    cli(f"{SET} --format csv -o {name}")
    assert Path(name).read_bytes() == cli(SET).out
    assert cli(f"error {name} --format json").json["error"] == construct(37, 3).error


def test_polish_writes_both(cli):
    cli(f"{SET} -o p.dat")
    right = table(cli("polish p.dat").out)
    assert np.array_equal(np.loadtxt(io.BytesIO(cli("polish p.dat --format dat").out)), right)
    assert cli("polish p.dat --format f64").out == right.astype("<f8").tobytes()


@pytest.mark.parametrize("option", ["--header", "--ids"])
def test_f64_has_no_header(cli, option):
    assert cli(f"{SET} {option} -o p.bin").refused("no header", option)


def test_dat_refuses_a_label_that_would_be_read_as_missing(cli):
    assert cli("points -n 4 --dist choice(None,some) -o p.dat").refused("missing value")


@pytest.mark.posix
def test_f64_is_not_written_to_a_terminal():
    status, shown = on_terminal(f"{SET} --format f64")
    assert (status, "FILE.f64" in shown) == (2, True)


@pytest.mark.parametrize("flags", ["", "--header", "--ids"])
def test_a_study_in_dat_is_the_study_in_csv(cli, flags):
    laws = [
        "--dist",
        "soil type=choice(wet clay, sand, 3 phase, -x)",
        "--dist",
        "load=uniform(1,2)",
    ]
    reports, cells = [], []
    for form, separator in (("csv", ","), ("dat", " ")):
        cli(f"points -n 64 {flags} -o x.{form}", *laws)
        cells.append(
            list(csv.reader(Path(f"x.{form}").read_text().splitlines(), delimiter=separator))
        )
        rows = cells[-1][bool(flags) :]
        lines = [[*row[:-2], repr(len(row[-2]) * float(row[-1]))] for row in rows]
        lines = [["replicate", "point", "y"], *lines] if flags == "--ids" else lines
        Path("y").write_text("".join(separator.join(line) + "\n" for line in lines))
        reports.append(cli(f"estimate y --points x.{form} --format json", *laws).json["rows"])
    assert cells[0] == cells[1]
    assert reports[0] == reports[1]


def test_extend_carries_on_a_header_in_dat(cli):
    cli("points -n 16 -d 2 --ids -o x.dat")
    rows = words(cli("points -n 4 --extend x.dat --format dat").out)
    assert (rows[0], rows[1][:2]) == (["replicate", "point", "x1", "x2"], ["1", "16"])
    assert cli("points -n 4 --extend x.dat --format f64").refused("earlier points have a header")


@pytest.mark.parametrize("command", ["error", "estimate", "points -n 4 --extend"])
@pytest.mark.parametrize("options", ["", "--normal", "--bounds -1e9:1e9", "--dist integer(0,3)"])
def test_raw_doubles_are_refused_by_name(cli, command, options):
    """A few random doubles may well have no zero byte, and then decode as text."""
    for seed in range(6):
        cli(f"points -n {1 + seed} -d 2 --method random --seed {seed} {options} -o p --format f64")
        assert cli(f"{command} p").refused("raw doubles")


def test_text_that_could_pass_for_a_double_is_read(cli):
    Path("p").write_bytes(b"0.5,runA\n0.7,ruB")
    assert all(1 < value < 1e19 for value in struct.unpack("<2d", Path("p").read_bytes()))
    assert cli("error p --columns 1 --format json").json["n"] == 2


class TestRerun:
    @pytest.fixture(autouse=True)
    def study(self):
        Path("x.csv").write_text("a,b\n0.5,0.25\n0.125,0.5\n0.75,0.875\n")
        Path("y").write_text("NaN\n1.5\nNaN\n")

    def test_f64_replaces_only_an_earlier_list(self, cli):
        line = "estimate y --points x.csv --rerun again.bin"
        Path("again.bin").write_bytes(struct.pack("<2d", 0.125, 0.5))
        assert cli(line).refused("failed")
        assert Path("again.bin").read_bytes() == struct.pack("<4d", 0.5, 0.25, 0.75, 0.875)
        Path("again.bin").write_bytes(other := struct.pack("<2d", 0.25, 0.125))
        assert cli(line).refused("would replace")
        assert Path("again.bin").read_bytes() == other

    def test_dat_quotes_spaces_and_empty_cells(self, cli):
        Path("x.csv").write_text("a,note,b\n0.5,,0.25\n0.125,ok,0.5\n0.75,two words,0.875\n")
        for _ in range(2):  # The second time replaces the first list.
            assert cli("estimate y --points x.csv --rerun again.dat").refused("failed")
        assert Path("again.dat").read_text() == 'a note b\n0.5 "" 0.25\n0.75 "two words" 0.875\n'
