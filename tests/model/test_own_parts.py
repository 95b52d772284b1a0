"""Parts that a user writes from public names, and the errors that name a part."""

import runpy
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import gibbs
from gibbs import Graph, InputError
from gibbs import model as gm
from gibbs.cli import main

pytestmark = pytest.mark.filterwarnings("ignore::gibbs.FitWarning")
EXAMPLES = Path(__file__).parents[2] / "examples"
CHAIN, Y = Graph.chain(4), np.array([0.2, 1.0, 3.0, 2.5])


class Horseshoe(gm.Prior):
    variables = {"rate": 1.0}  # noqa: RUF012

    def update(self, contrast, state):
        rows = len(contrast)
        state.local_precision = state.random.exponential(rows) / (state.rate + contrast**2 / 2)
        state.rate = state.random.exponential(rows) / (1 + state.local_precision)

    def log_density(self, contrast, state):
        return -np.log(2 * state.rate + contrast**2)

    def draw_scales(self, rng, state):
        state.rate = rng.gamma(0.5, size=state.rate.shape)
        state.local_precision = rng.gamma(0.5, 1 / state.rate)


class MixedStudent(gm.Likelihood):
    def __init__(self, y):
        super().__init__(y, noise_scale=gm.HalfNormal(1))

    def log_density(self, predictor, state):
        z = (self.y - predictor) / state.noise_scale
        return -2 * np.log1p(z**2 / 3) - np.log(state.noise_scale)

    def gaussian(self, predictor, state):
        z = np.nan_to_num(self.y - predictor) / state.noise_scale
        precision = state.random.gamma(2, (3 + z**2) / 2) / state.noise_scale**2
        return precision, precision * self.y

    def draw(self, rng, predictor, state):
        return predictor + state.noise_scale * rng.standard_t(3, predictor.shape)


def chain_model(**field):
    return gm.Model(gm.Normal(Y), space=gm.Field(CHAIN, order=0, **field))


def test_a_users_horseshoe_passes_and_fails_with_a_wrong_density():
    class Wrong(Horseshoe):
        def log_density(self, contrast, state):
            return -np.log(6 * state.rate + contrast**2)

    assert not gm.check(chain_model(prior=Horseshoe()), restarts=150).failed
    assert gm.check(chain_model(prior=Wrong()), restarts=150).failed


def test_a_users_horseshoe_mixes_like_ours_in_each_sweep():
    graph = Graph.lattice(6, 6)
    y = np.tile([0, 0, 0, 3, 3, 3], 6)[:, None] + np.random.default_rng(0).normal(size=(36, 5))
    sizes = []
    for prior in "horseshoe", Horseshoe():
        fit = gibbs.smooth(y, graph, 0.5, prior=prior, chains=8, draws=4000, thin=1, workers=1)
        sizes.append([fit.scales()["ess"][0], *fit.summary()["ess"].quantile([0.1, 0.5])])
    assert (np.divide(*sizes[::-1]) > 0.8).all(), sizes


def test_a_likelihood_that_is_a_mixture_of_normals_passes():
    space = gm.Field(CHAIN, [0, 0, 1, 3, 2], order=0, scale=gm.HalfNormal(1))
    model = gm.Model(MixedStudent([1, 2, 3, 4, np.nan]), space=space)
    assert not gm.check(model, restarts=150).failed


def test_a_new_term_is_two_matrices():
    class Seasonal(gm.Term):
        def __init__(self, season):
            cycle = np.eye(4) - np.roll(np.eye(4), 1, axis=1)
            super().__init__(np.eye(4)[season], cycle, labels=list("abcd"))

    model = gm.Model(gm.Normal(np.arange(6.0)), season=Seasonal([0, 1, 2, 3, 0, 1]))
    assert not gm.check(model, restarts=100).failed


@pytest.mark.parametrize("prior", ["horseshoe", "laplace", "normal"])
@pytest.mark.parametrize("relative", [False, True])
def test_no_move_assumes_a_prior_on_tau_that_was_replaced(prior, relative):
    def hold(state):
        state.global_variance = 0.01**2

    space = gm.Field(CHAIN, order=0, prior=prior, relative=relative)
    model = gm.Model(gm.AsymmetricLaplace(Y), space=space)
    model.replace("space: global scale", gm.Block("held", hold))
    np.testing.assert_allclose(gibbs.sample(model, warmup=20, draws=50)["space.scale"], 0.01)


def test_no_move_assumes_local_scales_that_were_replaced():
    """With every w held at 1, a horseshoe's model is the normal prior's."""
    held = chain_model(scale=gm.HalfNormal(1)).remove("space: local scales")
    tables = [
        gibbs.sample(model, draws=3000).summary()
        for model in (held, chain_model(prior="normal", scale=gm.HalfNormal(1)))
    ]
    error = np.hypot(*(table["sd"] / np.sqrt(table["ess"]) for table in tables))
    assert (abs(tables[0]["mean"] - tables[1]["mean"]) < 4.5 * error).all()


def test_a_priors_rows_and_variables_are_in_the_order_of_the_edges():
    class Known(gm.Prior):
        def update(self, contrast, state):
            state.local_precision = np.arange(1.0, len(contrast) + 1)[:, None] ** -2

    graph = Graph.lattice(4, 5)
    y = np.random.default_rng(0).normal(size=20)
    for prior in Known(), "horseshoe":
        model = gm.Model(gm.Normal(y), space=gm.Field(graph, order=0, prior=prior))
        posterior = gibbs.sample(model, warmup=5, draws=5, keep=["local_scale", "space.contrast"])
        differences = posterior["space"] @ graph.difference_operator(0).T.toarray()
        np.testing.assert_allclose(posterior["space.contrast"], differences, atol=1e-9)
        if prior != "horseshoe":
            np.testing.assert_allclose(posterior["local_scale"][0, 0], np.arange(1, 32))


def test_a_users_prior_gives_the_fused_lasso_the_posterior_of_ours():
    tables = [
        gibbs.clusters.fused_bayes(
            [14, 9, 3, 4], CHAIN, population=np.ones(4), prior=prior, fusion=0.8, sparsity=2,
            chains=8, draws=2000,
        ).areas
        for prior in ("horseshoe", Horseshoe())
    ]  # fmt: skip
    np.testing.assert_allclose(*(table["probability"] for table in tables), atol=0.04)


def test_a_users_prior_is_named_on_the_command_line(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "mine.py").write_text((EXAMPLES / "local_prior.py").read_text("utf-8"), "utf-8")
    pd.DataFrame({"id": CHAIN.ids, "y": [3, 4, 20, 22], "n": 50}).to_csv("data.csv", index=False)
    pd.DataFrame(CHAIN.edges, columns=["from", "to"]).to_csv("edges.csv", index=False)
    for command, prior, code in [
        ("smooth data.csv --value y --out a", "NormalExponentialGamma", 0),
        (
            "clusters fused-bayes data.csv --cases y --population n --out b --fusion 1",
            "NormalExponentialGamma",
            0,
        ),
        ("smooth data.csv --value y --out c", "Absent", 2),
    ]:
        usual = f"--id id --graph edges.csv --draws 20 --warmup 20 --thin 1 --prior mine:{prior}"
        with pytest.raises(SystemExit) as stopped:
            main(f"{command} {usual}".split())
        assert stopped.value.code == code
    assert "mine has no prior called 'Absent'" in capsys.readouterr().err
    assert all("neg-0.5" in Path(out, "run.json").read_text("utf-8") for out in "ab")


def test_the_examples_are_short_and_use_public_names():
    scripts = sorted(EXAMPLES.glob("*.py"))
    assert len(scripts) >= 6
    for script in scripts:
        lines = script.read_text("utf-8").splitlines()
        used = {
            line.split()[1] for line in lines if line.startswith(("from gibbs", "import gibbs"))
        }
        assert len(lines) < 60 and used <= {"gibbs", "gibbs.extending"}


def test_the_censored_example_matches_quadrature():
    likelihood = runpy.run_path(str(EXAMPLES / "censored_likelihood.py"))["CensoredNormal"]
    y = np.array([0, 0, 0, 0.4, 1.3, 0.2])
    mean, sd = np.meshgrid(np.linspace(-6, 4, 400), np.linspace(0.01, 5, 400))
    density = 3 * stats.norm.logcdf(0, mean, sd) - sd**2 / 2
    weight = np.exp(density + sum(stats.norm.logpdf(value, mean, sd) for value in y[3:]))
    table = gibbs.sample(gm.Model(likelihood(y, 0)), draws=2000).summary()
    wanted = [np.average(values, weights=weight) for values in (mean, sd)]
    assert (abs(table["mean"] - wanted) < 4.5 * table["sd"] / np.sqrt(table["ess"])).all()


BACKWARDS = pd.Series(Y)[::-1]
SPLIT = Graph.from_edges([(0, 1), (2, 3)])


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: gm.Model(gm.Normal(Y), one=gm.Linear(np.ones(4))), "not identified.*'one'"),
        (lambda: gm.Model(gm.Normal(Y), x=gm.Linear(np.c_[Y, 2 * Y])), "not identified.*'x'"),
        (
            lambda: gm.Model(gm.Normal([1, 2, np.nan, np.nan]), space=gm.Field(SPLIT)),
            "not identified.*'space' has no data for '2', '3'",
        ),
        (
            lambda: gm.Model(gm.Poisson([1, 2, 0, 0]), space=gm.Field(SPLIT)),
            "not identified.*'space'.*zero",
        ),
        (lambda: gm.Model(gm.Normal(Y), own=gm.Independent([1, 2])), "'own' has 2 rows.*4 obs"),
        (lambda: gm.Field(CHAIN, [0, 9]), "Field's ids.*'9'|'9'.*Field"),
        (lambda: gm.Model(gm.Normal(Y), space=CHAIN), "'space' must be a Field"),
        (lambda: gm.Model(gm.Normal(BACKWARDS), space=gm.Field(CHAIN)), "'space'.*another order"),
        (lambda: gm.Model(gm.Normal(pd.Series(Y)), x=gm.Linear(BACKWARDS)), "'x'.*another order"),
        (lambda: gm.Poisson(pd.Series([1, 2, 3, 4]), BACKWARDS), "expected.*another order"),
        (lambda: gibbs.sample(chain_model(), init=[1]), "init takes starting values by name"),
        (lambda: gm.Poisson([1, 2.5]), "Poisson.*whole number.*position 1"),
        (lambda: gm.Binomial([1, 5], trials=3), "Binomial.*above trials"),
        (lambda: gm.Linear(pd.DataFrame({"age": [1, np.nan]})), "'age' is missing"),
        (lambda: gm.Field(CHAIN, sparsity=1), "both scales"),
        (lambda: chain_model().remove("nothing"), "no block 'nothing'.*space: local scales"),
        (lambda: chain_model().add(gm.Block("mine", print, {"theta": 0})), "'mine' own 'theta'"),
        (lambda: chain_model().with_scales({"time": 1}), "'time'"),
    ],
)
def test_one_error_names_the_part(build, message):
    with pytest.raises(InputError, match=message):
        build()


def test_a_part_that_writes_nan_is_named():
    class Broken(Horseshoe):
        def update(self, contrast, state):
            state.local_precision = np.nan if state.sweep == 17 else 1

    class Undefined(gm.Likelihood):
        def log_density(self, predictor, state):
            return np.log(-self.y) + predictor

    def spoil(state):
        state.noise_scale = np.nan

    for model, message in [
        (chain_model(prior=Broken()), "'space: local scales' left NaN in 'space.local_precision'"),
        (chain_model().add(gm.Block("mine", spoil)), "'mine' left NaN in 'noise_scale'"),
        (gm.Model(Undefined(Y)), "Undefined.log_density gave NaN"),
    ]:
        with pytest.raises(InputError, match=message):
            gibbs.sample(model)


def test_a_model_prints_its_terms_constraints_and_blocks():
    text = repr(chain_model())
    for line in ["space: Field of 4: horseshoe", "space has mean zero", "space.local_scale"]:
        assert line in text
    assert all(f"{k}. {block.name}" in text for k, block in enumerate(chain_model().blocks, 1))
