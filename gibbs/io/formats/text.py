"""A file's bytes as text, whatever program saved it."""

import codecs
import re
import unicodedata
from pathlib import Path

from gibbs.errors import InputError

# UTF-32's little-endian mark starts with UTF-16's, so it is tried first.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
# What spreadsheets save in, commonest first. Rarer code pages only make detection worse.
_CODE_PAGES = ["cp1252", "cp932", "cp1250", "cp1251", "gb18030", "cp949", "cp950"]
_CHUNK = 2**20


def as_utf8(raw: bytes, path: Path, encoding: str | None, notes: list[str]) -> bytes:
    """Unicode is recognised. Anything else is in `encoding`, or else is detected and noted."""
    chosen = _unicode_encoding(raw) or encoding
    try:
        if chosen != "utf-8" or not _is_utf8(raw):
            raw = (raw.decode(chosen) if chosen else _decode_legacy(raw, path, notes)).encode()
    except LookupError as error:
        raise InputError(
            f"--encoding {encoding!r} is not an encoding.", "Give one such as cp1252 or shift_jis."
        ) from error
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        raise InputError(
            f"{path}, line {line}, is not valid {chosen}.",
            "Save the file as UTF-8, or name its code page with --encoding.",
        ) from error
    if b"\0" in raw:
        raise InputError(f"{path} is not a text file.", "Save the table as CSV, or as .xlsx.")
    while raw.startswith(codecs.BOM_UTF8):
        raw = raw.removeprefix(codecs.BOM_UTF8)
    return raw.rstrip(b"\x1a")  # DOS programs end a file with Ctrl-Z


def as_text(utf8: bytes) -> str:
    """macOS may write é as e and an accent. A character that was cut in two is dropped."""
    return unicodedata.normalize("NFC", utf8.decode("utf-8", "ignore"))


def _unicode_encoding(raw: bytes) -> str | None:
    for mark, name in _BYTE_ORDER_MARKS.items():
        if raw.startswith(mark):
            return name
    # Unmarked UTF-16 shows in the zero byte beside each digit and separator.
    start = raw[:_CHUNK]
    even, odd = start[0::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 8:
        return "utf-16-be" if even > odd else "utf-16-le"
    return "utf-8" if _is_utf8(raw) else None


def _is_utf8(raw: bytes) -> bool:
    """Checked in pieces, since the whole as text could take four times the memory."""
    decoder = codecs.getincrementaldecoder("utf-8")()
    try:
        for start in () if raw.isascii() else range(0, len(raw), _CHUNK):
            decoder.decode(raw[start : start + _CHUNK], start + _CHUNK >= len(raw))
    except UnicodeDecodeError:
        return False
    return True


def _decode_legacy(raw: bytes, path: Path, notes: list[str]) -> str:
    from charset_normalizer import from_bytes

    # Columns of digits say nothing about the code page, and would drown the words that do.
    cells = dict.fromkeys(re.split(rb"[\r\n,;\t]", raw))
    words = b" ".join(cell for cell in cells if not cell.isascii())
    matches = list(from_bytes(words, cp_isolation=_CODE_PAGES))
    if b"\0" in raw:
        return raw.decode("latin-1")  # it is no text, as the caller will say
    if not matches:
        line = raw.decode("utf-8", "replace").partition("\ufffd")[0].count("\n") + 1
        raise InputError(
            f"{path}, line {line}, is not UTF-8, and the file's code page is unclear.",
            "Name it, as in --encoding cp1252 or --encoding shift_jis, or save the file as UTF-8.",
        )
    # A few names are little evidence, so of near ties the commonest code page wins.
    plausible = {
        name
        for match in matches
        if match.chaos <= matches[0].chaos + 0.1
        for name in match.could_be_from_charset
    }
    chosen = next((name for name in _CODE_PAGES if name in plausible), matches[0].encoding)
    notes.append(
        f"{path} is not UTF-8 and was read as {chosen}. "
        f"If {words.decode(chosen, 'replace')[:30]!r} looks wrong, give --encoding."
    )
    return raw.decode(chosen)
