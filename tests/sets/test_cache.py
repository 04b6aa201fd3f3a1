import errno
import json
import os
import random
import shutil
import stat
from pathlib import Path

import pytest

from halton_cbc import construct
from halton_cbc.search import algorithm1
from halton_cbc.sets import entry, lock
from tests.faults import fail_with
from tests.program import ROOT

SET = "search -n 100 -d 6 --format json"


@pytest.fixture
def steps(monkeypatch):
    """The base of every coordinate that is really searched."""
    bases, real = [], algorithm1.Step
    monkeypatch.setattr(algorithm1, "Step", lambda *job: bases.append(job[1]) or real(*job))
    return bases


def test_a_second_run_searches_nothing_and_prints_the_same(cli, steps):
    first, second = cli(SET), cli(SET, "--weights", "1/j^2")
    assert first.out == second.out
    assert (first.err, second.err) == ("", "halton-cbc: from cache\n")
    assert len(steps) == 6


@pytest.mark.parametrize(
    ("other", "searched"),
    [
        ("-d 4", 0),
        ("-d 9", 3),
        ("-n 101", 6),
        ("--method cbc-leap", 6),
        ("--primes 2,3,5,7,13,11", 2),
        ("--weights 1,1/4,1/9,0.06,0.04,0.01", 3),
        ("--refresh", 6),
        ("--no-cache", 6),
    ],
)
def test_only_what_is_missing_is_searched(cli, steps, other, searched):
    cli(SET)
    steps.clear()
    found = cli(f"{SET} {other}").out
    assert len(steps) == searched
    assert found == cli(f"{SET} {other.replace('--refresh', '')} --no-cache").out


def test_no_cache_writes_nothing(cli, cache):
    assert cli(SET, "--no-cache").status == 0
    assert not cache.exists()


def test_a_truncated_or_altered_entry_is_never_believed(cli, cache):
    right, rng = cli(SET).out, random.Random(0)
    (path,) = cache.iterdir()
    good = path.read_bytes()
    for _ in range(150):
        at = rng.randrange(len(good) - 1)
        path.write_bytes(rng.choice([good[:at], good[:at] + b"%d" % (at % 10) + good[at + 1 :]]))
        assert cli(SET).out == right
        assert json.loads(path.read_bytes()) == json.loads(good)
    path.write_bytes(good.replace(b'"starts": [', b'"starts": [1'))
    assert "damaged" in cli(SET).err


@pytest.mark.parametrize("method", ["cbc", "cbc-polish"])
def test_an_entry_under_the_wrong_name_is_not_used(cli, cache, method):
    line = f"{SET} --method {method}"
    right = cli(line).out
    cli(line, "--weights", "1", "--cache-dir", "other")
    shutil.copy(*Path("other").glob(f"{method}-n*"), *cache.glob(f"{method}-n*"))
    assert cli(line).out == right


@pytest.mark.parametrize(
    "fields",
    [
        {"leaps": (1, 3, 1)},
        {"starts": (16, 2, 14)},
        {"starts": (0, 2)},
        {"squared_errors": (0.1, -0.1, 0.1)},
    ],
)
def test_a_right_checksum_over_impossible_values(fields):
    (path,) = ROOT.glob("tests/fixtures/cache-v1/cbc-n8-*")
    with pytest.raises(entry.DamagedEntryError):
        entry.Entry.decode(entry.Entry.decode(path.read_bytes())._replace(**fields).encode())


def test_a_newer_entry_is_listed_and_not_used(cli, cache, steps):
    right = cli(SET).out
    (path,) = cache.iterdir()
    document = json.loads(path.read_bytes()) | {"version": entry.NEWEST_VERSION + 1}
    del document["checksum"]
    path.write_text(json.dumps(document | {"checksum": entry._digest(document)}))
    assert [item["status"] for item in cli("cache list --format json").json] == ["newer"]
    assert cli(SET).out == right
    assert len(steps) == 12


def test_version_1_opens_whole(cli, cache, steps):
    shutil.copytree(ROOT / "tests/fixtures/cache-v1", cache)
    chosen = cli("search -n 20 -d 4 --method random-leap --seed 1 --format json")
    assert (chosen.json["leaps"], chosen.err) == ([1, 1, 1, 2], "halton-cbc: from cache\n")
    paper, leap = construct(8, 3), construct(30, 3, 0.5, "cbc-leap", primes=[7, 2, 13])
    assert not steps
    resumed = construct(9, weights=[1, 0.5, 0.25, 0.125])
    assert steps == [5, 7]
    assert (paper.starts, resumed.starts) == ((0, 2, 14), (1, 9, 15, 45))
    assert paper.squared_error == pytest.approx(4.867331564737118e-03, rel=1e-12)
    assert leap == construct(30, 3, 0.5, "cbc-leap", primes=[7, 2, 13], cache=False)


def test_version_2_opens_whole(cache, monkeypatch):
    shutil.copytree(ROOT / "tests/fixtures/cache-v2", cache)
    with monkeypatch.context() as cached:
        cached.setattr("halton_cbc.sets.polished.polished", None)
        rule = construct(40, 3, method="cbc-polish")
    fresh = construct(40, 3, method="cbc-polish", cache=False)
    assert (rule, rule.squared_errors) == (fresh, pytest.approx(fresh.squared_errors, rel=1e-12))


def test_an_entry_must_hold_permutations_of_this_recipe(monkeypatch):
    (path,) = (ROOT / "tests/fixtures/cache-v2").iterdir()
    good = entry.Entry.decode(path.read_bytes())
    for cells in (good.cells[:-4], good.cells[4:8] + good.cells[4:], good.cells[:160]):
        with pytest.raises(entry.DamagedEntryError):
            entry.Entry.decode(good._replace(cells=cells).encode())
    assert f"{good._replace(recipe=2).key}.json" != path.name == f"{good.key}.json"


def test_an_unwritable_cache_is_one_warning(cli, tmp_path):
    (tmp_path / "file").touch()
    done = cli(SET, "--cache-dir", "file/cache")
    assert (done.status, done.out) == (0, cli(SET).out)
    assert done.err.count("warning: cannot write to the cache") == 1


def test_a_read_only_cache_serves_hits_and_prefixes(cli, cache, monkeypatch):
    right = cli(SET).out
    with monkeypatch.context() as mount:
        for name in ("open", "replace", "unlink", "makedirs"):  # Modes would not stop root.
            mount.setattr(os, name, fail_with(errno.EROFS))
        assert cli(SET) == (0, right, "halton-cbc: from cache\n")
        assert cli(SET, "-d", 3).err == "halton-cbc: from cache\n"
        assert "Read-only" in cli(SET, "-d", 8).err


@pytest.mark.posix
@pytest.mark.parametrize("number", [errno.ENOSYS, errno.ENOLCK])
def test_a_file_system_without_locks(cli, cache, monkeypatch, number):
    monkeypatch.setattr("fcntl.flock", fail_with(number))
    assert cli(SET).err == ""
    assert [path.suffix for path in cache.iterdir()] == [".json"]


def test_a_rename_that_reports_failure_after_it_succeeded(cli, monkeypatch):
    real = os.replace
    monkeypatch.setattr(os, "replace", lambda *paths: real(*paths) or real(*paths))
    assert cli(SET).err == ""
    assert "from cache" in cli(SET).err


@pytest.mark.posix
@pytest.mark.parametrize("umask", [0o002, 0o077])
def test_the_umask_sets_the_modes(cli, cache, umask):
    before = os.umask(umask)
    try:
        cli(SET)
    finally:
        os.umask(before)
    modes = [stat.S_IMODE(path.stat().st_mode) for path in (cache, *cache.iterdir())]
    assert modes == [0o777 & ~umask, 0o666 & ~umask]


def test_list_path_and_clear(cli, cache):
    error = cli(SET).json["error"]
    (listed,) = cli("cache list --format json").json
    assert (listed["status"], listed["n"], listed["dim"], listed["error"]) == (
        "complete",
        100,
        6,
        error,
    )
    assert b"1 cache entry" in cli("cache list").out
    assert cli("cache path").out.decode() == f"{cache}\n"
    others = {cache / name for name in ("notes.json", "cbc-notes.json", "data.tmp", "my.lock")}
    for path in (*others, cache / f".{listed['file']}.ab12.tmp"):
        path.touch()
    assert "removed 1 cache entry" in cli("cache clear").err
    assert set(cache.iterdir()) == others


def test_the_default_folder_is_the_users_cache(cli, monkeypatch):
    import platformdirs

    monkeypatch.delenv("HALTON_CBC_CACHE_DIR")
    folder = platformdirs.user_cache_dir("halton-cbc", appauthor=False)
    assert cli("cache path").out.decode() == f"{folder}\n"


def test_a_waiter_looks_at_the_lock_once_in_four_seconds(monkeypatch):
    pauses = []

    def busy_for_an_hour(_):
        return (None, b"%d" % len(pauses)) if sum(pauses) < 3600 else (0, b"")

    monkeypatch.setattr(lock, "_try_lock", busy_for_an_hour)
    monkeypatch.setattr(lock.time, "sleep", pauses.append)
    lock._acquire("cache/a.lock", pytest.fail, print)
    assert pauses[0] < 0.1
    assert 890 < len(pauses) < 910


def test_the_list_tells_entries_apart(cli):
    for options in ("", "--weights 1", "--primes 2,3,5,7,11,17", "--primes 2,3,5,17,11,13"):
        cli(f"{SET} {options}")
    assert len(set(cli("cache list").out.splitlines()[4:])) == 4
    listed = cli("cache list --format json").json
    assert len({str((item["primes"], item["weights"])) for item in listed}) == 4


@pytest.mark.parametrize("is_raised", [True, False])
def test_a_user_without_a_home_goes_on_without_the_cache(cli, monkeypatch, is_raised):
    def no_home(*_, **__):
        if is_raised:
            raise RuntimeError("could not determine the home directory")
        return "~/.cache/halton-cbc"  # As older releases of platformdirs do.

    lines = [f"points -n 64 -d 3 --method {method}" for method in ("cbc", "cbc-polish")]
    right = [cli(line).out for line in lines]
    monkeypatch.delenv("HALTON_CBC_CACHE_DIR")
    monkeypatch.setattr("platformdirs.user_cache_dir", no_home)
    for line, points in zip(lines, right, strict=True):
        done = cli(line)
        assert (done.out, done.err.count("no home directory")) == (points, 1)
    assert not os.listdir()
