"""An earlier release, installed from this clone's history, to measure beside today's code."""

import os
import pickle
import subprocess
import sys

from tests.program import ROOT

VERSION, COMMIT = "0.5.0", "28aa07f"

_CALLS = """
import pickle, sys, time
import halton_cbc, scipy.special
found = []
for name, arguments, options in pickle.load(sys.stdin.buffer):
    began = time.perf_counter()
    found.append((getattr(halton_cbc, name)(*arguments, **options), time.perf_counter() - began))
pickle.dump(found, sys.stdout.buffer)
"""


def install(folder):
    source = f"git+{ROOT.as_uri()}@{COMMIT}"
    words = [sys.executable, "-m", "pip", "install", "--no-deps", "--target", folder, source]
    subprocess.run(words, check=True, capture_output=True)


def results(folder, calls):
    """Return (result, seconds) of each (function's name, arguments, options), by the code there.

    The folder is one that `install` filled, or `ROOT` for today's code.
    """
    done = subprocess.run(
        [sys.executable, "-c", _CALLS],
        input=pickle.dumps(calls),
        stdout=subprocess.PIPE,
        check=True,
        cwd=folder,
        env=os.environ | {"PYTHONPATH": os.pathsep.join([str(folder), str(ROOT)])},
    )
    return pickle.loads(done.stdout)
