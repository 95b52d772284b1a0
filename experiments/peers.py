"""Held-out pinball loss on three real data sets, over that of the best peer on the same rows."""

import time
import warnings
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import gibbs
from experiments import reference
from gibbs.model.likelihoods.asymmetric_laplace import pinball

LEVELS = (0.1, 0.5, 0.9)
SETS = "king_county_houses", "glasgow_sales", "us_summer_maxima"
_SPLITS = {"test_value": "values", "test_area": "areas"}


class RealData(NamedTuple):
    """`rows` is indexed by id. Its `split` is train, test_value or test_area."""

    rows: pd.DataFrame
    graph: gibbs.Graph

    def part(self, split: str) -> tuple[pd.Series, dict[str, Any]]:
        """The values, and what a fit is told of each."""
        rows = self.rows[self.rows["split"] == split]
        told = {"time": rows["year"]} if "year" in rows else {"row_covariates": rows[["log_sqft"]]}
        return rows["y"], told

    def loss(self, fit: gibbs.Fit, split: str) -> float:
        y, told = self.part(split)
        residual = y.to_numpy()[:, None] - fit.predict(y.index, **told)
        return float(pinball(residual, np.array(LEVELS)).mean())


def read(name: str) -> RealData:
    values, areas, edges = (
        pd.read_csv(reference.folder(name) / f"{table}.csv")
        for table in ("values", "areas", "edges")
    )
    return RealData(
        values.set_index("id"), gibbs.Graph.from_edges(edges.to_numpy(), ids=areas["id"])
    )


def compare(model: str = "auto") -> Iterator[dict[str, Any]]:
    for name in SETS:
        data, peers = read(name), pd.read_csv(reference.folder(name) / "losses.csv", index_col=0)
        peers = peers[~peers.index.str.match("graph-gibbs|the same")]
        y, told = data.part("train")
        began = time.perf_counter()
        with warnings.catch_warnings(action="ignore", category=gibbs.FitWarning):
            fit = gibbs.smooth(y, data.graph, LEVELS, model=model, **told)
        seconds = time.perf_counter() - began
        for remark in (*fit.description, *fit.warnings):
            print(f"{name}: {remark}")
        for split, held_out in _SPLITS.items():
            loss, theirs = data.loss(fit, split), peers.filter(like=split).mean(axis=1)
            yield {
                "data": name,
                "held out": held_out,
                "loss": f"{loss:.4f}",
                "best peer": theirs.idxmin(),
                "its loss": f"{theirs.min():.4f}",
                "ratio": f"{loss / theirs.min():.3f}",
                "seconds": seconds,
                "thin": fit.settings["thin"],
            }
