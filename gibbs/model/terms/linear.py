"""A coefficient for each covariate."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from gibbs.data.row_order import index_of
from gibbs.errors import InputError
from gibbs.model.terms.base import Term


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
        table = pd.DataFrame(frame)
        if not isinstance(frame, pd.DataFrame | dict) and getattr(frame, "name", None) is None:
            table = table.rename(columns=lambda place: f"x{place + 1}")
        for name, column in table.items():
            if column.dtype.kind not in "biuf":
                raise InputError(
                    f"The covariate {name!r} does not hold numbers.",
                    "Give categories to Independent, or use pandas.get_dummies(..., "
                    "drop_first=True).",
                )
            bad = np.flatnonzero(~np.isfinite(column.to_numpy(float, na_value=np.nan)))
            if len(bad):
                raise InputError(
                    f"The covariate {name!r} is missing or infinite in {len(bad):,} row(s), the "
                    f"first at position {bad[0]:,} (counting from 0).",
                    "Fill them in or drop them.",
                )
        size = table.shape[1]
        is_flat = prior is None and scale is None
        super().__init__(
            table.to_numpy(float),
            None if is_flat else sparse.eye_array(size),
            prior=prior or "normal",
            scale=scale,
            labels=list(map(str, table.columns)),
            rank=size,
            by=by,
            parameter=parameter,
        )
        self.index = index_of(frame)
        self._columns = table.to_numpy(float, copy=True).T

    def covariates(self) -> dict[str, np.ndarray]:
        return dict(zip(self.labels, self._columns, strict=True)) | super().covariates()
