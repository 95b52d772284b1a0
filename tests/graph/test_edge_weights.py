"""Weighted graphs: their forms, their operators, their files, and the fits that use them."""

import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

import gibbs
from gibbs import FitWarning, Graph, InputError, clusters
from gibbs import model as gm
from gibbs.clusters.pieces import digest

PLAIN = Graph.from_edges([("a", "b"), ("a", "c"), ("b", "c"), ("c", "d")])
WEIGHTS = [4.0, 0.5, 1.0, 2.0]
GRAPH = PLAIN.weighted(WEIGHTS)
MATRIX = np.array([[0, 4, 0.5, 0], [4, 0, 1, 0], [0.5, 1, 0, 2], [0, 0, 2, 0]])
TABLE = pd.DataFrame({"from": list("dbac"), "to": list("cacb"), "weight": [2, 4, 0.5, 1]})
SHORT = {"chains": 2, "warmup": 20, "draws": 10, "workers": 1}


def laplacian(graph):
    adjacency = graph.to_sparse().toarray()
    return np.diag(adjacency.sum(axis=1)) - adjacency


@st.composite
def weighted_graphs(draw):
    pair = st.tuples(st.integers(0, 5), st.integers(0, 5)).filter(lambda ends: ends[0] < ends[1])
    edges = draw(st.dictionaries(pair, st.floats(0.05, 20), min_size=1))
    order = draw(st.permutations(range(6)))
    return Graph.from_edges(list(edges), ids=order, weights=list(edges.values())), edges


@settings(max_examples=25, derandomize=True, deadline=None)
@given(weighted_graphs(), weighted_graphs())
def test_operators_and_products_match_dense_algebra(first, second):
    (graph, edges), (other, _) = first, second
    values = np.array(graph.ids, float) ** 2
    roughness = sum(weight * (i**2 - j**2) ** 2 for (i, j), weight in edges.items())
    assert np.sum((graph.difference_operator(0) @ values) ** 2) == pytest.approx(roughness)
    for order in range(3):
        operator = graph.difference_operator(order).toarray()
        assert np.allclose(
            operator.T @ operator, np.linalg.matrix_power(laplacian(graph), order + 1)
        )
    summed = np.kron(laplacian(graph), np.eye(6)) + np.kron(np.eye(6), laplacian(other))
    assert np.allclose(laplacian(graph.product(other)), summed)
    assert pickle.loads(pickle.dumps(graph)) == graph


def test_every_form_gives_one_graph():
    labelled = pd.DataFrame(MATRIX, PLAIN.ids, PLAIN.ids).iloc[[2, 0, 3, 1], [1, 3, 2, 0]]
    by_pair = TABLE.set_index(["from", "to"])["weight"]
    with_infinite_diagonal = MATRIX + np.diag([np.inf] * 4)
    forms = MATRIX, sparse.triu(MATRIX), pd.DataFrame(MATRIX), labelled, TABLE, by_pair
    for form in [*forms, with_infinite_diagonal]:
        assert PLAIN.weighted(form) == GRAPH
    assert Graph.from_sparse(labelled, PLAIN.ids, weighted=True) == GRAPH
    assert Graph.from_edges(TABLE[["from", "to"]], PLAIN.ids, weights=TABLE["weight"]) == GRAPH
    assert GRAPH != PLAIN and digest(GRAPH) != digest(PLAIN)
    assert GRAPH.weighted(np.ones(4)) == PLAIN and not GRAPH.weighted(np.ones(4)).is_weighted


def test_other_libraries_keep_their_weights():
    networkx, libpysal = pytest.importorskip("networkx"), pytest.importorskip("libpysal")
    network = networkx.from_pandas_adjacency(pd.DataFrame(MATRIX, PLAIN.ids, PLAIN.ids))
    assert Graph.from_networkx(network, weighted=True) == GRAPH
    w = libpysal.weights.full2W(MATRIX, list(PLAIN.ids))
    assert Graph.from_libpysal(w, weighted=True) == GRAPH
    assert Graph.from_libpysal(libpysal.graph.Graph.from_W(w), weighted=True) == GRAPH


@pytest.mark.parametrize(
    ("weights", "complaint"),
    [
        ([1, 2, 3], "4 nodes and 4 edges"),
        ([1, 0, 1, 1], "zero: 'a – c'"),
        ([1, 1, -1, 1], "negative.*'b – c'"),
        ([1, 1, 1, np.nan], "missing.*'c – d'"),
        ([np.inf, 1, 1, 1], "not between"),
        (MATRIX / MATRIX.sum(axis=1, keepdims=True), "two different weights"),
        (TABLE[1:], "no weight.*'c – d'"),
        (TABLE.replace("d", "z"), "'z'"),
    ],
)
def test_bad_weights_are_refused(weights, complaint):
    with pytest.raises(InputError, match=complaint):
        PLAIN.weighted(weights)


def test_weights_far_from_one_are_warned_of():
    with pytest.warns(FitWarning, match="median weight is 1.5e"):
        PLAIN.weighted(1000 * GRAPH.weights)


def test_a_files_numbers_are_weights_only_on_request(tmp_path):
    path = tmp_path / "map.gwt"
    path.write_text("0 4 map id\na b 4\nb a 4\na c 0.5\nb c 1\nc d 2\n")
    assert Graph.from_file(path, weighted=True) == GRAPH
    assert Graph.from_file(path, weighted=False) == PLAIN
    with pytest.warns(FitWarning, match="not used as weights"):
        assert Graph.from_file(path) == PLAIN
    (tmp_path / "map.gal").write_text("2\na 1\nb\nb 1\na\n")
    with pytest.raises(InputError, match="No weights"):
        Graph.from_file(tmp_path / "map.gal", weighted=True)


@pytest.mark.filterwarnings("ignore::gibbs.FitWarning")
def test_a_normal_field_matches_dense_algebra():
    y = np.array([2.0, -1.0, 0.5, 3.0])
    field = gm.Field(GRAPH, order=0, prior="normal", scale=1)
    posterior = gibbs.sample(gm.Model(gm.Normal(y, scale=1), space=field), workers=1)
    found, covariance = posterior.summary("predictor"), np.linalg.inv(np.eye(4) + laplacian(GRAPH))
    assert np.allclose(found["mean"], covariance @ y, atol=0.05)
    assert np.allclose(found["sd"], np.sqrt(covariance.diagonal()), atol=0.04)


@pytest.mark.filterwarnings("ignore::gibbs.FitWarning")
def test_smooth_uses_stores_and_recognises_the_weights(tmp_path, monkeypatch):
    monkeypatch.setattr("gibbs.sampling.run._ROUND_BYTES", 0)  # a save after each draw
    y = np.random.default_rng(0).normal(size=(4, 6))
    fit = gibbs.smooth(y, GRAPH, order=0, **SHORT)
    operator = np.sqrt(WEIGHTS)[:, None] * PLAIN.difference_operator(0).toarray()
    assert np.allclose(fit.draws, gibbs.smooth(y, PLAIN, operator=operator, **SHORT).draws)
    assert not np.allclose(fit.draws, gibbs.smooth(y, PLAIN, order=0, **SHORT).draws)
    fit.save(tmp_path / "fit.nc")
    assert gibbs.load(tmp_path / "fit.nc").graph == GRAPH

    def crash(done, total):
        if done:
            raise ZeroDivisionError

    options = {"order": 0, "checkpoint": tmp_path / "run.npz", "checkpoint_every": 0, **SHORT}
    with pytest.raises(ZeroDivisionError):
        gibbs.smooth(y, GRAPH, progress=crash, **options)
    with pytest.raises(InputError, match="data"):
        gibbs.smooth(y, PLAIN.weighted(WEIGHTS[::-1]), **options)


@pytest.mark.filterwarnings("ignore::gibbs.FitWarning")
def test_the_fused_lasso_scales_an_edges_penalty_by_the_root_of_its_weight():
    """With two areas, the penalty λ√w moves that many cases from one to the other."""
    pair = Graph.chain(2).weighted([9])
    found = clusters.fused_lasso([60, 20], pair, expected=[1, 1], fusion=2, sparsity=1e-4)
    first, second = found.areas["effect"]
    assert first - second == pytest.approx(np.log((60 - 6) / (20 + 6)), abs=1e-3)


@pytest.mark.parametrize("method", ["connected", "hierarchical", "potts"])
def test_a_method_that_cannot_use_weights_says_so(method):
    counts = {"population": [100] * 4, "replicates": 0}
    options = {"lengths": np.ones(4)} if method == "potts" else counts
    with pytest.warns(FitWarning) as caught:
        getattr(clusters, method)([30, 10, 9, 11], GRAPH, workers=1, **options)
    assert any("weights were not used" in str(one.message) for one in caught)
