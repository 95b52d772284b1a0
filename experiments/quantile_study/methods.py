"""Estimators of quantile surfaces, and the paper's four metrics."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from experiments.additive import additive_quantile
from experiments.quantile_study.scenarios import DataSet
from gibbs.engine.diagnostics import INTERVAL
from gibbs.priors import Prior, find_prior
from gibbs.quantile.replicates import sample_replicates
from gibbs.quantile.settings import Settings

LEVELS = (0.1, 0.3, 0.5, 0.7, 0.9)


class Estimate(NamedTuple):
    quantile: float
    mean: np.ndarray
    lower: np.ndarray
    upper: np.ndarray


@dataclass(frozen=True)
class TrendFilter:
    """One chain for each level, on data that are not rescaled. The defaults are the paper's."""

    prior: str | Prior
    warmup: int = 0
    draws: int = 750
    thin: int = 10
    order: int = 1

    def __call__(self, data_sets: Sequence[DataSet], seeds: Sequence[int]) -> list[list[Estimate]]:
        prior = find_prior(self.prior)
        settings = Settings(
            LEVELS, prior.name, self.order, 1, self.warmup, self.draws, self.thin, standardize=False
        )
        ys, graph = [data.y for data in data_sets], data_sets[0].graph
        return [
            list(map(Estimate, LEVELS, draws.mean(axis=0), *np.quantile(draws, INTERVAL, axis=0)))
            for (draws,) in sample_replicates(ys, seeds, graph, prior, settings)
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
