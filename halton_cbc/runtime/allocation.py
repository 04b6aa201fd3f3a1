"""How many processors and how much memory this process may really use."""

import math
import os
import re
import sys
from collections.abc import Iterator
from pathlib import Path

_THREAD_ADDRESS_SPACE = 80 * 2**20
"""The size of a thread's stack and of glibc's arena for it, which count against `ulimit -v`."""
_CPUS_OF_NODE = ("SLURM_CPUS_ON_NODE", "PBS_NUM_PPN", "NSLOTS", "LSB_DJOB_NUMPROC")
"""Variables with a node's processors. The last two count the slots of the whole job, so on several
nodes they are only a ceiling."""
_CPUS_OF_RANK = ("SLURM_CPUS_PER_TASK", "NCPUS", "OMP_NUM_THREADS")
"""Variables with a rank's processors. PBS sets NCPUS from `ompthreads`, which is for each rank."""
_UNKNOWN_MEMORY = 2**33


def affinity() -> frozenset[int]:
    """Return the processors that this process may run on."""
    if hasattr(os, "sched_getaffinity"):
        return frozenset(os.sched_getaffinity(0))
    return frozenset(range(os.cpu_count() or 1))


def allowed_threads(on_node: int = 1, on_cpus: int = 1, root: Path = Path("/")) -> int:
    """Return the threads for one of `on_node` ranks, `on_cpus` of which share its processors."""
    limits = [len(affinity()) // on_cpus, *_granted_threads(on_node, root)]
    if (room := _room_under_ulimit(root)) is not None:
        limits.append(room // (4 * _THREAD_ADDRESS_SPACE))
    return max(1, min(limits))


def unbound_threads(on_node: int, root: Path = Path("/")) -> int:
    """Return the threads that each of `on_node` ranks could use if no launcher had bound it."""
    cpus = [os.cpu_count() or 1]
    for folder in _cgroups("cpuset", root):
        for name in ("cpuset.cpus.effective", "cpuset.effective_cpus"):
            if ranges := re.findall(r"(\d+)(?:-(\d+))?", _read(folder / name)):
                cpus.append(sum(int(last or first) - int(first) + 1 for first, last in ranges))
    return max(1, min([min(cpus) // on_node, *_granted_threads(on_node, root)]))


def _granted_threads(on_node: int, root: Path) -> list[int]:
    """Return each limit that a scheduler or a cgroup puts on one rank's threads."""
    of_node = [*map(math.ceil, _cpu_quotas(root)), *map(count_in, _CPUS_OF_NODE), _lsf_slots()]
    of_rank = [count for name in _CPUS_OF_RANK if (count := count_in(name))]
    return [count // on_node for count in of_node if count] + of_rank


def _lsf_slots() -> int:
    """Return this host's slots in LSF's list "host slots host slots …", or 0."""
    if not (words := os.environ.get("LSB_MCPU_HOSTS", "").split()):
        return 0
    import socket

    here = socket.gethostname().partition(".")[0]
    pairs = zip(words[::2], words[1::2], strict=False)
    return sum(_count(slots) for host, slots in pairs if host.partition(".")[0] == here)


def allowed_memory(on_node: int = 1, root: Path = Path("/")) -> int:
    """Return the bytes for one of `on_node` ranks on this node."""
    shared = [_physical_memory(), *_resident_limit()]
    for folder in _cgroups("memory", root):
        for name in ("memory.max", "memory.high", "memory.limit_in_bytes"):
            shared += _numbers(folder / name)[:1]
    if megabytes := count_in("SLURM_MEM_PER_NODE"):  # 0 asks for the whole node
        shared.append(megabytes << 20)
    of_rank = []
    if megabytes := count_in("SLURM_MEM_PER_CPU"):
        if cpus := count_in("SLURM_CPUS_PER_TASK"):
            of_rank.append(megabytes * cpus << 20)
        else:
            shared.append(megabytes * (count_in("SLURM_CPUS_ON_NODE") or on_node) << 20)
    if (room := _room_under_ulimit(root)) is not None:
        of_rank.append(room)
    return min([*of_rank, min(shared) // on_node])


def count_in(name: str) -> int:
    """Return a variable's count, or 0. OMP_NUM_THREADS may list one for each level of nesting."""
    return _count(os.environ.get(name, "").partition(",")[0].strip())


def _count(text: str) -> int:
    return int(text) if text.isdecimal() and len(text) < 20 else 0


def _read(path: Path) -> str:
    try:
        return path.read_text(errors="replace")
    except OSError:
        return ""


def _numbers(path: Path) -> list[int]:
    """Return a file's numbers, or none if it is missing or says "no limit" (max, or -1)."""
    words = _read(path).split()
    return [int(word) for word in words] if all(map(str.isdecimal, words)) else []


def _cgroups(controller: str, root: Path) -> Iterator[Path]:
    """Yield this process's cgroup folders, v1 and v2, and their parents: any can set a limit."""
    if sys.platform == "win32":
        return
    for line in _read(root / "proc/self/cgroup").splitlines():
        names, _, path = line.partition(":")[2].partition(":")
        if not names or controller in names.split(","):
            mount = root / "sys/fs/cgroup" / (controller if names else "")  # v2 lists no names.
            cgroup = Path(path.lstrip("/"))
            for folder in (cgroup, *cgroup.parents):
                yield mount / folder


def _cpu_quotas(root: Path) -> Iterator[float]:
    for folder in _cgroups("cpu", root):
        numbers = _numbers(folder / "cpu.max") or (
            _numbers(folder / "cpu.cfs_quota_us") + _numbers(folder / "cpu.cfs_period_us")
        )
        if len(numbers) >= 2 and numbers[1]:
            yield numbers[0] / numbers[1]


def _physical_memory() -> int:
    if sys.platform == "win32":
        import ctypes

        # MEMORYSTATUSEX: its size and the load in 32 bits each, then seven sizes, the total first.
        status = (ctypes.c_uint64 * 8)(64)
        found = ctypes.windll.kernel32.GlobalMemoryStatusEx(status)
        return int(status[1]) if found else _UNKNOWN_MEMORY
    try:
        return os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    except (OSError, ValueError):
        return _UNKNOWN_MEMORY


def _resident_limit() -> list[int]:
    """Return `ulimit -m`, if it is set. Slurm puts a step's memory on this node there."""
    if sys.platform == "win32":
        return []
    import resource

    limit = resource.getrlimit(resource.RLIMIT_RSS)[0]
    return [limit] if limit not in (0, resource.RLIM_INFINITY) else []


def _room_under_ulimit(root: Path) -> int | None:
    """Return what is left under `ulimit -v` and `ulimit -d`, if either is set."""
    if sys.platform == "win32":
        return None
    import resource

    rooms = []
    for kind, field in ((resource.RLIMIT_AS, 0), (resource.RLIMIT_DATA, 5)):
        if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
            pages = sum(_numbers(root / "proc/self/statm")[field : field + 1])
            rooms.append(max(0, limit - pages * resource.getpagesize()))
    return min(rooms, default=None)
