"""How the tests run the manual's examples, and compare what they print with what is shown."""

import os
import re
import subprocess
import sys
from decimal import Decimal
from itertools import zip_longest
from pathlib import Path

from tests.program import HANG_SECONDS

# Stand-ins that run a job at once, here. They check the scripts, and nothing about Slurm.
SLURM = r"""
sbatch() {
    local script=${!#} tasks id
    tasks=$(grep -om1 -- '--array=[0-9,-]*' <(echo "$*"; cat "$script") || echo =0)
    tasks=$(eval echo "{$(echo "${tasks#*=}" | sed 's/-/../')}" | tr -d '{}')
    for id in $tasks; do
        SLURM_ARRAY_TASK_ID=$id SLURM_ARRAY_TASK_COUNT=$(wc -w <<<"$tasks") SLURM_CPUS_PER_TASK=1 \
            N=200 SCRATCH=$PWD bash "$script" >&2 || return
    done
    echo 1
}
srun() { [[ $1 == --mpi=pmix ]] && mpiexec -n 2 "${@:2}"; }
export -f srun
"""


def blocks(page, language):
    """Return the examples. `.ci/run` runs the `bash` blocks that set up and test."""
    return re.findall(
        rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.MULTILINE | re.DOTALL
    )


def steps(block):
    """Return each command that follows a `$`, with the output that is shown below it."""
    before, *parts = re.split(r"(?m)^\$ ", block)
    assert not before, f"a transcript starts with a command:\n{block}"
    return [part.split("\n", 1) for part in parts]


def shell(script, status=0):
    env = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    words = ["bash", "-eo", "pipefail", "-c", SLURM + script]
    done = subprocess.run(words, env=env, capture_output=True, text=True, timeout=HANG_SECONDS)
    assert done.returncode == status, f"{script}\n{done.stdout}{done.stderr}"
    return done.stdout


def follow(block):
    """Do with an `sh` block what a reader would: save it if it names a script, and else run it."""
    if script := re.match(r"#!/bin/bash\n# (\w+\.sh)", block):
        Path(script[1]).write_text(block)
    else:
        shell(block)


NUMBER = re.compile(r"-?\d+(?:\.\d+)?(?:e[-+]\d+)?")


def differences(shown, printed):
    """Return the words and figures that differ. A decimal's last digit may be off by one.

    The fit's rounding differs between machines, and may tip that digit.
    """

    def agree(one, other):
        if not ("." in one and NUMBER.fullmatch(one) and NUMBER.fullmatch(other)):
            return one == other
        a, b = Decimal(one), Decimal(other)
        return abs(a - b) <= Decimal(1).scaleb(min(a.as_tuple().exponent, b.as_tuple().exponent))

    # The rules under a table's header grow and shrink with its digits.
    words = (re.findall(r"[^\s,]+", re.sub("--+", "", text)) for text in (shown, printed))
    return [pair for pair in zip_longest(*words, fillvalue="") if not agree(*pair)]
