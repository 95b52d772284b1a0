"""`gm.check` on the mistakes that a researcher makes, and on the same parts made right."""

import pytest

from experiments.planted_mistakes import MISTAKES, RIGHT
from gibbs import Graph
from gibbs import model as gm


@pytest.mark.parametrize("name", MISTAKES)
def test_it_fails_a_planted_mistake_and_names_the_part(name):
    build, part = MISTAKES[name]
    assert part in gm.check(build(), restarts=150).failed  # under a third of the default


@pytest.mark.parametrize("name", RIGHT)
def test_it_passes_the_same_parts_made_right(name):
    verdict = gm.check(RIGHT[name](), restarts=150)
    assert min(verdict.values()) > 1e-4 / len(verdict), verdict


def test_the_verdict_says_how_the_model_was_changed_and_what_is_wrong():
    cycles = gm.Model(gm.Normal([0, 0, 0, 0]), space=gm.Field(Graph.lattice(2, 2), order=0))
    text = repr(gm.check(cycles.remove("space: local scales"), restarts=10))
    assert "space.local_scale: p = 0. It never moved" in text
    assert "spanning tree, by dropping 1 contrast" in text
    assert "level of space became N(0, 1)" in text
    ignoring = MISTAKES["a density that ignores its data"][0]()
    assert "IgnoresData.draw" in repr(gm.check(ignoring, restarts=50))
