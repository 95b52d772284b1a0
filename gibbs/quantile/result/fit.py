"""The result of `gibbs.smooth`."""

import os
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from gibbs.data.timeline import Period
from gibbs.fits.answers import Answers
from gibbs.fits.area_fit import AreaFit
from gibbs.fits.new_rows import new_rows
from gibbs.model import Model, Prior
from gibbs.quantile.calibration.limits import limits_of_calibration
from gibbs.quantile.fitting import Fitted
from gibbs.quantile.inputs import Inputs
from gibbs.quantile.posteriors import ModelDraws
from gibbs.quantile.prediction.predictor import predictor_for
from gibbs.quantile.problem import Problem
from gibbs.quantile.result import advice, pointwise
from gibbs.quantile.result import file as fit_file
from gibbs.quantile.result.description import describe
from gibbs.quantile.result.estimates import Estimates, summary_columns
from gibbs.quantile.result.metadata import Metadata, prior_digest
from gibbs.quantile.result.notes import notes_on
from gibbs.quantile.result.presentation import ORIGINAL, Presentation, in_original_units
from gibbs.quantile.selection.choice import Choice
from gibbs.quantile.surfaces import Surfaces
from gibbs.sampling import netcdf
from gibbs.sampling.convergence import check_local_scales
from gibbs.sampling.posterior import Posterior
from gibbs.sampling.result_file import FIT, Groups

if TYPE_CHECKING:
    import xarray


class Fit(AreaFit):
    """A posterior, seen as quantile surfaces. Get one from `gibbs.smooth` or `gibbs.load`.

    >>> import gibbs
    >>> y = np.repeat([0, 5], 4)[:, None] + np.linspace(-1, 1, 15)
    >>> fit = gibbs.smooth(y, gibbs.Graph.chain(8), [0.5, 0.9], order=0)
    >>> fit.draws.shape[2:], fit.summary().shape
    ((2, 8), (16, 8))
    """

    def __init__(
        self, surfaces: Surfaces, model_draws: ModelDraws | None, metadata: Metadata, workers: int
    ) -> None:
        self._surfaces = surfaces
        self._model_draws = model_draws
        self._workers = workers
        self._metadata = metadata
        calibrates = metadata.settings.intervals == "calibrated"
        chosen = "order" in metadata.choice.chosen
        self._estimates: Estimates = Estimates(surfaces, calibrates, workers, chosen)
        super().__init__(surfaces.data, surfaces.levels)

    @property
    def draws(self) -> np.ndarray:
        """θ as (chain, draw, quantile, area), in the data's units. Raw, and read-only.

        With time, the shape is (chain, draw, quantile, period, area).
        """
        return self._data.by_period(self._surfaces.theta)

    @cached_property
    def posterior(self) -> Posterior | list[Posterior] | None:
        """That of the standardised model, with the draws of its terms, scales and parameters.

        Separate fits at several levels have a list, in the order of `quantiles`. Extending a
        posterior leaves the fit as it is. A fit from a file or a checkpoint of an earlier release
        holds no draws of its terms, and has None.

        >>> import gibbs
        >>> y = np.repeat([0, 5], 4)[:, None] + np.linspace(-1, 1, 15)
        >>> gibbs.smooth(y, gibbs.Graph.chain(8), 0.5, order=0).posterior
        <Posterior of surface, surface.scale, noise_scale: 4 chains of 1,000 draws>
        """
        if self._model_draws is None:
            return None
        outcomes = self._model_draws.completed(self._surfaces)
        # Each has its own copy of the model, so that no change to that can reach the fit.
        copies = [replace(outcome, model=outcome.model.frozen()) for outcome in outcomes]
        return _one_or_list([Posterior(outcome, self._workers) for outcome in copies])

    @cached_property
    def model(self) -> Model | list[Model] | None:
        """The standardised model, for `gibbs.sample`. It is a list or None when `posterior` is."""
        if self._model_draws is None:
            return None
        return _one_or_list([outcome.model.frozen() for outcome in self._model_draws.outcomes])

    @property
    def standardization(self) -> dict[str, float | None]:
        """The model's response is (y − centre) / scale. With a shift, y is log(value + shift)."""
        metadata = self._metadata
        return {"centre": metadata.centre, "scale": metadata.scale, "shift": self._surfaces.shift}

    @property
    def choice(self) -> pd.DataFrame:
        """After "auto", a row for each candidate, the best first: its settings, and its losses.

        `value_loss` and `area_loss` are mean pinball losses on values and on whole areas that were
        held out. `margin` is the share by which its score exceeds the chosen one's, with its `se`.
        A candidate that was clearly behind is `dropped`, and has the figures of a shorter run.
        """
        return self._metadata.choice.table()

    @property
    def description(self) -> tuple[str, ...]:
        """What was chosen and by what margin, and where the surface stands, in plain words."""
        return tuple(describe(self._surfaces, self._metadata))

    @property
    def quantiles(self) -> tuple[float, ...]:
        return tuple(self._metadata.settings.quantiles)

    @property
    def settings(self) -> dict[str, Any]:
        """The arguments that decided the draws, with the back end that was used."""
        return self._metadata.arguments

    @property
    def order_losses(self) -> dict[int, list[float]]:
        """After `order="auto"`, each order's cross-validated loss at each quantile; else empty."""
        losses = self._metadata.choice.order_losses
        return {order: list(values) for order, values in losses.items()}

    @property
    def transform(self) -> str | None:
        """The `--transform` that the command gave the values before the fit."""
        return self._metadata.transform

    @property
    def interrupted(self) -> bool:
        """Whether Ctrl-C cut the run short."""
        return self._metadata.interrupted

    @property
    def missing(self) -> tuple[str, ...]:
        """The ids with no estimate: in a component that has no data, or lacking a covariate."""
        one_surface = self._surfaces.theta[0, 0, 0, : len(self.graph)]
        return tuple(self.graph.ids[i] for i in np.flatnonzero(np.isnan(one_surface)))

    @cached_property
    def warnings(self) -> tuple[str, ...]:
        """What needs attention, in plain words. Empty if all is well."""
        surfaces, settings, summary = self._surfaces, self._metadata.settings, self.summary()
        model_was_chosen = "model" in self._metadata.choice.chosen
        found = [
            *self._metadata.notes,
            *advice.on_convergence(
                surfaces,
                settings,
                self.interrupted,
                summary=summary,
                scales=self.scales(),
                coefficients=self.coefficients(),
            ),
            *advice.on_heavy_tails(surfaces, summary),
            *advice.on_numerical_limits(surfaces, settings.prior),
            *advice.on_crossings(self.crossings()),
            *advice.on_extrapolation(surfaces, summary, model_was_chosen),
        ]
        if self._model_draws:  # the levels share one prior, so the first speaks for all
            found += check_local_scales(self._model_draws.outcomes[0])
        if self._estimates.calibration:
            found += limits_of_calibration(surfaces, self._estimates.calibration, model_was_chosen)
        return tuple(found)

    def summary(self, *, rearrange: bool = False) -> pd.DataFrame:
        """A row for each quantile and area: id, quantile, mean, sd, lower, upper, ess, rhat.

        `lower` and `upper` bound the 95% interval. `ess` is the bulk effective sample size and
        `rhat` the split R-hat, both rank-normalised. `rearrange` sorts each area's means, and its
        bounds, across the quantiles, so that they cannot cross.

        With time, this and the other tables by area have a `period` too. If any area has no value,
        or none in some period, they end with a column `no_data` that marks it. After
        `gibbs smooth --transform`, the estimate and its interval follow in the original units.
        """
        columns = dict(self._estimates.calibrated)
        if rearrange:
            rank = np.argsort(np.argsort(self.quantiles))
            for name in "mean", "lower", "upper":
                columns[name] = np.sort(columns[name], axis=0)[rank]
        table = self._tables.by_site(columns)
        if self.transform:
            for name, original in ORIGINAL.items():
                table[original] = in_original_units(table[name], self.transform)
        return table

    def coefficients(self) -> pd.DataFrame:
        """The same for each covariate's effect, in the data's units for one unit of its own."""
        keys = {"covariate": self._data.covariate_names}
        return self._tables.by_key(keys, self._estimates.coefficients())

    def scales(self) -> pd.DataFrame:
        """The same for `global_scale` (τ) and `noise_scale` (s), in the column `scale`.

        With time, `interaction_scale` is the τ of the areas' changes. A series also has its
        `persistence`, which is its correlation over the usual step between periods.
        """
        surfaces = self._surfaces
        scales = {"global_scale": surfaces.global_scale, "noise_scale": surfaces.noise_scale}
        if surfaces.interaction_scale is not None:
            scales["interaction_scale"] = surfaces.interaction_scale
        if surfaces.persistence is not None:
            scales["persistence"] = surfaces.persistence
        draws = np.stack(list(scales.values()), axis=3)
        return self._tables.by_key({"scale": list(scales)}, summary_columns(draws))

    def crossings(self) -> pd.DataFrame:
        """Where an estimate is above the next level's: id, quantile, next_quantile, excess."""
        rising = np.argsort(self.quantiles)
        levels = self._surfaces.levels[rising]
        excess = -np.diff(self._estimates.raw["mean"][rising], axis=0)
        level, site = np.nonzero(excess > 0)
        columns = {
            "quantile": levels[level],
            "next_quantile": levels[level + 1],
            "excess": excess[level, site],
        }
        return pd.DataFrame(self._tables.site_keys(site) | columns | self._tables.no_data(site))

    def predict(self, ids: Any, *, time: Any = None, row_covariates: Any = None) -> np.ndarray:
        """Quantiles of a new value, as (rows, quantiles). They allow for the fit's own uncertainty.

        Args:
            ids: (rows,): areas of the graph, with data or not. One with no estimate gives NaN.
            time: (rows,), if the fit has time: any period, between or beyond the fit's too.
            row_covariates: A DataFrame of as many rows, if the fit has them. Here and for the
                others, a single row stands for all. `fit.reference` is such a row. Rows are
                matched by position, so an index that holds `ids` in another order is refused.

        >>> import gibbs
        >>> y = np.repeat([0, 5], 4)[:, None] + np.linspace(-1, 1, 15)
        >>> gibbs.smooth(y, gibbs.Graph.chain(8), 0.5, order=0).predict(["1", "6"]).round() + 0
        array([[0.],
               [5.]])
        """
        curved = self._metadata.settings.curved
        rows = new_rows(self._data, ids, time, row_covariates, curved=curved)
        return predictor_for(self._surfaces, self._model_draws).quantiles(rows)

    def to_datatree(self, *, log_likelihood: bool = False) -> "xarray.DataTree":
        """For ArviZ, with the raw draws. The pointwise `log_likelihood` is computed on request."""
        groups = fit_file.groups(self._surfaces, self._estimates.calibration)
        if log_likelihood:
            groups |= self._log_likelihood()
        record = fit_file.record_of(self._surfaces, self._metadata)
        return netcdf.datatree(groups, FIT.attributes(record))

    def save(self, path: str | os.PathLike[str], *, log_likelihood: bool = False) -> None:
        """Write a netCDF file for `gibbs.load` or ArviZ, atomically replacing any at `path`.

        The pointwise `log_likelihood` is added on request. It is often far larger than the rest.
        """
        contents = fit_file.Contents(
            self._surfaces, self._metadata, self._estimates.calibration, self._model_draws
        )
        fit_file.write(path, contents, self._log_likelihood() if log_likelihood else {})

    def _presentation(self, answers: Answers, names: Any = None) -> Presentation:
        return Presentation(self._data, self._metadata, answers, names)

    def _forecast(self, period: Period) -> dict[str, np.ndarray]:
        found = self.predict(self.graph.ids, time=period, row_covariates=self.reference or None).T
        original = {"original_forecast": in_original_units(found, self.transform)}
        return {"forecast": found} | (original if self.transform else {})

    def _log_likelihood(self) -> Groups:
        values = pointwise.log_likelihood(self._surfaces, self._model_draws)
        return fit_file.log_likelihood_group(self._surfaces, values)

    def __repr__(self) -> str:
        chains, draws = self.draws.shape[:2]
        periods = f" in {len(self.periods):,} periods" if self.periods else ""
        return (
            f"<Fit of {len(self.graph):,} areas{periods} at quantiles "
            f"{', '.join(map(str, self.quantiles))}: {self.settings['prior']} prior, "
            f"{chains} chains of {draws:,} draws>"
        )


def _one_or_list(items: list[Any]) -> Any:
    return items[0] if len(items) == 1 else items


def new_fit(
    inputs: Inputs, problem: Problem, prior: Prior, fitted: Fitted, choice: Choice, workers: int
) -> Fit:
    """Join the draws to an account of how they were made."""
    metadata = Metadata(
        settings=fitted.settings,
        own_operator=inputs.operator is not None,
        choice=choice,
        data_digest=inputs.digest(),
        prior_digest=prior_digest(prior),
        centre=problem.centre,
        scale=problem.scale,
        notes=(*inputs.warnings, *notes_on(problem, prior, fitted.surfaces)),
        interrupted=fitted.interrupted,
    )
    return Fit(fitted.surfaces, fitted.model_draws, metadata, workers)


def read_fit(file: Any, model: Model | Sequence[Model] | None, workers: int) -> Fit:
    surfaces, metadata, calibration, model_draws = fit_file.read(file, model)
    fit = Fit(surfaces, model_draws, metadata, workers)
    fit._estimates.keep_calibration(calibration)
    return fit


def label_values(fit: Fit, measure: str, transform: str | None) -> None:
    """Record what the values measure, and how they were transformed before the fit."""
    fit._metadata = replace(fit._metadata, measure=measure, transform=transform)
