"""The choice of every setting that is "auto", by cross-validation on values and on whole areas.

The search takes one setting at a time. It tries each option for that one, with the others as they
then stand, and keeps the option with the least score. Each races the *leader*, the best so far, and
is dropped if it is clearly behind where the leader stood after as many sweeps.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from gibbs.engine.progress import Progress
from gibbs.errors import InputError
from gibbs.model import Prior
from gibbs.quantile.inputs import Inputs
from gibbs.quantile.models.published import Published
from gibbs.quantile.problem import allows_logs
from gibbs.quantile.selection.choice import Candidate, Choice
from gibbs.quantile.selection.trials import FOLDS, Losses, Trial, Trials
from gibbs.quantile.settings import CHOSEN, Settings
from gibbs.sampling.chains import WarmStart

_ORDER_OF_SEARCH = "model", "interaction", "curved", "order", "prior"
_LEAST_WEIGHT_OF_AREAS = 0.2
# Clearly behind is by so many standard errors, beyond what a slow starter may yet make up. That is
# a share of the leader's score, for each early look, and as much again as it has just made up.
_STANDARD_ERRORS, _MAY_MAKE_UP = 2.0, (0.05, 0.005)


class Chosen(NamedTuple):
    """Settings with nothing left to choose, and how they were found.

    `start` gives the winner's state, if the settings ask for it. It may have to fit the folds.
    """

    settings: Settings
    choice: Choice
    start: Callable[[], WarmStart | None]


def choose(
    inputs: Inputs,
    own_prior: Prior | None,
    asked: Settings,
    finished: list[dict[str, Any]],
    workers: int,
    progress: Progress,
) -> Chosen:
    """Search, if any setting has more than one option.

    Args:
        inputs: The data.
        own_prior: The prior, unless that is to be chosen too.
        asked: The user's settings.
        finished: A checkpoint's list of the candidates that it has tried. These are not tried
            again, and each new one is added.
        workers: Threads.
        progress: Told of each candidate's sweeps.
    """
    options = _options(inputs, own_prior, asked)
    best = {name: values[0] for name, values in options.items()}
    has_rivals = any(len(values) > 1 for values in options.values())
    starts_warm = has_rivals if asked.warm_start is None else asked.warm_start
    choice, state = Choice(asked.left_to_choose), None
    trials = partial(Trials, inputs, own_prior, asked, workers, progress)

    if has_rivals:
        race = _Race(trials(), _weight_of_areas(inputs), finished, first=best)
        for name in _ORDER_OF_SEARCH:
            for option in options[name]:
                race.enter(race.leader.settings | {name: option})
        best, state, candidates = race.leader.settings, race.leaders_state, race.candidates()
        order_losses = _order_losses(candidates, best) if asked.order == "auto" else {}
        choice = Choice(asked.left_to_choose, candidates, order_losses)

    def start() -> WarmStart | None:
        if not starts_warm:
            return None
        return state or trials().warm_start(best)

    return Chosen(replace(asked, **best, warm_start=starts_warm), choice, start)


class _Race:
    """The `leaders_state` is None if the leader was tried before a checkpoint was resumed."""

    def __init__(
        self,
        trials: Trials,
        area_weight: float,
        finished: list[dict[str, Any]],
        first: dict[str, Any],
    ) -> None:
        self._trials, self._area_weight, self._finished = trials, area_weight, finished
        self.leader, self.leaders_state = self._tried(first, lambda early: False)
        assert self.leader.final
        self._unit = self.leader.final
        # Each candidate, beside its score in each fold.
        self._entered = [(self.leader, self._scores(self._unit))]
        self._leaders_scores = self._scores(self._unit)

    def enter(self, settings: dict[str, Any]) -> None:
        if any(trial.settings == settings for trial, _ in self._entered):
            return
        trial, state = self._tried(settings, self._is_behind)
        if trial.final:
            scores = self._scores(trial.final)
        else:  # as if it had stayed as far behind
            scores = self._leaders_scores + self._lags(trial.early)[-1]
        self._entered.append((trial, scores))
        if scores.mean() < self._leaders_scores.mean():
            self.leader, self.leaders_state, self._leaders_scores = trial, state, scores

    def candidates(self) -> tuple[Candidate, ...]:
        least, found = self._leaders_scores, []
        for trial, scores in self._entered:
            margins = (scores - least) / (least.mean() or 1.0)
            losses = trial.final or trial.early[-1]
            candidate = Candidate(
                **trial.settings,
                **losses._asdict(),
                margin=margins.mean(),
                se=_standard_error(margins),
                dropped=trial.final is None,
            )
            found.append(candidate)
        return tuple(found)

    def _tried(
        self, settings: dict[str, Any], is_behind: Callable[[list[Losses]], bool]
    ) -> tuple[Trial, WarmStart | None]:
        for saved in map(Trial.from_saved, self._finished):
            if saved.settings == settings:
                return saved, None
        trial, state = self._trials.run(settings, is_behind)
        self._finished.append(trial.as_saved())
        return trial, state

    def _is_behind(self, early: list[Losses]) -> bool:
        if not self.leader.early:
            return False
        *earlier, lag = self._lags(early)
        may_make_up = _MAY_MAKE_UP[len(earlier)] * self._leaders_scores.mean()
        if earlier:
            may_make_up += max(earlier[-1].mean() - lag.mean(), 0)
        return bool(lag.mean() > may_make_up + _STANDARD_ERRORS * _standard_error(lag))

    def _lags(self, early: list[Losses]) -> list[np.ndarray]:
        """At each look so far and in each fold, behind the leader at the same look."""
        pairs = zip(early, self.leader.early, strict=False)
        return [self._scores(own) - self._scores(leaders) for own, leaders in pairs]

    def _scores(self, losses: Losses) -> np.ndarray:
        """For each fold. Each loss is relative to the first candidate's, so all count alike."""

        def relative(own: list[list[float]], first: list[list[float]]) -> np.ndarray:
            unit = np.maximum(np.mean(first, axis=0), np.finfo(float).tiny ** 0.5)
            return np.mean(np.array(own) / unit, axis=1)

        on_values = relative(losses.value_loss, self._unit.value_loss)
        on_areas = relative(losses.area_loss, self._unit.area_loss)
        return (1 - self._area_weight) * on_values + self._area_weight * on_areas


def _standard_error(by_fold: np.ndarray) -> float:
    return float(by_fold.std(ddof=1) / np.sqrt(FOLDS))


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


def _weight_of_areas(inputs: Inputs) -> float:
    """The loss on whole areas counts for as much as the map has areas without data."""
    share_with_data = len(np.unique(inputs.observations.node)) / len(inputs.graph)
    return max(1 - share_with_data, _LEAST_WEIGHT_OF_AREAS)


def _order_losses(candidates: Sequence[Candidate], best: dict[str, Any]) -> dict[int, list[float]]:
    """Those of the search's step over orders, at which the prior was still the first."""
    at_that_step = best | {"prior": candidates[0].prior}
    return {
        candidate.order: np.mean(candidate.value_loss, axis=0).tolist()
        for candidate in candidates
        if candidate.settings == at_that_step | {"order": candidate.order}
    }
