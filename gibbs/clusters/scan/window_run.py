"""One run of a scan with fixed shapes, from its arguments to its result."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from gibbs.clusters.counts import Counts
from gibbs.clusters.courses import extents
from gibbs.clusters.pieces import Pieces
from gibbs.clusters.result import Clusters
from gibbs.clusters.scan.averaging import Averaging
from gibbs.clusters.scan.geometry import WindowFamily, ellipses, stereographic
from gibbs.clusters.scan.model_choice import GIVE_TIME, calendar_of, probability_model
from gibbs.clusters.scan.monte_carlo import MonteCarlo
from gibbs.clusters.scan.pilot import PilotSearch, nearest_areas
from gibbs.clusters.scan.probability import ProbabilityModel
from gibbs.clusters.scan.results import check_limits, scan_result
from gibbs.clusters.scan.weighting import Weighted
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
_REUSES_AREAS = {"other-times": True, "never": False}
_FEWEST_TO_RANK = 10  # SaTScan extrapolates a p-value when the data rank higher than this
_LEAST_P = 1e-17  # which keeps a recurrence finite
_IF_REAL = (
    "The areas' probabilities suppose that each cluster reported is real, since there was no test."
)
_FADED = (
    "A signal outlasts its outbreak for as long as a cluster may reach back to it, and hides any "
    "new one in its areas. To seek only recent outbreaks, set " + setting("max_periods") + "."
)
_NONE_REAL = "No cluster is significant, so every area's probability is zero."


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
    counts = model.counts
    if lonlat:
        points = on_unit_sphere(points, counts.ids)
        points = _EARTH_KM * (points if method == "circular" else stereographic(points))
    family, shaped = _family(given, counts, points - points.mean(axis=0))
    scan = _scan(Averaging if method == "averaged" else Scan, model, family, given)
    most = given["max_clusters"]
    if most is not None or method != "averaged":
        most = whole_number(most, "max_clusters", 1)
    _refuse_days_of_work(scan, test)

    settings = {"lonlat": lonlat, "rates": given["rates"], "max_clusters": most or 1, **shaped}
    settings |= {**test.settings, **model.settings}
    settings |= {"prospective": True} if scan.prospective else {}
    settings |= {} if scan.fewest == FEWEST_CASES else {"min_cases": scan.fewest}
    with pieces.of(method, settings, counts.cases, counts.expected, points, counts.controls):
        scan = _allowing_for_overdispersion(scan)
        offers, maxima = scan.run(test, pieces)
    # These change only what is reported, so a checkpoint need not have had the same.
    settings |= {"max_clusters": most, **({} if scan.reuses_areas else {"overlap": "never"})}

    columns = _COLUMNS[method]
    if model.is_overdispersed and "statistic" not in columns:
        columns = [*columns, "statistic"]
    if isinstance(scan, Averaging):
        found, probability = scan.clusters(offers, maxima, most)
        notes = _notes_on(probability, tested=len(maxima) > 0) if found else []
        result = scan_result(method, scan.model, found, maxima, settings, columns, notes)
        result = replace(result, areas=result.areas.assign(probability=probability))
    else:
        found = scan.apart(offers, most)
        result = scan_result(method, scan.model, found, maxima, settings, columns)
    if scan.prospective:
        result = replace(result, clusters=_with_recurrence(result.clusters, counts, len(maxima)))
        result = _with_last_cases(result)
    return result, counts.remarks, counts.study_period


def _scan(
    kind: type[Scan], model: ProbabilityModel, family: WindowFamily, given: Mapping[str, Any]
) -> Scan:
    rates, overlap, prospective = given["rates"], given["overlap"], bool(given["prospective"])
    if rates not in _SIGNS:
        raise wrong_value("rates", rates, "high or low, or both")
    if overlap not in _REUSES_AREAS:
        raise wrong_value("overlap", overlap, "other-times or never")
    if prospective and model.counts.periods is None:
        raise InputError("A prospective scan needs periods.", GIVE_TIME + ".")
    fewest = whole_number(given.get("min_cases", FEWEST_CASES), "min_cases", 1)
    return kind(model, family, _SIGNS[rates], fewest, prospective, _REUSES_AREAS[overlap])


def _allowing_for_overdispersion(scan: Scan) -> Scan:
    if not (scan.model.is_overdispersed and scan.model.counts.total):
        return scan
    longest = scan.family.limits.longest
    pilot = PilotSearch(nearest_areas(scan.family), scan.signs, longest, scan.prospective)
    return replace(scan, model=Weighted.of(scan.model, pilot))


def _notes_on(probability: np.ndarray, tested: bool) -> list[str]:
    if not tested:
        return [_IF_REAL]
    return [] if probability.any() else [_NONE_REAL]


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


def _with_last_cases(result: Clusters) -> Clusters:
    """A prospective cluster reaches the last period even if its cases ended long before."""
    found = extents(result)
    clusters = result.clusters.assign(last_case=[extent.last_case for extent in found])
    has_faded = any(extent.is_real and extent.quiet_periods for extent in found)
    return replace(result, clusters=clusters, notes=[*result.notes, *[_FADED] * has_faded])


def _with_recurrence(clusters: pd.DataFrame, counts: Counts, replicates: int) -> pd.DataFrame:
    """With a scan in every period, a false alarm as strong comes once in 1/p periods."""
    rank = (clusters["p_value"] * (1 + replicates)).round()
    is_extrapolated = (rank < _FEWEST_TO_RANK) & clusters["gumbel_p"].notna()
    p = clusters["p_value"].mask(is_extrapolated, clusters["gumbel_p"].astype(float))
    calendar, recurrence = calendar_of(counts), 1 / p.clip(lower=_LEAST_P)
    days = np.nan if calendar is None else calendar.lengths.mean()
    if calendar and calendar.numbered:  # years, or else periods of no known length
        days = 365.25 if 1800 <= calendar.days.min() <= calendar.days.max() <= 2200 else np.nan
    return clusters.assign(recurrence=recurrence, recurrence_days=days * recurrence)
