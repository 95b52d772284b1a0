"""How long a run goes on: the choice of `thin`, and of further draws for `target_ess`."""

import math
from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from gibbs.sampling import diagnostics
from gibbs.sampling.chains import Chains
from gibbs.sampling.convergence import CHANCE_SHARE, GOOD_RHAT
from gibbs.sampling.settings import RunSettings

LONG_THIN = 40  # it grows no further once it has reached this
_ESS, _RHAT = map(diagnostics.COLUMNS.index, ("ess", "rhat"))
# Effective draws, as a share of those kept: what a longer run aims at, and what is enough.
_AIM, _ENOUGH = 0.125, 0.1
_ROWS_JUDGED, _USUAL_DRAWS = 1000, 1000
_HOPELESS = 1.5 * LONG_THIN
_SURE_FACTOR, _STEPS_LEFT = 5, 3.5


def sample_enough(
    chains: Chains,
    extend: Callable[[int], None],
    settings: RunSettings,
    watch: Sequence[str],
    workers: int,
) -> None:
    """An `auto` thin starts at 1 and grows by whole factors, keeping the draws that fall on it.

    So the result is just that of a run with the final `thin`, and no sweep is wasted.
    """
    run = chains.run
    draws = run.goal or settings.draws
    while True:
        extend(draws)
        watched = [values for name, values in chains.draws().items() if name in (watch or [name])]
        choosing = settings.thin == "auto" and draws == settings.draws
        if choosing and (factor := _thinning(watched, run.thin, workers)) > 1:
            del watched  # lets the old store go
            run.thin_by(factor)
            continue
        if settings.target_ess is None or settings.max_draws in (None, draws):
            return
        sizes = [diagnostics.summarise(values, workers)[..., _ESS].ravel() for values in watched]
        if (shortfall := settings.target_ess / pd.Series(np.concatenate(sizes)).min()) <= 1:
            return
        # Overshoot a little, since every check costs a pass over all the draws.
        growth = np.clip(np.nan_to_num(1.1 * shortfall, nan=4), 1.25, 4)
        draws = min(math.ceil(draws * growth), settings.max_draws or draws)


def _thinning(watched: Sequence[np.ndarray], thin: int, workers: int) -> int:
    """The factor by which the run should grow, for all but the slowest 1% of each variable.

    If even the longest run would leave one of the scales far short, they do not prolong it.
    """
    most, surfaces, scales = math.ceil(LONG_THIN / thin), [(1.0, True)], [(1.0, True)]
    for values in watched if most > 1 else ():
        chains, draws, models = values.shape[:3]
        is_scale = values.ndim == 3 or not np.ptp(values[0, 0], axis=-1).any()
        # A short run's R-hat is high by chance alone.
        limit = 1 + (GOOD_RHAT - 1) * max(_USUAL_DRAWS / draws, 1)
        some = values[..., :: -(-values.shape[-1] // _ROWS_JUDGED)] if values.ndim > 3 else values
        for table in diagnostics.summarise(some, workers).reshape(models, -1, _RHAT + 1):
            if len(table := table[~np.isnan(table[:, _RHAT])]):
                share = np.quantile(table[:, _ESS], CHANCE_SHARE) / (chains * draws)
                agreed = np.mean(table[:, _RHAT] >= limit) <= CHANCE_SHARE
                (scales if is_scale else surfaces).append((share, agreed))
    hopeless = thin > 1 and _ENOUGH * thin > _HOPELESS * min(scales)[0]
    share, agreed = np.min(surfaces + scales * (not hopeless), axis=0)
    if share >= _ENOUGH:
        return 1 if agreed else 2
    # A large shortfall is a rough estimate. Go part of the way, and estimate it again from there.
    factor = _AIM / share
    return min(math.ceil(factor if factor <= _SURE_FACTOR else factor / _STEPS_LEFT), most)
