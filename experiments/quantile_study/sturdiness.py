"""What an outlier does to the other areas, and coverage where the noise is far from one size."""

from collections.abc import Callable, Iterator

import numpy as np
import pandas as pd
from scipy.special import ndtri

from experiments.quantile_study.honesty import Case, covers, fit_case
from experiments.quantile_study.irregular import scattered_map

LEVELS = (0.5, 0.9)
_AREAS, _MOST_VALUES = 80, 1000
_SPARSE, _BUSY = 3, 100  # at most, and at least, so many values

# From each area's count of values and its place, to the power of 100 that is its noise: 0 to 1.
PATTERNS: dict[str, Callable[[np.ndarray, np.ndarray, np.random.Generator], np.ndarray]] = {
    "equal": lambda count, points, rng: np.full(len(count), 0.5),
    "busy areas are precise": lambda count, points, rng: 1 - np.log(count) / np.log(_MOST_VALUES),
    "busy areas are noisy": lambda count, points, rng: np.log(count) / np.log(_MOST_VALUES),
    "the east is noisy": lambda count, points, rng: 1.0 * (points[:, 0] > 0.5),
    "at random": lambda count, points, rng: rng.random(len(count)),
}


def unequal_noise(seed: int, pattern: str, model: str) -> Case:
    """From 1 to 1,000 values an area, mostly few, and noise with an sd from 0.1 to 10."""
    graph, points, signal = scattered_map(("nearest", "delaunay")[seed % 2], seed, _AREAS)
    rng = np.random.default_rng([seed, 3])
    count = (_MOST_VALUES ** (rng.random(_AREAS) ** 2)).astype(int)
    sd = 0.1 * 100 ** PATTERNS[pattern](count, points, rng)
    y = rng.normal(signal, sd, (_MOST_VALUES, _AREAS)).T
    y[np.arange(_MOST_VALUES) >= count[:, None]] = np.nan
    return Case(y, graph, LEVELS, signal + sd * ndtri(LEVELS)[:, None], {"model": model})


def precise_values(seed: int) -> Case:
    """Noise that is a ten-thousandth of the spread of the surface."""
    graph, rng = scattered_map("nearest", seed, _AREAS)[0], np.random.default_rng([seed, 3])
    signal = rng.normal(5000, 1000, _AREAS)
    y = rng.normal(signal[:, None], 0.1, (_AREAS, 10))
    return Case(y, graph, LEVELS, signal + 0.1 * ndtri(LEVELS)[:, None], {"model": "joint"})


def sparse_and_busy(case: Case) -> dict[str, np.ndarray]:
    count = np.isfinite(case.y).sum(axis=1)
    return {"sparse": count <= _SPARSE, "busy": count >= _BUSY, "all": count > 0}


def _coverages(case: Case, seed: int) -> dict[str, float]:
    summary = fit_case(case, seed).summary()
    covered = covers(case, summary)
    groups = {name: areas for name, areas in sparse_and_busy(case).items() if areas.any()}
    found = {f"coverage, {name}": covered[:, areas].mean() for name, areas in groups.items()}
    return found | {"median width": (summary["upper"] - summary["lower"]).median()}


def _moves(seed: int, repeats: int, model: str) -> dict[str, float]:
    """Of the other areas' estimates, in widths of their intervals. A new seed moves them too."""
    graph, _, signal = scattered_map("nearest", seed, _AREAS)
    y = np.random.default_rng([seed, 3]).normal(signal[:, None], 1, (_AREAS, repeats))
    mistyped = np.where(y == y.max(), 1e6 * y, y)
    case = Case(y, graph, LEVELS, np.empty(0), {"model": model, "draws": 1000})
    clean = fit_case(case, seed).summary()
    is_other = np.tile(y.max(axis=1) < y.max(), len(LEVELS))

    found = {}
    for cause, fit in {
        "the outlier": fit_case(case._replace(y=mistyped), seed),
        "a new seed": fit_case(case, seed + 1),
    }.items():
        move = abs(fit.summary()["mean"] - clean["mean"]) / (clean["upper"] - clean["lower"])
        found[f"mean move by {cause}"] = move[is_other].mean()
        found[f"largest move by {cause}"] = move[is_other].max()
    return found


def _row(name: str, replicates: list[dict[str, float]]) -> dict[str, str]:
    table = pd.DataFrame(replicates)
    cells = {str(key): f"{one.mean():.3f} ± {one.sem():.3f}" for key, one in table.items()}
    return {"case": name} | cells


def coverage_rows(seeds: range) -> Iterator[dict[str, str]]:
    for pattern in PATTERNS:
        for model in "separate", "joint":
            found = [_coverages(unequal_noise(seed, pattern, model), seed) for seed in seeds]
            row = _row(f"{pattern}, {model}", found)
            yield row
    found = [_coverages(precise_values(seed), seed) for seed in seeds]
    yield dict.fromkeys(row, "") | _row("precise values, joint", found)


def outlier_rows(seeds: range) -> Iterator[dict[str, str]]:
    for model in "separate", "auto":
        for repeats in 1, 10:
            yield _row(f"{repeats} an area, {model}", [_moves(k, repeats, model) for k in seeds])
