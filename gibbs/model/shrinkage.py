"""The blocks that update one penalty's scales, and the moves that its prior allows."""

from collections.abc import Callable, Collection, Sequence

import numpy as np

from gibbs.engine.blocks import Block, State, View, kernel_update, prefixed
from gibbs.engine.random import Random
from gibbs.engine.system import Collapse
from gibbs.errors import InputError
from gibbs.kernels.lanes.jit import lane_array
from gibbs.kernels.priors import scales, shrinkage
from gibbs.model.lanes import in_lanes
from gibbs.model.layout import Placed
from gibbs.model.likelihoods.steps import total_of
from gibbs.model.priors.base import NO_CLAMP, Contrasts, HalfCauchyUpdate
from gibbs.model.priors.scales import Fixed, adapt, coefficient_rows, conditional_draw, metropolis
from gibbs.model.terms.base import Penalty

GLOBAL_SCALE = "global scale"


class Shrinkage:
    """One penalty in a batch. `lanes` has each lane's, and `edited` names the user's own blocks.

    No move may assume a prior that the user has replaced. So `knows_scale` says whether τ's prior
    is the term's own, and `log_density` is None unless it describes the local scales in use.
    """

    def __init__(
        self, placed: Placed, lanes: Sequence[Penalty], random: Random, edited: Collection[str]
    ) -> None:
        self.placed, self.name, self._random = placed, placed.term + placed.suffix, random
        self.prefix, self.label = f"{self.name}.", f"{self.name}: "
        penalty, self._lanes = lanes[0], lanes
        self.prior = in_lanes([lane.prior for lane in lanes])
        self.scale = in_lanes([lane.scale for lane in lanes])
        self.rank, self.count = penalty.rank, penalty.operator.shape[0]
        contrasts = Contrasts(self.count, self.rank, penalty.operator.shape[1])
        self._own = list(self.prior.blocks(contrasts, random.width))
        owner = next((block for block in self._own if "global_variance" in block.owns), None)
        understood = owner is None or owner.update == HalfCauchyUpdate(self.rank, False, NO_CLAMP)
        if not understood and penalty.given_scale is not None:
            raise InputError(
                f"The prior {self.prior.name} updates τ itself, so the term {self.name!r} cannot "
                "have a scale too.",
                "Leave out scale=, or take τ's block out of the prior.",
            )
        if (
            owner is not None and penalty.given_scale is not None
        ):  # the term's prior takes its place
            others = {n: start for n, start in owner.owns.items() if n != "global_variance"}
            idle = Block("starting values", lambda state: None, others, checked=False)
            self._own = [idle if b is owner else b for b in self._own if others or b is not owner]
            owner = None
        self._owner, self.has_local_scales = owner, bool(self._own)
        mine = {name.removeprefix(self.label) for name in edited if name.startswith(self.label)}
        self.knows_scale = understood and not mine & {GLOBAL_SCALE, owner and owner.name}
        replaced = any(block.name in mine for block in self._own if block is not owner)
        self.log_density = None if replaced or owner else self.prior.log_density

    @property
    def collapse(self) -> Collapse | None:
        if not self.knows_scale or isinstance(self.scale, Fixed):
            return None
        function = self.scale.of_log_variance if self.scale.coefficients() is None else None
        return Collapse(coefficient_rows(self.scale, self._random.width), function)

    def blocks(self) -> list[Block]:
        if self._owner is not None or isinstance(self.scale, Fixed):
            blocks = self._own
        elif self.log_density:  # this integrates w out, so the draw of w must follow it
            blocks = [self._without_local_scales(), *self._own]
        else:
            blocks = [*self._own, Block(GLOBAL_SCALE, self._given_local_scales(), checked=False)]
        return prefixed(self.prefix, blocks, self.label)

    def first_variance(self, spread: np.ndarray) -> np.ndarray:
        """τ starts at about the data's `spread`."""
        wanted = np.ones_like(spread) if self.placed.penalty.relative else spread
        start = [lane.scale.starting_at(at) for lane, at in zip(self._lanes, wanted, strict=True)]
        return np.square(start)

    def variables(self, spread: np.ndarray) -> dict[str, np.ndarray]:
        """Those that the prior's own blocks do not bring."""
        found = {
            "global_variance": self.first_variance(spread),
            "local_precision": np.ones((self.count, 1)),
            "global_step": np.full(1, 0.3),
            "floor_share": np.zeros(1),
        }
        owned = {name for block in self._own for name in block.owns}
        return {self.prefix + name: start for name, start in found.items() if name not in owned}

    def views(self) -> dict[str, View]:
        """Each variable that has a row for each contrast is shown in the operator's own order."""
        prefix, order = self.prefix, self.placed.order
        place = np.argsort(order)

        def by_row(name: str, power: float = 1.0, *, writable: bool = True) -> View:
            def write(state: State, values: np.ndarray) -> None:
                getattr(state, prefix + name)[:] = values[order] ** (1 / power)

            return View(
                lambda s: getattr(s, prefix + name)[place] ** power, write if writable else None
            )

        def set_scale(state: State, values: np.ndarray) -> None:
            state.part(prefix).global_variance = values**2

        rows = {
            n
            for b in self._own
            for n, start in b.owns.items()
            if np.shape(start)[:1] == (self.count,) and np.ndim(start) == 2
        }
        views = {name: by_row(name) for name in {"local_precision", *rows}}
        views |= {
            "contrast": by_row("contrast", writable=False),
            "local_scale": by_row("local_precision", -0.5),
        }
        views["scale"] = View(
            lambda state: self.prior.global_scale(state.part(prefix))[None],
            None if isinstance(self.scale, Fixed) else set_scale,
        )
        return {prefix + name: view for name, view in views.items()}

    def _evidence(self) -> tuple[np.ndarray, Callable[[np.ndarray, np.ndarray], None]]:
        evidence = lane_array(3, self._random.width)
        evidence[0] = self.rank
        return evidence, conditional_draw(self.scale, self._random, squared=True)

    def _given_local_scales(self) -> Callable[[State], None]:
        evidence, draw = self._evidence()

        def update(state: State) -> None:
            scales.put_roughness(
                state.contrast, state.local_precision, state.noise_scale, evidence[2:]
            )
            draw(evidence, state.global_variance)

        return update

    def _without_local_scales(self) -> Block:
        evidence, draw = self._evidence()
        coefficients, density = coefficient_rows(self.scale, self._random.width), self.log_density
        assert density is not None

        def laplace(state: State) -> None:
            scales.put_absolute_roughness(state.contrast, state.noise_scale, evidence[1:2])
            draw(evidence, state.global_variance)

        cauchy = kernel_update(shrinkage.move_horseshoe_global_variance, lambda state: (
            state.random.streams, state.contrast, state.local_rate, state.noise_scale,
            coefficients, self.rank, state.global_variance,
        ))  # fmt: skip

        def by_density(state: State) -> None:
            contrast = state.contrast / np.sqrt(state.noise_scale)

            def log_likelihood(scale: np.ndarray) -> np.ndarray:
                return total_of(density(contrast / scale, state)) - self.rank * np.log(scale)

            scale = np.sqrt(state.global_variance)
            if np.isnan(log_likelihood(scale)).any():
                raise InputError(
                    f"The log_density of the prior {self.prior.name} gave NaN.", "Check it."
                )
            scale, accepted = metropolis(
                self.scale, log_likelihood, scale, state.scale_step, state.random
            )
            state.global_variance = scale**2
            adapt(state.scale_step, accepted, state.tuning)

        if self.prior.marginal == "laplace":
            return Block(GLOBAL_SCALE, laplace, checked=False)
        if self.prior.marginal == "cauchy" and self.scale.coefficients() is not None:
            return Block(GLOBAL_SCALE, cauchy, checked=False)
        return Block(GLOBAL_SCALE, by_density, {"scale_step": np.sqrt(8 / (self.count + 1))})
