"""The neighbour files of GeoDa, PySAL, spdep, INLA and WinBUGS, told apart by their content."""

import math
import os
import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from gibbs.errors import InputError, setting
from gibbs.graph.links import ROW_NUMBERS, Links, numbered_links, refuse_distances
from gibbs.limits import require_within

Lines = Iterator[tuple[int, list[str]]]
_NO_KEY = ("", "unknown", "na", "none", "ogc_fid")
_HEADER = re.compile(r"\s*(\d+[ \t]*|[01][ \t]+\d+[ \t]+\S.*[ \t][^\s\d.+-].*)[\r\n]")
_WINBUGS = re.compile(r"\b(num|adj)\s*=\s*c\s*\(([^)]*)\)")


class _BadLine(Exception):
    """A line's number, what is wrong with it, and the remedy."""


def from_file(path: str | os.PathLike[str], weighted: bool) -> Links:
    path = Path(path)
    try:
        require_within(path.stat().st_size, "bytes", path)
        content = path.read_bytes()
        text = content.decode(
            "utf-16" if content[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"
        )
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.", "Check the path.") from error
    except UnicodeDecodeError as error:
        number = content.count(b"\n", 0, error.start) + 1
        raise InputError(
            f"{path}, line {number}: this is not UTF-8 text.", "Save the file as UTF-8."
        ) from error
    if not is_weights_file(text, path):
        raise InputError(
            f"{path} is not a .gal or .gwt file, nor a graph of INLA or WinBUGS.",
            "For an edge list use Graph.from_edges, and for polygons Graph.from_polygons.",
        )
    links = parse(text, path, weighted)
    require_whole(links, path)
    return links


def is_weights_file(start: str, path: Path) -> bool:
    """`start` is the file's text, or the beginning of it."""
    marked = re.match(r"\s*(%%MatrixMarket|(#.*\s+)*(list\s*\(|(num|adj)\s*=))", start)
    header = _HEADER.match(start)
    counted = header and not re.match(r"\s*.*[,;|]", start[header.end() :])  # not a table's title
    return path.suffix.lower() in _BY_SUFFIX or bool(marked or counted)


def require_whole(links: Links, path: Path, remedy: str = "") -> None:
    """GWT has no line for an island, so only a table can say which areas those are."""
    if links.size not in (None, len(links.ids)):
        raise InputError(
            f"{path}: the header counts {links.size:,} areas, but the file names "
            f"{len(links.ids):,}.",
            "If it is not cut short, add a line 'ID ID 0' for each area with no "
            f"neighbours{remedy}.",
        )


def parse(text: str, path: Path, weighted: bool = False) -> Links:
    """The suffix says which format to try first, and whose complaint to report.

    The links have the file's numbers as `weights`, whether or not the user means them as such.
    """
    expected = _BY_SUFFIX.get(path.suffix.lower())
    if re.match(r"\s*%%MatrixMarket", text):
        parsers: list[Callable[[str], Links]] = [_matrix_market]
    elif _WINBUGS.search(text):
        parsers = [_winbugs]
    else:
        parsers = [expected] if expected else []
        parsers += [] if expected in (_gal, _gwt) else [_inla, _gal, _gwt]
    problems = []
    for parser in parsers:
        try:
            links = parser(text)
        except _BadLine as error:
            problems.append(error.args)
            continue
        if weighted and links.weights is None:
            raise InputError(
                f"No weights can be read from {path}: it is not a GWT, KWT or Matrix Market file.",
                "Give one of those, or leave out " + setting("weighted") + ".",
            )
        if links.weights is not None and not weighted:
            remedy = "Make the file again with a few neighbours for each area."
            refuse_distances(links.pairs, links.weights, len(links.ids), str(path), remedy)
        return links
    number, problem, remedy = problems[0] if expected else max(problems)
    cause = f"{path}, line {number}: {problem}."
    if len(problems) == 3:
        cause += " It was tried as GAL, GWT and INLA's graph format."
    raise InputError(cause, remedy)


def _filled_lines(text: str) -> Lines:
    """The number and fields of each line that is not blank."""
    numbered = enumerate(map(str.split, text.splitlines()), start=1)
    return ((number, fields) for number, fields in numbered if fields)


def _header(lines: Lines) -> tuple[int, int, str]:
    """The line, count and key of 'COUNT' or '0 COUNT LAYER ID_COLUMN'. As in GeoDa, a file that
    names no column numbers the rows of its table."""
    number, fields = next(lines, (1, [""]))
    count = fields[0] if len(fields) == 1 else fields[1]
    if not count.isdecimal() or (len(fields) > 1 and fields[0] not in ("0", "1")):
        raise _unexpected(number, fields, "a header, 'COUNT' or '0 COUNT LAYER ID_COLUMN'")
    key = re.findall(r'"([^"]*)"$|(\S+)$', " ".join(fields[3:]))
    name = "".join(key[0]) if key else ""
    return number, int(count), ROW_NUMBERS if name.lower() in _NO_KEY else name


def _gal(text: str) -> Links:
    """Each area has a line 'ID COUNT' and then, unless the count is 0, a line of neighbours."""
    lines = _filled_lines(text)

    def records() -> Iterator[tuple[int, str, int, list[str]]]:
        for first, fields in lines:
            if len(fields) != 2 or not fields[1].isdecimal():
                raise _unexpected(first, fields, "an id and its number of neighbours")
            area, count = fields[0], int(fields[1])
            number, neighbours = next(lines, (first + 1, [])) if count else (first, [])
            if len(neighbours) != count:
                raise _unexpected(number, neighbours, f"the {count} neighbour(s) of {area!r}")
            yield first, area, number, neighbours

    return _from_records(_header(lines), records())


def _inla(text: str) -> Links:
    """Each area has one line: its number, its count of neighbours, and those neighbours."""
    lines = _filled_lines(text)

    def records() -> Iterator[tuple[int, str, int, list[str]]]:
        for number, fields in lines:
            if fields[1:2] != [str(len(fields) - 2)]:
                raise _unexpected(number, fields, "an area, its count of neighbours, and those")
            yield number, fields[0], number, fields[2:]

    return _from_records(_header(lines), records())


def _from_records(
    header: tuple[int, int, str], records: Iterator[tuple[int, str, int, list[str]]]
) -> Links:
    """A record is an area and its neighbours, each after the number of its line."""
    listed: dict[str, tuple[int, list[str]]] = {}
    for first, area, number, neighbours in records:
        if area in listed:
            raise _BadLine(first, f"{area!r} has a second record", "Keep one for each area.")
        listed[area] = number, neighbours
    position = {area: place for place, area in enumerate(listed)}
    pairs = []
    for place, (number, neighbours) in enumerate(listed.values()):
        for neighbour in neighbours:
            if neighbour not in position:
                raise _BadLine(
                    number,
                    f"the neighbour {neighbour!r} has no record of its own",
                    "Check its spelling, and that the file is not cut short.",
                )
            pairs.append((place, position[neighbour]))
    _require_count(header, len(listed), exact=True)
    return Links(list(listed), np.array(pairs, int).reshape(-1, 2), header[2], header[1])


def _gwt(text: str) -> Links:
    """Each line is 'ID ID WEIGHT'. KWT is the same."""
    lines = _filled_lines(text)
    header = _header(lines)
    links = replace(_triples(lines), key=header[2], size=header[1])
    _require_count(header, len(links.ids), exact=False)
    return links.only(_are_links(links.pairs, np.asarray(links.weights), len(links.ids)))


def _are_links(pairs: np.ndarray, weights: np.ndarray, areas: int) -> np.ndarray:
    """GeoDa's weights are distances, so a zero joins two areas at one place. It joins nothing in a
    whole matrix or among ones, or where it only names an island beside an area that has links."""
    zero = weights == 0
    if (areas > 2 and len(weights) == areas**2) or set(weights) == {0, 1}:
        return ~zero
    lines, zeros = (np.bincount(ends.ravel(), minlength=areas) for ends in (pairs, pairs[zero]))
    origin, other = pairs.T
    return ~(
        zero & (lines[origin] == 1) & (lines[other] > zeros[other]) & ~np.isin(other, origin[zero])
    )


def _triples(lines: Lines) -> Links:
    origins, destinations, weights = [], [], []
    for number, fields in lines:
        weight = math.nan
        with suppress(ValueError):
            weight = float(fields[2].replace(",", ".")) if len(fields) == 3 else weight
        if not math.isfinite(weight):
            raise _unexpected(number, fields, "two ids and a finite weight")
        origins.append(fields[0])
        destinations.append(fields[1])
        weights.append(weight)
    return Links.between(origins, destinations, weights=np.array(weights))


def _require_count(header: tuple[int, int, str], named: int, *, exact: bool) -> None:
    number, declared, _ = header
    if named > declared or (exact and named < declared):
        remedy = (
            "If it is not cut short, add a line 'ID 0' for each area with no neighbours."
            if named < declared
            else "Correct the header, or look for misspelt ids."
        )
        raise _BadLine(
            number, f"the header counts {declared:,} areas, but the file names {named:,}", remedy
        )


def _winbugs(text: str) -> Links:
    """`num` counts each area's neighbours, and `adj` lists them all."""
    lists = {name: re.findall(r"[^\s,L]+", values) for name, values in _WINBUGS.findall(text)}
    with suppress(KeyError, ValueError):
        counts, others = (np.array(lists[name], float).astype(int) for name in ("num", "adj"))
        if ((others >= 1) & (others <= len(counts))).all():
            pairs = np.column_stack([np.repeat(np.arange(len(counts)), counts), others - 1])
            return numbered_links(pairs, len(counts))
    raise _BadLine(
        1,
        "this looks like a WinBUGS adjacency list, but 'num' and 'adj' do not agree",
        "Check both.",
    )


def _matrix_market(text: str) -> Links:
    from io import StringIO

    from scipy import io, sparse

    try:
        matrix = sparse.coo_array(io.mmread(StringIO(text.lstrip())))
        if matrix.shape[0] != matrix.shape[1]:
            raise ValueError("it is not square")
    except ValueError as error:
        raise _BadLine(
            1, f"cannot use this Matrix Market file: {error}", "Export it again."
        ) from None
    require_within(matrix.shape[0], "areas", "The matrix")
    links = numbered_links(np.column_stack(matrix.coords), matrix.shape[0])
    return replace(links, weights=matrix.data).only(matrix.data != 0)


def _unexpected(number: int, fields: list[str], expected: str) -> _BadLine:
    text = " ".join(fields)
    found = repr(text[:60]) if text else "the end of the file"
    return _BadLine(
        number,
        f"expected {expected}, but found {found}",
        "Correct the line or export the file again.",
    )


_BY_SUFFIX = {".gal": _gal, ".gwt": _gwt, ".kwt": _gwt}
