"""Separate and joint fits, where the noise is nothing like the paper's."""

from dataclasses import replace

from experiments.quantile_study import accuracy
from experiments.quantile_study.irregular import irregular_scenarios
from gibbs.studies import quantile as declaration

STUDY = replace(
    accuracy.STUDY,
    name="robustness",
    scenarios=irregular_scenarios(seed=1),
    methods={"default": accuracy.DEFAULT, "joint": accuracy.JOINT},
    replications=24,
    per_task=8,
    published=None,
)
QUICK = declaration.quick(STUDY, "zero-inflated.1.delaunay", "varying-shape.5.nearest")
