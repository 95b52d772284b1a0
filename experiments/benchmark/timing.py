"""Ways to time the engine, and to time several things fairly on a machine whose speed drifts."""

import multiprocessing
import resource
import statistics
import sys
import time
import warnings
from collections.abc import Callable, Mapping
from concurrent.futures import ProcessPoolExecutor
from typing import Any, TypeVar

from threadpoolctl import threadpool_limits

import gibbs
from experiments.benchmark.cases import CHAINS, LEVEL, Case
from gibbs.quantile.inputs import check_inputs
from gibbs.quantile.models.building import build_models
from gibbs.quantile.models.published import PRIORS
from gibbs.quantile.problem import standardise
from gibbs.quantile.settings import Settings
from gibbs.sampling.chains import Chains
from gibbs.sampling.run import Run

Row = dict[str, Any]
Answer = TypeVar("Answer")


def timed(work: Callable[[], Answer]) -> tuple[Answer, float]:
    began = time.perf_counter()
    answer = work()
    return answer, time.perf_counter() - began


def seconds(work: Callable[[], object]) -> float:
    return timed(work)[1]


def in_own_process(
    work: Callable[[], Answer], warm_up: Callable[[], object] | None = None
) -> tuple[Answer, float, float]:
    """The answer, the seconds, and the peak memory in GB of a process that does nothing else."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("forkserver")) as pool:
        return pool.submit(_measured, work, warm_up).result()


def _measured(
    work: Callable[[], Answer], warm_up: Callable[[], object] | None
) -> tuple[Answer, float, float]:
    warnings.simplefilter("ignore", gibbs.FitWarning)
    if warm_up:
        warm_up()
    with threadpool_limits(1):
        answer, taken = timed(work)
    return answer, taken, peak_memory(resource.RUSAGE_SELF)


def peak_memory(who: int) -> float:
    return resource.getrusage(who).ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e9


def side_by_side(works: Mapping[str, Callable[[], object]], rounds: int) -> dict[str, float]:
    """Each one's median seconds, taking turns, after one turn that pays for compilation."""
    turns = [{name: seconds(work) for name, work in works.items()} for _ in range(rounds + 1)]
    return {name: statistics.median(turn[name] for turn in turns[1:]) for name in works}


def engine_fit(case: Case, **settings: Any) -> gibbs.Fit:
    """A whole fit, with its set-up and its summary."""
    usual = {"chains": CHAINS, "thin": 1, "standardize": False, "workers": 1}
    return gibbs.smooth(case.y, case.graph, LEVEL, **{**usual, **settings})


def warm_run(case: Case, prior: str = "horseshoe", chains: int = CHAINS, warmup: int = 200) -> Run:
    """Chains that have warmed up and chosen their moves, for timing sweeps alone."""
    settings = Settings(quantiles=LEVEL, chains=chains, warmup=warmup, draws=1, backend="builtin")
    problem = standardise(check_inputs(case.y, case.graph), Settings(standardize=False))
    (models,) = build_models([problem], PRIORS[prior], settings)
    run = Chains(models, [0], settings, keep=(), workers=1).run
    advance(run, warmup)
    return run


def advance(run: Run, sweeps: int) -> None:
    for batch in run.batches:
        with batch.sampler.team.at_work():
            batch.sampler.advance(sweeps)
