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
_SCALAR_GROUPS = {
    "global_scale": "posterior",
    "noise_scale": "posterior",
    "floor_share": "sample_stats",
    "skipped": "sample_stats",
}
# Not "quantile": xarray's own quantile method needs that name for its result.
_DRAW_AXES = ("chain", "draw", "level")

Group = dict[str, tuple[tuple[str, ...], np.ndarray]]


class Stored(NamedTuple):
    """All that a fit holds. `record` is plain JSON."""

    theta: np.ndarray
    scalars: dict[str, np.ndarray]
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
    labels = *map(np.arange, stored.theta.shape[:2]), stored.record["settings"]["quantiles"]
    axes: Group = {a: ((a,), np.asarray(v)) for a, v in zip(_DRAW_AXES, labels, strict=True)}
    ids = np.array(stored.graph.ids, object)
    tree: dict[str, Group] = {
        "posterior": {**axes, "id": (("id",), ids), "theta": ((*_DRAW_AXES, "id"), stored.theta)},
        "sample_stats": {**axes},
        "observed_data": {"y": (("observation",), stored.observations.value)},
        "constant_data": {
            "position": (("observation",), stored.observations.node),
            "edges": (("edge", "end"), stored.graph.edges),
        },
    }
    for name, group in _SCALAR_GROUPS.items():
        tree[group][name] = _DRAW_AXES, stored.scalars[name]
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
                if name == "theta":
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
                _read_or_map(file["posterior/theta"], path),
                {name: file[group][name][...] for name, group in _SCALAR_GROUPS.items()},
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
