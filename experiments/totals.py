"""How often rows are taken for totals by chance, and how often true totals are found.

    python -m experiments.totals [TABLES] [SEED]

The totals have no labels, so only their sums can show them. Each line is a kind of table.
"""

import sys
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd

from gibbs.io.tables.table import Table
from gibbs.io.tables.totals import totals_to_drop


def clean_table(rng: np.random.Generator, areas: int, mean: float, years: int) -> pd.DataFrame:
    """Areas of very unequal size. One table in four is sorted by its counts."""
    people = np.ceil(1000 * rng.lognormal(0, rng.choice([0.2, 1, 1.5]), areas))
    table = pd.DataFrame({"id": [f"a{k:04}" for k in range(areas)], "people": people})
    table = table.merge(pd.DataFrame({"year": 2001 + np.arange(years)}), how="cross")
    table["cases"] = rng.poisson(mean * table["people"] / people.mean())
    return table.sort_values("cases") if rng.random() < 0.25 else table


def with_totals(rng: np.random.Generator, table: pd.DataFrame) -> pd.DataFrame:
    """A subtotal after each run of about five areas, and a grand total."""
    ids = np.sort(table["id"].unique())
    groups = np.array_split(ids, max(2, len(ids) // 5))
    parts = [table[table["id"].isin(group)] for group in groups]

    def total(rows: pd.DataFrame, name: str) -> pd.DataFrame:
        return rows.groupby("year", as_index=False)[["people", "cases"]].sum().assign(id=name)

    blocks = [pd.concat([part, total(part, f"z{k}")]) for k, part in enumerate(parts)]
    grand = total(table, "z")
    return pd.concat([grand, *blocks] if rng.random() < 0.5 else [*blocks, grand])


def dropped(table: pd.DataFrame, measured: list[str]) -> np.ndarray:
    columns = ["id", "year", *measured]
    cells = table[columns].reset_index(drop=True).set_axis(range(len(columns)), axis=1)
    return totals_to_drop(Table(Path("t"), columns, cells, key="id"), measured, "drop")


def main(tables: int = 50, seed: int = 0) -> None:
    rng, lines = np.random.default_rng(seed), []
    columns = ["cases"], ["cases", "people"]
    for areas, mean, years, measured in product([10, 50], [2, 50], [1, 4], columns):
        alarms = found = 0
        for _ in range(tables):
            table = clean_table(rng, areas, mean, years)
            alarms += bool(dropped(table, measured).any())
            table = with_totals(rng, table)
            is_total, counts = table["id"].str.startswith("z"), table["cases"] > 0
            found += np.array_equal(dropped(table, measured) & counts, is_total & counts)
        lines.append((areas, mean, years, " + ".join(measured), alarms / tables, found / tables))
    headings = ["areas", "mean count", "years", "columns", "false alarms", "all found"]
    print(pd.DataFrame(lines, columns=headings).to_string(index=False))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
