"""Handing tasks to processes on this machine, or to any `concurrent.futures` executor."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_COMPLETED, Executor, Future, as_completed, wait
from functools import partial
from typing import Any

from gibbs.batch.task import Task
from gibbs.engine.signals import HeldSignals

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
    lifeline, our_end = multiprocessing.Pipe(duplex=False)
    new_pool = partial(
        ProcessPoolExecutor, 1, env=_ONE_THREAD, initializer=_end_with_driver, initargs=(lifeline,)
    )
    with lifeline, our_end, HeldSignals([signal.SIGTERM]) as signals:
        try:
            while (waiting or running) and not signals.pending:
                while waiting and len(running) < workers:
                    pool, task = idle.pop() if idle else new_pool(), waiting.pop()
                    running[pool.submit(task)] = task, pool
                for future in wait(running, 0.2, FIRST_COMPLETED).done:
                    task, pool = running.pop(future)
                    if not signals.pending and _settle(task, future):
                        pool.shutdown(kill_workers=True)
                    else:
                        idle.append(pool)
                    finished(task)
        finally:
            for pool in idle:
                pool.shutdown()
            our_end.close()
            for _, pool in running.values():
                pool.shutdown()  # which waits, so that a fit can write its checkpoint


def _end_with_driver(lifeline: Any) -> None:
    """The pipe closes when the driver stops, even if that is killed."""

    def watch() -> None:
        lifeline.poll(None)
        os.kill(os.getpid(), signal.SIGTERM)

    threading.Thread(target=watch, daemon=True).start()
