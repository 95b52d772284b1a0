"""BYM2, Leroux's term and a space-time model, beside long runs of NUTS on the same posteriors.

Run it as `python -m experiments.disease_maps`, with GIBBS_REFERENCE_DATA set.
"""

import runpy
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import gibbs
from experiments import reference
from gibbs import Graph
from gibbs import model as gm
from gibbs.sampling.diagnostics import COLUMNS, summarise
from gibbs.studies.markdown import markdown_table

_LEROUX = Path(__file__).parents[1] / "examples/leroux.py"
_NAMES = {"sigma": "space.scale", "rho": "space.mixing"}


class Case(NamedTuple):
    """`rows` names each observation as the reference file does."""

    model: gm.Model
    rows: pd.Series
    reference: Path
    draws: int


def read(name: str, edges: str = "edges.csv") -> tuple[pd.DataFrame, Graph]:
    folder = reference.folder(name)
    areas = pd.read_csv(folder / "areas.csv", dtype={"id": str})
    pairs = pd.read_csv(folder / edges, dtype=str).to_numpy()
    return areas, Graph.from_edges(pairs, ids=areas["id"])


def leroux(graph: Graph, ids: Any = None) -> gm.Term:
    return runpy.run_path(str(_LEROUX))["leroux"](graph, ids)


def scotland(term: Callable[[Graph], gm.Term], edges: str, answers: str) -> Case:
    areas, graph = read("scotland_lip", edges)
    counts = gm.Poisson(areas["cases"], expected=areas["expected"])
    slopes = gm.Linear({"aff10": areas["aff"] / 10}, scale=10)
    model = gm.Model(counts, intercept=10, slopes=slopes, space=term(graph))
    return Case(model, areas["id"], reference.folder("scotland_lip") / answers, 5000)


def new_york() -> Case:
    areas, graph = read("nyc_pedestrians")
    counts = gm.Poisson(areas["cases"], expected=areas["exposure"])
    model = gm.Model(counts, intercept=10, space=gm.BYM2(graph))
    return Case(model, areas["id"], reference.folder("nyc_pedestrians") / "reference.csv", 1000)


def glasgow() -> Case:
    folder = reference.folder("glasgow_respiratory")
    rows = pd.read_csv(folder / "counts.csv", dtype={"id": str}).query("year == 2007")
    covariates = rows[["jsa", "price", "pm10"]]
    model = gm.Model(
        gm.Poisson(rows["cases"], expected=rows["expected"]),
        intercept=10,
        slopes=gm.Linear(covariates - covariates.mean(), scale=10),
        space=leroux(read("glasgow_respiratory")[1], rows["id"]),
    )
    return Case(model, rows["id"], folder / "reference.csv", 3000)


def ohio() -> Case:
    folder = reference.folder("ohio_lung")
    rows = pd.read_csv(folder / "counts.csv", dtype={"id": str})
    scale = gm.HalfNormal(1)
    model = gm.Model(
        gm.Poisson(rows["cases"], expected=rows["expected"]),
        space=gm.Field(read("ohio_lung")[1], rows["id"], order=0, prior="normal", scale=scale),
        time=gm.RandomWalk(rows["year"], scale=scale),
        inter=gm.Interaction(gm.Independent(rows["id"]), gm.Independent(rows["year"]), scale=scale),
    )
    return Case(model, rows["id"] + "," + rows["year"].astype(str), folder / "reference.csv", 1500)


CASES: dict[str, Callable[[], Case]] = {
    "BYM2, Scotland with islands": lambda: scotland(gm.BYM2, "edges.csv", "reference.csv"),
    "BYM2, Scotland joined": lambda: scotland(
        gm.BYM2, "edges_connected.csv", "reference_connected.csv"
    ),
    "BYM2, New York": new_york,
    "Leroux, Scotland": lambda: scotland(leroux, "edges.csv", "reference_leroux.csv"),
    "Leroux, Glasgow": glasgow,
    "Space and time, Ohio": ohio,
}


def compare(case: Case) -> dict[str, Any]:
    """A gap between two means is counted in their combined Monte Carlo errors."""
    posterior = gibbs.sample(case.model, draws=case.draws)
    theirs = pd.read_csv(case.reference, index_col="parameter").rename(_NAMES)
    level = posterior["intercept"] + posterior["space"].mean(axis=2)
    named = posterior.summary().droplevel("variable")
    tables = [
        named[named.index.isin(theirs.index)],
        posterior.summary("predictor").set_axis("log_rr[" + case.rows + "]"),
        pd.DataFrame(summarise(level[..., None]), ["level"], COLUMNS),
    ]
    ours = pd.concat(tables).loc[theirs.index]
    errors = np.hypot(theirs["mcse"], ours["sd"] / np.sqrt(ours["ess"]))
    gaps = (ours["mean"] - theirs["mean"]) / errors
    return {
        "means": len(gaps),
        "root mean square gap": np.sqrt(np.mean(gaps**2)),
        "largest gap": abs(gaps).max(),
        "largest relative gap in sd": abs(ours["sd"] / theirs["sd"] - 1).max(),
        "least ESS": ours["ess"].min(),
    }


if __name__ == "__main__":
    print(markdown_table([{"model": name, **compare(build())} for name, build in CASES.items()]))
