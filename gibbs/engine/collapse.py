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
    """What warm-up learns, from each scale's starting τ². `prefix` is the first scale's."""
    mean = np.vstack(variances) ** 0.25
    covariance = np.eye(len(mean)).reshape(-1, 1) * mean.repeat(len(mean), axis=0) ** 2 / 9
    jumps = np.array([[0.0], [0.5], [0.5 * leaps]])
    return {prefix + n: start for n, start in zip(LEARNED, (mean, covariance, jumps), strict=True)}


class CollapsedScales:
    """It comes on `every` so many sweeps, and costs a second factorisation."""

    def __init__(self, system: System, every: int) -> None:
        self._system, self._state = system, system.state
        self._free = [k for k, penalty in enumerate(system.penalties) if penalty.free_scale]
        self._every, count, width = (
            every * bool(self._free),
            len(self._free),
            system.state.random.width,
        )
        if not self._every:
            return
        self._parts = [system.parts[k] for k in self._free]
        self._variance, self._proposal, self._whitened = (
            lane_array(count, width) for _ in range(3)
        )
        self._lower = lane_array(count**2, width)
        self._leaping, self._correction, self._accepted = np.zeros((3, 1, width))
        self._trial = [part.global_variance for part in system.parts]
        for place, k in enumerate(self._free):
            self._trial[k] = self._proposal[place : place + 1]
        self._factorise = system.factoriser(system.proposed, self._trial)
        self._scores = (
            self._scorer(system.variances, system.current),
            self._scorer(self._trial, system.proposed),
        )
        self._learned = [self._parts[0][name] for name in LEARNED]

    @property
    def due(self) -> bool:
        return bool(self._every) and not self._state.sweep % self._every

    @property
    def _turn(self) -> int:
        return self._state.sweep // self._every % len(self._free)

    def propose(self) -> None:
        """Score the scales as they are, then propose others, and factorise and score those."""
        state, turn = self._state, self._turn
        np.concatenate([part.global_variance for part in self._parts], out=self._variance)
        self._scores[0]()
        scale_proposals.propose_scales(
            state.random.streams, self._variance, turn, self._parts[turn].global_step,
            *self._learned, state.tuning, self._lower, self._whitened, self._proposal,
            self._leaping, self._correction,
        )  # fmt: skip
        self._factorise()
        self._scores[1]()

    def _scorer(self, variances: Sequence[np.ndarray], candidate: Candidate) -> Callable[[], None]:
        system, dispersion, out = self._system, self._state.dispersion, candidate.evidence
        factor = candidate.whitened, candidate.log_determinant
        steps = [fixed_call(gaussian_field.put_evidence, *factor, dispersion, out)]
        for k, part in zip(self._free, self._parts, strict=True):
            _, rows, rank, prior, _ = system.penalties[k]
            assert prior is not None
            steps.append(fixed_call(
                gaussian_field.add_scale_evidence, system.roughness[k], system.weight[rows],
                part.local_precision, variances[k], part.noise_scale, dispersion,
                prior.coefficients, rank, out,
            ))  # fmt: skip
            if prior.function:
                steps.append(partial(_add_density, prior.function, variances[k], out))
        return in_turn(steps)

    def accept_or_reject(self) -> None:
        """An accepted proposal brings its change of θ, which takes the place of the current one."""
        state, current, proposed = self._state, self._system.current, self._system.proposed
        scale_proposals.accept_scales(
            state.random.streams, current.evidence, proposed.evidence, self._correction,
            self._proposal, proposed.change, self._variance, current.change, self._accepted,
        )  # fmt: skip
        for part, variance in zip(self._parts, self._variance, strict=True):
            part.global_variance[0] = variance
        if state.tuning:  # the proposal's rows now hold the variances from before the step
            scale_proposals.tune_proposals(
                self._variance, self._proposal, self._accepted, self._leaping, state.tuning,
                self._parts[self._turn].global_step, *self._learned,
            )  # fmt: skip


def _add_density(
    density: Callable[[np.ndarray], np.ndarray], at: np.ndarray, out: np.ndarray
) -> None:
    out += density(at)
