"""Posterior summaries, with rank-normalised R-hat and bulk ESS.

The definitions are those of Vehtari, Gelman, Simpson, Carpenter and Bürkner (2021), with the
conventions of ArviZ at the edges. One sort of each variable serves its interval and both scores.
"""

from concurrent.futures import ThreadPoolExecutor
from functools import lru_cache

import numpy as np
from scipy import fft, special

from gibbs.kernels.linalg.ranks import normal_scores
from gibbs.sampling.draws import slabs

COLUMNS = ("mean", "sd", "lower", "upper", "ess", "rhat")
INTERVAL = (0.025, 0.975)
_FEWEST_DRAWS = 4
_VALUES_IN_CACHE = 100_000


def summarise(draws: np.ndarray, workers: int = 1) -> np.ndarray:
    """From (chain, draw, ..., variable) to (..., variable, COLUMNS), a few variables at a time.

    A variable with a NaN among its draws gets a row of NaNs.
    """
    chains, length, *shape = draws.shape
    table = np.empty((*shape, len(COLUMNS)))
    step = max(8, _VALUES_IN_CACHE // (chains * length))
    with ThreadPoolExecutor(workers) as pool:
        for index in np.ndindex(*shape[:-1]):
            for part, slab in slabs(draws[:, :, *index], axis=2):
                pieces = np.split(slab, range(step, slab.shape[2], step), axis=2)
                table[index][part] = np.concatenate(list(pool.map(_summarise_piece, pieces)))
    return table


def _summarise_piece(draws: np.ndarray) -> np.ndarray:
    rows = np.ascontiguousarray(np.moveaxis(draws, 2, 0))
    known = np.isfinite(rows).all(axis=(1, 2))
    table = np.full((len(rows), len(COLUMNS)), np.nan)
    if known.any():
        table[known] = _summarise_rows(rows[known])
    return table


def _summarise_rows(draws: np.ndarray) -> np.ndarray:
    variables, chains, length = draws.shape
    pooled = draws.reshape(variables, -1)
    order = np.argsort(pooled, axis=1)
    ascending = np.take_along_axis(pooled, order, axis=1)
    spread = pooled.std(axis=1, ddof=1) if pooled.shape[1] > 1 else np.full(variables, np.nan)
    columns = [pooled.mean(axis=1), spread, *(_quantile(ascending, p) for p in INTERVAL)]
    if length < _FEWEST_DRAWS:
        return np.column_stack([*columns, np.full((variables, 2), np.nan)])

    if length % 2:  # The halves of a chain leave out its middle draw.
        pooled = np.delete(draws, length // 2, axis=2).reshape(variables, -1)
        order = np.argsort(pooled, axis=1)
        ascending = np.take_along_axis(pooled, order, axis=1)
    bulk, tail = np.empty_like(pooled), np.empty_like(pooled)
    normal_scores(ascending, order, _score_table(pooled.shape[1]), bulk, tail)
    bulk, tail = (scores.reshape(variables, 2 * chains, -1) for scores in (bulk, tail))
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.column_stack([*columns, _ess(bulk), np.fmax(_rhat(bulk), _rhat(tail))])


def _quantile(ascending: np.ndarray, p: float) -> np.ndarray:
    below, share = divmod(p * (ascending.shape[1] - 1), 1)
    low, high = ascending[:, int(below)], ascending[:, int(below) + (share > 0)]
    return low + share * (high - low)


@lru_cache(maxsize=2)
def _score_table(size: int) -> np.ndarray:
    ranks = np.arange(2 * size - 1) / 2 + 1
    return special.ndtri((ranks - 3 / 8) / (size + 1 / 4))


def _rhat(scores: np.ndarray) -> np.ndarray:
    length, means = scores.shape[2], scores.mean(axis=2)
    squares = np.einsum("vcd,vcd->vc", scores, scores)
    within = np.maximum(squares - length * means**2, 0).mean(axis=1) / (length - 1)
    return np.sqrt((length - 1) / length + means.var(axis=1, ddof=1) / within)


def _ess(scores: np.ndarray) -> np.ndarray:
    _, chains, length = scores.shape
    means = scores.mean(axis=2)
    padded = fft.next_fast_len(2 * length, real=True)
    spectrum = fft.rfft((scores - means[..., None]).astype(np.float32), padded)
    power = (spectrum.real**2 + spectrum.imag**2).mean(axis=1, dtype=np.float64)
    covariance = fft.irfft(power, padded)[:, :length] / length
    within = covariance[:, :1] * length / (length - 1)
    total = covariance[:, :1] + means.var(axis=1, ddof=1)[:, None]
    correlation = 1 - (within - covariance) / total
    correlation[:, 0] = 1

    # Geyer's initial monotone sequence: sum pairs of lags for as long as they stay positive.
    count = max((length - 1) // 2, 1)
    even = correlation[:, : 2 * count : 2]
    pairs = even + correlation[:, 1 : 2 * count : 2]
    used = np.logical_and.accumulate(pairs > 0, axis=1)
    used[:, -1] = False
    stop = np.arange(len(pairs)), used.sum(axis=1)
    last = np.where((pairs[stop] >= 0) | (even[stop] > 0), even[stop], 0)
    time = 2 * np.sum(np.minimum.accumulate(pairs, axis=1), axis=1, where=used) - 1 + last
    size = chains * length
    return np.where(total[:, 0] > 0, size / np.maximum(time, 1 / np.log10(size)), size)
