"""The reference crime data. They are not distributed: GIBBS_REFERENCE_DATA names their folder."""

import os
from pathlib import Path

from gibbs.io.geography import GraphOptions
from gibbs.io.study import Inputs, Study, read_study

VARIABLE = "GIBBS_REFERENCE_DATA"


def available() -> bool:
    return bool(os.environ.get(VARIABLE))


def read(name: str) -> Study:
    """log(1 + crimes per km²), on the graph that the paper would use."""
    folder = Path(os.environ[VARIABLE]) / name
    areas = folder / "areas.csv"
    if name == "tokyo_crime":
        nearest = GraphOptions(knn=5, lonlat=["lon", "lat"])
        return read_study(Inputs(areas, "id", ["crimes"], "area_km2", "log1p", None, nearest))
    touching = GraphOptions(graph=folder / "edges.csv")
    counts = folder / "counts.csv"
    return read_study(Inputs(counts, "id", ["violent"], "land_km2", "log1p", areas, touching))
