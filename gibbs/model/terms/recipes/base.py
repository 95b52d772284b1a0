"""What every recipe is."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from gibbs.errors import Message
from gibbs.model.part import Part

# So many fresh contrasts from the prior, as an array (count, ..., draws).
Innovations = Callable[[int], np.ndarray]
# The draws of each hyperparameter, as (draws,).
Hyperparameters = Mapping[str, np.ndarray]

_FAR = 0.5  # of the fitted range, beyond either end of it
_RIDGE = 1e-12


class Located(NamedTuple):
    """`design` has a column for each fitted level, and then for each of the `new` ones."""

    design: sparse.csr_array
    new: Any = ()
    warnings: tuple[Message, ...] = ()


class Recipe(Part):
    """A term's *levels* are the things that have a value, such as areas, groups or periods."""

    def locate(self, name: str, inputs: Any) -> Located:
        """`name` is the term's, for messages."""
        raise NotImplementedError

    def extend(
        self, values: np.ndarray, new: Any, innovations: Innovations, given: Hyperparameters
    ) -> np.ndarray:
        """`values` (levels, ..., draws), and after them a draw for the `new` levels given those."""
        return values

    def draw_prior(
        self, operator: sparse.csr_array, innovations: Innovations, given: Hyperparameters
    ) -> np.ndarray:
        """Values for the fitted levels. They are zero along what the `operator` does not see."""
        contrasts = innovations(operator.shape[0])
        precision = operator.T @ operator
        ridge = _RIDGE * max(precision.diagonal().mean(), 1) * sparse.eye_array(operator.shape[1])
        matrix = sparse.csc_matrix(precision + ridge)
        values = splu(matrix).solve(operator.T @ contrasts.reshape(len(contrasts), -1))
        return values.reshape(-1, *contrasts.shape[1:])


def indicators(positions: np.ndarray, size: int) -> sparse.csr_array:
    """A row for each position, with a 1 there."""
    count = len(positions)
    return sparse.csr_array((np.ones(count), positions, np.arange(count + 1)), (count, size))


def far_outside(
    what: str, values: np.ndarray, low: float, high: float, ends: tuple[Any, Any] | None = None
) -> Iterator[Message]:
    """`ends` are the fitted range's `low` and `high` as users know them, if that is otherwise."""
    margin = _FAR * (high - low)
    far = np.flatnonzero((values < low - margin) | (values > high + margin))
    if len(far):
        first, last = ends or (f"{low:g}", f"{high:g}")
        yield Message(
            f"{what} is far outside the fitted range, {first} to {last}, in {len(far):,} row(s), "
            f"the first at position {far[0]:,} (counting from 0).",
            "Check its units. If they are right, that prediction rests on the model's form alone.",
        )
