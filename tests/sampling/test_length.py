"""The choice of `thin`, with a block whose memory is known."""

import numpy as np
import pytest

import gibbs
from gibbs import model as gm
from gibbs.extending import Block, KeepOnly
from gibbs.sampling.length import LONG_THIN, _thinning

KEEP = KeepOnly(lambda state: {"x": state.x[0]})


def run(memory, **settings):
    """Its autocorrelation time is (1 + memory) / (1 − memory) sweeps."""

    def update(state):
        state.x = memory * state.x + np.sqrt(1 - memory**2) * state.random.normal(1)

    model = gm.Model(gm.Normal([0.0, 1.0], scale=1.0))
    model.add(Block("autoregression", update, {"x": 0.0}, checked=False))
    return gibbs.sample(model, keep=KEEP, **{"thin": "auto", "warmup": 100} | settings)


@pytest.mark.parametrize(
    ("memory", "least", "most"),
    [(0.3, 1, 1), (0.93, 3, 10), (0.9999, LONG_THIN // 2, 2 * LONG_THIN)],
)
def test_thin_follows_the_autocorrelation_time(memory, least, most):
    posterior = run(memory)
    assert least <= posterior.settings["thin"] <= most and posterior["x"].shape == (4, 1000)
    assert posterior.summary("x")["ess"].item() >= 400 or most > LONG_THIN


@pytest.mark.parametrize(("thin", "factor"), [(28, 2), (LONG_THIN, 1)])
def test_a_long_run_whose_chains_just_disagree_doubles_once_more(thin, factor):
    draws = np.random.default_rng(0).normal(size=(4, 1000, 1))
    draws[0] *= 1.6
    assert _thinning([draws], thin, workers=1) == factor


@pytest.mark.parametrize("memory_limit", [10**9, 0], ids=["memory", "disk"])
def test_the_draws_are_those_of_the_recorded_thin(memory_limit, monkeypatch):
    monkeypatch.setattr("gibbs.sampling.draws._MOST_IN_MEMORY", memory_limit)
    chosen = run(0.98, draws=200)
    thin = chosen.settings["thin"]
    assert thin > 2
    np.testing.assert_array_equal(chosen.extend(7)["x"], run(0.98, draws=207, thin=thin)["x"])


def test_an_explicit_thin_is_obeyed_and_a_bad_one_is_refused():
    assert run(0.99, thin=2).settings["thin"] == 2
    with pytest.raises(gibbs.InputError, match="Give auto, or a whole number"):
        run(0.5, thin="automatic")


@pytest.mark.parametrize("stop_at", [150, 500, 900])
@pytest.mark.parametrize("first", ["auto", 5])
def test_a_checkpoint_resumes_with_its_own_thin(first, stop_at, tmp_path, monkeypatch):
    def stop(done, total):
        if done > stop_at:
            raise KeyboardInterrupt

    monkeypatch.setattr("gibbs.sampling.run._ROUND_BYTES", 0)
    settings = {"draws": 200, "checkpoint": tmp_path / "run.npz"}
    assert run(0.98, thin=first, progress=stop, **settings).interrupted
    resumed, whole = run(0.98, **settings), run(0.98, thin=first, draws=200)
    assert resumed.settings["thin"] == whole.settings["thin"]
    np.testing.assert_array_equal(resumed["x"], whole["x"])
