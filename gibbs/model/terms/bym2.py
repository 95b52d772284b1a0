"""Besag, York and Mollié's model, with one scale and the share of it that is spatial."""

from typing import Any

import numpy as np
from scipy import sparse

from gibbs.graph.graph import Graph, require_graph
from gibbs.graph.variances import intrinsic_variances
from gibbs.model.priors.bounded import Uniform
from gibbs.model.priors.scales import PenalisedComplexity
from gibbs.model.terms.field import OnGraph, nodes_of
from gibbs.model.terms.recipes.base import indicators
from gibbs.model.terms.varying import VaryingOperator, require_within


class BYM2(OnGraph):
    """For each area, σ(√ρ·u + √(1 − ρ)·v), as in Riebler et al. (2016).

    v is independent N(0, 1). u is an intrinsic autoregression. In each component it sums to zero,
    and is scaled so that its variances have a geometric mean of 1. On an island it is N(0, 1), as
    in Freni-Sterrantino et al. (2018). The draws of σ and ρ are under the term's name, as in
    "space.scale" and "space.mixing".

    Args:
        graph: A `Graph`.
        ids: (observations,): each one's node. By default there is one for each node, in order.
        scale: The prior for σ. By default `PenalisedComplexity(1, 0.01)`, which suits log risks.
        mixing: The prior for ρ, or a number. By default, `Uniform(0, 1)`.
        by: (observations,): a covariate that multiplies the term.
        parameter: The likelihood's parameter that the term acts on, in place of the predictor.

    >>> from gibbs import Graph, model as gm
    >>> gm.BYM2(Graph.lattice(3, 3), mixing=gm.Beta(0.5, 0.5))
    <BYM2 of 9: normal prior, PenalisedComplexity(1, 0.01), mixing Beta(0.5, 0.5)>
    """

    def __init__(
        self,
        graph: Graph,
        ids: Any = None,
        *,
        scale: Any = None,
        mixing: Any = None,
        by: Any = None,
        parameter: str | None = None,
    ) -> None:
        require_graph(graph)
        areas, nodes = len(graph), nodes_of(graph, ids)
        self.spatial_operator, sums = _scaled_autoregression(graph)
        # The coefficients are each area's whole effect, and then its spatial part σ√ρ·u.
        whole = sparse.eye_array(areas, 2 * areas, format="csr")
        spatial = sparse.eye_array(areas, 2 * areas, k=areas, format="csr")
        spatial_rank = areas - sums.shape[0]
        operator = _Mixture(
            self.spatial_operator @ spatial,
            whole - spatial,
            spatial_rank,
            Uniform(0, 1) if mixing is None else mixing,
        )
        super().__init__(
            indicators(nodes, areas),
            operator,
            scale=PenalisedComplexity(1, 0.01) if scale is None else scale,
            labels=graph.ids,
            rank=spatial_rank + areas,
            by=by,
            parameter=parameter,
            constraints=sums @ spatial if sums.shape[0] else None,
            basis=whole,
        )
        self._remember_rows(graph, ids, nodes)
        self.about_constraints = "has a spatial part that sums to zero in each component"

    def as_margin(self) -> sparse.csr_array:
        return self.spatial_operator


class _Mixture(VaryingOperator, stored_as="BYM2 mixture"):
    """The spatial contrasts have the share `mixing` of the variance, and the others the rest."""

    stored_fields = (*VaryingOperator.stored_fields, "rows", "ranks")

    def __init__(
        self, spatial: sparse.csr_array, own: sparse.csr_array, spatial_rank: int, mixing: Any
    ) -> None:
        super().__init__(sparse.vstack([spatial, own]), mixing=mixing)
        require_within(self, "mixing", 0, 1, "it is a share of the variance")
        self.rows = spatial.shape[0], own.shape[0]
        self.ranks = spatial_rank, own.shape[0]

    def multipliers(self, mixing: np.ndarray) -> np.ndarray:
        shares = np.concatenate([mixing, 1 - mixing])
        return (shares**-0.5).repeat(self.rows, axis=0)

    def log_determinant(self, mixing: np.ndarray) -> np.ndarray:
        spatial, own = self.ranks
        return -spatial * np.log(mixing) - own * np.log1p(-mixing)


def _scaled_autoregression(graph: Graph) -> tuple[sparse.csr_array, sparse.csr_array]:
    """The operator of u, and a row that sums each component which is not an island."""
    differences, component = graph.difference_operator(0), graph.components
    is_island = graph.degrees == 0
    variances = intrinsic_variances(sparse.csr_array(differences.T @ differences), component)
    log_variances = np.log(np.where(is_island, 1, variances))
    typical_variance = np.exp(np.bincount(component, log_variances) / np.bincount(component))
    scaled = differences @ sparse.diags_array(np.sqrt(typical_variance[component]))
    islands = indicators(np.flatnonzero(is_island), len(graph))
    sums = indicators(component, graph.n_components).T.tocsr()[np.unique(component[~is_island])]
    return sparse.vstack([scaled, islands], "csr"), sums
