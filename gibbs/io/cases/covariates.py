"""The covariates of each row of a table, as numbers, dates or categories."""

import re
import shlex
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd

from gibbs.data.checks import wrong_value
from gibbs.data.time.labels import read_times
from gibbs.data.time.periods import TimeOptions
from gibbs.data.time.rows import plain_labels
from gibbs.data.time.spellings import readings_of
from gibbs.errors import InputError, InputWarning, examples
from gibbs.io.geography.areas import Areas
from gibbs.io.tables.names import plain_name, regroup
from gibbs.io.tables.number_column import NotANumber
from gibbs.io.tables.numbers import MISSING, UNIT_SIGNS
from gibbs.io.tables.table import Table

TYPES = "number", "date", "category", "text"
_NUMBER = rf"[-+−]?[{UNIT_SIGNS}]?[\d.,' \u00a0\u202f]*\d[.,]?([eE][-+]?\d+)?\s?[{UNIT_SIGNS}]?"
_PADDED = r"0\d+"
# None is more often a kind, as of garage or of schooling, than a missing one.
_MISSING_CATEGORY = MISSING - {"none"}
_SAMPLE = 200  # distinct cells


@dataclass(frozen=True)
class CovariateOptions:
    """The flags of the same names."""

    row_covariates: Sequence[str] = ()
    categories: Sequence[str] = ()
    type: Sequence[str] = ()
    drop_incomplete: bool = False

    def stated_types(self, names: Sequence[str]) -> dict[str, str]:
        """For those of the covariates' `names` that --type or --categories lists."""
        stated = [("--categories", name, "category") for name in regroup(self.categories, names)]
        for text in self.type:
            for pair in re.findall(rf".+?=\s*(?:{'|'.join(TYPES)})\s*(?=,|$)|.+", text):
                name, _, kind = pair.lstrip(",").rpartition("=")
                if kind.strip() not in TYPES or not name:
                    raise wrong_value("--type", text, f"COL=TYPE, with one of {', '.join(TYPES)}")
                stated.append(("--type", name, kind.strip()))
        known = {plain_name(name): name for name in names}
        for flag, name, _ in stated:
            if plain_name(name) not in known:
                raise InputError(f"{flag} names {name!r}.", "Name it in --row-covariates too.")
        return {known[plain_name(name)]: kind for _, name, kind in stated}


def read_row_covariates(
    areas: Areas, options: CovariateOptions, times: TimeOptions, taken: Sequence[str]
) -> pd.DataFrame:
    """A row for each row of DATA, with gaps where they are missing. `taken` hold the outcome."""
    names, data = areas.distinct(options.row_covariates, "--row-covariates"), areas.data
    types = options.stated_types(names)
    found = pd.DataFrame(index=range(len(data)))
    for name in names:
        table = areas.holder(name)
        if table is data and data.position(name) in map(data.position, [data.key, *taken]):
            raise InputError(
                f"--row-covariates names {name!r}, which is --id or --value or --cases.",
                "Leave it out.",
            )
        try:
            values = read_covariate(table, name, types.get(name), times)
        except NotANumber as error:
            otherwise = f"If the column holds categories, give {_stating(name, 'category')}."
            raise InputError(error.cause, f"{error.remedy} {otherwise}") from None
        if table is not data:
            values = values[pd.Index(table.ids(table.key)).get_indexer(areas.ids)][areas.of_row]
        found[name] = values
    return found


def read_covariate(table: Table, column: str, kind: str | None, times: TimeOptions) -> np.ndarray:
    """Floats, dates or text, with gaps where they are missing. With no `kind`, the cells decide."""
    kind = kind or _likely_type(table, column)
    if kind == "number":
        return table.measurements(column)
    if kind == "date":
        return _dates(table, column, times)
    labels = table.categories(column, missing=() if kind == "text" else _MISSING_CATEGORY)
    return np.asarray(labels.remove_categories(labels.categories.intersection([""])), object)


def incomplete_rows(
    table: Table, covariates: pd.DataFrame, needed: np.ndarray, *, drop: bool
) -> np.ndarray:
    """Those of the `needed` rows that lack a covariate. They are an error, unless to be dropped."""
    incomplete = np.zeros(len(table), bool)
    for name, column in covariates.items():
        lacking = column.isna().to_numpy() & needed
        if not lacking.any():
            continue
        row = int(lacking.argmax())
        cell = table.text(str(name))[row] if table.has(str(name)) else ""
        report = (
            f"{table.place(row)}, has no value of the row covariate {name!r}"
            f"{f', since {cell!r} marks a missing one' if cell else ''} ({lacking.sum():,} such "
            "row(s) in all)."
        )
        if not drop:
            as_text = f" If {cell!r} is a category, give {_stating(str(name), 'text')}."
            raise InputError(
                report,
                "Give --drop-incomplete to leave such rows out."
                + (as_text if cell and column.dtype.kind == "O" else ""),
            )
        table.notes.append(f"{report} They were left out.")
        incomplete |= lacking
    if incomplete.any() and not (needed & ~incomplete).any():
        raise InputError(
            f"No row of {table.path} has all of {examples(covariates.columns)}.",
            "Leave out the covariate that most rows lack.",
        )
    return incomplete


def _stating(column: str, kind: str) -> str:
    return f"--type {shlex.quote(f'{column}={kind}')}"


def _likely_type(table: Table, column: str) -> str:
    labels = table.labels(column)
    texts = pd.Series(labels.categories, dtype=object)
    rows = np.bincount(labels.codes, minlength=len(texts)) * (texts != "").to_numpy()
    sample = texts[rows > 0][:_SAMPLE]
    heading = f"{table.path}, column {column!r},"
    if 2 * sum(map(_is_a_day, sample)) > len(sample):
        table.notes.append(
            f"{heading} holds dates, so its effect is for one day. If they are codes or numbers, "
            f"give {_stating(column, 'category')} or {_stating(column, 'number')}."
        )
        return "date"
    if 2 * rows[texts.str.fullmatch(_NUMBER).to_numpy(bool)].sum() < rows.sum():
        _check_categories(table, column, sample)
        return "category"
    padded = texts[texts.str.fullmatch(_PADDED).to_numpy(bool)]
    if len(padded) and sample.str.isdecimal().all():
        table.notes.append(
            f"{heading} holds codes such as {padded.iloc[0]!r}, which were taken as categories. "
            f"If they are amounts, give {_stating(column, 'number')}."
        )
        return "category"
    return "number"


def _is_a_day(text: str) -> bool:
    """With its year in full, since 1.2.10 may as well be a code, and 10001231 a price."""
    if not re.search(r"^(19|20)\d\d|(19|20)\d\d($|[ :T])", text):
        return False
    return any(span.calendar.name == "day" for span in readings_of(text).values())


def _check_categories(table: Table, column: str, sample: pd.Series) -> None:
    """Amounts that carry a unit, such as 85 m2, would each become a category."""
    units = sample.str.replace(r"\d[\d.,]*", "0", regex=True)
    one_unit = units.nunique() == 1 and re.fullmatch(r"0 ?\S{1,4}", units.iloc[0])
    if one_unit and len(sample) > 20:
        table.notes.append(
            InputWarning(
                f"{table.path}, column {column!r}, holds {examples(sample, 3)}, and each was "
                "taken as a category.",
                "If they are amounts, remove the unit. If not, give "
                f"{_stating(column, 'category')}.",
            )
        )


def _dates(table: Table, column: str, times: TimeOptions) -> np.ndarray:
    labels = table.labels(column)
    known = np.flatnonzero(labels.categories != "")

    def place(label: int) -> str:
        return f"{table.place(int(np.argmax(labels.codes == known[label])))}, column {column!r}"

    days: Any = np.full(len(labels.categories), "NaT", "M8[s]")
    if len(known):
        zone = TimeOptions(time_zone=times.time_zone)
        texts = plain_labels(labels.categories[known].tolist(), zone, place, table.notes)
        found = read_times(texts, place, order=times.date_order, dated=True, heading=column)
        days[known] = (found.days.sum(axis=0) // 2).view("M8[D]")
    return days[labels.codes]


def describe_covariates(*tables: pd.DataFrame | None) -> dict[str, str]:
    """Each one's type, and its range or its categories."""
    described = {}
    for name, column in chain(*(table.items() for table in tables if table is not None)):
        if column.dtype.kind == "M":
            text = f"dates, from {column.min():%Y-%m-%d} to {column.max():%Y-%m-%d}"
        elif column.dtype.kind == "f":
            text = f"numbers, from {column.min():,.6g} to {column.max():,.6g}"
        else:
            kinds = sorted(column.dropna().unique())
            text = (
                f"{len(kinds):,} categor{'y' if len(kinds) == 1 else 'ies'}: {examples(kinds, 4)}"
            )
        described[str(name)] = text
    return described
