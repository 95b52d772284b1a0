"""A level for each pair of two other recipes' levels, with the second's changing fastest."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from pandas.api.types import is_list_like
from scipy import sparse

from gibbs.errors import InputError
from gibbs.model.terms.recipes.base import Hyperparameters, Innovations, Located, Recipe


class Pairs(Recipe, stored_as="pairs"):
    """The prior's operator is the Kronecker product of the two `operators`.

    They are needed only for new levels. Without them, there can be none.
    """

    stored_fields = ("first", "second", "operators")

    def __init__(
        self, first: Recipe, second: Recipe, operators: Sequence[sparse.csr_array] = ()
    ) -> None:
        self.first = first
        self.second = second
        self.operators = tuple(operators)

    def locate(self, name: str, inputs: Any) -> Located:
        one, other = two_columns(inputs, name)
        first, second = self.first.locate(name, one), self.second.locate(name, other)
        design = row_products(first.design, second.design, name)
        has_new = len(first.new) or len(second.new)
        if has_new and not self.operators:
            raise InputError(
                f"The term {name!r} cannot go on to new levels, since one of its terms has an "
                "operator of your own.",
                "Fit it with rows for those levels too, whose responses are NaN.",
            )
        new = (first.new, second.new) if has_new else ()
        return Located(design, new, first.warnings + second.warnings)

    def extend(
        self, values: np.ndarray, new: Any, innovations: Innovations, given: Hyperparameters
    ) -> np.ndarray:
        """Each margin goes on by its own rule, with innovations that vary as the other does."""
        if not new:
            return values
        (first_new, second_new), (first_operator, second_operator) = new, self.operators
        draws = values.shape[-1]

        # Each of these gives innovations for `count` new levels of one margin. They are draws from
        # the other margin's prior, as (count, the other's levels, draws).

        def so_many_of(count: int) -> Innovations:
            return lambda rows: innovations(rows * count).reshape(rows, count, draws)

        def over_first(count: int) -> np.ndarray:
            return self.first.draw_prior(first_operator, so_many_of(count), given).swapaxes(0, 1)

        def over_second(count: int) -> np.ndarray:
            fitted = self.second.draw_prior(second_operator, so_many_of(count), given)
            return self.second.extend(fitted, second_new, so_many_of(count), given).swapaxes(0, 1)

        table = values.reshape(first_operator.shape[1], second_operator.shape[1], draws)
        table = self.second.extend(table.swapaxes(0, 1), second_new, over_first, given)
        table = self.first.extend(table.swapaxes(0, 1), first_new, over_second, given)
        return table.reshape(-1, draws)


def two_columns(inputs: Any, name: str, example: str = "areas, periods") -> tuple[Any, Any]:
    """One of the two may be a single value, which then stands for every row."""
    columns = [inputs[label] for label in inputs] if hasattr(inputs, "columns") else inputs
    is_pair = isinstance(columns, tuple | list) and len(columns) == 2
    if not is_pair or not any(map(is_list_like, columns)):
        raise InputError(
            f"The term {name!r} takes two columns.",
            f"Give them as a pair, as in {name}=({example}).",
        )
    first, second = columns
    if not is_list_like(first):
        first = [first] * np.shape(second)[0]
    if not is_list_like(second):
        second = [second] * np.shape(first)[0]
    return first, second


def row_products(first: sparse.csr_array, second: sparse.csr_array, name: str) -> sparse.csr_array:
    """Each row is the Kronecker product of the two designs' rows."""
    if first.shape[0] != second.shape[0]:
        raise InputError(
            f"The two columns of {name!r} have {first.shape[0]:,} and {second.shape[0]:,} rows.",
            "Give both a row for each observation.",
        )
    entries = first.tocoo()
    partners = second[entries.row].tocoo()
    rows = entries.row[partners.row]
    columns = entries.col[partners.row].astype(np.int64) * second.shape[1] + partners.col
    shape = first.shape[0], first.shape[1] * second.shape[1]
    return sparse.csr_array((entries.data[partners.row] * partners.data, (rows, columns)), shape)
