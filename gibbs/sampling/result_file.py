"""The one writer and reader of results.

A file has groups of arrays in ArviZ's layout, and a record in JSON. The outcome of a run is the
whole of a posterior's file. A fit's file has groups of its own, and an outcome for each model.

The attributes are `content`, which tells the kinds of file apart, `format_version`, the library's
version, the arrays' `checksums` (CRC-32, checked on opening) and the `record`.

A posterior's file is at version 2. Version 1 named a model's parts by their modules. The record has
the settings, the model's description, and the names of the state's arrays. The groups are:

- `posterior`: each variable that was kept. A term's last dimension is `NAME_id`.
- `sample_stats`: `skipped`, and each term's `floor_share`.
- `observed_data`: `y`, for each `observation` that is not missing. Counts are integers.
- `log_likelihood`: `y` (chain, draw, observation), unless it was left out.
- `posterior_predictive`, `predictions`: the same for new values, of the responses that were seen
  and of those that are missing.
- `model`, `state`: numbered arrays, with the model's data and matrices and each chain's state.
"""

import os
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from gibbs.errors import InputError
from gibbs.model.model import Model
from gibbs.sampling import netcdf
from gibbs.sampling.chains import Snapshot
from gibbs.sampling.model_record import ModelRecord
from gibbs.sampling.outcome import Outcome
from gibbs.sampling.recorder import is_statistic
from gibbs.sampling.settings import RunSettings

Groups = dict[str, netcdf.Variables]


class Format(NamedTuple):
    """A kind of result, by the attribute `content` of its files, and its latest version."""

    content: str | None
    version: int

    def describes(self, file: Any) -> bool:
        return file.attrs.get("content") == self.content

    def attributes(self, record: Mapping[str, Any]) -> dict[str, Any]:
        content = {"content": self.content} if self.content else {}
        return netcdf.attributes(self.version, record) | content

    def write(
        self, path: str | os.PathLike[str], groups: Groups, record: Mapping[str, Any]
    ) -> None:
        netcdf.write(groups, self.attributes(record), path)

    def read_record(self, file: Any) -> dict[str, Any]:
        return netcdf.read_record(file, self.version)


POSTERIOR = Format("model posterior", 2)
FIT = Format(None, 3)


def groups_of_draws(outcome: Outcome) -> Groups:
    """`posterior` and `sample_stats`."""
    model = outcome.model
    groups: Groups = {}
    for name, values in outcome.draws.items():
        group = groups.setdefault(_group_of(name), {})
        if name in model.predictors:
            axes = ["observation"]
        elif name in model.terms and values.shape[2:] == (len(model.terms[name].labels),):
            axes = [f"{name}_id"]
            group[axes[0]] = (axes[0],), np.array(model.terms[name].labels, object)
        else:
            axes = [f"{name}_row{k or ''}" for k in range(values.ndim - 2)]
        group |= labelled(name, values, *axes)
    return groups


def labelled(name: str, values: np.ndarray, *axes: str) -> netcdf.Variables:
    """An array (chain, draw, *axes), with the coordinates of its first two."""
    chains, draws = values.shape[:2]
    return {
        "chain": (("chain",), np.arange(chains)),
        "draw": (("draw",), np.arange(draws)),
        name: (("chain", "draw", *axes), values),
    }


def record_of_run(outcome: Outcome) -> dict[str, Any]:
    return {
        "settings": outcome.settings.arguments(),
        "keep": outcome.keep,
        "watch": outcome.watch,
        "interrupted": outcome.interrupted,
    }


def stored_outcome(outcome: Outcome) -> tuple[Groups, dict[str, Any]]:
    """Its groups and its record, with the model and the state that `extend` needs."""
    model = outcome.saved_model or ModelRecord.of(outcome.model)
    groups = groups_of_draws(outcome)
    groups["model"] = {
        f"array{k}": ((f"entry{k}",), _as_numbers(array).ravel())
        for k, array in enumerate(model.arrays)
    }
    record = record_of_run(outcome) | {
        "model": model.tree,
        "model_is_complete": model.complete,
        "variables": list(outcome.draws),
    }
    if outcome.snapshot:
        sweeps, layouts, state = outcome.snapshot
        record |= {"sweeps": sweeps, "plan": layouts, "state": list(state)}
        groups["state"] = {
            f"array{k}": ((f"row{k}", "chain"), values) for k, values in enumerate(state.values())
        }
    return groups, record


def read_outcome(parent: Any, record: Mapping[str, Any], model: Any) -> Outcome:
    """From the groups within `parent`. A `model` replaces the saved one, if they agree."""
    saved_model = _read_model(parent["model"], record)
    if model is not None and not (isinstance(model, Model) and saved_model.describes(model)):
        raise InputError(
            f"{parent.file.filename} was sampled from another model: its data, terms, priors or "
            "blocks differ.",
            "Give the same model, or leave model= out.",
        )
    snapshot = None
    if "state" in record:
        state = {name: parent[f"state/array{k}"][...] for k, name in enumerate(record["state"])}
        snapshot = Snapshot(record["sweeps"], record["plan"], state)
    names = record["variables"]
    return Outcome(
        model=model.frozen() if model else saved_model.rebuild(),
        draws={name: netcdf.read_or_map(parent[_group_of(name)][name]) for name in names},
        snapshot=snapshot,
        settings=RunSettings(**record["settings"]),
        keep=record["keep"],
        watch=record["watch"],
        interrupted=record["interrupted"],
        saved_model=saved_model,
    )


def _read_model(group: Any, record: Mapping[str, Any]) -> ModelRecord:
    count = sum(name.startswith("array") for name in group)
    arrays = [group[f"array{k}"][...] for k in range(count)]
    if "model_is_complete" not in record:
        return ModelRecord.of_version_1(record["model"], arrays)
    return ModelRecord(record["model"], arrays, complete=record["model_is_complete"])


def _group_of(variable: str) -> str:
    return "sample_stats" if is_statistic(variable) else "posterior"


def _as_numbers(array: np.ndarray) -> np.ndarray:
    """netCDF has no type for true and false."""
    return array.astype(int) if array.dtype == bool else array
