"""Warning of variation that a scan's null model leaves out, and would take for clusters."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from gibbs.clusters.scan.dispersion import Cells, estimate_variances
from gibbs.clusters.scan.probability import Permutation, ProbabilityModel
from gibbs.errors import Message, joined, setting
from gibbs.kernels.scan.moments import next_variance

# Besag and Clifford's sequential test at 1%: it stops as soon as the answer is plain.
_MOST_MAPS, _AS_EXTREME = 299, 3
_LEAST_KEPT, _MOST_LEFT_OUT = 0.45, 3
# These solve for the plain ratio, which has little power once overdispersion is allowed for.
_UNWEIGHTED = "connected", "max-llr"

Statistic = Callable[[Cells], float]


def unmet_assumptions(
    method: str, model: ProbabilityModel, clusters: Sequence[np.ndarray]
) -> Iterator[str]:
    """One warning, whose advice covers all that was found.

    The significant `clusters` are left out, since a true one makes the rates vary too.
    """
    if isinstance(model, Permutation):
        return
    left_out = _left_out(model, clusters)
    # Weighted counts no longer show the overdispersion that the model allows for.
    cells = model.cells.without(left_out)
    causes, options = [], []
    if not model.by_period and _is_surprising(_unevenness, _by_period(cells)):
        causes.append(
            "The rate changes over time across the whole map, as with a season or a trend."
        )
        options.append(setting("adjust", "time"))
    variation = [] if model.is_estimated else _variation(model, cells)
    if variation:
        causes.append(
            "The rates vary more than chance allows, in more than one place: "
            f"{' and '.join(variation)}."
        )
        options.append(setting("overdispersion", "estimate"))
    if not causes:
        return
    causes.append("The scan takes that for clusters, so its p-values are too small")
    ending = " unless each such difference counts as one." if variation else "."
    verb = "Use averaged or hierarchical, with " if method in _UNWEIGHTED else "Give "
    yield Message(" ".join(causes) + ending, verb + joined(" and ", options) + ".")


def _left_out(model: ProbabilityModel, clusters: Sequence[np.ndarray]) -> np.ndarray:
    """The areas of the strongest cluster, and of further ones while enough of the map is left."""
    expected, areas = model.observed.by_area[1], np.empty(0, int)
    for number, cluster in enumerate(clusters[:_MOST_LEFT_OUT]):
        more = np.union1d(areas, cluster)
        if not number or expected[more].sum() <= (1 - _LEAST_KEPT) * expected.sum():
            areas = more
    return areas


def _variation(model: ProbabilityModel, cells: Cells) -> list[str]:
    """Each kind of overdispersion that the cells show and the model does not allow, in words."""
    if not cells.cases.any():
        return []
    found, within_areas = [], _without_season(cells)
    if not model.is_overdispersed and _is_surprising(_dispersion, cells.totals(0)):
        spread = estimate_variances(cells.totals(0).transposed()).lasting ** 0.5
        found.append(f"by about {spread:.0%} between areas")
    if cells.cases.shape[1] > 1 and _is_surprising(_dispersion, within_areas):
        spread = estimate_variances(within_areas).passing ** 0.5
        found.append(f"by about {spread:.0%} between an area's periods")
    return found


def _by_period(cells: Cells) -> Cells:
    """One row with each period's totals."""
    return cells.transposed().totals(0)


def _without_season(cells: Cells) -> Cells:
    """Each period's expected counts are scaled to its cases, given the areas' own levels."""
    totals = cells.totals(0)
    levels = totals.cases / np.maximum(totals.expected, 1e-300)
    due = np.maximum(levels @ cells.expected, 1e-300)
    return cells._replace(expected=cells.expected * cells.cases.sum(axis=0) / due)


def _is_surprising(statistic: Statistic, cells: Cells) -> bool:
    """Whether it is rarely as high when each row's cases fall at random along the row."""
    totals = cells.cases.sum(axis=1).round().astype(np.int64)
    has_cases = (totals > 0) & (np.count_nonzero(cells.expected, axis=1) > 1)
    if not has_cases.any():
        return False
    cells, totals = cells.without(np.flatnonzero(~has_cases)), totals[has_cases]
    chances = cells.expected / cells.expected.sum(axis=1, keepdims=True)
    rng, own, as_extreme = np.random.default_rng(0), statistic(cells), 0
    for _ in range(_MOST_MAPS):
        if np.isinf(cells.people).any():
            drawn = rng.multinomial(totals, chances)
        else:
            rows = zip(cells.people.astype(np.int64), totals, strict=True)
            drawn = np.array([rng.multivariate_hypergeometric(*row) for row in rows])
        as_extreme += statistic(cells._replace(cases=drawn.astype(float))) >= own - 1e-12
        if as_extreme == _AS_EXTREME:
            return False
    return True


def _dispersion(cells: Cells) -> float:
    return float(next_variance(*cells, 0.0))


def _unevenness(cells: Cells) -> float:
    """The highest standardised χ² of one row, over runs of 1, 2, 4 and more periods."""
    known = cells.expected > 0
    cases = cells.cases[known]
    mean = cells.expected[known] * cases.sum() / cells.expected.sum()
    highest = -np.inf
    while len(cases) > 1:
        free = len(cases) - 1
        highest = max(highest, (np.sum((cases - mean) ** 2 / mean) - free) / np.sqrt(2 * free))
        pairs = np.arange(0, len(cases), 2)
        cases, mean = np.add.reduceat(cases, pairs), np.add.reduceat(mean, pairs)
    return highest
