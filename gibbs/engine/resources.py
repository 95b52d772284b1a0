"""The cores and memory that this process may use."""

import os
import platform
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from itertools import product
from pathlib import Path

import psutil
from llvmlite import binding as llvm

from gibbs.data.checks import whole_number
from gibbs.limits import address_space

_GROUPS, _MEMBERSHIP = Path("/sys/fs/cgroup"), Path("/proc/self/cgroup")
# For each version of control groups: the limit, the use, and the part of it that is mere cache.
_MEMORY_FILES = [
    ("memory.max", "memory.current", "inactive_file", "active_file"),
    ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_inactive_file", "total_active_file"),
]
# Each of these limits the cores. Unlike Slurm, the other schedulers seldom bind a job to its own.
_CORE_COUNTS = (
    "OMP_NUM_THREADS",
    "NCPUS",  # PBS Professional and OpenPBS
    "PBS_NUM_PPN",  # Torque
    "NSLOTS",  # Grid Engine
    "LSB_DJOB_NUMPROC",  # LSF
)


def usable_cores() -> int:
    """From what schedulers and containers set: CPU affinity, a CPU quota, and counts of cores."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    stated = [os.environ.get(name, "") for name in _CORE_COUNTS]
    counts = [int(text) for text in stated if text.isdecimal()]
    return max(1, min([cores or 1, *_cpu_quotas(), *counts]))


def processor() -> str:
    """The last digits of a result can depend on it."""
    return f"{platform.machine()} {llvm.get_host_cpu_name()}"


def count_workers(asked: int | None) -> int:
    return usable_cores() if asked is None else whole_number(asked, "workers", 1)


def vector_lanes() -> int:
    """The lanes that it takes to keep one core's vector units busy."""
    return 8 if llvm.get_host_cpu_features().get("avx512f") else 4


def usable_memory() -> int:
    """Free bytes, or what this job's control groups or `ulimit` leave, if that is less."""
    return max(0, min([psutil.virtual_memory().available, *_room_in_groups(), *address_space()]))


def _room_in_groups() -> Iterator[int]:
    for folder, (limit, used, *cached) in product(_group_folders(), _MEMORY_FILES):
        with suppress(OSError, ValueError):
            room = int((folder / limit).read_text())
            with suppress(OSError):
                room -= int((folder / used).read_text())
                lines = map(str.split, (folder / "memory.stat").read_text().splitlines())
                room += sum(int(size) for name, size in lines if name in cached)
            yield room


def _cpu_quotas() -> Iterator[int]:
    versions = ["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]
    for folder, files in product(_group_folders(), versions):
        with suppress(OSError, ValueError):  # with no quota, the first number is "max" or -1
            quota, period = (int(n) for file in files for n in (folder / file).read_text().split())
            if quota > 0:
                yield -(-quota // period)


@cache
def _group_folders() -> list[Path]:
    """This process's control groups for memory and CPU, and all those above them."""
    folders: list[Path] = []
    with suppress(OSError):
        for line in _MEMBERSHIP.read_text().splitlines():
            _, controllers, name = line.split(":", 2)
            if {"", "memory", "cpu"} & set(controllers.split(",")):
                group = Path(name.lstrip("/"))
                folders += [_GROUPS / controllers / one for one in (group, *group.parents)]
    return [folder for folder in folders if folder.is_dir()]


def gigabytes(size: float) -> str:
    return f"{size / 1e9:,.1f} GB"
