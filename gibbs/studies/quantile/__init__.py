"""The study behind Tables 1 and 2 of Onizuka, Hashimoto and Sugasawa. Copy it for your own."""

from dataclasses import replace
from importlib.resources import files

import pandas as pd

from gibbs.studies.quantile import methods
from gibbs.studies.quantile.methods import FromModel, TrendFilter
from gibbs.studies.quantile.scenarios import SCENARIOS
from gibbs.studies.study import Study

PAPERS_NAMES = {
    "horseshoe-published": "BQTF-HS",
    "laplace-published": "BQTF-Lap",
    "additive-stand-in": "qgam",
}


def published() -> pd.DataFrame:
    """The paper's figures. Those of qgam are not `binding`, since ours is another method."""
    with (files(__name__) / "published.csv").open() as file:
        table = pd.read_csv(file)
    table["method"] = table["method"].map({theirs: ours for ours, theirs in PAPERS_NAMES.items()})
    table = table.melt(["scenario", "method", "quantile"], None, "metric", "published").dropna()
    return table.assign(binding=table["method"] != "additive-stand-in")


STUDY = Study(
    name="quantile",
    scenarios=SCENARIOS,
    methods={
        "horseshoe-published": TrendFilter("horseshoe-published"),
        "laplace-published": TrendFilter("laplace-published"),
        # These mix faster, so fewer sweeps give about as many effective draws.
        "horseshoe": TrendFilter("horseshoe", warmup=300, thin=2),
        "laplace": TrendFilter("laplace", warmup=300, thin=2),
        "additive-stand-in": methods.additive,
    },
    metrics={
        "mse": methods.squared_error,
        "mad": methods.absolute_error,
        "mciw": methods.width,
        "cp": methods.coverage,
    },
    by=("quantile",),
    replications=100,
    published=published,
    tolerances={"mse": (0.12, 0), "mad": (0.05, 0), "mciw": (0.03, 0), "cp": (0, 0.025)},
)


def quick(study: Study, *scenarios: str) -> Study:
    """A few short runs on the `scenarios` named, to check that the study works."""
    return replace(
        study,
        name=f"{study.name}-quick",
        scenarios={name: study.scenarios[name] for name in scenarios},
        methods={
            name: replace(method, warmup=50, draws=100, thin=1)
            if isinstance(method, TrendFilter | FromModel)
            else method
            for name, method in study.methods.items()
        },
        replications=3,
        per_task=3,
        tolerances={},
    )


QUICK = quick(STUDY, "i", "vi")
