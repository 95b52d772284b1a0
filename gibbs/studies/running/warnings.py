"""Catching the warnings of one fit, while other threads may be catching those of theirs."""

import threading
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

_LOCK = threading.Lock()
_FILTERS = ExitStack()  # Python has one set of filters for all threads
_CAUGHT: dict[int, list[str]] = {}


@contextmanager
def caught_warnings(caught: list[str]) -> Iterator[None]:
    """Empty the list, and add the text of each warning that the user's filters let through."""
    caught.clear()
    with _LOCK:
        if not _CAUGHT:
            _FILTERS.enter_context(warnings.catch_warnings())
            warnings.simplefilter("always", append=True)
            warnings.showwarning = _keeping_or(warnings.showwarning)
        _CAUGHT[threading.get_ident()] = caught
    try:
        yield
    finally:
        with _LOCK:
            del _CAUGHT[threading.get_ident()]
            if not _CAUGHT:
                _FILTERS.close()


def _keeping_or(show: Any) -> Any:
    def keep(message: Any, category: type, *place: Any, **options: Any) -> None:
        caught = _CAUGHT.get(threading.get_ident())
        if caught is None:
            show(message, category, *place, **options)
        elif str(message) not in caught:
            caught.append(str(message))

    return keep
