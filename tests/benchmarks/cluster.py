"""Two ranks against one, and where the time of a search goes, which limits more of either."""

import sys
import time
from pathlib import Path
from unittest import mock

import halton_cbc
from halton_cbc import kernel
from tests.benchmarks.timing import head, row, searching, side_by_side

MPIEXEC = Path(sys.executable).with_name("mpiexec")


def ranks(_):
    jobs = [searching(32768, 10, 1, "--mpi", launcher=(MPIEXEC, "-n", k)) for k in (1, 2)]
    one, two = side_by_side(*jobs, repeats=5)
    head("one rank (s)", "two ranks (s)", "speed-up")
    row(one, two, one / two)


def _shares(n, dim):
    """Return the seconds of one thread in each kernel, and in Python."""
    spent, native = dict.fromkeys(("class_sums", "fold", "pair_sums", "score"), 0.0), kernel.loops

    def timed(name, function):
        def call(*args):
            began = time.perf_counter()
            result = function(*args)
            spent[name] += time.perf_counter() - began
            return result

        return call

    with mock.patch.multiple(
        native,
        **{k: timed(k, getattr(native, k)) for k in spent},
        block_sums=timed("class_sums", native.block_sums),
        fold_bands=timed("class_sums", native.fold_bands),
        divided_sums=timed("class_sums", native.divided_sums),
    ):
        began = time.perf_counter()
        halton_cbc.construct(n, dim, method="cbc", cache=False, threads=1)
        return [*spent.values(), time.perf_counter() - began - sum(spent.values())]


def profile(_):
    head(
        "N", "s", "class sums, or bands", "folding", "errors", "scoring (serial)", "Python (serial)"
    )
    for n, dim in ((32768, 50), (16384, 20), (4096, 100), (1024, 1000)):
        shares = _shares(n, dim)
        row(n, dim, *(f"{share / sum(shares):.1%}" for share in shares))
