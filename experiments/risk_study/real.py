"""`gibbs.risk` on real data."""

import time
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

import gibbs
from experiments import reference
from experiments.disease_maps import read
from gibbs import Graph
from gibbs import model as gm
from gibbs.model.likelihoods.asymmetric_laplace import pinball

Row = dict[str, Any]
LEVELS = [0.5, 0.9]
_RIVALS: dict[str, dict[str, Any]] = {
    "default": {},
    "horseshoe": {"prior": "horseshoe"},
    "laplace": {"prior": "laplace"},
    "negative binomial": {"likelihood": "negative-binomial"},
    "sampled persistence": {"persistence": "sampled"},
}


def panel(name: str) -> tuple[pd.DataFrame, pd.DataFrame, Graph]:
    """Its counts and its areas, both indexed by id, and its graph."""
    areas, graph = read(name)
    rows = pd.read_csv(reference.folder(name) / "counts.csv", dtype={"id": str})
    return rows.set_index("id"), areas.set_index("id"), graph


def held_out_scores() -> Iterator[Row]:
    """The mean negative log probability of a held-out count, beside the best in `losses.csv`."""
    for name in "glasgow_respiratory", "ohio_lung", "nyc_pedestrians":
        if name == "nyc_pedestrians":
            areas, graph = read(name)
            rows, exposure = areas.set_index("id"), {"population": "exposure"}
        else:
            (rows, _, graph), exposure = panel(name), {"expected": "expected", "time": "year"}
        peers = pd.read_csv(reference.folder(name) / "losses.csv")
        train = rows[rows["split"] == "train"]
        first: dict[str, np.ndarray] = {}
        for rival, settings in _RIVALS.items():
            if "persistence" in settings and "time" not in exposure:
                continue
            began = time.process_time()
            # Every rival gets the same run, so that their costs and mixing can be compared.
            fit = gibbs.risk(train["cases"], graph, thin=1, **_columns(train, exposure), **settings)
            seconds = time.process_time() - began
            for split, test in rows[rows["split"] != "train"].groupby("split"):
                new = fit.predict(test.index, **_columns(test, exposure))
                losses = -new.log_density(test["cases"])
                gaps = losses - first.setdefault(split, losses)
                best = peers.loc[peers[split].idxmin()]
                yield {
                    "data": name,
                    "held out": split,
                    "model": rival,
                    "loss": f"{losses.mean():.4f}",
                    "se, against the default": f"{gaps.std() / np.sqrt(len(gaps)):.4f}",
                    "best peer": f"{best[split]:.4f} ± {best[f'{split}_se_diff']:.4f}",
                    "least ESS": fit.scales()["ess"].min(),
                    "CPU seconds": seconds,
                }


def _columns(rows: pd.DataFrame, keywords: dict[str, str]) -> dict[str, pd.Series]:
    return {keyword: rows[column] for keyword, column in keywords.items()}


def tokyo_losses(with_smooth: bool) -> Iterator[Row]:
    """The pinball loss of log(1 + violent crimes per km²) in 2021, from fits to 2017–20."""
    rows, areas, graph = panel("tokyo_panel")
    counts = rows.pivot(columns="year", values="violent").loc[list(graph.ids)]
    land = areas["area_km2"].to_numpy()
    train, test, last = counts.iloc[:, :-1], counts.iloc[:, -1].to_numpy(), counts.columns[-1]

    def density(cases: Any) -> np.ndarray:
        return np.log1p(np.asarray(cases).T / land).T

    def by_risk(timed: bool) -> np.ndarray:
        fit = gibbs.risk(train, graph, population=land, time=train.columns if timed else None)
        return density(fit.predict(graph.ids, time=last if timed else None).quantile(LEVELS))

    def by_parts(timed: bool) -> np.ndarray:
        """Negative binomial, with Besag, York and Mollié's terms and any walk over years."""
        ids, years = np.repeat(graph.ids, train.shape[1]), np.tile(train.columns, len(graph))
        terms: dict[str, Any] = {
            "space": gm.Field(graph, ids, order=0, prior="normal", scale=gm.HalfNormal(1)),
            "own": gm.Independent(ids, scale=gm.HalfNormal(1)),
        }
        new = {"space": graph.ids, "own": graph.ids, "expected": land}
        if timed:
            terms["year"], new["year"] = gm.RandomWalk(years, scale=gm.HalfNormal(1)), last
        likelihood = gm.NegativeBinomial(train.to_numpy().ravel(), land.repeat(train.shape[1]))
        posterior = gibbs.sample(gm.Model(likelihood, **terms), warmup=300, draws=300)
        return density(posterior.predict(**new).quantile(LEVELS))

    def by_smooth(timed: bool) -> np.ndarray:
        years = train.columns if timed else None
        fit = gibbs.smooth(density(train), graph, LEVELS, model="auto", time=years)
        return fit.predict(graph.ids, time=last if timed else None)

    methods = {"risk": by_risk, "negative binomial + BYM": by_parts}
    if with_smooth:
        methods['smooth, model="auto"'] = by_smooth
    for timed in False, True:
        first = None
        for name, method in methods.items():
            began = time.process_time()
            losses = pinball(density(test)[:, None] - method(timed), np.array(LEVELS))
            first = losses if first is None else first
            errors = (losses - first).std(axis=0) / np.sqrt(len(graph))
            scores = zip(LEVELS, losses.mean(axis=0), errors, strict=True)
            yield (
                {"method": name, "time": timed}
                | {f"p = {level}": f"{loss:.4f} ± {se:.4f}" for level, loss, se in scores}
                | {"CPU seconds": time.process_time() - began}
            )


def references() -> Iterator[Row]:
    """Each is a figure of ours, beside the one that it should be near."""
    areas, graph = read("scotland_lip")
    areas = areas.set_index("id")
    aff = {"covariates": areas[["aff"]] / 10}
    slope = gibbs.risk(areas["cases"], graph, expected=areas["expected"], **aff).coefficients()
    theirs = pd.read_csv(reference.folder("scotland_lip") / "reference.csv", index_col="parameter")
    for column in "mean", "sd":
        ours = slope[column].item()
        yield _beside(f"Scotland: the covariate's {column}", ours, theirs[column]["aff10"])

    rows, areas, graph = panel("pennsylvania_lung")
    strata = rows[["race", "sex", "age"]]
    fit = gibbs.risk(rows["cases"], graph, population=rows["population"], strata=strata)
    ratios = fit.summary().set_index("id")["expected"] / areas["expected"]
    yield _beside("Pennsylvania: the worst ratio of expected", ratios[abs(ratios - 1).idxmax()], 1)

    rows, _, graph = panel("ohio_lung")
    is_hidden = rows["cases"] < 5
    hidden = pd.MultiIndex.from_arrays([rows.index, rows["year"]])[is_hidden]

    def median_risk(cases: pd.Series, at_most: Any = None) -> float:
        given = _columns(rows, {"population": "population", "time": "year"})
        summary = gibbs.risk(cases, graph, at_most=at_most, **given).summary()
        return summary.set_index(["id", "period"])["mean"][hidden].median()

    whole = median_risk(rows["cases"])
    bounded = median_risk(rows["cases"].mask(is_hidden, 0), np.where(is_hidden, 4, np.nan))
    yield _beside("Ohio: the median risk of cells under 5, as bounds", bounded, whole)
    yield _beside("The same, as missing", median_risk(rows["cases"].mask(is_hidden)), whole)


def _beside(what: str, ours: float, theirs: float) -> Row:
    return {"figure": what, "ours": f"{ours:.4f}", "reference": f"{theirs:.4f}"}
