"""The result of `gibbs.sample`."""

import os
import warnings
from collections.abc import Mapping, Sequence
from contextlib import closing, suppress
from copy import deepcopy
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd

from gibbs.data.checks import whole_number
from gibbs.engine.progress import Progress, reporter
from gibbs.engine.resources import count_workers, gigabytes, usable_memory
from gibbs.errors import FitWarning, InputError, examples
from gibbs.model.likelihoods.base import Likelihood
from gibbs.model.model import Model
from gibbs.sampling import convergence, diagnostics, netcdf, pointwise, posterior_file
from gibbs.sampling.chains import Chains
from gibbs.sampling.draws import fits_in_memory
from gibbs.sampling.model_record import ModelRecord
from gibbs.sampling.posterior_file import Sampled
from gibbs.sampling.prior_conflict import overruled_by_priors
from gibbs.sampling.recorder import KeepOnly, find_variable, is_statistic
from gibbs.sampling.settings import RunSettings

if TYPE_CHECKING:
    import xarray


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

    def __init__(
        self,
        model: Model,
        sampled: Sampled,
        workers: int,
        keep: KeepOnly | None = None,
        described: ModelRecord | None = None,
    ) -> None:
        self.model, self._workers, self._keep, self._described = model, workers, keep, described
        self._take(sampled)

    def _take(self, sampled: Sampled) -> None:
        for values in sampled.draws.values():
            values.flags.writeable = False
        self._sampled = sampled
        self._summaries: dict[str, pd.DataFrame] = {}

    @property
    def draws(self) -> dict[str, np.ndarray]:
        """Every variable that was kept, by name."""
        return {n: values for n, values in self._sampled.draws.items() if not is_statistic(n)}

    @property
    def settings(self) -> dict[str, Any]:
        """The arguments that decided the draws, with the back end that was used."""
        return deepcopy(self._sampled.record["settings"])

    @property
    def interrupted(self) -> bool:
        """Whether Ctrl-C cut the run short."""
        return self._sampled.record["interrupted"]

    @property
    def warnings(self) -> tuple[str, ...]:
        """What needs attention, in plain words. Empty if all is well."""
        if self._sampled.record["keep"] is None:
            return ()
        summaries = {name: self.summary(name) for name in self._sampled.record["watch"]}
        ess = pd.concat(summaries.values())["ess"].min()
        target = self.settings["target_ess"]
        return (
            *self.model.warnings,
            *overruled_by_priors(self.model, self.draws),
            *convergence.cut_short(self._shape[1], ess, target, self.interrupted),
            *convergence.unconverged(summaries),
            *convergence.numerical_limits(self._sampled.draws),
        )

    def __getitem__(self, name: str) -> np.ndarray:
        if name in self.model.predictors and name not in self.draws:
            self._require_room(f"A value of {name} for each observation and draw")
            return self.model.values_from(self.draws, name)
        return self._sampled.draws[self._find(name)]

    def summary(self, name: str | None = None) -> pd.DataFrame:
        """The columns mean, sd, lower, upper, ess and rhat, where lower and upper bound 95%.

        Args:
            name: A term, for a row for each of its ids; "predictor" or a parameter that has terms,
                for a row for each observation; or any other variable that was kept. By default,
                all of those kept.
        """
        if name is None:
            return pd.concat({n: self.summary(n) for n in self.draws}, names=["variable", "id"])
        if (name := self._find(name)) not in self._summaries:
            if name in self.model.predictors and name not in self.draws:
                table = pointwise.summarise_predictor(self.model, self.draws, name, self._workers)
            else:
                table = diagnostics.summarise(np.atleast_3d(self[name]), self._workers)
            rows = table.reshape(-1, table.shape[-1])
            index = self._index(name, len(rows))
            self._summaries[name] = pd.DataFrame(rows, index, diagnostics.COLUMNS)
        return self._summaries[name].copy()

    def extend(
        self, draws: int, *, workers: int | None = None, progress: bool | Progress = False
    ) -> Self:
        """Keep so many more `draws` from each chain, just as a longer run would have."""
        (kept, snapshot, record), length = self._sampled, self._shape[1]
        goal, keep = length + whole_number(draws, "draws", 1), self._keep or record["keep"]
        self._require_own_parts("be extended")
        if snapshot is None or keep is None:
            raise InputError(
                "This run cannot be extended: it was interrupted twice, or it was loaded without "
                "its KeepOnly.",
                "Sample again with more draws.",
            )
        changes = {"draws": goal, "target_ess": None, "max_draws": None}
        settings = RunSettings(**record["settings"] | changes)
        workers = self._workers if workers is None else count_workers(workers)
        chains = Chains([self.model], [settings.seed], settings, keep, workers, snapshot.plan)
        state = {name: values for name, values in snapshot.state.items() if name in chains.shapes}
        if any(len(values) != chains.shapes[name] for name, values in state.items()):
            raise InputError("The model's blocks have changed since this run.", "Sample it afresh.")
        interrupted = False
        with closing(chains.run), reporter(progress) as report:
            chains.resume(snapshot.sweeps, goal, state)
            chains.put_back(kept)
            try:
                chains.run.extend(goal, report)
            except KeyboardInterrupt:
                interrupted = True
            record = record | {"settings": settings.arguments(), "interrupted": interrupted}
            own = {name: values[:, :, 0] for name, values in chains.draws().items()}
            self._take(Sampled(own, chains.snapshot(), record))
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
        model, draws, seed = self.model, self.draws, self.settings["seed"]
        tree, missing = (
            posterior_file.groups(model, self._sampled.draws),
            np.isnan(model.likelihood.y),
        )

        def add(group: str, values: np.ndarray, rows: np.ndarray) -> None:
            if rows.any():
                tree[group] = posterior_file.labelled("y", values[..., rows], "observation")
                tree[group]["observation"] = ("observation",), np.flatnonzero(rows)

        if self._wanted(log_likelihood, "log_density"):
            add("log_likelihood", pointwise.log_likelihood(model, draws), ~missing)
        if self._wanted(posterior_predictive, "draw"):
            add("posterior_predictive", new := pointwise.predictive(model, draws, seed), ~missing)
            add("predictions", new, missing)
        return netcdf.datatree(tree, posterior_file.attributes(self._sampled.record))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a netCDF file for `gibbs.load` or ArviZ, atomically replacing any at `path`."""
        described = self._described or ModelRecord.of(self.model)
        posterior_file.write(self.model, described, self._sampled, path)

    def __repr__(self) -> str:
        chains, draws = self._shape
        return f"<Posterior of {', '.join(self.draws)}: {chains} chains of {draws:,} draws>"

    @property
    def _shape(self) -> tuple[int, ...]:
        return next(iter(self._sampled.draws.values())).shape[:2]

    @property
    def _pointwise_bytes(self) -> int:
        return 8 * self._shape[0] * self._shape[1] * len(self.model.likelihood.y)

    def _find(self, name: str) -> str:
        known = dict.fromkeys([*self._sampled.draws, *self.model.predictors])
        return find_variable(name, known, " To have another, name it in sample(keep=[...]).")

    def _index(self, name: str, rows: int) -> pd.Index:
        if name in self.model.terms and rows == self.model.terms[name].size:
            return pd.Index(self.model.terms[name].labels, name="id")
        if name in self.model.predictors:
            return pd.RangeIndex(rows, name="observation")
        return pd.Index([name]) if self[name].ndim == 2 else pd.RangeIndex(rows)

    def _wanted(self, asked: bool | None, method: str) -> bool:
        if asked is None:
            able = self.model.likelihood.has_method(method)
            kept = self.model.terms.keys() <= self.draws.keys()
            return able and kept and fits_in_memory(self._pointwise_bytes)
        if asked:
            self._require_room("A value for each observation and draw")
            if type(self.model.likelihood) is Likelihood:
                self._require_own_parts("give pointwise values")
        return asked

    def _require_room(self, what: str) -> None:
        if 2 * self._pointwise_bytes > usable_memory():
            raise InputError(
                f"{what} needs {gigabytes(2 * self._pointwise_bytes)}, more than is free.",
                "Keep fewer draws, or use summary('predictor').",
            )

    def _require_own_parts(self, purpose: str) -> None:
        if self._described and (lacking := self._described.lacking):
            raise InputError(
                f"A file holds no code, and this model has your own: {examples(lacking)}.",
                f"For it to {purpose}, build the model again and call gibbs.load(path, "
                "model=model).",
            )


class Posteriors(list[Posterior]):
    """One for each model of a list. `draws` has them side by side, as (chain, draw, model, ...)."""

    draws: Mapping[str, np.ndarray]


def warn_about(posteriors: Sequence[Any]) -> None:
    """Raise the `warnings` of each, as from the caller's caller."""
    with suppress(KeyboardInterrupt):  # The diagnostics can wait; the draws must not be lost.
        for number, posterior in enumerate(posteriors):
            for message in posterior.warnings:
                heading = f"Model {number}: " * (len(posteriors) > 1)
                warnings.warn(heading + message, FitWarning, stacklevel=3)
