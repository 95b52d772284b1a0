"""A fit as a netCDF-4 file in ArviZ's layout, at format version 3.

Version 2 has no `models`, and version 1 also has no time, row covariates or choice. The tables
below give the axes of the first three groups.

- `posterior`: the surfaces, scales and coefficients.
- `sample_stats`: `floor_share`, the share of the scales at a numerical limit, and `skipped`, a
  running count of failed factorisations.
- `calibration`: `spread` is the factor on the posterior's sd, and `step_spread` that for jumps and
  changes. `lower` and `upper` are the interval's bounds.
- `observed_data`: `y`, for each observation.
- `constant_data`: `position`, each observation's place among the ids, and `edges`, as pairs of such
  places. With time it has `period_position`, and with row covariates `row_design`.
- `log_likelihood`, on request: `y` (chain, draw, level, observation), on the data's scale. The
  joint model's has no `level`.
- `models/0`, `models/1`, ...: each model's `posterior`, `sample_stats`, `model` and `state`, as in
  `gibbs.sampling.result_file`. The largest term and the joint model's σ follow from the surfaces,
  so they are stored only for areas that lack a covariate.
- `models/rows`: the `site` of each of the models' rows, counted period by period, and the
  observation that is its `source`.

The JSON `record` has the settings, the record of each of the `models`, digests of the data and of
a user's prior, the covariates' names, the standardisation, `censored_at`, notes, the `periods` and
their calendar (`reckoning`), the coding of `row_covariates`, the `shift` before logarithms, any
`choice` and `order_losses`, whether the run was interrupted, and for a command the `measure` and
its `transform`.
"""

import os
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import Any, NamedTuple

import numpy as np

from gibbs.errors import InputError
from gibbs.fits.file import constants_of, read_data, read_notes, record_of_data, record_of_notes
from gibbs.model import Model
from gibbs.quantile.calibration.intervals import Calibration
from gibbs.quantile.posteriors import ModelDraws
from gibbs.quantile.result.metadata import Metadata
from gibbs.quantile.selection.choice import Candidate, Choice
from gibbs.quantile.settings import Settings
from gibbs.quantile.surfaces import JointSurfaces, Surfaces, surfaces_of
from gibbs.sampling import netcdf
from gibbs.sampling.result_file import FIT, Groups, labelled, read_outcome, stored_outcome

Layout = Mapping[str, tuple[str, tuple[str, ...]]]  # each variable's group and axes
# Not "quantile": xarray's own quantile method needs that name for its result.
_BY_LEVEL = ("chain", "draw", "level")
# In a file, the axis `site` becomes `id`, or `period` and `id`.
_DRAWS: Layout = {
    "theta": ("posterior", (*_BY_LEVEL, "site")),
    "global_scale": ("posterior", _BY_LEVEL),
    "noise_scale": ("posterior", _BY_LEVEL),
    "interaction_scale": ("posterior", _BY_LEVEL),
    "persistence": ("posterior", _BY_LEVEL),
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
    "step_spread": ("calibration", ("level", "site")),
    "leverage": ("calibration", ("level",)),
    "serial_correlation": ("calibration", ("level",)),
    "coefficient_spread": ("calibration", ("level",)),
}
_OPTIONAL = {
    "interaction_scale",
    "persistence",
    "coefficient",
    "step_spread",
    "leverage",
    "serial_correlation",
    "coefficient_spread",
}


class Contents(NamedTuple):
    """All that a fit's file holds."""

    surfaces: Surfaces
    metadata: Metadata
    calibration: Calibration | None
    model_draws: ModelDraws | None


def write(path: str | os.PathLike[str], contents: Contents, further_groups: Groups) -> None:
    surfaces, metadata, calibration, model_draws = contents
    tree = groups(surfaces, calibration) | further_groups
    record = record_of(surfaces, metadata)
    if model_draws:
        tree["models/rows"] = {
            "site": (("row",), model_draws.site),
            "source": (("row_with_value",), model_draws.source),
        }
        record["models"] = []
        for k, outcome in enumerate(model_draws.outcomes):
            own_groups, own_record = stored_outcome(outcome)
            tree |= {f"models/{k}/{name}": group for name, group in own_groups.items()}
            record["models"].append(own_record)
    FIT.write(path, tree, record)


def read(file: Any, model: Model | Sequence[Model] | None) -> Contents:
    """A `model`, or one for each level, takes the place of the saved one."""
    record = FIT.read_record(file)
    metadata = _read_metadata(record)
    layout = {**_DRAWS, **_JOINT_DRAWS} if metadata.settings.joint else _DRAWS
    surfaces = surfaces_of(
        _read_arrays(file, layout),
        read_data(file, record, "posterior"),
        metadata.settings,
        shift=record.get("shift"),
        censored_at=record.get("censored_at"),
    )
    calibration = None
    if "calibration" in file:  # which a joint fit of version 1 lacks, whatever its settings say
        calibration = Calibration(**_read_arrays(file, _CALIBRATION))
    model_draws = None
    if "models" in record:
        model_draws = _read_model_draws(file["models"], record["models"], metadata, model)
    return Contents(surfaces, metadata, calibration, model_draws)


def groups(surfaces: Surfaces, calibration: Calibration | None) -> Groups:
    data, labels = surfaces.data, _labels(surfaces)
    site_axes = ("period", "id") if data.timed else ("id",)
    arrays = surfaces.variables | (vars(calibration) if calibration else {})

    tree: Groups = {}
    for name, (group, axes) in {**_DRAWS, **_JOINT_DRAWS, **_CALIBRATION}.items():
        values = arrays.get(name)
        if values is None:
            continue
        if axes[-1] == "site":
            axes, values = (*axes[:-1], *site_axes), data.by_period(values)
        coordinates = {axis: ((axis,), labels[axis]) for axis in axes if axis in labels}
        tree.setdefault(group, {}).update({**coordinates, name: (axes, values)})

    return tree | {
        "observed_data": {"y": (("observation",), data.value)},
        "constant_data": constants_of(data),
    }


def log_likelihood_group(surfaces: Surfaces, values: np.ndarray) -> Groups:
    """Separate fits have an axis of levels in their `values`, and the joint model has none."""
    if isinstance(surfaces, JointSurfaces):
        return {"log_likelihood": labelled("y", values, "observation")}
    levels: netcdf.Variables = {"level": (("level",), surfaces.levels)}
    return {"log_likelihood": labelled("y", values, "level", "observation") | levels}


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


def record_of(surfaces: Surfaces, metadata: Metadata) -> dict[str, Any]:
    data, choice = surfaces.data, metadata.choice
    # These two stand apart, as any reader of this version passes over a key that it does not know.
    settings, candidates = metadata.arguments, list(map(asdict, choice.candidates))
    warm_start = settings.pop("warm_start")
    dropped = [k for k, candidate in enumerate(candidates) if candidate.pop("dropped")]
    return {
        "settings": settings,
        "warm_start": warm_start,
        "data": metadata.data_digest,
        "prior_digest": metadata.prior_digest,
        **record_of_data(data),
        "standardization": {"centre": metadata.centre, "scale": metadata.scale},
        "shift": surfaces.shift,
        "censored_at": surfaces.censored_at,
        **record_of_notes(metadata.notes),
        "interrupted": metadata.interrupted,
        "choice": candidates,
        "dropped": dropped,
        "chosen": choice.chosen,
        "order_losses": choice.order_losses,
        "measure": metadata.measure,
        "transform": metadata.transform,
    }


def _read_metadata(record: dict[str, Any]) -> Metadata:
    """Earlier versions lack what is read here with a default. The first chose only the order."""
    order_losses = {int(order): loss for order, loss in record.get("order_losses", {}).items()}
    rows, dropped = record.get("choice", ()), record.get("dropped", ())
    choice = Choice(
        chosen=tuple(record.get("chosen", ["order"] if order_losses else [])),
        candidates=tuple(Candidate(**row, dropped=k in dropped) for k, row in enumerate(rows)),
        order_losses=order_losses,
    )
    return Metadata(
        settings=Settings(**record["settings"], warm_start=record.get("warm_start", False)),
        own_operator=record["settings"]["order"] is None,
        choice=choice,
        data_digest=record["data"],
        prior_digest=record.get("prior_digest"),
        centre=record["standardization"]["centre"],
        scale=record["standardization"]["scale"],
        notes=read_notes(record),
        interrupted=record["interrupted"],
        measure=record.get("measure"),
        transform=record.get("transform"),
    )


def _read_model_draws(
    group: Any, records: Sequence[dict[str, Any]], metadata: Metadata, model: Any
) -> ModelDraws:
    models = list(model) if isinstance(model, list | tuple) else [model]
    if model is None:
        models = [None] * len(records)
    if len(models) != len(records):
        raise InputError(
            f"{group.file.filename} has {len(records)} model(s), and model= has {len(models)}.",
            "Give them as fit.model does, or leave model= out.",
        )
    outcomes = [read_outcome(group[str(k)], records[k], own) for k, own in enumerate(models)]
    site, source = group["rows/site"][...], group["rows/source"][...]
    return ModelDraws(outcomes, site, source, metadata.centre, metadata.scale)


def _read_arrays(file: Any, layout: Layout) -> dict[str, np.ndarray]:
    """With one axis of sites again."""
    arrays = {}
    for name, (group, axes) in layout.items():
        if name in _OPTIONAL and name not in file[group]:
            continue
        values = netcdf.read_or_map(file[group][name])
        arrays[name] = values.reshape(*values.shape[: len(axes) - 1], -1)
    return arrays
