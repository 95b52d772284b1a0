import numpy as np
import pandas as pd
import pytest
from matplotlib import colormaps
from matplotlib.backends.backend_agg import FigureCanvasAgg
from shapely import MultiPolygon, Polygon, box

from gibbs.plots.intervals import quantile_intervals
from gibbs.plots.layers import PointLayer, PolygonLayer
from gibbs.plots.maps import quantile_maps
from gibbs.plots.style import save_figure

# Not in the summary's order, so that a join by position would show.
POINTS = pd.DataFrame([(4.5, 60.5), (0.5, 60.5), (2.5, 60.5)], index=["c", "a", "b"])
SQUARES = POINTS.apply(lambda p: box(p[0] - 0.5, p[1] - 0.5, p[0] + 0.5, p[1] + 0.5), axis=1)
GREY, WHITE = (0.8, 0.8, 0.8), (1, 1, 1)


def summary(means=(0, 1, np.nan, 2, 4, np.nan), ids="abc"):
    means = np.array(means, dtype=float)
    columns = {"id": [*ids, *ids], "quantile": np.repeat([0.5, 0.9], len(ids)), "mean": means}
    return pd.DataFrame({**columns, "lower": means - 1, "upper": means + 1})


def colour_at(figure, panel, point):
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    x, y = figure.axes[panel].transData.transform(point)
    return pytest.approx(np.asarray(canvas.buffer_rgba())[-int(y), int(x), :3] / 255, abs=0.02)


def legend_of(figure):
    return [text.get_text() for text in figure.legends[0].get_texts()]


@pytest.mark.parametrize("layer", [PointLayer(POINTS), PolygonLayer(SQUARES)])
def test_areas_take_their_own_colour_on_a_scale_that_the_panels_share(layer):
    figure = quantile_maps(summary(), layer, lonlat=True, label="y")
    for panel, area, share in [(0, "a", 0.0), (0, "b", 0.25), (1, "a", 0.5), (1, "b", 1.0)]:
        assert colour_at(figure, panel, POINTS.loc[area]) == colormaps["viridis"](share)[:3]
    assert colour_at(figure, 0, POINTS.loc["c"]) == GREY


@pytest.mark.parametrize(("lonlat", "aspect"), [(True, 1 / np.cos(np.radians(60.5))), (False, 1)])
def test_degrees_of_longitude_shrink_with_latitude(lonlat, aspect):
    figure = quantile_maps(summary(), PolygonLayer(SQUARES), lonlat=lonlat, label="y")
    assert figure.axes[0].get_aspect() == pytest.approx(aspect)


def test_holes_are_empty_and_every_part_is_filled():
    ring = Polygon(box(0, 0, 3, 3).exterior, [box(1, 1, 2, 2).exterior])  # wound the same way
    layer = PolygonLayer(pd.Series({"a": MultiPolygon([ring, box(4, 0, 5, 1)])}))
    figure = quantile_maps(summary(), layer, lonlat=False, label="y")
    assert colour_at(figure, 0, (1.5, 1.5)) == WHITE
    for inside in [(0.5, 0.5), (4.5, 0.5)]:
        assert colour_at(figure, 0, inside) == colormaps["viridis"](0.0)[:3]


def test_areas_without_data_are_marked_and_explained():
    figure = quantile_maps(summary(), PointLayer(POINTS), lonlat=True, label="y", unobserved=["b"])
    assert colour_at(figure, 0, POINTS.loc["b"]) == WHITE
    assert legend_of(figure) == ["No data: estimated from neighbours", "No estimate"]


def test_constant_estimates_match_the_middle_of_their_colour_bar():
    figure = quantile_maps(summary([7] * 6), PolygonLayer(SQUARES), lonlat=False, label="y")
    assert colour_at(figure, 0, POINTS.loc["a"]) == colormaps["viridis"](0.5)[:3]


def test_intervals_stand_over_their_ids():
    figure = quantile_intervals(summary(), label="y", unobserved=["b", "c"])
    upper = figure.axes[1]
    assert [text.get_text() for text in upper.get_xticklabels()] == ["a", "b", "c"]
    assert upper.collections[0].get_segments()[1].tolist() == [[1, 3], [1, 5]]
    assert legend_of(figure)[-2:] == ["No data: estimated from neighbours", "No estimate"]


@pytest.mark.filterwarnings("error")
def test_text_that_is_bad_mathematics_or_not_in_the_font_is_still_drawn(tmp_path):
    text = r"$\frac$ 犯罪"
    for figure in [
        quantile_intervals(summary(ids=[text, "b", "c"]), label=text),
        quantile_maps(summary(), PointLayer(POINTS), lonlat=False, label=text),
    ]:
        save_figure(figure, tmp_path / "map.png")
        assert (tmp_path / "map.png").read_bytes().startswith(b"\x89PNG")
