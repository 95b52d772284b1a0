"""Cuts of a map into tiles whose borders are held still, so that the tiles are independent.

A row that spans several tiles is given to one of them, and its columns in the others are *held*.
Each cut holds different columns, and between them the cuts free every column.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from gibbs.engine.tiles.sites import Sites, linked_columns, of_first_member, slices_of

SIZES = 256, 512, 1024, 2048  # columns in a tile
_MOST_HELD = 0.25  # of the columns; tiles grow until it is less
_STRETCHES = 1.2, 1.45, 1.1, 1.75, 1.3  # of the size, for the later cuts, so that borders differ
_FEWEST_CUTS = 3


class Cut(NamedTuple):
    """For each column."""

    tile: np.ndarray
    is_free: np.ndarray


def cut_with_borders(sites: Sites, constraints: sparse.csr_array) -> tuple[list[Cut], int]:
    """The cuts of their columns, and the size of the first one's tiles.

    There are no cuts, if no tiles could move freely under these constraints.
    """
    nothing = np.zeros(sites.matrix.shape[1], bool)
    for size in SIZES:
        cuts = [_cut(sites, size, 0, nothing)]
        if 1 - cuts[0].is_free.mean() <= _MOST_HELD:
            break
    if cuts[0].is_free.all() and _can_reach_everywhere(cuts, constraints):
        return cuts, size
    for seed, stretch in enumerate(_STRETCHES, 1):
        may_be_last = len(cuts) + 1 >= _FEWEST_CUTS
        never_free = ~np.any([one.is_free for one in cuts], axis=0)
        # A site's columns are closely tied, and move well only if they are free together.
        with_their_sites = np.isin(sites.of_column, sites.of_column[never_free])
        must_be_free = with_their_sites if may_be_last else nothing
        cuts.append(_cut(sites, round(size * stretch), seed, must_be_free))
        if may_be_last and _can_reach_everywhere(cuts, constraints):
            return cuts, size
    return [], size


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


def _cut(sites: Sites, size: int, seed: int, must_be_free: np.ndarray) -> Cut:
    matrix, tile = sites.matrix, sites.tiles(size, seed)
    tiles = tile.max() + 1
    # Those that must be free cannot be on both sides of a border.
    needy = np.flatnonzero(must_be_free)
    tile[needy] = of_first_member(tile[needy], linked_columns(matrix[:, needy]))

    rank = tile + tiles * must_be_free
    starts, lengths = matrix.indptr[:-1], np.diff(matrix.indptr)
    highest = np.maximum.reduceat(rank[matrix.indices], starts[lengths > 0])
    owner = np.repeat(highest % tiles, lengths[lengths > 0])
    is_free = np.ones(len(tile), bool)
    is_free[matrix.indices[tile[matrix.indices] != owner]] = False
    return Cut(tile, is_free)
