"""Everything about the factorisation of Dᵀ diag(u) D + diag(d) that depends only on D."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from gibbs.engine.ordering import index_arrays
from gibbs.kernels.linalg import symbolic

_WIDEST_PANEL = 32
_PANEL_SLACK = 0.5


class Panels(NamedTuple):
    """Panel p has the columns from `first_column[p]`, the rows listed in `rows` from `first_row[p]`
    and the factor's entries from `first_entry[p]`, each up to where panel p + 1 starts."""

    first_column: np.ndarray
    first_row: np.ndarray
    first_entry: np.ndarray
    rows: np.ndarray


class Updates(NamedTuple):
    """For each panel, the earlier panels that change it: `rows[top:bottom]` are its columns."""

    first: np.ndarray
    panel: np.ndarray
    top: np.ndarray
    bottom: np.ndarray


class Terms(NamedTuple):
    """For each panel, the matrix itself: its `entry` gains `coefficient` × u[`row`]."""

    first: np.ndarray
    entry: np.ndarray
    row: np.ndarray
    coefficient: np.ndarray


class FactorPlan(NamedTuple):
    panels: Panels
    updates: Updates
    terms: Terms


def precision_pattern(operator: sparse.csr_array) -> sparse.csr_array:
    """Where DᵀD + I can be other than zero, whatever the weights."""
    present = operator.astype(bool)
    return sparse.csr_array(present.T @ present + sparse.eye_array(operator.shape[1], dtype=bool))


def plan_factor(operator: sparse.csr_array, parent: np.ndarray, counts: np.ndarray) -> FactorPlan:
    """Plan to eliminate the columns in the order given, from that order's tree and counts."""
    structure = index_arrays(precision_pattern(operator))
    first_column = symbolic.panel_starts(parent, counts, _WIDEST_PANEL, _PANEL_SLACK)
    widths = np.diff(first_column)
    heights = widths + counts[first_column[1:] - 1] + 1
    panel_of = np.repeat(np.arange(len(widths)), widths)
    first_row = _starts(heights)
    rows = symbolic.list_panel_rows(*structure, parent, panel_of, first_column, first_row)
    panels = Panels(first_column, first_row, _starts(widths * heights), rows)
    owner = np.repeat(np.arange(len(widths)), heights)
    return FactorPlan(
        panels,
        _plan_updates(panels, panel_of, owner),
        _plan_terms(operator, panels, panel_of, owner),
    )


def _starts(sizes: np.ndarray) -> np.ndarray:
    return np.concatenate([[0], np.cumsum(sizes, dtype=np.int64)])


def _plan_updates(panels: Panels, panel_of: np.ndarray, owner: np.ndarray) -> Updates:
    count = len(panels.first_column) - 1
    target = np.append(panel_of, count)[panels.rows]
    # A panel's last row is the right-hand side, so no run of equal targets spans two panels.
    top = np.flatnonzero(np.diff(target, prepend=-1))
    bottom = np.append(top[1:], len(target))
    real = np.flatnonzero((target[top] != owner[top]) & (target[top] != count))
    real = real[np.argsort(target[top[real]], kind="stable")]
    top, bottom = top[real], bottom[real]
    first = _starts(np.bincount(target[top], minlength=count))
    return Updates(first, owner[top].astype(np.int32), top, bottom)


def outer_products(operator: sparse.csr_array) -> tuple[np.ndarray, ...]:
    """(l, i, j, D[l, i]·D[l, j]) for every row l and every pair i ≥ j of its columns."""
    row_of = np.repeat(np.arange(operator.shape[0], dtype=np.int32), np.diff(operator.indptr))
    partners = operator.indptr[row_of + 1] - np.arange(operator.nnz)
    left = np.repeat(np.arange(operator.nnz), partners)
    right = left + np.arange(len(left)) - _starts(partners)[left]
    products = operator.data[left] * operator.data[right]
    return row_of[left], operator.indices[right], operator.indices[left], products


def _plan_terms(
    operator: sparse.csr_array, panels: Panels, panel_of: np.ndarray, owner: np.ndarray
) -> Terms:
    row, i, j, coefficient = outer_products(operator)
    panel, stride = panel_of[j], len(panel_of) + 1
    place = np.searchsorted(owner * stride + panels.rows, panel * stride + i)
    widths = np.diff(panels.first_column)
    entry = (place - panels.first_row[panel]) * widths[panel] + j - panels.first_column[panel]
    by_panel = np.argsort(panel, kind="stable")
    first = _starts(np.bincount(panel, minlength=len(widths)))
    return Terms(first, entry[by_panel].astype(np.int32), row[by_panel], coefficient[by_panel])
