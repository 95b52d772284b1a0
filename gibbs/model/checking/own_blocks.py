"""What a likelihood declares of its own blocks must agree with those blocks, and with the model."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from gibbs.engine.blocks import Block
from gibbs.errors import InputError, examples
from gibbs.model.plan.batch import free_parameters

if TYPE_CHECKING:
    from gibbs.model.model import Model


def require_consistent(model: "Model", blocks: Sequence[Block]) -> None:
    kind, priors = type(model.likelihood).__name__, model.likelihood.parameter_priors
    if not all(isinstance(block, Block) for block in blocks):
        raise InputError(
            f"{kind}.own_blocks gave something that is not a block.",
            "Return a list of Block(name, update, owns).",
        )
    owner = {name: block.name for block in blocks for name in block.owns}
    for name in (owner.keys() & priors.keys()) - set(free_parameters(model)):
        raise InputError(
            f"The block {owner[name]!r} of {kind} updates {name!r} as one free number, but here it "
            f"{'has terms' if name in model.varying else 'is fixed'}.",
            "List that block only if the parameter is in observed.free.",
        )
    unowned = [name for name in model.likelihood.kept_variables if name not in owner]
    if unowned:
        raise InputError(
            f"{kind} keeps {examples(unowned)}, which none of its blocks owns.",
            "Give the class own_blocks. It inherits none if it has another log_density.",
        )
    names = [block.name for block in blocks]
    for name, conditional in model.conditionals.items():
        has_block = conditional.after is None or names.count(conditional.after) == 1
        if name not in model.predictors or not has_block:
            raise InputError(
                f"{kind} says that its block {conditional.after!r} makes {name!r} Gaussian. Its "
                f"blocks are {examples(names)}, and predictors {examples(model.predictors)}.",
                "Name one of each in conditionals.",
            )
        if name in priors and not priors[name].is_flat:
            raise InputError(
                f"The blocks of {kind} give the whole conditional of {name!r}, so its prior would "
                "be ignored.",
                "Give it a flat Parameter, and put the prior of its level in those blocks.",
            )
