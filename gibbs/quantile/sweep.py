"""The sweep of the separate model, in which each lane fits one quantile level."""

from typing import NamedTuple

import numpy as np

from gibbs.engine.backends import BACKENDS
from gibbs.engine.blocks import Block, State
from gibbs.engine.field import Field
from gibbs.engine.random import Random
from gibbs.engine.surface import OVERRELAXATION, surface_block
from gibbs.priors.base import Prior
from gibbs.priors.horseshoe import Horseshoe, site_block
from gibbs.priors.published import MIXING_FLOOR, Published
from kernels import asymmetric_laplace
from kernels.jit import lane_array

NOISE_PRIOR = 1.0, 1.0  # s ~ IG(shape, scale)
_CHUNK = 128  # observations whose random numbers are made together, within the fastest cache


class Data(NamedTuple):
    """Each lane's observations and quantile level. Observation j belongs to θ[`area[j]`].

    A lane leaves out the observations that are NaN in it. `sizes` counts the others, and
    `spread` their mean absolute deviation.
    """

    y: np.ndarray
    area: np.ndarray
    level: np.ndarray
    sizes: np.ndarray
    spread: np.ndarray


def lane_data(y: np.ndarray, area: np.ndarray, levels: list[float]) -> Data:
    """`y` has one column for each lane, or one for all."""
    values, level = lane_array(len(y), len(levels)), lane_array(1, len(levels))
    values[:], level[:] = y, levels
    seen = [column[~np.isnan(column)] for column in values.T]
    spread = np.array([np.abs(column - np.median(column)).mean() or 1.0 for column in seen])
    return Data(values, area.astype(np.int32), level, np.array([list(map(len, seen))]), spread)


def separate_sweep(
    field: Field, data: Data, prior: Prior, random: Random, backend: str = "builtin"
) -> list[Block]:
    sweep = _printed_sweep if isinstance(prior, Published) else _valid_sweep
    return sweep(field, data, prior, random, backend)


def _valid_sweep(
    field: Field, data: Data, prior: Prior, random: Random, backend: str
) -> list[Block]:
    # A block that integrates z or w out must be followed by a draw of it, before any block uses it.
    typical = np.array(list(map(np.nanquantile, data.y.T, data.level[0])))
    start = typical + data.spread * random.normal(field.size)
    factor = BACKENDS[backend](field, random.width)
    information = data.level * (1 - data.level)
    # Site moves free θ where its own data hold it, and τ then follows. Where data are thin, or the
    # prior has no such moves, time is better spent on integrating θ out.
    horseshoe = isinstance(prior, Horseshoe)
    passes, collapse_every = (2, 5) if horseshoe and len(data.y) >= 2 * field.size else (1, 2)
    sites = [_site_block(field, data, passes)] if horseshoe else []
    return [
        _mixing_block(field, data),
        surface_block(field, factor, start, information, OVERRELAXATION, collapse_every),
        *sites,
        *prior.blocks(field, random.width),
        _noise_block(data),
    ]


def _printed_sweep(
    field: Field, data: Data, prior: Prior, random: Random, backend: str
) -> list[Block]:
    factor = BACKENDS[backend](field, random.width)
    start = np.zeros((field.size, random.width))
    return [
        surface_block(field, factor, start, data.level * (1 - data.level)),
        _mixing_block(field, data, MIXING_FLOOR),
        _printed_noise_block(field, data),
        *prior.blocks(field, random.width),
    ]


def _mixing_block(field: Field, data: Data, printed_floor: float = 0.0) -> Block:
    scratch = lane_array(_CHUNK, data.y.shape[1])

    def update(state: State) -> None:
        asymmetric_laplace.draw_mixing(
            state.random.streams, data.y, data.area, state.theta, data.level, state.noise_scale,
            printed_floor, scratch, state.data_precision, state.data_pull, state.data_energy,
        )  # fmt: skip

    # The sums at z = 1 and θ = 0, where the printed sweep starts.
    precision, pull = np.zeros((2, field.size, data.y.shape[1]))
    weight = ~np.isnan(data.y) * data.level * (1 - data.level) / 2
    np.add.at(precision, data.area, weight)
    np.add.at(pull, data.area, np.nan_to_num(weight * data.y + data.level - 0.5))
    owns = {"data_precision": precision, "data_pull": pull, "data_energy": np.zeros(1)}
    return Block("mixing weights", update, owns)


def _noise_block(data: Data) -> Block:
    shape = data.sizes + NOISE_PRIOR[0]

    def update(state: State) -> None:
        asymmetric_laplace.draw_noise_scale(
            state.random.streams, data.y, data.area, state.theta, data.level, shape, NOISE_PRIOR[1],
            state.noise_scale, state.global_variance,
        )  # fmt: skip

    return Block("noise scale", update, owns={"noise_scale": data.spread})


def _printed_noise_block(field: Field, data: Data) -> Block:
    shape = (field.size + 3 * data.sizes) / 2 + NOISE_PRIOR[0]

    def update(state: State) -> None:
        asymmetric_laplace.draw_noise_scale_as_printed(
            state.random.streams, state.data_energy, state.contrast, state.local_precision,
            state.global_variance, shape, NOISE_PRIOR[1], state.noise_scale,
        )  # fmt: skip

    return Block("noise scale", update, owns={"noise_scale": 1.0})


def _site_block(field: Field, data: Data, passes: int) -> Block:
    """With z integrated out too."""

    def propose(state: State, shift: np.ndarray, hurdle: np.ndarray) -> None:
        asymmetric_laplace.propose_site_shifts(
            state.random.streams, data.y, data.area, state.theta, data.level, state.noise_scale,
            state.site_step, shift, hurdle,
        )  # fmt: skip

    return site_block(field, propose, data.spread, passes)
