"""Trying a task, to learn what its jobs should ask of a cluster."""

import math
import sys
import tempfile
import time
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import psutil

from gibbs.batch.executors import new_worker
from gibbs.batch.job import minutes_for, pack
from gibbs.batch.task import Task
from gibbs.errors import InputError

# Nodes differ in speed, and tasks in what they need.
_TIME_MARGIN, _MEMORY_MARGIN = 2.0, 1.5


class Cost(NamedTuple):
    """The seconds to start a process, the seconds of the task itself, and the peak in bytes."""

    start: float
    seconds: float
    memory: int
    error: str | None = None


class Request(NamedTuple):
    jobs: int
    minutes: int
    memory_gb: float


def try_task(task: Task) -> Cost:
    """In a process of its own and a temporary folder, so that nothing of it is kept."""
    with tempfile.TemporaryDirectory() as folder, new_worker() as worker:
        trial, began = replace(task, folder=Path(folder)), time.perf_counter()
        future = worker.submit(_measure, trial)
        if crash := future.exception():
            raise InputError(f"The task {task.name} could not run: {crash}", "Correct that first.")
        seconds, memory = future.result()
        return Cost(time.perf_counter() - began - seconds, seconds, memory, trial.error)


def request_for(tasks: list[Task], costs: Mapping[str, Cost], jobs: int | None) -> Request:
    """What serves the dearest job. `costs` has each task's, by name."""
    packs = pack(tasks, jobs)
    work = max(sum(costs[task.name].seconds for task in own) for own in packs)
    start = max(cost.start for cost in costs.values())
    gigabytes = _MEMORY_MARGIN * max(cost.memory for cost in costs.values()) / 2**30
    minutes = minutes_for(_TIME_MARGIN * (start + work))
    return Request(len(packs), minutes, math.ceil(2 * gigabytes) / 2)


def _measure(task: Task) -> tuple[float, int]:
    began = time.perf_counter()
    task()
    return time.perf_counter() - began, _peak_memory()


def _peak_memory() -> int:
    """Of this process, and of the largest program that it ran."""
    if sys.platform == "win32":
        return psutil.Process().memory_info().peak_wset
    import resource

    unit = 1 if sys.platform == "darwin" else 1024
    both = resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN
    return unit * sum(resource.getrusage(who).ru_maxrss for who in both)
