"""What each release printed, stored and offered still holds. The releases wrote the fixtures."""

import csv
import hashlib
import inspect
import io
import json
import pickle
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import halton_cbc
from halton_cbc.scipy import ShiftedHalton
from tests import man_pages
from tests.program import ROOT

RELEASES = [ROOT / f"tests/fixtures/release-0.{minor}.0" for minor in range(1, 6)]
FIRST, SECOND, THIRD, FOURTH, FIFTH = RELEASES
DIGESTS = json.loads((FIFTH / "digests.json").read_text())
PRINTED = [
    json.loads(line) | {"release": release}
    for release in RELEASES
    for line in (release / "printed.jsonl").read_text().splitlines()
]
OLD_RESULTS = [
    path
    for name in ("estimate", "fit", "distribution", "yield")
    for path in sorted((ROOT / "tests/fixtures").glob(f"*/{name}.pickle"))
]
PICKLED = {
    FIRST / "cbc": {"n": 8, "dim": 3},
    FIRST / "cbc-leap": {"n": 30, "primes": [7, 2, 13], "weights": 0.5, "method": "cbc-leap"},
    FIRST / "random": {"n": 5, "dim": 2, "method": "random", "seed": 1},
    FIRST / "plain": {"n": 5, "dim": 2, "method": "plain"},
    FIRST / "shift": {"n": 5, "shift": "1/3,0.2", "shift_kind": "full"},
    SECOND / "cbc": {"n": 8, "dim": 3},
    SECOND / "cbc-polish": {"n": 40, "dim": 3, "method": "cbc-polish"},
    SECOND / "random-leap": {"n": 20, "dim": 6, "method": "random-leap", "seed": 2},
    THIRD / "cbc-polish": {"n": 40, "dim": 3, "method": "cbc-polish"},
    THIRD / "random-leap": {"n": 20, "dim": 6, "method": "random-leap", "seed": 2},
    FOURTH / "cbc-polish": {"n": 40, "dim": 3, "method": "cbc-polish"},
    FOURTH / "random-leap": {"n": 20, "dim": 6, "method": "random-leap", "seed": 2},
    FIFTH / "cbc-polish": {"n": 40, "dim": 3, "method": "cbc-polish"},
    FIFTH / "random-leap": {"n": 20, "dim": 6, "method": "random-leap", "seed": 2},
}
UPGRADES = {
    "points -n 5 --format json --dist loguniform": "{} --method cbc",
    "search -n 16 -d 30 --weights 1 --method cbc-polish": "search --from printed --format json",
}
"""Requests whose columns correlated, by their start, and the changelog's way to the old points."""
OF_THE_FIT = 1e-6
"""The fit may improve. The fixtures' models are so smooth that it cannot gain more than this."""


def each_of(*releases):
    return pytest.mark.parametrize("release", releases, ids=lambda release: release.name)


@pytest.fixture(params=RELEASES, ids=lambda release: release.name)
def interface(request):
    return json.loads((request.param / "interface.json").read_text())


def unpickled(path):
    return pickle.loads(path.with_suffix(".pickle").read_bytes())


def assert_agrees(new, old):
    """Probabilities are put in order across thresholds. Each stays within the other's interval."""
    if isinstance(old, halton_cbc.Statistic):
        new, old = [vars(new)], [vars(old)]
    for ours, theirs in zip(new, old, strict=True):
        assert np.array_equal(ours["at"], theirs["at"])
        for one, other in ((ours, theirs), (theirs, ours)):
            assert np.all((other["low"] <= one["value"]) & (one["value"] <= other["high"]))


def assert_keeps(new, old, slack=0):
    """Fields may be added. An error's last digits may change, and nothing else."""
    if isinstance(old, dict):
        for name, value in old.items():
            if name in ("warnings", "notes", "message"):  # Their wording is free.
                assert bool(new[name]) == bool(value)
            elif name in ("above", "below") and value:
                assert_agrees(new[name], value)
            elif name == "standard_deviation" and isinstance(value, dict) and value["low"] == 0:
                assert new[name]["low"] > 0  # The changelog has this, and the probabilities.
                assert_keeps(new[name] | {"low": 0.0}, value, slack)
            else:
                assert_keeps(new[name], value, slack)
    elif isinstance(old, list):
        for pair in zip(new, old, strict=True):
            assert_keeps(*pair, slack)
    elif isinstance(old, halton_cbc.Statistic):
        assert_keeps(vars(new), vars(old), slack)
    elif isinstance(old, np.ndarray):
        assert_keeps(new.tolist(), old.tolist(), slack)
    else:
        assert type(new) is type(old)
        assert new == (pytest.approx(old, rel=1e-9, abs=slack) if isinstance(old, float) else old)


def parsed(text):
    if text.startswith("{"):
        return json.loads(text)
    rows = csv.DictReader(io.StringIO(text))
    return {
        "rows": [
            {k: float(v) if "." in v and " " not in v else v for k, v in r.items()} for r in rows
        ]
    }


@pytest.mark.parametrize("case", PRINTED, ids=lambda case: case["command"])
def test_what_it_printed(cli, case):
    command, old = case["command"], case["stdout"]
    if (inputs := case["release"] / "inputs").exists():
        shutil.copytree(inputs, ".", dirs_exist_ok=True)
    for start, upgrade in UPGRADES.items():
        if command.startswith(start):
            Path("printed").write_text(old)
            command = upgrade.format(command)
    new = cli(command).out.decode("latin-1")
    if "normal" in command:  # The last digits are those of SciPy and the processor.
        np.testing.assert_allclose(json.loads(new), json.loads(old), rtol=1e-12)
        return
    if command.startswith(("points", "polish")) or "--rerun" in command:
        assert new == old
        return
    if "--format csv" in command:
        assert new.startswith(old.partition("\n")[0])
    new, old = parsed(new), parsed(old)
    if command.startswith("compare"):  # New methods join in, and one of them may be the best.
        for report in (new, old):
            report.pop("best", None)
            report["rows"] = {row["method"]: row | {"ratio": None} for row in report["rows"]}
    if "--points" in command or "--inputs" in command:
        assert_keeps(new, old, OF_THE_FIT)
        return
    if command.startswith("estimate"):  # An interval may be widened, which corrects it.
        for ours, theirs in zip(new["rows"], old["rows"], strict=True):
            assert (
                ours["low"] - 1e-12 < theirs.pop("low") < theirs.pop("high") < ours["high"] + 1e-12
            )
    assert_keeps(new, old)


@pytest.mark.parametrize("command", DIGESTS)
def test_the_bytes_of_its_larger_sets(cli, command):
    assert hashlib.sha256(cli(command).out).hexdigest() == DIGESTS[command]


def test_a_large_polished_set_that_it_stored(cli, cache):
    shutil.copytree(FIFTH / "large", cache)
    (entry,) = cache.glob("cbc-polish-*")
    old = cli("points --from", cache / "saved.json.gz").out
    assert hashlib.sha256(old).hexdigest() == (cache / "points.sha256").read_text().strip()
    assert unpickled(cache / "rule") == halton_cbc.load(cache / "saved.json.gz")
    line = "points -n 5800 -d 2 --method cbc-polish"
    assert old != cli(line).out == cli(line, "--no-cache").out
    assert cli("points --from", entry).out == old


def test_a_correlated_set_that_it_cached_is_passed_over_and_still_opens(cli, cache):
    shutil.copytree(FIFTH / "correlated", cache)
    (entry,) = cache.iterdir()
    line = "points -n 12 -d 10 --method cbc-polish"
    assert cli(line).out == cli(line).out == cli(line, "--no-cache").out
    old = cli("points --from", entry)
    assert "warning: its columns correlate" in old.err
    assert len({column.tobytes() for column in halton_cbc.load(entry).points().T}) == 9


@pytest.mark.parametrize("path", PICKLED, ids=lambda path: f"{path.parent.name}/{path.name}")
def test_a_rule_that_it_pickled(path):
    old, new = unpickled(path), halton_cbc.construct(**PICKLED[path])
    assert old == new
    assert old.points().tolist() == new.points().tolist()
    assert_keeps(old.to_dict(), new.to_dict())
    assert pickle.loads(pickle.dumps(old)) == new


@each_of(SECOND, THIRD, FOURTH, FIFTH)
def test_an_integral_that_it_pickled(release):
    old = unpickled(release / "integration")
    new = halton_cbc.integrate(
        lambda x: np.exp(x.sum(axis=1)), 3, n=32, replicates=8, atol=5e-3, seed=4
    )
    assert_keeps(vars(new), vars(old))
    assert old in {pickle.loads(pickle.dumps(old))}


@each_of(THIRD, FOURTH, FIFTH)
def test_the_estimates_that_it_pickled(release):
    x = halton_cbc.construct(16, 2, method="random-leap", seed=1).replicates(4)
    y = np.stack([x[..., 0] + 2 * x[..., 1], x[..., 0] * x[..., 1]], axis=-1)
    plain = halton_cbc.estimate(y[..., 0].ravel(), replicates=4)
    assert_keeps(vars(plain), vars(unpickled(release / "estimate")))
    figures = {k: v for k, v in vars(unpickled(release / "fit")).items() if k != "_fits"}
    assert_keeps(vars(halton_cbc.estimate(y, x)), figures, OF_THE_FIT)
    if release != THIRD:
        asked = {"quantiles": [0.25, 0.5], "above": 2, "below": 1}
        new = halton_cbc.estimate(y[..., 0].ravel(), replicates=4, **asked)
        assert_keeps(vars(new), vars(unpickled(release / "distribution")))


@each_of(THIRD, FOURTH)
def test_its_estimates_have_no_fit_to_call_and_say_so(release):
    with pytest.raises(halton_cbc.InputError, match="no fit; call estimate again"):
        unpickled(release / "fit").predict([[0.5, 0.5]])


def test_the_fit_and_the_yield_that_the_fifth_release_pickled():
    assert unpickled(FIFTH / "fit").predict([[0.5, 0.25]])[0] == pytest.approx([1, 0.125])
    x = halton_cbc.construct(16, 2, method="random-leap", seed=1).replicates(4)
    new = halton_cbc.estimate((x[..., 0] + 2 * x[..., 1]).ravel(), replicates=4, spec=(1, 2))
    assert_keeps(vars(new), vars(unpickled(FIFTH / "yield")))


@pytest.mark.parametrize("name", ["fit-v1/estimate", "fit-v2/processes"])
def test_a_fit_that_was_pickled_in_each_format(name):
    """Both have a copula and both scales. The first has every family, the second processes."""
    path = ROOT / "tests/fixtures" / name
    x, right = np.hsplit(np.loadtxt(path.with_name("predicted.csv"), delimiter=","), [6])
    assert unpickled(path).predict(x) == pytest.approx(right, 1e-7)


@pytest.mark.parametrize("path", OLD_RESULTS, ids=lambda path: f"{path.parent.name}/{path.stem}")
def test_a_result_that_it_pickled_has_a_report_and_a_summary(path):
    old = pickle.loads(path.read_bytes())
    report = json.loads(json.dumps(old.to_dict(), allow_nan=False))
    assert [row["mean"] for row in report["rows"]] == np.ravel(old.mean).tolist()
    if old.total is not None:
        totals = [[item["total"] for item in row["fit"]["inputs"]] for row in report["rows"]]
        assert totals == np.atleast_2d(old.total).tolist()
    if old.within is not None:
        assert report["rows"][0]["within"]["value"] == old.within.value
    assert report["level"] is None
    shown_mean = str(old).splitlines()[1].split(": ")[1].split()[0]
    assert float(shown_mean) == pytest.approx(np.ravel(old.mean)[0], 0.01)
    with pytest.raises(halton_cbc.InputError, match="call estimate again"):
        old.plot("a.png")


@each_of(*RELEASES)
def test_a_report_that_it_pickled(release):
    """Its theorems' bounds were not rounded to the nearest double."""
    old, new = unpickled(release / "bounds"), halton_cbc.verify_bound(halton_cbc.construct(8, 3))
    names = [f"{log}theorem{number}_bound" for log in ("", "log10_") for number in (1, 2)]
    rows = []
    for old_row, row in zip(old.rows, new.rows, strict=True):
        bounds = {name: getattr(old_row, name) for name in names}
        assert bounds == pytest.approx(
            {name: getattr(row, name) for name in names}, rel=2e-15, abs=0
        )
        rows.append(replace(row, **bounds))
    assert old == replace(new, rows=tuple(rows))


@each_of(*RELEASES)
def test_an_error_that_it_pickled(release):
    old = unpickled(release / "error")
    assert (type(old), old.args) == (halton_cbc.RangeError, ("too large",))


@each_of(THIRD, FOURTH, FIFTH)
def test_a_missing_extra_that_it_pickled(release):
    old = unpickled(release / "extra")
    assert (isinstance(old, ImportError), str(old)) == (True, "needs SciPy")


@each_of(*RELEASES)
def test_an_engine_that_it_pickled(release):
    options = {} if release == FIRST else {"n": 16, "method": "random-leap"}
    engine = ShiftedHalton(2, rng=1, **options).fast_forward(3)
    assert np.array_equal(unpickled(release / "engine").random(5), engine.random(5))


@each_of(THIRD, FOURTH, FIFTH)
def test_the_cache_and_the_set_that_it_stored(cli, cache, release):
    shutil.copytree(release / "cache", cache)
    for options in ("-d 4", "-d 6 --method random-leap --seed 2", "-d 3 --method cbc-polish"):
        done = cli(f"points -n 24 {options}")
        assert "from cache" in done.err
        assert done.out == cli(f"points -n 24 {options} --no-cache").out
    assert cli("points --from", release / "rule.json").out == done.out


def test_a_cache_that_it_left_in_the_middle_of_a_polish(cli, cache):
    shutil.copytree(SECOND / "cache", cache)
    for line, phrase in (
        ("points -n 20 -d 3 --weights 1 --method cbc-polish", "to polish are in the cache"),
        ("points -n 20 -d 6 --method random-leap --seed 2", "from cache"),
    ):
        done = cli(line)
        assert phrase in done.err
        assert done.out == cli(f"{line} --no-cache").out
    cli("cache clear")
    assert not list(cache.iterdir())


def test_its_names_and_arguments(interface):
    assert set(interface["names"]) <= set(halton_cbc.__all__)
    assert set(interface["rule"]) <= set(dir(halton_cbc.construct(2, 1)))
    for name, old in interface["arguments"].items():
        new = [
            [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)]
            for p in inspect.signature(getattr(halton_cbc, name)).parameters.values()
        ]
        assert new[: len(old)] == old
        assert all(default is not None for *_, default in new[len(old) :])


def test_its_options(interface):
    commands = {command.name: command for command, _ in man_pages.commands()}
    for name, old in interface["options"].items():
        assert set(old) <= {
            flag for p in commands[name].params for flag in p.opts + p.secondary_opts
        }
