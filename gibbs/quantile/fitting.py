"""From standardised problems to draws of their surfaces."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from gibbs.extending import KeepOnly, State
from gibbs.model import Prior
from gibbs.quantile.models.building import build_models
from gibbs.quantile.models.reading import Reading, SurfaceReader
from gibbs.quantile.posteriors import ModelDraws, VariableReader, of_surfaces
from gibbs.quantile.problem import Problem
from gibbs.quantile.settings import Settings
from gibbs.quantile.surfaces import LARGE, Surfaces, surfaces_of
from gibbs.sampling.draws import in_memory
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
    slope_sd: float | None = None,
    keep_terms: bool = False,
    **running: Any,
) -> list[Fitted]:
    """Sample them side by side. They may differ in their values, but in nothing else.

    Args:
        problems: One, or the folds of a cross-validation, or the data sets of a study.
        seeds: One for each.
        prior: That of the surfaces.
        settings: With nothing left to choose.
        slope_sd: That of a normal prior for the slopes, in place of a flat one.
        keep_terms: Whether to keep the models' own variables too, for their posteriors.
        **running: For `gibbs.sample`.
    """
    by_problem = build_models(problems, prior, settings, slope_sd)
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
        own = slice(k * n_models, (k + 1) * n_models)
        runs = posteriors.outcomes[own]
        longest = max(runs, key=lambda run: run.settings.thin)
        used = replace(settings, **longest.settings.arguments())
        # The joint model reads every level itself. Otherwise the models are the levels.
        variables = {}
        for name, values in of_surfaces(posteriors.draws).items():
            values = values[:, :, k if settings.joint else own]
            variables[name] = values if name in LARGE else in_memory(values)
        surfaces = surfaces_of(
            variables,
            problem.data,
            used,
            shift=problem.shift,
            censored_at=problem.censored_at,
            winsorised=problem.winsorised,
            noise_ratio=problem.noise_ratio,
        )
        model_draws = ModelDraws.of(runs, problem) if keep_terms else None
        fitted.append(Fitted(surfaces, model_draws, used, runs[0].interrupted))
    return fitted
