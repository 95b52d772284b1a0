"""A large operator, with the tiles and the subspaces in which its coefficients can be drawn."""

import threading
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from gibbs.engine.operator import Operator, OrderedOperator
from gibbs.engine.system import Subspace
from gibbs.engine.tiles.coarse import smooth_functions
from gibbs.engine.tiles.tiling import Tiling, cut, tile

TILE_SIZES = 128, 256, 640  # columns; the smallest fits the second-level cache
TILINGS = 3  # odd, so that a move made on every second or fourth sweep still meets them all
# Below either of these, a draw of the whole map costs little more than one of its tiles.
FEWEST_COLUMNS, FEWEST_OPERATIONS = 1000, 700
# Above either of these, the whole map is never factorised. Free memory must not decide the draws.
MOST_COLUMNS, MOST_ENTRIES = 150_000, 25_000_000
_WIDE, _FEWEST_WIDE = 10, 100  # times the usual count of a column's rows; and rows
_BYTES_PER_TILED_ENTRY = 18
_BUILDING = threading.Lock()


class ColumnKinds(NamedTuple):
    """What the columns of an operator stand for.

    Column j of `images` is the change in θ when the j-th coefficient of the terms rises by 1.
    `fields` marks the coefficients whose level the prior leaves free. The first `contrasts` rows
    are the prior's. The last `dense` columns tie many rows together.
    """

    images: sparse.csr_array
    fields: np.ndarray
    contrasts: int
    dense: int


def arrange(
    matrix: sparse.csr_array, kinds: ColumnKinds, order: np.ndarray | None, tiled: bool | None
) -> "OrderedOperator | TiledOperator":
    """Unless it is known whether it is `tiled`, the operator's size and its factor's decide."""
    size = matrix.shape[1]
    is_undecided = tiled is None
    is_small = size - kinds.dense < FEWEST_COLUMNS
    if tiled is False or (is_undecided and is_small):
        return OrderedOperator(matrix, order, kinds.dense)
    whole = OrderedOperator(matrix, None, kinds.dense) if size <= MOST_COLUMNS else None
    if whole and is_undecided and whole.factor_operations < FEWEST_OPERATIONS * size:
        return whole
    affordable = whole is not None and whole.factor_entries <= MOST_ENTRIES
    return TiledOperator(matrix, kinds, order, whole if affordable else None)


class TiledOperator(Operator):
    """In an order that keeps neighbours together in memory.

    Wide columns, such as slopes, belong to no tile. `whole` is the same operator as analysed for a
    draw of the whole map, or None. The rest is built on first use, once the rows are sorted.
    """

    def __init__(
        self,
        operator: sparse.csr_array,
        kinds: ColumnKinds,
        order: np.ndarray | None,
        whole: OrderedOperator | None,
    ) -> None:
        counts = np.bincount(operator.indices, minlength=operator.shape[1])
        wide = counts > max(_WIDE * np.median(counts), _FEWEST_WIDE)
        wide[len(wide) - kinds.dense :] = True
        if order is None:
            rest = np.flatnonzero(~wide)
            order = np.append(rest[cut(operator[:, rest], TILE_SIZES[0])[0]], wide.nonzero())
        super().__init__(operator, order)
        self.whole = whole
        self.wide = np.flatnonzero(wide[order])
        self._narrow = np.flatnonzero(~wide[order])
        self._contrasts = kinds.contrasts
        fields = np.flatnonzero((kinds.fields & ~wide)[order])
        self._images = sparse.csr_array(kinds.images[order][:, order])
        self._fields = self._images[:, fields if len(fields) else self._narrow]
        self._tilings: dict[int, list[Tiling]] = {}
        self.plan_bytes = len(TILE_SIZES) * TILINGS * _BYTES_PER_TILED_ENTRY * operator.nnz
        self.factor_bytes = whole.factor_bytes if whole else 0

    def tilings(self, size: int) -> list[Tiling]:
        """For the place `size` in `TILE_SIZES`."""
        with _BUILDING:  # batches on other threads ask for the same
            if size not in self._tilings:
                cuts = (
                    tile(self.matrix, self._narrow, TILE_SIZES[size], k) for k in range(TILINGS)
                )
                self._tilings[size] = list(cuts)
        return self._tilings[size]

    @cached_property
    def longest_wave(self) -> np.ndarray:
        """The change in θ that raises every field by 1."""
        return self._fields.sum(axis=1)

    @cached_property
    def whole_map(self) -> Subspace:
        assert self.whole is not None
        order = np.argsort(self.order)[self.whole.order]
        return self._subspace(sparse.eye_array(self.size, format="csr"), order=order)

    @cached_property
    def coarse(self) -> Subspace:
        """A few smooth functions, and the wide coefficients."""
        smooth = smooth_functions(self.matrix[: self._contrasts] @ self._fields, TILE_SIZES[0])
        basis = sparse.hstack([self._fields @ smooth, self._images[:, self.wide]], "csr")
        return self._subspace(basis, dense=len(self.wide))

    @cached_property
    def wide_alone(self) -> Subspace | None:
        """Where θ holds the predictor, these coefficients can also move while it stays put."""
        if self._images[:, self.wide].nnz == len(self.wide):
            return None
        return self._subspace(sparse.eye_array(self.size, format="csr")[:, self.wide])

    def _subspace(
        self, basis: sparse.csr_array, order: np.ndarray | None = None, dense: int = 0
    ) -> Subspace:
        rows = [self.matrix @ basis]
        theta_is_predictor = self.rows == self._contrasts
        if theta_is_predictor:
            rows.append(basis)
        matrix = sparse.vstack(rows, "csr")
        matrix.eliminate_zeros()
        operator = OrderedOperator(matrix, order, dense)
        return Subspace(operator, basis[:, operator.order])
