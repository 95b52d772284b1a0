"""A study's results from before estimates were kept: a table of scores for each task."""

import glob
import re
from pathlib import Path
from typing import Any


def files(folder: Path, name: str) -> list[tuple[Path, int, int]]:
    """Those of the tasks NAME.FIRST-LAST, each with its first and last replication."""
    pattern = re.compile(rf"{re.escape(name)}\.(\d+)-(\d+)\.json")
    paths = sorted((folder / "results").glob(f"{glob.escape(name)}.*.json"))
    spans = [(path, pattern.fullmatch(path.name)) for path in paths]
    return [(path, int(span[1]), int(span[2])) for path, span in spans if span]


def by_replication(table: dict[str, Any]) -> dict[int, dict[str, list[Any]]]:
    """For each replication's number, its part of every column."""
    found: dict[int, dict[str, list[Any]]] = {}
    for values in table["rows"]:
        row = dict(zip(table["columns"], values, strict=True))
        columns = found.setdefault(row["replication"], {})
        for name, value in row.items():
            columns.setdefault(name, []).append(value)
    return found


def without_metrics(key: Any) -> Any:
    """Such a folder's key named the metrics too, since it could serve no others."""
    if not isinstance(key, dict):
        return key
    return {name: value for name, value in key.items() if name != "metrics"}
