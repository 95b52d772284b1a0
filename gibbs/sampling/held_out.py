"""`gibbs.held_out_score`: how well a model predicts observations that it was not given."""

import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from gibbs import defaults
from gibbs.data.checks import whole_number
from gibbs.data.ids import as_ids
from gibbs.data.row_order import index_of, require_same_order
from gibbs.errors import FitWarning, InputError, Message, examples, setting
from gibbs.model.checking.identification import observations_against, require_bounded
from gibbs.model.model import Model
from gibbs.sampling import pointwise
from gibbs.sampling.folds import NEVER, deal, fold_seeds, with_missing
from gibbs.sampling.posterior import Posterior
from gibbs.sampling.runner import sample

_FEWEST_EFFECTIVE = 5  # draws behind a row's density. With fewer, its logarithm is clearly too low


@dataclass(frozen=True, repr=False)
class HeldOutScore:
    """The result of `gibbs.held_out_score`. One less another is their paired difference.

    Attributes:
        pointwise: For each observation, its `group`, its `fold`, and its `score`, which is the log
            of its predictive density. `effective_draws` says how many draws that density rests on.
            A row that was not held out has the fold −1 and the score NaN.
        observed: (observations,): the responses that were scored.
        warnings: What needs attention, in plain words.

    >>> import gibbs
    >>> from gibbs import model as gm
    >>> x = np.linspace(0, 1, 40)
    >>> y = gm.Normal(np.random.default_rng(0).normal(5 * x))
    >>> level, trend = gm.Model(y), gm.Model(y, slope=gm.Linear(x))
    >>> gain = gibbs.held_out_score(trend, folds=4) - gibbs.held_out_score(level, folds=4)
    >>> gain.score > 2 * gain.se
    True
    """

    pointwise: pd.DataFrame
    observed: np.ndarray
    warnings: tuple[Message, ...] = ()

    @property
    def held_out(self) -> int:
        """The number of observations that were scored."""
        return int(self.pointwise["score"].count())

    @property
    def score(self) -> float:
        """The sum over those observations, on the scale of ArviZ's elpd. Higher is better."""
        return float(self.pointwise["score"].sum())

    @property
    def se(self) -> float:
        """The standard error of `score`. The rows of one group may be dependent."""
        scored = self.pointwise.dropna(subset="score")
        deviations = scored["score"] - scored["score"].mean()
        by_group = deviations.groupby(scored["group"]).sum(skipna=False)
        return float(np.sqrt(len(by_group) * by_group.var(skipna=False)))

    def __sub__(self, other: "HeldOutScore") -> "HeldOutScore":
        """Row by row, over the observations that both have scored."""
        if not isinstance(other, HeldOutScore):
            return NotImplemented
        if not np.array_equal(self.observed, other.observed, equal_nan=True):
            raise InputError(
                "These scores are of different responses, so they cannot be compared.",
                "Give both models the same observations, in one order and in the same units.",
            )
        ours, theirs = self.pointwise, other.pointwise
        in_both = (ours["fold"] != NEVER) & (theirs["fold"] != NEVER)
        same_folds = ours["fold"][in_both].equals(theirs["fold"][in_both])
        if not (same_folds and ours["group"].equals(theirs["group"])):
            raise InputError(
                "These scores come from different folds, so they cannot be paired.",
                "Give both the same groups, folds and seed.",
            )
        difference = ours.assign(
            fold=ours["fold"].where(in_both, NEVER),
            score=ours["score"] - theirs["score"],
            effective_draws=np.minimum(ours["effective_draws"], theirs["effective_draws"]),
        )
        return HeldOutScore(difference, self.observed, (*self.warnings, *other.warnings))

    def __repr__(self) -> str:
        return f"<HeldOutScore {self.score:,.2f} ± {self.se:,.2f}, of {self.held_out:,} rows>"


def held_out_score(
    model: Model,
    groups: Any = None,
    *,
    folds: int = 10,
    seed: int = defaults.SEED,
    warn: bool = True,
    **settings: Any,
) -> HeldOutScore:
    """The cross-validated log score of a model, with its standard error.

    Each row is scored by its own predictive density, given the other folds. The folds depend only
    on the seed, the groups and which responses are missing, so two models can be compared in pairs.

    Args:
        model: A `gibbs.model.Model`, whose likelihood has a `log_density` with all its constants.
        groups: (observations,): ids, such as areas or periods, whose rows are held out together. By
            default each row is held out by itself.
        folds: How many. With fewer groups than this, each group is a fold.
        seed: It fixes the folds and the draws.
        warn: Whether to raise each of the result's `warnings` as a `FitWarning`.
        **settings: For `gibbs.sample`, such as `chains`, `draws`, `thin` and `workers`.

    >>> import gibbs
    >>> from gibbs import model as gm
    >>> area = np.repeat(range(6), 2)
    >>> cases = gm.Poisson([4, 6, 5, 9, 8, 7, 12, 9, 15, 11, 14, 18])
    >>> model = gm.Model(cases, space=gm.Field(gibbs.Graph.chain(6), area, order=0, prior="normal"))
    >>> gibbs.held_out_score(model, groups=area, folds=3).held_out
    12
    """
    if not isinstance(model, Model):
        raise InputError(
            f"held_out_score takes a gibbs.model.Model, not {type(model).__name__}.",
            "Give one. A posterior has its own, as posterior.model.",
        )
    seed = whole_number(seed, "seed", 0)
    labels = _group_labels(model, groups)
    group = np.unique(labels, return_inverse=True)[1]
    dealt = _assign_folds(group, ~np.isnan(model.likelihood.y), folds, seed)
    fold = _keeping_flat_levels_bounded(model, dealt, group)

    held_out = [np.flatnonzero(fold == k) for k in np.unique(fold[fold != NEVER])]
    if not held_out:
        raise InputError(
            "Every fold would leave a coefficient that has a flat prior without data.",
            "Give its term a proper prior, or hold out smaller groups.",
        )
    models = [_training_model(model, rows) for rows in held_out]
    posteriors = sample(models, seed=fold_seeds(seed, len(models)), warn=False, **settings)
    if posteriors[0].interrupted:
        raise KeyboardInterrupt

    score, effective = np.full((2, len(fold)), np.nan)
    for rows, posterior in zip(held_out, posteriors, strict=True):
        score[rows], effective[rows] = pointwise.predictive_density(model, posterior.draws, rows)
    columns = {"group": labels, "fold": fold, "score": score, "effective_draws": effective}
    messages = (
        *model.warnings,
        *_check_unscored(np.flatnonzero(fold != dealt)),
        *_check_folds(posteriors),
        *_check_densities(score, effective),
    )
    if warn:
        for message in messages:
            warnings.warn(message, FitWarning, stacklevel=2)
    table = pd.DataFrame(columns).rename_axis("observation")
    return HeldOutScore(table, model.likelihood.y.copy(), messages)


def _group_labels(model: Model, groups: Any) -> np.ndarray:
    observations = len(model.likelihood.y)
    if groups is None:
        return np.arange(observations)
    labels = np.array(as_ids(groups), object)
    if len(labels) != observations:
        raise InputError(
            f"groups has {len(labels):,} ids, but the model has {observations:,} observations.",
            "Give each observation's group, in their order.",
        )
    indexes = getattr(model.likelihood, "pandas_indexes", {})
    require_same_order(indexes.get("The response"), index_of(groups), "groups")
    return labels


def _assign_folds(group: np.ndarray, seen: np.ndarray, n_folds: int, seed: int) -> np.ndarray:
    """Each observation's fold. The groups that have data are shuffled, and dealt in turn."""
    n_folds = whole_number(n_folds, "folds", 2)
    with_data = np.unique(group[seen])
    if len(with_data) < 2:
        raise InputError(
            "Cross-validation needs data in two groups or more, and there is one.",
            "Give smaller groups, or more data.",
        )
    shuffled = np.random.default_rng(seed).permutation(with_data)
    return np.where(seen, deal(shuffled, group.max() + 1, n_folds)[group], NEVER)


def _keeping_flat_levels_bounded(model: Model, fold: np.ndarray, group: np.ndarray) -> np.ndarray:
    """A fold gives back the groups without which a flat level would have no proper posterior."""
    fold = fold.copy()
    for predictor in model.predictors.values():
        below, above = model.bounding_rows(predictor)
        for term in predictor.terms.values():
            effects = (term.design @ term.levels_with_flat_prior).tocsc()
            for k in np.unique(fold[fold != NEVER]):
                training = fold != k
                falling, rising = observations_against(effects, below & training, above & training)
                unbounded = np.flatnonzero(falling * rising == 0)
                needed = np.isin(group, group[effects[:, unbounded].indices])
                fold[needed & ~training] = NEVER
    return fold


def _training_model(model: Model, held_out: np.ndarray) -> Model:
    training = model.frozen()
    training.likelihood.y = with_missing(model.likelihood.y, held_out)
    try:
        for predictor in training.predictors.values():
            require_bounded(predictor.terms, *training.bounding_rows(predictor))
            predictor.constraints(training.likelihood.informative)
    except InputError as error:
        raise InputError(
            f"A fold holds out the observations {examples(held_out)}. " + error.cause, error.remedy
        ) from error
    return training


def _check_unscored(rows: np.ndarray) -> Iterator[Message]:
    if len(rows):
        yield Message(
            f"{len(rows):,} observation(s) were not held out or scored ({examples(rows)}, counting "
            "from 0). Without them a level that has a flat prior, such as an island's, would be "
            "unknown.",
            "Compare two models by subtracting their scores, which uses the rows that both have. "
            "To score every row, give that term a proper prior.",
        )


def _check_folds(posteriors: Sequence[Posterior]) -> Iterator[Message]:
    """One warning for each remedy that the folds' own warnings call for."""
    by_remedy: dict[str, dict[int, Message]] = {}
    for k, posterior in enumerate(posteriors):
        of_data = posterior.model.warnings
        for message in posterior.warnings:
            if message not in of_data:
                by_remedy.setdefault(message.remedy, {}).setdefault(k, message)
    for by_fold in by_remedy.values():
        first = next(iter(by_fold.values()))
        opening = f"{len(by_fold)} of {len(posteriors)} folds need attention. The first: "
        yield Message(opening + first.cause, first.remedy)


def _check_densities(score: np.ndarray, effective: np.ndarray) -> Iterator[Message]:
    impossible = np.flatnonzero(score == -np.inf)
    if len(impossible):
        yield Message(
            f"No draw gives any density to {len(impossible):,} held-out observation(s) "
            f"({examples(impossible)}, counting from 0), so the score is −∞.",
            "Check those values, or use a likelihood that allows them.",
        )
    rough = np.flatnonzero(effective < _FEWEST_EFFECTIVE)
    if len(rough):
        yield Message(
            f"The density of {len(rough):,} held-out observation(s) rests on fewer than "
            f"{_FEWEST_EFFECTIVE} draws ({examples(rough)}, counting from 0), so the score is "
            "noisy, and probably too low.",
            "Raise " + setting("draws") + ". If they are outliers, use a heavier-tailed model.",
        )
