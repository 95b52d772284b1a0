"""Where kept draws go: to memory while they fit, and to a temporary file when they do not."""

import math
import os
import shutil
import tempfile
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import IO

import numpy as np

from gibbs.engine.mapped import in_memory
from gibbs.engine.resources import gigabytes, usable_memory
from gibbs.errors import InputError, setting
from gibbs.limits import address_space

_MOST_IN_MEMORY = 1_000_000_000
_SLAB_BYTES = 64_000_000
_KEEP_FEWER = "Keep fewer draws (raise " + setting("thin") + " to keep the run's length)"
_DISK_ADVICE = _KEEP_FEWER + ", or set TMPDIR to a larger disk."


def fits_in_memory(size: int) -> bool:
    return size <= min(_MOST_IN_MEMORY, usable_memory() // 4)


def check_room(size: int) -> None:
    """Refuse so many bytes of draws, if neither memory nor the temporary folder can hold them."""
    addressable = min(address_space(), default=size)  # a mapped file counts too
    if size > addressable:
        raise InputError(
            f"The draws need {gigabytes(size)}, and ulimit leaves {gigabytes(addressable)}.",
            _KEEP_FEWER + ", or raise that limit.",
        )
    if fits_in_memory(size):
        return
    folder = tempfile.gettempdir()
    free = shutil.disk_usage(folder).free
    if size > free:
        raise InputError(
            f"The draws need {gigabytes(size)}, too much for memory, and {folder} has "
            f"{gigabytes(free)} free.",
            _DISK_ADVICE,
        )


@contextmanager
def _disk_errors() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(
            f"Cannot write draws to {tempfile.gettempdir()}: {error.strerror}.", _DISK_ADVICE
        ) from error


class DrawStore:
    """An array of shape (draw, lane, variable) that can grow, and that threads fill together."""

    def __init__(self, lanes: int, variables: int) -> None:
        self.shape = lanes, variables
        self._memory: np.ndarray = np.empty((0, *self.shape))
        self._file: IO[bytes] | None = None
        self._writing = threading.Lock()

    def reserve(self, draws: int) -> None:
        """Make room for so many in all, keeping those that are there."""
        size = 8 * draws * math.prod(self.shape)
        if self._file is None and draws != len(self._memory):
            check_room(size)
            kept = self._memory
            if fits_in_memory(size):
                self._memory = np.zeros((draws, *self.shape))
            else:
                # The file has no name, so not even a killed process leaves it behind.
                self._file = tempfile.TemporaryFile()  # noqa: SIM115
                self._memory = np.empty(0)
            self.write(0, kept)
        if self._file is not None:  # lanes may be at different draws, and all must be readable
            with _disk_errors():
                self._file.truncate(max(size, self._file.seek(0, os.SEEK_END)))

    def write(self, draw: int, values: np.ndarray, lanes: Sequence[int] | None = None) -> None:
        """Put draws in place, from this one on, for these lanes or for all."""
        lanes = range(self.shape[0]) if lanes is None else lanes
        if self._file is None:
            self._memory[draw : draw + len(values), list(lanes)] = values
            return
        with _disk_errors(), self._writing:
            for index, row in enumerate(values, draw):
                for lane, own in zip(lanes, row, strict=True):
                    self._file.seek(8 * (index * self.shape[0] + lane) * self.shape[1])
                    self._file.write(own.tobytes())
            self._file.flush()

    def first(self, draws: int) -> np.ndarray:
        if self._file is None:
            return self._memory[:draws]
        return np.memmap(self._file, np.float64, "r", shape=(draws, *self.shape))

    def close(self) -> None:
        """Arrays that `first` has returned stay readable."""
        if self._file is not None:
            self._file.close()


def slabs(draws: np.ndarray, axis: int) -> Iterator[tuple[slice, np.ndarray]]:
    """An array (chain, draw, ...) in pieces along an axis, never holding much of a mapped file."""
    step = max(1, _SLAB_BYTES * draws.shape[axis] // max(draws.nbytes, 1))
    for start in range(0, draws.shape[axis], step):
        part = slice(start, start + step)
        index = [slice(None)] * draws.ndim
        index[axis] = part
        yield part, in_memory(draws[tuple(index)])


def mean_draw(draws: np.ndarray) -> np.ndarray:
    """Of an array (chain, draw, ...). Its last bit does not depend on where the draws are held."""
    totals = [np.ascontiguousarray(slab).sum(axis=(0, 1)) for _, slab in slabs(draws, axis=1)]
    return np.sum(totals, axis=0) / (draws.shape[0] * draws.shape[1])
