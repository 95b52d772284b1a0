"""A factor for a Gaussian that is conditioned on linear constraints, as in kriging.

See Rue and Held (2005), section 2.3.3. Here the correction is part of the factor, so every move
that solves with one keeps to the constraints, and the evidence for τ has the right determinant.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse

from gibbs.engine.backends import Array, BuiltinFactor, Factor
from gibbs.engine.blocks import in_turn
from gibbs.engine.operator import OrderedOperator
from gibbs.kernels.lanes.jit import fixed_call, lane_array
from gibbs.kernels.linalg import conditioning

_DEPENDENT = 1e-9
_SLACK = 1e-10


class Conditions(NamedTuple):
    """`matrix`·θ = 0, with independent rows.

    Without them the precision may be singular. It is then made regular by holding the coefficients
    at `pins`. Once the constraints are in place, each pin is taken out again, by a change of rank
    one: see `kernels.linalg.conditioning`.
    """

    matrix: sparse.csr_array
    pins: np.ndarray

    def within(
        self, basis: sparse.csr_array, bounds: np.ndarray, is_loose: np.ndarray
    ) -> "Conditions | None":
        """Those on c, for a change `basis`·c of θ. Each part of c must meet them by itself.

        Only a coordinate that `is_loose` needs a pin. In most tiles, the border already holds all.
        """
        entries = sparse.coo_array(self.matrix @ basis)
        part = part_of(entries.col, bounds)
        by_part, row = np.unique(part * entries.shape[0] + entries.row, return_inverse=True)
        rows = sparse.csr_array((entries.data, (row, entries.col)), (len(by_part), basis.shape[1]))

        is_kept = np.ones(len(by_part), bool)
        if np.bincount(rows.indices).max(initial=0) > 1:  # only rows that overlap can be dependent
            is_kept[:] = False
            for own in np.split(np.arange(len(by_part)), _starts(by_part // entries.shape[0])):
                gram = (rows[own] @ rows[own].T).toarray()
                is_kept[own[independent_rows(gram, unit=gram.max())]] = True
        pins = np.intersect1d(basis[self.pins].indices, np.flatnonzero(is_loose))
        if not (is_kept.any() or len(pins)):
            return None
        return Conditions(rows[np.flatnonzero(is_kept)], pins)


def loose_columns(operator: OrderedOperator, contrasts: int) -> np.ndarray:
    """Whether each is part of some change that none of the first `contrasts` rows sees.

    With ε on the diagonal, ε·A⁻¹ leaves such changes as they are, and all but erases the others.
    """
    weight = np.zeros((operator.rows, 1))
    squared_lengths = operator.matrix[:contrasts].power(2).sum(axis=1)
    weight[:contrasts, 0] = 1 / np.where(squared_lengths > 0, squared_lengths, 1)
    slack = np.full((operator.size, 1), _SLACK)
    change = np.random.default_rng(0).standard_normal((operator.size, 1))
    factor = BuiltinFactor(operator, 1)
    factor.factorise(weight, slack, slack * change, change, np.empty((1, 1)))
    factor.solve_backward(change)
    change *= _SLACK
    factor.solve_forward(change)
    factor.solve_backward(change)
    return ~(abs(change[:, 0]) < _SLACK)


def independent_rows(gram: np.ndarray, unit: float) -> np.ndarray:
    """As many rows as are independent, given their dot products and the size of a usual one."""
    if not len(gram):
        return np.empty(0, int)
    triangle, pivots = linalg.qr(gram, mode="r", pivoting=True)
    return np.sort(pivots[abs(np.diag(triangle)) > _DEPENDENT * unit])


def _starts(groups: np.ndarray) -> np.ndarray:
    """Where each run of equal values begins, after the first."""
    return np.flatnonzero(np.diff(groups)) + 1


def part_of(columns: np.ndarray, bounds: np.ndarray) -> np.ndarray:
    return np.searchsorted(bounds, columns, side="right") - 1


def _places_in_groups(groups: np.ndarray) -> np.ndarray:
    """For each item, how many earlier ones are in its group."""
    order = np.argsort(groups, kind="stable")
    places = np.empty(len(groups), int)
    places[order] = np.arange(len(groups)) - np.searchsorted(groups[order], groups[order])
    return places


class ConstrainedFactor:
    """It stands in for the `free` factor. A pin has the precision `firmness`, in each lane.

    Each condition lies within one of the parts that the `bounds` give, so one solve serves a
    condition of every part. A part's first few whitened coordinates, one for each constraint, are
    unused: a forward solve leaves them zero, and a backward solve ignores them.
    """

    def __init__(
        self, free: Factor, conditions: Conditions, bounds: np.ndarray, firmness: Array
    ) -> None:
        self._free = free
        matrix, pins = conditions
        size, width, parts = matrix.shape[1], firmness.shape[1], len(bounds) - 1
        self._pins, self._firmness = pins, firmness

        # In each part, the constraints come before the pins.
        part_of_row = part_of(matrix.indices[matrix.indptr[:-1]], bounds)
        part_of_step = np.append(part_of_row, part_of(pins, bounds))
        turn = _places_in_groups(part_of_step)
        turns = turn.max() + 1
        entries = matrix.tocoo()
        self._vectors = lane_array(turns * size, width)
        self._right_sides = np.zeros((turns, size, width))
        self._right_sides[turn[entries.row], entries.col] = entries.data[:, None]
        self._right_sides[turn[len(part_of_row) :], pins] = np.sqrt(firmness)

        counts = [np.bincount(one, minlength=parts) for one in (part_of_row, part_of_step)]
        self._steps = self._vectors, bounds, *counts, lane_array(turns * parts, width)

    def factoriser(
        self, u: Array, d: Array, right: Array, whitened: Array, log_det: Array
    ) -> Callable[[], None]:
        vectors = self._vectors.reshape(self._right_sides.shape)
        factorise = self._free.factoriser(u, d, right, whitened, log_det)

        def factorise_with_pins() -> None:
            unpinned = d[self._pins]
            d[self._pins] = unpinned + self._firmness
            factorise()
            d[self._pins] = unpinned

        return in_turn(
            [
                factorise_with_pins if len(self._pins) else factorise,
                partial(np.copyto, vectors, self._right_sides),
                *map(self._free.forward_solver, vectors),
                fixed_call(conditioning.prepare_steps, *self._steps, log_det),
                fixed_call(conditioning.after_forward_solve, *self._steps, whitened),
            ]
        )

    def forward_solver(self, x: Array) -> Callable[[], None]:
        correct = fixed_call(conditioning.after_forward_solve, *self._steps, x)
        return in_turn([self._free.forward_solver(x), correct])

    def backward_solver(self, x: Array) -> Callable[[], None]:
        correct = fixed_call(conditioning.before_backward_solve, *self._steps, x)
        return in_turn([correct, self._free.backward_solver(x)])
