"""Reading draws from a mapped file, without its pages piling up in the process's memory."""

import mmap
from typing import Any

import numpy as np


def in_memory(view: np.ndarray, columns: np.ndarray | None = None) -> np.ndarray:
    """An array (chain, draw, ...), or these `columns` of its last axis. A mapped one is copied."""
    wanted = (Ellipsis, slice(None) if columns is None else columns)
    source: Any = view
    while isinstance(source, np.ndarray):
        source = source.base
    if not isinstance(source, mmap.mmap) or not hasattr(mmap, "MADV_DONTNEED"):
        return view if columns is None else view[wanted]
    # Reading one number can map megabytes around it, so let the pages go every few draws.
    copy = np.empty(view.shape if columns is None else (*view.shape[:-1], len(columns)))
    for chain in range(len(view)):
        for draw in range(0, view.shape[1], 100):
            copy[chain, draw : draw + 100] = view[chain, draw : draw + 100][wanted]
            source.madvise(mmap.MADV_DONTNEED)
    return copy
