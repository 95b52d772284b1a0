"""Why an area has several rows for one time: a column that nobody asked for may tell them apart.

Such rows are added up, or pooled as repeats. That is right for ages or kinds of offence, and wrong
for a count and its percentage.
"""

import re
import shlex
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from gibbs.data.time.spellings import readings_of
from gibbs.data.time.words import folded, unit_named
from gibbs.errors import InputError, InputWarning, examples
from gibbs.io.tables.names import regroup
from gibbs.io.tables.table import Table

_SAMPLE = 5000  # rows
_MOST_GROUPS = 500
_NAMES_A_MEASURE = re.compile(
    r"(obs )?(units?|uom|measures?|indicators?|statistics?|variables?|metrics?|einheit|merkmal"
    r"|unite|mesure|indicateur|unidade?|medida|indicador|unita|eenheid|単位|表章項目)"
    r"( (of|de) \w+| name| code| label| type)?|(value|data) ?type"
)
_NOT_A_COUNT = re.compile(
    r"%|‰|率|割合|\b(percent\w*|pct|rates?|ratio|proportion|per (capita|\d+)|prozent|anteil|taux"
    r"|pourcent\w*|tasa|taxa|porcent\w*|population|denominator|margin of error|standard error"
    r"|confidence (interval|limit|level|bound)s?)\b"
    r"|(\b(je|pro|pour|por|cada|na) |/ ?)10{0,2}[ .,]?000\b"
)
_PART_OF_ANOTHER = re.compile(
    r"\W*((of which|thereof|darunter|davon|dont|di cui|waarvan|varav|heraf|w tym)\b|うち|其中)"
)


class Keys(NamedTuple):
    """The columns by which the command itself tells an area's rows apart."""

    time: Sequence[str]
    others: Sequence[str]


def explain_repeats(
    table: Table, keys: Keys, used: Sequence[str], measure: str, *, added: bool
) -> None:
    """Rows that agree in the `keys` are `added` up, or else pooled. `measure` is what they hold.

    The `used` columns have a part to play already.
    """
    rows, records = _sample(table, [*keys.time, *keys.others])
    if records.max() + 1 == len(rows):
        return
    groupings = _groupings(table, [*keys.time, *keys.others, *used], rows, records)
    telling = _telling(groupings, records)

    # A column that follows from the pooled ones, as a unit does from its measure, is pooled too.
    pooled = [labels.codes for name, labels in groupings.items() if table.is_pooled(name)]
    settled = _combined([records, *pooled])
    unsettled = {
        name: labels
        for name, labels in groupings.items()
        if _combined([settled, labels.codes]).max() > settled.max()
    }
    if not unsettled:
        return
    columns = [values[rows] for _, values in table.numeric_columns([table.position(measure)])]
    values = columns[0] if columns else np.zeros(len(rows))
    signs = {
        name: _signs_of_measures(name, labels, values, bool(telling), added)
        for name, labels in unsettled.items()
    }

    merged, worst = "added up" if added else "pooled as repeats", max(signs, key=signs.__getitem__)
    if signs[worst]:
        differing = _differing(table, {worst: groupings[worst]})
        cause = f"{differing}, so they seem to be different measures."
        remedy = (
            f"Choose one, as by {_where(worst, groupings[worst])}; or give --pool "
            f"{shlex.quote(worst)} if they are to be {merged}."
        )
        if signs[worst] > 1:
            raise InputError(cause, remedy)
        table.notes.append(InputWarning(f"{cause} They were {merged}.", remedy))
        return

    if added and (doubling := _counted_twice(table, unsettled)):
        table.notes.append(doubling)
        return

    named = {name: unsettled[name] for name in telling if name in unsettled}
    if not named:
        return
    times = [name for name, labels in named.items() if _counts_time(name, labels)]
    first = (times or list(named))[0]
    cause = f"{_differing(table, named)}, and were {merged}."
    remedy = f"If that is not meant, choose some, as by {_where(first, named[first])}"
    if times:
        remedy += f"; or give --time {shlex.quote(','.join([first, *keys.time]))}"
    # Plain years beside --time have a check of their own, where the time is read.
    plain_years = named[first].categories.str.fullmatch(r"\d{4}").all()
    dated = any(table.has(name) and _are_times(table.text(name)) for name in keys.time)
    months_into_years = added and dated and not _are_times(named[first])
    if times and keys.time and not (plain_years or months_into_years):
        table.notes.append(
            InputWarning(cause, f"{remedy}. If it is, give --pool {shlex.quote(first)}.")
        )
    else:
        table.notes.append(f"{cause} {remedy}.")


def _sample(table: Table, keys: Sequence[str]) -> tuple[np.ndarray, np.ndarray]:
    """The rows of the first areas, and each one's record: a number for its area and its `keys`."""
    ids = table.text(table.key).codes
    n_areas = max(2, _SAMPLE * (int(ids.max()) + 1) // len(table))
    rows = np.flatnonzero(ids < n_areas)
    names = [name for name in regroup(keys, table.names) if table.has(name)]
    return rows, _combined([ids[rows], *(table.codes(name)[rows] for name in names)])


def _groupings(
    table: Table, used: Sequence[str], rows: np.ndarray, records: np.ndarray
) -> dict[str, pd.Categorical]:
    """The unused columns that divide the records of these rows into groups."""
    names = [table.key, *regroup(used, table.names)]
    taken = {table.position(name) for name in names if table.has(name)}
    found = {}
    for position in table.cells.columns:
        unused = position not in taken and table.names[position]
        if unused and table.has_few_values(position, _MOST_GROUPS):
            labels = table.text(position)[rows].remove_unused_categories()
            if _is_a_grouping(labels, records):
                found[table.names[position]] = labels
    return found


def _combined(codes: Sequence[np.ndarray]) -> np.ndarray:
    """A number from 0 for each distinct combination."""
    combined = np.zeros(len(codes[0]), np.int64)
    for own in codes:
        combined = pd.factorize(combined * (int(own.max()) + 1) + own)[0]
    return combined


def _is_a_grouping(labels: pd.Categorical, records: np.ndarray) -> bool:
    """Whether it varies within records, and is not just another column of amounts."""
    n_records, n_groups = records.max() + 1, len(labels.categories)
    n_pairs = _combined([records, labels.codes]).max() + 1
    if n_pairs == n_records or (n_groups == len(labels) and n_records > 1):
        return False
    numbers = pd.to_numeric(labels.categories.str.replace(",", "."), errors="coerce")
    if numbers.isna().mean() > 0.5 or _are_times(labels):
        return True
    repeated = np.bincount(records) > 1
    # Codes for groups come back in each record, once.
    return bool((n_pairs - np.sum(~repeated)) >= 0.75 * n_groups * repeated.sum())


def _telling(varying: dict[str, pd.Categorical], records: np.ndarray) -> list[str]:
    """The fewest of these columns that tell the rows apart, or none if all of them do not."""
    chosen: list[str] = []
    allowed_repeats = 0.1 * (len(records) - records.max() - 1)
    while len(records) - records.max() - 1 > allowed_repeats:
        split = {name: _combined([records, labels.codes]) for name, labels in varying.items()}
        best = max(split, key=lambda name: split[name].max(), default=None)
        if best is None or split[best].max() == records.max():
            return []
        chosen.append(best)
        records = split[best]
    return chosen


def _signs_of_measures(
    name: str, labels: pd.Categorical, values: np.ndarray, tells_apart: bool, added: bool
) -> int:
    """How many signs there are that its groups measure different things."""
    if _counts_time(name, labels):
        return 0
    heading = " ".join(re.split(r"[\W_]+", folded(name))).strip()
    named = tells_apart and bool(_NAMES_A_MEASURE.fullmatch(heading))
    worded = any(
        _NOT_A_COUNT.search(folded(label).replace("_", " ")) for label in labels.categories
    )
    groups = pd.Series(values)[np.abs(values) > 0].groupby(labels.codes[np.abs(values) > 0])
    groups_seen = groups.size() >= 3
    fractional = groups.apply(lambda group: np.mean(group % 1 > 0))[groups_seen]
    whole_and_not = tells_apart and fractional.min() == 0 and fractional.max() > 0.5
    # Counts by age or by offence may differ as widely, but repeats of one value do not.
    far_apart = groups.min()[groups_seen].max() > 5 * groups.max()[groups_seen].abs().min()
    return named + worded + bool(whole_and_not or (tells_apart and far_apart and not added))


def _counted_twice(table: Table, groupings: dict[str, pd.Categorical]) -> InputWarning | None:
    """A row "of which" is only a part of another, so no sum gives it away."""
    for name, labels in groupings.items():
        found = [_PART_OF_ANOTHER.match(label.lower()) for label in labels.categories]
        parts = [label for label, part in zip(labels.categories, found, strict=True) if part]
        if 0 < len(parts) < len(found):
            starts = dict.fromkeys(f"{part[0]}*" for part in found if part)
            others = shlex.quote(f"{name}!={','.join(starts)}")
            return InputWarning(
                f"{table.path}: {name!r} has {examples(parts, 3)}, which other rows seem to "
                "include. All were added up.",
                f"Give --where {others}; or --pool {shlex.quote(name)} if no case counts twice.",
            )
    return None


def _counts_time(name: str, labels: pd.Categorical) -> bool:
    """By its labels, or by a heading that is just a word such as month, unlike day_of_week."""
    return _are_times(labels) or (name.isalpha() and unit_named(name) in ("year", "month"))


def _are_times(labels: pd.Categorical) -> bool:
    texts = labels.categories[:20]
    return all(re.search(r"(19|20)\d\d", text) and readings_of(text) for text in texts)


def _differing(table: Table, columns: dict[str, pd.Categorical]) -> str:
    named = (f"{name!r} ({examples(labels.categories, 3)})" for name, labels in columns.items())
    return f"{table.path}: rows of one area differ in {' and '.join(named)}"


def _where(name: str, labels: pd.Categorical) -> str:
    return f"--where {shlex.quote(f'{name}={labels.categories[0]}')}"
