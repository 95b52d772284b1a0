"""The sweep loop and the runner, with blocks that only count."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gibbs.engine.blocks import Block, Sampler
from gibbs.engine.random import Random
from gibbs.sampling.draws import DrawStore
from gibbs.sampling.run import Cohort, LaneBatch, Run, split_lanes


def counter(lanes, warmup=0):
    def count(state):
        state.count += 1
        state.tuned += state.tuning > 0

    block = Block("counter", count, {"count": 1000.0 * np.array([lanes]), "tuned": 0.0})
    return Sampler([block], Random(0, [(lane,) for lane in lanes]), warmup)


def counting_run(warmup, thin):
    def observe(state, out):
        out[0], out[1] = state.count, state.tuned

    layout = [([0, 1], range(2)), ([2, 2], range(2, 3))]
    batches = [LaneBatch(counter(starts, warmup), lanes, observe) for starts, lanes in layout]
    return Run([Cohort(batches, thin)], DrawStore(3, 2), workers=2)


@pytest.mark.parametrize("memory", [10**9, 500, 0], ids=["memory", "moves to disk", "disk"])
def test_the_right_sweeps_are_kept_and_tuning_ends_with_warm_up(memory, monkeypatch):
    monkeypatch.setattr("gibbs.sampling.draws._MOST_IN_MEMORY", memory)
    run = counting_run(warmup=7, thin=3)
    run.extend(5, lambda *_: None)
    run.extend(40, lambda *_: None)
    draws = run.store.first(run.kept)
    run.store.close()
    assert isinstance(draws, np.memmap) == (memory < 10**9)
    expected = 7 + 3 * np.arange(1, 41)[:, None] + [0, 1000, 2000]
    np.testing.assert_array_equal(draws[..., 0], expected)
    assert (draws[..., 1] == 7).all()


def test_an_error_in_a_block_reaches_the_caller():
    run = counting_run(0, 1)
    run.batches[1].sampler.blocks += (Block("broken", lambda state: 1 / 0),)
    with pytest.raises(ZeroDivisionError):
        run.extend(5, lambda *_: None)


def test_two_owners_of_one_name_are_refused():
    blocks = [Block(name, print, {"x": 0.0}) for name in ("first", "second")]
    with pytest.raises(ValueError, match="'first' and 'second' own 'x'"):
        Sampler(blocks, Random(0, [(0,)]))


def test_assignment_copies_and_a_mistyped_name_is_refused():
    state = counter([0, 1]).state
    array = state.count
    state.count = 5
    assert state.count is array and array.tolist() == [[5, 5]]
    with pytest.raises(AttributeError, match="cuont"):
        state.cuont = 5


@given(st.integers(1, 70), st.integers(1, 9))
def test_batches_cover_the_lanes_with_little_padding(lanes, workers):
    layout = split_lanes(lanes, workers)
    assert [lane for members, _ in layout for lane in members] == list(range(lanes))
    assert all(w in (1, 2, 4, 8) and w / 2 < len(members) <= w for members, w in layout)
