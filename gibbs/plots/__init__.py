"""Plots of results. Those named here are public: each takes and returns matplotlib axes."""

from gibbs.plots.public import (
    autocorrelation,
    band,
    cluster_map,
    convergence,
    graph_map,
    quantile_map,
    risk_map,
    trace,
)

__all__ = [
    "autocorrelation",
    "band",
    "cluster_map",
    "convergence",
    "graph_map",
    "quantile_map",
    "risk_map",
    "trace",
]
