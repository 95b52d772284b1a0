"""A digest of the data, by which stored work is known to belong to the fit now asked for."""

import hashlib
import json

from gibbs.quantile.inputs import FitInputs


def fingerprint(given: FitInputs) -> str:
    """A digest that the order of the observations does not change."""
    graph, observations = given.graph, given.observations
    order = given.in_order()
    arrays = [graph.edges, observations.node[order], observations.value[order]]
    if (matrix := given.operator) is not None:
        arrays += [matrix.indptr, matrix.indices, matrix.data]
    arrays += [column.to_numpy() for _, column in given.covariates.items()]
    beside = given.circumstances
    design, periods = beside.design(curved=False), list(beside.timeline.labels)
    arrays += [column.to_numpy()[order] for _, column in design.items()]
    arrays += [beside.period[order]] if periods else []
    names = *given.covariates.columns, *beside.codings, *periods
    labels = [graph.ids, [array.size for array in arrays], *names]
    digest = hashlib.sha256(json.dumps(labels).encode())
    for array in arrays:
        digest.update(array.astype("<f8").tobytes())
    return digest.hexdigest()
