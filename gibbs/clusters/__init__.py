"""Spatial cluster detectors. Each is one function, and all return `Clusters`."""

from gibbs.clusters.fused.bayes import fused_bayes
from gibbs.clusters.fused.lasso import fused_lasso
from gibbs.clusters.potts_model.detector import potts
from gibbs.clusters.result import Clusters
from gibbs.clusters.scan.irregular import connected, hierarchical
from gibbs.clusters.scan.shapes import averaged, circular, elliptic
from gibbs.clusters.scan.unconnected import max_llr

__all__ = [
    "Clusters",
    "averaged",
    "circular",
    "connected",
    "elliptic",
    "fused_bayes",
    "fused_lasso",
    "hierarchical",
    "max_llr",
    "potts",
]
