"""Metropolis steps on one coefficient at a time, free of the local scales that tie it to its place.

They free the slowest areas, which switch between following their data and their neighbours.
"""

from collections.abc import Callable, Sequence

import numpy as np
from scipy import sparse

from gibbs.engine.blocks import Block, State, bound, team_call
from gibbs.engine.factor_plan import precision_pattern
from gibbs.engine.operator import kernel_arrays
from gibbs.engine.ordering import index_arrays
from gibbs.engine.team import coloured, even_bounds
from gibbs.kernels.lanes.jit import fixed_call, lane_array
from gibbs.kernels.linalg.partition import colour_greedily
from gibbs.kernels.linalg.products import multiply
from gibbs.kernels.priors import single_sites
from gibbs.model.identification import INTERCEPT
from gibbs.model.layout import Layout
from gibbs.model.likelihoods.steps import Propose
from gibbs.model.shrinkage import Shrinkage

_LEVEL_TRIES = 3


class SingleSites:
    """The moves of a term whose design picks a coefficient, and whose priors give a density."""

    def __init__(self, layout: Layout, penalties: Sequence[Shrinkage], width: int) -> None:
        self._layout, self._penalties, self._width = layout, penalties, width
        self._name = name = penalties[0].placed.term
        position = layout.position[layout.spans[name]]
        order = np.argsort(position, kind="stable")
        # A pinned coefficient takes steps of zero, at any place in θ.
        self._moving = position[order] >= 0
        self._sites = np.maximum(position[order], 0).astype(np.int32)
        self._site_of_cell = np.zeros(layout.cells, np.int32)
        self._site_of_cell[layout.cell] = np.argsort(order)[np.asarray(layout.terms[name].level)]
        self._rows = slice(penalties[0].placed.rows.start, penalties[-1].placed.rows.stop)
        columns = layout.contrasts[self._rows][:, self._sites] @ sparse.diags_array(
            self._moving * 1.0
        )
        self._columns = sparse.csr_array(columns.T).sorted_indices()
        self._shift, self._threshold = (lane_array(len(position), width) for _ in range(2))
        marginals = {penalty.prior.marginal for penalty in penalties}
        self._marginal = marginals.pop() if len(marginals) == 1 else None
        self._level = self._tied_to_the_intercept()

    def block(self, propose: Propose, step: np.ndarray, passes: int) -> Block:
        """`step` is each lane's first width of a proposal. The local scales must be drawn next."""
        layout, own = self._layout, f"{self._name}.site_step"
        design = kernel_arrays(layout.design)

        def prepare(state: State) -> Callable[[], None]:
            steps = getattr(state, own)
            accept = (self._compiled if self._marginal else self._by_density)(state, steps)
            draw_shifts = propose(state, self._site_of_cell, steps, self._shift, self._threshold)

            def update() -> None:
                for _ in range(passes):
                    draw_shifts()
                    accept()
                    if not layout.diagonal:
                        multiply(state.theta, *design, state.predictor)

            return update

        owns: dict[str, np.ndarray] = {own: np.outer(self._moving, step)}
        if self._level is not None:
            owns[f"{self._name}.level_step"] = np.full(1, len(self._sites) ** -0.5)
        return Block(f"{self._name}: single sites", bound(prepare), owns, checked=False)

    def _within(self, penalty: Shrinkage) -> slice:
        rows = penalty.placed.rows
        return slice(rows.start - self._rows.start, rows.stop - self._rows.start)

    def _tied_to_the_intercept(self) -> Shrinkage | None:
        """The penalty on the coefficients themselves, if it alone sees the intercept change."""
        layout = self._layout
        if (
            INTERCEPT not in layout.spans
            or (place := layout.position[layout.spans[INTERCEPT]][0]) < 0
        ):
            return None
        column = layout.contrasts[:, [place]].toarray().ravel()
        if layout.design[:, [place]].nnz or not self._marginal:
            return None
        whole = (p for p in self._penalties if (column[p.placed.rows] == -1).all())
        return next((p for p in whole if 0 < p.count == np.count_nonzero(column)), None)

    def _compiled(self, state: State, step: np.ndarray) -> Callable[[], None]:
        parts = [state.part(penalty.prefix) for penalty in self._penalties]
        cauchy, contrast = self._marginal == "cauchy", state.contrast[self._rows]
        columns, fills = (self._sites, *kernel_arrays(self._columns)), []
        prior: tuple[np.ndarray, ...]
        if cauchy and len(parts) == 1 and self._level is None:
            prior = parts[0].local_rate, parts[0].global_variance, parts[0].noise_scale
        else:
            by_row, one = lane_array(*contrast.shape), np.ones((1, self._width))
            prior = (by_row, one, one) if cauchy else (by_row,)
            for penalty, part in zip(self._penalties, parts, strict=True):
                rate, out = part.local_rate if cauchy else by_row[:0], by_row[self._within(penalty)]
                scales = part.global_variance, part.noise_scale
                fills.append(fixed_call(single_sites.put_row_parameters, rate, *scales, out))
        kernel = single_sites.accept_cauchy_shifts if cauchy else single_sites.accept_laplace_shifts
        move_level = self._level_move(state, prior[0], cauchy)
        bounds, tuning = even_bounds(len(self._sites)), np.zeros(1)
        touched = (
            np.ones(self._columns.nnz, bool),
            self._columns.indices,
            self._columns.indptr[bounds],
        )
        pieces = coloured(bounds, sparse.csr_array(touched, (len(bounds) - 1, len(contrast))))
        decide = team_call(
            state, kernel, pieces, self._shift, self._threshold, *prior, *columns, tuning,
            state.theta, contrast, step,
        )  # fmt: skip

        def accept() -> None:
            for fill in fills:
                fill()
            tuning[0] = state.tuning
            decide()
            move_level()

        return accept

    def _level_move(self, state: State, by_row: np.ndarray, cauchy: bool) -> Callable[[], None]:
        if self._level is None:
            return lambda: None
        (place,) = self._layout.position[self._layout.spans[INTERCEPT]]
        parameters, effects = (
            by_row[self._within(self._level)],
            state.contrast[self._level.placed.rows],
        )
        moved = effects, state.theta[place : place + 1], getattr(state, f"{self._name}.level_step")
        return lambda: single_sites.move_level(
            state.random.streams, parameters, cauchy, _LEVEL_TRIES, state.tuning, *moved
        )

    def _by_density(self, state: State, step: np.ndarray) -> Callable[[], None]:
        """Coefficients that share no contrast are decided together, as arrays."""
        pattern = precision_pattern(self._columns.T.tocsr())
        colour = colour_greedily(*index_arrays(pattern))
        members = [np.flatnonzero((colour == k) & self._moving) for k in range(colour.max() + 1)]
        classes = [
            (own, self._columns[own].T.tocsr(), (self._columns[own] != 0) * 1.0) for own in members
        ]
        contrast = state.contrast[self._rows]

        def density(values: np.ndarray) -> np.ndarray:
            found = np.empty_like(values)
            for penalty in self._penalties:
                part, rows = state.part(penalty.prefix), self._within(penalty)
                assert penalty.log_density is not None
                scale = np.sqrt(part.global_variance * part.noise_scale)
                found[rows] = penalty.log_density(values[rows] / scale, part)
            return found

        def accept() -> None:
            with np.errstate(divide="ignore", invalid="ignore"):
                thresholds, present = np.log(self._threshold), density(contrast)
                for own, columns, touches in classes:
                    proposed = density(contrast + columns @ self._shift[own])
                    accepted = touches @ (proposed - present) > thresholds[own]
                    taken = self._shift[own] * accepted
                    change = columns @ taken
                    state.theta[self._sites[own]] += taken
                    contrast[:] += change
                    present = np.where(change != 0, proposed, present)
                    if state.tuning:
                        step[own] *= 1 + state.tuning * (accepted - 0.3)

        return accept
