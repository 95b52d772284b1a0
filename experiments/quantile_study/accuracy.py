"""The default and the recommended configuration, on the paper's scenarios with new data."""

from dataclasses import replace

from gibbs.studies import quantile as declaration
from gibbs.studies.quantile import methods
from gibbs.studies.quantile.methods import TrendFilter

# `gibbs.smooth` as it comes, but for a shorter run.
DEFAULT = TrendFilter(
    "horseshoe", warmup=500, draws=500, thin=2, chains=2, standardize=True, intervals="calibrated"
)
JOINT = replace(DEFAULT, model="joint")

STUDY = replace(
    declaration.STUDY,
    name="accuracy",
    methods={
        "horseshoe-published": declaration.STUDY.methods["horseshoe-published"],
        "default": DEFAULT,
        "joint": JOINT,
        "joint-auto": replace(JOINT, order="auto"),
        "auto": replace(DEFAULT, model="auto", prior="auto", order="auto"),
    },
    metrics={**declaration.STUDY.metrics, "interval score": methods.interval_score},
    seed=2,
)
QUICK = declaration.quick(STUDY, "ii")
