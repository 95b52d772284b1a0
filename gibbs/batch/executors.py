"""Handing tasks to processes on this machine, or to any `concurrent.futures` executor."""

from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_COMPLETED, Executor, Future, as_completed, wait
from typing import Any

from gibbs.batch.task import Task

_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


def _settle(task: Task, future: Future) -> bool:
    """A task records its own errors. Record any that kept it from doing so, and say if one did."""
    error = future.exception()
    if error and not task.done:
        task.record_error(f"{type(error).__name__}: {error}")
    return error is not None


def run_on(executor: Executor, tasks: Sequence[Task], finished: Callable[[Task], None]) -> None:
    futures = {executor.submit(task): task for task in tasks}
    for future in as_completed(futures):
        _settle(futures[future], future)
        finished(futures[future])


def run_locally(workers: int, tasks: Sequence[Task], finished: Callable[[Task], None]) -> None:
    """Each process is a pool by itself, since a crash in a shared pool would fail every task."""
    from loky import ProcessPoolExecutor

    waiting, idle = list(reversed(tasks)), list[Any]()
    running: dict[Future, tuple[Task, Any]] = {}
    try:
        while waiting or running:
            while waiting and len(running) < workers:
                pool = idle.pop() if idle else ProcessPoolExecutor(1, env=_ONE_THREAD)
                task = waiting.pop()
                running[pool.submit(task)] = task, pool
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                task, pool = running.pop(future)
                if _settle(task, future):
                    pool.shutdown(kill_workers=True)
                else:
                    idle.append(pool)
                finished(task)
    finally:
        # Ctrl-C reaches the workers too. Wait, so that a fit can write its checkpoint.
        for pool in [*idle, *(pool for _, pool in running.values())]:
            pool.shutdown()
