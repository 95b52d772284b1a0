import geopandas
import numpy as np
import pandas as pd
import pytest
import shapely
from matplotlib.figure import Figure

import gibbs
from gibbs import InputError, plots
from gibbs.clusters import circular, fused_bayes, potts

pytestmark = pytest.mark.filterwarnings("ignore::gibbs.FitWarning")

GRAPH = gibbs.Graph.lattice(4, 5)
POINTS = np.indices((4, 5)).reshape(2, -1).T[:, ::-1] + [10.0, 58.5]
POLYGONS = geopandas.GeoSeries(shapely.box(*(POINTS - 0.5).T, *(POINTS + 0.5).T), crs="EPSG:4326")
CASES = np.where(np.isin(np.arange(20), [0, 1, 5]), 90, 20) + np.arange(20) % 3


def axes():
    return Figure().subplots()


def short_fit(graph):
    y = CASES[:, None] + np.random.default_rng(0).normal(size=(20, 5))
    return gibbs.smooth(y, graph, [0.5, 0.9], chains=2, warmup=50, draws=60, thin=1)


@pytest.fixture(scope="module")
def fit():
    return short_fit(GRAPH)


def test_a_map_colours_each_polygon_by_its_id_on_a_scale_for_all_levels(fit):
    given = axes()
    assert plots.quantile_map(fit, POLYGONS[::-1], 0.9, ax=given) is given
    assert given.get_aspect() == pytest.approx(2)  # at 60° north
    brightness = given.collections[0].get_facecolors()[::-1, :3] @ [0.2, 0.7, 0.1]
    assert set(np.argsort(brightness)[-3:]) == {0, 1, 5}
    means = fit.summary()["mean"]
    assert given.child_axes[0].get_ylim() == pytest.approx((means.min(), means.max()))


def test_a_cluster_is_outlined_and_a_missing_area_is_grey():
    cases = np.where(np.arange(20) == 19, np.nan, CASES)
    result = circular(cases, POINTS, population=np.ones(20), max_clusters=1, replicates=19)
    drawn = plots.cluster_map(result, POLYGONS, ax=axes())
    (outline,) = drawn.collections[-1].get_segments()
    assert (
        shapely.Polygon(outline).symmetric_difference(POLYGONS[[0, 1, 5]].union_all()).area < 1e-6
    )
    np.testing.assert_allclose(drawn.collections[0].get_facecolors()[19], [0.8, 0.8, 0.8, 1])
    circled = plots.cluster_map(result, POINTS, ax=axes()).collections[-1].get_offsets()
    np.testing.assert_array_equal(circled, POINTS[[0, 1, 5]])


def test_a_chain_is_a_line_with_a_band():
    fit = short_fit(gibbs.Graph.chain(20))
    drawn, rows = plots.band(fit, 0.5, ax=axes()), fit.summary().query("quantile == 0.5")
    np.testing.assert_allclose(drawn.lines[0].get_ydata(), rows["mean"])
    heights = drawn.collections[0].get_paths()[0].vertices[:, 1]
    assert (heights.min(), heights.max()) == (rows["lower"].min(), rows["upper"].max())


def test_traces_and_autocorrelations_show_each_chain(fit):
    traces = [line.get_ydata() for line in plots.trace(fit, "7", 0.9, ax=axes()).lines]
    np.testing.assert_array_equal(traces, fit.draws[:, :, 1, 7])
    result = fused_bayes(CASES, GRAPH, population=np.ones(20), fusion=3, sparsity=1, chains=1)
    first = plots.autocorrelation(result, 7, lags=5, ax=axes()).lines[0].get_ydata()
    draws = pd.Series(result.draws["effect"][0, :, 7])
    assert first == pytest.approx([draws.autocorr(lag) for lag in range(6)], abs=0.01)


def test_graphs_and_convergence_are_drawn():
    segments = plots.graph_map(GRAPH, POINTS, ax=axes()).collections[0].get_segments()
    np.testing.assert_array_equal(segments, POINTS[GRAPH.edges])
    assert len(plots.graph_map(GRAPH, ax=axes()).collections[0].get_segments()) == GRAPH.n_edges
    result = potts(CASES, GRAPH, coordinates=POINTS, restarts=3)
    assert len(plots.convergence(result, ax=axes()).lines) == 2 * 3


def test_what_cannot_be_drawn_is_named(fit):
    with pytest.raises(InputError, match="no row for '0'"):
        plots.quantile_map(fit, POLYGONS[1:], ax=axes())
    with pytest.raises(InputError, match=r"quantile cannot be .* Give one of"):
        plots.band(fit, 0.7, ax=axes())
    with pytest.raises(InputError, match="no draws by area"):
        plots.trace(circular(CASES, POINTS, population=np.ones(20), replicates=0), 1, ax=axes())
