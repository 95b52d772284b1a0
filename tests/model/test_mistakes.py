"""A mistake in a user's part, or in a model's data, gives the right posterior or a clear error."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import gibbs
from gibbs import FitWarning, Graph, InputError
from gibbs import model as gm
from gibbs.extending import Rows, for_row, kernel

pytestmark = pytest.mark.filterwarnings("ignore::gibbs.FitWarning")
CHAIN, Y = Graph.chain(4), np.array([0.0, 1, 2, 3])


def sample(model, **settings):
    return gibbs.sample(model, **{"warmup": 100, "draws": 200, "workers": 1} | settings)


def assert_mean(table, wanted):
    assert (abs(table["mean"] - wanted) < 4.5 * table["sd"] / np.sqrt(table["ess"])).all()


def by_density(function, y=Y, **attributes):
    likelihood = type("Mine", (gm.Likelihood,), {"log_density": function})(y, sd=gm.HalfNormal(1))
    vars(likelihood).update(attributes)
    return gm.Model(likelihood, own=gm.Independent(range(len(y))))


def in_place(self, eta, state):
    self.y -= eta
    return -(self.y**2)


@pytest.mark.parametrize(
    ("density", "message"),
    [
        (lambda s, eta, state: -((s.y - eta - state["own"]) ** 2), "Mine reads 'own'"),
        (lambda s, eta, state: -((s.y - eta) ** 2) * state["own.scale"], "reads 'own.scale'"),
        (lambda s, eta, state: -((s.y - state.predictor) ** 2), "reads 'predictor'"),
        (lambda s, eta, state: -((s.y - eta) ** 2) / state.sigma, "reads 'sigma'.*Check the name"),
        (lambda s, eta, state: -((s.y - eta - np.roll(eta, 1, 0)) ** 2), "predictor of another"),
        (lambda s, eta, state: -((s.y - eta + eta.mean(0)) ** 2), "predictor of another"),
        (lambda s, eta, state: -((s.y - eta) ** 2).sum(0), "not their sum"),
        (lambda s, eta, state: -((s.y - eta) ** 2) / state.sd[0, 0], "mixes the chains"),
        (lambda s, eta, state: -((s.y - eta) ** 2) / s.y.sum(), "mixes the chains"),
        (in_place, "change no attribute in place"),
    ],
)
def test_a_likelihood_that_reads_what_it_may_not_is_refused(density, message):
    with pytest.raises(InputError, match=message):
        sample(by_density(density))


def test_a_likelihood_may_read_the_variable_of_a_users_block():
    model = by_density(lambda s, eta, state: -((s.y - eta - state.first - state.second) ** 2) * 1e4)
    for name in "first", "second":
        model.add(gm.Block(name, lambda state: None, {name: 5.0}))
    assert abs(sample(model).summary("predictor")["mean"] - (Y - 10)).max() < 0.01


def test_an_attribute_that_only_looks_like_data_is_named_and_its_remedy_works():
    def density(self, eta, state):
        return -((self.y - eta) ** 2) / 2 * np.sum(self.w)

    with pytest.raises(InputError, match=r"'w' was taken for data.*tuple"):
        sample(by_density(density, w=np.ones(4)))
    table = sample(gm.Model(by_density(density, w=(1, 1, 1, 1)).likelihood), draws=1000)
    assert table.summary("intercept")["sd"].item() == pytest.approx(0.25, rel=0.15)


class Doubled:
    def log_density(self, *arguments):
        return 2 * super().log_density(*arguments)


def test_a_density_from_a_mixin_is_the_one_that_is_sampled():
    class Counts(Doubled, gm.Poisson):
        pass

    class Values(Doubled, gm.Normal):
        pass

    class Narrow(Doubled, gm.HalfNormal):
        pass

    rate = np.exp(sample(gm.Model(Counts([1, 2])), draws=1000)["intercept"])
    assert stats.kstest(rate[:, ::5].ravel(), stats.gamma(6, scale=1 / 4).cdf).pvalue > 1e-4
    mean = sample(gm.Model(Values(Y, scale=1)), draws=1000)["intercept"]
    assert mean.std() == pytest.approx(8**-0.5, rel=0.1)
    unseen = gm.Model(gm.Normal(Y, scale=1e6), own=gm.Independent(range(4), scale=Narrow(1)))
    assert_mean(sample(unseen, draws=1000).summary("own.scale"), np.pi**-0.5)


def test_so_is_a_priors_update_from_a_mixin():
    class Known:
        def update(self, contrast, state):
            state.local_precision = 4.0

    class Mine(Known, type(gm.Field(CHAIN).penalties[""].prior)):
        pass

    model = gm.Model(gm.Normal(Y), space=gm.Field(CHAIN, prior=Mine))
    assert "Mine prior" in repr(model) and "single sites" not in repr(model)
    assert (sample(model, keep=["local_scale"])["local_scale"] == 0.5).all()


def test_a_density_assigned_to_one_of_our_objects_is_refused():
    likelihood = gm.Poisson(Y)
    likelihood.log_density = lambda eta, state: -(eta**2)
    with pytest.raises(InputError, match="Write a subclass of Poisson"):
        gm.Model(likelihood)


def prior_with(update, log_density=None, **term):
    prior = type("Mine", (gm.Prior,), {"update": update, "log_density": log_density})
    return gm.Model(gm.Normal(Y), own=gm.Independent(range(4), prior=prior, **term))


def student(self, contrast, state):
    state.local_precision = state.random.gamma(2, (3 + contrast**2) / 2)


def adding(extra):
    def update(self, contrast, state):
        old = state.local_precision.copy()
        student(self, contrast, state)
        state.local_precision += extra(state, old)

    return update


def student_density(self, contrast, state):
    return -2 * np.log(3 + contrast**2)


@pytest.mark.parametrize(
    ("update", "density", "message"),
    [
        (adding(lambda state, _: state.global_variance), None, "depends on global_variance"),
        (adding(lambda state, _: state.contrast**2), None, "depends on global_variance"),
        (student, lambda s, c, state: -abs(c) * state.global_variance, "global_variance"),
        (adding(lambda state, _: state["own.scale"]), None, "reads 'own.scale'"),
        (adding(lambda state, _: state["intercept"] ** 2), None, "reads 'intercept'"),
        (adding(lambda _, old: old / 2), student_density, "their old values"),
        (student, lambda s, c, state: -(c**2) / (c**2).sum(0), "another contrast"),
        (student, lambda s, c, state: -(c**2).sum(0), "for each contrast and lane"),
    ],
)
def test_a_prior_that_reads_what_it_may_not_is_refused(update, density, message):
    with pytest.raises(InputError, match=message):
        sample(prior_with(update, density))


def test_a_prior_may_read_a_fixed_scale_or_divide_by_its_own():
    def by_hand(self, contrast, state):
        student(self, state.contrast / np.sqrt(state.global_variance), state)

    np.testing.assert_array_equal(
        sample(prior_with(by_hand))["own"], sample(prior_with(student))["own"]
    )
    slab = prior_with(adding(lambda state, _: 1e6 * state.global_variance), scale=2.0)
    assert abs(sample(slab)["own"]).max() < 0.01


@kernel
def normal_derivatives(
    eta: Rows, y: Rows, sd: Rows, density: Rows, slope: Rows, bend: Rows
) -> None:
    for j in range(len(y)):
        bend[j] = 1.0 / for_row(sd, j) ** 2
        slope[j] = (y[j] - eta[j]) * bend[j]
        density[j] = -0.5 * (y[j] - eta[j]) * slope[j]


class Compiled(gm.Likelihood):
    def __init__(self, y):
        super().__init__(y, sd=gm.HalfNormal(1))

    def log_density(self, predictor, state):
        return -(((self.y - predictor) / state.sd) ** 2) / 2 - np.log(state.sd)

    def draw(self, rng, predictor, state):
        return rng.normal(predictor, state.sd)

    def derivatives(self, predictor, state, *out):
        normal_derivatives(predictor, self.y, state.sd, *out)


def compiled_model(kind):
    area, narrow = [0, 0, 1, 2, 3, 3], {"order": 0, "prior": "laplace", "scale": 0.4}
    return gm.Model(
        kind([1, 2, 3, np.nan, 0, 1]),
        space=gm.Field(CHAIN, area, **narrow),
        spread=gm.Field(CHAIN, area, parameter="sd", **narrow),
    )


def test_compiled_derivatives_pass_gewekes_test():
    verdict = gm.check(compiled_model(Compiled), restarts=100)
    assert min(verdict.values()) > 1e-4 / len(verdict)


@pytest.mark.parametrize(("array", "factor"), [("density", 2), ("slope", -1), ("curvature", -1)])
def test_derivatives_that_disagree_with_the_density_are_refused(array, factor):
    class Wrong(Compiled):
        def derivatives(self, predictor, state, *out):
            super().derivatives(predictor, state, *out)
            out[["density", "slope", "curvature"].index(array)][:] *= factor

    with pytest.raises(InputError, match=f"The {array} from Wrong.derivatives"):
        sample(compiled_model(Wrong))


def test_so_are_those_that_take_a_parameter_for_one_number_or_add_up_what_does_not_add():
    class FirstRow(Compiled):
        def derivatives(self, predictor, state, *out):
            normal_derivatives(predictor, self.y, state.sd[:1], *out)

    class Added(Compiled):
        additive_data = ("y",)

    with pytest.raises(InputError, match="for_row"):
        sample(compiled_model(FirstRow))
    with pytest.raises(InputError, match="cannot be added up"):
        sample(gm.Model(Added(Y)))


def test_a_block_that_owns_a_parameter_is_refused_where_that_is_not_one_free_number():
    class Owning(Compiled):
        def own_blocks(self, observed):
            return [gm.Block("mine", lambda state: None, {"sd": 1.0})]

    with pytest.raises(InputError, match=r"has terms.*observed\.free"):
        sample(compiled_model(Owning))


def test_a_model_keeps_its_own_copy_of_the_data_and_the_priors(tmp_path):
    table, limit = pd.DataFrame({"cases": np.full(30, 5.0), "people": 1.0}), np.zeros(30)
    scale, models = gm.HalfNormal(1), []
    for value in 5.0, 20.0:
        table.loc[:, "cases"] = limit[:] = scale.scale = value
        likelihood = gm.Poisson(table["cases"], table["people"])
        likelihood.limit = limit
        models.append(gm.Model(likelihood, own=gm.Independent([0] * 30, scale=scale)))
    table.loc[:, "people"] = 1000.0
    for posterior, value in zip(sample(models), [5, 20], strict=True):
        assert np.exp(posterior["predictor"]).mean() == pytest.approx(value, rel=0.05)
        assert (posterior.model.likelihood.limit == value).all()
        assert f"HalfNormal({value})" in repr(posterior.model)
    posterior = sample(models[0])
    models[0].likelihood.y[:] = 50
    posterior.save(tmp_path / "saved.nc")
    assert (gibbs.load(tmp_path / "saved.nc").model.likelihood.y == 5).all()


def test_a_checkpoint_notices_a_number_wherever_a_users_code_holds_it(tmp_path):
    def models(number):
        def update(self, contrast, state):
            state.local_precision = state.random.gamma(number, 1 + contrast**2)

        constant = type("Mine", (gm.Prior,), {"update": student, "df": number})
        frozen = by_density(lambda s, eta, _: s.noise.logpdf(s.y - eta), noise=stats.t(number))
        yield from (prior_with(update), frozen)
        for term in {"prior": constant}, {"scale": lambda scale: -number * scale}:
            yield gm.Model(gm.Normal(Y), own=gm.Independent(range(4), **term))

    for k, (first, again, other) in enumerate(zip(*map(models, [2, 2, 3]), strict=True)):
        run = {"checkpoint": tmp_path / f"{k}.npz", "checkpoint_every": 0, "warmup": 2, "draws": 4}
        np.testing.assert_array_equal(sample(first, **run)["own"], sample(again, **run)["own"])
        with pytest.raises(InputError, match="another fit"):
            sample(other, **run)


IDS = [str(k) for k in range(1, 13)]
TABLE = pd.DataFrame({"id": IDS, "n": [5] * 6 + [40] * 6})
BY_ID = TABLE.groupby("id")["n"].sum()  # in the order 1, 10, 11, 12, 2, ...
FIELD = gm.Field(Graph.from_edges(np.c_[IDS[:-1], IDS[1:]]), TABLE["id"])


@pytest.mark.parametrize(
    "build",
    [
        lambda: gm.Model(gm.Poisson(TABLE["n"], BY_ID), space=FIELD),
        lambda: gm.Model(gm.Poisson(BY_ID), space=FIELD),
        lambda: gm.Model(gm.Poisson(TABLE["n"]), own=gm.Independent(IDS), x=gm.Linear(BY_ID)),
        lambda: gm.Model(gm.Poisson(TABLE["n"].to_numpy(), BY_ID[IDS]), x=gm.Linear(BY_ID)),
    ],
)
def test_a_column_that_is_indexed_by_id_in_another_order_is_refused(build):
    with pytest.raises(InputError, match="another order"):
        build()


def test_but_not_one_in_the_same_order_nor_a_table_whose_ids_are_shuffled_row_numbers():
    shuffled = pd.DataFrame({"id": [2, 0, 3, 1], "y": Y})
    for ids in shuffled["id"], shuffled["id"].to_numpy():
        assert gm.Model(gm.Normal(shuffled["y"]), space=gm.Field(CHAIN, ids)).variables
    assert gm.Model(gm.Poisson(TABLE["n"], BY_ID[IDS]), space=FIELD).variables


def test_a_code_for_a_missing_value_is_warned_of_wherever_it_is():
    clean = np.random.default_rng(0).normal(10, 1, 12).round()
    coded = np.where(np.arange(12) == 4, 9999, clean)
    for place, model in {
        "The response": gm.Model(gm.Normal(coded)),
        "expected": gm.Model(gm.Poisson(clean, coded)),
        "'x1' in 'b'": gm.Model(gm.Normal(clean), b=gm.Linear(coded)),
        "'by' in 'b'": gm.Model(gm.Normal(clean), b=gm.Independent([0, 1] * 6, by=coded)),
    }.items():
        with pytest.warns(FitWarning, match=f"{place}, position 4: 9999 looks like a code"):
            sample(model, draws=5)
    assert not gm.Model(gm.Normal(np.where(coded > 99, np.nan, clean)), b=gm.Linear(coded)).warnings


class Probit(gm.Likelihood):
    def log_density(self, predictor, state):
        return stats.norm.logcdf((2 * self.y - 1) * predictor)


X = np.linspace(-1, 2, 12)


@pytest.mark.parametrize(
    ("likelihood", "column"),
    [
        (gm.Poisson(20 * (X > 0)), X > 0),
        (gm.Poisson(20 * (X > 0)), X <= 0),
        (gm.Poisson(20 * (X == 2)), X),
        (gm.Binomial(X > 0.5), X),
        (gm.Binomial(X**2 - X > 0.5), np.c_[X, X**2]),
        (Probit(X > 0.5), X),
    ],
)
def test_separation_is_refused_and_the_advice_mends_it(likelihood, column):
    with pytest.raises(InputError, match=r"not identified.*'b'.*proper prior"):
        sample(gm.Model(likelihood, b=gm.Linear(column)))
    posterior = sample(gm.Model(likelihood, b=gm.Linear(column, scale=2.5)))
    assert abs(posterior["b"]).max() < 20


def test_groups_that_overlap_are_not_refused():
    y = (X > 0.5) ^ (np.arange(12) == 3)
    for likelihood in gm.Binomial(y), Probit(y):
        assert sample(gm.Model(likelihood, b=gm.Linear(X)))["b"].mean() > 1


@pytest.mark.parametrize(
    ("unit", "likelihood", "mended"),
    [
        (1e-5, lambda y, **prior: gm.AsymmetricLaplace(y, 0.9, **prior), gm.InverseGamma(1, 1e-5)),
        (1e3, lambda y, scale=gm.HalfNormal(1): gm.Normal(y, scale), gm.HalfNormal(1e3)),  # noqa: B008
    ],
)
def test_a_prior_that_outweighs_the_data_is_warned_of_and_both_remedies_work(
    unit, likelihood, mended
):
    def warned(built):
        return any("outweighs" in warning for warning in sample(gm.Model(built)).warnings)

    y = np.random.default_rng(0).normal(size=360)
    assert warned(likelihood(y * unit))
    assert not warned(likelihood(y)) and not warned(likelihood(y * unit, scale=mended))


class Counted(gm.Likelihood):
    is_discrete = True

    def log_density(self, predictor, state):
        return np.where(self.y < 0, -np.inf, self.y * predictor - np.exp(predictor))

    def start(self):
        return 0.0, 1.0


@pytest.mark.parametrize("bad", [-1, 2.5])
def test_an_impossible_count_is_named_by_its_row(bad):
    with pytest.raises(gibbs.InputError, match="position 2"):
        gibbs.sample(gm.Model(Counted([3, 1, bad, 4])))


def test_a_column_that_is_not_marked_as_data_is_refused():
    with pytest.raises(gibbs.InputError, match=r"people=Data\(people\)"):
        Counted([3, 1], people=np.ones(2))


def test_no_intercept_is_never_guessed():
    group = gm.Independent([0, 1])
    assert "intercept" not in gm.Model(gm.Normal([1, 2]), intercept=np.False_, group=group).terms
    with pytest.raises(gibbs.InputError, match="False for none"):
        gm.Model(gm.Normal([1, 2]), intercept=None, group=group)


def two_terms():
    return gm.Model(
        gm.Normal(np.arange(4)), space=gm.Field(gibbs.Graph.chain(4)), own=gm.Independent(range(4))
    )


def test_an_edit_is_not_lost_when_its_block_is_split():
    with pytest.raises(gibbs.InputError, match="Call draw_alone first"):
        two_terms().remove("coefficients").draw_alone("own")
    assert two_terms().remove("own: global scale").draw_alone("own").alone == ("own",)


@pytest.mark.parametrize(
    ("after", "before_it"),
    [
        ("coefficients", "coefficients"),
        ("space: single sites", "space: local scales"),
        ("space: global scale", "space: local scales"),
    ],
)
def test_an_added_block_never_sees_local_scales_that_are_out_of_date(after, before_it):
    names = [b.name for b in two_terms().add(gm.Block("mine", print), after=after).blocks]
    assert names[names.index("mine") - 1] == before_it


def test_a_variable_of_each_fitted_row_is_not_lent_to_new_ones():
    class Shifted(Counted):
        kept_variables = ("shift",)

        def own_blocks(self, observed):
            return [gm.Block("shift", lambda state: None, {"shift": np.zeros((3, 1))})]

    model = gm.Model(Shifted([3, 1, 4]), group=gm.Independent(["a", "b", "c"]))
    posterior = gibbs.sample(model, warmup=5, draws=5, warn=False)
    with pytest.raises(gibbs.InputError, match="none for a new one"):
        posterior.predict(group=["c", "b", "a"])
