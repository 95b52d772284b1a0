"""`Posterior.exceedance` and `Posterior.explore`."""

import base64
import json
import re
import zlib

import numpy as np
import pytest

import gibbs
from gibbs import Graph, InputError
from gibbs import model as gm

GRAPH = Graph.lattice(2, 3)
PLACES = np.indices((2, 3)).reshape(2, -1).T
AREA, YEAR = np.tile([5, 4, 3, 2, 1, 0], 2), np.repeat([2021, 2020], 6)


def sample(**terms):
    space = gm.Field(GRAPH, AREA, order=0, prior="normal")
    model = gm.Model(gm.Normal(AREA + YEAR - 2020.0, scale=0.3), space=space, **terms)
    return gibbs.sample(model, chains=2, warmup=50, draws=100, workers=1, warn=False)


def shown(page):
    """The ids, the menus, and each column's numbers, as the browser gets them."""
    data = json.loads(re.search('application/json">(.*?)</script>', page.html())[1])

    def unpacked(text):
        return zlib.decompress(base64.b64decode(text))

    arrays = [np.frombuffer(unpacked(array["content"]), "<f4") for array in data["arrays"]]
    columns = {column["label"]: arrays[column["values"]] for column in data["columns"]}
    return json.loads(unpacked(data["areas"]))["ids"], data["choices"], columns


def test_exceedance_is_the_share_of_draws_above():
    posterior = sample()
    for name, threshold in [("space", 0.5), ("predictor", 3.5), ("intercept", 3)]:
        found = posterior.exceedance(name, threshold)
        assert found.index.equals(posterior.summary(name).index)
        assert ((found > 0.1) & (found < 0.9)).any()
        np.testing.assert_allclose(found, (posterior[name] > threshold).mean(axis=(0, 1)))
    with pytest.raises(InputError, match="threshold cannot be nan"):
        posterior.exceedance("space", np.nan)


def test_a_field_and_a_predictor_are_mapped_by_area(tmp_path):
    sample().save(tmp_path / "saved.nc")
    posterior = gibbs.load(tmp_path / "saved.nc")
    ids, _, columns = shown(posterior.explore(PLACES, "space", threshold=0.5))
    assert ids == list(GRAPH.ids)
    np.testing.assert_allclose(columns["Estimate"], posterior.summary("space")["mean"], 1e-6)
    np.testing.assert_allclose(columns["Probability above 0.5"], posterior.exceedance("space", 0.5))
    ids, _, columns = shown(posterior.explore(PLACES, "predictor"))
    assert ids == list(GRAPH.ids)  # the order of an array of places
    np.testing.assert_allclose(columns["Estimate"], np.arange(6) + 0.5, atol=0.2)


def test_a_predictor_that_changes_needs_its_periods():
    posterior = sample(year=gm.Independent(YEAR))
    with pytest.raises(InputError, match="which area each observation is in"):
        posterior.explore(PLACES)
    with pytest.raises(InputError, match="several values within"):
        posterior.explore(PLACES, ids=AREA)
    _, choices, columns = shown(posterior.explore(PLACES, ids=AREA, time=YEAR))
    assert choices == [["Period", ["2020", "2021"]]]
    np.testing.assert_allclose(columns["Estimate"], [*range(6), *range(1, 7)], atol=0.25)
