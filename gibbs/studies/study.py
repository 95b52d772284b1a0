"""A simulation study as a declaration, and the one runner that serves every study."""

import runpy
import zlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from gibbs.batch import Batch
from gibbs.errors import InputError, examples

BUILT_IN = {"quantile": "gibbs.studies.quantile"}

Scenario = Callable[[np.random.Generator], Any]
Method = Callable[[Sequence[Any], Sequence[int]], Sequence[Sequence[Any]]]
Metric = Callable[[Any, Any], float]


@dataclass(frozen=True)
class Study:
    """Every method meets the same data sets, and every metric scores every estimate.

    Args:
        name: Names the folder of results.
        scenarios: Each draws one data set from a NumPy generator.
        methods: Each takes several data sets, so that they can share lanes, and a seed for each.
            It returns a list of estimates for each.
        metrics: Each takes a data set and an estimate, and returns a number.
        replications: Data sets for each scenario.
        by: The attributes that tell a list's estimates apart, such as the quantile.
        seed: With the scenario and the replication's number, this fixes each data set.
        per_task: Replications in one task of the batch.
        published: Gives figures for `compare`: a cell's columns, metric, published and binding.
        tolerances: For each metric, the (relative, absolute) gap from those that is allowed.

    >>> from gibbs import studies
    >>> studies.Study(
    ...     "means",
    ...     scenarios={"normal": lambda rng: rng.normal(size=9)},
    ...     methods={"median": lambda data_sets, seeds: [[np.median(y)] for y in data_sets]},
    ...     metrics={"error": lambda y, estimate: estimate**2},
    ...     replications=40,
    ... ).cell
    ['scenario', 'method']
    """

    name: str
    scenarios: Mapping[str, Scenario]
    methods: Mapping[str, Method]
    metrics: Mapping[str, Metric]
    replications: int
    by: tuple[str, ...] = ()
    seed: int = 0
    per_task: int = 20
    published: Callable[[], pd.DataFrame] | None = None
    tolerances: Mapping[str, tuple[float, float]] = field(default_factory=dict)

    @property
    def cell(self) -> list[str]:
        return ["scenario", "method", *self.by]


def find_study(name: str, quick: bool = False) -> Study:
    """`STUDY`, or `QUICK`, from a built-in declaration or from a Python file."""
    if name in BUILT_IN:
        declared = vars(import_module(BUILT_IN[name]))
    elif Path(name).is_file():
        declared = runpy.run_path(name)
    else:
        raise InputError(
            f"There is no study {name!r}.", f"Give {', '.join(BUILT_IN)} or a Python file."
        )
    variable = "QUICK" if quick else "STUDY"
    if not isinstance(declared.get(variable), Study):
        raise InputError(f"{name} does not set {variable}.", "Set it to a gibbs.studies.Study.")
    return declared[variable]


def with_methods(study: Study, names: Sequence[str]) -> Study:
    if unknown := [name for name in names if name not in study.methods]:
        raise InputError(
            f"No method {examples(unknown)}.", f"Choose from: {', '.join(study.methods)}."
        )
    return replace(study, methods={name: study.methods[name] for name in names})


def as_batch(study: Study, folder: str | Path) -> Batch:
    """The study's tasks as a `gibbs.batch.Batch`, whose results go in the `folder`.

    >>> from gibbs import studies
    >>> studies.as_batch(studies.quantile.QUICK, "results").status().done
    ()
    """
    tasks = {}
    for method in study.methods:
        for scenario in study.scenarios:
            for first in range(0, study.replications, study.per_task):
                numbers = range(first, min(first + study.per_task, study.replications))
                name = f"{method}.{scenario}.{numbers[0]}-{numbers[-1]}"
                tasks[name] = partial(replicate, study, scenario, method, numbers)
    key = {"study": study.name, "seed": study.seed, "metrics": list(study.metrics)}
    return Batch(folder, tasks, key)


def replicate(study: Study, scenario: str, method: str, numbers: range) -> pd.DataFrame:
    """A replication's data and seed depend on the study's seed, the scenario and its number."""
    generators = [
        np.random.default_rng([study.seed, zlib.crc32(scenario.encode()), number])
        for number in numbers
    ]
    seeds = [int(generator.integers(2**63)) for generator in generators]
    data_sets = [study.scenarios[scenario](generator) for generator in generators]
    answers = study.methods[method](data_sets, seeds)
    return pd.DataFrame(
        {"scenario": scenario, "method": method, "replication": number}
        | {label: getattr(estimate, label) for label in study.by}
        | {name: float(metric(data, estimate)) for name, metric in study.metrics.items()}
        for number, data, estimates in zip(numbers, data_sets, answers, strict=True)
        for estimate in estimates
    )


def collect(study: Study, folder: str | Path) -> pd.DataFrame:
    """A row for each cell and metric, with its mean and that mean's Monte Carlo standard error.

    Args:
        study: The study that was run.
        folder: Where its batch wrote the results.

    >>> from gibbs import studies
    >>> study = studies.Study(
    ...     "sums", {"ones": lambda rng: np.ones(3)},
    ...     {"sum": lambda data_sets, seeds: [[y.sum()] for y in data_sets]},
    ...     {"error": lambda y, estimate: estimate - 3}, replications=2,
    ... )
    >>> _ = studies.as_batch(study, "sums").run(workers=1)
    >>> studies.collect(study, "sums")
      scenario method metric  mean   se  replications
    0     ones    sum  error   0.0  0.0             2
    """
    scores = pd.concat(as_batch(study, folder).results().values())
    long = scores.melt(study.cell, list(study.metrics), "metric").dropna(subset="value")
    cells = long.groupby([*study.cell, "metric"], sort=False)["value"]
    return cells.agg(mean="mean", se="sem", replications="size").reset_index()


def compare(study: Study, summary: pd.DataFrame) -> pd.DataFrame:
    """The summary with the published figures, and whether each is `within` its tolerance.

    Args:
        study: One that declares `published` figures.
        summary: From `collect`.

    >>> from gibbs import studies
    >>> cell = {"scenario": "i", "method": "horseshoe-published", "quantile": 0.5, "metric": "mse"}
    >>> summary = pd.DataFrame([cell | {"mean": 9.0}])
    >>> studies.compare(studies.quantile.STUDY, summary)["within"].tolist()
    [False]
    """
    if study.published is None:
        raise InputError(f"The study {study.name!r} declares no published figures to compare with.")
    table = summary.merge(study.published(), how="left", on=[*study.cell, "metric"])
    relative, absolute = np.transpose(
        [study.tolerances.get(m, (np.inf, 0)) for m in table["metric"]]
    )
    close = abs(table["mean"] - table["published"]) <= relative * abs(table["published"]) + absolute
    return table.assign(within=close | ~table["binding"].eq(True))
