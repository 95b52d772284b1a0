"""A large operator, with the tiles and the subspaces in which its coefficients can be drawn."""

import threading
from functools import cached_property

import numpy as np
from scipy import sparse

from gibbs.engine.operator import OrderedOperator
from gibbs.engine.system import Subspace
from gibbs.engine.tiles.coarse import smooth_functions
from gibbs.engine.tiles.local_operator import ColumnKinds, LocalOperator
from gibbs.engine.tiles.tiling import Tiling, tile, tile_of_columns

TILE_SIZES = 128, 256, 640  # columns; the smallest fits the second-level cache
TILINGS = 3  # odd, so that a move made on every second or fourth sweep still meets them all
_COLUMNS_PER_STEP = 8  # of a tile; each step spreads a coarse function by about one neighbour
_BYTES_PER_TILED_ENTRY = 18
_BUILDING = threading.Lock()


class TiledOperator(LocalOperator):
    """For a Gaussian conditional, whose tiles can be drawn exactly, one after another."""

    def __init__(
        self,
        operator: sparse.csr_array,
        kinds: ColumnKinds,
        order: np.ndarray | None,
        whole: OrderedOperator | None,
    ) -> None:
        super().__init__(operator, kinds, order, whole)
        fields = self.narrow[kinds.fields[self.order][self.narrow]]
        self._fields = self.images[:, fields if len(fields) else self.narrow]
        self._tilings: dict[int, list[Tiling]] = {}
        self.plan_bytes = len(TILE_SIZES) * TILINGS * _BYTES_PER_TILED_ENTRY * operator.nnz
        self.factor_bytes = whole.factor_bytes if whole else 0

    def tilings(self, size: int) -> list[Tiling]:
        """For the place `size` in `TILE_SIZES`."""
        with _BUILDING:  # batches on other threads ask for the same
            if size not in self._tilings:
                cuts = (tile(self.matrix, self.narrow, TILE_SIZES[size], k) for k in range(TILINGS))
                self._tilings[size] = list(cuts)
        return self._tilings[size]

    @cached_property
    def longest_wave(self) -> np.ndarray:
        """The change in θ that raises every field by 1."""
        return self._fields.sum(axis=1)

    @cached_property
    def coarse(self) -> Subspace:
        contrasts, size = self.matrix[: self.contrasts] @ self._fields, TILE_SIZES[0]
        tiles = tile_of_columns(contrasts, size)
        smooth = smooth_functions(contrasts, tiles, steps=size // _COLUMNS_PER_STEP)
        basis = sparse.hstack([self._fields @ smooth, self.images[:, self.wide]], "csr")
        return self.subspace(basis, dense=len(self.wide))

    @cached_property
    def wide_alone(self) -> Subspace | None:
        """Where θ holds the predictor, these coefficients can also move while it stays put."""
        if self.images[:, self.wide].nnz == len(self.wide):
            return None
        return self.subspace(sparse.eye_array(self.size, format="csr")[:, self.wide])
