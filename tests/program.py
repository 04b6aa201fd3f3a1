"""The program as a real process."""

import os
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
PROGRAM = (sys.executable, "-m", "halton_cbc")
HANG_SECONDS = 120
"""Only there to turn a hang into a failure."""


def patched(code):
    """Return a command that runs some Python, and then the program."""
    return (sys.executable, "-c", f"{code}\nfrom halton_cbc.cli.main import main\nmain()")


def run(line, program=PROGRAM, **options):
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE} | options
    if "input" not in options:
        options.setdefault("stdin", subprocess.DEVNULL)
    return subprocess.run([*program, *line.split()], timeout=HANG_SECONDS, **options)


def output(line, program=PROGRAM, **options):
    done = run(line, program, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


@contextmanager
def started(line, program=PROGRAM):
    pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen([*program, *line.split()], **pipes) as process:
        try:
            yield process
        finally:
            process.kill()


def wait_for(condition):
    deadline = time.monotonic() + HANG_SECONDS
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.005)
    return found


def on_terminal(line, program=PROGRAM, **variables):
    """Return the status, and all that a terminal of 80 columns receives."""
    screen, terminal = os.openpty()
    env = os.environ | {"TERM": "xterm", "COLUMNS": "80"} | variables
    streams = dict.fromkeys(("stdin", "stdout", "stderr"), terminal)
    with subprocess.Popen([*program, *line.split()], env=env, **streams) as process:
        os.close(terminal)
        shown = b""
        with suppress(OSError), open(screen, "rb", buffering=0) as stream:
            while chunk := stream.read(4096):
                shown += chunk
    return process.returncode, shown.decode(errors="replace")
