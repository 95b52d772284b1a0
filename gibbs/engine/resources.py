"""The cores and memory that this process may use."""

import os
from contextlib import suppress
from functools import cache
from pathlib import Path

import psutil
from llvmlite import binding as llvm

from gibbs.graph.checks import whole_number


def usable_cores() -> int:
    """From CPU affinity and OMP_NUM_THREADS, which schedulers set, not from the machine's size."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    limit = os.environ.get("OMP_NUM_THREADS", "")
    return max(1, min(cores or 1, int(limit))) if limit.isdecimal() else cores or 1


def count_workers(asked: int | None) -> int:
    return usable_cores() if asked is None else whole_number(asked, "workers", 1)


def vector_lanes() -> int:
    """The lanes that it takes to keep one core's vector units busy."""
    return 8 if llvm.get_host_cpu_features().get("avx512f") else 4


def usable_memory() -> int:
    """Free bytes, or the limit of this job's control group if that is lower."""
    return min([psutil.virtual_memory().available, *_group_limits()])


@cache
def _group_limits() -> list[int]:
    limits = []
    with suppress(OSError):
        for line in Path("/proc/self/cgroup").read_text().splitlines():
            group = Path(line.split(":", 2)[2].lstrip("/"))
            for folder in (group, *group.parents):
                for file in (folder / "memory.max", "memory" / folder / "memory.limit_in_bytes"):
                    with suppress(OSError, ValueError):
                        limits.append(int(("/sys/fs/cgroup" / file).read_text()))
    return limits


def gigabytes(size: float) -> str:
    return f"{size / 1e9:,.1f} GB"
