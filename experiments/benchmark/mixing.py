"""Effective draws per second, with set-up, warm-up and summaries counted."""

import time
from collections.abc import Iterator
from typing import Any

import numpy as np

from experiments.benchmark import cases
from experiments.benchmark.cases import CHAINS, LEVEL, Case
from experiments.benchmark.timing import Row, engine_fit
from gibbs.sampling.diagnostics import COLUMNS, summarise

# Shorter chains give the plain sampler's τ so few effective draws that their number is overstated.
_RUN: dict[str, Any] = {"warmup": 500, "draws": 1000, "thin": 6}
_ESS, _RHAT = COLUMNS.index("ess"), COLUMNS.index("rhat")


def _rates(ess: np.ndarray, taken: float) -> dict[str, float]:
    """From the effective sizes of τ and then each θ."""
    tau, theta = ess[0] / taken, ess[1:] / taken
    return {"median θ": np.nanmedian(theta), "worst θ": np.nanmin(theta), "τ": tau}


def _engine(case: Case, seed: int) -> tuple[dict[str, float], np.ndarray]:
    """The rates, and the summary of θ."""
    engine_fit(case, warmup=0, draws=4)  # compiles
    began = time.perf_counter()
    fit = engine_fit(case, seed=seed, **_RUN)
    ess = np.append(fit.scales()["ess"][0], fit.summary()["ess"])
    return _rates(ess, time.perf_counter() - began), fit.summary()[list(COLUMNS)].to_numpy()


def mixing() -> Iterator[Row]:
    """ESS per second, against the plain sampler on the same schedule."""
    from experiments.benchmark.plain import PlainSampler

    for case in cases.standard():
        plain = PlainSampler(case.y, case.graph.difference_operator(1), case.rank, LEVEL)
        chains, engine_runs, taken = [], [], 0.0
        for chain in range(CHAINS):
            if chain % 4 == 2:  # in among the plain chains, so that both meet the same machine
                engine_runs.append(_engine(case, seed=chain))
            began = time.perf_counter()
            chains.append(plain.run(**_RUN, seed=chain))
            taken += time.perf_counter() - began
        began = time.perf_counter()
        table = summarise(np.stack(chains))
        baseline = _rates(table[:, _ESS], taken + time.perf_counter() - began)
        for name, rate in baseline.items():
            ours = np.mean([rates[name] for rates, _ in engine_runs])
            yield {
                "case": case.name,
                "of": name,
                "plain": rate,
                "engine": ours,
                "ratio": ours / rate,
                "gap in means, in errors": gap_in_errors(table[1:], engine_runs[0][1])
                if name == "median θ"
                else "",
            }


def gap_in_errors(one: np.ndarray, other: np.ndarray) -> float:
    """The root mean square difference of two summaries' means, over its Monte Carlo error."""
    variance = sum(table[:, COLUMNS.index("sd")] ** 2 / table[:, _ESS] for table in (one, other))
    return float(np.sqrt(np.nanmean((one[:, 0] - other[:, 0]) ** 2 / variance)))


def nuts() -> Iterator[Row]:
    """Median θ ESS per second, against NumPyro's NUTS."""
    from experiments.benchmark.nuts import FORMS, sample

    # At the larger size, the dense non-centred form takes seconds for each draw.
    plans = [(cases.lattice(10), FORMS, 2, 200), (cases.scattered(3125), ("centred",), 1, 120)]
    for case, forms, chains, length in plans:
        ours = _engine(case, seed=0)[0]["median θ"]
        for form in forms:
            draws, taken = sample(case, form, chains, warmup=length, draws=length)
            table = summarise(draws)
            rate = _rates(table[:, _ESS], taken)["median θ"]
            yield {
                "case": case.name,
                "form": form,
                "median R-hat": np.median(table[1:, _RHAT]),
                "NUTS": rate,
                "engine": ours,
                "ratio": ours / rate,
                "ratio if its draws were independent": ours * taken / (chains * length),
            }
