"""Speed against SciPy and NumPy. T is one L2-star discrepancy of the same size and threads."""

import os
import sys
import time
from functools import partial

import numpy as np
from scipy.stats import qmc

import halton_cbc
from halton_cbc.laws.options import SpaceOptions
from halton_cbc.runtime.settings import Settings
from halton_cbc.study.runs.files import Sources
from halton_cbc.study.runs.joining import read_runs
from halton_cbc.tables.writing import encode_points
from tests import reference
from tests.benchmarks.timing import (
    PROGRAM,
    head,
    peak_and_seconds,
    process,
    row,
    searching,
    side_by_side,
)


def discrepancy(points, threads, method="L2-star"):
    return partial(qmc.discrepancy, points, method=method, workers=threads)


COLD_SECONDS = 4


def peak(n, dim, threads):
    return peak_and_seconds("search", "-n", n, "-d", dim, "--threads", threads, "--no-cache")[0]


def search(_):
    head("N", "s", "threads", "T (s)", "cbc (s)", "cbc / T", "cbc-leap / T", "peak of cbc (MiB)")
    for n, dim in ((16384, 20), (4096, 100), (1024, 1000)):
        x = np.random.default_rng(0).random((n, dim))
        for k in (1, 2):
            jobs = (
                discrepancy(x, k),
                searching(n, dim, k),
                searching(n, dim, k, "--method", "cbc-leap"),
            )
            t, cbc, leap = side_by_side(*jobs, repeats=5 if k > 1 else 3, pause=COLD_SECONDS)
            row(n, dim, k, t, cbc, f"{cbc / t:.2f}", f"{leap / t:.1f}", round(peak(n, dim, k)))


def large_search(_, n=32768, dim=50):
    (t,) = side_by_side(discrepancy(np.random.default_rng(0).random((n, dim)), 2), repeats=1)
    head("`--memory`", "T (s)", "cbc (s)", "cbc / T", "peak (MiB)")
    for memory in ("6G", "400M"):
        time.sleep(COLD_SECONDS)
        size, own = peak_and_seconds(
            "search", "-n", n, "-d", dim, "--threads", 2, "--no-cache", "--memory", memory
        )
        row(memory, t, own, f"{own / t:.2f}", round(size))


def error(_):
    x = np.random.default_rng(0).random((16384, 20))
    head("measure", "threads", "SciPy (s)", "ours (s)", "times faster")
    for measure in ("sobolev", "CD", "WD", "MD"):
        for k in (1, 2):
            method = "L2-star" if measure == "sobolev" else measure
            theirs, ours = side_by_side(
                discrepancy(x, k, method),
                partial(halton_cbc.worst_case_error, x, threads=k, measure=measure),
            )
            row(measure, k, theirs, ours, theirs / ours)


def plain_leaps(n, primes, weights):
    """The choice of random-leap's leaps as one would first write it in NumPy."""
    lags = np.arange(1, n)
    products, leaps = (n - lags).astype(float), []
    for p, weight in zip(primes, weights, strict=True):
        rest, sizes = lags.copy(), np.ones(n - 1)
        while (deeper := rest % p == 0).any():
            rest[deeper] //= p
            sizes[deeper] *= p
        classes = rest % p
        renamed = np.outer(np.arange(1, p // 2 + 1), np.arange(p)) % p
        spreads = renamed * (p - renamed)
        leaps.append(1 + int(np.argmax(spreads @ np.bincount(classes, products / sizes, p))))
        products *= 1 + weight * (1 - 2 * spreads[leaps[-1] - 1][classes] / (sizes * p * p)) / 2
    return tuple(leaps)


def leaps(_):
    def ours(dim):
        return halton_cbc.construct(2**20, dim, method="random-leap", seed=1, cache=False)

    rule = ours(50)
    plain = partial(plain_leaps, rule.n, rule.primes, rule.weights)
    assert plain() == rule.leaps
    theirs, own, wide = side_by_side(plain, partial(ours, 50), partial(ours, 1000))
    head("plain NumPy, s = 50 (s)", "ours (s)", "times faster", "ours, s = 1000 (s)")
    row(theirs, own, theirs / own, wide)


def reading(folder):
    x, path = np.random.default_rng(0).random((10**6, 5)), folder / "points"
    loadtxt = f"import numpy; numpy.loadtxt({str(path)!r}, delimiter=',')"
    path.write_bytes(b"".join(encode_points([x], x.shape, "csv")))
    jobs = process(sys.executable, "-c", loadtxt), process(PROGRAM, "error", path, "--dry-run")
    theirs, ours = side_by_side(*jobs, repeats=7)
    head("numpy.loadtxt (s)", "ours (s)", "ratio")
    row(theirs, ours, ours / theirs)
    print()
    head("format", "file (MiB)", "peak (MiB)", "time (s)")
    for form in ("csv", "jsonl", "json", "npy"):
        path.write_bytes(b"".join(encode_points([x], x.shape, form)))
        row(form, path.stat().st_size / 2**20, *peak_and_seconds("error", path, "--dry-run"))


def wide_tables(folder):
    """Time the reading of 1024 runs of 1000 outputs, and the whole command less its start-up."""
    ids = np.array(list(np.ndindex(16, 64))) + np.array([1, 0])
    table = np.column_stack([ids, np.random.default_rng(0).random((1024, 1000))])
    header = ",".join(["replicate", "point", *(f"y{j}" for j in range(1000))])
    wide, tiny = folder / "wide.csv", folder / "tiny.csv"
    np.savetxt(tiny, table[:, :3], delimiter=",", header="replicate,point,y", comments="")
    head(
        "digits", "numpy.loadtxt (s)", "our reading (s)", "ratio", "all of `estimate` (s)", "ratio"
    )
    for digits in (17, 6):
        np.savetxt(wide, table, f"%.{digits}g", ",", header=header, comments="")
        theirs, ours, whole, start = side_by_side(
            partial(np.loadtxt, wide, delimiter=",", skiprows=1),
            partial(
                read_runs, Sources([str(wide)]), SpaceOptions(None, None, Settings()), Settings()
            ),
            process(PROGRAM, "estimate", wide, "--format", "csv"),
            process(PROGRAM, "estimate", tiny, "--format", "csv"),
            repeats=9,
        )
        row(digits, theirs, ours, ours / theirs, whole - start, (whole - start) / theirs)


def shards(folder):
    """Time the reading of many small files, and how that grows with their number."""
    rng, paths = np.random.default_rng(0), [str(folder / f"out-{i}.csv") for i in range(5000)]
    for i, path in enumerate(paths):
        table = np.column_stack([np.arange(1, 5), np.full(4, i), rng.random((4, 2))])
        np.savetxt(path, table, "%.17g", ",", header="replicate,point,y,z", comments="")
    head(
        "files of 4 runs", "numpy.loadtxt (s)", "our reading (s)", "ratio", "all of `estimate` (s)"
    )
    for some in (paths[:1250], paths):
        theirs, ours, whole = side_by_side(
            lambda some=some: [np.loadtxt(path, delimiter=",", skiprows=1) for path in some],
            partial(read_runs, Sources(some), SpaceOptions(None, None, Settings()), Settings()),
            process(PROGRAM, "estimate", *some),
        )
        row(len(some), theirs, ours, ours / theirs, whole)


def points(folder):
    n, dim = 10**6, 20
    head("work", "theirs (s)", "ours (s)", "times faster")
    for method, scramble in (("plain", False), ("random", True)):
        theirs, ours = side_by_side(
            lambda scramble=scramble: qmc.Halton(dim, scramble=scramble).random(n),
            lambda method=method: halton_cbc.construct(n, dim, method=method).points(),
            repeats=5,
        )
        row(f"`{method}` against SciPy's Halton, scramble={scramble}", theirs, ours, theirs / ours)
    rule = halton_cbc.construct(n // 4, dim, method="random", seed=1)
    x = rule.points()

    def write(form):
        with (folder / "ours").open("wb") as stream:
            stream.writelines(encode_points(rule.blocks(), x.shape, form))

    savetxt = partial(np.savetxt, folder / "theirs", x, fmt="%.17g", delimiter=",")
    theirs, *ours = side_by_side(savetxt, partial(write, "csv"), partial(write, "json"))
    for form, own in zip(("CSV", "JSON"), ours, strict=True):
        row(f"{form} against `numpy.savetxt`", theirs, own, theirs / own)
    options = ["-n", "2^53", "-d", dim, "--method", "random", "--seed", 1, "--count", 1000]
    near, far = side_by_side(
        *(process(PROGRAM, "points", *options, "--first", first) for first in (0, "2^49")),
        repeats=9,
    )
    print(f"\nA slice at index 2^49 takes {far:.2f} s, {far / near:.2f} times one at index 0.")


def cached(folder):
    env = {k: v for k, v in os.environ.items() if k != "HALTON_CBC_CACHE_DIR"}
    env["XDG_CACHE_HOME"] = str(folder)
    again = process(PROGRAM, "search", "-n", 16384, "-d", 20, "--format", "json", "-q", env=env)
    again()
    click, ours = side_by_side(process(sys.executable, "-c", "import click"), again, repeats=41)
    head("import click (ms)", "cached search (ms)", "ratio")
    row(click * 1000, ours * 1000, ours / click)


def literal_and_twin(_):
    head("search", "N", "s", "its time (s)", "native (s)", "ratio")
    primes, weights = (2, 3, 5), (1, 0.25, 0.125)
    fast = partial(halton_cbc.construct, 48, primes=primes, weights=weights, cache=False)
    slow, own = side_by_side(partial(reference.algorithm_1, 48, primes, weights), fast)
    row("the paper's literal algorithm, in Fractions", 48, 3, slow, own, slow / own)
    for kernel, n, label in (("numpy", 4096, "NumPy twin"), ("portable", 16384, "portable C")):
        other = searching(n, 20, 1, env=os.environ | {"HALTON_CBC_KERNEL": kernel})
        slow, own = side_by_side(other, searching(n, 20, 1))
        row(f"{label}, whole process", n, 20, slow, own, slow / own)
