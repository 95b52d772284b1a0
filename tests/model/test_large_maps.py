"""The moves for large maps, forced on small ones; and what warm-up chooses on real sizes."""

import numpy as np
import pandas as pd
import pytest
from gibbs.kernels.priors import rescaling

import gibbs
from gibbs import Graph
from gibbs import model as gm
from gibbs.engine.tiles import arranging, choice, mix, tile_draw, tiled_operator
from gibbs.model.plan.moves import coefficients

pytestmark = pytest.mark.filterwarnings("ignore::gibbs.FitWarning")

CHAIN, AREA = Graph.chain(8), np.array([0, 0, 1, 2, 3, 3, 4, 5, 7, 7, 6])
Y = np.array([1.0, 2, 0, 1, 3, 2, 0, 1, 2, 1, np.nan])
X = np.array([-1, 0.5, 0.2, 1, -0.3, 0.4, 0.9, -0.6])
# Each lane's size of tile, and whether it uses the whole map, and the coarse draw with rescaling.
MIXES = {
    "tiles": [[0], [0], [0]],
    "coarse": [[1], [0], [1]],
    "whole": [[0], [1], [0]],
    "lanes differ": [[0, 1, 2, 0] * 2, [0, 0, 0, 1] * 2, [0, 1, 1, 0] * 2],
}


@pytest.fixture
def force(monkeypatch):
    """Cut any map into tiles, and start the chains on one of the mixes."""
    for name, value in {"FEWEST_COLUMNS": 2, "FEWEST_OPERATIONS": 0}.items():
        monkeypatch.setattr(arranging, name, value)
    monkeypatch.setattr(tiled_operator, "TILE_SIZES", (2, 3, 4))
    monkeypatch.setattr("gibbs.engine.team._PIECE", 3)
    monkeypatch.setattr("gibbs.engine.team._FEWEST_DIVIDED", 6)
    monkeypatch.setattr(choice.MoveChoice, "whole_every", 2)

    def start_on(name):
        def variables(prefix, size):
            chosen = np.array(MIXES[name], float)
            start = {f"{prefix}mix": np.vstack([chosen, 0 * chosen])}
            return mix.mix_variables(prefix, size) | start

        monkeypatch.setattr(coefficients, "mix_variables", variables)
        monkeypatch.setattr(choice.MoveChoice, "revise", lambda *_, **__: None)

    return start_on


def field(prior="horseshoe", scale=gm.HalfNormal(1)):  # noqa: B008
    return gm.Field(CHAIN, AREA, order=0, prior=prior, scale=scale)


def failed(model):
    verdict = gm.check(model, restarts=250)
    return [name for name, p in verdict.items() if p < 1e-4 / len(verdict)]


@pytest.mark.parametrize("name", MIXES)
@pytest.mark.parametrize("prior", ["horseshoe", "laplace", "normal"])
def test_each_mix_passes_gewekes_test(name, prior, force):
    force(name)
    assert not failed(gm.Model(gm.AsymmetricLaplace(Y, 0.8), intercept=False, space=field(prior)))


@pytest.mark.parametrize("name", ["coarse", "lanes differ"])
def test_further_terms_and_a_users_scale_prior_pass(name, force):
    force(name)
    space = field("laplace", lambda scale: -2 * scale)
    assert not failed(gm.Model(gm.Normal(Y), space=space, slope=gm.Linear({"x": X[AREA]})))
    rows = gm.Linear({"x": np.linspace(-1, 1, len(Y))})
    own = gm.Independent(AREA, scale=0.5)
    assert not failed(gm.Model(gm.StudentT(Y), space=field("normal"), own=own, slope=rows))


@pytest.mark.parametrize("name", ["tiles", "lanes differ"])
def test_a_proper_term_drawn_alone_passes(name, force):
    force(name)
    own = gm.Independent(np.arange(len(Y)), prior="horseshoe", scale=gm.HalfNormal(1))
    model = gm.Model(gm.AsymmetricLaplace(Y, 0.8), space=field("normal"), own=own)
    assert not failed(model.draw_alone("own"))


def test_a_rescaling_with_the_wrong_jacobian_fails(force, monkeypatch):
    force("coarse")
    draw = rescaling.draw_variance
    monkeypatch.setattr(rescaling, "draw_variance", lambda *a: draw(*a[:5], a[5] + 2, a[6]))
    assert "space.scale" in failed(gm.Model(gm.Normal(Y), space=field("normal")))


def test_tiles_drawn_with_stale_weights_fail(force, monkeypatch):
    force("tiles")
    weigher = tile_draw.TileDraw.weigher
    monkeypatch.setattr(
        tile_draw.TileDraw, "weigher", lambda self, _: weigher(self, {0: np.ones((1, 8))})
    )
    assert failed(gm.Model(gm.Normal(Y), space=field("normal")))


@pytest.mark.parametrize("name", ["tiles", "coarse", "whole"])
def test_a_gaussian_model_matches_dense_algebra(name, force):
    force(name)
    graph, rng = Graph.lattice(4, 5), np.random.default_rng(0)
    area, x = rng.integers(20, size=60), rng.normal(size=20)
    y = x[area] + rng.normal(size=60)
    model = gm.Model(
        gm.Normal(y, scale=1.0), intercept=False, slope=gm.Linear({"x": x[area]}),
        space=gm.Field(graph, area, order=1, prior="normal", scale=1.5),
    )  # fmt: skip
    posterior = gibbs.sample(model, chains=8, warmup=200, draws=2000)
    assert "tile by tile" in str(model.plan)
    design, D = np.c_[np.eye(20)[area], x[area]], graph.difference_operator(1).toarray()
    covariance = np.linalg.inv(design.T @ design + np.pad(D.T @ D / 1.5**2, (0, 1)))
    table = pd.concat([posterior.summary("space"), posterior.summary("slope")])
    error = table["sd"] / np.sqrt(np.minimum(table["ess"], 3000))
    assert (abs(table["mean"] - covariance @ design.T @ y) < 4.5 * error).all()
    assert (abs(table["sd"] - np.sqrt(np.diag(covariance))) < 4.5 * error).all()


@pytest.mark.parametrize("prior", ["normal", "horseshoe"])
def test_rescaling_keeps_the_posterior_of_a_field_whose_level_is_free(prior, force):
    """Geweke's test makes the prior proper, and so cannot see the Jacobian of a flat direction."""
    y = np.random.default_rng(0).normal(size=(9, 3)) + np.arange(9)[:, None] // 3
    run = {"prior": prior, "chains": 8, "draws": 4000, "thin": 2}
    tables = []
    for name in "whole", "coarse":
        force(name)
        tables.append(gibbs.smooth(y, Graph.lattice(3, 3), 0.5, **run).scales())
    error = np.sqrt(sum(table["sd"] ** 2 / table["ess"] for table in tables))
    assert (abs(tables[0]["mean"] - tables[1]["mean"]) < 4.5 * error).all()


def test_the_joint_model_keeps_its_posterior_on_tiles(force, monkeypatch):
    y = np.random.default_rng(0).normal(size=(12, 8)) * np.linspace(1, 2, 12)[:, None]
    run = {"model": "joint", "prior": "laplace", "chains": 8, "thin": 3}
    force("coarse")
    tiled = gibbs.smooth(y, Graph.lattice(3, 4), 0.9, **run).summary()
    monkeypatch.setattr(arranging, "FEWEST_COLUMNS", 99)
    whole = gibbs.smooth(y, Graph.lattice(3, 4), 0.9, **run).summary()
    error = np.sqrt(sum(table["sd"] ** 2 / table["ess"] for table in (tiled, whole)))
    assert (abs(tiled["mean"] - whole["mean"]) < 4.5 * error).all()


CITY = Graph.lattice(40, 40)


def city_models():
    """One whose data hold each area, and one so flat that only long waves are in doubt."""
    noise = np.random.default_rng(0).normal(size=len(CITY))
    base = gm.Model(gm.AsymmetricLaplace(noise, scale=0.4), space=gm.Field(CITY))
    return [base.with_scales({"space": gm.InverseGamma(2000, 2000 * s)}) for s in (3, 0.001)]


def test_warm_up_takes_tiles_where_they_damp_waves_and_the_whole_map_where_they_do_not():
    rough, flat = gibbs.sample(city_models(), warmup=200, draws=1, keep=["space.mix"])
    assert not rough["space.mix"][..., choice.CHOICES].any()
    assert flat["space.mix"][..., choice.USES_WHOLE].all()


def test_a_map_too_large_to_factorise_takes_the_linear_moves(monkeypatch):
    monkeypatch.setattr(arranging, "MOST_COLUMNS", 100)
    chosen = gibbs.sample(city_models()[1], warmup=200, draws=1, keep=["space.mix"])["space.mix"]
    assert chosen[..., choice.USES_COARSE].all() and not chosen[..., choice.USES_WHOLE].any()


@pytest.mark.parametrize("most_columns", [100, 10**6])
def test_a_chain_depends_on_neither_its_batch_nor_the_workers_nor_a_stop(
    most_columns, monkeypatch, tmp_path
):
    monkeypatch.setattr(arranging, "MOST_COLUMNS", most_columns)
    run, models = {"warmup": 130, "draws": 20}, city_models()
    together = gibbs.sample(models, chains=4, workers=1, **run)
    for model, posterior in zip(models, together, strict=True):
        alone = gibbs.sample(model, chains=4, workers=3, **run)
        np.testing.assert_array_equal(alone["space"], posterior["space"])

    def stop(done, total):
        if done > 30:
            raise KeyboardInterrupt

    run["checkpoint"] = tmp_path / "run.npz"
    monkeypatch.setattr("gibbs.sampling.run._ROUND_BYTES", 0)
    with pytest.raises(KeyboardInterrupt):
        gibbs.sample(models, chains=4, workers=1, progress=stop, **run)
    resumed = gibbs.sample(models, chains=4, workers=2, **run)
    np.testing.assert_array_equal(resumed.draws["space"], together.draws["space"])
    resumed[1].save(tmp_path / "flat.nc")
    longer = gibbs.load(tmp_path / "flat.nc").extend(9)["space"]
    np.testing.assert_array_equal(longer, together[1].extend(9)["space"])


def test_the_published_priors_and_small_maps_keep_the_whole_map_draw(monkeypatch):
    monkeypatch.setattr(tiled_operator.TiledOperator, "__init__", lambda *_: 1 / 0)
    run = {"warmup": 2, "draws": 4, "thin": 1}
    y = np.random.default_rng(0).normal(size=len(CITY))
    gibbs.smooth(y, CITY, prior="horseshoe-published", **run)
    gibbs.smooth(y[:900], Graph.lattice(30, 30), **run)
    with pytest.raises(ZeroDivisionError):
        gibbs.smooth(y, CITY, **run)
