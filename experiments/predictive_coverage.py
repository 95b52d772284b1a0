"""How often 90% predictive intervals hold a new value, on data simulated from the model itself."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

import gibbs
from gibbs import model as gm

GRAPH = gibbs.Graph.lattice(6, 6)
PERIODS, FUTURE_PERIODS, NEW_AREAS, NEW_ROWS = 12, 2, 5, 20
SPACE_SCALE, MIXING = 0.4, 0.7
TIME_SCALE, CORRELATION = 0.2, 0.6
SLOPE, NOISE_SCALE, EXPECTED = 0.2, 0.15, 100.0
KINDS = ("rows", "areas", "periods")


def layout(rng: np.random.Generator) -> pd.DataFrame:
    """A row for each area and period, whose `kind` says whether it is fitted, or how it is new."""
    period, area = np.indices((PERIODS + FUTURE_PERIODS, len(GRAPH))).reshape(2, -1)
    is_future = period >= PERIODS
    is_new_area = np.isin(area, rng.choice(len(GRAPH), NEW_AREAS, replace=False))
    kind = np.select([is_future, is_new_area], ["periods", "areas"], "fitted")
    kind[rng.choice(np.flatnonzero(kind == "fitted"), NEW_ROWS, replace=False)] = "rows"
    x = rng.normal(size=len(area))
    return pd.DataFrame({"area": area, "period": period, "x": x, "kind": kind})


def covariances() -> tuple[np.ndarray, np.ndarray]:
    """Of the areas' effects and of the periods', by dense algebra that shares no term's code."""
    differences = GRAPH.difference_operator(0).toarray()
    structured = np.linalg.pinv(differences.T @ differences, hermitian=True, rcond=1e-10)
    structured /= np.exp(np.log(np.diag(structured)).mean())
    space = SPACE_SCALE**2 * (MIXING * structured + (1 - MIXING) * np.eye(len(GRAPH)))
    periods = np.arange(PERIODS + FUTURE_PERIODS)
    return space, TIME_SCALE**2 * CORRELATION ** abs(periods[:, None] - periods)


def simulate(rng: np.random.Generator, table: pd.DataFrame, family: str) -> np.ndarray:
    space, time = (np.linalg.cholesky(one) @ rng.normal(size=len(one)) for one in covariances())
    predictor = space[table["area"]] + time[table["period"]] + SLOPE * table["x"].to_numpy()
    if family == "Normal":
        return rng.normal(predictor, NOISE_SCALE)
    return rng.poisson(EXPECTED * np.exp(predictor))


def coverage(replications: int, seed: int) -> Iterator[dict[str, str]]:
    """The standard error is over replications, since the new values of one share their effects."""
    rng = np.random.default_rng(seed)
    table = layout(rng)
    is_fitted = (table["kind"] == "fitted").to_numpy()
    fitted, new = table[is_fitted], table[~is_fitted]
    terms: dict[str, Any] = {
        "space": gm.BYM2(GRAPH, fitted["area"]),
        "time": gm.Autoregression(fitted["period"]),
        "slope": gm.Linear(fitted["x"]),
    }
    for family, likelihood in {"Normal": gm.Normal, "Poisson": gm.Poisson}.items():
        data: dict[str, Any] = {"expected": EXPECTED} if family == "Poisson" else {}
        values = [simulate(rng, table, family) for _ in range(replications)]
        models = [gm.Model(likelihood(y[is_fitted], **data), **terms) for y in values]
        seeds = [seed * replications + k for k in range(replications)]
        posteriors = gibbs.sample(models, chains=1, warmup=300, seed=seeds, warn=False)

        scored = []
        for y, posterior in zip(values, posteriors, strict=True):
            prediction = posterior.predict(
                space=new["area"], time=new["period"], slope=new["x"], **data
            )
            lower, upper = prediction.quantile([0.05, 0.95]).T
            covered = (lower <= y[~is_fitted]) & (y[~is_fitted] <= upper)
            rows = new.assign(covered=covered, width=upper - lower)
            scored.append(rows.groupby("kind")[["covered", "width"]].mean())
        for kind in KINDS:
            own = pd.concat(scored).loc[[kind]]
            yield {
                "Likelihood": family,
                "New": kind,
                "Coverage": f"{own['covered'].mean():.1%}",
                "Standard error": f"{own['covered'].sem():.1%}",
                "Mean width": f"{own['width'].mean():.3g}",
            }
