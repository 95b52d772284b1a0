"""Blocks, the state that they update, and the one sweep loop."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from gibbs.engine.random import Random
from kernels.jit import lane_array


class State:
    """The variables of a batch of chains, as attributes of shape (rows, lanes).

    Assigning to a variable copies into its array, so kernels always see the layout they expect.
    `random` holds the lanes' streams, and `sweep` counts from zero. `tuning` is the gain for
    adapting step sizes: it falls through warm-up, and is zero afterwards.
    """

    random: Random
    sweep: int
    tuning: float

    def __init__(self, random: Random, variables: Mapping[str, np.ndarray]) -> None:
        vars(self).update(variables, random=random, sweep=0, tuning=0.0, _parts={})

    def part(self, prefix: str) -> "State":
        """The variables whose names have this prefix, under their names without it."""
        if prefix not in self._parts:
            own = {n.removeprefix(prefix): v for n, v in vars(self).items() if n.startswith(prefix)}
            self._parts[prefix] = State(self.random, own)
        vars(self._parts[prefix]).update(sweep=self.sweep, tuning=self.tuning)
        return self._parts[prefix]

    def __setattr__(self, name: str, value: ArrayLike) -> None:
        if not isinstance(vars(self).get(name), np.ndarray):
            raise AttributeError(f"No block owns a variable {name!r}. List it in a block's `owns`.")
        vars(self)[name][...] = value

    if TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any: ...


@dataclass(frozen=True)
class Block:
    """One step of a sweep, which must leave the posterior unchanged.

    `owns` gives the variables that the block brings into the state, with their starting values, of
    shape (rows, 1) or (rows, lanes). Whatever must last from one sweep to the next is such a
    variable. A move that only improves mixing may also change variables that others own.
    """

    name: str
    update: Callable[[State], None]
    owns: Mapping[str, ArrayLike] = field(default_factory=dict)


def prefixed(prefix: str, blocks: Sequence[Block]) -> list[Block]:
    """The same blocks on variables of their own, so that a model can have a second surface."""

    def renamed(block: Block) -> Block:
        owns = {prefix + name: start for name, start in block.owns.items()}
        return Block(prefix + block.name, lambda state: block.update(state.part(prefix)), owns)

    return list(map(renamed, blocks))


class Sampler:
    """A batch of chains, one in each lane, advanced by running its blocks in order."""

    def __init__(self, blocks: Sequence[Block], random: Random, warmup: int = 0) -> None:
        self.blocks, self.warmup, self.sweeps = tuple(blocks), warmup, 0
        self.variables: dict[str, np.ndarray] = {}
        owners = dict.fromkeys(State.__annotations__, "the engine")
        for block in blocks:
            for name, start in block.owns.items():
                if name in owners:
                    raise ValueError(
                        f"Both {owners[name]!r} and {block.name!r} own {name!r}. Rename one."
                    )
                owners[name] = block.name
                self.variables[name] = lane_array(len(np.atleast_2d(start)), random.width)
                self.variables[name][...] = start
        self.state = State(random, self.variables)

    def advance(self, sweeps: int) -> None:
        state, attributes = self.state, vars(self.state)
        for sweep in range(self.sweeps, self.sweeps + sweeps):
            attributes["sweep"] = sweep
            attributes["tuning"] = (sweep + 10) ** -0.6 if sweep < self.warmup else 0.0
            for block in self.blocks:
                block.update(state)
        self.sweeps += sweeps
