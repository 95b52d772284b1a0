"""A value for each node of a graph, shrunk towards its neighbours'."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from gibbs.data.checks import real_numbers, wrong_value
from gibbs.data.ids import positions_of
from gibbs.data.row_order import index_of
from gibbs.errors import InputError
from gibbs.graph.graph import Graph, require_graph
from gibbs.model.priors.normal import NormalPrior
from gibbs.model.priors.scales import Fixed, as_scale_prior
from gibbs.model.terms.base import Term
from gibbs.model.terms.linear_constraints import LinearConstraints
from gibbs.model.terms.penalty import SLAB, Penalty
from gibbs.model.terms.recipes.base import indicators
from gibbs.model.terms.recipes.ids import Areas
from gibbs.model.terms.recipes.pairs import Pairs

# A component's level is the mean of at most so many nodes, since all of them would fill the factor.
_NODES_IN_LEVEL = 32


class OnGraph(Term):
    """A term with a value for each node of a graph."""

    def _remember_rows(self, graph: Graph, ids: Any, nodes: np.ndarray) -> None:
        self.recipe = Areas(graph.ids)
        self.index = pd.Index(graph.ids) if ids is None else index_of(ids)
        self.row_ids = np.array(graph.ids, object)[nodes].tolist()


class Field(OnGraph):
    """A surface on a graph, whose differences Dθ are N(0, τ²w²) in the predictor's units.

    Each connected component has a level of its own, with a flat prior, unless you ask for
    `islands` to be shrunk.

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
        operator: Your own D, in place of the graph's differences: a matrix with a column for each
            node, or a `VaryingOperator`.
        islands: "flat" leaves each island's value free. "shrunk" makes it N(m, τ²), where m is the
            mean of the largest component, and needs the normal prior at order 0. By default they
            are flat, with a warning where that undoes an `Independent` term's shrinkage. "joined"
            takes any prior at order 0. It gives each smaller component one more difference, between
            its level and the largest one's.
        slab: (nodes,), or one number: a fixed standard deviation within which each node stays of
            its neighbours, or infinity for none. It cuts off the heavy tails that the prior has
            where there are no data. The density is the prior's, times this normal one.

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
        operator: Any = None,
        islands: str | None = None,
        slab: Any = None,
    ) -> None:
        if islands not in (None, "flat", "shrunk", "joined"):
            raise wrong_value("islands", islands, "flat, shrunk or joined")
        given = graph
        graph, nodes = _located(given, ids)
        is_own = operator is not None
        differences = operator if is_own else graph.difference_operator(order)
        free_levels = graph.n_components
        if islands == "joined":
            if is_own or order != 0:
                raise InputError(
                    "A Field can join its components only by differences of order 0.",
                    "Give order=0, without operator.",
                )
            differences, free_levels = sparse.vstack([differences, _bridges(graph)]), 1
        super().__init__(
            indicators(nodes, len(graph)),
            differences,
            prior=prior,
            scale=scale,
            labels=graph.ids,
            rank=None if is_own else len(graph) - free_levels,
            relative=relative,
            by=by,
            parameter=parameter,
        )
        self._remember_rows(graph, ids, nodes)
        if given is not graph:
            self.recipe = Pairs(Areas(given[0].ids), Areas(given[1].ids))
        self._differences = self.penalties[""].operator
        if sparsity is not None:
            fusion, own = self.penalties[""], as_scale_prior(sparsity, "sparsity")
            identity = sparse.eye_array(len(graph), format="csr")
            self.penalties[".sparsity"] = Penalty(identity, len(graph), fusion.prior, own)
            self.check_scales()

        is_normal = type(self.penalties[""].prior) is NormalPrior
        is_intrinsic_autoregression = is_normal and order == 0 and not is_own and sparsity is None
        if islands == "shrunk" and not is_intrinsic_autoregression:
            raise InputError(
                "A Field can shrink its islands only if it is an intrinsic autoregression.",
                'Give order=0 and prior="normal", without sparsity or operator.',
            )
        has_islands = is_intrinsic_autoregression and graph.n_edges > 0 and len(graph.islands) > 0
        self.islands_left_free = graph.islands if has_islands and islands is None else ()
        if has_islands and islands == "shrunk":
            self._shrink_islands(graph)
        if slab is not None:
            self._add_slab(slab)

    def as_margin(self) -> sparse.csr_array:
        return self._differences

    def _add_slab(self, slab: Any) -> None:
        """A node's precision is shared out among the differences that it takes part in."""
        penalty, widths = self.penalties[""], real_numbers(np.atleast_1d(slab), "slab")
        if widths.shape not in ((1,), (len(self.labels),)) or not (widths > 0).all():
            raise InputError(
                f"slab must be one positive number, or one for each of {len(self.labels):,} nodes.",
                "Give infinity for a node that needs none.",
            )
        if penalty.varying or self.constraints is not None:
            raise InputError(
                "A Field with hyperparameters or shrunk islands cannot have a slab.",
                "Leave it out, since a normal prior's tails are light already.",
            )
        shares = penalty.operator.power(2)
        totals = shares.sum(axis=0)
        precision = shares @ (widths**-2.0 / np.where(totals > 0, totals, 1))
        rows = np.flatnonzero(precision)
        if len(rows):
            operator = sparse.diags_array(np.sqrt(precision[rows])) @ penalty.operator[rows]
            # The rank is the power of the scale in the density, and so a fixed scale needs none.
            self.penalties[SLAB] = Penalty(operator.tocsr(), 0, NormalPrior(), Fixed(1.0))

    def _shrink_islands(self, graph: Graph) -> None:
        """One more coefficient holds the largest component's mean, which keeps the rows sparse."""
        penalty = self.penalties[""]
        areas, islands = len(graph), np.flatnonzero(graph.degrees == 0)
        is_mainland = graph.components == np.bincount(graph.components).argmax()
        self.basis = sparse.eye_array(areas, areas + 1, format="csr")
        self.design = self.design_of_values @ self.basis
        self.size = areas + 1
        mean_less_held = np.append(is_mainland / is_mainland.sum(), -1)
        self.constraints = LinearConstraints(sparse.csr_array(mean_less_held[None]))

        held = indicators(np.full(len(islands), areas), self.size)
        rows = [penalty.operator @ self.basis, indicators(islands, self.size) - held]
        rank = penalty.rank + len(islands)
        self.penalties = {"": replace(penalty, operator=sparse.vstack(rows, "csr"), rank=rank)}
        self.about_constraints = "shrinks each island towards the mean of the largest component"


def _bridges(graph: Graph) -> sparse.csr_array:
    """A row for each component but the largest: its level, less that of the largest."""
    by_component = np.argsort(graph.components, kind="stable")
    sizes = np.bincount(graph.components)
    levels = sparse.lil_array((len(sizes), len(graph)))
    for component, nodes in enumerate(np.split(by_component, np.cumsum(sizes)[:-1])):
        chosen = nodes[:: math.ceil(len(nodes) / _NODES_IN_LEVEL)]
        levels[component, chosen] = 1 / len(chosen)
    levels, largest = levels.tocsr(), sizes.argmax()
    others = np.delete(np.arange(len(sizes)), largest)
    return levels[others] - levels[np.full(len(others), largest)]


def nodes_of(graph: Graph, ids: Any) -> np.ndarray:
    if ids is None:
        return np.arange(len(graph))
    return positions_of(ids, graph.ids, what="the Field's ids")


def _located(graph: Any, ids: Any) -> tuple[Graph, np.ndarray]:
    if not isinstance(graph, tuple | list):
        require_graph(graph)
        return graph, nodes_of(graph, ids)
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
