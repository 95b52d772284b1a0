"""The public plots. Each draws on `ax`, or on a new pyplot figure, and returns the axes."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any, cast

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable

from gibbs.counts.fit import RiskFit
from gibbs.data.checks import whole_number, wrong_value
from gibbs.data.ids import as_ids, positions_of
from gibbs.data.places import shapes_of
from gibbs.errors import InputError, examples
from gibbs.fits.area_fit import AreaFit
from gibbs.graph import Graph
from gibbs.graph.graph import along_chain
from gibbs.plots import detection, intervals, traces
from gibbs.plots.layers import Layer, layer_of
from gibbs.plots.maps import by_area, colour_bar, colour_scale, diverging_scale, draw_map
from gibbs.plots.network import draw_graph
from gibbs.plots.style import paper_style, quantile_title
from gibbs.sampling.diagnostics import COLUMNS

if TYPE_CHECKING:
    from gibbs import Fit
    from gibbs.clusters import Clusters

_LABELS = {
    "mean": "Estimate",
    "sd": "Posterior sd",
    "lower": "Lower 95% limit",
    "upper": "Upper 95% limit",
    "ess": "Effective sample size",
    "rhat": "R-hat",
}


def quantile_map(
    fit: "Fit",
    locations: Any,
    quantile: float | None = None,
    *,
    column: str = "mean",
    period: Any = None,
    lonlat: bool | None = None,
    ax: Axes | None = None,
) -> Axes:
    """A column of `fit.summary()` at one level, on a colour scale that all the levels share.

    After `--transform`, the colour bar of an estimate is in the original units.

    Args:
        fit: From `gibbs.smooth`.
        locations: A GeoDataFrame or GeoSeries of polygons indexed by id; or coordinates, as a
            DataFrame indexed by id or an array (areas, 2) in the graph's order.
        quantile: The level; it may be left out if the fit has one.
        column: The one that gives the colour.
        period: For a fit with time; by default, the last.
        lonlat: Whether the locations are in degrees. Polygons with a coordinate system say so.
        ax: The axes to draw on; by default, new ones. They are returned.

    >>> import gibbs
    >>> fit = gibbs.smooth([1, 2, 8, 9], gibbs.Graph.lattice(2, 2), 0.5, thin=1)
    >>> ax = gibbs.plots.quantile_map(fit, [(0, 0), (1, 0), (0, 1), (1, 1)], column="sd")
    """
    layer, degrees = _layer(locations, fit.graph.ids, lonlat)
    level, summary = _level(fit, quantile), fit.summary()
    every = summary[_choice(column, COLUMNS, "column")].to_numpy()
    values = by_area(_in_period(summary, fit, period), column, layer)
    with _drawing(ax) as axes:
        is_estimate = column in ("mean", "lower", "upper")
        scale = colour_scale(every, "viridis", logged=is_estimate and bool(fit.transform))
        label = _LABELS[column] + (", in logs" if fit.transform and column == "sd" else "")
        _map(axes, layer, degrees, values[level], scale, label)
        axes.set_title(quantile_title(level) + _when(fit, period))
    return axes


def risk_map(
    fit: RiskFit,
    locations: Any,
    *,
    column: str = "mean",
    period: Any = None,
    lonlat: bool | None = None,
    ax: Axes | None = None,
) -> Axes:
    """A column of a risk fit's summary. Relative risks are red above 1, and blue below it.

    Args:
        fit: From `gibbs.risk`.
        locations: This and the other arguments are as in `quantile_map`.

    >>> import gibbs
    >>> fit = gibbs.risk([10, 12, 30, 35], gibbs.Graph.lattice(2, 2), population=100, thin=1)
    >>> ax = gibbs.plots.risk_map(fit, [(0, 0), (1, 0), (0, 1), (1, 1)])
    """
    if not isinstance(fit, RiskFit):
        raise InputError("risk_map draws a fit from gibbs.risk.", "Use quantile_map.")
    layer, degrees = _layer(locations, fit.graph.ids, lonlat)
    summary = fit.summary()
    known = summary.columns.drop(["id", "period", "no_data"], errors="ignore")
    every = summary[_choice(column, known, "column")].to_numpy()
    is_ratio = column in ("mean", "lower", "upper")
    scale = diverging_scale(every, ratios=True) if is_ratio else colour_scale(every, "viridis")
    with _drawing(ax) as axes:
        values = _in_period(summary, fit, period).set_index("id")[column]
        _map(axes, layer, degrees, values, scale, _LABELS.get(column, column))
        axes.set_title("Relative risk" + _when(fit, period))
    return axes


def cluster_map(
    result: "Clusters",
    locations: Any,
    *,
    column: str | None = None,
    period: Any = None,
    lonlat: bool | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Clusters outlined over a column of `result.areas`.

    Args:
        result: From any detector.
        locations: This and `lonlat` are as in `quantile_map`.
        column: By default the effect, the value, or observed over expected cases.
        period: Needed for a fused lasso over time.
        ax: The axes to draw on; by default, new ones. They are returned.

    >>> import gibbs
    >>> found = gibbs.clusters.max_llr([10, 40, 11, 9], population=[100] * 4, replicates=9)
    >>> ax = gibbs.plots.cluster_map(found, [(0, 0), (1, 0), (0, 1), (1, 1)])
    """
    layer, degrees = _layer(locations, tuple(result.areas["id"].unique()), lonlat)
    usual = detection.usual_columns(result)[0]
    known = dict.fromkeys([usual, *result.areas.columns.drop(["id", "period"], errors="ignore")])
    values, scale, label = detection.shading(result, _choice(column or usual, known, "column"))
    key = _choice(period, values.columns, "period") if "period" in result.areas else ""
    with _drawing(ax) as axes:
        _map(axes, layer, degrees, values[key], scale, label)
        detection.outline_clusters(axes, result, layer, key)
        axes.set_title(f"{result.method} {key}".strip())
    return axes


def graph_map(
    graph: Graph, locations: Any = None, *, lonlat: bool | None = None, ax: Axes | None = None
) -> Axes:
    """The edges and islands: at `locations`, as in `quantile_map`, or else in a layout.

    Args:
        graph: A `Graph`.
        locations: This and `lonlat` are as in `quantile_map`.
        ax: The axes to draw on; by default, new ones. They are returned.

    >>> import gibbs
    >>> ax = gibbs.plots.graph_map(gibbs.Graph.lattice(3, 3))
    """
    layer, degrees = (None, False) if locations is None else _layer(locations, graph.ids, lonlat)
    with _drawing(ax) as axes:
        draw_graph(axes, graph, layer, degrees)
    return axes


def band(
    fit: "Fit", quantile: float | None = None, *, period: Any = None, ax: Axes | None = None
) -> Axes:
    """Estimates and 95% intervals by area: a line with a band if the graph is a chain.

    Args:
        fit: From `gibbs.smooth`.
        quantile: The level; by default, the first.
        period: For a fit with time; by default, the last.
        ax: The axes to draw on; by default, new ones. They are returned.

    >>> import gibbs
    >>> fit = gibbs.smooth([1, 2, 8, 9], gibbs.Graph.lattice(2, 2), 0.5, thin=1)
    >>> ax = gibbs.plots.band(fit)
    """
    level, summary, chain = (
        _level(fit, quantile),
        _in_period(fit.summary(), fit, period),
        along_chain(fit.graph),
    )
    rows = summary[summary["quantile"] == level].set_index("id").loc[list(chain or fit.graph.ids)]
    with _drawing(ax) as axes:
        intervals.draw_intervals(axes, rows, (), joined=bool(chain))
        intervals.name_areas(axes, rows.index)
        axes.set_title(quantile_title(level) + _when(fit, period))
    return axes


def trace(
    result: "Fit | RiskFit | Clusters",
    area: Any,
    quantile: float | None = None,
    *,
    period: Any = None,
    ax: Axes | None = None,
) -> Axes:
    """Each chain's draws for one area.

    Args:
        result: A `Fit`, a `RiskFit`, or the result of `fused_bayes`.
        area: Its id.
        quantile: The level; it may be left out if the fit has one.
        period: For a fit with time; by default, the last.
        ax: The axes to draw on; by default, new ones. They are returned.

    >>> import gibbs
    >>> fit = gibbs.smooth([1, 2, 8, 9], gibbs.Graph.lattice(2, 2), 0.5, thin=1)
    >>> len(gibbs.plots.trace(fit, "3").lines)
    4
    """
    draws = _draws(result, area, quantile, period)
    with _drawing(ax) as axes:
        traces.draw_trace(axes, draws)
        axes.set_title(f"Area {area}")
    return axes


def autocorrelation(
    result: "Fit | RiskFit | Clusters",
    area: Any,
    quantile: float | None = None,
    *,
    lags: int = traces.LAGS,
    period: Any = None,
    ax: Axes | None = None,
) -> Axes:
    """Each chain's autocorrelation for one area.

    Args:
        result: A `Fit`, a `RiskFit`, or the result of `fused_bayes`.
        area: Its id.
        quantile: The level; it may be left out if the fit has one.
        lags: The furthest, in kept draws.
        period: For a fit with time; by default, the last.
        ax: The axes to draw on; by default, new ones. They are returned.

    >>> import gibbs
    >>> fit = gibbs.smooth([1, 2, 8, 9], gibbs.Graph.lattice(2, 2), 0.5, thin=1)
    >>> ax = gibbs.plots.autocorrelation(fit, "3", lags=10)
    """
    draws, most = _draws(result, area, quantile, period), whole_number(lags, "lags", 1)
    with _drawing(ax) as axes:
        traces.draw_autocorrelation(axes, draws, most)
        axes.set_title(f"Area {area}")
    return axes


def convergence(result: "Clusters", *, ax: Axes | None = None) -> Axes:
    """The criterion of `potts`, by generation and restart.

    Args:
        result: From `potts`.
        ax: The axes to draw on; by default, new ones. They are returned.

    >>> import gibbs
    >>> found = gibbs.clusters.potts([1, 1.1, 5, 0.9], gibbs.Graph.chain(4), lengths=np.ones(3))
    >>> ax = gibbs.plots.convergence(found)
    """
    if "convergence" not in result.tables:
        raise InputError(
            "This result has no generations to draw.", "Give one that potts searched for."
        )
    with _drawing(ax) as axes:
        detection.draw_convergence(axes, result.tables["convergence"])
    return axes


@contextmanager
def _drawing(ax: Axes | None) -> Iterator[Axes]:
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(layout="constrained")[1]
    with paper_style():
        yield ax


def _map(
    axes: Axes, layer: Layer, lonlat: bool, values: pd.Series, scale: ScalarMappable, label: str
) -> None:
    draw_map(axes, layer, lonlat, values.reindex(layer.ids).to_numpy(), scale)
    colour_bar(scale, axes.inset_axes((1.03, 0.1, 0.035, 0.8)), label)


def _layer(locations: Any, ids: tuple[str, ...], lonlat: bool | None) -> tuple[Layer, bool]:
    shapes, degrees = shapes_of(locations, ids, lonlat)
    return layer_of(shapes, degrees), degrees


def _choice(given: Any, known: Any, name: str) -> Any:
    if given not in list(known):
        raise wrong_value(name, given, f"one of {examples(known, 12)}")
    return given


def _level(fit: "Fit", quantile: float | None) -> float:
    if isinstance(fit, RiskFit):
        raise InputError("A fit from gibbs.risk has no quantiles.", "Draw it with risk_map.")
    return fit.quantiles[0] if quantile is None else _choice(quantile, fit.quantiles, "quantile")


def _period(fit: AreaFit, period: Any) -> Any:
    if period is not None and not fit.periods:
        raise InputError("The fit was made without time.", "Leave out period.")
    return (
        _choice(period, fit.periods, "period") if period is not None else (None, *fit.periods)[-1]
    )


def _in_period(summary: pd.DataFrame, fit: AreaFit, period: Any) -> pd.DataFrame:
    chosen = _period(fit, period)
    return summary[summary["period"] == chosen] if fit.periods else summary


def _when(fit: AreaFit, period: Any) -> str:
    return f", {_period(fit, period)}" if fit.periods else ""


def _draws(result: Any, area: Any, quantile: float | None, period: Any) -> np.ndarray:
    if isinstance(result, AreaFit):
        chosen = _period(result, period)
        when = result.periods.index(chosen) if result.periods else 0
        site = when * len(result.graph) + positions_of([area], result.graph.ids, what="area")
        if isinstance(result, RiskFit) and quantile is None:
            return result._estimates.at(site)[..., 0]
        fit = cast("Fit", result)
        level = _level(fit, quantile)
        return fit._surfaces.theta[:, :, fit.quantiles.index(level), site[0]]
    if "effect" not in result.draws or "period" in result.areas:
        raise InputError(
            "There are no draws by area.", "Give a fit, or fused_bayes without periods."
        )
    position = positions_of([area], as_ids(result.areas["id"]), what="area")[0]
    return result.draws["effect"][:, :, position]
