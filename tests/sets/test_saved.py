import gzip
import json
import random
from pathlib import Path

import pytest

from halton_cbc import InputError, construct, load
from tests.program import ROOT
from tests.tables.texts import mutated

SETS = {
    "cbc": "-n 8 -d 3",
    "cbc-leap": "-n 30 --primes 7,2,13 --weights 0.5 --method cbc-leap",
    "random": "-n 5 -d 2 --method random --seed 1",
    "random-leap": "-n 20 -d 4 --method random-leap --seed 1",
    "cbc-polish": "-n 40 -d 3 --method cbc-polish",
    "plain": "-n 5 -d 2 --method plain",
    "shift": "-n 5 --shift 1/3,0.2 --shift-kind full",
}


def fixture(name):
    (path,) = ROOT.glob(f"tests/fixtures/saved-v*/{name}")
    return path


def changed(name, **fields):
    document = json.loads(fixture(f"{name}.json").read_text()) | fields
    Path("rule.json").write_text(json.dumps({k: v for k, v in document.items() if v != "gone"}))
    return "rule.json"


@pytest.mark.parametrize("name", SETS)
def test_every_version_opens_whole(name, cli, cache):
    path = fixture(f"{name}.json")
    assert cli("points --from", path).out == fixture(f"{name}.csv").read_bytes()
    found = cli("search --format json --from", path).json
    for field, value in json.loads(path.read_text()).items():
        recomputed = "error" in field or "mean" in field
        assert found[field] == (pytest.approx(value, rel=1e-12) if recomputed else value)
    assert not cache.exists()


@pytest.mark.parametrize("name", SETS)
@pytest.mark.parametrize("command", ["search", "points", "error --by-dim", "verify-bound"])
def test_a_saved_set_is_the_same_set(name, command, cli):
    cli(f"search {SETS[name]} -o rule.json")
    saved = cli(f"{command} --format json --from rule.json").json
    described = cli(f"{command} --format json {SETS[name]}").json
    if "source" in described:
        described["source"] = "--from rule.json"
    assert saved == described


@pytest.mark.parametrize(
    "pack", [lambda t: t.encode("utf-16"), lambda t: gzip.compress(t.encode("utf-8-sig"))]
)
def test_encodings(pack):
    rule = construct(8, 3)
    Path("rule").write_bytes(pack(json.dumps(rule.to_dict(), indent=1).replace("\n", "\r\n")))
    assert load("rule") == rule


def test_a_cache_entry_opens_as_a_saved_set(cli):
    folder = ROOT / "tests/fixtures/cache-v1"
    (whole,) = folder.glob("cbc-n8-*")
    document = json.loads(whole.read_text())
    Path("indented.json").write_text(json.dumps(document, indent=1, sort_keys=True), "utf-16")
    assert load(whole) == load("indented.json") == construct(8, 3)
    for path in (*folder.glob("*.partial.json"), *folder.glob("random-leap-*")):
        assert cli("points --from", path).refused("not a whole set")


def test_whole_numbers_written_with_a_point():
    assert load(changed("cbc", n=8.0, starts=[0.0, 2.0, 14.0])) == construct(8, 3)


def test_saved_errors_are_not_trusted():
    assert load(changed("cbc", squared_error=0.5, error=0.5)).error == construct(8, 3).error


@pytest.mark.parametrize(
    ("name", "fields", "phrase"),
    [
        ("cbc", {"version": 4}, "upgrade"),
        ("cbc", {"format": "other"}, "not a saved construction"),
        ("cbc", {"method": "sobol"}, "unknown method"),
        ("cbc", {"n": 0}, "at least 1"),
        ("cbc", {"n": True}, "whole number"),
        ("cbc", {"n": 16}, "digits"),
        ("cbc", {"dim": 4}, "3 bases for 4"),
        ("cbc", {"primes": [2, 3, 9]}, "not prime"),
        ("cbc", {"weights": [1, -1, 1]}, "negative"),
        ("cbc", {"weights": [1, 1]}, "2 values for 3"),
        ("cbc", {"weights": "j^-2"}, "array"),
        ("cbc", {"starts": [16, 2, 14]}, "start 1"),
        ("cbc", {"starts": [1, 2, 14]}, "shifts"),
        ("cbc", {"starts": "gone"}, "missing"),
        ("cbc", {"leaps": [1, 2, 1]}, "leaps"),
        ("cbc", {"error": float("nan")}, "finite"),
        ("cbc-leap", {"leaps": [7, 1, 1]}, "leap 1"),
        ("cbc-polish", {"permutations": [[0] * 40] * 3}, "once in coordinate 1"),
        ("cbc-polish", {"permutations": [list(range(39))] * 3}, "once in coordinate 1"),
        ("cbc-polish", {"permutations": [list(range(1, 41))] * 3}, "once in coordinate 1"),
        ("cbc-polish", {"permutations": "gone"}, "missing"),
        ("cbc-polish", {"recipe": 4}, "upgrade"),
        ("cbc-polish", {"recipe": 3}, '"cells" is missing'),
        ("cbc-polish", {"recipe": 3, "cells": "not base64"}, "not a Latin hypercube"),
        ("cbc-polish", {"recipe": 3, "cells": "AAAA"}, "not a Latin hypercube"),
        ("cbc-polish", {"recipe": 3, "cells": "AAAA" * 160}, "not a Latin hypercube"),
        ("cbc-leap", {"cells": "AAAA"}, "only a polished set"),
        ("cbc-polish", {"method": "cbc-leap"}, "only a polished set"),
        ("random", {"seed": 2}, "other fields give"),
        ("shift", {"shifts": ["1", "0"]}, "outside"),
    ],
)
def test_bad_fields(name, fields, phrase):
    with pytest.raises(InputError, match=phrase):
        load(changed(name, **fields))


def test_any_content_gives_a_rule_or_our_own_error():
    rng, accepted = random.Random(9), 0
    odd = [None, True, -1, 0, 2, 10**400, 0.5, "", "1", "@", [], {}, [None] * 2, [[1]] * 3, "gone"]
    for _ in range(4000):
        name = rng.choice(list(SETS))
        data = fixture(f"{name}.json").read_bytes()
        if rng.random() < 0.5:
            Path("rule.json").write_bytes(mutated(rng, data))
        else:
            changed(name, **{rng.choice(list(json.loads(data))): rng.choice(odd)})
        try:
            points = load("rule.json").points(0, 1)
        except InputError:
            continue
        accepted += 1
        assert 0 <= points.min() <= points.max() < 1
    assert accepted > 100
