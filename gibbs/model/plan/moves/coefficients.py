"""The ways to draw a group of terms: exactly or along a path, and whole or tile by tile."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from gibbs.engine.blocks import Block, State, bound, in_turn
from gibbs.engine.collapse import proposal_variables
from gibbs.engine.gaussian import GaussianMover, gaussian_draw
from gibbs.engine.hamiltonian import WIDEST_STEP, HamiltonianMover
from gibbs.engine.operator import Csr, OrderedOperator, kernel_arrays
from gibbs.engine.points import Points
from gibbs.engine.rescaling import Rescaling
from gibbs.engine.system import Group, Subspace, System
from gibbs.engine.tiles.choice import MoveChoice
from gibbs.engine.tiles.mix import MixedDraw, mix_variables
from gibbs.engine.tiles.separated_draw import SeparatedDraw, separated_variables
from gibbs.engine.tiles.separated_operator import SeparatedOperator
from gibbs.engine.tiles.tile_draw import TileDraw
from gibbs.engine.tiles.tiled_operator import TiledOperator
from gibbs.kernels.lanes.jit import fixed_call
from gibbs.kernels.likelihoods.normal_data import set_target
from gibbs.kernels.linalg.products import multiply
from gibbs.model.lanes import each_lane
from gibbs.model.plan.batch import ModelInLanes
from gibbs.model.plan.log_likelihood import LogLikelihood
from gibbs.model.plan.moves.base import how_often

NAME = "coefficients"
_REACH = 3  # spreads

Update = Callable[[], None]


class GroupToDraw(NamedTuple):
    """The one at this `place` in a predictor's layout. A `collapse_every` of 0 means never."""

    name: str
    predictor: str
    place: int
    collapse_every: int
    has_hyperparameters: bool

    def about_scales(self) -> str:
        if not self.collapse_every:
            return ""
        moved = (
            "τ and the hyperparameters also move" if self.has_hyperparameters else "τ also moves"
        )
        return f" {moved} with them integrated out, {how_often(self.collapse_every)}."


@dataclass(frozen=True)
class _Draw:
    target: GroupToDraw

    @property
    def name(self) -> str:
        return self.target.name


@dataclass(frozen=True)
class GaussianDraw(_Draw):
    is_rescaled: bool
    correlation: float

    @property
    def why(self) -> str:
        kind = "overrelaxed" if self.correlation else "independent"
        drawn = f"Their conditional is Gaussian, so they take one {kind} draw."
        return drawn + self.target.about_scales() + _about_rescaling(self.is_rescaled)

    def block(self, batch: ModelInLanes) -> Block:
        terms = _TermsInLanes(batch, self.target)

        def prepare(state: State) -> Update:
            every = self.target.collapse_every
            draw = gaussian_draw(terms.system(state), terms.design, self.correlation, every)
            return terms.around_gaussian(draw, state, self.is_rescaled)

        return terms.block(prepare, {})


@dataclass(frozen=True)
class TiledDraw(_Draw):
    is_rescaled: bool
    observations: int

    @property
    def why(self) -> str:
        drawn = (
            "The map is large, so they are drawn tile by tile. Warm-up adds draws of the whole "
            "map, or coarse draws, where tiles alone are slow."
        )
        return drawn + _about_rescaling(self.is_rescaled)

    def block(self, batch: ModelInLanes) -> Block:
        terms = _TermsInLanes(batch, self.target)
        operator = terms.operator
        assert isinstance(operator, TiledOperator)

        def prepare(state: State) -> Update:
            every = self.target.collapse_every
            choice = MoveChoice(operator, terms.group.penalties, every, self.observations)
            tiles = TileDraw(terms.group, operator, terms.predictor.state(state))
            draw = MixedDraw(tiles, choice, terms.prefix, terms.design, batch.backend)
            return terms.around_gaussian(draw, state, self.is_rescaled)

        return terms.block(prepare, mix_variables(terms.prefix, operator.size))


@dataclass(frozen=True)
class HamiltonianDraw(_Draw):
    @property
    def why(self) -> str:
        drawn = "Their conditional is not Gaussian, so they take a split Hamiltonian move."
        return drawn + self.target.about_scales()

    def block(self, batch: ModelInLanes) -> Block:
        terms = _TermsInLanes(batch, self.target)
        step = f"{terms.prefix}path_step"

        def prepare(state: State) -> Update:
            mover, every = terms.hamiltonian(state), self.target.collapse_every
            return mover.coefficients(terms.system(state), getattr(state, step), every)

        return terms.block(prepare, {step: WIDEST_STEP / 2})


@dataclass(frozen=True)
class SeparatedTiles(_Draw):
    is_gaussian: bool
    is_rescaled: bool

    @property
    def why(self) -> str:
        move = "a Gaussian draw" if self.is_gaussian else "a split Hamiltonian move"
        drawn = (
            f"The map is large, so they take {move} tile by tile, with the tiles' borders held "
            "still, and then another over the whole map or among a few smooth functions."
        )
        return drawn + self.target.about_scales() + _about_rescaling(self.is_rescaled)

    def block(self, batch: ModelInLanes) -> Block:
        terms = _TermsInLanes(batch, self.target)
        operator = terms.operator
        assert isinstance(operator, SeparatedOperator)

        def prepare(state: State) -> Update:
            own = terms.predictor.state(state)
            mover = GaussianMover(terms.group) if self.is_gaussian else terms.hamiltonian(state)
            scales = self.target.collapse_every, terms.has_local_scales
            tuning = state.part(terms.prefix)
            draw = SeparatedDraw(terms.group, operator, own, tuning, mover, *scales)
            if not self.is_gaussian:
                return draw
            steps: list[Update] = [draw]
            if terms.design is not None:
                steps.append(fixed_call(multiply, own.theta, *terms.design, own.predictor))
            return terms.around_gaussian(in_turn(steps), state, self.is_rescaled)

        return terms.block(prepare, separated_variables(terms.prefix, operator))


def _about_rescaling(is_rescaled: bool) -> str:
    return " They are then rescaled with τ, which may be near zero." if is_rescaled else ""


class _TermsInLanes:
    """What every draw needs of a group. Its tuning variables bear the `prefix`."""

    def __init__(self, batch: ModelInLanes, target: GroupToDraw) -> None:
        self._batch, self._target = batch, target
        self.predictor = predictor = batch.predictors[target.predictor]
        layout = predictor.layout
        own = layout.groups[target.place]
        self.operator = own.operator
        self.prefix = f"{own.terms[0]}."
        # It takes θ to the predictors, unless θ holds them.
        self.design: Csr | None = (
            None if layout.theta_is_predictor else kernel_arrays(layout.design)
        )
        self._penalties = [p for p in predictor.penalties if p.planned.place.term in own.terms]

        rows = [one.for_engine(own.rows.start) for one in self._penalties]
        information = predictor.spread**-2
        if predictor.predictor.is_first:
            information = batch.likelihood.least_information(predictor.spread)
        information = each_lane(information, batch.random.width)
        conditions = layout.conditions(own)
        self.group = Group(
            own.operator.matrix, own.columns, own.rows, rows, information, conditions
        )

    @property
    def has_local_scales(self) -> bool:
        return any(one.planned.has_local_scales for one in self._penalties)

    def hamiltonian(self, state: State) -> HamiltonianMover:
        assert self.design is not None
        log_likelihood = LogLikelihood(self._batch, self.predictor, state).by_cell
        reach = _REACH * self.predictor.spread
        return HamiltonianMover(self.predictor.state(state), self.design, log_likelihood, reach)

    def system(self, state: State) -> System:
        assert isinstance(self.operator, OrderedOperator)
        own = self.predictor.state(state)
        return System(self.group, Subspace(self.operator), self._batch.backend, own)

    def around_gaussian(self, draw: Update, state: State, is_rescaled: bool) -> Update:
        own, steps = self.predictor.state(state), [draw]
        data_target = self.predictor.data_target
        if self._target.place == 0 and data_target is not None:
            conditional = own.data_gradient, own.data_precision
            steps.insert(0, fixed_call(set_target, own.predictor, *conditional, data_target))
        if is_rescaled and self.design is not None:
            steps.append(Rescaling(Points(self.group, own), 0).move)
            steps.append(fixed_call(multiply, own.theta, *self.design, own.predictor))
        return in_turn(steps) if len(steps) > 1 else draw

    def block(self, prepare: Callable[[State], Update], owns: dict[str, Any]) -> Block:
        def with_all_that_follows(state: State) -> Update:
            operators = [one.hyperparameters for one in self._penalties if one.hyperparameters]
            steps: list[Update] = [partial(one.update_weights, state) for one in operators]
            steps.append(prepare(state))
            if self.predictor.by_row is not None:
                steps.append(partial(self.predictor.update_parameter, state))
            return in_turn(steps) if len(steps) > 1 else steps[0]

        owns = owns | self._proposals_of_scales()
        block = Block(self._target.name, bound(with_all_that_follows), owns, checked=False)
        return self.predictor.with_variables(block) if self._target.place == 0 else block

    def _proposals_of_scales(self) -> dict[str, np.ndarray]:
        free = [one for one in self._penalties if one.planned.collapsed_count]
        if not free:
            return {}
        # Local scales hold their τ so closely that a leap would seldom be accepted.
        leaps = not all(one.planned.has_local_scales for one in free)
        variances, stand_ins = [], []
        for one in free:
            own_variances, own_stand_ins = one.collapsed_starts(self.predictor.spread)
            variances += own_variances
            stand_ins += own_stand_ins
        return proposal_variables(free[0].prefix_of_rows, variances + stand_ins, leaps=leaps)
