"""From standardised problems to draws of their surfaces."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from gibbs.engine.mapped import in_memory
from gibbs.extending import KeepOnly, State
from gibbs.model import Prior
from gibbs.quantile.models.building import build_models
from gibbs.quantile.models.reading import Reading, SurfaceReader
from gibbs.quantile.posteriors import ModelDraws, VariableReader, of_surfaces
from gibbs.quantile.problem import Problem
from gibbs.quantile.settings import Settings
from gibbs.quantile.surfaces import LARGE, Surfaces, surfaces_of
from gibbs.sampling.runner import sample

# What an automatic `thin` and `target_ess` look at.
_WATCHED = "theta", "global_scale", "noise_scale", "interaction_scale", "persistence"


class Fitted(NamedTuple):
    """`settings` are those that were used, with the problem's seed and with nothing "auto"."""

    surfaces: Surfaces
    model_draws: ModelDraws | None
    settings: Settings
    interrupted: bool


def fit_problems(
    problems: Sequence[Problem],
    seeds: Sequence[int],
    prior: Prior,
    settings: Settings,
    *,
    keep_terms: bool = False,
    **running: Any,
) -> list[Fitted]:
    """Sample them side by side. They may differ in their values, but in nothing else.

    Args:
        problems: One, or the data sets of a study.
        seeds: One for each.
        prior: That of the surfaces.
        settings: With nothing left to choose.
        keep_terms: Whether to keep the models' own variables too, for their posteriors.
        **running: For `gibbs.sample`.
    """
    by_problem = build_models(problems, prior, settings)
    n_models = len(by_problem[0])
    read_surfaces = SurfaceReader(problems, prior, settings)
    read_variables = VariableReader(by_problem[0][0], problems[0]) if keep_terms else None

    def read(state: State) -> Reading:
        reading = read_surfaces(state)
        return reading | read_variables(state) if read_variables else reading

    arguments = settings.arguments() | {"seed": [seed for seed in seeds for _ in range(n_models)]}
    models = [model for own in by_problem for model in own]
    posteriors = sample(models, keep=KeepOnly(read, _WATCHED), **arguments, **running)

    fitted = []
    for k, problem in enumerate(problems):
        runs = posteriors.outcomes[k * n_models : (k + 1) * n_models]
        longest = max(runs, key=lambda run: run.settings.thin)
        used = replace(settings, **longest.settings.arguments())
        surfaces = surfaces_among(posteriors.draws, k, problem, used)
        model_draws = ModelDraws.of(runs, problem) if keep_terms else None
        fitted.append(Fitted(surfaces, model_draws, used, runs[0].interrupted))
    return fitted


def surfaces_among(
    draws: Mapping[str, np.ndarray], k: int, problem: Problem, settings: Settings
) -> Surfaces:
    """Those of the k-th problem, from draws of shape (chain, draw, model, ...)."""
    n_levels = len(settings.quantiles)
    # The joint model reads every level itself. Otherwise the models are the levels.
    own = k if settings.joint else slice(k * n_levels, (k + 1) * n_levels)
    variables = {
        name: values[:, :, own] if name in LARGE else in_memory(values[:, :, own])
        for name, values in of_surfaces(draws).items()
    }
    return surfaces_of(
        variables,
        problem.data,
        settings,
        shift=problem.shift,
        censored_at=problem.censored_at,
        winsorised=problem.winsorised,
        noise_ratio=problem.noise_ratio,
    )
