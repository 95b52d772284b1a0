"""Models with a field on their scale, and the same posteriors in JAX for NumPyro's NUTS."""

import runpy
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from gibbs import Graph
from gibbs import model as gm
from gibbs.sampling.diagnostics import COLUMNS, summarise

_GRAPH = Graph.lattice(3, 3)
_AREA = np.repeat(np.arange(9), 12)
_SD = np.exp(_AREA % 3 / 3)


def _fields() -> dict[str, Any]:
    normal: dict[str, Any] = {"order": 0, "prior": "normal", "scale": gm.HalfNormal(1)}
    return {
        "location": gm.Field(_GRAPH, _AREA, **normal),
        "spread": gm.Field(_GRAPH, _AREA, parameter="noise_scale", **normal),
    }


def heteroscedastic() -> gm.Model:
    y = np.random.default_rng(0).normal(_AREA // 3, _SD)
    return gm.Model(gm.Normal(y, scale=gm.HalfNormal(5)), **_fields())


def extreme_values() -> gm.Model:
    example = runpy.run_path(str(Path(__file__).parents[2] / "examples/extreme_values.py"))
    y = np.random.default_rng(0).gumbel(_AREA // 3, _SD)
    return gm.Model(example["ExtremeValue"](y), **_fields())


def by_nuts(model: gm.Model, warmup: int, draws: int) -> pd.DataFrame:
    """A summary of the model's variables. Each field is written in its prior's eigenvectors."""
    import jax.numpy as jnp
    from jax.nn import log_sigmoid, sigmoid

    from experiments.benchmark.nuts import run_nuts

    values, vectors = np.linalg.eigh(_GRAPH.difference_operator(1).toarray())
    basis = vectors[:, 1:] / np.sqrt(values[1:])
    has_shape = "shape" in model.variables

    def evaluate(free: dict[str, Any]) -> tuple[Any, Any]:
        found, density = dict(free), jnp.zeros(())
        for name in "location", "spread":
            log_tau, white = free[f"{name}.scale"], free[name]
            found[f"{name}.scale"] = tau = jnp.exp(log_tau)
            found[name] = tau * (basis @ white)
            density += jnp.sum(log_tau - tau**2 / 2) - white @ white / 2
        level = free["noise_scale.intercept"]
        density += jnp.sum(level - (jnp.exp(level) / 5) ** 2 / 2)
        log_sd = level + found["spread"][_AREA]
        z = (model.likelihood.y - free["intercept"] - found["location"][_AREA]) / jnp.exp(log_sd)
        if has_shape:
            logit = free["shape"]
            found["shape"] = xi = sigmoid(logit) - 0.5
            density += jnp.sum(log_sigmoid(logit) + log_sigmoid(-logit) - 8 * xi**2)
            log_t = jnp.log(jnp.maximum(1 + xi * z, 1e-12))
            rows = -(1 + 1 / xi) * log_t - jnp.exp(-log_t / xi)
            density += jnp.sum(jnp.where(1 + xi * z > 0, rows, -jnp.inf) - log_sd)
        else:
            density += jnp.sum(-(z**2) / 2 - log_sd)
        return density, jnp.concatenate([found[name] for name in model.variables])

    start = {name: np.full(1, 0.1) for name in model.variables}
    start |= {"location": np.zeros(8), "spread": np.zeros(8)}
    kept, _ = run_nuts(evaluate, [start], warmup, draws)
    return pd.DataFrame(summarise(kept), columns=COLUMNS)
