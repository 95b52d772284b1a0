"""Yearly maxima: a generalised extreme-value likelihood, with fields on its location and scale.

For your own stations, name a table of `id` and `y`, and one of edges, `from` and `to`.
"""

import sys

import numpy as np
import pandas as pd
from scipy import special

import gibbs
from gibbs import model as gm


class ExtremeValue(gm.Likelihood):
    def __init__(self, y: np.ndarray) -> None:
        shape = gm.Parameter(lambda xi: -8 * xi**2, bounds=(-0.5, 0.5), start=0)
        super().__init__(y, noise_scale=gm.HalfNormal(5), shape=shape)

    def log_density(self, predictor: np.ndarray, state: gm.State) -> np.ndarray:
        z = (self.y - predictor) / state.noise_scale
        xi = np.where(state.shape == 0, 1e-9, state.shape)
        gumbel = np.log1p(xi * z) / xi
        density = -(1 + xi) * gumbel - np.exp(-gumbel) - np.log(state.noise_scale)
        return np.where(xi * z > -1, density, -np.inf)

    def draw(self, rng: np.random.Generator, predictor: np.ndarray, state: gm.State) -> np.ndarray:
        gumbel = rng.gumbel(size=predictor.shape)
        return predictor + state.noise_scale * gumbel * special.exprel(state.shape * gumbel)


def maxima_model(y: np.ndarray, station: np.ndarray, graph: gibbs.Graph) -> gm.Model:
    location = gm.Field(graph, station, order=0, prior="normal", scale=gm.HalfNormal(5))
    narrow = gm.HalfNormal(0.5)
    spread = gm.Field(
        graph, station, order=0, prior="normal", scale=narrow, parameter="noise_scale"
    )
    return gm.Model(ExtremeValue(y), location=location, spread=spread)


if __name__ == "__main__":
    if sys.argv[1:]:
        table, edges = (pd.read_csv(path, dtype={"id": str}) for path in sys.argv[1:])
        graph = gibbs.Graph.from_edges(edges[["from", "to"]].to_numpy())
    else:  # stations along a river, whose true shape is −0.2
        graph, table = gibbs.Graph.chain(8), pd.DataFrame({"id": np.repeat(range(8), 40)})
        gumbel = np.random.default_rng(0).gumbel(size=len(table))
        table["y"] = 30 + table["id"] + (1 + table["id"] / 4) * np.expm1(-0.2 * gumbel) / -0.2
    posterior = gibbs.sample(maxima_model(table["y"], table["id"], graph), warmup=500, thin=2)
    print(posterior.summary().loc[["shape", "location.scale", "spread.scale"]])

    # The level that is exceeded once in 50 years, at each station.
    first = ~table["id"].duplicated().to_numpy()
    gumbel, shape = -np.log(-np.log(1 - 1 / 50)), posterior["shape"][..., None]
    location, scale = (posterior[name][..., first] for name in ("predictor", "noise_scale"))
    level = location + scale * gumbel * special.exprel(shape * gumbel)
    print(pd.Series(level.mean(axis=(0, 1)), table["id"][first], name="50-year level").describe())
    assert sys.argv[1:] or abs(posterior["shape"].mean() + 0.2) < 0.1
