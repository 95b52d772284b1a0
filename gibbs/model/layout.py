"""How a model's coefficients are laid out for sampling, worked out once for all its chains.

Users see each term's coefficients c. Chains hold θ, which differs in three ways. Coefficients that
a constraint pins are left out. θ is in elimination order. And the largest term that picks a value
for each observation, the carrier, has the terms that vary only with it added into its values. With
one field and covariates for each area, θ is then the predictor itself, and costs no more to draw.
"""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from gibbs.engine.backends import BuiltinFactor
from gibbs.engine.operator import OrderedOperator
from gibbs.engine.tiles.tiled_operator import Roles, TiledOperator, arrange
from gibbs.errors import InputError, examples
from gibbs.model.identification import find_constraints, spans_of
from gibbs.model.terms.base import Penalty, Term, indicators

# Terms are drawn one at a time if their joint factor costs this many times more, and much in all.
_DENSER, _MUCH = 30, 3e7


class Placed(NamedTuple):
    """A penalty's place in `contrast`. Its i-th row there is the operator's row `order[i]`."""

    term: str
    suffix: str
    penalty: Penalty
    rows: slice
    order: np.ndarray


class Joint(NamedTuple):
    """Terms that are drawn together: their part of θ, and their part of `contrast`."""

    terms: list[str]
    operator: OrderedOperator | TiledOperator
    columns: slice
    rows: slice
    placed: list[Placed]


class Layout:
    """Unless `own_order`, the rows of a built-in prior are sorted to suit the cache.

    Each term named as `alone` is drawn by itself, after all the others. `plan` is that of an
    earlier layout, whose saved state this one must fit.
    """

    def __init__(
        self,
        terms: Mapping[str, Term],
        informative: np.ndarray,
        *,
        gaussian: bool,
        own_order: bool = False,
        tiles: bool = False,
        alone: Sequence[str] = (),
        plan: Mapping[str, Any] | None = None,
    ) -> None:
        self.terms, self.spans, plan = terms, spans_of(terms), plan or {}
        # For each joint: whether it is drawn in tiles, or None if that is yet to be decided.
        self._tiled = plan.get("tiled") or [None if tiles and not plan else False] * len(terms)
        self._sorted = plan.get("sorted_rows") or [
            name
            for name, term in terms.items()
            if not own_order and all(p.prior.any_row_order for p in term.penalties.values())
        ]
        picking = [n for n, term in terms.items() if term.level is not None and term.penalties]
        self.carrier = max(picking, key=lambda name: terms[name].size, default=None)
        self.constraints = find_constraints(terms, informative, self.carrier)
        self._design = sparse.hstack([term.design for term in terms.values()], "csr")
        self._free = np.setdiff1d(np.arange(self._design.shape[1]), self.constraints.pinned)
        sampled = [name for name in terms if len(self._columns([name]))]
        sparse_terms = [name for name in sampled if not self._is_dense(name)]
        together = sorted(sampled, key=self._is_dense)
        apart = [[name] for name in sorted(sparse_terms, key=lambda name: name != self.carrier)]
        split = plan.get("split", False)
        if split := split or (
            not (plan or alone)
            and len(sparse_terms) > 1
            and self._too_dense(together, apart, gaussian)
        ):
            apart[0] += together[len(sparse_terms) :]
        if alone:
            rest = [name for name in together if name not in alone]
            apart = [*[rest] * bool(rest), *([name] for name in sampled if name in alone)]
            split = True
        if plan or split or len(sparse_terms) < 2:
            self._arrange(apart if split else [together], gaussian, plan.get("elimination"))
        self.plan = {
            "elimination": np.concatenate([j.operator.order for j in self.joints]).tolist(),
            "split": split,
            "tiled": [isinstance(joint.operator, TiledOperator) for joint in self.joints],
            "sorted_rows": self._sorted,
        }
        if any(term.has_other_flat_directions for term in terms.values()):
            self._probe(informative)

    def _columns(self, names: Sequence[str]) -> np.ndarray:
        spans = [self.spans[name] for name in names]
        parts = (self._free[(self._free >= s.start) & (self._free < s.stop)] for s in spans)
        return np.concatenate([self._free[:0], *parts])

    def _is_field(self, name: str) -> bool:
        term = self.terms[name]
        return bool(term.penalties and term.levels_with_flat_prior.shape[1])

    def _is_dense(self, name: str) -> bool:
        """Whether it ties many coefficients together, and so is eliminated last."""
        term = self.terms[name]
        full = 4 * term.design.nnz >= term.design.shape[0] * term.size
        return name != self.carrier and (full or not term.penalties)

    def _too_dense(self, together: list[str], apart: list[list[str]], gaussian: bool) -> bool:
        """If not, the terms are left arranged together."""
        with suppress(InputError):  # the factor would not fit in memory
            self._arrange([together], gaussian, None)
            joint = self.joints[0].operator
            if isinstance(joint, TiledOperator) or joint.factor_operations < _MUCH:
                return False
            self._arrange(apart, gaussian, None)
            wholes = (j.operator.whole for j in self.joints)
            if joint.factor_operations < _DENSER * sum(
                o.factor_operations + o.rows for o in wholes if o
            ):
                self._arrange([together], gaussian, None)
                return False
        return True

    def _carried(self, gaussian: bool) -> sparse.csr_array:
        """X, such that the carrier's part of θ is its own coefficients plus X·c."""
        total = self._design.shape[1]
        found = sparse.csr_array((total, total))
        if (
            self.carrier is None
            or np.isin(self.constraints.pinned, np.arange(total)[self.spans[self.carrier]]).any()
        ):
            return found
        carrier, span = self.terms[self.carrier], self.spans[self.carrier]
        levels, example = np.unique(np.asarray(carrier.level), return_index=True)
        for name, term in self.terms.items():
            # A term with moves of its own stays apart. So do slopes, unless that saves a product.
            moved_singly = any(p.prior.log_density for p in term.penalties.values())
            if name == self.carrier or (term.level is not None and moved_singly):
                continue
            if not (gaussian or term.level is not None) or not len(self._columns([name])):
                continue
            values = (indicators(levels, carrier.size).T @ term.design[example]).tocoo()
            if not (carrier.design @ values != term.design).nnz:
                places = values.row + span.start, values.col + self.spans[name].start
                found += sparse.csr_array((values.data, places), (total, total))
        return found

    def _arrange(
        self, groups: list[list[str]], gaussian: bool, order: Sequence[int] | None
    ) -> None:
        total = self._design.shape[1]
        identity = sparse.eye_array(total, format="csr")
        carried = self._carried(gaussian) if len(groups) == 1 else 0 * identity
        to_terms = (identity - carried).tocsc()
        design = (self._design @ to_terms)[:, self._free]
        design.eliminate_zeros()
        picks = (np.diff(design.indptr) == 1).all() and (design.data == 1).all()
        self.diagonal = bool(gaussian and picks and len(groups) == 1)
        example, cell = (
            (np.empty(0, int), design.indices) if self.diagonal else distinct_rows(design)
        )
        cells = (design[example] @ identity[self._free]).tocsc()

        self.joints: list[Joint] = []
        held, contrasts, first_row = np.empty(0, int), [], 0
        for names in groups:
            columns = self._columns(names)
            penalties = [(n, *item) for n in names for item in self.terms[n].penalties.items()]
            blocks = [p.operator @ to_terms[:, columns][self.spans[n]] for n, _, p in penalties]
            matrix = sparse.vstack([*blocks, cells[:, columns]], "csr")
            matrix.eliminate_zeros()
            known = (
                None
                if order is None
                else np.array(order[len(held) : len(held) + len(columns)], int)
            )
            dense = sum(len(self._columns([name])) for name in names if self._is_dense(name))
            own = slice(len(held), len(held) + len(columns))
            images = (identity + carried)[columns][:, columns]
            fields = np.isin(columns, self._columns([n for n in names if self._is_field(n)]))
            roles = Roles(images, fields, sum(block.shape[0] for block in blocks), dense)
            operator = arrange(matrix, roles, known, self._tiled[len(self.joints)])
            placed, row = [], 0
            for (name, suffix, penalty), block in zip(penalties, blocks, strict=True):
                rows = slice(row, row := row + block.shape[0])
                within = (
                    operator.sort_rows(rows) if name in self._sorted else np.arange(block.shape[0])
                )
                placed.append(Placed(name, suffix, penalty, _shifted(rows, first_row), within))
            if len(groups) == 1 and not self.diagonal:
                within = operator.sort_rows(slice(row, None))
                example, cell = example[within], np.argsort(within)[cell]
            self.joints.append(
                Joint(names, operator, own, slice(first_row, first_row := first_row + row), placed)
            )
            held = np.append(held, columns[operator.order])
            contrasts.append(operator.matrix[:row])

        # The place in θ of each coefficient, or −1 if it is pinned.
        self.position = np.full(total, -1)
        self.position[held] = np.arange(len(held))
        self.to_terms = to_terms[:, held].tocsr()
        self.from_terms = (identity + carried)[held]
        self.contrasts = sparse.block_diag(contrasts, "csr")
        self.design = (self._design[example] @ self.to_terms).sorted_indices()
        self.design.eliminate_zeros()
        self.cell = (self.position[self._free[cell]] if self.diagonal else cell).astype(np.int32)
        self.cells = len(held) if self.diagonal else len(example)

    def _probe(self, informative: np.ndarray) -> None:
        """Refuse operators that let θ change freely where there are no data to stop it."""
        seen = (np.bincount(self.cell[informative], minlength=self.cells) > 0)[:, None] * 1.0
        for names, operator, _, rows, _ in self.joints:
            eliminated: Any = slice(None)
            if isinstance(operator, TiledOperator):
                operator = OrderedOperator(operator.matrix)
                eliminated = operator.order
            weights = 1 / np.maximum(operator.matrix.power(2).sum(axis=1)[:, None], 1e-300)
            if not self.diagonal:
                weights[rows.stop - rows.start :] *= seen
            diagonal = seen[eliminated] if self.diagonal else np.zeros((operator.size, 1))
            probe, whitened = np.random.default_rng(0).normal(size=(2, operator.size, 1))
            BuiltinFactor(operator, 1).factorise(
                weights, diagonal, probe, whitened, np.empty((1, 1))
            )
            if not np.sum(whitened**2) < 1e12:
                blind = [name for name in names if self.terms[name].has_other_flat_directions]
                raise InputError(
                    "The model is not identified: the data do not determine the surface "
                    f"{examples(blind or names)}. Its operator is blind to some change that no "
                    "observation sees, or that another term can undo.",
                    "Add observations, or add rows to the operator.",
                )


def _shifted(rows: slice, by: int) -> slice:
    return slice(rows.start + by, rows.stop + by)


def distinct_rows(matrix: sparse.csr_array) -> tuple[np.ndarray, np.ndarray]:
    """An example of each distinct row, in order of appearance, and each row's place among those."""
    rng = np.random.default_rng(0)
    matrix = matrix.sorted_indices()
    # Each entry's column and bits are mixed into a word, and a row's words are added up.
    words = (
        matrix.data.view(np.uint64)
        ^ rng.integers(2**64, size=matrix.shape[1], dtype=np.uint64)[matrix.indices]
    )
    for factor in (0xBF58476D1CE4E5B9, 0x94D049BB133111EB):
        words = (words ^ (words >> np.uint64(31))) * np.uint64(factor)
    sums = np.diff(
        np.append(np.uint64(0), np.cumsum(words ^ (words >> np.uint64(31))))[matrix.indptr]
    )
    _, first, inverse = np.unique(sums, return_index=True, return_inverse=True)
    order = np.argsort(first)
    return first[order], np.argsort(order)[inverse]
