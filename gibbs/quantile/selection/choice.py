"""The choice of every setting that is "auto", by cross-validation on values and on whole areas."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from gibbs.errors import InputError
from gibbs.model import Prior
from gibbs.model.likelihoods.asymmetric_laplace import pinball
from gibbs.quantile.inputs import FitInputs
from gibbs.quantile.problem import has_logs
from gibbs.quantile.published import Published, find_prior
from gibbs.quantile.selection.folds import assign_area_folds, assign_folds, fit_folds
from gibbs.quantile.settings import CHOSEN, Settings

FOLDS = 8
# Short runs suffice where the losses are averaged over many values. A candidate's draws in each
# fold, times the values and sites, come to about this.
_WORK, _FEWEST_DRAWS, _MOST_DRAWS = 400_000, 40, 200
# Each step tries every option for one setting, with the others as they then stand.
_STEPS = "model", "interaction", "curved", "order", "prior"
_LEAST_WEIGHT_OF_AREAS = 0.2


def choose(
    given: FitInputs,
    prior: Prior | None,
    asked: Settings,
    tried: list[dict[str, Any]],
    **running: Any,
) -> Settings:
    """`tried` gains a row for each candidate. Those that it already has are not fitted again."""
    options = _options(given, prior, asked)
    best = {name: values[0] for name, values in options.items()}
    if all(len(values) == 1 for values in options.values()):
        return replace(asked, **best)
    fold = assign_folds(given, FOLDS, asked.seed)
    kinds = np.array([fold, assign_area_folds(given, fold, asked.seed)])
    held = kinds == np.arange(FOLDS)[:, None, None]
    held[:, 0] &= ~held[:, 1]

    size = len(fold) + len(given.graph) * given.circumstances.timeline.periods
    draws = int(np.clip(_WORK // size, _FEWEST_DRAWS, _MOST_DRAWS))
    brief: dict[str, Any] = {"chains": 1, "warmup": 60 + draws, "draws": draws, "thin": 2}
    brief |= {"target_ess": None, "max_draws": None}

    def row_of(candidate: dict[str, Any]) -> dict[str, Any]:
        if known := [row for row in tried if candidate.items() <= row.items()]:
            return known[0]
        settings = replace(asked, **candidate, **brief)
        losses = _losses(given, held, prior or find_prior(settings.prior), settings, **running)
        tried.append(candidate | losses)
        return tried[-1]

    seen = len(np.unique(given.observations.node)) / len(given.graph)
    weight = max(1 - seen, _LEAST_WEIGHT_OF_AREAS)
    for step in _STEPS:
        rows = [row_of(best | {step: option}) for option in options[step]]
        winner = rows[int(_scores(rows, tried[0], weight).mean(axis=1).argmin())]
        best = {name: winner[name] for name in CHOSEN}
    scores = _scores(tried, tried[0], weight)
    least = scores[tried.index(row_of(best))]
    for row, margins in zip(tried, (scores - least) / (least.mean() or 1.0), strict=True):
        row |= {"margin": margins.mean(), "se": margins.std(ddof=1) / np.sqrt(FOLDS)}
    return replace(asked, **best)


def _options(given: FitInputs, prior: Prior | None, asked: Settings) -> dict[str, list[Any]]:
    """The first of each is where the search starts."""
    if asked.order == "auto" and given.operator is not None:
        raise InputError(
            'order="auto" chooses among the graph\'s operators.', "Leave out operator."
        )
    y = given.observations.value
    # Logarithms differ little from the values unless those vary by a fair share of their size.
    logs = ["joint-log"] * bool(has_logs(y) and y.std() > 0.1 * y.mean())
    possible: dict[str, list[Any]] = {
        "model": ["separate"] if isinstance(prior, Published) else ["joint", *logs, "separate"],
        "order": [0, 1, 2],
        "prior": ["laplace", "horseshoe", "normal"],
        "interaction": ["fields", "series", "none"],
        "curved": [False, *[True] * any(one.bends for one in given.circumstances.codings)],
    }
    own = {name: getattr(asked, name) for name in CHOSEN}
    return {name: possible[name] if own[name] == "auto" else [own[name]] for name in CHOSEN}


def _losses(
    given: FitInputs, held: np.ndarray, prior: Prior, settings: Settings, **running: Any
) -> dict[str, Any]:
    """Each fold's mean loss at each level, on the single values and on the areas that it lacks."""
    levels, found = np.array(settings.quantiles), []
    fits = fit_folds(given, held[:, 0] | held[:, 1], prior, settings, **running)
    for kinds, (predictor, rows, out) in zip(held, fits, strict=True):
        losses = pinball(given.observations.value[out, None] - predictor.quantiles(rows), levels)
        found.append([losses[own[out]].sum(axis=0) for own in kinds])
    means = np.array(found) / np.maximum(held.sum(axis=2).mean(axis=0), 1)[:, None]
    return {"value_loss": means[:, 0].tolist(), "area_loss": means[:, 1].tolist()}


def _scores(rows: list[dict[str, Any]], first: dict[str, Any], weight: float) -> np.ndarray:
    """As (row, fold). Each loss is taken relative to the first candidate's, so all count alike."""
    total: Any = 0.0
    for kind, share in [("value_loss", 1 - weight), ("area_loss", weight)]:
        unit = np.maximum(np.mean(first[kind], axis=0), np.finfo(float).tiny ** 0.5)
        total += share * np.mean(np.array([row[kind] for row in rows]) / unit, axis=2)
    return total


def choice_table(tried: list[dict[str, Any]]) -> pd.DataFrame:
    table = pd.DataFrame(tried, columns=[*CHOSEN, "value_loss", "area_loss", "margin", "se"])
    means = {kind: table[kind].map(np.mean) for kind in ("value_loss", "area_loss")}
    return table.assign(**means).sort_values("margin", kind="stable", ignore_index=True)


def order_losses(tried: list[dict[str, Any]], chosen: Settings) -> dict[str, list[float]]:
    rows = [row for row in tried if all(row[n] == getattr(chosen, n) for n in _STEPS[:3])]
    rows = [row for row in rows if row["prior"] == tried[0]["prior"]]  # it is chosen later
    return {str(row["order"]): np.mean(row["value_loss"], axis=0).tolist() for row in rows}
