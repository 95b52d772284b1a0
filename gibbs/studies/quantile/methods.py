"""Estimators of quantile surfaces, and the paper's four metrics."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from gibbs.errors import FitWarning
from gibbs.graph import Graph
from gibbs.model import Model, Prior
from gibbs.quantile.models.published import find_prior
from gibbs.quantile.replicates import smooth_replicates
from gibbs.quantile.settings import Settings
from gibbs.quantile.smoothing import smooth
from gibbs.sampling.runner import sample
from gibbs.studies.quantile.additive import additive_quantile
from gibbs.studies.quantile.scenarios import DataSet

LEVELS = (0.1, 0.3, 0.5, 0.7, 0.9)


class Estimate(NamedTuple):
    """What a method returns for one level: the surface and its 95% interval, each (areas,).

    >>> from gibbs.studies import Estimate
    >>> Estimate(0.5, mean=np.zeros(100), lower=-np.ones(100), upper=np.ones(100)).quantile
    0.5
    """

    quantile: float
    mean: np.ndarray
    lower: np.ndarray
    upper: np.ndarray


@dataclass(frozen=True)
class TrendFilter:
    """A study's method that calls `gibbs.smooth` with these arguments, by default the paper's.

    >>> from gibbs import studies
    >>> data = studies.quantile.SCENARIOS["i"](np.random.default_rng(0))
    >>> (estimates,) = studies.TrendFilter("laplace", draws=20)([data], seeds=[0])
    >>> [estimate.quantile for estimate in estimates]
    [0.1, 0.3, 0.5, 0.7, 0.9]
    """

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
        ys, graph = [data.y for data in data_sets], data_sets[0].graph
        if (
            "auto" in vars(self).values()
        ):  # data sets may choose differently, so folds take the lanes
            with warnings.catch_warnings(action="ignore", category=FitWarning):
                pairs = zip(ys, seeds, strict=True)
                fits = [smooth(y, graph, LEVELS, seed=seed, **vars(self)) for y, seed in pairs]
        else:
            prior = find_prior(self.prior)
            settings = replace(Settings(quantiles=LEVELS, **vars(self)), prior=prior.name)
            fits = smooth_replicates(ys, seeds, graph, prior, settings)
        return [
            [
                Estimate(p, *rows[["mean", "lower", "upper"]].to_numpy().T)
                for p, rows in fit.summary().groupby("quantile")
            ]
            for fit in fits
        ]


@dataclass(frozen=True)
class FromModel:
    """A method of the study that samples your own model, and reports each area's predictor.

    Args:
        build: A function of (y, ids, graph, quantile) that returns a `Model`. `y` and `ids` have a
            row for each observation.
        warmup: This and the later arguments are as in `gibbs.sample`.

    >>> from gibbs import model as gm, studies
    >>> def build(y, ids, graph, quantile):
    ...     return gm.Model(gm.AsymmetricLaplace(y, quantile), space=gm.Field(graph, ids))
    >>> data = studies.quantile.SCENARIOS["i"](np.random.default_rng(0))
    >>> studies.FromModel(build, draws=20)([data], seeds=[0])[0][0].mean.shape
    (100,)
    """

    build: Callable[[np.ndarray, np.ndarray, Graph, float], Model]
    warmup: int = 300
    draws: int = 750
    thin: int = 2
    chains: int = 1

    def __call__(self, data_sets: Sequence[DataSet], seeds: Sequence[int]) -> list[list[Estimate]]:
        run = {name: value for name, value in vars(self).items() if name != "build"}
        graph, repeats = data_sets[0].graph, data_sets[0].y.shape[1]
        ids = np.repeat(graph.ids, repeats)
        models = [self.build(d.y.ravel(), ids, d.graph, p) for d in data_sets for p in LEVELS]
        posteriors = sample(
            models, **run, seed=np.repeat(seeds, len(LEVELS)), workers=1, warn=False
        )
        if posteriors[0].interrupted:
            raise KeyboardInterrupt
        tables = (one.summary("predictor")[::repeats] for one in posteriors)
        return [
            [Estimate(p, *next(tables)[["mean", "lower", "upper"]].to_numpy().T) for p in LEVELS]
            for _ in data_sets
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
