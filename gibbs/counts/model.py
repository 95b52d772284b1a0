"""The model of `gibbs.risk`. It uses only public parts, so you can copy it and change it.

cases ~ Poisson(expected × risk)
log risk = intercept + covariates + space + time + season + interaction
"""

from typing import Any

import numpy as np
import pandas as pd

from gibbs.counts.counts import Counts
from gibbs.counts.settings import NORMAL, POISSON, Settings
from gibbs.counts.zero_inflated import ZeroInflatedNegativeBinomial, ZeroInflatedPoisson
from gibbs.model import (
    BYM2,
    Autoregression,
    Field,
    Independent,
    Interaction,
    Likelihood,
    Linear,
    Model,
    NegativeBinomial,
    PenalisedComplexity,
    Poisson,
    RandomWalk,
    Term,
    Uniform,
)

# On the scale of log risk, a standard deviation above 1 is rare.
_SCALE = PenalisedComplexity(1, 0.01)
# The effect of one standard deviation of a covariate. This only keeps a category with no cases
# from having a rate ratio of exactly zero.
_SLOPE_SCALE = 2.5
# An area with almost no data has a log risk within about this of its neighbours'.
_SLAB = 1.5
# Nearer to 1, an area's changes cannot be told from its lasting effect.
_MOST_PERSISTENCE = 0.95
# With more periods, the interaction would make the factor of all the terms together dense.
_MOST_PERIODS_TOGETHER = 100


def build_model(counts: Counts, settings: Settings) -> Model:
    data = counts.data
    period, node = np.divmod(counts.site_of_row, len(data.graph))
    n_empty = len(node) - len(data.value)
    row_design = np.pad(data.row_design, [(0, n_empty), (0, 0)])
    given = term_inputs(counts, settings, node, data.times[period], row_design)

    terms = _terms_in_space(counts, settings, given["space"])
    if "covariates" in given:
        terms["covariates"] = Linear(given["covariates"], scale=_SLOPE_SCALE)
    if "time" in given:
        terms |= _terms_in_time(counts, settings, given)
    likelihood = _likelihood(counts, settings, n_empty)
    if data.n_periods > _MOST_PERIODS_TOGETHER:
        return _LongModel(likelihood, **terms).draw_alone("interaction")
    return Model(likelihood, **terms)


class _LongModel(Model):
    """An area's lasting effect trades off slowly against an interaction that is drawn alone.

    Their sum is what makes the risk, and it mixes well. So the run does not wait for `space`.
    """

    @property
    def watched(self) -> list[str]:
        return [name for name in super().watched if name != "space"]


def term_inputs(
    counts: Counts, settings: Settings, node: np.ndarray, times: np.ndarray, row_design: np.ndarray
) -> dict[str, Any]:
    """What each term is built from, by its name. The same serves to predict new rows."""
    ids = np.array(counts.data.graph.ids, object)[node]
    inputs: dict[str, Any] = {"space": ids}
    if settings.prior != NORMAL:
        inputs["area"] = ids
    if counts.data.covariate_names:
        design = np.nan_to_num(counts.design(node, row_design))
        inputs["covariates"] = pd.DataFrame(design, columns=counts.data.covariate_names)
    if counts.data.timed:
        steps = counts.steps(times)
        inputs |= {"time": steps, "interaction": (steps, ids)}
        if settings.season:
            inputs["season"] = steps
    return inputs


def _likelihood(counts: Counts, settings: Settings, n_empty: int) -> Likelihood:
    def padded(values: np.ndarray, filler: float) -> np.ndarray:
        return np.append(values, np.full(n_empty, filler))

    kind: Any = Poisson if settings.likelihood == POISSON else NegativeBinomial
    if settings.zero_inflated:
        kind = ZeroInflatedPoisson if kind is Poisson else ZeroInflatedNegativeBinomial
    at_most = padded(counts.at_most, np.nan) if counts.has_ranges else None
    return kind(padded(counts.data.value, np.nan), padded(counts.expected, 1), at_most=at_most)


def _terms_in_space(counts: Counts, settings: Settings, ids: np.ndarray) -> dict[str, Term]:
    """A surface, and an effect of each area's own. `BYM2` is both in one."""
    data, graph = counts.data, counts.data.graph
    if settings.prior == NORMAL:
        return {"space": BYM2(graph, ids, scale=_SCALE)}
    # Heavy tails keep edges sharp, but nothing holds them in where the data say little.
    says_little = np.bincount(data.node, counts.expected, len(graph)) < 1
    if settings.zero_inflated:
        says_little |= np.bincount(data.node, data.value, len(graph)) == 0
    slab = np.where(says_little, _SLAB, np.inf)
    return {
        "space": Field(graph, ids, order=0, prior=settings.prior, islands="joined", slab=slab),
        "area": Independent(ids, groups=graph.ids, scale=_SCALE),
    }


def _terms_in_time(counts: Counts, settings: Settings, given: dict[str, Any]) -> dict[str, Term]:
    """The whole map's course and season, and each area's own series of departures from them."""
    steps, ids = given["interaction"]
    is_sampled = settings.persistence == "sampled"
    correlation = Uniform(0, _MOST_PERSISTENCE) if is_sampled else settings.persistence
    series = Autoregression(steps, correlation=correlation)
    areas = Independent(ids, groups=counts.data.graph.ids)
    terms: dict[str, Term] = {
        "time": RandomWalk(steps, scale=_SCALE),
        "interaction": Interaction(series, areas, scale=_SCALE),
    }
    if settings.season:
        terms["season"] = RandomWalk(steps, order=2, cyclic=settings.season, scale=_SCALE)
    return terms
