"""Geweke's joint-distribution test of a whole model, in one call."""

from collections.abc import Callable, Iterable, Mapping

import numpy as np

from gibbs.engine.blocks import Sampler, State
from gibbs.engine.geweke import LANES, geweke_test
from gibbs.engine.random import Random
from gibbs.errors import InputError, examples
from gibbs.model.checking.assumptions import check_parts
from gibbs.model.checking.dense_term import DenseTerm
from gibbs.model.checking.proper import made_proper
from gibbs.model.likelihoods.protocol import PREDICTOR
from gibbs.model.model import Model
from gibbs.model.plan.batch import PredictorInLanes
from gibbs.model.plan.log_likelihood import ImpossibleData, known_densities
from gibbs.model.plan.sweep import Sweep
from gibbs.model.priors.parameter import ParameterPrior

Draw = Callable[[np.random.Generator, State], None]
LIKELIHOOD = "likelihood"
_DRAWS_AT_ONCE = 500
_MOST_COEFFICIENTS = 300
_FALSE_ALARMS = 0.001


class Verdict(dict[str, float]):
    """The p-value of each variable, and of the "likelihood". `failed` names those that are wrong.

    A sampler that is right fails one test in a thousand, whatever the number of variables.

    Args:
        p_values: By name. Zero means that a variable never moved, or that the likelihood gave no
            chance to its own draws.
        changes: A sentence for each way in which the model was changed in order to test it.
        findings: A sentence on what went wrong, for any name that has one.

    >>> from gibbs.model import Verdict
    >>> Verdict({"space": 0.4, "space.scale": 1e-12}).failed
    ['space.scale']
    """

    def __init__(
        self,
        p_values: Mapping[str, float] | Iterable[tuple[str, float]] = (),
        changes: Iterable[str] = (),
        findings: Mapping[str, str] | None = None,
    ) -> None:
        super().__init__(p_values)
        self.changes = list(changes)
        self.findings = dict(findings or {})

    @property
    def failed(self) -> list[str]:
        return [name for name, p in self.items() if not p > _FALSE_ALARMS / len(self)]

    def __repr__(self) -> str:
        lines = [f"Failed: {', '.join(self.failed)}" if self.failed else "Passed"]
        for name, p in self.items():
            finding = self.findings.get(name) if name in self.failed else None
            lines.append(f"  {name}: p = {p:.2g}" + (f". {finding}" if finding else ""))
        if self.changes:
            lines += ["The model was changed for the test:", *(f"  {one}" for one in self.changes)]
        return "\n".join(lines)


def check(
    model: Model,
    *,
    draw_prior: Draw | None = None,
    restarts: int = 500,
    sweeps: int = 12,
    seed: int = 0,
) -> Verdict:
    """Test that a model's blocks sample its posterior, by Geweke's (2004) method.

    Parameters are drawn from their prior, and new data then alternate with sweeps. If every block
    is right, the parameters still follow the prior, they still fit the data as well as the true
    ones did, and each of them moves. The model's own responses are not used. Keep the model small,
    and its priors narrow enough to give data of a sane size.

    The test must be able to draw from the prior. So a flat prior becomes N(0, 1), and under local
    scales a graph with cycles is cut down to a spanning tree. The verdict lists its `changes`.

    Args:
        model: Its priors need `draw_scales`, and its likelihood needs `draw`.
        draw_prior: A function of (rng, state) that draws any variables of your own blocks from
            their prior. It is called after the scales are drawn, and before the coefficients.
        restarts: Draws from the prior, in each of 8 lanes. More give the test more power.
        sweeps: Sweeps after each.
        seed: Fixes the result.

    >>> from gibbs import model as gm
    >>> model = gm.Model(gm.Normal(np.zeros(4)), group=gm.Independent([1, 1, 2, 2]))
    >>> verdict = gm.check(model, restarts=50)
    >>> verdict.failed, verdict.changes
    ([], ['The flat prior of intercept became N(0, 1).'])
    """
    experiment = Experiment(model, draw_prior, seed)
    kind = type(model.likelihood).__name__
    try:
        p_values = experiment.p_values(restarts=restarts, sweeps=sweeps)
    except ImpossibleData as error:
        finding = f"On data from its own draw: {error.cause}"
        return Verdict({LIKELIHOOD: 0.0}, experiment.changes, {LIKELIHOOD: finding})

    findings = {LIKELIHOOD: f"The sweep does not treat the data as {kind}.draw makes them."}
    by_variable: dict[str, list[float]] = {}
    for statistic, p in p_values.items():
        name, _, detail = statistic.partition(" ")
        by_variable.setdefault(name, []).append(p)
        if detail == "(stuck)":
            findings[name] = "It never moved, in some or all of its rows."
    combined = {name: min(1.0, len(own) * min(own)) for name, own in by_variable.items()}
    return Verdict(combined, experiment.changes, findings)


class Experiment:
    """The draws and the statistics that `geweke_test` needs, for one model.

    A statistic is named for its variable, with any further words after a space.
    """

    def __init__(self, model: Model, draw_prior: Draw | None, seed: int) -> None:
        size = sum(term.size for term in model.terms.values())
        if size > _MOST_COEFFICIENTS:
            raise InputError(
                f"The model has {size:,} coefficients.",
                f"Test one of the same parts on a small graph, with at most {_MOST_COEFFICIENTS}.",
            )
        self._model, self.changes = made_proper(model)
        self._draw_users_variables, self._seed = draw_prior, seed
        self._random = Random(seed, [(lane, 1) for lane in range(LANES)])
        self._sweep = Sweep(self._model.plan, [self._model] * LANES, self._random, "builtin")
        start = Sampler(self._sweep.blocks, self._random, 0, self._sweep.models).state
        check_parts(self._sweep, start, with_determinants=False)  # the verdict will judge those
        self._missing = np.isnan(self._sweep.likelihood.y)
        self._stock: dict[str, list[np.ndarray]] = {}
        self._replicate_seed = 0
        self._terms = {name: DenseTerm(name, term) for name, term in self._model.terms.items()}

        added = [edit.block for edit in model.edits if edit.block and not edit.replaces]
        self._users_variables = [name for block in added for name in block.owns]
        if self._users_variables and draw_prior is None:
            self.changes.append(
                f"{examples(self._users_variables)} went untested: give draw_prior."
            )
            self._users_variables = []

    def p_values(self, **length: int) -> dict[str, float]:
        return geweke_test(
            self._sweep.blocks,
            self._draw_parameters,
            self._draw_data,
            self._statistics,
            with_data=self._fit_to_data,
            must_move=self._variables,
            random=self._random,
            seed=self._seed,
            **length,
        )

    # Drawing from the model.

    def _draw_parameters(self, rng: np.random.Generator, state: State) -> None:
        sweep = self._sweep
        for name, prior in self._model.likelihood.parameter_priors.items():
            if name not in self._model.varying:
                state[name] = self._next_draw(name, prior, rng)
        for penalty in sweep.penalties.values():
            part = state.part(penalty.prefix)
            part.global_variance = self._next_draw(penalty.prefix, penalty.scale, rng) ** 2
            penalty.prior.draw_scales(rng, part)
            for name, prior in penalty.planned.penalty.hyperparameters.items():
                part[name] = self._next_draw(penalty.prefix + name, prior, rng)
        if self._draw_users_variables:
            self._draw_users_variables(rng, state)
        for predictor in sweep.predictors.values():
            drawn = [self._terms[term].draw(rng, state) for term in predictor.predictor.terms]
            predictor.write_all(state, self._with_levels(predictor, np.vstack(drawn), rng))
        sweep.likelihood.draw_own_variables(rng, sweep.observed, state)

    def _next_draw(self, name: str, prior: ParameterPrior, rng: np.random.Generator) -> np.ndarray:
        """Many are drawn at once, since inverting a density is slow."""
        if not self._stock.get(name):
            self._stock[name] = np.split(prior.draw(rng, _DRAWS_AT_ONCE * LANES), _DRAWS_AT_ONCE)
        return self._stock[name].pop()

    def _with_levels(
        self, one: PredictorInLanes, coefficients: np.ndarray, rng: np.random.Generator
    ) -> np.ndarray:
        """A parameter's levels are moved to a draw from its prior."""
        if not one.layout.levels.shape[0]:
            return coefficients
        predictor, prior = one.predictor, self._model.likelihood.parameter_priors[one.name]
        present = one.layout.levels_of_coefficients @ coefficients
        wanted = prior.link(np.array([self._next_draw(one.name, prior, rng) for _ in present]))
        holder = predictor.level_field or predictor.intercept
        sets = predictor.terms[holder].levels_with_flat_prior
        coefficients[predictor.spans[holder]] += sets @ (wanted - present)
        return coefficients

    def _draw_data(self, rng: np.random.Generator, state: State) -> None:
        likelihood = self._sweep.likelihood
        with np.errstate(over="ignore"):
            found = likelihood.draw(rng, *self._likelihoods_arguments(state))
        if np.shape(found) != likelihood.y.shape:
            raise InputError(
                f"{type(likelihood).__name__}.draw gave the shape {np.shape(found)}.",
                f"Give a value for each observation and lane, as {likelihood.y.shape}.",
            )
        if not np.isfinite(found[~self._missing]).all():
            raise InputError(
                "The priors gave data that are not finite.", "Narrow them for the test."
            )
        likelihood.y[:] = np.where(self._missing, np.nan, found)
        for refresh in self._sweep.after_new_data:
            refresh()
        self._replicate_seed = int(rng.integers(2**62))

    def _likelihoods_arguments(self, state: State) -> tuple[np.ndarray, State]:
        sweep = self._sweep
        predictor = state.predictor[sweep.predictors[PREDICTOR].cells.of_row]
        worked_out = [name for name in self._model.varying if sweep.predictors[name].by_row is None]
        if not worked_out:
            return predictor, state
        parameters = {name: state[name][sweep.plan.rows] for name in worked_out}
        return predictor, State(state.random, vars(state) | parameters)

    # What is compared.

    def _statistics(self, state: State) -> dict[str, np.ndarray]:
        found = {name: state[name][0] for name in [*self._model.variables, *self._users_variables]}
        for name, term in self._terms.items():
            first, last = state[name][term.free_values[[0, -1]]]
            found[name], found[f"{name} (last)"] = first, np.abs(last)
            if self._model.terms[name].penalties:
                found[f"{name} (roughness)"] = term.roughness(state)
        for name in self._model.varying:
            found[name], found[f"{name} (last)"] = state[name][[0, -1]]
        for penalty in self._sweep.penalties.values():
            if penalty.planned.has_local_scales and penalty.count:
                name = f"{penalty.prefix}local_scale"
                found[name] = np.log(state[name]).sum(axis=0)
        return found

    def _fit_to_data(self, state: State) -> dict[str, np.ndarray]:
        """Only the first relies on `log_density`, which may be the very thing that is wrong."""
        likelihood, found = self._sweep.likelihood, {}
        predictor, given = self._likelihoods_arguments(state)
        if likelihood.has_method("log_density"):
            found["density"] = known_densities(likelihood, predictor.copy(), given)
        # The same random numbers make the replicate before a sweep and after it.
        with np.errstate(all="ignore"):
            rng = np.random.default_rng(self._replicate_seed)
            gap = likelihood.y - likelihood.draw(rng, predictor.copy(), given)
        found["side of a replicate"] = np.sign(gap)
        found["distance from a replicate"] = np.arcsinh(abs(gap))
        found["agreement"] = np.arcsinh(likelihood.y) * np.tanh(predictor)
        return {
            f"{LIKELIHOOD} ({name})": np.where(self._missing, 0, values).sum(axis=0)
            for name, values in found.items()
        }

    def _variables(self, state: State) -> dict[str, np.ndarray]:
        found = {name: state[name] for name in [*self._model.variables, *self._users_variables]}
        found |= {name: state[name][term.free_values] for name, term in self._terms.items()}
        for block in self._sweep.own_blocks:
            found |= {name: getattr(state, name) for name in block.owns}
        for penalty in self._sweep.penalties.values():
            for name in (name for block in penalty.own_blocks for name in block.owns):
                shown = {"local_precision": "local_scale", "global_variance": "scale"}.get(
                    name, name
                )
                found[penalty.prefix + shown] = getattr(state, penalty.prefix + name)
        return {f"{name} (stuck)": values for name, values in found.items()}
