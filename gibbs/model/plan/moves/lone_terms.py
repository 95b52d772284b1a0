"""Two moves for a large term that is drawn alone, as an interaction is.

Such a term can stand in for the other terms, and for the noise. Draws in turn would shift either
split only slowly, and the term's τ with it.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from gibbs.engine.blocks import Block, State, bound, in_turn
from gibbs.engine.gaussian import gaussian_draw
from gibbs.engine.operator import OrderedOperator, kernel_arrays
from gibbs.engine.system import Group, Subspace, System
from gibbs.engine.tiles.local_operator import wide_columns
from gibbs.kernels.lanes.jit import fixed_call
from gibbs.kernels.linalg.products import multiply
from gibbs.model.lanes import each_lane
from gibbs.model.likelihoods.protocol import PREDICTOR
from gibbs.model.likelihoods.ridge import FreePenalty, LoneTerm
from gibbs.model.plan.batch import ModelInLanes
from gibbs.model.plan.layout import Layout
from gibbs.model.plan.moves.base import how_often
from gibbs.model.priors.scales import coefficient_rows

_EXCHANGE_EVERY = 4  # sweeps


def unseen_changes(layout: Layout) -> sparse.csr_array:
    """As columns, changes of θ that leave the predictor as it is.

    Each raises a coefficient of the first group, and lowers those of the lone term, which is the
    second, by as much. A slope on a covariate that varies within those has no such change.
    """
    others, own = (layout.design[:, group.columns] for group in layout.groups)
    picked, example_cell = np.unique(own.indices, return_index=True)
    stand_ins = sparse.eye_array(own.shape[1], format="csc")[:, picked] @ others[example_cell]
    is_matched = (own @ stand_ins != others).sum(axis=0) == 0
    return sparse.vstack([sparse.eye_array(others.shape[1]), -stand_ins], "csr")[:, is_matched]


@dataclass(frozen=True, eq=False)
class Exchange:
    """An exact draw among the `unseen_changes`, by the priors alone (Yu and Meng 2011)."""

    term: str
    layout: Layout
    changes: sparse.csr_array
    why = (
        "The other terms take a Gaussian draw while it takes up the difference, "
        f"{how_often(_EXCHANGE_EVERY)}."
    )

    @property
    def name(self) -> str:
        return f"{self.term}: exchange with the other terms"

    def block(self, batch: ModelInLanes) -> Block:
        predictor = batch.predictors[PREDICTOR]
        information = batch.likelihood.least_information(predictor.spread)
        all_terms = Group(
            self.layout.contrasts,
            columns=slice(None),
            rows=slice(None),
            penalties=[penalty.for_engine(first_row=0) for penalty in predictor.penalties],
            information=each_lane(information, batch.random.width),
        )
        subspace = self._subspace

        def prepare(state: State) -> Callable[[], None]:
            system = System(all_terms, subspace, batch.backend, state)
            draw = gaussian_draw(system, design=None, correlation=0.0, collapse_every=0)

            def update() -> None:
                if state.sweep % _EXCHANGE_EVERY == 1:  # a collapsed step comes on other sweeps
                    draw()

            return update

        return Block(self.name, bound(prepare), checked=False)

    @cached_property
    def _subspace(self) -> Subspace:
        contrasts = self.layout.contrasts @ self.changes
        contrasts.eliminate_zeros()
        is_wide = wide_columns(contrasts, dense=0)
        wide_last = np.argsort(is_wide, kind="stable")
        still_cells = sparse.csr_array((self.layout.cells, len(wide_last)))
        rows = sparse.vstack([contrasts[:, wide_last], still_cells], "csr")
        operator = OrderedOperator(rows, dense=int(is_wide.sum()))
        return Subspace(operator, self.changes[:, wide_last[operator.order]])


@dataclass(frozen=True)
class AlongRidge:
    """See `likelihoods.ridge`."""

    term: str
    spread: str | None
    integrates_local_scales: bool
    why = "It trades off against the noise, by the likelihood's own move."

    @property
    def name(self) -> str:
        return f"{self.term}: exchange with the noise"

    def block(self, batch: ModelInLanes) -> Block:
        predictor, penalty = batch.predictors[PREDICTOR], batch.penalties[self.term]
        layout, cell = predictor.layout, predictor.cells.of_row
        columns = layout.groups[-1].columns
        term = LoneTerm(
            penalty=_free_penalty(batch, self.term),
            columns=columns,
            site=layout.design[:, columns].indices[cell],
            cell=cell,
            operator=layout.contrasts[penalty.rows][:, columns].sorted_indices(),
            spread=_free_penalty(batch, self.spread) if self.spread else None,
            integrates_local_scales=self.integrates_local_scales,
        )
        assert batch.likelihood.ridge_move is not None
        own = batch.likelihood.ridge_move(term)

        def prepare(state: State) -> Callable[[], None]:
            design = kernel_arrays(layout.design)
            follow = fixed_call(multiply, state.theta, *design, state.predictor)
            return in_turn([lambda: own.update(state), follow])

        return replace(own, name=self.name, update=bound(prepare))


def _free_penalty(batch: ModelInLanes, name: str) -> FreePenalty:
    penalty = batch.penalties[name]
    scale_prior = coefficient_rows(penalty.scale, batch.random.width)
    return FreePenalty(penalty.prefix, penalty.rank, scale_prior)
