"""Declare, run and collect a simulation study. `quantile` is the paper's. See docs/studies.md."""

from gibbs.studies import quantile
from gibbs.studies.declaration import Diagnosed, Study, each
from gibbs.studies.quantile.methods import Estimate, FromModel, Qgam, TrendFilter
from gibbs.studies.quantile.own_map import MapScenario
from gibbs.studies.study import (
    accept_edits,
    as_batch,
    collect,
    compare,
    estimates,
    paired,
    replay,
    report,
    scores,
)

__all__ = [
    "Diagnosed",
    "Estimate",
    "FromModel",
    "MapScenario",
    "Qgam",
    "Study",
    "TrendFilter",
    "accept_edits",
    "as_batch",
    "collect",
    "compare",
    "each",
    "estimates",
    "paired",
    "quantile",
    "replay",
    "report",
    "scores",
]
