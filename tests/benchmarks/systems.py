"""The wheels against a build from source, on one machine. It needs what `.ci/systems` sets up."""

import os
import subprocess
import sys
from functools import partial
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
    commands = [(PROGRAM,), *map(program, systems)]
    pythons = [(sys.executable,), *(program(system, "python") for system in systems)]

    def whole_processes(programs, *words):
        return side_by_side(*(partial(_output, *name, *words) for name in programs), repeats=5)

    head("N", "s", "method", "as", "from source (s)", "Linux's wheel", "Windows' wheel")
    for n, dim, method in REQUESTS:
        line = f"search -n {n} -d {dim} --method {method} --no-errors --no-cache"
        calls = (_output(*python, "-Pc", _IN_PYTHON, n, dim, method) for python in pythons)
        times = {
            "a command": whole_processes(commands, *line.split()),
            "a call": [median(map(float, printed.split())) for printed in calls],
        }
        for way, (source, *others) in times.items():
            row(n, dim, method, way, source, *(seconds / source for seconds in others))
    linux, _, wine = whole_processes(pythons, "-c", "import click, numpy")
    print(
        f"\nPython starts and loads Click and NumPy in {linux:.2f} s, and under wine {wine:.2f} s"
    )
