"""Leroux's term, whose precision is (ρL + (1 − ρ)I)/σ² for the graph's Laplacian L.

At ρ = 0 the areas are independent, and towards ρ = 1 they form an intrinsic autoregression.
"""

import numpy as np
from scipy import sparse

import gibbs
from gibbs import model as gm


class LerouxOperator(gm.VaryingOperator):
    """√ρ times each difference between neighbours, and then √(1 − ρ) times each value."""

    def __init__(self, graph: gibbs.Graph, mixing: gm.Parameter) -> None:
        differences = graph.difference_operator(0)
        super().__init__(sparse.vstack([differences, sparse.eye_array(len(graph))]), mixing=mixing)
        self.is_edge = (np.arange(graph.n_edges + len(graph)) < graph.n_edges)[:, None]
        self.eigenvalues = np.linalg.eigvalsh((differences.T @ differences).toarray())[:, None]

    def multipliers(self, mixing: np.ndarray) -> np.ndarray:
        return np.where(self.is_edge, np.sqrt(mixing), np.sqrt(1 - mixing))

    def log_determinant(self, mixing: np.ndarray) -> np.ndarray:
        return np.log(mixing * self.eigenvalues + 1 - mixing).sum(axis=0)


def leroux(graph: gibbs.Graph, ids: object = None) -> gm.Term:
    operator = LerouxOperator(graph, mixing=gm.Uniform(0, 1))
    scale = gm.PenalisedComplexity(1, 0.01)
    return gm.Field(graph, ids, operator=operator, prior="normal", scale=scale)


if __name__ == "__main__":
    tiny = gm.Model(gm.Poisson(np.ones(6), expected=5), space=leroux(gibbs.Graph.lattice(2, 3)))
    verdict = gm.check(tiny, restarts=50)
    print(verdict)
    assert not verdict.failed

    graph, rng = gibbs.Graph.lattice(8, 8), np.random.default_rng(0)
    log_risk = np.arange(64) // 8 / 8 + rng.normal(0, 0.1, 64)
    cases = rng.poisson(30 * np.exp(log_risk))
    posterior = gibbs.sample(gm.Model(gm.Poisson(cases, expected=30), space=leroux(graph)))
    print(posterior.summary().loc[["space.scale", "space.mixing"]])
