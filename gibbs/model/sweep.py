"""From a model's parts to its list of blocks, for one batch of lanes."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from gibbs.engine.blocks import Block, State, bound, in_turn
from gibbs.engine.collapse import proposal_variables
from gibbs.engine.gaussian import OVERRELAXATION, gaussian_draw
from gibbs.engine.hamiltonian import WIDEST_STEP, hamiltonian_move
from gibbs.engine.operator import kernel_arrays
from gibbs.engine.points import Points
from gibbs.engine.random import Random
from gibbs.engine.rescaling import Rescaling
from gibbs.engine.system import Group, Shrunk, Subspace, System
from gibbs.engine.tiles.choice import Choice
from gibbs.engine.tiles.mix import MixedDraw, mix_variables
from gibbs.engine.tiles.tile_draw import TileDraw
from gibbs.engine.tiles.tiled_operator import TiledOperator
from gibbs.errors import InputError
from gibbs.kernels.lanes.jit import fixed_call
from gibbs.kernels.linalg.products import multiply
from gibbs.model.coefficients import Coefficients
from gibbs.model.identification import INTERCEPT
from gibbs.model.lanes import each_lane, in_lanes
from gibbs.model.layout import Joint, Layout
from gibbs.model.likelihoods.steps import Observed, Relative
from gibbs.model.priors.scales import is_standard_half_cauchy
from gibbs.model.shrinkage import Shrinkage
from gibbs.model.single_sites import SingleSites

if TYPE_CHECKING:
    from gibbs.model.model import Model

COEFFICIENTS = "coefficients"
_ALL = slice(None)
_REACH = 3  # spreads


class Sweep:
    """`lanes` has each lane's model. `known` marks the observations that any model of the run has.

    A block that integrates something out must be followed by a draw of it, before any block uses
    it. So the order is: the likelihood's latents, the coefficients, single sites, then the scales.
    """

    def __init__(
        self,
        lanes: Sequence["Model"],
        layout: Layout,
        known: np.ndarray,
        random: Random,
        backend: str,
    ) -> None:
        self._lanes, self.layout, self._random, self._backend = lanes, layout, random, backend
        model, likelihoods = lanes[0], [lane.likelihood for lane in lanes]
        self._edited = {edit.target for edit in model.edits if edit.replaces and edit.target}
        self.rows, self._known = np.arange(len(known)), int(known.sum())
        if model.likelihood.compiled:
            self.rows = self.rows[known][np.argsort(layout.cell[known], kind="stable")]
        self.likelihood = in_lanes(likelihoods, len(known), self.rows)
        starts = {id(one): one.start() for one in dict.fromkeys(likelihoods)}
        self._typical, self._spread = np.array([starts[id(one)] for one in likelihoods]).T
        self.coefficients = Coefficients(layout)
        self.penalties = [
            Shrinkage(
                p, [lane.terms[p.term].penalties[p.suffix] for lane in lanes], random, self._edited
            )
            for joint in layout.joints
            for p in joint.placed
        ]
        relative = [
            Relative(p.prefix, p.rank, p.knows_scale and is_standard_half_cauchy(p.scale))
            for p in self.penalties
            if p.placed.penalty.relative
        ]
        self._theta = self._start()
        observed = Observed(
            layout.cell[self.rows], layout.cells, random, self._spread, relative, self._nested
        )
        self.steps = self.likelihood.steps(observed)
        if relative and self.steps.dispersion != "noise_scale":
            raise InputError(
                f"The term {relative[0].prefix[:-1]!r} is relative to the likelihood's scale, "
                "which only AsymmetricLaplace allows.",
                "Leave out relative=True.",
            )
        self.blocks = model.edited(self._blocks(), self.penalties)

    def _nested(self, lanes: Sequence["Model"]) -> list[Block]:
        size, plan = sum(term.size for term in lanes[0].terms.values()), self.layout.plan
        first = plan["elimination"][: self.layout.joints[0].operator.size]
        plan = {**plan, "elimination": [k for k in first if k < size], "split": False}
        known = np.ones(len(lanes[0].likelihood.y), bool)
        return Sweep(lanes, lanes[0].layout(known, plan), known, self._random, self._backend).blocks

    def _start(self) -> np.ndarray:
        """Chains start apart, around the data's typical value."""
        layout = self.layout
        level = np.zeros((len(layout.position), self._random.width))
        if (name := INTERCEPT if INTERCEPT in layout.spans else layout.carrier) is not None:
            level[layout.spans[name]] = self._typical
        theta = self.coefficients.as_theta(level)
        if layout.carrier is not None and not self.likelihood.starts_flat:
            places = np.sort(layout.position[layout.spans[layout.carrier]])
            theta[places[places >= 0]] += self._spread * self._random.normal(
                int(np.sum(places >= 0))
            )
        return theta

    def _blocks(self) -> list[Block]:
        steps, own = self.steps, [*self.steps.before, *self.steps.after]
        scales = {name.replace("_", " ") for name in self.likelihood.scales}
        intact = not any(
            name.startswith(COEFFICIENTS) or name in {block.name for block in own} - scales
            for name in self._edited
        )
        moved = [
            penalties
            for name, term in self.layout.terms.items()
            if (penalties := [p for p in self.penalties if p.placed.term == name])
            and intact and steps.propose and term.level is not None
            and all(p.log_density for p in penalties)
        ]  # fmt: skip
        passes, collapse_every = steps.schedule or self._schedule(moved)
        sites = [
            SingleSites(self.layout, penalties, self._random.width).block(
                steps.propose, self._spread, passes
            )
            for penalties in moved
            if steps.propose and passes
        ]
        draws = [self._draw(joint, collapse_every) for joint in self.layout.joints]
        draws[0] = self._with_variables(draws[0])
        shrinking = [block for penalty in self.penalties for block in penalty.blocks()]
        after = [self._started(block) for block in steps.after]
        last = [*after, *shrinking] if steps.plain else [*shrinking, *after]
        return [*map(self._started, steps.before), *draws, *sites, *last]

    def _schedule(self, moved: Collection[Sequence[Shrinkage]]) -> tuple[int, int]:
        """Site moves free θ where its own data hold it, and τ then follows. Where data are thin, or
        there are no such moves, time is better spent on integrating θ out."""
        if sum(penalty.collapse is not None for penalty in self.penalties) > 1 or self.steps.expand:
            return 1, 1
        if all(penalty.prior.marginal == "laplace" for own in moved for penalty in own):
            return 0, 2  # a log-concave prior gives a coefficient no second mode to switch to
        return (2, 5) if self._known >= 2 * len(self._theta) else (1, 2)

    def _started(self, block: Block) -> Block:
        """With the likelihood's scales starting at about the data's spread."""
        starts = {
            name: [
                lane.likelihood.scales[name].starting_at(at)
                for lane, at in zip(self._lanes, self._spread, strict=True)
            ]
            for name in self.likelihood.scales
            if name in block.owns
        }
        return replace(block, owns={**block.owns, **starts})

    def _draw(self, joint: Joint, collapse_every: int) -> Block:
        layout, steps, width = self.layout, self.steps, self._random.width
        own = [p for p in self.penalties if p.placed.term in joint.terms]
        shrunk = [
            Shrunk(
                p.prefix,
                slice(
                    p.placed.rows.start - joint.rows.start, p.placed.rows.stop - joint.rows.start
                ),
                p.rank,
                p.collapse,
                p.has_local_scales and p.prior.marginal != "laplace",
            )
            for p in own
        ]
        design = kernel_arrays(layout.design)
        information = each_lane(
            self._spread**-2 if steps.information is None else steps.information, width
        )
        group = Group(joint.operator.matrix, joint.columns, joint.rows, shrunk, information)
        name = COEFFICIENTS + f" of {', '.join(joint.terms)}" * (len(layout.joints) > 1)
        operator, prefix = joint.operator, f"{joint.terms[0]}."
        step = f"{prefix}path_step"

        follow = None if layout.diagonal else design

        def prepare(state: State) -> Callable[[], None]:
            if not self._is_rescaled(own, operator.size):
                return draw(state)
            predict = fixed_call(multiply, state.theta, *design, state.predictor)
            return in_turn([draw(state), Rescaling(Points(group, state), 0).move, predict])

        def draw(state: State) -> Callable[[], None]:
            if isinstance(operator, TiledOperator):
                choice = Choice(operator, shrunk, collapse_every, self._known)
                tiles = TileDraw(group, operator, state)
                return MixedDraw(tiles, choice, prefix, follow, self._backend)
            system = System(group, Subspace(operator), self._backend, state)
            if steps.expand:
                reach = _REACH * self._spread
                return hamiltonian_move(
                    system, design, steps.expand, getattr(state, step), reach, collapse_every
                )
            # Overrelaxation keeps the residuals' sizes. A term that is large enough to be drawn
            # alone trades those off against the noise's scale.
            fresh = steps.plain or joint.terms[0] in self._lanes[0].alone
            correlation = 0.0 if fresh else OVERRELAXATION
            return gaussian_draw(system, follow, correlation, collapse_every)

        owns: dict[str, Any] = {step: WIDEST_STEP / 2} if steps.expand else {}
        if isinstance(operator, TiledOperator):
            owns |= mix_variables(prefix, operator.size)
        if free := [p for p in own if p.collapse]:
            # Local scales hold their τ so closely that a leap would seldom be accepted.
            leaps = not all(p.has_local_scales for p in free)
            starts = [p.first_variance(self._spread) for p in free]
            owns |= proposal_variables(free[0].prefix, starts, leaps=leaps)
        return Block(name, bound(prepare), owns, checked=False)

    def _is_rescaled(self, own: Sequence[Shrinkage], columns: int) -> bool:
        """A lone proper prior's τ may be near zero, and with local scales it cannot leap away.

        The move needs the data's gradient, which is not kept up where θ is itself the predictor.
        """
        if len(own) != 1 or self.layout.diagonal or self.steps.plain or self.steps.expand:
            return False
        return own[0].rank == columns and own[0].has_local_scales and own[0].collapse is not None

    def _with_variables(self, block: Block) -> Block:
        """The first draw owns θ, and whatever else the model needs and no other block brings."""
        layout, steps, theta = self.layout, self.steps, self._theta
        owns: dict[str, Any] = {
            "theta": theta,
            "contrast": self.coefficients.contrasts(theta),
            "skipped": 0.0,
        }
        aliases, views = {}, self.coefficients.views()
        one = np.ones((1, self._random.width))
        constants: dict[str, Any] = {"cell": layout.cell}
        if layout.diagonal:
            aliases["predictor"] = "theta", _ALL
        else:
            owns["predictor"] = self.coefficients.predictors(theta)
        if steps.expand:
            names = "data_precision", "data_gradient", "data_centre", "data_slope"
            owns |= dict.fromkeys(names, np.zeros((layout.cells, 1)))
        if steps.dispersion:
            aliases["dispersion"] = steps.dispersion, _ALL
        else:
            constants["dispersion"] = one
        for penalty in self.penalties:
            owns, views = owns | penalty.variables(self._spread), views | penalty.views()
            aliases[f"{penalty.prefix}contrast"] = "contrast", penalty.placed.rows
            if penalty.placed.penalty.relative:
                aliases[f"{penalty.prefix}noise_scale"] = "noise_scale", _ALL
            else:
                constants[f"{penalty.prefix}noise_scale"] = one
        return replace(
            block, owns={**block.owns, **owns}, aliases=aliases, views=views, constants=constants
        )
