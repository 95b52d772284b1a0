"""The circular and the elliptic scan."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from gibbs import defaults
from gibbs.clusters.counts import Counts, check_counts
from gibbs.clusters.pieces import CheckpointPath, Pieces
from gibbs.clusters.result import Clusters, announce
from gibbs.clusters.scan.monte_carlo import MonteCarlo
from gibbs.clusters.scan.results import Limits, check_limits, scan_result
from gibbs.clusters.scan.windows import Scan, Shape
from gibbs.engine.progress import Progress, silent
from gibbs.errors import InputError
from gibbs.graph.checks import number_within, whole_number
from gibbs.graph.coordinates import located, on_unit_sphere

AXIS_RATIOS = (1, 1.5, 2, 3, 4, 5)
_MOST_WINDOWS = 1e15
_SIGNS = {"high": 1.0, "low": -1.0}


def circular(
    cases: Any,
    coordinates: Any,
    *,
    population: Any = None,
    expected: Any = None,
    lonlat: bool = False,
    rates: str = "high",
    max_share: float = 0.5,
    max_size: int | None = None,
    max_duration: float = 0.5,
    max_clusters: int = 10,
    replicates: int = 999,
    seed: int = 0,
    checkpoint: CheckpointPath = None,
    checkpoint_every: float = defaults.CHECKPOINT_EVERY,
    workers: int | None = None,
    progress: Progress = silent,
) -> Clusters:
    """Kulldorff's (1997) Poisson scan, with circles around each area.

    Args:
        cases: An array in the order of `coordinates` or a Series indexed by id, with NaN where
            missing. With a column for each period, in order of time, the windows are cylinders. If
            the columns are dates, exposure follows their lengths.
        coordinates: An array (areas, 2) or a DataFrame indexed by id. A GeoSeries gives centroids.
        population: The people at risk. Only its proportions matter.
        expected: Expected counts, in place of `population`.
        lonlat: The coordinates are longitude and latitude, and distance is great-circle.
        rates: "high" or "low".
        max_share: The most of the population that a cluster may hold.
        max_size: The most areas.
        max_duration: The largest share of the periods.
        max_clusters: How many to return, at most. They share no area.
        replicates: Maps with no cluster, from which each p-value comes.
        seed: Fixes those maps.
        checkpoint: A file to continue from if it exists, and to save to, as in `gibbs.sample`.
        checkpoint_every: Seconds between saves.
        workers: Threads; by default, one for each usable core.
        progress: A function of (steps made, steps planned).

    >>> from gibbs import clusters
    >>> cases, places = [10, 9, 11, 40, 42, 10, 9, 10], [(x**2, 500) for x in range(20, 28)]
    >>> clusters.circular(cases, places, population=[100] * 8).members(1)
    ['3', '4']
    """
    test = MonteCarlo.check(replicates, seed)
    pieces = Pieces(workers, progress, checkpoint, checkpoint_every)
    counts, points, lonlat = _located_counts(cases, coordinates, population, expected, lonlat)
    points = on_unit_sphere(points, counts.ids) if lonlat else points
    limits = check_limits(counts, max_share, max_size, max_duration)
    settings = {"lonlat": lonlat, "rates": rates, "max_clusters": max_clusters}
    result = _scan(
        "circular", counts, points, [Shape()], limits, test, pieces, settings, ["centre"]
    )
    return announce(result, counts.remarks, counts.study_period)


def elliptic(
    cases: Any,
    coordinates: Any,
    *,
    population: Any = None,
    expected: Any = None,
    lonlat: bool = False,
    rates: str = "high",
    axis_ratios: Any = AXIS_RATIOS,
    penalty: float = 0.5,
    max_share: float = 0.5,
    max_size: int | None = None,
    max_duration: float = 0.5,
    max_clusters: int = 10,
    replicates: int = 999,
    seed: int = 0,
    checkpoint: CheckpointPath = None,
    checkpoint_every: float = defaults.CHECKPOINT_EVERY,
    workers: int | None = None,
    progress: Progress = silent,
) -> Clusters:
    """The elliptic scan of Kulldorff, Huang, Pickle and Duczmal (2006).

    Longitude and latitude are first projected to a plane, with east as x.

    Args:
        axis_ratios: The shapes. A ratio s above 1 is tried at 3s angles, rounded down.
        penalty: The `statistic` that ranks and tests a window is its log likelihood ratio times
            (4s / (s + 1)²) to this power. The other arguments are those of `circular`.

    >>> from gibbs import clusters
    >>> cases, places = [10, 9, 11, 40, 42, 10, 9, 10], [(x**2, 500) for x in range(20, 28)]
    >>> clusters.elliptic(cases, places, population=[100] * 8).members(1)
    ['3', '4']
    """
    test = MonteCarlo.check(replicates, seed)
    pieces = Pieces(workers, progress, checkpoint, checkpoint_every)
    counts, points, lonlat = _located_counts(cases, coordinates, population, expected, lonlat)
    points = _stereographic(on_unit_sphere(points, counts.ids)) if lonlat else points
    limits = check_limits(counts, max_share, max_size, max_duration)
    power = number_within(penalty, "penalty", 0, or_equal=True)
    given = np.ravel(axis_ratios).tolist() or [None]
    ratios = sorted({number_within(s, "axis_ratios", 1, 100, or_equal=True) for s in given})
    shapes = [
        Shape(s, angle, (4 * s / (s + 1) ** 2) ** power)
        for s in ratios
        for angle in np.linspace(0, 180, int(3 * s) if s > 1 else 1, endpoint=False)
    ]
    settings = {"lonlat": lonlat, "rates": rates, "max_clusters": max_clusters}
    shaped = settings | {"axis_ratios": ratios, "penalty": power}
    own = ["centre", "statistic", "axis_ratio", "angle"]
    result = _scan("elliptic", counts, points, shapes, limits, test, pieces, shaped, own)
    return announce(result, counts.remarks, counts.study_period)


def _located_counts(
    cases: Any, coordinates: Any, population: Any, expected: Any, lonlat: bool
) -> tuple[Counts, np.ndarray, bool]:
    named = [given for given in (coordinates, cases) if isinstance(given, pd.Series | pd.DataFrame)]
    ids, points, lonlat, remarks = located(coordinates, named[0].index if named else None, lonlat)
    return check_counts(cases, population, expected, ids, remarks), points, lonlat


def _stereographic(on_sphere: np.ndarray) -> np.ndarray:
    """Project about the points' own middle. This projection keeps small shapes as they are."""
    up = on_sphere.mean(axis=0)
    if np.min(on_sphere @ up) <= 0:
        raise InputError(
            "Ellipses need a plane, and these areas span more than half the globe. Use circular."
        )
    up /= np.linalg.norm(up)
    longitude = np.arctan2(up[1], up[0])
    east = np.array([-np.sin(longitude), np.cos(longitude), 0])
    return on_sphere @ np.column_stack([east, np.cross(up, east)]) / (1 + on_sphere @ up)[:, None]


def _scan(
    method: str,
    counts: Counts,
    points: np.ndarray,
    shapes: Sequence[Shape],
    limits: Limits,
    test: MonteCarlo,
    pieces: Pieces,
    settings: dict[str, Any],
    own: Sequence[str],
) -> Clusters:
    if settings["rates"] not in _SIGNS:
        raise InputError(f"rates must be high or low, not {settings['rates']!r}.")
    most = whole_number(settings["max_clusters"], "max_clusters", 1)
    areas, periods = counts.cases.shape
    sizes = min(limits.size, areas * limits.settings["max_share"])
    runs = limits.longest * (periods - limits.longest / 2)
    if (work := len(shapes) * areas * sizes * runs * (1 + test.replicates)) > _MOST_WINDOWS:
        raise InputError(
            f"This scan would try about {work:.0e} windows, over all replicates, and take days. "
            "Use fewer and longer periods, lower max_size or max_duration, or use hierarchical."
        )
    scan = Scan(counts, points - points.mean(axis=0), shapes, limits, _SIGNS[settings["rates"]])
    settings = settings | limits.settings | test.settings
    with pieces.of(method, settings, counts.cases, counts.expected, points):
        found, maxima = scan.run(test, pieces, most)
    return scan_result(method, counts, found, maxima, settings, own)
