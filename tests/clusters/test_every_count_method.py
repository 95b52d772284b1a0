"""What all the detectors of counts promise alike."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from gibbs import Graph, InputError, clusters

pytestmark = pytest.mark.filterwarnings("ignore::gibbs.FitWarning")

IDS = [f"a{area}" for area in range(20)]
GRAPH = Graph.from_edges(np.array(IDS)[Graph.lattice(4, 5).edges], ids=IDS)
POINTS = pd.DataFrame(np.indices((4, 5)).reshape(2, -1).T, IDS)
FEW = {"replicates": 19}
METHODS = {
    "fused_bayes": ([GRAPH], {"fusion": 2, "sparsity": 1, "draws": 200}),
    "fused_lasso": ([GRAPH], {"fusion": 2, "sparsity": 1}),
    "averaged": ([POINTS], FEW),
    "circular": ([POINTS], FEW),
    "elliptic": ([POINTS], FEW | {"axis_ratios": [1, 2]}),
    "max_llr": ([], FEW),
    "connected": ([GRAPH], FEW | {"time_limit": 0}),
    "hierarchical": ([GRAPH], FEW),
}
every_method = pytest.mark.parametrize("method", METHODS)


def detect(method, cases, people=1.0, **settings):
    places, usual = METHODS[method]
    people = people if isinstance(people, pd.Series) else pd.Series(people, IDS)
    return getattr(clusters, method)(cases, *places, population=people, **usual | settings)


def planted():
    cases = pd.Series(30.0, IDS)
    cases[["a0", "a1", "a5"]] = 120
    return cases


@every_method
def test_the_result_has_the_common_columns_whatever_the_order_of_rows(method, ratio):
    result = detect(method, planted()[::-1])
    common = ["cluster", "size", "cases", "expected", "relative_risk", "llr", "p_value"]
    assert list(result.clusters)[:7] == common and list(result.areas)[:2] == ["id", "cluster"]
    assert set(result.members()) == {"a0", "a1", "a5"}
    wanted = [1, 3, 360, 130.5, 4, ratio(360, 130.5, 870)]
    assert result.clusters.loc[0, common[:6]].tolist() == pytest.approx(wanted)
    assert "a0" not in repr(result).splitlines()[0] and "20 areas" in repr(result)


@every_method
def test_an_area_with_a_missing_count_stays_and_is_named(method):
    cases = planted().mask(lambda counts: counts.index == "a12")
    result = detect(method, cases)
    assert sorted(result.areas["id"]) == sorted(IDS) and "'a12'" in result.notes[0]
    assert result.clusters["expected"][0] == pytest.approx(840 * 3 / 19)


@every_method
def test_all_zero_counts_have_no_cluster(method):
    result = detect(method, pd.Series(0, IDS))
    assert result.clusters.empty and not result.areas["cluster"].any()
    assert "Every count is zero" in result.notes[0]


@every_method
@pytest.mark.parametrize(
    ("count", "people", "message"),
    [
        (-1, 1, "negative in 1 area.*'a7'"),
        (2.5, 1, "not whole numbers in 1 area.*'a7'"),
        (3, 0, "cases where the population is zero.*'a7'"),
        (3, np.nan, "population is missing.*'a7'"),
    ],
)
def test_bad_counts_are_refused_with_their_ids(method, count, people, message):
    cases, population = planted(), pd.Series(1.0, IDS)
    cases["a7"], population["a7"] = count, people
    with pytest.raises(InputError, match=message):
        detect(method, cases, population)


@pytest.mark.parametrize(
    ("method", "periods", "settings"),
    [
        ("circular", 0, {}),
        ("circular", 0, {"rates": "low"}),
        ("circular", 4, {}),
        ("elliptic", 0, {}),
        ("max_llr", 0, {}),
        ("connected", 0, {}),
        ("hierarchical", 0, {}),
        ("hierarchical", 4, {"refine": False}),
    ],
)
def test_p_values_are_uniform_when_there_is_no_cluster(method, periods, settings):
    rng = np.random.default_rng(0)
    people, ranks = rng.gamma(3, size=20), []
    for seed in range(250):
        cases = pd.DataFrame(rng.poisson(5 * people[:, None], (20, periods or 1)), IDS)
        result = detect(
            method, cases if periods else cases[0], people, replicates=4, seed=seed, workers=1,
            **settings,
        )  # fmt: skip
        ranks.append(round(5 * result.clusters["p_value"][0]))
    assert stats.chisquare(np.bincount(ranks, minlength=6)[1:]).pvalue > 0.001
