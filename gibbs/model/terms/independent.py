"""A value for each group, shrunk towards zero."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from gibbs.data.ids import as_ids, node_ids, positions_of
from gibbs.data.row_order import index_of
from gibbs.model.terms.base import Term
from gibbs.model.terms.recipes.base import indicators
from gibbs.model.terms.recipes.ids import Groups


class Independent(Term):
    """An effect for each distinct id, independently N(0, τ²w²). They are in order of appearance.

    Args:
        ids: (observations,): each one's group.
        groups: Every group, in the order that you want. Some may have no observations.
        prior: For the local scales w: "normal", "laplace", "horseshoe", or a `Prior`.
        scale: The prior for the global scale τ. By default, `HalfCauchy(1)`.
        by: (observations,): a covariate that multiplies the term.
        parameter: The likelihood's parameter that the term acts on, in place of the predictor.

    >>> from gibbs import model as gm
    >>> gm.Independent(["north", "south", "north"], scale=gm.HalfNormal(1)).labels
    ('north', 'south')
    """

    def __init__(
        self,
        ids: Any,
        *,
        groups: Any = None,
        prior: Any = "normal",
        scale: Any = None,
        by: Any = None,
        parameter: str | None = None,
    ) -> None:
        row_ids = as_ids(ids)
        if groups is None:
            group, labels = pd.factorize(np.array(row_ids, object))
        else:
            labels = node_ids(groups, len(groups))
            group = positions_of(row_ids, labels, what="ids")
        size = len(labels)
        super().__init__(
            indicators(group, size),
            sparse.eye_array(size),
            prior=prior,
            scale=scale,
            labels=labels,
            rank=size,
            by=by,
            parameter=parameter,
        )
        self.recipe = Groups(self.labels)
        self.index = index_of(ids)
        merely_counts_rows = list(row_ids) == list(map(str, range(len(row_ids))))
        self.row_ids = None if merely_counts_rows else row_ids
