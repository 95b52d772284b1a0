"""Geweke's test of terms with hyperparameters or constraints, and users' mistakes in them."""

import runpy
from pathlib import Path

import numpy as np
import pytest

import gibbs
from gibbs import model as gm

EXAMPLE = runpy.run_path(str(Path(__file__).parents[2] / "examples" / "leroux.py"))
Leroux = EXAMPLE["LerouxOperator"]
GRAPH = gibbs.Graph.from_edges([(0, 1), (1, 2), (0, 2), (3, 4)], ids=range(6))
AREA, YEAR = np.repeat(range(6), 3), np.tile([0, 1, 4], 6)
ONES, NARROW = np.ones(18), gm.PenalisedComplexity(1, 0.05)


def icar(**options):
    return gm.Field(GRAPH, AREA, order=0, prior="normal", scale=NARROW, **options)


def leroux(kind=Leroux):
    return gm.Field(GRAPH, AREA, operator=kind(GRAPH, gm.Uniform()), prior="normal", scale=NARROW)


def series(**options):
    return gm.Autoregression(YEAR, scale=NARROW, **options)


NORMAL, POISSON = gm.Normal(ONES, scale=0.7), gm.Poisson(ONES, expected=3)
MODELS = {
    "BYM2": lambda: gm.Model(POISSON, space=gm.BYM2(GRAPH, AREA, mixing=gm.Beta(2, 1))),
    "BYM2 on a scale": lambda: gm.Model(
        gm.Normal(ONES, scale=gm.HalfNormal(1)),
        spread=gm.BYM2(GRAPH, AREA, parameter="noise_scale"),
    ),
    "islands": lambda: gm.Model(
        NORMAL, space=icar(islands="shrunk"), own=gm.Independent(AREA, scale=NARROW)
    ),
    "series with local scales": lambda: gm.Model(
        gm.AsymmetricLaplace(ONES, 0.7),
        both=gm.Interaction(series(), gm.Independent(AREA), prior="horseshoe", scale=NARROW),
    ).draw_alone("both"),
    "series of fields": lambda: gm.Model(
        NORMAL, both=gm.Interaction(icar(), series(correlation=gm.Uniform(0.2, 1)), scale=0.8)
    ),
    "type IV": lambda: gm.Model(
        POISSON,
        time=gm.RandomWalk(YEAR, order=2, prior="laplace", scale=gm.Uniform(0, 0.5)),
        both=gm.Interaction(icar(), gm.RandomWalk(YEAR), scale=NARROW),
    ),
    "a cycle": lambda: gm.Model(NORMAL, season=gm.RandomWalk(AREA, cyclic=True, scale=NARROW)),
}


@pytest.mark.parametrize("name", MODELS)
def test_each_passes(name):
    assert not gm.check(MODELS[name](), restarts=80).failed


class WithoutDeterminant(Leroux):
    def log_determinant(self, mixing):
        return 0 * mixing


class HalfDeterminant(Leroux):
    def log_determinant(self, mixing):
        return super().log_determinant(mixing) / 2


@pytest.mark.parametrize("kind", [WithoutDeterminant, HalfDeterminant])
def test_a_wrong_determinant_fails_the_check_and_is_refused_in_a_run(kind):
    model = gm.Model(NORMAL, space=leroux(kind))
    assert "space.mixing" in gm.check(model, restarts=150).failed
    with pytest.raises(gibbs.InputError, match=f"{kind.__name__}.log_determinant changes by"):
        gibbs.sample(model)


def test_a_determinant_that_ignores_the_constraints_fails():
    term = gm.BYM2(GRAPH, AREA)
    term.penalties[""].varying.ranks = 6, 6
    assert "space.mixing" in gm.check(gm.Model(NORMAL, space=term), restarts=80).failed


class SumsOverLanes(Leroux):
    def log_determinant(self, mixing):
        return super().log_determinant(mixing).sum()


class GivesAVector(Leroux):
    def multipliers(self, mixing):
        return np.where(self.is_edge[:, 0], np.sqrt(mixing), np.sqrt(1 - mixing))


class GivesNaN(Leroux):
    def multipliers(self, mixing):
        return np.sqrt(mixing - 0.4) + super().multipliers(mixing)


@pytest.mark.parametrize(
    ("kind", "words"),
    [(SumsOverLanes, "depends on the others"), (GivesAVector, "a column"), (GivesNaN, "NaN")],
)
def test_other_mistakes_are_refused(kind, words):
    with pytest.raises(gibbs.InputError, match=words), np.errstate(invalid="ignore"):
        gibbs.sample(gm.Model(NORMAL, space=leroux(kind)))


def test_no_move_changes_a_hyperparameter_whose_block_is_replaced():
    def hold(state):
        state.mixing = 0.25

    model = gm.Model(POISSON, space=leroux()).replace("space: mixing", gm.Block("held", hold))
    assert "hyperparameters also move" not in str(model.plan)
    posterior = gibbs.sample(model, warmup=20, draws=20, warn=False)
    assert (posterior["space.mixing"] == 0.25).all()


def test_a_forecast_never_ignores_a_hyperparameter_of_the_other_margin():
    both = gm.Interaction(leroux(), gm.RandomWalk(YEAR))
    posterior = gibbs.sample(gm.Model(NORMAL, both=both), warmup=5, draws=5, warn=False)
    assert len(posterior.predict(both=([0, 5], 4)).summary()) == 2
    with pytest.raises(gibbs.InputError, match="responses are NaN"):
        posterior.predict(both=([0, 5], 6))
