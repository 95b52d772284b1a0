"""The working likelihood of quantile regression."""

from collections.abc import Callable, Collection, Mapping
from typing import Any, ClassVar, Self

import numpy as np

from gibbs.data.checks import number_within
from gibbs.engine.blocks import Block, State, bound, in_turn, scratch_for, team_call, team_update
from gibbs.engine.team import by_owner, even_bounds, independent
from gibbs.errors import InputError
from gibbs.kernels.lanes.jit import fixed_call, lane_array
from gibbs.kernels.likelihoods import asymmetric_laplace
from gibbs.kernels.priors.scales import put_roughness
from gibbs.model.lanes import each_lane, total_of
from gibbs.model.likelihoods.base import Likelihood
from gibbs.model.likelihoods.protocol import PREDICTOR, Conditional, Data, Observed, SiteProposal
from gibbs.model.likelihoods.ridge import LoneTerm, redraw_and_rescale
from gibbs.model.priors.scales import InverseGamma, as_inverse_gamma, conditional_draw

_MIXING_FLOOR = 1e-10  # of z's typical size, as in the kernel


class AsymmetricLaplace(Likelihood, stored_as="AsymmetricLaplace"):
    """Density p(1 − p)/s · exp(−ρ_p(y − η)/s), under which the predictor η is the p-quantile.

    It is a working likelihood, so the posterior's intervals need not cover as they claim to.
    `gibbs.smooth` calibrates them, and `gibbs.sample` does not.

    Args:
        y: (observations,), with NaN where missing.
        quantile: The level p, between 0 and 1.
        scale: The prior for s, which is the variable `noise_scale`. By default, the paper's
            `InverseGamma(1, 1)`.
        weights: (observations,), each above zero. An observation's scale is s over its weight.

    >>> from gibbs import model as gm
    >>> gm.AsymmetricLaplace([1.0, 2.5, 9.0], quantile=0.9)
    <AsymmetricLaplace of 3 values: noise_scale ~ InverseGamma(1, 1)>
    """

    any_row_order = True
    neutral_data: ClassVar = {"weights": 1.0}
    weights: Any = 1.0

    def __init__(
        self, y: Any, quantile: float = 0.5, *, scale: Any = None, weights: Any = None
    ) -> None:
        data = {} if weights is None else {"weights": Data(weights)}
        super().__init__(y, noise_scale=InverseGamma() if scale is None else scale, **data)
        self.refuse((self.weights <= 0) & ~np.isnan(self.y), "a weight is zero or negative")
        self.quantile = number_within(quantile, "quantile", 0, 1)
        if quantile == 1:
            raise InputError(
                "quantile must be below 1.", "Give a level such as 0.9, for the 90th percentile."
            )

    @property
    def stored_fields(self) -> tuple[str, ...]:  # type: ignore[override]
        return (*Likelihood.stored_fields, "quantile", *self.data_names)

    def for_new_rows(self, rows: int, data: Mapping[str, Any]) -> Self:
        new = super().for_new_rows(rows, data)
        new.refuse(np.asarray(new.weights <= 0), "a weight is zero or negative")
        return new

    def log_density(self, predictor: np.ndarray, state: Any) -> np.ndarray:
        p, s = self.quantile, state.noise_scale / self.weights
        return np.log(p * (1 - p) / s) - pinball(self.y - predictor, p) / s

    def draw(self, rng: np.random.Generator, predictor: np.ndarray, state: Any) -> np.ndarray:
        above, below = rng.exponential(size=(2, *predictor.shape))
        p, s = self.quantile, state.noise_scale / self.weights
        return predictor + s * (above / p - below / (1 - p))

    def start(self) -> tuple[float, float]:
        return float(np.nanquantile(self.y, self.quantile)), super().start()[1]

    def least_information(self, spread: np.ndarray) -> Any:
        return self.quantile * (1 - self.quantile)

    def gaussian(self, predictor: np.ndarray, state: Any) -> tuple[np.ndarray, np.ndarray]:
        """Given Kozumi and Kobayashi's (2011) mixing variable z, y is N(η + ψz, t²sz)."""
        p, s = self.quantile, state.noise_scale / self.weights
        psi = (1 - 2 * p) / (p * (1 - p))
        t_squared = 2 / (p * (1 - p))
        residual = np.nan_to_num(self.y - predictor)
        z = state.random.gig(0.5, residual**2 / (t_squared * s), t_squared / (4 * s))
        z = np.maximum(z, _MIXING_FLOOR * s)
        precision = 1 / (t_squared * s * z)
        return precision, precision * (self.y - psi * z)

    def conditionals(self, varying: Collection[str]) -> dict[str, Conditional]:
        """The compiled blocks take s to be one number. Otherwise `gaussian` serves."""
        if varying:
            return {}
        return {PREDICTOR: Conditional(after="mixing weights", dispersion="noise_scale")}

    def own_blocks(self, observed: Observed) -> list[Block]:
        """The later moves integrate z out, which is right since a sweep begins by drawing it."""
        if observed.varying:
            return []
        blocks = [self.mixing_block(observed)]
        if "noise_scale" in observed.free:
            blocks.append(self._noise_block(observed))
        return blocks

    def site_proposal(self, observed: Observed, predictor: str) -> SiteProposal | None:
        if observed.varying:
            return None
        cell = observed.cells[PREDICTOR].of_row
        level = each_lane(self.quantile, observed.width)

        def propose(state: State, site: np.ndarray, *moves: np.ndarray) -> Callable[[], None]:
            pieces, first_value = by_owner(site[cell], len(moves[0]))
            data = first_value, *self._data(observed), state.predictor, level, state.noise_scale
            kernel = asymmetric_laplace.propose_site_shifts
            return team_call(state, kernel, pieces, *data, site, *moves)

        return propose

    def ridge_move(self, term: LoneTerm) -> Block:
        return redraw_and_rescale(self, term)

    def mixing_block(self, observed: Observed, printed_floor: float = 0.0) -> Block:
        cells = observed.cells[PREDICTOR]
        level = each_lane(self.quantile, observed.width)
        pieces, first_value = by_owner(cells.of_row, len(cells), divide=not printed_floor)

        def arguments(state: State) -> tuple[Any, ...]:
            data = first_value, *self._data(observed), state.predictor, level, state.noise_scale
            scratch = scratch_for(state, asymmetric_laplace.CHUNK)
            sums = state.data_precision, state.data_gradient, state.data_energy
            return *data, printed_floor, scratch, *sums

        update = team_update(asymmetric_laplace.draw_mixing, pieces, arguments)
        return Block("mixing weights", update, {"data_energy": 0.0}, checked=False)

    def _data(self, observed: Observed) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The values, their weights and their cells, as the kernels take them."""
        weights = self.weights if np.ndim(self.weights) else each_lane(1.0, observed.width)
        return self.y, weights, observed.cells[PREDICTOR].of_row

    def _noise_block(self, observed: Observed) -> Block:
        """s depends on the total check loss, and on the roughness of any term relative to it."""
        prior = self.parameter_priors["noise_scale"]
        count = np.sum(~np.isnan(self.y), axis=0)
        data = self._data(observed)
        level = each_lane(self.quantile, observed.width)
        pieces = independent(even_bounds(len(self.y)))
        losses = lane_array(len(pieces.order), observed.width)

        inverse_gamma = as_inverse_gamma(prior)
        relative = observed.relative
        has_one_half_cauchy = len(relative) == 1 and relative[0].is_standard_half_cauchy

        def prepare(state: State) -> Callable[[], None]:
            kernel = asymmetric_laplace.put_losses
            put_losses = team_call(state, kernel, pieces, *data, state.predictor, level, losses)
            if inverse_gamma and has_one_half_cauchy:
                draw = _with_global_scale(state, observed, losses, count, *inverse_gamma)
            else:
                draw = _given_global_scales(state, observed, losses, count, prior)
            return in_turn([put_losses, draw])

        return Block("noise scale", bound(prepare), {"noise_scale": 1.0}, checked=False)


def _with_global_scale(
    state: State, observed: Observed, losses: np.ndarray, count: np.ndarray, shape: Any, scale: Any
) -> Callable[[], None]:
    """Holding τ²s fixed mixes better, and has a closed form under the paper's own priors."""
    prior = each_lane(count + shape, observed.width), each_lane(scale, observed.width)
    scales = state.noise_scale, state.part(observed.relative[0].prefix).global_variance
    streams = state.random.streams
    return fixed_call(asymmetric_laplace.draw_noise_scale, streams, losses, *prior, *scales)


def _given_global_scales(
    state: State, observed: Observed, losses: np.ndarray, count: np.ndarray, prior: Any
) -> Callable[[], None]:
    draw = conditional_draw(prior, observed.random, squared=False)
    roughness = lane_array(1, observed.width)
    evidence = lane_array(3, observed.width)
    evidence[0] = count + sum(penalty.rank for penalty in observed.relative) / 2

    def update() -> None:
        evidence[1:2] = total_of(losses)
        for penalty in observed.relative:
            part = state.part(penalty.prefix)
            put_roughness(part.contrast, part.local_precision, part.global_variance, roughness)
            evidence[1:2] += roughness
        draw(evidence, state.noise_scale)

    return update


def pinball(residual: np.ndarray, level: np.ndarray | float) -> np.ndarray:
    return residual * (level - (residual < 0))
