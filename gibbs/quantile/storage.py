"""A fit as a netCDF file in ArviZ's layout. docs/results.md describes the format."""

import json
import os
from typing import Any, NamedTuple

import numpy as np

from gibbs import __version__
from gibbs.atomic import ErrorsAtClose, atomic_path
from gibbs.engine.draws import fits_in_memory, slabs
from gibbs.errors import InputError
from gibbs.graph import Graph
from gibbs.quantile.observations import Observations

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

Group = dict[str, tuple[tuple[str, ...], np.ndarray]]


class Stored(NamedTuple):
    """All that a fit holds. `record` is plain JSON."""

    variables: dict[str, np.ndarray]
    graph: Graph
    observations: Observations
    record: dict[str, Any]


def attributes(stored: Stored) -> dict[str, Any]:
    return {
        "inference_library": "graph-gibbs",
        "inference_library_version": __version__,
        "format_version": FORMAT_VERSION,
        "record": json.dumps(stored.record),
    }


def groups(stored: Stored) -> dict[str, Group]:
    """Each group's variables, as (dimensions, values). Coordinates bear their dimension's name."""
    chains, draws = stored.variables["theta"].shape[:2]
    labels = {
        "chain": np.arange(chains),
        "draw": np.arange(draws),
        "level": np.array(stored.record["settings"]["quantiles"]),
        "id": np.array(stored.graph.ids, object),
        "covariate": np.array(stored.record["covariates"], object),
    }
    tree: dict[str, Group] = {}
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
    import h5netcdf
    import h5py

    with (
        atomic_path(path) as partial,
        ErrorsAtClose(partial) as handle,
        h5netcdf.File(handle, "w") as file,
    ):
        file.attrs.update(attributes(stored))
        for group_name, variables in groups(stored).items():
            group = file.create_group(group_name)
            group.dimensions = {
                axis: size
                for axes, values in variables.values()
                for axis, size in zip(axes, values.shape, strict=True)
            }
            for name, (axes, values) in variables.items():
                dtype = h5py.string_dtype() if values.dtype == object else values.dtype
                variable = group.create_variable(name, axes, dtype)
                if name in SURFACES:
                    for part, slab in slabs(values, axis=1):
                        if not handle.error:
                            variable[:, part] = slab
                elif values.size:
                    variable[...] = values


def read(path: str | os.PathLike[str]) -> Stored:
    import h5py

    try:
        with h5py.File(path, "r") as file:
            version = int(np.ravel(file.attrs["format_version"])[0])
            if version > FORMAT_VERSION:
                raise InputError(
                    f"{path} has format version {version}, and this graph-gibbs reads up to "
                    f"{FORMAT_VERSION}. Upgrade graph-gibbs."
                )
            ids = np.array(file["posterior/id"].asstr()[:], object)
            return Stored(
                {
                    name: _read_or_map(file[group][name], path)
                    for name, (group, _) in _LAYOUT.items()
                    if name in _IN_EVERY_FIT or f"{group}/{name}" in file
                },
                Graph.from_edges(ids[file["constant_data/edges"][...]], ids=ids),
                Observations(file["observed_data/y"][...], file["constant_data/position"][...]),
                json.loads(file.attrs["record"]),
            )
    except FileNotFoundError as error:
        raise InputError(f"There is no file {path}. Check the path.") from error
    except (OSError, KeyError, json.JSONDecodeError) as error:
        raise InputError(
            f"{path} is damaged, or is not a saved fit. Give a whole file from Fit.save, or the "
            "posterior.nc that gibbs smooth wrote."
        ) from error


def _read_or_map(dataset: Any, path: str | os.PathLike[str]) -> np.ndarray:
    offset = dataset.id.get_offset()
    if fits_in_memory(dataset.nbytes) or offset is None:
        return dataset[...]
    return np.memmap(path, dataset.dtype, "r", offset, dataset.shape)
