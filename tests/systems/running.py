"""Commands on the systems that `.ci/systems DIR` sets up. The variable SYSTEMS names that DIR."""

import os
import subprocess
from pathlib import Path

from tests.program import HANG_SECONDS

WINDOWS = ("windows", "windows-from-source")
SYSTEMS = ("linux", "arm", *WINDOWS)


def folder():
    assert "SYSTEMS" in os.environ, "run .ci/systems DIR, and set SYSTEMS to that folder"
    return Path(os.environ["SYSTEMS"])


def program(system, name="halton-cbc"):
    return str(folder() / system / "run"), name


def run_on(system, line, name="halton-cbc", **variables):
    """Run a command there. Python under wine takes pipes as its streams, and not files."""
    words, env = [*program(system, name), *line.split()], os.environ | variables
    return subprocess.run(words, input=b"", capture_output=True, env=env, timeout=HANG_SECONDS)


def output_on(system, line, name="halton-cbc", **variables):
    done = run_on(system, line, name, **variables)
    assert done.returncode == 0, done.stderr
    return done.stdout


def in_cmd_exe(*lines):
    Path("job.bat").write_text(
        "@echo off\n" + "".join(f"{line}\n" for line in lines), newline="\r\n"
    )
    return run_on("windows", "/c job.bat", "cmd")
