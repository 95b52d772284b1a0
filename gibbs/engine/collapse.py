"""A Metropolis step on a group's global scales, with its coefficients integrated out.

Any hyperparameters move with them, and are treated as further variances.
"""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from gibbs.engine.blocks import in_turn
from gibbs.engine.system import Candidate, FreeScale, Hyperparameters, System
from gibbs.kernels.lanes.jit import fixed_call, lane_array
from gibbs.kernels.linalg import gaussian_field
from gibbs.kernels.priors import scale_proposals

LEARNED = "leap_mean", "leap_covariance", "leap_jumps"


def proposal_variables(
    prefix: str, variances: Sequence[np.ndarray], *, leaps: bool = True
) -> dict[str, np.ndarray]:
    """What warm-up learns, from each scale's starting τ². `prefix` is the first scale's.

    `kernels.priors.scale_proposals` describes the two proposals, a walk and a leap.
    """
    mean = np.vstack(variances) ** 0.25
    count = len(mean)
    # Each √τ starts with a standard deviation of a third of itself. Matrices lie row after row.
    covariance = np.eye(count).reshape(-1, 1) * mean.repeat(count, axis=0) ** 2 / 9
    steps_so_far, jump_of_walk, jump_of_leap = 0.0, 0.5, 0.5 if leaps else 0.0
    jumps = np.array([[steps_so_far], [jump_of_walk], [jump_of_leap]])
    starts = mean, covariance, jumps
    return {prefix + name: start for name, start in zip(LEARNED, starts, strict=True)}


class CollapsedScales:
    """It comes on `every` so many sweeps, or never if that is 0, and costs a second factorisation.

    The *evidence* of a set of scales is their log posterior density with θ integrated out.
    """

    def __init__(self, system: System, every: int) -> None:
        self._system = system
        self._state = system.state
        penalties = list(enumerate(system.penalties))
        self._free = [k for k, penalty in penalties if penalty.free_scale]
        self._scored = [
            k for k, penalty in penalties if penalty.free_scale or penalty.hyperparameters
        ]
        self._every = every if self._scored else 0
        if not self._every:
            return
        self._learned = [system.parts[self._scored[0]][name] for name in LEARNED]

        # A row for each free τ², and then for each hyperparameter's stand-in.
        self._steps = [system.parts[k].global_step for k in self._free]
        self._hyperparameters: list[tuple[Hyperparameters, slice]] = []
        proposed_precisions = list(system.precisions)
        for k, penalty in penalties:
            if penalty.hyperparameters:
                rows = slice(len(self._steps), len(self._steps) + penalty.hyperparameters.count)
                self._hyperparameters.append((penalty.hyperparameters, rows))
                self._steps += penalty.hyperparameters.steps(self._state)
                proposed_precisions[k] = penalty.hyperparameters.proposed_precision

        count, width = len(self._steps), system.state.random.width
        self._variance = lane_array(count, width)
        self._proposal = lane_array(count, width)
        self._leaping, self._correction, self._accepted = np.zeros((3, 1, width))
        self._workspace = lane_array(count**2, width), lane_array(count, width)

        proposed_variances = list(system.variances)
        for place, k in enumerate(self._free):
            proposed_variances[k] = self._proposal[place : place + 1]
        proposed = system.proposed, proposed_variances, proposed_precisions
        self._factorise_proposed = system.factoriser(*proposed)
        self._score_current = self._scorer(system.current, system.variances, system.precisions)
        self._score_proposed = self._scorer(*proposed)

    @property
    def due(self) -> bool:
        return self._every > 0 and self._state.sweep % self._every == 0

    @property
    def _turn(self) -> int:
        """The scale that a walk would move on this sweep."""
        return self._state.sweep // self._every % len(self._steps)

    def propose(self) -> None:
        """Score the scales as they are, then propose others, and factorise and score those."""
        state, system, turn = self._state, self._system, self._turn
        for place, k in enumerate(self._free):
            self._variance[place] = system.variances[k]
        self._score_current()
        for hyperparameters, rows in self._hyperparameters:
            hyperparameters.put_stand_ins(state, self._variance[rows])
            system.current.evidence += hyperparameters.present_density
        walk = turn, self._steps[turn]
        results = self._proposal, self._leaping, self._correction
        scale_proposals.propose_scales(
            state.random.streams,
            self._variance,
            *walk,
            *self._learned,
            state.tuning,
            *self._workspace,
            *results,
        )
        for hyperparameters, rows in self._hyperparameters:
            hyperparameters.propose(state, self._proposal[rows])
        self._factorise_proposed()
        self._score_proposed()
        for hyperparameters, _ in self._hyperparameters:
            system.proposed.evidence += hyperparameters.proposed_density

    def accept_or_reject(self) -> None:
        """An accepted proposal brings its change of θ, which takes the place of the current one."""
        state, current, proposed = self._state, self._system.current, self._system.proposed
        odds = current.evidence, proposed.evidence, self._correction
        new = self._proposal, proposed.change
        kept = self._variance, current.change
        scale_proposals.accept_scales(state.random.streams, *odds, *new, *kept, self._accepted)
        for place, k in enumerate(self._free):
            self._system.variances[k][0] = self._variance[place]
        for hyperparameters, _ in self._hyperparameters:
            hyperparameters.accept(state, self._accepted > 0)
        if state.tuning:
            before = self._proposal  # accepting has left the earlier variances here
            outcome = self._variance, before, self._accepted, self._leaping
            step = self._steps[self._turn]
            scale_proposals.tune_proposals(*outcome, state.tuning, step, *self._learned)

    def _scorer(
        self,
        candidate: Candidate,
        variances: Sequence[np.ndarray],
        precisions: Sequence[np.ndarray],
    ) -> Callable[[], None]:
        """A function that works out the candidate's evidence: the factor's part, then each τ's."""
        system, dispersion, evidence = self._system, self._state.dispersion, candidate.evidence
        factor = candidate.whitened, candidate.log_determinant
        steps = [fixed_call(gaussian_field.put_evidence, *factor, dispersion, evidence)]
        for k in self._scored:
            penalty = system.penalties[k]
            prior = penalty.free_scale or FreeScale(lane_array(6, evidence.shape[1]))
            contrasts = system.roughness[k], system.weight[penalty.rows]
            scales = precisions[k], variances[k], system.parts[k].noise_scale, dispersion
            arguments = *contrasts, *scales, prior.coefficients, penalty.rank, evidence
            steps.append(fixed_call(gaussian_field.add_scale_evidence, *arguments))
            if prior.function:
                steps.append(partial(_add_density, prior.function, variances[k], evidence))
        return in_turn(steps)


def _add_density(
    density: Callable[[np.ndarray], np.ndarray], at: np.ndarray, out: np.ndarray
) -> None:
    out += density(at)
