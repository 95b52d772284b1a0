"""A compiled block: local scales for a Cauchy prior on each contrast, drawn in a kernel.

A Cauchy is a normal whose precision is Gamma(1/2, 1/2). Given the contrast η, that precision is
exponential with rate (1 + η²/τ²)/2.
"""

import numpy as np

import gibbs
from gibbs import model as gm
from gibbs.extending import Rows, Streams, exponential, kernel, where


@kernel
def draw_precisions(streams: Streams, contrast: Rows, precision: Rows) -> None:
    for row in range(len(contrast)):  # each value holds one number for every lane
        precision[row] = 2 * exponential(streams) / (1 + contrast[row] ** 2)


@kernel
def count_jumps(contrast: Rows, size: float, jumps: Rows) -> None:
    jumps[0] = 0.0
    for row in range(len(contrast)):
        jumps[0] += where(abs(contrast[row]) > size, 1.0, 0.0)


class Cauchy(gm.Prior):
    def update(self, contrast: np.ndarray, state: gm.State) -> None:
        draw_precisions(state.random.streams, contrast, state.local_precision)

    def log_density(self, contrast: np.ndarray, state: gm.State) -> np.ndarray:
        return -np.log1p(contrast**2)

    def draw_scales(self, rng: np.random.Generator, state: gm.State) -> None:
        state.local_precision = rng.gamma(0.5, 2, state.local_precision.shape)


def staircase(y: np.ndarray) -> gm.Model:
    steps = gm.Field(gibbs.Graph.chain(len(y)), order=0, prior=Cauchy())
    return gm.Model(gm.Normal(y), steps=steps)


def update_count(state: gm.State) -> None:
    count_jumps(state["steps.contrast"], 2.0, state.jumps)


if __name__ == "__main__":
    verdict = gm.check(staircase(np.zeros(4)), restarts=100)
    assert not verdict.failed, verdict

    model = staircase(np.random.default_rng(0).normal(np.repeat([0, 5, 1], 20), 0.3))
    model.add(gm.Block("count jumps", update_count, owns={"jumps": 0.0}))
    posterior = gibbs.sample(model, keep=["jumps"])
    print(posterior.summary("jumps"))
    assert abs(posterior["jumps"].mean() - 2) < 0.1
