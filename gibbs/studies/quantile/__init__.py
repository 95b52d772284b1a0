"""The study behind Tables 1 and 2 of Onizuka, Hashimoto and Sugasawa. Copy it for your own."""

from dataclasses import replace
from importlib.resources import files

import pandas as pd

from gibbs.studies.declaration import Method, Study
from gibbs.studies.quantile import methods
from gibbs.studies.quantile.methods import FromModel, Qgam, TrendFilter
from gibbs.studies.quantile.qgam import qgam_version
from gibbs.studies.quantile.scenarios import SCENARIOS

PAPERS_NAMES = {
    "horseshoe-published": "BQTF-HS",
    "laplace-published": "BQTF-Lap",
    "additive-stand-in": "qgam",
    "qgam": "qgam",
}
_RIVALS: dict[str, Method] = {"additive-stand-in": methods.additive}
if qgam_version():
    _RIVALS["qgam"] = Qgam()


def papers_tables() -> pd.DataFrame:
    """Tables 1 and 2, with the methods under the paper's names."""
    with (files(__name__) / "published.csv").open() as file:
        table = pd.read_csv(file)
    return table.melt(["scenario", "method", "quantile"], None, "metric", "published").dropna()


def published() -> pd.DataFrame:
    """The same under ours. They are not `binding` on the stand-in, which is another method."""
    papers = papers_tables()
    tables = [
        papers[papers["method"] == theirs].assign(method=ours, binding=ours != "additive-stand-in")
        for ours, theirs in PAPERS_NAMES.items()
        if ours in STUDY.methods
    ]
    return pd.concat(tables, ignore_index=True)


STUDY = Study(
    name="quantile",
    scenarios=SCENARIOS,
    methods={
        "horseshoe-published": TrendFilter("horseshoe-published"),
        "laplace-published": TrendFilter("laplace-published"),
        # These mix faster, so fewer sweeps give about as many effective draws.
        "horseshoe": TrendFilter("horseshoe", warmup=300, thin=2),
        "laplace": TrendFilter("laplace", warmup=300, thin=2),
        **_RIVALS,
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


def shortened(method: Method) -> Method:
    """With few sweeps, if it is of a kind whose sweeps are known. Otherwise the method itself."""
    if isinstance(method, TrendFilter | FromModel):
        return replace(method, warmup=50, draws=100, thin=1)
    return method


def quick(study: Study, *scenarios: str) -> Study:
    """A few short runs on the `scenarios` named, to check that the study works."""
    return replace(
        study,
        name=f"{study.name}-quick",
        scenarios={name: study.scenarios[name] for name in scenarios},
        methods={name: shortened(method) for name, method in study.methods.items()},
        replications=3,
        per_task=3,
        tolerances={},
    )


QUICK = quick(STUDY, "i", "vi")
