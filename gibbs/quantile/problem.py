"""From observations on a graph to the terms and the responses of a model."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from gibbs.data.checks import whole_number
from gibbs.data.covariates import refuse_collinear
from gibbs.errors import InputError
from gibbs.graph import operators
from gibbs.quantile.inputs import FitInputs
from gibbs.quantile.settings import Settings

_MAD_TO_SD, _LARGEST_LOG = 1.4826, 300
_CENSORED_SHARE, _FEWEST_CENSORED = 0.02, 3


@dataclass(frozen=True)
class Problem:
    """The surface's θ[i] is the graph's area `nodes[i]`, and stands for `centre` + `scale`·θ[i].

    `y[j]` belongs to θ[`area[j]`]. It is the user's observation `source[j]`, and after those comes
    a NaN for each area and period that has none. `covariates` has a row for each node, and
    `row_covariates` one for each j. Their columns, end to end, are divided by `covariate_scale`.
    `differences` is the operator of each period's own surface. With a `shift`, the values were
    first taken to log(value + shift). `unknown` lists the areas that lack a covariate, and so have
    no estimate. `limit` is the data's minimum, in their own units, if many values are tied there,
    or else −∞.
    """

    operator: sparse.csr_array
    rank: int
    nodes: np.ndarray
    y: np.ndarray
    area: np.ndarray
    source: np.ndarray
    centre: float
    scale: float
    covariates: np.ndarray
    covariate_scale: np.ndarray
    unknown: np.ndarray
    limit: float
    period: np.ndarray
    times: np.ndarray
    differences: sparse.csr_array
    row_covariates: np.ndarray
    shift: float | None

    @property
    def site(self) -> np.ndarray:
        return self.period * len(self.nodes) + self.area

    @property
    def standard_limit(self) -> float:
        limit = self.limit if self.limit == -np.inf else modelled(self.limit, self.shift)
        return (limit - self.centre) / self.scale


def modelled(values: Any, shift: float | None) -> Any:
    """From the data's units to those in which the model is additive."""
    return values if shift is None else np.log(values + shift)


def in_data_units(values: Any, shift: float | None) -> Any:
    return values if shift is None else np.exp(np.minimum(values, _LARGEST_LOG)) - shift


def prepare(given: FitInputs, settings: Settings) -> Problem:
    """Leave out the components that hold no data, and put the values on a unit scale."""
    graph, observations, own = given.graph, given.observations, given.operator is not None
    matrix = graph.difference_operator(settings.order) if given.operator is None else given.operator
    components = tied_components(given)
    informed = np.unique(components[observations.node])
    nodes = np.flatnonzero(np.isin(components, informed))
    matrix, beside = _among(matrix, nodes), given.circumstances
    ignores_level = np.all(abs(matrix.sum(axis=1)) <= 1e-12 * abs(matrix).sum(axis=1))
    if given.covariates.size:
        seen = np.unique(observations.node)
        refuse_collinear(given.covariates.iloc[seen], components[seen] if ignores_level else None)
    design = beside.design(settings.curved)
    if design.size:
        both = given.covariates.iloc[observations.node].reset_index(drop=True).join(design)
        refuse_collinear(both, components[observations.node] if ignores_level else None)

    rank = _own_rank(matrix, given.operator_rank) if own else len(nodes) - len(informed)
    # An area that lacks a covariate has no data, so no other area feels what stands in for it.
    covariates = given.covariates.iloc[nodes]
    unknown = nodes[covariates.isna().to_numpy(bool).any(axis=1)]
    filled = covariates.fillna(covariates.mean()).to_numpy(float)

    source = given.in_order()
    y, rows = observations.value[source], design.to_numpy(float)[source]
    area, period = np.searchsorted(nodes, observations.node[source]), beside.period[source]
    sites = np.bincount(period * len(nodes) + area, minlength=beside.timeline.periods * len(nodes))
    empty_period, empty_area = np.divmod(np.flatnonzero(sites == 0), len(nodes))
    scales = [np.where(np.ptp(x, axis=0) > 0, x.std(axis=0), 1.0) for x in (filled, rows)]
    tied = np.count_nonzero(y == y.min()) >= max(_FEWEST_CENSORED, _CENSORED_SHARE * len(y))
    limit, shift = float(y.min()) if tied else -np.inf, None
    if settings.model == "joint-log":
        y = modelled(y, shift := _shift_for_logs(y))
    centre = float(np.median(y)) if ignores_level else 0.0
    scale = _robust_scale(y, centre) if settings.standardize else 1.0
    timed = bool(beside.timeline.labels)
    return Problem(
        operator=matrix, rank=rank, nodes=nodes, area=np.append(area, empty_area), source=source,
        y=np.append((y - centre) / scale, np.full(len(empty_area), np.nan)), centre=centre,
        scale=scale, covariates=filled / scales[0], covariate_scale=np.concatenate(scales),
        unknown=unknown, limit=limit, period=np.append(period, empty_period), shift=shift,
        times=beside.timeline.times if timed else np.zeros(1),
        differences=_among(graph.difference_operator(0), nodes) if timed and not own else matrix,
        row_covariates=np.pad(rows / scales[1], [(0, len(empty_area)), (0, 0)]),
    )  # fmt: skip


def _among(operator: sparse.csr_array, nodes: np.ndarray) -> sparse.csr_array:
    own = operator[:, nodes]
    return own[np.flatnonzero(np.diff(own.indptr))]


def has_logs(y: np.ndarray) -> bool:
    return bool(y.min() >= 0 and y.max() > 0)


def _shift_for_logs(y: np.ndarray) -> float:
    """Enough to keep values at or near zero from becoming outliers."""
    if not has_logs(y):
        raise InputError(
            f'model="joint-log" needs values of zero or more, but the least is {y.min():g}.',
            'Use model="joint".',
        )
    return max(0.0, float(np.median(y[y > 0])) / 10 - float(y.min()))


def _robust_scale(y: np.ndarray, centre: float) -> float:
    """The median absolute deviation, leaving out zeros: on mostly equal data it would be zero."""
    deviations = np.abs(y[y != centre] - centre)
    return _MAD_TO_SD * float(np.median(deviations)) if len(deviations) else abs(centre) or 1.0


def tied_components(given: FitInputs) -> np.ndarray:
    own = given.operator
    return given.graph.components if own is None else operators.operator_components(own)


def _own_rank(matrix: sparse.csr_array, given: int | None) -> int:
    if given is None:
        return operators.operator_rank(matrix) if matrix.nnz else 0
    if whole_number(given, "operator_rank", 1) > min(matrix.shape):
        raise InputError(
            f"operator_rank is {given:,}, but over the areas that the data inform, the operator "
            f"has shape {matrix.shape}.",
            "Give its rank over those areas.",
        )
    return given
