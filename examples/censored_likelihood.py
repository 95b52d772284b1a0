"""A new likelihood: normal values that are only known to lie below a detection limit.

The log density is all that the engine needs. `draw` adds predictions and Geweke's test.
"""

import numpy as np
from scipy import special

import gibbs
from gibbs import model as gm


class CensoredNormal(gm.Likelihood):
    """A value at the `limit` stands for any value at or below it."""

    def __init__(self, y: np.ndarray, limit: float) -> None:
        super().__init__(y, noise_scale=gm.HalfNormal(1))
        self.limit = limit

    def log_density(self, predictor: np.ndarray, state: gm.State) -> np.ndarray:
        z = (self.y - predictor) / state.noise_scale
        seen = -(z**2) / 2 - np.log(state.noise_scale * np.sqrt(2 * np.pi))
        return np.where(self.y > self.limit, seen, special.log_ndtr(z))

    def draw(self, rng: np.random.Generator, predictor: np.ndarray, state: gm.State) -> np.ndarray:
        return np.maximum(rng.normal(predictor, state.noise_scale), self.limit)


def pollution_map(y: np.ndarray, site: np.ndarray) -> gm.Model:
    river = gibbs.Graph.chain(site.max() + 1)
    level = gm.Field(river, site, order=0, prior="laplace", scale=gm.HalfNormal(1))
    return gm.Model(CensoredNormal(y, limit=0), level=level)


if __name__ == "__main__":
    verdict = gm.check(pollution_map(np.ones(5), np.array([0, 0, 1, 2, 2])), restarts=100)
    assert not verdict.failed, verdict

    site = np.repeat(np.arange(12), 20)
    truth = np.where(site < 6, -0.5, 1.5)
    y = np.maximum(np.random.default_rng(0).normal(truth), 0)
    posterior = gibbs.sample(pollution_map(y, site))
    print(posterior.summary())
    assert abs(posterior["predictor"][..., site < 6].mean() + 0.5) < 0.35  # below every value
