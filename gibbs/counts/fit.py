"""The result of `gibbs.risk`."""

import os
import warnings
from collections.abc import Iterator
from dataclasses import asdict, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from gibbs import defaults
from gibbs.counts import file as risk_file
from gibbs.counts.checks import advice_on_fit, predictive_checks
from gibbs.counts.estimates import Risks
from gibbs.counts.forecast import expected_ahead, inputs_to_predict
from gibbs.counts.presentation import Presentation, describe
from gibbs.data.timeline import Period
from gibbs.errors import FitWarning, Message
from gibbs.fits.answers import Answers
from gibbs.fits.area_fit import AreaFit
from gibbs.model import Model
from gibbs.sampling import convergence, diagnostics, pointwise
from gibbs.sampling.convergence import Monitored
from gibbs.sampling.posterior import Posterior
from gibbs.sampling.prediction import Prediction

if TYPE_CHECKING:
    import xarray


class RiskFit(AreaFit):
    """A posterior, seen as relative risks. Get one from `gibbs.risk` or `gibbs.load`.

    >>> import gibbs
    >>> fit = gibbs.risk([9, 11, 10, 50], gibbs.Graph.chain(4), population=1000)
    >>> fit.summary()[["id", "cases", "expected"]].tail(2)
      id  cases  expected
    2  2   10.0      20.0
    3  3   50.0      20.0
    >>> fit.predict(["0", "3"], population=500).quantile([0.05, 0.5, 0.95]).shape
    (2, 3)
    """

    def __init__(self, contents: risk_file.Contents, workers: int) -> None:
        super().__init__(contents.counts.data)
        self._contents = contents
        self._counts, self._settings, self._outcome = contents[:3]
        self._workers = workers
        self._estimates: Risks = Risks(self._counts, self._outcome, workers)

    @cached_property
    def draws(self) -> np.ndarray:
        """The relative risks, as (chain, draw, area), or with time (chain, draw, period, area)."""
        risks, (chains, length) = self._estimates, self._outcome.shape
        pointwise.require_room(16 * chains * length * self._data.n_sites)
        pieces = [risks.at(sites) for sites in risks.in_pieces(risks.sites)]
        draws = self._data.by_period(np.concatenate(pieces, axis=2))
        draws.flags.writeable = False
        return draws

    @cached_property
    def posterior(self) -> Posterior:
        """With the draws of each term and scale. Extending it leaves the fit as it is."""
        return Posterior(replace(self._outcome, model=self._outcome.model.frozen()), self._workers)

    @cached_property
    def model(self) -> Model:
        """For you to change, and to give to `gibbs.sample`. Its predictor is the log risk."""
        return self._outcome.model.frozen()

    @property
    def description(self) -> tuple[str, ...]:
        """What the risks are relative to, and what the model is, in plain words."""
        return tuple(describe(self._contents))

    @property
    def settings(self) -> dict[str, Any]:
        """The arguments that decided the draws, with the choices that were left to the data."""
        return asdict(self._settings)

    @property
    def interrupted(self) -> bool:
        """Whether Ctrl-C cut the run short."""
        return self._outcome.interrupted

    @property
    def missing(self) -> tuple[str, ...]:
        """The ids with no estimate, which have no data and lack a covariate."""
        return tuple(self.graph.ids[i] for i in np.flatnonzero(~self._counts.has_estimate))

    @cached_property
    def warnings(self) -> tuple[str, ...]:
        """What needs attention, in plain words. Empty if all is well."""
        advice = advice_on_fit(self._checks, self._counts, self._settings)
        return (*self._counts.notes, *self._convergence(), *advice)

    def summary(self) -> pd.DataFrame:
        """A row for each area and period: id, any period, mean, sd, lower, upper, ess, rhat.

        Those are of the relative risk, with its 95% interval. After a population come `rate`,
        `rate_lower` and `rate_upper`: the cases for each unit of it in one period, standardised
        over any strata. Then come the `cases`, the most that they can be (`at_most`) if some were
        suppressed, and those `expected`. If some rows have no count, `no_data` marks them.
        """
        counts = self._counts
        columns = self._risks_and_rates(self._estimates.by_site)
        columns["cases"] = counts.by_site(counts.data.value)
        if counts.has_ranges:
            columns["at_most"] = counts.by_site(counts.at_most)
        return self._tables.by_site(columns | {"expected": counts.by_site(counts.expected)})

    def trend(self) -> pd.DataFrame:
        """The same for the whole map, with a row for each period, or one row without time."""
        counts, data = self._counts, self._data
        columns = self._risks_and_rates(self._estimates.by_period)
        totals = {"cases": data.value, "at_most": counts.at_most, "expected": counts.expected}
        for name, values in totals.items():
            if name != "at_most" or counts.has_ranges:
                columns[name] = np.bincount(data.period, values, data.n_periods)
        return pd.DataFrame(({"period": self.periods} if data.timed else {}) | columns)

    def coefficients(self) -> pd.DataFrame:
        """For one unit of each `covariate`: its effect on log risk, in the summary's columns.

        `rate_ratio` is the factor on the risk, with `rate_ratio_lower` and `rate_ratio_upper`.
        """
        draws = self._outcome.draws.get("covariates", np.empty((*self._outcome.shape, 0)))
        table = _table(draws / self._counts.spreads, "covariate", self._data.covariate_names)
        with np.errstate(over="ignore"):
            table["rate_ratio"] = np.exp(table["mean"])
            for bound in "lower", "upper":
                table[f"rate_ratio_{bound}"] = np.exp(table[bound])
        return table

    def scales(self) -> pd.DataFrame:
        """The same for each of the model's single numbers, named in the column `scale`."""
        model = self._outcome.model
        names = [name for name in model.watched if name not in model.terms]
        return _table(np.stack([self._outcome.draws[name] for name in names], 2), "scale", names)

    def checks(self) -> pd.DataFrame:
        """How the counts compare with new ones from the fitted model.

        One `check` counts the zeros. The other is the spread, the mean of 4(√count − √fitted)².
        Each has its `observed` value, the `predicted` one with its 95% `lower` and `upper`, and a
        `p_value`, which is the chance that new counts would have as much.
        """
        return self._checks.copy()

    def hot_spots(self, threshold: float = 1.0, fdr: float = defaults.FDR) -> pd.DataFrame:
        """A row for each area and period: id, any period, probability, hot.

        `probability` is that of a relative risk above `threshold`. The expected share of false
        ones among the `hot` is at most `fdr`, and each one's own doubt is under a fifth of that.
        """
        return super().hot_spots(threshold, fdr)

    def predict(
        self,
        ids: Any,
        *,
        time: Any = None,
        population: Any = None,
        expected: Any = None,
        strata: Any = None,
        row_covariates: Any = None,
        seed: int | None = None,
    ) -> Prediction:
        """The distribution of a new count for each row. Its "predictor" is the log risk.

        Rows are matched by position, and a single value stands for all rows.

        Args:
            ids: (rows,): areas of the graph, with data or not.
            time: (rows,), if the fit has time: any period, between or beyond the fit's too.
            population: (rows,). It may be left out for an area that had the same one throughout.
            expected: (rows,), in place of `population`.
            strata: Each population's stratum, if the fit has strata.
            row_covariates: A DataFrame of as many rows, if the fit has them.
            seed: For the new counts. By default, the fit's.
        """
        exposure = {"population": population, "expected": expected, "strata": strata}
        with warnings.catch_warnings(record=True, action="always", category=FitWarning) as raised:
            inputs = inputs_to_predict(self._contents, ids, time, row_covariates, **exposure)
        with warnings.catch_warnings(action="ignore", category=FitWarning):
            # The posterior would repeat those doubts, in the names and the units of its terms.
            prediction = Posterior(self._outcome, self._workers).predict(seed=seed, **inputs)
        doubts = [one.message for one in raised]
        prediction.warnings = tuple(one.message for one in doubts if isinstance(one, FitWarning))
        for doubt in doubts:
            warnings.warn(doubt, stacklevel=2)
        return prediction

    def to_datatree(self, *, log_likelihood: bool | None = None) -> "xarray.DataTree":
        """The posterior's, for ArviZ."""
        return self.posterior.to_datatree(log_likelihood=log_likelihood)

    def save(self, path: str | os.PathLike[str], *, log_likelihood: bool = False) -> None:
        """Write a netCDF file for `gibbs.load` or ArviZ, atomically replacing any at `path`.

        The pointwise `log_likelihood` is added on request.
        """
        risk_file.write(path, self._contents, log_likelihood)

    def __repr__(self) -> str:
        chains, draws = self._outcome.shape
        periods = f" in {len(self.periods):,} periods" if self.periods else ""
        return (
            f"<RiskFit of {len(self.graph):,} areas{periods}: {self._settings.prior} prior, "
            f"{chains} chains of {draws:,} draws>"
        )

    @cached_property
    def _checks(self) -> pd.DataFrame:
        return predictive_checks(self._counts, self._outcome)

    def _presentation(self, answers: Answers, names: Any = None) -> Presentation:
        return Presentation(self._contents, answers, names)

    def _forecast(self, period: Period) -> dict[str, np.ndarray]:
        """A new count's median and 95% interval, if the people at risk stay as they last were."""
        expected = expected_ahead(self._counts, period)
        is_known = self._counts.has_estimate & ~np.isnan(expected)
        new = self.predict(
            np.array(self.graph.ids, object)[is_known],
            time=period,
            expected=expected[is_known],
            row_covariates=self.reference or None,
        )
        counts = np.full((3, len(expected)), np.nan)
        counts[:, is_known] = new.quantile([0.5, 0.025, 0.975]).T
        return dict(zip(("forecast", "lower", "upper"), counts, strict=True), expected=expected)

    def _risks_and_rates(self, summaries: np.ndarray) -> dict[str, np.ndarray]:
        columns = dict(zip(diagnostics.COLUMNS, summaries.T.copy(), strict=True))
        if self._counts.baseline:
            rates = {"rate": "mean", "rate_lower": "lower", "rate_upper": "upper"}
            columns |= {new: self._counts.baseline.rate * columns[of] for new, of in rates.items()}
        return columns

    def _convergence(self) -> Iterator[Message]:
        """The check that every run gets, made on the risks, the scales and the coefficients."""
        draws, scales = self._outcome.draws, self.scales().set_index("scale")
        sites = "areas and periods" if self._data.timed else "areas"
        risks = self.summary().set_index("id")
        # The risks' own draws are not held. The intercept's will show a chain that never moved.
        variables = [Monitored("the risk", draws["intercept"], risks, sites)]
        variables += [Monitored(name, draws[name], scales.loc[[name]]) for name in scales.index]
        if "covariates" in draws:
            effects = self.coefficients().set_index("covariate")
            variables.append(
                Monitored("a coefficient", draws["covariates"], effects, "coefficients")
            )
        smallest_ess = pd.concat([variable.summary["ess"] for variable in variables]).min()
        yield from convergence.check_length(
            self._outcome.shape[1], smallest_ess, self._settings.target_ess, self.interrupted
        )
        yield from convergence.check_mixing(variables)
        # A scale near zero, as on a flat map, fails a factorisation now and then, harmlessly.
        if draws["skipped"][:, -1].max() > convergence.CHANCE_SHARE * self._outcome.shape[1]:
            yield from convergence.check_skipped(draws["skipped"], "Check the populations' units.")


def _table(draws: np.ndarray, key: str, names: Any) -> pd.DataFrame:
    rows = diagnostics.summarise(draws) if len(names) else None
    return pd.DataFrame(rows, pd.Index(names, name=key), diagnostics.COLUMNS, float).reset_index()


def name_columns(fit: RiskFit, names: risk_file.Names) -> None:
    fit._contents = fit._contents._replace(names=names)
