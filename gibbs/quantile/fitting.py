"""From standardised problems to draws of their surfaces."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from gibbs.model import Prior
from gibbs.quantile.models import draw_surfaces
from gibbs.quantile.problem import Problem
from gibbs.quantile.settings import Settings
from gibbs.quantile.surfaces import Surfaces, surfaces_of


class Fitted(NamedTuple):
    """`settings` are those that were used, with the problem's seed and with nothing "auto"."""

    surfaces: Surfaces
    settings: Settings
    interrupted: bool


def fit_problems(
    problems: Sequence[Problem],
    seeds: Sequence[int],
    prior: Prior,
    settings: Settings,
    slope_sd: float | None = None,
    **running: Any,
) -> list[Fitted]:
    """Sample them side by side. They may differ in their values, but in nothing else.

    Slopes have a flat prior, unless given a normal one's `slope_sd`. `running` goes to
    `gibbs.sample`.
    """
    used = replace(settings)
    n_areas = len(problems[0].data.graph)
    draws, interrupted = draw_surfaces(problems, seeds, n_areas, prior, used, slope_sd, **running)
    fitted = []
    for problem, seed, variables in zip(problems, seeds, draws, strict=True):
        surfaces = surfaces_of(
            variables, problem.data, used, shift=problem.shift, censored_at=problem.censored_at
        )
        fitted.append(Fitted(surfaces, replace(used, seed=seed), interrupted))
    return fitted
