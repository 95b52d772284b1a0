"""The scans whose windows have fixed shapes: circular, elliptic and averaged."""

from typing import Any

from gibbs import defaults
from gibbs.clusters.pieces import CheckpointPath
from gibbs.clusters.result import Clusters, announce
from gibbs.clusters.scan.window_run import FEWEST_CASES, scan_windows
from gibbs.engine.progress import Progress, silent

AXIS_RATIOS, AVERAGED_AXIS_RATIOS = (1, 1.5, 2, 3, 4, 5), (1, 2, 4)


def circular(
    cases: Any,
    coordinates: Any,
    *,
    population: Any = None,
    expected: Any = None,
    controls: Any = None,
    model: str | None = None,
    strata: Any = None,
    adjust: str | None = None,
    overdispersion: float | str = 0.0,
    lonlat: bool = False,
    rates: str = "high",
    prospective: bool = False,
    max_share: float = 0.5,
    max_size: int | None = None,
    max_radius: float | None = None,
    max_duration: float = 0.5,
    max_periods: int | None = None,
    min_cases: int = FEWEST_CASES,
    max_clusters: int = 10,
    overlap: str = "other-times",
    replicates: int = 999,
    seed: int = 0,
    checkpoint: CheckpointPath = None,
    checkpoint_every: float = defaults.CHECKPOINT_EVERY,
    workers: int | None = None,
    progress: Progress = silent,
) -> Clusters:
    """Kulldorff's (1997) scan, with circles around each area.

    Args:
        cases: An array in the order of `coordinates` or a Series indexed by id, with NaN where
            missing. With a column for each period, in order of time, the windows are cylinders. If
            the columns are dates, exposure follows their lengths.
        coordinates: An array (areas, 2) or a DataFrame indexed by id. A GeoSeries gives centroids.
        population: The people at risk. Only its proportions matter.
        expected: Expected counts, in place of `population`.
        controls: The people who are not cases, shaped like `cases`, for the Bernoulli model.
        model: "poisson", "bernoulli" (the default if there are `controls`), or "permutation", which
            needs periods and no population.
        strata: For the permutation model: "weekday", a label for each period, or a dict that has
            each stratum's table of cases.
        adjust: "time" allows for a season or a trend that all areas share.
        overdispersion: How much the areas' own rates vary with no cluster, as a coefficient of
            variation such as 0.2; or "estimate", which with time also finds how much they vary
            between periods. Windows are then ranked by a weighted `statistic`.
        lonlat: The coordinates are longitude and latitude, and distance is great-circle.
        rates: "high", "low", or "both" in one test.
        prospective: Seek only clusters that last to the final period. Each gets a `recurrence`: the
            periods, and `recurrence_days` the days, between false alarms as strong.
        max_share: The most of the population that a cluster may hold.
        max_size: The most areas.
        max_radius: In the coordinates' units, or in km with `lonlat`.
        max_duration: The largest share of the periods.
        max_periods: The most periods, if that is fewer.
        min_cases: The fewest cases in a cluster of high rates.
        max_clusters: How many to return, at most.
        overlap: When two clusters may share an area: at "other-times", if their periods neither
            overlap nor touch; or "never", which SaTScan calls No Geographical Overlap.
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
    return announce(*scan_windows("circular", locals()))


def elliptic(
    cases: Any,
    coordinates: Any,
    *,
    population: Any = None,
    expected: Any = None,
    controls: Any = None,
    model: str | None = None,
    strata: Any = None,
    adjust: str | None = None,
    overdispersion: float | str = 0.0,
    lonlat: bool = False,
    rates: str = "high",
    prospective: bool = False,
    axis_ratios: Any = AXIS_RATIOS,
    penalty: float = 0.5,
    max_share: float = 0.5,
    max_size: int | None = None,
    max_radius: float | None = None,
    max_duration: float = 0.5,
    max_periods: int | None = None,
    min_cases: int = FEWEST_CASES,
    max_clusters: int = 10,
    overlap: str = "other-times",
    replicates: int = 999,
    seed: int = 0,
    checkpoint: CheckpointPath = None,
    checkpoint_every: float = defaults.CHECKPOINT_EVERY,
    workers: int | None = None,
    progress: Progress = silent,
) -> Clusters:
    """The elliptic scan of Kulldorff, Huang, Pickle and Duczmal (2006).

    Longitude and latitude are first projected to a plane, with east as x. `max_radius` limits the
    shorter half-axis.

    Args:
        axis_ratios: The shapes. A ratio s above 1 is tried at 3s angles, rounded down.
        penalty: The `statistic` that ranks and tests a window is its log likelihood ratio times
            (4s / (s + 1)²) to this power. The other arguments are those of `circular`.

    >>> from gibbs import clusters
    >>> cases, places = [10, 9, 11, 40, 42, 10, 9, 10], [(x**2, 500) for x in range(20, 28)]
    >>> clusters.elliptic(cases, places, population=[100] * 8).members(1)
    ['3', '4']
    """
    return announce(*scan_windows("elliptic", locals()))


def averaged(
    cases: Any,
    coordinates: Any,
    *,
    population: Any = None,
    expected: Any = None,
    controls: Any = None,
    model: str | None = None,
    strata: Any = None,
    adjust: str | None = None,
    overdispersion: float | str = 0.0,
    lonlat: bool = False,
    rates: str = "high",
    prospective: bool = False,
    axis_ratios: Any = AVERAGED_AXIS_RATIOS,
    max_share: float = 0.5,
    max_size: int | None = None,
    max_radius: float | None = None,
    max_duration: float = 0.5,
    max_periods: int | None = None,
    max_clusters: int | None = None,
    overlap: str = "other-times",
    replicates: int = 999,
    seed: int = 0,
    checkpoint: CheckpointPath = None,
    checkpoint_every: float = defaults.CHECKPOINT_EVERY,
    workers: int | None = None,
    progress: Progress = silent,
) -> Clusters:
    """A scan that averages over ellipses, where the others take the best. We recommend it.

    Each area gets a `probability` of lying in a significant cluster. A cluster is the set of areas
    that is expected to overlap the true one most, and places that lie apart are separate clusters.
    The first p-value says whether there is a cluster at all.

    Args:
        axis_ratios: The shapes, as in `elliptic`.
        max_clusters: By default, the strongest and any others that are significant, up to ten. Each
            is sought after the ones before have been evened out. The other arguments are those of
            `circular`.

    >>> from gibbs import clusters
    >>> cases, places = [10, 9, 11, 40, 42, 10, 9, 10], [(x**2, 500) for x in range(20, 28)]
    >>> found = clusters.averaged(cases, places, population=[100] * 8)
    >>> found.members(1), found.areas["probability"].round(1).tolist()
    (['3', '4'], [0.0, 0.0, 0.0, 1.0, 1.0, 0.0, 0.0, 0.0])
    """
    return announce(*scan_windows("averaged", locals()))
