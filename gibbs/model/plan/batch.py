"""A model's parts in a batch of lanes: what the moves are built from."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np

from gibbs.engine.blocks import Block, State, View
from gibbs.engine.random import Random
from gibbs.kernels.lanes.jit import lane_array
from gibbs.model.lanes import likelihood_in_lanes
from gibbs.model.likelihoods.protocol import (
    PREDICTOR,
    Cells,
    Observed,
    RelativePenalty,
    SiteProposal,
)
from gibbs.model.plan.coefficients import Coefficients
from gibbs.model.plan.layout import Layout
from gibbs.model.plan.penalty import PenaltyInLanes
from gibbs.model.priors.scales import Fixed, is_standard_half_cauchy

if TYPE_CHECKING:
    from gibbs.model.model import Model
    from gibbs.model.plan.planner import Plan

_ALL = slice(None)
_SPREAD_OF_A_LINK = 0.3


class ModelInLanes:
    """`models` has each lane's. `likelihood` has the data of the plan's `rows`, in their order."""

    def __init__(
        self, plan: "Plan", models: Sequence["Model"], random: Random, backend: str
    ) -> None:
        self.plan, self.models, self.random, self.backend = plan, models, random, backend
        self.likelihood = likelihood_in_lanes([model.likelihood for model in models], plan.rows)
        self.penalties: dict[str, PenaltyInLanes] = {}
        for name, planned in plan.penalties.items():
            term, suffix = planned.place.term, planned.place.suffix
            lanes = [model.terms[term].penalties[suffix] for model in models]
            self.penalties[name] = PenaltyInLanes(planned, lanes)

        starts = {one: one.start() for one in dict.fromkeys(model.likelihood for model in models)}
        self._typical, self._spread = np.array([starts[model.likelihood] for model in models]).T
        self.predictors = {name: self._predictor(name) for name in plan.layouts}

        cells = {name: one.cells for name, one in self.predictors.items()}
        self.observed = Observed(cells, free_parameters(models[0]), random, self._relative())
        self.own_blocks = list(self.likelihood.own_blocks(self.observed))
        # What to call if the responses change, as they do in Geweke's test.
        self.after_new_data: list[Callable[[], None]] = []

    def parameter_start(self, name: str) -> np.ndarray:
        """For each lane. A scale starts at about the data's spread."""
        priors = [model.likelihood.parameter_priors[name] for model in self.models]
        return np.array([p.starting_at(at) for p, at in zip(priors, self._spread, strict=True)])

    def _predictor(self, name: str) -> "PredictorInLanes":
        if name == PREDICTOR:
            return PredictorInLanes(self, name, self._typical, self._spread)
        typical = self.likelihood.parameter_priors[name].link(self.parameter_start(name))
        return PredictorInLanes(self, name, typical, np.full(len(typical), _SPREAD_OF_A_LINK))

    def _relative(self) -> list[RelativePenalty]:
        found = []
        for one in self.penalties.values():
            if one.planned.penalty.relative:
                is_standard = one.planned.knows_scale_prior and is_standard_half_cauchy(one.scale)
                found.append(RelativePenalty(one.prefix, one.rank, is_standard))
        return found


def free_parameters(model: "Model") -> list[str]:
    """Those that are single numbers, and not fixed."""
    priors = model.likelihood.parameter_priors
    return [
        n for n, prior in priors.items() if n not in model.varying and not isinstance(prior, Fixed)
    ]


class PredictorInLanes:
    """One predictor: its terms, their layout, their penalties and their variables.

    `typical` and `spread` have each lane's rough centre and scale for it.
    """

    def __init__(
        self, batch: ModelInLanes, name: str, typical: np.ndarray, spread: np.ndarray
    ) -> None:
        self._batch, self.name = batch, name
        self.typical, self.spread = typical, spread
        self.predictor = batch.models[0].predictors[name]
        self.layout: Layout = batch.plan.layouts[name]
        self.conditional = batch.models[0].conditionals.get(name)
        self.coefficients = Coefficients(self.layout, self.predictor)
        self.penalties = [
            one
            for one in batch.penalties.values()
            if one.planned.place.term in self.predictor.terms
        ]
        self._theta = self._start(typical)
        self.cells = Cells(self.layout, batch.plan.rows, self.coefficients.predictors(self._theta))

        # The parameter's value in each row, as the likelihood reads it.
        self.by_row: np.ndarray | None = None
        has_own_values = self.conditional is not None and self.conditional.value is not None
        if name != PREDICTOR and not has_own_values:
            self.by_row = lane_array(len(batch.plan.rows), batch.random.width)
            self._set_parameter(self.cells.start)

    @cached_property
    def own_proposal(self) -> SiteProposal | None:
        return self._batch.likelihood.site_proposal(self._batch.observed, self.name)

    @cached_property
    def data_target(self) -> np.ndarray | None:
        """The mean of each cell's Gaussian data, if site moves need it. The first draw sets it."""
        is_gaussian = self.name in self._batch.plan.gaussian
        is_needed = self.name in self._batch.plan.with_site_moves and self.own_proposal is None
        return self.cells.zeros() if is_gaussian and is_needed else None

    def state(self, state: State) -> State:
        """The state in which `theta`, `contrast` and `predictor` are this predictor's."""
        return self.cells.state(state)

    def update_parameter(self, state: State) -> None:
        """Bring the parameter up to its terms."""
        self._set_parameter(self.state(state).predictor)

    def write_all(self, state: State, coefficients: np.ndarray) -> None:
        """Set all the terms' coefficients, end to end, and everything that follows from them."""
        self.coefficients.write_all(self.state(state), coefficients)
        self.update_parameter(state)
        for penalty in self.penalties:
            if penalty.hyperparameters:
                penalty.hyperparameters.update_contrast(state)

    def _set_parameter(self, by_cell: np.ndarray) -> None:
        if self.by_row is not None:
            prior = self._batch.likelihood.parameter_priors[self.name]
            self.by_row[:] = prior.inverse_link(by_cell)[self.cells.of_row]

    def _start(self, typical: np.ndarray) -> np.ndarray:
        """Chains start apart, around the typical value."""
        predictor, random = self.predictor, self._batch.random
        coefficients = np.zeros((len(self.layout.position), random.width))
        holder = (
            predictor.intercept if predictor.intercept in predictor.terms else predictor.largest
        )
        if holder is not None:
            coefficients[predictor.spans[holder]] = typical
        theta = self.coefficients.as_theta(coefficients)
        if predictor.largest is not None and not self._batch.likelihood.plain_sweep:
            places = np.sort(self.layout.position[predictor.spans[predictor.largest]])
            places = places[places >= 0]
            theta[places] += self.spread * random.normal(len(places))
        return self.coefficients.within_constraints(theta)

    def with_variables(self, block: Block) -> Block:
        """Its first draw brings θ, and whatever else it needs that no other block brings."""
        prefix, ones = self.layout.prefix, np.ones((1, self._batch.random.width))
        owns = {**block.owns, **self._own_variables()}
        aliases: dict[str, tuple[str, slice]] = {}
        constants: dict[str, Any] = {f"{prefix}cell": self.layout.cell}
        views = self._views()

        if self.layout.theta_is_predictor:
            aliases[f"{prefix}predictor"] = f"{prefix}theta", _ALL
        if self.conditional and self.conditional.dispersion:
            aliases[f"{prefix}dispersion"] = self.conditional.dispersion, _ALL
        else:
            constants[f"{prefix}dispersion"] = ones
        if self.by_row is not None:
            constants[self.name] = self.by_row
        for penalty in self.penalties:
            owns |= penalty.variables(self.spread)
            views |= penalty.views()
            own_aliases, own_constants = penalty.other_names(f"{prefix}contrast")
            aliases |= own_aliases
            constants |= own_constants
        return replace(block, owns=owns, aliases=aliases, views=views, constants=constants)

    def _own_variables(self) -> dict[str, Any]:
        theta = self._theta
        starts: dict[str, Any] = {"theta": theta, "contrast": self.coefficients.contrasts(theta)}
        if self.predictor.is_first:
            starts["skipped"] = 0.0  # a count of failed factorisations, which all predictors share
        if not self.layout.theta_is_predictor:
            starts["predictor"] = self.cells.start
        by_cell = ["data_precision", "data_gradient"]
        if self.name not in self._batch.plan.gaussian:
            by_cell += ["data_centre", "data_slope"]
        starts |= dict.fromkeys(by_cell, np.zeros((self.layout.cells, 1)))

        owned = {name for block in self._batch.own_blocks for name in block.owns}
        named = {self.layout.prefix + name: start for name, start in starts.items()}
        return {name: start for name, start in named.items() if name not in owned}

    def _views(self) -> dict[str, View]:
        def read(term: str, state: State) -> np.ndarray:
            return self.coefficients.read(self.state(state), term)

        def write(term: str, state: State, values: np.ndarray) -> None:
            self.write_all(state, self.coefficients.with_values(self.state(state), term, values))

        def read_coefficients(term: str, state: State) -> np.ndarray:
            return self.coefficients.of_term(self.state(state), term)

        views = {
            term: View(partial(read, term), partial(write, term)) for term in self.predictor.terms
        }
        for name, term in self.predictor.terms.items():
            if term.basis is not None:
                views[f"{name}.coefficients"] = View(partial(read_coefficients, name))
        return views | {name: View(read) for name, read in self._by_observation().items()}

    def _by_observation(self) -> Mapping[str, Any]:
        cell = self.layout.cell
        if self.predictor.is_first:
            return {PREDICTOR: lambda state: state.predictor[cell]}
        if self.conditional is None or self.conditional.value is None:
            return {}
        value, distinct = self.conditional.value, cell[self.predictor.distinct_rows[0]]
        return {
            self.name: lambda state: getattr(state, value)[cell],
            f"{self.name}.distinct": lambda state: getattr(state, value)[distinct],
        }
