"""Priors, blocks and studies that were written for the first release run unchanged."""

import shutil
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import gibbs
from experiments.__main__ import app
from gibbs.cli import run_app
from gibbs.extending import Block, Prior, check_prior

FOLDER = Path(__file__).parent / "fixtures" / "first_release"
PRIOR, USE, BLOCK = ((FOLDER / f"{n}.txt").read_text("utf-8") for n in ("neg", "use", "block"))
pytestmark = pytest.mark.filterwarnings("ignore::gibbs.FitWarning")


@pytest.fixture(autouse=True)
def readers_folder(tmp_path, monkeypatch):
    (tmp_path / "neg.py").write_text(PRIOR)
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    yield
    sys.modules.pop("neg", None)


def execute(code):
    names = {}
    exec(code, names)
    return names


def test_the_prior_passes_its_check_and_finds_a_step_under_both_models():
    made = execute(USE)
    joint = gibbs.smooth(
        made["y"], made["fit"].graph, 0.5, prior=made["prior"], order=0, model="joint", thin=1
    )
    for fit in (made["fit"], joint):
        assert fit.settings["prior"] == "neg-0.5"
        np.testing.assert_allclose(fit.summary()["mean"], np.repeat([0, 5], 10), atol=0.7)


def test_a_slip_in_the_prior_fails_the_check():
    prior = execute(PRIOR.replace("self.shape + 1,", "self.shape + 0.5,"))[
        "NormalExponentialGamma"
    ]()
    assert min(check_prior(prior, prior.draw_scales).values()) < 1e-10


def test_the_block_passes_and_a_slip_in_it_fails():
    assert execute(BLOCK)["p_values"]["size"] > 0.001
    with pytest.raises(AssertionError):
        execute(BLOCK.replace("np.sqrt(1 / 2)", "1"))


def test_the_prior_enters_the_study():
    for command in ["run neg.py --quick", "collect neg.py --quick"]:
        with pytest.raises(SystemExit) as stopped:
            run_app(app, "experiments", command.split())
        assert stopped.value.code == 0
    table = pd.read_csv("results/neg-quick/summary.csv").query("metric == 'mse'")
    mse = table.groupby("method")["mean"].mean()
    assert 0.5 < mse["neg"] / mse["horseshoe"] < 2 and mse["neg"] != mse["horseshoe"]


def test_its_checkpoint_resumes_with_the_draws_that_it_kept():
    from neg import NormalExponentialGamma

    path = shutil.copy(FOLDER / "neg-checkpoint-v1.npz", ".")
    with np.load(path) as stored:
        kept = stored["draws/0"][:, :, :12].reshape(-1, 3, 2, 12).swapaxes(0, 1)
    y, run = np.arange(36.0).reshape(12, 3) % 7, {"chains": 3, "warmup": 30, "draws": 40, "thin": 3}
    fit = gibbs.smooth(
        y, gibbs.Graph.lattice(3, 4), prior=NormalExponentialGamma(), checkpoint=path, **run
    )
    np.testing.assert_array_equal(fit.draws[:, : kept.shape[1]], kept)


@pytest.mark.parametrize("model", ["separate", "joint"])
def test_no_move_of_the_engine_shifts_a_global_scale_that_the_users_block_holds(model):
    class Held(Prior):
        name = "held"

        def blocks(self, field, width):
            owns = {"local_precision": np.ones((field.rows, 1)), "global_variance": 0.01**2}
            return [Block("held", lambda state: None, owns)]

    y = np.random.default_rng(0).normal(size=(9, 4)) + np.arange(9)[:, None]
    fit = gibbs.smooth(y, gibbs.Graph.chain(9), 0.5, prior=Held(), model=model, draws=50, thin=1)
    np.testing.assert_allclose(fit.to_datatree()["posterior/global_scale"], 0.01)
