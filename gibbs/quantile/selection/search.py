"""The choice of every setting that is "auto", by cross-validation on values and on whole areas.

The search takes one setting at a time. It tries each option for that one, with the others as they
then stand, and keeps the option with the least score.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from gibbs.errors import InputError
from gibbs.model import Prior
from gibbs.model.likelihoods.asymmetric_laplace import pinball
from gibbs.quantile.inputs import Inputs
from gibbs.quantile.models.published import Published, find_prior
from gibbs.quantile.problem import allows_logs
from gibbs.quantile.selection.choice import Candidate, Choice
from gibbs.quantile.selection.folds import assign_area_folds, assign_folds, fit_folds
from gibbs.quantile.settings import CHOSEN, Settings

FOLDS = 8
# Short runs suffice where the losses are averaged over many values. A candidate's draws in each
# fold, times the values and sites, come to about this.
_WORK, _FEWEST_DRAWS, _MOST_DRAWS = 400_000, 40, 200
_ORDER_OF_SEARCH = "model", "interaction", "curved", "order", "prior"
_LEAST_WEIGHT_OF_AREAS = 0.2


class _HeldOut(NamedTuple):
    """What each fold leaves out, singly or with its whole area. Each is (fold, observation)."""

    values: np.ndarray
    areas: np.ndarray


def choose(
    inputs: Inputs,
    own_prior: Prior | None,
    asked: Settings,
    finished: list[dict[str, Any]],
    **running: Any,
) -> tuple[Settings, Choice]:
    """The settings with nothing left to choose, and how they were found.

    Args:
        inputs: The data.
        own_prior: The prior, unless that is to be chosen too.
        asked: The user's settings.
        finished: A checkpoint's list of the candidates that it has fitted. These are not fitted
            again, and each new one is added.
        **running: For `gibbs.sample`.
    """
    options = _options(inputs, own_prior, asked)
    best = {name: values[0] for name, values in options.items()}
    if all(len(values) == 1 for values in options.values()):
        return replace(asked, **best), Choice(asked.left_to_choose)

    held_out = _hold_out(inputs, asked.seed)
    short_run = _shortened(asked, inputs)
    area_weight = _weight_of_areas(inputs)
    candidates = [Candidate(**row) for row in finished]

    def evaluated(trial: dict[str, Any]) -> Candidate:
        for candidate in candidates:
            if candidate.settings == trial:
                return candidate
        settings = replace(short_run, **trial)
        prior = own_prior or find_prior(settings.prior)
        finished.append(trial | _losses(inputs, held_out, prior, settings, **running))
        candidates.append(Candidate(**finished[-1]))
        return candidates[-1]

    for name in _ORDER_OF_SEARCH:
        rivals = [evaluated(best | {name: option}) for option in options[name]]
        scores = _scores(rivals, candidates[0], area_weight)
        winner = rivals[int(scores.mean(axis=1).argmin())]
        best = winner.settings

    order_losses = _order_losses(candidates, winner) if asked.order == "auto" else {}
    compared = _with_margins(candidates, winner, area_weight)
    return replace(asked, **best), Choice(asked.left_to_choose, compared, order_losses)


def _options(inputs: Inputs, own_prior: Prior | None, asked: Settings) -> dict[str, list[Any]]:
    """The first of each is where the search starts."""
    if asked.order == "auto" and inputs.operator is not None:
        raise InputError(
            'order="auto" chooses among the graph\'s operators.', "Leave out operator."
        )
    y = inputs.observations.value
    if isinstance(own_prior, Published):
        models = ["separate"]
    # Logarithms differ little from the values unless those vary by a fair share of their size.
    elif allows_logs(y) and y.std() > 0.1 * y.mean():
        models = ["joint", "joint-log", "separate"]
    else:
        models = ["joint", "separate"]
    can_curve = any(coding.bends for coding in inputs.observations.codings)
    possible: dict[str, list[Any]] = {
        "model": models,
        "order": [0, 1, 2],
        "prior": ["laplace", "horseshoe", "normal"],
        "interaction": ["fields", "series", "none"],
        "curved": [False, True] if can_curve else [False],
    }
    return {
        name: possible[name] if name in asked.left_to_choose else [getattr(asked, name)]
        for name in CHOSEN
    }


def _hold_out(inputs: Inputs, seed: int) -> _HeldOut:
    value_fold = assign_folds(inputs, FOLDS, seed)
    area_fold = assign_area_folds(inputs, value_fold, seed)
    fold = np.arange(FOLDS)[:, None]
    return _HeldOut(values=(value_fold == fold) & (area_fold != fold), areas=area_fold == fold)


def _shortened(asked: Settings, inputs: Inputs) -> Settings:
    observations = inputs.observations
    size = len(observations.value) + len(inputs.graph) * observations.timeline.periods
    draws = int(np.clip(_WORK // size, _FEWEST_DRAWS, _MOST_DRAWS))
    return replace(
        asked, chains=1, warmup=60 + draws, draws=draws, thin=2, target_ess=None, max_draws=None
    )


def _weight_of_areas(inputs: Inputs) -> float:
    """The loss on whole areas counts for as much as the map has areas without data."""
    share_with_data = len(np.unique(inputs.observations.node)) / len(inputs.graph)
    return max(1 - share_with_data, _LEAST_WEIGHT_OF_AREAS)


def _losses(
    inputs: Inputs, held_out: _HeldOut, prior: Prior, settings: Settings, **running: Any
) -> dict[str, list[list[float]]]:
    """A candidate's `value_loss` and `area_loss`."""
    folds = fit_folds(inputs, held_out.values | held_out.areas, prior, settings, **running)
    levels = np.array(settings.quantiles)
    losses = []
    for fold in folds:
        y = inputs.observations.value[fold.held_out, None]
        losses.append(pinball(y - fold.predictor.quantiles(fold.rows), levels))

    def mean_loss(held: np.ndarray) -> list[list[float]]:
        """Every fold's total is divided by the same number, since a fold may hold out none."""
        totals = [losses[k][held[k, fold.held_out]].sum(axis=0) for k, fold in enumerate(folds)]
        return (np.array(totals) / max(held.sum(axis=1).mean(), 1)).tolist()

    return {"value_loss": mean_loss(held_out.values), "area_loss": mean_loss(held_out.areas)}


def _scores(candidates: Sequence[Candidate], first: Candidate, area_weight: float) -> np.ndarray:
    """As (candidate, fold). Each loss is relative to the first's, so that all count alike."""

    def relative(losses: list[Any], baseline: list[Any]) -> np.ndarray:
        unit = np.maximum(np.mean(baseline, axis=0), np.finfo(float).tiny ** 0.5)
        return np.mean(np.array(losses) / unit, axis=2)

    on_values = relative([one.value_loss for one in candidates], first.value_loss)
    on_areas = relative([one.area_loss for one in candidates], first.area_loss)
    return (1 - area_weight) * on_values + area_weight * on_areas


def _with_margins(
    candidates: Sequence[Candidate], winner: Candidate, area_weight: float
) -> tuple[Candidate, ...]:
    scores = _scores(candidates, candidates[0], area_weight)
    least = scores[candidates.index(winner)]
    margins = (scores - least) / (least.mean() or 1.0)
    return tuple(
        replace(candidate, margin=by_fold.mean(), se=by_fold.std(ddof=1) / np.sqrt(FOLDS))
        for candidate, by_fold in zip(candidates, margins, strict=True)
    )


def _order_losses(candidates: Sequence[Candidate], winner: Candidate) -> dict[int, list[float]]:
    """Those of the search's step over orders, at which the prior was still the first."""
    at_that_step = winner.settings | {"prior": candidates[0].prior}
    return {
        candidate.order: np.mean(candidate.value_loss, axis=0).tolist()
        for candidate in candidates
        if candidate.settings == at_that_step | {"order": candidate.order}
    }
