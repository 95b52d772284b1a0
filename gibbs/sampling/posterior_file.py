"""A posterior in ArviZ's layout, with what `extend` needs. docs/results.md describes the format."""

import os
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from gibbs.errors import InputError
from gibbs.model.model import Model
from gibbs.sampling import netcdf
from gibbs.sampling.chains import Snapshot
from gibbs.sampling.model_record import ModelRecord
from gibbs.sampling.recorder import is_statistic

FORMAT_VERSION = 2
CONTENT = "model posterior"


class Sampled(NamedTuple):
    """All that a run leaves. `record` is plain JSON, with its settings and what it kept."""

    draws: dict[str, np.ndarray]
    snapshot: Snapshot | None
    record: dict[str, Any]


def groups(model: Model, draws: Mapping[str, np.ndarray]) -> dict[str, netcdf.Variables]:
    tree: dict[str, netcdf.Variables] = {}
    for name, values in draws.items():
        group = tree.setdefault("sample_stats" if is_statistic(name) else "posterior", {})
        own = [f"{name}_row{k or ''}" for k in range(values.ndim - 2)]
        if name in model.predictors:
            own = ["observation"]
        elif name in model.terms and values.shape[2:] == (model.terms[name].size,):
            own = [f"{name}_id"]
            group[own[0]] = (own[0],), np.array(model.terms[name].labels, object)
        group |= labelled(name, values, *own)
    seen = np.flatnonzero(~np.isnan(model.likelihood.y))
    tree["observed_data"] = {
        "observation": (("observation",), seen),
        "y": (("observation",), model.likelihood.y[seen]),
    }
    return tree


def labelled(name: str, values: np.ndarray, *axes: str) -> netcdf.Variables:
    numbers = {
        a: ((a,), np.arange(n)) for a, n in zip(("chain", "draw"), values.shape, strict=False)
    }
    return {**numbers, name: (("chain", "draw", *axes), values)}


def attributes(record: Mapping[str, Any]) -> dict[str, Any]:
    return {**netcdf.attributes(FORMAT_VERSION, record), "content": CONTENT}


def write(
    model: Model, described: ModelRecord, sampled: Sampled, path: str | os.PathLike[str]
) -> None:
    tree, snapshot = groups(model, sampled.draws), sampled.snapshot
    record = {
        **sampled.record,
        "model": described.tree,
        "model_is_complete": described.complete,
        "variables": list(sampled.draws),
    }
    tree["model"] = {
        f"array{k}": ((f"entry{k}",), array.ravel() * 1) for k, array in enumerate(described.arrays)
    }
    if snapshot:
        record |= {"sweeps": snapshot.sweeps, "plan": snapshot.plan, "state": list(snapshot.state)}
        tree["state"] = {
            f"array{k}": ((f"row{k}", "chain"), values)
            for k, values in enumerate(snapshot.state.values())
        }
    netcdf.write(tree, attributes(record), path)


def read(file: Any, model: Model | None) -> tuple[Model, ModelRecord, Sampled]:
    record = netcdf.read_record(file, FORMAT_VERSION)
    count = sum(name.startswith("array") for name in file["model"])
    arrays = [file[f"model/array{k}"][...] for k in range(count)]
    if "model_is_complete" in record:
        described = ModelRecord(
            record.pop("model"), arrays, complete=record.pop("model_is_complete")
        )
    else:
        described = ModelRecord.of_version_1(record.pop("model"), arrays)
    if model is not None and not described.describes(model):
        raise InputError(
            f"{file.filename} was sampled from another model: its data, terms, priors or blocks "
            "differ.",
            "Give the same model, or leave model= out.",
        )
    draws = {
        name: netcdf.read_or_map(file["sample_stats" if is_statistic(name) else "posterior"][name])
        for name in record.pop("variables")
    }
    snapshot = None
    if "state" in record:
        state = {name: file[f"state/array{k}"][...] for k, name in enumerate(record.pop("state"))}
        snapshot = Snapshot(record.pop("sweeps"), record.pop("plan"), state)
    return (
        model.frozen() if model else described.rebuild(),
        described,
        Sampled(draws, snapshot, record),
    )
