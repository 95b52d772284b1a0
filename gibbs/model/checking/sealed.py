"""A state that holds only what one part may read."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from gibbs.engine.blocks import State
from gibbs.engine.random import Random


class ForbiddenRead(AttributeError):
    def __init__(self, variable: str) -> None:
        super().__init__(f"This part's state has no variable {variable!r}.")
        self.variable = variable


class SealedState(State):
    """It has copies of the `variables`, and always the same random numbers."""

    def __init__(self, variables: Mapping[str, np.ndarray], models: Any) -> None:
        copies = {name: np.array(values, order="C") for name, values in variables.items()}
        random = Random(0, [(lane,) for lane in range(len(models))])
        super().__init__(random, copies | {"models": models})

    def __getattr__(self, name: str) -> Any:
        raise ForbiddenRead(name)

    def __getitem__(self, name: str) -> np.ndarray:
        return getattr(self, name)

    def part(self, prefix: str) -> State:
        raise ForbiddenRead(prefix.removesuffix("."))


def are_close(one: np.ndarray, other: np.ndarray, tolerance: float = 1e-7) -> bool:
    """Infinities and NaNs count as close to their like."""
    return bool(np.isclose(one, other, rtol=tolerance, atol=tolerance, equal_nan=True).all())


def separating_halves(rows: int) -> list[np.ndarray]:
    """Sets of rows, such that for any two rows, some set holds the first and not the second."""
    bits = [(np.arange(rows) >> bit) % 2 == 1 for bit in range((rows - 1).bit_length())]
    return bits + [~half for half in bits]
