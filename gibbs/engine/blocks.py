"""Blocks, the state that they update, and the one sweep loop."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, cached_property, partial
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from gibbs.engine.random import Random
from gibbs.engine.team import Schedule, Team
from gibbs.errors import InputError, examples
from gibbs.kernels.lanes.jit import fixed_call, lane_array

# A block's own variables are checked on every sweep, and all the others on these.
_FIRST_FULL_CHECKS, _FULL_CHECK_EVERY = 5, 50


class View(NamedTuple):
    """A quantity that is worked out from the variables, and perhaps can be assigned to."""

    read: Callable[["State"], np.ndarray]
    write: Callable[["State", np.ndarray], None] | None = None


class State:
    """The variables of a batch of chains, each of shape (rows, lanes), with one chain in each lane.

    A variable is an attribute, and assigning to it copies into its array. `state[name]` reads or
    assigns anything that `gibbs.sample` can keep, such as a term, in the order of the graph's ids.
    `random` holds the lanes' streams, `sweep` counts from zero, and `models` has each lane's model.
    `tuning` is the gain for adapting step sizes: it falls through warm-up, and is zero afterwards.

    >>> from gibbs.extending import Random, State
    >>> state = State(Random(0, [(0,), (1,)]), {"mean": np.zeros((1, 2))})
    >>> state.mean = 3
    >>> state["mean"].tolist()
    [[3.0, 3.0]]
    """

    random: Random
    models: Sequence[Any]

    def __init__(
        self, random: Random, variables: Mapping[str, Any], views: Mapping[str, View] | None = None
    ) -> None:
        own = {"random": random, "_clock": [0, 0.0], "_parts": {}, "_views": views or {}}
        vars(self).update({"models": (), "_team": Team(), **variables, **own})

    @property
    def sweep(self) -> int:
        return self._clock[0]

    @property
    def tuning(self) -> float:
        return self._clock[1]

    def part(self, prefix: str) -> "State":
        """The same state, in which the variables with this prefix go by the rest of their names."""
        if not prefix:
            return self
        if prefix not in self._parts:
            variables = dict(vars(self))
            for name, value in vars(self).items():
                if name.startswith(prefix):
                    variables[name.removeprefix(prefix)] = value
            views = {name: _redirected(view, lambda _: self) for name, view in self._views.items()}
            part = State(self.random, variables, views)
            vars(part)["_clock"] = self._clock
            self._parts[prefix] = part
        return self._parts[prefix]

    def names(self) -> list[str]:
        """All that `state[name]` can read."""
        arrays = (n for n, v in vars(self).items() if isinstance(v, np.ndarray) and v.ndim == 2)
        return list(dict.fromkeys([*self._views, *arrays]))

    def __getitem__(self, name: str) -> np.ndarray:
        if name in self._views:
            return self._views[name].read(self)
        if name not in vars(self):
            raise InputError(
                f"There is no variable {name!r}.", f"Choose from {examples(self.names(), 40)}."
            )
        return vars(self)[name]

    def __setitem__(self, name: str, value: ArrayLike) -> None:
        if name not in self._views:
            self[name][...] = value
        elif write := self._views[name].write:
            write(self, np.broadcast_to(value, self[name].shape))
        else:
            raise InputError(
                f"{name!r} is fixed, or follows from other variables, so it cannot be set.",
                "Set those instead.",
            )

    def __setattr__(self, name: str, value: ArrayLike) -> None:
        if not isinstance(vars(self).get(name), np.ndarray):
            raise AttributeError(f"No block owns a variable {name!r}. List it in a block's `owns`.")
        vars(self)[name][...] = value

    if TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any: ...


def _redirected(view: View, to: Callable[[State], State]) -> View:
    """The same view, of the state that `to` gives in place of the one that it is asked about."""

    def read(state: State) -> np.ndarray:
        return view.read(to(state))

    def write(state: State, value: np.ndarray) -> None:
        assert view.write is not None
        view.write(to(state), value)

    return View(read, write if view.write else None)


@dataclass(frozen=True)
class Block:
    """One step of a sweep, which must leave the posterior unchanged.

    Args:
        name: What the model's list of blocks calls it.
        update: A function of the `State`, which changes it in place.
        owns: The variables that the block brings into the state, with their starting values: a
            number, or an array (rows, 1) or (rows, lanes). Whatever must last from one sweep to the
            next is such a variable. A move that only improves mixing may change others' too.
        checked: Whether to stop with an error if the block writes NaN.

    >>> from gibbs.extending import Block
    >>> def draw_mean(state):
    ...     state.mean = state.random.normal(1)
    >>> Block("mean", draw_mean, owns={"mean": 0.0})
    <Block 'mean', which owns mean>
    """

    name: str
    update: Callable[[State], None]
    owns: Mapping[str, ArrayLike] = field(default_factory=dict)
    checked: bool = True
    # The engine's own: further names for rows of a variable, views, and values that never change.
    aliases: Mapping[str, tuple[str, slice]] = field(default_factory=dict)
    views: Mapping[str, View] = field(default_factory=dict)
    constants: Mapping[str, Any] = field(default_factory=dict)

    def __repr__(self) -> str:
        owned = f", which owns {', '.join(self.owns)}" if self.owns else ""
        return f"<Block {self.name!r}{owned}>"


def prefixed(prefix: str, blocks: Sequence[Block], label: str | None = None) -> list[Block]:
    """The same blocks on variables of their own. Their names get the `label`, or the prefix."""
    return [_prefixed(prefix, block, label or prefix) for block in blocks]


def _prefixed(prefix: str, block: Block, label: str) -> Block:
    def part_of(state: State) -> State:
        return state.part(prefix)

    def renamed(named: Mapping[str, Any]) -> dict[str, Any]:
        return {prefix + name: value for name, value in named.items()}

    aliases = {name: (prefix + whole, rows) for name, (whole, rows) in block.aliases.items()}
    views = {name: _redirected(view, part_of) for name, view in block.views.items()}
    return replace(
        block,
        name=label + block.name,
        update=bound(lambda state: _step(block.update, part_of(state))),
        owns=renamed(block.owns),
        aliases=renamed(aliases),
        views=renamed(views),
        constants=renamed(block.constants),
    )


class bound:
    """An update that looks its arrays up once. On a small map, doing so each sweep would show."""

    def __init__(self, prepare: Callable[[State], Callable[[], Any]]) -> None:
        self.prepare = cache(prepare)

    def __call__(self, state: State) -> None:
        self.prepare(state)()


def kernel_update(kernel: Callable[..., Any], arguments: Callable[[State], Sequence[Any]]) -> bound:
    """A block's update that is one call of a `kernel`, whose arrays are looked up only once.

    Args:
        kernel: A function under `@kernel`.
        arguments: A function of the `State`, which gives the kernel's arguments.

    >>> from gibbs.extending import Block, Rows, kernel, kernel_update
    >>> @kernel
    ... def add_one(count: Rows) -> None:
    ...     count[0] += 1.0
    >>> Block("count", kernel_update(add_one, lambda state: [state.count]), {"count": 0.0})
    <Block 'count', which owns count>
    """
    return bound(lambda state: fixed_call(kernel, *arguments(state)))


def team_update(
    kernel: Any, pieces: Schedule, arguments: Callable[[State], Sequence[Any]]
) -> bound:
    """The same for a team kernel, whose `arguments` are those after the streams and the piece."""
    return bound(lambda state: team_call(state, kernel, pieces, *arguments(state)))


def team_call(state: State, kernel: Any, pieces: Schedule, *arguments: Any) -> Callable[[], Any]:
    return state._team.call(kernel, pieces, state.random.streams, *arguments)


def scratch_for(state: State, rows: int) -> np.ndarray:
    """So many rows for each worker of the team."""
    return lane_array(rows * state._team.size, state.random.width)


def in_turn(steps: Sequence[Callable[[], object]]) -> Callable[[], None]:
    def run() -> None:
        for step in steps:
            step()

    return run


def idle(state: State) -> None:
    """The update of a block that only brings variables."""


def _step(update: Callable[[State], None], state: State) -> Callable[[], Any]:
    return update.prepare(state) if isinstance(update, bound) else partial(update, state)


class Sampler:
    """A batch of chains, one in each lane, advanced by running its blocks in order."""

    def __init__(
        self,
        blocks: Sequence[Block],
        random: Random,
        warmup: int = 0,
        models: Sequence[Any] = (),
        threads: int = 1,
    ) -> None:
        _require_one_owner_each(blocks)
        self.blocks = tuple(blocks)
        self.warmup = warmup
        self.sweeps = 0
        self.team = Team(threads)
        self.variables: dict[str, np.ndarray] = {}
        for block in blocks:
            for name, start in block.owns.items():
                self.variables[name] = _starting(name, start, block, random.width)
        others: dict[str, Any] = {"models": models, "_team": self.team}
        for block in blocks:
            others |= {name: self.variables[of][rows] for name, (of, rows) in block.aliases.items()}
            others |= block.constants
        views = {name: view for block in blocks for name, view in block.views.items()}
        self.state = State(random, self.variables | others, views)

    @cached_property
    def _steps(self) -> list[tuple[Callable[[], Any], Block]]:
        return [(_step(block.update, self.state), block) for block in self.blocks]

    def advance(self, sweeps: int) -> None:
        clock, steps = self.state._clock, self._steps
        for sweep in range(self.sweeps, self.sweeps + sweeps):
            tuning = (sweep + 10) ** -0.6 if sweep < self.warmup else 0.0  # a Robbins-Monro gain
            clock[:] = sweep, tuning
            for step, block in steps:
                step()
                if block.checked:
                    self._refuse_nan(block, sweep)
        self.sweeps += sweeps

    def _refuse_nan(self, block: Block, sweep: int) -> None:
        everything = sweep < _FIRST_FULL_CHECKS or sweep % _FULL_CHECK_EVERY == 0
        for name in self.variables if everything else block.owns:
            if np.isnan(self.variables[name]).any():
                raise InputError(
                    f"The block {block.name!r} left NaN in {name!r}, on sweep {sweep:,}.",
                    "Look in it for 0/0, the logarithm of a negative number, or a parameter out "
                    "of range.",
                )


def _require_one_owner_each(blocks: Sequence[Block]) -> None:
    owners = dict.fromkeys(["random", "sweep", "tuning", "models"], "the engine")
    for block in blocks:
        for name in [*block.owns, *block.aliases, *block.constants]:
            if name in owners:
                raise InputError(
                    f"Both {owners[name]!r} and {block.name!r} own {name!r}.", "Rename one."
                )
            owners[name] = block.name


def _starting(name: str, start: ArrayLike, block: Block, width: int) -> np.ndarray:
    array = lane_array(len(np.atleast_2d(start)), width)
    try:
        array[...] = start
    except ValueError:
        raise InputError(
            f"The block {block.name!r} starts {name!r} with shape {np.shape(start)}.",
            "Give a number, or an array of shape (rows, 1).",
        ) from None
    return array
