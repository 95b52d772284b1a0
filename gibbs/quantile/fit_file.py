"""A fit as a netCDF file in ArviZ's layout. docs/results.md describes the format."""

import os
from typing import Any, NamedTuple

import numpy as np

from gibbs.data.observations import Observations
from gibbs.data.row_covariates import Coding
from gibbs.data.timeline import Timeline
from gibbs.graph import Graph
from gibbs.quantile.problem import in_data_units, modelled
from gibbs.sampling import netcdf

FORMAT_VERSION = 2
# Not "quantile": xarray's own quantile method needs that name for its result.
_BY_LEVEL = ("chain", "draw", "level")
_IN_EVERY_FIT = ("theta", "global_scale", "noise_scale", "floor_share", "skipped")
# Each variable's group and axes. In a file, `site` becomes `id`, or `period` and `id`.
_LAYOUT = {
    "theta": ("posterior", (*_BY_LEVEL, "site")),
    "global_scale": ("posterior", _BY_LEVEL),
    "noise_scale": ("posterior", _BY_LEVEL),
    "interaction_scale": ("posterior", _BY_LEVEL),
    "floor_share": ("sample_stats", _BY_LEVEL),
    "skipped": ("sample_stats", _BY_LEVEL),
    "coefficient": ("posterior", (*_BY_LEVEL, "covariate")),
    "location": ("posterior", ("chain", "draw", "site")),
    "scale": ("posterior", ("chain", "draw", "id")),
    "error_weight": ("posterior", ("chain", "draw", "component")),
    "error_mean": ("posterior", ("chain", "draw", "component")),
    "error_sd": ("posterior", ("chain", "draw", "component")),
    "spread": ("calibration", ("level", "site")),
    "lower": ("calibration", ("level", "site")),
    "upper": ("calibration", ("level", "site")),
    "leverage": ("calibration", ("level",)),
    "serial_correlation": ("calibration", ("level",)),
    "coefficient_spread": ("calibration", ("level",)),
}
SURFACES = ("theta", "location", "scale")  # which may be too large for memory


class Stored(NamedTuple):
    """All that a fit holds. `record` is plain JSON.

    A site is an area in a period, and sites are numbered period by period. `period` and
    `row_design` have a row for each observation.
    """

    variables: dict[str, np.ndarray]
    graph: Graph
    observations: Observations
    record: dict[str, Any]
    period: np.ndarray
    row_design: np.ndarray

    @property
    def timeline(self) -> Timeline:
        return Timeline(self.record.get("periods", ()))

    @property
    def codings(self) -> list[Coding]:
        return [Coding(*fields) for fields in self.record.get("row_covariates", ())]

    @property
    def sites(self) -> np.ndarray:
        return self.period * len(self.graph) + self.observations.node

    def by_period(self, values: np.ndarray) -> np.ndarray:
        """With time, a last axis of sites becomes (period, area)."""
        return values.reshape(
            *values.shape[:-1], *[-1] * bool(self.timeline.labels), len(self.graph)
        )

    def at_reference(self) -> np.ndarray:
        """The values as (level, observation), as if each had the reference's row covariates."""
        y, levels = self.observations.value, len(self.record["settings"]["quantiles"])
        if not (columns := self.row_design.shape[1]):
            return np.broadcast_to(y, (levels, len(y)))
        slopes, shift = self.variables["coefficient"].mean(axis=(0, 1)), self.record["shift"]
        return in_data_units(modelled(y, shift) - slopes[:, -columns:] @ self.row_design.T, shift)


def attributes(stored: Stored) -> dict[str, Any]:
    return netcdf.attributes(FORMAT_VERSION, stored.record)


def groups(stored: Stored) -> dict[str, netcdf.Variables]:
    chains, draws = stored.variables["theta"].shape[:2]
    labels = {
        "chain": np.arange(chains),
        "draw": np.arange(draws),
        "level": np.array(stored.record["settings"]["quantiles"]),
        "id": np.array(stored.graph.ids, object),
        "covariate": np.array(stored.record["covariates"], object),
    }
    periods, site = list(stored.timeline.labels), ["id"]
    if periods:
        is_text = str in map(type, periods)
        labels["period"] = (
            np.array(list(map(str, periods)), object) if is_text else np.array(periods)
        )
        site.insert(0, "period")
    tree: dict[str, netcdf.Variables] = {}
    for name, (group, axes) in _LAYOUT.items():
        if name in stored.variables:
            values = stored.variables[name]
            if axes[-1] == "site":
                axes, values = (*axes[:-1], *site), stored.by_period(values)
            coordinates = {axis: ((axis,), labels[axis]) for axis in axes if axis in labels}
            tree.setdefault(group, {}).update({**coordinates, name: (axes, values)})
    tree["observed_data"] = {"y": (("observation",), stored.observations.value)}
    tree["constant_data"] = {
        "position": (("observation",), stored.observations.node),
        "edges": (("edge", "end"), stored.graph.edges),
    }
    if periods:
        tree["constant_data"]["period_position"] = ("observation",), stored.period
    if stored.row_design.size:
        tree["constant_data"]["row_design"] = ("observation", "row_covariate"), stored.row_design
    return tree


def write(stored: Stored, path: str | os.PathLike[str]) -> None:
    netcdf.write(groups(stored), attributes(stored), path)


def read(file: Any) -> Stored:
    record = netcdf.read_record(file, FORMAT_VERSION)
    ids = np.array(file["posterior/id"].asstr()[:], object)
    variables, constants = {}, file["constant_data"]
    for name, (group, axes) in _LAYOUT.items():
        if name in _IN_EVERY_FIT or f"{group}/{name}" in file:
            values = netcdf.read_or_map(file[group][name])
            variables[name] = values.reshape(*values.shape[: len(axes) - 1], -1)
    y = file["observed_data/y"][...]
    return Stored(
        variables,
        Graph.from_edges(ids[constants["edges"][...]], ids=ids),
        Observations(y, constants["position"][...]),
        record,
        constants.get("period_position", np.broadcast_to(0, len(y)))[...],
        constants.get("row_design", np.empty((len(y), 0)))[...],
    )
