"""Neighbour graphs keyed by text ids, and their difference operators."""

from gibbs.graph.graph import Graph

__all__ = ["Graph"]
