"""What a fit says of itself, beside its draws."""

from collections.abc import Iterator
from dataclasses import asdict

import numpy as np

from gibbs.errors import examples
from gibbs.model import Prior
from gibbs.quantile.calibration.dependence import signs_of_dependence
from gibbs.quantile.fingerprint import fingerprint
from gibbs.quantile.fit_file import Stored
from gibbs.quantile.inputs import FitInputs
from gibbs.quantile.problem import Problem
from gibbs.quantile.published import Published
from gibbs.quantile.settings import Settings

_MOST_TIED = 0.1


def stored_fit(
    variables: dict[str, np.ndarray],
    given: FitInputs,
    problem: Problem,
    prior: Prior,
    settings: Settings,
) -> Stored:
    order, beside = settings.order if given.operator is None else None, given.circumstances
    design = beside.design(settings.curved)
    record = {
        "settings": {**asdict(settings), "order": order},
        "data": fingerprint(given),
        "covariates": [*given.covariates.columns, *design.columns],
        "row_covariates": [list(coding) for coding in beside.codings],
        "periods": list(beside.timeline.labels),
        "standardization": {"centre": problem.centre, "scale": problem.scale},
        "shift": problem.shift,
        "censored_at": problem.limit if settings.joint and problem.limit > -np.inf else None,
        "notes": list(_notes(given, problem, prior, settings)),
        "interrupted": False,
    }
    stored = Stored(
        variables, given.graph, given.observations, record, beside.period, design.to_numpy(float)
    )
    if variables and not beside.timeline.labels:
        stored.record["notes"] += _doubts_about_independence(stored)
    return stored


def _doubts_about_independence(stored: Stored) -> Iterator[str]:
    if signs := list(signs_of_dependence(stored.at_reference()[0], stored.observations.node)):
        yield (
            f"The values look dependent: in the order given, {', and '.join(signs)}. The fit takes "
            "them to be independent, so its intervals are too narrow, and hot spots and jumps will "
            "include more false ones than stated. If they are a series, give each value's time."
        )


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
    if settings.joint:
        y = given.observations.value
        values, counts = np.unique(y[y > problem.limit], return_counts=True)
        if counts.max(initial=0) > max(_MOST_TIED * len(y), 2):
            yield (
                f"{counts.max() / len(y):.0%} of the values are {values[counts.argmax()]:g}. "
                "The joint model takes the noise to be continuous, so its estimates and intervals "
                "are unreliable. Use the separate model."
            )
