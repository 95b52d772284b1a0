import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.distance import cdist

from gibbs import Graph, InputError


def brute_force(distances, k):
    np.fill_diagonal(distances, np.inf)
    nearest = np.argsort(distances, axis=1, kind="stable")[:, :k]
    return Graph.from_edges([(i, j) for i, row in enumerate(nearest) for j in row])


def haversine(degrees):
    lon, lat = np.radians(degrees).T
    across = np.outer(np.cos(lat), np.cos(lat)) * np.sin((lon[:, None] - lon) / 2) ** 2
    return np.sin((lat[:, None] - lat) / 2) ** 2 + across


@given(
    st.lists(st.tuples(st.integers(0, 3), st.integers(0, 3)), min_size=7, max_size=60),
    st.integers(1, 6),
)
def test_ties_and_duplicates_go_to_the_earlier_point_in_any_units(points, k):
    expected = brute_force(cdist(points, points, "sqeuclidean"), k)
    assert Graph.knn(points, k) == expected
    assert Graph.knn(0.1 * np.array(points) + 4321.7, k) == expected


def test_great_circle_distance_over_the_whole_globe():
    points = np.random.default_rng(0).uniform([-180, -90], [180, 90], size=(300, 2))
    assert Graph.knn(points, 4, lonlat=True) == brute_force(haversine(points), 4)
    assert Graph.knn(points, 4, lonlat=True) != Graph.knn(points, 4)


def test_many_points_at_one_place():
    assert Graph.knn(np.zeros((50_000, 2)), 2).n_edges == 3 + 2 * (50_000 - 3)


@pytest.mark.parametrize(
    ("points", "options", "message"),
    [
        ([[35.6, 139.7], [35.7, 139.8]], {"lonlat": True}, "may be swapped"),
        ([[487e3, 4422e3], [488e3, 4423e3]], {"lonlat": True}, "projected"),
        ([[0, 0], [np.nan, 1]], {"ids": ["a", "b"]}, "missing or infinite for 'b'"),
        ([[0, 0], [1, 1]], {"k": 2}, "smaller than"),
        ([[0, 0], [1, 1]], {"k": 0}, "1 or more"),
        ([[0, 0], [1, "east"]], {}, "must be numbers"),
        ([0, 1, 2], {}, "two columns"),
    ],
)
def test_bad_input(points, options, message):
    with pytest.raises(InputError, match=message):
        Graph.knn(points, **{"k": 1, **options})


def test_tokyo(reference_data):
    points = pd.read_csv(reference_data / "tokyo_crime/areas.csv")[["lon", "lat"]].to_numpy()
    assert Graph.knn(points, 5) == brute_force(cdist(points, points), 5)
    assert Graph.knn(points, 5, lonlat=True) == brute_force(haversine(points), 5)
