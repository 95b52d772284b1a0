"""Declare, run and collect a simulation study. `quantile` is the paper's. See docs/batches.md."""

from gibbs.studies import quantile
from gibbs.studies.quantile.methods import Estimate, FromModel, TrendFilter
from gibbs.studies.study import Study, as_batch, collect, compare

__all__ = [
    "Estimate", "FromModel", "Study", "TrendFilter", "as_batch", "collect", "compare", "quantile",
]  # fmt: skip
