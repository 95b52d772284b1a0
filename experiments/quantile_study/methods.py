"""Estimators of quantile surfaces, and the paper's four metrics."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from experiments.additive import additive_quantile
from experiments.quantile_study.scenarios import DataSet
from gibbs import FitWarning, smooth
from gibbs.priors import Prior, find_prior
from gibbs.quantile.replicates import smooth_replicates
from gibbs.quantile.settings import Settings

LEVELS = (0.1, 0.3, 0.5, 0.7, 0.9)


class Estimate(NamedTuple):
    quantile: float
    mean: np.ndarray
    lower: np.ndarray
    upper: np.ndarray


@dataclass(frozen=True)
class TrendFilter:
    """Arguments of `gibbs.smooth`, with the paper's settings as defaults."""

    prior: str | Prior
    warmup: int = 0
    draws: int = 750
    thin: int = 10
    order: int | str = 1
    chains: int = 1
    standardize: bool = False
    model: str = "separate"
    intervals: str = "posterior"

    def __call__(self, data_sets: Sequence[DataSet], seeds: Sequence[int]) -> list[list[Estimate]]:
        prior = find_prior(self.prior)
        ys, graph = [data.y for data in data_sets], data_sets[0].graph
        if self.order == "auto":  # data sets may choose different orders, so folds take the lanes
            with warnings.catch_warnings(action="ignore", category=FitWarning):
                pairs = zip(ys, seeds, strict=True)
                fits = [smooth(y, graph, LEVELS, seed=seed, **vars(self)) for y, seed in pairs]
        else:
            settings = replace(Settings(LEVELS, **vars(self)), prior=prior.name)
            fits = smooth_replicates(ys, seeds, graph, prior, settings)
        return [
            [
                Estimate(p, *rows[["mean", "lower", "upper"]].to_numpy().T)
                for p, rows in fit.summary().groupby("quantile")
            ]
            for fit in fits
        ]


def additive(data_sets: Sequence[DataSet], seeds: Sequence[int]) -> list[list[Estimate]]:
    """Point estimates alone, as the paper reports for qgam."""
    absent = np.array(np.nan)
    return [
        [Estimate(p, additive_quantile(data.y, data.points, p), absent, absent) for p in LEVELS]
        for data in data_sets
    ]


def squared_error(data: DataSet, fit: Estimate) -> float:
    return np.mean((fit.mean - data.truth(fit.quantile)) ** 2)


def absolute_error(data: DataSet, fit: Estimate) -> float:
    return np.mean(np.abs(fit.mean - data.truth(fit.quantile)))


def width(data: DataSet, fit: Estimate) -> float:
    return np.mean(fit.upper - fit.lower)


def coverage(data: DataSet, fit: Estimate) -> float:
    truth = data.truth(fit.quantile)
    covered = float(np.mean((fit.lower <= truth) & (truth <= fit.upper)))
    return np.nan if np.isnan(fit.lower).any() else covered


def interval_score(data: DataSet, fit: Estimate) -> float:
    """Gneiting and Raftery's, for a 95% interval: its width, plus 40 times any miss."""
    truth = data.truth(fit.quantile)
    miss = np.maximum(fit.lower - truth, 0) + np.maximum(truth - fit.upper, 0)
    return np.mean(fit.upper - fit.lower + 40 * miss)
