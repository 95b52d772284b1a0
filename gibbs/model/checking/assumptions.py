"""What the engine assumes of a user's parts, tried out before any sampling.

Each trial calls a copy of the part on made-up values, in a state that holds only what it may read.
"""

from gibbs.engine.blocks import State
from gibbs.model.checking.likelihood_trials import try_likelihood
from gibbs.model.checking.operator_trials import try_operator
from gibbs.model.checking.prior_trials import try_prior
from gibbs.model.edits import users_blocks
from gibbs.model.part import stored_name
from gibbs.model.plan.sweep import Sweep


def check_parts(sweep: Sweep, state: State, *, with_determinants: bool = True) -> None:
    """`state` is the one at which the chains start. It is not changed."""
    for name, term in sweep.models[0].terms.items():
        varying = term.penalties[""].varying if "" in term.penalties else None
        if varying is not None and stored_name(getattr(varying, "inner", varying)) is None:
            try_operator(name, term, with_determinant=with_determinants)
    owned = [name for block in users_blocks(sweep.models[0].edits) for name in block.owns]
    shared = {name: vars(state)[name] for name in owned if name in vars(state)}
    if stored_name(sweep.likelihood) is None:
        try_likelihood(sweep, state, shared)
    for penalty in sweep.penalties.values():
        if stored_name(penalty.prior) is None:
            try_prior(sweep, penalty, state, shared)
