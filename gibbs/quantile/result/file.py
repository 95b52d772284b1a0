"""A fit as a netCDF file in ArviZ's layout. docs/results.md describes the format."""

import os
from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

import numpy as np

from gibbs.data.row_covariates import Coding
from gibbs.data.timeline import Timeline
from gibbs.graph import Graph
from gibbs.quantile.calibration.intervals import Calibration
from gibbs.quantile.inputs import Dataset
from gibbs.quantile.result.metadata import Metadata
from gibbs.quantile.selection.choice import Candidate, Choice
from gibbs.quantile.settings import Settings
from gibbs.quantile.surfaces import Surfaces, surfaces_of
from gibbs.sampling import netcdf

FORMAT_VERSION = 2
Layout = Mapping[str, tuple[str, tuple[str, ...]]]  # each variable's group and axes
# Not "quantile": xarray's own quantile method needs that name for its result.
_BY_LEVEL = ("chain", "draw", "level")
# In a file, the axis `site` becomes `id`, or `period` and `id`.
_DRAWS: Layout = {
    "theta": ("posterior", (*_BY_LEVEL, "site")),
    "global_scale": ("posterior", _BY_LEVEL),
    "noise_scale": ("posterior", _BY_LEVEL),
    "interaction_scale": ("posterior", _BY_LEVEL),
    "floor_share": ("sample_stats", _BY_LEVEL),
    "skipped": ("sample_stats", _BY_LEVEL),
    "coefficient": ("posterior", (*_BY_LEVEL, "covariate")),
}
_JOINT_DRAWS: Layout = {
    "location": ("posterior", ("chain", "draw", "site")),
    "scale": ("posterior", ("chain", "draw", "id")),
    "error_weight": ("posterior", ("chain", "draw", "component")),
    "error_mean": ("posterior", ("chain", "draw", "component")),
    "error_sd": ("posterior", ("chain", "draw", "component")),
}
_CALIBRATION: Layout = {
    "spread": ("calibration", ("level", "site")),
    "lower": ("calibration", ("level", "site")),
    "upper": ("calibration", ("level", "site")),
    "leverage": ("calibration", ("level",)),
    "serial_correlation": ("calibration", ("level",)),
    "coefficient_spread": ("calibration", ("level",)),
}
_OPTIONAL = {
    "interaction_scale",
    "coefficient",
    "leverage",
    "serial_correlation",
    "coefficient_spread",
}


def write(
    path: str | os.PathLike[str],
    surfaces: Surfaces,
    metadata: Metadata,
    calibration: Calibration | None,
) -> None:
    netcdf.write(groups(surfaces, calibration), attributes(surfaces, metadata), path)


def read(file: Any) -> tuple[Surfaces, Metadata, Calibration | None]:
    record = netcdf.read_record(file, FORMAT_VERSION)
    metadata = _read_metadata(record)
    layout = {**_DRAWS, **_JOINT_DRAWS} if metadata.settings.joint else _DRAWS
    surfaces = surfaces_of(
        _read_arrays(file, layout),
        _read_data(file, record),
        metadata.settings,
        shift=record.get("shift"),
        censored_at=record.get("censored_at"),
    )
    calibration = None
    if "calibration" in file:  # which a joint fit of version 1 lacks, whatever its settings say
        calibration = Calibration(**_read_arrays(file, _CALIBRATION))
    return surfaces, metadata, calibration


def groups(surfaces: Surfaces, calibration: Calibration | None) -> dict[str, netcdf.Variables]:
    data, labels = surfaces.data, _labels(surfaces)
    site_axes = ("period", "id") if data.timed else ("id",)
    arrays = surfaces.variables | (vars(calibration) if calibration else {})

    tree: dict[str, netcdf.Variables] = {}
    for name, (group, axes) in {**_DRAWS, **_JOINT_DRAWS, **_CALIBRATION}.items():
        values = arrays.get(name)
        if values is None:
            continue
        if axes[-1] == "site":
            axes, values = (*axes[:-1], *site_axes), data.by_period(values)
        coordinates = {axis: ((axis,), labels[axis]) for axis in axes if axis in labels}
        tree.setdefault(group, {}).update({**coordinates, name: (axes, values)})

    constants: netcdf.Variables = {
        "position": (("observation",), data.node),
        "edges": (("edge", "end"), data.graph.edges),
    }
    if data.timed:
        constants["period_position"] = ("observation",), data.period
    if data.row_design.size:
        constants["row_design"] = ("observation", "row_covariate"), data.row_design
    return tree | {
        "observed_data": {"y": (("observation",), data.value)},
        "constant_data": constants,
    }


def _labels(surfaces: Surfaces) -> dict[str, np.ndarray]:
    """The coordinates of each axis."""
    data, (chains, draws) = surfaces.data, surfaces.theta.shape[:2]
    periods = np.array(data.timeline.labels)
    if any(isinstance(label, str) for label in data.timeline.labels):
        periods = np.array(list(map(str, data.timeline.labels)), object)
    return {
        "chain": np.arange(chains),
        "draw": np.arange(draws),
        "level": surfaces.levels,
        "id": np.array(data.graph.ids, object),
        "period": periods,
        "covariate": np.array(data.covariate_names, object),
    }


def attributes(surfaces: Surfaces, metadata: Metadata) -> dict[str, Any]:
    data, choice = surfaces.data, metadata.choice
    record = {
        "settings": metadata.arguments,
        "data": metadata.data_digest,
        "covariates": data.covariate_names,
        "row_covariates": data.codings,
        "periods": list(data.timeline.labels),
        "standardization": {"centre": metadata.centre, "scale": metadata.scale},
        "shift": surfaces.shift,
        "censored_at": surfaces.censored_at,
        "notes": metadata.notes,
        "interrupted": metadata.interrupted,
        "choice": list(map(asdict, choice.candidates)),
        "chosen": choice.chosen,
        "order_losses": choice.order_losses,
        "measure": metadata.measure,
        "transform": metadata.transform,
    }
    return netcdf.attributes(FORMAT_VERSION, record)


def _read_metadata(record: dict[str, Any]) -> Metadata:
    """Version 1 lacks what is read here with a default. It could choose only the order."""
    order_losses = {int(order): loss for order, loss in record.get("order_losses", {}).items()}
    choice = Choice(
        chosen=tuple(record.get("chosen", ["order"] if order_losses else [])),
        candidates=tuple(Candidate(**row) for row in record.get("choice", ())),
        order_losses=order_losses,
    )
    return Metadata(
        settings=Settings(**record["settings"]),
        own_operator=record["settings"]["order"] is None,
        choice=choice,
        data_digest=record["data"],
        centre=record["standardization"]["centre"],
        scale=record["standardization"]["scale"],
        notes=tuple(record["notes"]),
        interrupted=record["interrupted"],
        measure=record.get("measure"),
        transform=record.get("transform"),
    )


def _read_data(file: Any, record: dict[str, Any]) -> Dataset:
    ids = np.array(file["posterior/id"].asstr()[:], object)
    y, constants = file["observed_data/y"][...], file["constant_data"]
    return Dataset(
        graph=Graph.from_edges(ids[constants["edges"][...]], ids=ids),
        value=y,
        node=constants["position"][...],
        period=constants.get("period_position", np.broadcast_to(0, len(y)))[...],
        row_design=constants.get("row_design", np.empty((len(y), 0)))[...],
        timeline=Timeline(record.get("periods", ())),
        codings=[Coding(*fields) for fields in record.get("row_covariates", ())],
        covariate_names=tuple(record["covariates"]),
    )


def _read_arrays(file: Any, layout: Layout) -> dict[str, np.ndarray]:
    """With one axis of sites again."""
    arrays = {}
    for name, (group, axes) in layout.items():
        if name in _OPTIONAL and name not in file[group]:
            continue
        values = netcdf.read_or_map(file[group][name])
        arrays[name] = values.reshape(*values.shape[: len(axes) - 1], -1)
    return arrays
