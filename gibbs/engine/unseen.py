"""Changes of θ that leave every predictor as it is, so that the priors alone decide on them.

Under any likelihood, a draw among them is exact and Gaussian (Yu and Meng 2011).
"""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from gibbs.engine.blocks import State
from gibbs.engine.gaussian import gaussian_draw
from gibbs.engine.operator import OrderedOperator
from gibbs.engine.system import Group, Subspace, System
from gibbs.engine.tiles.local_operator import wide_columns


def unseen_changes(raised: sparse.csr_array, lowered: sparse.csr_array) -> sparse.csr_array:
    """As columns, with a row for each column of these two designs in turn.

    Each raises one coefficient of the first, and lowers those of the second by as much. A slope on
    a covariate that varies within those has no such change.
    """
    entries = lowered.tocoo()
    picked, first_entry = np.unique(entries.col, return_index=True)
    example_cell = entries.row[first_entry]
    stand_ins = sparse.eye_array(lowered.shape[1], format="csc")[:, picked] @ raised[example_cell]
    is_matched = (lowered @ stand_ins != raised).sum(axis=0) == 0
    return sparse.vstack([sparse.eye_array(raised.shape[1]), -stand_ins], "csr")[:, is_matched]


def unseen_subspace(prior: sparse.csr_array, cells: int, changes: sparse.csr_array) -> Subspace:
    """`prior` takes θ to the contrasts."""
    contrasts = prior @ changes
    contrasts.eliminate_zeros()
    is_wide = wide_columns(contrasts, dense=0)
    wide_last = np.argsort(is_wide, kind="stable")
    still_cells = sparse.csr_array((cells, len(wide_last)))
    rows = sparse.vstack([contrasts[:, wide_last], still_cells], "csr")
    operator = OrderedOperator(rows, dense=int(is_wide.sum()))
    return Subspace(operator, changes[:, wide_last[operator.order]])


def unseen_draw(group: Group, space: Subspace, backend: str, state: State) -> Callable[[], None]:
    """The changes must keep to any constraints of themselves."""
    system = System(group._replace(conditions=None), space, backend, state)
    return gaussian_draw(system, design=None, correlation=0.0, collapse_every=0)
