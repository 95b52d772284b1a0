"""One run of a scan with fixed shapes, from its arguments to its result."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from gibbs.clusters.counts import Counts
from gibbs.clusters.pieces import Pieces
from gibbs.clusters.result import Clusters
from gibbs.clusters.scan.averaging import Averaging
from gibbs.clusters.scan.geometry import WindowFamily, ellipses, stereographic
from gibbs.clusters.scan.model_choice import GIVE_TIME, calendar_of, probability_model
from gibbs.clusters.scan.monte_carlo import MonteCarlo
from gibbs.clusters.scan.results import check_limits, scan_result
from gibbs.clusters.scan.windows import Scan
from gibbs.data.checks import number_within, whole_number, wrong_value
from gibbs.data.coordinates import located, on_unit_sphere
from gibbs.data.screening import unwrapped
from gibbs.errors import InputError, setting

FEWEST_CASES = 2  # in a cluster of high rates, as in SaTScan
_EARTH_KM = 6367  # SaTScan's, so that a radius holds the same areas
_MOST_WINDOWS = 1e15
_SIGNS = {"high": [1.0], "low": [-1.0], "both": [1.0, -1.0]}
_COLUMNS = {
    "circular": ["centre"],
    "elliptic": ["centre", "statistic", "axis_ratio", "angle"],
    "averaged": ["statistic"],
}
_IF_REAL = (
    "The areas' probabilities suppose that each cluster reported is real. Read them only if its "
    "p-value is small."
)


def scan_windows(
    method: str, given: Mapping[str, Any]
) -> tuple[Clusters, Sequence[str], str | None]:
    """The result, the remarks on the input and the study period. `given` has the arguments."""
    test = MonteCarlo.check(given["replicates"], given["seed"])
    pieces = Pieces(*(given[k] for k in ("workers", "progress", "checkpoint", "checkpoint_every")))
    tables = unwrapped(given["coordinates"]), unwrapped(given["cases"])
    named = next((t.index for t in tables if isinstance(t, pd.Series | pd.DataFrame)), None)
    ids, points, lonlat, remarks = located(given["coordinates"], named, given["lonlat"])
    model = probability_model(given, tuple(ids), tuple(remarks))
    counts, most = model.counts, whole_number(given["max_clusters"], "max_clusters", 1)
    if lonlat:
        points = on_unit_sphere(points, counts.ids)
        points = _EARTH_KM * (points if method == "circular" else stereographic(points))
    family, shaped = _family(given, counts, points - points.mean(axis=0))
    if (rates := given["rates"]) not in _SIGNS:
        raise wrong_value("rates", rates, "high or low, or both")
    if (prospective := bool(given["prospective"])) and counts.periods is None:
        raise InputError("A prospective scan needs periods.", GIVE_TIME + ".")
    fewest = whole_number(given.get("min_cases", FEWEST_CASES), "min_cases", 1)
    kind = Averaging if method == "averaged" else Scan
    scan = kind(model, family, _SIGNS[rates], fewest, prospective)
    _refuse_days_of_work(scan, test)

    settings = {"lonlat": lonlat, "rates": rates, "max_clusters": most, **shaped, **test.settings}
    settings |= {**model.settings, **({"prospective": True} if prospective else {})}
    settings |= {} if fewest == FEWEST_CASES else {"min_cases": fewest}
    with pieces.of(method, settings, counts.cases, counts.expected, points, counts.controls):
        offers, maxima = scan.run(test, pieces)
    if isinstance(scan, Averaging):
        found, probability = scan.clusters(offers, most)
        notes = [_IF_REAL] if found else []
        result = scan_result(method, model, found, maxima, settings, _COLUMNS[method], notes)
        result = replace(result, areas=result.areas.assign(probability=probability))
    else:
        found = scan.apart(offers, most)
        result = scan_result(method, model, found, maxima, settings, _COLUMNS[method])
    if prospective:
        result = replace(result, clusters=_with_recurrence(result.clusters, counts))
    return result, counts.remarks, counts.study_period


def _family(
    given: Mapping[str, Any], counts: Counts, points: np.ndarray
) -> tuple[WindowFamily, dict[str, Any]]:
    """The windows, and the settings that describe them."""
    limits = check_limits(counts, given["max_share"], given["max_size"], given["max_duration"])
    settings, radius = dict(limits.settings), np.inf
    if given["max_radius"] is not None:
        radius = settings["max_radius"] = number_within(given["max_radius"], "max_radius", 0)
    if given["max_periods"] is not None:
        settings["max_periods"] = whole_number(given["max_periods"], "max_periods", 1)
        limits = limits._replace(longest=min(limits.longest, settings["max_periods"]))
    listed = np.ravel(given.get("axis_ratios", 1)).tolist() or [None]
    ratios = sorted({number_within(s, "axis_ratios", 1, 100, or_equal=True) for s in listed})
    penalty = number_within(given.get("penalty", 0.5), "penalty", 0, or_equal=True)
    settings |= {k: v for k, v in [("axis_ratios", ratios), ("penalty", penalty)] if k in given}
    shapes = ellipses(ratios, penalty)
    return WindowFamily(points, shapes, counts.by_area[1], limits, radius), settings


def _refuse_days_of_work(scan: Scan, test: MonteCarlo) -> None:
    (areas, periods), limits = scan.model.counts.cases.shape, scan.family.limits
    sizes = min(limits.size, areas * limits.settings["max_share"])
    if np.isfinite(scan.family.radius):
        some = scan.family.nested(0, slice(None, None, -(-areas // 50)))
        sizes = min(sizes, some.lengths.mean())
    runs = limits.longest * (1 if scan.prospective else periods - limits.longest / 2)
    work = len(scan.family.shapes) * areas * sizes * runs * (1 + test.replicates)
    if work > _MOST_WINDOWS:
        raise InputError(
            f"This scan would try about {work:.0e} windows, over all replicates, and take days.",
            "Use fewer and longer periods, lower "
            + setting("max_size")
            + " or "
            + setting("max_duration")
            + ", or use hierarchical.",
        )


def _with_recurrence(clusters: pd.DataFrame, counts: Counts) -> pd.DataFrame:
    """With a scan in every period, a false alarm as strong comes once in 1/p periods."""
    calendar, recurrence = calendar_of(counts), 1 / clusters["p_value"]
    days = np.nan if calendar is None else calendar.lengths.mean()
    if calendar and calendar.numbered:  # years, or else periods of no known length
        days = 365.25 if 1800 <= calendar.days.min() <= calendar.days.max() <= 2200 else np.nan
    return clusters.assign(recurrence=recurrence, recurrence_days=days * recurrence)
