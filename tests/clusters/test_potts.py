import itertools

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy import stats

from experiments.cluster_studies import planted
from gibbs import FitWarning, Graph, InputError
from gibbs.clusters import potts
from gibbs.clusters.potts_model.criterion import Landscape


class ByDefinition:
    """The paper's formulas, with a table of all distances."""

    def __init__(self, values, graph, lengths):
        self.values, self.edges, self.lengths = values, graph.edges, lengths
        network = nx.empty_graph(len(graph))
        network.add_weighted_edges_from(zip(*graph.edges.T, lengths, strict=True))
        self.apart = nx.floyd_warshall_numpy(network)

    def criterion(self, labels, alpha):
        means = pd.Series(self.values).groupby(labels).transform("mean")
        fit = stats.norm.logpdf(self.values, means, np.std(self.values - means)).sum()
        same = labels[self.edges[:, 0]] == labels[self.edges[:, 1]]
        cost = (len(set(labels)) + 1) / 2 * np.log(len(labels))
        return fit + alpha / 2 * np.sum(same / self.lengths**2) - cost

    def distance_penalty(self, labels, reach):
        links = []
        for label in set(labels) - {0}:
            members = np.flatnonzero(labels == label)
            tree = nx.minimum_spanning_tree(nx.Graph(self.apart[np.ix_(members, members)]))
            links += [length for *_, length in tree.edges(data="weight")]
        return sum(length for length in links if length > reach + 1e-9)

    def hull(self, inside):
        via = self.apart[:, :, None] + self.apart[None]
        between = np.isclose(via, self.apart[:, None]) & np.isfinite(via)
        while ((grown := between[inside][:, :, inside].any(axis=(0, 2))) != inside).any():
            inside = grown
        return inside

    def complication_penalty(self, labels):
        hulls = [self.hull(labels == label) for label in set(labels) - {0}]
        return sum((one & other).sum() for one, other in itertools.permutations(hulls, 2))


@pytest.mark.parametrize("seed", range(25))
def test_the_criterion_and_penalties_match_their_definitions(seed):
    rng, graph = np.random.default_rng(seed), Graph.lattice(5, 6)
    lengths = rng.uniform(0.3, 1, graph.n_edges) if seed % 2 else np.full(graph.n_edges, 0.5)
    values, labels = rng.normal(50, 7, 30), rng.choice(4, 30, p=[0.7, 0.1, 0.1, 0.1])
    ours, theirs = Landscape(values, graph, lengths), ByDefinition(values, graph, lengths)
    assert ours.criterion(ours.model(4, 1, 1), labels) == pytest.approx(theirs.criterion(labels, 4))
    assert ours.distance_penalty(labels, 1) == pytest.approx(theirs.distance_penalty(labels, 1))
    assert ours.complication_penalty(labels) == theirs.complication_penalty(labels)


def test_penalties_worked_out_on_a_line():
    land = Landscape(np.arange(9.0), Graph.chain(9), np.full(8, 0.5))
    labels = np.array([1, 0, 0, 2, 0, 1, 1, 0, 2])
    # Links of 2.5 and 0.5, and of 2.5. The hulls share areas 3 to 6, and each counts the other.
    assert [land.distance_penalty(labels, reach) for reach in (0.4, 2, 2.5)] == [5.5, 5, 0]
    assert land.complication_penalty(labels) == 8


def every_labelling(n):
    """Each division into a background and unnamed clusters, once."""
    found = np.zeros((1, 0), int)
    for _ in range(n):
        options = found.max(axis=1, initial=0) + 2
        found = np.column_stack([found.repeat(options, 0), np.hstack([*map(range, options)])])
    return found


@pytest.mark.filterwarnings("ignore::gibbs.FitWarning")
@pytest.mark.parametrize("seed", range(20))
def test_the_search_finds_the_exhaustive_optimum(seed):
    rng, graph = np.random.default_rng(seed), Graph.lattice(3, 3)
    lengths = rng.uniform(0.7, 1.3, 12) if seed % 2 else np.ones(12)
    values = rng.normal(size=9) + rng.choice([0, 0, 0, 3, 7], 9)
    alpha, reach = rng.choice([0.2, 1, 3]), rng.choice([1.3, 2.2])
    exact, labellings = ByDefinition(values, graph, lengths), every_labelling(9)
    labellings = labellings[(labellings > 0).sum(axis=1) <= 4]

    inside = labellings[:, :, None] == np.arange(5)
    means = values @ inside / np.maximum(inside.sum(axis=1), 1)
    higher = ((means > means[:, :1]) | ~inside.any(axis=1))[:, 1:].all(axis=1)
    variance = np.var(values - np.take_along_axis(means, labellings, 1), axis=1)
    same = np.equal(*labellings[:, graph.edges.T].swapaxes(0, 1))
    rough = alpha / 2 * same @ lengths**-2 - 4.5 * np.log(variance)
    rough -= labellings.max(axis=1) * np.log(9) / 2
    best = next(
        labels
        for labels in labellings[higher][np.argsort(-rough[higher])]
        if not (exact.distance_penalty(labels, reach) or exact.complication_penalty(labels))
    )
    result = potts(values, graph, lengths=lengths, alpha=alpha, reach=reach, seed=seed)
    assert result.details["criterion"] == pytest.approx(exact.criterion(best, alpha))
    assert planted.adjusted_rand_index(best, result.areas["cluster"].to_numpy()) == 1


@pytest.mark.parametrize("seed", [101, 102])
def test_planted_clusters_with_gaps_are_recovered_with_no_penalty(seed):
    mesh = planted.draw(np.random.default_rng(seed))
    result = planted.detect(mesh.values, seed, restarts=2)
    assert planted.agreement(mesh, result) >= 0.9 and result.clusters["pieces"].max() > 1
    assert result.details["distance_penalty"] == result.details["complication_penalty"] == 0
    assert result.clusters["gain"].is_monotonic_decreasing
    assert (result.areas["stability"][result.areas["cluster"] > 0] >= 0.5).all()
    history = result.tables["convergence"]
    assert history["best"].max() == pytest.approx(result.details["criterion"])
    assert history.groupby("restart")["best"].diff().min() >= 0

    contiguous = planted.detect(mesh.values, seed, reach=planted.CELL_KM, restarts=2)
    network = nx.Graph(Graph.lattice(*planted.SHAPE).to_sparse())
    assert len(contiguous.clusters) > 5
    for number in contiguous.clusters["cluster"]:
        assert nx.is_connected(network.subgraph(map(int, contiguous.members(number))))


def test_noise_and_constants_have_no_cluster():
    noise = planted.draw(np.random.default_rng(103), heights=()).values
    assert planted.detect(noise, 0, restarts=2).clusters.empty
    constant = planted.detect(np.full(len(noise), 7.0), 0)
    assert constant.clusters.empty and "Every value is the same" in constant.notes[0]


def two_blocks():
    values = np.random.default_rng(0).normal(size=(10, 10))
    values[1:4, 1:4] += 9
    values[6:9, 5:9] += 6
    return values.ravel(), Graph.lattice(10, 10), np.indices((10, 10)).reshape(2, -1).T


def test_defaults_ignore_the_units_and_the_number_of_workers():
    values, graph, points = two_blocks()
    plain = potts(values, graph, coordinates=points, workers=1)
    scaled = potts(1000 * values + 5, graph, coordinates=250 * points, workers=3)
    assert plain.clusters["size"].tolist() == [9, 12]
    pd.testing.assert_series_equal(plain.areas["cluster"], scaled.areas["cluster"])
    assert scaled.details["alpha"] == pytest.approx(plain.details["alpha"] * 250**2)


def test_degrees_give_kilometres_and_travel_times_are_matched_by_id():
    values, graph, points = two_blocks()
    on_the_equator = potts(values, graph, coordinates=points / 1000, lonlat=True)
    assert on_the_equator.details["reach"] == pytest.approx(4 * 0.111195, rel=1e-4)
    minutes = np.random.default_rng(0).uniform(2, 3, graph.n_edges)
    table = pd.DataFrame({"a": graph.edges[:, 1], "b": graph.edges[:, 0], "minutes": minutes})
    by_row, by_id = (potts(values, graph, lengths=given) for given in (minutes, table[::-1]))
    assert by_row.details == by_id.details


def test_pseudo_likelihood_recovers_alpha_from_a_potts_field():
    rng, graph, alpha = np.random.default_rng(0), Graph.lattice(60, 60), 1.2
    adjacency, labels = graph.to_sparse(), rng.integers(3, size=3600)
    black = np.indices((60, 60)).sum(axis=0).ravel() % 2
    for sweep in range(200):
        pull = alpha / 2 * (adjacency @ np.eye(3)[labels]) + rng.gumbel(size=(3600, 3))
        labels = np.where(black == sweep % 2, pull.argmax(axis=1), labels)
    land = Landscape(np.zeros(3600), graph, np.ones(graph.n_edges))
    assert land.pseudo_likelihood_alpha(labels, 10) == pytest.approx(alpha, abs=0.15)

    values, graph, points = two_blocks()
    usual, estimated = (
        potts(values, graph, coordinates=points, alpha=a) for a in (None, "estimate")
    )
    assert estimated.details["alpha"] != usual.details["alpha"]
    assert estimated.clusters["size"].tolist() == [9, 12]


def test_a_cluster_crosses_a_missing_value_but_not_between_components():
    values = np.random.default_rng(0).normal(size=41)
    values[16:24] += 12
    values[17] = np.nan
    pairs = [(area, area + 1) for area in range(39) if area != 19]
    result = potts(values, Graph.from_edges(pairs, ids=range(41)), lengths=np.ones(38), alpha=6)
    found = sorted(result.members(number) for number in result.clusters["cluster"])
    assert found == [["16", "18", "19"], ["20", "21", "22", "23"]]
    assert "'17'" in result.notes[0] and result.details["distance_penalty"] == 0


def test_a_binding_limit_is_named():
    values, graph, points = two_blocks()
    with pytest.warns(FitWarning, match="Raise max_clusters"):
        potts(values, graph, coordinates=points, max_clusters=1)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({}, "either coordinates or lengths"),
        ({"coordinates": [[0, 0], [1, 1], [1, 1]]}, "1 – 2.*same place"),
        ({"lengths": [1, 0]}, "1 – 2.*not above zero"),
        ({"lengths": [np.nan, 1]}, "0 – 1.*missing"),
        ({"lengths": [1]}, "2 edges"),
        ({"lengths": pd.DataFrame([[0, 1, 2], [1, 0, 3], [1, 2, 1]])}, "two different lengths"),
        ({"lengths": [1, 1], "alpha": -1}, "alpha cannot be"),
        ({"lengths": [1, 1], "values": [1, np.inf, 3]}, "infinite.*'1'"),
        ({"lengths": [1, 1], "values": [np.nan] * 3}, "no data"),
    ],
)
def test_bad_input_is_named(settings, message):
    with pytest.raises(InputError, match=message):
        potts(**{"values": [1, 2, 3], "graph": Graph.chain(3)} | settings)
