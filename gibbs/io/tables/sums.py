"""Which items of a list are sums of other items, by arithmetic alone.

A total stands just after its parts or just before them; or the totals stand together, after all
the parts or before them; or one item is the sum of all the rest. Taking out one level of totals
uncovers the next.

Some items equal such sums by chance, so a level is weighed in bits: about −log₂ of the chance of
meeting it in a table that has no totals. An exact sum counts for more if it is large, if it towers
over its parts, and if other columns agree. Each free choice, such as where a run of parts begins,
counts against it.
"""

import re
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

# The bits needed: by all the levels, by the first, which may uncover more, and by each later one.
_CONVINCING, _FIRST_LEVEL, _LATER_LEVEL = 13, 4, 7
_COST_OF_A_TOTAL, _COST_OF_A_STRAY_ITEM, _COST_OF_A_NATURAL_EDGE = 1, 3, 2
_MOST_FOR_AN_END = 3
_FEW_STRAYS, _RECURRING = 3, 4
_FIRST_LOOK, _LARGEST = 1000, 100  # a long list is tried first on these items alone
_MOST_DECIMALS = 6
_BY_ITEM = "amounts", "rows", "marks", "codes", "families"
_ENDS_IN_A_YEAR = re.compile(r"(?<!\d)(19|20)\d\d$")
_ROUNDING = 0.02  # how far a grand total may be from the sum of rounded or withheld parts


@dataclass(frozen=True)
class Items:
    """A table's rows, or its areas, or the groups of one of its columns.

    Attributes:
        amounts: (items, columns), with 0 where a value is missing.
        units: Each column's smallest step, such as 1 for counts.
        rows: How many of the table's rows each item stands for.
        marks: The bits that each item's label gives for its being a total.
        codes: Their labels. A total's may begin its parts', as 01 or 01000 does 01001.
        families: The total that each is a part of, among those found so far, or −1.
    """

    amounts: np.ndarray
    units: np.ndarray
    rows: np.ndarray
    marks: np.ndarray
    codes: np.ndarray
    families: np.ndarray = field(default_factory=lambda: np.empty(0, int))

    def __getitem__(self, chosen: np.ndarray) -> "Items":
        by_item = {name: getattr(self, name) for name in _BY_ITEM}
        return replace(self, **{name: values[chosen] for name, values in by_item.items()})

    @cached_property
    def running(self) -> np.ndarray:
        """(items + 1, columns): the sums of the items before each."""
        return np.vstack([np.zeros(len(self.units)), np.cumsum(self.amounts, axis=0)])

    @cached_property
    def slack(self) -> np.ndarray:
        """Decimals may have been rounded, and whole numbers not."""
        return np.where(self.units < 1, 2.5 * self.units, 0.25)

    def agreement(self, totals: np.ndarray, sums: np.ndarray, key: int) -> np.ndarray:
        """The bits that the other columns add. Columns vary together, so they count half."""
        agree = np.abs(totals - sums) <= self.slack
        agree[..., key] = False
        return 0.5 * np.sum(agree * np.log2(1 + np.abs(totals) / self.grain), axis=-1)

    @cached_property
    def grain(self) -> np.ndarray:
        """How far apart two sums must be to differ."""
        return np.maximum(self.units, 2 * self.slack)


class Level(NamedTuple):
    """The places of some `totals`. The parts of each lie from its `start` up to its `stop`."""

    bits: float
    key: int  # the column that showed it
    totals: np.ndarray
    starts: np.ndarray
    stops: np.ndarray


class Totals(NamedTuple):
    """Marks the totals, and those of them that have a wanted item among their parts."""

    found: np.ndarray
    doubling: np.ndarray
    column: int


def unit_of(values: np.ndarray) -> float:
    """The largest step of which all the values are multiples, such as 1000, 1 or 0.01."""
    sample = np.abs(values[:: max(1, len(values) // 2000)])
    sample = sample[(sample > 0) & (sample < 1e12)]
    for decimals in range(_MOST_DECIMALS + 1):
        scaled = sample * 10**decimals
        if np.allclose(scaled, scaled.round(), 0, 1e-4):
            step = np.gcd.reduce(scaled.round().astype(np.int64)) if decimals == 0 else 1
            return max(step, 1) / 10**decimals
    return 10.0**-_MOST_DECIMALS


def find_totals(
    items: Items, keys: Sequence[int], orders: Sequence[np.ndarray], wanted: np.ndarray
) -> Totals | None:
    """Search by each of the columns `keys`, with the items in each of these `orders`."""
    found, doubling = np.zeros((2, len(wanted)), bool)
    families = np.full(len(wanted), -1)
    items = replace(items, families=families)
    levels: list[Level] = []
    while True:
        best, best_order, least = None, orders[0], _LATER_LEVEL if levels else _FIRST_LEVEL
        for order in orders:
            remaining = order[~found[order]]
            for sequence in remaining, remaining[::-1]:
                for level in _levels(items[sequence], keys, with_half=sequence is remaining):
                    if level.bits >= (best.bits if best else least):
                        best, best_order = level, sequence
        if best is None:
            break
        levels.append(best)
        totals = best_order[best.totals]
        found[totals] = True
        for total, start, stop in zip(totals, best.starts, best.stops, strict=True):
            families[best_order[start:stop]] = total
        wanted_before = np.append(0, np.cumsum((wanted & ~found)[best_order]))
        doubling[totals] = wanted_before[best.stops] > wanted_before[best.starts]
    convincing = sum(level.bits for level in levels) >= _CONVINCING
    return Totals(found, doubling, levels[0].key) if convincing else None


def _levels(items: Items, keys: Sequence[int], with_half: bool) -> Iterator[Level]:
    if len(items.rows) < 2:
        return
    if with_half:
        for key in range(len(items.units)):
            yield from _grand_total(items, key)
    for key in keys:
        if items.amounts[:, key].min() >= 0:
            yield from _after_their_parts(items, key)
            yield from _after_all_the_parts(items, key)


def _grand_total(items: Items, key: int) -> Iterator[Level]:
    """An item anywhere that is the sum of all the others, or very nearly."""
    if items.families[0] >= 0 and not np.ptp(items.families):
        return  # these are the parts of one that is found already
    values, whole = items.amounts[:, key], items.running[-1]
    place = int(np.abs(2 * values - whole[key]).argmin())
    total, error = abs(values[place]), abs(2 * values[place] - whole[key])
    parts = np.abs(np.delete(values, place))
    if not total or error > _ROUNDING * total or np.count_nonzero(parts) < 2:
        return
    bits = np.log2(total / (items.grain[key] + 4 * error)) + 2 * np.log2(total / parts.max())
    bits += items.agreement(items.amounts[place], whole - items.amounts[place], key)
    bits += items.marks[place] - _COST_OF_A_TOTAL
    is_exact = error <= items.slack[key]
    if is_exact and place in (0, len(values) - 1):  # where totals stand, and chance seldom falls
        bits += min(np.log2(len(values) / 2), _MOST_FOR_AN_END)
    # An area may well be about as large as all the rest, so a near miss must convince by itself.
    if is_exact or bits >= _CONVINCING:
        yield Level(bits, key, np.array([place]), np.array([0]), np.array([len(values)]))


class _Runs(NamedTuple):
    """Items that equal the sum of those just before, from `starts`. Zeros are not counted.

    A run is `natural` if something else marks its two ends, so that they were no free choice.
    """

    totals: np.ndarray
    starts: np.ndarray
    bits: np.ndarray
    natural: np.ndarray


def _after_their_parts(items: Items, key: int) -> Iterator[Level]:
    places = np.flatnonzero(items.amounts[:, key])
    values, count = items.amounts[places, key], len(places)
    tried = np.arange(count)
    if count > 2 * _FIRST_LOOK:
        some = np.union1d(tried[:_FIRST_LOOK], np.argpartition(values, -_LARGEST)[-_LARGEST:])
        if _best_chain(_runs(items, key, places, some), count, open_end=True)[0] < _CONVINCING:
            return
    runs = _runs(items, key, places, tried)
    bits, chain = _best_chain(runs, count, open_end=False)
    if not chain:
        return
    totals, starts = runs.totals[chain], runs.starts[chain]
    # The same sum over again, as of 1 + 1 or in made-up data, is no further evidence.
    first = np.unique(np.column_stack([values[totals], totals - starts]), True, axis=0)[1]
    repeats = np.delete(runs.bits[chain] - items.marks[places[totals]], first)
    bits -= np.maximum(repeats, 0).sum()
    yield Level(bits, key, places[totals], places[starts], places[totals])


def _runs(items: Items, key: int, places: np.ndarray, tried: np.ndarray) -> _Runs:
    """`places` are those of the items that are not zero, and `tried` are positions among them."""
    values, slack = items.amounts[places, key], items.slack[key]
    before = items.running[places, key]
    targets = before[tried] - values[tried]
    starts = np.searchsorted(before, targets - slack)
    exact = (starts < tried) & (before[starts] <= targets + slack)
    totals, starts = tried[exact], starts[exact]
    if not len(totals):
        return _Runs(totals, starts, np.empty(0), np.empty(0, bool))

    first = np.append(-1, places)[starts] + 1  # with any zeros before it
    own, sums = items.amounts[places[totals]], items.running[places[totals]] - items.running[first]
    largest = np.maximum.reduceat(values, np.column_stack([starts, totals]).ravel())[::2]
    bits = _surprise(values, totals, items.grain[key]) + 2 * np.log2(values[totals] / largest)
    bits += items.agreement(own, sums, key) - _COST_OF_A_TOTAL
    by_code, by_family = _natural_runs(items, places, totals, starts)
    natural = by_code | by_family | (totals - starts == len(places) - 1)
    bits -= np.where(natural, 0, np.log2(totals - starts))
    bits += items.marks[places[totals]]

    # Equal neighbours are common. One may be a total in a chain of others, but is no evidence.
    alone = (totals - starts == 1) & (items.rows[places[starts]] < 2 * items.rows[places[totals]])
    alike = (np.abs(own - sums) <= items.slack).mean(axis=1) > 0.5
    possible = ~alone | alike | (items.marks[places[totals]] > 0)
    # The parts of a total that is known cannot hold one another, or its sum would not have agreed.
    family = items.families[places[totals]]
    possible &= (family < 0) | (family != items.families[places[totals - 1]])
    bits[alone & ~by_code] = 0
    return _Runs(totals[possible], starts[possible], bits[possible], natural[possible])


def _surprise(values: np.ndarray, totals: np.ndarray, grain: float) -> np.ndarray:
    """The bits in meeting just these values. One that keeps recurring is no surprise, if large."""
    by_size = np.log2(values[totals] / grain)
    ordered = np.sort(values[:: max(1, len(values) // _FIRST_LOOK)])
    first, last = (np.searchsorted(ordered, values[totals], side) for side in ("left", "right"))
    alike = last - first
    by_rarity = np.log2(len(ordered) / np.maximum(alike, 1))
    return np.where(alike >= _RECURRING, np.minimum(by_size, by_rarity), by_size)


def _natural_runs(
    items: Items, places: np.ndarray, totals: np.ndarray, starts: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Those of just the items whose codes begin with the total's; and those of whole families."""
    first, last, before = places[starts], places[totals - 1], places[starts - 1]
    stems = np.strings.rstrip(items.codes[places[totals]].astype("U"), "0")

    def begins(parts: np.ndarray) -> np.ndarray:
        return np.strings.startswith(items.codes[parts].astype("U"), stems)

    by_code = begins(first) & begins(last) & ((starts == 0) | ~begins(before))
    by_code &= (stems != "") & (items.codes[last] != items.codes[places[totals]])
    # 2010 is no parent of 2011, and 2000 none of 2001.
    is_year = [bool(_ENDS_IN_A_YEAR.search(str(code))) for code in items.codes[places[totals]]]
    by_code &= ~(np.array(is_year, bool) & (totals - starts == 1))
    families = items.families
    opens_one = (families[first] >= 0) & ((starts == 0) | (families[first] != families[before]))
    return by_code, opens_one & (families[last] >= 0) & (families[places[totals]] < 0)


def _best_chain(runs: _Runs, count: int, *, open_end: bool) -> tuple[float, list[int]]:
    """The runs that best explain the list without overlapping, and their bits.

    True subtotals follow one another from the list's start to its end, so a gap has a cost.
    """
    jump = np.log2(count + 1) + 4

    def gap_cost(items: int, run: int) -> float:
        most = _COST_OF_A_NATURAL_EDGE if run >= 0 and runs.natural[run] else jump
        return min(most, _COST_OF_A_STRAY_ITEM * items)

    # By the place just after a chain's last total: its bits, its last run, and the place before.
    chains: dict[int, tuple[float, int, int]] = {0: (0.0, -1, 0)}
    ends, best_so_far = [0], [0]
    for run, (total, start, bits, _) in enumerate(zip(*map(np.ndarray.tolist, runs), strict=True)):
        nearby = [end for end in range(start - _FEW_STRAYS, start + 1) if end in chains]
        options = [*nearby, best_so_far[bisect_right(ends, start) - 1]]
        score, previous = max((chains[end][0] - gap_cost(start - end, run), end) for end in options)
        chains[total + 1] = score + bits, run, previous
        ends.append(total + 1)
        best_so_far.append(max(best_so_far[-1], total + 1, key=lambda end: chains[end][0]))
    score, end = max(
        (bits - (0 if open_end else gap_cost(count - end, run)), end)
        for end, (bits, run, _) in chains.items()
    )
    chain = []
    while end:
        _, run, end = chains[end]
        chain.append(run)
    return score, chain[::-1]


def _after_all_the_parts(items: Items, key: int) -> Iterator[Level]:
    """A block of totals, which together equal all the items before them."""
    places = np.flatnonzero(items.amounts[:, key])
    count, slack = len(places), items.slack[key]
    before = np.append(items.running[places, key], items.running[-1, key])
    starts = np.arange(2, np.searchsorted(before, before[-1] / 2 + slack, "right"))
    # There are at least three parts to every two totals.
    starts = starts[
        before[np.minimum(starts + 2 * starts // 3, count)] >= 2 * before[starts] - slack
    ]
    stops = np.searchsorted(before, 2 * before[starts] - slack)
    exact = (before[stops] <= 2 * before[starts] + slack) & (stops - starts > 1)
    for start, stop in zip(starts[exact][-20:], stops[exact][-20:], strict=True):
        block, first = places[start:stop], places[start]
        totals = items.amounts[block]
        bits = np.log2(totals[0, key] / items.grain[key]) + items.marks[block].sum() - 2
        bits += items.agreement(totals.sum(axis=0), items.running[first], key)
        bits -= np.log2(count) if stop < count else 0
        # If they are in their parts' order, each total ends where one of the parts does.
        partial = np.cumsum(totals[:-1, key])
        meets = before[np.searchsorted(before, partial - slack)] <= partial + slack
        if meets.mean() >= 0.9:
            usual_part = np.median(items.amounts[places[:start], key])
            bits += meets.sum() * max(np.log2(usual_part / items.grain[key]) - 1, 0)
        block = np.arange(first, block[-1] + 1)  # with the totals that are zero
        yield Level(bits, key, block, np.zeros_like(block), np.full_like(block, first))
