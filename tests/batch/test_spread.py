"""One run, shared among jobs, equals that of one machine. The jobs here are in this process."""

from functools import partial

import cloudpickle
import numpy as np
import pandas as pd
import pytest

import gibbs
from gibbs import clusters
from gibbs.batch.spread import SpreadOverJobs
from gibbs.sampling.checkpoint import CheckpointPlan

pytestmark = pytest.mark.filterwarnings("ignore::gibbs.FitWarning")
GRAPH, RNG = gibbs.Graph.lattice(4, 5), np.random.default_rng(0)
PLACES = np.indices((4, 5)).reshape(2, -1).T * 1000.0
CASES = RNG.poisson(np.where(np.arange(20) < 4, 30, 10))
PEOPLE = {"population": np.ones(20)}
DETECTORS = {
    "averaged": partial(clusters.averaged, CASES, PLACES, **PEOPLE, replicates=99),
    "circular": partial(clusters.circular, CASES, PLACES, **PEOPLE, replicates=299),
    "elliptic": partial(clusters.elliptic, CASES, PLACES, **PEOPLE, replicates=29),
    "max-llr": partial(clusters.max_llr, CASES, **PEOPLE, replicates=29),
    "connected": partial(clusters.connected, CASES, GRAPH, **PEOPLE, replicates=29),
    "hierarchical": partial(clusters.hierarchical, CASES, GRAPH, **PEOPLE, replicates=29),
    "potts": partial(clusters.potts, CASES, GRAPH, coordinates=PLACES),
    "fused-lasso": partial(clusters.fused_lasso, CASES, GRAPH, **PEOPLE, fusion=[1, 3, 9]),
    "fused-bayes": partial(
        clusters.fused_bayes, CASES, GRAPH, **PEOPLE, fusion=[1, 3], sparsity=1, draws=90
    ),
}


class Pickled(SpreadOverJobs):
    def run(self, stage, jobs):
        files = [self.folder / stage / f"{k}.npz" for k in range(len(jobs))]
        for job, file in zip(jobs, files, strict=True):
            cloudpickle.loads(cloudpickle.dumps(job))(file)
        return files


def spread(folder, kind=Pickled):
    return CheckpointPlan(folder / "checkpoint.npz", spread=kind(None, folder / "jobs", 3))


def assert_same(one, other):
    for name in "clusters", "areas":
        pd.testing.assert_frame_equal(getattr(one, name), getattr(other, name), check_exact=True)
    for name in one.tables | other.tables:
        pd.testing.assert_frame_equal(one.tables[name], other.tables[name], check_exact=True)


@pytest.mark.parametrize("detect", DETECTORS.values(), ids=DETECTORS)
def test_a_detector_spread_out_or_interrupted(detect, tmp_path):
    whole, reports = [], []
    expected = detect(workers=2, progress=lambda *step: whole.append(step))
    assert_same(detect(checkpoint=spread(tmp_path)), expected)
    assert len(list(tmp_path.glob("jobs/*/[0-9].npz"))) >= 3

    def interrupt(done, total):
        raise KeyboardInterrupt

    saved = {"checkpoint": tmp_path / "stopped.npz"}
    with pytest.raises(KeyboardInterrupt):
        detect(workers=2, progress=interrupt, **saved)
    with pytest.raises(gibbs.InputError, match="the data or the graph differ"):
        detect.func(CASES + 1, *detect.args[1:], **detect.keywords, **saved)
    assert_same(detect(workers=1, progress=lambda *step: reports.append(step), **saved), expected)
    assert reports[0][0] > whole[0][0] or detect is DETECTORS["fused-bayes"]


@pytest.mark.parametrize(
    "settings",
    [{"target_ess": 300, "order": "auto"}, {"model": "joint", "thin": 2}],
    ids=["growing", "joint"],
)
def test_a_fit(settings, tmp_path):
    y = CASES[:, None] + np.random.default_rng(1).normal(size=(20, 3))
    fit = partial(gibbs.smooth, y, GRAPH, warmup=60, draws=50, **settings)
    expected, found = fit(), fit(checkpoint=spread(tmp_path))
    np.testing.assert_array_equal(found.draws, expected.draws)
    assert found.settings == expected.settings
    assert (len(list(tmp_path.glob("jobs/*"))) > 1) == ("target_ess" in settings)


def test_a_driver_that_starts_again_sends_no_job_twice(tmp_path):
    fit = partial(gibbs.smooth, CASES, GRAPH, chains=2, warmup=20, draws=20, thin=1)
    first = fit(checkpoint=spread(tmp_path, SpreadOverJobs))
    written = {path: path.stat().st_mtime_ns for path in tmp_path.glob("jobs/*/*.npz")}
    np.testing.assert_array_equal(
        fit(checkpoint=spread(tmp_path, SpreadOverJobs)).draws, first.draws
    )
    assert {path: path.stat().st_mtime_ns for path in tmp_path.glob("jobs/*/*.npz")} == written


def test_a_risk_fit_spread_out(tmp_path):
    cases = np.column_stack([CASES, CASES[::-1]])
    fit = partial(gibbs.risk, cases, GRAPH, **PEOPLE, time=[1, 2], warmup=50, draws=50, thin=2)
    np.testing.assert_array_equal(fit(checkpoint=spread(tmp_path)).draws, fit().draws)
    assert len(list(tmp_path.glob("jobs/*/[0-9].npz"))) >= 2
