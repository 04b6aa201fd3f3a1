"""Runs that come back late, twice or never."""

import random
from pathlib import Path

import numpy as np
import pytest

from halton_cbc import construct, estimate
from tests.study.student import figures

POINTS = "points -n 6 -d 2 --method random-leap --seed 1 --replicates 4"
X = construct(6, 2, method="random-leap", seed=1).replicates(4)
Y = np.exp(X[..., 0] + X[..., 1])
ROWS = [
    f"{r + 1},{p},{y!r}" for (r, p), y in zip(np.ndindex(4, 6), Y.ravel().tolist(), strict=True)
]
RIGHT = figures(estimate(Y.ravel(), replicates=4))


def save(name, rows, header="replicate,point,y"):
    Path(name).write_text("".join(f"{line}\n" for line in [header, *rows] if line is not None))


def first_row(done):
    return done.json["rows"][0]


def test_ids_label_slices_and_shards(cli):
    head, *lines = cli(f"{POINTS} --ids").out.decode().splitlines()
    assert head == "replicate,point,x1,x2"
    plain = cli(POINTS).out.decode().splitlines()
    assert lines == [
        f"{r + 1},{p},{row}" for (r, p), row in zip(np.ndindex(4, 6), plain, strict=True)
    ]
    assert cli(f"{POINTS} --ids --shard 1/3").out.decode().splitlines() == [head, *lines[8:16]]
    assert cli(f"{POINTS} --ids --first 5").out.decode().splitlines() == [head, *lines[5::6]]
    single = cli("points -n 70000 -d 2 --method plain --dist integer(1,1) --ids --format tsv").out
    assert single.endswith(b"\n1\t69999\t1\t1\n")


def test_other_commands_read_points_with_ids(cli):
    cli("points -n 8 -d 2 --ids -o x.csv")
    done = cli("error x.csv --format json -q")
    assert (done.json["error"], done.err) == (construct(8, 2).error, "")


@pytest.mark.parametrize("files", [1, 3, 24])
def test_any_order_and_any_files(cli, files):
    rows = random.Random(files).sample(ROWS, 24)
    for i in range(files):
        save(f"part{i}", rows[i::files])
    done = cli("estimate -q --format json", *(f"part{i}" for i in range(files)))
    assert (done.json["replicates"], done.json["n"], done.err) == (4, 6, "")
    assert figures(first_row(done)) == RIGHT


def test_files_joined_with_their_headers(cli):
    save("all", [*ROWS[12:], "replicate,point,y", *ROWS[:12]])
    assert figures(first_row(cli("estimate all --format json"))) == RIGHT


def test_replicates_from_0_and_a_later_slice(cli):
    save(
        "y",
        [
            f"{r},{p + 6},{y!r}"
            for (r, p), y in zip(np.ndindex(4, 6), Y.ravel().tolist(), strict=True)
        ],
    )
    row = first_row(cli("estimate y --format json"))
    assert figures(row) == RIGHT
    assert "begins at point 6" in row["warnings"][0]


@pytest.mark.parametrize(
    ("rows", "options", "phrase"),
    [
        (ROWS[:7] + ROWS[10:23], "", "lack 4 runs: replicate 2 points 1-3, replicate 4 point 5;"),
        (ROWS[1:], "", "lack 1 run: replicate 1 point 0;"),
        (ROWS[6:], "", "lack 6 runs: replicate 1 points 0-5;"),
        (ROWS[:5] + ROWS[13:], "", "8 runs: replicate 1 point 5 to replicate 3 point 0;"),
        (ROWS, "--replicates 5", "lack 6 runs: replicate 5 points 0-5;"),
        (ROWS, "--replicates 3", "4 replicates, not 3"),
        ([*ROWS, ROWS[7], "2,1,7.5"], "", "repeat 1 run: replicate 2 point 1;"),
        (["1,1", *ROWS[2:], "1,0,FAILED"], "", "line 2, column 3: 2 values"),
        ([*ROWS[2:], "1,0,FAILED", "1,1,"], "", "2 runs failed: replicate 1 points 0-1; run"),
        ([*ROWS, "2,1000000000000,1"], "", "lack 3999999999979 runs"),
        ([f"{r},{p},1" for r in (1, 2) for p in range(0, 99, 2)], "", "point 59 and 68 more"),
        ([*ROWS, "2,-1,1"], "", "negative"),
        ([*ROWS, "1e9,1,1"], "", "too large"),
        (ROWS[:6], "", "needs replicates or the inputs"),
    ],
)
def test_runs_that_are_refused_are_listed(cli, rows, options, phrase):
    save("y", rows)
    assert cli(f"estimate y {options}").refused(phrase)


def test_a_second_try_replaces_a_failed_run(cli):
    save("y", ["1,0,NaN", *ROWS[1:23], "4,5,crashed"])
    save("again", [ROWS[23], "1,0,NA", ROWS[0]])
    assert figures(first_row(cli("estimate y again --format json"))) == RIGHT


@pytest.mark.parametrize("mark", ["NaN", "NA", "#N/A", "FAILED", "", '""', "error: no mesh"])
@pytest.mark.parametrize("form", ["{0}", "{0},{0}", "2.5,{0}"])
def test_failed_runs_are_counted_and_named(cli, mark, form):
    cells = ["1.5", mark, "2.5", mark, "3.5", "4.5"]
    save("y", map(form.format, cells), ",".join("yz"[: 1 + ("," in form)]))
    done = cli("estimate y --replicates 2")
    assert done.refused("2 runs failed: run 2, run 4; run them again", "line 3 has no result")
    assert "remove" not in done.err


@pytest.mark.parametrize("options", ["", "--header"])
@pytest.mark.parametrize("mark", ["FAILED", "diverged"])
def test_the_first_runs_fail(cli, options, mark):
    save("y", [mark, mark, "1.5", "2.5", "3.5", "4.5"], "y")
    assert cli(f"estimate y --replicates 2 {options}").refused("2 runs failed: runs 1-2")


@pytest.mark.parametrize(
    ("text", "phrase"),
    [
        ("run,y\n7,1.5\n8,NA\n9,2\n10,3\n", "1 run failed: run 8;"),
        ("y,z\n1.5,2\nFAILED\n2,3\n3,4\n", "1 run failed: run 2;"),
        ('y,z\n1.5,2\n2.5,"1,20.25"\n', "line 3, column 2 ('z'): '1,20.25' is not a number"),
        ("FAILED,FAILED\n1.5,2\n", "1 run failed: run 1;"),
        ('y\n1\n2\n3\n""\n', "1 run failed: run 4;"),
        (
            "y,z\n1,2\n3,\n",
            "line 3 has no result in column 'z'; if that column is not an output, name",
        ),
        ("y,z\n1.5,NA\n2.5,NA\n", "column 'z' has no number in any run"),
    ],
)
def test_other_failures(cli, text, phrase):
    Path("y").write_text(text)
    assert cli("estimate y --replicates 2").refused(phrase)


@pytest.mark.parametrize(
    ("text", "options", "mean", "error", "phrase"),
    [
        ("id,y\n1,1\n3,3\n2,1\n4,3\n", "", 2, 1, "out of order"),
        ("id,y\n1,1\n3,3\n2,1\n4,3\n", "--columns y", 2, 1, "out of order"),
        ("1,1.0\n3,3.0\n2,1.0\n4,3.0\n", "", 2, 1, "out of order"),
        ("y,cell_id\n1,10\n3,20\n1,30\n5,40\n", "", 2.5, 0.5, None),
        ("y,job_id\n1,90\n3,10\n1,70\n5,30\n", "", 2.5, 0.5, None),
        ("node_id,y\n2,1\n1,3\n2,1.5\n3,4.5\n", "", 2.5, 0.5, None),
        ("node_id,run,y\n1,1,1\n2,3,3\n3,2,1\n4,4,3\n", "", 2, 1, "out of order"),
        ("damage_index,y\n3,1.5\n7,2.5\n3,3.5\n9,4.5\n", "", 5.5, 0.5, None),
        (
            "stress,cost\nMPa,EUR\n1.5,10\n2.5,12\n3.5,11\n4.5,13\n",
            "--columns stress",
            3,
            1,
            "units",
        ),
        ("failed,y\nFalse,1\nTRUE,2\ntrue,3\nTrue,4\n", "", 0.75, 0.25, None),
        ("FAILED,y\nFalse,1\nTRUE,2\ntrue,3\nTrue,4\n", "", 0.75, 0.25, None),
        ("False\nTrue\nTrue\nTrue\n", "", 0.75, 0.25, None),
        ("[false, true, true, true]", "", 0.75, 0.25, None),
        ("y\n1\n\n2\n\n3\n\n4\n", "", 2.5, 1, None),
        ("y,z\n1,1\n2,5\n3,1\n4,2\n,\n", "--columns y", 2.5, 1, "line 6 is empty"),
        ("y\n\n1\n2\n3\n4\n", "", 2.5, 1, "line 2 is empty"),
        ("y\n1\n2\n3\n4\n\n", "", 2.5, 1, None),
    ],
)
def test_outputs_without_ids(cli, text, options, mean, error, phrase):
    Path("y").write_text(text)
    done = cli(f"estimate y --replicates 2 -q --format json {options}")
    row = first_row(done)
    assert (row["mean"], row["standard_error"]) == pytest.approx((mean, error))
    assert phrase in done.err and phrase in " ".join(row["warnings"]) if phrase else not done.err


@pytest.mark.parametrize(
    ("rows", "phrase"),
    [("1,1 2,2 4,3 6,5", "lacks 2 runs: 3, 5;"), ("1,1 1,3 2,1 3,5", "'run' 1 is there more than")],
)
def test_an_index_that_shows_lost_or_doubled_runs(cli, rows, phrase):
    save("y", rows.split(), "run,y")
    assert cli("estimate y --replicates 2 --columns y").refused(phrase)


def test_files_with_other_columns(cli):
    save("a", ["1,2.5", "2,3"], "y,z")
    save("b", ["1,2.5", "2,3"], "z,w")
    save("c", ["1,0,1,2.5", "2,0,2,3"], "replicate,point,y,z")
    assert cli("estimate a b --replicates 2").refused("the same columns")
    assert cli("estimate a c --replicates 2").refused("only one of")
    assert cli("estimate a --replicates 2 -d 3").refused("2 columns, not 3")


def test_the_same_values_twice(cli):
    np.savetxt("a", Y.ravel())
    np.save("b.npy", Y.ravel()[::-1])
    assert "'b.npy': it holds the same values as 'a'" in cli("estimate a b.npy --replicates 4").err


def test_a_file_for_each_replicate_without_ids(cli):
    for i in range(5):
        np.savetxt(f"r{i}", np.arange(10) + 10.0**i)
    assert "if each is one replicate" in cli("estimate r0 r1 r2 r3 r4 --replicates 5").err
    assert "each of the 2 files" in cli("estimate r0 r1 --replicates 5 -q").err
    assert not cli("estimate r0 --replicates 5").err


def test_an_array_of_other_replicates(cli):
    np.save("y.npy", np.random.default_rng(0).random((8, 12, 1)))
    assert cli("estimate y.npy --replicates 4").refused("(8, 12, 1) has 8 replicates, not 4")
    assert not cli("estimate y.npy --replicates 8").err


def test_plain_monte_carlo_runs_are_replicates_of_one_run(cli):
    np.savetxt("y", X.reshape(-1, 2))
    assert not cli("estimate y --replicates 24").err


def test_an_array_gives_its_replicates_and_may_hold_truths(cli):
    np.save("y.npy", Y[..., None] > 3)
    done = cli("estimate y.npy --format json")
    assert (done.json["replicates"], first_row(done)["mean"]) == (4, pytest.approx((Y > 3).mean()))


class TestWithPoints:
    """However the rows are labelled, each output meets its own point."""

    FITTED = figures(estimate(Y, X))
    X_ROWS = tuple(f"{a!r},{b!r}" for a, b in X.reshape(-1, 2).tolist())
    Y_ROWS = tuple(map(repr, Y.ravel().tolist()))

    def labelled(self, name, rows, header, labels, seed):
        prefixes = {
            "": [""] * 24,
            "run,": [f"{i}," for i in range(24)],
            "replicate,point,": [f"{r + 1},{p}," for r, p in np.ndindex(4, 6)],
        }
        lines = [a + b for a, b in zip(prefixes[labels], rows, strict=True)]
        save(name, random.Random(seed).sample(lines, 24) if seed else lines, labels + header)

    @pytest.mark.parametrize("of_points", ["", "run,", "replicate,point,"])
    @pytest.mark.parametrize("of_outputs", ["", "run,", "replicate,point,"])
    def test_labels(self, cli, of_outputs, of_points):
        self.labelled("x", self.X_ROWS, "a,b", of_points, of_points and 1)
        # Outputs with poorer labels than their points stand in the order of those.
        is_free = of_outputs and len(of_outputs) >= len(of_points)
        rows = self.Y_ROWS if is_free or not of_points else random.Random(1).sample(self.Y_ROWS, 24)
        self.labelled("y", rows, "y", of_outputs, of_outputs and 2)
        row = first_row(cli("estimate y --points x --replicates 4 --format json"))
        assert (figures(row), row["fit"]["used"]) == (self.FITTED, True)

    def test_one_file_of_points_for_shards_and_second_tries(self, cli):
        cli(f"{POINTS} --ids -o x.csv")
        cli(f"{POINTS} --ids --first 5 -o again.csv")
        save("a", ROWS[:9])
        save("b", ROWS[9:])
        done = cli(
            "estimate a b --points x.csv --points again.csv --points again.csv --format json"
        )
        assert figures(first_row(done)) == self.FITTED
        cli(f"{POINTS} --ids --first 5 --seed 2 -o other.csv")
        assert cli("estimate a b --points x.csv --points other.csv").refused("points repeat 4 runs")
        save("b", ROWS[9:18])
        assert cli("estimate a b --points x.csv").refused("outputs lack 6 runs")

    def test_points_added_later(self, cli):
        for name, part in (("1", slice(4)), ("2", slice(4, 6))):
            np.save(f"x{name}.npy", X[:, part])
            np.savetxt(f"y{name}", Y[:, part].ravel())
        done = cli("estimate y1 y2 --points x1.npy --points x2.npy --format json")
        assert figures(first_row(done)) == self.FITTED
        assert cli("estimate y1 y2 --points x1.npy").refused("once for each")
        assert cli("estimate y1 --points x2.npy").refused("16 rows of outputs", "8 points")

    @pytest.mark.parametrize(
        "options", ["--inputs a,b", "--inputs 2-3", "--points all --inputs a,b"]
    )
    def test_inputs_beside_the_outputs(self, cli, options):
        rows = [f"{x},{y}" for x, y in zip(self.X_ROWS, self.Y_ROWS, strict=True)]
        self.labelled("all", rows, "a,b,y", "run,", 1)
        (row,) = cli(f"estimate all {options} --replicates 4 --format json").json["rows"]
        assert figures(row) == self.FITTED
        assert [item["input"] for item in row["fit"]["inputs"]] == ["a", "b"]

    def test_an_output_with_the_name_of_an_input(self, cli):
        save("x", self.X_ROWS, "a,b")
        save("y", [f"{y},1.5" for y in self.Y_ROWS], "y,b")
        assert "warning: 'y': skipped b, as inputs" in cli("estimate y --points x -q").err
        save("y", [f"{y},{x}" for x, y in zip(self.X_ROWS, self.Y_ROWS, strict=True)], "y,a,b")
        assert not cli("estimate y --points x -q").err

    def test_laws_whose_names_are_in_other_places(self, cli):
        save("x", self.X_ROWS, "a,b")
        save("y", self.Y_ROWS, "y")
        line = "estimate y --points x --dist {}=uniform(0,1) --dist {}=uniform(0,1.01)"
        assert cli(line.format("b", "c")).refused("the laws are for b, c")
        assert cli(line.format("a", "c")).status == 0

    def test_a_law_for_each_column_says_that_none_is_an_index(self, cli):
        save("x", [f"{i},{row}" for i, row in enumerate(self.X_ROWS, 5)], None)
        save("y", self.Y_ROWS, "y")
        laws = "--dist integer(5,28) --dist uniform(0,1) --dist uniform(0,1)"
        row = first_row(cli(f"estimate y --points x {laws} --format json"))
        assert len(row["fit"]["inputs"]) == 3

    def test_indices_that_differ(self, cli):
        save("x", ["1,0.5", "2,0.25", "3,0.75"], "run,a")
        save("y", ["1,0.5", "2,0.25", "4,0.75"], "run,y")
        assert cli("estimate y --points x").refused("the outputs lack 1 run: run 3")


def test_an_array_with_an_index_column(cli):
    np.save("y.npy", np.column_stack([np.arange(24), Y.ravel()])[::-1])
    found = first_row(cli("estimate y.npy --replicates 4 --format json"))
    right = estimate(Y.ravel(), replicates=4)
    assert (found["column"], found["low"]) == ("2", pytest.approx(right.low))


def test_the_replicates_show_that_a_row_of_points_is_pandas_header(cli):
    np.savetxt("x.csv", X.reshape(-1, 2), delimiter=",", header="0,1", comments="")
    np.savetxt("y.txt", Y.ravel())
    done = cli("estimate y.txt --points x.csv --replicates 4 --format json")
    assert "skipped line 1 as a header" in done.err
    assert first_row(done)["mean"] == pytest.approx(estimate(Y, X).mean)
