"""Whatever drops numbers or changes their value is certain, or a warning, or a refusal."""

import csv
import io
import random
from pathlib import Path

import numpy as np
import pytest

from halton_cbc import InputError
from halton_cbc.files.grid import INPUTS, OUTPUTS, POINTS, Reading
from halton_cbc.files.reading import read_columns
from halton_cbc.runtime.settings import Settings

VALUE_NAMES = ["y", "cost", "k", "n", "i", "damage_index", "cell_id", "failed", "error", "w"]
KINDS = {
    "decimals": lambda rng, _: (x := round(rng.uniform(0, 99), 2), f"{x:.2f}"),
    "three decimals": lambda rng, _: (x := round(rng.uniform(1, 99), 3), f"{x:.3f}"),
    "counts": lambda rng, _: (x := rng.randrange(6), str(x)),
    "large counts": lambda rng, _: (x := rng.randrange(900), str(x)),
    "a sweep": lambda _, row: (row + 1, str(row + 1)),
    "thousands": lambda rng, _: (x := rng.randrange(500, 40_000), f"{x:,}"),
    "prices": lambda rng, _: (x := rng.randrange(99), f"${x}"),
}


def generated(rng):
    """Return a table as some program might write it, and the values that it is meant to hold."""
    rows, separator = rng.randrange(3, 9), rng.choice(",;\t")
    kinds = rng.choices(list(KINDS), [4, 2, 2, 2, 1, 1, 0.3], k=rng.randrange(1, 4))
    cells = [[KINDS[kind](rng, row) for kind in kinds] for row in range(rows)]
    lines = [[text for _, text in row] for row in cells]
    if separator != "," and "thousands" not in kinds and rng.random() < 0.4:
        lines = [[text.replace(".", ",") for text in line] for line in lines]
    head = [rng.sample(VALUE_NAMES, len(kinds)), ["kg"] * len(kinds)][: rng.choice([0, 1, 1, 1, 2])]
    if rng.random() < 0.4:
        lines = [[str(i), *line] for i, line in enumerate(lines, rng.choice([0, 1]))]
        head = [[rng.choice(["run", "id", ""]) * (not i), *line] for i, line in enumerate(head)]
    text = io.StringIO()
    csv.writer(text, delimiter=separator).writerows(head + lines)
    values = [[value for value, _ in row] for row in cells]
    return text.getvalue(), values


@pytest.mark.parametrize("content", [OUTPUTS, INPUTS, POINTS], ids=lambda content: content.noun)
def test_no_generated_table_is_misread_in_silence(content):
    rng, silent = random.Random(content.noun), 0
    for _ in range(1200):
        text, values = generated(rng)
        Path("table").write_text(text)
        warnings, box = [], [(0, 10**5)] if content is POINTS else []
        try:
            found = read_columns(Reading("table", content, Settings(warn=warnings.append), box=box))
        except InputError:
            continue
        if not warnings and not np.isnan(found.values).any():
            assert found.values.tolist() == values, text
            silent += 1
    assert silent > 400


def read(text, content=OUTPUTS, **options):
    Path("table").write_text(text)
    warnings = []
    found = read_columns(Reading("table", content, Settings(warn=warnings.append), **options))
    return found, " ".join(warnings)


@pytest.mark.parametrize(
    "text",
    [
        'run,cost\n1,"23,001"\n2,"11,250"\n3,950\n4,"9,875"\n',
        'a,b\n"23,001","1,000"\n',
        "cost\n23,001\n950\n",
        "a\tb\n0.5\t23,001\n",
        '[["23,001"], ["950"]]',
        "a\tb\n" + "1\t950\n" * 2000 + "2\t1,250\n",
    ],
    ids=range(6),
)
def test_commas_that_may_mark_thousands_are_refused(text):
    with pytest.raises(InputError, match="could mark thousands"):
        read(text)


@pytest.mark.parametrize(
    ("text", "options", "first", "is_warned"),
    [
        ("a;b\n1,125;2\n", {}, 1.125, True),
        ("a\tb\n1,125\t2,250\n", {}, 1.125, True),
        ("a;b\n1,125;2,5\n", {}, 1.125, False),
        ("a;b\n1,125;0,125\n", {}, 1.125, False),
        ("a;b\n2,500;3\n", {"content": POINTS, "box": [(0, 1000)]}, 2.5, False),
        ("a;b\n1,000;0\n", {"content": POINTS}, 1, False),
        ('a,b\n0.5,"1,250"\n', {"columns": ["a"]}, 0.5, False),
        ("1,234,567\n1,345,678\n", {}, 1, True),
        ("a,b,c\n1,234,567\n1,345,678\n", {}, 1, False),
    ],
)
def test_commas_that_may_not(text, options, first, is_warned):
    found, warnings = read(text, **options)
    assert (found.values[0, 0], "thousands" in warnings) == (first, is_warned)


@pytest.mark.parametrize(
    ("text", "options", "labels"),
    [
        ("stress,cost\nMPa,EUR\n1.5,2\n", {}, ["stress", "cost"]),
        ("stress,count\n[MPa],\n1.5,2\n", {}, ["stress", "count"]),
        ("stress\nMPa\n1.5\n", {}, ["stress"]),
        ("My study\nstress\n1.5\n", {}, ["stress"]),
        ("Results\nstress,cost\n1.5,2\n", {}, ["stress", "cost"]),
        ("Results,final\n\nstress,cost\n1.5,2\n", {}, ["stress", "cost"]),
        ("My study\nstress cost\n1.5 2\n", {"columns": ["cost"]}, ["cost"]),
        ('"load #2",cost # measured\n1.5,2\n', {}, ["load #2", "cost"]),
    ],
)
def test_which_row_is_the_header(text, options, labels):
    assert read(text, **options)[0].labels == labels


def test_a_column_with_repeated_values_is_no_index():
    found, warnings = read("k,y\n2,1.5\n4,2.5\n2,3.5\n5,4.5\n", POINTS, box=[(1, 5)])
    assert (found.labels, warnings) == (["k", "y"], "")


def test_a_typo_in_the_first_row_drops_no_column():
    with pytest.raises(InputError, match="line 2, column 2"):
        read("a,b,c\n0.5,O.5,0.5\n0.0,0.25,0.5\n0.25,0.75,0.125\n", POINTS)


def test_a_list_with_its_index_out_of_order(cli):
    Path("w").write_text("j,weight\n2,0.5\n1,1\n3,0.25\n")
    assert "out of order" in cli("search -n 4 --weights @w -q").err


class TestUsersText:
    NAMES = ("=1+1", "@SUM(A1)", "-2+3", "a\x1b[31mb", "x;=1", "$\\frac$ #2")
    WRITTEN = ("'=1+1", "'@SUM(A1)", "'-2+3", "a\\x1b[31mb", "x;=1", "$\\frac$ #2")

    @pytest.fixture(autouse=True)
    def design(self):
        header = ",".join(f'"{name}"' for name in self.NAMES)
        np.savetxt(
            "=x.csv",
            np.random.default_rng(0).random((20, 6)),
            delimiter=",",
            header=header,
            comments="",
        )

    def rows(self, done):
        assert done.status == 0, done.err
        assert b"\x1b" not in done.out + done.err.encode()
        return list(csv.reader(io.StringIO(done.out.decode())))

    def test_in_reports(self, cli):
        rows = self.rows(cli("estimate =x.csv --replicates 2 --format csv"))
        assert tuple(row[0] for row in rows[1:]) == self.WRITTEN
        record = dict(zip(*self.rows(cli("error =x.csv --format csv")), strict=True))
        assert (record["source"], record["columns"][:15]) == ("'=x.csv", "'=1+1 @SUM(A1) ")
        for line in ("estimate =x.csv --inputs 1-3", "error =x.csv"):
            done = cli(line)
            assert b"\x1b" not in done.out + done.err.encode()
        assert cli("error =x.csv --columns z").refused("a\\x1b[31mb")
        found = cli("estimate =x.csv --replicates 2 --format json").json
        assert tuple(row["column"] for row in found["rows"]) == self.NAMES

    def test_in_points(self, cli):
        done = cli("polish =x.csv --header")
        assert tuple(self.rows(done)[0]) == self.WRITTEN
        assert b',"x;=1",' in done.out

    @pytest.mark.parametrize("count", [1, 6])
    def test_in_weights_and_pictures(self, cli, count):
        cli(f"estimate =x.csv --inputs 1-{count} --columns 1 --save-weights w.csv --plot a.svg")
        rows = list(csv.reader(Path("w.csv").read_text().splitlines()))[1:]
        assert tuple(row[0] for row in rows) == self.WRITTEN[:count]
        found = cli("search -n 4 --weights @w.csv --primes @w.csv --format json").json
        assert found["weights"] == [float(row[1]) for row in rows]
        assert "\x1b" not in Path("a.svg").read_text()
