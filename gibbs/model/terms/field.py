"""A value for each node of a graph, shrunk towards its neighbours'."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from gibbs.data.ids import positions_of
from gibbs.data.row_order import index_of
from gibbs.errors import InputError
from gibbs.graph.graph import Graph, require_graph
from gibbs.model.priors.scales import as_scale_prior
from gibbs.model.terms.base import Penalty, Term, indicators


class Field(Term):
    """A surface on a graph, whose differences Dθ are N(0, τ²w²) in the predictor's units.

    Each connected component has a level of its own, with a flat prior.

    Args:
        graph: A `Graph`. For space × time, a pair of graphs, which stands for their product.
        ids: (observations,): each one's node; for a pair of graphs, a pair of such columns. By
            default there is one observation for each node, in order.
        order: 0 favours flat patches, 1 and above smoother trends.
        prior: For the local scales w: "horseshoe", "laplace", "normal", or a `Prior`. "normal" at
            order 0 is the intrinsic autoregression.
        scale: The prior for the global scale τ. By default, `HalfCauchy(1)`.
        sparsity: A fixed scale with which each value is also shrunk to zero, as in a fused lasso.
        relative: Multiply τ² by the scale of an `AsymmetricLaplace` likelihood, as the paper does.
        by: (observations,): a covariate that multiplies the term.
        parameter: The likelihood's parameter that the term acts on, in place of the predictor.

    >>> from gibbs import Graph, model as gm
    >>> space, years = Graph.lattice(3, 3), Graph.chain(4)
    >>> gm.Field(space, ids=[0, 0, 4, 8], order=0, prior="normal", scale=gm.HalfNormal(1))
    <Field of 9: normal prior, HalfNormal(1)>
    >>> gm.Field((space, years), ids=([0, 0, 4, 8], [0, 1, 1, 3]))
    <Field of 36: horseshoe prior, HalfCauchy(1)>
    """

    def __init__(
        self,
        graph: Any,
        ids: Any = None,
        *,
        order: int = 1,
        prior: Any = "horseshoe",
        scale: Any = None,
        sparsity: Any = None,
        relative: bool = False,
        by: Any = None,
        parameter: str | None = None,
    ) -> None:
        graph, nodes = _located(graph, ids)
        super().__init__(
            indicators(nodes, len(graph)),
            graph.difference_operator(order),
            prior=prior,
            scale=scale,
            labels=graph.ids,
            rank=len(graph) - graph.n_components,
            relative=relative,
            by=by,
            parameter=parameter,
        )
        self.index = index_of(ids)
        self.row_ids = np.array(graph.ids, object)[nodes].tolist()
        if ids is None:
            self.index = pd.Index(graph.ids)
        if sparsity is not None:
            fusion, own = self.penalties[""], as_scale_prior(sparsity, "sparsity")
            identity = sparse.eye_array(len(graph), format="csr")
            self.penalties[".sparsity"] = Penalty(identity, len(graph), fusion.prior, own)
            self.check_scales()


def _located(graph: Any, ids: Any) -> tuple[Graph, np.ndarray]:
    if not isinstance(graph, tuple | list):
        require_graph(graph)
        if ids is None:
            return graph, np.arange(len(graph))
        return graph, positions_of(ids, graph.ids, what="the Field's ids")
    columns = [ids[name] for name in ids] if hasattr(ids, "columns") else ids
    if len(graph) != 2 or not (ids is None or len(columns) == 2):
        raise InputError(
            "A Field on a product takes two graphs and two columns of ids.",
            "Give them as in Field((space, time), (areas, periods)).",
        )
    for one in graph:
        require_graph(one)
    product = graph[0].product(graph[1])
    if ids is None:
        return product, np.arange(len(product))
    first, second = (_located(one, column)[1] for one, column in zip(graph, columns, strict=True))
    if len(first) != len(second):
        raise InputError(
            f"The Field's two columns of ids have {len(first):,} and {len(second):,} rows.",
            "Give both a row for each observation.",
        )
    return product, first * len(graph[1]) + second
