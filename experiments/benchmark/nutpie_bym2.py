"""The Poisson BYM2 posterior for nutpie, with a gradient that is written out and compiled.

The coordinates are the intercept, log σ, logit ρ, each area's z, and each area's w. The spatial
part u is z less its mean in each component, and that mean gets a normal prior to keep it proper.
In the non-centred form, w is the area's own standard normal. In the centred form it is the area's
whole log risk.
"""

import time
from typing import Any

import numba
import numpy as np
import nutpie
from nutpie.compiled_pyfunc import from_pyfunc
from scipy import sparse

from gibbs import Graph
from gibbs import model as gm

FORMS = "non-centred", "centred"
_RATE_OF_SCALE = -np.log(0.01)  # as in PenalisedComplexity(1, 0.01)


@numba.njit(fastmath=True)
def _spatial(z: np.ndarray, component: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """`shares` is one over each component's size, or zero for an island."""
    means = np.zeros(len(shares))
    for i in range(len(z)):
        means[component[i]] += z[i] * shares[component[i]]
    return z - means[component]


@numba.njit(fastmath=True)
def _density_and_gradient(x: np.ndarray, data: tuple, is_centred: bool) -> tuple[float, np.ndarray]:
    cases, expected, component, shares, start, columns, precision = data
    n, gradient = len(cases), np.zeros(len(x))
    scale, mixing = np.exp(x[1]), 1 / (1 + np.exp(-x[2]))
    z, w = x[3 : 3 + n], x[3 + n :]
    u = _spatial(z, component, shares)
    of_u, of_own = scale * np.sqrt(mixing), scale * np.sqrt(1 - mixing)

    density = x[1] - _RATE_OF_SCALE * scale + np.log(mixing * (1 - mixing))
    pull_on_u, by_log_of_u, by_log_of_own = np.empty(n), 0.0, 0.0
    for i in range(n):
        structured = x[0] + of_u * u[i]
        own = (w[i] - structured) / of_own if is_centred else w[i]
        log_risk = structured + of_own * own
        mean = expected[i] * np.exp(log_risk)
        density += cases[i] * log_risk - mean - own * own / 2
        excess = cases[i] - mean
        pull = own / of_own if is_centred else excess
        gradient[3 + n + i] = excess - pull if is_centred else of_own * excess - own
        by_log_of_own += own * own - 1 if is_centred else of_own * own * excess
        by_log_of_u += pull * of_u * u[i]
        gradient[0] += pull
        pull_on_u[i] = of_u * pull
    if is_centred:
        density -= n * np.log(of_own)

    gradient[3 : 3 + n] = _spatial(pull_on_u, component, shares)
    for i in range(n):
        force = z[i] - u[i]
        for k in range(start[i], start[i + 1]):
            force += precision[k] * z[columns[k]]
        density -= z[i] * force / 2
        gradient[3 + i] -= force
    gradient[1] = 1 - _RATE_OF_SCALE * scale + by_log_of_u + by_log_of_own
    gradient[2] = 1 - 2 * mixing + ((1 - mixing) * by_log_of_u - mixing * by_log_of_own) / 2
    return density, gradient


def sample(
    graph: Graph,
    cases: np.ndarray,
    expected: np.ndarray,
    form: str,
    chains: int,
    warmup: int,
    draws: int,
    areas: slice,
) -> tuple[np.ndarray, float]:
    """Draws of the intercept, σ, ρ and these areas' effects; and the seconds, on one thread."""
    operator, n, is_centred = gm.BYM2(graph).spatial_operator, len(graph), form == "centred"
    precision, sizes = sparse.csr_array(operator.T @ operator), np.bincount(graph.components)
    components = graph.components, np.where(sizes > 1, 1 / sizes, 0.0)
    matrix = precision.indptr, precision.indices, precision.data
    data = cases.astype(float), expected, *components, *matrix
    level = np.log(cases.sum() / expected.sum())

    def start(seed: int) -> np.ndarray:
        typical = np.r_[level, -1.0, 0.0, np.zeros(n), np.full(n, level * is_centred)]
        return typical + 0.1 * np.random.default_rng(seed).normal(size=len(typical))

    def expand(x: np.ndarray) -> dict[str, np.ndarray]:
        scale, mixing, w = np.exp(x[1]), 1 / (1 + np.exp(-x[2])), x[3 + n :]
        u = _spatial(x[3 : 3 + n], *components)
        effect = w - x[0] if is_centred else scale * (mixing**0.5 * u + (1 - mixing) ** 0.5 * w)
        return {"kept": np.r_[x[0], scale, mixing, effect[areas]]}

    def evaluate(x: np.ndarray) -> Any:
        return _density_and_gradient(x, data, is_centred)

    evaluate(start(0))
    shape = expand(start(0))["kept"].shape
    model = from_pyfunc(
        2 * n + 3,
        lambda: evaluate,
        lambda *_: expand,
        [np.dtype(float)],
        [shape],
        ["kept"],
        make_initial_point_fn=start,
    )
    run = {"chains": chains, "tune": warmup, "draws": draws, "cores": 1, "seed": 0}
    began = time.perf_counter()
    trace = nutpie.sample(model, progress_bar=False, save_warmup=False, **run)
    return trace.posterior["kept"].to_numpy(), time.perf_counter() - began
