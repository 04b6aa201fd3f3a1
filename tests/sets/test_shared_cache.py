"""Real processes that share a cache, and get killed."""

import json
import random
import signal
import time
from contextlib import ExitStack
from pathlib import Path

import pytest

from tests.program import output, patched, run, started, wait_for

SET = "search -n 300 -d 12 --format json --threads 1"


def each_step(statement, setup=""):
    """Return the program, with a statement before each step; d coordinates are done by then."""
    return patched(f"""
import os, time
from halton_cbc.sets import lock
from halton_cbc.search import algorithm1
{setup}
def step(*job, real=algorithm1.Step):
    d = job[0].factors.dim
    with open("steps", "a") as log: print(d, file=log)
    {statement}
    return real(*job)
algorithm1.Step = step""")


HELD = "while not os.path.exists('go'): time.sleep(0.01)"
"""Each step waits for the test's word."""


def steps():
    return list(map(int, Path("steps").read_text().split())) if Path("steps").exists() else []


@pytest.mark.posix
def test_of_32_processes_one_searches(cache):
    with ExitStack() as stack:
        first = stack.enter_context(started(SET, each_step(HELD)))
        wait_for(steps)
        others = [stack.enter_context(started(SET, each_step("pass"))) for _ in range(31)]
        assert all(b"waiting for another process" in other.stderr.readline() for other in others)
        Path("go").touch()
        results = {(process.stdout.read(), process.wait()) for process in (first, *others)}
        assert all(b"from cache" in other.stderr.read() for other in others)
    assert results == {(output(f"{SET} --no-cache"), 0)}
    assert steps() == list(range(12))
    assert len(list(cache.iterdir())) == 1


@pytest.mark.posix
def test_a_killed_search_loses_only_the_coordinate_under_way():
    killed = run(SET, each_step("os.kill(os.getpid(), 9) if d == 7 else time.sleep(0.2)"))
    assert killed.returncode == -signal.SIGKILL
    assert json.loads(output("cache list --format json"))[0]["searched_dim"] == 7
    resumed = run(SET, each_step("pass"))
    assert b"resuming from 7 of 12" in resumed.stderr
    assert steps() == [*range(8), *range(7, 12)]
    assert resumed.stdout == output(f"{SET} --no-cache")


@pytest.mark.sweep
def test_kills_at_random_moments(cache):
    rng, line = random.Random(0), "search -n 3000 -d 60 --method cbc-leap --format json"
    for _ in range(10):
        before = len(steps())
        with started(line, each_step("pass")) as process:
            wait_for(lambda: len(steps()) > before or process.poll() == 0)  # noqa: B023
            time.sleep(rng.uniform(0, 0.15))
    assert output(line) == output(f"{line} --no-cache")
    assert [item["status"] for item in json.loads(output("cache list --format json"))] == [
        "complete"
    ]


@pytest.mark.posix
def test_a_waiter_takes_over_from_a_holder_that_dies():
    with started(SET, each_step(HELD)) as holder:
        wait_for(steps)
        with started(SET) as waiter:
            assert b"waiting" in waiter.stderr.readline()
            holder.kill()
            assert waiter.stdout.read() == output(f"{SET} --no-cache")


@pytest.mark.posix
def test_a_waiter_outwaits_a_live_holder_but_not_a_lost_one():
    with started(SET, each_step(HELD, "lock.HEARTBEAT_SECONDS = 0.02")) as holder:
        wait_for(steps)
        with started(SET, each_step("pass", "lock.PATIENCE_SECONDS = 2")) as waiter:
            assert b"waiting" in waiter.stderr.readline()
            time.sleep(3)
            assert steps() == [0]
            holder.send_signal(signal.SIGSTOP)  # It keeps its lock, as on a node that is lost.
            assert b"no sign of life" in waiter.stderr.readline()
            assert waiter.stdout.read() == output(f"{SET} --no-cache")


@pytest.mark.posix
def test_racing_without_working_locks(cache):
    racer = each_step(HELD, "import fcntl; fcntl.flock = lambda *_: None")
    with ExitStack() as stack:
        racers = [stack.enter_context(started(SET, racer)) for _ in range(4)]
        wait_for(lambda: len(steps()) == 4)
        Path("go").touch()
        results = {process.communicate() for process in racers}
    assert results == {(output(f"{SET} --no-cache"), b"")}
    assert b"from cache" in run(SET).stderr
