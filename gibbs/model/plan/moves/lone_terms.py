"""Two moves for a large term that is drawn alone, as an interaction is.

Such a term can stand in for the other terms, and for the noise. Draws in turn would shift either
split only slowly, and the term's τ with it.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

from scipy import sparse

from gibbs.engine.blocks import Block, State, bound, in_turn
from gibbs.engine.operator import kernel_arrays
from gibbs.engine.system import Group, Subspace
from gibbs.engine.unseen import unseen_changes, unseen_draw, unseen_subspace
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


def exchanges(layout: Layout) -> sparse.csr_array:
    """The `unseen_changes` in which the lone term, the second group, stands in for the first."""
    others, own = (layout.design[:, group.columns] for group in layout.groups)
    return unseen_changes(others, own)


@dataclass(frozen=True, eq=False)
class Exchange:
    """An exact draw among the `exchanges`, by the priors alone."""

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
            draw = unseen_draw(all_terms, subspace, batch.backend, state)

            def update() -> None:
                if state.sweep % _EXCHANGE_EVERY == 1:  # a collapsed step comes on other sweeps
                    draw()

            return update

        return Block(self.name, bound(prepare), checked=False)

    @cached_property
    def _subspace(self) -> Subspace:
        return unseen_subspace(self.layout.contrasts, self.layout.cells, self.changes)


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
