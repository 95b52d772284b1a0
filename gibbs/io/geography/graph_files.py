"""A --graph file of any kind, and which of the table's areas its ids stand for."""

from collections.abc import Set
from dataclasses import replace
from pathlib import Path

from gibbs.errors import InputError, InputWarning, examples
from gibbs.graph import Graph, weights_files
from gibbs.graph.edge_weights import unused_warnings
from gibbs.graph.graph import graph_of
from gibbs.graph.links import ROW_NUMBERS, Links
from gibbs.io.formats.kinds import Source
from gibbs.io.geography.areas import Areas, require_known, sorted_ids
from gibbs.io.geography.edges import HEADER_NAMES, read_links
from gibbs.io.tables.names import plain_name
from gibbs.io.tables.reader import Reader
from gibbs.io.tables.table import Table


def read_graph_file(
    source: Source,
    reader: Reader,
    id_column: str,
    known: Set[str] = frozenset(),
    column: str | None = None,
    length: str | None = None,
    weighted: bool = False,
) -> Table | Links:
    """A map, or else the links that the file lists. The last arguments are `read_links`'s."""
    start = (
        source.read(4096).replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe")
        if source.kind == "text"
        else b""
    )
    if source.kind == "text" and weights_files.is_weights_file(
        start.decode("latin-1"), source.path
    ):
        found: Table | Links = _neighbour_file(source, reader, weighted)
    else:
        keys = HEADER_NAMES if source.kind != "layers" else []
        key = reader.graph_id or id_column
        table = reader.table(
            source,
            list(keys) or [key],
            optional=[length or "", column or ""],
            role="graph",
        )
        if table.shapes is None:
            return read_links(table, known, column, length, weighted)
        if weighted:
            raise InputError(
                f"{source.path} is a map, which has no weights.",
                "Give an edge list, a matrix or a GWT file as --graph, or leave out --weighted.",
            )
        found = replace(table, key=key)
    if column or length:
        flag = "--edge-column" if column else "--edge-length"
        raise InputError(f"{flag} names a column of an edge list.", "Give that as --graph.")
    return found


def _neighbour_file(source: Source, reader: Reader, weighted: bool) -> Links:
    links = weights_files.parse(reader.text(source), source.path, weighted)
    if weighted:
        return links
    if unused_warnings(links.pairs, links.weights):
        reader.notes.append(f"{source.path}: weights are not used without --weighted.")
    return replace(links, weights=None)


def graph_alone(links: Links, path: Path) -> Graph:
    weights_files.require_whole(links, path, ", or give the table of areas as DATA")
    return graph_of(links, sorted_ids(links.ids))


def with_area_ids(links: Links, path: Path, areas: Areas, reader: Reader) -> Links:
    """Rename the areas, if the file numbers the table's rows or uses another column's ids."""
    table, rows = areas.tables[-1], areas.in_file_order
    key = reader.graph_id or links.key
    if key is None or any(plain_name(key) == plain_name(one.key) for one in areas.tables):
        return links
    holder = next((one for one in reversed(areas.tables) if one.has(key)), None)
    if holder is not None and (key != ROW_NUMBERS or reader.graph_id):
        pairs = set(zip(holder.ids(key), holder.ids(holder.key), strict=True))
        new = dict(pairs)
        if len(new) == len(pairs) == len(set(new.values())) and new.keys() >= set(links.ids):
            if not reader.graph_id:
                reader.notes.append(
                    f"{path} takes its ids from {key!r}, as its header says, so they were matched "
                    f"through that column. --graph-id {holder.key} overrules the header."
                )
            return replace(links, ids=[new[area] for area in links.ids])
        if reader.graph_id or not set(rows) >= set(links.ids):
            raise InputError(
                f"{path} takes its ids from {key!r}, but in {holder.path} that column does not "
                "give each of them to one area.",
                "Check both, or name another with --graph-id.",
            )
    elif reader.graph_id not in (None, ROW_NUMBERS):
        areas.holder(key)  # its error lists the columns

    positions = links.row_positions(len(rows))
    if positions is None:
        if reader.graph_id == ROW_NUMBERS:
            raise InputError(
                f"--graph-id {ROW_NUMBERS} needs the ids in {path} to number the {len(rows):,} "
                f"areas of {table.path}, but it has {len(links.ids):,}: {examples(links.ids)}.",
                "Leave it out, or name the column that holds those ids.",
            )
        return links
    by_row = replace(links, ids=[rows[position] for position in positions])
    match, one_row_each = set(rows) >= set(links.ids), len(table) == len(rows)
    if reader.graph_id == ROW_NUMBERS or by_row.ids == list(links.ids):
        return by_row
    choice = f"Give --graph-id {ROW_NUMBERS} if they number its rows"
    if key != ROW_NUMBERS:
        cause = f"{path} takes its ids from {key!r}, which {table.path} does not have."
        if not match:
            raise InputError(cause, f"{choice}, or add that column.")
        reader.notes.append(
            InputWarning(f"{cause} They were matched to {table.key!r}.", f"{choice}.")
        )
    elif match == one_row_each:
        as_ids = f", or --graph-id {table.key} if they are its ids" if match else ""
        raise InputError(
            f"{path} names no column of ids, so its numbers may be row numbers in {table.path}, "
            f"where row {positions[0] + 1} is area {by_row.ids[0]!r}.",
            f"{choice}{as_ids}.",
        )
    elif not match:
        reader.notes.append(
            f"{path} names no column of ids, so its numbers were taken as row numbers in "
            f"{table.path}. The rows must be in the order that they had when it was made."
        )
        return by_row
    return links


def fit_to_areas(links: Links, path: Path, areas: Areas) -> Graph:
    """The graph on the areas that --areas lists, or else on those that the graph's file names."""
    named = set(links.ids)
    # A header that counts the table's areas shows that those it never names are islands.
    counted = links.size == len(areas.ids) and named <= set(areas.ids)
    if not counted and areas.listing is None:
        weights_files.require_whole(links, path, ", or list all the areas in --areas")
        remedy = "If an area has no neighbours, list all the areas in a file given as --areas."
        if not named.issuperset(areas.ids):
            if links.row_positions(len(areas.ids)) is not None:
                remedy += f" If the graph numbers the table's rows, give --graph-id {ROW_NUMBERS}."
            require_known(areas.ids, areas.data.path, named, path, remedy, areas.data.key)
        return graph_of(links, areas.ids if len(named) == len(areas.ids) else sorted_ids(named))

    listing = areas.tables[-1].path
    require_known(
        links.ids, path, areas.ids, listing, "--areas must list every area that has an edge."
    )
    if 2 * len(named) < len(areas.ids) and not counted:
        absent = (area for area in areas.ids if area not in named)
        raise InputError(
            f"{path} names only {len(named):,} of the {len(areas.ids):,} areas in {listing}: it "
            f"has {examples(sorted_ids(named))} but not {examples(absent)}. That is too many to "
            "be islands.",
            "Check that the graph is whole and is of these areas.",
        )
    return graph_of(links, areas.ids)
