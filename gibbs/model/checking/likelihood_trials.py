"""Trials of a user's likelihood."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from gibbs.engine.blocks import State
from gibbs.errors import InputError, examples
from gibbs.legacy.parts import looks_like_data
from gibbs.model.checking.identification import require_bounded
from gibbs.model.checking.sealed import ForbiddenRead, SealedState, are_close, separating_halves
from gibbs.model.lanes import likelihood_in_lanes
from gibbs.model.likelihoods.base import Likelihood
from gibbs.model.likelihoods.protocol import PREDICTOR
from gibbs.model.part import private_copy
from gibbs.model.plan.log_likelihood import pooled
from gibbs.model.plan.sweep import Sweep

_FAR = 40  # spreads from the typical predictor


def try_likelihood(sweep: Sweep, state: State, shared: Mapping[str, np.ndarray]) -> None:
    """`shared` has the variables of the user's own blocks."""
    likelihood = sweep.likelihood
    if likelihood.is_discrete:
        for model in sweep.models:
            model.likelihood.refuse(model.likelihood.y % 1 > 0, "a count is not a whole number")
    trial = _Trial(sweep, state, shared)
    try:
        with np.errstate(all="ignore"):
            if likelihood.gaussian is not None:
                trial.call("gaussian", trial.predictor)
            if likelihood.has_method("log_density"):
                trial.require_no_side_effects()
                trial.require_separate_lanes()
                trial.require_separate_rows()
                trial.require_bounded_predictor()
            if likelihood.derivatives is not None:
                trial.require_right_derivatives()
            if likelihood.derivatives is not None and likelihood.additive_data:
                trial.require_additive_data()
    except ForbiddenRead as error:
        raise InputError(
            f"{trial.kind} reads {error.variable!r}. A likelihood may read only its own row of the "
            "predictor, its parameters, and the variables of your own blocks, since the draws of "
            "all else would not allow for it.",
            "Check the name. To let a term act in another way, give that term by= or parameter=.",
        ) from None


class _Trial:
    """Its predictor and its parameters differ in every lane, and where they can, in every row."""

    def __init__(self, sweep: Sweep, state: State, shared: Mapping[str, np.ndarray]) -> None:
        self._sweep, self._likelihood = sweep, private_copy(sweep.likelihood)
        self.kind = type(sweep.likelihood).__name__
        self._known = ~np.isnan(sweep.likelihood.y)
        rng, shape = np.random.default_rng(0), self._known.shape
        first = sweep.predictors[PREDICTOR]
        self._typical, self._spread = first.typical, first.spread
        self.predictor = self._typical + 0.3 * self._spread * rng.normal(size=shape)

        owned = {name: getattr(state, name) for block in sweep.own_blocks for name in block.owns}
        self._variables = {**shared, **owned}
        for name, prior in sweep.likelihood.parameter_priors.items():
            start = sweep.parameter_start(name)[None]
            if name in sweep.observed.varying:
                start = prior.inverse_link(prior.link(start) + 0.1 * rng.normal(size=shape))
            elif name in sweep.observed.free:
                start = prior.inverse_link(prior.link(start) + 0.1 * rng.normal(size=start.shape))
            self._variables[name] = start

    def call(self, method: str, predictor: np.ndarray, *more: np.ndarray) -> Any:
        state = SealedState(self._variables, self._sweep.models)
        return getattr(self._likelihood, method)(predictor.copy(), state, *more)

    def density(self, predictor: np.ndarray) -> np.ndarray:
        found = self.call("log_density", predictor)
        if np.shape(found) not in (predictor.shape, (len(predictor), 1)):
            raise InputError(
                f"{self.kind}.log_density gave the shape {np.shape(found)}.",
                f"Give one for each observation and lane, as {predictor.shape}, not their sum.",
            )
        return np.where(self._known, found, 0.0)

    def require_no_side_effects(self) -> None:
        if not are_close(self.density(self.predictor), self.density(self.predictor)):
            raise InputError(
                f"{self.kind}.log_density gave two answers to one question.",
                "Let it draw no random numbers, and change no attribute in place.",
            )

    def require_separate_lanes(self) -> None:
        """The last lane's density must be what it would be in a batch of its own."""
        sweep = self._sweep
        if sweep.random.width == 1:
            return
        model = sweep.models[-1]
        alone = likelihood_in_lanes([model.likelihood], sweep.plan.rows)
        vars(alone).update(vars(self._likelihood) | vars(alone))
        state = SealedState({name: x[:, -1:] for name, x in self._variables.items()}, [model])
        found = alone.log_density(self.predictor[:, -1:].copy(), state)
        if are_close(
            np.where(self._known[:, -1:], found, 0.0), self.density(self.predictor)[:, -1:]
        ):
            return
        cause = f"{self.kind}.log_density mixes the chains, which are the columns of its arrays."
        remedy = "Sum only with axis=0, and keep a parameter's shape (1, lanes)."
        undeclared = _taken_for_data(model.likelihood)
        if undeclared:
            cause += f" Its {examples(undeclared)} was taken for data, by its length."
            remedy += " If it is not data, hold it as a tuple."
        raise InputError(cause, remedy)

    def require_separate_rows(self) -> None:
        usual, variables = self.density(self.predictor), self._variables
        for changed in separating_halves(len(usual)):
            self._variables = dict(variables)
            for name in self._sweep.observed.varying:
                self._variables[name] = np.where(
                    changed[:, None], variables[name][::-1], variables[name]
                )
            found = self.density(self.predictor + 0.1 * self._spread * changed[:, None])
            self._variables = variables
            if not are_close(usual[~changed], found[~changed]):
                raise InputError(
                    f"In {self.kind}.log_density, one observation depends on the predictor of "
                    "another. A likelihood may read only each observation's own row.",
                    "Put the dependence into a term, or give the other rows' responses as Data.",
                )

    def require_bounded_predictor(self) -> None:
        """A row is one-sided if its density rises to a plateau, as a count of zero's does."""
        if type(self._likelihood).bounded is not Likelihood.bounded:
            return
        steps = [-2 * _FAR, -_FAR, *range(-6, 7, 2), _FAR, 2 * _FAR]
        centre = self._typical + np.zeros_like(self.predictor)
        curve = np.array([self.density(centre + k * self._spread)[:, 0] for k in steps])
        peak = np.fmax.reduce(curve)
        open_below, open_above = (
            np.all(ends >= peak - 1e-6, axis=0) for ends in (curve[:2], curve[-2:])
        )
        model = self._sweep.models[0]
        below, above = model.likelihood.informative.copy(), model.likelihood.informative.copy()
        below[self._sweep.plan.rows] &= open_above | ~open_below
        above[self._sweep.plan.rows] &= open_below | ~open_above
        if (below != above).any():
            require_bounded(model.predictors[PREDICTOR].terms, below, above)

    def require_right_derivatives(self) -> None:
        here, slope, curvature = self._derivatives(self.predictor)
        there = self._derivatives(self.predictor + 0.2 * self._spread)[0]
        wanted = self.density(self.predictor + 0.2 * self._spread) - self.density(self.predictor)
        usable = self._known & np.isfinite(wanted)
        size = 1 + abs(here[usable])
        if not are_close((there - here)[usable] / size, wanted[usable] / size, 1e-6):
            raise self._wrong("density", "log_density, less any part that is free of the predictor")

        delta = 1e-3 * self._spread
        below, middle, above = (self.density(self.predictor + k * delta) for k in (-1, 0, 1))
        rise, bend = (above - below) / (2 * delta), (2 * middle - above - below) / delta**2
        usable &= np.isfinite(bend)
        # A few rows may sit on a kink. And a curvature need only be roughly right.
        is_near = abs(slope - rise) <= 0.01 * (abs(rise) + 1 / self._spread)
        if np.mean(is_near[usable]) < 0.9:
            raise self._wrong("slope", "the first derivative of log_density")
        is_opposed = (curvature * bend < 0) | np.isnan(curvature)
        if np.mean(is_opposed[usable & (abs(bend) * self._spread**2 > 1e-3)]) > 0.5:
            raise self._wrong("curvature", "minus the second derivative of log_density")

    def require_additive_data(self) -> None:
        if self._sweep.observed.varying:
            return
        level = np.broadcast_to(self.predictor[:1], self.predictor.shape)
        slopes = np.where(self._known, self._derivatives(level)[1], 0.0)
        rows, one_cell = self._likelihood, np.zeros(len(level), np.int32)
        # Every row gets the sums, so that any data which are not added keep their shape.
        self._likelihood = pooled(rows, one_cell, len(level))
        for name in rows.additive_data:
            getattr(self._likelihood, name)[1:] = getattr(self._likelihood, name)[0]
        of_sums = self._derivatives(level)[1]
        self._likelihood = rows
        size = 1 + abs(slopes).sum(axis=0)
        others = set(rows.data_names) | set(_taken_for_data(self._sweep.models[0].likelihood))
        if others - set(rows.additive_data) or not are_close(
            of_sums[0] / size, slopes.sum(axis=0) / size, 1e-6
        ):
            raise InputError(
                f"The additive_data of {self.kind} cannot be added up: that would change its "
                "derivatives, or leave some of its data out.",
                "Set additive_data = ().",
            )

    def _derivatives(self, predictor: np.ndarray) -> np.ndarray:
        out = np.full((3, *predictor.shape), np.nan)
        given = np.array(predictor, order="C")
        self._likelihood.derivatives(given, SealedState(self._variables, self._sweep.models), *out)  # type: ignore[misc]
        if not np.array_equal(given, predictor):
            raise InputError(
                f"{self.kind}.derivatives changes its predictor.", "Change a copy instead."
            )
        return out

    def _wrong(self, array: str, wanted: str) -> InputError:
        return InputError(
            f"The {array} from {self.kind}.derivatives does not agree with its log_density.",
            f"Fill it in place, as in {array}[:] = ..., with {wanted}. In a kernel, read a "
            "parameter with for_row.",
        )


def _taken_for_data(likelihood: Likelihood) -> list[str]:
    declared = {"y", *likelihood.data_names}
    attributes = {name: value for name, value in vars(likelihood).items() if name not in declared}
    return [name for name, value in attributes.items() if looks_like_data(value, len(likelihood.y))]
