"""A Poisson likelihood with compiled derivatives, which makes it about as quick as ours."""

import numpy as np
from scipy import special

import gibbs
from gibbs import model as gm
from gibbs.extending import Rows, kernel


@kernel
def poisson_derivatives(
    eta: Rows, y: Rows, expected: Rows, density: Rows, slope: Rows, curvature: Rows
) -> None:
    for j in range(len(y)):
        mean = expected[j] * np.exp(eta[j])
        density[j] = y[j] * eta[j] - mean
        slope[j] = y[j] - mean
        curvature[j] = mean


class Counts(gm.Likelihood):
    is_discrete = True
    additive_data = ("y", "expected")  # rows with one predictor can be added up
    expected: np.ndarray

    def __init__(self, y: np.ndarray, expected: np.ndarray) -> None:
        super().__init__(y, expected=gm.Data(expected))

    def start(self) -> tuple[float, float]:
        return float(np.log(np.nanmean(self.y) / np.nanmean(self.expected))), 0.5

    def log_density(self, predictor: np.ndarray, state: gm.State) -> np.ndarray:
        mean = self.expected * np.exp(predictor)
        return special.xlogy(self.y, mean) - mean - special.gammaln(self.y + 1)

    def derivatives(self, predictor: np.ndarray, state: gm.State, *out: np.ndarray) -> None:
        poisson_derivatives(predictor, self.y, self.expected, *out)

    def draw(self, rng: np.random.Generator, predictor: np.ndarray, state: gm.State) -> np.ndarray:
        return rng.poisson(self.expected * np.exp(predictor))


def disease_map(cases: np.ndarray) -> gm.Model:
    space = gm.Field(gibbs.Graph.chain(len(cases)), order=0, prior="normal", scale=gm.HalfNormal(1))
    return gm.Model(Counts(cases, expected=np.full(len(cases), 20)), space=space)


if __name__ == "__main__":
    verdict = gm.check(disease_map(np.ones(4)), restarts=100)
    assert not verdict.failed, verdict

    log_risk = np.sin(np.arange(60) / 8) / 2
    posterior = gibbs.sample(disease_map(np.random.default_rng(0).poisson(20 * np.exp(log_risk))))
    print(posterior.summary("space.scale"))
    assert np.abs(posterior.summary("predictor")["mean"] - log_risk).mean() < 0.15
