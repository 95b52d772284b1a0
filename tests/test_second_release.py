"""What the release 1007ae0 stored still opens and resumes, and its examples run unchanged."""

import runpy
import shutil
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import gibbs

FOLDER = Path(__file__).parent / "fixtures" / "second_release"
sys.path.append(str(FOLDER))  # the files name `runs` as the module of a user's classes
import runs  # noqa: E402

pytestmark = pytest.mark.filterwarnings("ignore::gibbs.FitWarning")


def saved_table(name):
    return pd.read_csv(FOLDER / f"{name}.csv", dtype=float)


def draws_of(result):
    """As (chain, draw, ...)."""
    return result.draws if isinstance(result, gibbs.Fit) else result.draws["intercept"]


@pytest.mark.parametrize("name", [*runs.MODELS, *(f"fit-{name}" for name in runs.FITS)])
def test_a_saved_result_opens_whole_and_can_be_saved_again(name, tmp_path):
    loaded = gibbs.load(FOLDER / f"{name}.nc")
    loaded.save(tmp_path / "again.nc")
    for result in loaded, gibbs.load(tmp_path / "again.nc"):
        pd.testing.assert_frame_equal(runs.table_of(result), saved_table(name), rtol=1e-4)
        pointwise = result.to_datatree(log_likelihood=True)["log_likelihood/y"]
        assert np.isfinite(pointwise).all()


@pytest.mark.parametrize("name", runs.MODELS)
def test_a_saved_posterior_extends_and_knows_its_model(name):
    path = FOLDER / f"{name}.nc"
    before = gibbs.load(path)["space"]
    for model in [runs.MODELS[name](), *([] if name == "own-code" else [None])]:
        longer = gibbs.load(path, model=model).extend(3, workers=1)["space"]
        np.testing.assert_array_equal(longer[:, :-3], before)
        assert np.ptp(longer[:, -3:], axis=1).any()
    with pytest.raises(gibbs.InputError, match="another model"):
        gibbs.load(path, model=runs.model(gibbs.model.Normal(runs.COUNTS + 1)))


def test_the_fused_lassos_posterior_extends():
    assert gibbs.load(FOLDER / "fused.nc").extend(4, workers=1)["effect"].shape == (2, 40, 6)


@pytest.mark.parametrize("name", runs.RUNS)
def test_a_checkpoint_resumes_with_the_draws_that_it_kept(name, tmp_path):
    path, reports = shutil.copy(FOLDER / f"{name}.npz", tmp_path), []
    resumed = runs.RUNS[name](checkpoint=path, progress=lambda *step: reports.append(step))
    table = runs.table_of(resumed)
    assert table.shape == saved_table(name).shape and table.notna().any(axis=None)
    if name == "scan":
        pd.testing.assert_frame_equal(table, saved_table(name), rtol=1e-4)
    else:
        stop, length = runs.STOPS.get(name, (38, None))
        assert all(done > stop for done, total in reports if length in (None, total))
    if name != "fused" and (FOLDER / f"{name}.nc").exists():
        whole = draws_of(gibbs.load(FOLDER / f"{name}.nc"))
        np.testing.assert_array_equal(draws_of(resumed)[:, :9], whole[:, :9])


def test_a_checkpoint_of_another_model_is_still_refused(tmp_path):
    with pytest.raises(gibbs.InputError, match="another fit"):
        runs.sample("subclass", checkpoint=shutil.copy(FOLDER / "poisson.npz", tmp_path))


@pytest.mark.parametrize("script", sorted((FOLDER / "examples").iterdir()), ids=lambda s: s.stem)
def test_its_examples_run_unchanged(script, tmp_path, monkeypatch, capsys):
    """Each ends by asserting that it found what it planted."""
    monkeypatch.chdir(tmp_path)
    runpy.run_path(shutil.copy(script, "example.py"), run_name="__main__")
    assert "rhat" in capsys.readouterr().out
