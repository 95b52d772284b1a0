import itertools

import networkx as nx
import numpy as np
import pytest
from gibbs.kernels.scan.periods import best_period

from gibbs import FitWarning, Graph, InputError
from gibbs.clusters import connected, hierarchical, max_llr
from gibbs.clusters.scan import irregular

BEST_KNOWN = [
    ("northeast_breast_cancer", 0.5, 375.539862),
    ("ny_leukemia", 0.5, 134.290036),
    ("ny_leukemia", 0.1, 40.985862),
]


class Small:
    """A random graph, perhaps in pieces, and every one of its subsets."""

    def __init__(self, seed, periods=None):
        rng = self.rng = np.random.default_rng(seed)
        n = int(rng.integers(4, 12))
        self.network = nx.gnp_random_graph(n, rng.uniform(0.15, 0.5), seed=seed)
        self.graph = Graph.from_networkx(self.network)
        shape = (n, periods) if periods else n
        self.people = rng.gamma(1.5, size=shape) * (rng.random(shape) > 0.08)
        self.cases = rng.poisson(self.people * rng.choice([1, 5, 200]) * rng.gamma(2, 0.5, shape))
        self.cases.flat[self.people.argmax()] += 1
        self.total = self.cases.sum()
        self.expected = self.people / self.people.sum() * self.total
        self.sets = np.array(list(itertools.product([False, True], repeat=n))[1:])
        reached = self.sets & (self.sets.cumsum(axis=1) == 1)
        for _ in range(n):
            reached |= self.sets & (reached @ nx.to_numpy_array(self.network) > 0)
        self.connected = (reached == self.sets).all(axis=1)
        self.cut = sum((self.sets[:, i] != self.sets[:, j] for i, j in self.network.edges), 0)

    def scores(self, ratio, max_share, case_count=None, max_size=99, compactness=0):
        c, e = self.sets @ self.cases, self.sets @ self.expected
        allowed = (c > e) & (e <= max_share * self.total + 1e-9) & (self.sets.sum(1) <= max_size)
        allowed &= c == case_count if case_count else True
        return np.where(allowed, ratio(c, e, self.total) - compactness * self.cut, 0)

    def settings(self, kind):
        count = int(self.sets[self.rng.integers(len(self.sets))] @ self.cases) or 1
        share = self.rng.uniform(0.1, 0.5)
        return {
            "uncapped": {"max_share": 1},
            "capped": {"max_share": share},
            "count": {"max_share": self.rng.choice([0.5, 1]), "case_count": count},
            "shape": {"max_share": 2 * share, "max_size": 4, "compactness": self.rng.random()},
        }[kind]


def score_of(result, small, scores):
    """What brute force makes of the areas returned."""
    inside = result.areas["cluster"].to_numpy() == 1
    return scores[(small.sets == inside).all(axis=1)].sum()


@pytest.mark.parametrize("kind", ["uncapped", "capped", "count"])
def test_max_llr_equals_brute_force(kind, ratio):
    for seed in range(300):
        small = Small(seed)
        settings = small.settings(kind)
        scores = small.scores(ratio, **settings)
        result = max_llr(small.cases, population=small.people, replicates=0, **settings)
        assert result.clusters["llr"].sum() == pytest.approx(max(scores.max(), 0), abs=1e-8)
        assert score_of(result, small, scores) == pytest.approx(max(scores.max(), 0), abs=1e-8)


@pytest.mark.parametrize("kind", ["uncapped", "capped", "count", "shape"])
def test_connected_equals_brute_force_even_with_no_start(kind, ratio, monkeypatch):
    # The heuristic alone solves such small graphs, and would hide a wrong bound.
    monkeypatch.setattr(irregular.Search, "refine", lambda self, cases, nothing, rng: nothing)
    for seed in range(150):
        small = Small(seed)
        settings = small.settings(kind)
        scores = small.scores(ratio, **settings) * small.connected
        result = connected(
            small.cases, small.graph, population=small.people, replicates=0, **settings
        )
        best = pytest.approx(max(scores.max(), 0), abs=2e-6)
        assert (result.clusters["statistic"].sum(), score_of(result, small, scores)) == (best, best)
        assert result.clusters["proven"].all()


@pytest.mark.parametrize("refine", [False, True])
@pytest.mark.parametrize("kind", ["uncapped", "capped", "shape"])
def test_hierarchical_returns_an_allowed_set_and_refined_the_best(kind, refine, ratio):
    optimal = 0
    for seed in range(100):
        small = Small(seed)
        settings = small.settings(kind)
        scores = small.scores(ratio, **settings) * small.connected
        result = hierarchical(
            small.cases, small.graph, population=small.people, replicates=0, refine=refine,
            **settings,
        )  # fmt: skip
        found = result.clusters["statistic"].sum()
        assert found == pytest.approx(score_of(result, small, scores), abs=1e-8)
        optimal += found >= scores.max() - 1e-8
    assert optimal >= (97 if refine else 50)


def test_in_space_and_time_it_nearly_always_finds_the_best_cylinder(ratio):
    optimal = 0
    for seed in range(60):
        small = Small(seed, periods=6)
        result = hierarchical(
            small.cases, small.graph, population=small.people, max_duration=0.5, replicates=0
        )
        sets = small.sets[small.connected]
        sets = sets[sets @ small.expected.sum(axis=1) <= small.total / 2]
        best = 0
        for start, length in itertools.product(range(6), (1, 2, 3)):
            c, e = (
                sets @ x[:, start : start + length].sum(1) for x in (small.cases, small.expected)
            )
            best = max(best, (ratio(c, e, small.total) * (c > e)).max())
        top = result.clusters.iloc[0]
        assert top["llr"] == pytest.approx(top["statistic"])
        assert top["llr"] <= best + 1e-8 and top["end"] - top["start"] < 3
        optimal += top["llr"] >= best - 1e-8
    assert optimal >= 54


def test_the_best_period_is_the_best_of_all_runs(ratio):
    rng = np.random.default_rng(0)
    for _ in range(300):
        periods, longest = rng.integers(1, 40), int(rng.integers(1, 45))
        due = rng.gamma(1, size=periods) * (rng.random(periods) > 0.1)
        seen = rng.poisson(due * rng.gamma(3, 0.5, periods)).astype(float)
        total = max(seen.sum(), due.sum()) + rng.choice([0.5, 100])
        c, e = np.append(0, seen.cumsum()), np.append(0, due.cumsum())
        start, stop = np.triu_indices(periods + 1, 1)
        cases, expected = c[stop] - c[start], e[stop] - e[start]
        scores = ratio(cases, expected, total) * (cases > expected) * (stop - start <= longest)
        found = best_period(c, e, np.arange(periods + 1), longest, total)
        assert found[0] == pytest.approx(scores.max(), abs=1e-9)


def test_only_the_refinement_bridges_an_area_without_cases():
    cases, people = [30, 0, 30, 1, 1, 1, 1, 1], [1, 1, 1, 5, 5, 5, 5, 5]
    published, refined = (
        hierarchical(cases, Graph.chain(8), population=people, refine=refine, replicates=0)
        for refine in (False, True)
    )
    assert len(published.members()) == 1
    assert refined.members() == ["0", "1", "2"]


@pytest.mark.parametrize("detect", [connected, hierarchical])
def test_further_clusters_use_only_the_areas_left(detect):
    cases = np.full(30, 10)
    cases[2:5], cases[20:22] = 40, 35
    result = detect(cases, Graph.chain(30), population=np.ones(30), max_clusters=4, replicates=19)
    assert [result.members(1), result.members(2)] == [["2", "3", "4"], ["20", "21"]]
    assert list(result.clusters["p_value"]) == [0.05, 0.05]


@pytest.mark.parametrize(("name", "share", "best_known"), BEST_KNOWN)
def test_the_reference_sets_are_solved_and_the_heuristic_is_close(
    name, share, best_known, reference_set
):
    areas, graph = reference_set(name)
    given = {"population": areas["population"], "max_share": share, "replicates": 0}
    result = connected(areas["cases"], graph, time_limit=600, **given)
    top, members = result.clusters.iloc[0], result.members()
    assert top["proven"] and top["llr"] >= best_known - 1e-6
    assert areas["population"][members].sum() <= share * areas["population"].sum()
    assert nx.is_connected(nx.Graph(graph.to_sparse()).subgraph(areas.index.get_indexer(members)))
    for seed in range(20):
        found = hierarchical(areas["cases"], graph, seed=seed, **given).clusters["llr"][0]
        assert 0.99 * best_known <= found <= top["llr"] + 1e-6


def test_at_the_time_limit_the_best_so_far_comes_with_its_gap():
    cases, graph = np.random.default_rng(0).poisson(4, 100), Graph.lattice(10, 10)
    with pytest.warns(FitWarning, match="a gap of"):
        early = connected(cases, graph, population=np.ones(100), time_limit=0, replicates=9)
    best = connected(cases, graph, population=np.ones(100), replicates=0).clusters["llr"][0]
    top = early.clusters.iloc[0]
    assert not top["proven"] and 0 < top["llr"] <= best + 1e-9 < top["bound"]
    assert top["gap"] == pytest.approx(1 - top["llr"] / top["bound"])
    assert "same search of each replicate" in early.notes[-1]


def test_more_time_is_advised_only_if_time_ran_out(monkeypatch):
    cases, graph = np.random.default_rng(0).poisson(4, 100), Graph.lattice(10, 10)
    with pytest.warns(FitWarning, match="Raise time_limit"):
        connected(cases, graph, population=np.ones(100), time_limit=0, replicates=0)
    monkeypatch.setattr("highspy.Highs.run", lambda self: None)
    with pytest.warns(FitWarning, match="more time would not help"):
        connected(cases, graph, population=np.ones(100), replicates=0)


def test_what_cannot_be_done_is_refused():
    with pytest.raises(InputError, match="space alone"):
        connected(np.ones((3, 2)), Graph.chain(3), population=np.ones(3))
    with pytest.raises(InputError, match="only 6 cases"):
        max_llr([1, 2, 3], population=np.ones(3), case_count=7)
    with pytest.raises(InputError, match="at most 15"):
        hierarchical([1, 2, 3], Graph.chain(3), population=np.ones(3), max_neighbors=16)
    result = max_llr([2, 2, 8], population=np.ones(3), case_count=7)
    assert result.clusters.empty and "exactly 7 cases" in result.notes[0]
