"""The plan of a sweep: which moves it makes, in what order, how often, and why.

The choices are made here, from the model alone. `layout.py` says which terms are drawn together,
and on a large map each chain learns its mix of moves in warm-up: see `engine.tiles.choice`.

A likelihood that asks for a `plain_sweep` gets a textbook Gibbs sampler, with none of the moves
that only improve mixing. The published priors do, so as to reproduce the paper's program.

One rule governs the order. A move that integrates something out must be followed by a draw of it,
before any move uses it. So each predictor has its coefficients, then its single sites, then its
scales. And moves that use the likelihood's bare density come last, just before the next sweep draws
the latent variables again.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from gibbs.engine.blocks import Block
from gibbs.engine.gaussian import OVERRELAXATION
from gibbs.engine.operator import OrderedOperator
from gibbs.engine.random import Random
from gibbs.engine.tiles.local_operator import LocalOperator
from gibbs.engine.tiles.separated_operator import SeparatedOperator
from gibbs.engine.tiles.tiled_operator import TiledOperator
from gibbs.errors import InputError
from gibbs.legacy.checkpoints import layout_of_parameter
from gibbs.model.checking.own_blocks import require_consistent
from gibbs.model.edits import replaced_blocks, users_blocks
from gibbs.model.lanes import likelihood_in_lanes
from gibbs.model.likelihoods.base import parameter_block_name
from gibbs.model.likelihoods.protocol import PREDICTOR, Cells, Observed, RelativePenalty
from gibbs.model.plan.batch import free_parameters
from gibbs.model.plan.layout import Layout, LayoutOptions, TermGroup
from gibbs.model.plan.moves import coefficients, hyperparameters, likelihood, scales
from gibbs.model.plan.moves.base import Move
from gibbs.model.plan.moves.edited import with_edits
from gibbs.model.plan.moves.lone_terms import AlongRidge, Exchange, exchanges
from gibbs.model.plan.moves.single_sites import SiteMoves
from gibbs.model.plan.penalty import PlannedPenalty
from gibbs.model.priors.scales import Fixed

if TYPE_CHECKING:
    from gibbs.model.model import Model


@dataclass(frozen=True, repr=False)
class Plan:
    """`rows` are the observations that the likelihood sees, in the order in which it sees them.

    `gaussian` names the predictors that have a Gaussian conditional.
    """

    moves: Sequence[Move]
    layouts: Mapping[str, Layout]
    penalties: Mapping[str, PlannedPenalty]
    gaussian: frozenset[str]
    rows: np.ndarray

    @property
    def operators(self) -> list[OrderedOperator | LocalOperator]:
        """One for each group of terms that is drawn at once."""
        return [group.operator for layout in self.layouts.values() for group in layout.groups]

    @property
    def with_site_moves(self) -> set[str]:
        """The predictors that have any."""
        return {move.predictor for move in self.moves if isinstance(move, SiteMoves)}

    def saved_layouts(self) -> dict[str, Any]:
        """For a checkpoint, whose state fits only these."""
        saved = {name: layout.as_saved() for name, layout in self.layouts.items()}
        first = saved.pop(PREDICTOR)
        return first | {"parameters": saved} if saved else first

    def __repr__(self) -> str:
        return "\n".join(f"{k}. {move.name}. {move.why}" for k, move in enumerate(self.moves, 1))


class Schedule(NamedTuple):
    site_passes: int  # in each sweep
    collapse_every: int  # sweeps between steps of τ with the coefficients integrated out


def make_plan(models: Sequence["Model"], saved: Mapping[str, Any] | None = None) -> Plan:
    """For models that will share lanes. `saved` is an earlier plan's `saved_layouts()`."""
    planner = _Planner(models, saved)
    moves = with_edits(planner.moves(), models[0].edits)
    return Plan(moves, planner.layouts, planner.penalties, planner.gaussian, planner.rows)


class _Planner:
    def __init__(self, models: Sequence["Model"], saved: Mapping[str, Any] | None) -> None:
        self.model = model = models[0]
        self.likelihood = model.likelihood
        self.conditionals = model.conditionals
        self.replaced = replaced_blocks(model.edits)
        self.known = np.logical_or.reduce([~np.isnan(one.likelihood.y) for one in models])
        informative = np.logical_or.reduce([one.likelihood.informative for one in models])

        # A predictor is Gaussian through the likelihood's own blocks, or its method `gaussian`.
        by_method = {PREDICTOR} if self.likelihood.gaussian is not None else set()
        self.gaussian = frozenset(self.conditionals.keys() | by_method)
        self.layouts = {name: self._layout(name, informative, saved) for name in model.predictors}
        self.penalties = self._penalties()
        self.rows = self._rows()
        self.own_blocks = self._own_blocks()
        require_consistent(model, self.own_blocks)
        self.lone_term = self._lone_term()
        self.ridge = self._ridge_move()

    # The order of the moves.

    def moves(self) -> list[Move]:
        moves: list[Move] = []
        if any(not self._has_own_values(name) for name in self.model.varying):
            moves.append(likelihood.ParametersFromTerms())
        moves += self._own_blocks_and_their_predictors()
        if PREDICTOR not in self.conditionals:
            if PREDICTOR in self.gaussian:
                moves.append(likelihood.GaussianFromRows())
            moves += self._predictor_moves(PREDICTOR)
        for name in self.model.varying:
            if name not in self.conditionals:
                moves += self._predictor_moves(name)
        return moves + self._parameter_moves()

    def _own_blocks_and_their_predictors(self) -> list[Move]:
        """A predictor that one of these blocks makes Gaussian is drawn right after that block."""
        moves: list[Move] = []
        postponed: list[Move] = []

        def draw_those_after(block: str | None) -> None:
            for name, conditional in self.conditionals.items():
                if conditional.after == block:
                    moves.extend(self._coefficient_moves(name))
                    later = postponed if self.likelihood.plain_sweep else moves
                    later.extend(self._scale_moves(name))

        draw_those_after(None)
        for place, block in enumerate(self.own_blocks):
            moves.append(likelihood.OwnBlock(block.name, place))
            draw_those_after(block.name)
        return moves + postponed

    def _predictor_moves(self, predictor: str) -> list[Move]:
        return [*self._coefficient_moves(predictor), *self._scale_moves(predictor)]

    def _coefficient_moves(self, predictor: str) -> list[Move]:
        terms = [
            term for term in self.model.predictors[predictor].terms if self._takes_site_moves(term)
        ]
        schedule = self._schedule(predictor, terms)
        if not schedule.site_passes:
            terms = []
        groups = range(len(self.layouts[predictor].groups))
        draws = [self._draw(predictor, place, schedule) for place in groups]
        if predictor == PREDICTOR:
            draws += self._exchange()
        return [*draws, *(SiteMoves(predictor, term, schedule.site_passes) for term in terms)]

    def _scale_moves(self, predictor: str) -> list[Move]:
        moves: list[Move] = []
        for penalty in self._penalties_of(self.model.predictors[predictor].terms):
            moves += self._hyperparameter_moves(penalty)
            own = [
                scales.PriorBlock(penalty.name, b.name, k)
                for k, b in enumerate(penalty.blocks.every)
            ]
            if penalty.blocks.of_scale or isinstance(penalty.penalty.scale, Fixed):
                moves += own
            elif penalty.has_marginal_density:
                moves += [scales.ScaleWithoutLocalScales(penalty.name), *own]
            else:
                moves += [*own, scales.ScaleGivenLocalScales(penalty.name)]
        if predictor != PREDICTOR or self.ridge is None:
            return moves
        # It either leaves the local scales out of date, or needs them up to date.
        return [self.ridge, *moves] if self.ridge.integrates_local_scales else [*moves, self.ridge]

    def _hyperparameter_moves(self, penalty: PlannedPenalty) -> list[Move]:
        if not penalty.penalty.hyperparameters:
            return []
        # Local scales hold the collapsed step back, so there it needs help.
        is_collapsed = penalty.has_free_hyperparameters and self._draws_are_intact()
        is_enough = is_collapsed and not penalty.has_local_scales
        own: list[Move] = [
            hyperparameters.HyperparameterMove(
                penalty.name, name, penalty.has_marginal_density, is_enough
            )
            for name in penalty.penalty.hyperparameters
        ]
        return [*own, hyperparameters.ContrastsFromHyperparameters(penalty.name)]

    def _parameter_moves(self) -> list[Move]:
        """For the single numbers that no block of the likelihood owns."""
        owned = {name for block in self.own_blocks for name in block.owns}
        free = free_parameters(self.model)
        return [
            likelihood.ParameterMove(name, is_fixed=name not in free)
            for name in self.likelihood.parameter_priors
            if name not in owned and name not in self.model.varying
        ]

    # Which moves, and how often.

    def _takes_site_moves(self, name: str) -> bool:
        """A site move shifts one coefficient with its local scales integrated out."""
        term, penalties = self.model.terms[name], self._penalties_of([name])
        picks_one_coefficient = term.coefficient_of_row is not None and term.is_plain
        has_marginal_density = bool(penalties) and all(p.has_marginal_density for p in penalties)
        # A prior on a parameter's level would tie all the sites together.
        sites_are_separate = term.parameter is None or term.parameter in self.conditionals
        is_allowed = self._likelihood_is_intact() and not self.likelihood.plain_sweep
        return picks_one_coefficient and has_marginal_density and sites_are_separate and is_allowed

    def _lone_term(self) -> str | None:
        """One that is drawn by itself after all the others, and may stand in for them."""
        groups, terms = self.layouts[PREDICTOR].groups, self.model.predictors[PREDICTOR].terms
        if len(groups) != 2 or groups[1].terms[0] not in self.model.alone:
            return None
        (name,) = groups[1].terms
        has_no_pins = groups[1].operator.size == terms[name].size
        picks_one_coefficient = terms[name].coefficient_of_row is not None and has_no_pins
        all_are_plain = all(term.is_plain for term in terms.values())
        is_allowed = self._likelihood_is_intact() and not self.likelihood.plain_sweep
        is_simple = picks_one_coefficient and all_are_plain and PREDICTOR in self.gaussian
        return name if is_simple and is_allowed else None

    def _exchange(self) -> list[Move]:
        """It costs about as much as a whole factor of the other terms."""
        layout = self.layouts[PREDICTOR]
        if self.lone_term is None or not self._is_proper(layout.groups[1]):
            return []
        changes = exchanges(layout)
        is_affordable = layout.groups[0].operator.whole is not None
        return [Exchange(self.lone_term, layout, changes)] if is_affordable and changes.nnz else []

    def _ridge_move(self) -> AlongRidge | None:
        """With several values for each coefficient, the data tell the term from the noise."""
        name, group = self.lone_term, self.layouts[PREDICTOR].groups[-1]
        has_move = self.likelihood.ridge_move is not None and PREDICTOR in self.conditionals
        if name is None or not has_move or not self._is_proper(group):
            return None
        (own,) = self._penalties_of([name])
        values = np.bincount(np.asarray(self.model.terms[name].coefficient_of_row)[self.rows])
        if own.penalty.relative or len(self.rows) >= 2 * group.operator.size:
            return None
        if not self.model.varying:
            return AlongRidge(name, None, False) if own.has_compiled_free_scale else None

        spreads = self._penalties_of(self.model.predictors["noise_scale"].terms)
        if len(spreads) != 1 or values.max() > 1:
            return None
        (spread,) = spreads
        is_plain = self.model.terms[spread.place.term].is_plain and spread.has_compiled_free_scale
        if not (is_plain and self.layouts["noise_scale"].theta_is_predictor):
            return None
        return AlongRidge(name, spread.name, own.is_laplace and own.has_marginal_density)

    def _is_proper(self, group: TermGroup) -> bool:
        """Whether it has one penalty, which leaves no direction flat."""
        ranks = [penalty.penalty.rank for penalty in self._penalties_of(group.terms)]
        return ranks == [group.operator.size]

    def _likelihood_is_intact(self) -> bool:
        """Whether the user has kept every block that decides how the data act on a predictor."""
        of_parameters = set(map(parameter_block_name, self.likelihood.parameter_priors))
        of_data = {block.name for block in self.own_blocks} | {likelihood.GaussianFromRows.name}
        return self._draws_are_intact() and not self.replaced & (of_data - of_parameters)

    def _draws_are_intact(self) -> bool:
        return not any(name.startswith(coefficients.NAME) for name in self.replaced)

    def _schedule(self, predictor: str, moved_singly: Sequence[str]) -> Schedule:
        """How to share the time between site moves and the collapsed step.

        With several values for each coefficient, site moves help most, and τ then mixes well too.
        With fewer, the collapsed step helps more. The numbers were chosen by the benchmark.
        """
        if len(self.conditionals) > 1:  # the predictors hold each other back more than τ does
            return Schedule(site_passes=1, collapse_every=3)
        if self.ridge:  # which serves the slowest τ better
            return Schedule(site_passes=1, collapse_every=4)
        penalties = self._penalties_of(self.model.predictors[predictor].terms)
        scales_trade_off = sum(penalty.collapsed_count for penalty in penalties) > 1
        if scales_trade_off or predictor not in self.gaussian:
            return Schedule(site_passes=1, collapse_every=1)
        # A log-concave prior gives a coefficient no second mode to switch to.
        if all(penalty.is_laplace for penalty in self._penalties_of(moved_singly)):
            return Schedule(site_passes=0, collapse_every=2)
        has_repeats = self.known.sum() >= 2 * self.layouts[predictor].to_terms.shape[1]
        if has_repeats:
            return Schedule(site_passes=2, collapse_every=5)
        return Schedule(site_passes=1, collapse_every=2)

    def _draw(self, predictor: str, place: int, schedule: Schedule) -> Move:
        layout = self.layouts[predictor]
        group = layout.groups[place]
        name = coefficients.NAME
        if len(layout.groups) > 1 or predictor != PREDICTOR:
            name += f" of {', '.join(group.terms)}"
        penalties = self._penalties_of(group.terms)
        has_free_scale = any(penalty.collapsed_count for penalty in penalties)
        has_hyperparameters = any(penalty.has_free_hyperparameters for penalty in penalties)
        collapse_every = schedule.collapse_every if has_free_scale else 0
        what = coefficients.GroupToDraw(name, predictor, place, collapse_every, has_hyperparameters)

        is_gaussian = predictor in self.gaussian
        is_rescaled = is_gaussian and self._is_rescaled(layout, group)
        if isinstance(group.operator, SeparatedOperator):
            return coefficients.SeparatedTiles(what, is_gaussian, is_rescaled)
        if not is_gaussian:
            return coefficients.HamiltonianDraw(what)
        if isinstance(group.operator, TiledOperator):
            observations = int(self.known.sum()) if predictor == PREDICTOR else layout.cells
            return coefficients.TiledDraw(what, is_rescaled, observations)
        # Overrelaxation keeps the residuals' sizes. A term that is large enough to be drawn alone
        # trades those off against the noise's scale.
        is_fresh = self.likelihood.plain_sweep or group.terms[0] in self.model.alone
        return coefficients.GaussianDraw(what, is_rescaled, 0.0 if is_fresh else OVERRELAXATION)

    def _is_rescaled(self, layout: Layout, group: TermGroup) -> bool:
        """Whether θ and τ are also multiplied by one random factor: see `engine.rescaling`.

        A proper prior's τ may be near zero. Under local scales, the collapsed step makes only small
        steps of log τ, and so would be slow to leave there. Tiles may have no such step.

        The move needs the data's gradient, which is not kept up where θ is itself the predictor.
        """
        if not self._is_proper(group) or layout.theta_is_predictor or self.likelihood.plain_sweep:
            return False
        (penalty,) = self._penalties_of(group.terms)
        ridge_move_does_it = self.ridge == AlongRidge(penalty.name, None, False)
        collapses_badly = penalty.has_local_scales or isinstance(group.operator, TiledOperator)
        return collapses_badly and penalty.has_free_scale and not ridge_move_does_it

    # The facts that those choices rest on.

    def _layout(
        self, name: str, informative: np.ndarray, saved: Mapping[str, Any] | None
    ) -> Layout:
        predictor = self.model.predictors[name]
        # A user's block may read a prior's variables, and expects them in the operator's order. One
        # that is not `checked` comes from a preset of ours, and does not.
        has_users_blocks = any(block.checked for block in users_blocks(self.model.edits))
        sorted_rows, moved_singly = [], []
        for term_name, term in predictor.terms.items():
            priors = [penalty.prior for penalty in term.penalties.values()]
            if not has_users_blocks and all(prior.any_row_order for prior in priors):
                sorted_rows.append(term_name)
            if any(prior.log_density for prior in priors):
                moved_singly.append(term_name)
        has_level_prior = name != PREDICTOR and name not in self.gaussian
        options = LayoutOptions(
            is_gaussian=name in self.gaussian,
            may_tile=not (has_level_prior or self.likelihood.plain_sweep),
            has_level_prior=has_level_prior,
            alone=tuple(term for term in self.model.alone if term in predictor.terms),
            sorted_rows=tuple(sorted_rows),
            moved_singly=tuple(moved_singly),
        )
        if saved and name != PREDICTOR:
            own = saved.get("parameters", {}).get(name)
            saved = own or layout_of_parameter(saved, predictor.terms)
        return predictor.layout(informative, options, saved)

    def _penalties(self) -> dict[str, PlannedPenalty]:
        groups = [group for layout in self.layouts.values() for group in layout.groups]
        found = {}
        for place in (place for group in groups for place in group.penalties):
            term = self.model.terms[place.term]
            penalty = term.penalties[place.suffix]
            if penalty.relative:
                self._require_dispersion(place.term, term.parameter or PREDICTOR)
            found[place.term + place.suffix] = PlannedPenalty.of(place, penalty, self.replaced)
        return found

    def _require_dispersion(self, term: str, predictor: str) -> None:
        conditional = self.conditionals.get(predictor)
        if conditional is None or conditional.dispersion != "noise_scale":
            raise InputError(
                f"The term {term!r} is relative to the likelihood's scale, which only an "
                "AsymmetricLaplace with one scale allows.",
                "Leave out relative=True.",
            )

    def _penalties_of(self, terms: Any) -> list[PlannedPenalty]:
        return [penalty for penalty in self.penalties.values() if penalty.place.term in terms]

    def _has_own_values(self, parameter: str) -> bool:
        return parameter in self.conditionals and self.conditionals[parameter].value is not None

    def _rows(self) -> np.ndarray:
        """Kernels are quickest on the known rows, sorted by cell."""
        rows = np.arange(len(self.known))
        if self.likelihood.any_row_order and all(map(self._has_own_values, self.model.varying)):
            cell = self.layouts[PREDICTOR].cell[self.known]
            return rows[self.known][np.argsort(cell, kind="stable")]
        return rows

    def _own_blocks(self) -> list[Block]:
        """As for one lane. Only their names, and what they own, matter here."""
        cells = {
            name: Cells(layout, self.rows, np.zeros((layout.cells, 1)))
            for name, layout in self.layouts.items()
        }
        relative = [
            RelativePenalty(f"{name}.", one.penalty.rank, False)
            for name, one in self.penalties.items()
            if one.penalty.relative
        ]
        observed = Observed(cells, free_parameters(self.model), Random(0, [(0,)]), relative)
        return list(likelihood_in_lanes([self.likelihood], self.rows).own_blocks(observed))
