"""Tables 1 and 2 of the quantile paper, with its own rows under ours."""

import pandas as pd

from gibbs.studies.output.tables import Table, cell_table
from gibbs.studies.quantile import PAPERS_NAMES, papers_tables

SCENARIOS = {"table-1": ("i", "ii", "iii"), "table-2": ("iv", "v", "vi")}
_CAPTION = (
    "Means over replications, with Monte Carlo standard errors in thousandths in brackets. "
    "Rows marked 'paper' are from Onizuka, Hashimoto and Sugasawa."
)
_ABBREVIATIONS = "mse", "mad", "mciw", "cp"


def papers_layout(summary: pd.DataFrame) -> dict[str, Table]:
    """By name, those of the two that have any rows, and `table-other` for all other scenarios."""
    cells = _with_papers_rows(summary)
    table_of = {scenario: name for name, own in SCENARIOS.items() for scenario in own}
    names = cells["scenario"].map(table_of).fillna("table-other")
    cells["scenario"] = cells["scenario"].replace({name: f"({name})" for name in table_of})
    cells["metric"] = cells["metric"].replace({name: name.upper() for name in _ABBREVIATIONS})
    return {
        str(name): cell_table(own, ["quantile"], "mean", _CAPTION, _in_thousandths)
        for name, own in cells.groupby(names)
    }


def _with_papers_rows(summary: pd.DataFrame) -> pd.DataFrame:
    """Each of the paper's methods follows the last of ours that it stands for."""
    papers = papers_tables().rename(columns={"published": "mean"})
    methods = list(summary["method"].unique())
    last_for = {PAPERS_NAMES[ours]: ours for ours in methods if ours in PAPERS_NAMES}
    parts = []
    for method in methods:
        parts.append(own := summary[summary["method"] == method])
        theirs = PAPERS_NAMES.get(method)
        if theirs and last_for[theirs] == method:
            rows = own[["scenario", "quantile", "metric"]].merge(papers[papers["method"] == theirs])
            parts.append(rows.assign(method=f"paper: {theirs}"))
    return pd.concat(parts, ignore_index=True)


def _in_thousandths(cells: pd.DataFrame, value: str) -> list[str]:
    return [
        f"{mean:.3f}" if pd.isna(error) else f"{mean:.3f} ({1000 * error:.0f})"
        for mean, error in zip(cells[value], cells["se"], strict=True)
    ]
