"""The standardised problem: the values on a unit scale, over the areas that they inform."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from gibbs.data.checks import whole_number
from gibbs.data.covariates import refuse_collinear
from gibbs.errors import InputError, setting
from gibbs.fits.dataset import Dataset
from gibbs.graph.operators import operator_rank
from gibbs.quantile.inputs import Inputs
from gibbs.quantile.noise import Noise, Rows, measure_noise, noise_ratios
from gibbs.quantile.outliers import winsorised
from gibbs.quantile.settings import Settings

_MAD_TO_SD = 1.4826  # for normal data
_LARGEST_LOG = 300
# Values tied at the minimum count as censored if they are at least this share, and so many.
_CENSORED_SHARE, _FEWEST_CENSORED = 0.02, 3


@dataclass(frozen=True)
class Problem:
    """All that the models are built from.

    The models have a row for each observation, and then a row with y = NaN for each area and
    period that has none, so that every site has a predictor.

    Attributes:
        data: The observations in their own units and order.
        nodes: The graph's areas that are modelled: those whose component has data.
        unknown: Those of them that lack a covariate, and so get no estimate.
        component: The connected component of each of the `nodes`.
        operator: The matrix D of the surface's prior, with a column for each of the `nodes`.
        rank: Its rank.
        differences: The same for each period's own surface.
        y: Each row's value, as (value − `centre`) / `scale`.
        winsorised: The values of `data`, with any outliers moved in. `y` is made from these.
        is_weighted: Whether the values are to be weighted by their areas' noise.
        shift: If not None, the values were first taken to log(value + shift).
        limit: The least value in the data's units, if many are tied there, or else −∞.
        area: Each row's place among the `nodes`.
        period: Each row's period.
        source: For each row that has a value, its place in `data`.
        covariates: (nodes, covariates).
        row_covariates: (rows, columns of their design).
        covariate_scale: What the columns of those two, end to end, were divided by.
    """

    data: Dataset
    nodes: np.ndarray
    unknown: np.ndarray
    component: np.ndarray
    operator: sparse.csr_array
    rank: int
    differences: sparse.csr_array
    y: np.ndarray
    winsorised: np.ndarray
    is_weighted: bool
    centre: float
    scale: float
    shift: float | None
    limit: float
    area: np.ndarray
    period: np.ndarray
    source: np.ndarray
    covariates: np.ndarray
    row_covariates: np.ndarray
    covariate_scale: np.ndarray

    @property
    def site(self) -> np.ndarray:
        """Each row's, counting only the `nodes`."""
        return self.period * len(self.nodes) + self.area

    @property
    def site_in_graph(self) -> np.ndarray:
        """Each row's, counting all the graph's areas, as the surfaces do."""
        return self.period * len(self.data.graph) + self.nodes[self.area]

    @property
    def moved(self) -> np.ndarray:
        """The outliers' places in `data`."""
        return np.flatnonzero(self.winsorised != self.data.value)

    @cached_property
    def noise(self) -> Noise:
        """That of each of the graph's areas, on the scale of `y`."""
        rows = Rows(self.y, self.nodes[self.area], self.period, self.row_covariates)
        return measure_noise(rows, self.data.graph.to_sparse().sign())

    @cached_property
    def noise_ratio(self) -> np.ndarray:
        """For each of the graph's areas, its own noise scale over the model's."""
        if not self.is_weighted:
            return np.ones(len(self.data.graph))
        return noise_ratios(self.noise, self.data.graph.to_sparse().sign())

    @property
    def censored_at(self) -> float | None:
        return None if self.limit == -np.inf else self.limit

    @property
    def standard_limit(self) -> float | None:
        """Any `limit`, on the scale of `y`."""
        if self.censored_at is None:
            return None
        return (in_model_units(self.limit, self.shift) - self.centre) / self.scale


def in_model_units(values: Any, shift: float | None) -> Any:
    """From the data's units to those in which the model is additive."""
    return values if shift is None else np.log(values + shift)


def in_data_units(values: Any, shift: float | None) -> Any:
    return values if shift is None else np.exp(np.minimum(values, _LARGEST_LOG)) - shift


def standardise(inputs: Inputs, settings: Settings) -> Problem:
    """Leave out the components that hold no data, and put the values on a unit scale."""
    observations = inputs.observations
    informed = np.unique(inputs.components[observations.node])
    nodes = np.flatnonzero(np.isin(inputs.components, informed))

    if inputs.operator is None:
        operator = _restricted(inputs.graph.difference_operator(settings.order), nodes)
        rank = len(nodes) - len(informed)  # each component's level is free
    else:
        operator = _restricted(inputs.operator, nodes)
        rank = _rank_of_own(operator, inputs.operator_rank)
    differences = operator
    if observations.timed and inputs.operator is None:
        differences = _restricted(inputs.graph.difference_operator(0), nodes)

    level_is_free = _ignores_level(operator)
    design = observations.design(settings.curved)
    _refuse_collinear(inputs, design, level_is_free)
    data = Dataset.of(inputs.graph, inputs.observations, inputs.covariates.columns, design)

    source = inputs.canonical_order()
    area = np.searchsorted(nodes, data.node[source])
    period = data.period[source]
    empty_period, empty_area = _empty_sites(period, area, data.n_periods, len(nodes))
    n_empty = len(empty_area)

    used = winsorised(data, settings.quantiles) if settings.is_sturdy else data.value
    values = used[source]
    shift = _shift_for_logs(values) if settings.model == "joint-log" else None
    y = in_model_units(values, shift)
    centre = float(np.median(y)) if level_is_free else 0.0
    scale = _robust_scale(y, centre) if settings.standardize else 1.0

    # An area that lacks a covariate has no data, so no other area feels what stands in for it.
    covariates = inputs.covariates.iloc[nodes]
    lacks_covariate = covariates.isna().to_numpy(bool).any(axis=1)
    by_area = covariates.fillna(covariates.mean()).to_numpy(float)
    by_row = data.row_design[source]
    area_sd, row_sd = _column_scales(by_area), _column_scales(by_row)

    return Problem(
        data=data,
        nodes=nodes,
        unknown=nodes[lacks_covariate],
        component=inputs.components[nodes],
        operator=operator,
        rank=rank,
        differences=differences,
        y=np.append((y - centre) / scale, np.full(n_empty, np.nan)),
        winsorised=used,
        is_weighted=settings.is_sturdy and not settings.joint,
        centre=centre,
        scale=scale,
        shift=shift,
        limit=_censoring_limit(values),
        area=np.append(area, empty_area),
        period=np.append(period, empty_period),
        source=source,
        covariates=by_area / area_sd,
        row_covariates=np.pad(by_row / row_sd, [(0, n_empty), (0, 0)]),
        covariate_scale=np.concatenate([area_sd, row_sd]),
    )


def without_outliers(inputs: Inputs, settings: Settings) -> Inputs:
    """With the values that the model will see, so that no outlier can sway the choice of one."""
    fits_folds = settings.left_to_choose or settings.warm_start
    if not (settings.is_sturdy and fits_folds):
        return inputs
    seen = inputs.observations
    data = Dataset.of(inputs.graph, seen, inputs.covariates.columns, seen.design(curved=False))
    values = winsorised(data, settings.quantiles)
    return replace(inputs, observations=seen._replace(value=values))


def _restricted(operator: sparse.csr_array, nodes: np.ndarray) -> sparse.csr_array:
    """The columns of these areas, and the rows that involve them."""
    columns = operator[:, nodes]
    return columns[np.flatnonzero(np.diff(columns.indptr))]


def _ignores_level(operator: sparse.csr_array) -> bool:
    """Whether D1 = 0, so that adding a constant to the surface leaves its prior as it is."""
    return bool(np.all(abs(operator.sum(axis=1)) <= 1e-12 * abs(operator).sum(axis=1)))


def _rank_of_own(operator: sparse.csr_array, stated: int | None) -> int:
    if stated is None:
        return operator_rank(operator) if operator.nnz else 0
    if whole_number(stated, "operator_rank", 1) > min(operator.shape):
        raise InputError(
            f"operator_rank is {stated:,}, but over the areas that the data inform, the operator "
            f"has shape {operator.shape}.",
            "Give its rank over those areas.",
        )
    return stated


def _refuse_collinear(inputs: Inputs, design: pd.DataFrame, level_is_free: bool) -> None:
    """With one another, or with the free level of each component."""
    node = inputs.observations.node

    def check(table: pd.DataFrame, areas: np.ndarray) -> None:
        refuse_collinear(table, inputs.components[areas] if level_is_free else None)

    if inputs.covariates.size:
        with_data = np.unique(node)
        check(inputs.covariates.iloc[with_data], with_data)
    if design.size:
        check(inputs.covariates.iloc[node].reset_index(drop=True).join(design), node)


def _empty_sites(
    period: np.ndarray, area: np.ndarray, n_periods: int, n_areas: int
) -> tuple[np.ndarray, np.ndarray]:
    """The period and the area of each pair that has no value."""
    counts = np.bincount(period * n_areas + area, minlength=n_periods * n_areas)
    return np.divmod(np.flatnonzero(counts == 0), n_areas)


def _column_scales(matrix: np.ndarray) -> np.ndarray:
    varies = np.ptp(matrix, axis=0) > 0
    return np.where(varies, matrix.std(axis=0), 1.0)


def _censoring_limit(values: np.ndarray) -> float:
    n_tied = np.count_nonzero(values == values.min())
    censored = n_tied >= max(_FEWEST_CENSORED, _CENSORED_SHARE * len(values))
    return float(values.min()) if censored else -np.inf


def allows_logs(values: np.ndarray) -> bool:
    return bool(values.min() >= 0 and values.max() > 0)


def _shift_for_logs(values: np.ndarray) -> float:
    """Enough to keep values at or near zero from becoming outliers."""
    if not allows_logs(values):
        raise InputError(
            setting("model", "joint-log")
            + f" needs values of zero or more, but the least is {values.min():g}.",
            "Use " + setting("model", "joint") + ".",
        )
    typical = float(np.median(values[values > 0]))
    return max(0.0, typical / 10 - float(values.min()))


def _robust_scale(y: np.ndarray, centre: float) -> float:
    """The median absolute deviation, leaving out zeros: on mostly equal data it would be zero."""
    deviations = np.abs(y[y != centre] - centre)
    if not len(deviations):
        return abs(centre) or 1.0
    return _MAD_TO_SD * float(np.median(deviations))
