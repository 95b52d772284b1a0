"""Everything about the factorisation of Dᵀ diag(u) D + diag(d) that depends only on D.

The columns are cut into *sections* that fit in the processor's cache. A section is assembled, its
short columns are eliminated in a few *stages*, and a last stage does its tall panels. The factor is
stored stage by stage.

Each array called `first…` divides the lists that follow it: owner k has the items from `first[k]`
up to `first[k + 1]`.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from gibbs.engine.ordering import index_arrays
from gibbs.kernels.linalg import symbolic

_WIDEST_PANEL = 32
_PANEL_SLACK = 0.5
_LONGEST_SHORT = 16  # entries below the diagonal
_SECTION_ENTRIES = 4096
_MOST_LISTED = 2**29  # entries of a factor whose addresses, with padding, fit in 32 bits


class Panels(NamedTuple):
    """Each panel's columns, its `rows` and, if it is tall, where it is stored.

    A short column counts as a panel by itself.
    """

    first_column: np.ndarray
    first_row: np.ndarray
    entry: np.ndarray
    rows: np.ndarray


class Stages(NamedTuple):
    """Each stage's storage, short columns, entries below their diagonals, and tall panels."""

    first_entry: np.ndarray
    first_short: np.ndarray
    short_column: np.ndarray
    first_below: np.ndarray
    below_row: np.ndarray
    below_column: np.ndarray
    first_panel: np.ndarray
    tall_panel: np.ndarray


class Updates(NamedTuple):
    """For each panel, the earlier tall ones that change it: `rows[top:bottom]` are its columns."""

    first: np.ndarray
    panel: np.ndarray
    top: np.ndarray
    bottom: np.ndarray


class Products(NamedTuple):
    """For each stage, what short columns take from it. Entry `target` loses `left` × `right`."""

    first: np.ndarray
    target: np.ndarray
    left: np.ndarray
    right: np.ndarray


class Sections(NamedTuple):
    """Each section's stages and columns; and each column's diagonal and right-hand side."""

    first_stage: np.ndarray
    first_column: np.ndarray
    pivot_entry: np.ndarray
    side_entry: np.ndarray


class Terms(NamedTuple):
    """For each section, the matrix itself: its own `entry` gains `coefficient` × u[`row`]."""

    first: np.ndarray
    entry: np.ndarray
    row: np.ndarray
    coefficient: np.ndarray


class FactorPlan(NamedTuple):
    panels: Panels
    stages: Stages
    updates: Updates
    products: Products
    sections: Sections
    terms: Terms


def precision_pattern(operator: sparse.csr_array) -> sparse.csr_array:
    """Where DᵀD + I can be other than zero, whatever the weights."""
    present = operator.astype(bool)
    return sparse.csr_array(present.T @ present + sparse.eye_array(operator.shape[1], dtype=bool))


def outer_products(operator: sparse.csr_array) -> tuple[np.ndarray, ...]:
    """(l, i, j, D[l, i]·D[l, j]) for every row l and every pair i ≥ j of its columns."""
    row_of = _owners(operator.indptr).astype(np.int32)
    left, right = _pairs(operator.indptr[row_of + 1] - np.arange(operator.nnz))
    products = operator.data[left] * operator.data[right]
    return row_of[left], operator.indices[right], operator.indices[left], products


def plan_factor(operator: sparse.csr_array, parent: np.ndarray, counts: np.ndarray) -> FactorPlan:
    """Plan to eliminate the columns in the order given, from that order's tree and counts."""
    factor = _Storage(operator, parent, counts)
    panels = Panels(
        factor.first_column, factor.first_row, factor.entry[factor.first_row[:-1]], factor.rows
    )
    sections = _plan_sections(factor)
    terms = _plan_terms(operator, factor, sections)
    updates, products = _plan_updates(factor), _plan_products(factor)
    return FactorPlan(panels, _plan_stages(factor), updates, products, sections, terms)


class _Storage:
    """The factor as a list of *strips*. A strip is one row of one panel.

    For each strip: its `rows` item, its `panel`, its first `column`, and the `entry` where it is
    stored. For each column: whether it `is_short`, and its `panel_of`, `section` and `stage`.
    """

    def __init__(self, operator: sparse.csr_array, parent: np.ndarray, counts: np.ndarray) -> None:
        self.size = size = len(parent)
        self.is_short = symbolic.longest_in_subtree(parent, counts) <= _LONGEST_SHORT
        self.is_short &= counts.sum() + 2 * size < _MOST_LISTED
        self.first_column = symbolic.panel_starts(
            parent, counts, self.is_short, _WIDEST_PANEL, _PANEL_SLACK
        )
        widths, self.panel_of = np.diff(self.first_column), _owners(self.first_column)
        heights = widths + counts[self.first_column[1:] - 1] + 1
        self.first_row = _starts(heights)
        structure = index_arrays(precision_pattern(operator))
        self.rows = symbolic.list_panel_rows(
            *structure, parent, self.panel_of, self.first_column, self.first_row
        )
        self.panel = _owners(self.first_row)
        self.column = self.first_column[self.panel]
        self._keys = self.panel * (size + 1) + self.rows

        self.section = _ranks(_starts(widths * heights)[:-1] // _SECTION_ENTRIES)[self.panel_of]
        height = np.where(self.is_short, symbolic.heights_in_sections(parent, self.section), size)
        self.stage = _ranks(self.section * (size + 1) + height)
        self.stages = self.stage.max() + 1

        # Within a stage, short columns go row by row, so that no sum waits for the last one.
        down = np.arange(len(self.rows)) - self.first_row[self.panel]
        turn = np.where(self.rows == size, _LONGEST_SHORT + 1, down) * self.is_short[self.column]
        self.in_order = np.lexsort((turn, self.stage[self.column]))
        self.entry = np.empty(len(self.rows), np.int64)
        self.entry[self.in_order] = _starts(widths[self.panel[self.in_order]])[:-1]
        self.first_entry = _starts(np.bincount(self.stage, heights[self.panel_of]).astype(np.int64))

    def entry_at(self, row: np.ndarray, column: np.ndarray) -> np.ndarray:
        strip = np.searchsorted(self._keys, self.panel_of[column] * (self.size + 1) + row)
        return self.entry[strip] + column - self.column[strip]

    def is_below_short(self, strip: np.ndarray) -> np.ndarray:
        row, column = self.rows[strip], self.column[strip]
        return self.is_short[column] & (column < row) & (row < self.size)


def _plan_stages(factor: _Storage) -> Stages:
    stage, stages = factor.stage, factor.stages
    short = np.flatnonzero(factor.is_short)
    below = factor.in_order[factor.is_below_short(factor.in_order)]
    tall = np.flatnonzero(~factor.is_short[factor.first_column[:-1]])
    return Stages(
        factor.first_entry,
        *_listed(stage[short], stages, short),
        *_listed(stage[factor.column[below]], stages, factor.rows[below], factor.column[below]),
        *_listed(stage[factor.first_column[tall]], stages, tall),
    )


def _plan_updates(factor: _Storage) -> Updates:
    count = len(factor.first_column) - 1
    target = np.append(factor.panel_of, count)[factor.rows]
    # A panel's last row is the right-hand side, so no run of equal targets spans two panels.
    top = np.flatnonzero(np.diff(target, prepend=-1))
    bottom = np.append(top[1:], len(target))
    is_to_later = (target[top] != factor.panel[top]) & (target[top] != count)
    real = np.flatnonzero(is_to_later & ~factor.is_short[factor.column[top]])
    first, run = _listed(target[top[real]], count, real)
    return Updates(first, factor.panel[top[run]].astype(np.int32), top[run], bottom[run])


def _plan_products(factor: _Storage) -> Products:
    strip = np.arange(len(factor.rows))
    to_the_end = factor.first_row[factor.panel + 1] - strip
    upper, lower = _pairs(np.where(factor.is_below_short(strip), to_the_end, 0))
    column = factor.rows[upper]
    entries = factor.entry_at(factor.rows[lower], column), factor.entry[upper], factor.entry[lower]
    return Products(*_listed(factor.stage[column], factor.stages, *entries))


def _plan_sections(factor: _Storage) -> Sections:
    first_column = _starts(np.bincount(factor.section))
    first_stage = np.append(np.minimum.reduceat(factor.stage, first_column[:-1]), factor.stages)
    column = np.arange(factor.size)
    side_entry = factor.entry_at(np.full(factor.size, factor.size), column)
    return Sections(first_stage, first_column, factor.entry_at(column, column), side_entry)


def _plan_terms(operator: sparse.csr_array, factor: _Storage, sections: Sections) -> Terms:
    row, i, j, coefficient = outer_products(operator)
    section = factor.section[j]
    entry = factor.entry_at(i, j) - factor.first_entry[sections.first_stage][section]
    first, term = _listed(section, len(sections.first_stage) - 1, np.arange(len(row)))
    return Terms(first, entry.astype(np.int32)[term], row[term], coefficient[term])


def _starts(sizes: np.ndarray) -> np.ndarray:
    return np.concatenate([[0], np.cumsum(sizes, dtype=np.int64)])


def _owners(starts: np.ndarray) -> np.ndarray:
    """For each item, the run that it is in."""
    return np.repeat(np.arange(len(starts) - 1), np.diff(starts))


def _ranks(values: np.ndarray) -> np.ndarray:
    return np.unique(values, return_inverse=True)[1]


def _pairs(partners: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each item i, paired with so many items from i on."""
    left = np.repeat(np.arange(len(partners)), partners)
    return left, left + np.arange(len(left)) - _starts(partners)[left]


def _listed(owner: np.ndarray, owners: int, *items: np.ndarray) -> tuple[np.ndarray, ...]:
    """Where each owner's items start, and then the items in that order, as a kernel's indices."""
    order = np.argsort(owner, kind="stable")
    first = _starts(np.bincount(owner, minlength=owners))
    return first, *(one.astype(np.int32)[order] for one in items)
