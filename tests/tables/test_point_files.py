import gzip
import io
import json
import random
from pathlib import Path

import numpy as np
import pytest

from halton_cbc import InputError, LimitError, construct, worst_case_error
from halton_cbc.runtime.errors import COMMAND_LINE, speaking_to
from halton_cbc.runtime.settings import Settings
from halton_cbc.sets import point_files
from halton_cbc.tables.writing import POINT_FORMATS, default_names, encode_points
from tests.tables.binary import npy
from tests.tables.texts import mutated

ROWS = [[0.0, 0.25, 0.5], [0.125, 1e-05, 0.75], [1.0, 0.3, 0.0625]]
CSV = "0.0,0.25,0.5\n0.125,1e-05,0.75\n1.0,0.3,0.0625\n"
LINES = CSV.splitlines(keepends=True)


def indexed(form, first=0):
    return "".join(form.format(i) + line for i, line in enumerate(LINES, first))


def read(content, **options):
    Path("points").write_bytes(content if isinstance(content, bytes) else content.encode())
    notes = []
    settings = Settings(note=notes.append, warn=lambda text: notes.append(f"warning: {text}"))
    with speaking_to(COMMAND_LINE):
        found = point_files.read_points("points", point_files.PointFile(**options), settings)
    return found.values.tolist(), " ".join(notes)


SAME = {
    "commas": (CSV, ""),
    "no last line end": (CSV.strip(), ""),
    "tabs": (CSV.replace(",", "\t"), ""),
    "semicolons": (CSV.replace(",", ";"), ""),
    "spaces": ("  " + CSV.replace(",", "   ").replace("\n", " \n "), ""),
    "commas and spaces": (CSV.replace(",", " , "), ""),
    "decimal commas": (CSV.replace(",", ";").replace(".", ","), ""),
    "decimal commas and tabs": (CSV.replace(",", "\t").replace(".", ","), ""),
    "decimal commas and spaces": (CSV.replace(",", " ").replace(".", ","), ""),
    "quoted decimal commas": (
        "".join(",".join(f'"{x}"'.replace(".", ",") for x in row) + "\n" for row in ROWS),
        "",
    ),
    "byte-order mark": (CSV.encode("utf-8-sig"), ""),
    "utf-16": (CSV.encode("utf-16"), ""),
    "code page": (("größe,höhe,é\n" + CSV).encode("cp1252"), ""),
    "crlf": (CSV.replace("\n", "\r\n"), ""),
    "cr": (CSV.replace("\n", "\r"), ""),
    "blank rows": ("\n" + CSV.replace("\n", "\n,,\n"), ""),
    "trailing separators": (CSV.replace("\n", ",,\n"), ""),
    "comments": ("# made by hand\n" + CSV.replace("\n", " # ok\n", 1), "comments on line 1"),
    "header": ("x,y,z\n" + CSV, ""),
    "a header that could be a failure": ("error,error,error\n" + CSV, ""),
    "title": ("Run 7; final, 3 points\n\nx1,x2,x3\n" + CSV, "titles and comments on line 1"),
    "pandas": (",0,1,2\n" + indexed("{},"), "index column"),
    "an index without a header": (indexed("{},"), "index column"),
    "an index from 101": ("run,a,b,c\n" + indexed("{},", 101), "index column run"),
    "an index of any name": ("trial no,a,b,c\n" + indexed("{},", 7), "index column trial no"),
    "an index of decimals": ("i,a,b,c\n" + indexed("{}.0,", 1), "index column i"),
    "an index of text": ("id,a,b,c\n" + indexed("P{},"), "using columns a, b, c"),
    "dates": ("day,a,b,c\n" + indexed("2024-01-0{},", 1), "text column day"),
    "prices": (CSV.replace("\n", ",$2.50\n"), "warning: 'points': skipped the text column 4"),
    "text at the end": (CSV.replace("\n", ",ok\n"), "text column 4"),
    "the size first": ("3 3\n" + CSV.replace(",", " "), "line 1"),
    "the size above commas": ("3 3\n" + CSV, "line 1"),
    "the count first": ("3\n" + CSV, "line 1"),
    "R print": (
        "     [,1] [,2] [,3]\n" + indexed("[{}X] ", 1).replace(",", " ").replace("X", ","),
        "",
    ),
    "pandas without index": ("0,1,2\n" + CSV, "header"),
    "pandas named": (",a,b,c\n" + indexed("{},"), "index column"),
    "R write.csv": ('"","V1","V2","V3"\n' + indexed('"{}",', 1), "index column"),
    "R write.table": (('"V1","V2","V3"\n' + indexed('"{}",', 1)).replace(",", " "), "index column"),
    "fortran": (
        "".join(" ".join(f"{x:.9E}" for x in r) + "\n" for r in ROWS).replace("E", "D"),
        "",
    ),
    "json": (json.dumps(ROWS, indent=2), ""),
    "json records": (json.dumps([dict(zip("zyx", r, strict=True)) for r in ROWS]), ""),
    "json wrapped": (json.dumps({"n": 3, "points": ROWS}), ""),
    "json lines": ("\n".join(map(json.dumps, ROWS)), ""),
    "npy": (npy(ROWS), ""),
    "npy fortran big-endian": (npy(np.asfortranarray(ROWS, ">f8")), ""),
}


@pytest.mark.parametrize("zipped", [False, True])
@pytest.mark.parametrize("name", SAME)
def test_the_same_points_and_what_was_skipped(name, zipped):
    content, phrase = SAME[name]
    content = content if isinstance(content, bytes) else content.encode()
    rows, notes = read(gzip.compress(content) if zipped else content)
    assert rows == ROWS
    assert phrase in notes if phrase else not notes


@pytest.mark.parametrize(
    "form",
    [*(form for form in POINT_FORMATS if form != "f64"), "csv with header", "dat with header"],
)
@pytest.mark.parametrize(
    ("n", "dim"), [(1, 1), (1, 2), (1, 3), (2, 1), (2, 2), (3, 1), (50_000, 3)]
)
@pytest.mark.parametrize("method", ["plain", "random"])
def test_what_is_written_reads_back_to_the_same_bits(form, n, dim, method):
    rule = construct(n, dim, method=method, seed=0 if method == "random" else None)
    header = default_names(dim) if "header" in form else ()
    data = b"".join(encode_points(rule.blocks(), (n, dim), form.split()[0], header))
    assert read(data)[0] == rule.points().tolist()


def test_other_programs_read_what_is_written():
    x = np.random.default_rng(0).random((7, 3)) ** 40
    data = {f: b"".join(encode_points([x[:2], x[2:]], x.shape, f)) for f in POINT_FORMATS}
    assert np.array_equal(np.load(io.BytesIO(data["npy"])), x)
    assert np.array_equal(np.loadtxt(io.BytesIO(data["csv"]), delimiter=","), x)
    assert np.array_equal(np.loadtxt(io.BytesIO(data["tsv"]), delimiter="\t"), x)
    assert json.loads(data["json"]) == list(map(json.loads, data["jsonl"].split())) == x.tolist()


@pytest.mark.parametrize(
    ("content", "phrase"),
    [
        ("", "empty"),
        (" \n\n", "empty"),
        ("x,y\n# nothing\n", "no points"),
        ("[]", "empty"),
        (CSV + "0.5,0.5\n", "line 4, column 3"),
        (CSV + "0.5,0.5,0.5,0.5\n", "line 4, column 4"),
        ("0.5,0.5\n" + CSV, "line 1: .* could be a row"),
        ("0.5,,0.5\n" + CSV, "line 1, column 2: the cell is empty"),
        (",0.5,0.5\n" + CSV, "line 1, column 1: the cell is empty"),
        ("x,y,z\n0.5,0.5,\n" + CSV, "line 2, column 3 .'z'.: the cell is empty"),
        ("nan,nan,nan\n" + CSV, "line 1, column 1"),
        ("NA,0.5,0.5\n" + CSV, "line 1, column 1"),
        ("#N/A,0.5,0.5\n" + CSV, "line 1, column 1"),
        ("0.5,O.5,0.5\n" + CSV, "line 1: .* could be data"),
        ("0.5,oops\n" + CSV, "line 1"),
        ("0.5x\n0.25\n", "line 1: .* could be data"),
        ("x,y,z\n0.1 0.2,0.3\n" + CSV, "line"),
        (CSV + "x,y,z\n" + CSV, "line 4 has a header"),
        (CSV + "0.5,inf,0.5\n", "line 4, column 2"),
        (CSV + "0.5,0.5,1.5\n", "line 4, column 3: 1.5 is outside"),
        (CSV + "0.5,-0.1,0.5\n", "line 4, column 2: -0.1 is outside"),
        (CSV + "0.5,0.1_0,0.5\n", "not a number"),
        ("a,cost\n0.5,7.5\n0.25,3\n", "column 2 .'cost'.: 7.5 .*--bounds.*--columns"),
        ("0,1\n0,0\n", "decimal comma"),
        ("0,1\n0.5,0.5\n", "--header"),
        ("[0.5, 0.25]", "--dim"),
        ("[[0.5, NaN]]", "row 1, column 2"),
        ("[[0.5, true]]", "row 1, column 2"),
        ("[[0.5, null]]", "row 1, column 2"),
        ("[[0.5],\n[0.5]", "line 2"),
        ('[{"x": 0.5}, {"y": 0.5}]', "row 2"),
        ('[{"x": 0.5, "x": 0.1}]', "repeats a key"),
        ("[" * 100_000, "too deep"),
        ('{"format": "halton-cbc"}', "--from"),
        (npy(np.array([[0.5, np.nan]])), "row 1, column 2"),
        (npy(np.array([{}], object), allow_pickle=True), "pickled"),
        (npy(np.zeros((2, 2, 2))), "3 axes"),
        (npy(ROWS)[:-1], "cut-off"),
        (gzip.compress(CSV.encode(), mtime=0)[:-5], "damaged gzip"),
        (b"PK\x03\x04\0sheet", "xlsx"),
        (b"PAR1\x15\x04\x15\0PAR1", "Parquet"),
        (CSV.encode("utf-16-be"), "without its byte-order mark"),
    ],
    ids=lambda value: repr(value)[:30],
)
def test_bad_files(content, phrase):
    with pytest.raises(InputError, match=phrase):
        read(content)


@pytest.mark.parametrize("n", [1, 2, 3])
def test_pandas_with_spaces_however_few_the_rows(n):
    text = " 0 1 2\n" + "".join(indexed("{} ").splitlines(keepends=True)[:n]).replace(",", " ")
    assert read(text)[0] == ROWS[:n]


STUDY = "%eval_id interface width load cost\n1 NO_ID 1.25 350 7.1\n2 NO_ID 2.5 100 3.9\n"


@pytest.mark.parametrize("columns", ["width,load", "3-4", "3,load"])
def test_columns_and_bounds(cli, columns):
    Path("study.dat").write_text(STUDY)
    found = cli(f"error study.dat --columns {columns} --bounds 1:3,100:500 --format json").json
    assert found["error"] == worst_case_error([[0.125, 0.625], [0.75, 0]])
    assert found["columns"] == ["width", "load"]


@pytest.mark.parametrize(
    ("options", "phrase"),
    [
        ("", "'width'): 1.25 is outside [0, 1]; give the coordinates' ranges with --bounds"),
        ("--columns depth", "there are eval_id, interface, width, load, cost"),
        ("--columns 0", "numbered 1 to 5"),
        ("--columns 4-6", "numbered 1 to 5"),
        ("--columns 3,width", "twice"),
        ("--columns interface", "'NO_ID' is not a number"),
        ("--bounds 1:3,100:500", "2 ranges for 3 columns (width, load, cost)"),
    ],
)
def test_bad_columns(cli, options, phrase):
    Path("study.dat").write_text(STUDY)
    assert cli(f"error study.dat {options}").refused(phrase)


@pytest.mark.parametrize("command", ["error", "verify-bound", "compare --seeds 1"])
def test_what_is_written_in_a_box_can_be_scored(cli, command):
    cli("points -n 16 -d 2 --bounds -1:1,0:4 --header -o box.csv")
    cli("points -n 16 -d 2 --header -o cube.csv")
    box, cube = (
        cli(f"{command} {file} --format csv") for file in ("box.csv --bounds -1:1,0:4", "cube.csv")
    )
    assert (box.status, box.out.replace(b"box", b"cube")) == (0, cube.out)


def test_whole_numbers_that_count_nothing_are_no_index(cli):
    Path("a.csv").write_text("17,0.5\n4,0.25\n9,0.75\n")
    assert cli("error a.csv").refused("line 1, column 1", "--columns")
    assert not cli("error a.csv -q --columns 2").err


def test_only_rounding_is_noted_as_such():
    box = [(-np.pi, np.pi)]
    assert read("a\n-3.141\n", box=box) == ([[-3.141]], "")
    rows, notes = read("a\n-3.142\n", box=box)
    assert (rows, "rounded" in notes) == ([[-np.pi]], True)


def test_ambiguities_can_be_settled():
    assert read("0,1\n0,0\n", dim=1)[0] == [[0.1], [0]]
    assert read("0,1\n0,0\n", dim=2)[0] == [[0, 1], [0, 0]]
    assert read("0,1\n0.5,0.5\n", header=True)[0] == [[0.5, 0.5]]
    assert read("0,1\n0.5,0.5\n", header=False)[0] == [[0, 1], [0.5, 0.5]]
    assert read("0,25\n0,5\n")[0] == [[0.25], [0.5]]
    assert read("[0.5, 0.25]", dim=1)[0] == [[0.5], [0.25]]


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_the_size_limit_applies_after_decompression(pack, monkeypatch):
    monkeypatch.setattr(point_files, "MAX_FILE_BYTES", 4000)
    assert len(read(pack(b"0.5\n" * 1000))[0]) == 1000
    with pytest.raises(LimitError, match="more than"):
        read(pack(b"0.5\n" * 1001))


def test_any_bytes_give_points_or_our_own_error():
    rng, accepted = random.Random(6), 0
    for _ in range(5000):
        options = rng.choice([{}, {}, {"dim": 1}, {"header": True}, {"header": False}])
        try:
            rows, _ = read(mutated(rng, rng.choice(list(SAME.values()))[0]), **options)
        except InputError:
            continue
        accepted += 1
        assert 0 <= np.min(rows) <= np.max(rows) <= 1
    assert accepted > 500


@pytest.mark.sweep
def test_a_damaged_row_is_never_dropped():
    rng = random.Random(7)
    for _ in range(3000):
        rows = [[str(x) for x in row] for row in ROWS]
        row = rng.choice(rows)
        row[rng.randrange(3) :] = rng.choices(["", "x", "nan", "?", "0.5", "-", "0.5.1"], k=2)
        if "." not in row[0]:
            continue  # It may well be a title, or a blank row.
        try:
            found, _ = read("\n".join(map(rng.choice(",;\t ").join, rows)))
        except InputError:
            continue
        assert len(found) == len(rows), rows


@pytest.mark.parametrize("form", POINT_FORMATS)
def test_an_empty_block_adds_nothing(form):
    x = np.arange(6.0).reshape(3, 2)
    whole = b"".join(encode_points([x], x.shape, form))
    assert b"".join(encode_points([x[:0], x[:1], x[:0], x[1:]], x.shape, form)) == whole
