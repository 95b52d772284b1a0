"""The terms that let a surface change over time: one for each period, and an interaction.

A site is an area in a period. Sites are numbered period by period. Both priors are proper, so the
surface keeps the only free level, and a period or an island without data needs no constraint.
"""

import numpy as np
from scipy import sparse

from gibbs.model import Autoregression, Independent, Interaction, Prior, Term

_LEVEL_PRECISION = 4.0  # of a field's level in each component, in units of 1/τ²


def indicators(positions: np.ndarray, size: int) -> sparse.csr_array:
    """The design that gives each row the coefficient at its position."""
    return sparse.eye_array(size, format="csr")[positions]


def period_term(period: np.ndarray, times: np.ndarray) -> Term:
    """A random walk from zero, whose steps have a variance in proportion to their length."""
    weights = np.diff(times) ** -0.5
    steps = sparse.diags_array([np.append(1, weights), -weights], offsets=[0, -1], format="csr")
    return Term(indicators(period, len(times)), steps, rank=len(times))


def series_term(
    time: np.ndarray, area: np.ndarray, prior: Prior, persistence: float | None = None
) -> Term:
    """An autoregression for each area. They share a persistence, which is learnt unless given.

    `time` and `area` are each row's. Every site must have a row.
    """
    over_time = Autoregression(time, correlation=persistence)
    return Interaction(over_time, Independent(area, groups=np.unique(area)), prior=prior)


def fields_term(
    site: np.ndarray,
    n_periods: int,
    differences: sparse.csr_array,
    component: np.ndarray,
    prior: Prior,
) -> Term:
    """A surface for each period.

    It shrinks its `differences`, and weakly its level in each area's `component`.
    """
    weights = np.sqrt(_LEVEL_PRECISION / np.bincount(component)[component])
    field = sparse.vstack([differences, sparse.diags_array(weights)])
    operator = sparse.kron(sparse.eye_array(n_periods), field)
    n_sites = n_periods * len(component)
    return Term(indicators(site, n_sites), operator, prior=prior, rank=n_sites)
