import numpy as np
import pytest
from gibbs.kernels.lanes import elementary
from gibbs.kernels.lanes.jit import kernel, lane_array
from gibbs.kernels.lanes.lane_types import Rows


@kernel
def evaluate(x: Rows, which: int, out: Rows) -> None:
    for i in range(len(x)):
        options = (
            elementary.log(x[i]),
            elementary.exp(x[i]),
            elementary.sine(x[i]),
            elementary.cosine(x[i]),
        )
        out[i] = options[which]


@pytest.mark.parametrize(
    ("which", "exact", "x", "rtol", "atol"),
    [
        (0, np.log, np.geomspace(1e-300, 1e300, 40_000), 1e-15, 0),
        (0, np.log, 1 + np.linspace(-0.3, 0.5, 40_000) ** 5, 1e-15, 0),
        (1, np.exp, np.linspace(-2, 2, 40_000), 2e-15, 0),
        (1, np.exp, np.linspace(-700, 700, 40_000), 2e-13, 0),
        (2, np.sin, np.linspace(-np.pi / 2, np.pi / 2, 40_000), 2e-15, 0),
        (3, np.cos, np.linspace(-np.pi / 2, np.pi / 2, 40_000), 0, 2e-15),
    ],
)
def test_agrees_with_the_c_library(which, exact, x, rtol, atol):
    out = np.empty((len(x) // 4, 4))
    evaluate(x.reshape(-1, 4), which, out)
    np.testing.assert_allclose(out.ravel(), exact(x), rtol=rtol, atol=atol)


def test_a_kernel_refuses_arrays_of_another_layout():
    x = lane_array(3, 4)
    with pytest.raises(ValueError, match="lane count"):
        evaluate(x, 0, lane_array(3, 2))
    for out in (np.zeros((3, 4), np.float32), np.zeros((4, 3)).T, np.zeros(12)):
        with pytest.raises(TypeError):
            evaluate(x, 0, out)
