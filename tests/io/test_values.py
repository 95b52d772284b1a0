import random
from pathlib import Path

import geopandas
import numpy as np
import pytest
from shapely import box

from gibbs import InputError
from gibbs.io.cases.values import Inputs, read_values
from gibbs.io.geography.neighbours import GraphOptions

FILES = {
    "data.csv": "id,y\n01,2\n01,4\n02,6\n03,NA\n",
    "edges.csv": "from,to\n01,02\n02,03\n",
    "areas.csv": "id,km2,east,north\n01,2,0,0\n02,3,1,0\n03,0,3,0\n",
}
CHAIN = {("01", "02"), ("02", "03")}


@pytest.fixture
def read(tmp_path, monkeypatch):
    """Read a three-area study; keywords are flags, and `files` replaces or adds files."""
    monkeypatch.chdir(tmp_path)

    def read(files=(), data="data.csv", value=("y",), graph="edges.csv", areas=None, **flags):
        for name, text in {**FILES, **dict(files)}.items():
            Path(name).write_text(text)
        keys = flags.keys() & {"knn", "xy", "lonlat", "contiguity"}
        neighbours = GraphOptions(graph and Path(graph), **{key: flags.pop(key) for key in keys})
        areas = areas and Path(areas)
        return read_values(
            Inputs(Path(data), "id", value, areas=areas, neighbours=neighbours, **flags)
        )

    return read


def edges(study):
    return {(study.graph.ids[i], study.graph.ids[j]) for i, j in study.graph.edges}


def write_squares(name, ids=("01", "02", "03"), crs=4326):
    """The first and last squares meet at a corner only."""
    squares = [box(0, 0, 1, 1), box(1, 0, 2, 1), box(1, 1, 2, 2)]
    frame = {"id": list(ids), "y": [1.234, None, 3], "geometry": squares}
    geopandas.GeoDataFrame(frame, crs=crs).to_file(name)


def test_long_and_wide_data_agree(read):
    wide = read({"data.csv": "id,a,b\n02,,6\n01,4,2\n"}, value=["a", "b"])
    assert sorted(wide.y.items()) == sorted(read().y.items()) == [("01", 2), ("01", 4), ("02", 6)]
    assert wide.unobserved == ["03"]
    assert "1 of 3 areas have no data: '03'." in wide.notes


def test_values_are_divided_by_id_and_then_transformed(read):
    study = read(areas="areas.csv", per="km2", transform="log1p")
    np.testing.assert_allclose(study.y, np.log([2, 3, 3]))
    assert study.label == "log(1 + y / km2)"


def test_a_column_in_data_is_used_row_by_row_and_before_one_in_areas(read):
    study = read({"data.csv": "id,y,km2\n01,2,1\n01,40,10\n"}, areas="areas.csv", per="km2")
    assert study.y.tolist() == [2, 4]


@pytest.mark.parametrize("options", [{}, {"graph": None, "knn": 1, "xy": ["east", "north"]}])
def test_row_order_changes_only_the_order_of_an_areas_own_values(read, options):
    rows = {
        "data.csv": ["id,y", *(f"{i % 12},{i * 7 % 11}" for i in range(36))],
        "edges.csv": ["from,to", *(f"{i},{i + 1}" for i in range(11))],
        "areas.csv": ["id,east,north", *(f"{i},{i % 4},{i // 4}" for i in range(12))],  # ties
    }
    studies = []
    for seed in (1, 2):
        files = {
            name: "\n".join([header, *random.Random(seed).sample(body, len(body))])
            for name, (header, *body) in rows.items()
        }
        studies.append(read(files, areas="areas.csv", **options))
    assert studies[0].y.index.equals(studies[1].y.index)
    assert sorted(studies[0].y.items()) == sorted(studies[1].y.items())
    assert studies[0].graph == studies[1].graph
    assert studies[0].graph.ids == tuple(map(str, range(12)))


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("e.csv", "01,02\n02,03\n"),
        ("e.txt", "01 02\n02  03\n"),
        ("e.csv", "01,01\n01,02\n02,01\n02,03\n"),
        ("e.csv", "Neighbours\nleft;right\n01;02\n03;02\n"),
        ("e.csv", '"","a","b"\n1,01,02\n2,02,03\n'),
        ("e.csv", "km,Target,Source\n5,01,02\n7,02,03\n"),
        ("e.gal", "3\n03 1\n02\n02 2\n01 03\n01 1\n02\n"),
        ("e.gwt", "3\n03 02 1\n02 01 1\n"),
    ],
)
def test_each_form_of_graph_file(read, name, text):
    study = read({name: text}, graph=name)
    assert study.graph.ids == ("01", "02", "03")
    assert edges(study) == CHAIN


def test_an_area_absent_from_the_edges_is_an_island_only_if_listed(read):
    files = {"edges.csv": "from,to\n01,02\n"}
    with pytest.raises(InputError, match=r"not in the graph: '03'.*--areas"):
        read(files)
    study = read(files, areas="areas.csv")
    assert study.graph.islands == ("03",)
    assert any("islands: '03'" in note for note in study.notes)


@pytest.mark.parametrize("name", ["p.geojson", "p.gpkg", "p.shp"])
def test_polygon_data_bring_their_own_graph(read, name):
    write_squares(name)
    study = read(data=name, graph=None)
    assert study.y.to_dict() == {"01": 1.234, "03": 3}
    assert edges(study) == CHAIN | {("01", "03")}
    assert edges(read(data=name, graph=None, contiguity="rook")) == CHAIN
    assert study.locations.lonlat


def test_polygons_give_the_graph_the_centroids_or_only_the_map(read):
    write_squares("p.gpkg", crs=32618)
    assert edges(read(graph="p.gpkg", contiguity="rook")) == CHAIN
    assert edges(read(graph=None, areas="p.gpkg", knn=1)) == CHAIN
    locations = read(areas="p.gpkg").locations
    assert locations.shapes["03"].bounds == (1, 1, 2, 2)
    assert not locations.lonlat


def test_polygon_ids_stored_as_floats_match_whole_numbers(read):
    write_squares("p.shp", ids=[1.0, 2.0, 17107.0])
    assert read({"data.csv": "id,y\n17107,1"}, graph="p.shp").graph.ids == ("1", "2", "17107")


def test_one_id_cannot_have_two_polygons(read):
    write_squares("p.geojson", ids=["01", "02", "01"])
    with pytest.raises(InputError, match="feature 3, gives id '01' a second"):
        read(data="p.geojson", graph=None)


LISTED = {"areas": "areas.csv"}
NEAREST = {"graph": None, "knn": 1, "xy": ["a", "b"]}


@pytest.mark.parametrize(
    ("files", "flags", "message"),
    [
        ({"data.csv": "id,y\n1,2\n2,3"}, {}, "leading zeros"),
        ({"data.csv": "id,y\n09,2"}, LISTED, r"areas.csv.*'09'"),
        ({"edges.csv": "from,to\nA,B"}, LISTED, r"'A', 'B'.*'01', '02', '03'"),
        (
            {"areas.csv": "id,n\n" + "".join(f"0{i},1\n" for i in range(9))},
            LISTED,
            "only 3 of the 9",
        ),
        ({"areas.csv": "id,n\n01,1\n01,2"}, LISTED, "line 3, repeats id '01'"),
        ({"edges.csv": "id,01,02,03\n01,0,1,0"}, {}, "not an edge list"),
        ({"edges.csv": "Edges\nfrom,to\nA,B"}, {}, r"not in the graph.*taken as a title"),
        ({"edges.csv": "from,to\n"}, {}, "no edges"),
        ({"data.csv": "id,y\n"}, {}, "no rows"),
        ({"data.csv": "id,y\n01,NA"}, {}, "no data"),
        ({"data.csv": "id,y\n03,1"}, {**LISTED, "per": "km2"}, "is 0 for area '03'"),
        ({"data.csv": "id,y,n\n01,1,"}, {"per": "n"}, "is missing for area '01'"),
        ({"data.csv": "id,y\n01,1\n02,-99"}, {"transform": "log1p"}, "line 3, gives -99"),
        ({"data.csv": "id,y,a,b\n01,1,0,0\n01,1,0,1"}, NEAREST, "line 3.*different value of 'b'"),
        ({"data.csv": "id,y,a,b\n01,1,0,0\n02,1,,1"}, NEAREST, "none for '02'"),
        ({"data.csv": "id,y,a,b\n01,1,35,139"}, {"lonlat": ["a", "b"]}, "longitude first"),
        ({"p.geojson": "{"}, {"graph": "p.geojson"}, "as a polygon file"),
        ({}, {**LISTED, "per": "km"}, "Did you mean 'km2'"),
        ({}, {"value": ["y", "Y"]}, "twice"),
        ({}, {"transform": "log"}, "Give log1p"),
        ({}, {"graph": None}, "no neighbour graph"),
        ({}, {"graph": None, "knn": 2}, "--knn needs locations"),
        ({}, {"graph": "absent.csv"}, "Cannot read absent.csv"),
        ({}, {"knn": 2}, "only one"),
        ({}, {"xy": ["east"]}, "two columns"),
        ({}, {"contiguity": "rook"}, "only to a graph made from polygons"),
    ],
)
def test_bad_input_is_refused(read, files, flags, message):
    with pytest.raises(InputError, match=message):
        read(files, **flags)
