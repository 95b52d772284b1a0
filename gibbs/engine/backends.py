"""Two ways to factorise A = Dᵀ diag(u) D + diag(d) = LLᵀ for a batch of lanes."""

from collections.abc import Callable
from functools import partial
from importlib import metadata
from typing import Any, Protocol

import numpy as np
from scipy import sparse

from gibbs.engine.factor_plan import outer_products
from gibbs.engine.operator import OrderedOperator
from gibbs.errors import InputError
from gibbs.kernels.lanes.jit import fixed_call, lane_array
from gibbs.kernels.linalg import cholesky

Array = np.ndarray


class Factor(Protocol):
    def __init__(self, operator: OrderedOperator, width: int) -> None: ...

    def factorise(self, u: Array, d: Array, right: Array, whitened: Array, log_det: Array) -> None:
        """Set `whitened` to L⁻¹·right, and `log_det` to log det A, or to NaN on failure."""

    def factoriser(self, *arrays: Array) -> Callable[[], None]:
        """`factorise`, always on these arrays."""
        return partial(self.factorise, *arrays)

    def solve_forward(self, x: Array) -> None:
        """Replace x with L⁻¹x."""

    def solve_backward(self, x: Array) -> None:
        """Replace x with L⁻ᵀx."""

    def forward_solver(self, x: Array) -> Callable[[], None]:
        return partial(self.solve_forward, x)

    def backward_solver(self, x: Array) -> Callable[[], None]:
        return partial(self.solve_backward, x)


class BuiltinFactor:
    """All lanes at once, in vector registers."""

    def __init__(self, operator: OrderedOperator, width: int) -> None:
        panels, stages, updates, products, sections, terms = operator.plan
        self._values = lane_array(int(stages.first_entry[-1]), width)
        self._structure = *panels, *stages
        row_address = np.zeros(operator.size + 1, np.int64)
        self._plan = row_address, *self._structure, *updates, *products, *sections, *terms

    def factorise(self, u: Array, d: Array, right: Array, whitened: Array, log_det: Array) -> None:
        cholesky.factorise(self._values, u, d, right, whitened, log_det, *self._plan)

    def factoriser(self, *arrays: Array) -> Callable[[], None]:
        return fixed_call(cholesky.factorise, self._values, *arrays, *self._plan)

    def solve_forward(self, x: Array) -> None:
        cholesky.solve_forward(self._values, x, *self._structure)

    def solve_backward(self, x: Array) -> None:
        cholesky.solve_backward(self._values, x, *self._structure)

    def forward_solver(self, x: Array) -> Callable[[], None]:
        return fixed_call(cholesky.solve_forward, self._values, x, *self._structure)

    def backward_solver(self, x: Array) -> Callable[[], None]:
        return fixed_call(cholesky.solve_backward, self._values, x, *self._structure)


class CholmodFactor(Factor):
    """One lane after another, by CHOLMOD's supernodal method, in the operator's own order."""

    def __init__(self, operator: OrderedOperator, width: int) -> None:
        from sksparse import cholmod

        n = operator.size
        self._factorised = np.zeros(width, bool)
        # One sparse product takes (u, d) to the entries of A's lower triangle.
        row, i, j, coefficient = outer_products(operator.matrix)
        place = np.concatenate([j.astype(np.int64) * n + i, np.arange(n) * (n + 1)])
        places, entry = np.unique(place, return_inverse=True)
        source = np.concatenate([row, operator.rows + np.arange(n)])
        self._assembly = sparse.csr_array((np.append(coefficient, np.ones(n)), (entry, source)))
        self._failure = cholmod.CholmodNotPositiveDefiniteError
        lane = _Cholmod05 if hasattr(cholmod, "CholeskyFactor") else _Cholmod04
        self._matrix = lane.matrix((np.ones(len(places)), (places % n, places // n)))
        self._factors = [lane(cholmod, self._matrix) for _ in range(width)]

    def factorise(self, u: Array, d: Array, right: Array, whitened: Array, log_det: Array) -> None:
        for lane, factor in enumerate(self._factors):
            self._matrix.data = self._assembly @ np.append(u[:, lane], d[:, lane])
            try:
                factor.factorise(self._matrix)
                whitened[:, lane] = factor.forward(right[:, lane])
                log_det[0, lane] = factor.log_det()
            except self._failure:
                log_det[0, lane] = np.nan
        self._factorised = np.isfinite(log_det[0])

    def solve_forward(self, x: Array) -> None:
        for lane in np.flatnonzero(self._factorised):
            x[:, lane] = self._factors[lane].forward(x[:, lane])

    def solve_backward(self, x: Array) -> None:
        for lane in np.flatnonzero(self._factorised):
            x[:, lane] = self._factors[lane].backward(x[:, lane])


class _Cholmod04:
    matrix = sparse.csc_matrix

    def __init__(self, cholmod: Any, matrix: Any) -> None:
        factor = cholmod.analyze(matrix, mode="supernodal", ordering_method="natural")
        self.factorise, self.log_det = factor.cholesky_inplace, factor.logdet
        # Without this flag, it solves with the L of LDLᵀ.
        self.forward = partial(factor.solve_L, use_LDLt_decomposition=False)
        self.backward = partial(factor.solve_Lt, use_LDLt_decomposition=False)


class _Cholmod05:
    matrix = sparse.csc_array

    def __init__(self, cholmod: Any, matrix: Any) -> None:
        factor = cholmod.CholeskyFactor(
            matrix, lower=True, order=None, supernodal_mode="supernodal"
        )
        self.factorise, self.log_det = factor.factorize, factor.logdet
        self.forward, self.backward = (partial(factor.solve, system=s) for s in ("L", "Lt"))


BACKENDS: dict[str, type[Factor]] = {"builtin": BuiltinFactor, "cholmod": CholmodFactor}

# By batch width: the operations per factor entry above which CHOLMOD is the faster on one thread.
_CHOLMOD_WINS_ABOVE = {1: 350, 2: 700, 4: 700, 8: 700}


def why_no_cholmod() -> str | None:
    try:
        version = metadata.version("scikit-sparse")
        if not version.startswith(("0.4.", "0.5.")):
            return f"scikit-sparse {version} is installed, but only 0.4 and 0.5 are supported"
        import sksparse.cholmod  # noqa: F401
    except ImportError:
        return "scikit-sparse is not installed, or does not load"
    return None


def check_backend(name: str) -> None:
    if name not in ("auto", *BACKENDS):
        raise InputError(
            f"backend must be auto, builtin or cholmod, not {name!r}.", "Leave it at auto."
        )
    if name == "cholmod" and (reason := why_no_cholmod()):
        raise InputError(
            f"The cholmod back end is not available: {reason}.",
            "Install SuiteSparse (on Debian, apt install libsuitesparse-dev) and then pip install "
            '"scikit-sparse<0.5"; or leave the back end at auto.',
        )


def fastest_backend(operator: OrderedOperator, width: int, threads: int) -> str:
    """A fixed rule, drawn from the benchmark: timing it here would let chance change the draws."""
    dense = operator.factor_operations / operator.factor_entries > _CHOLMOD_WINS_ABOVE[width]
    # scikit-sparse holds the GIL, so it cannot use a second thread.
    return "cholmod" if dense and threads == 1 and not why_no_cholmod() else "builtin"
