"""The wheels against a build from source, on one machine. It needs what `.ci/systems` sets up."""

import os
import subprocess
import sys
from statistics import median

from tests.benchmarks.timing import PROGRAM, head, row, side_by_side
from tests.systems.running import program

REQUESTS = [
    (1024, 10, "cbc"),
    (16384, 20, "cbc"),
    (1024, 1000, "cbc"),
    (2**18, 3, "cbc"),
    (4096, 100, "cbc-leap"),
    (1000, 8, "cbc-polish"),
    (65536, 20, "cbc-polish"),
]
_IN_PYTHON = """
import sys, time, warnings, halton_cbc
warnings.simplefilter("ignore")
halton_cbc.construct(64, 3, method="cbc-polish", cache=False)
for _ in range(5):
    began = time.perf_counter()
    halton_cbc.construct(int(sys.argv[1]), int(sys.argv[2]), method=sys.argv[3], cache=False)
    print(time.perf_counter() - began)
"""


def _output(*words):
    words = list(map(str, words))
    return subprocess.run(words, input=b"", capture_output=True, check=True).stdout


def wheels(_):
    if "SYSTEMS" not in os.environ:
        print("left out: run .ci/systems DIR, and set SYSTEMS to that folder")
        return
    systems = ("linux", "windows")
    ratios = ("Linux's wheel", "Windows' wheel")
    head("N", "s", "method", "command (s)", *ratios, "Python (s)", *ratios)
    for n, dim, method in REQUESTS:
        line = f"search -n {n} -d {dim} --method {method} --no-errors --no-cache".split()
        commands = [(PROGRAM,), *map(program, systems)]
        jobs = [lambda words=(*command, *line): _output(*words) for command in commands]
        whole = side_by_side(*jobs, repeats=5)
        pythons = [(sys.executable,), *(program(system, "python") for system in systems)]
        calls = [
            median(map(float, _output(*python, "-Pc", _IN_PYTHON, n, dim, method).split()))
            for python in pythons
        ]
        cells = [
            cell for base, *rest in (whole, calls) for cell in (base, *(t / base for t in rest))
        ]
        row(n, dim, method, *cells)
