"""A small term's prior in dense algebra, which shares no code with the sampler that it tests."""

import numpy as np

from gibbs.engine.blocks import State
from gibbs.model.checking.proper import flat_directions
from gibbs.model.terms.base import Term
from gibbs.model.terms.varying import multipliers_of

_ROUNDING = 1e-9


class DenseTerm:
    """Its operator has the term's contrasts, and then any levels that are still flat."""

    def __init__(self, name: str, term: Term) -> None:
        self._name = name
        self._term = term
        contrasts = [penalty.operator.toarray() for penalty in term.penalties.values()]
        constraints = [] if term.constraints is None else [term.constraints.matrix.toarray()]
        flat = flat_directions(contrasts + constraints, term.size)
        self._operator = np.vstack([*contrasts, flat])
        self._allowed = flat_directions(constraints, term.size).T
        # The values that its constraints do not hold at zero.
        self.free_values = np.flatnonzero(abs(term.values_of(self._allowed)).sum(1) > _ROUNDING)

    def draw(self, rng: np.random.Generator, state: State) -> np.ndarray:
        """(coefficients, lanes), given the scales and hyperparameters in the `state`."""
        precision = self._precisions(state)
        noise = (rng.normal(size=precision.shape) / np.sqrt(precision)).T[:, :, None]
        operators = self._operators(state) @ self._allowed
        if operators.shape[1] == operators.shape[2]:
            free = np.linalg.solve(operators, noise)
        else:
            roots = np.sqrt(precision).T[:, :, None]
            free = np.linalg.pinv(roots * operators, rcond=0) @ (roots * noise)
        return self._allowed @ free[..., 0].T

    def roughness(self, state: State) -> np.ndarray:
        """Minus twice the log of the prior's kernel, in each lane."""
        name = self._name if self._term.basis is None else f"{self._name}.coefficients"
        contrasts = (self._operators(state) @ state[name].T[:, :, None])[..., 0].T
        return np.sum(contrasts**2 * self._precisions(state), axis=0)

    def _operators(self, state: State) -> np.ndarray:
        """(lanes, rows, coefficients)."""
        found = np.tile(self._operator, (state.random.width, 1, 1))
        varying = self._term.penalties[""].varying if "" in self._term.penalties else None
        if varying is not None:
            values = {name: state[f"{self._name}.{name}"] for name in varying.priors}
            rows = varying.matrices[0].shape[0]
            found[:, :rows] = 0
            multipliers = multipliers_of(varying, values)
            for multiplier, matrix in zip(multipliers, varying.matrices, strict=True):
                found[:, :rows] += np.atleast_2d(multiplier).T[:, :, None] * matrix.toarray()
        return found

    def _precisions(self, state: State) -> np.ndarray:
        """Of each row, as (rows, lanes). A flat level's is 1 for now."""
        found, row = np.ones((len(self._operator), state.random.width)), 0
        for suffix in self._term.penalties:
            part = state.part(f"{self._name}{suffix}.")
            local = state[f"{self._name}{suffix}.local_precision"]
            found[row : row + len(local)] = local / (part.global_variance * part.noise_scale)
            row += len(local)
        return found
