"""What a sweep costs."""

import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np

from experiments.benchmark import cases
from experiments.benchmark.cases import CHAINS, LEVEL
from experiments.benchmark.timing import Row, advance, engine_fit, side_by_side, warm_run
from gibbs import Graph
from gibbs.engine.backends import BACKENDS, Factor, fastest_backend
from gibbs.engine.operator import OrderedOperator


def _field(graph: Graph) -> OrderedOperator:
    return OrderedOperator(graph.difference_operator(1))


def sweeps() -> Iterator[Row]:
    """Chain-sweeps per second, against the plain sampler."""
    from experiments.benchmark.plain import PlainSampler

    for case, length in [(cases.lattice(10), 300), (cases.scattered(3125), 24)]:
        plain = PlainSampler(case.y, case.graph.difference_operator(1), case.rank, LEVEL)
        engines = {
            "default sweep": (warm_run(case), CHAINS),
            "printed sweep": (warm_run(case, "horseshoe-published"), CHAINS),
            "default sweep, one chain": (warm_run(case, chains=1), 1),
        }
        works = {name: partial(advance, run, length) for name, (run, _) in engines.items()}
        taken = side_by_side({"plain": partial(plain.run, 0, length, 1, 0), **works}, rounds=15)
        for name, (_, chains) in engines.items():
            yield {
                "case": case.name,
                "engine": name,
                "plain, µs": 1e6 * taken["plain"] / length,
                "engine, µs": 1e6 * taken[name] / length / chains,
                "ratio": taken["plain"] / taken[name] * chains,
            }


def profile() -> Iterator[Row]:
    """Where a sweep's time goes, in per cent."""
    for case in cases.standard():
        run, spent = warm_run(case), defaultdict[str, float](float)
        for sampler, *_ in run.batches:
            sampler._steps = [(_timed(step, b.name, spent), b) for step, b in sampler._steps]
        advance(run, 300)
        yield {"case": case.name} | {k: 100 * v / sum(spent.values()) for k, v in spent.items()}


def _timed(step: Callable[[], object], name: str, spent: dict[str, float]) -> Callable[[], None]:
    def timed_step() -> None:
        began = time.perf_counter()
        step()
        spent[name] += time.perf_counter() - began

    return timed_step


def scaling() -> Iterator[Row]:
    """The time of a sweep, as the polygons grow tenfold."""
    sizes, length = (3125, 31_250, 312_500), 6
    runs = {str(size): warm_run(cases.cells(size), warmup=100) for size in sizes}
    taken = side_by_side({size: partial(advance, run, length) for size, run in runs.items()}, 7)
    before = np.nan
    for size, seconds in zip(sizes, taken.values(), strict=True):
        yield {"polygons": size, "ms": 1e3 * seconds / length, "growth": seconds / before}
        before = seconds


def cores() -> Iterator[Row]:
    """Two cores against one. Two batches that never meet show the most that the machine allows."""
    case = cases.cells(3125)
    fit, runs = partial(engine_fit, case, warmup=500, thin=2), [warm_run(case) for _ in "ab"]

    def apart(workers: int) -> None:
        with ThreadPoolExecutor(workers) as pool:
            list(pool.map(partial(advance, sweeps=500), runs))

    jobs: dict[str, Callable[..., object]] = {
        "a whole fit, 4 chains": partial(fit, chains=4),
        "a whole fit, 8 chains": fit,
        "sweeps of two separate batches": apart,
    }
    for name, job in jobs.items():
        one, two = side_by_side({str(n): partial(job, workers=n) for n in (1, 2)}, 3).values()
        yield {"work": name, "1 core, s": one, "2 cores, s": two, "ratio": one / two}


def backends() -> Iterator[Row]:
    """One factorisation and solve, in ms for each chain, and the back end that `auto` takes."""
    tangle = np.random.default_rng(0).integers(3000, size=(8000, 2))
    graphs = {
        "3,125 areas, 5 nearest": cases.scattered(3125).graph,
        **{f"{side} × {side} lattice": Graph.lattice(side, side) for side in (100, 316)},
        "8,000 random edges among 3,000 areas": Graph.from_edges(tangle),
    }
    for name, graph in graphs.items():
        field = _field(graph)
        kinds = {"cholmod": ("cholmod", 1), "1 lane": ("builtin", 1), "4 lanes": ("builtin", 4)}
        works = {
            label: partial(_solve, BACKENDS[backend](field, width), field, width)
            for label, (backend, width) in kinds.items()
        }
        taken = side_by_side(works, rounds=3)
        yield {
            "graph": name,
            "operations per entry": field.factor_operations / field.factor_entries,
            **{label: 1e3 * taken[label] / width for label, (_, width) in kinds.items()},
            "auto for 1, 4 lanes": ", ".join(fastest_backend(field, w, 1) for w in (1, 4)),
        }


def _solve(factor: Factor, field: OrderedOperator, width: int) -> None:
    ones, x = np.ones((field.size, width)), np.empty((field.size, width))
    factor.factorise(np.ones((field.rows, width)), ones, ones, x, np.empty((1, width)))
    factor.solve_backward(x)
