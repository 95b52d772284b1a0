import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gibbs
from gibbs import Graph, InputError
from gibbs.quantile.inputs import check_inputs
from gibbs.quantile.selection import search
from gibbs.quantile.selection.folds import assign_area_folds, assign_folds
from gibbs.quantile.selection.trials import Losses, Trial, Trials

pytestmark = pytest.mark.filterwarnings("ignore::gibbs.FitWarning", "error::RuntimeWarning")
GRAPH, RNG = Graph.lattice(8, 8), np.random.default_rng(0)
STEP, NOISE = np.repeat([0.0, 4], 32)[:, None], RNG.normal(size=(64, 12))
SHORT = {"warmup": 10, "draws": 10, "thin": 1, "model": "auto"}


@pytest.fixture(scope="module")
def fit():
    return gibbs.smooth(STEP + NOISE, GRAPH, **SHORT)


def test_it_says_what_it_chose_and_gives_that_models_draws(fit):
    best, settings = fit.choice.iloc[0], fit.settings
    assert (best["margin"], best["order"]) == (0, 0) and (fit.choice["margin"][1:] > 0).all()
    assert f"prior = {settings['prior']}" in fit.description[0]
    assert f"{fit.choice['margin'][1]:.1%} higher" in fit.description[0]
    np.testing.assert_array_equal(fit.draws, gibbs.smooth(STEP + NOISE, GRAPH, **settings).draws)


def test_dropping_those_that_are_behind_changes_nothing_else(fit, monkeypatch, tmp_path):
    monkeypatch.setattr(search, "_STANDARD_ERRORS", np.inf)
    patient = gibbs.smooth(STEP + NOISE, GRAPH, **SHORT)
    dropped = fit.choice["dropped"]
    assert dropped.any() and not patient.choice["dropped"].any()
    assert len(fit.choice[~dropped].merge(patient.choice)) == (~dropped).sum()
    np.testing.assert_array_equal(fit.draws, patient.draws)

    fit.save(tmp_path / "fit.nc")
    loaded = gibbs.load(tmp_path / "fit.nc")
    pd.testing.assert_frame_equal(loaded.choice, fit.choice)
    assert loaded.settings == fit.settings and fit.settings["warm_start"]


@pytest.mark.parametrize(
    ("lags", "is_behind"),
    [([0.04], False), ([0.06], True), ([0.02, 0.02], True), ([0.04, 0.02], False)],
)
def test_a_slow_starter_is_given_time_while_it_is_catching_up(lags, is_behind):
    def losses(lag):
        return Losses(*[[[1 + lag]] * 8] * 2)

    leader = Trial({}, [losses(0)] * 2, losses(0))
    race = search._Race(None, 0.2, [leader.as_saved()], first={})
    assert race._is_behind(list(map(losses, lags))) == is_behind


@pytest.mark.parametrize("model", ["separate", "joint"])
def test_a_warm_start_is_at_the_posterior_at_once_whatever_the_batches(model, monkeypatch):
    monkeypatch.setattr("gibbs.sampling.chains._TOO_SMALL_FOR_THREADS", 0)
    x = np.cos(np.arange(64))
    y = STEP + 3 * x[:, None] + 0.1 * NOISE
    run = {"covariates": x, "model": model, "order": 0, "warmup": 0, "draws": 1, "thin": 1}

    def first_noise_scales(**settings):
        return gibbs.smooth(y, GRAPH, 0.5, **run | settings)._surfaces.noise_scale

    settled = first_noise_scales(warmup=200).mean()
    warm = first_noise_scales(warm_start=True, workers=1)
    assert abs(warm / settled - 1).max() < 0.3 and first_noise_scales().min() > 2 * settled
    np.testing.assert_array_equal(warm, first_noise_scales(warm_start=True, workers=3))


def test_what_the_user_fixes_stays_fixed_and_multiplying_effects_take_logs():
    y = np.exp(STEP / 2 + np.linspace(0, 3, 12) + 0.2 * NOISE)
    fixed = {"order": 0, "prior": "laplace", "interaction": "none"}
    fit = gibbs.smooth(y, GRAPH, time=range(12), **fixed, **SHORT)
    assert fit.choice["model"][0] == fit.settings["model"] == "joint-log" and len(fit.choice) == 3


@pytest.mark.parametrize("kind", ["fields", "series"])
def test_it_finds_the_interaction_that_made_the_data(kind):
    walks = np.random.default_rng(1).normal(size=(64, 12))
    changes = walks.cumsum(axis=1) if kind == "series" else 3 * walks[:8].repeat(8, axis=0)
    fit = gibbs.smooth(
        changes + 0.3 * NOISE, GRAPH, 0.5, time=range(12), interaction="auto", order=0,
        prior="laplace", **SHORT | {"model": "joint"},
    )  # fmt: skip
    assert fit.settings["interaction"] == kind


def test_a_resumed_run_repeats_no_candidate(tmp_path, monkeypatch):
    run, y = {**SHORT, "prior": "normal", "checkpoint": tmp_path / "run.npz"}, STEP + NOISE
    whole = gibbs.smooth(y, GRAPH, **run | {"checkpoint": None})
    fitted, losses = [], Trials.run

    def counted(*arguments, **running):
        if len(fitted) == 2 and not run["checkpoint"].exists():
            raise KeyboardInterrupt
        fitted.append(arguments[-1])
        return losses(*arguments, **running)

    monkeypatch.setattr(Trials, "run", counted)
    with pytest.raises(KeyboardInterrupt):
        gibbs.smooth(y, GRAPH, **run)
    with pytest.raises(InputError, match="seed was 0"):
        gibbs.smooth(y, GRAPH, **run, seed=1)
    for seconds in 1e9, 0, 0:  # resumed during the choice, after it, and with chains saved
        fit = gibbs.smooth(y, GRAPH, **run, checkpoint_every=seconds)
        assert len(fitted) == len(whole.choice)
        np.testing.assert_array_equal(fit.draws, whole.draws)
        pd.testing.assert_frame_equal(fit.choice, whole.choice)


@given(st.lists(st.integers(0, 3), min_size=6, max_size=6), st.integers(2, 4), st.integers(0, 9))
def test_whole_areas_are_held_out_but_never_a_whole_component(counts, folds, seed):
    graph = Graph.from_edges([(0, 1), (2, 3), (3, 4)], ids=range(7))
    node = np.repeat(np.arange(7), [*counts, 4])
    inputs = check_inputs(pd.Series(np.arange(len(node)), node), graph)
    fold = assign_folds(inputs, folds, seed)
    whole = assign_area_folds(inputs, fold, seed)
    assert (pd.Series(whole).groupby(node).nunique() == 1).all()
    for k in range(folds):
        assert set(graph.components[node[(fold != k) & (whole != k)]]) == set(
            graph.components[node]
        )
    if min(counts[:2]) > 1:
        assert (whole[node < 2] >= 0).all()


def test_cross_validation_sees_the_gain_from_time_and_scores_only_one_model():
    y = STEP + 0.3 * NOISE + np.arange(12)
    short = {"warmup": 50, "draws": 30, "order": 0, "quantiles": 0.5}
    losses = [gibbs.cross_validate(y, GRAPH, time=t, **short)["loss"][0] for t in (None, range(12))]
    assert losses[1] == pytest.approx(0.3 * 0.399, rel=0.15) and losses[0] > 1
    with pytest.raises(InputError, match="scores one model"):
        gibbs.cross_validate(y, GRAPH, model="auto")
