"""The functions check their input as the commands do."""

import geopandas
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gibbs
from gibbs import FitWarning, Graph, InputError, clusters
from gibbs.data.screening import missing_value_codes, running_totals

IDS = list("abcd")
DEGREES = pd.DataFrame({"lon": [10, 12, 10, 12.1], "lat": [70, 70, 71, 71]}, IDS)
PLANE = pd.DataFrame({"x": [0, 1, 0, 1], "y": [0, 0, 1.1, 1.1]}, IDS)
CASES = pd.Series([30, 30, 5, 5], IDS)
RING = Graph.from_edges([("a", "b"), ("b", "d"), ("d", "c"), ("c", "a")], IDS)
pytestmark = pytest.mark.filterwarnings("error::gibbs.FitWarning")


def circular(cases=CASES, coordinates=PLANE, **options):
    return clusters.circular(
        cases, coordinates, **{"population": [1] * 4, "replicates": 19} | options
    )


@pytest.mark.parametrize(
    ("points", "lonlat", "message"),
    [
        (DEGREES, False, "looks like degrees.*lonlat=True"),
        (DEGREES[["lat", "lon"]], True, "swapped"),
        (DEGREES.mul([1, 1, 1, 0], axis=0), True, "lie at 0, 0.*'d'"),
    ],
)
def test_mistakes_with_coordinates_are_named(points, lonlat, message):
    with pytest.warns(FitWarning, match=message):
        assert len(circular(coordinates=points, lonlat=lonlat).warnings) == 1
    with pytest.warns(FitWarning, match=message):
        Graph.knn(points, 1, IDS, lonlat=lonlat)
    with pytest.warns(FitWarning, match=message):
        clusters.potts(CASES * 0, RING, coordinates=points, lonlat=lonlat)


def test_points_say_for_themselves_that_they_are_degrees():
    points = geopandas.GeoSeries.from_xy(DEGREES["lon"], DEGREES["lat"], crs=4326)
    for given_ in (points, points.to_frame("geometry"), points.to_crs(32632).buffer(10)):
        assert circular(coordinates=given_).members(1) == ["a", "b"]
        assert Graph.knn(given_, 1).edges.tolist() == [[0, 1], [2, 3]]


MONTHS = pd.period_range("2021-01", periods=6, freq="M")
SPELT = [MONTHS, MONTHS.to_timestamp(), MONTHS.astype(str), MONTHS.strftime("%b %Y")]


@pytest.mark.parametrize("columns", [*SPELT, pd.RangeIndex(2015, 2021)])
def test_periods_must_be_in_order_of_time(columns):
    cases = pd.DataFrame(5, IDS, columns)
    cases.iloc[0, 2:4] = 20
    found = circular(cases).clusters.iloc[0]
    assert (found["cases"], found["start"], found["end"]) == (40, *columns[2:4])
    for order in ([2, 0, 1, 5, 4, 3], [5, 4, 3, 2, 1, 0]):
        with pytest.raises(InputError, match="not in order of time"):
            circular(cases.iloc[:, order])


def test_numbers_may_start_again_and_other_labels_stay_as_they_are():
    for columns in ([51, 52, 1, 2], ["spring", "summer", "autumn", "winter"]):
        assert circular(pd.DataFrame(5, IDS, columns)).clusters.empty
    with pytest.warns(FitWarning, match="are numbered '1', '10', '2', '3'"):
        circular(pd.DataFrame(5, IDS, ["1", "10", "2", "3"]))


@pytest.mark.parametrize("columns", SPELT)
def test_exposure_follows_the_span_once(columns):
    cases = pd.DataFrame(np.outer([1000] * 4, MONTHS.days_in_month), IDS, columns)
    for given_ in (
        {},
        {"population": cases * 0 + 7},
        {"population": cases},
        {"population": None, "expected": cases},
    ):
        result = circular(cases, **given_)
        assert not (result.clusters["llr"] > 1e-6).any()
        assert result.study_period == "Study period: 2021-01-01 to 2021-06-30, 6 months."


def test_running_totals_codes_and_twin_ids_are_named():
    with pytest.warns(FitWarning, match="counts only rise"):
        circular(np.full((4, 6), 10).cumsum(axis=1), adjust="time")
    with pytest.warns(FitWarning, match="cases, area 'c': 9999 looks like a code"):
        clusters.max_llr(
            CASES.replace({5: 6}).mask(CASES.index == "c", 9999), population=[1] * 4, replicates=0
        )
    with pytest.warns(FitWarning, match="differ only by a kind of space"):
        circular([1, 2, 3, 4], PLANE.set_axis(["a b", "a\u00a0b", "c", "d"]))
    y = pd.Series([52_000, 54_000, -666_666_666, 58_000], IDS)
    with pytest.warns(FitWarning):
        fit = gibbs.smooth(y, RING, 0.5, warmup=10, draws=10, thin=1)
    assert "y, area 'c': -666666666 looks like a code" in fit.warnings[0]


@given(st.integers(0, 2**32), st.integers(5, 300))
def test_ordinary_numbers_raise_no_doubt(seed, size):
    rng = np.random.default_rng(seed)
    samples = [
        rng.poisson(rng.choice([1, 90, 1000]), size),
        rng.normal(0, 50, size).round(),
        rng.normal(5, 4, size).round(),
        rng.uniform(0, 100, size).round(1),
    ]
    for values in samples:
        assert not list(missing_value_codes(values.astype(float), str, ""))
    counts = rng.poisson(np.outer(rng.uniform(0.1, 30, size), np.ones(rng.integers(4, 30))))
    assert not list(running_totals(counts.astype(float), list(map(str, range(size))), ""))


def pairs(graph):
    return {frozenset(graph.ids[end] for end in edge) for edge in graph.edges}


@given(st.permutations("abcde"), st.permutations("abcde"), st.permutations("abcde"))
def test_a_labelled_matrix_is_read_by_its_labels(rows, columns, ids):
    chain = pd.DataFrame(Graph.chain(5).to_sparse().toarray(), list("abcde"), list("abcde"))
    for order in (None, ids):
        graph = Graph.from_sparse(chain.loc[rows, columns], order)
        assert pairs(graph) == set(map(frozenset, ["ab", "bc", "cd", "de"]))
        assert list(graph.ids) == (order or rows)


def test_matrices_that_are_not_what_they_seem():
    chain = Graph.chain(3).to_sparse().toarray()
    assert pairs(Graph.from_sparse(pd.DataFrame(chain, [2, 0, 1], [2, 0, 1]))) == {
        frozenset("20"), frozenset("01"),
    }  # fmt: skip
    with pytest.raises(InputError, match="name different areas"):
        Graph.from_sparse(pd.DataFrame(chain, list("abc"), list("abd")))
    with pytest.raises(InputError, match="looks like distances"):
        Graph.from_sparse(abs(np.arange(6) - np.arange(6)[:, None]))
    assert Graph.from_sparse(np.ones((6, 6))).n_edges == 15
