"""The choice of `thin`, with a block whose memory is known."""

from contextlib import suppress

import numpy as np
import pytest

import gibbs
from gibbs import model as gm
from gibbs.batch.spread import SpreadOverJobs
from gibbs.extending import Block, KeepOnly
from gibbs.sampling.checkpoint import CheckpointPlan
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


@pytest.mark.parametrize(("levels", "factor"), [([0, 0], 2), ([0, 1], 1)])
def test_a_joint_run_goes_on_while_any_one_level_would_be_warned_of(levels, factor):
    draws = np.random.default_rng(0).normal(size=(4, 1000, 1, 2, 150))
    draws[0, :, 0, levels, [0, 1]] *= 1.6
    assert _thinning([draws], thin=1, workers=1) == factor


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


def levels(**settings):
    """Two models in one run, of which the second mixes slowly."""

    def update(state):
        memory = np.array([model.likelihood.y[0] for model in state.models])
        state.x = memory * state.x + np.sqrt(1 - memory**2) * state.random.normal(1)

    block = Block("autoregression", update, {"x": 0.0}, checked=False)
    models = [gm.Model(gm.Normal([memory, 1.0], scale=1.0)).add(block) for memory in (0.3, 0.98)]
    return gibbs.sample(
        models, keep=KEEP, **{"thin": "auto", "warmup": 100, "draws": 200} | settings
    )


@pytest.fixture
def large_map(monkeypatch):
    monkeypatch.setattr("gibbs.sampling.chains._TOO_SMALL_FOR_THREADS", 0)


@pytest.mark.usefixtures("large_map")
@pytest.mark.parametrize(("workers", "memory_limit"), [(1, 10**9), (4, 0)])
def test_each_model_stops_when_it_has_mixed(workers, memory_limit, monkeypatch):
    monkeypatch.setattr("gibbs.sampling.draws._MOST_IN_MEMORY", memory_limit)
    quick, slow = levels(workers=workers)
    assert quick.settings["thin"] == 1 and slow.settings["thin"] > 2
    for k, posterior in enumerate([quick, slow]):
        same = levels(thin=posterior.settings["thin"], draws=205)[k]
        np.testing.assert_array_equal(posterior.extend(5)["x"], same["x"])


@pytest.mark.usefixtures("large_map")
@pytest.mark.parametrize("stop_at", [150, 500])
def test_models_that_go_apart_resume_where_each_stood(stop_at, tmp_path, monkeypatch):
    def stop(done, total):
        if done > stop_at:
            raise KeyboardInterrupt

    monkeypatch.setattr("gibbs.sampling.run._ROUND_BYTES", 0)
    with suppress(KeyboardInterrupt):  # which is raised if one model has no draws yet
        assert levels(progress=stop, checkpoint=tmp_path / "run.npz")[0].interrupted
    for resumed, whole in zip(levels(checkpoint=tmp_path / "run.npz"), levels(), strict=True):
        np.testing.assert_array_equal(resumed["x"], whole["x"])


@pytest.mark.usefixtures("large_map")
def test_models_that_go_apart_have_the_same_draws_in_jobs(tmp_path):
    class Here(SpreadOverJobs):
        def run(self, stage, jobs):
            files = [self.folder / stage / f"{k}.npz" for k in range(len(jobs))]
            for job, file in zip(jobs, files, strict=True):
                job(file)
            return files

    plan = CheckpointPlan(tmp_path / "run.npz", spread=Here(None, tmp_path / "jobs", 3))
    for shared, whole in zip(levels(checkpoint=plan), levels(), strict=True):
        np.testing.assert_array_equal(shared["x"], whole["x"])
