"""Fits of version 3, posteriors of version 2 and checkpoints of version 3 open and resume."""

import shutil
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import gibbs

FOLDER = Path(__file__).parent / "fixtures" / "third_release"
sys.path.append(str(FOLDER.parent / "second_release"))  # where the runs and their classes are
import runs  # noqa: E402

pytestmark = [
    pytest.mark.filterwarnings("ignore::gibbs.FitWarning"),
    pytest.mark.parametrize("name", ["fit-separate", "fit-joint-time", "own-parts"]),
]


def last_posterior(result):
    found = result.posterior if isinstance(result, gibbs.Fit) else result
    return found[-1] if isinstance(found, list) else found


def test_a_saved_result_opens_whole_and_its_posterior_extends(name, tmp_path):
    gibbs.load(FOLDER / f"{name}.nc").save(tmp_path / "again.nc")
    table = pd.read_csv(FOLDER / f"{name}.csv", dtype=float)
    for path in FOLDER / f"{name}.nc", tmp_path / "again.nc":
        loaded = gibbs.load(path)
        pd.testing.assert_frame_equal(runs.table_of(loaded), table, rtol=1e-4)
        assert np.isfinite(loaded.to_datatree(log_likelihood=True)["log_likelihood/y"]).all()
        posterior = last_posterior(loaded)
        before = posterior["predictor"]
        longer = posterior.extend(3, workers=1)["predictor"]
        np.testing.assert_allclose(longer[:, :-3], before)
        assert np.ptp(longer[:, -3:], axis=1).any()


def test_a_checkpoint_resumes_with_the_draws_of_the_terms_that_it_kept(name, tmp_path):
    path, sweeps = shutil.copy(FOLDER / f"{name}.npz", tmp_path), []
    resumed = runs.RUNS[name](checkpoint=path, progress=lambda done, _: sweeps.append(done))
    whole = last_posterior(gibbs.load(FOLDER / f"{name}.nc"))
    assert min(sweeps) > 38
    for variable, draws in last_posterior(resumed).draws.items():
        np.testing.assert_allclose(draws[:, :9], whole[variable][:, :9], atol=1e-12)
