"""Coverage, warnings and false discoveries, where the paper's assumptions fail."""

import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtri

import gibbs
from experiments import peers, reference
from experiments.quantile_study.irregular import AREAS, Irregular, scattered_map

RUN: dict[str, Any] = {"chains": 2, "warmup": 400, "draws": 400, "thin": 2, "workers": 1}
_PERIODS, JUMP = 12, 0.5


class Case(NamedTuple):
    """`truth` is (level, site). Coverage is over the `judged` sites."""

    y: Any
    graph: gibbs.Graph
    levels: tuple[float, ...]
    truth: np.ndarray
    settings: dict[str, Any]
    judged: Any = slice(None)


def _normal(seed: int, repeats: int, levels: tuple[float, ...], **settings: Any) -> Case:
    graph, _, signal = scattered_map(("nearest", "delaunay")[seed % 2], seed)
    y = signal[:, None] + np.random.default_rng([seed, 1]).normal(size=(AREAS, repeats))
    return Case(y, graph, levels, signal + ndtri(levels)[:, None], settings)


def _extreme(seed: int, skew: float, **settings: Any) -> Case:
    case = _normal(seed, 25, (0.98,), **settings)
    signal, bend = case.truth[0] - ndtri(0.98), lambda z: np.expm1(skew * z) / skew if skew else z
    y = signal[:, None] + bend(case.y - signal[:, None])
    return case._replace(y=y, truth=signal[None] + bend(ndtri(0.98)))


def _step(seed: int, repeats: int, **settings: Any) -> Case:
    """A step of three standard deviations along a straight line."""
    case, rng = _normal(seed, repeats, (0.5, 0.9), **settings), np.random.default_rng([seed, 2])
    _, points, signal = scattered_map(("nearest", "delaunay")[seed % 2], seed)
    along = points @ rng.normal(size=2)
    high = along > np.median(along)
    across = case.graph.edges[np.diff(high[case.graph.edges]).ravel()]
    change = 3.0 * high - signal
    return case._replace(
        y=case.y + change[:, None], truth=case.truth + change, judged=np.unique(across)
    )


def _dependent(seed: int, shock: float, correlation: float, timed: bool, **settings: Any) -> Case:
    case = _normal(seed, _PERIODS, (0.5, 0.9))
    noise = case.y - case.truth[0][:, None]
    for period in range(1, _PERIODS):
        noise[:, period] *= np.sqrt(1 - correlation**2)
        noise[:, period] += correlation * noise[:, period - 1]
    shocks = np.random.default_rng([seed, 2]).normal(0, shock, _PERIODS)
    case = case._replace(y=case.truth[0][:, None] + noise + shocks)
    if not timed:
        return case._replace(truth=case.truth[0] + np.hypot(1, shock) * ndtri(case.levels)[:, None])
    truth = (case.truth[:, None] + shocks[:, None]).reshape(len(case.levels), -1)
    return case._replace(truth=truth, settings={"time": np.arange(_PERIODS), **settings})


def _patternless(seed: int, roughness: float, **settings: Any) -> Case:
    """Each area has a level of its own, with this sd."""
    graph = scattered_map(("nearest", "delaunay")[seed % 2], seed)[0]
    rng, levels = np.random.default_rng([seed, 2]), (0.5, 0.9)
    signal = rng.normal(0, roughness, AREAS)
    y = rng.normal(signal[:, None], 1, (AREAS, 5))
    return Case(y, graph, levels, signal + ndtri(levels)[:, None], settings)


def _single_skewed(seed: int, **settings: Any) -> Case:
    scenario = Irregular(("nearest", "delaunay")[seed % 2], "skewed", 1, seed)
    data, levels = scenario(np.random.default_rng([seed, 1])), (0.5, 0.9)
    return Case(data.y, data.graph, levels, np.array([data.truth(p) for p in levels]), settings)


def _houses(seed: int, repeats: int) -> Case:
    """Prices drawn again from each area's own, in areas that have enough to stand for the truth."""
    data, rng, levels = peers.read("king_county_houses"), np.random.default_rng(seed), peers.LEVELS
    y, truth = np.full((len(data.graph), repeats), np.nan), np.full((3, len(data.graph)), np.nan)
    for area, prices in data.part("train")[0].groupby(level=0):
        if len(prices) >= 25:
            place = data.graph.ids.index(area)
            y[place] = np.quantile(prices, rng.random(repeats))
            truth[:, place] = np.quantile(prices, levels)
    return Case(y, data.graph, levels, truth, {"model": "joint"}, np.isfinite(truth[0]))


CASES: dict[str, Callable[..., Case]] = {
    "independent values": partial(_normal, repeats=_PERIODS, levels=(0.5, 0.9)),
    "p = 0.98, normal": partial(_extreme, skew=0),
    "p = 0.98, skewed": partial(_extreme, skew=0.5),
    "p = 0.98, skewed, joint": partial(_extreme, skew=0.5, model="joint"),
    "edge of a step, 5 values": partial(_step, repeats=5),
    "edge of a step, 5 values, joint": partial(_step, repeats=5, model="joint"),
    "edge of a step, 20 values": partial(_step, repeats=20),
    "shared shock, with time": partial(_dependent, shock=0.7, correlation=0, timed=True),
    "shared shock, without": partial(_dependent, shock=0.7, correlation=0, timed=False),
    "AR(1), with time": partial(_dependent, shock=0, correlation=0.7, timed=True),
    "AR(1), with time, joint": partial(
        _dependent, shock=0, correlation=0.7, timed=True, model="joint"
    ),
    "AR(1), without": partial(_dependent, shock=0, correlation=0.7, timed=False),
    "house prices, joint, 10 values": partial(_houses, repeats=10),
    "house prices, joint, 40 values": partial(_houses, repeats=40),
}
# These show the calibration's limits, so it is not tuned to keep its claims on them.
HARDEST: dict[str, Callable[..., Case]] = {
    "flat": partial(_patternless, roughness=0),
    "flat, joint": partial(_patternless, roughness=0, model="joint"),
    "no pattern": partial(_patternless, roughness=1),
    "single skewed values": _single_skewed,
    "independent values, auto": partial(CASES["independent values"], model="auto"),
}


def fit_case(case: Case, seed: int) -> gibbs.Fit:
    with warnings.catch_warnings(action="ignore", category=gibbs.FitWarning):
        return gibbs.smooth(case.y, case.graph, case.levels, seed=seed, **RUN | case.settings)


def covers(case: Case, summary: pd.DataFrame) -> np.ndarray:
    """Whether each interval holds the truth, as (level, site)."""
    lower, upper = (summary[end].to_numpy().reshape(case.truth.shape) for end in ("lower", "upper"))
    return (lower <= case.truth) & (case.truth <= upper)


def hot_spot_bars(case: Case) -> np.ndarray:
    """For each level. It is just above where many areas lie, which is the hardest place for it."""
    return np.nanquantile(case.truth, 0.4, axis=1) + 0.1


def true_steps(case: Case) -> np.ndarray:
    """Along each edge in each period, as (level, pair)."""
    surfaces = case.truth.reshape(len(case.levels), -1, len(case.graph))
    return np.diff(surfaces[..., case.graph.edges]).reshape(len(case.levels), -1)


def false_share(claimed: np.ndarray, false: np.ndarray) -> float:
    """A false-discovery rate is the share of a list that is false, averaged over the levels."""
    return float(np.mean((claimed & false).sum(axis=1) / np.maximum(claimed.sum(axis=1), 1)))


def judge(case: Case, fit: gibbs.Fit) -> dict[str, float]:
    def by_level(table: pd.DataFrame, column: str) -> np.ndarray:
        return table[column].to_numpy().reshape(len(case.levels), -1)

    summary, bars, steps = fit.summary(), hot_spot_bars(case), true_steps(case)
    hot = np.array([by_level(fit.hot_spots(bar), "hot")[k] for k, bar in enumerate(bars)])
    is_hot = case.truth > bars[:, None]
    jumps = fit.jumps(JUMP)
    claimed = by_level(jumps, "jump")
    short = steps * np.sign(by_level(jumps, "difference")) <= JUMP
    width = by_level(summary, "upper") - by_level(summary, "lower")
    return {
        "coverage": covers(case, summary)[:, case.judged].mean(),
        "width": width[:, case.judged].mean(),
        "false hot spots": false_share(hot, case.truth <= bars[:, None]),
        "hot spots found": np.sum(hot & is_hot) / max(is_hot.sum(), 1),
        "false jumps": false_share(claimed, short),
        "jumps found": np.sum(claimed & ~short) / max(np.sum(abs(steps) > JUMP), 1),
        "warned of dependence": any("look dependent" in warning for warning in fit.warnings),
    }


def _replicate(make: Callable[[int], Case], seed: int) -> dict[str, float]:
    case = make(seed)
    return judge(case, fit_case(case, seed))


def run(replications: int, first_seed: int) -> Iterator[dict[str, str]]:
    seeds = range(first_seed, first_seed + replications)
    with ProcessPoolExecutor() as pool:
        for name, make in (CASES | HARDEST).items():
            if reference.available() or not name.startswith("house"):
                means = pd.DataFrame(pool.map(partial(_replicate, make), seeds)).mean()
                yield {"case": name} | {str(key): f"{mean:.3f}" for key, mean in means.items()}
