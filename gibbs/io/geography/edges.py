"""Neighbours in a table: an edge list, with or without a header and further columns."""

import re
from collections.abc import Set
from contextlib import nullcontext, suppress
from dataclasses import replace

import numpy as np
import pandas as pd

from gibbs.errors import InputError, InputWarning, examples
from gibbs.graph.links import (
    Links,
    joins_all,
    refuse_distances,
)
from gibbs.io.geography.matrices import read_matrix
from gibbs.io.tables.names import plain_name
from gibbs.io.tables.table import Table

EVERY_ROW = "none"
_END_NAMES = [
    ("from", "to"),
    ("source", "target"),
    ("focal", "neighbor"),
    ("focal", "neighbour"),
    ("origin", "destination"),
    ("origin", "dest"),
    ("src", "nbr"),  # ArcGIS
    ("src", "dst"),
    ("in", "near"),
    ("input", "target"),  # QGIS
]
HEADER_NAMES = list(dict.fromkeys(name for ends in _END_NAMES[:5] for name in ends))
_SAYS_WHETHER = re.compile(
    r"w|wij|value|column3|.*(weight|adjacen|neighbo|contig|touch|connect).*|(is)?(border|link|edge|adj)s?"
)
_WEIGHTS = re.compile(r"w|wij|column3|.*weight.*")
_MEASURES = re.compile(r".*(dist|length|count|km|metre|meter|mile|minute|time|area).*")
_TRUTH = {"true": 1.0, "yes": 1.0, "t": 1.0, "y": 1.0, "false": 0.0, "no": 0.0, "f": 0.0, "n": 0.0}


def read_links(
    table: Table, known: Set[str], column: str | None, length: str | None, weighted: bool = False
) -> Links:
    """`column` is --edge-column, `length` is --edge-length and `weighted` is --weighted.

    The `known` ids help to tell a header from a first edge.
    """
    ends = _named_ends(table)
    if length and not ends:
        raise InputError(
            f"--edge-length needs {table.path} to have columns named 'from' and 'to'.",
            "Give its two columns of ids those names.",
        )
    if not ends and (matrix := read_matrix(table, known, weighted)):
        return matrix
    if not ends:
        table, ends = _unnamed_ends(table, known)
    if not len(table):
        raise InputError(f"{table.path} lists no edges.", "Add a row for each pair of neighbours.")
    links = Links.between(*map(table.area_ids, ends))
    if length:
        links = replace(links, lengths=table.numbers(length))
    others = [k for k, name in enumerate(table.names) if name and k not in ends]
    if weighted:
        links = _with_weights(links, table, _weight_column(table, others, column))
    elif column != EVERY_ROW:
        links = _neighbours_among(
            links, table, [table.position(column)] if column else others, bool(column)
        )
    if len(loops := links.pairs[links.pairs[:, 0] == links.pairs[:, 1], 0]):
        table.notes.append(
            f"{table.path}: {len(loops):,} link(s) from an area to itself add nothing: "
            f"{examples(links.ids[area] for area in loops)}."
        )
    return links


def _weight_column(table: Table, others: list[int], column: str | None) -> int:
    """The one that --edge-column names, or else the only one that is named like weights."""
    if column and column != EVERY_ROW:
        return table.position(column)
    named = [k for k in others if _WEIGHTS.fullmatch(plain_name(table.names[k]))]
    if len(named) == 1:
        return named[0]
    if not others:
        raise InputError(
            f"{table.path} has no column of weights.", "Add one, or leave out --weighted."
        )
    raise InputError(
        f"--weighted needs to know which column of {table.path} holds the weights. Beside the ids "
        f"it has {examples(table.names[k] for k in others)}.",
        "Name one with --edge-column. A larger weight must mean a closer tie, so a distance will "
        "not do.",
    )


def _with_weights(links: Links, table: Table, column: int) -> Links:
    weights = table.numbers(column, numeric_codes=False)
    zeros = np.sum(weights == 0)
    if zeros:
        table.notes.append(
            f"{table.path}: {zeros:,} pair(s) whose {table.names[column]!r} is 0 are not edges."
        )
    return replace(links, weights=weights).only(weights != 0)


def _named_ends(table: Table) -> tuple[int, int] | None:
    """Two columns named like from and to, or like src_GEOID and nbr_GEOID."""
    names = list(map(plain_name, table.names))
    for first, second in _END_NAMES:
        if table.has(first) and table.has(second):
            return table.position(first), table.position(second)
    for first, second in _END_NAMES:
        for position, name in enumerate(names):
            if name.startswith(first) and (other := second + name.removeprefix(first)) in names:
                return position, names.index(other)
    if "nid" in names[1:]:  # ArcGIS's weights, as a table
        return names.index("nid") - 1, names.index("nid")
    return None


def _unnamed_ends(table: Table, known: Set[str]) -> tuple[Table, tuple[int, int]]:
    """The first two columns. The first row is put back among the rest if it is no header."""
    columns = [k for k, name in enumerate(table.names) if name]  # an index column has no name
    names = [table.names[k] for k in columns]
    if len(columns) not in (2, 3) or (len(columns) == 3 and _values(table, columns[2]) is None):
        raise _not_an_edge_list(table, names)
    ends = [set(table.text(k).categories) for k in columns[:2]]
    ids = known | ends[0] | ends[1]
    by_pandas = names == ["0", "1", "2"][: len(names)] and known and "0" not in ids
    if by_pandas or not any(name in ids or re.fullmatch(r"\d+(\.0*)?", name) for name in names[:2]):
        if len(columns) == 3 and ends[0].isdisjoint(ends[1]) and not ends[1] <= known:
            raise _not_an_edge_list(table, names)
        return table, (columns[0], columns[1])
    table.notes.append(f"{table.path} has no header: line {table.header_line} was read as an edge.")
    cells = pd.DataFrame(
        {k: [table.names[c], *table.text(c)] for k, c in enumerate(columns)}, dtype=object
    )
    if all(re.fullmatch(r"\d+\.0+", name) for name in names[:2]):  # as MATLAB writes row numbers
        cells[[0, 1]] = cells[[0, 1]].map(lambda cell: re.sub(r"\.0+$", "", cell))
    cells.index = [table.header_line, *table.cells.index]
    return replace(
        table, names=["from", "to", "column 3"][: len(names)], cells=cells, as_written=None
    ), (0, 1)


def _not_an_edge_list(table: Table, names: list[str]) -> InputError:
    return InputError(
        f"{table.path} is not an edge list: its first row has {len(names)} cell(s), "
        f"{examples(names)}.",
        "Give two columns of ids, or name two columns 'from' and 'to'. An adjacency matrix needs "
        "the areas' ids as its header, and a row for each.",
    )


def _values(table: Table, column: int) -> np.ndarray | None:
    """A column of numbers, or of yes and no, with NaN where it is empty. None for other text."""
    text = table.labels(column)
    if {cell.lower() for cell in text.categories} <= {*_TRUTH, ""}:
        return np.array([_TRUTH.get(cell.lower(), np.nan) for cell in text.categories])[text.codes]
    first = text.categories[:20]
    if 2 * sum(any(map(str.isdigit, cell[:2])) for cell in first) < len(first):
        return None
    return table.numbers(column, numeric_codes=False)


def _neighbours_among(links: Links, table: Table, columns: list[int], asked: bool) -> Links:
    """Drop the pairs that a further column says are not neighbours, and refuse distances."""
    path, areas = table.path, len(links.ids)
    complete = joins_all(links.pairs, areas)
    values = {}
    for k in columns:
        name = plain_name(table.names[k])
        if asked or complete or not _MEASURES.fullmatch(name):  # a length of zero is still an edge
            # Only a column that is meant to say so must be readable.
            with nullcontext() if asked or _SAYS_WHETHER.fullmatch(name) else suppress(InputError):
                if (found := _values(table, k)) is not None or asked:
                    found = table.numbers(k) if found is None else found
                    values[table.names[k]] = np.nan_to_num(
                        found, nan=float(not (asked or complete))
                    )
    with_zeros = {
        name: found != 0 for name, found in values.items() if found.any() and not found.all()
    }
    telling = [name for name in values if asked or _SAYS_WHETHER.fullmatch(plain_name(name))]
    binary = [name for name in with_zeros if np.isin(values[name], (0, 1)).all()]
    chosen = [name for name in telling if name in with_zeros] or (binary if complete else [])
    if len(chosen) > 1 and any(
        (with_zeros[name] != with_zeros[chosen[0]]).any() for name in chosen
    ):
        raise InputError(
            f"{path} has several columns that could say which pairs are neighbours: "
            f"{examples(chosen)}.",
            "Name one with --edge-column.",
        )
    keep = with_zeros[chosen[0]] if chosen else np.ones(len(table), bool)
    kept = links.only(keep)
    for name in chosen[:1] or list(values):
        remedy = (
            f"Its column {name!r} does not tell them apart. Keep only the neighbours' rows, name a "
            f"column of 0 and 1 with --edge-column, or use --knn. --edge-column {EVERY_ROW} takes "
            "every row as an edge."
        )
        if links.lengths is None:
            refuse_distances(kept.pairs, values[name][keep], areas, str(path), remedy)
    if chosen:
        table.notes.append(
            f"{path}: {np.sum(~keep):,} pair(s) whose {chosen[0]!r} is 0 are not edges."
        )
    elif complete and areas > 4:
        table.notes.append(
            InputWarning(
                f"{path} joins every area to every other.", "Check that it lists neighbours."
            )
        )
    elif binary and not telling:
        table.notes.append(
            f"{path}: every row is an edge. If {binary[0]!r} says which pairs are neighbours, give "
            f"--edge-column {binary[0]}."
        )
    if links.lengths is None and any((values[name][keep] != 1).any() for name in telling):
        rows = "every row left" if chosen else "every row"
        table.notes.append(
            f"{path}: weights are not used; {rows} is an edge. --weighted uses them."
        )
    return kept
