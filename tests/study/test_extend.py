"""`points --extend`: more runs for a study of one set."""

import io
from pathlib import Path

import numpy as np
import pytest
from scipy import special

from halton_cbc import construct, estimate, polish, transform
from tests.program import ROOT

LAWS = "--dist a=normal(100,5) --dist b=uniform(1,2)"


def rows(done, skipped=0):
    return np.loadtxt(io.BytesIO(done.out), delimiter=",", skiprows=skipped, ndmin=2)


def save(name, x, header=""):
    np.savetxt(name, x, "%.17g", ",", header=header, comments="")


@pytest.fixture
def first(cli):
    """The file x.csv has 32 polished points of the laws, with a header."""
    u = (np.column_stack([np.arange(32), np.arange(32) * 13 % 32]) + 0.5) / 32
    save("x.csv", x := transform(u, ["normal(100,5)", "uniform(1,2)"]), "a,b")
    return x


def test_the_points_stay_as_they_were_released(cli):
    Path("x.csv").write_bytes(cli("points -n 10 -d 3 --ids").out)
    right = (ROOT / "tests/fixtures/extension.csv").read_bytes()
    assert cli("points -n 12 --extend x.csv").out == right


def test_it_is_a_polished_random_set_whose_seed_is_the_count(cli):
    save("x.csv", construct(10, 3).points())
    start = construct(12, 3, 0.5, "random-leap", seed=2**127 + 10, primes=[5, 2, 3]).points()
    line = "points -n 12 --extend x.csv --weights 0.5 --primes 5,2,3"
    done = cli(line, "--method", "cbc-leap")
    assert "not points of cbc-leap" in done.err and "adding 12 polished points to 10" in done.err
    added = rows(done)
    assert (np.floor(12 * added) == np.floor(12 * polish(start, 0.5))).all()
    assert added.mean(axis=0) == pytest.approx(0.5, abs=1e-15)
    assert np.abs(12 * added % 1 - 0.5).min() > 1e-3
    assert rows(cli(line, "--method", "random-leap")).tolist() == start.tolist()


def test_a_polish_that_would_harm_is_left_out(cli, monkeypatch):
    save("x.csv", construct(10, 2).points())
    diagonal = np.tile(np.arange(8, dtype="<u4"), 2).tobytes()
    monkeypatch.setattr("halton_cbc.polishing.pairs.polish", lambda *_: diagonal)
    done = cli("points -n 8 --extend x.csv")
    assert "warning: polishing would raise" in done.err
    assert done.out == cli("points -n 8 --extend x.csv --method random-leap").out


@pytest.mark.parametrize("labels", ["", "--header", "--ids"])
def test_all_the_files_are_one_study(cli, labels):
    """Equal steps would repeat each other's values, if they kept to the centres of their cells."""
    files = []
    for step in range(3):
        earlier = [word for name in files for word in ("--extend", name)]
        files.append(f"x{step}.csv")
        line = f"points -n 12 {LAWS} --method cbc-polish {'' if step else labels} -o {files[-1]}"
        assert cli(line, *earlier).status == 0
        x = np.loadtxt(files[-1], delimiter=",", skiprows=1 if labels else 0)
        header = "replicate,point,y" if labels == "--ids" else "y"
        save(f"y{step}.csv", np.column_stack([x[:, :-2], x[:, -2] * x[:, -1]]), header)
    if labels == "--ids":
        assert x[:, :2].tolist() == [[1, point] for point in range(24, 36)]
    points = [word for name in files for word in ("--points", name)]
    document = cli(f"estimate y0.csv y1.csv y2.csv {LAWS} --format json", *points).json
    (row,) = document["rows"]
    assert (document["n"], row["warnings"]) == (36, [])
    assert row["low"] < 150 < row["high"] < 150.1


def test_shards_add_up_and_may_be_extended_by_a_shells_list(cli):
    for i in range(2):
        cli(f"points -n 8 -d 2 --ids --shard {i}/2 -o x{i}.csv")
    line = "points -n 6 --extend x1.csv x0.csv"
    parts = [rows(cli(line, "--shard", f"{i}/2"), 1) for i in range(2)]
    assert np.vstack(parts).tolist() == rows(cli(line), 1).tolist()
    assert parts[1][:, 1].tolist() == [11, 12, 13]
    assert cli("points -n 6 --extend x1.csv").refused("points 0-3", "once for each earlier file")
    assert "unexpected extra argument (x0.csv)" in cli("points -n 6 -d 2 x0.csv").err


def test_ids_keep_a_replicate_that_counts_from_0(cli):
    x = np.column_stack([np.zeros(4), np.arange(4), construct(4, 2).points()])
    save("x.csv", x, "replicate,point,a,b")
    assert rows(cli("points -n 2 --extend x.csv"), 1)[:, :2].tolist() == [[0, 4], [0, 5]]


@pytest.mark.parametrize("n", [12, 4100])
def test_the_shards_of_an_addition_share_one_polish(cli, cache, monkeypatch, n):
    save("x.csv", construct(20, 4, cache=False).points())
    line = f"points -n {n} --extend x.csv"
    whole = cli(line, "--no-cache")
    assert not cache.exists()
    assert (np.arange(n) == np.sort(np.floor(n * rows(whole)), axis=0).T).all()
    first = cli(line, "--shard", "0/2")
    monkeypatch.setattr("halton_cbc.sets.polished._polish", None)
    assert first.out + cli(line, "--shard", "1/2").out == whole.out


def test_the_columns_follow_the_file(cli):
    laws = f"{LAWS} --dist c=choice(clay,sand) --dist correlation(a,b)=0.5"
    lines = [line.split(",") for line in cli(f"points -n 20 {laws} --header").out.decode().split()]
    for name, order in (("x.csv", [0, 1, 2]), ("turned.csv", [2, 0, 1])):
        Path(name).write_text("".join(",".join(own[j] for j in order) + "\n" for own in lines))
    straight, turned = (
        [
            line.split(",")
            for line in cli(f"points -n 4 {laws} --extend {name}").out.decode().split()
        ]
        for name in ("x.csv", "turned.csv")
    )
    assert turned == [[c, a, b] for a, b, c in straight]
    assert sorted(own[0] for own in turned) == ["c", "clay", "clay", "sand", "sand"]


@pytest.mark.parametrize(
    ("laws", "phrase"),
    [
        ("", "without laws every input must be uniform"),
        ("a=normal(100,5) b=uniform(1.5,2)", "is outside uniform(1.5,2)"),
        ("a=normal(100,5) b=uniform(1,2) c=uniform(0,1)", "a, b, and there are laws for 3"),
        ("a=normal(100,5) c=uniform(1,2)", "with no match for c"),
        ("a=normal(101,5) b=uniform(1,2)", "evenly over another law in a;"),
        ("a=normal(100,5) b=uniform(1,2.1)", "--dist that they were made with"),
        ("a=normal(100,5) b=uniform(1,2) correlation(a,b)=-0.9", "where the laws say -0.9"),
    ],
)
def test_other_laws_are_refused(cli, first, laws, phrase):
    flags = [word for law in laws.split() for word in ("--dist", law)]
    assert cli("points -n 4 --extend x.csv", *flags).refused(phrase)


def test_other_laws_are_seen_in_shards_and_after_an_addition(cli, first):
    save("x1.csv", first[:16], "a,b"), save("x2.csv", first[16:], "a,b")
    cli(f"points -n 8 {LAWS} --extend x.csv -o more.csv")
    for files in ("x1.csv x2.csv", "x.csv more.csv"):
        assert cli(f"points -n 2 {LAWS} --extend {files}").status == 0
        assert cli(f"points -n 2 {LAWS.replace('100', '101')} --extend {files}").refused(
            "--dist that"
        )


def test_random_points_must_follow_the_laws_too(cli):
    u = np.random.default_rng(0).random((200, 2))
    for x, phrase in ((u**3, "the same goes for x2"), (np.sort(u, axis=0), "correlate by 1.00")):
        save("x.csv", x)
        assert cli("points -n 2 --extend x.csv").refused("contradict the laws", phrase)


@pytest.mark.parametrize(("n", "dim"), [(1, 1), (24, 12), (32, 10), (64, 20)])
@pytest.mark.parametrize("method", ["cbc", "plain"])
def test_our_own_ramps_and_stripes_are_no_misfit(cli, n, dim, method):
    np.save("x.npy", construct(n, dim, method=method).points())
    assert rows(cli("points -n 1 --extend x.npy")).shape == (1, dim)


def test_a_correlation_of_early_inputs_is_no_stripe(cli):
    u = construct(64, 10, method="cbc-leap").points()
    u[:, 1] = (u[:, 0] + 0.01) % 1
    save("x.csv", u)
    assert cli("points -n 2 --extend x.csv").refused("'x1' and 'x2'", "state each correlation")


@pytest.mark.parametrize("file", ["r.csv --ids", "r.npy"])
def test_replicates_are_pointed_to_first(cli, file):
    cli(f"points -n 4 -d 2 --replicates 2 --seed 1 -o {file}")
    assert cli("points -n 4 --extend", file.split()[0]).refused("has 2 replicates", "--first")


@pytest.mark.parametrize(
    ("flags", "phrase"),
    [
        ("--replicates 4", "the next slice with --first"),
        ("--seed 1", "the next slice with --first"),
        ("--first 1", "-n is the number to add"),
        ("--count 1", "-n is the number to add"),
        ("--shift 0,0", "--shift cannot go with --extend"),
        ("--shift-kind full", "--shift-kind cannot go with --extend"),
        ("--from rule.json", "--from cannot go with --extend"),
        ("--primes 2,3,5", "have 2 coordinates, not 3"),
        ("--ids", "have no ids"),
        ("--format json", "have a header, and json has none"),
        ("-o x.csv", "which would be lost"),
        ("- -", "stdin can be read only once"),
        ("-n 1e7 --memory 100M", "or use --method random-leap"),
    ],
)
def test_options_that_cannot_go_with_it(cli, first, flags, phrase):
    assert cli(f"points -n 4 {LAWS} --extend x.csv {flags}").refused(phrase)


def test_files_must_be_alike(cli):
    cli("points -n 4 -d 2 -o bare.csv"), cli("points -n 4 -d 2 --header -o named.csv")
    cli("points -n 4 -d 2 --ids -o ids.csv"), Path("empty.csv").write_text("x1,x2\n")
    assert cli("points -n 2 --extend bare.csv --header").refused("have no header")
    assert cli("points -n 2 --extend named.csv ids.csv").refused("only one of")
    assert cli("points -n 2 --extend empty.csv").refused("'empty.csv'")
    assert "holds the same values as" in cli("points -n 2 --extend named.csv named.csv").err


def test_the_laws_count_the_columns_and_an_empty_file_is_skipped(cli):
    laws = "--dist integer(0,1) --dist integer(0,3)"
    cli(f"points -n 8 {laws} -o x.csv"), Path("empty.csv").write_text("")
    done = cli(f"points -n 4 {laws} --extend x.csv empty.csv")
    assert rows(done).shape == (4, 2) and "'empty.csv': skipped" in done.err


def test_the_same_points_are_not_added_twice(cli):
    cli("points -n 8 -d 2 -o x.csv"), cli("points -n 8 --extend x.csv -o more.csv")
    assert cli("points -n 8 --extend more.csv").refused("a file is missing")
    cli("points -n 8 -d 2 --dist integer(0,1) -o x.csv")
    assert cli("points -n 8 -d 2 --dist integer(0,1) --extend x.csv").status == 0


def test_a_dry_run_counts_the_polish(cli, first):
    line = f"points -n 1e6 {LAWS} --extend more.npy --dry-run --format json"
    np.save("more.npy", first)
    polished, plain = cli(line).json, cli(line, "--method", "random-leap").json
    assert polished["needed_bytes"] > 5 * plain["needed_bytes"]
    assert polished["seconds"] > plain["seconds"]


@pytest.mark.parametrize(("replicates", "flag"), [(1, "--extend"), (4, "--first")])
def test_each_warning_that_asks_for_runs_names_the_option(cli, replicates, flag):
    rng = np.random.default_rng(0)
    x = np.column_stack([rng.random(64), np.ones(64)])
    save(
        "runs.csv",
        np.column_stack([x, rng.random(64), np.eye(64)[0] + x[:, 0] ** 9 / 9]),
        "a,b,y,z",
    )
    laws = "--dist a=uniform(0,1) --dist b=choice(1=999,2=1)"
    asked = f"--above 9 --quantiles 0.999 --spec y=:9 --replicates {replicates}"
    warnings = cli(f"estimate runs.csv --inputs a,b {laws} {asked}").err.splitlines()
    for phrase in (
        "no run has",
        "no run fails",
        "unexplained",
        "no run is",
        "unknown",
        "one value",
    ):
        line = next(line for line in warnings if phrase in line)
        assert f"points {flag}" in line


def test_so_does_that_of_a_heavy_tail(cli):
    save("y.csv", np.exp(special.ndtri(np.random.default_rng(0).random((256, 2))[:, 0])))
    said = cli("estimate y.csv --replicates 16").err
    assert "heavy tail" in said and "points --first" in said


def test_only_stripes_are_blamed_on_too_few_points():
    x = construct(64, 20, method="cbc").points()
    assert "needs more points for 20 inputs" in estimate(np.ones(64), x).warnings[0]


def test_advice_on_columns_names_an_option_that_points_has(cli):
    save("x.csv", np.column_stack([np.arange(8), construct(8, 2).points()]), "run,a,b")
    assert "; --dist picks others" in cli("points -n 2 --extend x.csv").err


@pytest.mark.parametrize("method", ["cbc-polish", "cbc", "cbc-leap"])
def test_our_own_integers_can_be_extended(cli, method):
    laws = "-d 30 --dist integer(1,3)"
    cli(f"points -n 128 {laws} --method {method} -o x.csv")
    assert rows(cli(f"points -n 4 {laws} --extend x.csv")).shape == (4, 30)
