"""What both kinds of tiled operator share: an order that keeps neighbours together in memory."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from gibbs.engine.operator import Operator, OrderedOperator
from gibbs.engine.system import Subspace
from gibbs.engine.tiles.tiling import cut

_NEIGHBOURHOOD = 128  # columns that stay together
_WIDE, _FEWEST_WIDE = 10, 100  # times the usual count of a column's rows; and rows


class ColumnKinds(NamedTuple):
    """What the columns of an operator stand for.

    Column j of `images` is the change in θ when the j-th coefficient of the terms rises by 1.
    `fields` marks the coefficients whose level the prior leaves free, and `term` numbers each one's
    term. The first `contrasts` rows are the prior's. The last `dense` columns tie many rows
    together. The rows of `constraints` times θ must stay zero.
    """

    images: sparse.csr_array
    fields: np.ndarray
    term: np.ndarray
    contrasts: int
    dense: int
    constraints: sparse.csr_array


class LocalOperator(Operator):
    """Its `wide` columns, such as slopes, belong to no tile. The others are `narrow`.

    `whole` is the same operator as analysed for a draw of the whole map, if that is affordable. A
    subclass builds its tiles on first use, once the rows are sorted.
    """

    def __init__(
        self,
        operator: sparse.csr_array,
        kinds: ColumnKinds,
        order: np.ndarray | None,
        whole: OrderedOperator | None,
    ) -> None:
        wide = wide_columns(operator, kinds.dense)
        if order is None:
            rest = np.flatnonzero(~wide)
            order = np.append(rest[cut(operator[:, rest], _NEIGHBOURHOOD)[0]], wide.nonzero())
        super().__init__(operator, order)
        self.wide = np.flatnonzero(wide[order])
        self.narrow = np.flatnonzero(~wide[order])
        self.whole = whole
        self.contrasts = kinds.contrasts
        self.images = sparse.csr_array(kinds.images[order][:, order])

    @property
    def coarse(self) -> Subspace:
        """A few smooth functions, and the wide coefficients."""
        raise NotImplementedError

    @property
    def widest_subspace(self) -> Subspace:
        """Of those that can be factorised. It is not kept, since most runs make no move in it."""
        if self.whole is None:
            return self.coarse
        order = np.argsort(self.order)[self.whole.order]
        return self.subspace(sparse.eye_array(self.size, format="csr"), order=order)

    @cached_property
    def whole_map(self) -> Subspace:
        assert self.whole is not None
        return self.widest_subspace

    def rows_of(self, basis: sparse.csr_array) -> sparse.csr_array:
        """What takes a combination of these changes of θ to the contrasts, and then the cells."""
        rows = [self.matrix @ basis]
        theta_is_predictor = self.rows == self.contrasts
        if theta_is_predictor:
            rows.append(basis)
        matrix = sparse.vstack(rows, "csr")
        matrix.eliminate_zeros()
        return matrix

    def subspace(
        self, basis: sparse.csr_array, order: np.ndarray | None = None, dense: int = 0
    ) -> Subspace:
        operator = OrderedOperator(self.rows_of(basis), order, dense)
        return Subspace(operator, basis[:, operator.order])


def wide_columns(operator: sparse.csr_array, dense: int) -> np.ndarray:
    counts = np.bincount(operator.indices, minlength=operator.shape[1])
    wide = counts > max(_WIDE * np.median(counts), _FEWEST_WIDE)
    wide[len(wide) - dense :] = True
    return wide
