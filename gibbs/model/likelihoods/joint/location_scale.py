"""The likelihood of the joint model: y = μ + σε, whose p-quantile is μ + σ·F⁻¹(p)."""

from collections.abc import Collection
from copy import copy
from typing import Any

import numpy as np
import scipy  # which loads `special` on first use

from gibbs.data.checks import number_within, whole_number
from gibbs.engine.blocks import Block, State, kernel_update
from gibbs.kernels.lanes.jit import lane_array
from gibbs.kernels.likelihoods import censoring, location_scale
from gibbs.kernels.likelihoods.error_mixture import mixture_quantiles
from gibbs.model.lanes import each_lane
from gibbs.model.likelihoods.base import Likelihood
from gibbs.model.likelihoods.joint import error_mixture, stretching
from gibbs.model.likelihoods.joint.area_scales import AreaScales, within_bounds
from gibbs.model.likelihoods.protocol import PREDICTOR, Conditional, Observed, SiteProposal
from gibbs.model.likelihoods.ridge import LoneTerm
from gibbs.model.priors.parameter import Parameter

_MIXTURE = ("error_weight", "error_mean", "error_precision")
_LEAST_FLOOR = 1e-3  # of the noise's size


class LocationScale(Likelihood, stored_as="LocationScale"):
    """y = η + σε, where the errors ε follow a mixture of four normals that is learnt from the data.

    The predictor η is the location, and σ is the parameter `noise_scale`. Give it terms to let it
    vary. Observations that have the same terms share a σ, whose logarithm strays from the terms'
    sum by a `nugget`. The errors keep the centre and the width of N(0, 1). docs/model.md has the
    priors, which take their units from the data.

    Args:
        y: (observations,), with NaN where missing.
        censored_at: A value at this limit stands for any value at or below it.
        shape_every: The sweeps between moves of the errors' shape. Give 1 if a term can mimic the
            errors, as an interaction with one value for each cell does.
        noise_size: A rough guess at σ, from which its priors take their units. By default it is the
            spread of `y`, which is too large if the predictor explains nearly all of that.

    >>> import gibbs
    >>> from gibbs import model as gm
    >>> graph, area = gibbs.Graph.chain(2), np.repeat([0, 1], 50)
    >>> y = np.random.default_rng(0).normal(0, 1 + 4 * area)
    >>> model = gm.Model(
    ...     gm.LocationScale(y),
    ...     centre=gm.Field(graph, area),
    ...     spread=gm.Field(graph, area, parameter="noise_scale"),
    ... )
    >>> sigma = gibbs.sample(model).summary("noise_scale")["mean"]
    >>> bool(sigma[0] < 1.5 < 3.5 < sigma[99])
    True
    """

    stored_fields = (
        *Likelihood.stored_fields,
        *("limit", "shape_every", "anchor", "level_variance", "floor", "ceiling"),
    )
    any_row_order = True
    always_varying = ("noise_scale",)
    kept_variables = ("nugget", *_MIXTURE)
    interchangeable_variables = _MIXTURE

    def __init__(
        self,
        y: Any,
        censored_at: float | None = None,
        *,
        shape_every: int = 4,
        noise_size: float | None = None,
    ) -> None:
        super().__init__(y, noise_scale=Parameter(bounds=(0, None)))
        self.limit = -np.inf
        if censored_at is not None:
            self.limit = number_within(censored_at, "censored_at", -np.inf)
        self.check_rows()
        self.shape_every = whole_number(shape_every, "shape_every", 1)

        seen = self.y[~np.isnan(self.y)]
        spread = Likelihood.start(self)[1]
        self.parameter_priors["noise_scale"] = Parameter(bounds=(0, None), start=spread)
        unit = spread if noise_size is None else number_within(noise_size, "noise_size", 0)
        # Each component's level of log σ is N(anchor, level_variance). An island with one value
        # would otherwise have none.
        self.anchor = float(np.log(unit))
        self.level_variance = 1.0
        # Tied values would drive σ to zero, so its floor rises with their share. Where there are no
        # data, a prior's heavy tails would give it an infinite mean, so it has a ceiling too.
        commonest = np.unique(seen[seen > self.limit], return_counts=True)[1].max(initial=1)
        self.floor = float(unit * max(_LEAST_FLOOR, (commonest - 1) / len(seen)))
        self.ceiling = float(max(np.ptp(seen), spread))

    def check_rows(self) -> None:
        self.refuse(self.y < self.limit, "a value is below censored_at")

    def log_density(self, predictor: np.ndarray, state: Any) -> np.ndarray:
        error = (self.y - predictor) / state.noise_scale
        total = np.full(error.shape, -np.inf)
        for weight, mean, precision in zip(*(state[name] for name in _MIXTURE), strict=True):
            z = (error - mean) * np.sqrt(precision)
            density = -(z**2) / 2 + np.log(np.sqrt(precision / (2 * np.pi)) / state.noise_scale)
            if np.any(self.limit > -np.inf):
                density = np.where(self.y <= self.limit, scipy.special.log_ndtr(z), density)
            total = np.logaddexp(total, np.log(weight) + density)
        return total

    def draw(self, rng: np.random.Generator, predictor: np.ndarray, state: Any) -> np.ndarray:
        borders = state.error_weight.cumsum(axis=0)[:-1]
        component = (rng.random(predictor.shape)[:, None] > borders).sum(axis=1)
        mean = np.take_along_axis(state.error_mean, component, axis=0)
        precision = np.take_along_axis(state.error_precision, component, axis=0)
        error = rng.normal(mean, precision**-0.5)
        return np.maximum(predictor + state.noise_scale * error, self.limit)

    def draw_for_new_cells(
        self, rng: np.random.Generator, parameter: str, linked: np.ndarray, state: Any
    ) -> np.ndarray:
        log_scale = rng.normal(linked, np.sqrt(state.nugget))
        return within_bounds(log_scale, self.floor, self.ceiling)

    @staticmethod
    def error_quantiles(state: Any, levels: Any) -> np.ndarray:
        """F⁻¹ at these `levels`, as (level, lane), from a state of 1, 2, 4 or 8 lanes."""
        mixture = [state[name] for name in _MIXTURE]
        out = np.empty((len(levels), mixture[0].shape[1]))
        mixture_quantiles(*mixture, np.asarray(levels, float), out)
        return out

    def conditionals(self, varying: Collection[str]) -> dict[str, Conditional]:
        return {
            PREDICTOR: Conditional(after="likelihood"),
            "noise_scale": Conditional(after="nugget", value="scale"),
        }

    def own_blocks(self, observed: Observed) -> list[Block]:
        """What a block integrates out must be drawn again before any other block uses it."""
        self._scales = scales = AreaScales(self, observed.cells["noise_scale"])
        cells = observed.cells[PREDICTOR].of_row, observed.cells["noise_scale"].of_row
        limit = each_lane(self.limit, observed.width)
        self._uncensored = uncensored = lane_array(*self.y.shape)
        component = lane_array(*self.y.shape)

        def censored(state: State) -> tuple[np.ndarray, ...]:
            mixture = [state[name] for name in _MIXTURE]
            scratch = lane_array(*state.error_weight.shape)
            surfaces = state.predictor, state.scale
            streams = state.random.streams
            return streams, self.y, *cells, limit, *surfaces, *mixture, scratch, uncensored

        def labelled(state: State) -> tuple[np.ndarray, ...]:
            shape = state.error_mean, state.error_precision
            return uncensored, *cells, component, state.predictor, *shape

        def for_scales(state: State) -> tuple[np.ndarray, ...]:
            return *labelled(state), *scales.sums

        def for_location(state: State) -> tuple[np.ndarray, ...]:
            return *labelled(state), state.scale, state.data_precision, state.data_gradient

        return [
            _compiled_block("censored values", censoring.draw_latent, censored),
            error_mixture.block(uncensored, cells, component, self.shape_every),
            _compiled_block("sums by area", location_scale.sum_by_area, for_scales),
            scales.nugget_block(),
            scales.block(),
            _compiled_block("likelihood", location_scale.observe_location, for_location),
        ]

    def site_proposal(self, observed: Observed, predictor: str) -> SiteProposal | None:
        return None if predictor == PREDICTOR else self._scales.propose_shifts

    def ridge_move(self, term: LoneTerm) -> Block:
        return stretching.block(self._uncensored, self._scales, term)

    def draw_own_variables(
        self, rng: np.random.Generator, observed: Observed, state: State
    ) -> None:
        self._scales.draw_from_prior(rng, state)
        error_mixture.draw_from_prior(rng, state)

    def for_check(self) -> tuple[Likelihood, list[str]]:
        changed = copy(self)
        changed.level_variance = np.inf
        return changed, ["The prior that ties the level of log σ to the data's was left out."]


def _compiled_block(name: str, kernel: Any, arguments: Any) -> Block:
    return Block(name, kernel_update(kernel, arguments), checked=False)
