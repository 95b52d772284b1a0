"""One way of cutting an operator's columns into tiles, laid out for `kernels.linalg.tiles`."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from gibbs.engine.ordering import index_arrays
from gibbs.engine.team import Schedule, coloured
from gibbs.kernels.linalg import partition


class Bands(NamedTuple):
    """Tile t has the `columns` between its bounds, where −1 pads it to an even count.

    A slice is the part of the operator's row `slice_row` that lies within one tile. The tile's
    slices run from `first_slice[t]`. From `slice_start`, they have `values` at `places` in the
    tile.
    """

    columns: np.ndarray
    address: np.ndarray
    reach: np.ndarray
    first_slice: np.ndarray
    slice_row: np.ndarray
    slice_start: np.ndarray
    places: np.ndarray
    values: np.ndarray


class Tiling(NamedTuple):
    """`room` is the rows of workspace for the largest tile. `operations` is for all of them."""

    pieces: Schedule
    bands: Bands
    room: int
    operations: float


def cut(
    matrix: sparse.csr_array, size: int, seed: int | None = None, *, banded: bool = True
) -> tuple[np.ndarray, np.ndarray]:
    """An order of the columns, and the even bounds in it of tiles of about this size.

    Seeds 0, 1 and 2 cut in different places, so that no border stays a border. Without one, each
    cut is in the middle.
    """
    columns = matrix.shape[1]
    count = max(min(round(columns / size), columns // 2), 1)
    bounds = np.append(2 * (columns * np.arange(count) // (2 * count)), columns)
    offsets = np.zeros(count)
    if seed is not None:  # steps of the golden ratio spread the cuts evenly about the middle
        offsets = (np.arange(count) * 0.618 + seed / 3 + 1 / 6) % 1 - 0.5
    pattern = *index_arrays(matrix.T.tocsr()), *index_arrays(matrix)
    return partition.bisect(pattern, bounds, offsets, banded), bounds


def tile_of_columns(matrix: sparse.csr_array, size: int, seed: int | None = None) -> np.ndarray:
    order, bounds = cut(matrix, size, seed, banded=False)
    tiles = np.empty(len(order), int)
    tiles[order] = np.repeat(np.arange(len(bounds) - 1), np.diff(bounds))
    return tiles


def tile(matrix: sparse.csr_array, among: np.ndarray, size: int, seed: int) -> Tiling:
    """Tiles of the columns listed `among` the matrix's."""
    order, bounds = cut(matrix[:, among], size, seed)
    columns = np.append(among[order], np.full(len(order) % 2, -1)).astype(np.int32)
    bounds[-1] = len(columns)
    tiles = len(bounds) - 1
    tile_of = np.repeat(np.arange(tiles, dtype=np.int32), np.diff(bounds))
    place = (np.arange(len(columns)) - bounds[tile_of]).astype(np.int32)

    entries = matrix[:, among[order]].sorted_indices().tocoo()
    # A tile's slices go in order of length, so that the processor foresees where each loop ends.
    starts = np.flatnonzero(
        np.diff(entries.row, prepend=-1) | np.diff(tile_of[entries.col], prepend=-1)
    )
    lengths = np.diff(starts, append=entries.nnz)
    by_tile = np.lexsort((lengths, tile_of[entries.col[starts]]))
    starts, lengths = starts[by_tile], lengths[by_tile]
    slice_start = np.append(0, np.cumsum(lengths))
    slice_row = entries.row[starts].astype(np.int32)
    source = np.arange(entries.nnz) + np.repeat(starts - slice_start[:-1], lengths)
    column, leading = entries.col[source], entries.col[starts]
    first_slice = np.searchsorted(tile_of[leading], np.arange(tiles + 1))

    # A pair of rows reaches back to the first column that either is tied to.
    earliest = np.arange(len(columns), dtype=column.dtype)
    np.minimum.at(earliest, column, np.repeat(leading, lengths))
    earliest = earliest.reshape(-1, 2).min(axis=1) // 2 * 2
    widths = np.arange(2, len(columns) + 1, 2) - earliest
    ends = np.append(0, np.cumsum(2 * widths))
    reach = earliest - bounds[tile_of[::2]]
    address = ends[:-1] - ends[bounds[tile_of[::2]] // 2] - 2 * reach
    bands = Bands(
        columns=columns,
        address=(address[:, None] + [0, 1]).ravel().astype(np.int32),
        reach=reach.repeat(2).astype(np.int32),
        first_slice=first_slice,
        slice_row=slice_row,
        slice_start=slice_start,
        places=place[column],
        values=entries.data[source].astype(float),
    )

    # Tiles that touch the same row may not be drawn at once.
    touched = sparse.csr_array(
        (np.ones(len(starts), bool), slice_row, first_slice), (tiles, matrix.shape[0])
    )
    room = int(np.max(np.diff(ends[bounds // 2]) + 2 * np.diff(bounds)))
    operations = np.sum(widths**2.0) + np.sum(lengths**2.0) / 2
    middles = np.bincount(tile_of, columns) / np.diff(bounds)
    return Tiling(coloured(bounds, touched, middles), bands, room, float(operations))
