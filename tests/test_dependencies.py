"""A short run through every library that we depend on. `.ci/floors` makes it on their oldest."""

import geopandas
import numpy as np
import pandas as pd
import pytest
import shapely

import gibbs
from gibbs.batch import Batch
from gibbs.cli import main


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    x, y = 1000 * np.indices((4, 4)).reshape(2, -1)
    table = pd.DataFrame({"id": [f"é{k}" for k in range(16)], "people": 100})
    table["cases"] = np.random.default_rng(0).poisson(np.where(x < 1000, 60, 10))
    boxes = shapely.box(x, y, x + 1000, y + 1000)
    geopandas.GeoDataFrame(table[["id"]], geometry=boxes, crs="EPSG:32654").to_file("areas.gpkg")
    table.to_excel("table.xlsx", index=False)
    table.to_parquet("table.parquet")
    table.to_csv("table.csv", index=False, encoding="cp1252")


def run(command):
    with pytest.raises(SystemExit, match="0"):
        main(f"{command} --id id --areas areas.gpkg --out out --gpkg".split())


def test_smoothing(open_page):
    run("smooth table.xlsx --value cases --quantiles 0.5 --thin 1 --threshold 20 --order 0")
    chance = pd.read_csv("out/hot_spots.csv")["probability"]
    assert chance[:4].min() > chance[4:].max()
    assert gibbs.load("out/posterior.nc").to_datatree()["posterior"]["theta"].shape[-1] == 16
    page = open_page("out/report.html")
    page.locator("#map").click(position={"x": 300, "y": 60})
    assert page.inner_text("#detail h3").startswith("é")


@pytest.mark.parametrize("source", ["circular table.parquet", "connected table.csv"])
def test_detection(source):
    run(f"clusters {source} --cases cases --population people --replicates 9 --encoding cp1252")
    assert pd.read_csv("out/areas.csv")["cluster"][0] == 1


def test_a_batch():
    assert Batch("batch", {"one": pd.DataFrame}).run().complete
