from socket import gethostname

import pytest

from halton_cbc.runtime import allocation
from tests.program import output, run

pytestmark = pytest.mark.posix

G = 2**30


@pytest.fixture
def machine(tmp_path, monkeypatch):
    """A node of 64 processors and 256G, with some variables and cgroup files."""
    monkeypatch.setattr(allocation, "affinity", lambda: frozenset(range(64)))
    monkeypatch.setattr(allocation, "_physical_memory", lambda: 256 * G)

    def make(settings):
        for name, text in settings.items():
            if name.isupper():
                monkeypatch.setenv(name, text)
                continue
            path = tmp_path / ("proc/self/cgroup" if name == "self" else f"sys/fs/cgroup/{name}")
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_text(text + "\n")
        return tmp_path

    return make


V1 = {"self": "4:cpu,cpuacct:/job\n3:memory:/job", "cpu/job/cpu.cfs_period_us": "100000"}
V2 = {"self": "0::/job/step"}


@pytest.mark.parametrize(
    ("settings", "alone", "one_of_four"),
    [
        ({}, 64, 16),
        ({"SLURM_CPUS_PER_TASK": "6"}, 6, 6),
        ({"OMP_NUM_THREADS": "4,2"}, 4, 4),
        ({"NCPUS": "16"}, 16, 16),
        ({"SLURM_CPUS_ON_NODE": "12"}, 12, 3),
        ({"PBS_NUM_PPN": "8"}, 8, 2),
        ({"LSB_DJOB_NUMPROC": "8"}, 8, 2),
        ({"LSB_DJOB_NUMPROC": "20", "LSB_MCPU_HOSTS": f"other-host 12 {gethostname()} 8"}, 8, 2),
        ({"NSLOTS": "2"}, 2, 1),
        ({"NSLOTS": "512"}, 64, 16),
        ({"NCPUS": "8", "OMP_NUM_THREADS": "3"}, 3, 3),
        ({"NCPUS": "0", "NSLOTS": "many", "OMP_NUM_THREADS": ""}, 64, 16),
        (V2 | {"job/cpu.max": "800000 100000", "job/step/cpu.max": "max 100000"}, 8, 2),
        (V2 | {"cpu.max": "50000 100000"}, 1, 1),
        (V1 | {"cpu/job/cpu.cfs_quota_us": "1200000"}, 12, 3),
        (V1 | {"cpu/job/cpu.cfs_quota_us": "-1"}, 64, 16),
    ],
)
def test_threads(machine, settings, alone, one_of_four):
    root = machine(settings)
    assert allocation.allowed_threads(root=root) == alone
    assert allocation.allowed_threads(4, 4, root) == one_of_four


@pytest.mark.parametrize(
    ("settings", "alone", "one_of_four"),
    [
        ({}, 256, 64),
        ({"SLURM_MEM_PER_NODE": "8192"}, 8, 2),
        ({"SLURM_MEM_PER_NODE": "0"}, 256, 64),
        ({"SLURM_MEM_PER_CPU": "1024", "SLURM_CPUS_PER_TASK": "3"}, 3, 3),
        ({"SLURM_MEM_PER_CPU": "1024", "SLURM_CPUS_ON_NODE": "8"}, 8, 2),
        ({"SLURM_MEM_PER_CPU": "1024"}, 1, 1),
        (V2 | {"job/memory.max": str(4 * G), "job/step/memory.max": "max"}, 4, 1),
        (V1 | {"memory/job/memory.limit_in_bytes": str(16 * G)}, 16, 4),
        (V1 | {"memory/job/memory.limit_in_bytes": "9223372036854771712"}, 256, 64),
    ],
)
def test_memory(machine, settings, alone, one_of_four):
    root = machine(settings)
    assert allocation.allowed_memory(root=root) == alone * G
    assert allocation.allowed_memory(4, root) == one_of_four * G


def test_the_program_follows_them_unless_told(cli, monkeypatch):
    def plan(*more):
        return cli("search -n 2^15 -d 40 --method cbc-leap --dry-run --format json", *more).json

    monkeypatch.setenv("SLURM_CPUS_PER_TASK", "1")
    monkeypatch.setenv("SLURM_MEM_PER_NODE", "2048")
    assert (plan()["threads"], plan()["memory_bytes"]) == (1, G // 2)
    monkeypatch.setenv("HALTON_CBC_THREADS", "3")
    monkeypatch.setenv("HALTON_CBC_MEMORY", "1G")
    assert (plan()["threads"], plan()["memory_bytes"]) == (3, G)
    assert plan("--threads", 5)["threads"] == 5
    assert plan("--memory", "64G")["memory_bytes"] == 3 * G // 2  # Three quarters of what there is.


def test_the_limit_that_srun_puts_in_ulimit_m(monkeypatch, machine):
    resource = pytest.importorskip("resource")
    real = resource.getrlimit
    monkeypatch.setattr(
        resource, "getrlimit", lambda kind: (G, G) if kind == resource.RLIMIT_RSS else real(kind)
    )
    assert allocation.allowed_memory(4, machine({})) == G // 4


@pytest.mark.parametrize("kind", ["RLIMIT_AS", "RLIMIT_DATA"])
def test_under_ulimit(kind):
    resource = pytest.importorskip("resource")

    def cap():
        resource.setrlimit(getattr(resource, kind), (400 * 2**20,) * 2)

    line = "search -n 10000 -d 20 --no-cache"
    assert output(line, preexec_fn=cap) == output(line)
    assert output("search -n 20000 --primes 2,19997", preexec_fn=cap)
    refused = run("search -n 20000 --primes 2,19997 --method cbc-leap", preexec_fn=cap)
    assert refused.returncode == 2
    assert b"of memory, and this process may use" in refused.stderr


@pytest.mark.parametrize(
    ("settings", "threads"),
    [({}, 32), (V2 | {"job/cpuset.cpus.effective": "0-3,8-11"}, 4), ({"NCPUS": "1"}, 1)],
)
def test_the_threads_that_an_unbound_rank_could_use(machine, monkeypatch, settings, threads):
    monkeypatch.setattr("os.cpu_count", lambda: 64)
    assert allocation.unbound_threads(2, machine(settings)) == threads
