"""The sizes beyond which input is refused at once, before it can exhaust time or memory."""

import errno
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from gibbs.errors import InputError, worded

MOST = {"areas": 5_000_000, "edges": 50_000_000, "rows": 20_000_000, "bytes": 2_000_000_000}
MOST |= {"periods": 100_000, "cells": 100_000_000}
LONGER_PERIODS = worded(
    python="group the times into longer periods", command="give a longer --period"
)
_LEAST_ADDRESS_SPACE = 1_500_000_000


def require_within(count: int, unit: str, holder: object) -> None:
    if count > MOST[unit]:
        raise InputError(
            f"{holder} has {count:,} {unit}, above the limit of {MOST[unit]:,}.",
            "Check that it is what you meant, then aggregate it or split it into regions.",
        )


def require_room(areas: int, periods: int) -> None:
    """A cell is an area in a period."""
    if periods > MOST["periods"] or areas * periods > MOST["cells"]:
        raise InputError(
            f"{areas:,} areas × {periods:,} periods is above the limit of {MOST['periods']:,} "
            f"periods, or {MOST['cells']:,} cells.",
            "Look for a mistyped date, or " + LONGER_PERIODS + ".",
        )


def address_space() -> Iterator[int]:
    """The bytes left under `ulimit -v` and `ulimit -d`, for each that is set."""
    with suppress(ImportError):  # Windows has neither
        import resource

        for kind, used in (resource.RLIMIT_AS, "vms"), (resource.RLIMIT_DATA, "data"):
            if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
                import psutil

                yield limit - getattr(psutil.Process().memory_info(), used, 0)


@contextmanager
def within_memory() -> Iterator[None]:
    """For a command. Short of address space, libraries hang or abort, so that is checked first."""
    if (room := min(address_space(), default=None)) is not None:
        if room < _LEAST_ADDRESS_SPACE:
            raise InputError(
                f"ulimit leaves {room / 1e9:.1f} GB of address space, and the libraries "
                f"alone need {_LEAST_ADDRESS_SPACE / 1e9:.1f} GB.",
                "Raise ulimit -v and -d, or lift them.",
            )
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # each thread reserves a large buffer
    try:
        yield
    except (MemoryError, OSError, RuntimeError) as error:
        # Python gives a thread that fails to start no class or number of its own.
        no_room = getattr(error, "errno", None) == errno.ENOMEM or "start new thread" in str(error)
        if not (no_room or isinstance(error, MemoryError)):
            raise
        more = "Raise ulimit -v and -d" if room else "Ask for more memory"
        raise InputError(
            "Memory ran out. Any checkpoint is kept.",
            f"{more}, or use fewer workers, chains or draws.",
        ) from error
