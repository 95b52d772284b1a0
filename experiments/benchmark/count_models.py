"""Two models that are built from parts, beside NUTS on the same posteriors."""

import runpy
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import gibbs
from experiments import disease_maps, reference
from experiments.benchmark.mixing import gap_in_errors
from experiments.benchmark.timing import Row, timed
from gibbs import Graph
from gibbs import model as gm
from gibbs.sampling.diagnostics import COLUMNS, summarise

FORMS = "non-centred", "centred"
_NORMAL: dict[str, Any] = {"prior": "normal", "scale": gm.HalfNormal(1)}


class CountModel(NamedTuple):
    name: str
    model: gm.Model


def bym() -> CountModel:
    """Besag, York and Mollié's model of sudden infant deaths in North Carolina, 1974–78."""
    folder = reference.folder("nc_sids")
    rows = pd.read_csv(folder / "areas.csv")
    graph = Graph.from_edges(pd.read_csv(folder / "edges.csv").to_numpy(), ids=rows["id"])
    share = (rows["NWBIR74"] / rows["BIR74"]).rename("nonwhite")
    expected = rows["BIR74"] * rows["SID74"].sum() / rows["BIR74"].sum()
    model = gm.Model(
        gm.Poisson(rows["SID74"], expected=expected),
        space=gm.Field(graph, rows["id"], order=0, **_NORMAL),
        own=gm.Independent(rows["id"], **_NORMAL),
        slope=gm.Linear(share - share.mean()),
    )
    return CountModel("BYM, nc_sids", model)


def space_time() -> CountModel:
    """Brain cancer in New Mexico's 32 counties over 19 years, with a field for each."""
    folder = reference.folder("nm_brain_cancer")
    rows, areas = (pd.read_csv(folder / name) for name in ("county_year.csv", "areas.csv"))
    graph = Graph.knn(areas[["lon", "lat"]].to_numpy(), 4, ids=areas["county"], lonlat=True)
    years = rows["year"] - rows["year"].min()
    model = gm.Model(
        gm.NegativeBinomial(rows["cases"], expected=rows["expected"]),
        space=gm.Field(graph, rows["county"], order=0, **_NORMAL),
        time=gm.Field(Graph.chain(years.max() + 1), years, order=0, **_NORMAL),
    )
    return CountModel("negative binomial, nm_brain_cancer", model)


def by_gibbs(case: CountModel, chains: int, draws: int) -> tuple[pd.DataFrame, float]:
    """Every variable's summary, and the seconds for the whole call on one thread."""
    gibbs.sample(case.model, chains=chains, warmup=15, draws=4, workers=1, warn=False)  # compiles
    posterior, taken = timed(
        lambda: gibbs.sample(case.model, chains=chains, draws=draws, workers=1, warn=False)
    )
    return posterior.summary().reset_index(drop=True), taken


def by_nuts(
    case: CountModel, form: str, chains: int, warmup: int, draws: int
) -> tuple[pd.DataFrame, float]:
    """The same, without compilation. Each field is written in its prior's eigenvectors."""
    import jax.numpy as jnp
    from numpyro import distributions

    from experiments.benchmark.nuts import run_nuts

    model, likelihood = case.model, case.model.likelihood
    expected, bases = vars(likelihood)["expected"], {}
    for name, term in model.terms.items():
        for penalty in term.penalties.values():
            values, vectors = np.linalg.eigh((penalty.operator.T @ penalty.operator).toarray())
            bases[name] = vectors[:, -penalty.rank :] / np.sqrt(values[-penalty.rank :])
    scales = [name for name in model.variables if name not in model.terms]

    def evaluate(free: dict[str, Any]) -> tuple[Any, Any]:
        found = {name: jnp.exp(free[name]) for name in scales}
        density = sum(jnp.sum(free[name] - found[name] ** 2 / 2) for name in scales)
        predictor = jnp.zeros(())
        for name, term in model.terms.items():
            found[name] = own = free[name]
            if name in bases:
                scale = found[f"{name}.scale"]
                white = own / scale if form == "centred" else own
                density -= white @ white / 2 + (form == "centred") * len(own) * jnp.log(scale[0])
                found[name] = scale * (
                    white if isinstance(term, gm.Independent) else bases[name] @ white
                )
            picks = term.coefficient_of_row is not None
            predictor += (
                found[name][term.coefficient_of_row]
                if picks
                else term.design.toarray() @ found[name]
            )
        mean = expected * jnp.exp(predictor)
        if likelihood.parameter_priors:
            counts = distributions.NegativeBinomial2(mean, found["overdispersion"] ** -2)
            density += counts.log_prob(likelihood.y).sum()
        else:
            density += jnp.sum(likelihood.y * predictor - mean)
        return density, jnp.concatenate([found[name] for name in model.variables])

    rng = np.random.default_rng(0)
    sizes = {n: bases[n].shape[1] if n in bases else t.size for n, t in model.terms.items()}
    starts = [
        {name: 0.1 * rng.normal(size=size) for name, size in sizes.items()}
        | {name: np.full(1, -2.0) for name in scales}
        for _ in range(chains)
    ]
    kept, taken = run_nuts(evaluate, starts, warmup, draws)
    return pd.DataFrame(summarise(kept), columns=COLUMNS), taken


def models_nuts() -> Iterator[Row]:
    """The worst parameter's ESS per second in models built from parts, against NumPyro's NUTS."""
    for case in bym(), space_time():
        for form in FORMS:
            theirs, nuts = by_nuts(case, form, chains=4, warmup=1000, draws=4000)
            ours, engine = by_gibbs(case, chains=4, draws=4000)
            rates = theirs["ess"].min() / nuts, ours["ess"].min() / engine
            yield {
                "model": case.name,
                "NUTS's form": form,
                "NUTS": rates[0],
                "engine": rates[1],
                "ratio": rates[1] / rates[0],
                "NUTS's worst R-hat": theirs["rhat"].max(),
                "gap in means, in errors": gap_in_errors(ours.to_numpy(), theirs.to_numpy()),
            }


def own_poisson() -> Iterator[Row]:
    """The ESS per second of a user's compiled Poisson likelihood, over that of ours."""
    example = Path(__file__).parents[2] / "examples/compiled_likelihood.py"
    kinds = {"ours": gm.Poisson, "the user's": runpy.run_path(str(example))["Counts"]}
    graph = Graph.lattice(55, 55)
    risk = np.exp(np.sin(np.arange(len(graph)) % 55 / 6) / 2)
    counts = gm.Poisson(np.random.default_rng(0).poisson(10 * risk), expected=10)
    large = CountModel("horseshoe, 3,025 areas", gm.Model(counts, space=gm.Field(graph, order=0)))
    for case, draws in (bym(), 4000), (space_time(), 4000), (large, 1000):
        data = case.model.likelihood.y, vars(case.model.likelihood)["expected"]
        terms = {name: term for name, term in case.model.terms.items() if name != "intercept"}
        rates: dict[str, list[float]] = {name: [] for name in kinds}
        for name in [*kinds] * 3:
            model = gm.Model(kinds[name](*data), **terms)
            table, taken = by_gibbs(CountModel(case.name, model), chains=4, draws=draws)
            rates[name].append(table["ess"].median() / taken)
        ours, theirs = (float(np.median(own)) for own in rates.values())
        name = case.name.replace("negative binomial", "space and time")
        yield {"model": name, "ours": ours, "the user's": theirs, "ratio": theirs / ours}


def bym2() -> Iterator[Row]:
    """The worst parameter's ESS per second under BYM2, over that under BYM on the same data."""
    for name, draws in [("scotland_lip", 4000), ("nc_sids", 4000), ("nyc_pedestrians", 1000)]:
        if name == "nc_sids":
            counts, graph = bym().model.likelihood, disease_maps.read(name)[1]
        else:
            edges = "edges_connected.csv" if name == "scotland_lip" else "edges.csv"
            areas, graph = disease_maps.read(name, edges)
            counts = gm.Poisson(areas["cases"], areas.get("expected", areas.get("exposure")))
        own = gm.Independent(graph.ids, **_NORMAL)
        models = {
            "BYM": gm.Model(counts, space=gm.Field(graph, order=0, **_NORMAL), own=own),
            "BYM2": gm.Model(counts, space=gm.BYM2(graph)),
        }
        rates: dict[str, list[float]] = {kind: [] for kind in models}
        for kind in [*models] * (3 if len(graph) < 1000 else 1):
            table, taken = by_gibbs(CountModel(name, models[kind]), chains=4, draws=draws)
            rates[kind].append(table["ess"].min() / taken)
        old, new = (float(np.median(own)) for own in rates.values())
        yield {"data": name, "BYM": old, "BYM2": new, "ratio": new / old}
