"""Independent pieces of compiled work, spread over threads."""

import sys
from collections import deque
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import AbstractContextManager
from functools import lru_cache
from itertools import islice
from threading import Event
from typing import Any, TypeVar

from threadpoolctl import ThreadpoolController

Item = TypeVar("Item")
Answer = TypeVar("Answer")
_AHEAD = 8  # items for each thread, so that a slow one holds up no other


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
    waiting: Callable[[], None] = lambda: None,
    stop: Event | None = None,
) -> Generator[Answer, None, None]:
    """The answers, in order. `waiting` is called twice a second while one is awaited.

    Once the generator is closed, no further item is begun, and `stop` is set for those under way.
    """
    pool = ThreadPoolExecutor(workers)
    futures = (pool.submit(work, item) for item in items)
    try:
        ahead = deque(islice(futures, _AHEAD * workers))
        while ahead:
            while not wait([ahead[0]], 0.5).done:
                waiting()
            ahead.extend(islice(futures, 1))
            yield ahead.popleft().result()
    finally:
        if stop:
            stop.set()
        pool.shutdown(cancel_futures=True)
