import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gibbs import InputError
from gibbs.data.ids import as_ids, positions_of


@pytest.mark.parametrize("wrap", [list, iter, np.array, pd.Series, pd.Index, pd.Categorical])
def test_ids_become_plain_text(wrap):
    assert as_ids(wrap(["01001", "NA", "3.0", "01001"])) == ("01001", "NA", "3.0", "01001")
    assert as_ids(wrap([3, -1])) == as_ids(wrap([3.0, -1.0])) == ("3", "-1")
    assert type(as_ids(wrap(["a"]))[0]) is str


def test_a_float_does_not_round_the_integers_beside_it():
    assert as_ids([2**60 + 1, 3.0]) == (str(2**60 + 1), "3")


@pytest.mark.parametrize(
    ("values", "message"),
    [
        (["a", None], "position 1"),
        ([1.0, np.nan], "position 1"),
        (["a", " "], "position 1"),
        (pd.Series([1, None], dtype="Int64"), "position 1"),
        ([1.5], "floating-point"),
        ([1e17], "floating-point"),
        (np.array([421010001], dtype=np.float32), "floating-point"),
        ("abc", "are one str"),
        ({"a", "b"}, "in order"),
        (np.ones((2, 2)), "single column"),
    ],
)
def test_unusable_ids(values, message):
    with pytest.raises(InputError, match=message):
        as_ids(values)


@given(st.lists(st.text("01a.é", min_size=1), min_size=1, unique=True), st.data())
def test_positions_agree_with_a_linear_search(graph_ids, data):
    ids = data.draw(st.lists(st.sampled_from(graph_ids)))
    assert positions_of(ids, tuple(graph_ids)).tolist() == [graph_ids.index(i) for i in ids]


def test_a_mismatch_lists_both_sides():
    with pytest.raises(InputError, match=r"2 ids in y .* 'x', 'z'\. .* in y: 'b', 'c'\. Check"):
        positions_of(["a", "x", "z", "x"], ("a", "b", "c"), what="y")


@pytest.mark.parametrize(
    ("given_id", "graph_id", "cause"),
    [
        (1001, "01001", "ids in the data have lost their leading zeros:"),
        ("01001", "1001", "ids in the graph have lost their leading zeros:"),
        ("1001.0", "1001", "The ids in the data have gained a '.0':"),
        ("1001", "1001.0", "The ids in the graph have gained a '.0':"),
        ("1001.0", "01001", "leading zeros and the ids in the data have gained a '.0'"),
        (" 1001", "1001", "surrounding spaces"),
    ],
)
def test_a_mismatch_names_its_cause(given_id, graph_id, cause):
    with pytest.raises(InputError, match=cause):
        positions_of([given_id], (graph_id, "other"))
