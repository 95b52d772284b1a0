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
    if len(like := [other for other in known if other.endswith(f".{name}")]) == 1:
        return like[0]
    raise InputError(
        f"There is no {'single ' * bool(like)}variable {name!r}.",
        f"Choose from {examples(like or known, 40)}.{advice}",
    )


def read_named(model: Model, further: Sequence[str], start: State) -> Callable[[State], Reading]:
    """The model's variables, these `further` ones, and what the warnings need."""
    known = start.names()
    limits = [name for name in known if name.endswith(".floor_share")]
    asked = [find_variable(name, known) for name in further]
    intercepts = {predictor.intercept for predictor in model.predictors.values()}
    vectors = {*model.predictors, *model.terms} - intercepts
    rows = {
        name: slice(None) if name in vectors or len(start[name]) != 1 else 0
        for name in [*model.variables, *asked, "skipped", *limits]
    }
    return lambda state: {name: state[name][row] for name, row in rows.items()}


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
