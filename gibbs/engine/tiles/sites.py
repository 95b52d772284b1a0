"""The columns that belong to one area, and so should share a tile.

The engine knows no areas. It finds them from the operator's pattern, and calls them *sites*.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from gibbs.engine.tiles.tiling import tile_of_columns

IN_FIRST_SLICE = -1  # in place of a tile, for a column that goes with each row's first slice
_LARGEST_SITE = 64  # columns, on average; a longer series is cut in time as well


class Sites:
    """The `matrix` has so many `contrasts`, and then the cells. `term` numbers each column's."""

    def __init__(self, matrix: sparse.csr_array, contrasts: int, term: np.ndarray) -> None:
        self.matrix = matrix
        links = [_rows_with_a_leaf(matrix[:contrasts]), _nested_cells(matrix[contrasts:], term)]
        self.of_column = linked_columns(sparse.vstack(links, "csr"))
        self._component = linked_columns(matrix)
        members = sparse.eye_array(self.of_column.max() + 1, format="csr")[self.of_column]
        between_sites = sparse.csr_array(abs(matrix) @ members)
        self._between_sites = between_sites[np.flatnonzero(np.diff(between_sites.indptr) > 1)]

    def tiles(self, size: int, seed: int) -> np.ndarray:
        """Each column's, among tiles of about `size` columns. A small component is never cut."""
        n_sites = self._between_sites.shape[1]
        sites_in_tile = max(round(size * n_sites / len(self.of_column)), 2)
        tile = tile_of_columns(self._between_sites, sites_in_tile, seed)[self.of_column]
        is_small = np.bincount(self._component)[self._component] <= 2 * size
        return np.where(is_small, of_first_member(tile, self._component), tile)


def _rows_with_a_leaf(contrasts: sparse.csr_array) -> sparse.csr_array:
    """Those that tie a column to just one other, and are its only contrast."""
    is_leaf = np.bincount(contrasts.indices, minlength=contrasts.shape[1]) == 1
    has_leaf = contrasts.astype(bool) @ is_leaf
    return contrasts[np.flatnonzero(has_leaf & (np.diff(contrasts.indptr) == 2))]


def _nested_cells(cells: sparse.csr_array, term: np.ndarray) -> sparse.csr_array:
    """The cells' rows, with only the columns that lie within one level of a main effect.

    That is the term with the fewest columns, of those that give each cell at most one.
    """
    candidates = []
    for one in np.unique(term):
        own = sparse.csr_array(cells[:, np.flatnonzero(term == one)].astype(bool))
        levels = len(np.unique(own.indices))
        if np.diff(own.indptr).max(initial=0) == 1 and levels * _LARGEST_SITE >= len(term):
            candidates.append((levels, one, own))
    if not candidates:
        return cells[:0]
    *_, main_effect = min(candidates)
    levels_met = np.diff(sparse.csr_array(cells.astype(bool).T @ main_effect).indptr)
    nested = sparse.csr_array(cells @ sparse.diags_array((levels_met == 1).astype(float)))
    nested.eliminate_zeros()
    return nested


def linked_columns(rows: sparse.csr_array) -> np.ndarray:
    """A label for each column. Those that share a row have the same one."""
    columns = rows.shape[1]
    first_of_row = rows.indices[np.repeat(rows.indptr[:-1], np.diff(rows.indptr))]
    links = sparse.coo_array((np.ones(rows.nnz, bool), (first_of_row, rows.indices)), [columns] * 2)
    return connected_components(links, directed=False)[1]


def slices_of(rows: sparse.csr_array, tile: np.ndarray) -> tuple[sparse.csr_array, np.ndarray]:
    """The rows cut up by their columns' tiles, and the row that each slice came from."""
    entries, tiles = rows.tocoo(), int(tile.max(initial=0)) + 1
    tile_of_entry = tile[entries.col]
    has_own_tile = tile_of_entry != IN_FIRST_SLICE
    first_tile = np.full(rows.shape[0], tiles - 1)
    np.minimum.at(first_tile, entries.row[has_own_tile], tile_of_entry[has_own_tile])
    tile_of_entry = np.where(has_own_tile, tile_of_entry, first_tile[entries.row])
    keys = entries.row.astype(np.int64) * tiles + tile_of_entry
    distinct, slice_of_entry = np.unique(keys, return_inverse=True)
    shape = len(distinct), rows.shape[1]
    return sparse.csr_array((entries.data, (slice_of_entry, entries.col)), shape), distinct // tiles


def of_first_member(values: np.ndarray, group: np.ndarray) -> np.ndarray:
    return values[np.unique(group, return_index=True)[1][group]]
