"""A sparse operator, ordered and analysed once for all the chains that will factorise it."""

from functools import cached_property

import numpy as np
from scipy import sparse

from gibbs.engine.factor_plan import FactorPlan, plan_factor, precision_pattern
from gibbs.engine.ordering import elimination_order, index_arrays
from gibbs.engine.resources import gigabytes, usable_memory
from gibbs.errors import InputError
from gibbs.kernels.linalg import symbolic

Csr = tuple[np.ndarray, np.ndarray, np.ndarray]

_PLANNING_BYTES_PER_TERM = 80
_BYTES_PER_ENTRY = 12  # a number, with its share of padding and indices


class Operator:
    """The `matrix` D, with its columns in the order in which chains hold θ.

    Their θ[i] belongs to column `order[i]` of the operator given.
    """

    # The memory that each lane's factor takes, and any large plans that the lanes share.
    factor_bytes = plan_bytes = 0

    def __init__(self, operator: sparse.csr_array, order: np.ndarray) -> None:
        self.order, self.matrix = order, operator[:, order].sorted_indices()
        self.rows, self.size = operator.shape

    def sort_rows(self, rows: slice) -> np.ndarray:
        """Put these rows in an order that matches the columns', and return that order."""
        part, order = self.matrix[rows], np.arange(self.rows)
        first_columns = np.append(part.indices, 0)[part.indptr[:-1]]
        within = np.argsort(first_columns, kind="stable")
        order[rows] = order[rows][within]
        self.matrix = self.matrix[order]
        return within


class OrderedOperator(Operator):
    """In elimination order.

    Its last `dense` columns tie many rows together, and cause no further fill only if they stay
    last.
    """

    def __init__(
        self, operator: sparse.csr_array, order: np.ndarray | None = None, dense: int = 0
    ) -> None:
        memory = usable_memory()
        lengths = np.diff(operator.indptr).astype(float)
        _require(
            _PLANNING_BYTES_PER_TERM * np.sum(lengths * (lengths + 1) / 2), memory, operator, dense
        )

        pattern = precision_pattern(operator)
        if order is None:
            first = operator.shape[1] - dense
            order = elimination_order(pattern[:first][:, :first] if dense else pattern)
        super().__init__(operator, np.append(order, np.arange(len(order), operator.shape[1])))
        structure = index_arrays(pattern[self.order][:, self.order])
        self._parent = symbolic.elimination_tree(*structure)
        self._counts = symbolic.count_below_diagonal(
            *structure, self._parent, memory // _BYTES_PER_ENTRY
        )
        self.factor_entries = int(self._counts.sum()) + len(self.order)
        self.factor_operations = float(np.sum(self._counts * (self._counts + 1.0) / 2))
        self.factor_bytes = _BYTES_PER_ENTRY * self.factor_entries
        _require(self.factor_bytes, memory, operator, dense)

    @property
    def whole(self) -> "OrderedOperator":
        return self

    @cached_property
    def plan(self) -> FactorPlan:
        return plan_factor(self.matrix, self._parent, self._counts)


def kernel_arrays(matrix: sparse.csr_array) -> Csr:
    return *index_arrays(matrix), matrix.data.astype(float, copy=False)


def _require(size: float, memory: int, operator: sparse.csr_array, dense: int) -> None:
    if size <= memory:
        return
    need = (
        f"Factorising this model needs at least {gigabytes(size)}, and {gigabytes(memory)} is free."
    )
    widest = np.diff(operator.indptr).max()
    if dense > max(2, widest / 2):
        raise InputError(
            f"{need} Its {dense:,} covariates are each tied to every area.", "Use fewer covariates."
        )
    raise InputError(
        f"{need} The widest difference ties {widest:,} areas to one another.",
        "Lower the order (order 0 ties only pairs), or remove hubs and long-range edges from the "
        "graph.",
    )
