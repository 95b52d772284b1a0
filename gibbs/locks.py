"""Keeping two runs out of one file or folder. The system frees a lock when its process ends."""

import os
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from gibbs.errors import FitWarning, InputError

_HELD: set[Path] = set()


class InUse(InputError):
    """Another run holds the lock."""


@contextmanager
def locked(path: Path, what: object, *, wait: bool = False) -> Iterator[None]:
    """Hold the lock file `path`. It is removed afterwards, with any folders made only for it."""
    from filelock import lock_descriptor

    made = [folder for folder in path.absolute().parents if not os.path.lexists(folder)]
    with ExitStack() as undo:
        undo.callback(_remove_if_empty, made)
        while (descriptor := _opened(path)) is not None:
            undo.callback(os.close, descriptor)
            try:
                held = lock_descriptor(descriptor, blocking=wait)
            except OSError as error:
                path.unlink(missing_ok=True)
                cause = f"{what} cannot be locked on this file system ({error.strerror})."
                remedy = "Make sure that no other run uses it at the same time."
                warnings.warn(FitWarning(cause, remedy), stacklevel=3)
                break
            if not held:
                raise InUse(
                    f"{what} is in use by another run.", "Wait for that one, or use another."
                )
            with suppress(FileNotFoundError):  # its last holder may have just removed it
                if os.path.samestat(os.fstat(descriptor), path.stat()):
                    _HELD.add(path := path.absolute())
                    undo.callback(_HELD.discard, path)
                    undo.callback(path.unlink, missing_ok=True)
                    break
        yield


def remove_lock_files() -> None:
    """For a process that a signal is about to end."""
    for path in list(_HELD):
        path.unlink(missing_ok=True)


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
