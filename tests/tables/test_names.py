"""Names decide, wherever both sides have them."""

import random
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from halton_cbc import (
    InputError,
    construct,
    estimate,
    integrate,
    polish,
    transform,
    verify_bound,
    worst_case_error,
)
from halton_cbc.tables.names import match_names

NAMES = ["load (kN)", "yield-stress", "t1.5", "t15", "x1_11", "x11_1", "2030", "_k", "Größe"]
CHANGES = {
    "R": lambda name: re.sub(r"^(?=[\d_])", "X", re.sub(r"\W", ".", name)),
    "MATLAB": lambda name: re.sub(r"\W", "_", name),
    "capitals": str.upper,
    "a spreadsheet": lambda name: f"'{name} ",
}
LAWS = {"strength": "normal(100,10)", "load": "uniform(90,106)"}
DIST = " ".join(f"--dist {name}={law}" for name, law in LAWS.items())
U = construct(32, 2).points()
X = transform(U, LAWS)


@pytest.mark.parametrize("change", CHANGES)
def test_names_survive_other_programs(change):
    rng = random.Random(change)
    for _ in range(20):
        offered = rng.sample(NAMES, len(NAMES))
        found = match_names(NAMES, list(map(CHANGES[change], offered)))
        assert found == list(map(offered.index, NAMES))


@pytest.mark.parametrize(
    ("wanted", "offered", "places"),
    [
        (["T", "t"], ["t.", "T."], [1, 0]),
        (["a_1", "a1"], ["a1", "a.1"], [1, 0]),
        (["load"], ["Load", "LOAD"], [None]),
        (["k+", "k-"], ["k."], [None, None]),
        (["t1.5", "x1"], ["t15", "1"], [None, None]),
        (["", "%"], ["&", ""], [None, None]),
        (["y", "y"], ["y", "y"], [0, 1]),
    ],
)
def test_no_name_is_guessed(wanted, offered, places):
    assert match_names(wanted, offered) == places


class TestLawsAndColumns:
    """The model is strength − load, whose mean is 2. The file has the load first."""

    def run(self, cli, header, options=DIST, columns=X[:, ::-1]):
        np.savetxt("x.csv", columns, delimiter=",", header=header, comments="")
        np.savetxt("y.csv", X[:, 0] - X[:, 1], header="margin", comments="")
        return cli(f"estimate y.csv --points x.csv {options} --format json")

    @pytest.mark.parametrize(
        ("header", "options"),
        [
            ("Load,Strength", DIST),
            ("% LOAD., strength_", DIST),
            ("Load,", "--dist normal(100,10) --dist load=uniform(90,106)"),
            ("Load,Strength", f"{DIST} --inputs strength,load"),
            ("x2,x1", "--dist normal(100,10) --dist uniform(90,106)"),
            *(
                (header, "--dist uniform(90,106) --dist normal(100,10)")
                for header in ("x0,x1", "x2,x3", "b,a")
            ),
        ],
    )
    def test_each_gets_its_own_in_silence(self, cli, header, options):
        done = self.run(cli, header, options + " -q")
        assert (done.json["rows"][0]["mean"], done.err) == (pytest.approx(2), "")

    @pytest.mark.parametrize(
        ("header", "phrase"),
        [
            ("S,L", "no match for strength, load; they are paired by position"),
            ("strength,force", "no match for load; they are paired by position"),
            ("my,three,names", "'my,three,names' does not name its 2 columns"),
        ],
    )
    def test_position_is_never_silent(self, cli, header, phrase):
        (row,) = self.run(cli, header, columns=X).json["rows"]
        assert (row["mean"], phrase in row["warnings"][0]) == (pytest.approx(2), True)

    def test_position_never_goes_against_a_name(self, cli):
        assert self.run(cli, "Load,S").refused("no match for strength", "the same names")
        alike = self.run(cli, "Load,S", "--dist strength=normal(99,9) --dist load=normal(99,9)")
        assert "by position" in alike.json["rows"][0]["warnings"][0]

    def test_a_column_without_a_law(self, cli):
        columns = np.column_stack([np.arange(32), U[:, 0], X[:, ::-1]])
        (row,) = self.run(cli, "run,wind,Load,Strength", columns=columns).json["rows"]
        assert (row["mean"], len(row["warnings"])) == (pytest.approx(2), 1)
        assert "left out wind, which has no law" in row["warnings"][0]
        done = self.run(cli, "run,wind,Load,Strength", f"{DIST} --inputs 2-4", columns)
        assert done.refused("2 laws for 3 coordinates, with no match for wind;")

    def test_outputs_in_the_file_of_points_are_not_left_out(self, cli):
        table = np.column_stack([X, X[:, 0] - X[:, 1]])
        np.savetxt("all", table, header="strength load margin", comments="")
        assert not cli(f"estimate all --points all {DIST} -q").err


class TestDataFrames:
    def test_transform(self):
        frame = pd.DataFrame(U[:, ::-1], columns=["Load", "Strength"])
        for laws in (LAWS, pd.Series(LAWS)):
            assert transform(frame, laws).tolist() == X[:, ::-1].tolist()

    @pytest.mark.filterwarnings("error")
    def test_transform_without_names_on_one_side(self):
        assert transform(pd.DataFrame(U), LAWS).tolist() == X.tolist()
        frame = pd.DataFrame(U, columns=["x2", "x1"])
        assert transform(frame, list(LAWS.values())).tolist() == X.tolist()

    def test_transform_with_other_names(self):
        with pytest.warns(UserWarning, match="paired by position"):
            assert transform(pd.DataFrame(U, columns=["a", "b"]), LAWS).tolist() == X.tolist()
        with pytest.raises(InputError, match="no match for strength"):
            transform(pd.DataFrame(U, columns=["load", "b"]), LAWS)

    def test_estimate(self):
        frame, y = pd.DataFrame(X[:, ::-1], columns=["Load", "Strength"]), X[:, 0] - X[:, 1]
        result = estimate(y, frame, dist=LAWS)
        assert (result.mean, result.warnings) == (pytest.approx(2), ())
        assert (
            "by position" in estimate(y, pd.DataFrame(X, columns=["a", "b"]), dist=LAWS).warnings[0]
        )
        with pytest.raises(InputError, match="no match for wind"):
            estimate(y, frame.assign(wind=0.5), dist=LAWS)


class TestWeightsAndPrimes:
    TUNED = "input,weight,prime\nLoad,0.01,3\nstrength,1,7\n"

    @pytest.fixture(autouse=True)
    def tuned(self):
        Path("w").write_text(self.TUNED)

    @pytest.mark.parametrize("dim", ["", "-d 2"])
    @pytest.mark.parametrize(
        "text",
        [
            TUNED,
            "unit,input,weight,prime\nm,wind,5,2\nkN,load,0.01,3\nMPa,Strength,1,7\n",
            '[{"name": "load", "weight": 0.01, "p": 3}, {"name": "strength", "weight": 1, "p": 7}]',
        ],
    )
    def test_laws(self, cli, text, dim):
        Path("w").write_text(text)
        done = cli(f"points -n 9 {dim} {DIST} --weights @w --primes @w")
        assert done.out == cli(f"points -n 9 {DIST} --weights 1,0.01 --primes 7,3").out
        assert "take their weights by name" in done.err

    @pytest.mark.parametrize("text", ["load,strength\n0.01,1\n", '{"load": 0.01, "strength": 1}'])
    def test_in_one_row(self, cli, text):
        Path("w").write_text(text)
        line = f"points -n 30 {DIST} --method cbc-polish --weights"
        assert cli(line, "@w").out == cli(line, "1,0.01").out != cli(line, "0.01,1").out

    def test_other_names(self, cli):
        line = "points -n 9 --dist {}=uniform(0,1) --dist {}=uniform(0,1) --primes @w -q"
        done = cli(line.format("a", "b"))
        assert done.out == cli("points -n 9 --primes 3,7").out
        assert "the primes in 'w' are for Load, strength, with no match for a, b" in done.err
        assert cli(line.format("a", "load")).refused("no match for a;")
        Path("w").write_text("unit,prime\nm,3\nm,7\n")
        assert not cli(line.format("a", "b")).err

    def test_equal_weights_need_no_order(self, cli):
        Path("w").write_text("input,weight\nload,0.5\nwind,0.5\n")
        done = cli(f"points -n 9 {DIST} --weights @w")
        assert (done.status, "by position" in done.err) == (0, True)

    def test_one_law_for_all(self, cli):
        right = cli("points -n 9 --primes 3,7").out
        assert cli("points -n 9 --dist strength=uniform(0,1) --primes @w").out == right
        done = cli("points -n 9 -d 1 --dist strength=uniform(0,1) --primes @w")
        assert done.out == cli("points -n 9 --primes 7").out

    def test_a_file_of_points(self, cli):
        np.savetxt("x", U, header="strength load", comments="")
        assert cli("error x --weights @w --format json").json["weights"] == [1, 0.01]
        found = cli("verify-bound x --primes @w --format json").json
        assert found == cli("verify-bound x --primes 7,3 --format json").json

    def test_a_data_frame(self):
        frame = pd.DataFrame(U, columns=list(LAWS))
        assert worst_case_error(frame, "@w") == worst_case_error(U, [1, 0.01])
        assert verify_bound(frame, "@w") == verify_bound(U, [1, 0.01])
        assert polish(frame, "@w").tolist() == polish(U, [1, 0.01]).tolist()
        with pytest.warns(UserWarning, match="by position"):
            worst_case_error(pd.DataFrame(U, columns=["a", "b"]), "@w")

    def test_integrate(self):
        def run(weights, names):
            Path("w").write_text(
                "".join(f"{name},{w}\n" for name, w in zip(names, weights, strict=True))
            )
            laws = dict.fromkeys("abcdefgh", "uniform(0,1)")
            return integrate(lambda x: x.prod(axis=1), 8, "@w", dist=laws, n=32, atol=1, seed=1)

        weights = [0.001] * 6 + [1.0] * 2
        right = run(weights, "abcdefgh").mean
        assert run(weights[::-1], "hgfedcba").mean == right != run(weights[::-1], "abcdefgh").mean
        assert "by position" in run(weights, "stuvwxyz").warnings[0]
