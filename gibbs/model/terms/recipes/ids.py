"""Levels that are found by their ids: a graph's areas, and groups."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from gibbs.data.ids import as_ids, positions_of
from gibbs.model.terms.recipes.base import Hyperparameters, Innovations, Located, Recipe, indicators


class Areas(Recipe, stored_as="areas"):
    """Every area of the graph has been fitted, with data or without, so none is new."""

    stored_fields = ("ids",)

    def __init__(self, ids: Sequence[str]) -> None:
        self.ids = tuple(ids)

    def locate(self, name: str, inputs: Any) -> Located:
        nodes = positions_of(inputs, self.ids, what=f"the new rows' ids for {name!r}")
        return Located(indicators(nodes, len(self.ids)))


class Groups(Recipe, stored_as="groups"):
    """An id that was not fitted is a new group, which all its rows share."""

    stored_fields = ("ids",)

    def __init__(self, ids: Sequence[str]) -> None:
        self.ids = tuple(ids)

    def locate(self, name: str, inputs: Any) -> Located:
        group, every = pd.factorize(np.array([*self.ids, *as_ids(inputs)], object))
        fitted = len(self.ids)
        return Located(indicators(group[fitted:], len(every)), tuple(every[fitted:]))

    def extend(
        self, values: np.ndarray, new: Any, innovations: Innovations, given: Hyperparameters
    ) -> np.ndarray:
        return np.concatenate([values, innovations(len(new))]) if len(new) else values

    def draw_prior(
        self, operator: sparse.csr_array, innovations: Innovations, given: Hyperparameters
    ) -> np.ndarray:
        return innovations(len(self.ids))
