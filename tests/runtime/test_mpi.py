"""Real ranks on this machine."""

import json
import os
import sys
from pathlib import Path

import pytest

from halton_cbc.runtime.allocation import allowed_threads
from tests.program import PROGRAM, on_terminal, output, patched, run, started

pytestmark = pytest.mark.posix


def launcher(ranks, program=PROGRAM):
    beside = Path(sys.executable).with_name("mpiexec")
    return (str(beside) if beside.exists() else "mpiexec", "-n", str(ranks), *program)


@pytest.mark.parametrize(
    ("ranks", "line"),
    [
        *((ranks, "search -n 1500 -d 12") for ranks in (1, 2, 3)),
        (2, "search -n 500 -d 60"),
        (3, "search -n 700 -d 24 --method cbc-leap --memory 6M --threads 2"),
        (3, "search -n 2 -d 3 --method cbc-leap"),
        (2, "error -n 1500 -d 5 --method plain --by-dim"),
        (3, "verify-bound -n 300 -d 4"),
        (3, "error -n 700 -d 5 --method plain --measure MD --by-dim"),
        *((ranks, "points -n 300 -d 4 --method cbc-polish") for ranks in (1, 2)),
        (3, "points -n 40 -d 2 --method cbc-polish"),
    ],
)
def test_the_bytes_of_one_process(cli, ranks, line):
    line += " --format json --no-cache"
    assert output(f"{line} --mpi", launcher(ranks)) == cli(line).out


@pytest.mark.parametrize(
    ("line", "doubt"),
    [
        ("verify-bound -n 700 -d 4", 0.5),
        ("search -n 700 -d 4 --method cbc-leap", 0.5),
        ("search -n 2 -d 4 --method cbc-leap", 0.5),
        ("search -n 300 -d 4 --method cbc-leap", 1e30),
    ],
)
@pytest.mark.usefixtures("always_divide")
def test_ranks_that_divide_and_conquer_or_fall_back(cli, line, doubt):
    dividing = patched(f"""
from halton_cbc.paper import pair_means
from halton_cbc.search import divided_step, plan
plan.step_seconds, pair_means.pass_seconds = lambda *_: 1000.0, lambda n, _, k: 1000.0 * k
divided_step._AVERAGED_DOUBT = {doubt}""")
    line += " --format json --no-cache"
    done = run(f"{line} --mpi", launcher(3, dividing))
    assert done.stdout == cli(line).out
    assert doubt < 1 or done.stderr.count(b"near tie") == 2


def test_rank_0_alone_reads_stores_and_speaks(cli, cache):
    line = "search -n 200 -d 4 --mpi"
    assert run(line, launcher(3)).stderr == b""
    assert len(list(cache.iterdir())) == 1
    assert run(line, launcher(3)).stderr == b"halton-cbc: from cache\n"
    piped = output("error - --format json --mpi", launcher(3), input=cli("points -n 200 -d 4").out)
    described = cli("error -n 200 -d 4 --format json").json
    assert json.loads(piped) == described | {"source": "stdin", "columns": list("1234")}


def test_work_and_kept_diagonals_divide():
    spy = patched("""
from halton_cbc.search.sweep import Sweep
def init(self, n, plan, ranks, pool, real=Sweep.__init__):
    real(self, n, plan, ranks, pool)
    with open(f"rank{ranks.rank}", "w") as log: print([self.pairs, self._kept.size], file=log)
Sweep.__init__ = init""")
    output("search -n 1500 -d 60 --mpi", launcher(3, spy))
    for rank in range(3):
        assert json.loads(Path(f"rank{rank}").read_text()) == pytest.approx([1500**2 / 6] * 2, 0.02)


def test_ranks_on_a_node_divide_it():
    env = os.environ | {"SLURM_MEM_PER_NODE": "2048"}
    line = "search -n 2^14 -d 28 --method cbc-leap --dry-run --format json --mpi"
    plan = json.loads(output(line, launcher(2), env=env))
    assert (plan["ranks"], plan["memory_bytes"]) == (2, 2**28)
    assert plan["threads"] == max(1, allowed_threads() // 2)


@pytest.mark.parametrize("line", ["search -n 0 -d 2", "error missing.csv", "search --format xml"])
def test_bad_input_is_reported_once(line):
    done = run(f"{line} --mpi", launcher(3))
    assert (done.returncode, done.stdout) == (2, b"")
    assert done.stderr.lower().count(b"error: ") == 1


@pytest.mark.parametrize("rank", [0, 2])
@pytest.mark.parametrize("command", ["search", "error --method plain"])
def test_a_failure_on_any_rank_ends_the_job(rank, command):
    failing = patched(f"""
import os
from halton_cbc import kernel
def fail(*_): raise MemoryError
if os.environ["PMI_RANK"] == "{rank}":
    kernel.loops.fold = kernel.loops.pair_sums = fail""")
    done = run(f"{command} -n 900 -d 5 --mpi", launcher(3, failing))
    assert done.returncode == 3
    assert b"rank %d: out of memory" % rank in done.stderr
    assert b"Traceback" not in done.stderr


def ranks_with_a_wait(statement):
    """Return two ranks. Each runs the statement before its third step."""
    return launcher(
        2,
        patched(f"""
import os, time
from halton_cbc.runtime import mpi
from halton_cbc.search import algorithm1
from halton_cbc.sets import lock
lock.HEARTBEAT_SECONDS, mpi._WARN_AFTER_SECONDS = 0.02, 1
def step(*job, real=algorithm1.Step):
    if job[0].factors.dim == 2:
        {statement}
    return real(*job)
algorithm1.Step = step"""),
    )


def test_a_job_that_has_lost_a_rank_says_so_and_keeps_nobody_waiting():
    line = "search -n 300 -d 5 --format json"
    lost = "while os.environ['PMI_RANK'] == '1' and not os.path.exists('back'): time.sleep(0.01)"
    with started(f"{line} --mpi", ranks_with_a_wait(lost)) as job:
        try:
            assert b"other ranks have been silent" in job.stderr.readline()
            waiter = run(
                line, patched("from halton_cbc.sets import lock; lock.PATIENCE_SECONDS = 1")
            )
        finally:
            Path("back").touch()
        assert b"no sign of life" in waiter.stderr
        assert waiter.stdout == job.stdout.read() == output(f"{line} --no-cache")
        assert (job.wait(), job.stderr.read()) == (0, b"")


def test_a_rank_that_is_only_slower_is_not_lost():
    slower = "time.sleep(3.5 if os.environ['PMI_RANK'] == '1' else 2)"
    done = run("search -n 300 -d 5 --mpi", ranks_with_a_wait(slower))
    assert (done.returncode, done.stderr) == (0, b"")


def test_no_mpi_library_is_one_line():
    done = run("search -n 8 -d 2 --mpi", env=os.environ | {"MPI4PY_LIBMPI": "no-such-library"})
    assert done.returncode == 2
    assert done.stderr.count(b"\n") == 1
    assert b"no MPI library" in done.stderr


@pytest.mark.parametrize("variable", ["SLURM_STEP_NUM_TASKS", "OMPI_COMM_WORLD_SIZE"])
def test_ranks_that_cannot_see_each_other_refuse(variable):
    done = run("search -n 8 -d 2 --mpi", env=os.environ | {variable: "16"})
    assert (done.returncode, done.stdout) == (2, b"")
    assert b"cannot see each other" in done.stderr
    assert output("search -n 8 -d 2 --mpi", env=os.environ | {variable: "1"})


def test_copies_without_mpi_get_one_warning(cli, monkeypatch):
    assert run("points -n 4 -d 2 -q", launcher(2)).stderr.count(b"add --mpi") == 1
    monkeypatch.setenv("SLURM_STEP_NUM_TASKS", "4")
    assert "4 copies" in cli("points -n 4 -d 2").err
    assert not cli("points -n 4 -d 2 -q --shard 0/4").err
    assert not cli("points -n 4 -d 2 -q --method random-leap --seed 3").err
    monkeypatch.setenv("SLURM_PTY_PORT", "1234")
    assert not cli("points -n 4 -d 2 -q").err


def test_open_mpis_pseudo_terminal_is_no_terminal(cli):
    line = "search -n 8 -d 2 -q"
    status, shown = on_terminal(line, OMPI_COMM_WORLD_SIZE="1")
    assert (status, shown.replace("\r", "")) == (0, cli(line).out.decode())
    status, shown = on_terminal("points -n 1 -d 1 --format npy", OMPI_COMM_WORLD_SIZE="1")
    assert (status, "NUMPY" in shown) == (0, True)


@pytest.mark.parametrize(
    ("start", "line", "status"),
    [
        ("lambda _: os._exit(1)", "search -n 8 -d 2", 2),
        ("MPI.Init_thread", "search -n 8 -d 2", 0),
        ("MPI.Init_thread", "points -n 1 -d 1 -o /dev/full", 3),
    ],
)
def test_an_abort_as_open_mpi_starts_is_not_status_1(start, line, status):
    program = patched(f"""
import os, mpi4py
mpi4py.rc.initialize, mpi4py.rc.finalize = False, True
from mpi4py import MPI
MPI.get_vendor, MPI.Init_thread = lambda: ("Open MPI", ()), {start}""")
    done = run(f"{line} --mpi", program, env=os.environ | {"SLURM_STEP_NUM_TASKS": "1"})
    assert (done.returncode, bool(done.stdout)) == (status, not status)
    assert (b"--mpi=pmix for Open MPI or --mpi=pmi2" in done.stderr) == (status == 2)


def test_piped_input_gets_a_warning():
    done = run("error - --mpi -q", launcher(2), input=b"0.5,0.25\n")
    assert (done.returncode, done.stderr.count(b"pass a path")) == (0, 1)


def test_a_rank_that_is_bound_to_one_core_says_so():
    def stderr(cpus):
        node = patched(f"""
import os
from halton_cbc.runtime import allocation
os.cpu_count, os.sched_getaffinity = lambda: 64, lambda _: range({cpus})
allocation._cgroups = lambda *_: ()""")
        return run("search -n 8 -d 2 --mpi --no-cache", launcher(1, node)).stderr

    assert b"1 of the 64 processors it could use; for Open MPI, add --bind-to none" in stderr(1)
    assert not stderr(64)
