from pathlib import Path

import geopandas
import numpy as np
import pandas as pd
import pytest
import shapely

from gibbs import InputError
from gibbs.data.time.periods import TimeOptions
from gibbs.io.cases.counts import CountInputs, read_counts
from gibbs.io.cases.satscan import SatscanInputs, read_satscan
from gibbs.io.tables.reader import Reader

AREAS = Path("areas.geojson")


@pytest.fixture(autouse=True)
def three_squares(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    squares = shapely.box([0, 1, 2], 0, [1, 2, 3], 1)
    table = {"id": ["a", "b", "c"], "people": [10, 20, 30]}
    geopandas.GeoDataFrame(table, geometry=squares, crs="EPSG:4326").to_file(AREAS)


def read(text, **flags):
    (path := Path("data.csv")).write_text(text)
    reader, flags = Reader(), {"population": ["people"], "areas": AREAS} | flags
    return read_counts(CountInputs(path, "id", **flags), reader, graph_needed=True), reader.notes


def test_events_are_counted_into_polygons_and_months():
    text = "id,x,y,day\n1,0.5,0.5,2020-01-05\n2,2.5,0.5,2020-03-01\n3,1,0.5,2020-01-31\n"
    study, notes = read(text, points=["x", "y"], times=TimeOptions("day", "month"))
    assert study.cases.to_numpy().tolist() == [[2, 0, 0], [0, 0, 0], [0, 0, 1]]
    assert study.at_risk.loc["b"].tolist() == [20 * 31, 20 * 29, 20 * 31]
    assert "1 event(s) lie on a border" in notes[0]


def test_points_in_no_polygon_are_counted_and_dropped_only_on_request():
    text = "x,y\n0.5,0.5\n9,9\n,\n-1,\n"
    with pytest.raises(InputError, match=r"2 of 3 events fall in no polygon.*9, 9.*line 3"):
        read(text, points=["x", "y"])
    study, notes = read(text, points=["x", "y"], times=TimeOptions(drop_outside=True))
    assert study.cases.tolist() == [1, 0, 0] and "2 of 3 events" in notes[0]


def test_an_area_with_no_row_is_missing_unless_said_to_be_zero():
    study, notes = read("id,n\na,1\nb,2\n", cases=["n"])
    assert np.isnan(study.cases["c"]) and "--absent zero" in notes[0]
    assert read("id,n\na,1\nb,2\n", cases=["n"], absent="zero")[0].cases["c"] == 0
    assert read("id,kind\na,x\na,y\n", events=True)[0].cases.tolist() == [2, 0, 0]


def test_strata_give_indirectly_standardised_expected_counts():
    rows = ["a,old,8,100", "a,young,1,100", "b,old,2,100", "b,young,3,300", "c,young,0,400"]
    study, _ = read("\n".join(["id,age,n,people", *rows]), cases=["n"], strata=["age"])
    assert study.cases.tolist() == [9, 5, 0]
    assert study.at_risk.tolist() == pytest.approx([5 + 0.5, 5 + 1.5, 2])


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("a,5,1\na,-2,1", "negative count: areas 'a', the first at data.csv, line 3"),
        ("b,0.5,1\nb,0.5,1", "2 row.*not a whole number: areas 'b'"),
        ("c,2,0\nc,0,9", "have cases, but people is zero: areas 'c'"),
        ("a,2,", "people is missing"),
    ],
)
def test_a_bad_row_cannot_hide_in_a_sum(rows, message):
    with pytest.raises(InputError, match=message):
        read(f"id,n,people\n{rows}", cases=["n"])


def satscan(cas, pop, geo, kind="cartesian", period=None):
    for suffix, text in [("cas", cas), ("pop", pop), ("geo", geo)]:
        Path(f"study.{suffix}").write_text(text)
    inputs = SatscanInputs(Path("study.cas"), kind, times=TimeOptions(period=period))
    return read_satscan(inputs, Reader(), graph_needed=False)


def test_satscans_files_give_its_own_adjusted_expected_counts(reference_data):
    folder = reference_data / "nm_brain_cancer"
    texts = [
        pd.read_csv(folder / f"{name}.csv")[columns].to_csv(sep=" ", header=False, index=False)
        for name, columns in [
            ("cases", ["county", "cases", "year", "age_group", "sex"]),
            ("population", ["county", "year", "population", "age_group", "sex"]),
            ("areas", ["county", "lat", "lon"]),
        ]
    ]
    study = satscan(*texts, "latlon", "year")
    wanted = pd.read_csv(folder / "county_year.csv").pivot(index="county", columns="year")
    wanted = wanted.loc[study.cases.index]
    np.testing.assert_array_equal(study.cases, wanted["cases"])
    np.testing.assert_allclose(study.at_risk, wanted["expected"], atol=1e-5)
    assert study.geography.points.shapes["lon"].max() < -100


def test_satscans_files_without_dates():
    study = satscan("a 3\na 1\n", "a 2000 10\nb 2000 30\n", "a 0 0\nb 1 0\n")
    assert study.cases.tolist() == [4, 0] and study.at_risk.tolist() == pytest.approx([1, 3])


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"kind": None}, "--geo-coordinates"),
        ({"cas": "z 1 f"}, "'z'"),
        ({"cas": "a 1 m"}, "strata that have no population.*'m'"),
        ({"cas": "a 1 f\nb 2"}, "line 2, has 2 field"),
        ({"cas": "a -1 f"}, "must be zero or more"),
        ({"pop": "a 2000 10 f"}, "no row for 'b'"),
    ],
)
def test_bad_satscan_files_are_named(changes, message):
    files = {"cas": "a 1 f", "pop": "a 2000 10 f\nb 2000 5 f", "geo": "a 0 0\nb 1 0"}
    with pytest.raises(InputError, match=message):
        satscan(**files | changes)
