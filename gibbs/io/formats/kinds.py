"""Telling a file's kind from its content, since a suffix is often wrong."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
import zlib
from dataclasses import dataclass, replace
from pathlib import Path
from typing import IO, Any

from gibbs.errors import InputError
from gibbs.limits import MOST, require_within

_START = 65_536
_COMPRESSED: dict[bytes, Any] = {rb"\x1f\x8b": gzip, rb"BZh\d1AY": bz2, rb"\xfd7zXZ": lzma}
_BOM = rb"(?:\xef\xbb\xbf)?\s*"
_READ = {
    rb"PK\x03\x04": "zip",
    rb"\xd0\xcf\x11\xe0": "workbook",
    rb"PAR1[\x00-\x1f]": "parquet",
    rb"ARROW1|FEA1[\x00-\x1f]": "feather",
    rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01\x00": "stata",
    rb"\x00{12}\xc2\xea\x81\x60": "sas7bdat",
    rb"HEADER RECORD\*{7}LIBRARY": "xport",
    rb"SQLite format 3|\x00\x00\x27\x0a|fgb\x03|(?i:!table\s|version\s+\d+\s+charset)": "layers",
    rb"[\x03\x04\x30-\x32\x83\x8b\xf5].[\x01-\x0c][\x01-\x1f]...\x00.*\x00\x00": "layers",  # dBase
    _BOM + rb"<.*(<kml|opengis\.net/gml)": "layers",
    _BOM + rb'\x1e?\{.*"(features|arcs|geometryType|Feature|FeatureCollection|Topology)"': "layers",
    _BOM + rb'(\[\s*\{|\{\s*")': "json",
}
_NOT_READ = {
    rb"\$FL[23]": "an SPSS file",
    rb"RD[XAB]\d\n|X\n\x00\x00\x00": "an R data file",
    rb"\x89HDF|CDF[\x01\x02\x05]": "a netCDF or HDF5 file",
    rb"MATLAB \d": "a MATLAB file",
    rb"\x80[\x02-\x05]": "a Python pickle, which is never opened",
    rb"\x93NUMPY": "a NumPy array",
    rb"\x00\x01\x00\x00Standard (Jet|ACE)": "an Access database",
    rb"%PDF-": "a PDF document",
    rb"\x89PNG|\xff\xd8\xff|GIF8[79]a|II\*\x00|MM\x00\*": "an image or a raster",
    rb"7z\xbc\xaf|Rar!\x1a|\x28\xb5\x2f\xfd|.{257}ustar": "a 7-Zip, RAR, Zstandard or tar archive",
    rb"version https://git-lfs": "a Git LFS pointer, and not the data",
    _BOM + rb"(?i:<!doctype html|<html|<table)": "a web page",
    _BOM + rb"<\?xml": "an XML document",
}
_NOT_READ_BY_SUFFIX = {".swm": "an ArcGIS weights file", ".wk1": "a Lotus worksheet"}


@dataclass(frozen=True)
class Source:
    """A file on disk, or the `content` that was unpacked from it."""

    path: Path
    kind: str = "text"
    content: bytes | None = None

    def open(self) -> IO[bytes]:
        return self.path.open("rb") if self.content is None else io.BytesIO(self.content)

    def read(self, size: int = -1) -> bytes:
        with self.open() as file:
            return file.read(size)


def identify(path: Path, content: bytes | None = None) -> Source:
    """A compressed file is unpacked, and identified by what it holds."""
    source = Source(path, content=content)
    try:
        if content is None and path.is_dir() and any(path.glob("*.gdbtable")):
            return replace(source, kind="layers")
        require_within(path.stat().st_size, "bytes", path)
        if content is None and not path.is_file():  # a pipe can be read only once
            with path.open("rb") as file:
                source = Source(path, content=_unpacked(file, path))
        start = source.read(_START)
        if content is None and (module := _first_match(_COMPRESSED, start)):
            with source.open() as packed, module.open(packed) as file:
                return identify(path, _unpacked(file, path))
        kind = _first_match(_READ, start)
        if kind == "zip":
            return replace(source, kind=_kind_of_archive(source))
    except OSError as error:
        remedy = "Check the path." if error.strerror else "Get it again."
        raise InputError(f"Cannot read {path}: {error.strerror or error}.", remedy) from error
    except (EOFError, lzma.LZMAError, zlib.error, zipfile.BadZipFile) as error:
        raise InputError(
            f"Cannot read {path}: it is damaged or cut short ({error}).",
            "Save the table as CSV, or get the file again.",
        ) from error
    suffix = path.suffix.lower()
    if suffix in (".geojson", ".topojson") and start.lstrip().startswith(b"{"):
        kind = "layers"
    if kind is None and re.search(rb"(?m)^CaseFile ?=", start):
        raise InputError(
            f"Cannot read {path}: it is a parameter file of SaTScan's.",
            "Give gibbs clusters the .cas file that it names, and its settings as flags.",
        )
    if kind is None and (name := _first_match(_NOT_READ, start) or _NOT_READ_BY_SUFFIX.get(suffix)):
        raise InputError(
            f"Cannot read {path}: it is {name}.", "Save a table as CSV, and a map as a GeoPackage."
        )
    return replace(source, kind=kind or "text")


def _first_match(signatures: dict[bytes, Any], start: bytes) -> Any:
    return next((found for sign, found in signatures.items() if re.match(sign, start, re.S)), None)


def _unpacked(file: IO[bytes], path: Path) -> bytes:
    content = bytearray()
    while len(content) <= MOST["bytes"] and (part := file.read(2**24)):
        content += part
    require_within(len(content), "bytes", f"{path}, unpacked,")
    return bytes(content)


def _kind_of_archive(source: Source) -> str:
    with source.open() as file, zipfile.ZipFile(file) as archive:
        size = sum(member.file_size for member in archive.infolist())
        require_within(size, "bytes", f"{source.path}, unpacked,")
        names = archive.namelist()
    if "xl/workbook.xml" in names:
        return "xlsx"
    if "xl/workbook.bin" in names or "content.xml" in names:
        return "workbook"
    if "word/document.xml" in names:
        raise InputError(
            f"Cannot read {source.path}: it is a Word document.", "Save the table as CSV."
        )
    return "layers" if maps_among(names) else "zip"


def members_among(names: list[str]) -> list[str]:
    """An archive's files, without its folders and what macOS adds."""
    return [name for name in names if not re.search(r"/$|__MACOSX|(^|/)\.", name)]


def maps_among(names: list[str]) -> list[str]:
    """The members of an archive that GDAL reads. A shapefile's .dbf is part of it."""
    members = members_among(names)
    for pattern in (
        r"(?i).*\.(shp|gpkg|geojson|topojson|kml|gml|fgb|tab|gdb(?=/))(?=/|$)",
        r"(?i).*\.dbf$",
    ):
        if found := [match[0] for name in members if (match := re.match(pattern, name))]:
            return list(dict.fromkeys(found))
    return []
