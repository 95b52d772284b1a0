"""What you need to write a block, compiled or not, and to test it. See docs/extending.md."""

from gibbs.engine.blocks import Block, State
from gibbs.engine.geweke import geweke_test
from gibbs.engine.random import Random
from gibbs.kernels.lanes.jit import inline, kernel
from gibbs.kernels.lanes.lane_types import Indices, Lanes, Numbers, Offsets, Rows, Streams
from gibbs.kernels.lanes.vectors import where
from gibbs.kernels.random.variates import exponential, normal, uniform
from gibbs.model.geweke import check_prior
from gibbs.model.priors.base import Prior, global_block
from gibbs.sampling.checkpoint import Checkpoint
from gibbs.sampling.recorder import KeepOnly

__all__ = [
    "Block", "Checkpoint", "Indices", "KeepOnly", "Lanes", "Numbers", "Offsets", "Prior", "Random",
    "Rows", "State", "Streams", "check_prior", "exponential", "geweke_test", "global_block",
    "inline", "kernel", "normal", "uniform", "where",
]  # fmt: skip
