"""`gibbs.risk` on simulated maps, none of which is drawn from its own prior."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import spatial

import gibbs
from gibbs import Graph

Row = dict[str, Any]
_AREAS, _PERIODS = 200, 6
_JUMP = 0.25


class Map(NamedTuple):
    """Areas about random points of the unit square, whose expected cases vary about fourfold."""

    graph: Graph
    points: np.ndarray
    expected: np.ndarray
    rng: np.random.Generator

    @classmethod
    def of(cls, seed: int, typical_count: float) -> "Map":
        rng = np.random.default_rng(seed)
        points = rng.random((_AREAS, 2))
        corners = spatial.Delaunay(points).simplices
        pairs = np.vstack([corners[:, :2], corners[:, 1:], corners[:, ::2]])
        # The long edges of the hull join areas that would not touch.
        is_short = np.linalg.norm(points[pairs[:, 0]] - points[pairs[:, 1]], axis=1) < 0.25
        graph = Graph.from_edges(np.unique(np.sort(pairs[is_short]), axis=0), ids=range(_AREAS))
        return cls(graph, points, typical_count * rng.lognormal(0, 0.5, _AREAS), rng)

    def smooth(self) -> np.ndarray:
        """Log risk: a Matérn surface with a standard deviation of 0.35, and 0.1 for each area."""
        distance = np.sqrt(3) * spatial.distance_matrix(self.points, self.points) / 0.2
        root = np.linalg.cholesky((1 + distance) * np.exp(-distance) + 1e-9 * np.eye(_AREAS))
        return 0.35 * root @ self.rng.normal(size=_AREAS) + self.rng.normal(0, 0.1, _AREAS)

    def steps(self) -> np.ndarray:
        """Discs with risks of 2 and 1.5. The rest is exactly 1, so a hot spot there is false."""
        centres = self.rng.uniform(0.15, 0.85, (2, 2))
        high, raised = spatial.distance_matrix(centres, self.points) < 0.18
        return np.log(np.where(high, 2, np.where(raised, 1.5, 1)))

    def drifting(self) -> np.ndarray:
        """A smooth map, with a trend of its own in each area."""
        slopes = self.rng.normal(0, 0.06, (_AREAS, 1))
        return self.smooth()[:, None] + slopes * (np.arange(_PERIODS) - _PERIODS / 2)

    def jittering(self) -> np.ndarray:
        """A smooth map, with shocks that do not persist."""
        return self.smooth()[:, None] + self.rng.normal(0, 0.15, (_AREAS, _PERIODS))

    def emerging(self) -> np.ndarray:
        """Steps that appear half way through."""
        return self.steps()[:, None] * (np.arange(_PERIODS) >= _PERIODS / 2)


_TRUTHS: dict[str, tuple[Callable[[Map], np.ndarray], float]] = {
    "smooth, 5 cases": (Map.smooth, 5),
    "smooth, 30 cases": (Map.smooth, 30),
    "steps, 5 cases": (Map.steps, 5),
    "steps, 30 cases": (Map.steps, 30),
    "flat, 10 cases": (lambda _: np.zeros(_AREAS), 10),
    "drifting, 15 cases": (Map.drifting, 15),
    "jittering, 15 cases": (Map.jittering, 15),
    "emerging steps, 15 cases": (Map.emerging, 15),
}


def coverage(seeds: Sequence[int], prior: str, only: str = "") -> Iterator[Row]:
    """Of the truths whose names hold `only`. Those with time take a quarter of the seeds."""
    for name, (truth, typical_count) in _TRUTHS.items():
        if only not in name:
            continue
        is_timed = truth(Map.of(0, 1)).ndim > 1
        own_seeds = seeds[: max(2, len(seeds) // 4)] if is_timed else seeds
        maps = [Map.of(seed, typical_count) for seed in own_seeds]
        scores = pd.DataFrame([_score(one, truth(one), prior=prior) for one in maps])
        row = {"truth": name, "maps": len(maps)}
        row["coverage"] = f"{scores['covered'].mean():.3f} ± {scores['covered'].sem():.3f}"
        row |= scores[["width", "error", "warned"]].mean().to_dict()
        for claim in "hot spots", "jumps", "changes":
            made, wrong, real = (scores.get(f"{claim} {n}") for n in ("made", "wrong", "real"))
            row[f"{claim}: false; power"] = "" if made is None else _rates(made, wrong, real)
        yield row


def _rates(made: pd.Series, wrong: pd.Series, real: pd.Series) -> str:
    """The false-discovery rate is the mean over maps of the share of claims that are false."""
    power = f"{(made - wrong).sum() / real.sum():.2f}" if real.any() else "none to find"
    return f"{(wrong / made.clip(lower=1)).mean():.3f}; {power}"


def _score(one: Map, log_risk: np.ndarray, **settings: Any) -> Row:
    risk = np.exp(log_risk).reshape(_AREAS, -1)
    cases = one.rng.poisson(one.expected[:, None] * risk)
    time = np.arange(_PERIODS) if log_risk.ndim > 1 else None
    fit = gibbs.risk(cases, one.graph, expected=one.expected, time=time, **settings)
    summary, true = fit.summary(), risk.T.ravel()
    row = {
        "covered": ((summary["lower"] <= true) & (true <= summary["upper"])).mean(),
        "width": np.log(summary["upper"] / summary["lower"]).mean(),
        "error": np.sqrt(np.mean(np.log(summary["mean"] / true) ** 2)),
        "warned": float(bool(fit.warnings)),
    }

    def tally(claim: str, is_made: Any, is_right: Any, is_real: Any) -> None:
        row[f"{claim} made"], row[f"{claim} real"] = is_made.sum(), is_real.sum()
        row[f"{claim} wrong"] = (is_made & ~is_right).sum()

    tally("hot spots", fit.hot_spots()["hot"], true > 1, true > 1)
    if time is None:
        jumps, step = fit.jumps(_JUMP), np.diff(true[one.graph.edges]).ravel()
        is_right = step * np.sign(jumps["difference"]) > _JUMP
        tally("jumps", jumps["jump"], is_right, abs(step) > _JUMP)
    else:
        changes, change = fit.changes(), risk[:, -1] - risk[:, 0]
        is_right = change * changes["change"] > 0
        tally("changes", changes["direction"] != "unclear", is_right, change != 0)
    return row


def _with_extra_zeros(rng: np.random.Generator, mean: np.ndarray) -> np.ndarray:
    return rng.poisson(mean) * (rng.random(mean.shape) > 0.15)


def _with_extra_spread(rng: np.random.Generator, mean: np.ndarray) -> np.ndarray:
    return rng.poisson(mean * rng.gamma(4, 1 / 4, mean.shape))


# How the counts are drawn, their number in each area, the first fit's settings, and the advice.
_ZEROS, _SPREAD = {"zero_inflated": True}, {"likelihood": "negative-binomial"}
_MISFITS: dict[str, tuple[Any, int, dict[str, Any], dict[str, Any]]] = {
    "15% extra zeros": (_with_extra_zeros, 1, {}, _ZEROS),
    "15% extra zeros, four counts": (_with_extra_zeros, 4, {}, _ZEROS),
    "extra spread, four counts, as Poisson": (
        _with_extra_spread,
        4,
        {"likelihood": "poisson"},
        _SPREAD,
    ),
    "extra spread, four periods": (_with_extra_spread, 4, {"time": range(4)}, _SPREAD),
}


def misfits(seeds: Sequence[int]) -> Iterator[Row]:
    """The loss is the mean negative log probability of a fresh count from each area."""
    for name, (draw, repeats, first, advised) in _MISFITS.items():
        rows = []
        for one in (Map.of(seed, 10) for seed in seeds):
            mean = one.expected * np.exp(one.smooth())
            fresh, *cases = draw(one.rng, np.tile(mean, (repeats + 1, 1)))
            row = {}
            for when, settings in ("before", first), ("after", first | advised):
                fit = gibbs.risk(np.transpose(cases), one.graph, expected=one.expected, **settings)
                time = repeats if "time" in settings else None
                new = fit.predict(one.graph.ids, time=time, expected=one.expected)
                row[f"warned {when}"] = any("model predicts" in text for text in fit.warnings)
                row[f"loss {when}"] = -new.log_density(fresh).mean()
            rows.append(row)
        yield {"counts": name, "maps": len(rows)} | pd.DataFrame(rows).mean().to_dict()
