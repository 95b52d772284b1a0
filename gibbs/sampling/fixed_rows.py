"""The values that a model holds still on purpose, so that a chain resting there is not stuck."""

import numpy as np

from gibbs.model.model import Model


def fixed_rows(model: Model) -> dict[str, np.ndarray | bool]:
    """By variable: whether each row is fixed, or whether all may be."""
    has_removed_block = any(edit.replaces and edit.block is None for edit in model.edits)
    if has_removed_block:  # what only that block updated stays at its starting value
        return dict.fromkeys(model.variables, True)

    # Centring makes an island's effect zero, if another term has the island's level. Such
    # coefficients are the only ones that it takes to zero from values in general position.
    fixed: dict[str, np.ndarray | bool] = {}
    for predictor in model.predictors.values():
        constraints = predictor.constraints(model.likelihood.informative)
        values = np.random.default_rng(0).normal(size=predictor.design.shape[1])
        centred = values - constraints.directions @ (constraints.centring @ values)
        for name, term in predictor.terms.items():
            own = centred[predictor.spans[name], None]
            if term.constraints is not None:
                own = term.constraints.nearest(own)
            fixed[name] = abs(term.values_of(own)[:, 0]) < 1e-12
    return fixed
