import hashlib
import io
import json
import re
import signal
from pathlib import Path

import numpy as np
import pytest
from scipy import special, stats

from halton_cbc import InputError, construct, polish, worst_case_error
from halton_cbc.polishing.cells import cells_of
from halton_cbc.polishing.settling import settled
from tests.program import HANG_SECONDS, patched, started, wait_for


def is_centred_hypercube(x):
    return ((np.arange(len(x)) + 0.5) / len(x) == np.sort(x, axis=0).T).all()


@pytest.mark.parametrize(
    ("n", "dim", "weights", "digest"),
    [
        (20, 3, "1", "3e7ec54d94ee6b27"),
        (300, 9, "j^-2", "5f49947fd668910c"),
        (1100, 3, "1,0,0.5", "426db0313627a456"),
        (1100, 8, "j^-2", "4f9019bfa2815809"),
        (28, 4, "j^-2", "713863093dfdbfbf"),
        (32, 4, "j^-2", "b6b424b5855aa7bd"),
        (200, 6, "j/10", "30149cc89d0dc50a"),
        (1010, 9, "0.02*j", "1e4872f02571124e"),
        (120, 24, [0.05, 0.1] * 12, "b10971f9fc0381f3"),
        # The columns of these are separated.
        (12, 10, "j^-2", "272d9d4ecfe22e6f"),
        (128, 60, "j^-2", "54c30970a1abcb24"),
        (32, 20, "1", "1b3f862cb6c5c240"),
    ],
)
def test_the_released_recipe_never_changes(n, dim, weights, digest):
    points = construct(n, dim, weights, "cbc-polish").points()
    assert hashlib.sha256(points.astype("<f8").tobytes()).hexdigest()[:16] == digest


@pytest.mark.parametrize(
    ("n", "dim", "weights", "error"), [(1024, 5, 1, 6.22e-3), (1000, 10, "j^-2", 0.99e-3)]
)
def test_the_errors_of_an_independent_prototype(n, dim, weights, error):
    rule = construct(n, dim, weights, "cbc-polish")
    assert is_centred_hypercube(rule.points())
    assert rule.error < 1.02 * error


def test_smooth_integrals_gain():
    def error(method):
        x = construct(500, 4, method=method).points()
        a = np.random.default_rng(0).random((4, 50)) / np.arange(1, 5)[:, None]
        return np.linalg.norm(np.exp(x @ a).mean(axis=0) - np.prod(np.expm1(a) / a, axis=0))

    assert error("cbc-polish") < error("cbc-leap") / 10


def test_a_radial_function_has_little_bias():
    """The mean length of 12 normal draws. Scrambled Sobol' points err by 1.2e-3 here."""
    z = special.ndtri(construct(1024, 12, 0.1, "cbc-polish").points())
    assert abs(np.linalg.norm(z, axis=1).mean() - stats.chi.mean(12)) < 2 * 1.2e-3


def test_settling_cancels_moments():
    def moments(x):
        t = (cells_of(x) + 0.5) / x.shape[1] - 0.5
        return [np.abs(np.triu(np.corrcoef(t**k), 1)).max() for k in (1, 2)]

    x = np.random.default_rng(0).random((4, 500))
    assert (np.array(moments(settled(x, np.full(4, 0.25)))) < np.array(moments(x)) / 10).all()


RNG = np.random.default_rng(1)
DESIGNS = {
    "one point": ([[0.1, 0.9]], 1),
    "two points": ([[0.1, 0.9], [0.2, 0.3]], 1),
    "one coordinate": (RNG.random((40, 1)), 1),
    "nearly equal points": (0.5 + 1e-9 * RNG.random((40, 3)), 1),
    "a zero weight": (RNG.random((40, 3)), [0, 1, 0]),
    "tiny weights": (RNG.random((40, 3)), [1e-200, 1e-300, 1e-200]),
    "huge weights": (RNG.random((40, 2)), 1e100),
    "columns first": (np.asfortranarray(RNG.random((40, 3))), 1),
}


@pytest.mark.parametrize("name", DESIGNS)
def test_any_design_becomes_a_better_hypercube(name):
    x, weights = DESIGNS[name]
    copy, polished = np.array(x), polish(x, weights)
    assert is_centred_hypercube(polished)
    assert worst_case_error(polished, weights) < worst_case_error(x, weights)
    assert np.array_equal(x, copy)


@pytest.mark.parametrize("x", [np.full((40, 3), 0.5), RNG.integers(2, size=(40, 3))])
def test_a_design_of_only_constants_or_switches_keeps_them(x):
    assert np.array_equal(np.sort(polish(x, 1), axis=0), np.sort(x, axis=0))


def test_rows_keep_their_order():
    x = np.random.default_rng(2).permutation(construct(200, 3, method="plain").points())
    assert np.abs(polish(x) - x).mean() < 0.05


def test_the_start_is_kept_if_it_is_better(cli):
    options = "-n 64 -d 20 --weights 1 --method"
    start, kept = cli(f"points {options} cbc-leap"), cli(f"points {options} cbc-polish")
    assert kept.out == start.out
    assert "would raise" in kept.err
    assert "would raise" in cli(f"search {options} cbc-polish -o rule.json").err
    assert cli("points --from rule.json").out == start.out
    Path("start.csv").write_bytes(start.out)
    again = cli("polish start.csv --weights 1 -q")
    assert (again.out, "unchanged" in again.err) == (start.out, True)


def test_fewer_dimensions_are_not_taken_from_the_cache():
    construct(50, 4, method="cbc-polish")
    assert construct(50, 3, method="cbc-polish") == construct(
        50, 3, method="cbc-polish", cache=False
    )


def test_the_command_keeps_the_box_and_the_names(cli):
    x = construct(60, 2, method="random", seed=1).points()
    rows = "".join(f"{i},{1 + 2 * a},{-b},7\n" for i, (a, b) in enumerate(x.tolist(), 1))
    Path("mine.csv").write_text("run,width,depth,cost\n" + rows)
    done = cli("polish mine.csv --columns width,depth --bounds 1:3,-1:0 --weights 1 --header")
    start = np.column_stack([x[:, 0], 1 - x[:, 1]])
    right = polish(start, 1)
    assert done.out.startswith(b"width,depth\n")
    found = np.loadtxt(io.BytesIO(done.out), delimiter=",", skiprows=1)
    np.testing.assert_allclose(found, right * [2, 1] + [1, -1], rtol=1e-15)
    errors = map(float, re.search(r"error (\S+) before, (\S+) after", done.err).groups())
    assert list(errors) == pytest.approx([worst_case_error(y, 1) for y in (start, right)], 1e-5)


@pytest.mark.parametrize("points", [[[0.5, 1.5]], [0.5, 0.5], [[np.nan]]])
def test_bad_points(points):
    with pytest.raises(InputError):
        polish(points)


@pytest.mark.posix
@pytest.mark.parametrize(("shape", "function"), [((4096, 4), "energy"), ((2**15, 2), "term_sums")])
def test_a_signal_ends_a_call_that_is_under_way(cache, shape, function):
    """The call lasts until its stop flag is set, and the real kernel must then do nothing."""
    np.save("large.npy", np.random.default_rng(0).random(shape))
    waiting = patched(f"""
import time
from pathlib import Path
from halton_cbc import kernel
def waiting(*job, real=kernel.loops.{function}):
    *_, out, stop = job
    Path("begun").touch()
    while not stop[0]:
        time.sleep(0.005)
    real(*job)
    Path("worked" if out.any() else "stopped").touch()
kernel.loops.{function} = waiting
from halton_cbc.runtime import threads
threads._SHORT_ITEM = 0  # No call is left to the main thread.""")
    with started("polish large.npy --threads 2", waiting) as process:
        wait_for(Path("begun").exists)
        process.send_signal(signal.SIGINT)
        assert process.wait(HANG_SECONDS) == 130
    assert (Path("stopped").exists(), Path("worked").exists()) == (True, False)
    assert not list(cache.iterdir())


def test_a_polished_file_is_cached_by_its_points_and_weights(cli, cache):
    x = np.random.default_rng(0).random((30, 3))
    np.save("a.npy", x), np.save("b.npy", x[::-1])
    lines = "polish a.npy", "polish b.npy", "polish a.npy --weights 1"
    fresh = [cli(line, "--no-cache").out for line in lines]
    assert not cache.exists()
    for is_cached in (False, True):
        done = list(map(cli, lines))
        assert [d.out for d in done] == fresh
        assert {"in the cache" in d.err for d in done} == {is_cached}
    assert "in the cache" not in cli("polish a.npy --refresh").err
    assert [item["method"] for item in cli("cache list --format json").json] == ["given"] * 3
    polish(x, cache=False, cache_dir="unused"), polish(x, cache_dir="used")
    assert (Path("unused").exists(), len(list(Path("used").iterdir()))) == (False, 1)


def test_progress_rises_to_the_end():
    calls = []
    construct(40, 2, method="cbc-polish", progress=lambda *call: calls.append(call))
    fractions = [done for stage, done in calls if stage == "polish"]
    assert fractions == sorted(fractions)
    assert (len(fractions) > 100, fractions[-1]) == (True, 1)


def test_the_saved_permutations_are_the_points(cli):
    saved = json.loads(cli("search -n 40 -d 3 --method cbc-polish --format json").out)
    points = construct(40, 3, method="cbc-polish").points()
    assert np.array_equal((np.array(saved["permutations"]).T + 0.5) / 40, points)


def test_switches_counts_and_constants(cli):
    rng = np.random.default_rng(3)
    x = np.column_stack([rng.random(40), np.arange(40) % 2, np.full(40, 0.5), rng.permutation(40)])
    np.savetxt("mine.csv", x, delimiter=",", header="a,on,fixed,count", comments="")
    line = "polish mine.csv --bounds 0:1,0:1,0:1,0:39 --dim 4 -q"
    usual = np.loadtxt(io.BytesIO(cli(line).out), delimiter=",")
    assert np.array_equal(np.sort(usual[:, 1:], axis=0), np.sort(x[:, 1:], axis=0))
    assert np.array_equal(np.sort(usual[:, 0]), (np.arange(40) + 0.5) / 40)
    assert "keep their values, here in on, fixed, count" in cli(line.removesuffix("-q")).err
    done = cli(f"{line} --keep-values")
    kept = np.loadtxt(io.BytesIO(done.out), delimiter=",")
    assert np.array_equal(np.sort(kept, axis=0), np.sort(x, axis=0))
    assert (done.err, bool(re.match(rb"0\.\d+,[01],0\.5,\d+\n", done.out))) == ("", True)
    cube = x / [1, 1, 1, 39]
    notes = []
    assert np.array_equal(kept / [1, 1, 1, 39], polish(cube, keep_values=True, notify=notes.append))
    assert notes[-1].endswith(f" {worst_case_error(kept / [1, 1, 1, 39]):.6g} after")
    assert np.array_equal(kept[:, 0].argsort(), polish(cube)[:, 0].argsort())
    assert worst_case_error(kept / [1, 1, 1, 39]) < worst_case_error(cube)


@pytest.mark.parametrize(
    ("change", "is_kept"),
    [
        (lambda u: u.round(1), True),
        (lambda u: u.round(2), True),
        (lambda u: np.floor(3 * u) / 3, True),
        (lambda u: np.maximum(u - 0.1, 0), True),
        (lambda u: np.maximum(u - 0.1, 0).round(6), True),
        (lambda u: u.round(3), False),
    ],
)
def test_repeated_values_stay_unless_a_fine_rounding_explains_them(change, is_kept):
    x = np.random.default_rng(3).random((200, 2))
    x[:, 1] = change(x[:, 1])
    assert len(np.unique(x[:, 1])) < 200
    right = np.sort(x[:, 1]) if is_kept else (np.arange(200) + 0.5) / 200
    assert np.array_equal(np.sort(polish(x)[:, 1]), right)


@pytest.mark.parametrize(("header", "written"), [("Δp,2theta", "Δp,2theta"), ("0,1", "x1,x2")])
def test_the_header_keeps_the_users_names(cli, header, written):
    Path("mine.csv").write_text(f"{header}\n0.125,0.625\n0.375,0.25\n", "utf-8")
    assert cli("polish mine.csv --input-header --header").out.decode().startswith(f"{written}\n")
