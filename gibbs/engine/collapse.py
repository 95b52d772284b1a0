"""A Metropolis step on a group's global scales, with its coefficients integrated out."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from gibbs.engine.blocks import in_turn
from gibbs.engine.system import Candidate, System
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
        self._free = [k for k, penalty in enumerate(system.penalties) if penalty.free_scale]
        self._every = every if self._free else 0
        if not self._every:
            return
        self._parts = [system.parts[k] for k in self._free]
        self._learned = [self._parts[0][name] for name in LEARNED]

        count, width = len(self._free), system.state.random.width
        self._variance = lane_array(count, width)
        self._proposal = lane_array(count, width)
        self._leaping, self._correction, self._accepted = np.zeros((3, 1, width))
        self._workspace = lane_array(count**2, width), lane_array(count, width)

        proposed_variances = list(system.variances)
        for place, k in enumerate(self._free):
            proposed_variances[k] = self._proposal[place : place + 1]
        self._factorise_proposed = system.factoriser(system.proposed, proposed_variances)
        self._score_current = self._scorer(system.variances, system.current)
        self._score_proposed = self._scorer(proposed_variances, system.proposed)

    @property
    def due(self) -> bool:
        return self._every > 0 and self._state.sweep % self._every == 0

    @property
    def _turn(self) -> int:
        """The scale that a walk would move on this sweep."""
        return self._state.sweep // self._every % len(self._free)

    def propose(self) -> None:
        """Score the scales as they are, then propose others, and factorise and score those."""
        state, turn = self._state, self._turn
        np.concatenate([part.global_variance for part in self._parts], out=self._variance)
        self._score_current()
        walk = turn, self._parts[turn].global_step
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
        self._factorise_proposed()
        self._score_proposed()

    def accept_or_reject(self) -> None:
        """An accepted proposal brings its change of θ, which takes the place of the current one."""
        state, current, proposed = self._state, self._system.current, self._system.proposed
        odds = current.evidence, proposed.evidence, self._correction
        new = self._proposal, proposed.change
        kept = self._variance, current.change
        scale_proposals.accept_scales(state.random.streams, *odds, *new, *kept, self._accepted)
        for part, variance in zip(self._parts, self._variance, strict=True):
            part.global_variance[0] = variance
        if state.tuning:
            before = self._proposal  # accepting has left the earlier variances here
            outcome = self._variance, before, self._accepted, self._leaping
            step = self._parts[self._turn].global_step
            scale_proposals.tune_proposals(*outcome, state.tuning, step, *self._learned)

    def _scorer(self, variances: Sequence[np.ndarray], candidate: Candidate) -> Callable[[], None]:
        """A function that works out the candidate's evidence: the factor's part, then each τ's."""
        system, dispersion, evidence = self._system, self._state.dispersion, candidate.evidence
        factor = candidate.whitened, candidate.log_determinant
        steps = [fixed_call(gaussian_field.put_evidence, *factor, dispersion, evidence)]
        for k, part in zip(self._free, self._parts, strict=True):
            penalty = system.penalties[k]
            prior = penalty.free_scale
            assert prior is not None
            contrasts = system.roughness[k], system.weight[penalty.rows]
            scales = part.local_precision, variances[k], part.noise_scale, dispersion
            arguments = *contrasts, *scales, prior.coefficients, penalty.rank, evidence
            steps.append(fixed_call(gaussian_field.add_scale_evidence, *arguments))
            if prior.function:
                steps.append(partial(_add_density, prior.function, variances[k], evidence))
        return in_turn(steps)


def _add_density(
    density: Callable[[np.ndarray], np.ndarray], at: np.ndarray, out: np.ndarray
) -> None:
    out += density(at)
