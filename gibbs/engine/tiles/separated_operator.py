"""A large operator, with the subspaces in which any likelihood and any terms can be moved.

Each has a small factor of its own, so that the moves for a whole map serve in them unchanged.
"""

from functools import cached_property
from math import ceil

import numpy as np
from scipy import sparse

from gibbs.engine.constrained import independent_rows
from gibbs.engine.factor_plan import precision_pattern
from gibbs.engine.operator import OrderedOperator
from gibbs.engine.ordering import elimination_order
from gibbs.engine.system import Subspace
from gibbs.engine.tiles.block_diagonal import BlockDiagonalOperator
from gibbs.engine.tiles.borders import Cut, cut_with_borders
from gibbs.engine.tiles.coarse import smooth_functions
from gibbs.engine.tiles.local_operator import ColumnKinds, LocalOperator
from gibbs.engine.tiles.sites import IN_FIRST_SLICE, Sites, linked_columns, slices_of
from gibbs.engine.unseen import unseen_changes, unseen_subspace

# Larger blocks take the scales further. Up to so many operations a column, they cost little more.
TILES_IN_BLOCK, _CHEAP_OPERATIONS = (16, 4, 1), 150
# What a column may spend on the whole factor, on average over the sweeps: so many operations, and
# so many times those of its tile. A whole factor that takes more than the last is never made.
_ON_WHOLE, _ON_WHOLE_FOR_TILE, _MOST_ON_WHOLE = 100, 5, 10_000
_SMOOTHING_STEPS = 3
_BYTES_PER_ENTRY = 150  # of the operator, for the factors of all the subspaces


class SeparatedOperator(LocalOperator):
    """`is_usable` is false if its tiles could not move freely under the constraints."""

    def __init__(
        self,
        operator: sparse.csr_array,
        kinds: ColumnKinds,
        order: np.ndarray | None,
        whole: OrderedOperator | None,
    ) -> None:
        super().__init__(operator, kinds, order, whole)
        self._dense = self.order >= self.size - kinds.dense
        self._term = kinds.term[self.order]
        self._all_constraints = constraints = sparse.csr_array(kinds.constraints[:, self.order])
        # A constraint on wide columns alone is met in the coarse move.
        is_narrow = np.diff(constraints[:, self.narrow].indptr) > 0
        is_wide = np.diff(constraints[:, self.wide].indptr) > 0
        self._constraints = constraints[np.flatnonzero(is_narrow)][:, self.narrow]
        self._sites = Sites(self.matrix[:, self.narrow], self.contrasts, self._term[self.narrow])
        self._cuts, self._tile_size = cut_with_borders(self._sites, self._constraints)
        self.is_usable = bool(self._cuts) and not (is_narrow & is_wide).any()
        self.factor_bytes = self.plan_bytes = _BYTES_PER_ENTRY * operator.nnz
        self.factor_bytes += whole.factor_bytes if whole else 0

    @property
    def whole_every(self) -> int:
        """The sweeps from one move of the whole map to the next, or 0 if it makes none."""
        if self.whole is None or self.interior_is_whole:
            return 0
        whole, tiles = map(_operations_a_column, (self.whole, self.interiors[0].operator))
        if whole > _MOST_ON_WHOLE:
            return 0
        return max(ceil(whole / (_ON_WHOLE + _ON_WHOLE_FOR_TILE * tiles)), 1)

    @property
    def interior_is_whole(self) -> bool:
        """As when each area has a series of its own, and nothing ties them together."""
        has_constraints = self._constraints.shape[0] > 0
        return len(self._cuts) == 1 and not len(self.wide) and not has_constraints

    @cached_property
    def interiors(self) -> list[Subspace]:
        """For each cut, the columns that are not held. Its parts are independent of each other."""
        return [self._interior(cut) for cut in self._cuts]

    @cached_property
    def in_blocks(self) -> Subspace:
        """All the columns, with a factor that leaves out the ties between blocks of tiles.

        It keeps the wide columns' ties, since an intercept may have to move far with a scale.
        """
        matrix = self.rows_of(sparse.eye_array(self.size, format="csr"))
        for tiles_in_block in TILES_IN_BLOCK:
            block = self._sites.tiles(tiles_in_block * self._tile_size, seed=0)
            operator = self._block_diagonal(matrix, block)
            if _operations_a_column(operator) <= _CHEAP_OPERATIONS:
                break
        return Subspace(operator, self._picking(operator.order))

    @cached_property
    def coarse(self) -> Subspace:
        """Each layer has its own smooth functions, and each slope has its trade-offs."""
        smooth, patch = self._smooth_by_layer()
        narrow_part = sparse.hstack([smooth, self._trade_offs(patch)])
        basis = sparse.hstack([self._picking(self.narrow) @ narrow_part, self._picking(self.wide)])
        return self.subspace(sparse.csr_array(basis), dense=basis.shape[1] - smooth.shape[1])

    @cached_property
    def exchanges(self) -> Subspace | None:
        """The unseen changes in which a narrow term stands in for the intercept, or for a slope."""
        prior, cells = self.matrix[: self.contrasts], self.matrix[self.contrasts :]
        dense = np.flatnonzero(self._dense)
        if not len(dense):
            return None
        by_term = []
        for term in np.unique(self._term[self.narrow]):
            own = self.narrow[self._term[self.narrow] == term]
            within = unseen_changes(cells[:, dense], cells[:, own])
            by_term.append(self._picking(np.append(dense, own)) @ within)
        changes = sparse.hstack(by_term, "csr")
        keeps_constraints = abs(self._all_constraints @ changes).sum(axis=0) == 0
        is_felt_by_prior = abs(prior @ changes).sum(axis=0) > 0
        changes = changes[:, keeps_constraints & is_felt_by_prior]
        return unseen_subspace(prior, cells.shape[0], changes) if changes.shape[1] else None

    def _smooth_by_layer(self) -> tuple[sparse.csr_array, np.ndarray]:
        """A bump for each *patch*, which is one layer of one tile; and each column's patch."""
        tile = np.unique(self._cuts[0].tile, return_inverse=True)[1]
        bumps = smooth_functions(self.matrix[:, self.narrow], tile, _SMOOTHING_STEPS)
        layer = self._layers()
        layers = layer.max() + 1
        patches, patch = np.unique(tile * layers + layer, return_inverse=True)
        entries = bumps.tocoo()
        wanted = entries.col.astype(np.int64) * layers + layer[entries.row]
        function = np.searchsorted(patches, wanted).clip(max=len(patches) - 1)
        exists = patches[function] == wanted
        places = entries.row[exists], function[exists]
        smooth = sparse.csr_array((entries.data[exists], places), (len(tile), len(patches)))
        return sparse.csr_array(sparse.diags_array(1 / smooth.sum(axis=1)) @ smooth), patch

    def _block_diagonal(self, matrix: sparse.csr_array, block: np.ndarray) -> BlockDiagonalOperator:
        block_of_column = np.full(self.size, IN_FIRST_SLICE)
        block_of_column[self.narrow] = block
        slices, row_of_slice = slices_of(matrix, block_of_column)
        within_blocks = elimination_order(precision_pattern(slices[:, self.narrow]))
        by_block = within_blocks[np.argsort(block[within_blocks], kind="stable")]
        order = np.append(self.narrow[by_block], self.wide)
        return BlockDiagonalOperator(matrix, slices, row_of_slice, order)

    def _interior(self, cut: Cut) -> Subspace:
        free = np.flatnonzero(cut.is_free)
        basis = self._picking(self.narrow[free])
        matrix = self.rows_of(basis)
        shares_of_constraints, _ = slices_of(self._constraints[:, free], cut.tile[free])
        part = linked_columns(sparse.vstack([matrix, shares_of_constraints], "csr"))
        within_parts = elimination_order(precision_pattern(matrix))
        order = within_parts[np.argsort(part[within_parts], kind="stable")]
        bounds = np.append(0, np.cumsum(np.bincount(part)))
        return Subspace(OrderedOperator(matrix, order), basis[:, order], bounds)

    def _picking(self, columns: np.ndarray) -> sparse.csr_array:
        return sparse.eye_array(self.size, format="csr")[:, columns]

    def _layers(self) -> np.ndarray:
        """A label for each narrow column, such as "the interaction, in the third period".

        A layer's columns are of one term, and meet the same constraints and wide terms.
        """
        present = self.matrix.astype(bool)
        wide_terms = present[:, self.wide[~self._dense[self.wide]]]
        is_cell = sparse.csr_array((np.arange(self.rows) >= self.contrasts)[:, None])
        met = present[:, self.narrow].T @ sparse.hstack([wide_terms, is_cell], "csr")
        met = sparse.hstack([met, self._constraints.astype(bool).T], "csr")
        rng = np.random.default_rng(0)
        fingerprint = met.astype(np.int64) @ rng.integers(2**40, size=met.shape[1])
        terms = self._term.max() + 1
        return np.unique(fingerprint * terms + self._term[self.narrow], return_inverse=True)[1]

    def _trade_offs(self, patch: np.ndarray) -> sparse.csr_array:
        """Changes of the narrow columns that would undo a change of a slope.

        Without them, a slope would move only as far as the data allow with all else held still.
        """
        cells = self.matrix[self.contrasts :]
        narrow, slopes = cells[:, self.narrow], cells[:, np.flatnonzero(self._dense)]
        pull, weight = (narrow.T @ slopes).toarray(), narrow.power(2).sum(axis=0)
        term = self._term[self.narrow]
        # A column may imitate the slope by itself. Or all that a term has in a site may do so
        # together, as both parts of BYM2 must for a covariate that is smooth.
        term_in_site = self._sites.of_column * (term.max() + 1) + term
        candidates = []
        for group in np.arange(len(term)), term_in_site:
            imitation = _ratio_in_groups(pull, weight, group)
            candidates += [imitation * (term == one)[:, None] for one in np.unique(term)]
        candidates.append(self.images[self.narrow][:, np.flatnonzero(self._dense)].toarray())
        directions = np.hstack(candidates)
        directions /= np.maximum(np.linalg.norm(directions, axis=0), np.finfo(float).tiny)

        # The smooth functions already give whatever is constant in each patch.
        rough = directions - _ratio_in_groups(directions, np.ones(len(patch)), patch)
        return sparse.csr_array(directions[:, independent_rows(rough.T @ rough, unit=1.0)])


def _operations_a_column(operator: OrderedOperator) -> float:
    return operator.factor_operations / operator.size


def _ratio_in_groups(values: np.ndarray, weight: np.ndarray, group: np.ndarray) -> np.ndarray:
    """For each row, its group's total of the values over that of the weights, or else zero."""
    members = sparse.eye_array(group.max() + 1, format="csr")[group]
    total_weight = np.maximum(members.T @ weight, np.finfo(float).tiny)
    return (members.T @ values / total_weight[:, None])[group]
