"""Side-by-side timing, and Markdown tables."""

import statistics
import subprocess
import sys
import time
from pathlib import Path

PROGRAM = str(Path(sys.executable).with_name("halton-cbc"))

# A child's peak starts at its parent's, so a small process stands between us and the program.
_PEAK = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL, check=True)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


def side_by_side(*jobs, repeats=3, pause=0):
    """Run the jobs in turn, several times over, and return each one's median seconds.

    A pause before each lets a virtual machine take back the memory that the last one used.
    """
    times = [[] for _ in jobs]
    for _ in range(repeats):
        for job, taken in zip(jobs, times, strict=True):
            time.sleep(pause)
            began = time.perf_counter()
            job()
            taken.append(time.perf_counter() - began)
    return [statistics.median(taken) for taken in times]


def process(*words, env=None):
    """Return a job that runs a whole process."""
    words = list(map(str, words))
    return lambda: subprocess.run(words, capture_output=True, check=True, env=env)


def searching(n, dim, threads, *more, launcher=(), env=None):
    options = ["-n", n, "-d", dim, "--threads", threads, "--no-cache", "-q", "--format", "json"]
    return process(*launcher, PROGRAM, "search", *options, *more, env=env)


def command_output(*words):
    return subprocess.check_output([PROGRAM, *map(str, words)], text=True)


def peak_and_seconds(*words):
    """Return a command's peak resident memory in MiB (on Linux), and its time."""
    began = time.perf_counter()
    peak = subprocess.check_output([sys.executable, "-c", _PEAK, PROGRAM, *map(str, words), "-q"])
    return int(peak) / 1024, time.perf_counter() - began


def head(*names):
    row(*names)
    print("|" + "---|" * len(names))


def row(*cells):
    texts = (
        f"{c:.3g}"
        if isinstance(c, float) and c < 1000
        else f"{c:.0f}"
        if isinstance(c, float)
        else str(c)
        for c in cells
    )
    print("| " + " | ".join(texts) + " |", flush=True)
