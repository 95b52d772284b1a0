"""What both fused lassos report: clusters from detected cells, and advice about the grid."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from gibbs.clusters.counts import Counts
from gibbs.clusters.fused.design import Design, Penalties
from gibbs.clusters.result import Window, cluster_table, describe_cluster
from gibbs.errors import Message


def components(edges: np.ndarray, cells: int) -> np.ndarray:
    links = sparse.coo_array((np.ones(len(edges)), tuple(edges.T)), shape=(cells, cells))
    return connected_components(links, directed=False)[1]


def number_clusters(
    design: Design, detected: np.ndarray, coefficients: np.ndarray
) -> tuple[pd.DataFrame, np.ndarray]:
    """The table of connected groups of detected cells, and each cell's cluster."""
    counts, expected = design.counts, design.baseline(coefficients).ravel()
    group = components(design.edges[detected[design.edges].all(axis=1)], design.cells)
    found = np.flatnonzero(detected)
    rows = []
    for places in pd.Series(found).groupby(group[found]).indices.values():
        cells = found[places]
        areas, periods = np.divmod(cells, counts.cases.shape[1])
        window = Window(np.unique(areas), periods.min(), periods.max() + 1)
        totals = counts.cases.ravel()[cells].sum(), expected[cells].sum()
        rows.append((describe_cluster(counts, window, *totals), cells))
    rows.sort(key=lambda pair: -pair[0]["llr"])
    labels = np.zeros(design.cells, int)
    for number, (_, cells) in enumerate(rows, 1):
        labels[cells] = number
    return cluster_table([row for row, _ in rows], counts.periods is not None), labels


def cell_table(
    counts: Counts, labels: np.ndarray | int, own: Mapping[str, np.ndarray | float]
) -> pd.DataFrame:
    """A row for each area, or with time for each area and period."""
    areas, periods = counts.cases.shape
    table = {"id": np.repeat(counts.ids, periods), "cluster": labels}
    if counts.periods is not None:
        table["period"] = counts.periods.take(np.tile(np.arange(periods), areas))
    known = np.where(counts.missing, np.nan, 1).ravel()
    data = {"cases": pd.array(counts.cases.ravel() * known, "Int64")}
    return pd.DataFrame(table | dict(own) | data | {"expected": counts.expected.ravel() * known})


def candidates(grid: Sequence[Penalties]) -> dict[str, list[float]]:
    return {name: sorted(set(values)) for name, values in pd.DataFrame(grid).items()}


def grid_edges(grid: pd.DataFrame, chosen: Penalties, criterion: str) -> Iterator[str]:
    for name, value in chosen._asdict().items():
        if grid[name].nunique() > 1 and value in (grid[name].min(), grid[name].max()):
            end, beyond = (
                ("smallest", "smaller") if value == grid[name].min() else ("largest", "larger")
            )
            yield Message(
                f"{criterion} chose the {end} {name} penalty on the grid, {value:.3g}.",
                f"A {beyond} one may fit better: add {beyond} candidates.",
            )
