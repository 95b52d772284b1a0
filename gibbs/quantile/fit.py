"""The result of `gibbs.smooth`."""

import os
from copy import deepcopy
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from gibbs.engine import diagnostics
from gibbs.engine.resources import usable_cores
from gibbs.graph import Graph
from gibbs.quantile import storage
from gibbs.quantile.advice import Evidence, advise

if TYPE_CHECKING:
    import xarray


class Fit:
    """Posterior draws of quantile surfaces. Get one from `gibbs.smooth` or `gibbs.load`."""

    def __init__(self, stored: storage.Stored, workers: int) -> None:
        stored.theta.flags.writeable = False
        self._stored, self._workers = stored, workers

    @property
    def draws(self) -> np.ndarray:
        """θ as (chain, draw, quantile, area), in the data's units. Read-only."""
        return self._stored.theta

    @property
    def graph(self) -> Graph:
        return self._stored.graph

    @property
    def quantiles(self) -> tuple[float, ...]:
        return tuple(self.settings["quantiles"])

    @property
    def settings(self) -> dict[str, Any]:
        """The arguments that decided the draws, with the back end that was used."""
        return deepcopy(self._stored.record["settings"])

    @property
    def interrupted(self) -> bool:
        """Whether Ctrl-C cut the run short."""
        return self._stored.record["interrupted"]

    @property
    def missing(self) -> tuple[str, ...]:
        """The ids with no estimate: those in a component of the graph that has no data."""
        return tuple(self.graph.ids[i] for i in np.flatnonzero(np.isnan(self.draws[0, 0, 0])))

    @cached_property
    def warnings(self) -> tuple[str, ...]:
        """What needs attention, in plain words. Empty if all is well."""
        evidence = Evidence(
            self.summary(), self.scales(), self._stored.scalars, self._smallest_ess()
        )
        return (*self._stored.record["notes"], *advise(evidence, self.settings, self.interrupted))

    def summary(self) -> pd.DataFrame:
        """A row for each quantile and area: id, quantile, mean, sd, lower, upper, ess, rhat.

        `lower` and `upper` bound the 95% interval. `ess` is the bulk effective sample size and
        `rhat` the split R-hat, both rank-normalised.
        """
        return self._table("id", self.graph.ids, self._surface_summary)

    def scales(self) -> pd.DataFrame:
        """The same for `global_scale` (τ) and `noise_scale` (s), named in the column `scale`."""
        names = "global_scale", "noise_scale"
        draws = np.stack([self._stored.scalars[name] for name in names], axis=3)
        return self._table("scale", names, diagnostics.summarise(draws))

    def to_datatree(self) -> "xarray.DataTree":
        """The groups posterior, sample_stats, observed_data and constant_data, for ArviZ."""
        import xarray

        tree = {name: xarray.Dataset(group) for name, group in storage.groups(self._stored).items()}
        root = xarray.Dataset(attrs=storage.attributes(self._stored))
        return xarray.DataTree.from_dict({"/": root, **tree})

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a netCDF file for `gibbs.load` or ArviZ, atomically replacing any at `path`."""
        storage.write(self._stored, path)

    def __repr__(self) -> str:
        chains, draws, _, areas = self.draws.shape
        return (
            f"<Fit of {areas:,} areas at quantiles {', '.join(map(str, self.quantiles))}: "
            f"{self.settings['prior']} prior, {chains} chains of {draws:,} draws>"
        )

    @cached_property
    def _surface_summary(self) -> np.ndarray:
        return diagnostics.summarise(self.draws, self._workers)

    def _table(self, key: str, labels: tuple[str, ...], summary: np.ndarray) -> pd.DataFrame:
        levels = self.quantiles
        columns = dict(
            zip(diagnostics.COLUMNS, summary.reshape(-1, summary.shape[-1]).T, strict=True)
        )
        return pd.DataFrame(
            {key: labels * len(levels), "quantile": np.repeat(levels, len(labels)), **columns}
        )

    def _smallest_ess(self) -> float:
        """Over θ and τ; NaN if the chains are too short to tell."""
        tau = self.scales().query("scale == 'global_scale'")
        return float(pd.concat([self.summary()["ess"], tau["ess"]]).min())


def load(path: str | os.PathLike[str]) -> Fit:
    """Read a file written by `Fit.save` or `gibbs smooth`. Large draws stay on disk."""
    return Fit(storage.read(path), usable_cores())
