"""Files that store typed columns: Parquet, Feather, Stata, SAS and lists of JSON records."""

import json
import struct
import warnings
from pathlib import Path
from typing import IO

import pandas as pd

from gibbs.errors import InputError, import_extra
from gibbs.io.formats.kinds import Source
from gibbs.io.formats.layers import table_of_features
from gibbs.io.formats.request import Request
from gibbs.io.formats.typed import table_of_frame
from gibbs.io.tables.table import Table
from gibbs.limits import require_within

NAMES = {
    "parquet": "Parquet",
    "feather": "Feather",
    "stata": "a Stata file",
    "sas7bdat": "a SAS file",
    "xport": "a SAS transport file",
    "json": "a list of JSON records",
}


def read_frame(source: Source, request: Request) -> Table:
    try:
        with source.open() as file, warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about code pages and the formats' own versions
            frame = _read(file, source, request.encoding)
    except InputError:
        raise
    except (
        OSError,
        ValueError,
        LookupError,
        TypeError,
        NotImplementedError,
        struct.error,
    ) as error:
        raise InputError(
            f"Cannot read {source.path} as {NAMES[source.kind]}: {str(error).rstrip('.')}.",
            "Export it again, or save it as CSV.",
        ) from error
    require_within(len(frame), "rows", source.path)
    if hasattr(frame, "set_crs"):
        return table_of_features(frame, request)
    return table_of_frame(frame, source.path, "row")


def _read(file: IO[bytes], source: Source, encoding: str | None) -> pd.DataFrame:
    if source.kind == "stata":
        return pd.read_stata(file, convert_categoricals=False)
    if source.kind == "json":
        return _records(file.read())
    if source.kind in ("parquet", "feather"):
        return _arrow(file, source.kind, source.path)
    return pd.read_sas(file, format=source.kind, encoding=encoding or "latin-1")


def _records(content: bytes) -> pd.DataFrame:
    try:
        records = json.loads(content)
    except json.JSONDecodeError:  # one record a line
        records = [json.loads(line) for line in content.splitlines() if line.strip()]
    return pd.DataFrame(records, dtype=object)


def _arrow(file: IO[bytes], kind: str, path: Path) -> pd.DataFrame:
    """Every column, including any that pandas saved as the index."""
    module = import_extra(f"pyarrow.{kind}", "parquet", f"Reading {path}, which is {NAMES[kind]},")
    if kind == "parquet":
        about = module.read_metadata(file)
        require_within(about.num_rows, "rows", path)
        groups = map(about.row_group, range(about.num_row_groups))
        require_within(
            sum(group.total_byte_size for group in groups), "bytes", f"{path}, unpacked,"
        )
    table = module.ParquetFile(file).read() if kind == "parquet" else module.read_table(file)
    if b"geo" not in (table.schema.metadata or {}):
        return table.to_pandas(ignore_metadata=True, integer_object_nulls=True)
    geopandas = import_extra("geopandas", "geo", f"Reading the map in {path}")
    file.seek(0)
    features = getattr(geopandas, f"read_{kind}")(file)
    return features.reset_index(drop=features.index.names == [None])
