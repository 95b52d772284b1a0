"""One penalty of a term: what may be assumed of its prior, and its variables in a batch."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from gibbs.engine.blocks import Block, State, View, idle
from gibbs.engine.system import FreeScale, PenaltyRows
from gibbs.errors import InputError
from gibbs.model.lanes import in_lanes
from gibbs.model.plan.hyperparameters import HyperparametersInLanes
from gibbs.model.plan.layout import ContrastRows
from gibbs.model.priors.base import NO_CLAMP, Contrasts, HalfCauchyUpdate, Prior
from gibbs.model.priors.scales import Fixed, ScalePrior, coefficient_rows
from gibbs.model.terms.penalty import Penalty

GLOBAL_SCALE = "global scale"


class PriorBlocks(NamedTuple):
    """A prior's blocks, of which `of_scale` is the one that owns τ², if any does."""

    every: list[Block]
    of_scale: Block | None
    keeps_scale_prior: bool  # whether τ's prior is the one that the term states

    @property
    def of_local_scales(self) -> list[Block]:
        return [block for block in self.every if block is not self.of_scale]


def blocks_of(prior: Prior, penalty: Penalty, name: str, width: int) -> PriorBlocks:
    rows, columns = penalty.operator.shape
    blocks = list(prior.blocks(Contrasts(rows, penalty.rank, columns), width))
    of_scale = next((block for block in blocks if "global_variance" in block.owns), None)
    if of_scale is None:
        return PriorBlocks(blocks, None, keeps_scale_prior=True)
    is_half_cauchy = of_scale.update == HalfCauchyUpdate(penalty.rank, False, NO_CLAMP)
    if penalty.given_scale is None:
        return PriorBlocks(blocks, of_scale, keeps_scale_prior=is_half_cauchy)
    if not is_half_cauchy:
        raise InputError(
            f"The prior {prior.name} updates τ itself, so {name!r} cannot have a scale too.",
            "Leave out scale=, or take τ's block out of the prior.",
        )
    # The term's own prior for τ takes the place of the half-Cauchy's block.
    others = {n: start for n, start in of_scale.owns.items() if n != "global_variance"}
    place = blocks.index(of_scale)
    blocks[place : place + 1] = [Block("starting values", idle, others, False)] if others else []
    return PriorBlocks(blocks, None, keeps_scale_prior=True)


@dataclass(frozen=True)
class PlannedPenalty:
    """No move may assume a prior that the user has replaced. These are the facts that say so."""

    place: ContrastRows
    penalty: Penalty
    blocks: PriorBlocks
    knows_scale_prior: bool
    has_marginal_density: bool  # of a contrast, with its local scale integrated out
    has_free_hyperparameters: bool  # whether the engine may move them all with θ integrated out

    @classmethod
    def of(
        cls, place: ContrastRows, penalty: Penalty, replaced: Collection[str]
    ) -> "PlannedPenalty":
        name = place.term + place.suffix
        blocks = blocks_of(penalty.prior, penalty, name, width=1)
        scale_block = blocks.of_scale.name if blocks.of_scale else GLOBAL_SCALE
        scale_is_replaced = f"{name}: {scale_block}" in replaced
        local_is_replaced = any(f"{name}: {one.name}" in replaced for one in blocks.of_local_scales)
        gives_density = penalty.prior.log_density is not None and blocks.of_scale is None
        own_blocks = {f"{name}: {hyperparameter}" for hyperparameter in penalty.hyperparameters}
        return cls(
            place,
            penalty,
            blocks,
            knows_scale_prior=blocks.keeps_scale_prior and not scale_is_replaced,
            has_marginal_density=gives_density and not local_is_replaced,
            has_free_hyperparameters=bool(own_blocks) and own_blocks.isdisjoint(replaced),
        )

    @property
    def name(self) -> str:
        return self.place.term + self.place.suffix

    @property
    def has_local_scales(self) -> bool:
        return bool(self.blocks.every)

    @property
    def has_free_scale(self) -> bool:
        """Whether the engine may move τ."""
        return self.knows_scale_prior and not isinstance(self.penalty.scale, Fixed)

    @property
    def has_compiled_free_scale(self) -> bool:
        """Whether a kernel may move it by itself, which needs its prior in compiled form."""
        scale = self.penalty.scale
        return self.has_free_scale and isinstance(scale, ScalePrior) and bool(scale.coefficients())

    @property
    def collapsed_count(self) -> int:
        """How many numbers of its own the step with θ integrated out would move."""
        hyperparameters = len(self.penalty.hyperparameters) if self.has_free_hyperparameters else 0
        return int(self.has_free_scale) + hyperparameters

    @property
    def is_laplace(self) -> bool:
        return self.penalty.prior.marginal == "laplace"


class PenaltyInLanes:
    """`lanes` has each lane's penalty. Its variables bear the `prefix`.

    `rows` are its fixed rows' place in the predictor's `contrast`, and their variables bear the
    `prefix_of_rows`. Unless it has `hyperparameters`, those rows are simply its contrasts.
    """

    def __init__(self, planned: PlannedPenalty, lanes: Sequence[Penalty]) -> None:
        self.planned, self._lanes = planned, lanes
        self.prefix = f"{planned.name}."
        self.rows = planned.place.rows
        self.rank, self.count = lanes[0].rank, lanes[0].operator.shape[0]
        self.prior = in_lanes([lane.prior for lane in lanes])
        self.scale = in_lanes([lane.scale for lane in lanes])
        self.own_blocks = blocks_of(self.prior, lanes[0], planned.name, len(lanes)).every
        self.hyperparameters: HyperparametersInLanes | None = None
        self.prefix_of_rows = self.prefix
        operators = [lane.varying for lane in lanes if lane.varying is not None]
        if operators:
            self.hyperparameters = HyperparametersInLanes(self.prefix, operators)
            self.prefix_of_rows += "expanded."

    def for_engine(self, first_row: int) -> PenaltyRows:
        """Within a group whose contrasts begin at this row."""
        planned = self.planned
        return PenaltyRows(
            self.prefix_of_rows,
            slice(self.rows.start - first_row, self.rows.stop - first_row),
            self.rank,
            self.free_scale(),
            heavy_tails=planned.has_local_scales and not planned.is_laplace,
            hyperparameters=self.hyperparameters if planned.has_free_hyperparameters else None,
        )

    def collapsed_starts(self, spread: np.ndarray) -> tuple[list[np.ndarray], list[np.ndarray]]:
        """Of what the step with θ integrated out moves: τ², and the hyperparameters."""
        variances = [self.first_variance(spread)] if self.planned.has_free_scale else []
        if self.hyperparameters and self.planned.has_free_hyperparameters:
            return variances, self.hyperparameters.first_stand_ins()
        return variances, []

    def other_names(self, contrast: str) -> tuple[dict[str, tuple[str, slice]], dict[str, Any]]:
        """Its aliases and its constants. `contrast` is the predictor's variable of that name."""
        prefix, of_rows = self.prefix, self.prefix_of_rows
        aliases = {f"{of_rows}contrast": (contrast, self.rows)}
        constants = {}
        if self.planned.penalty.relative:
            aliases[f"{prefix}noise_scale"] = "noise_scale", slice(None)
        else:
            ones = np.ones((1, len(self._lanes)))
            constants = {f"{prefix}noise_scale": ones, f"{of_rows}noise_scale": ones}
        if self.hyperparameters:
            constants[f"{prefix}contrast"] = self.hyperparameters.contrast
            constants[f"{of_rows}local_precision"] = self.hyperparameters.weights
            for name in ("global_variance", "global_step", "floor_share"):
                aliases[of_rows + name] = prefix + name, slice(None)
        return aliases, constants

    def free_scale(self) -> FreeScale | None:
        if not self.planned.has_free_scale:
            return None
        is_compiled = self.scale.coefficients() is not None
        rows = coefficient_rows(self.scale, len(self._lanes))
        return FreeScale(rows, None if is_compiled else self.scale.of_log_variance)

    def first_variance(self, spread: np.ndarray) -> np.ndarray:
        """τ starts at about the data's `spread`."""
        wanted = np.ones_like(spread) if self.planned.penalty.relative else spread
        start = [lane.scale.starting_at(at) for lane, at in zip(self._lanes, wanted, strict=True)]
        return np.square(start)

    def variables(self, spread: np.ndarray) -> dict[str, np.ndarray]:
        """Those that the prior's own blocks do not bring."""
        needed = {
            "global_variance": self.first_variance(spread),
            "local_precision": np.ones((self.count, 1)),
            "global_step": np.full(1, 0.3),
            "floor_share": np.zeros(1),
        }
        owned = {name for block in self.own_blocks for name in block.owns}
        found = {self.prefix + name: start for name, start in needed.items() if name not in owned}
        return found | self.hyperparameters.variables() if self.hyperparameters else found

    def variables_by_contrast(self) -> list[str]:
        """The prior's variables that have a row for each contrast."""
        names = ["local_precision"]
        for block in self.own_blocks:
            for name, start in block.owns.items():
                if np.ndim(start) == 2 and np.shape(start)[0] == self.count:
                    names.append(name)
        return list(dict.fromkeys(names))

    def views(self) -> dict[str, View]:
        def read_scale(state: State) -> np.ndarray:
            return self.prior.global_scale(state.part(self.prefix))[None]

        def write_scale(state: State, values: np.ndarray) -> None:
            state.part(self.prefix).global_variance = values**2

        views = {name: self._in_operators_order(name) for name in self.variables_by_contrast()}
        views["contrast"] = View(self._in_operators_order("contrast").read)
        views["local_scale"] = self._in_operators_order("local_precision", power=-0.5)
        views["scale"] = View(read_scale, None if isinstance(self.scale, Fixed) else write_scale)
        return {self.prefix + name: view for name, view in views.items()}

    def _in_operators_order(self, name: str, power: float = 1.0) -> View:
        order = np.arange(self.count) if self.hyperparameters else self.planned.place.order
        place = np.argsort(order)

        def read(state: State) -> np.ndarray:
            return getattr(state, self.prefix + name)[place] ** power

        def write(state: State, values: np.ndarray) -> None:
            getattr(state, self.prefix + name)[:] = values[order] ** (1 / power)

        return View(read, write)
