"""A table from columns that another library has already read."""

from pathlib import Path

import pandas as pd

from gibbs.io.tables.table import Table


def table_of_frame(frame: pd.DataFrame, path: Path, unit: str) -> Table:
    columns = {position: _plain(column) for position, (_, column) in enumerate(frame.items())}
    cells = pd.DataFrame(columns, index=frame.index).set_axis(pd.RangeIndex(1, len(frame) + 1))
    return Table(path, [str(name).strip() for name in frame.columns], cells, unit)


def _plain(column: pd.Series) -> pd.Series:
    if column.dtype == "float32":  # as it was typed: 0.1, and not 0.10000000149
        return pd.Series(column.to_numpy().astype(str).astype(float), column.index)
    nullable = pd.api.types.is_extension_array_dtype(column.dtype) and column.dtype.kind in "iuf"
    if nullable or isinstance(column.dtype, pd.CategoricalDtype):
        return column.astype(object)
    if column.dtype == object and not all(map(pd.api.types.is_hashable, column)):
        return column.map(str, na_action="ignore").astype(object)
    return column
