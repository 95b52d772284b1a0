"""`gibbs.risk` with its defaults, on four real data sets."""

from collections.abc import Iterator
from functools import partial

import gibbs
from experiments.benchmark.timing import Row, in_own_process
from experiments.disease_maps import read
from experiments.risk_study.real import panel


def _scotland() -> gibbs.RiskFit:
    rows, graph = read("scotland_lip")
    rows = rows.set_index("id")
    return gibbs.risk(rows["cases"], graph, expected=rows["expected"], covariates=rows[["aff"]])


def _new_york() -> gibbs.RiskFit:
    rows, graph = read("nyc_pedestrians")
    return gibbs.risk(rows["cases"].to_numpy(), graph, population=rows["exposure"].to_numpy())


def _tokyo() -> gibbs.RiskFit:
    rows, areas, graph = panel("tokyo_panel")
    return gibbs.risk(rows["violent"], graph, population=areas["area_km2"], time=rows["year"])


def _flu() -> gibbs.RiskFit:
    rows, areas, graph = panel("flu_south_germany")
    people = areas["population"]
    return gibbs.risk(rows["cases"], graph, population=people, time=rows["week"], season=52)


_JOBS = {
    "scotland_lip": _scotland,
    "nyc_pedestrians": _new_york,
    "tokyo_panel, with time": _tokyo,
    "flu_south_germany, with a season": _flu,
}


def _outcome(name: str) -> Row:
    fit = _JOBS[name]()
    return {
        "risks": len(fit.summary()),
        "thin": fit.settings["thin"],
        "least ESS of a risk": fit.summary()["ess"].min(),
        "of a scale": fit.scales()["ess"].min(),
        "warnings": len(fit.warnings),
    }


def _compile() -> None:
    """A small map, and one that is large enough for tiles."""
    for side in 6, 60:
        graph = gibbs.Graph.lattice(side, side)
        cases = [[3, 5, 4]] * len(graph)
        gibbs.risk(cases, graph, population=1, time=range(3), warmup=60, draws=10, thin=1)


def risk() -> Iterator[Row]:
    """Seconds for the whole of `gibbs.risk` on all cores, with its summary and its checks."""
    for name in _JOBS:
        outcome, taken, memory = in_own_process(partial(_outcome, name), _compile)
        yield {"data": name, "seconds": taken, "peak GB": memory} | outcome
