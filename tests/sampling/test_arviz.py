"""What ArviZ needs of a posterior and of its file."""

import arviz
import numpy as np
import pytest
import xarray
from matplotlib import pyplot

import gibbs
from gibbs import FitWarning
from gibbs import model as gm

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
Y = np.array([4, 9, np.nan, 12, 8, 15])


def sample(likelihood):
    model = gm.Model(likelihood, space=gm.Field(gibbs.Graph.chain(6), order=0, prior="normal"))
    return gibbs.sample(model, chains=2, warmup=50, draws=100, workers=1)


def saved_groups(posterior, path, **keywords):
    posterior.save(path, **keywords)
    with xarray.open_datatree(path) as tree:
        return set(tree.children)


def test_loo_works_on_a_saved_file(tmp_path):
    posterior = sample(gm.Poisson(Y, expected=10))
    posterior.save(tmp_path / "saved.nc")
    from_file = arviz.loo(arviz.from_netcdf(tmp_path / "saved.nc"))
    assert from_file.n_data_points == 5
    assert from_file.elpd_loo == arviz.loo(arviz.from_datatree(posterior.to_datatree())).elpd_loo


def test_compare_and_predictive_checks_work_on_saved_files(tmp_path):
    saved = {}
    for name, likelihood in {"counts": gm.Poisson(Y), "wide": gm.Normal(Y, scale=100)}.items():
        sample(likelihood).save(tmp_path / f"{name}.nc")
        saved[name] = arviz.from_netcdf(tmp_path / f"{name}.nc")
    assert list(arviz.compare(saved).index) == ["counts", "wide"]
    new = saved["counts"].posterior_predictive["y"]
    assert new.shape == (2, 100, 5) and abs(new.mean() - np.nanmean(Y)) < 1
    assert arviz.plot_ppc(saved["counts"], num_pp_samples=3).lines
    pyplot.close("all")


def test_a_large_log_likelihood_is_saved_only_on_request(tmp_path, monkeypatch):
    posterior, path = sample(gm.Poisson(Y, expected=10)), tmp_path / "saved.nc"
    assert "log_likelihood" not in saved_groups(posterior, path, log_likelihood=False)
    monkeypatch.setattr("gibbs.sampling.posterior._MOST_SAVED_UNASKED", 1000)
    assert not {"log_likelihood", "posterior_predictive"} & saved_groups(posterior, path)
    assert "posterior_predictive" in saved_groups(posterior, path, posterior_predictive=True)
    assert "log_likelihood" in saved_groups(posterior, path, log_likelihood=True)


def test_a_density_that_fails_on_the_draws_does_not_keep_them_unsaved(tmp_path, monkeypatch):
    posterior, path = sample(gm.Poisson(Y, expected=10)), tmp_path / "saved.nc"
    monkeypatch.setattr(gm.Poisson, "log_density", lambda self, predictor, state: state.not_kept)
    with pytest.warns(FitWarning, match="no log likelihood.*not_kept"):
        assert "posterior" in saved_groups(posterior, path)


@pytest.mark.parametrize(
    ("likelihood", "kind"),
    [
        (gm.Poisson(Y, expected=10), "i"),
        (gm.NegativeBinomial(Y, expected=10), "i"),
        (gm.Binomial(Y, 20), "i"),
        (gm.Normal(Y), "f"),
    ],
    ids=["Poisson", "NegativeBinomial", "Binomial", "Normal"],
)
def test_counts_are_integers(likelihood, kind, tmp_path):
    sample(likelihood).save(tmp_path / "saved.nc")
    tree = gibbs.load(tmp_path / "saved.nc").to_datatree()
    for group in "observed_data", "posterior_predictive", "predictions":
        assert tree[group]["y"].dtype.kind == kind
    assert arviz.from_netcdf(tmp_path / "saved.nc").observed_data["y"].dtype.kind == kind
