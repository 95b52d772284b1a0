"""How long a run goes on: the choice of `thin`, and of further draws for `target_ess`."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from gibbs.sampling import diagnostics
from gibbs.sampling.chains import Chains
from gibbs.sampling.convergence import CHANCE_SHARE, GOOD_RHAT
from gibbs.sampling.run import Cohort

LONG_THIN = 40  # it grows no further once it has reached this
_ESS, _RHAT = map(diagnostics.COLUMNS.index, ("ess", "rhat"))
# Effective draws, as a share of those kept: what a longer run aims at, and what is enough.
_AIM, _ENOUGH = 0.125, 0.1
_ROWS_JUDGED = 1000  # of a long variable, evenly spaced
_USUAL_DRAWS = 1000  # for which GOOD_RHAT is the limit
_HOPELESS_THIN = 1.5 * LONG_THIN
# A shortfall beyond the first is a rough estimate, so the run grows by that over the second.
_SURE_FACTOR, _CAUTION = 5, 3.5


class _Mixing(NamedTuple):
    """How one variable of one model mixes, in all but the slowest 1% of its rows."""

    effective_share: float
    chains_agree: bool
    is_scale: bool


def sample_enough(
    chains: Chains,
    extend: Callable[[int, bool], None],
    watch: Sequence[str],
    workers: int,
) -> None:
    """Call `extend` until the variables to `watch` have mixed. With none named, all are watched.

    An `auto` thin starts at 1 and grows by whole factors, keeping the draws that fall on it. So the
    result is just that of a run with the final `thin`, and no sweep is wasted. Each cohort has its
    own, and is judged as soon as it has its draws: `extend` is told that it may return then.
    """

    def watched(cohort: Cohort | None = None) -> list[np.ndarray]:
        return [kept for name, kept in chains.draws(cohort).items() if name in watch or not watch]

    run, settings = chains.run, chains.settings
    draws = run.goal or settings.draws  # a checkpoint may have gone beyond the settings
    thin_is_open = settings.thin == "auto" and draws == settings.draws
    undecided = list(run.cohorts) if thin_is_open else []
    while undecided:
        extend(draws, True)
        for cohort in [one for one in undecided if one.kept == draws]:
            factor = _thinning(watched(cohort), cohort.thin, workers)
            if factor == 1:
                undecided.remove(cohort)
            else:
                run.thin_by(cohort, factor)
    extend(draws, False)

    while settings.target_ess and settings.max_draws and draws != settings.max_draws:
        shortfall = settings.target_ess / _smallest_ess(watched(), workers)
        if shortfall <= 1:
            break
        # Overshoot a little, since every check costs a pass over all the draws.
        growth = np.clip(np.nan_to_num(1.1 * shortfall, nan=4), 1.25, 4)
        draws = min(math.ceil(draws * growth), settings.max_draws)
        extend(draws, False)


def _smallest_ess(watched: Sequence[np.ndarray], workers: int) -> float:
    """NaN if the chains are too short to tell."""
    sizes = [diagnostics.summarise(values, workers)[..., _ESS].ravel() for values in watched]
    return pd.Series(np.concatenate(sizes)).min()


def _thinning(watched: Sequence[np.ndarray], thin: int, workers: int) -> int:
    """The factor by which the run should grow.

    If even the longest run would leave one of the scales far short, they do not prolong it.
    """
    if thin >= LONG_THIN:
        return 1
    judged = [mixing for values in watched for mixing in _mixing(values, workers)]
    slowest_scale = min((one.effective_share for one in judged if one.is_scale), default=1.0)
    scales_are_hopeless = thin > 1 and _ENOUGH * thin > _HOPELESS_THIN * slowest_scale
    if scales_are_hopeless:
        judged = [one for one in judged if not one.is_scale]

    share = min((one.effective_share for one in judged), default=1.0)
    if share >= _ENOUGH:
        return 1 if all(one.chains_agree for one in judged) else 2
    factor = _AIM / share
    if factor > _SURE_FACTOR:
        factor /= _CAUTION
    return min(math.ceil(factor), math.ceil(LONG_THIN / thin))


def _mixing(values: np.ndarray, workers: int) -> Iterator[_Mixing]:
    """For each model, from draws of shape (chain, draw, model, ...).

    A joint model's levels are judged one by one, as its warnings judge them.
    """
    chains, draws = values.shape[:2]
    # A scale is one number, though a preset may keep a copy of it for each level.
    is_scale = values.ndim == 3 or not np.ptp(values[0, 0], axis=-1).any()
    # A short run's R-hat is high by chance alone.
    rhat_limit = 1 + (GOOD_RHAT - 1) * max(_USUAL_DRAWS / draws, 1)
    if values.ndim > 3:
        values = values[..., :: math.ceil(values.shape[-1] / _ROWS_JUDGED)]
    summary = diagnostics.summarise(values, workers)
    n_rows = values.shape[-1] if values.ndim > 3 else 1
    for rows in summary.reshape(-1, n_rows, len(diagnostics.COLUMNS)):
        rows = rows[~np.isnan(rows[:, _RHAT])]
        if len(rows):
            yield _Mixing(
                effective_share=np.quantile(rows[:, _ESS], CHANCE_SHARE) / (chains * draws),
                chains_agree=bool(np.mean(rows[:, _RHAT] >= rhat_limit) <= CHANCE_SHARE),
                is_scale=is_scale,
            )
