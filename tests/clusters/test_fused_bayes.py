import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

from gibbs import FitWarning, Graph, InputError
from gibbs.clusters import fused_bayes
from gibbs.sampling.diagnostics import summarise

pytestmark = pytest.mark.filterwarnings("ignore::gibbs.FitWarning")

TRIANGLE = Graph.from_edges([(0, 1), (1, 2), (0, 2)])
PEOPLE = np.array([1.0, 2.0, 1.5])
BLOCK = np.pad(np.ones((3, 3), bool), 3).ravel()
ONE_FIT = {"fusion": 2, "sparsity": 1, "warmup": 100, "draws": 300}


def errors_from(draws, wanted):
    """How far each mean is from its wanted value, in Monte Carlo errors."""
    pooled = draws.reshape(draws.shape[0], 20, -1, draws.shape[2]).mean(axis=2)
    batches = pooled.reshape(-1, draws.shape[2])
    return np.abs(batches.mean(axis=0) - wanted) / stats.sem(batches)


def log_posterior(predictors, cases):
    """With the flat intercept integrated out, the counts are multinomial."""
    seen = ~np.isnan(cases)
    logits = predictors[..., seen] + np.log(PEOPLE[seen])
    return special.log_softmax(logits, axis=-1) @ cases[seen]


def grid_of(*axes):
    return np.stack(np.meshgrid(*axes, indexing="ij"), -1).reshape(-1, len(axes))


@pytest.mark.parametrize(
    ("cases", "fusion", "sparsity"),
    [([9, 2, 0], 0.5, 1.5), ([40, 31, 22], 6, 3), ([9, np.nan, 1], 1, 1.5)],
)
def test_the_posterior_matches_quadrature(cases, fusion, sparsity):
    cases, axis = np.array(cases, float), np.linspace(-9, 9, 181) / sparsity
    effects = grid_of(*[np.sinh(axis * sparsity / 3) * 0.9 / sparsity] * 3)
    widths = np.log(grid_of(*[np.cosh(axis * sparsity / 3)] * 3)).sum(axis=1)
    differences = effects - np.roll(effects, 1, axis=1)
    prior = -fusion * np.abs(differences).sum(axis=1) - sparsity * np.abs(effects).sum(axis=1)
    weights = special.softmax(log_posterior(effects, cases) + prior + widths)
    seen = ~np.isnan(cases)
    share = special.logsumexp(effects[:, seen], b=PEOPLE[seen] / PEOPLE[seen].sum(), axis=1)
    intercept = special.digamma(cases[seen].sum()) - np.log(cases[seen].sum()) - share

    result = fused_bayes(
        cases, TRIANGLE, population=PEOPLE, fusion=fusion, sparsity=sparsity, chains=8, draws=4000
    )
    draws = result.draws["effect"]
    ours = np.dstack([draws, draws**2, result.draws["intercept"]])
    wanted = weights @ np.column_stack([effects, effects**2, intercept])
    assert errors_from(ours, wanted).max() < 4
    above = weights @ (np.sign(effects.round(12)) + 1) / 2
    np.testing.assert_allclose(result.areas["probability"], above, atol=0.02)


def test_a_coefficient_matches_quadrature_in_its_own_units():
    cases, x = np.array([12.0, 3.0, np.nan]), np.array([30.0, 10.0, np.nan])
    axis = np.linspace(-7, 7, 141)
    first, second, slope = grid_of(axis, axis, axis).T
    predictors = np.column_stack([first + slope, second - slope, 0 * slope])
    prior = -0.7 * abs(first - second) - 2 * (abs(first) + abs(second)) - 1.5 * abs(slope)
    weights = special.softmax(log_posterior(predictors, cases) + prior)
    result = fused_bayes(
        cases, Graph.from_edges([(0, 1)], ids=range(3)), population=PEOPLE, fusion=0.7, sparsity=2,
        shrinkage=1.5, covariates=pd.DataFrame({"x": x}), chains=8, draws=4000,
    )  # fmt: skip
    effects = result.draws["effect"]
    ours = np.dstack([effects[..., 0], effects[..., 2] ** 2, result.draws["coefficient"]])
    # The third area is an island with no count, so it keeps its Laplace prior.
    assert errors_from(ours, [weights @ first, 2 / 2**2, weights @ slope / 10]).max() < 4
    assert result.tables["coefficients"]["covariate"].tolist() == ["x"]


def test_the_horseshoe_matches_importance_sampling_from_its_definition():
    cases, fusion, sparsity = np.array([14.0, 9.0, 3.0]), 0.8, 2.0
    rng = np.random.default_rng(0)
    effects = rng.normal(size=(2_000_000, 3)) * rng.standard_cauchy((2_000_000, 3)) / sparsity
    half_squares = np.clip((fusion * np.diff(effects)) ** 2 / 2, 1e-300, None)
    near = np.minimum(half_squares, 500)
    density = np.where(half_squares < 500, np.exp(near) * special.exp1(near), 1 / half_squares)
    weights = special.softmax(log_posterior(effects, cases) + np.log(density).sum(axis=1))

    def features(values):  # bounded, since the horseshoe has no moments
        return np.concatenate([np.tanh(values), np.exp(-np.abs(np.diff(values)))], axis=-1)

    result = fused_bayes(
        cases, Graph.chain(3), population=PEOPLE, prior="horseshoe", fusion=fusion,
        sparsity=sparsity, chains=8, draws=4000,
    )  # fmt: skip
    wanted = weights @ features(effects)
    assert errors_from(features(result.draws["effect"]), wanted).max() < 4.5


@pytest.mark.parametrize("fusion", [1, 100])
def test_the_posterior_matches_nuts_on_the_papers_lattice(fusion):
    pytest.importorskip("numpyro", reason='NUTS needs pip install ".[benchmark]"')
    from experiments.benchmark import fused

    case = fused.lattice()
    runs = (
        fused.sample_by_nuts(case, fusion, 2, 1000, 4000),  # shorter chains miss the tails
        fused.sample_by_gibbs(case, fusion, 500),
    )
    tables = []
    for effects, _ in runs:  # At a large λ₁ the common level would hide everything else.
        level = effects.mean(axis=2, keepdims=True)
        shape = np.dstack([level, effects - level])
        tables.append(summarise(np.dstack([shape, shape**2])))
    error = np.sqrt(sum(table[:, 1] ** 2 / table[:, 4] for table in tables))
    gaps = (tables[0][:, 0] - tables[1][:, 0]) / error
    assert np.sqrt(np.mean(gaps**2)) < 1.4 and np.abs(gaps).max() < 5.5


def block_counts(seed=0, ratio=3):
    return np.random.default_rng(seed).poisson(20 * np.where(BLOCK, ratio, 1))


def test_waic_equals_its_definition_on_the_draws():
    cases = block_counts()
    given = {"population": np.ones(81), "sparsity": 1, "chains": 4}
    grid = fused_bayes(cases, Graph.lattice(9, 9), fusion=[2, 8], draws=3000, **given).tables[
        "grid"
    ]
    for row in grid.itertuples():
        draws = fused_bayes(cases, Graph.lattice(9, 9), fusion=row.fusion, **given).draws
        means = cases.mean() * np.exp(draws["effect"] + draws["intercept"][..., None])
        fits = stats.poisson.logpmf(cases, means.reshape(-1, 81))
        parameters = fits.var(axis=0, ddof=1).sum()
        waic = -2 * (np.log(np.exp(fits).mean(axis=0)).sum() - parameters)
        # The grid's chains share their random streams with the final run's.
        assert (row.waic, row.parameters) == pytest.approx((waic, parameters), rel=1e-6)


def test_the_least_waic_is_chosen_and_an_edge_of_the_grid_is_named():
    with pytest.warns(FitWarning, match="WAIC chose the smallest fusion penalty on the grid, 10"):
        result = fused_bayes(
            block_counts(), Graph.lattice(9, 9), population=np.ones(81), fusion=[10, 30],
            sparsity=1,
        )  # fmt: skip
    grid = result.tables["grid"]
    assert grid["converged"].all() and grid["fusion"][grid["waic"].idxmin()] == 10
    assert result.details["fusion"] == 10


def test_membership_follows_the_tail_and_connected_areas_are_numbered_by_strength():
    cases = np.full(30, 20)
    cases[3:6], cases[20:24], cases[12] = 45, 70, 30
    result = fused_bayes(cases, Graph.chain(30), population=np.ones(30), **ONE_FIT)
    assert [result.members(1), result.members(2)] == [["20", "21", "22", "23"], ["3", "4", "5"]]
    assert result.clusters["cases"].tolist() == [280, 135]
    assert result.clusters["expected"][0] == pytest.approx(4 * cases.mean())
    loose = fused_bayes(cases, Graph.chain(30), population=np.ones(30), tail=0.5, **ONE_FIT)
    lower = np.quantile(loose.draws["effect"], 0.5, axis=(0, 1))
    np.testing.assert_array_equal(loose.areas["cluster"] > 0, lower > 0)
    assert (lower > 0).sum() > 7


def test_periods_are_the_product_of_the_graph_and_a_chain():
    cases = np.random.default_rng(0).poisson(20, (6, 5))
    cases[2:4, 1:3] *= 4
    by_year = pd.DataFrame(cases, columns=range(2001, 2006))
    result = fused_bayes(by_year, Graph.chain(6), population=np.ones(6), **ONE_FIT)
    flat = fused_bayes(cases.ravel(), Graph.lattice(6, 5), population=np.ones(30), **ONE_FIT)
    error = np.hypot(*(one.areas["sd"] / one.areas["ess"] ** 0.5 for one in (result, flat)))
    assert (abs(result.areas["effect"] - flat.areas["effect"]) < 4.5 * error).all()
    assert result.clusters.loc[0, ["size", "start", "end"]].tolist() == [2, 2002, 2003]
    assert result.areas.loc[7, ["id", "period"]].tolist() == ["1", 2003]


def test_draws_depend_on_the_seed_and_not_on_the_workers():
    given = {"population": np.ones(81), "fusion": [1, 3, 9], "sparsity": 1, "draws": 60}
    one, three, other = (
        fused_bayes(block_counts(), Graph.lattice(9, 9), seed=seed, workers=workers, **given)
        for seed, workers in [(0, 1), (0, 3), (1, 1)]
    )
    np.testing.assert_array_equal(one.draws["effect"], three.draws["effect"])
    pd.testing.assert_frame_equal(one.tables["grid"], three.tables["grid"], check_exact=True)
    assert not np.array_equal(one.draws["effect"], other.draws["effect"])


def test_huge_counts_and_empty_areas_converge():
    cases = np.array([3e8, 1e8, 1e8, 0, 0, 1e8])
    people = np.array([1, 1, 1, 1e-8, 0, 1])
    areas = fused_bayes(cases, Graph.chain(6), population=people, fusion=1, sparsity=1).areas
    assert areas["effect"][0] - areas["effect"][1] == pytest.approx(np.log(3), abs=1e-3)
    assert areas["rhat"].max() < 1.05


@pytest.mark.parametrize("name", ["nc_sids", "ny_leukemia"])
def test_the_defaults_converge_on_real_data(name, reference_set):
    areas, graph = reference_set(name)
    result = fused_bayes(areas["cases"], graph, population=areas["population"])
    assert result.areas["rhat"].max() < 1.05
    assert result.clusters["relative_risk"][0] > 1.5


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"prior": "lasso"}, "horseshoe, laplace"),
        ({"fusion": []}, "fusion is empty"),
        ({"sparsity": 0}, "sparsity cannot be"),
        ({"tail": 0.9}, "tail cannot be"),
        ({"covariates": pd.DataFrame({"x": [1, np.nan, 3]})}, "'x'.*'1'|'1'.*'x'"),
        ({"covariates": pd.DataFrame({"x": [2, 2, 2]})}, "'x' is constant"),
    ],
)
def test_bad_settings_are_named(settings, message):
    with pytest.raises(InputError, match=message):
        fused_bayes([1, 2, 3], TRIANGLE, population=PEOPLE, **settings)
