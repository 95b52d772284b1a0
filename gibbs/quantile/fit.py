"""The result of `gibbs.smooth`."""

import os
from copy import deepcopy
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from gibbs import defaults
from gibbs.engine.resources import usable_cores
from gibbs.graph import Graph
from gibbs.model import Model
from gibbs.quantile import fit_file, risk
from gibbs.quantile.calibration import RawSummary, calibrate, limits_of_calibration
from gibbs.quantile.convergence import Evidence, advise
from gibbs.quantile.pointwise import log_likelihood_group
from gibbs.sampling import diagnostics, netcdf, posterior_file
from gibbs.sampling.posterior import Posterior

if TYPE_CHECKING:
    import xarray


class Fit:
    """Posterior draws of quantile surfaces. Get one from `gibbs.smooth` or `gibbs.load`.

    >>> import gibbs
    >>> y = np.repeat([0, 5], 4)[:, None] + np.linspace(-1, 1, 15)
    >>> fit = gibbs.smooth(y, gibbs.Graph.chain(8), [0.5, 0.9], order=0)
    >>> fit.draws.shape[2:], fit.summary().shape
    ((2, 8), (16, 8))
    """

    def __init__(self, stored: fit_file.Stored, workers: int) -> None:
        stored.variables["theta"].flags.writeable = False
        self._stored, self._workers = stored, workers

    @property
    def draws(self) -> np.ndarray:
        """θ as (chain, draw, quantile, area), in the data's units. Raw, and read-only."""
        return self._stored.variables["theta"]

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
    def order_losses(self) -> dict[int, list[float]]:
        """After `order="auto"`, each order's cross-validated loss at each quantile; else empty."""
        losses = self._stored.record.get("order_losses", {})
        return {int(order): list(values) for order, values in losses.items()}

    @property
    def interrupted(self) -> bool:
        """Whether Ctrl-C cut the run short."""
        return self._stored.record["interrupted"]

    @property
    def missing(self) -> tuple[str, ...]:
        """The ids with no estimate: in a component that has no data, or lacking a covariate."""
        return tuple(self.graph.ids[i] for i in np.flatnonzero(np.isnan(self.draws[0, 0, 0])))

    @cached_property
    def warnings(self) -> tuple[str, ...]:
        """What needs attention, in plain words. Empty if all is well."""
        evidence = Evidence(
            self.summary(), self.scales(), self.coefficients(), self.crossings(),
            self._calibrated.variables, self._smallest_ess(),
        )  # fmt: skip
        return (
            *self._stored.record["notes"],
            *advise(evidence, self.settings, self.interrupted),
            *limits_of_calibration(self._calibrated),
        )

    def summary(self, *, rearrange: bool = False) -> pd.DataFrame:
        """A row for each quantile and area: id, quantile, mean, sd, lower, upper, ess, rhat.

        `lower` and `upper` bound the 95% interval. `ess` is the bulk effective sample size and
        `rhat` the split R-hat, both rank-normalised. `rearrange` sorts each area's means, and its
        bounds, across the quantiles, so that they cannot cross.
        """
        columns = self._raw | {"sd": self._raw["sd"] * self._spread("spread"), **self._bounds}
        if rearrange:
            rank = np.argsort(np.argsort(self.quantiles))
            columns |= {name: np.sort(columns[name], axis=0)[rank] for name in RawSummary._fields}
        return self._rows({"id": self.graph.ids}, columns)

    def coefficients(self) -> pd.DataFrame:
        """The same for each covariate's effect, in the data's units for one unit of its own."""
        names = tuple(self._stored.record["covariates"])
        if not names:
            return self._rows({"covariate": ()}, dict.fromkeys(diagnostics.COLUMNS, np.empty(0)))
        columns = _summarise(self._stored.variables["coefficient"])
        spread, mean = self._spread("coefficient_spread")[..., None], columns["mean"]
        columns |= {name: mean + spread * (columns[name] - mean) for name in ("lower", "upper")}
        return self._rows({"covariate": names}, columns | {"sd": spread * columns["sd"]})

    def scales(self) -> pd.DataFrame:
        """The same for `global_scale` (τ) and `noise_scale` (s), named in the column `scale`."""
        names = "global_scale", "noise_scale"
        draws = np.stack([self._stored.variables[name] for name in names], axis=3)
        return self._rows({"scale": names}, _summarise(draws))

    def crossings(self) -> pd.DataFrame:
        """Where an estimate is above the next level's: id, quantile, next_quantile, excess."""
        rising = np.argsort(self.quantiles)
        levels, excess = np.array(self.quantiles)[rising], -np.diff(self._mean[rising], axis=0)
        level, area = np.nonzero(excess > 0)
        columns = {"quantile": levels[level], "next_quantile": levels[level + 1]}
        ids = np.array(self.graph.ids, object)[area]
        return pd.DataFrame({"id": ids, **columns, "excess": excess[level, area]})

    def hot_spots(self, threshold: float, fdr: float = defaults.FDR) -> pd.DataFrame:
        """A row for each quantile and area: id, quantile, probability, hot.

        `probability` is that of the area's quantile exceeding `threshold`, calibrated like the
        intervals. At each level, the expected share of false ones among the `hot` is at most `fdr`.
        """
        risk.check_threshold(threshold)
        risk.check_fdr(fdr)
        chance = risk.exceedance(self.draws, self._posterior, threshold, **self._bounds)
        hot = np.array([risk.select(level, fdr) for level in chance])
        return self._rows({"id": self.graph.ids}, {"probability": chance, "hot": hot})

    def jumps(self, size: float, fdr: float = defaults.FDR) -> pd.DataFrame:
        """A row for each quantile and edge: from, to, quantile, difference, probability, jump.

        `difference` is the estimate at `to` less that at `from`, and `probability` is that of a
        step of more than `size` in that direction. `jump` is selected as in `hot_spots`.
        """
        risk.check_jump(size)
        risk.check_fdr(fdr)
        edges, spread = self.graph.edges, np.broadcast_to(self._spread("spread"), self._mean.shape)
        difference, chance = risk.jump_probability(self.draws, self._mean, spread, edges, size)
        jump = np.array([risk.select(level, fdr) for level in chance])
        start, end = np.array(self.graph.ids, object)[edges.T]
        columns = {"difference": difference, "probability": chance, "jump": jump}
        return self._rows({"from": start, "to": end}, columns)

    def to_datatree(self, *, log_likelihood: bool = False) -> "xarray.DataTree":
        """For ArviZ, with the raw draws. The pointwise `log_likelihood` is computed on request."""
        groups = fit_file.groups(self._calibrated)
        if log_likelihood:
            pointwise = log_likelihood_group(self._stored)
            labelled = pointwise["y"][0][:-1]
            groups["log_likelihood"] = {a: groups["posterior"][a] for a in labelled} | pointwise
        return netcdf.datatree(groups, fit_file.attributes(self._stored))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a netCDF file for `gibbs.load` or ArviZ, atomically replacing any at `path`."""
        fit_file.write(self._calibrated, path)

    def __repr__(self) -> str:
        chains, draws, _, areas = self.draws.shape
        return (
            f"<Fit of {areas:,} areas at quantiles {', '.join(map(str, self.quantiles))}: "
            f"{self.settings['prior']} prior, {chains} chains of {draws:,} draws>"
        )

    @cached_property
    def _raw(self) -> dict[str, np.ndarray]:
        return _summarise(self.draws, self._workers)

    @property
    def _posterior(self) -> RawSummary:
        return RawSummary(*(self._raw[name] for name in RawSummary._fields))

    @property
    def _bounds(self) -> dict[str, np.ndarray]:
        calibrated = self._calibrated.variables
        return {name: calibrated.get(name, self._raw[name]) for name in ("lower", "upper")}

    @property
    def _mean(self) -> np.ndarray:
        return self._raw["mean"]

    @cached_property
    def _calibrated(self) -> fit_file.Stored:
        """With its calibration, if it takes one. A loaded fit keeps the one that it saved."""
        stored, settings = self._stored, self.settings
        wanted = settings["intervals"] == "calibrated" and settings["model"] == "separate"
        if not wanted or "spread" in stored.variables:
            return stored
        return stored._replace(variables=stored.variables | calibrate(stored, self._posterior))

    def _spread(self, name: str) -> np.ndarray:
        """1 where there is no calibration."""
        return np.nan_to_num(self._calibrated.variables.get(name, np.ones(())), nan=1.0)

    def _rows(self, keys: dict[str, Any], columns: dict[str, np.ndarray]) -> pd.DataFrame:
        """A long table, from columns of shape (level, key)."""
        levels, (size,) = self.quantiles, {len(labels) for labels in keys.values()}
        return pd.DataFrame(
            {name: list(labels) * len(levels) for name, labels in keys.items()}
            | {"quantile": np.repeat(levels, size)}
            | {name: values.ravel() for name, values in columns.items()}
        )

    def _smallest_ess(self) -> float:
        """Over θ and τ; NaN if the chains are too short to tell."""
        tau = self.scales().query("scale == 'global_scale'")
        return float(pd.Series(np.append(self._raw["ess"], tau["ess"])).min())


def _summarise(draws: np.ndarray, workers: int = 1) -> dict[str, np.ndarray]:
    columns = np.moveaxis(diagnostics.summarise(draws, workers), -1, 0)
    return dict(zip(diagnostics.COLUMNS, columns, strict=True))


def load(path: str | os.PathLike[str], *, model: Model | None = None) -> Any:
    """Read a `Fit` or a `Posterior` that was saved. Large draws stay on disk.

    Args:
        path: A file from `save`, or the posterior.nc that a command wrote.
        model: The model that was sampled. It is needed only to extend a posterior whose model has
            blocks or functions of your own, since a file holds no code.

    >>> import gibbs
    >>> from gibbs import model as gm
    >>> gibbs.sample(gm.Model(gm.Poisson([30, 50]))).save("counts.nc")
    >>> gibbs.load("counts.nc")
    <Posterior of intercept: 4 chains of 1,000 draws>
    """
    with netcdf.opened(path) as file:
        if "content" not in file.attrs:
            return Fit(fit_file.read(file), usable_cores())
        model, described, outcome = posterior_file.read(file, model)
    return Posterior(model, outcome, usable_cores(), described=described)
