"""What it costs `make tables` that a study keeps its estimates and diagnostics."""

import tempfile
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from experiments.benchmark.timing import Row, seconds, side_by_side
from gibbs import studies
from gibbs.quantile.models.published import find_prior
from gibbs.quantile.replicates import smooth_replicates
from gibbs.quantile.settings import Settings
from gibbs.studies.quantile.methods import LEVELS
from gibbs.studies.study import with_methods, with_scenarios

_METHODS = "horseshoe-published", "laplace-published"
_REPLICATIONS = 8  # at five levels each, these fill whole batches of lanes
_CORES = 2


def keeping() -> Iterator[Row]:
    """The time of `make tables` on two cores, over that of only fitting and scoring."""
    whole = with_methods(studies.quantile.STUDY, _METHODS)
    part = replace(with_scenarios(whole, ["i"]), replications=_REPLICATIONS)
    times = side_by_side(
        {"bare": partial(_only_score, part), "kept": partial(_run, part)}, rounds=9
    )
    # The whole study has so many such parts, and is collected once.
    parts = len(whole.scenarios) * whole.replications / _REPLICATIONS
    bare, kept = (parts * times[name] / _CORES for name in ("bare", "kept"))
    collecting = _seconds_to_collect(whole)
    yield {
        "fitting and scoring, s": bare,
        "with all that is kept, s": kept,
        "tables and figures, s": collecting,
        "ratio": (kept + collecting) / bare,
    }


def _only_score(study: studies.Study) -> pd.DataFrame:
    numbers = range(study.replications)
    data_sets = [study.data_set("i", number) for number in numbers]
    seeds = [study.method_seed("i", number) for number in numbers]
    rows = []
    for method in study.methods.values():
        settings = Settings(**vars(method))
        ys, prior = [data.y for data in data_sets], find_prior(settings.prior)
        fits = smooth_replicates(ys, seeds, data_sets[0].graph, prior, settings)
        for data, fit in zip(data_sets, fits, strict=True):
            for p, table in fit.summary().groupby("quantile"):
                estimate = studies.Estimate(p, *table[["mean", "lower", "upper"]].to_numpy().T)
                rows.append([metric(data, estimate) for metric in study.metrics.values()])
    return pd.DataFrame(rows)


def _run(study: studies.Study) -> None:
    with tempfile.TemporaryDirectory() as folder:
        _run_in(study, folder)


def _run_in(study: studies.Study, folder: str) -> None:
    with ThreadPoolExecutor(1) as thread:
        assert studies.as_batch(study, folder).run(thread).complete


def _seconds_to_collect(study: studies.Study) -> float:
    """Collecting costs the same whatever the estimates are, so these are only the raw quantiles."""
    instant = replace(study, methods=dict.fromkeys(study.methods, studies.each(_raw_quantiles)))
    with tempfile.TemporaryDirectory() as folder:
        _run_in(instant, folder)
        writing = seconds(partial(studies.report, instant, folder))
        return writing + seconds(partial(studies.collect, instant, folder))  # as `compare` does


def _raw_quantiles(data: Any, seed: int) -> list[studies.Estimate]:
    low, high = data.y.min(axis=1), data.y.max(axis=1)
    return [studies.Estimate(p, np.quantile(data.y, p, axis=1), low, high) for p in LEVELS]
