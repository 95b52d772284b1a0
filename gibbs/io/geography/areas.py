"""What DATA and --areas say about the areas: which there are, their columns and their shapes."""

import re
import shlex
from collections.abc import Callable, Collection, Iterable, Sequence
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd

from gibbs.data.ids import positions_of, spelling_difference
from gibbs.errors import InputError, examples, joined
from gibbs.io.tables.names import plain_name, regroup
from gibbs.io.tables.reader import Reader
from gibbs.io.tables.selection import Condition, ids_by_pattern, pattern_that_fits, satisfying
from gibbs.io.tables.table import Table, no_such_column
from gibbs.io.tables.totals import totals_to_drop
from gibbs.limits import require_within

_ZEROS = str.maketrans("123456789", "0" * 9)


def sorted_ids(ids: Iterable[str]) -> list[str]:
    """The distinct ids with `2` before `10`: one order, whatever the order of the files' rows."""
    require_within(len(ordered := sorted(dict.fromkeys(ids))), "areas", "The map")
    patterns = set("\0".join(ordered).translate(_ZEROS).split("\0"))
    if len(patterns) > 1 and set("".join(patterns)) == {"0"}:
        ordered.sort(key=lambda area: area.zfill(30))
    elif len(patterns) > 1:
        ordered.sort(key=lambda area: re.sub(r"[0-9]+", lambda digits: digits[0].zfill(30), area))
    return ordered


def require_known(
    ids: Iterable[str],
    source: Path,
    known: Iterable[str],
    listing: Path,
    remedy: str = "",
    column: str | None = None,
) -> None:
    """Refuse ids of the file `source` that the file `listing` lacks, showing both sides.

    If the source is DATA, to which the flags for reading apply, `column` holds its ids.
    """
    ids, known = list(ids), set(known)
    try:
        if not known.issuperset(ids):
            positions_of(ids, sorted_ids(known), what=str(source))
    except InputError as error:
        unknown, remedies = sorted_ids(set(ids) - known), [error.remedy, *filter(None, [remedy])]
        pattern = pattern_that_fits(set(ids), known) if column else None
        if pattern:
            remedies = [f"The ids hold their codes, so give --id-pattern '{pattern}'."]
        elif column and len(unknown) <= 3:
            condition = shlex.quote(f"{column}!={','.join(unknown)}")
            remedies.append(f"To leave those rows out, give --where {condition}.")
        cause = f"The graph's ids come from {listing}. " + error.cause
        raise InputError(cause, joined(" ", remedies)) from None


def shapes_by_id(table: Table) -> pd.Series:
    """One shape for each id that has one. A long table may repeat it, but not change it."""
    assert table.shapes is not None
    found: dict[str, object] = {}
    for row, (area, shape) in enumerate(zip(table.ids(table.key), table.shapes, strict=True)):
        if shape is not None and found.setdefault(area, shape) != shape:
            raise InputError(
                f"{table.place(row)}, gives id {area!r} a second, different "
                f"{'polygon' if table.has_polygons else 'point'}.",
                "Merge each area's parts into one feature, or choose another --id.",
            )
    return pd.Series(found, dtype=object).loc[sorted_ids(found)]


def require_key(table: Table, flag: str, ids: Iterable[str] = ()) -> None:
    """Say which flag names this file's own column of ids, and which column holds these `ids`."""
    if not table.has(table.key):
        wanted = set(ids)
        holding = (n for k, n in enumerate(table.names) if wanted and wanted <= set(table.text(k)))
        raise no_such_column(
            table.key,
            [table],
            f"Name this file's column of ids with {flag} {next(holding, 'COL')}.",
        )


def read_areas(
    reader: Reader,
    data: Path,
    listing: Path | None,
    id_column: str,
    own: Sequence[str] = (),
    shared: Sequence[str] = (),
    *,
    optional: Sequence[str] = (),
    measured: Sequence[str] = (),
    keys: Sequence[str] = (),
    drop_outside: bool | None = None,
    locate: Callable[[Table, Table | None], Table] | None = None,
) -> "Areas":
    """DATA must have the `own` columns, and the `shared` ones may be in either file.

    The `optional` ones are read from DATA if it has them.
    Totals are looked for in the `measured` columns. `keys` mark DATA's header, if the ids do not.
    `locate` gives DATA its column of ids, if it has none. `drop_outside` is None for a command that
    has no such flag.
    """
    shared = [*shared, *filter(None, [reader.name])]
    table = reader.table(data, [id_column, *keys], own, [*shared, *optional])
    listed = None
    if listing is not None:
        lacking = [name for name in regroup(shared, table.names) if not table.has(name)]
        listed = reader.table(listing, [reader.areas_id or id_column], lacking, shared, "areas")
        require_key(
            listed, "--areas-id", table.text(id_column).categories if table.has(id_column) else ()
        )
    for name in regroup(reader.pool, table.names):
        table.position(name)  # to refuse a mistyped one
    table, listed = _chosen_rows(require_rows(table), listed, reader)
    if listed is not None:
        amounts = regroup([name for name in lacking if name != reader.name], listed.names)
        table, listed = _without_listed_totals(table, require_rows(listed), amounts, reader.totals)
    table = locate(table, listed) if locate else table
    table = _chosen_areas(table, listed, regroup(measured, table.names), reader, bool(drop_outside))
    remedy = ""
    if drop_outside is False:  # None means that the command cannot drop rows
        remedy = "If those rows are outside the study, give --drop-outside."
    return Areas(_inside(table, listed) if drop_outside else table, listed, remedy)


def _chosen_rows(data: Table, listing: Table | None, reader: Reader) -> tuple[Table, Table | None]:
    """After each --where but those on DATA's ids.

    One applies to --areas if only that has its column, or if it too has several rows for an area.
    """
    conditions = [one for one in reader.conditions if not _is_of_ids(one, data)]
    of_listing = []
    if listing is not None and conditions:
        ids = listing.text(listing.key)
        repeats = len(ids.categories) < len(ids)
        of_listing = [
            one
            for one in conditions
            if listing.has(one.column) and (repeats or not data.has(one.column))
        ]
    of_data = [one for one in conditions if data.has(one.column) or one not in of_listing]
    rows = satisfying(data, of_data)
    if listing is not None and of_listing:
        chosen = satisfying(listing, of_listing)
        if len(of_data) < len(conditions):
            rows &= ~data.text(data.key).isin(set(ids[~chosen]) - set(ids[chosen]))
        listing = listing.only(chosen, "by --where")
    return data.only(rows, "by --where"), listing


def _without_listed_totals(
    data: Table, listing: Table, amounts: Sequence[str], choice: str | None
) -> tuple[Table, Table]:
    """The totals in --areas leave DATA too, since people may show totals that cases do not."""
    totals = totals_to_drop(listing, amounts, choice)
    if totals.any() and data.has(data.key):
        ids = listing.text(listing.key)
        rows = data.text(data.key).isin(set(ids[totals]) - set(ids[~totals]))
        data = data if rows.all() else data.only(~rows, "totals")
    return data, listing.only(~totals, "totals")


def _chosen_areas(
    data: Table, listing: Table | None, measured: Sequence[str], reader: Reader, drop_outside: bool
) -> Table:
    """After --totals, each --where on the ids, and --id-pattern.

    Areas that are to be left out stay while totals are sought, since they are among the parts.
    """
    known = () if listing is None else listing.area_ids(listing.key).categories
    pattern = reader.id_pattern or usual_pattern(data, known)
    chosen = wanted = satisfying(data, [one for one in reader.conditions if _is_of_ids(one, data)])
    if drop_outside and listing is not None:
        wanted = chosen & with_codes(data, pattern).area_ids(data.key, blanks=True).isin(known)
    totals = totals_to_drop(data, measured, reader.totals, wanted)
    return with_codes(data.only(~totals, "totals").only(chosen[~totals], "by --where"), pattern)


def _is_of_ids(condition: Condition, table: Table) -> bool:
    return plain_name(condition.column) == plain_name(table.key)


def usual_pattern(table: Table, known: Collection[str]) -> str | None:
    """What --id-pattern would be, if no id is `known` but the codes within them are."""
    labels = table.text(table.key).categories
    if not len(known) or labels[0] in known:
        return None
    pattern = pattern_that_fits(labels, known)
    if pattern:
        table.notes.append(
            f"{table.path}: the codes within ids such as {labels[0]!r} were used, as by "
            f"--id-pattern '{pattern}'."
        )
    return pattern


def with_codes(table: Table, pattern: str | None) -> Table:
    return table.with_column(table.key, ids_by_pattern(table, pattern)) if pattern else table


def require_rows(table: Table) -> Table:
    if not len(table):
        raise InputError(f"{table.path} has no rows below its header.", "Check the file.")
    return table


def _inside(data: Table, listing: Table | None) -> Table:
    """Without the rows that have no id, or one that --areas does not list."""
    ids = data.area_ids(data.key, blanks=True)
    named = set(ids.categories) - {""}
    listed = named if listing is None else set(listing.area_ids(listing.key).categories)
    unknown, outside = sorted_ids(named - listed), ~ids.isin(listed)
    # An id that is only spelt another way is not outside the map. The usual error explains it.
    if outside.all() or spelling_difference(unknown, list(listed - named), ""):
        return data.only(np.asarray(ids != ""), "with no id") if named else data
    if outside.any():
        which = (
            f", or one that {listing.path} does not list: {examples(unknown)}"
            if listing and unknown
            else ""
        )
        data.notes.append(
            f"{outside.sum():,} of {len(data):,} rows have no area id{which}, the first at "
            f"{data.place(int(outside.argmax()))}. They were left out."
        )
    return data.only(~outside, "outside the areas")


class Areas:
    """The data table, joined by id to the optional table that lists the areas.

    `ids` are sorted, and `of_row` is the position among them of each row of DATA. `remedy` is one
    more for a row whose area is unknown.
    """

    def __init__(self, data: Table, listing: Table | None, remedy: str = "") -> None:
        self.data, self.listing = data, listing
        self.tables = [data] if listing is None else [data, listing]
        rows = data.area_ids(data.key, blanks=True)
        if "" in rows.categories:
            raise InputError(
                f"{data.place(int(np.argmax(rows == '')))}, has no id in column {data.key!r}.",
                f"Fill it in or delete the row. {remedy}".strip(),
            )
        self.in_file_order = rows.categories.tolist()
        if listing is not None:
            listed = pd.Index(listing.ids(listing.key), dtype=object)
            if listed.has_duplicates:
                row = int(listed.duplicated().argmax())
                raise InputError(
                    f"{listing.place(row)}, repeats id {listed[row]!r}.",
                    "Give --areas one row an area.",
                )
            self.in_file_order = list(listed)
            require_known(rows.categories, data.path, listed, listing.path, remedy, data.key)
        self.ids = sorted_ids(self.in_file_order)
        self.of_row = self._index.get_indexer(rows.categories).astype(np.int32)[rows.codes]

    @cached_property
    def _index(self) -> pd.Index:
        return pd.Index(self.ids, dtype=object)

    def regroup(self, parts: Sequence[str]) -> list[str]:
        """The columns that a flag lists. A name may itself hold a comma."""
        return regroup(parts, [name for table in self.tables for name in table.names])

    def distinct(self, parts: Sequence[str], flag: str) -> list[str]:
        """The same, for columns that must each be there, and be named once."""
        names = self.regroup(parts)
        found = {(id(self.holder(name)), self.holder(name).position(name)) for name in names}
        if len(found) < len(names):
            raise InputError(f"{flag} names a column twice.", "Name it once.")
        return names

    def holder(self, column: str) -> Table:
        """The table to take a column from: DATA if it has it."""
        for table in self.tables:
            if table.has(column):
                return table
        raise no_such_column(column, self.tables)

    def by_row(self, column: str) -> np.ndarray:
        """A numeric column's value for each row of DATA."""
        if self.holder(column) is self.data:
            return self.data.measurements(column)
        return self.by_area(column).to_numpy()[self.of_row]

    def by_area(self, column: str, *, coordinate: bool = False) -> pd.Series:
        """A numeric column's one value for each area, NaN where no row gives it."""
        table = self.holder(column)
        values = (
            table.numbers(column, numeric_codes=False) if coordinate else table.measurements(column)
        )
        area = self.of_row if table is self.data else self._index.get_indexer(table.ids(table.key))
        given, first = np.flatnonzero(~np.isnan(values))[::-1], np.full(len(self.ids), np.nan)
        first[area[given]] = values[given]
        if len(differs := given[values[given] != first[area[given]]]):
            row = int(differs[-1])
            raise InputError(
                f"{table.place(row)}, gives id {self.ids[area[row]]!r} a second, different value "
                f"of {column!r}.",
                "Give each area one value of it, or choose another --id.",
            )
        return pd.Series(first, self.ids, name=column)

    def names(self, column: str) -> dict[str, str]:
        """Each area's one name, where a row gives it."""
        table = self.holder(column)
        pairs = pd.DataFrame({"id": table.ids(table.key), "name": table.text(column)})
        pairs = pairs[pairs["name"] != ""].drop_duplicates()
        if len(again := pairs.index[pairs["id"].duplicated()]):
            raise InputError(
                f"{table.place(again[0])}, gives id {pairs['id'][again[0]]!r} a second, different "
                f"{column!r}.",
                "Give each area one name, or choose another --name.",
            )
        return dict(zip(pairs["id"], pairs["name"], strict=True))

    def columns(self, names: Sequence[str], *, coordinates: bool = False) -> pd.DataFrame:
        return pd.concat([self.by_area(name, coordinate=coordinates) for name in names], axis=1)
