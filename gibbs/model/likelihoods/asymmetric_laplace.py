"""The working likelihood of quantile regression."""

from collections.abc import Callable
from typing import Any

import numpy as np

from gibbs.data.checks import number_within
from gibbs.engine.blocks import (
    Block,
    State,
    bound,
    in_turn,
    kernel_update,
    scratch_for,
    team_call,
    team_update,
)
from gibbs.engine.team import by_owner, even_bounds, independent
from gibbs.errors import InputError
from gibbs.kernels.lanes.jit import lane_array
from gibbs.kernels.likelihoods import (
    asymmetric_laplace,
)
from gibbs.kernels.priors.scales import put_roughness
from gibbs.model.lanes import each_lane
from gibbs.model.likelihoods.base import Likelihood
from gibbs.model.likelihoods.steps import (
    Observed,
    Steps,
    scale_block,
    total_of,
)
from gibbs.model.priors.scales import (
    InverseGamma,
    conditional_draw,
)


class AsymmetricLaplace(Likelihood):
    """Density p(1 − p)/s · exp(−ρ_p(y − η)/s), under which the predictor η is the p-quantile.

    It is a working likelihood, so the posterior's intervals need not cover as they claim to.
    `gibbs.smooth` calibrates them, and `gibbs.sample` does not.

    Args:
        y: (observations,), with NaN where missing.
        quantile: The level p, between 0 and 1.
        scale: The prior for s, which is the variable `noise_scale`. By default, the paper's
            `InverseGamma(1, 1)`.

    >>> from gibbs import model as gm
    >>> gm.AsymmetricLaplace([1.0, 2.5, 9.0], quantile=0.9)
    <AsymmetricLaplace of 3 values: noise_scale ~ InverseGamma(1, 1)>
    """

    compiled = is_gaussian = True

    def __init__(self, y: Any, quantile: float = 0.5, *, scale: Any = None) -> None:
        super().__init__(y, noise_scale=InverseGamma() if scale is None else scale)
        self.quantile = number_within(quantile, "quantile", 0, 1)
        if quantile == 1:
            raise InputError("quantile must be below 1, such as 0.9 for the 90th percentile.")

    def log_density(self, predictor: np.ndarray, state: Any) -> np.ndarray:
        p, s = self.quantile, state.noise_scale
        return np.log(p * (1 - p) / s) - pinball(self.y - predictor, p) / s

    def draw(self, rng: np.random.Generator, predictor: np.ndarray, state: Any) -> np.ndarray:
        above, below = rng.exponential(size=(2, *predictor.shape))
        return predictor + state.noise_scale * (above / self.quantile - below / (1 - self.quantile))

    def start(self) -> tuple[float, float]:
        return float(np.nanquantile(self.y, self.quantile)), super().start()[1]

    def steps(self, observed: Observed) -> Steps:
        level = each_lane(self.quantile, observed.width)

        def propose(state: State, site: np.ndarray, *moves: np.ndarray) -> Callable[[], None]:
            pieces, first_value = by_owner(site[observed.cell], len(moves[0]))
            return team_call(
                state, asymmetric_laplace.propose_site_shifts, pieces, first_value, self.y,
                observed.cell, state.predictor, level, state.noise_scale, site, *moves,
            )  # fmt: skip

        # The later steps integrate z out, which is right since the next sweep begins by drawing it.
        return Steps(
            [self.mixing_block(observed)], [self._noise_block(observed)], None, propose,
            dispersion="noise_scale", information=level * (1 - level),
        )  # fmt: skip

    def mixing_block(self, observed: Observed, printed_floor: float = 0.0) -> Block:
        level = each_lane(self.quantile, observed.width)
        pieces, first_value = by_owner(observed.cell, observed.cells, divide=not printed_floor)
        update = team_update(asymmetric_laplace.draw_mixing, pieces, lambda state: (
            first_value, self.y, observed.cell, state.predictor, level, state.noise_scale,
            printed_floor, scratch_for(state, asymmetric_laplace.CHUNK),
            state.data_precision, state.data_gradient, state.data_energy,
        ))  # fmt: skip

        owns = {"data_precision": observed.zeros(), "data_gradient": observed.zeros()}
        return Block("mixing weights", update, {**owns, "data_energy": 0.0}, checked=False)

    def _noise_block(self, observed: Observed) -> Block:
        prior, level = self.scales["noise_scale"], each_lane(self.quantile, observed.width)
        evidence, roughness = lane_array(3, observed.width), lane_array(1, observed.width)
        count = np.sum(~np.isnan(self.y), axis=0)
        evidence[0] = count + sum(term.rank for term in observed.relative) / 2
        draw = conditional_draw(prior, observed.random, squared=False)
        pieces = independent(even_bounds(len(self.y)))
        losses = lane_array(len(pieces.order), observed.width)
        put_losses = team_update(asymmetric_laplace.put_losses, pieces, lambda state: (
            self.y, observed.cell, state.predictor, level, losses
        ))  # fmt: skip

        def given_global_scales(state: State) -> None:
            put_losses(state)
            evidence[1:2] = total_of(losses)
            for term in observed.relative:
                part = state.part(term.prefix)
                put_roughness(part.contrast, part.local_precision, part.global_variance, roughness)
                evidence[1:2] += roughness
            draw(evidence, state.noise_scale)

        # Holding τ²s fixed mixes better, and has a closed form under the paper's own priors.
        power, quadratic, rate, cauchy, _ = prior.coefficients() or (0, 1, 0, 1, 0)
        inverse_gamma = not (np.any(quadratic) or np.any(cauchy))
        if not (inverse_gamma and [term.half_cauchy for term in observed.relative] == [True]):
            return scale_block("noise_scale", prior, given_global_scales)
        shape, rate = (each_lane(value, observed.width) for value in (count - 2 * power, rate))
        variance = f"{observed.relative[0].prefix}global_variance"

        with_global_scale = kernel_update(asymmetric_laplace.draw_noise_scale, lambda state: (
            state.random.streams, losses, shape, rate, state.noise_scale, getattr(state, variance)
        ))  # fmt: skip
        update = bound(lambda s: in_turn([put_losses.prepare(s), with_global_scale.prepare(s)]))
        return scale_block("noise_scale", prior, update)


def pinball(residual: np.ndarray, level: np.ndarray | float) -> np.ndarray:
    return residual * (level - (residual < 0))
