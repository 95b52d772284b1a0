"""What a fit says of itself, beside its draws."""

from collections.abc import Iterator
from dataclasses import asdict
from typing import Any

import numpy as np

from gibbs.errors import examples
from gibbs.model import Prior
from gibbs.quantile.fingerprint import fingerprint
from gibbs.quantile.inputs import FitInputs
from gibbs.quantile.problem import Problem
from gibbs.quantile.published import Published
from gibbs.quantile.settings import Settings

_MOST_TIED = 0.1


def describe(
    given: FitInputs, problem: Problem, prior: Prior, settings: Settings
) -> dict[str, Any]:
    """Plain JSON."""
    order = settings.order if given.operator is None else None
    censored = settings.model == "joint" and problem.limit > -np.inf
    return {
        "settings": {**asdict(settings), "order": order},
        "data": fingerprint(given),
        "covariates": list(given.covariates.columns),
        "standardization": {"centre": problem.centre, "scale": problem.scale},
        "censored_at": problem.limit if censored else None,
        "notes": list(_notes(given, problem, prior, settings)),
        "interrupted": False,
    }


def _notes(given: FitInputs, problem: Problem, prior: Prior, settings: Settings) -> Iterator[str]:
    yield from map(str, given.doubts)
    missing = np.delete(np.array(given.graph.ids, object), problem.nodes)
    if len(missing):
        yield (
            f"No estimate for {len(missing):,} of the areas, which neither have data nor are "
            f"connected to an area that has: {examples(missing)}."
        )
    if len(problem.unknown):
        ids = (given.graph.ids[area] for area in np.sort(problem.unknown))
        yield (
            f"No estimate for {len(problem.unknown):,} of the areas, which have no data and lack a "
            f"covariate: {examples(ids)}."
        )
    differences, areas = problem.operator.shape
    if isinstance(prior, Published) and differences > areas:
        yield (
            f"The {prior.name} prior has no proper posterior with more differences "
            f"({differences:,}) than areas ({areas:,}), so its scales drift to "
            f"their clamps. Use {prior.name.removesuffix('-published')}, or an odd order."
        )
    if settings.model == "joint":
        y = given.observations.value
        values, counts = np.unique(y[y > problem.limit], return_counts=True)
        if counts.max(initial=0) > max(_MOST_TIED * len(y), 2):
            yield (
                f"{counts.max() / len(y):.0%} of the values are {values[counts.argmax()]:g}. "
                "The joint model takes the noise to be continuous, so its estimates and intervals "
                "are unreliable. Use the separate model."
            )
