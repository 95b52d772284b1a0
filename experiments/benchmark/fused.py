"""The Bayesian fused lasso beside NUTS, on one posterior."""

import time
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from experiments.benchmark.mixing import gap_in_errors
from experiments.benchmark.timing import Row
from experiments.cluster_studies import fused as study
from gibbs import Graph
from gibbs.clusters import fused_bayes
from gibbs.sampling.diagnostics import COLUMNS, summarise

SPARSITY = 1.0
_ESS, _RHAT = COLUMNS.index("ess"), COLUMNS.index("rhat")


class Case(NamedTuple):
    graph: Graph
    cases: np.ndarray


def lattice() -> Case:
    """The paper's map, at 10 expected cases and a ratio of 2."""
    cases = study.draw(10, 2, np.random.default_rng(0)).cases
    return Case(Graph.lattice(study.SIDE, study.SIDE), cases)


def scattered(areas: int = 3000) -> Case:
    rng = np.random.default_rng(0)
    points = rng.random((areas, 2))
    inside = np.abs(points - 0.5).max(axis=1) < 0.15
    return Case(Graph.knn(points, 5), rng.poisson(10 * (1 + inside)))


def sample_by_gibbs(case: Case, fusion: float, draws: int = 2000) -> tuple[np.ndarray, float]:
    """Draws of the effects, and the seconds for the whole call on one thread."""
    began = time.perf_counter()
    result = fused_bayes(
        case.cases, case.graph, population=np.ones(len(case.graph)), fusion=fusion,
        sparsity=SPARSITY, chains=8, draws=draws, workers=1,
    )  # fmt: skip
    return result.draws["effect"], time.perf_counter() - began


def sample_by_nuts(
    case: Case, fusion: float, chains: int, warmup: int, draws: int
) -> tuple[np.ndarray, float]:
    """The paper's own form: the effects and the intercept, under the Laplace densities."""
    import jax.numpy as jnp

    from experiments.benchmark.nuts import run_nuts

    (one, other), expected = case.graph.edges.T, case.cases.mean()

    def model(theta: Any) -> tuple[Any, Any]:
        effect, predictor = theta[:-1], theta[:-1] + theta[-1]
        fit = jnp.sum(case.cases * predictor - expected * jnp.exp(predictor))
        roughness = jnp.abs(effect[one] - effect[other]).sum()
        return fit - fusion * roughness - SPARSITY * jnp.abs(effect).sum(), effect

    starts = 0.1 * np.random.default_rng(0).normal(size=(chains, len(case.graph) + 1))
    return run_nuts(model, list(starts), warmup, draws)


def fused_nuts() -> Iterator[Row]:
    """The worst area's ESS per second in fused-bayes, against NumPyro's NUTS."""
    for case, chains, draws in [(lattice(), 2, 1000), (scattered(), 1, 600)]:
        sample_by_gibbs(case, 1, draws=12)  # compiles
        for fusion in (1, 10, 100):
            runs = (
                sample_by_nuts(case, fusion, chains, warmup=draws // 2, draws=draws),
                sample_by_gibbs(case, fusion),
            )
            (theirs, nuts), (ours, engine) = ((summarise(kept), taken) for kept, taken in runs)
            rates = theirs[:, _ESS].min() / nuts, ours[:, _ESS].min() / engine
            yield {
                "areas": len(case.graph),
                "λ₁": fusion,
                "NUTS": rates[0],
                "engine": rates[1],
                "ratio": rates[1] / rates[0],
                "NUTS's worst R-hat": theirs[:, _RHAT].max(),
                "gap in means, in errors": gap_in_errors(ours, theirs),
            }
