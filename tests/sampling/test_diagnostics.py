import arviz
import numpy as np
import pytest
from scipy import signal

from gibbs.sampling.diagnostics import summarise


def awkward_chains(chains, length):
    noise = np.random.default_rng(length).normal(size=(chains, length, 12))
    for column, memory in enumerate([0.5, 0.95, 0.999, -0.7]):
        noise[..., column] = signal.lfilter([1], [1, -memory], noise[..., column], axis=1)
    noise[..., 4] = noise[..., 4].round()
    noise[..., 5] /= noise[..., 6]
    noise[0, :, 7] += 3
    noise[0, :, 8] *= 5
    noise[..., 9] += np.linspace(0, 3, length)
    return noise


@pytest.mark.parametrize(("chains", "length"), [(4, 1000), (2, 301), (3, 20), (2, 9), (2, 4)])
def test_agrees_with_arviz(chains, length):
    draws = awkward_chains(chains, length)
    for row, x in zip(summarise(draws), np.moveaxis(draws, 2, 0), strict=True):
        moments = [x.mean(), x.std(ddof=1), *np.quantile(x, [0.025, 0.975])]
        np.testing.assert_allclose(row[:4], moments, rtol=1e-10)
        np.testing.assert_allclose(row[4:], [arviz.ess(x), arviz.rhat(x)], rtol=1e-4)


def test_one_chain_is_judged_by_its_halves():
    draws = awkward_chains(1, 1000)
    table = summarise(draws)
    np.testing.assert_allclose(table[0, 4], arviz.ess(draws[..., 0]), rtol=1e-4)
    assert table[9, 5] > 1.2 and table[10, 5] < 1.02


def test_missing_variables_and_short_chains_give_nan():
    draws = awkward_chains(2, 50)
    draws[..., 3] = np.nan
    assert np.isnan(summarise(draws)).any(axis=1).tolist() == [i == 3 for i in range(12)]
    assert np.isnan(summarise(draws[:, :3])[0]).tolist() == [False] * 4 + [True] * 2


def test_pieces_and_threads_do_not_change_the_result(monkeypatch):
    draws = np.random.default_rng(0).normal(size=(2, 40, 3, 50))
    whole = summarise(draws)
    monkeypatch.setattr("gibbs.sampling.draws._SLAB_BYTES", 12_000)
    monkeypatch.setattr("gibbs.sampling.diagnostics._SIDE_BY_SIDE", 3)
    np.testing.assert_allclose(summarise(draws, workers=2), whole, rtol=1e-5)
    np.testing.assert_allclose(whole[..., 0], draws.mean(axis=(0, 1)))


def test_values_that_crowd_into_one_bucket_are_still_sorted():
    draws = np.random.default_rng(0).normal(size=(4, 500, 2))
    draws[:2, :, 0] = 3 + 1e-9 * draws[:2, :, 0]
    draws[:, :450, 1] = 0
    for row, x in zip(summarise(draws), np.moveaxis(draws, 2, 0), strict=True):
        expected = [*np.quantile(x, [0.025, 0.975]), arviz.ess(x), arviz.rhat(x)]
        np.testing.assert_allclose(row[2:], expected, rtol=1e-4)
