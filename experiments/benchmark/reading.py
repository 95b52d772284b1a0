"""The time that it takes to read a user's files."""

import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from experiments.benchmark import cases
from experiments.benchmark.timing import Row, in_own_process, side_by_side
from gibbs import Graph
from gibbs.io.cases.values import Inputs, read_values
from gibbs.io.geography.neighbours import GraphOptions

_WRITERS = {".csv": "to_csv", ".parquet": "to_parquet", ".xlsx": "to_excel"}


def _files(folder: Path, rows: int, suffix: str) -> Inputs:
    areas, rng = rows // 20, np.random.default_rng(0)
    data, edges = folder / f"{rows}{suffix}", folder / f"edges-{rows}.csv"
    table = pd.DataFrame({"id": rng.permutation(rows) % areas, "y": rng.normal(size=rows).round(5)})
    getattr(table, _WRITERS[suffix])(data, index=False)
    pd.DataFrame(Graph.chain(areas).edges, columns=["from", "to"]).to_csv(edges, index=False)
    return Inputs(data, "id", ["y"], neighbours=GraphOptions(edges))


def _city(folder: Path, areas: int, columns: int) -> Inputs:
    """A million shuffled rows, and a map's edges. A wider table has 11-digit ids too."""
    rows, rng, graph = 1_000_000, np.random.default_rng(0), cases.scattered(areas).graph
    ids = np.char.zfill(np.arange(areas).astype(str), 11 if columns > 2 else 1)
    table = pd.DataFrame(
        {"id": ids[rng.permutation(rows) % areas], "y": rng.normal(size=rows).round(5)}
    )
    if columns > 2:
        table["name"] = "Tract " + table["id"] + ", Somewhere"
        table["year"] = rng.integers(2000, 2020, rows)
    for column in range(4, columns):
        table[f"x{column}"] = rng.normal(size=rows).round(5)
    data, edges = folder / "data.csv", folder / "edges.csv"
    table.to_csv(data, index=False)
    pd.DataFrame(ids[graph.edges], columns=["from", "to"]).to_csv(edges, index=False)
    return Inputs(data, "id", ["y"], neighbours=GraphOptions(edges))


def _read_and_forget(inputs: Inputs) -> None:
    read_values(inputs)


def reading() -> Iterator[Row]:
    """A clean CSV of a million rows, joined to its graph, beside pandas reading the table alone."""
    with tempfile.TemporaryDirectory() as folder:
        small = partial(_read_and_forget, _files(Path(folder), 10_000, ".csv"))
        interpreter = in_own_process(small)[2]
        for areas, columns in [(3_000, 2), (50_000, 2), (50_000, 7), (200_000, 2)]:
            inputs = _city(Path(folder), areas, columns)
            ours = partial(_read_and_forget, inputs)
            plain = partial(pd.read_csv, inputs.data, dtype={"id": str})
            taken = side_by_side({"seconds": ours, "pandas, s": plain}, rounds=3)
            size = inputs.data.stat().st_size / 1e6
            yield {
                "areas": areas,
                "columns": columns,
                "file, MB": size,
                **taken,
                "ratio": taken["seconds"] / taken["pandas, s"],
                "peak memory / file": 1000 * (in_own_process(ours)[2] - interpreter) / size,
            }


def formats() -> Iterator[Row]:
    """A long table, 20 rows an area, read and joined to its graph; then ten times the rows."""
    with tempfile.TemporaryDirectory() as folder:
        for suffix, rows in [(".csv", 100_000), (".parquet", 100_000), (".xlsx", 20_000)]:
            sizes = {"seconds": rows, "ten times the rows, s": 10 * rows}
            works = {
                k: partial(read_values, _files(Path(folder), n, suffix)) for k, n in sizes.items()
            }
            taken = side_by_side(works, rounds=3)
            small, large = taken.values()
            yield {"file": suffix, "rows": rows, **taken, "ratio": large / small}
