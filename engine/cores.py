"""The cores that this process has been granted, which on a shared machine are fewer than those it can see."""

import functools
import math
import os
from collections.abc import Iterator
from pathlib import Path

_OWN_CGROUPS, _CGROUPS = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")
# What Slurm, PBS Pro, Torque, SGE and LSF grant a job on a node, or in all. Each goes with a sign of such a job.
_OF_A_JOB = {
    "SLURM_CPUS_ON_NODE": "SLURM_CPUS_ON_NODE",
    "NCPUS": "PBS_JOBID",
    "PBS_NUM_PPN": "PBS_NUM_PPN",
    "NSLOTS": "NSLOTS",
    "LSB_DJOB_NUMPROC": "LSB_DJOB_NUMPROC",
}


def _count_in(name: str) -> float:
    text = os.environ.get(name, "")
    return int(text) if text.isdecimal() and int(text) else math.inf


def _quota_in(folder: Path) -> float:
    """In cores. Version 2 of cgroups has the quota and its period in one file, and version 1 in two."""
    for names in (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]):
        try:
            quota, period = " ".join((folder / name).read_text() for name in names).split()
            return math.ceil(int(quota) / int(period)) if int(quota) > 0 else math.inf
        except (OSError, ValueError, ZeroDivisionError):  # also the word max
            continue
    return math.inf


def _own_cgroups() -> Iterator[Path]:
    """Those of this process and all above them. In a container, the top one is its own."""
    try:
        lines = _OWN_CGROUPS.read_text().splitlines()
    except OSError:
        return
    for _, controllers, path in (line.split(":", 2) for line in lines if line.count(":") > 1):
        if not controllers or "cpu" in controllers.split(","):
            own = Path(path.lstrip("/"))
            yield from (_CGROUPS / controllers / each for each in (own, *own.parents))


@functools.cache
def _quota() -> float:
    return min(map(_quota_in, _own_cgroups()), default=math.inf)


def granted_cores(sharers: int = 1) -> int:
    """This process's cores, where so many ranks share what its job has on this node."""
    shared = min(os.cpu_count() or 1, _quota())
    for name, sign in _OF_A_JOB.items():
        if sign in os.environ:
            shared = min(shared, _count_in(name))
    pinned = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else math.inf
    return int(max(1, min(pinned, _count_in("SLURM_CPUS_PER_TASK"), shared // sharers)))
