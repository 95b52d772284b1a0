"""Independent pieces of compiled work, spread over threads."""

import sys
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager
from functools import lru_cache
from threading import Event
from typing import Any, TypeVar

from threadpoolctl import ThreadpoolController

from gibbs.engine.progress import silent

Item = TypeVar("Item")
Answer = TypeVar("Answer")


def one_blas_thread() -> AbstractContextManager[Any]:
    """Our own threads use the cores, and a library's would only compete with them."""
    return _libraries(len(sys.modules)).limit(limits=1)


@lru_cache(maxsize=1)
def _libraries(modules: int) -> ThreadpoolController:
    """Finding them is slow, and only an import can add one."""
    return ThreadpoolController()


def in_threads(
    work: Callable[[Item], Answer],
    items: Sequence[Item],
    workers: int,
    progress: Callable[[int, int], None] = silent,
    stop: Event | None = None,
) -> list[Answer]:
    """The answers, in order. After an error or Ctrl-C, no further item is begun, and
    `stop` is set for those under way."""
    pool, answers = ThreadPoolExecutor(workers), []
    try:
        for answer in pool.map(work, items):
            answers.append(answer)
            progress(len(answers), len(items))
    finally:
        if stop:
            stop.set()
        pool.shutdown(cancel_futures=True)
    return answers
