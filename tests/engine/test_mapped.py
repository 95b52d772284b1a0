"""Draws that are kept in a file stay out of memory while they are read."""

import sys

import numpy as np
import psutil
import pytest

from gibbs import model as gm


@pytest.mark.skipif(sys.platform != "linux", reason="It counts Linux's shared pages.")
def test_a_predictor_is_read_without_keeping_the_files_pages(tmp_path):
    rows, shape = 5000, (2, 500, 5000)
    values = np.random.default_rng(0).random(shape)
    values.tofile(tmp_path / "draws")
    draws = {"own": np.memmap(tmp_path / "draws", float, "r", shape=shape)}
    model = gm.Model(gm.Poisson(np.ones(rows)), own=gm.Independent(range(rows)), intercept=False)
    design = model.terms["own"].design

    before = psutil.Process().memory_info().shared
    for piece in np.split(np.arange(rows), 10):
        found = model.values_from(draws, "predictor", piece)
        np.testing.assert_array_equal(found, values[:, :, design[piece].indices])
    assert psutil.Process().memory_info().shared - before < values.nbytes / 4
