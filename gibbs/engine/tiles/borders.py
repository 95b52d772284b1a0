"""Cuts of a map into tiles whose borders are held still, so that the tiles are independent.

A row that spans several tiles is given to one of them, and its columns in the others are *held*.
Each cut holds different columns, and between them the cuts free every column.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from gibbs.engine.factor_plan import precision_pattern
from gibbs.engine.ordering import index_arrays
from gibbs.engine.tiles.tiling import cut
from gibbs.kernels.linalg import partition

SIZES = 256, 512, 1024, 2048  # columns in a tile
_MOST_HELD = 0.25  # of the columns; tiles grow until it is less
_STRETCHES = 1.2, 1.45, 1.1, 1.75, 1.3  # of the size, for the later cuts, so that borders differ
_FEWEST_CUTS = 3


class Cut(NamedTuple):
    """For each column."""

    tile: np.ndarray
    is_free: np.ndarray


def cut_with_borders(
    matrix: sparse.csr_array, constraints: sparse.csr_array
) -> tuple[list[Cut], int]:
    """The cuts of these columns, and the size of the first one's tiles.

    There are no cuts, if no tiles could move freely under these constraints.
    """
    component = linked_columns(matrix)
    nothing = np.zeros(matrix.shape[1], bool)
    for size in SIZES:
        cuts = [_cut(matrix, component, size, 0, nothing)]
        if 1 - cuts[0].is_free.mean() <= _MOST_HELD:
            break
    for seed, stretch in enumerate(_STRETCHES, 1):
        may_be_last = len(cuts) + 1 >= _FEWEST_CUTS
        never_free = ~np.any([one.is_free for one in cuts], axis=0)
        must_be_free = never_free if may_be_last else nothing
        cuts.append(_cut(matrix, component, round(size * stretch), seed, must_be_free))
        if may_be_last and _can_reach_everywhere(cuts, constraints):
            return cuts, size
    return [], size


def smooth_tiles(matrix: sparse.csr_array, size: int, seed: int) -> np.ndarray:
    """Each column's tile. One that has most of its neighbours in another tile joins them.

    That keeps all the terms of an area together.
    """
    order, bounds = cut(matrix, size, seed, banded=False)
    tile = np.empty(len(order), np.int64)
    tile[order] = np.repeat(np.arange(len(bounds) - 1), np.diff(bounds))
    partition.follow_neighbours(*index_arrays(precision_pattern(matrix)), tile)
    return tile


def linked_columns(rows: sparse.csr_array) -> np.ndarray:
    """A label for each column. Those that share a row have the same one."""
    columns = rows.shape[1]
    first_of_row = rows.indices[np.repeat(rows.indptr[:-1], np.diff(rows.indptr))]
    links = sparse.coo_array((np.ones(rows.nnz, bool), (first_of_row, rows.indices)), [columns] * 2)
    return connected_components(links, directed=False)[1]


def slices_of(rows: sparse.csr_array, tile: np.ndarray) -> tuple[sparse.csr_array, np.ndarray]:
    """The rows cut up by their columns' tiles, and the row that each slice came from."""
    entries, tiles = rows.tocoo(), int(tile.max(initial=0)) + 1
    keys = entries.row.astype(np.int64) * tiles + tile[entries.col]
    distinct, slice_of_entry = np.unique(keys, return_inverse=True)
    shape = len(distinct), rows.shape[1]
    return sparse.csr_array((entries.data, (slice_of_entry, entries.col)), shape), distinct // tiles


def _can_reach_everywhere(cuts: list[Cut], constraints: sparse.csr_array) -> bool:
    """Whether moves within tiles can add up to any change that keeps to the constraints.

    A tile keeps its own share of each constraint's sum. So value can pass between two columns only
    along a chain of tiles that overlap. That is enough if no column is in two constraints.
    """
    constraints_of_column = np.bincount(constraints.indices, minlength=constraints.shape[1])
    if constraints_of_column.max(initial=0) > 1:
        return False
    shares = []
    for tile, is_free in cuts:
        free_part = sparse.csr_array(constraints @ sparse.diags_array(is_free.astype(float)))
        free_part.eliminate_zeros()
        shares.append(slices_of(free_part, tile)[0])
    reached = linked_columns(sparse.vstack(shares, "csr"))
    return len(np.unique(reached[constraints.indices])) == constraints.shape[0]


def _cut(
    matrix: sparse.csr_array, component: np.ndarray, size: int, seed: int, must_be_free: np.ndarray
) -> Cut:
    tile = smooth_tiles(matrix, size, seed)
    tiles = tile.max() + 1
    is_small = np.bincount(component)[component] <= 2 * size
    tile = np.where(is_small, _of_first_member(tile, component), tile)
    # Those that must be free cannot be on both sides of a border.
    needy = np.flatnonzero(must_be_free)
    tile[needy] = _of_first_member(tile[needy], linked_columns(matrix[:, needy]))

    rank = tile + tiles * must_be_free
    starts, lengths = matrix.indptr[:-1], np.diff(matrix.indptr)
    highest = np.maximum.reduceat(rank[matrix.indices], starts[lengths > 0])
    owner = np.repeat(highest % tiles, lengths[lengths > 0])
    is_free = np.ones(len(tile), bool)
    is_free[matrix.indices[tile[matrix.indices] != owner]] = False
    return Cut(tile, is_free)


def _of_first_member(values: np.ndarray, group: np.ndarray) -> np.ndarray:
    return values[np.unique(group, return_index=True)[1][group]]
