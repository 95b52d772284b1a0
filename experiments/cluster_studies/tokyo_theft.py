"""Section 5.2 of Masuda and Inoue (2022): theft in five central wards of Tokyo, in 2019.

Their covariate, the number of retail employees, is not in the police's table, and is left out.
"""

from typing import Any

import pandas as pd

from experiments import reference
from experiments.cluster_studies.comparison import Comparison
from gibbs import Graph
from gibbs.clusters import fused_bayes
from gibbs.io.geography.areas import shapes_by_id
from gibbs.io.tables.reader import Reader

YEAR = 2019
WARDS = "13101", "13102", "13103", "13104", "13113"  # Chiyoda, Chuo, Minato, Shinjuku, Shibuya
PAPERS_CHOICE = {"fusion": 10**-1, "sparsity": 10**-0.5}
PAPERS_RUN = {"chains": 4, "warmup": 500, "draws": 1500}
_CREDIT = f"Non-intrusive theft in central Tokyo, {YEAR} (Tokyo Metropolitan Police Department)"


def compare(quick: bool) -> Comparison:
    """At the penalties that the paper chose, and at those that WAIC chooses from its grid."""
    panel = reference.folder("tokyo_panel")
    areas = pd.read_csv(panel / "areas.csv", dtype={"id": str}).set_index("id")
    areas = areas[areas.index.str.startswith(WARDS)]
    counts = pd.read_csv(panel / "counts.csv", dtype={"id": str}).set_index("id")
    thefts = counts.loc[counts["year"] == YEAR, "theft"].loc[areas.index]

    touching = pd.read_csv(reference.folder("tokyo_crime") / "edges.csv", dtype=str)
    within_wards = touching.isin(list(areas.index)).all(axis=1)
    graph = Graph.from_edges(touching[within_wards].to_numpy(), ids=areas.index)

    penalties: dict[str, dict[str, Any]] = {"The paper's penalties": PAPERS_CHOICE}
    if not quick:
        penalties["Penalties chosen by WAIC"] = {}
    run: dict[str, Any] = {"warmup": 100, "draws": 200} if quick else PAPERS_RUN
    results = {
        title: fused_bayes(thefts, graph, population=areas["area_km2"], **given, **run)
        for title, given in penalties.items()
    }
    rows = [
        {
            "penalties": title,
            "λ₁": found.details["fusion"],
            "λ₂": found.details["sparsity"],
            "blocks": len(areas),
            "thefts": int(thefts.sum()),
            "detected": int((found.areas["cluster"] > 0).sum()),
            "clusters": len(found.clusters),
            "largest R-hat": float(found.areas["rhat"].max()),
        }
        for title, found in results.items()
    ]
    polygons = shapes_by_id(Reader().table(reference.polygons("tokyo_panel"), ["id"]))
    return Comparison(rows, results, polygons[areas.index], _CREDIT, lonlat=True)
