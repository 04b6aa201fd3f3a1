"""Every number in a file is in the result, or in a record; and only a closed list is certain."""

import ast
import random
import re
from pathlib import Path

import pytest

from halton_cbc import InputError
from halton_cbc.files import reading
from halton_cbc.files.layout import Syntax
from halton_cbc.files.records import Certain, Doubtful, Log, telling
from halton_cbc.files.sniffing import layout_like, sniff
from halton_cbc.runtime.errors import COMMAND_LINE, speaking_to
from halton_cbc.runtime.settings import Settings
from halton_cbc.study.runs import tables
from tests.files.test_point_files import SAME, mutated
from tests.program import ROOT

TEXTS = [
    *(text for text, _ in SAME.values() if isinstance(text, str) and text[0] not in "[{"),
    "case,y,z\nr1,1.5,2\nr2,2.5,7\nr3,0.5,4\nTotal,4.5,13\n",
    "replicate,point,y\n1,0,1.5\nJOB 7 CANCELLED\n1,1,2.5Killed\nreplicate,point,y\n1,2,4\n1",
    "% 2 runs\nrun y\n% of 7\n1 0.5\n2 0.25 # was 3\n2 0.25\n3 8\n",
    "y,z\nm2,m3\n1.5,2\n2.5,3\n",
]


@pytest.mark.sweep
def test_every_line_and_column_is_taken_or_recorded():
    rng, checked = random.Random(0), 0
    for _ in range(2500):
        Path("y").write_bytes(mutated(rng, rng.choice(TEXTS)))
        log, stated = Log("y", []), tables.Stated(columns=rng.choice([(), (), ["2"]]))
        try:
            grid = tables.read_outputs("y", stated, log)
            if not (grid.rows and grid.delimited):
                continue
            columns = tables.take_outputs(grid, stated.wanted, log)
        except InputError:
            continue
        lines = {*grid.keys, *(line for record in log.records for line in record.lines)}
        for number, line in enumerate(grid.delimited.text.split("\n"), 1):
            assert number in lines or not re.search(r"\d", line), grid.delimited.text
        left_out = {j for record in log.records for j in record.columns}
        assert len(columns.labels) + len(left_out) == grid.width, grid.delimited.text
        checked += 1
    assert checked > 800


def test_no_reader_talks():
    """Only `records` calls a note or a warning, but for names, whose mismatch always warns."""
    package = ROOT / "halton_cbc"
    readers = {*package.glob("files/*.py"), *package.glob("study/runs/*.py")}
    readers |= {package / "sets/point_files.py", package / "study/inputs/law_tables.py"}
    talkers = {
        path.name
        for path in readers
        for node in ast.walk(ast.parse(path.read_text()))
        if isinstance(node, ast.Attribute) and node.attr in ("note", "warn")
    }
    assert talkers == {"records.py", "independence.py"}  # That one judges points, not files.


def test_a_records_kind_decides_how_it_is_told_even_after_an_error():
    notes, warnings = [], []
    settings = Settings(note=notes.append, warn=warnings.append)
    with pytest.raises(InputError), speaking_to(COMMAND_LINE), telling(settings) as log:
        for name in "abcde":
            log.about(name).add(Certain.DECIMAL_COMMAS)
        log.about("a").add(Certain.PLAIN_HEADER, [1])
        log.about("b").add(Doubtful.ROW_KEPT, [3], text="'0'", other="a name")
        log.add(Doubtful.STRAYS, [9, 4])
        raise log.error("stop")
    assert notes == ["'a', 'b', 'c' and 2 other files: read commas as decimal marks"]
    assert warnings == [
        "'b': line 3: '0' could be data, or a name; read as data, unless you add --header",
        "skipped what is no run, on lines 4, 9",
    ]


def test_a_layout_holds_the_literal_reading_and_the_doubt():
    layout = sniff("A study\n0;1\n0,5;0,25\n", Syntax("value"))
    assert (layout.dialect.separator, layout.first.number, layout.names) == (
        ";",
        2,
        ["", "A study"],
    )
    assert layout.settled_by(lambda _: False) == layout
    other = layout.settled_by(lambda _: True)
    assert (other.first.number, other.names, other.doubt) == (3, ["0", "1"], None)


@pytest.mark.sweep
def test_a_shared_layout_changes_no_value_and_no_record(monkeypatch):
    def outcome(like):
        log = Log("y", [])
        try:
            grid = tables.read_outputs("y", tables.Stated(like=like), log)
        except InputError as error:
            return str(error)
        return repr(list(grid.values)), grid.names, list(grid.keys), log.records

    shared = []
    monkeypatch.setattr(
        reading, "layout_like", lambda *given: shared.append(layout_like(*given)) or shared[-1]
    )
    rng, cells = random.Random(1), ["0", "1", "2", "05", "0.5", "-1e-05", "T", "ok", "NaN", "True"]
    for _ in range(2500):
        separator, width = rng.choice(",,;\t "), rng.randint(1, 4)
        names = rng.choice(
            [["replicate", "point", "y", "z"], ["a", "b", "c", "d"], ["run", "5", "7", "9"]]
        )
        first = rng.choices(cells, [3, 3, 3, 1, 3, 1, 1, 2, 1, 1], k=width)
        rows = [[c if rng.random() < 0.85 else rng.choice(cells) for c in first] for _ in range(4)]
        known, text = (
            "".join(separator.join(row) + "\n" for row in [names[:width], *own])
            for own in ([first, first], rows[: rng.randint(1, 4)])
        )
        Path("y").write_bytes(mutated(rng, text) if rng.random() < 0.2 else text.encode())
        like = sniff(known, tables.OUTPUTS).settled_by(lambda _: False)
        assert outcome(like) == outcome(None), (known, text)
    assert sum(map(bool, shared)) > 150
