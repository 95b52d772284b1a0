"""From standardised problems to models. In area i and period t, with row covariates x:

    predictor = surface_i + covariates_i·γ + x·β + period_t + interaction_it

In a separate fit the predictor is the quantile, under an asymmetric Laplace likelihood. In the
joint model it is the location, and the logarithm of the noise's scale has a surface of its own.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from gibbs import InputError
from gibbs.model import AsymmetricLaplace, Likelihood, Linear, LocationScale, Model, Prior, Term
from gibbs.quantile.models.published import Published, PublishedLikelihood
from gibbs.quantile.models.time_terms import fields_term, indicators, period_term, series_term
from gibbs.quantile.problem import Problem
from gibbs.quantile.settings import Settings

_ROOM = 3.0  # the most by which the joint model's prior guess at σ exceeds the usual noise


def build_models(
    problems: Sequence[Problem], prior: Prior, settings: Settings, slope_sd: float | None = None
) -> list[list[Model]]:
    """For each problem, a model for each level, or the one joint model.

    The problems may differ in their values, but in nothing else, so their models share the terms.
    A model's `label` is its problem's place in the list. Slopes have a flat prior, unless given a
    normal one's `slope_sd`.
    """
    is_in_paper = not (settings.joint or settings.interaction or problems[0].covariate_scale.size)
    if isinstance(prior, Published) and not is_in_paper:
        raise InputError(
            f"{prior.name} reproduces the paper, which has no joint model, no covariates and no "
            "time.",
            f"Use {prior.name.removesuffix('-published')}.",
        )
    terms = _terms(problems[0], prior, settings, slope_sd)
    # Each surface has a free level, so there is no intercept.
    intercept = {"predictor": False, "noise_scale": False} if settings.joint else False

    def model(likelihood: Likelihood, label: int, level: float) -> Model:
        built = Model(likelihood, intercept=intercept, **terms)
        built.label = label
        # By the level's value and not its place in a list, so that other levels do not matter.
        built.stream = (int(np.float64(level).view(np.uint64)),)
        return built.draw_alone("interaction") if "interaction" in terms else built

    if settings.joint:
        return [[model(_joint(problem, settings), k, 0)] for k, problem in enumerate(problems)]
    working = PublishedLikelihood if isinstance(prior, Published) else AsymmetricLaplace
    return [
        [model(working(problem.y, p, weights=weights), k, p) for p in settings.quantiles]
        for k, (problem, weights) in enumerate(zip(problems, _weights(problems), strict=True))
    ]


def _weights(problems: Sequence[Problem]) -> Sequence[np.ndarray | None]:
    """Each problem's, by row. Models that share lanes must all have weights, or none."""
    if all((problem.noise_ratio == 1).all() for problem in problems):
        return [None] * len(problems)
    return [1 / problem.noise_ratio[problem.nodes[problem.area]] for problem in problems]


def _joint(problem: Problem, settings: Settings) -> LocationScale:
    """Its priors take their units from the values' spread, unless the noise is far below that."""
    has_interaction = settings.interaction not in (None, "none")
    shape_every = 1 if has_interaction else 4  # an interaction can mimic the errors
    usual = problem.noise.usual if settings.adapts else None
    spread = np.nanmean(abs(problem.y - np.nanmedian(problem.y)))
    noise_size = _ROOM * usual if usual and _ROOM * usual < spread else None
    return LocationScale(
        problem.y, problem.standard_limit, shape_every=shape_every, noise_size=noise_size
    )


def _terms(
    problem: Problem, prior: Prior, settings: Settings, slope_sd: float | None
) -> dict[str, Term]:
    data = problem.data
    ids = [data.graph.ids[node] for node in problem.nodes]
    periods = list(map(str, data.timeline.labels))
    n_by_area = problem.covariates.shape[1]

    def surface(**options: Any) -> Term:
        design = indicators(problem.area, len(ids))
        return Term(design, problem.operator, prior=prior, rank=problem.rank, labels=ids, **options)

    def slopes(columns: np.ndarray, names: Sequence[str]) -> Term:
        return _labelled(Linear(columns, scale=slope_sd), names)

    # The paper ties the prior's scale to the likelihood's.
    terms = {"surface": surface(relative=not settings.joint)}
    if problem.covariates.size:
        by_row = problem.covariates[problem.area]
        terms["covariates"] = slopes(by_row, data.covariate_names[:n_by_area])
    if problem.row_covariates.size:
        terms["row_covariates"] = slopes(problem.row_covariates, data.covariate_names[n_by_area:])
    if data.timed:
        terms["period"] = _labelled(period_term(problem.period, data.times), periods)
    if data.timed and settings.interaction != "none":
        sites = [f"{area}, {period}" for period in periods for area in ids]
        terms["interaction"] = _labelled(_interaction(problem, prior, settings), sites)
    if settings.joint:
        terms["spread_surface"] = surface(parameter="noise_scale")
    return terms


def _interaction(problem: Problem, prior: Prior, settings: Settings) -> Term:
    data = problem.data
    if settings.interaction == "series":
        return series_term(data.times[problem.period], problem.area, prior, settings.persistence)
    return fields_term(problem.site, data.n_periods, problem.differences, problem.component, prior)


def _labelled(term: Term, labels: Sequence[str]) -> Term:
    """With any text for labels, where a term's own argument takes only what can be an id."""
    term.labels = tuple(labels)
    return term
