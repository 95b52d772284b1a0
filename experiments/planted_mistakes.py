"""The power of `gm.check`, and its false alarms. Run `python -m experiments.planted_mistakes`.

Each part below is right, unless it is given the name of a mistake to make.
"""

import sys
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy import special

from gibbs import Graph
from gibbs import model as gm
from gibbs.extending import Observed
from gibbs.studies.markdown import markdown_table

CHAIN, AREA = Graph.chain(4), np.array([0, 0, 1, 1, 2, 2, 3, 3])
Y = np.ones(len(AREA))


class Gaussian(gm.Likelihood):
    def __init__(self, mistake: str = "") -> None:
        super().__init__(Y, noise_scale=gm.HalfNormal(1))
        self.mistake = mistake

    def log_density(self, predictor: np.ndarray, state: Any) -> np.ndarray:
        sd = np.sqrt(state.noise_scale) if self.mistake == "variance" else state.noise_scale
        density = -(((self.y - predictor) / sd) ** 2) / 2
        if self.mistake != "constant":
            density = density - np.log(sd)
        if self.mistake == "half of the rows":
            density[::2] = 0
        return density / 2 if self.mistake == "tempered" else density

    def draw(self, rng: np.random.Generator, predictor: np.ndarray, state: Any) -> np.ndarray:
        return rng.normal(predictor, state.noise_scale)


class IgnoresData(Gaussian):
    def log_density(self, predictor: np.ndarray, state: Any) -> np.ndarray:
        return 0 * predictor


class Student(gm.Likelihood):
    def __init__(self, mistake: str = "") -> None:
        super().__init__(Y)
        self.mistake = mistake

    def gaussian(self, predictor: np.ndarray, state: Any) -> tuple[np.ndarray, np.ndarray]:
        shape = 1.5 if self.mistake == "shape" else 2.0
        precision = state.random.gamma(shape, (3 + (self.y - predictor) ** 2) / 2)
        return precision, self.y if self.mistake == "mean" else precision * self.y

    def draw(self, rng: np.random.Generator, predictor: np.ndarray, state: Any) -> np.ndarray:
        return predictor + rng.standard_t(3, predictor.shape)


class ZeroInflated(gm.Likelihood):
    expected: np.ndarray

    def __init__(self, mistake: str = "") -> None:
        share = gm.Parameter(bounds=(0, 1))
        super().__init__(Y, expected=gm.Data(np.linspace(1, 6, len(Y))), zero_share=share)
        self.mistake = mistake

    def start(self) -> tuple[float, float]:
        return 0.0, 0.5

    def log_density(self, predictor: np.ndarray, state: Any) -> np.ndarray:
        mean = np.exp(predictor) * (1 if self.mistake == "offset" else self.expected)
        counted = special.xlogy(self.y, mean) - mean - special.gammaln(self.y + 1)
        if self.mistake != "weight":
            counted = counted + np.log1p(-state.zero_share)
        structural = np.log(state.zero_share)
        at_zero = structural if self.mistake == "zeros" else np.logaddexp(structural, counted)
        return np.where(self.y == 0, at_zero, counted)

    def draw(self, rng: np.random.Generator, predictor: np.ndarray, state: Any) -> np.ndarray:
        counts = rng.poisson(self.expected * np.exp(predictor))
        return np.where(rng.random(predictor.shape) < state.zero_share, 0, counts)


class ConjugateZeros(ZeroInflated):
    """Its own block draws which zeros are structural, and then their share."""

    def own_blocks(self, observed: Observed) -> list[gm.Block]:
        def update(state: gm.State) -> None:
            share, mean = state.zero_share, self.expected * np.exp(state["predictor"])
            chance = (self.y == 0) * share / (share + (1 - share) * np.exp(-mean))
            structural = np.sum(state.random.uniform(len(self.y)) < chance, axis=0, keepdims=True)
            prior = 0.5 if self.mistake == "prior" else 1.0
            yes = state.random.gamma(prior + structural, 1.0)
            no = state.random.gamma(prior + len(self.y) - structural, 1.0)
            state.zero_share = yes / (yes + no)

        return [gm.Block("zero share", update, {"zero_share": 0.5})]


class Horseshoe(gm.Prior):
    variables = {"rate": 1.0}  # noqa: RUF012

    def __init__(self, mistake: str = "") -> None:
        self.mistake = mistake

    def update(self, contrast: np.ndarray, state: gm.State) -> None:
        if self.mistake == "no assignment":
            return
        squares = contrast**2 if self.mistake == "half" else contrast**2 / 2
        state.local_precision = state.random.gamma(1.0, state.rate + squares)
        if self.mistake != "rate":
            shape = 0.5 if self.mistake == "shape" else 1.0
            state.rate = state.random.gamma(shape, 1 + state.local_precision)

    def log_density(self, contrast: np.ndarray, state: gm.State) -> np.ndarray:
        return -np.log((6 if self.mistake == "density" else 2) * state.rate + contrast**2)

    def draw_scales(self, rng: np.random.Generator, state: gm.State) -> None:
        state.rate = rng.gamma(0.5, size=state.rate.shape)
        state.local_precision = rng.gamma(0.5, 1 / state.rate)


def with_likelihood(kind: Callable[[str], gm.Likelihood], mistake: str = "") -> gm.Model:
    space = gm.Field(CHAIN, AREA, order=0, prior="normal", scale=gm.HalfNormal(0.5))
    return gm.Model(kind(mistake), space=space)


def with_prior(mistake: str = "") -> gm.Model:
    space = gm.Field(CHAIN, AREA, order=0, prior=Horseshoe(mistake), scale=gm.HalfNormal(1))
    return gm.Model(gm.Normal(Y), space=space)


def with_own_scale_move(mistake: str = "") -> gm.Model:
    """A random walk on log τ, in the place of the engine's draw."""

    def update(state: gm.State) -> None:
        def log_posterior(tau: np.ndarray) -> np.ndarray:
            squares = np.sum(state.contrast**2, axis=0)
            jacobian = 0 if mistake == "Jacobian" else np.log(tau)
            return -3 * np.log(tau) - squares / (2 * tau**2) - 2 * tau**2 + jacobian

        tau = np.sqrt(state.global_variance)
        proposal = tau * np.exp(state.random.normal(1))
        accepted = np.log(state.random.uniform(1)) < log_posterior(proposal) - log_posterior(tau)
        state.global_variance = np.where(accepted, proposal, tau) ** 2

    space = gm.Field(CHAIN, AREA, order=0, prior="normal", scale=gm.HalfNormal(0.5))
    model = gm.Model(gm.Normal(Y), space=space)
    return model.replace("space: global scale", gm.Block("walk", update))


RIGHT: dict[str, Callable[[], gm.Model]] = {
    "a normal by its density": partial(with_likelihood, Gaussian),
    "a mixture of normals": partial(with_likelihood, Student),
    "a zero-inflated Poisson": partial(with_likelihood, ZeroInflated),
    "a likelihood's own block": partial(with_likelihood, ConjugateZeros),
    "a horseshoe": with_prior,
    "a move of τ": with_own_scale_move,
}


def _likelihood(kind: Any, mistake: str, part: str = "likelihood") -> tuple[Any, str]:
    return partial(with_likelihood, kind, mistake), part


# Each mistake's model, and a name that the verdict should fail.
MISTAKES: dict[str, tuple[Callable[[], gm.Model], str]] = {
    "a density that ignores its data": _likelihood(IgnoresData, ""),
    "a density that drops half of the rows": _likelihood(Gaussian, "half of the rows"),
    "a density at half power": _likelihood(Gaussian, "tempered"),
    "a variance for a standard deviation": _likelihood(Gaussian, "variance", "noise_scale"),
    "a missing normalising constant": _likelihood(Gaussian, "constant", "noise_scale"),
    "a mixing shape off by a half": _likelihood(Student, "shape"),
    "a mean for a linear term": _likelihood(Student, "mean"),
    "a forgotten offset": _likelihood(ZeroInflated, "offset"),
    "a forgotten mixture weight": _likelihood(ZeroInflated, "weight", "zero_share"),
    "every zero taken as structural": _likelihood(ZeroInflated, "zeros", "zero_share"),
    "another prior in a conjugate block": _likelihood(ConjugateZeros, "prior", "zero_share"),
    "an update that assigns nothing": (partial(with_prior, "no assignment"), "space.local_scale"),
    "an auxiliary that is never drawn": (partial(with_prior, "rate"), "space.rate"),
    "the paper's shape for the auxiliary": (partial(with_prior, "shape"), "space.local_scale"),
    "a forgotten half": (partial(with_prior, "half"), "space.local_scale"),
    "a wrong marginal density": (partial(with_prior, "density"), "space.scale"),
    "a missing Jacobian": (partial(with_own_scale_move, "Jacobian"), "space.scale"),
}


def main(seeds: int) -> None:
    """Each model is checked at the defaults. A mistake gets a fifth as many seeds."""
    models = {name: (build, seeds) for name, build in RIGHT.items()}
    models |= {name: (build, max(seeds // 5, 1)) for name, (build, _) in MISTAKES.items()}
    rows = []
    for name, (build, runs) in models.items():
        failures = sum(bool(gm.check(build(), seed=seed).failed) for seed in range(1, runs + 1))
        rows.append({"model": name, "right": name in RIGHT, "runs": runs, "failed": failures})
    print(markdown_table(rows))


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 15)
