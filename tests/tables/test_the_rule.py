"""What has one reading is read so, and the rest is refused with advice that works."""

import csv
import io
import math
import random
import re
from pathlib import Path

import numpy as np
import pytest

from halton_cbc import InputError
from halton_cbc.laws.options import SpaceOptions
from halton_cbc.runtime.settings import Settings
from halton_cbc.study.runs.files import Sources
from halton_cbc.study.runs.joining import read_runs
from tests.tables.readers import INPUTS, OUTPUTS, POINTS, read


class Table:
    """A table that has only one reading. Each method after `text` is a habit of some program."""

    def __init__(self, rng, content):
        self.rng, self.content, self.box, self.mark = rng, content, [], ""
        self.separator = rng.choice([",", ",", ";", "\t", " "])
        width = rng.randrange(2, 5)
        self.values = [[round(rng.uniform(0.1, 0.9), 4) for _ in range(width)] for _ in range(6)]
        self.columns = [[repr(row[j]) for row in self.values] for j in range(width)]
        self.names = rng.sample(["y", "cost", "T", "F", "stress", "w"], width)
        self.head, self.above, self.ends = list(self.names), [], [""] * 6
        self.extra = []  # Columns that hold no values: where each goes, its name and its cells.
        if rng.random() < 0.5:
            self.extra += [(0, "point", "012012"), (0, "replicate", "111222")]

    def text(self):
        head, columns = list(self.head), list(self.columns)
        for place, name, cells in sorted(self.extra, key=lambda extra: -extra[0]):
            head.insert(place, name)
            columns.insert(place, cells)
        rows = map(self.separator.join, zip(*columns, strict=True))
        lines = [row + end for row, end in zip(rows, self.ends, strict=True)]
        return "\n".join([*self.above, self.mark + self.separator.join(head), *lines]) + "\n"

    def set_cell(self, text, value, row=None, column=None):
        row = self.rng.randrange(6) if row is None else row
        column = self.rng.randrange(len(self.names)) if column is None else column
        self.columns[column][row], self.values[row][column] = text, value

    def labels_with_a_hash(self):
        forms = ["run#{}", "#{}", "C#"] + ["run #{}", "lot 5 #{}", "no # {}"] * (
            self.separator != " "
        )
        form, place = self.rng.choice(forms), self.rng.randrange(1, len(self.names) + 1)
        self.extra.append((place, "label", [form.format(i) for i in range(6)]))

    def comments(self):
        for row in self.rng.sample(range(6), self.rng.choice([1, 3, 6])):
            self.ends[row] = self.rng.choice([" # ok", " # checked twice"])

    def windows_nan(self):
        mark = self.rng.choice(["-1.#IND", "1.#QNAN0", "1.#INF00e+000", "-nan(ind)"])
        self.set_cell(mark, math.inf if "INF" in mark else None)

    def times_for_names(self):
        start, step = self.rng.choice([(2030, 10), (0.5, 0.25), (1, 1), (100, -7)])
        self.head = self.names = [str(start + j * step) for j in range(len(self.names))]
        if not any(name == "point" for _, name, _ in self.extra):
            self.extra.append((0, self.rng.choice(["run", "id"]), "123456"))

    def blank_column(self):
        self.separator = self.separator.replace(" ", ",")
        self.extra.append((self.rng.randrange(1, len(self.names) + 1), "error", [""] * 6))

    def name_like_a_format(self):
        self.head[0] = self.names[0] = self.rng.choice(["PAR1", "PAR10", "BZh"])

    def rounded_ends(self):
        low, high = self.rng.choice([(-math.pi, math.pi), (-0.8, 1.1), (0.1 / 3, 2 / 1.5)])
        self.box = [(low, high)]
        for end, side in ((low, max), (high, min)):
            text = self.rng.choice([f"{end:.3f}", f"{np.float32(end):.10g}", str(np.float32(end))])
            self.set_cell(text, side(end, float(text)))

    def fortran_truths(self):
        if set(self.names) == {"T", "F"}:  # That header could be a row of them.
            self.head[0] = self.names[0] = "flag"
        column = self.rng.randrange(len(self.names))
        for row in range(6):
            value = self.rng.randrange(2)
            self.set_cell("FT"[value], value, row, column)

    def fortran_exponent(self):
        self.set_cell("1.234-105", 1.234e-105)

    def matlab_header(self):
        self.mark = self.rng.choice(["%", "% ", "%% "])
        self.above = self.rng.choice([[], ["% Model: beam", "% Version: 6.1", "% Nodes: 6"]])


HABITS = {
    Table.rounded_ends: [POINTS],
    Table.times_for_names: [OUTPUTS],
    Table.fortran_truths: [OUTPUTS, INPUTS],
    Table.blank_column: [OUTPUTS],
    Table.labels_with_a_hash: [OUTPUTS, INPUTS, POINTS],
    Table.comments: [OUTPUTS, INPUTS, POINTS],
    Table.name_like_a_format: [OUTPUTS, INPUTS, POINTS],
    Table.fortran_exponent: [OUTPUTS, INPUTS],
    Table.windows_nan: [OUTPUTS],
    Table.matlab_header: [OUTPUTS, INPUTS, POINTS],
}


@pytest.mark.parametrize("habit", HABITS, ids=lambda habit: habit.__name__)
@pytest.mark.sweep
def test_a_table_with_one_reading_is_read_so_without_a_warning(habit):
    rng = random.Random(habit.__name__)
    for _ in range(150):
        table = Table(rng, rng.choice(HABITS[habit]))
        habits = [
            other
            for other, contents in HABITS.items()
            if other is habit or (table.content in contents and rng.random() < 0.2)
        ]
        for other in habits:
            if not (other is Table.fortran_exponent and Table.fortran_truths in habits):
                other(table)
        print(text := table.text())  # pytest shows it if the reader raises.
        found, warnings = read(text, table.content, box=table.box)
        values = np.where(np.isnan(found.values), None, found.values).tolist()
        assert (values, found.labels, warnings) == (table.values, table.names, ""), text


@pytest.mark.sweep
def test_no_header_becomes_a_run_and_no_run_a_header():
    rng = random.Random(3)
    for _ in range(200):
        rows, has_header = rng.randrange(3, 9), rng.random() < 0.7
        tables = {}
        for name in "xy":
            width = rng.randrange(1, 4)
            tables[name] = [[round(rng.random(), 4) for _ in range(width)] for _ in range(rows)]
            names = rng.choice([range(width), [f"{name}{j}" for j in range(width)]])
            is_named = has_header if name == "y" else rng.random() < 0.7
            lines = [names] * is_named + tables[name]
            Path(name).write_text("".join(",".join(map(str, line)) + "\n" for line in lines))
        warnings = []
        runs = read_runs(
            Sources(["y"], ["x"], header=has_header),
            SpaceOptions(None, None, Settings()),
            Settings(warn=warnings.append),
        )
        assert (runs.points[0].tolist(), runs.values[0].tolist(), warnings) == (
            *tables.values(),
            [],
        )


@pytest.mark.parametrize(
    "text",
    [
        'run,cost\n1,"23,001"\n2,"11,250"\n3,950\n4,"9,875"\n',
        'a,b\n"23,001","1,000"\n',
        "cost\n23,001\n950\n",
        "a\tb\n0.5\t23,001\n",
        '[["23,001"], ["950"]]',
        "a\tb\n1,125\t2,250\n",
        "a;b\n1.000;2,5\n",
        "a\tb\n" + "1\t950\n" * 2000 + "2\t1,250\n",
    ],
    ids=range(8),
)
def test_commas_that_may_mark_thousands_are_refused(text):
    with pytest.raises(InputError, match="could mark thousands"):
        read(text)


@pytest.mark.parametrize(
    ("text", "options", "first", "is_warned"),
    [
        ("a;b\n1,125;2\n", {}, 1.125, True),
        ("a;b\n1,125;2,5\n", {}, 1.125, False),
        ("a;b\n1,125;0,125\n", {}, 1.125, False),
        ('a,b\n0.5,"1,250"\n', {"columns": ["a"]}, 0.5, False),
        ("1,234,567\n1,345,678\n", {"delimiter": ","}, 1, False),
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
        ('"load #2",cost\n1.5,2\n', {}, ["load #2", "cost"]),
    ],
)
def test_which_row_is_the_header(text, options, labels):
    assert read(text, **options)[0].labels == labels


@pytest.mark.parametrize(
    ("text", "labels", "rows", "phrase"),
    [
        (
            "0.1,0.2\n0.3,0.4#ok\n0.5,0.6 # was 3,4\n",
            "12",
            [[0.1, 0.2], [0.3, 0.4], [0.5, 0.6]],
            "",
        ),
        ("a,b\n0.1,0.2\n0.3,0.4\n0.5,0.6, # ok\n", "ab", [[0.1, 0.2], [0.3, 0.4], [0.5, 0.6]], ""),
        ("y #1,# of z,y #2\n0.1,0.2,0.3\n", ["y #1", "# of z", "y #2"], [[0.1, 0.2, 0.3]], ""),
        ("run #1,0.1,0.2\nrun #2,0.5,0.6\n", "23", [[0.1, 0.2], [0.5, 0.6]], ""),
        ("0.1\t#a\t0.2\n0.5\t#b\t0.6\n", "13", [[0.1, 0.2], [0.5, 0.6]], ""),
        ("0.1 #a 0.2\n0.5 #b 0.6\n", "13", [[0.1, 0.2], [0.5, 0.6]], ""),
        ("0.1 0.2 #x, y\n0.5 0.6 #x, y\n", "12", [[0.1, 0.2], [0.5, 0.6]], ""),
        ("% a b\n0.1,0.2\n% then\n0.5,0.6\n", "ab", [[0.1, 0.2], [0.5, 0.6]], ""),
        ("% 0.3 0.4\n% a b\n0.1 0.2\n", "ab", [[0.1, 0.2]], ""),
        ("label,y\n#1,0.1\n#2, soon\n#b,0.2\nc,0.5\n", "y", [[0.1], [0.2], [0.5]], ""),
        ("#1 0.1\n#2 0.5\n", "2", [[0.1], [0.5]], ""),
        ("a,y\n#1,0.1\n0.2,0.5\n", "ay", [[0.2, 0.5]], ""),
        ("My own study\n0.1,0.2,0.3\n", "123", [[0.1, 0.2, 0.3]], ""),
        ("%wet,0.1\n%dry,0.5\n", "2", [[0.1], [0.5]], ""),
        ("sex,y\nF,0.1\nM,0.5\nF,0.6\n", "y", [[0.1], [0.5], [0.6]], ""),
        ("T\nF\nT\n", "1", [[1], [0], [1]], ""),
        ("a,b\n.TRUE.,0.5\n.false.,0.6\n", "ab", [[1, 0.5], [0, 0.6]], ""),
        (",2030,2040\n0,0.1,0.2\n1,0.5,0.6\n", ["2030", "2040"], [[0.1, 0.2], [0.5, 0.6]], ""),
        ("run,0.1\nrun,0.5\n", "2", [[0.1], [0.5]], ""),
        ("3,5\n0.1,2\n", "12", [[3, 5], [0.1, 2]], ""),
        ("a,b\n０．５,－２\n", "ab", [[0.5, -2]], ""),
        ('a,b\n"1,200.25",950.5\n7,"1,234,567"\n', "ab", [[1200.25, 950.5], [7, 1234567]], ""),
        (
            "a;b\n1.200,25;1\xa0200,5\n1.234.567,5;12\u202f000\n",
            "ab",
            [[1200.25, 1200.5], [1234567.5, 12000]],
            "",
        ),
        ("Results\n1,350.5\n2,410.25\n", ["Results"], [[350.5], [410.25]], ""),
        ("a,b\n1_000,2\n", "b", [[2]], ""),
        ("y,z\n0.1,0.2\n# a,b\n#####\n0.5,0.6\n", "yz", [[0.1, 0.2], [0.5, 0.6]], ""),
        ("y,run\n0.1,7\n0.5,8\n", "y", [[0.1], [0.5]], ""),
        ("y,note\n0.1,NA\n0.5,NA\n", "y", [[0.1], [0.5]], ""),
        ('"y" "note"\n"1" 0.1 "a \\"b\\" c"\n"7" 0.5 "ok"\n', "y", [[0.1], [0.5]], ""),
        ("a;b\n0.125;2,5\n", "ab", [[0.125, 2.5]], ""),
        ('[{"y": 0.5, "error": null}]', "y", [[0.5]], ""),
    ],
)
def test_hashes_percents_letters_and_years(text, labels, rows, phrase):
    found, warnings = read(text)
    assert (found.labels, found.values.tolist()) == (list(labels), rows)
    assert phrase in warnings if phrase else not warnings


@pytest.mark.parametrize(
    "text",
    ["y\n1.5\nF\n2.5\n", "y\n1.5\n2.5\nT\n", "y;z\n1,5;1\n-1,#IND;2\n", "case,y\nc1,\nc2,2\n"],
)
def test_a_letter_among_numbers_is_a_failed_run(text):
    assert np.isnan(read(text)[0].values).sum() == 1


def test_words_are_a_failed_run_if_there_is_no_header():
    assert np.isnan(read("no,mesh\n0.1,0.2\n", header=False)[0].values[0]).all()
    for first in ("run,2030", "y,2030"):
        found, _ = read(f"{first}\n0.1,0.2\n0.3,0.4\n", header=False)
        assert (found.labels, found.values[0, 1]) == (["1", "2"], 2030)


def test_names_in_a_comment_are_the_header_that_the_option_means():
    found, _ = read("# a b\n0.1 0.2\n0.5 0.6\n", header=True)
    assert (found.labels, len(found.values)) == (["a", "b"], 2)
    assert len(read("# y\n0.1\n0.5\n", header=True)[0].values) == 2


@pytest.mark.parametrize(
    ("text", "high"),
    [("3.143", math.pi), ("3.15", math.pi), ("1", 0.6), ("1.00001", 1), ("1001", 1000.6)],
)
def test_more_than_rounding_is_outside(text, high):
    with pytest.raises(InputError, match="outside"):
        read(f"a\n{text}\n", POINTS, box=[(0.99 * high, high)])


def test_a_wide_range_excuses_nothing_at_its_small_end():
    with pytest.raises(InputError, match="outside"):
        read("a\n0.98\n", POINTS, box=[(1, 10**6)])
    assert read("a\n0.100005\n", POINTS, box=[(-100, 0.1)])[0].values == 0.1


def test_a_column_with_repeated_values_is_no_index():
    found, warnings = read("k,y\n2,1.5\n4,2.5\n2,3.5\n5,4.5\n", POINTS, box=[(1, 5)])
    assert (found.labels, warnings) == (["k", "y"], "")


def test_a_count_that_could_be_a_coordinate():
    with pytest.raises(InputError, match="'k' could be an index or a coordinate"):
        read(text := "k,y\n1,1.5\n2,2.5\n3,3.5\n", POINTS, box=[(1, 5)])
    assert read(text, POINTS, box=[(1, 5)], dim=2)[0].labels == ["k", "y"]


def test_a_typo_in_the_first_row_drops_no_column():
    with pytest.raises(InputError, match="line 2, column 2"):
        read("a,b,c\n0.5,O.5,0.5\n0.0,0.25,0.5\n0.25,0.75,0.125\n", POINTS)


def test_a_list_with_its_index_out_of_order(cli):
    Path("w").write_text("j,weight\n2,0.5\n1,1\n3,0.25\n")
    assert "out of order" in cli("search -n 4 --weights @w -q").err


def means(done):
    return [round(row["mean"], 9) for row in done.json["rows"]]


@pytest.mark.parametrize(
    ("text", "mean"),
    [
        ("y,drive\n1,3phase motor\n2,dc\n11,3phase motor\n6,dc\n", 5),
        ("faults,runtime\n3,12 min\n0,95 min\n1,80 min\n4,71 min\n", 2),
        ("case,y\nbase,1\nlow,2\nhigh,4\nmid,5\nmin,20\nmax,40\n", 12),
        ("y,log\n1,ok\n2,ok\n40,took 57 steps total\n45,took 91 steps total\n", 22),
        ("batch,y\n#B7,6\nA3,1\n#B7,7\nA3,2\n", 4),
        ("commit,y\n3fa9c01,1\n4417230,2\nb0e77d2,4\n91c0ffe,9\n", 4),
        ('"Results"\n"min-x","max-x","min-y"\n"-9","9","-9"\n"run","y"\n"1","3"\n"2","5"\n', 4),
        ("y\n3,25\n# step 2\n4,75\n", 4),
        ("c0 3,25 x\nc1 4,75 x\n", 4),
        ("# made 2026\ncase y note\nc0 3 a\n# of 7\nc1 5 b\n", 4),
        ("# seed,5\ncase,y\nc0,3\nc1,5\n", 4),
        ("replicate,point,y\n# in SI\n-,-,kg\n1,0,3\n2,0,5\n", 4),
        ("c0,0\nc1,8\n", 4),
        ("Run 7\ny\tcase\n3\ta\n5\tb\n", 4),
        ("seed 5\nn 100\nsteps 7\n\nrun t y\n1 a 3\n2 b 5\n", 4),
        ('{"columns":["y"],"index":[0.1,0.2],"data":[[3],[5]]}', 4),
        (",y\n0.1,3\n0.2,5\n", 4),
    ],
)
def test_text_and_preambles_change_no_number(cli, text, mean):
    Path("y").write_text(text)
    assert means(cli("estimate y --replicates 2 --format json")) == [mean]


ROWS = "".join(f"{y},{y + 0.5}\n" for y in (1.5, 2.5, 7.5, 4.5))


@pytest.mark.parametrize(
    ("text", "options", "cause", "advice", "right"),
    [
        (f"lo,hi\n-9,9\ny,z\n{ROWS}", "", "line 3 has a header", r"--skip-rows \d+", [4, 4.5]),
        (f"a,b,c\n1,2,3\n4,5,6\ny,z\n{ROWS}", "", "several tables", r"--skip-rows \d+", [4, 4.5]),
        (f"y,z\n9,9\n9,8\ny,z\n{ROWS}", "", "several tables", r"--skip-rows \d+", [4, 4.5]),
        (
            "v(a):\n7 1\n9 3\nthen v(b) at 1m:\n7 5\n9 9\n",
            "",
            "several",
            r"--skip-rows \d+",
            [8, 7],
        ),
        (f"7,8,9\n{ROWS}", "", "line 1: '7,8,9' could be a row", r"--skip-rows \d+", [4, 4.5]),
        (
            f"#,a,b\n2030,2040\n{ROWS}",
            "--header",
            "line 1: it is not",
            r"--skip-rows \d+",
            [4, 4.5],
        ),
        (f"2030,2040\n{ROWS}", "", "5 rows cannot be split", "--header", [4, 4.5]),
        ("3,12 min\n0,95 min\n", "", "line 2: '0,95 min' could be split", "--delimiter", [1.5]),
        ("3,25\n0,5\n", "", "line 1: '3,25' could be several values", "--delimiter ,", [1.5, 15]),
        ("Results\nc0 3,25\nc1 0,5\n", "", "could be split", "--delimiter", [15]),
        ("3,25\n0,5\n", "", "line 1: '3,25' could be several values", "--dim 1", [1.875]),
        ("1,234,567\n3,234,569\n", "", "could be several values", "--delimiter ,", [2, 234, 568]),
        ("c1,oops\nc2,2\nc3,3\nc4,7\n", "--keep-failed", "'c1,oops' is a run", "--no-header", [4]),
        ("lot,y\nA,1\n7,2\nA,3\n7,6\n", "", "column 'lot'", "--columns", [3]),
    ],
)
def test_what_is_open_is_refused_and_the_advice_works(cli, text, options, cause, advice, right):
    Path("y").write_text(text)
    done = cli(line := f"estimate y --replicates 2 --format json {options}")
    assert done.refused(cause)
    found = re.search(advice, done.err.splitlines()[-1])[0]
    assert (
        means(cli(f"{line} {found} { {'--delimiter': ',', '--columns': 'y'}.get(found, '') }"))
        == right
    )


@pytest.mark.parametrize("first", ["y,2030", "a,b,2030", "case,0.1,0.7", "0,1"])
def test_the_rows_number_settles_a_first_row_or_else_the_option_does(cli, first):
    cells = first.split(",")
    rows = [[f"c{y}" if name == "case" else f"{y}.5" for name in cells] for y in (1, 2, 7, 4)]
    Path("y").write_text("\n".join(map(",".join, [cells, *rows])) + "\n")
    assert set(means(cli("estimate y --replicates 4 --format json"))) == {4}
    with pytest.raises(InputError, match=r"line 1: .* could be data, or the header; add --header"):
        read(Path("y").read_text())
    assert len(read(Path("y").read_text(), header=True)[0].values) == 4
    assert len(read(Path("y").read_text(), header=False)[0].values) == 5


def test_a_row_that_only_the_replicates_rule_out_gets_a_warning(cli):
    Path("y").write_text("0\n3\n5\n")
    assert "warning: 'y': skipped line 1 as a header" in cli("estimate y --replicates 2 -q").err


def test_spaces_between_decimal_commas():
    assert read("c0 0,5 0,25\nc1 0,75 0,125\n")[0].values.tolist() == [[0.5, 0.25], [0.75, 0.125]]


def test_one_odd_label_above_plain_rows_leaves_the_delimiter():
    text = ";label;y\n0;#5;0,5\n" + "".join(f"{i};7;0,25\n" for i in range(1, 30))
    assert read(text, columns=["y"])[0].values.ravel().tolist() == [0.5] + [0.25] * 29


@pytest.mark.parametrize("delimiter", ",;\t|")
@pytest.mark.parametrize("header", ["3 phase,y,z", "case 1 a,PM 2.5,z", "load,2.5 um,z"])
def test_numbers_within_names_and_labels_are_text(header, delimiter):
    text = f"{header}\n1 phase,0.5,4.5\n3 phase,0.25,1.5\n".replace(",", delimiter)
    assert read(text)[0].values.tolist() == [[0.5, 4.5], [0.25, 1.5]]


def test_a_name_that_the_user_gives_settles_the_delimiter():
    text = "a,b y\nx,3 0.5\nx,4 0.25\n"
    assert read(text, columns=["y"])[0].values.tolist() == [[0.5], [0.25]]


def test_ids_are_a_header_whatever_the_option_says():
    assert read("replicate,point,y\n1,0,2.5\n", header=False)[0].labels == ["y"]


def test_rows_that_take_two_lines_are_refused():
    with pytest.raises(InputError, match="line 2: the header takes several lines"):
        read("index  a\n       b   c\n1      0.5\n       0.6 0.7\n2      0.1\n       0.2 0.3\n")


@pytest.mark.parametrize("mark", ["#¡NUM!", "########", "#ЗНАЧ!", "#N/D", "#DIV/0!", "Err:502"])
@pytest.mark.parametrize("others", ["", ",3"])
def test_a_spreadsheets_error_is_a_failed_run_in_any_language(mark, others):
    found, _ = read(f"y{',z' * bool(others)}\n1.5{others}\n{mark}{others}\n2.5{others}\n")
    assert np.isnan(found.values[:, 0]).tolist() == [False, True, False]


@pytest.mark.parametrize("command", ["error", "verify-bound", "compare --seeds 1", "polish"])
@pytest.mark.parametrize(("word", "delimiter"), [(":", ":"), ("tab", "\t"), ("space", "  ")])
def test_every_command_takes_the_options(cli, command, word, delimiter):
    rows = "a,b\n0.5,0.25\n0.25,0.75\n0.125,0.5\n"
    Path("x").write_text(rows)
    right = cli(f"{command} x --format csv").out
    Path("x").write_text('\0 "unread\n1,2\n' + rows.replace(",", delimiter))
    assert cli(f"{command} x --format csv --skip-rows 2 --delimiter {word}").out == right
    assert cli(f"{command} x --skip-rows 2 --delimiter ;").refused("no points found")


def test_the_options_describe_only_the_outputs(cli):
    Path("x").write_text("a\n0.125\n0.625\n0.375\n0.875\n")
    Path("y").write_text("1:2\ny:z\n1:5\n2:5\n4:5\n9:7\n")
    done = cli("estimate y --points x --skip-rows 1 --delimiter : --format json")
    assert (done.json["n"], means(done)) == (4, [4, 5.5])
    Path("x").write_text("0.125,0.5\n0.625,0.25\n0.375,0.75\n0.875,0.1\n")
    done = cli("estimate y --points x --skip-rows 1 --delimiter : --format json")
    assert (done.json["n"], means(done)) == (4, [4, 5.5])


def test_the_options_describe_points_that_are_in_the_file_of_outputs(cli):
    Path("y").write_text("1:2\na:y\n0.125:1\n0.625:2\n0.375:4\n0.875:9\n")
    line = "estimate y --points y --inputs a --columns y --skip-rows 1 --delimiter : --format json"
    assert means(cli(line)) == [4]


@pytest.mark.parametrize(
    ("points", "phrase"),
    [
        ("0,5 a\n0,25 b\n", "could be split at ',' or at space; add a header"),
        ("a,b\n0.5,0.5\n0.1,0.2\n0.25,0.75,0.5\n", "3 values, where the table has 2 columns"),
    ],
)
def test_faults_in_a_file_of_points_get_advice_that_suits_it(cli, points, phrase):
    Path("x").write_text(points)
    Path("y").write_text("y\n1.5\n2.5\n")
    assert cli("estimate y --points x").refused(phrase)


def test_a_named_column_fails_the_runs_that_lack_it(cli):
    Path("y").write_text("y,z\n1.5,NA\n2.5,NA\n3.5,NA\n4.5,7.5\n")
    assert cli("estimate y --replicates 2").refused("'z' has no number in most runs")
    assert cli("estimate y --replicates 2 --columns y,z").refused("3 runs failed")


@pytest.mark.parametrize(
    ("line", "phrase"),
    [
        ("error x --delimiter ab", "give one character"),
        ("error x --skip-rows -1", "--skip-rows"),
        ("error x --skip-rows 9", "no points found"),
        ("error x.npy --skip-rows 1", "has no lines"),
        ("error -n 4 -d 2 --delimiter ,", "only to a FILE"),
        ("error -n 4 -d 2 --skip-rows 1", "only to a FILE"),
        ("estimate x --inputs b", "'b' in --inputs names no column"),
    ],
)
def test_bad_options(cli, line, phrase):
    Path("x").write_text("a\n0.5\n")
    np.save("x.npy", [[0.5]])
    assert cli(line).refused(phrase)


class TestAnIndex:
    ROWS = "".join(f"{{}},{y}\n" for y in (1.5, 2.5, 7.5, 4.5) * 3)

    def run(self, cli, name, index, options=""):
        Path("y").write_text(f"{name},y\n" + self.ROWS.format(*index))
        done = cli(f"estimate y --replicates 2 --format json {options}")
        return [row["column"] for row in done.json["rows"]], "warning: 'y'" in done.err

    @pytest.mark.parametrize("name", ["%eval_id", "a", "[run number]"])
    def test_one_that_counts_the_rows_gets_only_a_note(self, cli, name):
        assert self.run(cli, name, range(1, 13)) == (["y"], False)

    def test_one_with_gaps_and_another_name_laws_in_doubt(self, cli):
        assert self.run(cli, "Design", [1, 2, *range(3, 23, 2)]) == (["Design", "y"], True)

    @pytest.mark.parametrize("options", ["--spec a=2:3", "--columns a,y", "-d 2"])
    def test_the_user_overrules_it(self, cli, options):
        assert self.run(cli, "a", range(1, 13), options) == (["a", "y"], False)

    def test_dates_are_no_count_of_runs(self, cli):
        assert self.run(cli, "", 1767225600000 + 86400000 * np.arange(12)) == (["y"], False)

    def test_an_integer_law_overrules_it(self, cli):
        Path("x").write_text("a,b\n1,3\n2,1\n3,4\n4,2\n")
        Path("y").write_text("1.5\n2.5\n7.5\n4.5\n")
        done = cli("estimate y --points x --dist integer(1,4) --format json")
        assert len(done.json["rows"][0]["fit"]["inputs"]) == 2


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-32", "cp1252"])
@pytest.mark.parametrize("header", ["t°,m²", "größe,é", "€,“q”", "µ,naïve"])
def test_short_headers_keep_their_letters(encoding, header):
    assert read(f"{header}\n0.5,0.25\n".encode(encoding))[0].labels == header.split(",")


@pytest.mark.parametrize(("header", "encoding"), [("длина,вес", "cp1251"), ("長さ,重さ", "cp932")])
def test_other_code_pages_keep_their_numbers(header, encoding):
    assert read(f"{header}\n0.5,0.25\n".encode(encoding))[0].values.tolist() == [[0.5, 0.25]]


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

    def test_a_backslash_stays_single(self, cli):
        done = cli("estimate =x.csv --inputs 1,6 --columns 6")
        assert (done.out.count(b"$\\frac$"), done.out.count(b"\\\\")) == (5, 0)
        assert b"For column $\\frac$ #2: " in done.out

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
