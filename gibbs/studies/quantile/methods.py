"""Estimators of quantile surfaces, and the paper's four metrics."""

import warnings
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from gibbs import Fit
from gibbs.errors import FitWarning, InputError
from gibbs.graph import Graph
from gibbs.model import Model, Prior
from gibbs.quantile.models.published import find_prior
from gibbs.quantile.replicates import smooth_replicates
from gibbs.quantile.settings import Settings
from gibbs.quantile.smoothing import smooth
from gibbs.sampling.runner import sample
from gibbs.studies.declaration import Diagnosed
from gibbs.studies.quantile.additive import additive_quantile
from gibbs.studies.quantile.qgam import fit_qgam, qgam_version
from gibbs.studies.quantile.scenarios import DataSet

LEVELS = (0.1, 0.3, 0.5, 0.7, 0.9)
_NO_BOUND = np.array(np.nan)


class Estimate(NamedTuple):
    """What a method returns for one level: the surface and its 95% interval, each (areas,).

    A method without intervals gives one NaN for each bound, in place of an array.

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

    Data sets share lanes if they have the same graph and the same values are missing.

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
    quantiles: Sequence[float] = LEVELS

    def __call__(self, data_sets: Sequence[DataSet], seeds: Sequence[int]) -> list[Diagnosed]:
        return _in_groups(self._fit_alike, data_sets, seeds)

    def _fit_alike(self, data_sets: list[DataSet], seeds: list[int]) -> list[Diagnosed]:
        ys, graph = [data.y for data in data_sets], data_sets[0].graph
        if "auto" in (self.prior, self.order, self.model, self.thin):
            # Data sets may choose differently, so folds take the lanes.
            with warnings.catch_warnings(action="ignore", category=FitWarning):
                pairs = zip(ys, seeds, strict=True)
                fits = [smooth(y, graph, seed=seed, **vars(self)) for y, seed in pairs]
        else:
            prior = find_prior(self.prior)
            settings = replace(Settings(**vars(self)), prior=prior.name)
            fits = smooth_replicates(ys, seeds, graph, prior, settings)
        return list(map(_estimates_of, fits))


def _estimates_of(fit: Fit) -> Diagnosed:
    if fit.interrupted:
        raise KeyboardInterrupt
    table = fit.summary()
    levels, *columns = (table[name].to_numpy() for name in Estimate._fields)
    estimates = [
        Estimate(p, *(column[levels == p] for column in columns)) for p in sorted(fit.quantiles)
    ]
    return _diagnosed(estimates, table, fit.warnings)


def _estimate(quantile: Any, summary: pd.DataFrame) -> Estimate:
    return Estimate(quantile, *(summary[name].to_numpy() for name in ("mean", "lower", "upper")))


def _diagnosed(estimates: list[Estimate], summary: pd.DataFrame, said: Sequence[str]) -> Diagnosed:
    return Diagnosed(estimates, rhat=summary["rhat"].max(), ess=summary["ess"].min(), warnings=said)


def _in_groups(
    fit_alike: Callable[[list[DataSet], list[int]], list[Diagnosed]],
    data_sets: Sequence[DataSet],
    seeds: Sequence[int],
) -> list[Diagnosed]:
    """Fit together only the data sets that can share lanes. Answers keep the order given."""
    groups = defaultdict(list)
    for position, data in enumerate(data_sets):
        missing = np.isnan(np.asarray(data.y, float))
        groups[data.graph, missing.shape, missing.tobytes()].append(position)
    answers: dict[int, Diagnosed] = {}
    for positions in groups.values():
        found = fit_alike([data_sets[k] for k in positions], [seeds[k] for k in positions])
        answers.update(zip(positions, found, strict=True))
    return [answers[position] for position in range(len(data_sets))]


@dataclass(frozen=True)
class FromModel:
    """A method of the study that samples your own model, and reports each area's predictor.

    Args:
        build: A function of (y, ids, graph, quantile) that returns a `Model`. `y` and `ids` have a
            row for each observation.
        warmup: This, `draws`, `thin` and `chains` are as in `gibbs.sample`.
        quantiles: The levels, each of which gets a model.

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
    quantiles: Sequence[float] = LEVELS

    def __call__(self, data_sets: Sequence[DataSet], seeds: Sequence[int]) -> list[Diagnosed]:
        return _in_groups(self._fit_alike, data_sets, seeds)

    def _fit_alike(self, data_sets: list[DataSet], seeds: list[int]) -> list[Diagnosed]:
        levels, graph = np.atleast_1d(self.quantiles).tolist(), data_sets[0].graph
        repeats = np.size(data_sets[0].y) // len(graph)
        ids = np.repeat(graph.ids, repeats)
        models = [self.build(np.ravel(data.y), ids, graph, p) for data in data_sets for p in levels]
        posteriors = sample(
            models,
            chains=self.chains,
            warmup=self.warmup,
            draws=self.draws,
            thin=self.thin,
            seed=np.repeat(seeds, len(levels)),
            workers=1,
            warn=False,
        )
        if posteriors[0].interrupted:
            raise KeyboardInterrupt
        answers = []
        for first in range(0, len(posteriors), len(levels)):
            own = dict(zip(levels, posteriors[first:], strict=False))
            tables = {p: one.summary("predictor")[::repeats] for p, one in own.items()}
            said = [f"At quantile {p:g}: {text}" for p, one in own.items() for text in one.warnings]
            estimates = [_estimate(p, table) for p, table in tables.items()]
            answers.append(_diagnosed(estimates, pd.concat(tables.values()), said))
        return answers


@dataclass(frozen=True)
class Qgam:
    """A study's method that runs R's qgam, as y ~ s(x1) + s(x2) on the data set's `points`.

    It needs an `Rscript` on the PATH whose R has that package. As in the paper, it gives point
    estimates alone.

    >>> from gibbs import studies
    >>> studies.Qgam(quantiles=(0.5, 0.9))
    Qgam(quantiles=(0.5, 0.9))
    """

    quantiles: Sequence[float] = LEVELS

    @property
    def versions(self) -> dict[str, str | None]:
        return {"qgam": qgam_version()}

    def __call__(self, data_sets: Sequence[DataSet], seeds: Sequence[int]) -> list[Diagnosed]:
        levels = np.atleast_1d(self.quantiles).tolist()
        ys, points = zip(*map(_values_and_points, data_sets), strict=True)
        return [
            Diagnosed(map(_without_interval, levels, fit.surfaces), warnings=fit.warnings)
            for fit in fit_qgam(ys, points, seeds, levels)
        ]


def additive(
    data_sets: Sequence[DataSet], seeds: Sequence[int], quantiles: Sequence[float] = LEVELS
) -> list[list[Estimate]]:
    """The stand-in for qgam, which needs no R."""
    return [
        [_without_interval(p, additive_quantile(y, points, p)) for p in quantiles]
        for y, points in map(_values_and_points, data_sets)
    ]


def _values_and_points(data: DataSet) -> tuple[np.ndarray, np.ndarray]:
    if getattr(data, "points", None) is None:
        raise InputError(
            "An additive fit needs the areas' coordinates.", "Give the scenario its `points`."
        )
    return np.reshape(data.y, (len(data.points), -1)), np.asarray(data.points)


def _without_interval(quantile: float, surface: np.ndarray) -> Estimate:
    return Estimate(quantile, surface, _NO_BOUND, _NO_BOUND)


def _has_interval(fit: Estimate) -> bool:
    """An array of NaN is an interval that failed."""
    return np.ndim(fit.lower) > 0 or not pd.isna(fit.lower)


def squared_error(data: DataSet, fit: Estimate) -> float:
    return np.mean((fit.mean - data.truth(fit.quantile)) ** 2)


def absolute_error(data: DataSet, fit: Estimate) -> float:
    return np.mean(np.abs(fit.mean - data.truth(fit.quantile)))


def width(data: DataSet, fit: Estimate) -> float | None:
    return np.mean(fit.upper - fit.lower) if _has_interval(fit) else None


def coverage(data: DataSet, fit: Estimate) -> float | None:
    if not _has_interval(fit):
        return None
    if np.isnan(fit.upper - fit.lower).any():
        return np.nan
    truth = data.truth(fit.quantile)
    return float(np.mean((fit.lower <= truth) & (truth <= fit.upper)))


def interval_score(data: DataSet, fit: Estimate) -> float | None:
    """Gneiting and Raftery's, for a 95% interval: its width, plus 40 times any miss."""
    if not _has_interval(fit):
        return None
    truth = data.truth(fit.quantile)
    miss = np.maximum(fit.lower - truth, 0) + np.maximum(truth - fit.upper, 0)
    return np.mean(fit.upper - fit.lower + 40 * miss)
