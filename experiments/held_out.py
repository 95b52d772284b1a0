"""Pinball loss on years of Philadelphia's violent crime that the fits have not seen."""

import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

import gibbs
from experiments import reference
from gibbs.model.likelihoods.asymmetric_laplace import pinball

LEVELS = (0.1, 0.5, 0.9)
_PUBLISHED = {"standardize": False, "chains": 1, "warmup": 2500, "draws": 500}
CONFIGURATIONS: dict[str, dict[str, Any]] = {
    "horseshoe-published": {"prior": "horseshoe-published", **_PUBLISHED},
    "laplace-published": {"prior": "laplace-published", **_PUBLISHED},
    "default": {},
    "joint": {"model": "joint"},
    "auto": {"model": "auto"},
}
WITH_TIME: dict[str, dict[str, Any]] = {
    "auto, with time": {"model": "auto"},
    "joint, with time and series": {"model": "joint", "interaction": "series"},
}


def philadelphia() -> tuple[pd.DataFrame, pd.DataFrame, gibbs.Graph]:
    """Log(1 + crimes per km²) in the even years of 2010 to 2018, and in the odd years between."""
    inputs, graph = (
        reference.inputs("philadelphia_crime"),
        reference.read("philadelphia_crime").graph,
    )
    assert inputs.areas
    counts, areas = (pd.read_csv(path, dtype={"id": str}) for path in (inputs.data, inputs.areas))
    by_year = counts.pivot(index="id", columns="year", values="violent")
    y = np.log1p(by_year.div(areas.set_index("id")["land_km2"], axis=0)).loc[list(graph.ids)]
    return y.loc[:, 2010:2018:2], y.loc[:, 2011:2018:2], graph


def losses() -> Iterator[dict[str, str]]:
    train, test, graph = philadelphia()

    def row(name: str, estimates: np.ndarray) -> dict[str, str]:
        """`estimates` is (level, area, year), where one year may stand for all."""
        return {"method": name} | {
            f"p = {p}": f"{pinball(test.to_numpy() - estimate, p).mean():.4f}"
            for p, estimate in zip(LEVELS, estimates, strict=True)
        }

    yield row("each area's own quantile", np.quantile(train, LEVELS, axis=1, keepdims=True))
    for name, settings in CONFIGURATIONS.items():
        with warnings.catch_warnings(action="ignore", category=gibbs.FitWarning):
            fit = gibbs.smooth(train, graph, LEVELS, **settings)
        yield row(f"{name}, order {fit.settings['order']}", fit.draws.mean(axis=(0, 1))[..., None])
    for name, settings in WITH_TIME.items():
        with warnings.catch_warnings(action="ignore", category=gibbs.FitWarning):
            fit = gibbs.smooth(train, graph, LEVELS, time=train.columns, **settings)
        yield row(name, np.array([fit.predict(graph.ids, time=year) for year in test]).T)
