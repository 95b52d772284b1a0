"""Trials of a user's prior for local scales."""

from collections.abc import Mapping

import numpy as np

from gibbs.engine.blocks import State
from gibbs.errors import InputError
from gibbs.model.checking.sealed import ForbiddenRead, SealedState, are_close, separating_halves
from gibbs.model.edits import replaced_blocks
from gibbs.model.part import private_copy
from gibbs.model.plan.moves.scales import ScaleWithoutLocalScales
from gibbs.model.plan.moves.single_sites import SiteMoves
from gibbs.model.plan.penalty import PenaltyInLanes, blocks_of
from gibbs.model.plan.sweep import Sweep
from gibbs.model.priors.base import Prior

_FACTORS = (1 / 64, 64)  # powers of two, which change no digit
_TOLERANCE = 1e-3  # so that a tiny guard against dividing by zero does no harm


def try_prior(
    sweep: Sweep, penalty: PenaltyInLanes, state: State, shared: Mapping[str, np.ndarray]
) -> None:
    """`shared` has the variables of the user's own blocks."""
    planned, replaced = penalty.planned, replaced_blocks(sweep.models[0].edits)
    if not penalty.count or any(
        f"{planned.name}: {b.name}" in replaced for b in planned.blocks.of_local_scales
    ):
        return
    trial = _Trial(sweep, penalty, state, shared)
    moves = sweep.plan.moves
    has_site_moves = any(isinstance(m, SiteMoves) and m.term == planned.place.term for m in moves)
    integrates_out = has_site_moves or ScaleWithoutLocalScales(planned.name) in moves
    integrates_out |= planned.has_marginal_density and penalty.hyperparameters is not None
    try:
        with np.errstate(all="ignore"):
            trial.require_free_of_scales(planned.has_free_scale, planned.penalty.relative)
            if integrates_out:
                trial.require_fresh_local_scales()
            if has_site_moves:
                trial.require_separate_rows()
    except ForbiddenRead as error:
        if type(penalty.prior).blocks is Prior.blocks:  # blocks of its own may see the whole state
            raise InputError(
                f"The prior {penalty.prior.name} reads {error.variable!r}. A prior may read only "
                "its contrasts, its own `variables`, and those of your own blocks, since the draws "
                "of all else would not allow for it.",
                "Check the name, or do without it.",
            ) from None


class _Trial:
    def __init__(
        self, sweep: Sweep, penalty: PenaltyInLanes, state: State, shared: Mapping[str, np.ndarray]
    ) -> None:
        self._models, self._prior = sweep.models, private_copy(penalty.prior)
        width, part = sweep.random.width, state.part(penalty.prefix)
        blocks = blocks_of(self._prior, penalty.planned.penalty, penalty.planned.name, width)
        self._blocks = blocks.of_local_scales
        self._own = ["local_precision", *(name for block in blocks.every for name in block.owns)]
        self._start = {
            **shared,
            **{name: getattr(part, name) for name in [*self._own, "floor_share"]},
        }
        self._contrast = np.random.default_rng(0).standard_t(3, (penalty.count, width))
        ones = np.ones((1, width))
        self._start |= {"contrast": self._contrast, "global_variance": ones, "noise_scale": ones}
        self._own = [name for name in self._own if name != "global_variance"]

    def require_free_of_scales(self, has_free_scale: bool, is_relative: bool) -> None:
        """If the contrasts and their scale grow alike, nothing of the prior's may change."""
        usual = self._outcome()
        moved_scale = (self._last.global_variance != 1).any()
        if moved_scale or not are_close(usual, self._outcome(), _TOLERANCE):
            return  # it moves τ with its own variables, or draws from elsewhere, so we cannot tell
        scales = {"global_variance": has_free_scale, "noise_scale": is_relative}
        for name in (name for name, is_free in scales.items() if is_free):
            for factor in _FACTORS:
                grown = {name: self._start[name] * factor**2, "contrast": self._contrast * factor}
                if not are_close(usual, self._outcome(**grown), _TOLERANCE):
                    raise InputError(
                        f"The prior {self._prior.name} depends on {name}, beyond dividing the "
                        "contrasts by their scale. A prior of local scales may not, since the draw "
                        "of that scale would not allow for it.",
                        "Read only `contrast` and the prior's own variables. Or give the term a "
                        "fixed scale, or the prior `blocks`, one of which owns global_variance.",
                    )

    def require_fresh_local_scales(self) -> None:
        usual = self._outcome()
        if np.array_equal(self._last.local_precision, self._start["local_precision"]):
            return  # they are constants
        other = self._start["local_precision"] * 3.7
        if are_close(usual, self._outcome()) and not are_close(
            usual, self._outcome(local_precision=other)
        ):
            raise InputError(
                f"The prior {self._prior.name} has a log_density, so the engine integrates its "
                "local scales out. But what it then does depends on their old values.",
                "Assign state.local_precision first, without reading it. Or leave out log_density.",
            )

    def require_separate_rows(self) -> None:
        usual = self._density(self._contrast)
        for changed in separating_halves(len(usual)):
            found = self._density(self._contrast + changed[:, None])
            if not are_close(usual[~changed], found[~changed]):
                raise InputError(
                    f"In the log_density of the prior {self._prior.name}, one contrast's density "
                    "depends on another contrast.",
                    "Condition on the prior's own variables instead, or leave out log_density.",
                )

    def _outcome(self, **changed: np.ndarray) -> np.ndarray:
        """Any density, and then the prior's variables after one update, on a relative scale."""
        self._last = state = SealedState(self._start | changed, self._models)
        found = []
        if self._prior.log_density is not None:
            density = self._density(self._contrast, **changed)
            found.append(density - density[:1])
        for block in self._blocks:
            block.update(state)
        found += [np.arcsinh(1e6 * state[name]) for name in self._own]
        return np.vstack(found)

    def _density(self, at: np.ndarray, **changed: np.ndarray) -> np.ndarray:
        assert self._prior.log_density is not None
        found = self._prior.log_density(at.copy(), SealedState(self._start | changed, self._models))
        if np.shape(found) != at.shape:
            raise InputError(
                f"The log_density of the prior {self._prior.name} has shape {np.shape(found)}.",
                f"Give a number for each contrast and lane, as {at.shape}.",
            )
        return found
