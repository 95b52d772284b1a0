"""The published priors, against a dense transcription of the paper's section 2.3.

From the same start, the state after a few sweeps must have the same distribution.
"""

import numpy as np
import pytest
from scipy import stats

import gibbs

GRAPH = gibbs.Graph.from_edges([(0, 1), (1, 2), (0, 2), (2, 3)])
Y = np.array([[-1.6, -0.9], [0.2, -0.2], [-0.7, 0.7], [1.0, 2.4]])  # median 0, so centring is idle
P, CHAINS, SWEEPS = 0.8, 2000, 6


def transcription(horseshoe):
    rng, operator = np.random.default_rng(0), GRAPH.difference_operator(1).toarray()
    n, psi, t2 = 4, (1 - 2 * P) / (P * (1 - P)), 2 / (P * (1 - P))
    z, (w2, nu) = np.ones((CHAINS, *Y.shape)), np.ones((2, CHAINS, n))
    s, tau2, gamma2 = np.ones((3, CHAINS, 1))

    def inverse_gamma(shape, scale):
        return scale / rng.gamma(shape, size=scale.shape)

    def gig_half(chi, psi):
        return 1 / rng.wald(np.sqrt(psi / chi), psi)

    for _ in range(SWEEPS):
        a = np.einsum("li,cl,lj->cij", operator, 1 / (tau2 * w2), operator)
        a += np.eye(n) * (1 / (t2 * z)).sum(axis=2, keepdims=True)
        covariance, b = np.linalg.inv(a), ((Y - psi * z) / (t2 * z)).sum(axis=2, keepdims=True)
        noise = np.linalg.cholesky(s[..., None] * covariance) @ rng.normal(size=b.shape)
        theta = (covariance @ b + noise)[..., 0]
        residual, eta2 = Y - theta[..., None], (theta @ operator.T) ** 2
        z = gig_half(residual**2 / (t2 * s[..., None]), (psi**2 / t2 + 2) / s[..., None])
        z = np.maximum(z, 1e-6)
        roughness = (eta2 / w2).sum(axis=1, keepdims=True) / 2
        energy = ((residual - psi * z) ** 2 / (2 * t2 * z) + z).sum(axis=(1, 2))[:, None]
        s = inverse_gamma((n + 3 * Y.size) / 2 + 1, energy + roughness / tau2 + 1)
        if horseshoe:
            w2 = inverse_gamma(1, 1 / nu + eta2 / (2 * s * tau2)).clip(1e-6, 1e6)
            nu = inverse_gamma(0.5, 1 / w2 + 1)
            roughness = (eta2 / w2).sum(axis=1, keepdims=True) / 2
            xi = inverse_gamma(0.5, 1 / tau2 + 1)
            tau2 = inverse_gamma((n + 1) / 2, roughness / s + 1 / xi).clip(1e-5, 1e5)
        else:
            w2 = gig_half(eta2 / s, gamma2).clip(1e-6, 1e6)
            chi, total = 2 / inverse_gamma(0.5, 1 / gamma2 + 1), w2.sum(axis=1, keepdims=True)
            gamma2 = stats.geninvgauss.rvs(n - 0.5, np.sqrt(chi * total), random_state=rng)
            gamma2 *= np.sqrt(chi / total)
    return [*theta.T, np.sqrt(tau2 / gamma2).ravel(), s.ravel()]


@pytest.mark.filterwarnings("ignore::gibbs.FitWarning")
@pytest.mark.parametrize("name", ["horseshoe", "laplace"])
def test_follows_the_printed_conditionals(name):
    fit = gibbs.smooth(
        Y, GRAPH, P, prior=f"{name}-published", standardize=False,
        chains=CHAINS, warmup=SWEEPS - 1, draws=1, thin=1,
    )  # fmt: skip
    posterior = fit.to_datatree()["posterior"]
    ours = [
        *fit.draws[:, 0, 0].T,
        *(posterior[v].values.ravel() for v in ("global_scale", "noise_scale")),
    ]
    for engine, paper in zip(ours, transcription(name == "horseshoe"), strict=True):
        assert stats.ks_2samp(engine, paper).pvalue > 1e-4
