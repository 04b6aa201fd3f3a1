import gc
import json
import os
import shutil
import sys
import tempfile
from typing import NamedTuple

import pytest
import threadpoolctl

from halton_cbc import kernel
from halton_cbc.cli import main
from halton_cbc.cli.main import Process

_AMBIENT = (
    "PBS_",
    "LSB_",
    "PMI_",
    "OMPI_",
    "HALTON_CBC_",
    "SLURM_",
    "NCPUS",
    "NSLOTS",
    "OMP_NUM_THREADS",
    "NO_COLOR",
    "PROMPT",  # By this, the program knows cmd.exe.
    "COLUMNS",
    "PYTHONDONTWRITEBYTECODE",  # Each process that a test starts would compile the package again.
)


def pytest_configure(config):
    # The tests' many small files stay in memory where that is possible: a disk would sync each.
    if os.access("/dev/shm", os.W_OK) and shutil.disk_usage("/dev/shm").free > 2**30:
        os.environ.setdefault("PYTEST_DEBUG_TEMPROOT", "/dev/shm")
    # Some modules build sets as they are imported, before any fixture. Spare the user's cache.
    folder = tempfile.TemporaryDirectory()
    config.add_cleanup(folder.cleanup)
    os.environ["HALTON_CBC_CACHE_DIR"] = folder.name


def pytest_runtest_setup(item):
    if sys.platform == "win32" and item.get_closest_marker("posix"):
        pytest.skip("needs a Unix system")


def pytest_collection_finish():
    gc.freeze()  # The thousands of tests live to the end, so no collection need visit them again.


@pytest.fixture(autouse=True, scope="session")
def one_blas_thread():
    """Idle BLAS threads spin, and would take the processors of the other workers."""
    with threadpoolctl.threadpool_limits(1):
        yield


@pytest.fixture(autouse=True)
def cache(tmp_path, monkeypatch):
    """Every test has a clean environment, and an empty cache and working folder of its own."""
    for name in list(os.environ):
        if name.startswith(_AMBIENT):
            monkeypatch.delenv(name)
    folder = tmp_path.with_name(f"cache-of-{tmp_path.name}")
    monkeypatch.setenv("HALTON_CBC_CACHE_DIR", str(folder))
    monkeypatch.chdir(tmp_path)
    kernel.instruction_set.cache_clear()
    return folder


@pytest.fixture
def use_kernel(monkeypatch):
    def use(name):
        monkeypatch.setenv(kernel.VARIABLE, name)
        kernel.instruction_set.cache_clear()

    return use


@pytest.fixture(params=["native", "portable", "numpy"])
def every_kernel(request, use_kernel):
    use_kernel(request.param)


@pytest.fixture
def always_divide(monkeypatch):
    """Make every pass over the pairs look so slow that the smallest sets divide and conquer."""
    monkeypatch.setattr("halton_cbc.search.plan.step_seconds", lambda *_: 1000.0)
    monkeypatch.setattr("halton_cbc.paper.pair_means.pass_seconds", lambda n, _, k: 1000.0 * k)


class Outcome(NamedTuple):
    status: int
    stdout: bytes
    err: str

    @property
    def out(self):
        """The output of a run that did its work. Status 1 is a report that a bound fails."""
        assert self.status == 0 or (self.status == 1 and self.stdout), self.err
        return self.stdout

    @property
    def json(self):
        return json.loads(self.out, parse_constant=pytest.fail)

    def refused(self, *phrases):
        """Is this bad input, reported in one line that has all the phrases?"""
        assert (self.status, self.stdout) == (2, b""), self.err
        line = self.err.splitlines()[-1]
        assert all(phrase in line for phrase in phrases), line
        return line.startswith("halton-cbc: error: ")


@pytest.fixture
def cli(capfdbinary, monkeypatch):
    """Run the program in this process. `tests.program` starts real ones."""

    def run(line, *more):
        monkeypatch.setattr(sys, "argv", ["halton-cbc", *line.split(), *map(str, more)])
        status = main._run(Process())
        out, err = capfdbinary.readouterr()
        assert status in (0, 1) or err, "a failure must say why"
        return Outcome(status, out, err.decode())

    return run
