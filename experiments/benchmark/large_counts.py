"""Count models on maps of growing size, and beside nutpie."""

from collections.abc import Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.linalg import splu

import gibbs
from experiments import disease_maps, reference
from experiments.benchmark import cases
from experiments.benchmark.cases import CHAINS
from experiments.benchmark.mixing import gap_in_errors
from experiments.benchmark.timing import Row, advance, in_own_process, side_by_side, timed
from gibbs import Graph
from gibbs import model as gm
from gibbs.sampling.chains import Chains
from gibbs.sampling.diagnostics import COLUMNS, summarise
from gibbs.sampling.settings import RunSettings

_AREAS_JUDGED = 2000
_SCALE, _MIXING, _TYPICAL_COUNT = 0.5, 0.7, 5  # of the simulated maps


class CountMap(NamedTuple):
    name: str
    graph: Graph
    cases: np.ndarray
    expected: np.ndarray


def polygons(areas: int) -> CountMap:
    """Delaunay cells of uneven populations, whose log risks are drawn from the BYM2 prior."""
    graph, rng = cases.cells(areas).graph, np.random.default_rng(1)
    operator = gm.BYM2(graph).spatial_operator
    nearly_intrinsic = sparse.csc_array(operator.T @ operator + 1e-9 * sparse.eye_array(areas))
    spatial = splu(nearly_intrinsic).solve(operator.T @ rng.normal(size=operator.shape[0]))
    own = rng.normal(size=areas)
    log_risk = _SCALE * (_MIXING**0.5 * (spatial - spatial.mean()) + (1 - _MIXING) ** 0.5 * own)
    expected = _TYPICAL_COUNT * rng.gamma(4, 1 / 4, areas)
    return CountMap(
        f"{areas:,} polygons", graph, rng.poisson(expected * np.exp(log_risk)), expected
    )


def _real(name: str, offset: str) -> CountMap:
    areas, graph = disease_maps.read(name)
    return CountMap(name, graph, areas["cases"].to_numpy(), areas[offset].to_numpy(float))


def _by_engine(data: CountMap, chains: int, warmup: int, draws: int) -> tuple[pd.DataFrame, float]:
    """The summary, and the seconds for the model, its plan, warm-up and the draws."""

    def sample(data: CountMap, warmup: int, draws: int) -> gibbs.Posterior:
        model = gm.Model(gm.Poisson(data.cases, data.expected), space=gm.BYM2(data.graph))
        return gibbs.sample(model, chains=chains, warmup=warmup, draws=draws, workers=1, warn=False)

    for areas in 50, 10_000:  # whole and tiled, to compile
        sample(polygons(areas), warmup=12, draws=4)
    posterior, taken = timed(partial(sample, data, warmup, draws))
    numbers = [posterior[name][..., None] for name in ("intercept", "space.scale", "space.mixing")]
    return _summary(np.dstack([*numbers, posterior["space"][..., _judged(data)]])), taken


def _judged(data: CountMap) -> slice:
    return slice(None, None, max(len(data.graph) // _AREAS_JUDGED, 1))


def _summary(draws: np.ndarray) -> pd.DataFrame:
    """The intercept, the scale and the mixing, and then the areas."""
    return pd.DataFrame(summarise(draws), columns=COLUMNS)


def count_scaling() -> Iterator[Row]:
    """Poisson BYM2 on one thread: milliseconds for each effective draw of the median area."""
    before = np.nan
    for areas in 1000, 10_000, 100_000:
        table, taken = _by_engine(polygons(areas), chains=4, warmup=300, draws=500)
        cost = 1000 * taken / table["ess"][3:].median()
        row = {"polygons": areas, "seconds": taken, "ms": cost, "growth": cost / before}
        yield row | {"least ESS": table["ess"].min(), "largest R-hat": table["rhat"].max()}
        before = cost


def count_sweeps() -> Iterator[Row]:
    """A sweep of 4 chains, for counts in 10 periods with an interaction of type IV."""
    sweeps, runs = 10, {}
    for areas in 100, 1000:
        data, period = polygons(areas), np.tile(np.arange(10), areas)
        area = np.repeat(np.arange(areas), 10)
        counts = np.random.default_rng(0).poisson(data.cases[area] + 0.5)
        space, time = gm.BYM2(data.graph, area), gm.RandomWalk(period)
        both = gm.Interaction(space, time)
        model = gm.Model(gm.Poisson(counts, data.expected[area]), space=space, time=time, both=both)
        run = Chains([model], [0], RunSettings(chains=4, warmup=20, draws=1), (), workers=1).run
        advance(run, 20)
        runs[f"{areas:,} areas, ms"] = partial(advance, run, sweeps)
    taken = {name: 1000 * one / sweeps for name, one in side_by_side(runs, rounds=5).items()}
    small, large = taken.values()
    yield taken | {"growth": large / small}


def bym2_nutpie() -> Iterator[Row]:
    """BYM2's worst parameter, in ESS per second on one thread, against nutpie's NUTS."""
    from experiments.benchmark import nutpie_bym2

    # Each has nutpie's chains and draws, and then the engine's draws.
    plans = [(polygons(20_000), 1, 500, 1000)]
    if reference.available():
        scotland, new_york = _real("scotland_lip", "expected"), _real("nyc_pedestrians", "exposure")
        plans = [(scotland, 4, 4000, 4000), (new_york, 2, 1000, 1000), *plans]
    for data, chains, draws, our_draws in plans:
        for form in nutpie_bym2.FORMS:
            # The engine is the quicker, so it runs on both sides, in case the machine drifts.
            ours, before = _by_engine(data, CHAINS, warmup=400, draws=our_draws)
            kept, nuts = nutpie_bym2.sample(*data[1:], form, chains, 400, draws, _judged(data))
            _, after = _by_engine(data, CHAINS, warmup=400, draws=our_draws)
            engine = (before + after) / 2
            theirs = _summary(kept)
            rates = theirs["ess"].min() / nuts, ours["ess"].min() / engine
            yield {
                "map": data.name,
                "nutpie's form": form,
                "nutpie": rates[0],
                "its least ESS": theirs["ess"].min(),
                "engine": rates[1],
                "ratio": rates[1] / rates[0],
                "gap in means, in errors": gap_in_errors(ours.to_numpy(), theirs.to_numpy()),
            }


def _risk_of(areas: int, **settings: Any) -> Row:
    data = polygons(areas)
    run = partial(gibbs.risk, data.cases, data.graph, expected=data.expected, workers=2, **settings)
    fit, taken = timed(run)
    return {
        "minutes": taken / 60,
        "thin": fit.settings["thin"],
        "least ESS of a scale": fit.scales()["ess"].min(),
        "their largest R-hat": fit.scales()["rhat"].max(),
        "warnings": len(fit.warnings),
    }


def large_risk() -> Iterator[Row]:
    """`gibbs.risk` with its defaults, on 100,000 polygons and two cores."""
    compiling = partial(_risk_of, 10_000, warmup=12, draws=10, thin=1)
    row, _, memory = in_own_process(partial(_risk_of, 100_000), compiling)
    yield row | {"peak GB": memory}
