"""What you need to write a block, compiled or not, and to test it. See docs/extending.md."""

from gibbs.engine.blocks import Block, State, kernel_update
from gibbs.engine.geweke import geweke_test
from gibbs.engine.random import Random
from gibbs.kernels.lanes.jit import inline, kernel
from gibbs.kernels.lanes.lane_types import Indices, Lanes, Numbers, Offsets, Rows, Streams
from gibbs.kernels.lanes.vectors import where
from gibbs.kernels.likelihoods.by_row import for_row
from gibbs.kernels.random.variates import exponential, normal, uniform
from gibbs.model.checking.prior_check import check_prior
from gibbs.model.likelihoods.protocol import Conditional, Observed
from gibbs.model.plan.coefficients import LaneProduct
from gibbs.model.priors.base import Prior, global_block
from gibbs.sampling.checkpoint import Checkpoint
from gibbs.sampling.recorder import KeepOnly

__all__ = [
    "Block", "Checkpoint", "Conditional", "Indices", "KeepOnly", "LaneProduct", "Lanes", "Numbers",
    "Observed", "Offsets", "Prior", "Random", "Rows", "State", "Streams", "check_prior",
    "exponential", "for_row", "geweke_test", "global_block", "inline", "kernel", "kernel_update",
    "normal", "uniform", "where",
]  # fmt: skip
