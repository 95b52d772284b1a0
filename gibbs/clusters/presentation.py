"""A detector's result for people to read: its finding in sentences, and its areas to explore."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from gibbs.defaults import SIGNIFICANT
from gibbs.display.explorer import Column, Explorer
from gibbs.display.page import Report

if TYPE_CHECKING:
    from gibbs.clusters.result import Clusters

_MOST_NAMED = 4
# The columns of `areas` that are shown. The first that a result has leads.
_COLUMNS = {
    "relative_risk": Column("Relative risk", None, "excess", "log"),
    "value": Column("Value", None, "level"),
    "lower": Column("Lower 95%", None),
    "upper": Column("Upper 95%", None),
    "sd": Column("Uncertainty of the log risk", None, "doubt"),
    "probability": Column("Probability", None, "chance"),
    "stability": Column("Share of restarts in a cluster", None, "chance"),
    "ratio": Column("Observed / expected", None, "excess", "log"),
    "cases": Column("Cases", None),
    "expected": Column("Expected", None),
}


def some_members(result: "Clusters", cluster: int, names: Mapping[str, str] | None) -> str:
    members = result.members(cluster)
    listed = ", ".join((names or {}).get(area) or area for area in members[:_MOST_NAMED])
    others = len(members) - _MOST_NAMED
    return f"{listed} and {others:,} more" if others > 0 else listed


def headline(result: "Clusters") -> str:
    found, areas = result.clusters, result.areas["id"].nunique()
    text = f"{result.method} found {len(found):,} cluster(s) among {areas:,} areas"
    if not len(found):
        return f"{text}."
    first = found.iloc[0]
    if found["p_value"].notna().any():
        text += f", {(found['p_value'] <= SIGNIFICANT).sum():,} with p <= {SIGNIFICANT}"
    text += f". The strongest has {first['size']:,.0f} area(s)"
    text += _dates(found)
    if "mean" in found:
        return f"{text}, with a mean of {first['mean']:,.4g}."
    return (
        f"{text}, with {first['cases']:,.0f} cases against {first['expected']:,.1f} "
        f"expected{_baseline(first)}{_p_value(first)}."
    )


def opening(result: "Clusters", names: Mapping[str, str] | None = None) -> Report:
    """A page that begins with the finding, and with any reason to doubt it."""
    page = Report(f"Clusters by {result.method}")
    page.text(_finding(result, names), *filter(None, [result.study_period]))
    page.warnings(*result.warnings)
    return page


def _finding(result: "Clusters", names: Mapping[str, str] | None) -> str:
    if not len(found := result.clusters):
        return f"No cluster was found among the {result.areas['id'].nunique():,} areas."
    first, real = found.iloc[0], int((found["p_value"] <= SIGNIFICANT).sum())
    counted = f"{len(found):,} clusters were found" if len(found) > 1 else "One cluster was found"
    if real:
        counted = f"{real:,} clusters are" if real > 1 else "One cluster is"
        counted += " too strong to be put down to chance"
    elif found["p_value"].notna().any():
        counted = "No cluster is stronger than chance could make it"
    which = "It" if real == 1 or counted.startswith("One") else "The strongest"
    which += " is made up of" if names else f" is made up of area{'s' * int(first['size'] > 1)}"
    text = f"{counted}. {which} {some_members(result, 1, names)}"
    text += _dates(found)
    if "mean" in found:
        return f"{text}. Its mean is {first['mean']:,.4g}."
    return (
        f"{text}. It has {first['cases']:,.0f} cases, where {first['expected']:,.1f} were "
        f"expected{_baseline(first)}{_p_value(first)}."
    )


def _dates(found: pd.DataFrame) -> str:
    return f", from {found['start'][0]} to {found['end'][0]}" if "start" in found else ""


def _baseline(cluster: pd.Series) -> str:
    if "baseline" not in cluster:
        return ""
    return f", or {cluster['baseline']:,.1f} at its areas' own usual rates"


def _p_value(cluster: pd.Series) -> str:
    return "" if np.isnan(cluster["p_value"]) else f" (p = {cluster['p_value']:.3g})"


def explorer(
    result: "Clusters", shapes: Any, lonlat: bool, names: Mapping[str, str] | None = None
) -> Explorer:
    areas, ids = result.areas, result.areas["id"].unique().tolist()
    if "cases" in areas:
        areas = areas.assign(ratio=areas["cases"].astype(float) / areas["expected"])
    choices = {"Period": list(map(str, areas["period"].unique()))} if "period" in areas else {}

    def values(name: str) -> np.ndarray:
        column = areas[name].to_numpy(float, na_value=np.nan)
        return column.reshape(len(ids), -1).T if choices else column

    columns = [c._replace(values=values(name)) for name, c in _COLUMNS.items() if name in areas]
    chance = "of excess" if "effect" in areas else "of lying in a cluster"
    columns = [
        c._replace(label=f"{c.label} {chance}") if c.label == "Probability" else c for c in columns
    ]
    numbers, tested = values("cluster"), result.clusters["p_value"].notna().any()
    columns.append(Column("Cluster", np.where(numbers > 0, numbers, np.nan)))
    marked = result.clusters["cluster"][~(result.clusters["p_value"] > SIGNIFICANT)]
    label = f"clusters with p ≤ {SIGNIFICANT}" if tested else "clusters"
    outlined = Column(label, np.isin(numbers, marked))
    return Explorer(ids, columns, shapes, lonlat, names, choices, outlined)
