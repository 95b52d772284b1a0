"""The real data that experiments run on.

St. Louis ships inside libpysal. The crime sets are not distributed: GIBBS_REFERENCE_DATA names
their folder.
"""

import os
from importlib.util import find_spec
from pathlib import Path

from gibbs.errors import InputError
from gibbs.io.geography import GraphOptions
from gibbs.io.study import Inputs, Study, read_study

VARIABLE = "GIBBS_REFERENCE_DATA"
CREDITS = {
    "st_louis": "Homicides around St. Louis, 1979–93 (Messner et al. 2000, from libpysal)",
    "tokyo_crime": "One period of crime in Tokyo (Hamura, Irie and Sugasawa)",
    "philadelphia_crime": "Violent crime in Philadelphia, 2006–18 (Balocchi, George and Jensen)",
}


def available() -> bool:
    return bool(os.environ.get(VARIABLE))


def inputs(name: str) -> Inputs:
    """Log(1 + a rate): homicides per 100,000 people, or crimes per km²."""
    if name not in CREDITS:
        raise InputError(f"There is no data set {name!r}. Choose from: {', '.join(CREDITS)}.")
    if name == "st_louis":
        return Inputs(polygons(name), "FIPS", ["HR7984", "HR8488", "HR8893"], transform="log1p")
    folder = polygons(name).parent
    areas = folder / "areas.csv"
    if name == "tokyo_crime":
        nearest = GraphOptions(knn=5, lonlat=["lon", "lat"])
        return Inputs(areas, "id", ["crimes"], "area_km2", "log1p", None, nearest)
    touching = GraphOptions(graph=folder / "edges.csv")
    return Inputs(folder / "counts.csv", "id", ["violent"], "land_km2", "log1p", areas, touching)


def polygons(name: str) -> Path:
    if name != "st_louis":
        if not available():
            raise InputError(f"{name} is not distributed. Set {VARIABLE} to the folder holding it.")
        return Path(os.environ[VARIABLE]) / name / "polygons.geojson"
    # Importing libpysal takes seconds, and only its files are needed.
    libpysal = find_spec("libpysal")
    if libpysal is None or libpysal.origin is None:
        raise InputError('The St. Louis data ship inside libpysal. Run: pip install ".[geo]"')
    return Path(libpysal.origin).parent / "examples" / "stl" / "stl_hom.shp"


def read(name: str) -> Study:
    return read_study(inputs(name))
