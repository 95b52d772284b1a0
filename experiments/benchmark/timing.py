"""Ways to time the engine, and to time several things fairly on a machine whose speed drifts."""

import statistics
import time
from collections.abc import Callable, Mapping
from typing import Any

import gibbs
from experiments.benchmark.cases import CHAINS, LEVEL, Case
from gibbs.engine.run import Run
from gibbs.priors import PRIORS
from gibbs.quantile.chains import start_run
from gibbs.quantile.given import check_given
from gibbs.quantile.problem import prepare
from gibbs.quantile.settings import Settings

Row = dict[str, Any]


def seconds(work: Callable[[], object]) -> float:
    began = time.perf_counter()
    work()
    return time.perf_counter() - began


def side_by_side(works: Mapping[str, Callable[[], object]], rounds: int) -> dict[str, float]:
    """Each one's median seconds, taking turns, after one turn that pays for compilation."""
    turns = [{name: seconds(work) for name, work in works.items()} for _ in range(rounds + 1)]
    return {name: statistics.median(turn[name] for turn in turns[1:]) for name in works}


def engine_fit(case: Case, **settings: Any) -> gibbs.Fit:
    """A whole fit, with its set-up and its summary."""
    usual = {"chains": CHAINS, "thin": 1, "standardize": False, "workers": 1}
    return gibbs.smooth(case.y, case.graph, LEVEL, **{**usual, **settings})


def warm_run(case: Case, prior: str = "horseshoe", chains: int = CHAINS) -> Run:
    """Chains that are set up and under way, for timing sweeps alone."""
    settings = Settings([LEVEL], prior, chains=chains, warmup=0, draws=1, backend="builtin")
    problem = prepare(check_given(case.y, case.graph), 1, standardize=False)
    run = start_run([problem], [0], len(case.graph), PRIORS[prior], settings, workers=1)
    advance(run, 12)
    return run


def advance(run: Run, sweeps: int) -> None:
    for batch in run.batches:
        batch.sampler.advance(sweeps)
