"""Edge lists: two columns of ids, with or without a header."""

from collections.abc import Set
from dataclasses import replace
from pathlib import Path

from gibbs.errors import InputError, examples
from gibbs.io.delimited import plain_name
from gibbs.io.table import Reader

_END_NAMES = [
    ("from", "to"),
    ("source", "target"),
    ("focal", "neighbor"),
    ("focal", "neighbour"),
    ("origin", "destination"),
]


def read_edges(path: Path, reader: Reader, known_ids: Set[str]) -> list[tuple[str, str]]:
    """The pairs in an edge list. `known_ids` help to tell a header from a first edge."""
    table = reader.table(path, [first for first, _ in _END_NAMES])
    named = next((ends for ends in _END_NAMES if all(map(table.has, ends))), None)
    columns = [name for name in table.cells.columns if name]  # an index column has no name
    weighted = len(columns) == 3 and plain_name(columns[2]) == "weight"
    if named is None and len(columns) != 2 and not weighted:
        raise InputError(
            f"{path} is not an edge list: its first row has {len(columns)} cell(s), "
            f"{examples(columns)}. Give two columns of ids, or name two columns 'from' and 'to'."
        )
    if table.has("weight"):
        reader.notes.append(f"{path}: weights are not used; every row is an edge.")

    if named:
        first, second = named
    else:
        first, second = "from", "to"
        ends = table.cells.loc[:, table.cells.columns != ""].iloc[:, :2]
        table = replace(table, cells=ends.set_axis([first, second], axis=1))
    pairs = list(zip(table.ids(first), table.ids(second), strict=True))

    ids = known_ids | {end for pair in pairs for end in pair}
    if not named and any(cell in ids or cell.isdigit() for cell in columns[:2]):
        pairs.append((columns[0], columns[1]))
        reader.notes.append(f"{path} has no header: line {table.header_line} was read as an edge.")
    if not pairs:
        raise InputError(f"{path} lists no edges. Add a row for each pair of neighbours.")
    return pairs
