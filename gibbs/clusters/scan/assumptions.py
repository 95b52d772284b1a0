"""Warning of variation that a scan's null model leaves out, and would take for clusters."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from gibbs.clusters.scan.dispersion import estimate_overdispersion, excess_variance
from gibbs.clusters.scan.probability import Permutation, ProbabilityModel
from gibbs.errors import Message, setting

# Besag and Clifford's sequential test at 1%: it stops as soon as the answer is plain.
_MOST_MAPS, _AS_EXTREME = 299, 3
_LEAST_KEPT, _MOST_LEFT_OUT = 0.45, 3


def unmet_assumptions(model: ProbabilityModel, clusters: Sequence[np.ndarray]) -> Iterator[str]:
    """The significant `clusters` are left out, since a true one makes the rates vary too."""
    if isinstance(model, Permutation):
        return
    counts, kept = model.counts, np.ones(len(model.counts.ids), bool)
    for number, areas in enumerate(clusters[:_MOST_LEFT_OUT]):
        fewer = kept & ~np.isin(np.arange(len(kept)), areas)
        if not number or counts.expected[fewer].sum() >= _LEAST_KEPT * counts.total:
            kept = fewer

    def margin(axis: int) -> tuple[np.ndarray, np.ndarray, np.ndarray | None]:
        cases, expected = (by[kept].sum(axis=axis) for by in (counts.cases, counts.expected))
        known = expected > 0
        people = None if model.people is None else model.people[kept].sum(axis=axis)[known]
        return cases[known], expected[known] * cases.sum() / (expected.sum() or 1), people

    if not model.by_period and _surprising(_unevenness, *margin(0)):
        yield Message(
            "The rate changes over time across the whole map, as with a season or a trend. The "
            "scan takes that for clusters, so its p-values are too small.",
            "Give " + setting("adjust", "time") + ".",
        )
    if "overdispersion" not in model.settings and _surprising(_dispersion, *(by_area := margin(1))):
        yield Message(
            f"The areas' rates vary by about {estimate_overdispersion(*by_area):.0%} more than "
            "chance allows, in more than one place. The scan takes that for clusters, so its "
            "p-values are too small unless each such difference counts as one.",
            "Give " + setting("overdispersion", "estimate") + ".",
        )


def _surprising(
    statistic: Callable[[np.ndarray, np.ndarray, np.ndarray | None], float],
    cases: np.ndarray,
    mean: np.ndarray,
    people: np.ndarray | None,
) -> bool:
    if len(cases) < 2 or not (total := int(cases.sum())):
        return False
    rng, own, as_extreme = np.random.default_rng(0), statistic(cases, mean, people), 0
    for _ in range(_MOST_MAPS):
        if people is None:
            drawn = rng.multinomial(total, mean / mean.sum())
        else:
            drawn = rng.multivariate_hypergeometric(people.astype(np.int64), total)
        as_extreme += statistic(drawn.astype(float), mean, people) >= own - 1e-9
        if as_extreme == _AS_EXTREME:
            return False
    return True


def _dispersion(cases: np.ndarray, mean: np.ndarray, people: np.ndarray | None) -> float:
    return float(excess_variance(cases, mean, people).sum())


def _unevenness(cases: np.ndarray, mean: np.ndarray, _: np.ndarray | None) -> float:
    """The highest standardised χ², over runs of 1, 2, 4 and more periods."""
    highest = -np.inf
    while (free := len(cases) - 1) > 0:
        highest = max(highest, (np.sum((cases - mean) ** 2 / mean) - free) / np.sqrt(2 * free))
        pairs = np.arange(0, len(cases), 2)
        cases, mean = np.add.reduceat(cases, pairs), np.add.reduceat(mean, pairs)
    return highest
