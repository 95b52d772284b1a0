"""The geometry and the judgements behind a page, on cases whose answers are known."""

import numpy as np
import pandas as pd
import pytest
import shapely

import gibbs
from gibbs.display.borders import trace_borders, trace_outlines
from gibbs.display.layers import Borders, Outlines
from gibbs.display.outlines import Drawing

pytestmark = pytest.mark.filterwarnings("ignore::gibbs.FitWarning")


def bricks(gap):
    """One long brick on two short ones, which share no vertex with it; and one at its corner."""
    corners = np.array([[0, 1, 2, 2], [0, 0, 1, 1], [1, 0, 2, 1], [2, 2, 3, 3]])
    return Drawing(pd.Series(shapely.box(*(corners + gap * np.array([1, 1, -1, -1])).T)), False)


def lengths(traced):
    each = np.array([np.hypot(*np.diff(line, axis=0).T).sum() for line in traced.lines])
    return [each[view].sum() for view in traced.views]


@pytest.mark.parametrize("gap", [0, 0.003, -0.003])
def test_lines_ignore_slivers_and_unmatched_vertices(gap):
    sets = [{"": [0, 1, 2]}, {"": [0, 1]}, {"1": [1], "2": [2]}, {}]
    outlines = Outlines(
        "", (4,), [{tag: np.array(own) for tag, own in one.items()} for one in sets]
    )
    assert lengths(trace_outlines(bricks(gap), outlines)) == pytest.approx([8, 8, 8, 0], abs=0.1)

    traced = trace_borders(
        bricks(gap), Borders("", np.array([[0, 1], [0, 3]]), np.eye(2, dtype=bool))
    )
    assert lengths(traced) == pytest.approx([1, 0], abs=0.05)
    np.testing.assert_allclose(traced.lines[traced.views[1][0]], [[2, 2]], atol=0.01)


@pytest.mark.parametrize(
    ("ending", "finding"),
    [
        ([20, 20, 20, 20], "An outbreak is under way at period 11, in area 0."),
        ([20, 20, 20, 0], "An outbreak is under way"),  # the last report may be late
        ([20, 20, 6, 5], "An outbreak is under way"),  # it is waning, but still in excess
        ([20, 20, 1, 0], "No outbreak seems to be under way at period 11"),
        ([1, 1, 1, 1], "There is no sign of an outbreak at period 11."),
    ],
)
def test_whether_an_outbreak_is_under_way(ending, finding):
    cases = np.ones((9, 12), int)
    cases[0, -4:] = ending
    places = np.indices((3, 3)).reshape(2, -1).T
    given = {"population": [100] * 9, "prospective": True, "replicates": 99, "workers": 1}
    assert finding in gibbs.clusters.circular(cases, places, **given)._repr_html_()


def test_a_result_with_no_warning_passes_its_checks():
    found = gibbs.clusters.max_llr([10, 12, 11, 9], population=[100] * 4, replicates=19)
    assert not found.warnings and "This result passed its checks." in found.explore().html()


def test_awkward_results_have_pages(chromium, tmp_path):
    """With no edges, no cases, missing counts, and no places."""
    places = pd.DataFrame({"x": [0, 1, 2, 3], "y": [0, 1, 0, 1]}, list("0123"))
    alone = gibbs.Graph.from_edges(np.empty((0, 2), int), ids=list("012"))
    fit = gibbs.smooth(np.arange(12.0).reshape(3, 4), alone, 0.5, draws=9, warmup=9, thin=1)
    people, chain = {"population": [100] * 4, "workers": 1}, gibbs.Graph.chain(4)
    gaps = np.array([[1, 30, 30], [np.nan] * 3, [1, np.nan, 1], [1, 1, 1]])
    found = gibbs.clusters.hierarchical(gaps, chain, replicates=19, **people)
    pages = {
        "across no border": fit.explore(places, jump=1),
        "No cluster was found": gibbs.clusters.fused_lasso(0 * gaps, chain, **people).explore(
            places
        ),
        "from period 1 to period 2": found.explore(places),
        "One cluster is": found.explore(),
    }
    for finding, page in pages.items():
        page.save(tmp_path / "report.html")
        opened = chromium(tmp_path)
        opened.click("#areas tbody tr:last-child td:nth-child(2)")
        assert finding in opened.text("body > p") and opened.text("#detail h3")
