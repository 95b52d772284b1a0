"""Each generator against its exact distribution."""

import numpy as np
import pytest
from gibbs.kernels.lanes.jit import kernel
from gibbs.kernels.lanes.lane_types import Rows, Streams
from gibbs.kernels.random import variates
from scipy import integrate, stats

from gibbs import InputError
from gibbs.engine.random import Random

RARE = 1e-4


def random(seed=0):
    return Random(seed, [(lane,) for lane in range(4)])


@kernel
def fill_gig_half(streams: Streams, chi: float, psi: float, out: Rows) -> None:
    variates.put_chi_squares(streams, out, len(out))
    for i in range(len(out)):
        centre = out[i] * 0.0 + np.sqrt(chi) / np.sqrt(psi)
        top, bottom = variates.gig_half_ratio(centre, out[i] / (2 * psi), variates.uniform(streams))
        out[i] = top / bottom


def gig_p_value(x, index, chi, psi):
    """Kolmogorov–Smirnov against the density of log x, integrated numerically."""
    t = np.log(x.ravel())
    assert np.isfinite(t).all()
    centre, reach = np.median(t), np.ptp(t)
    grid = np.linspace(t.min() - reach, t.max() + reach, 300_001) - centre
    with np.errstate(over="ignore", divide="ignore"):
        weights = np.exp(np.log([chi, psi]) + np.array([-centre, centre]))
        terms = np.expm1(np.clip([-grid, grid], None, 700))
        log_density = index * grid - weights @ terms / 2
    cdf = integrate.cumulative_trapezoid(np.exp(log_density - log_density.max()), grid, initial=0)
    return stats.kstest(np.interp(t - centre, grid, cdf / cdf[-1]), "uniform").pvalue


def test_streams_are_numpys_sfc64():
    ours = random(7).uniform(1000)
    for lane in range(4):
        words = np.random.SFC64(np.random.SeedSequence(7, spawn_key=(lane,))).random_raw(1000)
        np.testing.assert_array_equal(ours[:, lane], ((words >> 12) + 0.5) / 2**52)


@pytest.mark.parametrize(
    ("method", "exact"),
    [("uniform", stats.uniform), ("normal", stats.norm), ("exponential", stats.expon)],
)
def test_body_and_tails(method, exact):
    u = exact.cdf(getattr(random(), method)(250_001).ravel())
    assert stats.kstest(u, "uniform").pvalue > RARE
    for tail in (u < 1e-4, u > 1 - 1e-4):
        assert stats.binomtest(int(tail.sum()), len(u), 1e-4).pvalue > RARE


def test_the_normals_of_a_pair_are_independent():
    x = stats.norm.cdf(random().normal(100_000))
    counts, *_ = np.histogram2d(x[:50_000].ravel(), x[:49_999:-1].ravel(), 12, [[0, 1], [0, 1]])
    assert stats.chisquare(counts.ravel()).pvalue > RARE


@pytest.mark.parametrize("chi", [0, 1e-30, 1e-16, 1e-3, 1, 1e9])
@pytest.mark.parametrize("psi", [1e-9, 2, 1e9])
def test_gig_of_index_half(chi, psi):
    x = np.empty((10_001, 4))
    fill_gig_half(random(int(np.log(psi) + 50)).streams, chi, psi, x)
    assert gig_p_value(x, 0.5, chi, psi) > RARE


@pytest.mark.parametrize(
    ("index", "chi", "psi"),
    [
        (0.5, 1, 1), (-0.5, 3, 0.1), (0, 1, 1), (0, 1e-12, 1e-12), (0, 1e-100, 1e-100),
        (1e-3, 1e-20, 1e-20), (0.1, 1e-300, 1), (2.5, 1e10, 1e10), (1, 1e-200, 1e200),
        (99.5, 1e-8, 1e6), (1e5, 2, 1e-3), (-1e7, 1e4, 1e-9), (0.5, 0, 2), (-3, 2, 0),
    ],
)  # fmt: skip
def test_general_gig(index, chi, psi):
    x = random().gig(np.full((10_000, 1), index), chi, psi)
    assert gig_p_value(x, index, chi, psi) > RARE


def test_the_check_itself_notices_a_wrong_index():
    assert gig_p_value(random().gig(np.full((10_000, 1), 0.6), 1, 1), 0.5, 1, 1) < RARE


@pytest.mark.parametrize("shape", [0.05, 0.5, 1, 50.5, 1e6])
def test_gamma(shape):
    x = random().gamma(np.full((10_000, 1), shape), 3.0)
    assert stats.kstest(x.ravel(), stats.gamma(shape, scale=1 / 3).cdf).pvalue > RARE


@pytest.mark.parametrize(
    "parameters",
    [(0, 0, 1), (1, 1, 0), (-1, 0, 1), (1, -1, 1), (1, np.nan, 1), (np.nan, 1, 1), (1, np.inf, 1)],
)
def test_an_improper_gig_gives_nan_and_does_not_hang(parameters):
    assert np.isnan(random().gig(*parameters)).all()


@pytest.mark.parametrize("count", [0.5, 2.5, -1, np.nan, np.inf])
def test_polya_gamma_refuses_a_count_that_is_not_whole(count):
    with pytest.raises(InputError, match="whole number of 0 or more"):
        random().polya_gamma(count, 0.0)
