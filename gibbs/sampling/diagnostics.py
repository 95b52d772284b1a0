"""Posterior summaries, with rank-normalised R-hat and bulk ESS.

The definitions are those of Vehtari, Gelman, Simpson, Carpenter and Bürkner (2021), with the
conventions of ArviZ at the edges. One sort of each variable serves its interval and both scores.
"""

from concurrent.futures import ThreadPoolExecutor
from functools import lru_cache
from statistics import NormalDist

import numpy as np

from gibbs.kernels.linalg.ranks import ess_and_rhat, mean_and_sd, sort_by_buckets
from gibbs.sampling.draws import slabs

COLUMNS = ("mean", "sd", "lower", "upper", "ess", "rhat")
INTERVAL = (0.025, 0.975)
FEWEST_DRAWS = 4
_SIDE_BY_SIDE = 64  # variables that are fetched from memory together
_SAMPLED = 48  # draws, from which the sort gets a rough centre and scale


def summarise(draws: np.ndarray, workers: int = 1) -> np.ndarray:
    """From (chain, draw, ..., variable) to (..., variable, COLUMNS), a few variables at a time.

    A variable with a NaN among its draws gets a row of NaNs.
    """
    shape = draws.shape[2:]
    table = np.empty((*shape, len(COLUMNS)))
    with ThreadPoolExecutor(workers) as pool:
        for index in np.ndindex(*shape[:-1]):
            for part, slab in slabs(draws[:, :, *index], axis=2):
                pieces = np.split(slab, range(_SIDE_BY_SIDE, slab.shape[2], _SIDE_BY_SIDE), axis=2)
                table[index][part] = np.concatenate(list(pool.map(_summarise_piece, pieces)))
    return table


def _summarise_piece(draws: np.ndarray) -> np.ndarray:
    chains, length, n_variables = draws.shape
    # Two copies, since a transpose is much faster from contiguous memory.
    by_draw = np.ascontiguousarray(draws, float).reshape(-1, n_variables)
    by_variable = np.ascontiguousarray(by_draw.T)
    sample = np.sort(by_variable[:, :: max(1, chains * length // _SAMPLED)])
    low, median, high = (sample[:, eighths * sample.shape[1] // 8] for eighths in (1, 4, 7))

    table = np.full((n_variables, len(COLUMNS)), np.nan)
    for k in np.flatnonzero(np.isfinite(by_variable).all(axis=1)):
        values = by_variable[k]
        scale = max(high[k] / 2 - low[k] / 2, 1e-300)
        ascending, order = _sort(values, median[k], scale)
        table[k, :2] = mean_and_sd(values)
        table[k, 2:4] = [_quantile(ascending, p) for p in INTERVAL]
        if length < FEWEST_DRAWS:
            continue
        if length % 2:  # The halves of a chain leave out its middle draw.
            halves = np.delete(values.reshape(chains, length), length // 2, axis=1)
            ascending, order = _sort(halves.ravel(), median[k], scale)
        table[k, 4:] = ess_and_rhat(ascending, order, _normal_scores(len(order)), 2 * chains)
    return table


def _sort(values: np.ndarray, centre: float, scale: float) -> tuple[np.ndarray, np.ndarray]:
    """The values in ascending order, and where each came from."""
    ascending = np.empty(len(values))
    order = np.empty(len(values), np.int32)
    if not sort_by_buckets(values, centre, scale, ascending, order):
        order = np.argsort(values).astype(np.int32)
        ascending = values[order]
    return ascending, order


def _quantile(ascending: np.ndarray, p: float) -> float:
    below, share = divmod(p * (len(ascending) - 1), 1)
    low, high = ascending[int(below)], ascending[int(below) + (share > 0)]
    return low + share * (high - low)


@lru_cache(maxsize=2)
def _normal_scores(size: int) -> np.ndarray:
    """Blom's, for each whole rank and for the half ranks that ties make."""
    ranks = np.arange(2 * size - 1) / 2 + 1
    shares = (ranks - 3 / 8) / (size + 1 / 4)
    return np.fromiter(map(NormalDist().inv_cdf, shares.tolist()), np.float32)
