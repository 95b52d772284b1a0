"""Rows are matched by position, so an index that says otherwise is refused."""

import numpy as np
import pandas as pd
import pytest

import gibbs
from gibbs import InputError

pytestmark = pytest.mark.filterwarnings("ignore::gibbs.FitWarning")
IDS = ["1", "2", "3", "10"]
GRAPH = gibbs.Graph.from_edges([("1", "2"), ("2", "3"), ("3", "10")], ids=IDS)
X = np.random.default_rng(0).normal(size=(4, 6))
Y = 10 * X + np.random.default_rng(1).normal(0, 0.1, X.shape)
SHORT = {"chains": 1, "warmup": 50, "draws": 50, "thin": 1}
BY_ROW, BY_COLUMN = np.repeat(IDS, 6), np.tile(IDS, 6)


def smooth(y=Y, **arguments):
    return gibbs.smooth(y, GRAPH, 0.5, **SHORT, **arguments)


def x_indexed_by(index):
    return pd.DataFrame({"x": X.ravel()}, index)


@pytest.mark.parametrize("y", [Y, pd.DataFrame(Y, IDS)], ids=["array", "table"])
@pytest.mark.parametrize(
    "index",
    [
        BY_COLUMN,
        pd.Index(BY_COLUMN.astype(int), name="id"),
        pd.MultiIndex.from_arrays([np.repeat(range(6), 4), BY_COLUMN]),
    ],
    ids=["text", "named numbers", "two levels"],
)
def test_smooth_refuses_the_ids_in_another_order(y, index):
    with pytest.raises(InputError, match=r"row_covariates holds the rows' ids in another order"):
        smooth(y, row_covariates=x_indexed_by(index))
    with pytest.raises(InputError, match="time holds the rows' ids in another order"):
        smooth(y, time=pd.Series(np.arange(24) % 6, index))


def test_smooth_refuses_times_that_name_the_columns_in_another_order():
    y, years = pd.DataFrame(Y, IDS, list("abcdef")), pd.Series(range(6), list("abcdef"))
    assert len(smooth(y, time=years).periods) == 6
    with pytest.raises(InputError, match="another order"):
        smooth(y, time=years[::-1])


@pytest.mark.parametrize("index", [BY_ROW, BY_COLUMN.astype(int), list("uvwxyz") * 4])
def test_the_same_order_row_numbers_and_other_labels_are_all_taken_by_position(index):
    plain = smooth(row_covariates={"x": X.ravel()})
    np.testing.assert_array_equal(smooth(row_covariates=x_indexed_by(index)).draws, plain.draws)


def test_predict_refuses_the_ids_in_another_order():
    fit = smooth(row_covariates={"x": X.ravel()}, time=range(6), interaction="none")
    x = pd.DataFrame({"x": [1.0, 2.0]}, ["1", "2"])
    for right in x, x.set_axis([2, 1]):
        found = fit.predict(["1", "2"], time=3, row_covariates=right)
        np.testing.assert_allclose(found.ravel(), [10, 20], atol=1)
    for wrong in x[::-1], x["x"][::-1], {"x": x["x"][::-1]}:
        with pytest.raises(InputError, match="row_covariates holds the rows' ids"):
            fit.predict(["1", "2"], time=3, row_covariates=wrong)
    with pytest.raises(InputError, match="time holds the rows' ids"):
        fit.predict(["1", "2"], time=pd.Series([3, 4], ["2", "1"]), row_covariates=x)
