import geopandas
import libpysal
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from shapely import Point, Polygon, box, intersects
from shapely.affinity import rotate, translate

from gibbs import Graph, InputError


def edges(shapes, **options):
    return Graph.from_polygons(shapes, **options).edges.tolist()


@given(st.floats(0, 360), st.sampled_from([0, 139.7, 4.4e6]))
def test_t_junctions_at_any_angle(angle, offset):
    # Three bricks under a long one, and a fifth that meets the long one at a corner.
    bricks = [box(0, 1, 9, 2), *(box(x, 0, x + 1, 1) for x in (1, 2, 5)), box(9, 2, 10, 3)]
    shapes = [translate(rotate(b, angle, origin=(0, 0)), offset, offset) for b in bricks]
    assert edges(shapes, contiguity="rook") == [[0, 1], [0, 2], [0, 3], [1, 2]]
    assert edges(shapes) == [[0, 1], [0, 2], [0, 3], [0, 4], [1, 2]]


@given(st.integers(0, 2**32))
def test_tolerance_closes_gaps_and_slivers_but_keeps_corners_apart(seed):
    rng = np.random.default_rng(seed)
    square = np.array([[0, 0], [1, 0], [1, 1], [0, 1]])
    cells = [
        Polygon(square + corner + rng.uniform(-0.01, 0.01, (4, 2))) for corner in np.ndindex(3, 3)
    ]
    assert Graph.from_polygons(cells, contiguity="rook", tolerance=0.05) == Graph.lattice(3, 3)
    assert len(edges(cells, tolerance=0.05)) == 20


@pytest.mark.parametrize("contiguity", ["queen", "rook"])
def test_gaps_overlaps_and_invalid_rings(contiguity):
    unit = box(0, 0, 1, 1)
    bow_tie = Polygon([(1, 0), (2, 1), (2, 0), (1, 1)])
    spiked = Polygon([(1, 0), (2, 0), (3, 0), (2, 0), (2, 1), (1, 1)])
    for other in (bow_tie, spiked, box(0.9, 0.2, 2, 0.8), box(0.4, 0.4, 0.6, 0.6)):
        assert edges([unit, other], contiguity=contiguity) == [[0, 1]]
    apart = [unit, box(1.01, 0, 2, 1)]
    assert edges(apart, contiguity=contiguity) == []
    assert edges(apart, contiguity=contiguity, tolerance=0.02) == [[0, 1]]


@pytest.mark.parametrize("contiguity", ["queen", "rook"])
def test_agrees_with_libpysal(contiguity):
    areas = geopandas.read_file(libpysal.examples.get_path("columbus.shp"))
    expected = libpysal.graph.Graph.build_contiguity(areas, rook=contiguity == "rook")
    assert Graph.from_polygons(areas, contiguity=contiguity) == Graph.from_libpysal(expected)


def test_ids_come_from_the_index_a_column_or_a_list():
    shapes = [box(0, 0, 1, 1), box(1, 0, 2, 1)]
    areas = geopandas.GeoDataFrame({"code": ["01", "02"]}, geometry=shapes, index=[7, 5])
    assert Graph.from_polygons(areas).ids == Graph.from_polygons(areas.geometry).ids == ("7", "5")
    assert Graph.from_polygons(areas, ids="code") == Graph.from_polygons(shapes, ids=["01", "02"])
    with pytest.raises(InputError, match=r"no column 'id'.*'code'"):
        Graph.from_polygons(areas, ids="id")


@pytest.mark.parametrize(
    ("shapes", "options", "message"),
    [
        ([box(0, 0, 1, 1), None, Polygon(), Point(0, 0)], {}, "for '1', '2', '3'"),
        ([box(0, 0, 1, np.inf)], {}, "infinite"),
        ([], {}, "no polygons"),
        ("areas.shp", {}, "read_file"),
        ([box(0, 0, 1, 1)], {"contiguity": "bishop"}, "'queen' or 'rook'"),
        ([box(0, 0, 1, 1)], {"tolerance": -1}, "0 or more"),
        ([box(0, 0, 1, 1)], {"ids": "code"}, "names a column"),
    ],
)
def test_bad_input(shapes, options, message):
    with pytest.raises(InputError, match=message):
        Graph.from_polygons(shapes, **options)


def test_philadelphia(reference_data):
    folder = reference_data / "philadelphia_crime"
    areas = geopandas.read_file(folder / "polygons.geojson")
    graph = Graph.from_polygons(areas, ids="id")
    shapes = areas.geometry.to_numpy()
    assert graph == Graph.from_sparse(intersects(shapes[:, None], shapes), ids=areas["id"])

    # The edge list leaves out 28 pairs that do touch, most of them along overlapping borders.
    listed = Graph.from_edges(pd.read_csv(folder / "edges.csv", dtype=str), ids=graph.ids)
    assert (listed.n_edges, graph.n_edges) == (4174, 4202)
    assert (graph.to_sparse() - listed.to_sparse()).min() == 0


@given(
    st.sampled_from([0.1, 0.3, 2.51, 1 / 3]), st.sampled_from([0, 35, 139, 4.4e6]), st.booleans()
)
def test_corners_that_differ_by_rounding_are_no_border(side, origin, snap):
    starts = [(origin + side * i, origin + side * j) for i, j in np.ndindex(5, 5)]
    cells = [box(x, y, x + side, y + side) for x, y in starts]
    found = Graph.from_polygons(cells, contiguity="rook", tolerance=snap * side / 1000)
    assert found == Graph.lattice(5, 5)


def test_a_map_of_the_world_meets_itself():
    west = np.arange(-180, 180, 60)
    bands = geopandas.GeoSeries(box(west, 0, west + 60, 10), crs=4326)
    assert Graph.from_polygons(bands).degrees.tolist() == [2] * 6
