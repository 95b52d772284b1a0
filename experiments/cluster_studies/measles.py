"""Two years of weekly surveillance for measles, by a scan that follows its own advice."""

import re
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import pandas as pd

from experiments import reference
from gibbs import clusters
from gibbs.errors import Message

LEVEL, FIRST_WEEK, REPLICATES = 0.05, 8, 199


def following_advice(scan: Callable[..., clusters.Clusters]) -> list[clusters.Clusters]:
    """The plain result, then each one with all the options that warnings have advised so far."""
    results, options = [scan()], dict[str, str]()
    while True:
        remedies = " ".join(w.remedy for w in results[-1].warnings if isinstance(w, Message))
        advised = options | dict(re.findall(r'(\w+)="(\w+)"', remedies))
        if advised == options:
            return results
        options = advised
        results.append(scan(**options))


def measure(seed: int) -> Iterator[dict[str, Any]]:
    """Each week's scan sees all the weeks so far, and seeks clusters of up to four."""
    folder = reference.folder("measles_weser_ems")
    areas = pd.read_csv(folder / "areas.csv", index_col="name")
    cases = pd.read_csv(folder / "counts.csv").pivot(index="id", columns="week", values="cases")
    cases = cases.loc[areas["id"]].set_axis(areas.index)

    def alarms(result: clusters.Clusters) -> str:
        significant = result.clusters[result.clusters["p_value"] <= LEVEL]
        return "; ".join(
            f"{', '.join(result.members(row.cluster))} ({row.cases} cases, p = {row.p_value:.3f})"
            for row in significant.itertuples()
        )

    for weeks in range(FIRST_WEEK, cases.shape[1] + 1):
        scan = partial(
            clusters.circular,
            cases.iloc[:, :weeks],
            areas[["lon", "lat"]],
            population=areas["population"],
            lonlat=True,
            prospective=True,
            max_periods=4,
            replicates=REPLICATES,
            seed=seed,
            workers=1,
        )
        results = following_advice(scan)
        yield {
            "week": cases.columns[weeks - 1],
            "cases": cases.iloc[:, weeks - 1].sum(),
            "plain scan's alarm": bool(alarms(results[0])),
            "rounds of advice": len(results) - 1,
            "options": " ".join(
                k for k in ("adjust", "overdispersion") if k in results[-1].settings
            ),
            "alarms": alarms(results[-1]),
        }
