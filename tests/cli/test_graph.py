"""`gibbs graph`, and graphs as people have them."""

import json
from pathlib import Path

import geopandas
import numpy as np
import pandas as pd
import pytest
import shapely

from gibbs import Graph

LISTED = "from,to\na,b\nb,c\nc,d\n"
FORMS = {
    "once": LISTED,
    "both ways": LISTED + "b,a\nc,b\nd,c\n",
    "duplicates": LISTED + "a,b\n",
    "self-loops": LISTED + "a,a\n",
    "matrix": ",a,b,c,d\na,0,1,0,0\nb,1,0,1,0\nc,0,1,0,1\nd,0,0,1,0\n",
    "matrix, shuffled": "id;a;b;c;d\nd;0;0;1;1\nb;1;1;1;0\nc;0;1;1;1\na;1;1;0;0\n",
    "matrix, unnamed rows": "a,b,c,d\n0,1,0,0\n1,0,1,0\n0,1,0,1\n0,0,1,0\n",
    "matrix, one triangle": ",a,b,c,d\na,,1,,\nb,,,1,\nc,,,,1\nd,,,,\n",
    "matrix, row-standardised": ",a,b,c,d\na,0,1,0,0\nb,.5,0,.5,0\nc,0,.5,0,.5\nd,0,0,1,0\n",
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_same_graph(form, gibbs_command):
    Path("neighbours.csv").write_text(FORMS[form])
    assert gibbs_command("graph --graph neighbours.csv --out out")[0] == 0
    assert Path("out/edges.csv").read_text() == LISTED


def test_a_matrix_of_distances_is_not_taken_for_neighbours(gibbs_command):
    pd.DataFrame(abs(np.arange(5) - np.arange(5)[:, None])).to_csv("distances.csv")
    status, _, err = gibbs_command("graph --graph distances.csv")
    assert status == 2 and "looks like distances" in err


def test_components_islands_and_degrees_are_reported_and_exported(gibbs_command, town):
    town.iloc[[0, 1, 2, 4, 5, 29]].to_file("parts.gpkg")
    status, out, _ = gibbs_command("graph parts.gpkg --id id --out out --gpkg")
    assert status == 0
    assert "6 areas and 3 edges.\n3 components, of 3, 2, 1 areas.\n1 island: '029'." in out
    assert "most 2 (area '001')" in out
    areas = pd.read_csv("out/areas.csv", dtype={"id": str})
    assert areas["component"].tolist() == [1, 1, 1, 2, 2, 3]
    edges = pd.read_csv("out/edges.csv", dtype=str)
    assert Graph.from_file("out/graph.gal") == Graph.from_edges(edges, ids=areas["id"])
    assert geopandas.read_file("out/results.gpkg", layer="edges").length.tolist() == [1000] * 3


@pytest.mark.parametrize("crs", ["EPSG:32654", "EPSG:4326", "+proj=utm +zone=54 +units=ft"])
def test_slivers_are_closed_by_a_distance_in_metres(crs, gibbs_command, town):
    town.assign(geometry=town.buffer(-4, join_style="mitre")).to_crs(crs).to_file("slivers.gpkg")
    command = "graph slivers.gpkg --id id"
    _, out, err = gibbs_command(command)
    assert "and 0 edges" in out and "--snap METRES" in err
    assert "and 0 edges" in gibbs_command(f"{command} --snap 7")[1]
    assert "and 49 edges" in gibbs_command(f"{command} --snap 9")[1]


def test_tokyo_needs_ten_metres(gibbs_command, reference_data):
    polygons = reference_data / "tokyo_crime" / "polygons.geojson"
    assert "9,538 edges" in gibbs_command("graph --id id --snap 10", polygons)[1]


def test_an_invalid_polygon_is_repaired_and_named(gibbs_command, town):
    corners = shapely.get_coordinates(town.geometry[8])
    town.loc[8, "geometry"] = shapely.Polygon(corners[[0, 2, 1, 3]])
    town.to_file("bow-tie.gpkg")
    _, out, err = gibbs_command("graph bow-tie.gpkg --id id")
    assert "and 89 edges" in out and "1 invalid polygon(s)" in err and "'008'" in err


@pytest.mark.parametrize(
    ("rows", "flags", "status", "message"),
    [
        ("139.7,35.6 139.8,35.7", "--lonlat lat,lon", 2, "try --lonlat lon,lat"),
        ("2.3,48.8 2.4,48.9", "--lonlat lat,lon", 0, "latitude are swapped"),
        ("139.7,35.6 139.8,35.7", "--xy lon,lat", 0, "looks like degrees"),
        ("500000,4000000 500100,4000000", "--lonlat lon,lat", 2, "use --xy"),
        ("2.3,48.8 2.3,48.8 2.4,48.9", "--lonlat lon,lat", 0, "2 areas share their coordinates"),
    ],
)
def test_mistakes_with_coordinates_are_named(rows, flags, status, message, gibbs_command):
    lines = [f"{area},{row}\n" for area, row in enumerate(rows.split())]
    Path("points.csv").write_text("".join(["id,lon,lat\n", *lines]))
    ended, _, err = gibbs_command(f"graph points.csv --id id --knn 1 {flags}")
    assert ended == status and message in err


@pytest.mark.parametrize(
    ("spoil", "message"), [(int, "leading zeros"), ("{}.0".format, "gained a '.0'")]
)
def test_ids_that_a_spreadsheet_changed_are_diagnosed(spoil, message, gibbs_command, town):
    town[["id", "cases"]].assign(id=town["id"].map(spoil)).to_csv("spoilt.csv", index=False)
    status, _, err = gibbs_command("graph spoilt.csv --id id --graph town.gpkg")
    assert status == 2 and message in err


@pytest.fixture
def edges(gibbs_command):
    """The edges that `gibbs graph` exports, as "a-b b-c", and its messages."""

    def run(words, **files):
        for name, text in files.items():
            Path(name.replace("_", ".")).write_text(text)
        status, _, err = gibbs_command(f"graph {words} --out out --overwrite")
        pairs = [] if status else Path("out/edges.csv").read_text().split()[1:]
        return None if status else " ".join(pairs).replace(",", "-"), err

    return run


def all_pairs(header, value):
    pairs = [(i, j) for i in range(5) for j in range(5) if i != j]
    return "\n".join([header, *(f"{i + 1},{j + 1},{value(abs(i - j))}" for i, j in pairs)])


CHAIN, NUMBERED = "1-2 2-3 3-4", "id,v\n1,1\n2,2\n3,5\n4,9\n"


@pytest.mark.parametrize(
    "text",
    [
        all_pairs("from,to,adjacent", lambda step: int(step == 1)),
        all_pairs("from,to,weight", lambda step: (step == 1) / 2),
        all_pairs("a,b,rook", lambda step: step == 1),
        all_pairs("from,to,km,x", lambda step: f"{step},{int(step == 1)}"),
    ],
)
def test_a_column_says_which_of_all_pairs_are_neighbours(text, edges):
    found, err = edges("--graph e.csv", e_csv=text)
    assert found == f"{CHAIN} 4-5" and "12 pair(s)" in err


@pytest.mark.parametrize(
    "header", ["origin,destination,km", "InputID,TargetID,Distance", "a,b,flow"]
)
def test_all_pairs_with_distances_are_refused(header, edges):
    found, err = edges("--graph e.csv", e_csv=all_pairs(header, int))
    assert found is None and "looks like distances" in err
    assert len(edges("--graph e.csv --edge-column none")[0].split()) == 10


def test_a_column_of_unknown_meaning_drops_no_edge_unless_it_is_named(edges):
    found, err = edges("--graph e.csv", e_csv="from,to,road\n1,2,1\n2,3,0\n3,4,1\n")
    assert found == CHAIN and "--edge-column road" in err
    assert edges("--graph e.csv --edge-column road")[0] == "1-2 3-4"


def test_a_weight_that_is_empty_keeps_its_edge_and_one_that_is_text_is_refused(edges):
    assert edges("--graph e.csv", e_csv="from,to,weight\n1,2,\n2,3,2\n3,4,1\n1,4,0\n")[0] == CHAIN
    found, err = edges("--graph e.csv", e_csv="from,to,weight\n1,2,#N/V\n2,3,2\n1,4,0\n")
    assert found is None and "line 2, column 'weight'" in err


OTHER_FORMATS = {
    "INLA": "4\n1 1 2\n2 2 1 3\n3 2 2 4\n4 1 3\n",
    "INLA, from zero": "4\n0 1 1\n1 2 0 2\n2 2 1 3\n3 1 2\n",
    "GAL": "0 4 layer id\n1 1\n2\n2 2\n1 3\n3 2\n2 4\n4 1\n3\n",
    "KWT": "0 4 layer id\n1 1 1\n1 2 0.5\n2 2 1\n2 3 0.5\n3 4 0.5\n4 4 1\n",
    "WinBUGS": "list(num=c(1,2,2,1),\nadj=c(2,\n1,3,\n2,4,\n3),\nsumNumNeigh=6)\n",
    "Matrix Market": "%%MatrixMarket matrix coordinate pattern symmetric\n4 4 3\n2 1\n3 2\n4 3\n",
    "R": '"","V1","V2","V3","V4"\n"1",0,1,0,0\n"2",1,0,1,0\n"3",0,1,0,1\n"4",0,0,1,0\n',
    "R, with names": '"","X4","X2","X3","X1"\n"1",0,1,0,0\n"2",0,0,1,1\n"3",1,1,0,0\n"4",0,0,1,0\n',
    "bare matrix": "0,1,0,0\n1,0,1,0\n0,1,0,1\n0,0,1,0\n",
    "ArcGIS": "OID,src_id,nbr_id,LENGTH,NODE_COUNT\n1,1,2,5,0\n2,2,3,0,1\n3,3,4,5,0\n",
    "triples": "1 2 1\n2 3 1\n3 4 1\n2 1 1\n",
    "three triples": "1 2 1\n2 3 1\n3 4 1\n",
    "MATLAB": "  1.0000  2.0000  0.5\n  2.0000  3.0000  0.5\n  4.0000  3.0000  0.5\n",
    "pandas": "0,1\n1,2\n2,3\n3,4\n",
}


@pytest.mark.parametrize("name", OTHER_FORMATS)
def test_other_programs_graphs_are_known_by_their_content(name, edges):
    assert (
        edges("t.csv --id id --graph g.txt", t_csv=NUMBERED, g_txt=OTHER_FORMATS[name])[0] == CHAIN
    )


@pytest.mark.parametrize("name", ["INLA", "WinBUGS", "R", "bare matrix"])
def test_row_numbers_are_asked_about_where_they_could_be_ids(name, edges):
    files = {"t_csv": "id,v\n3,1\n1,2\n4,3\n2,4\n", "g_txt": OTHER_FORMATS[name]}
    found, err = edges("t.csv --id id --graph g.txt", **files)
    assert found is None and "--graph-id row" in err and "--graph-id id" in err
    assert edges("t.csv --id id --graph g.txt --graph-id row")[0] == "1-3 1-4 2-4"
    assert edges("t.csv --id id --graph g.txt --graph-id id")[0] == CHAIN
    found, err = edges("t.csv --id id --graph g.txt", t_csv="id,v\nc,1\na,2\nd,3\nb,4\n")
    assert found == "a-c a-d b-d" and "taken as row numbers" in err


def test_a_gal_header_with_only_a_count_numbers_the_rows(edges):
    gal = OTHER_FORMATS["GAL"].replace("0 4 layer id", "4")
    files = {"t_csv": "id,v\n3,1\n1,2\n4,3\n2,4\n", "g_gal": gal}
    assert "may be row numbers" in edges("t.csv --id id --graph g.gal", **files)[1]
    edges("t.csv --id id --graph g.gal --graph-id row")
    assert Path("out/graph.gal").read_text().startswith("0 4 areas id\n")
    Path("out/graph.gal").rename("exported.gal")
    assert edges("t.csv --id id --graph exported.gal") == ("1-3 1-4 2-4", "")


def test_a_gal_header_names_the_column_of_its_ids(edges):
    files = {"t_csv": "ward,id\n3,1\n1,2\n4,3\n2,4\n", "g_gal": OTHER_FORMATS["GAL"]}
    found, err = edges("t.csv --id ward --graph g.gal", **files)
    assert found == "1-3 1-4 2-4" and "takes its ids from 'id'" in err
    found, err = edges("t.csv --id ward --graph g.gal", t_csv="ward,v\n3,1\n1,2\n4,3\n2,4\n")
    assert found == CHAIN and "Warning: g.gal takes its ids from 'id'" in err


def test_gwt_keeps_links_of_no_length_and_takes_islands_from_the_table(edges):
    assert edges("--graph g.gwt", g_gwt="0 4 p id\n1 2 0\n2 1 0\n3 4 12.5\n")[0] == "1-2 3-4"
    assert "counts 4 areas" in edges("--graph g.gwt", g_gwt="0 4 p id\n1 2 5\n2 3 7\n")[1]
    assert edges("t.csv --id id --graph g.gwt", t_csv=NUMBERED)[0] == "1-2 2-3"


def squares(ids, **options):
    left = np.arange(len(ids)) + 10
    shapes = shapely.box(left, 50, left + 1, 51)
    return geopandas.GeoDataFrame({"code": ids}, geometry=shapes, crs=4326, **options)


def test_keys_and_feature_ids_can_be_ids(edges):
    squares([7, 5, 6]).to_file("pk.gpkg", FID="code")
    assert edges("pk.gpkg --id code")[0] == "5-6 5-7"
    squares(list("abc")).to_file("plain.gpkg")
    assert edges("plain.gpkg --id fid")[0] == "1-2 2-3"
    features = squares(list("abc")).__geo_interface__
    for feature, number in zip(features["features"], [7, 5, 6], strict=True):
        feature["id"] = number
    assert edges("m.json --id id", m_json=json.dumps(features))[0] == "5-6 5-7"
    squares(list("abc")).to_file("none.geojson")
    assert "no column 'id'" in edges("none.geojson --id id")[1]


def test_a_polygon_graph_names_its_own_ids_and_layer(edges):
    squares(["1", "2"]).to_file("m.gpkg", layer="regions")
    squares(["1", "2", "3", "4"]).to_file("m.gpkg", layer="districts")
    command = "t.csv --id id --graph m.gpkg --graph-layer districts"
    assert "--graph-id code" in edges(command, t_csv=NUMBERED)[1]
    assert edges(f"{command} --graph-id code") == (CHAIN, "")


@pytest.mark.parametrize("name", ["m_json", "m_topojson"])
def test_topojson_has_layers(name, edges):
    arcs = [[[x, 50], [x + 1, 50], [x + 1, 51], [x, 51], [x, 50]] for x in range(10, 14)]
    objects = {
        title: {
            "type": "GeometryCollection",
            "geometries": [{"type": "Polygon", "arcs": [[k]], "id": str(k + 1)} for k in range(n)],
        }
        for title, n in [("regions", 2), ("districts", 4)]
    }
    text = json.dumps({"type": "Topology", "arcs": arcs, "objects": objects})
    assert edges(f"{name.replace('_', '.')} --id id --layer districts", **{name: text})[0] == CHAIN


def test_an_area_with_no_polygon_is_named(edges):
    areas = squares(list("abc"))
    areas.loc[2, "geometry"] = None
    areas.to_file("m.geojson")
    assert "has no polygon for 'c'" in edges("m.geojson --id code")[1]
    assert edges("m.geojson --id code --areas m.geojson")[0] == "a-b"


def test_a_bound_a_hair_past_180_is_still_in_degrees(edges):
    shapes = shapely.box([-180.00000000000003, -176], 50, [-179, -175], 51)
    geopandas.GeoDataFrame({"id": ["a", "b"]}, geometry=shapes, crs=4326).to_file("m.shp")
    assert edges("m.shp --id id --snap 10")[0] == ""


@pytest.mark.parametrize("flags", ["", "--knn 1", "--contiguity rook", "--snap 10"])
def test_neighbours_meet_across_the_antimeridian(flags, edges):
    halves = shapely.MultiPolygon([shapely.box(179, 52, 180, 53), shapely.box(-180, 52, -179, 53)])
    shapes = [shapely.box(176, 52, 179, 53), halves, shapely.box(-179, 52, -177, 53)]
    geopandas.GeoDataFrame({"id": list("abc")}, geometry=shapes, crs=4326).to_file("m.geojson")
    assert edges(f"m.geojson --id id {flags}")[0] == "a-b b-c"


def test_the_record_and_the_report_word_a_warning_as_the_command_does(gibbs_command):
    Path("degrees.csv").write_text("id,lon,lat\na,139.1,35.1\nb,139.2,35.3\nc,139.4,35.2\n")
    status, _, err = gibbs_command("graph degrees.csv --id id --xy lon,lat --knn 1 --out out")
    assert status == 0
    for said in err, Path("out/run.json").read_text(), Path("out/report.html").read_text("utf-8"):
        assert said.count("give --lonlat lon,lat") == 1 and "lonlat=True" not in said


WEIGHTED = {
    "edges.csv": "from,to,km,weight\nb,a,9,4\nb,c,3,0.5\nc,d,2,1\na,d,7,0\n",
    "bare.csv": "a,b,4\nb,c,0.5\nc,b,0.5\nc,d,1\n",
    "matrix.csv": ",a,b,c,d\na,0,4,0,0\nb,4,0,.5,0\nc,0,.5,0,1\nd,0,0,1,0\n",
    "map.gwt": "0 4 map id\na b 4\nb c 0.5\nc d 1\n",
}


@pytest.mark.parametrize("name", WEIGHTED)
def test_weights_are_read_on_request_and_otherwise_noted(name, gibbs_command):
    Path(name).write_text(WEIGHTED[name])
    status, out, err = gibbs_command(f"graph --graph {name}")
    assert status == 0 and "Weights" not in out and "--weighted" in err
    status, out, _ = gibbs_command(f"graph --graph {name} --weighted")
    assert status == 0 and "3 edges" in out and "least 0.5, median 1, most 4" in out


def test_a_column_of_weights_is_never_guessed_and_is_exported(gibbs_command):
    Path("edges.csv").write_text("from,to,km\nc,b,3\na,b,2\n")
    Path("areas.csv").write_text("id\nc\nb\na\n")
    command = "graph areas.csv --id id --graph edges.csv --weighted"
    status, _, err = gibbs_command(command)
    assert status == 2 and "--edge-column" in err
    assert gibbs_command(f"{command} --edge-column km --out out")[0] == 0
    assert Path("out/edges.csv").read_text() == "from,to,weight\na,b,2.0\nb,c,3.0\n"
