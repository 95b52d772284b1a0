"""A likelihood and its terms, and the list of blocks that samples them."""

from collections.abc import Mapping
from copy import copy
from dataclasses import replace
from typing import Any, Self

import numpy as np

from gibbs.engine.blocks import Block, Sampler
from gibbs.engine.mapped import in_memory
from gibbs.engine.random import Random
from gibbs.errors import InputError, Message, examples
from gibbs.model import description
from gibbs.model.checking import inputs
from gibbs.model.checking.identification import require_bounded, require_none_absorbed
from gibbs.model.edits import Edit
from gibbs.model.likelihoods.base import Likelihood
from gibbs.model.likelihoods.protocol import PREDICTOR, Conditional
from gibbs.model.part import private_copy
from gibbs.model.plan.planner import Plan, make_plan
from gibbs.model.plan.sweep import Sweep
from gibbs.model.predictor import INTERCEPT, Predictor, intercept_name
from gibbs.model.priors.parameter import ParameterPrior
from gibbs.model.priors.scales import Fixed, as_scale_prior
from gibbs.model.terms.base import Term
from gibbs.model.terms.linear import Linear

_SCALES = ("scale", "global_variance", "local_scale", "local_precision")


class Model:
    """A likelihood, whose predictor is an intercept plus the terms. `gibbs.sample` runs it.

    The data are copied as given: nothing is standardised, and all parts have one row for each
    observation, in one order. Where a field's level could be traded for the intercept or for
    another field's, the field is shown with mean zero. Printing the model says where.

    A term that names a `parameter` makes that parameter a second predictor, with an intercept of
    its own. The parameter's prior is then that of its level, in each component of the map.

    Args:
        likelihood: A `Likelihood`.
        intercept: True for a flat prior, False for none, or a normal prior's standard deviation.
            A dict gives this for "predictor", and False for a parameter that should have none.
        **terms: Each `Term`, under the name that its draws will have.

    Raises:
        InputError: If a term does not fit the likelihood, or the model is not identified.

    >>> from gibbs import Graph, model as gm
    >>> model = gm.Model(
    ...     gm.Poisson([4, 9, 2, 0], expected=[3, 4, 3, 2]),
    ...     space=gm.Field(Graph.chain(4), order=0, prior="normal"),
    ... )
    >>> model.variables
    ['space', 'intercept', 'space.scale']
    >>> [block.name for block in model.blocks]
    ['coefficients', 'space: global scale']
    """

    def __init__(self, likelihood: Likelihood, /, *, intercept: Any = True, **terms: Term) -> None:
        inputs.require_likelihood(likelihood)
        for name, term in terms.items():
            inputs.require_term(name, term, likelihood)
        terms = terms | _intercepts(intercept, likelihood, terms)
        if all(term.parameter is not None for term in terms.values()):
            raise InputError("The model has neither a term nor an intercept.", "Give it one.")
        inputs.require_rows_in_one_order(likelihood, terms)
        self._assemble(private_copy(likelihood), terms)

        informative = likelihood.informative
        for predictor in self.predictors.values():
            require_bounded(predictor.terms, *self.bounding_rows(predictor))
            predictor.constraints(informative)  # which refuses terms that are confounded
            require_none_absorbed(predictor.terms, informative)

    @classmethod
    def from_parts(cls, likelihood: Likelihood, terms: Mapping[str, Term]) -> Self:
        """With just these terms, intercepts included. They must have been checked before."""
        model = cls.__new__(cls)
        model._assemble(likelihood, terms)
        return model

    def _assemble(self, likelihood: Likelihood, terms: Mapping[str, Term]) -> None:
        self.likelihood = likelihood
        self.terms = dict(terms)
        by_predictor: dict[str, dict[str, Term]] = {PREDICTOR: {}}
        for name, term in terms.items():
            by_predictor.setdefault(term.parameter or PREDICTOR, {})[name] = term
        self.predictors = {name: Predictor(name, own) for name, own in by_predictor.items()}
        self.edits: list[Edit] = []
        self.alone: tuple[str, ...] = ()
        # Chains have the same random numbers if they have the same seed, number and stream.
        self.stream: tuple[int, ...] = ()
        # Anything by which your own code can tell the lanes' `state.models` apart.
        self.label: Any = None

    @property
    def varying(self) -> list[str]:
        """The likelihood's parameters that have terms."""
        return [name for name in self.predictors if name != PREDICTOR]

    @property
    def conditionals(self) -> dict[str, Conditional]:
        """The predictors that the likelihood's own blocks make Gaussian."""
        return self.likelihood.conditionals(self.varying)

    @property
    def variables(self) -> list[str]:
        """What `gibbs.sample` keeps unless it is asked for more."""
        names = list(self.terms)
        for name, term in self.terms.items():
            for suffix, penalty in term.penalties.items():
                if not isinstance(penalty.scale, Fixed):
                    names.append(f"{name}{suffix}.scale")
                names += [f"{name}.{hyperparameter}" for hyperparameter in penalty.hyperparameters]
        names += [name for name in self.likelihood.parameter_priors if name not in self.varying]
        names += [f"{name}.distinct" for name, given in self.conditionals.items() if given.value]
        return [*names, *self.likelihood.kept_variables]

    @property
    def priors(self) -> dict[str, ParameterPrior]:
        """Those of the likelihood's parameters, and of the terms' scales and hyperparameters."""
        found = dict(self.likelihood.parameter_priors)
        for name, term in self.terms.items():
            for suffix, penalty in term.penalties.items():
                found[f"{name}{suffix}.scale"] = penalty.scale
                found |= {f"{name}.{one}": prior for one, prior in penalty.hyperparameters.items()}
        return found

    @property
    def watched(self) -> list[str]:
        """The variables whose convergence is judged: those that are free, and identified."""
        priors = self.likelihood.parameter_priors
        fixed = [name for name, prior in priors.items() if isinstance(prior, Fixed)]
        exempt = {*fixed, *self.likelihood.interchangeable_variables}
        return [name for name in self.variables if name not in exempt]

    @property
    def warnings(self) -> list[Message]:
        """Numbers that look like codes for a missing value, and islands that nothing shrinks."""
        codes = inputs.suspect_codes(self.likelihood, self.terms)
        return [*codes, *inputs.unshrunk_islands(self.terms)]

    @property
    def plan(self) -> Plan:
        """The moves of one sweep, how often each is made, and why. Print it."""
        return make_plan([self])

    @property
    def blocks(self) -> list[Block]:
        """The steps of one sweep, in order."""
        return Sweep(self.plan, [self], Random(0, [(0,)]), "builtin").blocks

    def add(self, block: Block, *, after: str | None = None) -> Self:
        """Add a block that sees the whole state, at the sweep's end or `after` the one named.

        If some local scales are integrated out at that point, it waits until they are drawn again.
        """
        _require_block(block)
        return self._edit(Edit(after, block, replaces=False))

    def replace(self, name: str, block: Block) -> Self:
        """Put your own block in the place of the one named. It takes over that one's variables.

        In a term's block, the term's variables go by their short names, such as `global_variance`.
        The engine drops its moves that assume the prior or the likelihood which you have replaced.
        """
        _require_block(block)
        return self._edit(Edit(name, block, replaces=True))

    def remove(self, name: str) -> Self:
        """Leave a block out. What only it updates then stays at its starting value."""
        return self._edit(Edit(name, None, replaces=True))

    def draw_alone(self, *names: str) -> Self:
        """Draw each term named by itself, and the others together. The posterior stays the same.

        This suits a large term, such as an interaction, that would make a joint factor dense.
        Each call takes the place of the one before.
        """
        unknown = [name for name in names if name not in self.terms]
        if unknown:
            raise InputError(f"No term is called {examples(unknown)}.", "Check the name.")
        trial = copy(self)
        trial.alone = names
        targets = {edit.target for edit in self.edits}
        if targets and targets & (_planned_blocks(self) - _planned_blocks(trial)):
            raise InputError(
                "draw_alone would split a block that you have changed, or have added one after.",
                "Call draw_alone first, and then name one of the new blocks.",
            )
        self.alone = names
        return self

    def _edit(self, edit: Edit) -> Self:
        if edit.replaces or edit.target is not None:
            names = [move.name for move in self.plan.moves]
            if edit.target not in names:
                raise InputError(
                    f"There is no block {edit.target!r}.", f"Choose from {examples(names, 30)}."
                )
        trial = copy(self)
        trial.edits = [*self.edits, edit]
        Sampler(trial.blocks, Random(0, [(0,)]))  # which refuses two owners of one variable
        self.edits = trial.edits
        return self

    def with_scales(self, scales: Mapping[str, Any]) -> Self:
        """A copy with other priors, or fixed numbers, for the global scales of the terms named.

        Such copies can share lanes, as in `gibbs.sample([model.with_scales({"space": 0.1}), ...])`.
        """
        unused = dict(scales)
        terms = {name: copy(term) for name, term in self.terms.items()}
        for name, term in terms.items():
            term.penalties = dict(term.penalties)
            for suffix, penalty in term.penalties.items():
                if name + suffix in unused:
                    prior = as_scale_prior(unused.pop(name + suffix))
                    term.penalties[suffix] = replace(penalty, given_scale=prior)
            term.check_scales()
        if unused:
            raise InputError(
                f"No term with a scale is called {examples(unused)}.", "Check the name."
            )
        changed = copy(self)
        changed.terms = terms
        changed.predictors = {n: one.with_priors_of(terms) for n, one in self.predictors.items()}
        return changed

    def frozen(self) -> Self:
        """A copy that no later change to this model's blocks or data can reach."""
        kept = copy(self)
        kept.likelihood = private_copy(self.likelihood)
        return kept

    def without_layouts(self) -> Self:
        """A copy that forgets how it was laid out for sampling, which is large on a large map."""
        bare = self.from_parts(self.likelihood, self.terms)
        bare.edits = self.edits
        bare.alone = self.alone
        bare.stream = self.stream
        bare.label = self.label
        return bare

    def differs_from(self, other: "Model") -> str | None:
        """What keeps the two from sharing lanes, if anything in their structure does."""
        if list(self.terms) != list(other.terms):
            return "the names of its terms"
        if (self.edits, self.alone) != (other.edits, other.alone):
            return "its blocks"
        for name, term in self.terms.items():
            if not term.same_matrices(other.terms[name]):
                return f"the ids or the operator of {name!r}"
        is_same_kind = type(self.likelihood) is type(other.likelihood)
        if is_same_kind and self.conditionals != other.conditionals:
            return "the moves that its data call for"
        return None

    def bounding_rows(self, predictor: Predictor) -> tuple[np.ndarray, np.ndarray]:
        """The observations that rule out −∞ for this predictor, and those that rule out +∞."""
        informative = self.likelihood.informative
        if not predictor.is_first:
            return informative, informative
        below, above = self.likelihood.bounded
        return below & informative, above & informative

    def support(self, variable: str) -> tuple[float, float]:
        """The bounds of a variable. One of a user's own has none that we know of."""
        if variable in self.priors:
            return self.priors[variable].bounds
        penalties = [
            name + suffix for name, term in self.terms.items() for suffix in term.penalties
        ]
        is_scale = variable in [f"{name}.{scale}" for name in penalties for scale in _SCALES]
        return (0.0 if is_scale else -np.inf), np.inf

    def values_from(
        self, draws: Mapping[str, np.ndarray], name: str, rows: Any = slice(None)
    ) -> np.ndarray:
        """The "predictor", or a parameter that has terms, as (chain, draw, observation)."""
        predictor = self.predictors[name]
        if f"{name}.distinct" in draws:
            of_distinct_rows = np.atleast_3d(draws[f"{name}.distinct"])
            return in_memory(of_distinct_rows, predictor.distinct_rows[1][rows])
        total = predictor.from_draws(draws, rows)
        if predictor.is_first:
            return total
        return self.likelihood.parameter_priors[name].inverse_link(total)

    def _repr_html_(self) -> str:
        return description.as_html(self)

    def __repr__(self) -> str:
        return description.as_text(self)


def _intercepts(asked: Any, likelihood: Likelihood, terms: Mapping[str, Term]) -> dict[str, Term]:
    named = {term.parameter for term in terms.values()} | set(likelihood.always_varying)
    varying = [name for name in likelihood.parameter_priors if name in named]
    wanted = dict(asked) if isinstance(asked, Mapping) else {PREDICTOR: asked}
    ones = {INTERCEPT: np.ones(len(likelihood.y))}

    found = {}
    first = wanted.pop(PREDICTOR, True)
    if isinstance(first, Term):
        inputs.require_term(INTERCEPT, first, likelihood)
        found[INTERCEPT] = first
    elif first is None:
        raise InputError(
            "intercept cannot be None.", "Give True for one with a flat prior, or False for none."
        )
    elif not isinstance(first, bool | np.bool_):
        found[INTERCEPT] = Linear(ones, scale=first)
    elif first:
        found[INTERCEPT] = Linear(ones)
    for name in varying:
        has_terms = any(term.parameter == name for term in terms.values())
        if wanted.get(name) is False and has_terms:
            del wanted[name]
        else:
            found[intercept_name(name)] = Linear(ones, parameter=name)
    wrong = [name for name, value in wanted.items() if name not in varying or value is not True]
    if wrong:
        raise InputError(
            f"intercept cannot take what it was given for {examples(wrong)}.",
            'Its keys are "predictor", and parameters that have terms, which take True or False.',
        )
    return found


def _planned_blocks(model: Model) -> set[str]:
    """Their names, before any edit."""
    unedited = copy(model)
    unedited.edits = []
    return {move.name for move in unedited.plan.moves}


def _require_block(block: Any) -> None:
    if not isinstance(block, Block):
        raise InputError(
            f"A sweep is made of blocks, not of {type(block).__name__}.",
            "Give a Block(name, update, owns).",
        )
