"""Every wheel that can run here gives the bytes of this build."""

import sys
from pathlib import Path

import numpy as np
import pytest

from tests.program import output
from tests.systems.running import SYSTEMS, output_on

pytestmark = [pytest.mark.systems, pytest.mark.parametrize("system", SYSTEMS)]


def test_the_kernel_is_in_use(cli, system):
    right = cli("--version").out
    assert b"kernel: native" in right
    assert output_on(system, "--version") == (
        right.replace(b"avx2", b"portable") if system == "arm" else right
    )


@pytest.mark.parametrize("kernel", ["native", "portable"])
@pytest.mark.parametrize(
    "line",
    [
        "search -n 1500 -d 60",
        "search -n 8000 -d 3 --method cbc-leap",
        "points -n 200 -d 6 --method cbc-polish",  # By pairs.
        "points -n 4200 -d 4 --method cbc-polish",  # By moments.
    ],
)
def test_a_search_and_both_polishes(cli, system, kernel, line):
    line += " --no-cache --format json"
    assert output_on(system, line, HALTON_CBC_KERNEL=kernel) == cli(line).out


@pytest.mark.parametrize(
    "line",
    [
        "points -n 3000 --primes 2,1000003,101,103 --method random-leap --seed 1",
        "verify-bound -n 500 -d 50",
        "compare -n 30,100,300 -d 4 --only cbc,random --measure CD",
    ],
)
def test_other_commands(cli, system, line):
    line += " --no-cache --format json"
    assert output_on(system, line) == cli(line).out


def test_a_small_study(cli, system):
    laws = "--dist größe=uniform(1,2) --dist b=uniform(0,3) --dist c=integer(1,4)"
    for part in range(2):
        line = f"points -n 12 --replicates 8 --seed 1 {laws} --ids --shard {part}/2 --no-cache"
        output_on(system, f"{line} -o in-{part}.csv")
        assert Path(f"in-{part}.csv").read_bytes() == cli(line).out
        *ids, a, b, c = np.loadtxt(f"in-{part}.csv", delimiter=",", skiprows=1, unpack=True)
        rows = np.column_stack([*ids, np.abs(a * b - 2) + c / a])
        np.savetxt(f"out-{part}.csv", rows, "%g", ",", header="replicate,point,y", comments="")
    line = "estimate out-*.csv --quantiles 0.9 --above 3"
    assert output_on(system, f"{line} --format json") == cli(f"{line} --format json").out
    # The fit uses BLAS, so only the digits that its table shows are the same.
    line += f" --points in-*.csv {laws}"
    assert b"the fit is used" in cli(line).out
    assert output_on(system, line) == cli(line).out


def test_the_intervals_of_many_studies_without_the_fit(system):
    Path("studies.py").write_text("""
import json, numpy as np, halton_cbc
for seed in range(40):
    rng = np.random.default_rng(seed)
    replicates, n = rng.integers(2, 24), rng.integers(4, 200)
    u, v = rng.random((2, replicates * n))
    y = np.column_stack([[u, 1 / (u + 0.01), u * u * v, u > 0.7][seed % 4], v])
    level = [0.8, 0.9, 0.95, 0.95, 0.99][seed % 5]
    asked = dict(quantiles=0.9, above=0.4, spec=[(0.1, 0.9), (0.2, 0.8)], level=level)
    print(json.dumps(halton_cbc.estimate(y, replicates=replicates, **asked).to_dict()))
""")
    here = output("studies.py", [sys.executable])
    assert output_on(system, "studies.py", "python").splitlines() == here.splitlines()


def test_a_cache_is_shared(cli, system):
    line = "points -n 4200 -d 4 --method cbc-polish --cache-dir shared"
    there = output_on(system, line)
    assert cli(line) == (0, there, "halton-cbc: from cache\n")
