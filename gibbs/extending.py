"""What you need to write a block or a prior, and to test it. See docs/extending.md."""

from gibbs.engine.blocks import Block, State
from gibbs.engine.geweke import geweke_test
from gibbs.engine.random import Random
from gibbs.priors.base import Prior, global_block
from gibbs.quantile.prior_check import check_prior

__all__ = ["Block", "Prior", "Random", "State", "check_prior", "geweke_test", "global_block"]
