"""The scans' probability models and statistics beside one another, each on one thread."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from experiments.benchmark.timing import Row, side_by_side
from gibbs.clusters import averaged, circular, elliptic


def _map(areas: int, periods: int, total: int) -> tuple[dict[str, Any], np.ndarray]:
    rng = np.random.default_rng(0)
    people = np.outer(rng.gamma(3, size=areas), np.ones(periods)).squeeze()
    mean = total * people / people.sum()
    given = {"cases": rng.poisson(mean), "coordinates": rng.random((areas, 2)), "workers": 1}
    return given | {"population": people}, rng.poisson(2 * mean)


def scan_models() -> Iterator[Row]:
    """Each scan with 999 replicates, over the one that it is most like."""
    small, large, monthly = _map(245, 1, 600), _map(2000, 1, 6000), _map(245, 24, 6000)
    daily = _map(245, 365, 6000)[0] | {"max_periods": 7}
    bernoulli = {"population": None, "controls": large[1]}
    permutation: dict[str, Any] = {"population": None, "model": "permutation"}
    overdispersed = {"overdispersion": "estimate"}
    rows: list[tuple[str, dict[str, Any], Any, Any]] = [
        ("averaged over elliptic, 245 areas", small[0], averaged, elliptic),
        ("the same, 1,000 areas", _map(1000, 1, 3000)[0], averaged, elliptic),
        ("the same, 60 areas × 12", _map(60, 12, 2000)[0], averaged, elliptic),
        ("Bernoulli over Poisson, 2,000 areas", large[0], bernoulli, circular),
        ("overdispersed over Poisson, 2,000 areas", large[0], overdispersed, circular),
        ("prospective over retrospective, 245 × 24", monthly[0], {"prospective": True}, circular),
        ("permutation over Poisson, 245 × 365 days, up to 7", daily, permutation, circular),
    ]
    for name, given, new, usual in rows:
        own = partial(usual, **given | new) if isinstance(new, dict) else partial(new, **given)
        ours, theirs = side_by_side({"new": own, "usual": partial(usual, **given)}, 2).values()
        yield {"scan": name, "seconds": ours, "the other's": theirs, "ratio": ours / theirs}
