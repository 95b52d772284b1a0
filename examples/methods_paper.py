"""From a new prior and a new scenario to a paired LaTeX table and a figure.

The prior is the Cauchy: each contrast is normal, with a precision that is Gamma(1/2, 1/2). Raise
`replications`, and only the new ones are fitted. The same study runs on a cluster by

    gibbs study run methods_paper.py --slurm --jobs 10
"""

from dataclasses import replace

import numpy as np
from scipy import stats

import gibbs
from gibbs import model as gm
from gibbs import studies


class Cauchy(gm.Prior):
    name = "cauchy"

    def update(self, contrast: np.ndarray, state: gm.State) -> None:
        state.local_precision = state.random.gamma(1.0, (1 + contrast**2) / 2)

    def log_density(self, contrast: np.ndarray, state: gm.State) -> np.ndarray:
        return -np.log1p(contrast**2)

    def draw_scales(self, rng: np.random.Generator, state: gm.State) -> None:
        state.local_precision = rng.gamma(0.5, 2.0, state.local_precision.shape)


def cliff(p: np.ndarray) -> np.ndarray:
    """Each area's p-quantile: a step across a 6 × 6 lattice, under heavy-tailed noise."""
    return np.repeat([0.0, 4.0], 18) + stats.t.ppf(p, df=3)


laplace = studies.TrendFilter("laplace", warmup=200, draws=300, thin=2, order=0)
laplace = replace(laplace, quantiles=(0.25, 0.5, 0.75))
STUDY = replace(
    studies.quantile.STUDY,  # for its four metrics
    name="cauchy",
    scenarios={"cliff": studies.MapScenario(gibbs.Graph.lattice(6, 6), cliff, repeats=5)},
    methods={"laplace": laplace, "cauchy": replace(laplace, prior=Cauchy())},
    replications=8,
)

if __name__ == "__main__":
    folder = "results/cauchy"
    print(studies.as_batch(STUDY, folder).run(workers=1))
    studies.report(STUDY, folder, baseline="laplace")  # paired.tex, paired.pdf and the rest
    print(studies.scores(STUDY, folder)[["method", "quantile", "mse", "rhat", "seconds"]].head())
    errors = studies.paired(STUDY, folder, baseline="laplace").query("metric == 'mse'")
    print(errors)
    assert (errors["difference"] < 0).all()  # heavier tails keep the cliff sharper
