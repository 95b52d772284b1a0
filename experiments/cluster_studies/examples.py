"""The comparisons on one map each, by name, and their runner."""

import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from experiments import reference
from experiments.cluster_studies import fused, inoue, murray, planted, tokyo_theft
from experiments.cluster_studies.comparison import Comparison, squares
from gibbs import FitWarning, InputError
from gibbs.studies.markdown import markdown_table


def masuda(quick: bool) -> Comparison:
    """The example of Masuda and Inoue's Figures 1 to 3."""
    data = fused.draw(10, 2, np.random.default_rng(0))
    settings = {"fusion": 3, "sparsity": 1} if quick else fused.PAPERS_GRID
    result = fused.bayes(data.cases, 0, **settings)
    result = replace(result, areas=result.areas.assign(count=data.cases, planted=data.inside))
    rows = result.clusters[["cluster", "size", "cases", "expected"]].to_dict("records")
    polygons = squares(fused.SIDE, fused.SIDE)
    return Comparison(rows, {result.method: result}, polygons, "Simulated")


def ujiie(quick: bool) -> Comparison:
    """The effect of l_d, on a mesh of the size that Ujiie and Fukumoto used."""
    mesh = planted.draw(np.random.default_rng(0))
    results = {
        f"Gaps up to {km:g} km": planted.detect(
            mesh.values, 0, reach=km, restarts=1 if quick else 6
        )
        for km in (0.5, 2)
    }
    rows = [
        {"reach": title, "clusters": len(found.clusters), "ARI": planted.agreement(mesh, found)}
        for title, found in results.items()
    ]
    return Comparison(rows, results, squares(*planted.SHAPE), "Simulated, on 500 m cells")


REAL = {f"murray-{name}": partial(murray.real, name) for name in reference.COUNT_SETS}
REAL["masuda-tokyo"] = partial(tokyo_theft.compare)
COMPARISONS: dict[str, Callable[[bool], Comparison]] = {
    "masuda": masuda,
    "murray": murray.simulated,
    **REAL,
    **{f"inoue-{case}": partial(inoue.compare, case) for case in inoue.SIZES},
    "ujiie": ujiie,
}


def run(names: list[str] | None, quick: bool, out: Path) -> None:
    if unknown := set(names or ()) - set(COMPARISONS):
        raise InputError(
            f"No comparison {min(unknown)!r}.", f"Choose from: {', '.join(COMPARISONS)}."
        )
    for name in names or [
        name for name in COMPARISONS if reference.available() or name not in REAL
    ]:
        with warnings.catch_warnings(action="ignore", category=FitWarning):
            comparison = COMPARISONS[name](quick)
        comparison.save(out / f"{name}.json")
        print(f"\n## {name}\n\n{markdown_table(comparison.rows)}", flush=True)
