"""The conditionals as Onizuka, Hashimoto and Sugasawa print them, with their program's clamps.

These reproduce the paper's tables, but do not sample its stated model: see docs/model.md.
"""

from collections.abc import Collection
from dataclasses import replace
from typing import Any

import numpy as np

from gibbs.engine.blocks import Block, State
from gibbs.kernels.likelihoods import asymmetric_laplace
from gibbs.kernels.priors import shrinkage
from gibbs.model import AsymmetricLaplace, priors
from gibbs.model.lanes import each_lane
from gibbs.model.likelihoods.protocol import PREDICTOR, Conditional, Observed
from gibbs.model.priors.base import Contrasts, Prior, global_block
from gibbs.model.priors.horseshoe import horseshoe_block
from gibbs.model.priors.laplace import laplace_block

_MIXING_FLOOR = 1e-6
_LOCAL_CLAMP, _GLOBAL_CLAMP = 1e6, 1e5
_NOISE_PRIOR = 1.0, 1.0  # s ~ IG(shape, scale)


class PublishedLikelihood(AsymmetricLaplace, stored_as="PublishedLikelihood"):
    """The paper's own sweep, which starts at θ = 0, z = 1 and s = 1, and has no further moves."""

    plain_sweep = True
    any_row_order = True

    def start(self) -> tuple[float, float]:
        return 0.0, 1.0

    def conditionals(self, varying: Collection[str]) -> dict[str, Conditional]:
        return {PREDICTOR: Conditional(after=None, dispersion="noise_scale")}

    def own_blocks(self, observed: Observed) -> list[Block]:
        cells = observed.cells[PREDICTOR]
        level, seen = each_lane(self.quantile, observed.width), ~np.isnan(self.y)
        shape = (len(cells) + 3 * seen.sum(axis=0)[None]) / 2 + _NOISE_PRIOR[0]

        def draw_noise_scale(state: State) -> None:
            surface = state.part(observed.relative[0].prefix)
            prior = surface.contrast, surface.local_precision, surface.global_variance
            asymmetric_laplace.draw_noise_scale_as_printed(
                state.random.streams,
                state.data_energy,
                *prior,
                shape,
                _NOISE_PRIOR[1],
                state.noise_scale,
            )

        # θ is drawn first, so its conditional starts as it would be with every z at 1.
        weight = seen * level * (1 - level) / 2
        precision, gradient = cells.zeros(), cells.zeros()
        np.add.at(precision, cells.of_row, weight)
        np.add.at(gradient, cells.of_row, np.nan_to_num(weight * self.y + level - 0.5))
        mixing = self.mixing_block(observed, _MIXING_FLOOR)
        starts = {**mixing.owns, "data_precision": precision, "data_gradient": gradient}
        noise = Block("noise scale", draw_noise_scale, {"noise_scale": 1.0}, checked=False)
        return [replace(mixing, owns=starts), noise]


class Published(Prior):
    """A prior that runs with the `PublishedLikelihood`."""

    def floor_share(self, state: State) -> np.ndarray:
        share = _clamped(state.local_precision, _LOCAL_CLAMP)
        return np.maximum(share, _clamped(state.global_variance, _GLOBAL_CLAMP))


def _clamped(values: np.ndarray, clamp: float) -> np.ndarray:
    return np.count_nonzero((values >= clamp) | (values <= 1 / clamp), axis=0) / max(len(values), 1)


class PublishedHorseshoe(Published, stored_as="horseshoe-published"):
    name = "horseshoe-published"
    any_row_order = True

    def blocks(self, field: Contrasts, width: int) -> list[Block]:
        # The authors' order. Clamping is no Gibbs step, so another order changes the result.
        return [
            horseshoe_block(field.rows, printed=True, clamp=_LOCAL_CLAMP),
            global_block(field.size, printed=True, clamp=_GLOBAL_CLAMP),
        ]


class PublishedLaplace(Published, stored_as="laplace-published"):
    name = "laplace-published"
    any_row_order = True

    def blocks(self, field: Contrasts, width: int) -> list[Block]:
        def draw_penalty(state: State) -> None:
            shrinkage.draw_penalty_as_printed(
                state.random.streams, state.local_precision, state.penalty
            )

        return [
            laplace_block(field.rows, clamp=_LOCAL_CLAMP),
            Block("global scale", draw_penalty, {"global_variance": 1.0}, checked=False),
        ]

    def global_scale(self, state: State) -> np.ndarray:
        return 1 / np.sqrt(state.penalty[0])


PRIORS = priors.PRIORS | {prior.name: prior for prior in (PublishedHorseshoe(), PublishedLaplace())}


def find_prior(prior: Any) -> Prior:
    """As for any term, or one of the published ones."""
    return priors.find_prior(prior, PRIORS)
