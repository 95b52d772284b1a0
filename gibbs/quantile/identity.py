"""Whether stored work was made from the same data and settings as the fit now asked for."""

import hashlib
import json
from dataclasses import asdict
from typing import Any

import numpy as np

from gibbs.quantile.given import Given
from gibbs.quantile.settings import Settings


def fingerprint(given: Given) -> str:
    """A digest that the order of the observations does not change."""
    graph, observations = given.graph, given.observations
    order = np.lexsort(observations)
    arrays = [graph.edges, observations.node[order], observations.value[order]]
    if (matrix := given.operator) is not None:
        arrays += [matrix.indptr, matrix.indices, matrix.data]
    arrays += [column.to_numpy() for _, column in given.covariates.items()]
    labels = [graph.ids, [array.size for array in arrays], *given.covariates.columns]
    digest = hashlib.sha256(json.dumps(labels).encode())
    for array in arrays:
        digest.update(array.astype("<f8").tobytes())
    return digest.hexdigest()


def differences(stored_data: str, stored: dict[str, Any], data: str, settings: Settings) -> str:
    """In words, or empty if there are none. An `auto` back end matches any."""
    found = ["the data or the graph differ"] if stored_data != data else []
    for name, value in asdict(settings).items():
        if stored.get(name, value) != value and (name, value) != ("backend", "auto"):
            found.append(f"{name} was {stored[name]}, and is now {value}")
    return "; ".join(found)
