"""The description of a model in files of 1007ae0, which named each part by its module.

`upgraded` reads such a tree. `digest` writes today's tree as that release would have, since its
checkpoints recognise their model by a digest alone. See `gibbs.sampling.model_record`.
"""

import hashlib
import json
from collections.abc import Sequence
from typing import Any

import numpy as np

_HOMES = {
    "AsymmetricLaplace": ("likelihoods.asymmetric_laplace", "AsymmetricLaplace"),
    "Binomial": ("likelihoods.binomial", "Binomial"),
    "NegativeBinomial": ("likelihoods.negative_binomial", "NegativeBinomial"),
    "Normal": ("likelihoods.normal", "Normal"),
    "Poisson": ("likelihoods.poisson", "Poisson"),
    "StudentT": ("likelihoods.student_t", "StudentT"),
    "horseshoe": ("priors.horseshoe", "HorseshoePrior"),
    "laplace": ("priors.laplace", "LaplacePrior"),
    "normal": ("priors.normal", "NormalPrior"),
    "Fixed": ("priors.scales", "Fixed"),
    "HalfCauchy": ("priors.scales", "HalfCauchy"),
    "HalfNormal": ("priors.scales", "HalfNormal"),
    "InverseGamma": ("priors.scales", "InverseGamma"),
    "LogDensity": ("priors.scales", "LogDensity"),
}
_PLACES = {name: (f"gibbs.model.{module}", kind) for name, (module, kind) in _HOMES.items()}
_NAMES = {place: name for name, place in _PLACES.items()}


def upgraded(node: Any) -> Any:
    match node:
        case "list" | "tuple" as kind, items:
            return [kind, [upgraded(item) for item in items]]
        case "dict", items:
            return ["dict", {key: upgraded(item) for key, item in items.items()}]
        case "penalty", content:
            return ["penalty", upgraded(content)]
        case "term", (_, (design, labels, penalties)):
            fields = {"design": design, "labels": labels, "penalties": upgraded(penalties)}
            return ["term", ["dict", fields]]
        case "part", (module, name, content):
            fields = upgraded(content)[1]
            if "y" in fields:
                fields = _renamed(fields, "scales", "parameter_priors")
            if (module, name) in _NAMES:
                return ["part", [_NAMES[module, name], ["dict", fields]]]
            return ["own part", [module, name, ["dict", fields], None]]
        case "other", name:
            return ["other", [name, None]]
    return node


def digest(tree: Any, arrays: Sequence[np.ndarray]) -> str:
    found = hashlib.sha256(json.dumps(_downgraded(tree)).encode())
    for array in arrays:
        found.update(array.astype("<f8").tobytes())
    return found.hexdigest()


def _downgraded(node: Any) -> Any:
    match node:
        case "list" | "tuple" as kind, items:
            return [kind, [_downgraded(item) for item in items]]
        case "dict", items:
            return ["dict", {key: _downgraded(item) for key, item in items.items()}]
        case "penalty", content:
            return ["penalty", _downgraded(content)]
        case "term", (_, fields):
            # A field that it did not know stays in, so that the digests differ. But a recipe
            # serves only to predict.
            items = [item for name, item in fields.items() if name != "recipe"]
            return ["term", ["list", [_downgraded(item) for item in items]]]
        case "part", (name, (_, fields)):
            return ["part", [*_PLACES.get(name, ("", name)), _old_fields(fields)]]
        case "own part", (module, name, (_, fields), _):
            return ["part", [module, name, _old_fields(fields)]]
        case "other", (name, _):
            return ["other", name]
    return node


def _old_fields(fields: dict[str, Any]) -> Any:
    known = {name: value for name, value in fields.items() if name != "data_names"}
    return _downgraded(["dict", _renamed(known, "parameter_priors", "scales")])


def _renamed(fields: dict[str, Any], old: str, new: str) -> dict[str, Any]:
    return {new if name == old else name: value for name, value in fields.items()}
