"""The time and the memory of `estimate`."""

import math
from functools import partial

import numpy as np
import openturns as ot
import threadpoolctl

import halton_cbc
from halton_cbc.study.fit.fitting import fit_seconds
from halton_cbc.tables.writing import encode_points
from tests.benchmarks.fit import mirrored, reference, rms
from tests.benchmarks.models import REPORTING
from tests.benchmarks.timing import head, peak_and_seconds, row, side_by_side

RIVAL_TERMS = 1001


def chaos(y, x, laws, degree=None):
    """Return OpenTURNS' sparse chaos: LARS over the terms up to a total degree.

    The default is the highest up to 8 that has few enough terms.
    """
    degree = degree or max(d for d in range(1, 9) if math.comb(len(laws) + d, d) <= RIVAL_TERMS)
    basis = ot.OrthogonalProductPolynomialFactory(laws)
    size = basis.getEnumerateFunction().getBasisSizeFromTotalDegree(degree)
    selection = ot.LeastSquaresMetaModelSelectionFactory(ot.LARS(), ot.CorrectedLeaveOneOut())
    strategies = ot.FixedStrategy(basis, size), ot.LeastSquaresStrategy(selection)
    algorithm = ot.FunctionalChaosAlgorithm(x, y[:, None], ot.JointDistribution(laws), *strategies)
    algorithm.run()
    return algorithm.getResult()


def chaos_mean(y, x):
    return ot.FunctionalChaosRandomVector(
        chaos(y, x, [ot.Uniform(0, 1)] * x.shape[1], 4)
    ).getMean()[0]


def against_chaos(_):
    ot.TBB.SetThreadsNumber(1)
    head("model", "s", "OpenTURNS (s)", "ours (s)", "times faster", "our error / theirs")
    for model in (
        "dette",
        "otl circuit",
        "piston",
        "borehole",
        "robot arm",
        "wing weight",
        "logistic",
    ):
        (f, dim), right = REPORTING[model], reference(model)[0].mean
        sets = [
            mirrored(halton_cbc.construct(256, dim, method="cbc").points(), seed)
            for seed in range(6)
        ]
        y, x = f(sets[0]), sets[0]
        with threadpoolctl.threadpool_limits(1):
            theirs, ours = side_by_side(
                partial(chaos_mean, y, x), partial(halton_cbc.estimate, y, x)
            )
            error = rms([halton_cbc.estimate(f(x), x).mean - right for x in sets])
            their_error = rms([chaos_mean(f(x), x) - right for x in sets])
        row(model, dim, theirs, ours, theirs / ours, f"{error / their_error:.2g}")


def runs(n, dim, count=16):
    x = halton_cbc.construct(n, dim, method="random-leap", seed=1).replicates(count)
    return np.cos(x @ (2 / np.arange(1, dim + 1))), x


def both_ways(*arguments):
    asked = ["--quantiles", "5%,50%,95%", "--above", "0.9", "--below", "0.1"]
    plain = peak_and_seconds("estimate", *arguments)
    return *plain, *peak_and_seconds("estimate", *arguments, *asked)


def sizes(folder):
    head("rows", "inputs", "`halton_cbc.estimate` (s)", "with 3 quantiles and 2 thresholds (s)")
    for n, dim in ((64, 8), (256, 20)):
        mean = partial(halton_cbc.estimate, *runs(n, dim))
        asked = partial(mean, quantiles=[0.05, 0.5, 0.95], above=0.9, below=-0.9)
        row(16 * n, dim, *side_by_side(mean, asked, repeats=7))
    print()
    figures = "peak (MiB)", "time (s)", "with those: peak (MiB)", "time (s)"
    head("the command", "rows", *figures, "the fit's forecast (s)")
    for n, dim, count in ((62500, 8, 16), (10**6, 8, 1), (512, 1000, 16), (512, 2000, 16)):
        for name, array in zip("yx", runs(n, dim, count), strict=True):
            np.save(folder / f"{name}.npy", array.reshape(count, n, -1))
        label = f"the fit, {dim} inputs, {'one set' if count == 1 else 'replicates'}, `.npy`"
        measured = both_ways(folder / "y.npy", "--points", folder / "x.npy")
        row(label, n * count, *measured, fit_seconds(count, n * count, dim))
    for rows in (10**6, 10**7):
        rng, path = np.random.default_rng(0), folder / "runs.csv"
        table = np.column_stack([*np.divmod(rng.permutation(rows), rows // 16), rng.random(rows)])
        for label, columns, more in (
            ("in order", [2], ["--replicates", 16]),
            ("shuffled, with ids", [0, 1, 2], []),
        ):
            blocks, names = (
                np.array_split(table[:, columns], 100),
                ["replicate", "point", "y"][-len(columns) :],
            )
            path.write_bytes(
                b"".join(encode_points(blocks, table.shape, "csv", names, columns[:-1]))
            )
            row(f"no fit, CSV {label}", rows, *both_ways(path, *more), "-")
