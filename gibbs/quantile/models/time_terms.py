"""The terms that let a surface change over time: one for each period, and an interaction.

A site is an area in a period. Sites are numbered period by period. Both priors are proper, so the
surface keeps the only free level, and a period or an island without data needs no constraint.
"""

import numpy as np
from scipy import sparse

from gibbs.model import Prior, Term

PERSISTENCE = 0.8  # of an area's own series, over the usual step between periods
_LEVEL_PRECISION = 4.0  # of a field's level in each component, in units of 1/τ²


def indicators(positions: np.ndarray, size: int) -> sparse.csr_array:
    """The design that gives each row the coefficient at its position."""
    return sparse.eye_array(size, format="csr")[positions]


def period_term(period: np.ndarray, times: np.ndarray) -> Term:
    """A random walk from zero, whose steps have a variance in proportion to their length."""
    steps = _innovations(correlation=np.ones(len(times) - 1), variance=np.diff(times))
    return Term(indicators(period, len(times)), steps, rank=len(times))


def interaction_term(
    kind: str,
    site: np.ndarray,
    times: np.ndarray,
    differences: sparse.csr_array,
    component: np.ndarray,
    prior: Prior,
) -> Term:
    """`series`: an autoregression for each area. `fields`: a surface for each period.

    A field shrinks its `differences`, and weakly its level in each area's `component`.
    """
    n_periods, n_areas = len(times), len(component)
    if kind == "series":
        correlation = PERSISTENCE ** np.diff(times)
        series = _innovations(correlation, 1 - correlation**2)
        operator = sparse.kron(series, sparse.eye_array(n_areas))
    else:
        weights = np.sqrt(_LEVEL_PRECISION / np.bincount(component)[component])
        field = sparse.vstack([differences, sparse.diags_array(weights)])
        operator = sparse.kron(sparse.eye_array(n_periods), field)
    n_sites = n_periods * n_areas
    return Term(indicators(site, n_sites), operator, prior=prior, rank=n_sites)


def _innovations(correlation: np.ndarray, variance: np.ndarray) -> sparse.csr_array:
    """The operator that gives x₁, and then (xₜ − correlation·xₜ₋₁) / √variance for each step."""
    scale = variance**-0.5
    diagonals = [np.append(1, scale), -correlation * scale]
    return sparse.diags_array(diagonals, offsets=[0, -1], format="csr")
