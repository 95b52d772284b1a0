"""Where and when new values would be seen, checked against the data of the fit."""

import warnings
from typing import Any, NamedTuple

import numpy as np

from gibbs.data.ids import positions_of
from gibbs.data.observations import require_order_of_ids
from gibbs.data.row_covariates import as_table, design_of, require_complete
from gibbs.errors import FitWarning, InputError, examples, setting, warnings_among
from gibbs.fits.dataset import Dataset


class NewRows(NamedTuple):
    """Each one's area, its time on the scale of `Dataset.times`, and its row of the design."""

    node: np.ndarray
    time: np.ndarray
    design: np.ndarray


def new_rows(data: Dataset, ids: Any, time: Any, row_covariates: Any, *, curved: bool) -> NewRows:
    """A single id, time or row of covariates stands for every row."""
    node = positions_of(np.ravel(ids) if np.ndim(ids) == 0 else ids, data.graph.ids, what="ids")
    doubts: list[str] = []
    times = _times(data, time, doubts)
    design = _design(data, row_covariates, curved, doubts)
    n_rows = common_length(ids=len(node), time=len(times), row_covariates=len(design))
    require_order_of_ids(time, "time", node, data.graph.ids)
    require_order_of_ids(row_covariates, "row_covariates", node, data.graph.ids)
    for doubt in warnings_among(doubts):
        warnings.warn(doubt, FitWarning, stacklevel=3)
    return NewRows(
        np.broadcast_to(node, n_rows),
        np.broadcast_to(times, n_rows),
        np.broadcast_to(design, (n_rows, design.shape[1])),
    )


def _times(data: Dataset, time: Any, doubts: list[str]) -> np.ndarray:
    if not data.timed:
        if time is not None:
            raise InputError(
                "The fit was made without time.",
                "Leave out " + setting("time") + ", or fit again with it.",
            )
        return np.zeros(1)
    if time is None:
        raise InputError(
            f"The fit has periods ({examples(data.timeline.labels, 3)}).", "Give each row's time."
        )
    return data.timeline.place([time] if np.ndim(time) == 0 else time, doubts)[1]


def _design(data: Dataset, row_covariates: Any, curved: bool, doubts: list[str]) -> np.ndarray:
    if not data.codings:
        if row_covariates is not None:
            raise InputError(
                "The fit was made without " + setting("row_covariates") + ".", "Leave them out."
            )
        return np.zeros((1, 0))
    columns = {} if row_covariates is None else row_covariates
    if isinstance(columns, dict) and all(np.ndim(value) == 0 for value in columns.values()):
        columns = {name: [value] for name, value in columns.items()}
    table = as_table(columns).reset_index(drop=True)
    names = [coding.name for coding in data.codings]
    lacking = [name for name in names if name not in table]
    if lacking:
        raise InputError(f"row_covariates lacks {examples(lacking)}, which the fit has.", "Add it.")
    require_complete(table[names])
    for coding in data.codings:
        doubts.extend(coding.screen(table[coding.name]))
    return design_of(table, data.codings, curved).to_numpy()


def common_length(**lengths: int) -> int:
    several = {name: length for name, length in lengths.items() if length != 1}
    if len(set(several.values())) > 1:
        found = " and ".join(f"{name} has {length:,} rows" for name, length in several.items())
        raise InputError(f"{found}.", "Give each the same number, or one for all.")
    return min(several.values(), default=1)
