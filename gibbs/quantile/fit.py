"""The result of `gibbs.smooth`."""

import os
from copy import deepcopy
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from gibbs import defaults
from gibbs.data.checks import number_within
from gibbs.data.places import names_of, shapes_of
from gibbs.display.page import Report
from gibbs.errors import InputError
from gibbs.graph import Graph
from gibbs.quantile import fit_file, risk
from gibbs.quantile.calibration.limits import limits_of_calibration
from gibbs.quantile.calibration.spread import RawSummary
from gibbs.quantile.convergence import Evidence, advise, out_of_range
from gibbs.quantile.description import describe
from gibbs.quantile.estimates import Estimates, summary_columns
from gibbs.quantile.long_tables import LongTables
from gibbs.quantile.pointwise import log_likelihood_group
from gibbs.quantile.prediction import Predictor, rows_for
from gibbs.quantile.presentation import ORIGINAL, Presentation, in_original_units
from gibbs.quantile.selection.choice import choice_table
from gibbs.sampling import diagnostics, netcdf

if TYPE_CHECKING:
    import xarray

_SCALES = "global_scale", "noise_scale", "interaction_scale"


class Fit:
    """Posterior draws of quantile surfaces. Get one from `gibbs.smooth` or `gibbs.load`.

    >>> import gibbs
    >>> y = np.repeat([0, 5], 4)[:, None] + np.linspace(-1, 1, 15)
    >>> fit = gibbs.smooth(y, gibbs.Graph.chain(8), [0.5, 0.9], order=0)
    >>> fit.draws.shape[2:], fit.summary().shape
    ((2, 8), (16, 8))
    """

    def __init__(self, stored: fit_file.Stored, workers: int, *, loaded: bool = False) -> None:
        stored.variables["theta"].flags.writeable = False
        self._stored, self._estimates = stored, Estimates(stored, workers, loaded)

    @property
    def draws(self) -> np.ndarray:
        """θ as (chain, draw, quantile, area), in the data's units. Raw, and read-only.

        With time, the shape is (chain, draw, quantile, period, area).
        """
        return self._stored.by_period(self._theta)

    @property
    def periods(self) -> tuple[Any, ...]:
        """The times that have results, in order. Empty for a fit without time."""
        return tuple(self._stored.timeline.labels)

    @property
    def reference(self) -> dict[str, Any]:
        """The value of each row covariate at which the surface stands."""
        return {coding.name: coding.reference for coding in self._stored.codings}

    @property
    def choice(self) -> pd.DataFrame:
        """After "auto", a row for each candidate, the best first: its settings, and its losses.

        `value_loss` and `area_loss` are mean pinball losses on values and on whole areas that were
        held out. `margin` is the share by which its score exceeds the chosen one's, with its `se`.
        """
        return choice_table(self._stored.record.get("choice", []))

    @property
    def description(self) -> tuple[str, ...]:
        """What was chosen and by what margin, and where the surface stands, in plain words."""
        return tuple(describe(self._stored))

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
    def transform(self) -> str | None:
        """The `--transform` that the command gave the values before the fit."""
        return self._stored.record.get("transform")

    @property
    def interrupted(self) -> bool:
        """Whether Ctrl-C cut the run short."""
        return self._stored.record["interrupted"]

    @property
    def missing(self) -> tuple[str, ...]:
        """The ids with no estimate: in a component that has no data, or lacking a covariate."""
        return tuple(
            self.graph.ids[i]
            for i in np.flatnonzero(np.isnan(self._theta[0, 0, 0, : len(self.graph)]))
        )

    @property
    def no_data(self) -> tuple[str, ...]:
        """The ids that have no value at all. Any estimate there comes from their neighbours."""
        counts = np.bincount(self._stored.observations.node, minlength=len(self.graph))
        return tuple(self.graph.ids[i] for i in np.flatnonzero(counts == 0))

    @cached_property
    def warnings(self) -> tuple[str, ...]:
        """What needs attention, in plain words. Empty if all is well."""
        evidence = Evidence(
            self.summary(), self.scales(), self.coefficients(), self.crossings(),
            self._estimates.calibrated.variables, self._smallest_ess(),
        )  # fmt: skip
        y = np.append(self._stored.at_reference(), self._stored.observations.value)
        return (
            *self._stored.record["notes"],
            *advise(evidence, self.settings, self.interrupted),
            *out_of_range(evidence.areas, y.min(), y.max()),
            *limits_of_calibration(self._estimates.calibrated),
        )

    def summary(self, *, rearrange: bool = False) -> pd.DataFrame:
        """A row for each quantile and area: id, quantile, mean, sd, lower, upper, ess, rhat.

        `lower` and `upper` bound the 95% interval. `ess` is the bulk effective sample size and
        `rhat` the split R-hat, both rank-normalised. `rearrange` sorts each area's means, and its
        bounds, across the quantiles, so that they cannot cross.

        With time, this and the other tables by area have a `period` too. If any area has no value,
        or none in some period, they end with a column `no_data` that marks it. After
        `gibbs smooth --transform`, the estimate and its interval follow in the original units.
        """
        found = self._estimates
        columns = found.raw | {"sd": found.raw["sd"] * found.spread("spread"), **found.bounds}
        if rearrange:
            rank = np.argsort(np.argsort(self.quantiles))
            columns |= {name: np.sort(columns[name], axis=0)[rank] for name in RawSummary._fields}
        table = self._tables.by_site(columns)
        if self.transform:
            for name, original in ORIGINAL.items():
                table[original] = in_original_units(table[name], self.transform)
        return table

    def coefficients(self) -> pd.DataFrame:
        """The same for each covariate's effect, in the data's units for one unit of its own."""
        names = tuple(self._stored.record["covariates"])
        if not names:
            return self._tables.rows(
                {"covariate": ()}, dict.fromkeys(diagnostics.COLUMNS, np.empty(0))
            )
        columns = summary_columns(self._stored.variables["coefficient"])
        spread, mean = self._estimates.spread("coefficient_spread")[..., None], columns["mean"]
        columns |= {name: mean + spread * (columns[name] - mean) for name in ("lower", "upper")}
        return self._tables.rows({"covariate": names}, columns | {"sd": spread * columns["sd"]})

    def scales(self) -> pd.DataFrame:
        """The same for `global_scale` (τ) and `noise_scale` (s), in the column `scale`.

        With time, `interaction_scale` is the τ of the areas' changes.
        """
        names = [name for name in _SCALES if name in self._stored.variables]
        draws = np.stack([self._stored.variables[name] for name in names], axis=3)
        return self._tables.rows({"scale": names}, summary_columns(draws))

    def crossings(self) -> pd.DataFrame:
        """Where an estimate is above the next level's: id, quantile, next_quantile, excess."""
        rising = np.argsort(self.quantiles)
        levels = np.array(self.quantiles)[rising]
        excess = -np.diff(self._estimates.raw["mean"][rising], axis=0)
        level, site = np.nonzero(excess > 0)
        columns = {"quantile": levels[level], "next_quantile": levels[level + 1]}
        keys, marks = self._tables.keys(site), self._tables.marks(site)
        return pd.DataFrame({**keys, **columns, "excess": excess[level, site], **marks})

    def hot_spots(self, threshold: float, fdr: float = defaults.FDR) -> pd.DataFrame:
        """A row for each quantile and area: id, quantile, probability, hot.

        `probability` is that of the area's quantile exceeding `threshold`, calibrated like the
        intervals. At each level, the expected share of false ones among the `hot` is at most `fdr`.
        """
        risk.check_threshold(threshold)
        chance, hot = self._estimates.exceedances(threshold, fdr)
        return self._tables.by_site({"probability": chance, "hot": hot})

    def jumps(self, size: float, fdr: float = defaults.FDR) -> pd.DataFrame:
        """A row for each quantile and edge: from, to, quantile, difference, probability, jump.

        `difference` is the estimate at `to` less that at `from`, and `probability` is that of a
        step of more than `size` in that direction. `jump` is selected as in `hot_spots`.
        """
        risk.check_jump(size)
        firsts = np.arange(0, self._theta.shape[3], len(self.graph))
        pairs = (firsts[:, None, None] + self.graph.edges).reshape(-1, 2)
        difference, chance, sure = self._estimates.steps(pairs, size, fdr)
        columns = {"difference": difference, "probability": chance, "jump": sure}
        start, end = map(self._tables.keys, pairs.T)
        keys = {"from": start.pop("id"), "to": end["id"], **start}
        return self._tables.rows(keys, columns | self._tables.marks(*pairs.T))

    def changes(
        self, start: Any = None, end: Any = None, *, size: float = 0.0, fdr: float = defaults.FDR
    ) -> pd.DataFrame:
        """Where risk rose or fell: id, start, end, quantile, change, probability, direction.

        `change` is the estimate in the period `end` less that in `start`, by default the last and
        the first. `probability` is that of a change of more than `size` in that direction.
        `direction` is "rose" or "fell" where that is selected as in `hot_spots`, or else "unclear".
        """
        if not (timeline := self._stored.timeline).labels:
            raise InputError("The fit was made without time, so it has no changes.", "Give time.")
        first = 0 if start is None else timeline.position(start, "start")
        last = timeline.periods - 1 if end is None else timeline.position(end, "end")
        if first >= last:
            raise InputError("start must be an earlier period than end.", "Exchange them.")
        pairs = np.arange(len(self.graph))[:, None] + len(self.graph) * np.array([first, last])
        change, chance, sure = self._estimates.steps(
            pairs, number_within(size, "size", 0, or_equal=True), fdr
        )
        direction = np.where(sure, np.where(change > 0, "rose", "fell"), "unclear")
        before, after = map(self._tables.keys, pairs.T)
        keys = {"id": before["id"], "start": before["period"], "end": after["period"]}
        columns = {"change": change, "probability": chance, "direction": direction}
        return self._tables.rows(keys, columns | self._tables.marks(*pairs.T))

    def predict(self, ids: Any, *, time: Any = None, row_covariates: Any = None) -> np.ndarray:
        """Quantiles of a new value, as (rows, quantiles). They allow for the fit's own uncertainty.

        Args:
            ids: (rows,): areas of the graph, with data or not. One with no estimate gives NaN.
            time: (rows,), if the fit has time: any period, between or beyond the fit's too.
            row_covariates: A DataFrame of as many rows, if the fit has them. Here and for the
                others, a single row stands for all. `fit.reference` is such a row.

        >>> import gibbs
        >>> y = np.repeat([0, 5], 4)[:, None] + np.linspace(-1, 1, 15)
        >>> gibbs.smooth(y, gibbs.Graph.chain(8), 0.5, order=0).predict(["1", "6"]).round() + 0
        array([[0.],
               [5.]])
        """
        return Predictor(self._stored).quantiles(rows_for(self._stored, ids, time, row_covariates))

    def explore(
        self,
        locations: Any = None,
        *,
        names: Any = None,
        threshold: float | None = None,
        lonlat: bool | None = None,
    ) -> Report:
        """An interactive map and table. A notebook shows it, and its `save(path)` writes a page.

        Args:
            locations: This and `lonlat` are as in `gibbs.plots.quantile_map`. Without them there is
                only the table.
            names: The areas' names: a column of `locations`, or a Series indexed by id.
            threshold: Show the probability of exceeding it too, and outline the hot spots.
        """
        ids, table = self.graph.ids, self.summary()
        if threshold is not None:
            table = table.merge(self.hot_spots(threshold))
        shapes = (None, False) if locations is None else shapes_of(locations, ids, lonlat)
        view = Presentation(self._stored, table, threshold, names_of(names, locations, ids))
        page = view.opening(self.description, self.warnings)
        page.explorer(view.explorer(*shapes))
        return page

    def _repr_html_(self) -> str:
        view = Presentation(self._stored, self.summary())
        page = view.opening([repr(self)[1:-1] + ".", *self.description], self.warnings)
        page.table(view.summary.head())
        page.text("summary() has every row, and explore(locations) draws them on a map.")
        return page.fragment()

    def to_datatree(self, *, log_likelihood: bool = False) -> "xarray.DataTree":
        """For ArviZ, with the raw draws. The pointwise `log_likelihood` is computed on request."""
        groups = fit_file.groups(self._estimates.calibrated)
        if log_likelihood:
            pointwise = log_likelihood_group(self._stored)
            labelled = pointwise["y"][0][:-1]
            groups["log_likelihood"] = {a: groups["posterior"][a] for a in labelled} | pointwise
        return netcdf.datatree(groups, fit_file.attributes(self._stored))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a netCDF file for `gibbs.load` or ArviZ, atomically replacing any at `path`."""
        fit_file.write(self._estimates.calibrated, path)

    def __repr__(self) -> str:
        chains, draws = self.draws.shape[:2]
        periods = f" in {len(self.periods):,} periods" * bool(self.periods)
        return (
            f"<Fit of {len(self.graph):,} areas{periods} at quantiles "
            f"{', '.join(map(str, self.quantiles))}: {self.settings['prior']} prior, "
            f"{chains} chains of {draws:,} draws>"
        )

    @property
    def _theta(self) -> np.ndarray:
        """As (chain, draw, level, site)."""
        return self._stored.variables["theta"]

    @cached_property
    def _tables(self) -> LongTables:
        return LongTables(self._stored)

    def _smallest_ess(self) -> float:
        """Over θ and τ; NaN if the chains are too short to tell."""
        tau = self.scales().query("scale == 'global_scale'")
        return float(pd.Series(np.append(self._estimates.raw["ess"], tau["ess"])).min())


def label_values(fit: Fit, measure: str, transform: str | None) -> None:
    """Record what the values measure, and how they were transformed before the fit."""
    fit._stored.record.update(measure=measure, transform=transform)


def presentation(
    fit: Fit, summary: pd.DataFrame, threshold: float | None, names: Any
) -> Presentation:
    return Presentation(fit._stored, summary, threshold, names)
