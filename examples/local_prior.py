"""A new prior for local scales: the normal-exponential-gamma (Griffin and Brown 2011).

Each w² is exponential, with a rate that is Gamma(a, 1). To enter it in the paper's study:

    gibbs study run local_prior.py --quick
    gibbs study collect local_prior.py --quick
"""

from dataclasses import replace

import numpy as np

import gibbs
from gibbs import model as gm
from gibbs import studies


class NormalExponentialGamma(gm.Prior):
    variables = {"rate": 1.0}  # noqa: RUF012

    def __init__(self, shape: float = 0.5) -> None:
        self.shape, self.name = shape, f"neg-{shape}"

    def update(self, contrast: np.ndarray, state: gm.State) -> None:
        variance = state.random.gig(0.5, contrast**2, 2 * state.rate)
        state.local_precision = 1 / variance
        state.rate = state.random.gamma(self.shape + 1, 1 + variance)

    def log_density(self, contrast: np.ndarray, state: gm.State) -> np.ndarray:
        return -np.sqrt(2 * state.rate) * np.abs(contrast)  # given its rate, a contrast is Laplace

    def draw_scales(self, rng: np.random.Generator, state: gm.State) -> None:
        state.rate = rng.gamma(self.shape, size=state.rate.shape)
        state.local_precision = state.rate / rng.exponential(size=state.rate.shape)


horseshoe = studies.TrendFilter("horseshoe", warmup=300, thin=2)
methods = {"horseshoe": horseshoe, "neg": replace(horseshoe, prior=NormalExponentialGamma())}
STUDY = replace(studies.quantile.STUDY, name="neg", methods=methods)
QUICK = studies.quantile.quick(STUDY, "i")

if __name__ == "__main__":
    prior = NormalExponentialGamma()
    tiny = gm.Field(gibbs.Graph.chain(4), order=0, prior=prior)
    verdict = gm.check(gm.Model(gm.Normal(np.zeros(4)), space=tiny), restarts=100)
    assert not verdict.failed, verdict

    step = np.repeat([0, 5], 10)
    y = step[:, None] + np.random.default_rng(0).normal(size=(20, 8))
    fit = gibbs.smooth(y, gibbs.Graph.chain(20), 0.5, prior=prior, order=0, thin=1)
    print(fit.summary())
    assert np.abs(fit.summary()["mean"] - step).max() < 1
