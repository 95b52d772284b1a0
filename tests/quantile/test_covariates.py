import numpy as np
import pandas as pd
import pytest

import gibbs
from gibbs import Graph, InputError

GRAPH = Graph.lattice(8, 8)
RNG = np.random.default_rng(0)
X = pd.DataFrame({"income": 5e4 + 1e4 * RNG.normal(size=64), "urban": RNG.random(64) < 0.5})
X.index = GRAPH.ids
TRUTH = np.repeat([0.0, 3], 32) + (2e-4 * X["income"] - 1.5 * X["urban"]).to_numpy()
Y = TRUTH[:, None] + RNG.normal(size=(64, 6))
pytestmark = pytest.mark.filterwarnings("ignore::gibbs.FitWarning", "error::RuntimeWarning")


def smooth(y=Y, graph=GRAPH, **settings):
    usual = {"quantiles": 0.5, "covariates": X, "warmup": 300, "draws": 400, "thin": 1}
    return gibbs.smooth(y, graph, **(usual | settings))


@pytest.mark.parametrize("model", ["separate", "joint"])
def test_effects_are_recovered_in_their_own_units_and_predict_an_empty_area(model, backend):
    y = np.where(np.arange(64)[:, None] == 9, np.nan, Y)
    fit = smooth(y, covariates=X[::-1], model=model, backend=backend)
    table = fit.coefficients().set_index("covariate").loc[["income", "urban"]]
    assert (abs(table["mean"] - [2e-4, -1.5]) < 4 * table["sd"]).all()
    assert (table["sd"] < [3e-5, 0.4]).all() and (table["ess"] > 100).all()
    assert fit.summary()["mean"][9] == pytest.approx(TRUTH[9], abs=0.8)


def test_an_area_with_neither_data_nor_a_covariate_has_no_estimate_and_harms_no_other():
    y = np.where(np.arange(64)[:, None] == 9, np.nan, Y)
    with pytest.warns(gibbs.FitWarning, match="lack a covariate: '9'"):
        lacking = smooth(y, covariates=X.drop("9"))
    assert lacking.missing == ("9",)
    one, other = (fit.summary().drop(9) for fit in (lacking, smooth(y)))
    error = one["sd"] * np.sqrt(1 / one["ess"] + 1 / other["ess"])
    assert (abs(one["mean"] - other["mean"]) < 4 * error).all()


def test_the_posterior_of_an_effect_against_quadrature():
    y, x, p = np.array([[0.1, 0.9, -0.4, 0.3], [2.0, 1.1, 3.2, 1.7]]), np.array([0.0, 2.0]), 0.7
    fit = smooth(
        y, Graph.chain(2), quantiles=p, covariates=x, prior="normal", standardize=False,
        intervals="posterior", draws=5000,
    )  # fmt: skip
    # The flat β absorbs the one contrast, so both θ are flat, and β = (θ₂ − θ₁ − η) / 2, where η
    # is symmetric about zero. s is integrated out.
    grid = np.linspace(-12, 14, 900)
    residual = y[:, :, None] - grid
    loss = np.sum(residual * (p - (residual < 0)), axis=1)
    density = (1 + loss[0][:, None] + loss[1]) ** -9.0
    expected = np.sum(density * (grid - grid[:, None])) / density.sum()
    difference = fit.draws[:, :, 0, 1] - fit.draws[:, :, 0, 0]
    error = difference.std() / np.sqrt(fit.summary()["ess"].min())
    assert difference.mean() == pytest.approx(expected, abs=4 * error)
    beta = fit.to_datatree()["posterior/coefficient"].to_numpy()[..., 0, 0]
    assert np.mean(2 * beta > difference) == pytest.approx(0.5, abs=4 * 0.5 / np.sqrt(2000))


def test_an_array_and_a_long_table_give_the_same_draws():
    for other in (X.to_numpy(float), pd.concat([X, X])):
        np.testing.assert_array_equal(smooth(covariates=other).draws, smooth().draws)


@pytest.mark.parametrize(
    ("covariates", "message"),
    [
        (X.assign(rural=~X["urban"]), "'rural' is collinear with 'urban' over"),
        (X.assign(both=X["income"] / 1e4 + X["urban"]), "'both' is .* 'income', 'urban'"),
        (X.assign(one=0.1), "'one' is constant"),
        (X.assign(region="north"), "'region' does not hold numbers"),
        (X.drop("12"), "'income' is missing or infinite for areas '12'"),
        (X.assign(log=np.log(np.inf)), "'log' is missing or infinite"),
        (pd.concat([X, X[:1] * 2]).astype(float), "more than one value for areas '0'"),
        (X.rename({"3": "three"}), "'three'"),
        (X[["income", "income"]], "twice"),
        (np.ones((3, 64)), "shape"),
    ],
)
def test_bad_covariates(covariates, message):
    with pytest.raises(InputError, match=message):
        smooth(covariates=covariates)


def test_a_covariate_that_only_tells_components_apart_is_refused():
    graph = Graph.from_edges([(0, 1), (2, 3)])
    with pytest.raises(InputError, match="'x1' is constant"):
        smooth(Y[:4], graph, covariates=[0, 0, 1, 1])
