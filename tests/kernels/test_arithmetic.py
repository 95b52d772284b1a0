"""What a user may write in a kernel, against NumPy."""

import subprocess
import sys

import numpy as np
import pytest

from gibbs.extending import Random, Rows, kernel, where

X = np.array([[-2.5, -1, 0, 1e-9, 0.3, 1, 7, 40]])


@kernel
def evaluate(x: Rows, out: Rows) -> None:
    v = x[0]
    out[0], out[1], out[2], out[3] = -v, abs(v), v**2, v**-3
    out[4], out[5], out[6], out[7] = np.sqrt(v), np.log(v), np.exp(v), abs(v) ** 0.7
    out[8], out[9], out[10] = max(v, 0.5), min(1, v), 1 - 2 / (3 + v)
    out[11] = where((v > 0) & ~(v >= 7), np.log1p(v), 2)
    total = 0.0
    for k in range(3):
        total += k * v
    out[12] = total


def test_ordinary_arithmetic_means_what_it_does_in_numpy():
    out, v = np.empty((13, 8)), X[0]
    evaluate(X, out)
    with np.errstate(all="ignore"):
        wanted = [
            -v, abs(v), v**2, v**-3.0, np.sqrt(v), np.log(v), np.exp(v), abs(v) ** 0.7,
            np.maximum(v, 0.5), np.minimum(1, v), 1 - 2 / (3 + v),
            np.where((v > 0) & (v < 7), np.log1p(v), 2), 3 * v,
        ]  # fmt: skip
    np.testing.assert_allclose(out, wanted, rtol=1e-11, atol=1e-200)


def test_an_array_of_another_width_or_order_is_refused():
    for out in np.empty((13, 4)), np.empty((13, 8), order="F"), np.empty((13, 8), int):
        with pytest.raises((TypeError, ValueError)):
            evaluate(X, out)


@pytest.mark.parametrize(("count", "tilt"), [(1, 0.0), (1, 1.3), (1, -9.0), (4, 2.5), (30, 60.0)])
def test_polya_gamma_draws_have_their_laplace_transform(count, tilt):
    draws = Random(0, [(k,) for k in range(8)]).polya_gamma(count, np.full((5000, 1), tilt)).ravel()
    for t in np.array([0.3, 1, 3]) / draws.mean():
        values = np.exp(-t * draws)
        wanted = (np.cosh(tilt / 2) / np.cosh(np.sqrt(tilt**2 / 4 + t / 2))) ** count
        assert abs(values.mean() - wanted) < 4.5 * values.std() / np.sqrt(len(values))


def test_the_packages_own_kernels_have_it_without_importing_extending(tmp_path):
    program = """
import numpy as np
from gibbs.kernels.lanes.jit import kernel
from gibbs.kernels.lanes.lane_types import Rows
@kernel
def square(x: Rows) -> None:
    x[0] = x[0] ** 2
square(x := np.array([[3.0]]))
print(x[0, 0])
"""
    (script := tmp_path / "square.py").write_text(program)
    assert subprocess.check_output([sys.executable, script], text=True) == "9.0\n"


def test_lanes_take_every_kind_of_number_and_index():
    @kernel
    def mix(x: Rows, out: Rows) -> None:
        out[np.int32(0)] = True * x[np.uint64(0)] + np.float32(0.5) - np.int8(2)
        out[1] = x[0][7]
        out[1, 0] = x[0, 1] * len(out)

    mix(X, out := np.empty((2, 8)))
    assert out.tolist() == [list(X[0] + 0.5 - 2), [-2, *[40] * 7]]
