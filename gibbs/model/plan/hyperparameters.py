"""A varying operator in a batch of lanes, and how the engine's fixed rows stand in for it.

A contrast is Σ cₖxₖ, where xₖ is a row of the k-th matrix times θ, and cₖ is its multiplier. And

    (Σ cₖxₖ)² = Σₖ cₖ(Σ c)·xₖ² − Σₖ<ₗ cₖcₗ·(xₖ − xₗ)².

So the hyperparameters change only the weights of rows that are fixed, and one factorisation plan
serves every lane. Those rows' variables are called `NAME.expanded.*`.
"""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from itertools import combinations

import numpy as np

from gibbs.engine.blocks import State, in_turn
from gibbs.kernels.lanes.jit import fixed_call, lane_array
from gibbs.kernels.linalg.products import copy_where
from gibbs.model.lanes import in_lanes
from gibbs.model.priors.parameter import ParameterPrior
from gibbs.model.terms.varying import VaryingOperator, starting_values, with_fixed

Values = Mapping[str, np.ndarray]

_LEAST_WEIGHT = 1e-100  # the kernels divide by a row's weight
_FIRST_STEP = 0.5


class HyperparametersInLanes:
    """It gives the engine's `Hyperparameters`. Its methods take a state that has whole names.

    `contrast` and `weights` follow from the variables. The second is `local_precision` to the
    engine.
    """

    def __init__(self, prefix: str, lanes: Sequence[VaryingOperator]) -> None:
        self._prefix = prefix
        self._lanes = lanes
        self.operator = in_lanes(lanes)
        self.priors = self.operator.priors
        self.count = len(self.priors)
        self._stand_ins = {name: _StandIn(prior) for name, prior in self.priors.items()}

        width, pieces = len(lanes), len(self.operator.matrices)
        rows = self.operator.matrices[0].shape[0]
        self._pairs = list(combinations(range(pieces), 2))
        self.contrast = lane_array(rows, width)
        self.weights = lane_array((pieces + len(self._pairs)) * rows, width)
        self.proposed_precision = lane_array(*self.weights.shape)
        self.present_density, self.proposed_density = np.zeros((2, 1, width))
        self._multipliers, self._proposed_multipliers = np.zeros((2, pieces, rows, width))
        limits = np.array([[one.least, one.most] for one in self._stand_ins.values()])
        self._least, self._most = limits.T[:, :, None].repeat(width, axis=2)
        self._accepted = lane_array(1, width)
        self._proposed: Values = {}
        self._fixed = with_fixed(self.operator, {})
        self._evaluated_at = b""  # the values that the present multipliers and density are for

    def variables(self) -> dict[str, np.ndarray]:
        found = {}
        for name in self.priors:
            found[self._prefix + name] = np.array(
                [starting_values(one)[name] for one in self._lanes]
            )
            found[f"{self._prefix}{name}_collapsed_step"] = np.full(1, _FIRST_STEP)
        return found

    def first_stand_ins(self) -> list[np.ndarray]:
        starts = self.variables()
        return [one.of(starts[self._prefix + name]) for name, one in self._stand_ins.items()]

    def values(self, state: State) -> dict[str, np.ndarray]:
        return {name: getattr(state, self._prefix + name) for name in self.priors}

    def update_weights(self, state: State) -> None:
        self._refresh(state)
        self._weigh(state, self._multipliers, self.weights)

    def update_contrast(self, state: State) -> None:
        self._refresh(state)
        self._combine(state, self._multipliers, self.contrast)

    def contrast_at(self, state: State, values: Values) -> np.ndarray:
        """What the contrasts would be, at the present θ."""
        self._put_multipliers(values, self._proposed_multipliers)
        return self._combine(state, self._proposed_multipliers, np.empty_like(self.contrast))

    def log_determinant(self, values: Values) -> np.ndarray:
        return self.operator.log_determinant(**self._fixed, **values)

    # For the step with θ integrated out.

    def steps(self, state: State) -> list[np.ndarray]:
        return [getattr(state, f"{self._prefix}{name}_collapsed_step") for name in self.priors]

    def put_stand_ins(self, state: State, stand_ins: np.ndarray) -> None:
        for row, (name, value) in enumerate(self.values(state).items()):
            stand_ins[row] = self._stand_ins[name].of(value)

    def propose(self, state: State, stand_ins: np.ndarray) -> None:
        held = np.minimum(np.maximum(stand_ins, self._least), self._most)
        self._proposed = {
            name: one.value(held[row : row + 1])
            for row, (name, one) in enumerate(self._stand_ins.items())
        }
        self._evaluate(self._proposed, self._proposed_multipliers, self.proposed_density)
        if held.tobytes() != stand_ins.tobytes():
            self.proposed_density[0, (held != stand_ins).any(axis=0)] = -np.inf
        self._weigh(state, self._proposed_multipliers, self.proposed_precision)

    def accept(self, state: State, accepted: np.ndarray) -> None:
        values = self.values(state)
        self._accepted[:] = accepted
        for name, value in values.items():
            np.copyto(value, self._proposed[name], where=accepted)
        self._take_proposed()
        self._evaluated_at = _as_bytes(values)

    @cached_property
    def _take_proposed(self) -> Callable[[], None]:
        pairs = [*zip(self._proposed_multipliers, self._multipliers, strict=True)]
        pairs.append((self.proposed_density, self.present_density))
        return in_turn([fixed_call(copy_where, new, self._accepted, old) for new, old in pairs])

    def _refresh(self, state: State) -> None:
        """Any block may have changed the values, so they are compared and not trusted."""
        values = self.values(state)
        if _as_bytes(values) != self._evaluated_at:
            self._evaluate(values, self._multipliers, self.present_density)
            self._evaluated_at = _as_bytes(values)

    def _evaluate(self, values: Values, multipliers: np.ndarray, density: np.ndarray) -> None:
        with np.errstate(all="ignore"):
            self._put_multipliers(values, multipliers)
            total = self.log_determinant(values) / 2
            for name, one in self._stand_ins.items():
                total = total + one.log_density(values[name])
        density[:] = total

    def _put_multipliers(self, values: Values, out: np.ndarray) -> None:
        found = self.operator.multipliers(**self._fixed, **values)
        for piece, multiplier in enumerate(found if len(out) > 1 else [found]):
            out[piece] = multiplier

    def _weigh(self, state: State, multipliers: np.ndarray, out: np.ndarray) -> None:
        local_precision = getattr(state, f"{self._prefix}local_precision")
        if self._pairs:
            weights, pieces = out.reshape(-1, *local_precision.shape), len(multipliers)
            weights[:pieces] = multipliers * (multipliers.sum(axis=0) * local_precision)
            for row, (k, j) in enumerate(self._pairs, pieces):
                weights[row] = -multipliers[k] * multipliers[j] * local_precision
        else:
            np.square(multipliers[0], out=out)
            out *= local_precision
        out += _LEAST_WEIGHT

    def _combine(self, state: State, multipliers: np.ndarray, out: np.ndarray) -> np.ndarray:
        pieces = getattr(state, f"{self._prefix}expanded.contrast").reshape(-1, *out.shape)
        np.multiply(multipliers[0], pieces[0], out=out)
        for k in range(1, len(multipliers)):
            out += multipliers[k] * pieces[k]
        return out


def _as_bytes(values: Values) -> bytes:
    return b"".join(value.tobytes() for value in values.values())


class _StandIn:
    """A positive number v for a hyperparameter, which the collapsed step moves as it does a τ².

    With one bound, √v is the distance from it. With two, √v is −log(1 − share of the way across).
    The step proposes v^¼ from a Student t, which then suits a uniform prior too.
    """

    def __init__(self, prior: ParameterPrior) -> None:
        self._prior = prior
        low, high = prior.bounds
        self._origin = low if low > -np.inf else high
        self._direction = 1.0 if low > -np.inf else -1.0
        self._width = high - low
        # Beyond these, a value would soon round to its bound.
        self.least, self.most = 1e-24, 1e24 if self._width == np.inf else 700.0

    def of(self, value: np.ndarray) -> np.ndarray:
        distance = value - self._origin
        if self._width == np.inf:
            return distance**2
        return np.log1p(distance / -self._width) ** 2

    def value(self, stand_in: np.ndarray) -> np.ndarray:
        root = np.sqrt(stand_in)
        if self._width == np.inf:
            return self._origin + self._direction * root
        return self._origin - self._width * np.expm1(-root)

    def log_density(self, value: np.ndarray) -> np.ndarray:
        """The prior's, as a density of log v."""
        distance = value - self._origin
        if self._width == np.inf:
            slope = abs(distance)
        else:
            slope = (distance - self._width) * np.log1p(distance / -self._width)
        return self._prior.log_density(value) + np.log(slope)
