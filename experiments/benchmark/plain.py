"""The baseline: the textbook Gibbs sampler for the horseshoe model, in NumPy and CHOLMOD.

It is written as a competent user would write it. Every update is vectorised, the symbolic analysis
is done once, and CHOLMOD's faster mode is used. It shares no code with the engine.
"""

import timeit
from functools import partial

import numpy as np
from scipy import sparse
from sksparse import cholmod


class PlainSampler:
    def __init__(self, y: np.ndarray, operator: sparse.csr_array, rank: int, p: float) -> None:
        """`y` has a row for each area, with NaN for a missing value."""
        self.area, _ = np.nonzero(~np.isnan(y))
        self.y, self.rank, self.p = y[~np.isnan(y)], rank, p
        self.operator = sparse.csc_matrix(operator)
        self.transpose = self.operator.T.tocsc()
        pattern = (self.transpose @ self.operator + sparse.identity(len(y))).tocsc()
        factors = [cholmod.cholesky(pattern, mode=mode) for mode in ("simplicial", "supernodal")]
        self.factor = min(
            factors,
            key=lambda f: min(timeit.repeat(partial(f.cholesky_inplace, pattern), number=2)),
        )

    def run(self, warmup: int, draws: int, thin: int, seed: int) -> np.ndarray:
        """One chain. Each row holds τ and then θ."""
        rng, y, area, p = np.random.default_rng(seed), self.y, self.area, self.p
        m, n = self.operator.shape
        psi, t2 = (1 - 2 * p) / (p * (1 - p)), 2 / (p * (1 - p))
        z, w2, nu, s, tau2, xi = np.ones(len(y)), np.ones(m), np.ones(m), 1.0, 1.0, 1.0
        weighted, kept = self.operator.copy(), np.empty((draws, n + 1))
        for sweep in range(-warmup, draws * thin):
            weighted.data = self.operator.data / np.maximum(tau2 * w2, 1e-11)[weighted.indices]
            precision = self.transpose @ weighted
            precision.setdiag(precision.diagonal() + np.bincount(area, 1 / (t2 * z), n))
            self.factor.cholesky_inplace(precision)
            mean = self.factor(np.bincount(area, (y - psi * z) / (t2 * z), n))
            noise = self.factor.solve_Lt(rng.standard_normal(n), use_LDLt_decomposition=False)
            theta = mean + np.sqrt(s) * self.factor.apply_Pt(noise)

            residual, eta2 = y - theta[area], (self.operator @ theta) ** 2
            distance = np.maximum(np.abs(residual), 1e-7)
            z = 1 / rng.wald(1 / (p * (1 - p) * distance), t2 / (4 * s))
            roughness = np.sum(eta2 / w2) / 2
            rate = np.sum((residual - psi * z) ** 2 / (2 * t2 * z) + z) + roughness / tau2 + 1
            s = rate / rng.gamma((self.rank + 3 * len(y)) / 2 + 1)
            tau2 = (roughness / s + 1 / xi) / rng.gamma((self.rank + 1) / 2)
            xi = (1 + 1 / tau2) / rng.standard_exponential()
            w2 = (1 / nu + eta2 / (2 * s * tau2)) / rng.standard_exponential(m)
            nu = (1 + 1 / w2) / rng.standard_exponential(m)
            if sweep >= 0 and sweep % thin == 0:
                kept[sweep // thin, 0], kept[sweep // thin, 1:] = np.sqrt(tau2), theta
        return kept
