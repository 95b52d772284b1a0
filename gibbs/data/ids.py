"""Ids are text. This module makes them so, and matches a table's ids with a graph's."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from gibbs.errors import InputError, InputWarning, examples, worded
from gibbs.limits import require_within


def as_ids(values: Iterable[Any]) -> tuple[str, ...]:
    """Each value as text: `"01001"` is unchanged, and both 3 and 3.0 become `"3"`.

    Missing and blank values are refused, as are floats that are fractional or may be rounded.
    """
    codes, distinct = encode(values, "the ids")
    return tuple(distinct[codes].tolist())


def node_ids(values: Iterable[Any] | None, n_nodes: int | None = None) -> tuple[str, ...]:
    """Distinct ids, one for each node. Without values, the positions `"0"`, `"1"`, ..."""
    require_within(n_nodes or 0, "areas", "The map")
    if values is None:
        return tuple(map(str, range(n_nodes or 0)))
    ids = as_ids(values)
    if n_nodes is not None and len(ids) != n_nodes:
        raise InputError(
            f"There are {len(ids):,} ids for {n_nodes:,} areas.", "Give one id for each area."
        )
    if len(set(ids)) < len(ids):
        index = pd.Index(ids, dtype=object)
        raise InputError(
            "Each area needs its own id, but some repeat: "
            f"{examples(index[index.duplicated()].unique())}.",
            "Keep one row for each area.",
        )
    return ids


def positions_of(
    ids: Iterable[Any], graph_ids: Sequence[str], *, what: str = "the data"
) -> np.ndarray:
    """The position in `graph_ids` of each id. Ids may repeat, and need not cover the graph."""
    codes, distinct = encode(ids, what)
    known = np.asarray(graph_ids, dtype=object)
    positions = pd.Index(known, dtype=object).get_indexer(pd.Index(distinct, dtype=object))
    if (positions < 0).any():
        unknown = pd.unique(distinct[positions < 0])
        unmatched = np.delete(known, positions[positions >= 0])
        raise _mismatch_error(unknown, unmatched, known, what)
    return positions[codes].astype(np.int64, copy=False)


def positions_among(ids: Sequence[str], known: Sequence[str]) -> np.ndarray:
    """The same, for ids that are already text and are known to be there."""
    if ids is known or (len(ids) == len(known) and tuple(ids) == tuple(known)):
        return np.arange(len(ids))
    return pd.Index(known, object).get_indexer(pd.Index(ids, object))


def encode(values: Any, what: str) -> tuple[np.ndarray, np.ndarray]:
    """Codes into an array of texts, so that a long table converts each id only once."""
    if isinstance(values, str | bytes | set | frozenset) or not isinstance(values, Iterable):
        raise InputError(
            f"The ids are one {type(values).__name__}.",
            "Give a list, array or column of them, in order.",
        )
    shape = getattr(values, "shape", None)
    if shape is not None and len(shape) != 1:
        raise InputError(
            f"Ids must be a single column, but these have shape {shape}.",
            "Give one id for each row.",
        )
    if not isinstance(values, np.ndarray | pd.Series | pd.Index):
        # As objects, or one float in a list would round its large integers.
        values = np.fromiter(values, dtype=object)
    try:
        codes, distinct = pd.factorize(values)
    except TypeError as error:
        raise InputError(
            f"Each id must be text or a whole number ({error}).", "Convert the ids to text."
        ) from error

    distinct = np.asarray(distinct)
    if distinct.dtype.kind in "iu":
        texts = np.array(list(map(str, distinct.tolist())), dtype=object)
    elif set(map(type, distinct)) == {str}:
        texts = distinct.astype(object)
    else:
        texts = np.array([_as_text(value) for value in distinct], dtype=object)

    # factorize codes a missing value as -1, which picks the final True.
    missing = np.append(np.fromiter(map(str.strip, texts), object) == "", True)[codes]
    if missing.any():
        raise InputError(
            f"Missing or blank id in {what}: {missing.sum():,} in all, the first at position "
            f"{missing.argmax():,} (counting from 0).",
            "Fill in those ids, or remove their rows.",
        )
    return codes, texts


def _as_text(value: Any) -> str:
    if isinstance(value, str):
        return str(value)
    if isinstance(value, bytes):
        return value.decode("utf-8", errors="backslashreplace")
    if isinstance(value, float | np.floating):
        exact_below = 2.0 ** (np.finfo(type(value)).nmant + 1)
        if not float(value).is_integer() or abs(float(value)) >= exact_below:
            raise InputError(
                f"The id {value} is a floating-point number, so some of its digits may be lost.",
                "Read the id column as text, for example with pandas.read_csv(..., dtype=str).",
            )
        return str(int(value))
    return str(value)


def spacing_twins(ids: Sequence[str]) -> dict[str, str]:
    """Ids that differ from another only by their kind of space, each with the plainest of them."""

    def is_odd(text: str) -> bool:
        return not text.isascii() or "  " in text or "\t" in text

    odd = list(filter(is_odd, ids)) if is_odd("".join(ids)) else []
    groups: dict[str, list[str]] = {}
    for text in odd:
        groups.setdefault(_plain_spaces(text), []).append(text)
    known = set(ids) if odd else set()
    return {
        text: plain if plain in known else min(group)
        for plain, group in groups.items()
        for text in group
        if text != (plain if plain in known else min(group))
    }


def id_warnings(ids: Iterable[Any]) -> Iterator[InputWarning]:
    if twins := spacing_twins([text for text in ids if isinstance(text, str)]):
        odd, plain = next(iter(twins.items()))
        yield InputWarning(
            f"The ids {odd!r} and {plain!r} differ only by a kind of space, but were taken as "
            "two areas.",
            "If they are one, spell them alike.",
        )


def _plain_spaces(text: str) -> str:
    return " ".join(re.sub("[\u200b-\u200f\u2060\ufeff]", "", text).split())


def _mismatch_error(
    unknown: np.ndarray, unmatched: np.ndarray, known: np.ndarray, what: str
) -> InputError:
    count = "1 id" if len(unknown) == 1 else f"{len(unknown):,} ids"
    verb = "is" if len(unknown) == 1 else "are"
    graph_side = (
        f"Graph ids with no match in {what}: {examples(unmatched)}."
        if len(unmatched)
        else f"Every id of the graph ({examples(known)}) has a match."
    )
    remedy = spelling_difference(unknown, unmatched, what) or (
        "Check that both use the same id column, then add these areas to the graph "
        "or remove their rows."
    )
    cause = f"{count} in {what} {verb} not in the graph: {examples(unknown)}. {graph_side}"
    return InputError(cause, remedy)


def spelling_difference(unknown: Any, unmatched: Any, what: str) -> str | None:
    """Explain the first unknown id that is a graph id spelt another way, if there is one."""
    by_bare_form = {_bare(text): text for text in unmatched}
    given = next((text for text in unknown if _bare(text) in by_bare_form), None)
    if given is None:
        return _affix(unknown, unmatched, what) or _affix(unmatched, unknown, "the graph")
    wanted = by_bare_form[_bare(given)]
    pair = f"{given!r} in {what} is {wanted!r} in the graph"
    if given.strip() == wanted.strip():
        return f"The ids differ by surrounding spaces: {pair}. Remove the spaces."
    if _plain_spaces(given) == _plain_spaces(wanted):
        return f"The ids differ by a kind of space: {pair}. Spell them alike."
    if given.casefold() == wanted.casefold():
        return f"The ids differ by capital letters: {pair}. Spell them alike."

    causes = []
    for side, own, other in [(what, given, wanted), ("the graph", wanted, given)]:
        if _leading_zeros(own) < _leading_zeros(other):
            causes.append(f"ids in {side} have lost their leading zeros")
        if own.endswith(".0") and not other.endswith(".0"):
            causes.append(f"ids in {side} have gained a '.0'")
    if not causes:
        return None
    return (
        f"The {' and the '.join(causes)}: {pair}. This happens when ids are read as numbers. "
        "Read and save them as text, for example with pandas.read_csv(..., dtype=str)."
    )


def _affix(longer: Any, shorter: Any, side: str) -> str | None:
    """Name a prefix or suffix that most ids on one side have, and those on the other lack."""
    sample, others = list(longer[:200]), set(shorter)
    found: Counter[tuple[str, str]] = Counter()
    for text in sample:
        for cut in range(1, min(len(text), 40)):
            found["prefix", text[:cut]] += text[cut:] in others
            found["suffix", text[cut:]] += text[:cut] in others
    (kind, affix), count = max(found.items(), key=lambda item: item[1], default=(("", ""), 0))
    if count < 2 or 2 * count <= len(sample):
        return None
    pattern = f"^{re.escape(affix)}(.*)" if kind == "prefix" else f"(.*){re.escape(affix)}$"
    by_flag = "Remove it." if side == "the graph" else f"Give --id-pattern '{pattern}'."
    report = f"The ids in {side} have the {kind} {affix!r}, which the others lack. "
    return report + worded(python="Remove it.", command=by_flag)


def _bare(text: str) -> str:
    return re.sub(r"^0+(?=\d)", "", _plain_spaces(text).casefold().removesuffix(".0"))


def _leading_zeros(text: str) -> int:
    return len(text) - len(text.lstrip("0"))
