"""The real data that experiments run on.

St. Louis ships inside libpysal. The other sets are not distributed: GIBBS_REFERENCE_DATA names
their folder.
"""

import os
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from gibbs import Graph
from gibbs.errors import InputError
from gibbs.io.cases.counts import CountInputs, read_counts
from gibbs.io.cases.values import AreaValues, Inputs, read_values
from gibbs.io.geography.areas import shapes_by_id
from gibbs.io.geography.neighbours import GraphOptions
from gibbs.io.tables.reader import Reader

VARIABLE = "GIBBS_REFERENCE_DATA"
CREDITS = {
    "st_louis": "Homicides around St. Louis, 1979–93 (Messner et al. 2000, from libpysal)",
    "tokyo_crime": "One period of crime in Tokyo (Hamura, Irie and Sugasawa)",
    "tokyo_panel": "Violent crime in Tokyo, 2017–21 (Tokyo Metropolitan Police Department)",
    "philadelphia_crime": "Violent crime in Philadelphia, 2006–18 (Balocchi, George and Jensen)",
}
PERIODS = {"tokyo_panel": "year", "philadelphia_crime": "year"}  # the long tables' columns
COUNT_SETS = {
    "northeast_breast_cancer": "Breast cancer deaths, northeastern US (Kulldorff et al. 1997)",
    "ny_leukemia": "Leukemia in upstate New York (Waller and Gotway 2004)",
}


class Counts(NamedTuple):
    """Arrays are in the graph's order. `points` are planar, and `lonlat` is about the polygons."""

    graph: Graph
    cases: np.ndarray
    population: np.ndarray
    points: np.ndarray
    polygons: pd.Series
    lonlat: bool
    credit: str


def available() -> bool:
    return bool(os.environ.get(VARIABLE))


def inputs(name: str) -> Inputs:
    """Log(1 + a rate): homicides per 100,000 people, or crimes per km²."""
    if name not in CREDITS:
        raise InputError(f"There is no data set {name!r}.", f"Choose from: {', '.join(CREDITS)}.")
    if name == "st_louis":
        return Inputs(polygons(name), "FIPS", ["HR7984", "HR8488", "HR8893"], transform="log1p")
    areas = folder(name) / "areas.csv"
    if name == "tokyo_crime":
        nearest = GraphOptions(knn=5, lonlat=["lon", "lat"])
        return Inputs(areas, "id", ["crimes"], "area_km2", "log1p", None, nearest)
    edges = GraphOptions(graph=folder(name) / "edges.csv")
    size = "area_km2" if name == "tokyo_panel" else "land_km2"
    return Inputs(folder(name) / "counts.csv", "id", ["violent"], size, "log1p", areas, edges)


def folder(name: str) -> Path:
    if not available():
        raise InputError(f"{name} is not distributed.", f"Set {VARIABLE} to the folder holding it.")
    return Path(os.environ[VARIABLE]) / name


def polygons(name: str) -> Path:
    if name == "tokyo_panel":
        return polygons("tokyo_crime")  # the same blocks
    if name != "st_louis":
        return folder(name) / "polygons.geojson"
    # Importing libpysal takes seconds, and only its files are needed.
    libpysal = find_spec("libpysal")
    if libpysal is None or libpysal.origin is None:
        raise InputError("The St. Louis data ship inside libpysal.", 'Run: pip install ".[geo]"')
    return Path(libpysal.origin).parent / "examples" / "stl" / "stl_hom.shp"


def counts(name: str) -> Counts:
    outlines = polygons(name)
    plane = ["x_km", "y_km"] if name == "ny_leukemia" else ["x", "y"]
    neighbours = GraphOptions(graph=outlines.with_name("edges.csv"), xy=plane)
    table = outlines.with_name("areas.csv")
    inputs = CountInputs(table, "id", ["cases"], ["population"], neighbours=neighbours)
    study, shapes = (
        read_counts(inputs, Reader(), graph_needed=True),
        Reader().table(outlines, ["id"]),
    )
    graph = study.geography.graph
    assert graph is not None
    points = study.geography.centres(graph.ids, name).shapes
    cases, people, xy = (values.to_numpy() for values in (study.cases, study.at_risk, points))
    drawn = shapes_by_id(shapes)
    return Counts(graph, cases, people, xy, drawn, shapes.lonlat, COUNT_SETS[name])


def read(name: str) -> AreaValues:
    return read_values(inputs(name))
