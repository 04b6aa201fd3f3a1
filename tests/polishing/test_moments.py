"""The polish by moments: its kernel against plain polynomials, and the sets that it gives."""

import base64
import hashlib
import itertools
import math
import pickle
import re
from pathlib import Path

import numpy as np
import pytest
from numpy.polynomial import Legendre
from scipy import special

from halton_cbc import LimitError, construct, kernel, load, polish, worst_case_error
from halton_cbc.kernel.arrays import SUM_BITS
from halton_cbc.polishing.gauss_newton import descend
from halton_cbc.polishing.terms import HIGHEST_DEGREE, Terms
from halton_cbc.runtime.threads import Pool
from halton_cbc.sets.compare import scrambled_points
from tests.program import ROOT

GO = bytearray(1)
LARGE = "-n 4100 -d 4 --method cbc-polish"


def is_hypercube(x):
    return (np.arange(len(x)) == np.sort(np.floor(x * len(x)), axis=0).T).all()


def degrees_of(products):
    """Return each term's degree in every coordinate, by reading the kernel's tables."""
    units = np.eye(len(products.first_rows) - 1, dtype=int)
    rows = [0 * units[0]]
    for unit, count in zip(units, np.diff(products.first_rows), strict=True):
        rows += [k * unit for k in range(1, count + 1)]
    for left, right in products.stems:
        rows.append(rows[left] + rows[right])
    stems = np.repeat(products.runs[:, 0], np.diff(products.runs[:, 1], prepend=0))
    return np.array(rows)[stems] + np.array(rows)[products.factors]


def plain_terms(x, degrees, derivative=None):
    """Return each term at each point, perhaps differentiated in one coordinate."""
    values = np.ones((len(degrees), x.shape[1]))
    for j, row in enumerate(x):
        for k in np.unique(degrees[:, j]):
            factor = math.sqrt(2 * k + 1) * Legendre.basis(k, domain=[0, 1])
            values[degrees[:, j] == k] *= factor.deriv(int(j == derivative))(row)
    return values


@pytest.mark.parametrize("g", [(0.7, 0.21, 0.093), (0.011, 0.73, 0.29), (0.31, 0.31, 0.31), (0.8,)])
@pytest.mark.parametrize(("count", "degree"), [(1, 128), (90, 128), (25, 3)])
def test_the_most_important_terms_are_chosen(g, count, degree):
    def importance(degrees):
        return math.prod(w / k**3 for w, k in zip(g, degrees, strict=True) if k)

    objective = Terms(np.array(g), 2000).objective(count, degree, 0)
    degrees = degrees_of(objective.products)
    highest = min(degree, 30 if len(g) > 1 else HIGHEST_DEGREE)
    every = list(itertools.product(range(highest + 1), repeat=len(g)))[1:]
    right = sorted(map(importance, every), reverse=True)[:count]
    assert sorted(map(importance, degrees), reverse=True) == pytest.approx(right, rel=1e-12)
    assert len(np.unique(degrees, axis=0)) == len(right)
    shares = objective.weights * (degrees * (degrees + 1)).sum(axis=1)
    assert (shares.min(), shares.max() < 1) == (pytest.approx(0.25), True)


def test_the_heaviest_coordinates_are_paired_once():
    g = np.random.default_rng(0).permutation(0.5 ** np.arange(1, 13))
    degrees = degrees_of(Terms(g, 30).objective(30, 128, 9).products)
    pairs = [tuple(np.flatnonzero(d)) for d in degrees if d.max() == 1 and d.sum() == 2]
    assert sorted(pairs) == list(itertools.combinations(np.flatnonzero(g > 0.5**9.5), 2))


def drawn(n):
    rng = np.random.default_rng(n)
    x = rng.random((5, n))
    x[0, 0], x[1, -1] = 0, 1
    products = Terms(np.array([0.2, 0.6, 1e-9, 0.3, 0.01]), 300).objective(300, 128, 4).products
    return x, products, rng.normal(size=len(products.factors)).astype(np.float32)


def by_the_kernel(x, products, mix, stop=GO):
    sums, gradient = np.zeros(len(mix), np.int64), np.zeros(x.shape, np.float32)
    kernel.loops.term_sums(x, products, sums, stop)
    kernel.loops.term_gradient(x, products, mix, gradient, stop)
    return sums, gradient


@pytest.mark.parametrize("n", [1, 7, 63, 64, 65, 512, 513, 1100])
def test_the_sums_and_the_slopes_on_every_kernel(n, use_kernel):
    x, products, mix = drawn(n)
    degrees, found = degrees_of(products), set()
    for name in ("native", "portable", "numpy"):
        use_kernel(name)
        sums, gradient = by_the_kernel(x, products, mix)
        found.add((tuple(sums), tuple(gradient.ravel())))
    assert len(found) == 1
    assert sums / 2**SUM_BITS / n == pytest.approx(plain_terms(x, degrees).mean(axis=1), abs=4e-6)
    right = x * (1 - x) * [mix @ plain_terms(x, degrees, j) for j in range(len(x))]
    np.testing.assert_allclose(gradient, right, rtol=0, atol=1e-6 * max(1, np.abs(right).max()))


@pytest.mark.usefixtures("every_kernel")
def test_a_set_flag_stops_the_kernel():
    assert not any(out.any() for out in by_the_kernel(*drawn(70), bytearray(b"\1")))


@pytest.mark.parametrize("table", ["first_rows", "stems", "runs", "factors"])
@pytest.mark.parametrize("value", [-1, 10**6])
def test_the_kernel_refuses_a_row_outside_its_table(table, value):
    x, products, mix = drawn(9)
    getattr(products, table).flat[1] = value
    with pytest.raises(ValueError, match="do not fit"):
        by_the_kernel(x, products, mix)


@pytest.mark.parametrize("overshoot", [1, 8])
def test_the_descent_cancels_the_means_even_if_its_steps_are_too_long(overshoot):
    x = np.random.default_rng(0).random((4, 700))
    objective = Terms(np.full(4, 0.25), 60).objective(60, 128, 0)
    objective = objective._replace(weights=overshoot * objective.weights)

    def loss():
        return objective.weights @ plain_terms(x, degrees_of(objective.products)).mean(axis=1) ** 2

    before = loss()
    with Pool(2) as pool:
        descend(x, objective, 12, pool, lambda _: None)
    assert loss() < before / 10**4


@pytest.mark.parametrize(
    ("n", "dim", "weights", "digest"),
    [
        (4100, 4, "j^-2", "56d42195b4607f79"),
        (8193, 1, "1", "2645fc540e9a5923"),
        (1531, 30, "j/10", "360a62fc9507d618"),
        (2600, 10, "1,0,0,0.5,0,0,0,0,0,2", "782b3ecc4a7607c4"),
        (331, 620, "1/s", "d187d625834e8388"),
        (16411, 9, "j^-2", "77f9e23dc5a351fa"),
    ],
)
def test_the_released_recipe_gives_a_hypercube_and_never_changes(n, dim, weights, digest):
    x = construct(n, dim, weights, "cbc-polish").points()
    assert is_hypercube(x)
    assert hashlib.sha256(x.astype("<f8").tobytes()).hexdigest()[:16] == digest


def test_the_same_bytes_on_any_kernel_and_threads(use_kernel):
    found = set()
    for name, threads in (("native", 1), ("native", 5), ("portable", 2), ("numpy", 1)):
        use_kernel(name)
        found.add(construct(4100, 4, method="cbc-polish", threads=threads, cache=False).cells)
    assert len(found) == 1


def test_the_polish_over_pairs_ends_at_its_limit():
    on_limit, past = (construct(n, 64, "1/s", "cbc-polish").points() for n in (1024, 1025))
    assert (on_limit * 1024 % 1 == 0.5).all()
    assert np.abs(past * 1025 % 1 - 0.5).max() > 0.1


@pytest.mark.parametrize("weights", ["j^-2", "(s+1-j)^-2"])
def test_smooth_integrals_have_a_fifth_of_sobols_error(weights):
    rule = construct(4096, 12, weights, "cbc-polish")
    a = np.random.default_rng(0).uniform(-1, 1, (12, 50)) * np.sqrt(rule.weights)[:, None]

    def error(x):
        return np.linalg.norm(np.exp(x @ a).mean(axis=0) - np.prod(np.expm1(a) / a, axis=0))

    theirs = np.mean([error(scrambled_points("scrambled-sobol", 4096, 12, i)) for i in range(8)])
    assert error(rule.points()) < theirs / 5


def test_normal_draws_have_their_variance():
    """The centres of the cells lack 1.3/N of it."""
    z = special.ndtri(construct(1024, 100, method="cbc-polish").points())
    assert abs((z * z).mean() - 1) < 0.3 / 1024


def test_no_step_visits_the_pairs(cli, monkeypatch):
    for module in ("measures.discrepancies", "sets.polished"):
        monkeypatch.setattr(f"halton_cbc.{module}.measure_squared", None)
    monkeypatch.setattr("halton_cbc.search.algorithm1.search", None)
    assert cli(f"points {LARGE} -o x.npy").status == 0
    assert cli(f"search {LARGE} --no-errors --format json").json["error"] is None
    assert cli("polish x.npy").out.count(b"\n") == 4100


def test_shards_share_one_compact_entry(cli, cache):
    shards = [cli(f"points {LARGE} --shard {i}/3") for i in range(3)]
    assert ["from cache" in shard.err for shard in shards] == [False, True, True]
    whole = cli(f"points {LARGE} --no-cache").out
    assert b"".join(shard.out for shard in shards) == whole
    (entry,) = cache.iterdir()
    assert entry.stat().st_size < 4 * 4100 * 4 + 1000
    assert cli("points --from", entry).out == whole
    assert [item["status"] for item in cli("cache list --format json").json] == ["complete"]
    for damaged in (entry.read_bytes()[:-4], entry.read_bytes()[:-4] + b"1234"):
        entry.write_bytes(damaged)
        assert cli("points --from", entry).refused("damaged")
        again = cli(f"points {LARGE}")
        assert (again.out, "damaged" in again.err) == (whole, True)
    cli("cache clear")
    assert not entry.exists()


@pytest.mark.parametrize("command", ["search", "error"])
def test_errors_that_were_asked_for_are_cached(cli, monkeypatch, command):
    line, dry = f"{command} {LARGE} --format json", f"error {LARGE} --dry-run --format json"
    right = worst_case_error(construct(4100, 4, method="cbc-polish").points())
    before = cli(dry).json["seconds"]
    assert cli(line).json["error"] == right
    assert cli(dry).json["seconds"] < before
    monkeypatch.setattr("halton_cbc.measures.discrepancies.measure_squared", None)
    assert cli(line).json["error"] == right


def test_it_is_saved_and_pickled_whole(cli):
    rule = construct(4100, 4, method="cbc-polish")
    saved = cli(f"search {LARGE} --format json")
    Path("rule.json").write_bytes(saved.out)
    assert load("rule.json") == rule == pickle.loads(pickle.dumps(rule))
    cells = np.frombuffer(base64.b64decode(saved.json["cells"]), "<u4").reshape(4, 4100)
    assert np.array_equal((cells.T + 0.5) / 2**32, rule.points())


def test_version_3_opens_whole():
    (entry,) = ROOT.glob("tests/fixtures/cache-v3/*")
    saved = ROOT / "tests/fixtures/saved-v3/large.json"
    assert load(entry) == load(saved) == construct(8193, 1, 1, "cbc-polish")


def test_a_set_that_could_not_be_read_back_is_not_saved(cli, cache):
    assert cli("search -n 2^20 -d 50 --method cbc-polish -o x.json").refused("--from reads")
    assert not cache.exists()


def test_memory_and_the_dry_run(cli, cache):
    line = "points -n 2^20 -d 20 --method cbc-polish"
    dry = cli(f"{line} --dry-run --format json").json
    assert (dry["refusal"], 8 * 20 * 2**20 < dry["memory_bytes"] < 2**31) == (None, True)
    assert cli(f"{line} --memory 200M").refused("the polish needs", "raise --memory")
    assert not cache.exists()
    with pytest.raises(LimitError):
        construct(4100, 4, method="cbc-polish", memory="100K")


def test_progress_rises_to_the_end():
    calls = []
    construct(4100, 4, method="cbc-polish", progress=lambda *call: calls.append(call))
    fractions = [done for stage, done in calls if stage == "polish"]
    assert fractions == sorted(fractions)
    assert (len(set(fractions)) > 20, fractions[-1]) == (True, 1)


RNG = np.random.default_rng(1)
DESIGNS = {
    "random": RNG.random((4100, 4)),
    "nearly equal points": 0.5 + 1e-6 * RNG.random((4100, 4)),
    "near corners": np.abs(RNG.integers(2, size=(4100, 4)) - 1e-6 * RNG.random((4100, 4))),
    "columns first": np.asfortranarray(RNG.random((4100, 4))),
}


@pytest.mark.parametrize("name", DESIGNS)
def test_any_large_design_becomes_an_even_hypercube(name):
    x = DESIGNS[name]
    copy, polished = x.copy(), polish(x, 1)
    assert is_hypercube(polished)
    assert np.exp(polished.sum(axis=1)).mean() == pytest.approx(np.expm1(1) ** x.shape[1], 1e-5)
    assert np.array_equal(x, copy)


def test_a_large_grid_keeps_its_levels():
    x = np.indices((17, 17, 17)).reshape(3, -1).T / 16
    assert np.array_equal(np.sort(polish(x, 1), axis=0), np.sort(x, axis=0))


def test_a_large_design_keeps_its_rows_and_its_values(cli):
    x = DESIGNS["random"].round(2)
    np.save("x.npy", x)
    done = cli("polish x.npy --keep-values -o kept.npy")
    kept = np.load("kept.npy")
    assert np.array_equal(np.sort(kept, axis=0), np.sort(x, axis=0))
    assert np.abs(kept - polish(x)).max() < 0.04
    assert np.abs(kept - x).mean() < 0.05
    assert not re.search("before.*after", done.err)
