"""The methods and scenarios of the quantile study."""

import os
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from gibbs import FitWarning, Graph, InputError, studies
from gibbs import model as gm
from gibbs.studies.quantile import SCENARIOS, STUDY
from gibbs.studies.quantile.qgam import qgam_version
from gibbs.studies.quantile.scenarios import POINTS, DataSet

SHORT = {"warmup": 20, "draws": 30, "thin": 1, "quantiles": (0.2, 0.6)}


def build(y, ids, graph, quantile):
    return gm.Model(gm.AsymmetricLaplace(y, quantile), space=gm.Field(graph, ids))


def on_a_new_map(seed, repeats=3):
    rng = np.random.default_rng(seed)
    points = rng.random((12, 2))
    y = rng.normal(size=(12, repeats))
    return DataSet(y, Graph.knn(points, 3), points, np.zeros(12), np.ones(12))


@pytest.mark.parametrize(
    "method", [studies.TrendFilter("laplace", **SHORT), studies.FromModel(build, **SHORT)]
)
def test_each_data_set_is_fitted_as_it_would_be_alone(method):
    first, gappy = on_a_new_map(0), on_a_new_map(0)
    gappy.y[2, 1] = np.nan
    data_sets = [first, on_a_new_map(1), first._replace(y=-first.y), gappy, on_a_new_map(0, 4)]
    for seed, together in enumerate(method(data_sets, range(5))):
        (alone,) = method([data_sets[seed]], [seed])
        assert [estimate.quantile for estimate in together] == [0.2, 0.6]
        np.testing.assert_array_equal([one[1:] for one in together], [one[1:] for one in alone])
        assert together.rhat == alone.rhat > 1 and together.ess == alone.ess < 60
        assert together.warnings == alone.warnings != []


def test_a_scenario_on_ones_own_map_has_the_quantiles_that_it_states():
    scale = np.array([1.0, 2, 5])
    scenario = studies.MapScenario(Graph.chain(3), lambda p: -scale * np.log1p(-p), repeats=2000)
    data = scenario(np.random.default_rng(0))
    np.testing.assert_allclose(data.truth(0.5), scale * np.log(2))
    assert stats.kstest((data.y / scale[:, None]).ravel(), "expon").pvalue > 1e-4
    for quantile in (lambda p: 0.0, lambda p: -p):
        with pytest.raises(InputError, match="3 numbers that rise"):
            replace(scenario, quantile=quantile)
    with pytest.raises(InputError, match="coordinates"):
        studies.quantile.methods.additive([data], [0])


def test_no_interval_is_no_failure_but_a_failed_interval_is(run):
    def bounded_by(bound):
        return studies.each(lambda data, _: studies.Estimate(0.5, data.signal, bound, bound))

    methods = {"point": bounded_by(np.nan), "failed": bounded_by(np.full(100, np.nan))}
    run(study := replace(STUDY, methods=methods, scenarios={"i": SCENARIOS["i"]}, replications=2))
    with pytest.warns(FitWarning, match="'failed' has no score"):
        summary = studies.collect(study, "out").set_index(["method", "metric"])["failed"]
    assert summary["point"].to_dict() == {"mse": 0, "mad": 0}
    assert summary["failed"].to_dict() == {"mse": 0, "mad": 0, "mciw": 2, "cp": 2}


MOCK_RSCRIPT = """
import csv, sys
if "-e" in sys.argv:
    sys.exit(print("9.9", end=""))
folder, *levels = sys.argv[2:]
values, points = (list(csv.DictReader(open(f"{folder}/{n}.csv"))) for n in ("values", "points"))
if any(float(row["y"]) > 99 for row in values):
    sys.exit("Error in gam: too large")
key = lambda row: (row["set"], row["x1"], row["x2"])
with open(f"{folder}/fitted.csv", "w") as file:
    print(*levels, sep=",", file=file)
    for point in points:
        total = sum(float(row["y"]) for row in values if key(row) == key(point))
        print(*(total + float(level) for level in levels), sep=",", file=file)
open(f"{folder}/warnings.csv", "w").write('"set","text"\\n1,"step failure, check"\\n')
"""


def test_the_bridge_to_r_carries_values_warnings_and_errors(tmp_path, monkeypatch):
    Path("Rscript").write_text(f"#!{sys.executable}{MOCK_RSCRIPT}")
    Path("Rscript").chmod(0o755)
    monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{os.environ['PATH']}")
    method, data_sets = studies.Qgam((0.1, 0.9)), [on_a_new_map(0), on_a_new_map(1, 2)]
    data_sets[0].y[4] = np.nan
    answers = method(data_sets, [2**62, 1])
    for data, estimates in zip(data_sets, answers, strict=True):
        for p, estimate in zip((0.1, 0.9), estimates, strict=True):
            np.testing.assert_allclose(estimate.mean, np.nansum(data.y, axis=1) + p)
    assert [one.warnings for one in answers] == [[], ["step failure, check"]]
    assert method.versions == {"qgam": "9.9"}
    with pytest.raises(RuntimeError, match="qgam failed: Error in gam: too large"):
        method([data_sets[1]._replace(y=data_sets[1].y + 200)], [0])

    monkeypatch.setenv("PATH", str(tmp_path / "nowhere"))
    with pytest.raises(InputError, match="r-qgam"):
        method(data_sets, [0, 1])


@pytest.mark.skipif(not qgam_version(), reason="needs an Rscript whose R has qgam")
def test_qgam_recovers_an_additive_quantile():
    signal = np.sin(POINTS[:, 0] / 2) + (POINTS[:, 1] / 5) ** 2
    y = signal[:, None] + np.random.default_rng(0).normal(0, 0.3, (100, 10))
    y[7] = np.nan
    data = DataSet(y, Graph.lattice(10, 10), POINTS, signal, np.full(100, 0.3))
    (estimates,) = studies.Qgam((0.9, 0.2))([data], [0])
    for estimate in estimates:
        assert np.abs(estimate.mean - data.truth(estimate.quantile)).mean() < 0.07
    assert "qgam" in STUDY.methods
