"""Whether a group of terms is drawn whole, or in which kind of tiles. Only its size decides."""

from enum import Enum, auto

import numpy as np
from scipy import sparse

from gibbs.engine.operator import OrderedOperator
from gibbs.engine.tiles.local_operator import ColumnKinds, LocalOperator, wide_columns
from gibbs.engine.tiles.separated_operator import SeparatedOperator
from gibbs.engine.tiles.tiled_operator import TiledOperator

# Below either of these, a draw of the whole map costs little more than one of its tiles.
FEWEST_COLUMNS, FEWEST_OPERATIONS = 1000, 700
# Separated tiles make three moves in a sweep, and move local scales' τ slowly, so they pay later.
FEWEST_SEPARATED, FEWEST_SEPARATED_OPERATIONS = 3000, 2000
# Above either of these, the whole map is never factorised. Free memory must not decide the draws.
MOST_COLUMNS, MOST_ENTRIES = 150_000, 25_000_000


class Tiles(Enum):
    """The kind that a group would have, if it were large."""

    TOUCHING = auto()  # for a plain Gaussian conditional
    # For such a term that is drawn alone. Other moves serve its τ, so tiles lose nothing even where
    # the whole factor is cheap, and threads can share them.
    TOUCHING_EARLY = auto()
    SEPARATED = auto()  # for any other
    # For a Hamiltonian move under normal priors. One test for the whole map would shorten its
    # path, so tiles pay even where the whole factor is cheap.
    SEPARATED_EARLY = auto()


def arrange(
    matrix: sparse.csr_array,
    kinds: ColumnKinds,
    tiles: Tiles,
    order: np.ndarray | None,
    is_tiled: bool | None,
) -> OrderedOperator | LocalOperator:
    """`is_tiled` is None unless it is already known."""
    size = matrix.shape[1]
    is_undecided = is_tiled is None
    are_touching = tiles in (Tiles.TOUCHING, Tiles.TOUCHING_EARLY)
    if are_touching:
        is_small = size - kinds.dense < FEWEST_COLUMNS
        fewest_operations = FEWEST_OPERATIONS if tiles is Tiles.TOUCHING else 0
    else:
        is_small = size - wide_columns(matrix, kinds.dense).sum() < FEWEST_SEPARATED
        fewest_operations = FEWEST_SEPARATED_OPERATIONS if tiles is Tiles.SEPARATED else 0
    if is_tiled is False or (is_undecided and is_small):
        return OrderedOperator(matrix, order, kinds.dense)

    whole = OrderedOperator(matrix, None, kinds.dense) if size <= MOST_COLUMNS else None
    if whole and is_undecided and whole.factor_operations < fewest_operations * size:
        return whole
    if whole and whole.factor_entries > MOST_ENTRIES:
        whole = None
    if are_touching:
        return TiledOperator(matrix, kinds, order, whole)
    separated = SeparatedOperator(matrix, kinds, order, whole)
    return separated if separated.is_usable else OrderedOperator(matrix, order, kinds.dense)
