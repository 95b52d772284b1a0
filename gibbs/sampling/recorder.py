"""What a run keeps of its state at every draw."""

import math
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from gibbs.engine.blocks import State
from gibbs.errors import InputError, examples
from gibbs.model.model import Model

# Each variable has the lanes as its last axis.
Reading = dict[str, np.ndarray]


class KeepOnly(NamedTuple):
    """For `gibbs.sample(keep=...)`: keep what a function reads, in place of the model's variables.

    The run then gives no warnings, since judging such draws is left to you.

    Args:
        read: A function of the `State`, which returns arrays by name, with the lanes last.
        watch: The names that `target_ess` looks at. By default, all.

    >>> import gibbs
    >>> from gibbs import model as gm
    >>> from gibbs.extending import KeepOnly
    >>> keep = KeepOnly(lambda state: {"rate": np.exp(state["intercept"][0])})
    >>> gibbs.sample(gm.Model(gm.Poisson([3, 5])), draws=50, keep=keep)["rate"].shape
    (4, 50)
    """

    read: Callable[[State], Reading]
    watch: Sequence[str] = ()


def find_variable(name: str, known: Iterable[str], advice: str = "") -> str:
    """A term's variable may go without the term's name, if no other term has one like it."""
    known = list(known)
    if name in known:
        return name
    like = [other for other in known if other.endswith(f".{name}")]
    if len(like) == 1:
        return like[0]
    cause = f"There is no single variable {name!r}." if like else f"There is no variable {name!r}."
    raise InputError(cause, f"Choose from {examples(like or known, 40)}.{advice}")


def rows_to_keep(model: Model, further: Sequence[str], start: State) -> dict[str, slice | int]:
    """The model's variables, these `further` ones, and what the warnings need.

    Each has the index of its rows, so that a single number is kept without an axis of rows.
    """
    known = start.names()
    asked = [find_variable(name, known) for name in further]
    floor_shares = [name for name in known if name.endswith(".floor_share")]
    intercepts = {predictor.intercept for predictor in model.predictors.values()}
    always_vectors = {*model.predictors, *model.terms} - intercepts
    return {
        name: slice(None) if name in always_vectors or len(start[name]) != 1 else 0
        for name in [*model.variables, *asked, "skipped", *floor_shares]
    }


def read_named(model: Model, further: Sequence[str], start: State) -> Callable[[State], Reading]:
    kept = rows_to_keep(model, further, start)
    return lambda state: {name: state[name][rows] for name, rows in kept.items()}


def is_statistic(name: str) -> bool:
    """Whether it describes the sampler, and not the posterior."""
    return name == "skipped" or name.endswith(".floor_share")


class Recorder:
    """Packs a batch's variables into the rows of a draw, and unpacks stored draws by name."""

    def __init__(self, read: Callable[[State], Reading], start: State) -> None:
        self._read = read
        self._shapes = {name: values.shape[:-1] for name, values in read(start).items()}
        self._rows: dict[str, slice] = {}
        self.size = 0
        for name, shape in self._shapes.items():
            self._rows[name] = slice(self.size, self.size + math.prod(shape))
            self.size = self._rows[name].stop

    def __call__(self, state: State, out: np.ndarray) -> None:
        reading, width = self._read(state), out.shape[1]
        np.concatenate([reading[name].reshape(-1, width) for name in self._rows], out=out)

    def unpack(self, stored: np.ndarray) -> dict[str, np.ndarray]:
        """Views of an array whose last axis holds packed draws."""
        return {
            name: stored[..., rows].reshape((*stored.shape[:-1], *self._shapes[name]))
            for name, rows in self._rows.items()
        }
