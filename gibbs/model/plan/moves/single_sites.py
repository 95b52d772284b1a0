"""Metropolis steps on one coefficient at a time, free of the local scales that tie it to its place.

They free the slowest areas, which switch between following their data and their neighbours. The
likelihood proposes a shift for every site at once, each with a threshold. The prior then accepts,
one site after another, each shift that multiplies its density by more than the threshold.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from gibbs.engine.blocks import Block, State, bound, in_turn, team_call
from gibbs.engine.factor_plan import precision_pattern
from gibbs.engine.operator import kernel_arrays
from gibbs.engine.ordering import index_arrays
from gibbs.engine.team import Schedule, coloured, even_bounds
from gibbs.kernels.lanes.jit import fixed_call, lane_array
from gibbs.kernels.likelihoods import normal_data
from gibbs.kernels.linalg.partition import colour_greedily
from gibbs.kernels.linalg.products import multiply
from gibbs.kernels.priors import single_sites
from gibbs.model.likelihoods.protocol import SiteProposal
from gibbs.model.plan.batch import ModelInLanes, PredictorInLanes
from gibbs.model.plan.log_likelihood import LogLikelihood
from gibbs.model.plan.penalty import PenaltyInLanes

_LEVEL_TRIES = 3
_TARGET_ACCEPTANCE = 0.3

Update = Callable[[], None]


@dataclass(frozen=True)
class SiteMoves:
    predictor: str
    term: str
    passes: int

    @property
    def name(self) -> str:
        return f"{self.term}: single sites"

    @property
    def why(self) -> str:
        passes = "once" if self.passes == 1 else f"{self.passes} times"
        return (
            f"Each coefficient is shifted with its local scales integrated out, {passes} a sweep."
        )

    def block(self, batch: ModelInLanes) -> Block:
        predictor = batch.predictors[self.predictor]
        sites, step_name = _Sites(predictor, self.term), f"{self.term}.site_step"
        layout = predictor.layout

        def prepare(whole: State) -> Update:
            state, step = predictor.state(whole), getattr(whole, step_name)
            propose = _proposal(batch, predictor, whole)
            steps = [
                propose(state, sites.of_cell, step, sites.shift, sites.threshold),
                sites.compiled(state, step) if sites.marginal else sites.by_density(state, step),
            ]
            if not layout.theta_is_predictor:
                design = kernel_arrays(layout.design)
                steps.append(fixed_call(multiply, state.theta, *design, state.predictor))
            if predictor.by_row is not None:
                steps.append(lambda: predictor.update_parameter(whole))
            return in_turn(steps * self.passes)

        owns: dict[str, np.ndarray] = {step_name: np.outer(sites.is_free, predictor.spread)}
        if sites.tied_to_intercept is not None:
            owns[f"{self.term}.level_step"] = np.full(1, len(sites.place) ** -0.5)
        return Block(self.name, bound(prepare), owns, checked=False)


def _proposal(batch: ModelInLanes, predictor: PredictorInLanes, whole: State) -> SiteProposal:
    if predictor.own_proposal is not None:
        return predictor.own_proposal
    if predictor.data_target is None:
        return LogLikelihood(batch, predictor, whole).site_proposal

    def given_normal_data(state: State, *moves: np.ndarray) -> Update:
        cells = state.predictor, predictor.data_target, state.data_precision
        return fixed_call(normal_data.propose_site_shifts, state.random.streams, *cells, *moves)

    return given_normal_data


class _Sites:
    """A term's coefficients, in the order of their `place` in θ, and the contrasts that each has.

    `marginal` is the compiled density that all its penalties share, if there is one.
    """

    def __init__(self, predictor: PredictorInLanes, term: str) -> None:
        self._predictor, self._term = predictor, term
        layout = predictor.layout
        self._penalties = [p for p in predictor.penalties if p.planned.place.term == term]
        self._rows = slice(self._penalties[0].rows.start, self._penalties[-1].rows.stop)

        position = layout.position[predictor.predictor.spans[term]]
        order = np.argsort(position, kind="stable")
        # A pinned coefficient takes steps of zero, at any place in θ.
        self.is_free = position[order] >= 0
        self.place = np.maximum(position[order], 0).astype(np.int32)
        self.of_cell = np.zeros(layout.cells, np.int32)
        self.of_cell[layout.cell] = np.argsort(order)[
            predictor.predictor.terms[term].coefficient_of_row
        ]
        effects = layout.contrasts[self._rows][:, self.place] @ sparse.diags_array(
            self.is_free * 1.0
        )
        self._effects = sparse.csr_array(effects.T).sorted_indices()  # (sites, contrasts)

        self.shift = lane_array(len(position), len(predictor.spread))
        self.threshold = lane_array(len(position), len(predictor.spread))
        marginals = {penalty.prior.marginal for penalty in self._penalties}
        self.marginal = marginals.pop() if len(marginals) == 1 else None
        self.tied_to_intercept = self._tied_to_intercept()

    def compiled(self, state: State, step: np.ndarray) -> Update:
        """Accept or reject each shift, under a Cauchy or a Laplace density."""
        is_cauchy = self.marginal == "cauchy"
        kernel = (
            single_sites.accept_cauchy_shifts if is_cauchy else single_sites.accept_laplace_shifts
        )
        parameters, steps = self._row_parameters(state)
        tuning = np.zeros(1)
        sites = self.place, *kernel_arrays(self._effects)
        changed = state.theta, state.contrast[self._rows], step
        proposal = self.shift, self.threshold
        decide = team_call(
            state, kernel, self._pieces(), *proposal, *parameters, *sites, tuning, *changed
        )

        def accept() -> None:
            tuning[0] = state.tuning
            decide()

        steps.append(accept)
        if self.tied_to_intercept is not None:
            steps.append(self._level_move(state, self.tied_to_intercept, parameters[0]))
        return in_turn(steps)

    def by_density(self, state: State, step: np.ndarray) -> Update:
        """The same under any density. Sites that share no contrast are decided together."""
        colour = colour_greedily(*index_arrays(precision_pattern(self._effects.T.tocsr())))
        classes = []
        for k in range(colour.max() + 1):
            members = np.flatnonzero((colour == k) & self.is_free)
            effects = self._effects[members]
            classes.append((members, effects.T.tocsr(), (effects != 0) * 1.0))
        contrast = state.contrast[self._rows]

        def accept() -> None:
            with np.errstate(divide="ignore", invalid="ignore"):
                thresholds = np.log(self.threshold)
                present = self._log_density(state, contrast)
                for members, effects, touches in classes:
                    proposed = self._log_density(state, contrast + effects @ self.shift[members])
                    accepted = touches @ (proposed - present) > thresholds[members]
                    taken = self.shift[members] * accepted
                    change = effects @ taken
                    state.theta[self.place[members]] += taken
                    contrast[:] += change
                    present = np.where(change != 0, proposed, present)
                    if state.tuning:
                        step[members] *= 1 + state.tuning * (accepted - _TARGET_ACCEPTANCE)

        return accept

    def _log_density(self, state: State, contrast: np.ndarray) -> np.ndarray:
        found = np.empty_like(contrast)
        for penalty in self._penalties:
            part, rows = state.part(penalty.prefix), self._within(penalty)
            assert penalty.prior.log_density is not None
            scale = np.sqrt(part.global_variance * part.noise_scale)
            found[rows] = penalty.prior.log_density(contrast[rows] / scale, part)
        return found

    def _within(self, penalty: PenaltyInLanes) -> slice:
        return slice(penalty.rows.start - self._rows.start, penalty.rows.stop - self._rows.start)

    def _row_parameters(self, state: State) -> tuple[tuple[np.ndarray, ...], list[Update]]:
        """The kernel's parameters of the prior, and any steps that it takes to fill them."""
        is_cauchy = self.marginal == "cauchy"
        parts = [state.part(penalty.prefix) for penalty in self._penalties]
        if is_cauchy and len(parts) == 1 and self.tied_to_intercept is None:
            return (parts[0].local_rate, parts[0].global_variance, parts[0].noise_scale), []
        # Otherwise each row's own parameter takes in its scales.
        by_row = lane_array(*state.contrast[self._rows].shape)
        steps = []
        for penalty, part in zip(self._penalties, parts, strict=True):
            rate = part.local_rate if is_cauchy else by_row[:0]
            arguments = rate, part.global_variance, part.noise_scale, by_row[self._within(penalty)]
            steps.append(fixed_call(single_sites.put_row_parameters, *arguments))
        ones = np.ones((1, by_row.shape[1]))
        return (by_row, ones, ones) if is_cauchy else (by_row,), steps

    def _pieces(self) -> Schedule:
        """For threads. Pieces that share a contrast wait for each other."""
        bounds, effects = even_bounds(len(self.place)), self._effects
        touched = np.ones(effects.nnz, bool), effects.indices, effects.indptr[bounds]
        return coloured(bounds, sparse.csr_array(touched, (len(bounds) - 1, effects.shape[1])))

    def _intercept_place(self) -> int | None:
        predictor = self._predictor.predictor
        if predictor.intercept not in predictor.spans:
            return None
        place = self._predictor.layout.position[predictor.spans[predictor.intercept]][0]
        return int(place) if place >= 0 else None

    def _tied_to_intercept(self) -> PenaltyInLanes | None:
        """The penalty on the coefficients themselves, if it alone sees the intercept change.

        That is so where θ holds their sum with the intercept, as in the fused lasso.
        """
        layout, place = self._predictor.layout, self._intercept_place()
        if place is None or not self.marginal or layout.design[:, [place]].nnz:
            return None
        change = layout.contrasts[:, [place]].toarray().ravel()
        for penalty in self._penalties:
            if (change[penalty.rows] == -1).all() and 0 < penalty.count == np.count_nonzero(change):
                return penalty
        return None

    def _level_move(self, state: State, penalty: PenaltyInLanes, by_row: np.ndarray) -> Update:
        """It trades the intercept against all the coefficients, and leaves the predictor alone."""
        place = self._intercept_place()
        assert place is not None
        prior = by_row[self._within(penalty)], self.marginal == "cauchy"
        step = getattr(state, f"{self._term}.level_step")
        moved = state.contrast[penalty.rows], state.theta[place : place + 1], step

        def update() -> None:
            single_sites.move_level(
                state.random.streams, *prior, _LEVEL_TRIES, state.tuning, *moved
            )

        return update
