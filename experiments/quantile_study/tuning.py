"""The data sets on which the calibration's constants are chosen. No test or table uses them."""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.special import ndtri

from experiments.quantile_study import honesty, sturdiness
from experiments.quantile_study.honesty import Case
from experiments.quantile_study.irregular import NOISES, Irregular, scattered_map
from gibbs import Graph

FIRST_SEED = 50_000
_LEVELS = (0.1, 0.3, 0.5, 0.9)
_FEW_AREAS = 100
# The share of the usual signal, and the sd of what each area adds by itself.
_SURFACES = {"flat": (0, 0), "faint": (0.25, 0), "rough": (0.5, 0.6)}


def _lattice(seed: int, shape: str, unequal: bool, model: str) -> Case:
    """A plateau or a hill, of random place and size, under noise that may grow across the map."""
    rng = np.random.default_rng([seed, 4])
    sides: list[int] = rng.integers(9, 13, 2).tolist()
    points = np.indices(sides).reshape(2, -1).T / np.subtract(sides, 1)
    distance = np.hypot(*(points - rng.uniform(0.35, 0.65, 2)).T) / rng.uniform(0.2, 0.35)
    signal = rng.uniform(3, 6) * (distance < 1 if shape == "plateau" else np.exp(-(distance**2)))
    sd = np.ones(len(points))
    if unequal:
        sd = 2.0 ** np.floor(3 * np.clip(points @ rng.dirichlet([1, 1]), 0, 0.99) - 1)
    y = rng.normal(signal[:, None], sd[:, None], (len(points), rng.integers(4, 8)))
    truth = signal + sd * ndtri(_LEVELS)[:, None]
    return Case(y, Graph.lattice(*sides), _LEVELS, truth, {"model": model})


def _awkward(seed: int, noise: str, repeats: int, model: str) -> Case:
    scenario = Irregular(("nearest", "delaunay")[seed % 2], noise, repeats, seed)
    data = scenario(np.random.default_rng([seed, 4]))
    truth = np.array([data.truth(p) for p in _LEVELS])
    return Case(data.y, data.graph, _LEVELS, truth, {"model": model})


def _surface(seed: int, surface: str, repeats: int, model: str) -> Case:
    """Surfaces that want far more smoothing than a hill, or far less. Some areas have no data."""
    graph, _, signal = scattered_map(("nearest", "delaunay")[seed % 2], seed, _FEW_AREAS)
    rng = np.random.default_rng([seed, 4])
    share_of_signal, roughness = _SURFACES[surface]
    signal = rng.normal(share_of_signal * signal, roughness)
    y = rng.normal(signal[:, None], 1, (_FEW_AREAS, repeats))
    y[rng.random(_FEW_AREAS) < 0.05] = np.nan
    return Case(y, graph, _LEVELS, signal + ndtri(_LEVELS)[:, None], {"model": model})


def _changing(seed: int, model: str) -> Case:
    """The hill and the plateau grow over five periods, each with two values an area."""
    graph, _, signal = scattered_map("nearest", seed, _FEW_AREAS)
    by_period = np.linspace(0.3, 1, 5)[:, None] * signal
    time = np.arange(5).repeat(2)
    y = np.random.default_rng([seed, 4]).normal(by_period[time].T)
    truth = by_period.ravel() + ndtri((0.5, 0.9))[:, None]
    return Case(y, graph, (0.5, 0.9), truth, {"model": model, "time": time})


def seeds_of(name: str, position: int) -> range:
    """Some families need more maps.

    A flat surface's level errs as a whole. And the worst of `honesty`'s kinds decides how much
    doubt a claim may have.
    """
    n_maps = 4
    if name in honesty.CASES:
        n_maps = 16
    elif "surface" in name and "auto" not in name:
        n_maps = 8
    first = FIRST_SEED + 100 * position
    return range(first, first + n_maps)


def families() -> dict[str, Callable[[int], Case]]:
    """Each makes a data set on a new map from a seed. Their order decides their seeds."""
    found: dict[str, Callable[[int], Case]] = {}
    for model in "separate", "joint", "auto":
        for shape in "plateau", "hill":
            for noise, unequal in ("equal", False), ("unequal", True):
                name = f"lattice, {shape}, {noise} noise, {model}"
                found[name] = partial(_lattice, shape=shape, unequal=unequal, model=model)
    for model in "separate", "joint":
        for noise in NOISES:
            for repeats in 1, 5, 20:
                name = f"{noise}, {repeats} values, {model}"
                found[name] = partial(_awkward, noise=noise, repeats=repeats, model=model)
        for pattern in sturdiness.PATTERNS:
            name = f"uneven, {pattern}, {model}"
            found[name] = partial(sturdiness.unequal_noise, pattern=pattern, model=model)
    for name, case in honesty.CASES.items():
        # The prices have one map, and no calibration can mend an autoregression without its times.
        if not (name.startswith("house") or name == "AR(1), without"):
            found[name] = case
    for noise, repeats in ("skewed", 1), ("heavy-tailed", 1), ("skewed", 5), ("heavy-tailed", 20):
        name = f"{noise}, {repeats} values, auto"
        found[name] = partial(_awkward, noise=noise, repeats=repeats, model="auto")
    for name in "independent values", "edge of a step, 5 values":
        found[f"{name}, auto"] = partial(honesty.CASES[name], model="auto")
    for model in "separate", "joint", "auto":
        for surface in _SURFACES:
            for repeats in (5,) if model == "auto" else (1, 5, 30):
                name = f"{surface} surface, {repeats} values, {model}"
                found[name] = partial(_surface, surface=surface, repeats=repeats, model=model)
    for model in "separate", "joint":
        found[f"a change over time, {model}"] = partial(_changing, model=model)
    return found
