"""The papers' further studies, by name. A declaration may also import `Study` from here."""

from gibbs.studies import Study, as_batch, collect, compare
from gibbs.studies.study import BUILT_IN, find_study

__all__ = ["Study", "as_batch", "collect", "compare", "find_study"]

BUILT_IN |= {
    "accuracy": "experiments.quantile_study.accuracy",
    "robustness": "experiments.quantile_study.robustness",
    "fused": "experiments.cluster_studies.fused",
    "fused-defaults": "experiments.cluster_studies.fused_defaults",
    "null": "experiments.cluster_studies.null",
    "false-alarms": "experiments.cluster_studies.false_alarms",
    "potts": "experiments.cluster_studies.planted",
}
