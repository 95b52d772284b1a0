"""How a predictor's coefficients are laid out for sampling, worked out once for all its chains.

Users see each term's coefficients c. Chains hold θ, which differs in three ways. Coefficients that
a constraint pins are left out. θ is in elimination order. And the largest term *absorbs* the terms
that vary only with it: for area i, θ holds fieldᵢ + intercept + xᵢ·β, and not fieldᵢ alone. With
one field and covariates for each area, θ is then the predictor itself, and costs no more to draw.
"""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from scipy import sparse

from gibbs.engine.backends import BuiltinFactor
from gibbs.engine.constrained import Conditions
from gibbs.engine.operator import OrderedOperator
from gibbs.engine.system import Subspace
from gibbs.engine.tiles.arranging import FEWEST_COLUMNS, Tiles, arrange
from gibbs.engine.tiles.local_operator import ColumnKinds, LocalOperator
from gibbs.errors import InputError, examples
from gibbs.graph.operators import operator_components
from gibbs.model.priors.normal import NormalPrior
from gibbs.model.terms.recipes.base import indicators

if TYPE_CHECKING:
    from gibbs.model.predictor import Predictor

# Terms are drawn one at a time if their joint factor takes many operations, and so many times more.
_MANY_OPERATIONS, _TIMES_MORE = 3e7, 30


class LayoutOptions(NamedTuple):
    """What the plan asks of a layout. The last three are names of terms."""

    is_gaussian: bool
    may_tile: bool
    has_level_prior: bool
    alone: tuple[str, ...]  # each is drawn by itself, after all the others
    sorted_rows: tuple[str, ...]  # their contrasts may be put in an order that suits the cache
    moved_singly: tuple[str, ...]  # they may take moves of single sites, so none is absorbed


class ContrastRows(NamedTuple):
    """A penalty's place in `contrast`. Its i-th row there is its operator's row `order[i]`."""

    term: str
    suffix: str
    rows: slice
    order: np.ndarray


class TermGroup(NamedTuple):
    """Terms that are drawn together: their `columns` of θ, and their `rows` of `contrast`."""

    terms: list[str]
    operator: OrderedOperator | LocalOperator
    columns: slice
    rows: slice
    penalties: list[ContrastRows]


class Layout:
    """`saved` is an earlier layout's `as_saved()`, whose state this one must fit.

    - `to_terms` takes θ to c, and `from_terms` takes c to θ.
    - `position` is each coefficient's place in θ, or −1 if it is pinned.
    - `contrasts` takes θ to all the contrasts, and `design` takes it to the cells' predictors.
    - `cell` is each observation's, among so many `cells`. If `theta_is_predictor`, each place in θ
      counts as a cell, and `design` is not needed.
    - `levels` takes the cells' predictors to the levels that have a prior, if any do.
      `levels_of_coefficients` takes c to the same.
    """

    def __init__(
        self,
        predictor: "Predictor",
        informative: np.ndarray,
        options: LayoutOptions,
        saved: Mapping[str, Any] | None,
    ) -> None:
        self._predictor, self._options, self._saved = predictor, options, saved or {}
        # What the names of its variables, such as `theta`, begin with.
        self.prefix = "" if predictor.is_first else f"{predictor.name}."
        self.constraints = predictor.constraints(informative)
        self._total = predictor.design.shape[1]
        self._free = np.setdiff1d(np.arange(self._total), self.constraints.pinned)
        self._sorted = list(self._saved.get("sorted_rows") or options.sorted_rows)

        # A prior on levels sees coefficients just as the data see rows. So each one that it needs
        # gets a row of the design, and a cell.
        self.levels_of_coefficients = sparse.csr_array((0, self._total))
        if options.has_level_prior:
            self.levels_of_coefficients = predictor.levels(self.constraints)
        self._level_columns = np.intersect1d(self.levels_of_coefficients.indices, self._free)
        self._design = predictor.design
        if len(self._level_columns):
            extra_rows = indicators(self._level_columns, self._total)
            self._design = sparse.vstack([predictor.design, extra_rows], "csr")

        self._choose_groups()
        terms = predictor.terms.values()
        if any(term.has_other_flat_directions or term.constraints for term in terms):
            self._refuse_undetermined(informative)

    @cached_property
    def component(self) -> np.ndarray:
        """For each cell. It is −1 where no observation has the cell."""
        found = np.full(self.cells, -1)
        found[self.cell] = 0
        if self._predictor.largest is not None:
            term = self._predictor.terms[self._predictor.largest]
            operator = next(iter(term.penalties.values())).operator
            found[self.cell] = operator_components(operator)[term.coefficient_of_row]
        return found

    @cached_property
    def level_is_free(self) -> bool:
        """Whether θ is the predictor, and no contrast changes if one number is added to it."""
        change = abs(self.contrasts.sum(axis=1))
        is_unseen = change <= 1e-12 * abs(self.contrasts).sum(axis=1)
        is_constrained = any(term.constraints for term in self._predictor.terms.values())
        return self.theta_is_predictor and bool(is_unseen.all()) and not is_constrained

    def conditions(self, group: TermGroup) -> Conditions | None:
        """Its terms' own constraints, on its part of θ."""
        matrices, pins = [], []
        for name in group.terms:
            constraints, span = self._predictor.terms[name].constraints, self._predictor.spans[name]
            if constraints is not None:
                matrices.append(constraints.matrix @ self.to_terms[span][:, group.columns])
                places = self.position[span][constraints.pins]
                pins.append(places[places >= 0] - group.columns.start)
        return Conditions(sparse.vstack(matrices, "csr"), np.concatenate(pins)) if pins else None

    def as_saved(self) -> dict[str, Any]:
        """Plain JSON. Another SciPy may choose another order, which would shuffle a state."""
        return {
            "elimination": np.concatenate([group.operator.order for group in self.groups]).tolist(),
            "split": self._is_split,
            "tiled": [isinstance(group.operator, LocalOperator) for group in self.groups],
            "sorted_rows": self._sorted,
        }

    def _choose_groups(self) -> None:
        """Terms trade off against each other, so they are drawn together wherever they can be."""
        sampled = [name for name in self._predictor.terms if len(self._columns([name]))]
        dense = [name for name in sampled if self._is_dense(name)]
        others = [name for name in sampled if name not in dense]
        together = others + dense
        alone = self._options.alone

        if alone:
            rest = [name for name in together if name not in alone]
            groups = [rest, *([name] for name in sampled if name in alone)]
            self._is_split = True
            self._arrange([group for group in groups if group])
        elif len(others) < 2:
            self._is_split = False
            self._arrange([together])
        else:
            first, *later = sorted(others, key=lambda name: name != self._predictor.largest)
            apart = [[first, *dense], *([name] for name in later)]
            if self._saved:
                self._is_split = self._saved.get("split", False)
                self._arrange(apart if self._is_split else [together])
            else:
                self._is_split = self._arrange_the_cheaper(together, apart)

    def _arrange_the_cheaper(self, together: list[str], apart: list[list[str]]) -> bool:
        """Whether that is `apart`."""
        try:
            self._arrange([together])
        except InputError:  # the factor would not fit in memory
            self._arrange(apart)
            return True
        joint = self.groups[0].operator
        if isinstance(joint, LocalOperator) or joint.factor_operations < _MANY_OPERATIONS:
            return False
        self._arrange(apart)
        wholes = [group.operator.whole for group in self.groups]
        cost_apart = sum(whole.factor_operations + whole.rows for whole in wholes if whole)
        if joint.factor_operations >= _TIMES_MORE * cost_apart:
            return True
        self._arrange([together])
        return False

    def _columns(self, names: Sequence[str]) -> np.ndarray:
        """These terms' coefficients, less those that are pinned."""
        columns = [self._free[:0]]
        for name in names:
            span = self._predictor.spans[name]
            columns.append(self._free[(self._free >= span.start) & (self._free < span.stop)])
        return np.concatenate(columns)

    def _is_dense(self, name: str) -> bool:
        """Whether it ties many coefficients together, and so is eliminated last."""
        term = self._predictor.terms[name]
        is_quarter_full = 4 * term.design.nnz >= term.design.shape[0] * term.size
        return name != self._predictor.largest and (is_quarter_full or not term.penalties)

    def _absorbed(self) -> sparse.csr_array:
        """X, such that the largest term's part of θ is its own coefficients plus X·c."""
        predictor = self._predictor
        found = sparse.csr_array((self._total, self._total))
        if predictor.largest is None:
            return found
        largest, span = predictor.terms[predictor.largest], predictor.spans[predictor.largest]
        if len(self._columns([predictor.largest])) < largest.size:
            return found
        levels, example = np.unique(np.asarray(largest.coefficient_of_row), return_index=True)
        if largest.constraints and np.isin(largest.constraints.pins, levels).any():
            return found  # a pin must hold the coefficient itself
        for name, term in predictor.terms.items():
            if name == predictor.largest or not self._may_be_absorbed(name):
                continue
            by_level = (indicators(levels, largest.size).T @ term.design[example]).tocoo()
            varies_only_with_it = not (largest.design @ by_level != term.design).nnz
            if varies_only_with_it:
                places = by_level.row + span.start, by_level.col + predictor.spans[name].start
                found += sparse.csr_array((by_level.data, places), found.shape)
        return found

    def _may_be_absorbed(self, name: str) -> bool:
        """A term with moves of its own stays apart. So do slopes, unless that saves a product."""
        if not len(self._columns([name])):
            return False
        if self._predictor.terms[name].coefficient_of_row is not None:
            return name not in self._options.moved_singly
        return self._options.is_gaussian

    def _arrange(self, groups: list[list[str]]) -> None:
        """Set every attribute that the class lists. A later call starts afresh."""
        identity = sparse.eye_array(self._total, format="csr")
        absorbed = self._absorbed() if len(groups) == 1 else 0 * identity
        to_terms, from_terms = (identity - absorbed).tocsc(), identity + absorbed

        # The cells, each with one observation that represents it.
        design = (self._design @ to_terms)[:, self._free]
        design.eliminate_zeros()
        only_picks = (np.diff(design.indptr) == 1).all() and (design.data == 1).all()
        self.theta_is_predictor = bool(
            self._options.is_gaussian and only_picks and len(groups) == 1
        )
        if self.theta_is_predictor:
            representative, cell = np.empty(0, int), design.indices
        else:
            representative, cell = distinct_rows(design)
        cell_rows = (design[representative] @ identity[self._free]).tocsc()

        self.groups: list[TermGroup] = []
        for names in groups:
            self.groups.append(self._next_group(names, to_terms, from_terms, cell_rows))
        if len(groups) == 1 and not self.theta_is_predictor:  # then the cells can suit θ's order
            (only,) = self.groups
            order = only.operator.sort_rows(slice(only.rows.stop, None))
            representative, cell = representative[order], np.argsort(order)[cell]

        self._place_coefficients(to_terms, from_terms)
        self._place_cells(representative, cell)

    def _place_coefficients(self, to_terms: sparse.csc_array, from_terms: sparse.csr_array) -> None:
        held, contrasts = np.empty(0, int), []
        for group in self.groups:
            held = np.append(held, self._columns(group.terms)[group.operator.order])
            contrasts.append(group.operator.matrix[: group.rows.stop - group.rows.start])
        self.position = np.full(self._total, -1)
        self.position[held] = np.arange(len(held))
        self.to_terms = to_terms[:, held].tocsr()
        self.from_terms = from_terms[held]
        self.contrasts = sparse.block_diag(contrasts, "csr")

    def _place_cells(self, representative: np.ndarray, cell: np.ndarray) -> None:
        """`cell` is for the observations, and then for the rows that a prior on levels needs."""
        self.design = (self._design[representative] @ self.to_terms).sorted_indices()
        self.design.eliminate_zeros()
        self.cells = len(representative)
        if self.theta_is_predictor:
            cell = self.position[self._free[cell]]
            self.cells = self.to_terms.shape[1]
        observations = self._predictor.design.shape[0]
        self.cell = cell[:observations].astype(np.int32)
        level_cells = indicators(cell[observations:], self.cells)
        levels = self.levels_of_coefficients[:, self._level_columns] @ level_cells
        self.levels = levels.sorted_indices()

    def _next_group(
        self,
        names: list[str],
        to_terms: sparse.csc_array,
        from_terms: sparse.csr_array,
        cell_rows: sparse.csc_array,
    ) -> TermGroup:
        """Its operator has the rows of its contrasts, and then a row for each cell."""
        terms, columns = self._predictor.terms, self._columns(names)
        first_column = self.groups[-1].columns.stop if self.groups else 0
        first_row = self.groups[-1].rows.stop if self.groups else 0
        own_columns = slice(first_column, first_column + len(columns))

        operators, constraints = {}, [sparse.csr_array((0, len(columns)))]
        for name in names:
            to_term = to_terms[:, columns][self._predictor.spans[name]]
            own_constraints = terms[name].constraints
            if own_constraints is not None:
                constraints.append(own_constraints.matrix @ to_term)
            for suffix, penalty in terms[name].penalties.items():
                operators[name, suffix] = penalty.fixed_rows @ to_term
        matrix = sparse.vstack([*operators.values(), cell_rows[:, columns]], "csr")
        matrix.eliminate_zeros()
        kinds = ColumnKinds(
            images=from_terms[columns][:, columns],
            fields=np.isin(columns, self._columns([n for n in names if terms[n].is_field])),
            term=np.repeat(np.arange(len(names)), [len(self._columns([name])) for name in names]),
            contrasts=sum(operator.shape[0] for operator in operators.values()),
            dense=len(self._columns([name for name in names if self._is_dense(name)])),
            constraints=sparse.vstack(constraints, "csr"),
        )
        operator = arrange(matrix, kinds, self._tiles(names), *self._saved_arrangement(own_columns))

        penalties, row = [], 0
        for (name, suffix), own in operators.items():
            count = own.shape[0]
            order = np.arange(count)
            if name in self._sorted and terms[name].penalties[suffix].varying is None:
                order = operator.sort_rows(slice(row, row + count))
            rows = slice(first_row + row, first_row + row + count)
            penalties.append(ContrastRows(name, suffix, rows, order))
            row += count
        return TermGroup(names, operator, own_columns, slice(first_row, first_row + row), penalties)

    def _tiles(self, names: list[str]) -> Tiles:
        terms = [self._predictor.terms[name] for name in names]
        if self._options.is_gaussian:
            if not all(term.is_plain for term in terms):
                return Tiles.SEPARATED
            return Tiles.TOUCHING_EARLY if names[0] in self._options.alone else Tiles.TOUCHING
        penalties = [penalty for term in terms for penalty in term.penalties.values()]
        all_are_normal = all(isinstance(penalty.prior, NormalPrior) for penalty in penalties)
        # A large field of a higher order can be so stiff that tiles would hardly move it.
        any_is_stiff = any(
            term.size >= FEWEST_COLUMNS and np.diff(penalty.operator.indptr).max(initial=0) > 2
            for term in terms
            for penalty in term.penalties.values()
        )
        return Tiles.SEPARATED_EARLY if all_are_normal and not any_is_stiff else Tiles.SEPARATED

    def _saved_arrangement(self, columns: slice) -> tuple[np.ndarray | None, bool | None]:
        """The next group's order, and whether it is tiled. None leaves that to its size."""
        if not self._saved:
            return None, None if self._options.may_tile else False
        tiled = self._saved.get("tiled")
        is_tiled = bool(tiled and tiled[len(self.groups)])
        return np.array(self._saved["elimination"][columns], int), is_tiled

    def _refuse_undetermined(self, informative: np.ndarray) -> None:
        """Refuse operators that let θ change freely where there are no data to stop it."""
        seen = np.zeros((self.cells, 1))
        seen[self.cell[informative]] = seen[self.levels.indices] = 1.0
        for group in self.groups:
            if self._is_singular(group, seen):
                terms = self._predictor.terms
                blind = [name for name in group.terms if terms[name].has_other_flat_directions]
                raise InputError(
                    "The model is not identified: the data do not determine the surface "
                    f"{examples(blind or group.terms)}. Its operator is blind to some change that "
                    "no observation sees, or that another term can undo.",
                    "Leave out any term that repeats that change, as a slope in time repeats a "
                    "second-order walk's trend. Or add observations, or add rows to the operator.",
                )

    def _is_singular(self, group: TermGroup, seen: np.ndarray) -> bool:
        """By solving with a random vector, once every row is scaled to unit length."""
        own = group.operator
        space = own.widest_subspace if isinstance(own, LocalOperator) else Subspace(own)
        operator, basis = space.operator, space.basis
        matrix, contrasts = own.matrix, group.rows.stop - group.rows.start
        weights = 1 / np.maximum(matrix.power(2).sum(axis=1)[:, None], 1e-300)
        diagonal = np.zeros((operator.size, 1))
        if not self.theta_is_predictor:
            weights[contrasts:] *= seen
        elif basis is not None:
            weights = np.vstack([weights, seen])
        else:
            diagonal += seen
        conditions = self.conditions(group)
        if conditions is not None:
            diagonal[conditions.pins if basis is None else basis[conditions.pins].indices] += 1
        vector, whitened = np.random.default_rng(0).normal(size=(2, operator.size, 1))
        BuiltinFactor(operator, 1).factorise(weights, diagonal, vector, whitened, np.empty((1, 1)))
        return not np.sum(whitened**2) < 1e12


def distinct_rows(matrix: sparse.csr_array) -> tuple[np.ndarray, np.ndarray]:
    """An example of each distinct row, in order of appearance, and each row's place among those."""
    matrix = matrix.sorted_indices()
    # Each entry's column and bits are hashed to a word, as in SplitMix64. A row's words are added.
    by_column = np.random.default_rng(0).integers(2**64, size=matrix.shape[1], dtype=np.uint64)
    words = matrix.data.view(np.uint64) ^ by_column[matrix.indices]
    for factor in (0xBF58476D1CE4E5B9, 0x94D049BB133111EB):
        words = (words ^ (words >> np.uint64(31))) * np.uint64(factor)
    running = np.append(np.uint64(0), np.cumsum(words ^ (words >> np.uint64(31))))
    by_row = np.diff(running[matrix.indptr])
    _, first, inverse = np.unique(by_row, return_index=True, return_inverse=True)
    order = np.argsort(first)
    return first[order], np.argsort(order)[inverse]
