"""choice: its labels from the law to the points, and back into the fit."""

import io
import json
import random
from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from halton_cbc import InputError, construct, estimate, integrate, transform
from halton_cbc.laws.options import SpaceOptions
from halton_cbc.runtime.settings import Settings
from halton_cbc.study.fit.families import Basis, family_options
from halton_cbc.study.runs.files import Sources
from halton_cbc.study.runs.joining import read_runs
from tests.study.fitting import tuned

SOIL = "soil=choice(clay=0.2,sand=0.5,peat=0.3)"
LAWS = [SOIL, "load=uniform(1,2)", "depth=uniform(0,1)"]
DIST = " ".join(f"--dist {law}" for law in LAWS)
STIFFNESS = {"clay": 4.0, "sand": 30.0, "peat": 1.0}
MEAN = (0.2 / 4 + 0.5 / 30 + 0.3) * 1.5 * (np.e - 1)


def settlement(frame):
    return frame["load"] * np.exp(frame["depth"]) / frame["soil"].map(STIFFNESS).astype(float)


@pytest.fixture
def study(cli):
    cli(f"points -n 128 {DIST} --method cbc-polish --header -o x.csv")
    frame = pd.read_csv("x.csv")
    settlement(frame).to_csv("y.csv", index=False, header=["y"])
    return frame


@pytest.mark.parametrize("n", [7, 10, 64, 201])
def test_a_polished_set_gives_each_label_its_share(cli, n):
    line = f"points -n {n} --dist uniform(0,1) --dist {SOIL} --dist choice(5=1,-1=4,2=2)"
    rows = cli(f"{line} --method cbc-polish --format json").json
    for j, shares in (
        (1, {"clay": 0.2, "sand": 0.5, "peat": 0.3}),
        (2, {5: 1 / 7, -1: 4 / 7, 2: 2 / 7}),
    ):
        counts = Counter(row[j] for row in rows)
        assert all(abs(counts[label] - n * share) <= 1 for label, share in shares.items())


def test_text_formats_have_labels_and_arrays_have_places(cli):
    line = (
        "points -n 4 --method plain --dist choice(none,b%b) --dist choice(7,3) --dist choice(0.5,2)"
    )
    assert cli(line).out == b"none,7,0.5\nb%b,7,0.5\nnone,3,0.5\nb%b,7,2.0\n"
    assert cli(f"{line} --format tsv").out == cli(line).out.replace(b",", b"\t")
    rows = cli(f"{line} --format json").json
    assert rows == [json.loads(row) for row in cli(f"{line} --format jsonl").out.splitlines()]
    assert rows[:2] == [["none", 7, 0.5], ["b%b", 7, 0.5]]
    array = np.load(io.BytesIO(cli(f"{line} --format npy").out))
    assert array.tolist() == [[0, 7, 0.5], [1, 7, 0.5], [0, 3, 0.5], [1, 7, 2]]
    assert np.load(io.BytesIO(cli(f"points -n 4 --dist {SOIL} --format npy").out)).dtype == "i8"


@pytest.mark.parametrize(
    ("law", "cells"),
    [
        ('choice("=1+1", @a)', ["'=1+1", "'@a"]),
        ("choice(-, +)", ["'-", "'+"]),
        ("""choice("a, b", 'say "c"')""", ['"a, b"', '"say ""c"""']),
        ("choice(sandy clay, é)", ["sandy clay", "é"]),
        ("choice(007, 010)", ["007", "010"]),
        ('choice("1", 2)', ["1", "2"]),
        ("choice(10-20, 20-30)", ["10-20", "20-30"]),
        ("choice(-1, 2^3)", ["-1", "8"]),
        ("choice(1/4=50%, pi-pi=50%,)", ["0.25", "0.0"]),
    ],
)
def test_labels_in_csv(cli, law, cells):
    assert cli("points -n 2 --method plain --dist", law).out.decode().splitlines() == cells


@pytest.mark.parametrize(
    ("law", "phrase"),
    [
        ("choice()", "empty"),
        ("choice(a,,b)", "empty"),
        ("choice(a\x1b,b)", "cannot be printed"),
        ("choice(a,b,a)", "'a' twice"),
        ("choice(1,1.0)", "'1' twice"),
        ("choice(a=1,b)", "every label a weight or none"),
        ("choice(a=0.5,b=50%)", "all in % or none"),
        ("choice(a=1,b=0)", "weights > 0"),
        ("choice(a=1,b=-1)", "weights > 0"),
        ("choice(a=1,b=1e-13)", "at least 1e-12"),
        ("choice(a=1e308,b=1e308)", "a finite sum"),
        ("choice(a=inf,b=inf)", "finite"),
        ("choice(a=1=2)", "LABEL=WEIGHT"),
        ("choice(a=x)", "unknown 'x'"),
        ("k=choice(a,b),n=choice(c,d)", "more than one law"),
    ],
)
def test_bad_choices(cli, law, phrase):
    assert cli("points -n 2 --dist", law).refused(phrase)


WORDS = [
    *(
        "clay",
        "sandy clay",
        "none",
        "NA",
        "T",
        "F",
        "True",
        "false",
        "min",
        "average",
        "Total",
        "é",
    ),
    *(
        "007",
        "1",
        "2.5",
        "a,b",
        "a;b",
        "a|b",
        "#1",
        "=x",
        "-",
        "3 ms",
        "FAIL",
        "10 mm",
        "run",
        "%a",
    ),
]


@pytest.mark.sweep
def test_any_labels_come_back_from_any_format(cli):
    rng = random.Random(1)
    for _ in range(250):
        labels = [rng.sample(WORDS, rng.randint(2, 4)) for _ in range(rng.randint(1, 2))]
        laws = ["choice(" + ",".join(f'"{label}"' for label in own) + ")" for own in labels]
        laws += rng.sample(["uniform(0,1)", "integer(1,3)"], rng.randint(0, 2))
        rng.shuffle(laws)
        form = rng.choice(["csv", "csv --header", "csv --ids", "tsv", "json", "jsonl", "npy"])
        form = "json" if '"NA"' in "".join(laws) else form  # CSV is refused for such a label.
        options = [word for law in laws for word in ("--dist", law)]
        cli(f"points -n 12 --method random-leap --seed 1 -o x --format {form}", *options)
        Path("y").write_text("y\n" + "".join(f"{i}.5\n" for i in range(12)))
        right = transform(construct(12, len(laws), method="random-leap", seed=1).points(), laws)
        runs = read_runs(Sources(["y"], ["x"]), SpaceOptions(None, laws, Settings()), Settings())
        assert runs.points[0].tolist() == right.tolist(), (laws, form)


def test_estimate_reads_the_labels_however_they_come(cli, study):
    right = cli(f"estimate y.csv --points x.csv {DIST} --format json").json["rows"][0]
    assert (right["low"] < MEAN < right["high"], right["warnings"]) == (True, [])
    assert right["high"] - right["low"] < 1e-4
    places = study.assign(soil=study["soil"].map({"clay": 0, "sand": 1, "peat": 2}))
    study[["depth", "soil", "load"]].to_csv("turned.csv", sep=";")
    places.to_csv("places.csv", index=False)
    np.save("x.npy", places.to_numpy())
    study.assign(y=settlement(study)).to_csv("both.csv", index=False)
    for words in (
        "y.csv --points turned.csv",
        "y.csv --points places.csv",
        "y.csv --points x.npy",
        "both.csv --points x.csv",
        "both.csv --inputs soil,load,depth",
    ):
        done = cli(f"estimate {words} {DIST} --format json")
        (row,) = done.json["rows"]
        assert (row["mean"], row["warnings"]) == (pytest.approx(right["mean"], abs=1e-5), [])
        assert "text column" not in done.err
    y = settlement(study)
    for points in (study, study.astype({"soil": "category"}), study.values.tolist(), places.values):
        assert estimate(y, points, dist=LAWS).mean == pytest.approx(right["mean"], abs=1e-5)


def test_labels_that_pandas_has_rewritten(cli):
    laws = ["site=choice(007,010)", "wet=choice(TRUE,FALSE)"]
    cli("points -n 24 --header -o x.csv", *(word for law in laws for word in ("--dist", law)))
    frame = pd.read_csv("x.csv")
    result = estimate(frame["site"] + 100 * frame["wet"], frame, dist=laws)
    assert result.mean == pytest.approx(58.5)
    np.testing.assert_allclose(result.total, np.array([9, 10_000]) / 10_009, atol=1e-9)


def test_what_is_no_label_is_refused(cli, study):
    study.replace("peat", "rock").to_csv("x.csv", index=False)
    line = 2 + study["soil"].tolist().index("peat")
    done = cli(f"estimate y.csv --points x.csv {DIST}")
    assert done.refused(f"line {line}, column 1 ('soil'): 'rock' is none of the labels clay, sand")
    with pytest.raises(InputError, match=rf"points\[{line - 2}, 0\]: 'rock' is none"):
        estimate(settlement(study), study.replace("peat", "rock"), dist=LAWS)
    for value, law in ((3, "choice(a,b,c)"), (0.5, "choice(a,b)"), (1.02, "choice(1,2,9)")):
        with pytest.raises(InputError, match=r"which is outside choice\("):
            estimate([1, 2], np.array([[1], [value]]), dist=law)
    assert estimate([1, 2], [[0.333], [1]], dist="choice(1/3,1)").mean == 1.5


def test_outputs_of_other_labels_are_refused(cli, study):
    study.assign(soil=study["soil"][::-1].values, y=1 / study["load"]).to_csv("y.csv", index=False)
    assert cli(f"estimate y.csv --points x.csv {DIST}").refused("its values of soil differ")


def test_a_rerun_has_labels_or_places(cli):
    law = "--dist k=choice(007,average) --dist uniform(0,1)"
    cli(f"points -n 2 --method plain {law} --ids -o x.csv")
    Path("y.csv").write_text("replicate,point,y\n1,0,nan\n1,1,nan\n")
    for name in ("again.csv", "again.json", "again.npy"):
        assert cli(f"estimate y.csv --points x.csv {law} --rerun {name}").status == 2
    assert Path("again.csv").read_text() == Path("x.csv").read_text()
    assert [row["k"] for row in json.loads(Path("again.json").read_text())] == ["007", "average"]
    assert np.load("again.npy")[:, 2].tolist() == [0, 1]


EFFECTS = np.array([[1, 3.1, 0.4, 2.2, 1.7, 5], [0.5, -1, 2, 0.3, 1.1, -0.4]])
WEIGHTS = np.array([1, 2, 3, 1, 2, 3])


def six(order):
    return [f"choice({','.join(f'k{k}={WEIGHTS[k]}' for k in order)})", *["uniform(0,1)"] * 2]


def test_the_order_of_the_labels_does_not_matter():
    x = transform(construct(200, 3, method="cbc-polish").points(), six(range(6)))
    size, slope = EFFECTS[:, x[:, 0].astype(int)]
    y = size * np.exp(x[:, 1]) + slope * np.sqrt(x[:, 2] + size)
    labelled = [[f"k{int(k)}", *others] for k, *others in x.tolist()]
    # A nearly exact fit is so ill-conditioned that rounding moves its bar as much as order could.
    noisy = y + 0.01 * np.random.default_rng(0).normal(size=len(y))
    laws = six(range(6)), six([3, 5, 0, 2, 4, 1])
    first, second = (estimate(noisy, labelled, dist=law) for law in laws)
    # A process's integral is sampled, and the order changes the samples.
    assert second.mean == pytest.approx(first.mean, abs=first.standard_error / 10)
    with tuned(MIN_PROCESS_LOSS=np.inf):
        first, second = (estimate(noisy, labelled, dist=law) for law in laws)
    assert second.mean == pytest.approx(first.mean, abs=1e-10)
    assert second.high - second.low == pytest.approx(first.high - first.low, rel=1e-7)
    declared = estimate(y, labelled, dist=six(range(6)))
    cut = estimate(y, construct(200, 3, method="cbc-polish").points())
    assert declared.high - declared.low < (cut.high - cut.low) / 30


def test_the_indices_of_a_choice():
    x = transform(construct(128, 3, method="cbc-polish").points(), six(range(6)))
    size, slope = EFFECTS[:, x[:, 0].astype(int)]
    result = estimate(size + slope * (x[:, 1] - 0.5), x, dist=six(range(6)))
    mean, square = (np.average(EFFECTS**power, axis=1, weights=WEIGHTS) for power in (1, 2))
    alone, together = [square[0] - mean[0] ** 2, mean[1] ** 2 / 12], (square[1] - mean[1] ** 2) / 12
    variance = sum(alone) + together
    assert (result.mean, result.warnings) == (pytest.approx(mean[0], abs=1e-12), ())
    np.testing.assert_allclose(result.first_order[:2], np.divide(alone, variance), atol=1e-9)
    np.testing.assert_allclose(result.total[:2], np.add(alone, together) / variance, atol=1e-9)


def test_contrasts_are_orthonormal_and_begin_with_the_effect():
    law = SpaceOptions(None, six(range(6))[0], Settings()).space(1).distributions[0]
    u = (np.arange(12) + 0.5) / 12
    y = EFFECTS[0, law.level_at(u)]
    family = family_options([law])[0].flat.fit_contrasts(u, y)
    rows = np.array([Basis(u[:, None]).row(0, family, degree) for degree in range(6)])
    np.testing.assert_allclose(rows @ rows.T / 12, np.eye(6), atol=1e-14)
    np.testing.assert_allclose(np.abs(rows[1]), np.abs(y - y.mean()) / y.std())


def test_very_many_labels_get_fewer_contrasts():
    for labels, inputs, count in ((6, 1, 5), (300, 1, 100), (300, 80, 50)):
        law = f"choice({','.join(map(str, range(labels)))})"
        laws = SpaceOptions(None, law, Settings()).space(inputs).distributions
        assert family_options(laws)[0].flat.degree == count


def test_labels_with_other_shares_are_refused(study):
    phrase = "'soil' takes its values 26, 64 and 38 times, but its law expects 67.8, 37.6 and"
    with pytest.raises(InputError, match=phrase):
        estimate(settlement(study), study, dist=[SOIL.replace("0.2", "0.9"), *LAWS[1:]])
    both = np.random.default_rng(0).choice(2, (200, 2), p=[0.2, 0.8])
    with pytest.raises(InputError, match="the same goes for x2"):
        estimate(both @ [1, 2], both, dist="choice(a,b)")


def test_random_labels_are_seldom_doubted():
    law, rng = "choice(a=60,b=30,c=8,d=1.5,e=0.5)", np.random.default_rng(0)
    for shape in [(1, 100, 1), (8, 20, 1)] * 40:
        x = transform(rng.random(shape), law)
        assert "the laws" not in " ".join(estimate(np.ones(x.size), x, dist=law).warnings)


def test_a_label_without_a_run_gets_a_warning():
    laws = ["k=choice(usual=999,rare=1)", "uniform(0,1)"]
    x = transform(construct(64, 2, method="cbc-polish").points(), laws)
    assert estimate(x[:, 1], x, dist=laws).warnings[0].startswith("no run has k=rare, so")
    for n, count in ((256, 1), (512, 0)):
        result = integrate(lambda x: x[:, 1], 2, dist=laws, n=n, atol=1, seed=1)
        assert sum("what happens with k=rare" in text for text in result.warnings) == count


def test_integrate_gives_places_and_numbers():
    laws = [SOIL, "choice(1=3,2=4,5=3)"]
    result = integrate(lambda x: x[:, 0] * x[:, 1], 2, dist=laws, fit=True, rtol=1e-9, seed=1)
    assert (result.mean, result.evaluations) == (pytest.approx(1.1 * 2.6, abs=1e-12), 512)


def test_a_frames_integers_beside_floats_are_labels():
    frame = pd.DataFrame({"site": [7, 10] * 10, "load": np.linspace(0.025, 0.975, 20)})
    result = estimate(frame["site"], frame, dist=["site=choice(007,010)", "load=uniform(0,1)"])
    assert result.mean == pytest.approx(8.5)


def test_a_header_whose_name_is_a_label_too(cli):
    law = "--dist treatment=choice(control,treatment)"
    Path("x.csv").write_text("treatment\n" + "control\ntreatment\n" * 10)
    Path("y.csv").write_text("y\n" + "1.5\n2.5\n" * 10)
    assert cli(f"estimate y.csv --points x.csv {law} --format json").json["rows"][0]["mean"] == 2


def test_runs_beside_their_labels_need_no_pairing(cli, study):
    names = [f"case_{i}" for i in range(len(study))]
    study.assign(y=settlement(study), title=names).to_csv("both.csv", index=False)
    done = cli(f"estimate both.csv --inputs soil,load,depth {DIST} --format json")
    assert (done.json["n"], "by name" in done.err) == (128, False)


def test_one_run_of_a_very_rare_label_is_chance():
    x = np.random.default_rng(0).permutation([0] * 50 + [1] * 49 + [2])[:, None]
    assert estimate(x[:, 0] % 2, x, dist="choice(a=5000,b=4999,c=1)").warnings == ()


TWELVE = [f"choice({','.join(f'k{k}' for k in range(12))})", *["uniform(0,1)"] * 3]
SIZES = np.array([1, 3.1, 0.4, 2.2, 1.7, 5, 0.9, 2.8, 3.9, 1.2, 0.2, 4.4])


def test_a_product_with_many_labels_is_fitted_closely():
    x = transform(construct(256, 4, method="cbc-polish").points(), TWELVE)
    y = SIZES[x[:, 0].astype(int)] * (1 + x[:, 1]) * np.cos(x[:, 2]) + x[:, 3]
    result = estimate(y, x, dist=TWELVE)
    assert result.low < SIZES.mean() * 1.5 * np.sin(1) + 0.5 < result.high < result.low + 5e-5


def test_any_label_may_act_with_another_input():
    x = transform(construct(256, 4, method="cbc-polish").points(), TWELVE)
    for label in (3, 7):  # Their own effects stand out least.
        y = SIZES[x[:, 0].astype(int)] + (x[:, 0] == label) * (x[:, 1] - 0.5)
        assert estimate(y, x, dist=TWELVE).unexplained < 1e-20


@pytest.mark.parametrize("header", ["", "--header", "--ids"])
@pytest.mark.parametrize("more", [[], ["load=uniform(0,1)"]])
@pytest.mark.parametrize("law", ["soil=choice(soil,load)", "c=choice(a|b,c|d,e)", "c=choice(T,F)"])
def test_labels_like_names_or_delimiters_come_back(cli, law, more, header):
    laws = [law, *more]
    cli(
        f"points -n 12 --method random-leap --seed 1 -o x {header}",
        *(f"--dist={own}" for own in laws),
    )
    Path("y").write_text("y\n" + "".join(f"{i}.5\n" for i in range(12)))
    right = transform(construct(12, len(laws), method="random-leap", seed=1).points(), laws)
    runs = read_runs(Sources(["y"], ["x"]), SpaceOptions(None, laws, Settings()), Settings())
    assert runs.points[0].tolist() == right.tolist()


def test_a_label_that_pandas_would_lose_is_not_written_as_csv(cli):
    line = "points -n 4 --dist choice(None,low)"
    assert cli(line).refused("'None' as a missing value", "--format json")
    assert ["None"] in cli(f"{line} --format json").json
