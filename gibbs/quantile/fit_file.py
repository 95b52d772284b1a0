"""A fit as a netCDF file in ArviZ's layout. docs/results.md describes the format."""

import os
from typing import Any, NamedTuple

import numpy as np

from gibbs.graph import Graph
from gibbs.quantile.observations import Observations
from gibbs.sampling import netcdf

FORMAT_VERSION = 1
# Not "quantile": xarray's own quantile method needs that name for its result.
_BY_LEVEL = ("chain", "draw", "level")
_IN_EVERY_FIT = ("theta", "global_scale", "noise_scale", "floor_share", "skipped")
# Each variable's group and axes.
_LAYOUT = {
    "theta": ("posterior", (*_BY_LEVEL, "id")),
    "global_scale": ("posterior", _BY_LEVEL),
    "noise_scale": ("posterior", _BY_LEVEL),
    "floor_share": ("sample_stats", _BY_LEVEL),
    "skipped": ("sample_stats", _BY_LEVEL),
    "coefficient": ("posterior", (*_BY_LEVEL, "covariate")),
    "location": ("posterior", ("chain", "draw", "id")),
    "scale": ("posterior", ("chain", "draw", "id")),
    "error_weight": ("posterior", ("chain", "draw", "component")),
    "error_mean": ("posterior", ("chain", "draw", "component")),
    "error_sd": ("posterior", ("chain", "draw", "component")),
    "spread": ("calibration", ("level", "id")),
    "lower": ("calibration", ("level", "id")),
    "upper": ("calibration", ("level", "id")),
    "coefficient_spread": ("calibration", ("level",)),
}
SURFACES = ("theta", "location", "scale")  # which may be too large for memory


class Stored(NamedTuple):
    """All that a fit holds. `record` is plain JSON."""

    variables: dict[str, np.ndarray]
    graph: Graph
    observations: Observations
    record: dict[str, Any]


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
    tree: dict[str, netcdf.Variables] = {}
    for name, (group, axes) in _LAYOUT.items():
        if name in stored.variables:
            coordinates = {axis: ((axis,), labels[axis]) for axis in axes if axis in labels}
            tree.setdefault(group, {}).update({**coordinates, name: (axes, stored.variables[name])})
    tree["observed_data"] = {"y": (("observation",), stored.observations.value)}
    tree["constant_data"] = {
        "position": (("observation",), stored.observations.node),
        "edges": (("edge", "end"), stored.graph.edges),
    }
    return tree


def write(stored: Stored, path: str | os.PathLike[str]) -> None:
    netcdf.write(groups(stored), attributes(stored), path)


def read(file: Any) -> Stored:
    record = netcdf.read_record(file, FORMAT_VERSION)
    ids = np.array(file["posterior/id"].asstr()[:], object)
    return Stored(
        {
            name: netcdf.read_or_map(file[group][name])
            for name, (group, _) in _LAYOUT.items()
            if name in _IN_EVERY_FIT or f"{group}/{name}" in file
        },
        Graph.from_edges(ids[file["constant_data/edges"][...]], ids=ids),
        Observations(file["observed_data/y"][...], file["constant_data/position"][...]),
        record,
    )
