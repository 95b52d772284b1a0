"""Laying a fit's arrays out as tables, with a row for each site or other key, and any quantile."""

from typing import Any

import numpy as np
import pandas as pd

from gibbs.fits.dataset import Dataset


class LongTables:
    def __init__(self, data: Dataset, levels: np.ndarray | None = None) -> None:
        self._data = data
        self._levels = levels

    def site_keys(self, sites: np.ndarray) -> dict[str, np.ndarray]:
        """The column `id`, and with time the column `period`."""
        period, area = np.divmod(sites, len(self._data.graph))
        keys = {"id": np.array(self._data.graph.ids, object)[area]}
        if self._data.timed:
            keys["period"] = pd.Index(self._data.timeline.labels).to_numpy()[period]
        return keys

    def no_data(self, *sites: np.ndarray) -> dict[str, np.ndarray]:
        """A column that says if any of a row's sites lacks data. None if every site has some."""
        is_empty = self._data.count_by_site == 0
        return {"no_data": is_empty[np.array(sites)].any(axis=0)} if is_empty.any() else {}

    def by_site(self, columns: dict[str, np.ndarray]) -> pd.DataFrame:
        sites = np.arange(self._data.n_sites)
        return self.by_key(self.site_keys(sites), columns | self.no_data(sites))

    def by_key(self, keys: dict[str, Any], columns: dict[str, np.ndarray]) -> pd.DataFrame:
        """From keys of one length, and columns of shape (level, key) or (key,)."""
        n_levels = 1 if self._levels is None else len(self._levels)
        (n_keys,) = {len(labels) for labels in keys.values()}
        table = {}
        for name, labels in keys.items():
            as_array = labels if isinstance(labels, np.ndarray) else np.array(labels, object)
            table[name] = np.tile(as_array, n_levels)
        if self._levels is not None:
            table["quantile"] = np.repeat(self._levels, n_keys)
        for name, values in columns.items():
            table[name] = np.broadcast_to(values, (n_levels, n_keys)).ravel()
        return pd.DataFrame(table)
