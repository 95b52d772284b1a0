"""A coefficient for each covariate."""

from typing import Any

import numpy as np
from scipy import sparse

from gibbs.data.row_order import index_of
from gibbs.model.terms.base import Term
from gibbs.model.terms.recipes.covariates import (
    Covariates,
    checked_numbers,
    covariate_table,
    has_names,
)


class Linear(Term):
    """A slope for each column. The columns are taken as given, and are not standardised.

    Args:
        frame: (observations, covariates): a DataFrame, a Series or an array, of numbers.
        prior: With neither this nor `scale`, the slopes have a flat prior. Otherwise each is
            N(0, τ²w²), and this is the prior for w: "normal", "laplace", "horseshoe", or a `Prior`.
        scale: The prior for τ, or a number.
        by: (observations,): a covariate that multiplies the term.
        parameter: The likelihood's parameter that the term acts on, in place of the predictor.

    >>> from gibbs import model as gm
    >>> gm.Linear(pd.DataFrame({"age": [30, 41, 55], "income": [2.0, 3.5, 2.5]}), scale=10)
    <Linear of 2: normal prior, Fixed(10)>
    """

    def __init__(
        self,
        frame: Any,
        *,
        prior: Any = None,
        scale: Any = None,
        by: Any = None,
        parameter: str | None = None,
    ) -> None:
        table = covariate_table(frame)
        columns = checked_numbers(table)
        size = table.shape[1]
        is_flat = prior is None and scale is None
        super().__init__(
            columns,
            None if is_flat else sparse.eye_array(size),
            prior=prior or "normal",
            scale=scale,
            labels=list(table.columns),
            rank=size,
            by=by,
            parameter=parameter,
        )
        self.index = index_of(frame)
        self._columns = columns.T
        self.recipe = Covariates(self.labels, columns, has_names(frame))

    def covariates(self) -> dict[str, np.ndarray]:
        return dict(zip(self.labels, self._columns, strict=True)) | super().covariates()
