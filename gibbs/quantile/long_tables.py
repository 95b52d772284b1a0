"""Laying a fit's arrays out as tables, with a row for each quantile and each site or other key."""

from typing import Any

import numpy as np
import pandas as pd

from gibbs.quantile.fit_file import Stored


class LongTables:
    def __init__(self, stored: Stored) -> None:
        self._stored, self._sites = stored, stored.variables["theta"].shape[3]
        self._periods = tuple(stored.timeline.labels)
        self._levels = tuple(stored.record["settings"]["quantiles"])

    def keys(self, sites: np.ndarray) -> dict[str, np.ndarray]:
        period, area = np.divmod(sites, len(self._stored.graph))
        periods = {"period": pd.Index(self._periods).to_numpy()[period]} if self._periods else {}
        return {"id": np.array(self._stored.graph.ids, object)[area], **periods}

    def marks(self, *sites: np.ndarray) -> dict[str, np.ndarray]:
        """Whether any of each row's sites lacks data, unless every site has some."""
        empty = np.bincount(self._stored.sites, minlength=self._sites) == 0
        return {"no_data": empty[np.array(sites)].any(axis=0)} if empty.any() else {}

    def by_site(self, columns: dict[str, np.ndarray]) -> pd.DataFrame:
        sites = np.arange(self._sites)
        return self.rows(self.keys(sites), columns | self.marks(sites))

    def rows(self, keys: dict[str, Any], columns: dict[str, np.ndarray]) -> pd.DataFrame:
        """A long table, from columns of shape (level, key) or (key,)."""
        levels, (size,) = self._levels, {len(labels) for labels in keys.values()}
        return pd.DataFrame(
            {
                name: np.tile(np.asarray(labels, getattr(labels, "dtype", object)), len(levels))
                for name, labels in keys.items()
            }
            | {"quantile": np.repeat(levels, size)}
            | {
                name: np.broadcast_to(values, (len(levels), size)).ravel()
                for name, values in columns.items()
            }
        )
