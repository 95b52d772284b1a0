"""Each term against dense algebra from its definition, on a map with islands and three parts."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import linalg, stats

import gibbs
from gibbs import model as gm
from gibbs.graph.variances import intrinsic_variances

EDGES = [(0, 1), (1, 2), (2, 3), (3, 0), (0, 2), (4, 5), (5, 6)]
GRAPH = gibbs.Graph.from_edges(EDGES, ids=range(9))  # 7 and 8 are islands
PARTS = [[0, 1, 2, 3], [4, 5, 6]]
TIMES = np.array([2000, 2001, 2002, 2005, 2006])
AREA, PERIOD = np.repeat(range(9), 5), np.tile(range(5), 9)
YEAR = TIMES[PERIOD]
Y = np.random.default_rng(0).normal(np.sin(AREA) + PERIOD / 4, 0.7)
Y[(AREA == 8) | (AREA == 5) | (np.arange(45) % 7 == 0)] = np.nan
NOISE, TAU = 0.7, 0.8
LAPLACIAN = np.diag(GRAPH.degrees) - GRAPH.to_sparse().toarray()


def scaled_icar():
    covariance = np.eye(9)
    for part in PARTS:
        block = np.linalg.pinv(LAPLACIAN[np.ix_(part, part)])
        covariance[np.ix_(part, part)] = block / stats.gmean(np.diag(block))
    return covariance


def bym2(mixing):
    return mixing * scaled_icar() + (1 - mixing) * np.eye(9)


def series(correlation, times=TIMES):
    return correlation ** abs(times - times[:, None])


def walk(order, times=TIMES):
    gaps = np.diff(times)[:, None]
    steps = np.diff(np.eye(len(times)), axis=0)
    rows = steps / np.sqrt(gaps)
    if order == 2:
        rows = np.diff(steps / gaps, axis=0) / np.sqrt((gaps[1:] + gaps[:-1]) / 2)
    return np.linalg.pinv(rows.T @ rows)


def cycle():
    steps = (np.roll(np.eye(5), 1, axis=1) - np.eye(5)) / np.sqrt([[1], [1], [3], [1], [2]])
    return np.linalg.pinv(steps.T @ steps)


def shrunk_islands():
    """The largest part has mean zero here, and the other has a level of its own."""
    return linalg.pinvh(LAPLACIAN) + np.diag(GRAPH.degrees == 0) + flat(np.isin(range(9), PARTS[1]))


def joined(slab=None):
    """Each smaller part's mean is tied to the largest's. A slab holds area 5 by its two edges."""
    means = np.array([np.isin(range(9), part) / len(part) for part in [*PARTS, [7], [8]]])
    bridges = means[1:] - means[0]
    precision = (LAPLACIAN + bridges.T @ bridges) / TAU**2
    if slab:
        rows = np.vstack([OWN[5] - OWN[4], OWN[5] - OWN[6], bridges[0] / 3])
        precision += rows.T @ rows / (2 + 1 / 9) / slab**2
    return linalg.pinvh(precision) / TAU**2


def flat(pattern):
    return 1e6 * np.outer(pattern, pattern)


def conditioned(covariance, constraints):
    across = covariance @ constraints.T
    return covariance - across @ np.linalg.pinv(constraints @ across) @ across.T


def by_area(covariance):
    return covariance[np.ix_(AREA, AREA)]


def by_period(covariance):
    return covariance[np.ix_(PERIOD, PERIOD)]


def icar(**options):
    return gm.Field(GRAPH, AREA, order=0, prior="normal", **options)


def both(first, second):
    return gm.Interaction(first, second, scale=TAU)


ICAR, OWN = linalg.pinvh(LAPLACIAN), np.eye(9)
SLAB = np.where(np.arange(9) == 5, 0.3, np.inf)
SUMS = np.array([np.arange(9) < 5, np.arange(9) >= 3, np.arange(9) < 5], float)
TERMS = {
    "BYM2": (lambda: gm.BYM2(GRAPH, AREA, scale=TAU, mixing=0.7), by_area(bym2(0.7))),
    "islands": (lambda: icar(scale=TAU, islands="shrunk"), by_area(shrunk_islands())),
    "joined": (lambda: icar(scale=TAU, islands="joined"), by_area(joined())),
    "slab": (lambda: icar(scale=TAU, islands="joined", slab=SLAB), by_area(joined(0.3))),
    "series": (
        lambda: gm.Autoregression(YEAR, scale=TAU, correlation=-0.6),
        by_period(series(-0.6)),
    ),
    "walk": (lambda: gm.RandomWalk(YEAR, scale=TAU), by_period(walk(1))),
    "trend": (
        lambda: gm.RandomWalk(YEAR, order=2, scale=TAU),
        by_period(walk(2) + flat(TIMES - 2003)),
    ),
    "cycle": (lambda: gm.RandomWalk(YEAR + 8 * AREA, cyclic=8, scale=TAU), by_period(cycle())),
    "type I": (lambda: both(gm.Independent(AREA), gm.Independent(YEAR)), np.eye(45)),
    "type II": (lambda: both(gm.Independent(AREA), gm.RandomWalk(YEAR)), np.kron(OWN, walk(1))),
    "type III": (lambda: both(icar(), gm.Independent(YEAR)), np.kron(ICAR, np.eye(5))),
    "type IV": (lambda: both(icar(), gm.RandomWalk(YEAR)), np.kron(ICAR, walk(1))),
    "type IV, turned": (
        lambda: both(gm.RandomWalk(YEAR, order=2), gm.BYM2(GRAPH, AREA)),
        np.kron(scaled_icar(), walk(2)),
    ),
    "type IV, cyclic": (
        lambda: both(icar(), gm.RandomWalk(YEAR, cyclic=8)),
        np.kron(ICAR, cycle()),
    ),
    "own constraints": (
        lambda: gm.Term(OWN[AREA], OWN, scale=TAU, constraints=SUMS),
        by_area(conditioned(OWN, SUMS)),
    ),
}


def exact(covariance):
    """The predictor's mean and variance, and the log evidence, with a flat intercept."""
    seen, prior = ~np.isnan(Y), covariance + flat(np.ones(45))
    marginal = prior[np.ix_(seen, seen)] + NOISE**2 * np.eye(seen.sum())
    gain = np.linalg.solve(marginal, prior[seen]).T
    evidence = -(np.linalg.slogdet(marginal)[1] + Y[seen] @ np.linalg.solve(marginal, Y[seen])) / 2
    return gain @ Y[seen], np.diag(prior - gain @ prior[seen]), evidence


def sample(draws=1500, **terms):
    model = gm.Model(gm.Normal(Y, scale=NOISE), **terms)
    return gibbs.sample(model, warmup=300, draws=draws, workers=1, warn=False)


def assert_matches(table, mean, sd):
    assert (abs(table["mean"] - mean) < 4.5 * sd / np.sqrt(table["ess"])).all()
    np.testing.assert_allclose(table["sd"], sd, rtol=0.1)


@pytest.mark.parametrize("name", TERMS)
def test_each_term_matches_dense_algebra(name):
    build, covariance = TERMS[name]
    mean, variance, _ = exact(TAU**2 * covariance)
    posterior = sample(term=build())
    assert_matches(posterior.summary("predictor"), mean, np.sqrt(variance))
    assert not posterior.warnings


@pytest.mark.parametrize(
    ("name", "build", "covariance"),
    [
        ("mixing", lambda **k: gm.BYM2(GRAPH, AREA, **k), lambda h: by_area(bym2(h))),
        ("correlation", lambda **k: gm.Autoregression(YEAR, **k), lambda h: by_period(series(h))),
        (
            "correlation",
            lambda scale, **k: gm.Interaction(icar(), gm.Autoregression(YEAR, **k), scale=scale),
            lambda h: np.kron(ICAR, series(h)),
        ),
    ],
)
def test_a_hyperparameter_and_its_scale_match_quadrature(name, build, covariance):
    shares, scales = np.meshgrid((np.arange(20) + 0.5) / 20, (np.arange(40) + 0.5) / 10)
    evidence = np.vectorize(lambda h, tau: exact(tau**2 * covariance(h))[2])(shares, scales)
    weights = np.exp(evidence - evidence.max()) * stats.beta.pdf(shares, 2, 3) * 0.05**scales
    term = build(scale=gm.PenalisedComplexity(1, 0.05), **{name: gm.Beta(2, 3)})
    posterior = sample(3000, term=term)
    for variable, grid in [(name, shares), ("scale", scales)]:
        mean = np.average(grid, weights=weights)
        sd = np.sqrt(np.average((grid - mean) ** 2, weights=weights))
        assert_matches(posterior.summary(f"term.{variable}"), mean, sd)


def test_an_interaction_leaves_the_main_effects_alone():
    interaction = gm.Interaction(icar(), gm.RandomWalk(YEAR))
    posterior = sample(50, space=gm.BYM2(GRAPH, AREA), time=gm.RandomWalk(YEAR), both=interaction)
    table = posterior["both"].reshape(-1, 9, 5)
    for sums in table.sum(axis=2), *(table[:, part].sum(axis=1) for part in PARTS):
        np.testing.assert_allclose(sums, 0, atol=1e-9)
    assert "both sums to zero over its Field and over its RandomWalk" in str(posterior.model)
    assert posterior.summary("both").index[1] == "0|2001"
    assert list(posterior.summary("space").index) == list(GRAPH.ids)


@pytest.mark.parametrize("kind", ["II", "III", "IV"])
def test_an_interaction_without_constraints_is_refused(kind):
    grid = gibbs.Graph.lattice(3, 3)
    in_space = OWN if kind == "II" else grid.difference_operator(0).toarray()
    in_time = np.eye(5) if kind == "III" else np.diff(np.eye(5), axis=0)
    with pytest.raises(gibbs.InputError, match=r"'both' is flat along every pattern.*Interaction"):
        gm.Model(
            gm.Normal(np.nan_to_num(Y)),
            space=gm.Field(grid, AREA, order=0, prior="normal"),
            time=gm.RandomWalk(YEAR),
            both=gm.Term(np.eye(45), np.kron(in_space, in_time)),
        )


@pytest.mark.parametrize("cases", [0, 2])
def test_an_island_is_shrunk_in_the_model_of_besag_york_and_mollie(cases):
    graph = gibbs.Graph.from_edges([(k, k + 1) for k in range(10)], ids=range(12))
    counts = gm.Poisson(
        [11, 2, 11, 13, 14, 12, 15, 7, 12, 11, 12, cases], expected=[10] * 11 + [0.2]
    )

    def bym(**options):
        field = gm.Field(graph, order=0, prior="normal", scale=gm.HalfNormal(1), **options)
        return gm.Model(counts, space=field, own=gm.Independent(range(12), scale=gm.HalfNormal(1)))

    if cases:
        (warning,) = bym().warnings
        assert "'11'" in warning.cause and 'islands="shrunk"' in warning.remedy
        assert not bym(islands="flat").warnings
    else:
        with pytest.raises(gibbs.InputError, match=r"'11'.*islands=.shrunk"):
            bym()
    assert "space shrinks each island" in str(bym(islands="shrunk"))
    for model in bym(islands="shrunk"), gm.Model(counts, space=gm.BYM2(graph)):
        posterior = gibbs.sample(model, draws=500, workers=1, warn=False)
        assert 0.8 < np.exp(posterior.summary("predictor")["mean"].iloc[-1]) < 2


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.lists(st.tuples(st.integers(0, 14), st.integers(0, 14)), max_size=40))
def test_intrinsic_variances_are_the_diagonal_of_the_pseudo_inverse(pairs):
    edges = sorted({(min(pair), max(pair)) for pair in pairs if pair[0] != pair[1]})
    graph = gibbs.Graph.from_edges(edges, ids=range(15))
    differences = graph.difference_operator(0)
    laplacian = (differences.T @ differences).tocsr()
    wanted = np.diag(linalg.pinvh(laplacian.toarray(), atol=1e-9))
    np.testing.assert_allclose(intrinsic_variances(laplacian, graph.components), wanted, atol=1e-9)


def test_a_spline_on_crowded_values_follows_the_curve():
    rng = np.random.default_rng(1)
    x = rng.uniform(0, 6, 400)
    curve = gm.RandomWalk(x, order=2)
    model = gm.Model(gm.Normal(rng.normal(np.sin(x), 0.2)), curve=curve)
    posterior = gibbs.sample(model, draws=400, warmup=300, workers=1, warn=False)
    assert len(curve.labels) == 100
    assert np.sqrt(np.mean((posterior.summary("predictor")["mean"] - np.sin(x)) ** 2)) < 0.06


def test_a_skewed_covariate_has_its_knots_where_its_values_are():
    x = np.random.default_rng(1).lognormal(0, 2, 300)
    assert (gm.RandomWalk(x, order=2).design != 0).sum(axis=0).max() < 12


@pytest.mark.parametrize("apart", [1e-3, 1e-6, 1e-10, 1e-15])
@pytest.mark.parametrize("kind", [gm.RandomWalk, gm.Autoregression])
def test_times_that_nearly_tie_make_no_stiff_contrast(kind, apart):
    options = {"order": 2} if kind is gm.RandomWalk else {}
    term = kind(np.append(np.arange(20.0), 10 + apart), **options)
    assert abs(term.penalties[""].operator).max() < 1000
    np.testing.assert_allclose(term.design.sum(axis=1), 1)


@pytest.mark.parametrize(("levels", "cycle"), [(12, 1.0), (7, 1), (24, 2 * np.pi)])
def test_a_cycle_may_have_any_units(levels, cycle):
    counted = np.arange(10 * levels)
    term = gm.RandomWalk(counted * cycle / levels, cyclic=cycle)
    assert term.same_matrices(gm.RandomWalk(counted, cyclic=levels))


@pytest.mark.parametrize("frequency", ["Y", "Q", "M"])
@pytest.mark.parametrize("as_days", [False, True])
def test_each_calendar_period_is_one_step(frequency, as_days):
    periods = pd.period_range("2010", periods=30, freq=frequency)
    periods = periods.to_timestamp() if as_days else periods
    fitted = np.delete(np.arange(24), [5, 6])
    term = gm.Autoregression(periods[fitted], correlation=-0.3)
    assert term.same_matrices(gm.Autoregression(fitted, correlation=-0.3))
    assert term.recipe.place(periods).tolist() == list(range(30))


def test_dates_are_counted_in_their_usual_step():
    dates = pd.to_datetime(["2024-01-15", "2024-01-01", "2024-01-08", "2024-02-05"])
    term, wanted = gm.RandomWalk(dates), gm.RandomWalk([2, 0, 1, 5])
    assert term.labels == ("2024-01-01", "2024-01-08", "2024-01-15", "2024-02-05")
    assert term.same_matrices(wanted)


# New levels, given fitted values that are the same in every draw.

LATER = np.array([1997, 2003, 2004, 2007, 2010])
EVERY = np.append(TIMES, LATER)


def brownian(times):
    """A walk that began long ago, so that its level is all but flat."""
    return np.minimum(times, times[:, None]) - 1990 + 1e6


def assert_continues(term, inputs, values, covariance, fitted, new):
    draws = {"term": np.broadcast_to(values, (1, 20_000, len(values)))}
    found = term.new_rows("term", inputs, draws, np.random.default_rng(0))
    found = found.design @ found.values[0].T
    gain = covariance[np.ix_(new, fitted)] @ linalg.pinvh(covariance[np.ix_(fitted, fitted)], 1e-7)
    wanted = TAU**2 * (covariance[np.ix_(new, new)] - gain @ covariance[np.ix_(fitted, new)])
    sd = np.sqrt(np.diag(wanted).clip(0)) + 1e-3
    assert (abs(found.mean(axis=1) - gain @ values) < 4.5 * sd / np.sqrt(20_000)).all()
    assert (abs(np.cov(found) - wanted) < 6 * np.outer(sd, sd) / np.sqrt(20_000)).all()


@pytest.mark.parametrize("name", ["series", "walk"])
def test_new_periods_follow_the_prior_given_the_fitted_ones(name):
    covariance = series(-0.6, EVERY) if name == "series" else brownian(EVERY)
    values = np.array([0.3, -1, 0.5, 2, 1])
    assert_continues(TERMS[name][0](), LATER, values, covariance, range(5), range(5, 10))


def test_a_second_order_walk_continues_its_trend():
    years = np.arange(2000, 2009)
    ramps = np.maximum(years[:, None] - years[1:-1], 0)
    covariance = ramps @ ramps.T + flat(np.ones(9)) + flat(years - 2004)
    term, values = gm.RandomWalk(years[:5], order=2, scale=TAU), np.array([0, 1, 3, 4, 6.0])
    assert_continues(term, [2008, 2006], values, covariance, range(5), [8, 6])


def test_a_second_order_walk_bends_across_a_gap():
    years, fitted = np.arange(20), np.r_[0:5, 15:20]
    ramps = np.maximum(years[:, None] - years[1:-1], 0)
    covariance = ramps @ ramps.T + (flat(np.ones(20)) + flat(years / 10 - 1)) / 3
    term = gm.RandomWalk(fitted, order=2, scale=TAU)
    assert_continues(term, [10, 6], (fitted - 9.5) ** 2 / 10, covariance, fitted, [10, 6])


@pytest.mark.parametrize("first", ["field", "groups"])
def test_an_interaction_goes_on_in_time_and_to_new_groups(first):
    margin, across = (icar(), ICAR) if first == "field" else (gm.Independent(AREA), np.eye(10))
    term = both(margin, gm.Autoregression(YEAR, correlation=0.7))
    covariance = np.kron(across, series(0.7, EVERY))
    area, period = np.divmod(np.arange(len(covariance)), 10)
    is_fitted = (area < 9) & (period < 5)
    values = covariance[is_fitted] @ np.random.default_rng(0).normal(size=len(covariance)) / 3
    inputs = area[~is_fitted], EVERY[period[~is_fitted]]
    assert_continues(
        term, inputs, values, covariance, *map(np.flatnonzero, [is_fitted, ~is_fitted])
    )


def test_a_saved_posterior_extends_and_predicts_as_the_original(tmp_path):
    interaction = gm.Interaction(icar(), gm.Autoregression(YEAR), scale=gm.Uniform(0, 2))
    posterior = sample(20, space=gm.BYM2(GRAPH, AREA), time=gm.RandomWalk(YEAR), both=interaction)
    posterior.save(tmp_path / "posterior.nc")
    results = []
    for one in posterior, gibbs.load(tmp_path / "posterior.nc"):
        with pytest.warns(gibbs.FitWarning):
            one.extend(10)
        term, rng = one.model.terms["both"], np.random.default_rng(0)
        results.append(term.new_rows("both", ([2], 2008), one.draws, rng).values)
    np.testing.assert_array_equal(*results)


def test_the_draws_do_not_depend_on_the_workers():
    interaction = gm.Interaction(gm.Independent(AREA), gm.Autoregression(YEAR), prior="laplace")
    model = gm.Model(gm.Normal(Y), space=gm.BYM2(GRAPH, AREA), both=interaction)
    one, two = (gibbs.sample(model, warmup=30, draws=30, workers=k, warn=False) for k in (1, 2))
    for name in model.variables:
        np.testing.assert_array_equal(one[name], two[name])


@pytest.mark.parametrize(
    ("build", "words"),
    [
        (lambda: gm.BYM2(GRAPH, mixing=gm.PenalisedComplexity(0.5, 0.5)), "between 0 and 1"),
        (lambda: gm.BYM2(GRAPH, mixing=1), "between 0 and 1"),
        (lambda: gm.Autoregression([0, 1, 2, 3.5], correlation=gm.Uniform(-1, 1)), "whole steps"),
        (lambda: gm.Autoregression([3, 3]), "1 distinct value"),
        (lambda: gm.RandomWalk([1, 2, np.nan]), "position 2"),
        (lambda: gm.RandomWalk([1, 2], order=2), "three periods"),
        (lambda: gm.RandomWalk([1, 2, 3], order=3), "1 or 2"),
        (lambda: gm.Interaction(icar(), gm.Linear(YEAR)), "use by="),
        (lambda: gm.Interaction(icar(), gm.RandomWalk(TIMES)), "45 and 5 rows"),
        (lambda: gm.Interaction(icar(), gm.RandomWalk(YEAR), prior="horseshoe"), "normal"),
        (lambda: gm.Term(OWN, OWN, constraints=np.ones((1, 4))), "4 columns"),
        (lambda: gm.Field(GRAPH, islands="shrunk"), "intrinsic autoregression"),
        (lambda: gm.Uniform(1, 1), "upper bound"),
        (lambda: gm.PenalisedComplexity(1, 5), "between 0 and 1"),
    ],
)
def test_bad_arguments_are_refused(build, words):
    with pytest.raises(gibbs.InputError, match=words):
        build()
