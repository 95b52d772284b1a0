"""The quantile models, built from parts, and their draws."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from gibbs.errors import InputError
from gibbs.model import AsymmetricLaplace, Linear, LocationScale, Model, Prior, Term
from gibbs.model.terms.base import indicators
from gibbs.quantile.kept_variables import read_joint, read_separate
from gibbs.quantile.problem import Problem
from gibbs.quantile.published import Published, PublishedLikelihood
from gibbs.quantile.settings import Settings
from gibbs.quantile.surfaces import LARGE
from gibbs.quantile.time_terms import interaction_term, period_term
from gibbs.sampling.draws import in_memory
from gibbs.sampling.recorder import KeepOnly
from gibbs.sampling.runner import sample


def build_models(
    problems: Sequence[Problem], prior: Prior, settings: Settings, slope_sd: float | None = None
) -> list[list[Model]]:
    """For each problem, a model for each level, or the one joint model.

    The problems may differ in their values, but not in their graph, covariates or `area`.
    Slopes have a flat prior, unless given a normal one's `slope_sd`.
    """
    first, joint, published = problems[0], settings.joint, isinstance(prior, Published)
    if published and (joint or first.covariate_scale.size or settings.interaction):
        raise InputError(
            f"{prior.name} reproduces the paper, which has no joint model, no covariates and no "
            "time.",
            f"Use {prior.name.removesuffix('-published')}.",
        )

    def surface(**options: Any) -> Term:
        design = indicators(first.area, len(first.nodes))
        return Term(design, first.operator, prior=prior, rank=first.rank, **options)

    terms = {"surface": surface(relative=not joint)}
    if first.covariates.size:
        terms["covariates"] = Linear(first.covariates[first.area], scale=slope_sd)
    if first.row_covariates.size:
        terms["row_covariates"] = Linear(first.row_covariates, scale=slope_sd)
    if settings.interaction:
        terms["period"] = period_term(first.period, first.times)
    if (kind := settings.interaction or "none") != "none":
        changes = first.site, first.times, first.differences
        terms["interaction"] = interaction_term(kind, *changes, prior)

    intercept = {"predictor": False}
    if joint:
        terms["spread_surface"] = surface(parameter="noise_scale")
        intercept["noise_scale"] = False

    def model(number: int, likelihood: Any, level: float) -> Model:
        made = Model(likelihood, intercept=intercept, **terms)
        made.label = number
        # By the level's value and not its place in a list, so that other levels do not matter.
        made.stream = (int(np.float64(level).view(np.uint64)),)
        return made.draw_alone("interaction") if "interaction" in terms else made

    def location_scale(problem: Problem) -> LocationScale:
        limit = problem.standard_limit if problem.limit > -np.inf else None
        return LocationScale(problem.y, limit, shape_every=1 if "interaction" in terms else 4)

    if joint:
        return [[model(k, location_scale(p), 0.0)] for k, p in enumerate(problems)]
    working = PublishedLikelihood if published else AsymmetricLaplace
    return [
        [model(k, working(p.y, level), level) for level in settings.quantiles]
        for k, p in enumerate(problems)
    ]


def draw_surfaces(
    problems: Sequence[Problem],
    seeds: Sequence[int],
    areas: int,
    prior: Prior,
    settings: Settings,
    slope_sd: float | None = None,
    **running: Any,
) -> tuple[list[dict[str, np.ndarray]], bool]:
    """Each problem's variables, with the axes that `fit_file` names, and whether Ctrl-C came.

    An `auto` back end or thin in `settings` is replaced. `running` goes to `gibbs.sample`.
    """
    models, joint = build_models(problems, prior, settings, slope_sd), settings.joint
    if joint:
        read = read_joint(problems, areas, prior, settings.quantiles)
    else:
        read = read_separate(problems, areas, prior)
    levels = len(models[0])
    posteriors = sample(
        [model for own in models for model in own],
        **settings.arguments() | {"seed": [seed for seed in seeds for _ in range(levels)]},
        keep=KeepOnly(read, watch=["theta", "global_scale", "noise_scale", "interaction_scale"]),
        **running,
    )
    settings.backend, settings.thin = (posteriors[0].settings[n] for n in ("backend", "thin"))
    places = [k if joint else slice(k * levels, (k + 1) * levels) for k in range(len(problems))]
    return [
        {
            name: values[:, :, own] if name in LARGE else in_memory(values[:, :, own])
            for name, values in posteriors.draws.items()
            if values.size
        }
        for own in places
    ], posteriors[0].interrupted
