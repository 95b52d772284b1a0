"""A neighbour graph, on its map or else laid out from its own distances."""

import math

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from scipy.sparse import csgraph, csr_array

from gibbs.graph import Graph
from gibbs.plots.layers import Layer, PointLayer, PolygonLayer, stroke
from gibbs.plots.maps import colour_scale, map_view
from gibbs.plots.style import ACCENT, COLOUR, paper_style

_PIVOTS = 30


def draw_graph(axes: Axes, graph: Graph, layer: Layer | None, lonlat: bool) -> None:
    """Edges in the largest component are blue, others orange, and islands are crosses."""
    layer = layer or PointLayer(pd.DataFrame(_layout(graph), graph.ids))
    if isinstance(layer, PolygonLayer):
        layer.fill(axes, np.full(len(layer.ids), np.nan), colour_scale(np.zeros(1), "viridis"))
    points = pd.DataFrame(layer.centres, layer.ids).reindex(graph.ids).to_numpy()
    main = graph.components == np.bincount(graph.components).argmax()
    island, width = graph.degrees == 0, stroke(layer)
    for name, nodes, colour in [("Largest component", main, COLOUR), ("Others", ~main, ACCENT)]:
        if len(edges := graph.edges[nodes[graph.edges[:, 0]]]):
            axes.add_collection(
                LineCollection(points[edges], color=colour, lw=width / 2, label=name)
            )
            x, y = points[nodes & ~island].T
            axes.scatter(x, y, s=4 * width**2, c=colour, lw=0)
    if island.any():
        x, y = points[island].T
        axes.scatter(x, y, s=16, c="k", marker="x", lw=0.8, label="Island", clip_on=False)
    axes.set(**map_view(layer, lonlat)[0])
    axes.set_axis_off()
    if graph.n_components > 1:
        axes.legend(loc="upper center", bbox_to_anchor=(0.5, 0), ncols=3)


def graph_figure(graph: Graph, layer: Layer | None, lonlat: bool) -> Figure:
    with paper_style():
        shape = map_view(layer, lonlat)[1] if layer else 1
        figure = Figure(figsize=(7.6, 5.2 * min(shape, 1.2) + 0.7), layout="constrained")
        drawing, histogram = figure.subplots(1, 2, width_ratios=[3, 1])
        draw_graph(drawing, graph, layer, lonlat)
        figure.suptitle("Neighbours" if layer else "Neighbours, laid out with no map")
        histogram.bar(*np.unique(graph.degrees, return_counts=True), color=COLOUR)
        histogram.set(xlabel="Neighbours", ylabel="Areas", box_aspect=1)
        for axis in (histogram.xaxis, histogram.yaxis):
            axis.set_major_locator(MaxNLocator(5, integer=True, min_n_ticks=1))
    return figure


def _layout(graph: Graph) -> np.ndarray:
    """Each component in a square as large as its share of the nodes, packed in rows."""
    adjacency, points = graph.to_sparse().sign(), np.zeros((len(graph), 2))
    components = pd.Series(graph.components).groupby(graph.components).indices.values()
    x = y = row_height = 0.0
    for nodes in sorted(components, key=len, reverse=True):
        side = math.sqrt(len(nodes))
        if x and x + side > 1.4 * math.sqrt(len(graph)):
            x, y, row_height = 0.0, y - row_height, 0.0
        spread = _pivot_scaling(adjacency[nodes][:, nodes]) if len(nodes) > 1 else 0
        points[nodes] = 0.9 * side * spread + np.array([x + side / 2, y - side / 2])
        x, row_height = x + side, max(row_height, side)
    return points


def _pivot_scaling(adjacency: csr_array) -> np.ndarray:
    """Classical scaling from a few distant nodes (Brandes and Pich 2007), within a unit square."""
    steps = [csgraph.dijkstra(adjacency, indices=0)]
    for _ in range(min(_PIVOTS, adjacency.shape[0]) - 1):
        steps.append(csgraph.dijkstra(adjacency, indices=np.min(steps, axis=0).argmax()))
    squares = np.square(steps).T
    squares -= squares.mean(axis=0)
    vectors, sizes, _ = np.linalg.svd(squares - squares.mean(axis=1)[:, None], full_matrices=False)
    points = vectors[:, :2] * np.sqrt(sizes[:2])
    return (points - (points.min(axis=0) + points.max(axis=0)) / 2) / np.ptp(points, axis=0).max()
