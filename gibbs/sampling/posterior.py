"""The result of `gibbs.sample`."""

import os
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import closing, suppress
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd

from gibbs.data.checks import number_within, whole_number
from gibbs.data.places import names_of
from gibbs.display.page import Report
from gibbs.engine.progress import Progress, reporter
from gibbs.engine.resources import count_workers
from gibbs.errors import FitWarning, InputError, Message, examples
from gibbs.model.likelihoods.base import Likelihood
from gibbs.sampling import convergence, diagnostics, exploring, netcdf, pointwise, result_file
from gibbs.sampling.chains import Chains
from gibbs.sampling.convergence import Monitored, check_local_scales
from gibbs.sampling.draws import fits_in_memory, slabs
from gibbs.sampling.fixed_rows import fixed_rows
from gibbs.sampling.outcome import Outcome
from gibbs.sampling.prediction import Prediction
from gibbs.sampling.prior_conflict import overruled_by_priors
from gibbs.sampling.recorder import KeepOnly, find_variable, is_statistic
from gibbs.sampling.verdict import add_verdict

if TYPE_CHECKING:
    import xarray

_MOST_SAVED_UNASKED = 100_000_000  # bytes of the pointwise log likelihood, and of new values


class Posterior:
    """The draws of one model. Get one from `gibbs.sample` or `gibbs.load`.

    `posterior[name]` is a read-only array (chain, draw) or (chain, draw, row). A term's rows are in
    the order of its ids. `model` is the model that was sampled.

    >>> import gibbs
    >>> from gibbs import model as gm
    >>> posterior = gibbs.sample(gm.Model(gm.Poisson([30, 50])), draws=500)
    >>> posterior["intercept"].shape
    (4, 500)
    >>> posterior.summary("predictor")["mean"].round(1).tolist()
    [3.7, 3.7]
    >>> posterior.extend(250)
    <Posterior of intercept: 4 chains of 750 draws>
    """

    def __init__(self, outcome: Outcome, workers: int, keep_only: KeepOnly | None = None) -> None:
        self.model = outcome.model
        self._outcome = outcome
        self._workers = workers
        self._keep_only = keep_only
        self._summaries: dict[str, pd.DataFrame] = {}

    @property
    def draws(self) -> dict[str, np.ndarray]:
        """Every variable that was kept, by name."""
        kept = self._outcome.draws
        return {name: values for name, values in kept.items() if not is_statistic(name)}

    @property
    def settings(self) -> dict[str, Any]:
        """The arguments that decided the draws, with the back end that was used."""
        return self._outcome.settings.arguments()

    @property
    def interrupted(self) -> bool:
        """Whether Ctrl-C cut the run short."""
        return self._outcome.interrupted

    @property
    def warnings(self) -> tuple[Message, ...]:
        """What needs attention, in plain words. Empty if all is well."""
        if self._outcome.keep is None:
            return ()
        return (
            *self.model.warnings,
            *overruled_by_priors(self.model, self.draws),
            *self._convergence(),
            *check_local_scales(self._outcome),
            *self._numerical_limits(),
        )

    def __getitem__(self, name: str) -> np.ndarray:
        if self._follows_from_terms(name):
            pointwise.require_room(2 * self._pointwise_bytes)
            return self.model.values_from(self.draws, name)
        return self._outcome.draws[self._find(name)]

    def summary(self, name: str | None = None) -> pd.DataFrame:
        """The columns mean, sd, lower, upper, ess and rhat, where lower and upper bound 95%.

        Args:
            name: A term, for a row for each of its ids; "predictor" or a parameter that has terms,
                for a row for each observation; or any other variable that was kept. By default,
                all of those kept.
        """
        if name is None:
            tables = {variable: self.summary(variable) for variable in self.draws}
            return pd.concat(tables, names=["variable", "id"])
        name = self._find(name)
        if name not in self._summaries:
            table = self._describe(name, partial(diagnostics.summarise, workers=self._workers))
            rows = table.reshape(-1, table.shape[-1])
            index = self._index(name, len(rows))
            self._summaries[name] = pd.DataFrame(rows, index, diagnostics.COLUMNS)
        return self._summaries[name].copy()

    def exceedance(self, name: str, threshold: float) -> pd.Series:
        """The posterior probability that each row of `summary(name)` is above the threshold.

        The threshold is on the variable's own scale. For a count model, 0 is a relative risk of 1.
        """
        name = self._find(name)
        threshold = number_within(threshold, "threshold", -np.inf)

        def share_above(draws: np.ndarray) -> np.ndarray:
            counts = [np.sum(slab > threshold, axis=(0, 1)) for _, slab in slabs(draws, axis=1)]
            return np.sum(counts, axis=0) / (draws.shape[0] * draws.shape[1])

        shares = self._describe(name, share_above).ravel()
        return pd.Series(shares, self._index(name, len(shares)), name="probability")

    def explore(
        self,
        locations: Any = None,
        name: str = "predictor",
        *,
        ids: Any = None,
        time: Any = None,
        names: Any = None,
        threshold: float | None = None,
        lonlat: bool | None = None,
    ) -> Report:
        """An interactive map and table. A notebook shows it, and its `save(path)` writes a page.

        Args:
            locations: Polygons or coordinates by id. This, `names` and `lonlat` are as in
                `Fit.explore`. An array is in the order of the term's ids.
            name: A term whose ids are areas, or with `ids` and `time` an interaction; or
                "predictor", or a parameter that has terms.
            ids: (observations,): each one's area. By default, the ids that the terms share.
            time: (observations,): each one's period, for a surface that changes.
            names: The areas' names.
            threshold: Show the probability of exceeding it too.
            lonlat: Whether the locations are in degrees.
        """
        name = find_variable(name, [*self.model.terms, *self.model.predictors])
        table = self.summary(name)
        if threshold is not None:
            table["probability"] = self.exceedance(name, threshold)
        rows = exploring.by_area(self.model, name, table, ids, time)
        areas = exploring.all_areas(self.model, name, rows)
        names = names_of(names, locations, areas)
        page = Report(f"The posterior of {name}")
        page.text(*exploring.findings(name, rows, threshold, names))
        add_verdict(page, self.warnings)
        page.explorer(exploring.explorer(rows, areas, threshold, locations, names, lonlat))
        return page

    def predict(self, /, *, seed: Any = None, **inputs: Any) -> Prediction:
        """The predictive distribution of new rows, as in `predict(space=ids, expected=people)`.

        Args:
            seed: For new values, and for the effects of new groups and periods. By default, the
                run's.
            **inputs: By each term's name, what it was built from, for the new rows: ids, times or
                covariates, and `(those, x)` if it has `by=`. Then the likelihood's data by name,
                such as `expected`, `trials` or a known `scale`. One value may stand for all rows.

        Raises:
            InputError: If an input is missing or unknown, the inputs differ in their rows, or a
                term cannot place an id.
        """
        if type(self.model.likelihood) is Likelihood:  # a file's stand-in for a user's class
            self._require_own_parts("predict")
        if "seed" in self.model.terms:
            inputs["seed"] = seed
            seed = None
        seed = self._outcome.settings.seed if seed is None else whole_number(seed, "seed", 0)
        prediction = Prediction(self.model, self.draws, inputs, seed, self._workers)
        for message in prediction.warnings:
            warnings.warn(message, FitWarning, stacklevel=2)
        return prediction

    def extend(
        self, draws: int, *, workers: int | None = None, progress: bool | Progress = False
    ) -> Self:
        """Keep so many more `draws` from each chain, just as a longer run would have."""
        before, snapshot = self._outcome, self._outcome.snapshot
        goal = before.shape[1] + whole_number(draws, "draws", 1)
        keep = self._keep_only or before.keep
        self._require_own_parts("be extended")
        if snapshot is None or keep is None:
            raise InputError(
                "This run cannot be extended: an interruption left its chains ahead of its draws, "
                "or it was loaded without its KeepOnly.",
                "Sample again with more draws.",
            )
        settings = replace(before.settings, draws=goal, target_ess=None, max_draws=None)
        workers = self._workers if workers is None else count_workers(workers)
        chains = Chains([self.model], [settings.seed], settings, keep, workers, snapshot.layouts)
        state = {name: values for name, values in snapshot.state.items() if name in chains.shapes}
        if any(len(values) != chains.shapes[name] for name, values in state.items()):
            raise InputError("The model's blocks have changed since this run.", "Sample it afresh.")

        interrupted = False
        with closing(chains.run), reporter(progress) as report:
            chains.resume([snapshot.sweeps], goal, state)
            chains.put_back(before.draws)
            try:
                chains.run.extend(goal, report)
            except KeyboardInterrupt:
                interrupted = True
            self._outcome = replace(
                before,
                draws={name: values[:, :, 0] for name, values in chains.draws().items()},
                snapshot=chains.snapshots()[0],
                settings=settings,
                interrupted=interrupted,
            )
            self._summaries = {}
        warn_about([self])
        return self

    def to_datatree(
        self, *, log_likelihood: bool | None = None, posterior_predictive: bool | None = None
    ) -> "xarray.DataTree":
        """For ArviZ. New values for the missing responses are in the group `predictions`.

        Args:
            log_likelihood: Whether to add each observation's. By default it is added if the
                likelihood gives it and it is small enough for memory.
            posterior_predictive: The same, for a new value of each observation from each draw.
        """
        model, outcome = self.model, self._outcome
        groups = result_file.groups_of_draws(outcome) | pointwise.observed_group(model)
        if self._wanted(log_likelihood, "log_density"):
            groups |= self._pointwise_groups("log_density")
        if self._wanted(posterior_predictive, "draw"):
            groups |= self._pointwise_groups("draw")
        attributes = result_file.POSTERIOR.attributes(result_file.record_of_run(outcome))
        return netcdf.datatree(groups, attributes)

    def save(
        self,
        path: str | os.PathLike[str],
        *,
        log_likelihood: bool | None = None,
        posterior_predictive: bool | None = None,
    ) -> None:
        """Write a netCDF file for `gibbs.load` or ArviZ, atomically replacing any at `path`.

        Args:
            path: The file.
            log_likelihood: Whether to add each observation's, which ArviZ's `loo` needs. By default
                it is added if the likelihood gives it and it takes at most 100 MB.
            posterior_predictive: The same, for the new values that predictive checks need.
        """
        groups, record = result_file.stored_outcome(self._outcome)
        groups |= pointwise.observed_group(self.model)
        groups |= self._groups_to_save("log_likelihood", log_likelihood, "log_density")
        groups |= self._groups_to_save("posterior_predictive", posterior_predictive, "draw")
        result_file.POSTERIOR.write(path, groups, record)

    def __repr__(self) -> str:
        chains, draws = self._outcome.shape
        return f"<Posterior of {', '.join(self.draws)}: {chains} chains of {draws:,} draws>"

    def _convergence(self) -> Iterator[Message]:
        outcome, fixed = self._outcome, fixed_rows(self.model)
        # An old file also lists the scales that are fixed.
        names = [name for name in outcome.watch if name in self.model.watched]
        variables = [
            Monitored(name, self[name], self.summary(name), fixed=fixed.get(name, False))
            for name in names
        ]
        smallest_ess = pd.concat([variable.summary["ess"] for variable in variables]).min()
        yield from convergence.check_length(
            outcome.shape[1], smallest_ess, outcome.settings.target_ess, outcome.interrupted
        )
        yield from convergence.check_mixing(variables)

    def _numerical_limits(self) -> Iterator[Message]:
        kept = self._outcome.draws
        for name, share in kept.items():
            term, _, statistic = name.rpartition(".")
            if statistic == "floor_share":
                yield from convergence.check_floor(share, f"the scales of {term}")
        remedy = "Use a lower order, or rescale the data."
        yield from convergence.check_skipped(kept["skipped"], remedy)

    def _describe(self, name: str, describe: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
        """`describe` takes a variable's draws, (chain, draw, row), to (row, ...)."""
        if self._follows_from_terms(name):
            return pointwise.describe_predictor(self.model, self.draws, name, describe)
        return describe(np.atleast_3d(self[name]))

    def _follows_from_terms(self, name: str) -> bool:
        return name in self.model.predictors and name not in self._outcome.draws

    def _find(self, name: str) -> str:
        known = dict.fromkeys([*self._outcome.draws, *self.model.predictors])
        return find_variable(name, known, " To have another, name it in sample(keep=[...]).")

    def _index(self, name: str, rows: int) -> pd.Index:
        if name in self.model.terms and rows == len(self.model.terms[name].labels):
            return pd.Index(self.model.terms[name].labels, name="id")
        if name in self.model.predictors:
            return pd.RangeIndex(rows, name="observation")
        return pd.Index([name]) if self[name].ndim == 2 else pd.RangeIndex(rows)

    @property
    def _pointwise_bytes(self) -> int:
        """Of a number for each observation and draw."""
        chains, draws = self._outcome.shape
        return 8 * chains * draws * len(self.model.likelihood.y)

    def _wanted(self, asked: bool | None, method: str) -> bool:
        """Whether to work out a group of pointwise values, by this `method` of the likelihood."""
        if asked is None:
            has_terms = self.model.terms.keys() <= self.draws.keys()
            has_method = self.model.likelihood.has_method(method)
            return has_terms and has_method and fits_in_memory(self._pointwise_bytes)
        if asked:
            pointwise.require_room(2 * self._pointwise_bytes)
            if type(self.model.likelihood) is Likelihood:  # a file's stand-in for a user's class
                self._require_own_parts("give pointwise values")
        return asked

    def _pointwise_groups(self, method: str) -> result_file.Groups:
        if method == "log_density":
            return pointwise.log_likelihood_group(self.model, self.draws)
        return pointwise.predictive_groups(self.model, self.draws, self._outcome.settings.seed)

    def _groups_to_save(self, keyword: str, asked: bool | None, method: str) -> result_file.Groups:
        """If nobody asked for them, a fault in a user's method must not keep the draws unsaved."""
        if asked is not None:
            return self._pointwise_groups(method) if self._wanted(asked, method) else {}
        is_modest = self._pointwise_bytes <= _MOST_SAVED_UNASKED
        if not (is_modest and self._outcome.keep is not None and self._wanted(None, method)):
            return {}
        try:
            return self._pointwise_groups(method)
        except Exception as error:
            message = Message(
                f"The file has no {keyword.replace('_', ' ')}, since {method} failed on the draws: "
                f"{error}",
                f"Name all that it reads in sample(keep=[...]), or give {keyword}=False.",
            )
            warnings.warn(message, FitWarning, stacklevel=3)
            return {}

    def _require_own_parts(self, purpose: str) -> None:
        saved = self._outcome.saved_model
        if saved and saved.lacking:
            raise InputError(
                f"A file holds no code, and this model has your own: {examples(saved.lacking)}.",
                f"For it to {purpose}, build the model again and call gibbs.load(path, "
                "model=model).",
            )


class Posteriors(list[Posterior]):
    """One for each model of a list. `draws` has them side by side, as (chain, draw, model, ...)."""

    def __init__(
        self,
        outcomes: Sequence[Outcome],
        draws: Mapping[str, np.ndarray],
        workers: int,
        keep_only: KeepOnly | None,
    ) -> None:
        super().__init__(Posterior(outcome, workers, keep_only) for outcome in outcomes)
        self.outcomes = outcomes
        self.draws = draws


def warn_about(results: Sequence[Any]) -> None:
    """Raise the `warnings` of each, as from the caller's caller."""
    with suppress(KeyboardInterrupt):  # The diagnostics can wait; the draws must not be lost.
        for number, result in enumerate(results):
            for message in result.warnings:
                if len(results) > 1:
                    message = Message(f"Model {number}: " + message.cause, message.remedy)
                warnings.warn(message, FitWarning, stacklevel=3)
