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


def new_worker(**options: Any) -> Any:
    """Each process is a pool by itself, since a crash in a shared pool would fail every task."""
    from loky import ProcessPoolExecutor

    return ProcessPoolExecutor(1, env=_ONE_THREAD, **options)


def _crash(future: Future) -> str | None:
    """A task records its own errors. This is any that kept it from doing so."""
    error = future.exception()
    return None if error is None else f"{type(error).__name__}: {error}"


def run_on(executor: Executor, tasks: Sequence[Task], finished: Callable[[Task], None]) -> None:
    futures = {executor.submit(task): task for task in tasks}
    for future in as_completed(futures):
        task = futures[future]
        if (crash := _crash(future)) and not task.done:
            task.record_error(crash)
        finished(task)


def run_locally(workers: int, tasks: Sequence[Task], finished: Callable[[Task], None]) -> None:
    from loky.process_executor import TerminatedWorkerError

    waiting, idle = list(reversed(tasks)), list[Any]()
    running: dict[Future, tuple[Task, Any]] = {}
    lifeline, our_end = multiprocessing.Pipe(duplex=False)
    new_pool = partial(new_worker, initializer=_end_with_driver, initargs=(lifeline,))

    def settle(task: Task, pool: Any, future: Future) -> None:
        crash = None if signals.pending else _crash(future)
        if crash is None:
            idle.append(pool)
        else:
            pool.shutdown(kill_workers=True)
        retry = None
        if crash and not task.done:
            task.record_error(crash)
            if isinstance(future.exception(), TerminatedWorkerError):
                retry = task.after_crash(crash)
        if retry:
            waiting.append(retry)
        else:
            finished(task)

    with lifeline, our_end, HeldSignals([signal.SIGTERM]) as signals:
        try:
            while (waiting or running) and not signals.pending:
                while waiting and len(running) < workers:
                    pool, task = idle.pop() if idle else new_pool(), waiting.pop()
                    running[pool.submit(task)] = task, pool
                for future in wait(running, 0.2, FIRST_COMPLETED).done:
                    settle(*running.pop(future), future)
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
