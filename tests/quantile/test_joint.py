import numpy as np
import pytest
from scipy import stats

import gibbs
from gibbs import FitWarning, Graph, InputError
from gibbs import model as gm
from gibbs.extending import Random, geweke_test
from gibbs.model.likelihoods.joint import area_scales, error_mixture
from gibbs.model.plan.sweep import Sweep
from gibbs.quantile.models.published import PRIORS

GRAPH = Graph.lattice(6, 6)
STEP = np.tile([0.0, 0, 0, 4, 4, 4], 6)
SD = np.repeat([0.5, 1.5], 18)
Y = STEP[:, None] + SD[:, None] * np.random.default_rng(0).exponential(size=(36, 30))
pytestmark = pytest.mark.filterwarnings("ignore::gibbs.FitWarning", "error::RuntimeWarning")


def smooth(y=Y, quantiles=(0.1, 0.5, 0.9), **settings):
    usual = {"model": "joint", "warmup": 400, "draws": 300, "thin": 2}
    return gibbs.smooth(y, GRAPH, quantiles, **(usual | settings))


def centre_and_width(weight, mean, sd):
    """The mean of f², and 1/∫f² as a multiple of the standard normal's. Components come first."""
    gap, variance = mean[:, None] - mean, sd[:, None] ** 2 + sd**2
    overlap = weight[:, None] * weight * np.exp(-(gap**2) / variance / 2) / np.sqrt(variance / 2)
    total = overlap.sum(axis=(0, 1))
    return (overlap * (mean + gap * sd**2 / variance)).sum(axis=(0, 1)) / total, 1 / total


def smallest_geweke_p_value(name, limit=-np.inf, slope=False, free_level=False, **wrong):
    """The last observation is held out. The data come from the priors as they were before."""
    area, y = np.array([0, 0, 0, 1, 3, 3, 1]), np.append(np.arange(6.0), np.nan)
    tree = Graph.from_edges([(0, 1), (1, 2), (1, 3)]).difference_operator(0).toarray()
    operator = np.vstack([tree, np.eye(1, 4)])
    # A stiffer operator keeps the log scale's heavy-tailed prior from overflowing exp.
    stiffer = (tree if free_level else operator) * 1e4
    stiff = gm.Term(np.eye(4)[area], stiffer, prior=name, parameter="noise_scale")
    surface = gm.Term(np.eye(4)[area], operator, prior=name)
    terms = {"surface": surface} | ({"x": gm.Linear(np.arange(7) / 3, scale=1)} if slope else {})
    likelihood = gm.LocationScale(y, None if limit == -np.inf else limit)
    likelihood.level_variance = wrong.pop("level_variance", 1.0 if free_level else 1e12)
    none = {"predictor": False, "noise_scale": False}
    model = gm.Model(likelihood, intercept=none, spread_surface=stiff, **terms)
    model.draw_alone(*["x"] * slope)
    bounds = likelihood.floor, likelihood.ceiling
    nugget, shape = area_scales.NUGGET_PRIOR, error_mixture.PRECISION_SHAPE[:, None]

    def draw_prior(rng, state):
        for prefix, stiffness in [("surface", 1), ("spread_surface", 1e4)]:
            part = state.part(f"{prefix}.")
            part.global_variance = rng.standard_cauchy(8) ** 2
            PRIORS[name].draw_scales(rng, part)
            contrast = rng.normal(0, state[f"{prefix}.scale"] * state[f"{prefix}.local_scale"])
            values = np.linalg.solve(operator * stiffness, np.resize(contrast, (4, 8)))
            if (
                len(contrast) == 3
            ):  # it is so nearly flat that the level's prior is that of its mean
                values += rng.normal(likelihood.anchor, 1, 8) - values.mean(0)
            state[prefix] = values
        if slope:
            state["x"] = rng.normal(size=8)
        state.nugget = nugget[1] / rng.gamma(nugget[0], size=8)
        state.log_scale = rng.normal(state["noise_scale.theta"], np.sqrt(state.nugget))
        state.scale = bounds[0] + np.minimum(np.exp(state.log_scale), bounds[1])
        state.error_weight = rng.dirichlet(error_mixture.CONCENTRATION, 8).T
        state.raw_error_mean = rng.normal(0, np.sqrt(error_mixture.MEAN_VARIANCE[:, None]), (4, 8))
        state.raw_error_precision = rng.gamma(shape, 1 / shape, (4, 8))
        centre, width = centre_and_width(
            state.error_weight, state.raw_error_mean, state.raw_error_precision**-0.5
        )
        state.error_mean = (state.raw_error_mean - centre) / width
        state.error_precision = state.raw_error_precision * width**2

    def draw_data(rng, state):
        label = (rng.random((6, 1, 8)) > state.error_weight.cumsum(axis=0)[:-1]).sum(axis=1)
        own = label, np.arange(8)
        error = rng.normal(state.error_mean[own], state.error_precision[own] ** -0.5)
        cell, scale = state.cell[rows], state["noise_scale"][rows]
        sweep.likelihood.y[:] = np.maximum(state.predictor[cell] + scale * error, limit)

    def statistics(state):
        stray = (state.log_scale - state["noise_scale.theta"]) / np.sqrt(state.nugget)
        surface = state.part("surface.")
        return {
            "location": state.predictor[0],
            "tau": surface.global_variance,
            "spread's tau": state["spread_surface.scale"],
            "nugget": state.nugget,
            "stray": np.abs(stray[of_area[0]]),
            "unobserved stray": np.abs(stray[of_area[2]]),
            "scale": state.scale[0],
            "level": np.abs(state["noise_scale.theta"][0]),
            "roughness": np.sum(surface.contrast**2 * surface.local_precision, 0)
            / surface.global_variance,
            "weight": state.error_weight[0],
            "mean": np.abs(state.error_mean[1]),
            "precision": state.error_precision[1:].prod(axis=0),
            "raw precision": state.raw_error_precision[1:].prod(axis=0),
        }

    with pytest.MonkeyPatch.context() as patch:
        for constant, value in wrong.items():
            patch.setattr(
                error_mixture if hasattr(error_mixture, constant) else area_scales, constant, value
            )
        random = Random(0, [(i,) for i in range(8)])
        sweep = Sweep(model.plan, [model] * 8, random, "builtin")
        rows, of_area = sweep.plan.rows, sweep.plan.layouts["noise_scale"].position
        return min(geweke_test(sweep.blocks, draw_prior, draw_data, statistics).values())


@pytest.mark.parametrize("limit", [-np.inf, 0.0], ids=["continuous", "censored"])
@pytest.mark.parametrize("name", ["horseshoe", "normal"])
def test_the_sweep_passes_gewekes_test(name, limit):
    assert smallest_geweke_p_value(name, limit) > 1e-4


@pytest.mark.parametrize(
    "wrong",
    [{"NUGGET_PRIOR": (3.5, 0.05)}, {"PRECISION_SHAPE": error_mixture.PRECISION_SHAPE + 0.5}],
)
def test_and_fails_it_with_a_shape_off_by_a_half(wrong):
    assert smallest_geweke_p_value("normal", **wrong) < 1e-10


def test_it_passes_where_the_level_of_the_scales_moves_and_fails_with_its_prior_wrong():
    assert smallest_geweke_p_value("laplace", free_level=True) > 1e-4
    assert smallest_geweke_p_value("laplace", free_level=True, level_variance=2.0) < 1e-10


def test_it_passes_where_the_rows_of_an_area_have_locations_of_their_own():
    assert smallest_geweke_p_value("laplace", 0.0, slope=True) > 1e-4


def test_skewed_errors_keep_the_centre_and_width_of_a_standard_normal():
    last = smooth().to_datatree()["posterior"].to_dataset().isel(chain=0, draw=-1)
    grid = np.linspace(-30, 30, 60_001)
    density = (
        stats.norm.pdf(grid[:, None], last["error_mean"], last["error_sd"])
        @ last["error_weight"].to_numpy()
    )
    assert np.trapezoid(density**2, grid) == pytest.approx(0.5 / np.sqrt(np.pi), rel=1e-6)
    assert (
        abs(np.trapezoid(grid * density**2, grid)) < 1e-6 < 0.2 < np.trapezoid(grid * density, grid)
    )


def test_each_draw_is_the_quantile_of_its_own_mixture_and_none_cross():
    levels = [0.9, 1e-4, 0.5, 0.5 + 1e-12]
    fit = smooth(quantiles=levels, draws=20)
    draws = fit.to_datatree()["posterior"]
    error = (draws["theta"] - draws["location"]) / draws["scale"]
    z = (error - draws["error_mean"]) / draws["error_sd"]
    below = (z.copy(data=stats.norm.cdf(z)) * draws["error_weight"]).sum("component")
    assert float(abs(below - draws["level"]).max()) < 1e-6
    assert (np.diff(fit.draws[:, :, np.argsort(levels)], axis=2) >= 0).all()
    assert fit.crossings().empty


def test_it_learns_skewed_noise_and_beats_separate_fits_in_the_tail():
    truth = STEP + SD * stats.expon.ppf([[0.1], [0.5], [0.9]])
    errors = [
        np.mean((smooth(model=model).draws.mean(axis=(0, 1)) - truth) ** 2, axis=1)
        for model in ("joint", "separate")
    ]
    assert errors[0].max() < 0.15 and errors[0][2] < errors[1][2]


def test_a_chain_does_not_depend_on_its_batch_or_on_the_other_levels():
    short = {"warmup": 20, "draws": 10, "backend": "builtin"}
    whole, alone = smooth(chains=5, **short), smooth(quantiles=0.9, chains=1, **short)
    np.testing.assert_array_equal(alone.draws[0, :, 0], whole.draws[0, :, 2])


@pytest.mark.parametrize("scale", [1e-9, 1e9])
def test_units_do_not_matter(scale):
    plain, scaled = smooth().summary(), smooth(Y * scale).summary()
    error = plain["sd"] * np.sqrt(1 / plain["ess"] + 1 / scaled["ess"])
    assert (abs(scaled["mean"] / scale - plain["mean"]) < 5 * error).all()


@pytest.mark.parametrize("limit", [2.0, 6.0, 99.0])
def test_values_tied_at_the_minimum_are_censored(limit):
    fit = smooth(np.maximum(Y, limit))
    truth = np.maximum(STEP + SD * stats.expon.ppf([[0.1], [0.5], [0.9]]), limit).ravel()
    assert fit.draws.min() == limit and np.mean((fit.summary()["mean"] - truth) ** 2) < 0.15
    pointwise = fit.to_datatree(log_likelihood=True)["log_likelihood/y"].to_numpy()
    assert pointwise[..., Y.ravel() < limit].max() < 1e-12  # probabilities, and not densities


def test_other_ties_give_a_warning():
    with pytest.warns(FitWarning, match="continuous"):
        table = smooth(Y.round()).summary().query("quantile == 0.5")
    assert np.abs(table["mean"] - STEP - SD * np.log(2)).mean() < 0.4


@pytest.mark.filterwarnings("ignore::gibbs.FitWarning")  # the leaf's tails are heavy
def test_an_empty_leaf_and_an_island_with_one_value_get_bounded_scales():
    graph = Graph.from_edges([*GRAPH.edges.tolist(), (0, 36)], ids=range(38))
    y = np.vstack([Y, np.full((2, 30), np.nan)])
    y[37, 0] = 3.0
    fit = gibbs.smooth(y, graph, 0.9, model="joint", order=0, thin=2)
    scale = fit.to_datatree()["posterior/scale"].to_numpy()
    assert scale.max() < 1.01 * np.ptp(Y) and 0.5 < np.median(scale[..., 37]) < 8


def test_a_published_prior_is_refused():
    with pytest.raises(InputError, match="Use horseshoe"):
        smooth(prior="horseshoe-published")
