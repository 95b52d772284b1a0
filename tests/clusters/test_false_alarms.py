"""Maps with no cluster, but with a season or uneven areas; and clusters that sprawl."""

import numpy as np
import pytest

from experiments.cluster_studies.false_alarms import STUDY, warned
from gibbs import Graph, clusters

pytestmark = pytest.mark.filterwarnings("ignore::gibbs.FitWarning")


def rates(scenario, method, maps):
    data = [STUDY.scenarios[scenario](np.random.default_rng([7, k])) for k in range(maps)]
    results = [result for (result,) in STUDY.methods[method](data, range(maps))]
    return [np.mean([metric(None, r) for r in results]) for metric in STUDY.metrics.values()]


@pytest.mark.parametrize("scenario", ["season", "gamma"])
def test_what_is_not_adjusted_for_is_warned_of_and_what_is_raises_few_alarms(scenario):
    alarms, warnings = rates(scenario, "circular", 30)
    assert alarms > 0.7 and warnings > 0.8
    alarms, warnings = rates(scenario, "circular-adjusted", 150)
    assert 0 < alarms < 0.05 + 3 * (0.05 * 0.95 / 150) ** 0.5 and warnings < 0.05


def test_a_true_cluster_is_not_taken_for_either():
    rng, points = np.random.default_rng(0), np.indices((8, 8)).reshape(2, -1).T
    mean = np.full((64, 6), 30.0)
    mean[np.hypot(*(points - 2).T) < 2.5, 3:5] *= 2
    scan = {"coordinates": points, "population": np.ones(64), "replicates": 19}
    assert sum(warned(0, clusters.circular(rng.poisson(mean), **scan)) for _ in range(30)) <= 2


def test_a_sprawling_cluster_is_warned_of_and_auto_holds_it_in():
    graph, patch = Graph.lattice(14, 14), np.pad(np.ones((4, 4), bool), (3, 7)).ravel()
    cases = np.random.default_rng(0).poisson(8 * np.where(patch, 2.2, 1))
    usual = {"population": np.ones(196), "replicates": 19}
    for detect, own in [(clusters.hierarchical, {}), (clusters.connected, {"time_limit": 0})]:
        assert any("sprawls" in said for said in detect(cases, graph, **usual, **own).warnings)
    held = clusters.hierarchical(cases, graph, **usual, compactness="auto")
    found = held.areas["cluster"] == 1
    assert (found & patch).sum() / (found | patch).sum() > 0.7
    assert not held.warnings and held.clusters["p_value"][0] == 0.05


def test_the_fused_lassos_can_be_kept_quiet_on_noise():
    graph, rng = Graph.lattice(6, 6), np.random.default_rng(0)
    loose = {"population": np.ones(36), "fusion": 0.3, "sparsity": 1}
    noise = rng.poisson(20, (8, 36))
    for detect, maps in [(clusters.fused_lasso, noise), (clusters.fused_bayes, noise[:2])]:
        assert all(len(detect(cases, graph, **loose).clusters) for cases in maps)
        held = [detect(cases, graph, **loose, false_alarms=0.05) for cases in maps]
        assert sum(len(one.clusters) > 0 for one in held) <= len(maps) / 4
        found = detect(noise[0] + 40 * (np.arange(36) < 3), graph, **loose, false_alarms=0.05)
        assert {"0", "1", "2"} <= set(found.members(1)) and found.details["p_value"] == 0.005
