"""The terms that let a surface change over time: one for each period, and an interaction.

A site is an area in a period. Sites are numbered period by period. Both priors are proper, so the
surface keeps the only free level, and a period or an island without data needs no constraint.
"""

import numpy as np
from scipy import sparse

from gibbs.graph.operators import operator_components
from gibbs.model import Prior, Term
from gibbs.model.terms.base import indicators

INTERACTIONS = "fields", "series", "none"
PERSISTENCE = 0.8  # of an area's own series, over the usual step between periods
_LEVEL_PRECISION = 4.0  # of a field's level in each component, in units of 1/τ²


def period_term(period: np.ndarray, times: np.ndarray) -> Term:
    """A random walk from zero, whose steps have a variance in proportion to their length."""
    steps = _innovations(np.ones(len(times) - 1), np.diff(times))
    return Term(indicators(period, len(times)), steps, rank=len(times))


def interaction_term(
    kind: str, site: np.ndarray, times: np.ndarray, differences: sparse.csr_array, prior: Prior
) -> Term:
    """`fields`: a surface for each period, under the `differences`. `series`: one for each area."""
    periods, areas = len(times), differences.shape[1]
    if kind == "series":
        kept = PERSISTENCE ** np.diff(times)
        operator = sparse.kron(_innovations(kept, 1 - kept**2), sparse.eye_array(areas))
    else:
        component = operator_components(differences)
        weights = np.sqrt(_LEVEL_PRECISION / np.bincount(component)[component])
        field = sparse.vstack([differences, sparse.diags_array(weights)])
        operator = sparse.kron(sparse.eye_array(periods), field)
    return Term(indicators(site, periods * areas), operator, prior=prior, rank=periods * areas)


def _innovations(kept: np.ndarray, variance: np.ndarray) -> sparse.csr_array:
    """The first value, and then each later one less what it `kept` of the last, over its sd."""
    scale = variance**-0.5
    return sparse.diags_array([np.append(1, scale), -kept * scale], offsets=[0, -1], format="csr")
