"""A model that is changed just enough for its prior to be drawn from."""

from collections.abc import Iterator
from copy import copy
from dataclasses import replace

import numpy as np
from scipy import linalg, sparse

from gibbs.engine.blocks import State
from gibbs.errors import InputError
from gibbs.model.likelihoods.base import Likelihood
from gibbs.model.model import Model
from gibbs.model.priors.normal import NormalPrior
from gibbs.model.priors.parameter import Parameter
from gibbs.model.priors.scales import Fixed
from gibbs.model.terms.base import Term
from gibbs.model.terms.penalty import Penalty


class _NormalWithDensity(NormalPrior):
    """It gives its density, so that the term's moves of single sites are still made, and tested."""

    name = "normal"

    def log_density(self, contrast: np.ndarray, state: State) -> np.ndarray:
        return -(contrast**2) / 2


class _NormalOnLink(Parameter):
    @property
    def is_flat(self) -> bool:
        return False

    def linked_log_density(self, linked: np.ndarray) -> np.ndarray:
        return -((linked - self.link(self.start)) ** 2) / 2


def made_proper(model: Model) -> tuple[Model, list[str]]:
    """With a sentence for each change."""
    likelihood, changes = model.likelihood.for_check()
    likelihood, changes = copy(likelihood), list(changes)
    changes += _give_parameters_priors(likelihood, model)
    terms = {}
    for name, term in model.terms.items():
        predictor = model.predictors[term.parameter or "predictor"]
        has_level_prior = not predictor.is_first and predictor.name not in model.conditionals
        keeps_levels = has_level_prior and name in (predictor.level_field, predictor.intercept)
        terms[name], own = _proper_term(name, term, keeps_levels)
        changes += own
    proper = Model.from_parts(likelihood, terms)
    proper.edits, proper.alone = model.edits, model.alone
    return proper, changes


def _give_parameters_priors(likelihood: Likelihood, model: Model) -> Iterator[str]:
    likelihood.parameter_priors = priors = dict(likelihood.parameter_priors)
    for name, prior in priors.items():
        if isinstance(prior, Parameter) and prior.is_flat and name not in model.conditionals:
            priors[name] = _NormalOnLink(None, prior.bounds, prior.start)
            yield f"The flat prior of {name} became normal about its start, on its link's scale."


def _proper_term(name: str, term: Term, keeps_levels: bool) -> tuple[Term, list[str]]:
    penalties, changes = dict(term.penalties), []
    with_local_scales = [s for s, one in penalties.items() if type(one.prior) is not NormalPrior]
    if with_local_scales and len(penalties) > 1:
        raise InputError(
            f"The term {name!r} shrinks the same coefficients in two ways, and nothing can be "
            "drawn from such a prior directly.",
            "Test each way by itself.",
        )
    for suffix in with_local_scales:
        penalty = penalties[suffix]
        surplus = penalty.operator.shape[0] - penalty.rank
        if surplus:
            pivots = linalg.qr(penalty.operator.toarray().T, pivoting=True)[2]
            independent = penalty.operator[np.sort(pivots[: penalty.rank])]
            penalties[suffix] = replace(penalty, operator=independent)
            changes.append(
                f"{name} was cut down to a spanning tree, by dropping {surplus} contrast(s) that "
                "follow from the others. So the test cannot see what a graph's cycles do to a "
                "parameter that the local scales share."
            )

    seen = [rows.toarray() for rows in term.with_penalties(penalties).rows_that_hold_it]
    if keeps_levels:
        seen.append(term.levels_with_flat_prior.T.toarray())
    flat = flat_directions(seen, term.size)
    if len(flat):
        is_moved_singly = any(penalty.prior.log_density for penalty in penalties.values())
        prior = _NormalWithDensity() if is_moved_singly else NormalPrior()
        means = sparse.csr_array(flat / np.abs(flat).sum(axis=1, keepdims=True))
        what = f"the level of {name}" if penalties else name
        changes.append(f"The flat prior of {what} became N(0, 1).")
        penalties[".level"] = Penalty(means, len(flat), prior, Fixed(1.0))
    return term.with_penalties(penalties), changes


def flat_directions(operators: list[np.ndarray], size: int) -> np.ndarray:
    """As orthonormal rows: the changes that none of these operators sees."""
    matrix = np.vstack([np.empty((0, size)), *operators])
    return linalg.null_space(matrix).T if len(matrix) else np.eye(size)
