"""What every shrinkage prior is."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from types import MappingProxyType
from typing import Any, ClassVar, NamedTuple

import numpy as np

from gibbs.engine.blocks import Block, State
from gibbs.errors import InputError
from gibbs.kernels.priors import shrinkage
from gibbs.model.part import Part, was_written_for_others

NO_CLAMP = 1e60  # keeps scales finite, and is never reached by a proper posterior


class Contrasts(NamedTuple):
    """An operator D with so many `rows`, this `rank`, and `size` columns."""

    rows: int
    rank: int
    size: int


class Prior(Part):
    """A prior for local scales w. Each contrast η, a row of Dθ, is N(0, τ²w²).

    A subclass has a `name`, and gives these. Arrays are (rows, lanes), with D's rows in order.

    - `variables`: the starting value of each variable of its own. Each has a row for each contrast.
    - `update(contrast, state)`: draw `state.local_precision`, which is 1/w², and then those
      variables. `contrast` is η/τ.
    - `log_density(contrast, state)`, if it can: each contrast's log density with w integrated out,
      given the other variables. The engine then adds moves of τ and of single coefficients, which
      mix far better. `update` must then draw w afresh, and before anything that depends on it.
    - `draw_scales(rng, state)`, for Geweke's test: set all of those from the prior itself.

    The prior of w may not depend on τ or on any term, since their draws would not allow for it.
    For full control, give `blocks(field, width)` instead of `update`.

    >>> from gibbs import model as gm
    >>> class StudentT(gm.Prior):
    ...     name = "student-3"
    ...     def update(self, contrast, state):
    ...         state.local_precision = state.random.gamma(2, (3 + contrast**2) / 2)
    ...     def log_density(self, contrast, state):
    ...         return -2 * np.log(3 + contrast**2)
    >>> gm.Independent(["a", "b"], prior=StudentT())
    <Independent of 2: student-3 prior, HalfCauchy(1)>
    """

    name: str
    variables: Mapping[str, float] = MappingProxyType({})
    log_density: Callable[[np.ndarray, State], np.ndarray] | None = None
    # "cauchy", given `local_rate`, or "laplace": the compiled form that equals `log_density`.
    marginal: ClassVar[str | None] = None
    # Whether the prior treats all rows alike, so that the engine may hold them in its own order.
    any_row_order: ClassVar[bool] = False

    shortcuts: ClassVar = {
        "blocks": ("update",),
        "log_density": ("update", "blocks"),
        "marginal": ("update", "blocks", "log_density"),
        "any_row_order": ("update", "blocks", "log_density"),
    }

    def __init_subclass__(cls, stored_as: str | None = None) -> None:
        super().__init_subclass__(stored_as)
        if not hasattr(cls, "name") or was_written_for_others(cls, "name", ("update", "blocks")):
            cls.name = cls.__name__

    def update(self, contrast: np.ndarray, state: State) -> None:
        raise InputError(
            f"The prior {self.name} cannot draw its local scales.",
            "Give it a method update(contrast, state).",
        )

    def blocks(self, field: Contrasts, width: int) -> list[Block]:
        """Blocks that own `local_precision`, for a batch of `width` lanes.

        They may read `contrast` (η), `global_variance` (τ²) and `noise_scale`, which multiplies τ²
        and is 1 unless the term is relative to the likelihood's scale. If one of them owns
        `global_variance`, the engine leaves τ to it, unless that block is `global_block`.
        """

        def update(state: State) -> None:
            self.update(state.contrast / np.sqrt(state.global_variance * state.noise_scale), state)

        starts = {"local_precision": 1.0, **self.variables}
        owns = {name: np.full((field.rows, 1), start) for name, start in starts.items()}
        return [Block("local scales", update, owns)]

    def draw_scales(self, rng: np.random.Generator, state: State) -> None:
        raise InputError(
            f"The prior {self.name} cannot be tested, since nothing can be drawn from it.",
            "Give it a method draw_scales(rng, state).",
        )

    def global_scale(self, state: State) -> np.ndarray:
        return np.sqrt(state.global_variance[0])

    def floor_share(self, state: State) -> np.ndarray:
        """In each lane, the share of the scales that a numerical limit is holding."""
        return state.floor_share[0]


@dataclass(frozen=True)
class HalfCauchyUpdate:
    """The update in a `global_block`. The engine can tell from it what τ's prior is."""

    rank: int
    printed: bool
    clamp: float

    def __call__(self, state: Any) -> None:
        given = state.contrast, state.local_precision, state.noise_scale, self.rank
        variant = int(self.printed), self.clamp
        streams = state.random.streams
        shrinkage.draw_global_variance(streams, *given, *variant, state.global_variance)


def global_block(rank: int, *, printed: bool = False, clamp: float = NO_CLAMP) -> Block:
    """The conjugate update of τ², for a prior that lists its own blocks. It owns `global_variance`.

    τ is half-Cauchy, unless the term names another prior for it.

    Args:
        rank: The rank of the operator D.
        printed: Use the shape that the paper prints, which is not the half-Cauchy's.
        clamp: Keep τ² between this and its reciprocal.

    >>> from gibbs.extending import global_block
    >>> global_block(rank=9)
    <Block 'global scale', which owns global_variance>
    """
    update = HalfCauchyUpdate(rank, printed, clamp)
    return Block("global scale", update, {"global_variance": 1.0}, checked=False)
