"""The posterior on a graph with a cycle, against importance sampling of its marginal density.

The reference has no augmentation and no chain: z and w are integrated out in closed form.
"""

import numpy as np
import pytest
from scipy import special, stats

import gibbs

GRAPH = gibbs.Graph.from_edges([(0, 1), (1, 2), (0, 2), (2, 3)])
Y = np.array([[-0.6, 0.1, 0.4], [np.nan] * 3, [0.3, 1.1, np.nan], [2.0, 2.4, 3.1]])
LEVEL = 0.7
pytestmark = pytest.mark.filterwarnings("ignore::gibbs.FitWarning")


def log_horseshoe(x):
    half = x**2 / 2
    near = np.minimum(half, 500)
    return np.log(np.where(half < 500, np.exp(near) * special.exp1(near), 1 / (half + 1)))


LOG_DENSITY = {
    "horseshoe": log_horseshoe,
    "laplace": lambda x: -abs(x),
    "normal": lambda x: -(x**2) / 2,
}


def features(theta, tau, s):
    """Bounded or light-tailed, so that both Monte Carlo errors exist."""
    return np.stack([*np.arctan(theta), *(theta > 1), np.log(tau), np.log(s), tau < 0.5])


def reference(prior, order, size=400_000):
    rng = np.random.default_rng(0)
    proposals = stats.t(5, -1, 0.45), stats.t(4, 0.3, 1.1), stats.t(3, 1, 0.5)
    log_s, log_tau, anchor = drawn = [law.rvs(size, random_state=rng) for law in proposals]
    s, tau = np.exp(log_s), np.exp(log_tau)
    spread = tau * np.sqrt(s)
    gap = stats.t(2, np.c_[[-0.6, -0.2, 1.4]] / (1 + 0.6 / spread), 1 / (1 / spread + 1.4))
    gaps = gap.rvs((3, size), random_state=rng)
    offsets = np.insert(gaps, 2, 0, axis=0)
    theta = anchor + offsets

    residual = Y[~np.isnan(Y)][:, None] - theta[np.nonzero(~np.isnan(Y))[0]]
    log_weight = (
        np.sum(-log_s - residual * (LEVEL - (residual < 0)) / s, axis=0)
        + LOG_DENSITY[prior](GRAPH.difference_operator(order) @ offsets / spread).sum(axis=0)
        - 3 * np.log(spread)
        + (stats.invgamma(1).logpdf(s) + log_s)
        + (stats.halfcauchy.logpdf(tau) + log_tau)
        - sum(law.logpdf(x) for law, x in zip(proposals, drawn, strict=True))
        - gap.logpdf(gaps).sum(axis=0)
    )
    weight, values = special.softmax(log_weight), features(theta, tau, s)
    assert 1 / np.sum(weight**2) > 2000
    mean = values @ weight
    return mean, (values - mean[:, None]) ** 2 @ weight**2


@pytest.mark.parametrize("order", [0, 1])
@pytest.mark.parametrize("prior", LOG_DENSITY)
def test_agrees_with_importance_sampling(prior, order):
    chains = 32
    fit = gibbs.smooth(
        Y, GRAPH, LEVEL, prior=prior, order=order, standardize=False,
        chains=chains, warmup=200, draws=1000, thin=3, workers=1,
    )  # fmt: skip
    posterior = fit.to_datatree()["posterior"].dataset.sel(level=LEVEL)
    theta = posterior["theta"].transpose("id", "chain", "draw").values
    by_chain = features(
        theta, posterior["global_scale"].values, posterior["noise_scale"].values
    ).mean(axis=2)
    expected, variance = reference(prior, order)
    error = np.sqrt(variance + by_chain.var(axis=1, ddof=1) / chains)
    np.testing.assert_array_less(np.abs(by_chain.mean(axis=1) - expected), 4.5 * error)
    assert error.max() < 0.05
