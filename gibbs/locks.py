"""Keeping two runs out of one file or folder. The system frees a lock when its process ends.

Only a lock's holder removes its file. So whoever gets a lock checks that the file is still there.
"""

import errno
import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from gibbs.errors import FitWarning, InputError

_HELD: set[Path] = set()
_MOST_STALE_HANDLES = 100


class InUse(InputError):
    """Another run holds the lock."""


@contextmanager
def locked(path: Path, what: object, *, wait: bool = False) -> Iterator[None]:
    """Hold the lock file `path`. It is removed afterwards, with any folders made only for it."""
    path = path.absolute()
    made = [folder for folder in path.parents if not os.path.lexists(folder)]
    descriptor = None
    try:
        descriptor = _acquire(path, what, wait)
        yield
    finally:
        if descriptor is not None:
            _release(path, descriptor)
        _remove_if_empty(made)


def remove_lock_files() -> None:
    """For a process that a signal is about to end."""
    for path in list(_HELD):
        with suppress(OSError):
            path.unlink()


def _acquire(path: Path, what: object, wait: bool) -> int | None:
    """The descriptor that holds the lock, or None where there can be no lock."""
    from filelock import lock_descriptor

    stale_handles = 0
    while (descriptor := _opened(path)) is not None:
        held = False
        try:
            if not lock_descriptor(descriptor, blocking=wait):
                raise InUse(
                    f"{what} is in use by another run.", "Wait for that one, or use another."
                )
            held = os.path.samestat(os.fstat(descriptor), path.stat())
        except FileNotFoundError:
            pass  # its last holder has just removed it
        except OSError as error:
            # On NFS, that removal shows as a stale handle.
            stale_handles += 1
            if error.errno != errno.ESTALE:
                _warn_of_no_locks(what, error)
                return None
            if stale_handles > _MOST_STALE_HANDLES:
                raise InUse(
                    f"The lock of {what} cannot be taken ({error.strerror}).",
                    "Check that its file system is mounted, and run again.",
                ) from error
        finally:
            if not held:
                with suppress(OSError):
                    os.close(descriptor)
        if held:
            _HELD.add(path)
            return descriptor
    return None


def _release(path: Path, descriptor: int) -> None:
    _HELD.discard(path)
    try:
        path.unlink(missing_ok=True)
    except PermissionError:
        # Windows removes no open file. For the same reason, this cannot hit the next holder's.
        os.close(descriptor)
        with suppress(OSError):
            path.unlink()
    else:
        os.close(descriptor)


def _warn_of_no_locks(what: object, error: OSError) -> None:
    warning = FitWarning(
        f"{what} cannot be locked on this file system ({error.strerror}).",
        "Make sure that no other run uses it at the same time.",
    )
    warnings.warn(warning, stacklevel=5)


def _opened(path: Path) -> int | None:
    """None where nothing can be written. Whatever writes there next will say why."""
    for _ in range(3):  # another run may remove an empty folder between these two steps
        with suppress(OSError):
            path.parent.mkdir(parents=True, exist_ok=True)
            return os.open(path, os.O_RDWR | os.O_CREAT, 0o666)
    return None


def _remove_if_empty(folders: list[Path]) -> None:
    with suppress(OSError):
        for folder in folders:
            folder.rmdir()
