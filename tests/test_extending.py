"""The code in docs/extending.md, run as a reader would run it."""

import re
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import gibbs
from experiments.__main__ import app
from gibbs.cli import run_app
from gibbs.extending import check_prior

PAGE = (Path(__file__).parents[1] / "docs" / "extending.md").read_text("utf-8")
PRIOR, USE, BLOCK = re.findall(r"```python\n(.*?)```", PAGE, re.S)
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
    for command in re.findall(r"^python -m experiments (.*)", PAGE, re.M):
        with pytest.raises(SystemExit) as stopped:
            run_app(app, "experiments", command.split())
        assert stopped.value.code == 0
    table = pd.read_csv("results/neg-quick/summary.csv").query("metric == 'mse'")
    mse = table.groupby("method")["mean"].mean()
    assert 0.5 < mse["neg"] / mse["horseshoe"] < 2 and mse["neg"] != mse["horseshoe"]
