"""A fit is a view of the posterior of its standardised model."""

import shutil
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import gibbs
from gibbs import InputError
from gibbs import model as gm
from gibbs.quantile.resumption import finished_fit

pytestmark = pytest.mark.filterwarnings("ignore::gibbs.FitWarning")
FIXTURES = Path(__file__).parent / "fixtures"
# "c" has no data and lacks the covariate, and "z" is an island without data.
GRAPH = gibbs.Graph.from_edges(list(pairwise("abcde")), ids=list("zabcde"))
RNG = np.random.default_rng(0)
Y = np.exp(RNG.normal(size=(6, 4))).clip(0.6) * np.array([np.nan, 1, 1, np.nan, 1, 1])[:, None]
X = [0, 1, 3, np.nan, 2, 7]
TIME = {"time": [1, 2, 3, 5], "row_covariates": {"u": RNG.normal(size=24)}, "covariates": X}
RUN = {"chains": 2, "warmup": 20, "draws": 12, "thin": 2, "workers": 1}
KINDS = {
    "one level": {"quantiles": 0.7},
    "published": {"prior": "laplace-published"},
    "time": {"quantiles": [0.9, 0.5], **TIME},
    "no interaction": {"interaction": "none", **TIME},
    "joint": {"model": "joint"},
    "joint time": {"model": "joint-log", **TIME},
}


def smooth(**settings):
    return gibbs.smooth(Y, GRAPH, **RUN | settings)


def as_list(found):
    return found if isinstance(found, list) else [found]


def assert_same(ours, theirs):
    for one, other in zip(as_list(ours), as_list(theirs), strict=True):
        assert list(one.draws) == list(other.draws)
        for name in one.draws:
            np.testing.assert_allclose(one[name], other[name], 1e-9, 1e-9, err_msg=name)


@pytest.mark.parametrize("kind", KINDS)
def test_its_posterior_is_that_of_sampling_its_model_and_survives_a_file(kind, tmp_path):
    fit = smooth(**KINDS[kind])
    fit.save(tmp_path / "fit.nc")
    longer = gibbs.sample(fit.model, **RUN | {"draws": 15})
    for found in fit, gibbs.load(tmp_path / "fit.nc"):
        assert isinstance(found.posterior, list) == (
            kind in ["published", "time", "no interaction"]
        )
        assert_same(found.posterior, gibbs.sample(found.model, **RUN))
        for posterior, whole in zip(as_list(found.posterior), as_list(longer), strict=True):
            assert posterior.summary("surface").index.tolist() == list("abcde")
            posterior.save(tmp_path / "posterior.nc")
            assert_same(gibbs.load(tmp_path / "posterior.nc").extend(3, workers=1), whole)
            assert_same(posterior.extend(3, workers=1), whole)


def test_the_standardization_takes_the_posterior_back_to_the_surfaces():
    fit = smooth(quantiles=0.7)
    centre, scale, shift = fit.standardization.values()
    assert shift is None and centre == np.nanmedian(Y)
    surface = gibbs.sample(fit.model, **RUN)["surface"]
    np.testing.assert_allclose(centre + scale * surface, fit.draws[:, :, 0, 1:])


def test_changing_the_posterior_or_the_model_leaves_the_fit_as_it_was(tmp_path):
    fit, untouched = smooth(model="joint"), smooth(model="joint")
    fit.posterior.extend(5)
    for model in fit.model, fit.posterior.model:
        model.likelihood.y[:] = 0
        model.remove("surface: global scale")
    whole = untouched.to_datatree(log_likelihood=True)
    assert fit.to_datatree(log_likelihood=True).identical(whole)
    fit.save(tmp_path / "fit.nc")
    assert_same(gibbs.load(tmp_path / "fit.nc").posterior.extend(2), untouched.posterior.extend(2))


def test_draws_on_disk_give_the_same_posterior(monkeypatch):
    in_memory = smooth(**KINDS["joint time"]).posterior
    monkeypatch.setattr("gibbs.sampling.draws._SLAB_BYTES", 2000)
    monkeypatch.setattr("gibbs.sampling.draws._MOST_IN_MEMORY", 0)
    on_disk = smooth(**KINDS["joint time"]).posterior
    assert isinstance(on_disk["interaction"], np.memmap)
    assert_same(on_disk, in_memory)


@pytest.mark.parametrize("kind", KINDS)
def test_the_models_own_density_is_the_one_that_old_fits_work_out_from_their_surfaces(kind):
    fit = smooth(**KINDS[kind])
    old = gibbs.Fit(fit._surfaces, None, fit._metadata, 1)
    ours, theirs = (one.to_datatree(log_likelihood=True)["log_likelihood/y"] for one in (fit, old))
    assert ours.dims == theirs.dims
    np.testing.assert_allclose(ours, theirs, 1e-9, 1e-9)


def test_the_file_holds_the_largest_term_only_once(tmp_path):
    y = RNG.normal(size=(100, 3))
    fit = gibbs.smooth(y, gibbs.Graph.lattice(10, 10), warmup=0, draws=300, thin=1)
    fit.save(tmp_path / "fit.nc")
    assert (tmp_path / "fit.nc").stat().st_size < 1.4 * fit.draws.nbytes


def test_an_old_file_or_an_old_checkpoint_has_no_posterior(tmp_path):
    assert gibbs.load(FIXTURES / "fit-v1.nc").posterior is None
    path = shutil.copy(FIXTURES / "checkpoint-v2.npz", tmp_path)
    y, graph = np.arange(36.0).reshape(12, 3) % 7, gibbs.Graph.lattice(3, 4)
    run = {"chains": 3, "warmup": 30, "draws": 40, "thin": 3, "checkpoint_every": 0}
    for _ in "the old checkpoint", "the one that replaced it":
        fit = gibbs.smooth(y, graph, checkpoint=path, **run)
        fit.save(tmp_path / "fit.nc")
        assert fit.posterior is fit.model is gibbs.load(tmp_path / "fit.nc").posterior is None
        assert np.isfinite(fit.to_datatree(log_likelihood=True)["log_likelihood/y"]).all()


class Student(gm.Prior):
    def __init__(self, df):
        self.df = df

    def update(self, contrast, state):
        state.local_precision = state.random.gamma((self.df + 1) / 2, (self.df + contrast**2) / 2)


def test_work_done_under_other_parameters_of_the_prior_is_not_resumed(tmp_path):
    saving = {"checkpoint": tmp_path / "run.npz", "checkpoint_every": 0}
    fit = smooth(prior=Student(1), **saving)
    assert_same(smooth(prior=Student(1), **saving).posterior, fit.posterior)
    with pytest.raises(InputError, match="a prior's parameters"):
        smooth(prior=Student(100), **saving)

    fit.save(path := tmp_path / "fit.nc")
    same = finished_fit(path, Y, GRAPH, RUN | {"prior": Student(1)})
    pd.testing.assert_frame_equal(same.summary(), fit.summary())
    with pytest.raises(InputError, match="a prior's parameters"):
        finished_fit(path, Y, GRAPH, RUN | {"prior": Student(100)})


def test_a_fit_whose_prior_a_file_cannot_hold_extends_once_given_its_models(tmp_path):
    class Local(Student):
        pass

    fit = smooth(prior=Local(3))
    fit.save(path := tmp_path / "fit.nc")
    with pytest.raises(InputError, match="model=model"):
        gibbs.load(path).posterior[0].extend(2)
    with pytest.raises(InputError, match="'surface' has a prior of your own"):
        gibbs.sample(gibbs.load(path).model)
    with pytest.raises(InputError, match="has 2 model"):
        gibbs.load(path, model=fit.model[0])
    with pytest.raises(InputError, match="another model"):
        gibbs.load(path, model=fit.model[::-1])
    loaded = gibbs.load(path, model=fit.model)
    assert_same(loaded.posterior[1].extend(2), fit.posterior[1].extend(2))
