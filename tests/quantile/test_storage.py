from pathlib import Path

import arviz
import h5py
import numpy as np
import pandas as pd
import pytest
import xarray

import gibbs
from gibbs.atomic import ErrorsAtClose

GRAPH = gibbs.Graph.from_edges([("01", "02"), ("02", "新宿")], ids=["01", "02", "新宿", "NA"])
Y = np.array([[1, 2, 1.5], [2, np.nan, 3], [8, 9, 7], [np.nan] * 3])
pytestmark = pytest.mark.filterwarnings("ignore::gibbs.FitWarning")


KINDS = {
    "fit": {},
    "covariate": {"covariates": [1, 3, 4, 0]},
    "joint": {"model": "joint", "covariates": [1, 3, 4, 0]},
}


def small_fit(**settings):
    return gibbs.smooth(Y, GRAPH, [0.9, 0.5], warmup=50, draws=40, thin=1, workers=1, **settings)


def assert_same(loaded, fit):
    xarray.testing.assert_identical(loaded.to_datatree(), fit.to_datatree())
    pd.testing.assert_frame_equal(loaded.summary(), fit.summary())
    assert (loaded.graph, loaded.warnings, loaded.missing) == (GRAPH, fit.warnings, ("NA",))


@pytest.mark.parametrize("settings", KINDS.values(), ids=KINDS)
def test_a_saved_fit_loads_whole(tmp_path, settings):
    fit = small_fit(**settings)
    fit.save(tmp_path / "fit.nc")
    assert_same(gibbs.load(tmp_path / "fit.nc"), fit)


def test_a_graph_with_no_edges_is_saved(tmp_path):
    graph = gibbs.Graph.from_sparse(np.zeros((3, 3)))
    gibbs.smooth(Y[:3], graph, draws=5, workers=1).save(tmp_path / "fit.nc")
    assert gibbs.load(tmp_path / "fit.nc").graph == graph


@pytest.mark.parametrize("settings", KINDS.values(), ids=KINDS)
def test_draws_on_disk_give_the_same_fit(tmp_path, monkeypatch, settings):
    monkeypatch.setattr("gibbs.sampling.draws._SLAB_BYTES", 3000)
    in_memory = small_fit(**settings)
    monkeypatch.setattr("gibbs.sampling.draws._MOST_IN_MEMORY", 0)
    streamed = small_fit(**settings)
    streamed.save(tmp_path / "fit.nc")
    for fit in (streamed, gibbs.load(tmp_path / "fit.nc")):
        assert isinstance(fit.draws, np.memmap)
        assert_same(fit, in_memory)


def test_arviz_and_xarray_read_the_file(tmp_path):
    fit = small_fit()
    fit.save(tmp_path / "fit.nc")
    with xarray.open_datatree(tmp_path / "fit.nc") as tree:
        xarray.testing.assert_equal(tree.drop_nodes("models"), fit.to_datatree())
        surface = tree["models/1/posterior/surface.scale"]
        np.testing.assert_array_equal(surface, fit.posterior[1]["surface.scale"])
    ess = arviz.ess(arviz.from_netcdf(tmp_path / "fit.nc"))["theta"].sel(level=0.5, id="01")
    ours = fit.summary().set_index(["quantile", "id"]).loc[(0.5, "01"), "ess"]
    assert float(ess) == pytest.approx(ours, rel=1e-4)


@pytest.mark.parametrize("kind", KINDS)
def test_format_version_1_still_opens(kind):
    fixtures = Path(__file__).parent / "fixtures"
    fit = gibbs.load(fixtures / f"{kind}-v1.nc")
    expected = pd.read_csv(
        fixtures / f"{kind}-v1.csv", dtype={"id": str}, keep_default_na=False, na_values=""
    )
    pd.testing.assert_frame_equal(fit.summary()[expected.columns], expected, rtol=1e-4)
    assert (fit.graph, fit.quantiles, fit.missing) == (GRAPH, (0.9, 0.5), ("NA",))
    assert fit.to_datatree()["observed_data"]["y"].sum() == np.nansum(Y)
    assert fit.scales()["mean"].gt(0).all() and "No estimate" in fit.warnings[0]
    assert len(fit.coefficients()) == (0 if kind == "fit" else 2)


def test_format_version_2_still_opens():
    """Of the joint model on logarithms, with time, a row covariate and a choice."""
    fixtures = Path(__file__).parent / "fixtures"
    fit, expected = gibbs.load(fixtures / "time-v2.nc"), pd.read_csv(fixtures / "time-v2.csv")
    numbers = ["period", "quantile", "mean", "lower", "upper"]
    np.testing.assert_allclose(fit.summary()[numbers], expected[numbers], rtol=1e-4)
    assert (fit.periods, fit.reference, len(fit.choice)) == ((2020, 2021, 2023), {"kind": "a"}, 3)
    assert fit.predict("2", time=2024, row_covariates={"kind": "b"}).min() > 0


def test_unreadable_files(tmp_path):
    path = tmp_path / "fit.nc"
    with pytest.raises(gibbs.InputError, match="no file"):
        gibbs.load(path)
    small_fit().save(path)
    with h5py.File(path, "r+") as file:
        file.attrs["format_version"] = 99
    with pytest.raises(gibbs.InputError, match=r"version 99.*Upgrade"):
        gibbs.load(path)
    path.write_bytes(path.read_bytes()[:5000])
    with pytest.raises(gibbs.InputError, match="damaged"):
        gibbs.load(path)


@pytest.mark.parametrize("share", [0.1, 0.5, 0.99])
def test_a_write_that_runs_out_of_room_leaves_the_earlier_file(tmp_path, share, file_size_limit):
    fit, path = small_fit(), tmp_path / "fit.nc"
    fit.save(path)
    room = int(share * path.stat().st_size)
    with file_size_limit(room), pytest.raises(gibbs.InputError, match="Cannot write"):
        fit.save(path)
    assert list(tmp_path.iterdir()) == [path]
    assert_same(gibbs.load(path), fit)


def test_hdf5_can_read_back_what_did_not_fit_on_the_disk(tmp_path, file_size_limit):
    seen = bytearray(b"?" * 12)
    with file_size_limit(4), pytest.raises(OSError), ErrorsAtClose(tmp_path / "file") as file:
        file.write(b"abcdef")
        file.write(b"ghij")
        file.seek(5)
        file.write(b"FG")
        file.seek(0)
        file.readinto(seen)
    assert seen == b"abcdeFGhij\0\0"


def test_a_file_that_lacks_a_variable_of_every_fit_is_called_damaged(tmp_path):
    small_fit().save(tmp_path / "fit.nc")
    with h5py.File(tmp_path / "fit.nc", "r+") as file:
        del file["posterior/noise_scale"]
    with pytest.raises(gibbs.InputError, match="damaged"):
        gibbs.load(tmp_path / "fit.nc")
