"""The one check of convergence."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gibbs.sampling.convergence import Monitored, check_mixing
from gibbs.sampling.diagnostics import COLUMNS, summarise

pytestmark = pytest.mark.filterwarnings("ignore::gibbs.FitWarning")


def causes(draws, **more):
    summary = pd.DataFrame(summarise(draws), list("abc"), COLUMNS)
    return [warning.cause for warning in check_mixing([Monitored("x", draws, summary, **more)])]


def independent():
    return np.random.default_rng(0).normal(size=(4, 500, 3))


@given(st.integers(0, 3), st.integers(0, 2))
def test_one_row_that_is_stuck_in_one_chain_is_named(chain, row):
    draws = independent()
    draws[chain, :, row] = 0.25
    assert f"1 of 3 values of x kept one value ('{'abc'[row]}')" in causes(draws)[0]


def test_a_chain_that_moves_once_or_rests_on_its_limit_is_not_stuck(monkeypatch):
    monkeypatch.setattr("gibbs.sampling.draws._SLAB_BYTES", 1000)
    draws = independent()
    assert not causes(draws)
    draws[:, :, 1] = 0.25
    assert "never moved" in causes(draws)[0] and not causes(draws, limit=0.25)
    draws[:, 300, 1] = 1
    assert not any("never moved" in cause for cause in causes(draws))
