"""The files that a job array leaves behind."""

import json
import random
from pathlib import Path

import numpy as np
import pytest

from halton_cbc import estimate
from tests.study.runs.job_array import IDS, X_ROWS, Y_ROWS, X, Y, lines_of, only_row, save
from tests.study.student import figures

POINTS = "points -n 6 -d 2 --seed 1 --replicates 4"
PLAIN, FITTED = figures(estimate(Y, replicates=4)), figures(estimate(Y, X, replicates=4))


def run_model(rng, source, target, mishaps):
    """Write a shard as some job might. Return the lines of its points that got no output."""
    _, *lines = lines_of(source)
    names = ["y", "cost", "error", *rng.choice([[], ["x1", "x2"]])]
    rng.shuffle(names)
    header = ",".join(["replicate,point", *names])
    header = header.replace("cost", rng.choice(["Cost (EUR)", "cost..EUR."]))
    written, lost = [header], []
    killed_at = rng.choice([0, 1, len(lines)]) if rng.random() < mishaps else len(lines)
    for line in lines[:killed_at]:
        replicate, point, x1, x2 = line.split(",")
        y = Y_ROWS[IDS.index(f"{replicate},{point}")]
        cells = {"y": y, "cost": "7.5", "error": "", "x1": x1, "x2": x2}
        if rng.random() < mishaps:
            mark = rng.choice(["", "NaN", "crashed", "-1.#IND"])
            cells |= {"y": mark, "cost": mark, "error": rng.choice(["", "no mesh #3"])}
            lost.append(line)
        written.append(",".join([replicate, point, *(cells[name] for name in names)]))
    is_empty = not killed_at and rng.random() < 0.5
    Path(target).write_text("" if is_empty else "".join(f"{line}\n" for line in written))
    return lost + lines[killed_at:]


@pytest.mark.parametrize("seed", range(12))
def test_a_study_with_every_mishap_comes_out_right(cli, seed):
    rng, count = random.Random(seed), [3, 8, 24][seed % 3]
    points, outputs = ([f"{kind}-{i}" for i in range(count)] for kind in ("in", "out"))
    lost = []
    for i in range(count):
        save(points[i], "replicate,point,x1,x2", IDS[i::count], X_ROWS[i::count])
        lost += run_model(rng, points[i], outputs[i], mishaps=0.3)
    options = ["--points", *points, "--rerun", "again.csv", "--format", "json"]

    assert cli("estimate", *outputs, *options).refused("run them again")
    assert lines_of("again.csv") == ["replicate,point,x1,x2", *lost]

    run_model(rng, "again.csv", "out-again", mishaps=0)
    rows = {
        row["column"][0].lower(): row
        for row in cli("estimate out-again", *outputs, *options).json["rows"]
    }
    assert (figures(rows.pop("y")), rows.pop("c")["mean"], rows) == (FITTED, 7.5, {})
    assert lines_of("again.csv") == ["replicate,point,x1,x2"]


class TestEmptyShards:
    @pytest.mark.parametrize(
        "text", ["", "\n", "replicate,point,y\n", "replicate,point,2030", "[]", "# no\n"]
    )
    def test_are_skipped_and_their_runs_listed(self, cli, text):
        Path("empty").write_text(text)
        save("a", "replicate,point,y", IDS[:18], Y_ROWS[:18])
        save("b", "replicate,point,y", IDS[18:], Y_ROWS[18:])
        done = cli("estimate empty a b -q --format json")
        assert figures(only_row(done)) == PLAIN
        assert done.err == "halton-cbc: warning: 'empty': skipped, as there are no runs in it\n"
        assert cli("estimate empty b").refused("lack 18 runs: replicate 1 point 0 to", "--rerun")
        save("headless", "", IDS[:18], Y_ROWS[:18])
        assert cli("estimate b empty headless").refused("the same columns")
        assert cli("estimate empty").refused("no outputs found")
        assert cli("estimate a b --points empty").refused("no inputs found")

    def test_without_ids(self, cli):
        save("empty", "y")
        save("y", "y", Y_ROWS)
        save("x", "a,b", X_ROWS)
        assert (
            figures(only_row(cli("estimate y empty --points x --replicates 4 --format json")))
            == FITTED
        )
        done = cli("estimate y empty --points x --points x --replicates 4 --rerun again")
        assert done.refused("lack 24 runs: 'x' runs 1-24")
        assert lines_of("again") == lines_of("x")

    def test_with_an_index(self, cli):
        save("empty", "run,y")
        save("a", "run,y", ["1,0.5", "2,1.5"])
        save("b", "run,y", ["5,2.5", "6,3.5"])
        assert "lacks 2 runs: 3, 4;" in cli("estimate a empty b --replicates 2").err
        save("x", "run,u", ["3,0.5", "4,0.25"])
        assert cli("estimate empty --points x").refused("no outputs")
        save("xa", "run,u", ["1,0.5", "2,0.25"])
        assert cli("estimate a empty --points xa --points x").refused("lack 2 runs: runs 3-4;")


class TestKilledWhileWriting:
    @pytest.mark.parametrize("rest", ["4", "4,5"])
    def test_a_short_line(self, cli, rest):
        save("y", "replicate,point,y", IDS[:23], Y_ROWS[:23])
        Path("y").write_text(Path("y").read_text() + rest)
        done = cli("estimate y")
        assert done.refused("lack 1 run: replicate 4 point 5")
        assert "line 25 is cut off" in done.err

    @pytest.mark.parametrize("line", [1, 9, 24])
    def test_the_schedulers_message_is_skipped_only_at_the_end(self, cli, line):
        save("y", "replicate,point,y", IDS[:23], Y_ROWS[:23])
        lines = lines_of("y")
        lines.insert(line, "slurmstepd: error: *** JOB 12 CANCELLED DUE TO TIME LIMIT ***")
        save("y", "", lines)
        done = cli("estimate y -q")
        assert done.refused("lack 1 run: replicate 4 point 5" if line == 24 else "remove any line")
        assert f"line {line + 1}" in done.err

    @pytest.mark.parametrize(
        "header", ["replicate,point,y", "replicate point y", "replicate;point;2030", ""]
    )
    @pytest.mark.parametrize("job", [1, 12])
    def test_only_the_schedulers_message(self, cli, header, job):
        save("y", "replicate,point,y", IDS, Y_ROWS)
        save("killed", header, [f"slurmstepd-n1: error: *** JOB {job} ON n1 CANCELLED ***"] * 2)
        done = cli("estimate y killed --format json")
        assert (figures(only_row(done)), "'killed': skipped, as" in done.err) == (PLAIN, True)

    def test_a_number_that_may_have_lost_digits(self, cli):
        save("a", "replicate,point,y", IDS[:23], Y_ROWS[:23])
        Path("b").write_text("replicate,point,y\n4,5,3.1")
        assert "'b': its last line has no line break" in cli("estimate a b -q").err
        Path("a").write_text(Path("a").read_text().strip())
        assert not cli("estimate a b -q").err


def test_equal_values_under_other_labels_are_no_copies(cli):
    for name, replicate, first in (("a", 1, 1), ("b", 2, 3)):
        save(name, "replicate,point,y", [f"{replicate},0,0", f"{replicate},1,1"])
        save(f"{name}-indexed", "run,y", [f"{first},0", f"{first + 1},1"])
    for files in ("a b", "a-indexed b-indexed --replicates 2"):
        done = cli(f"estimate {files} --format json")
        assert (only_row(done)["mean"], "same values" in done.err) == (0.5, False)


def test_joined_files_whose_columns_differ(cli):
    Path("y").write_text("replicate,point,a,b\n1,0,1,2\nreplicate,point,b,a\n2,0,2,1\n")
    assert cli("estimate y").refused("line 3 has a header")
    Path("y").write_text("replicate,point,a,b\nreplicate,point,b,a\n1,0,2,1\n2,0,2,1\n")
    assert cli("estimate y --format json").json["rows"][0]["column"] == "b"


def test_a_file_without_names_is_not_matched_with_one_that_has_them(cli):
    save("a", "", ["1.5,2.5", "2.5,1.5"])
    save("b", "X2,X1", ["1.5,2.5", "2.5,1.5"])
    assert cli("estimate a b --replicates 2").refused("the same columns")


@pytest.mark.parametrize(
    ("errors", "phrase"), [(["NA"] * 4, "in any run"), (["", "", "", "137"], "in most runs")]
)
def test_a_column_that_would_fail_every_run(cli, errors, phrase):
    save("y", "replicate,point,y,code", IDS[::6], ["1", "2", "3", ""], errors)
    assert cli("estimate y").refused(f"column 'code' has no number {phrase}", "--columns")


def test_a_short_row_for_each_failed_run(cli):
    save("y", "replicate,point,y,z", ["2,0,diverged", "3,0,stalled", "1,0,1.5,2.5"])
    assert cli("estimate y").refused("2 runs failed")
    save("y", "run,y,error", ["5,,no mesh", "6,1.5,", "7,2.5,", "8,3.5,"])
    assert cli("estimate y --replicates 2").refused("1 run failed: run 5")


def test_rows_that_are_shorter_than_the_header(cli):
    save("y", "replicate,point,y,error", IDS, Y_ROWS)
    assert cli("estimate y").refused("line 2, column 4: 3 values, where the table has 4 columns")


def test_a_name_of_two_words_between_blanks(cli):
    save(
        "y",
        "replicate point max stress",
        [f"{i} {y}".replace(",", " ") for i, y in zip(IDS, Y_ROWS, strict=True)],
    )
    assert cli("estimate y").refused("3 values, where the table has 4 columns")
    save("y", "replicate point y z", ["1 0 crashed", "2 0 crashed", "3 0 1.5 2.5"])
    assert cli("estimate y").refused("2 runs failed")


def test_a_text_column_named_like_an_output(cli):
    save("y", "replicate,point,T,t", IDS, Y_ROWS, ["noon"] * 24)
    assert figures(only_row(cli("estimate y --format json"))) == PLAIN


def test_what_is_said_of_many_files_is_said_once(cli):
    for i in range(24):
        save(f"plain{i}", "replicate,point,y", [IDS[i]], [Y_ROWS[i]])
        save(f"host{i}", "replicate,point,y,host", [IDS[i]], [Y_ROWS[i]], ["node"])
    assert not cli("estimate", *(f"plain{i}" for i in range(24))).err
    (line,) = cli("estimate", *(f"host{i}" for i in range(24))).err.splitlines()
    assert "'host0', 'host1', 'host2' and 21 other files: skipped the text column host" in line


class TestPointsAfterOneOption:
    def shards(self, points_header, outputs_header):
        for i, part in enumerate((slice(2), slice(2, 4), slice(4, 6))):
            x, y = (np.reshape(rows, (4, 6))[:, part].ravel() for rows in (X_ROWS, Y_ROWS))
            save(f"in{i}", points_header, x)
            save(f"out{i}", outputs_header, y)

    @pytest.mark.parametrize(
        "line", ["out0 out1 out2 --points in0 in1 in2", "--points in0 in1 in2 out0 out1 out2"]
    )
    def test_with_headers(self, cli, line):
        self.shards("a,b", "y")
        done = cli(f"estimate {line} --replicates 4 --format json")
        assert figures(only_row(done)) == FITTED
        assert done.json["sources"] == ["out0", "out1", "out2"]
        assert "'in1', 'in2': read as points" in done.err
        assert cli("estimate --points in0 in1 in2 --replicates 4").refused("once for each")
        assert cli("estimate --points in0 in1 --replicates 4").refused("only the inputs' columns")

    def test_without(self, cli):
        self.shards("", "")
        done = cli("estimate out0 out1 out2 --points in0 in1 in2 --replicates 4")
        assert done.refused('--points "in-*.csv"')
        done = cli("estimate out0 out1 out2 --points in* --replicates 4 --format json")
        assert figures(only_row(done)) == FITTED

    def test_outputs_beside_the_inputs_are_no_points(self, cli):
        for name, part in (("all", slice(24)), ("a", slice(9)), ("b", slice(9, 24))):
            save(name, "replicate,point,u,v,y", IDS[part], X_ROWS[part], Y_ROWS[part])
        done = cli("estimate a b --points all --inputs u,v --format json")
        assert figures(only_row(done)) == FITTED


class TestInputsBesideTheOutputs:
    def columns(self, cli, header, repeated):
        save("x", "replicate,point,load,p", IDS, X_ROWS)
        for name, part in (("a", slice(9)), ("b", slice(9, 24))):
            save(name, f"replicate,point,{header},y", IDS[part], repeated[part], Y_ROWS[part])
        return [row["column"] for row in cli("estimate a b --points x --format json").json["rows"]]

    @pytest.mark.parametrize("header", ["load,p", "Load,P"])
    def test_are_skipped(self, cli, header):
        assert self.columns(cli, header, [f"{a:.4f},{b:.4f}" for a, b in X]) == ["y"]

    def test_an_output_with_a_like_name_is_not(self, cli):
        assert self.columns(cli, "Load,P", [f"{a:.4f},{b * b:.4f}" for a, b in X]) == ["P", "y"]

    def test_large_ones_and_all_of_them(self, cli):
        save("x", "load", [f"{1e4 * a}" for a in X[:, 0]])
        save("y", "Load,y", [f"{1e4 * a:.0f}" for a in X[:, 0]], Y_ROWS)
        line = "estimate y --points x --bounds 0:1e4 --format json"
        assert only_row(cli(line))["column"] == "y"
        save("y", "Load", lines_of("x")[1:])
        assert only_row(cli(line))["column"] == "Load"

    def test_nor_one_that_is_asked_for(self, cli):
        self.columns(cli, "Load,P", X_ROWS)
        assert len(cli("estimate a b --points x --columns P,y --format json").json["rows"]) == 2
        assert len(cli("estimate a b --points x -d 3 --format json").json["rows"]) == 3


class TestTheHeaderOption:
    @pytest.mark.parametrize("replicates", ["", "--replicates 4"])
    @pytest.mark.parametrize("of_points", ["0,1", "10,20", "a,b", ""])
    @pytest.mark.parametrize(("of_outputs", "flag"), [("0", "--header"), ("", "--no-header")])
    def test_reaches_the_points(self, cli, of_outputs, flag, of_points, replicates):
        save("x", of_points, X_ROWS)
        save("y", of_outputs, Y_ROWS)
        done = cli(f"estimate y --points x {flag} {replicates} --format json -q")
        right = FITTED if replicates else figures(estimate(Y, X))
        assert (figures(only_row(done)), "could be data" in done.err) == (right, False)

    def test_a_first_point_that_looks_like_one(self, cli):
        save("x", "", ["0,1", *X_ROWS[1:]])
        save("y", "y", Y_ROWS)
        assert cli("estimate y --points x --header --format json").json["n"] == 24

    def test_is_suggested(self, cli):
        save("x", "0.3,0.1", X_ROWS)
        save("y", "7", Y_ROWS)
        assert cli("estimate y --replicates 4").refused("add --header")
        save("y", "y", Y_ROWS)
        assert cli("estimate y --points x").refused("add --header")
        assert cli("estimate y --points x --header --format json").json["n"] == 24

    def test_is_needed_for_years(self, cli):
        save("y", "2030,2040", Y_ROWS, Y_ROWS)
        assert cli("estimate y --replicates 4").refused("add --header")
        done = cli("estimate y --replicates 4 --header --format json")
        assert [(row["column"], figures(row)) for row in done.json["rows"]] == [
            ("2030", PLAIN),
            ("2040", PLAIN),
        ]


class TestRerun:
    FAILED = (3, 7, 23)

    @pytest.fixture(autouse=True)
    def outputs(self):
        self.y = ["NaN" if i in self.FAILED else y for i, y in enumerate(Y_ROWS)]
        save("y", "replicate,point,y", IDS, self.y)
        save("x", "replicate,point,a,b", IDS, X_ROWS)

    def test_rows_stay_as_they_stand(self, cli):
        lines = [
            f'"P {i}";{ids};{x} # ok'.replace(",", ";").replace(".", ",")
            for i, (ids, x) in enumerate(zip(IDS, X_ROWS, strict=True))
        ]
        save("x", "A study\nlabel;replicate;point;a;b", lines[::-1])
        done = cli("estimate y --points x --points x --rerun again")
        assert done.refused("3 runs failed") and "--rerun" not in done.err
        assert "wrote 3 points to run again to 'again'" in done.err
        assert lines_of("again") == ["label;replicate;point;a;b", lines[23], lines[7], lines[3]]

    @pytest.mark.parametrize("header", ["", "a,b", "# a,b"])
    def test_without_labels(self, cli, header):
        save("x", header, X_ROWS)
        save("y", "", self.y)
        assert cli("estimate y --points x --rerun again").refused("run 4, run 8, run 24")
        assert lines_of("again") == [header] * bool(header) + [X_ROWS[i] for i in self.FAILED]

    def test_by_an_index_in_each_pair_of_files(self, cli):
        for name, rows in (("x1", X_ROWS[:3]), ("x2", X_ROWS[3:6])):
            save(name, "run,a,b", "123", rows)
        save("y1", "run,y", ["3,1.5", "2,NA", "1,2.5"])
        save("y2", "run,y", ["2,1.5", "3,2.5"])
        assert cli("estimate y1 y2 --points x1 --points x2 --rerun again").refused("run 2")
        assert lines_of("again") == ["run,a,b", f"2,{X_ROWS[1]}", f"1,{X_ROWS[3]}"]

    def test_when_nothing_has_run(self, cli):
        for name, cells in (("empty", []), ("crashed", [f"{ids},crashed" for ids in IDS])):
            save(name, "replicate,point,y", cells)
            assert cli(f"estimate {name} --points x --rerun {name}.csv").refused("run")
            assert lines_of(f"{name}.csv") == lines_of("x")

    @pytest.mark.parametrize("name", ["again.csv", "again.tsv"])
    def test_files_with_their_columns_in_other_orders(self, cli, name):
        save("x1", "replicate,point,a,b", IDS[:5], X_ROWS[:5])
        save("x2", "B,A,replicate,point", [f"{b!r},{a!r}" for a, b in X[5:].tolist()], IDS[5:])
        assert cli(f"estimate y --points x1 --points x2 --rerun {name}").refused("failed")
        right = [lines_of("x")[i + 1] for i in (-1, *self.FAILED)]
        assert lines_of(name) == [
            line.replace(",", "\t" if "tsv" in name else ",") for line in right
        ]

    def test_to_stdout(self, cli):
        done = cli("estimate y --points x --rerun - -o report")
        right = [lines_of("x")[i + 1] for i in (-1, *self.FAILED)]
        assert (done.status, done.stdout.decode().splitlines()) == (2, right)

    def test_other_formats(self, cli):
        right = X[list(self.FAILED)].tolist()
        for name in ("again.json", "again.jsonl"):
            assert cli(f"estimate y --points x --rerun {name}").refused("failed")
        records = json.loads(Path("again.json").read_text())
        assert records == list(map(json.loads, lines_of("again.jsonl")))
        assert records[0] == {"replicate": 1, "point": 3, "a": right[0][0], "b": right[0][1]}
        save("labelled", "replicate,point,a,b,host", IDS, X_ROWS, ["node"] * 24)
        assert cli("estimate y --points labelled --rerun other.json").refused("failed")
        assert json.loads(Path("other.json").read_text())[0] == records[0] | {"host": "node"}
        np.save("x.npy", X.reshape(4, 6, 2))
        for name in ("bare.npy", "bare.csv", "bare.json"):
            assert cli(f"estimate y --points x.npy --rerun {name}").refused("failed")
        assert np.load("bare.npy").tolist() == json.loads(Path("bare.json").read_text()) == right
        assert lines_of("bare.csv") == [X_ROWS[i] for i in self.FAILED]

    @pytest.mark.parametrize(
        ("options", "phrase"),
        [
            ("--rerun again", "add --points"),
            ("--points x --rerun x", "the same file as the input"),
            ("--points x --rerun -", "cannot share stdout"),
            ("--points x --rerun - --save-weights - -o report", "and --rerun cannot share"),
            ("--points x --rerun again.xlsx", "cannot write .xlsx"),
        ],
    )
    def test_bad_requests(self, cli, options, phrase):
        assert cli(f"estimate y {options}").refused(phrase)


def test_replicates_choose_their_method(cli):
    assert cli(POINTS).out == cli(f"{POINTS} --method random-leap").out
    wide = "points -n 20 -d 9 --seed 1 --replicates 2"
    assert (
        cli(wide).out
        == cli(f"{wide} --method random-leap").out
        != cli(f"{wide} --method random").out
    )
    assert cli("points -n 6 -d 2 --replicates 2 --method cbc").refused("needs random points")
    assert cli("points -n 6 --shift 1/3 --replicates 2").refused("needs random points")
    cli("search -n 6 -d 2 --method random --seed 1 -o rule.json")
    assert cli("points --from rule.json --replicates 4").out == cli(f"{POINTS} --method random").out


@pytest.mark.parametrize(
    ("space", "low", "high", "digits"),
    [
        ("--bounds -pi:pi", -np.pi, np.pi, "%.3f"),
        ("--bounds -0.8:-0.2", -0.8, -0.2, "%.10g"),
        ("--dist uniform(0,2/3)", 0, 2 / 3, "%.4g"),
    ],
)
def test_inputs_that_are_rounded_past_their_ends(cli, space, low, high, digits):
    x = np.linspace(low, high, 40, dtype=np.float32).astype(float)
    np.savetxt("runs", np.column_stack([x, x * x]), [digits, "%.17g"], header="a y", comments="")
    done = cli(f"estimate runs --inputs a {space} --format json")
    assert only_row(done)["mean"] == pytest.approx((high**3 - low**3) / 3 / (high - low), rel=1e-3)
    assert "rounded to just outside" in done.err


def test_a_constant_may_be_rounded_and_an_integer_not(cli):
    line = "estimate runs --inputs c,k --dist constant(pi) --dist integer(1,999) --format json"
    save("runs", "c,k,y", ["3.142,1,0.5", "3.142,999,1.5", "3.142,7,2.5"])
    assert only_row(cli(line))["mean"] == 1.5
    save("runs", "c,k,y", ["3.142,1,0.5", "3.142,1000,1.5", "3.142,7,2.5"])
    assert cli(line).refused("1000 in run 2")
