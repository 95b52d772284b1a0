"""A new prior on τ: a log-normal one, which keeps τ within a factor of a typical value."""

import numpy as np

import gibbs
from gibbs import model as gm


class LogNormal(gm.ScalePrior):
    def __init__(self, median: float, spread: float) -> None:
        self.median = median
        self.spread = spread

    def log_density(self, scale: np.ndarray) -> np.ndarray:
        return -((np.log(scale / self.median) / self.spread) ** 2) / 2 - np.log(scale)


def disease_map(cases: np.ndarray, graph: gibbs.Graph) -> gm.Model:
    scale = LogNormal(median=0.2, spread=0.7)
    space = gm.Field(graph, order=0, prior="normal", scale=scale)
    return gm.Model(gm.Poisson(cases, expected=20), space=space)


if __name__ == "__main__":
    verdict = gm.check(disease_map(np.ones(4), gibbs.Graph.lattice(2, 2)), restarts=100)
    assert not verdict.failed, verdict

    log_risk = np.sin(np.indices((8, 8)).sum(axis=0).ravel() / 3) / 2
    cases = np.random.default_rng(0).poisson(20 * np.exp(log_risk))
    posterior = gibbs.sample(disease_map(cases, gibbs.Graph.lattice(8, 8)))
    print(posterior.summary("space.scale"))
    assert np.abs(posterior.summary("predictor")["mean"] - log_risk).mean() < 0.15
