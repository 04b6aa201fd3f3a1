"""Commands on the systems that `.ci/systems DIR` sets up. The variable SYSTEMS names that DIR."""

import os
from pathlib import Path

from tests.program import output, run

SYSTEMS = ("linux", "arm", "windows", "windows-from-source")


def folder():
    assert "SYSTEMS" in os.environ, "run .ci/systems DIR, and set SYSTEMS to that folder"
    return Path(os.environ["SYSTEMS"])


def program(system, name="halton-cbc"):
    return str(folder() / system / "run"), name


def run_on(system, line, name="halton-cbc"):
    """Run a command there. Python under wine takes pipes as its streams, and not files."""
    return run(line, program(system, name), input=b"")


def output_on(system, line, name="halton-cbc", **variables):
    return output(line, program(system, name), input=b"", env=os.environ | variables)


def in_cmd_exe(*lines):
    Path("job.bat").write_text(
        "@echo off\n" + "".join(f"{line}\n" for line in lines), newline="\r\n"
    )
    return run_on("windows", "/c job.bat", "cmd")
